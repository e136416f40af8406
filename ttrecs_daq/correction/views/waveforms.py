"""Normalized pictures: what an ideal instrument would show for a chosen stimulus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.parameters import ByParameter, is_reflection
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty.budget import Budget, Index, power
from ttrecs_daq.correction.views.stimulus import Arbitrary, Burst, Stimulus
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_SAMPLES_PER_RISE = 8
_MOST_OVERSAMPLING = 8
_NEGLIGIBLE = 1e-3  # of the stimulus's spectrum, in an error's waveform
_AT_ONCE = 1 << 18  # values, which bounds the memory
_LEAD_RISES = 4.0
_LEAD_SHARE = 0.05  # of the span: room for a DUT that reflects ahead of where the kit puts the plane


@dataclass(frozen=True, eq=False)
class Waveforms:
    """What an ideal instrument would show for a stimulus.

    Attributes
    ----------
    time : array of shape (points,)
        In seconds, from the moment at which the stimulus passes the reference plane.
    stimulus : Step, Pulse, Burst or Arbitrary
    v, band : mapping of arrays of shape (points,)
        The waveform and its 95 % uncertainty by parameter, like ``"21"``. A reflection includes the stimulus.
    distortion : float
        The most by which the usable band bends the stimulus, as a share of its swing.
    """

    time: Real
    stimulus: Stimulus
    v: Mapping[str, Real]
    band: Mapping[str, Real]
    distortion: float


def normalize(
    responses: Sequence[Response],
    stimulus: Stimulus,
    grid: Grid,
    window: Real,
    reach: tuple[float, float],
) -> Waveforms:
    """V11 = (1 + S11) U and V21 = S21 U. The captures `reach` (s) so far before and after the plane."""
    early, span = reach
    first = float(stimulus.time[0]) if isinstance(stimulus, Arbitrary) else 0.0
    lead = early - min(first, 0.0) + _LEAD_RISES * stimulus.rise_time * (first == 0) + _LEAD_SHARE * span
    end = span + min(first, 0.0) - stimulus.rise_time * (not isinstance(stimulus, Arbitrary))
    if end <= max(first, 0.0) or lead > grid.points * grid.interval:
        raise InputError(
            f"The stimulus is too slow, or starts too far from time zero, for captures that end "
            f"{format_quantity(span, 's')} after the reference plane. Use a longer window."
        )
    finest = min(stimulus.rise_time, 0.5 / stimulus.frequency if isinstance(stimulus, Burst) else np.inf)
    oversampling = int(
        np.clip(np.ceil(_SAMPLES_PER_RISE * grid.interval / finest - 1e-6), 1, _MOST_OVERSAMPLING)
    )
    step, length = grid.interval / oversampling, padded_length(grid.points) * oversampling
    time = step * np.arange(-int(lead / step) - 1, int(end / step), dtype=np.float64)
    u = stimulus.at(time)
    increments = fft.rfft(np.diff(u, prepend=u[0]), length)
    bins = responses[0].s.shape[-1]
    weighted = increments[:bins] * window[:bins]
    places = {name: (response, index) for response in responses for name, index in response.indices.items()}
    s = np.array([response.s[index] for response, index in places.values()])

    # The sum starts well before time zero, or a reflection at the plane would come out at half height.
    waves = np.cumsum(fft.irfft(s * weighted, length)[:, : len(time)], axis=1)
    quiet = max(int(_LEAD_SHARE * span / step / 2), 1)
    waves += s[:, :1].real * u[0] - waves[:, :quiet].mean(axis=1, keepdims=True)

    passed = u[0] + np.cumsum(fft.irfft(weighted, length)[: len(time)])
    # The last samples are left out: a stimulus that is cut off there rings for that reason alone.
    distortion = float(np.abs(passed - u)[: -max(len(u) // 20, 1)].max() / np.ptp(u))
    parts = {
        name: (response.budget, index, wave)
        for (name, (response, index)), wave in zip(places.items(), waves, strict=True)
    }
    bands = _Bands(ByParameter(parts), time, weighted, length, u[0], distortion, int(4 * finest / step) + 1)
    v = {name: wave + u * is_reflection(name) for name, wave in zip(places, waves, strict=True)}
    return Waveforms(time, stimulus, ByParameter(v), bands, distortion)


@dataclass(frozen=True, eq=False)
class _Bands(Mapping[str, Real]):
    """The 95 % bands, each worked out when it is first asked for.

    `stimulus` is the `length`-point spectrum of its increments, `level` its first value, and `near` the
    count of samples over which its `distortion` spreads.
    """

    waves: Mapping[str, tuple[Budget, Index, Real]]
    time: Real
    stimulus: Complex
    length: int
    level: float
    distortion: float
    near: int
    _known: dict[str, Real] = field(default_factory=dict)

    def __iter__(self) -> Iterator[str]:
        return iter(self.waves)

    def __len__(self) -> int:
        return len(self.waves)

    def __contains__(self, name: object) -> bool:
        return name in self.waves

    def __getitem__(self, name: str) -> Real:
        if name not in self._known:
            budget, index, wave = self.waves[name]
            variance = self._noise(budget.undenoised[index]) + self._systematic(budget.shapes(index))
            swing = maximum_filter1d(wave, self.near) - minimum_filter1d(wave, self.near)
            self._known[name] = 1.96 * np.sqrt(variance) + self.distortion * swing
        return self._known[name]

    def _noise(self, variance: Real) -> float:
        # Noise fills half of the padded length, and each bin has its twin at the negative frequency.
        gain = np.abs(self.stimulus[1:]) / (2 * np.sin(np.pi * np.arange(1, len(variance)) / self.length))
        return float(4 * (variance[1:] @ gain**2) / self.length**2)

    def _systematic(self, shapes: Complex) -> Real:
        """Each error's own waveform, on no more samples than the stimulus needs."""
        size = np.abs(self.stimulus)
        bins = int(np.flatnonzero(size >= _NEGLIGIBLE * size.max())[-1]) + 1
        length = min(2 * fft.next_fast_len(2 * bins, real=True), self.length)
        position = (np.arange(len(self.time)) + 0.5) * length / self.length - 0.5
        stimulus, variance = self.stimulus[:bins].astype(np.complex64), np.zeros(int(position[-1]) + 2)
        for rows in np.array_split(shapes, min(shapes.size // _AT_ONCE + 1, len(shapes))):
            increments = fft.irfft(rows[:, :bins] * stimulus, length)[:, : len(variance)]
            variance += power(np.cumsum(increments, axis=1) + rows[:, :1].real * self.level)
        return np.asarray(np.interp(position, np.arange(len(variance)), variance))


def scattered(waveforms: Waveforms, parameter: str) -> Real:
    """The wave that leaves the DUT: a reflection's picture without the stimulus."""
    wave = waveforms.v[parameter]
    return wave - waveforms.stimulus.at(waveforms.time) if is_reflection(parameter) else wave
