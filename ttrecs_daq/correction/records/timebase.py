"""The error of a scope's time base, measured with sines and removed from every record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.jumps import find_jumps, smoothed, without_spikes
from ttrecs_daq.correction.records.resampling import Resampler
from ttrecs_daq.correction.records.sine_fit import SineFit, fit_sines
from ttrecs_daq.correction.records.sines import Sine, check_sines, samples_into
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

# Errors of scale, as standard deviations: half of a synthesizer's 10 ppm and of a sampling scope's 0.1 %.
_GENERATOR_SCALE, _SCOPE_SCALE = 5e-6, 5e-4
_LEAST_JUMP = 0.2e-12  # a smaller one is left to the smoothing: it turns 10 GHz by less than a degree
_MOST_SCATTER = 1e-12  # rms for one sample; in more, a jump of a few picoseconds cannot be placed
_MOST_DISAGREEMENT = 0.4e-12  # rms; a third of what a usual time base is wrong by
_COARSE = 10e-12  # these three grow in proportion where samples are farther apart than this


@dataclass(frozen=True)
class Jump:
    """At `time` (s, on the scope's axis) the error changes by `height` (s) from one sample to the next."""

    time: float
    height: float


class Timebase:
    """The error of each sample's time, fitted to captures of a signal generator.

    Pass it to `Calibration`, which then resamples every record onto an even time axis. The sines are taken on
    another trigger than the TDR records. That both have the same curve of error is an assumption. The scale
    of the whole axis is applied only if every `Sine` says that it carries over.

    Parameters
    ----------
    sines : sequence of Sine
        At two frequencies, each at two phases about 90 degrees apart, all in one window.

    Attributes
    ----------
    time : ndarray, shape (points,)
        The samples' nominal times, in seconds.
    error : ndarray, shape (points,)
        Each sample's true time less its nominal time, in seconds. Its mean cannot be known, and is zero.
    measured, uncertainty : ndarray, shape (points,)
        The error before smoothing, and the standard deviation of `error`, in seconds.
    jumps : tuple of Jump
        Where the error changes abruptly.
    unapplied_scale : float or None
        The fraction by which the sines stretch the time axis, if that was left to the uncertainty.
    """

    def __init__(self, sines: Sequence[Sine]) -> None:
        self.sines = tuple(sines)
        check_sines(self.sines)
        self._window = self.sines[0].capture
        interval = self._window.interval
        leeway = max(interval / _COARSE, 1.0) / interval  # takes the limits above to samples
        fit = fit_sines(
            np.array([sine.record for sine in self.sines]),
            np.array([sine.tone.frequency for sine in self.sines]),
        )
        self._require_determined(fit, leeway)

        curve = without_spikes(fit.error, fit.variance)
        jumps = find_jumps(curve, fit.variance, _LEAST_JUMP * leeway)
        smooth, variance = smoothed(curve, fit.variance, jumps)
        stated = np.array([sine.frequency for sine in self.sines]) * interval
        self._stretches = fit.frequencies / stated - 1
        stretch, self._scale_uncertainty = _scale(self._stretches)

        self.time = self._window.time
        shape = smooth * (1 + stretch) * interval
        self.unapplied_scale: float | None = None
        if not all(sine.scale_carries_over for sine in self.sines):
            self.unapplied_scale = _without_sawtooth(stretch, shape / interval, jumps)
            stretch -= self.unapplied_scale
            # The TDR records are as likely to share that scale as to have none of it.
            self._scale_uncertainty = float(np.hypot(self._scale_uncertainty, self.unapplied_scale / 2**0.5))
        trend = stretch * (self.time - self.time.mean())
        self.error: Real = shape + trend
        self.measured: Real = fit.error * (1 + stretch) * interval + trend
        self.uncertainty: Real = interval * np.sqrt(variance + np.mean(fit.disagreement**2) / len(stated))
        self.jumps = tuple(
            Jump(float(self.time[jump] - interval / 2), float(self.error[jump] - self.error[jump - 1]))
            for jump in jumps
        )

    def __repr__(self) -> str:
        size = format_quantity(self.peak_to_peak, "s", 2)
        return f"<Timebase: {size} peak to peak, {len(self.jumps)} jump(s), {Grid.of(self._window)}>"

    @property
    def peak_to_peak(self) -> float:
        return float(np.ptp(self.error))

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = tuple(dict.fromkeys(note for sine in self.sines for note in sine.capture.notes))
        spread, stretch = np.ptp(self._stretches), np.mean(self._stretches)
        if _scale(self._stretches)[1] > _SCOPE_SCALE / 10:
            return (
                *notes,
                f"The sines disagree by {spread * 1e6:.0f} ppm on the scale of the time axis, so "
                f"it is known only to {2 * self._scale_uncertainty * 1e6:.0f} ppm, which the "
                "uncertainty includes. Use a synthesized generator, and state its frequencies in full.",
            )
        if abs(stretch) > 4 * _SCOPE_SCALE:
            applied = self.unapplied_scale is None
            taken = "The generator was believed" if applied else "The uncertainty includes that"
            return (
                *notes,
                f"The scope's time axis is off by {stretch:+.2%} against the generator, which is more than "
                f"its maker is likely to allow. {taken}: check both instruments.",
            )
        return notes

    def interval_uncertainty(self, delay: float) -> float:
        """The standard deviation (s) that is left of the time between two instants `delay` apart."""
        return float(np.sqrt(2 * np.mean(self.uncertainty**2) + (self._scale_uncertainty * delay) ** 2))

    def apply(self, capture: Capture) -> Capture:
        """The capture as an even time base would have recorded it. It may be a part of the sines' window."""
        offset = samples_into(capture, self._window)
        if offset is None:
            raise InputError(
                f"{capture.source} is for another window than the time base's sines: {Grid.of(capture)} "
                f"against {Grid.of(self._window)}. The time base's error changes with the horizontal "
                "settings, so capture the sines, the standards and the DUT with the same ones."
            )
        resample = self._resampler
        if capture.points < self._window.points:
            resample = Resampler(self.error[offset : offset + capture.points], self._window.interval)
        return capture.with_records({route: resample(record) for route, record in capture.records.items()})

    @cached_property
    def _resampler(self) -> Resampler:
        return Resampler(self.error, self._window.interval)

    def _require_determined(self, fit: SineFit, leeway: float) -> None:
        interval = self._window.interval
        worst = int(np.argmax(fit.disagreement))
        if fit.disagreement[worst] > _MOST_DISAGREEMENT * leeway:
            raise InputError(
                f"{self.sines[worst].capture.source} does not show the same time base as the other sines: "
                f"it departs by {format_quantity(fit.disagreement[worst] * interval, 's', 2)} rms. Check "
                "that the horizontal settings did not change and that the generator's phase is steady."
            )
        scatter = np.sqrt(np.mean(fit.variance))
        if not scatter <= _MOST_SCATTER * leeway:
            raise InputError(
                f"The sines ({self._window.source} and the others) are too noisy: they time a sample to "
                f"{format_quantity(scatter * interval, 's', 2)} rms, and "
                f"{format_quantity(_MOST_SCATTER * leeway * interval, 's', 2)} is needed. Use more averages, "
                "a higher level or higher frequencies."
            )


def _without_sawtooth(stretch: float, shape: Real, jumps: Sequence[int]) -> float:
    """The part of a fitted `stretch` that is the time axis's scale. `shape` is the rest, in samples.

    A window that ends inside a tooth of a sawtooth gives that a slope of its own. From one jump to a later
    one there is none.
    """
    if len(jumps) < 2:
        return stretch
    first, last = ((shape[jump] + shape[jump - 1]) / 2 for jump in (jumps[0], jumps[-1]))
    return min(stretch, stretch + float(last - first) / (jumps[-1] - jumps[0]), key=abs)


def _scale(stretches: Real) -> tuple[float, float]:
    """By what fraction true time runs ahead of the scope's, and its standard deviation.

    Each sine says so by its frequency. A synthesizer's all agree, and outweigh the scope. Those of a dial, or
    of rounded names, scatter, and then the scope's own scale counts for more (inverse-variance weights).
    """
    variance = _GENERATOR_SCALE**2 + np.ptp(stretches) ** 2
    weight = _SCOPE_SCALE**2 / (_SCOPE_SCALE**2 + variance)
    return float(weight * np.mean(stretches)), float(np.sqrt(weight * variance))
