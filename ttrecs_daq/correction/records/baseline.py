"""The load's capture as the baseline that is subtracted from every other.

Differences from the load are far sparser than the captures, and the error models do not mind: the
baseline comes back as part of the directivity and the isolation.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import TDR, TDT
from ttrecs_daq.correction.records.alignment import Alignment
from ttrecs_daq.correction.records.averaging import Average
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.signals import Signal, arrival, cleaned, reach, unsettled
from ttrecs_daq.units import format_quantity

_CHANGED_PORT = 0.05  # of the step, before the reference plane
_CHANGED_HEIGHT = 0.02
_LEAKAGE = 0.01  # of the step: more than this, ahead of the thru's arrival, is left in the record


@dataclass(frozen=True, eq=False, kw_only=True)
class Connection:
    """One connection's signals by channel, and the variances (s squared, and relative) of its alignment.

    `transit` is the time (s) that the step takes from plane to plane, if any is seen to get through.
    `unsettled` has the warning for each channel that still moves at its end; `warnings` include those.
    """

    signals: Mapping[int, Signal]
    drift: Drift
    shift_variance: float
    height_variance: float
    transit: float | None
    unsettled: Mapping[int, str]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Roles:
    """Which standard is the `reference`, which shows a full reflection, and whose TDT record is leakage."""

    reference: str
    contrast: str
    leakage: str | None


class Baseline:
    """`bins` counts those that hold anything of the step. `planes` are by channel: the sample at which a wave
    from the reference plane arrives."""

    def __init__(
        self,
        alignment: Alignment,
        standards: Mapping[str, Average],
        roles: Roles,
        thru_delay: float,
        denoise: bool,
    ) -> None:
        self._alignment, self._marks, self._denoise = alignment, alignment.landmarks, denoise
        self._interval = alignment.grid.interval
        reference, contrast = standards[roles.reference], standards[roles.contrast]
        self._jitter = alignment.jitter(
            reference, [own for own in standards.values() if own is not reference]
        )
        self.bins = reach(contrast.records[TDR] - reference.records[TDR], contrast.noise[TDR])
        self.planes = {TDR: self._marks.plane}
        if thru := standards.get("thru"):
            self.bins = max(self.bins, reach(thru.records[TDT], thru.noise[TDT]))
            self.planes[TDT] = Edge.of(thru.records[TDT]).middle - thru_delay / self._interval

        sources = {TDR: reference} | ({TDT: standards[roles.leakage]} if roles.leakage else {})
        signals = [Signal.of(own.records[at], own.noise[at], denoise) for at, own in sources.items()]
        self.signals = dict(zip(sources, cleaned(signals, self.bins) if denoise else signals, strict=True))
        self._records = {}
        for channel, signal in self.signals.items():
            noise = np.cumsum(fft.irfft(signal.raw - signal.value)[: alignment.grid.points])
            self._records[channel] = sources[channel].records[channel] - noise

    def connection(self, capture: Average) -> Connection:
        """The capture's difference from the baseline, not yet denoised."""
        differences = [record - self._records.get(at, 0.0) for at, record in enumerate(capture.records)]
        changed = self._port_warnings(capture, differences[TDR])
        transit = self._transit(differences[TDT], capture.noise[TDT]) if len(differences) > TDT else None
        if self._denoise:
            if self._alignment.active and not changed:
                _flatten(differences[TDR][: self._marks.common])
            if len(differences) > TDT and TDT in self._records:
                self._flatten_leakage(differences[TDT], capture.noise[TDT])
        moving = self._settling_warnings(capture, differences)
        shift_variance, height_variance = self._alignment.variances(capture, self._jitter)
        return Connection(
            signals={
                at: Signal.of(own, capture.noise[at], self._denoise, self._jitter)
                for at, own in enumerate(differences)
            },
            drift=capture.drift,
            shift_variance=shift_variance,
            height_variance=height_variance,
            transit=transit,
            unsettled=moving,
            warnings=(*capture.warnings, *self._drift_warnings(capture), *changed, *moving.values()),
        )

    def _transit(self, difference: Real, noise: Noise) -> float | None:
        sample = arrival(difference, noise, self._marks.reflection.rise)
        return None if sample is None else (sample - self.planes[TDT]) * self._interval

    def _flatten_leakage(self, difference: Real, noise: Noise) -> None:
        """Nothing can have come through a device when the step is only half way to the far sampler."""
        incident = self._marks.incident
        if incident is None or self.planes[TDT] - incident.middle < 8 * incident.rise:
            return
        early = difference[: int((incident.middle + self.planes[TDT]) / 2)]
        if np.ptp(early) < _LEAKAGE * abs(incident.height) + 12 * np.sqrt(noise.variance):
            _flatten(early)

    def _settling_warnings(self, capture: Average, differences: list[Real]) -> dict[int, str]:
        found = {}
        for channel, difference in enumerate(differences):
            noise = Noise(2 * capture.noise[channel].density)  # the baseline's may still be in the difference
            if movement := unsettled(difference, noise, self._marks.reflection.height):
                found[channel] = (
                    f"{capture.source}: the {('TDR', 'TDT')[channel]} record has not settled; near its end "
                    f"it still moves by {movement:.1%} of a full reflection. Low frequencies and sharp "
                    "resonances will be wrong. Use a longer time window."
                )
        return found

    def _port_warnings(self, capture: Average, difference: Real) -> list[str]:
        incident = self._marks.incident
        if incident is None or not self._alignment.active:
            return []
        common = uniform_filter1d(difference[: self._marks.common], int(incident.rise) + 1)
        allowance = 6 * np.sqrt(2 * capture.noise[TDR].density[0] / incident.rise)
        if np.abs(common - common.mean()).max() <= _CHANGED_PORT * abs(incident.height) + allowance:
            return []
        return [
            f"{capture.source} differs from the load capture before the reference plane. If a cable, an "
            "adapter or a setting has changed, calibrate again."
        ]

    def _drift_warnings(self, capture: Average) -> list[str]:
        incident, drift = self._marks.incident, capture.drift
        if incident is None or (
            abs(drift.shift) < incident.rise * self._interval and abs(drift.height_change) < _CHANGED_HEIGHT
        ):
            return []
        return [
            f"{capture.source}: the step has moved by {format_quantity(drift.shift, 's', 3)} and changed in "
            f"height by {drift.height_change:+.1%} against the load capture. That is corrected, but so much "
            "drift suggests that other things have changed too."
        ]


def _flatten(stretch: Real) -> None:
    stretch[:] = stretch.mean()
