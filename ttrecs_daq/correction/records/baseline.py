"""The load's records as the baseline that is subtracted from all others of the same step.

Differences from the load are far sparser than the captures, and the error models do not mind: the
baseline comes back as part of the directivity and the isolation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Route, record_name
from ttrecs_daq.correction.diagnostics import EVERYTHING, SPECTRUM, Diagnostic
from ttrecs_daq.correction.records.alignment import Alignment
from ttrecs_daq.correction.records.averaging import Average
from ttrecs_daq.correction.records.conditioning import Impulse
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.preparation import Prepared
from ttrecs_daq.correction.records.signals import Signal, arrival, cleaned, unsettled
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.records.tracking import Movement
from ttrecs_daq.units import format_quantity

_CHANGED_PORT = 0.02  # of the step, before the reference plane: 2 ohm
_CHANGED_HEIGHT = 0.02
_AVERAGING_RATIOS = 1 / 16, 256  # beyond these, the noise of one of the two is not that of a scope
_LEAKAGE = 0.01  # of the step: more than this, ahead of the thru's arrival, is left in the record


@dataclass(frozen=True, eq=False, kw_only=True)
class Firing:
    """What one step gave in one connection, and the variances (s squared, and relative) of its alignment.

    `transits` has the time (s) from plane to plane for each route on which the step is seen to get through.
    `room` is the time (s) from the end of the incident edge to the reference plane, and `port_changed` says
    that the record has been found to differ from the load's there. The `movements`, by port, are undone.
    """

    signals: Mapping[Route, Signal]
    drift: Drift
    shift_variance: float
    height_variance: float
    transits: Mapping[Route, float]
    room: float
    port_changed: bool
    diagnostics: tuple[Diagnostic, ...]
    movements: Mapping[int, Movement] = field(default_factory=dict)

    @property
    def has_moved(self) -> bool:
        """Whether a cable on one of its routes was moved back."""
        return any(self.movements[receiving].moves_cable for receiving, _ in self.signals)


class Baseline:
    """Of one source. `loads` has the capture that gives each route's baseline, its own route's first.

    `planes` are by route: the sample at which a wave from the reference plane arrives. `bins` counts those
    that hold anything of the step, and `jitter` is in samples squared.
    """

    def __init__(
        self,
        alignment: Alignment,
        loads: Mapping[Route, Average],
        planes: Mapping[Route, float],
        *,
        bins: int,
        jitter: float,
        impulse: Impulse | None,
        denoise: bool,
    ) -> None:
        self.alignment, self._marks, self._grid = alignment, alignment.landmarks, alignment.grid
        self._planes, self._jitter, self._impulse, self._denoise = planes, jitter, impulse, denoise
        records = {route: capture.record(route) for route, capture in loads.items()}
        self._noise = records[alignment.route][1].variance
        signals = [self._signal(record, record, noise, 0.0) for record, noise in records.values()]
        self.signals = dict(zip(loads, cleaned(signals, bins) if denoise else signals, strict=True))
        self.records = {route: record for route, (record, _) in records.items()}
        if denoise:
            for route, signal in self.signals.items():
                removed = (signal.raw[:bins] - signal.clean).astype(np.complex64)
                noise = fft.irfft(removed, padded_length(self._grid.points))[: self._grid.points]
                self.records[route] = self.records[route] - np.cumsum(noise, dtype=np.float64)

    def average_dut(self, sweeps: Prepared, routes: Sequence[Route]) -> tuple[Average, bool]:
        """The DUT's aligned mean, and whether it responds ahead of the reference plane."""
        return self.alignment.average_dut(sweeps, routes, self._jitter_of)

    def _jitter_of(self, dut: Average) -> float:
        """Averaging lessens jitter as it does noise, and a DUT need not have the standards' averages."""
        ratio = dut.noise[0].variance / self._noise if self._noise else 1.0
        return self._jitter * float(np.clip(ratio, *_AVERAGING_RATIOS))

    def subtracted(self, capture: Average, early: bool = False, dut: bool = False) -> Firing:
        """The capture's difference from the baseline, not yet denoised. An `early` response is left in."""
        reflection, signals, transits = self.alignment.route, {}, {}
        jitter = self._jitter_of(capture) if dut else self._jitter
        diagnostics = [*capture.diagnostics, *self._drift_diagnostics(capture)]
        for route, record, noise in zip(capture.routes, capture.records, capture.noise, strict=True):
            difference = record - self.records.get(route, 0.0)
            if route == reflection and not early and self.alignment.active:
                changed = self._port_diagnostics(capture, difference)
                diagnostics += changed
                early = bool(changed)
                if not changed:
                    self._flatten(difference[: self._marks.common])
            elif route != reflection:
                if dut and (sample := arrival(difference, noise, self._marks.reflection.rise)) is not None:
                    transits[route] = (sample - self._planes[route]) * self._grid.interval
                if route in self.records:
                    self._flatten_leakage(difference, noise, self._planes[route])
            if not dut:  # a DUT's settling is judged on its corrected response
                diagnostics += self._settling_diagnostics(capture.source, route, difference, noise)
            signals[route] = self._signal(difference, record, noise, jitter)
        shift_variance, height_variance = self.alignment.variances(capture, jitter)
        incident = self._marks.incident
        return Firing(
            signals=signals,
            drift=capture.drift,
            shift_variance=shift_variance,
            height_variance=height_variance,
            transits=transits,
            room=(self._marks.plane - (incident.middle + 2 * incident.rise if incident else 0))
            * self._grid.interval,
            port_changed=early,
            diagnostics=tuple(diagnostics),
        )

    def _signal(self, difference: Real, record: Real, noise: Noise, jitter: float) -> Signal:
        if self._impulse:
            return Signal.of_integral(difference, noise, self._impulse.variance(record, self._grid))
        return Signal.of(difference, noise, self._denoise, jitter)

    def _flatten(self, stretch: Real) -> None:
        """Where nothing but noise can be. An integrated impulse's noise has no level to flatten it to."""
        if self._denoise and not self._impulse:
            stretch[:] = stretch.mean()

    def _flatten_leakage(self, difference: Real, noise: Noise, plane: float) -> None:
        """Nothing can have come through a DUT when the step is only half way to the far sampler."""
        incident = self._marks.incident
        if incident is None or plane - incident.middle < 8 * incident.rise:
            return
        early = difference[: int((incident.middle + plane) / 2)]
        if np.ptp(early) < _LEAKAGE * abs(incident.height) + 12 * np.sqrt(noise.variance):
            self._flatten(early)

    def _port_diagnostics(self, capture: Average, difference: Real) -> list[Diagnostic]:
        incident = self._marks.incident
        assert incident
        common = uniform_filter1d(difference[: self._marks.common], int(incident.rise) + 1)
        allowance = 6 * np.sqrt(2 * capture.noise[0].density[0] / incident.rise)
        if np.abs(common - common.mean()).max() <= _CHANGED_PORT * abs(incident.height) + allowance:
            return []
        message = (
            f"{capture.source} differs from the load capture before the reference plane. If a cable, an "
            "adapter or a setting has changed, calibrate again."
        )
        return [Diagnostic("port-changed", capture.source, message, EVERYTHING)]

    def _settling_diagnostics(
        self, source: str, route: Route, difference: Real, noise: Noise
    ) -> list[Diagnostic]:
        # The baseline's noise may still be in the difference.
        movement = unsettled(difference, Noise(2 * noise.density), self._marks.reflection.height)
        if not movement:
            return []
        message = (
            f"{source}: the {record_name(route)} has not settled; near its end it still moves by "
            f"{movement:.1%} of a full reflection. Low frequencies and sharp resonances will be wrong. Use a "
            "longer time window."
        )
        return [Diagnostic("standard-unsettled", source, message, SPECTRUM)]

    def _drift_diagnostics(self, capture: Average) -> list[Diagnostic]:
        incident, drift = self._marks.incident, capture.drift
        if incident is None or (
            abs(drift.shift) < incident.rise * self._grid.interval
            and abs(drift.height_change) < _CHANGED_HEIGHT
        ):
            return []
        message = (
            f"{capture.source}: the step has moved by {format_quantity(drift.shift, 's', 3)} and changed in "
            f"height by {drift.height_change:+.1%} against the load capture. That is corrected, but so much "
            "drift suggests that other things have changed too."
        )
        return [Diagnostic("large-drift", capture.source, message, EVERYTHING, "note")]
