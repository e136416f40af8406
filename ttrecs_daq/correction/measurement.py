"""A measurement: a device's captures and a calibration, and every result that follows from them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ttrecs_daq.correction import warnings
from ttrecs_daq.correction.arrays import Complex, Real, element
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import TDR, TDT, Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.deembedding import without_delays, without_fixtures
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.records.baseline import Connection
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.resolution import CIRCLE_95, Resolution
from ttrecs_daq.correction.response import FORWARD, PARAMETERS, REVERSE, Kind, Response, respond
from ttrecs_daq.correction.solver import Solver, require_tdt
from ttrecs_daq.correction.views import conversions
from ttrecs_daq.correction.views.figures import Quality, group_delay, half_height_time, quality
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.stimulus import Step, Stimulus
from ttrecs_daq.correction.views.waveforms import Waveforms, normalize, scattered
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.units import format_quantity

if TYPE_CHECKING:
    import skrf


_LEAST_SPAN = 8.0  # periods of the usable bandwidth; a shorter window may force too fast a default edge


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """Corrected when it is made, from its fields alone: `dataclasses.replace` corrects it again.

    `reverse` is the capture with the device turned round. Without it a two-port is only partly
    corrected, unless it is said to be `symmetric`. `one_port` ignores the TDT record.
    """

    calibration: Calibration
    forward: Sweeps
    reverse: Sweeps | None = None
    _: KW_ONLY
    name: str = "device"
    one_port: bool = False
    symmetric: bool = False
    processing: Processing = field(default_factory=Processing)
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        for direction, sweeps in self.sweeps.items():
            object.__setattr__(self, direction, sweeps)
        self.processing.require_fit(self.kind)
        self.processing.require_room(self._span)
        for message in self._own_warnings:
            warn(message)

    def __repr__(self) -> str:
        return f"<Measurement {self.name!r}: {self.kind}, to {format_quantity(self.frequency[-1], 'Hz')}>"

    @property
    def sweeps(self) -> dict[str, Sequence[Capture]]:
        """The raw captures by direction: `forward`, and `reverse` if there is one."""
        given = {"forward": self.forward, "reverse": self.reverse}
        return {name: as_sweeps(own, name) for name, own in given.items() if own is not None}

    @cached_property
    def kind(self) -> Kind:
        """`one-port`, `two-port`, `symmetric` (S22 and S12 are copies) or `partial` (S11 and S21 only)."""
        if (self.reverse is not None) + self.symmetric + self.one_port > 1:
            raise InputError(f"{self.name}: give only one of a reverse capture, symmetric and one-port.")
        if self.reverse is None and not self.symmetric:
            transmits = self.calibration.ports == 2 and self.sweeps["forward"][0].tdt is not None
            if self.one_port or not transmits:
                return "one-port"
        if self.calibration.ports == 1:
            raise InputError(
                f"{self.name}: a two-port needs a calibration with a thru, and this one has none."
            )
        for sweeps in self.sweeps.values():
            require_tdt(sweeps, "a two-port")
        return "symmetric" if self.symmetric else "partial" if self.reverse is None else "two-port"

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those of `"11"`, `"21"`, `"12"` and `"22"` that are known."""
        return PARAMETERS[self.kind]

    @property
    def ports(self) -> int:
        return 1 if self.kind == "one-port" else 2

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that limits the trust in this result, the calibration's warnings included."""
        return (*self.calibration.warnings, *self._own_warnings)

    def cut_short(self, parameter: str) -> tuple[str, ...]:
        """Those of the warnings which say that the window is too short for this parameter's spectrum."""
        channel = TDR if is_reflection(self._known(parameter)) else TDT
        found = [own.unsettled[channel] for own in self._connections.values() if channel in own.unsettled]
        if (transit := self._connections[FORWARD].transit) is not None:
            found += warnings.too_long(self.name, transit, self._span)
        return tuple(found)

    @property
    def drift(self) -> dict[str, Drift]:
        """By direction; empty where the captures could not be aligned."""
        if not self._solver.alignment.active:
            return {}
        return {name: own.drift for name, own in zip(self.sweeps, self._connections.values(), strict=True)}

    @property
    def bandwidth(self) -> float:
        """The usable bandwidth (Hz): the calibration's, less what a fixture's loss or range takes."""
        return self._resolution.bandwidth

    @cached_property
    def frequency(self) -> Real:
        """An even grid from DC to `processing.fmax`, or else to the usable bandwidth."""
        every = self._solver.resolution.frequency
        if self.processing.fmax is None:
            return every[: max(np.searchsorted(every, self.bandwidth, side="right"), 2)]
        # To the first bin at or above it, so that the results cover what was asked for.
        return every[: np.searchsorted(every, self.processing.fmax * (1 - 1e-9)) + 1]

    @cached_property
    def s(self) -> Complex:
        """The S-parameters as (frequency, port, port), at 50 ohm. What is not known is NaN."""
        return self._matrix(self._response.s).astype(np.complex128)

    @cached_property
    def uncertainty(self) -> Real:
        """The radius of the 95 % circle round each element of `s`."""
        return self._matrix(CIRCLE_95 * np.sqrt(self._response.variance)).real

    @property
    def rise_time(self) -> float:
        """Of the impedance profiles, and of the waveforms unless they have a stimulus of their own."""
        return self.processing.rise_time or min(self._resolution.fastest_rise_time, self._span / 4)

    def waveforms(self, stimulus: Stimulus | None = None) -> Waveforms:
        """The normalized pictures, by default for the stimulus that `processing` names."""
        if stimulus is None:
            return self._waveforms
        found = self._normalized(stimulus)
        for message in self._too_fast(found):
            warn(message)
        return found

    def impedance(self, port: int = 1) -> Impedance:
        name = self._known(f"{port}{port}")
        if name not in self._impedances:
            steps = self._steps
            rho = scattered(steps, name)
            self._impedances[name] = Impedance.of(
                steps.time, rho, steps.band[name], self.rise_time, self.processing.speed
            )
        return self._impedances[name]

    def return_loss(self, port: int = 1) -> Real:
        """In dB, positive for a passive device."""
        return self.insertion_loss(f"{port}{port}")

    def insertion_loss(self, parameter: str = "21") -> Real:
        """In dB, positive for a passive device."""
        return -conversions.decibels(np.abs(self._element(parameter)))

    def vswr(self, port: int = 1) -> Real:
        return conversions.vswr(np.abs(self._element(f"{port}{port}")))

    def group_delay(self, parameter: str = "21") -> Real:
        return group_delay(self.frequency, self._element(parameter))

    def delay(self, parameter: str = "21") -> float | None:
        """When (s) the transmitted step reaches half its height; None if none stands out of the noise."""
        name, steps = self._known(parameter), self._steps
        return half_height_time(steps.time, scattered(steps, name), steps.band[name])

    @cached_property
    def quality(self) -> Quality:
        """Passivity, reciprocity and causality, to half the usable bandwidth. The data are never altered."""
        return quality(self.s[self.frequency <= self.bandwidth / 2], self._steps, self.kind == "two-port")

    def to_network(self) -> "skrf.Network":
        """As a scikit-rf network. A partly corrected two-port has none, as S12 and S22 are not known."""
        import skrf

        if self.kind == "partial":
            raise InputError(
                f"{self.name} was captured forward only, so S12 and S22 are not known. Capture it turned "
                "round too, or say that it is symmetric or a one-port."
            )
        frequency = skrf.Frequency.from_f(self.frequency, unit="Hz")
        return skrf.Network(frequency=frequency, s=self.s.copy(), z0=50, name=self.name)

    def _known(self, parameter: str) -> str:
        if parameter not in self.parameters:
            known = ", ".join(f"S{name}" for name in self.parameters)
            raise InputError(f"{self.name} has no S{parameter}: this {self.kind} measurement has {known}.")
        return parameter

    def _element(self, parameter: str) -> Complex:
        return self._response.s[self.parameters.index(self._known(parameter)), : len(self.frequency)]

    def _matrix(self, rows: Complex | Real) -> Complex:
        full = np.full((len(self.frequency), self.ports, self.ports), complex(np.nan, np.nan))
        for name, row in zip(self.parameters, rows, strict=True):
            full[element(name)] = row[: len(self.frequency)]
        return full

    @property
    def _solver(self) -> Solver:
        return self.calibration._solver

    @cached_property
    def _resolution(self) -> Resolution:
        own = self._solver.resolution
        behind = [own.behind(fixture) for fixture in self.processing.tables]
        return min(behind, key=lambda resolution: resolution.bandwidth, default=own)

    @cached_property
    def _connections(self) -> dict[str, Connection]:
        solver = self._solver
        found = {}
        for key, sweeps in zip((FORWARD, REVERSE), self.sweeps.values(), strict=False):
            for sweep in sweeps:
                solver.grid.require_fit(sweep, "the calibration")
            found[key] = solver.baseline.connection(solver.alignment.average(sweeps, self.ports))
        return found

    @cached_property
    def _response(self) -> Response:
        bins = max(self._solver.baseline.bins, len(self.frequency))
        frequency = self._solver.resolution.frequency[:bins]
        with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
            response = respond(self._solver, self._connections, self.kind, bins)
            if self.processing.tables:
                response = without_fixtures(response, frequency, self.processing.fixtures[: self.ports])
        return without_delays(response, self.parameters, frequency, self.processing.port_delays)

    @property
    def _span(self) -> float:
        """For how long (s) after the reference plane all of the records go on."""
        grid, planes = self._solver.grid, self._solver.baseline.planes
        return (grid.points - 1 - max(planes[channel] for channel in range(self.ports))) * grid.interval

    def _normalized(self, stimulus: Stimulus) -> Waveforms:
        moved = 2 * self.processing.farthest_move
        return normalize(
            self._response,
            self.parameters,
            stimulus,
            self._solver.grid,
            self._resolution.window,
            (moved, self._span - moved),
        )

    @cached_property
    def _steps(self) -> Waveforms:
        return self._normalized(Step(self.rise_time))

    @cached_property
    def _waveforms(self) -> Waveforms:
        return self._normalized(self.processing.stimulus) if self.processing.stimulus else self._steps

    @cached_property
    def _impedances(self) -> dict[str, Impedance]:
        return {}

    def _too_fast(self, waveforms: Waveforms) -> list[str]:
        return warnings.too_fast(self.name, waveforms, self._resolution.fastest_rise_time, self.bandwidth)

    @cached_property
    def _own_warnings(self) -> tuple[str, ...]:
        name, processing, top = self.name, self.processing, self.frequency[-1]
        found = [
            *self.provenance.forced,
            *(text for own in self._connections.values() for text in own.warnings),
        ]
        if self.kind == "partial":
            found += warnings.partly_corrected(name)
        if self.ports == 2 and self._connections[FORWARD].transit is None:
            found += warnings.nothing_through(name, self._span)
        cut_short = [text for parameter in self.parameters[:2] for text in self.cut_short(parameter)]
        found += cut_short or warnings.still_ringing(
            name, self._response.cut_off, self._resolution, self._span
        )
        usable = self.frequency <= self.bandwidth
        if not found:
            found += warnings.too_uncertain(
                name, self.frequency[usable], self.s[usable], self.uncertainty[usable]
            )
        found += warnings.too_high(
            name, processing.fmax or 0.0, self.bandwidth, top, np.nanmax(self.uncertainty[-1])
        )
        for table in (*self._solver.tables, *processing.tables):
            found += table.beyond(0, min(processing.fmax or self.bandwidth, top))
        if processing.rise_time or processing.stimulus or self._span < _LEAST_SPAN / self.bandwidth:
            found += self._too_fast(self._steps) + self._too_fast(self._waveforms)
        return tuple(message for message in dict.fromkeys(found) if message not in self.calibration.warnings)
