"""The chain from a DUT's captures to its responses, and the doubts that arise along it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.deembedding import without_delays, without_fixtures
from ttrecs_daq.correction.diagnostics import Diagnostic, dut, passivity, window
from ttrecs_daq.correction.diagnostics.early import EarlyResponse
from ttrecs_daq.correction.diagnostics.standards import past_the_kit
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.standard_records import FiringKey
from ttrecs_daq.correction.records.tracking import CableChange
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response, correct
from ttrecs_daq.correction.thru2x_removal import Thru2xRemoval
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.cables import cable_advice
from ttrecs_daq.correction.views.gate import Gates
from ttrecs_daq.correction.views.mixed_mode import edge_for_skew, mixed_mode, skew
from ttrecs_daq.correction.views.stimulus import Step, Stimulus
from ttrecs_daq.correction.views.waveforms import Waveforms, normalize
from ttrecs_daq.correction.wiring import Wiring

_LEAST_SPAN = 8.0  # periods of the usable bandwidth; a shorter window may force too fast a default edge


class Results:
    """`response` is single-ended, at the DUT's own planes. `mixed` is that of its `pairs`, if it has any.
    Both are gated, if there is a gate; waveforms and checks rest on the responses without it.

    `frequency` is where results are given, and `span` for how long (s) after the reference plane all
    records go on.
    """

    def __init__(
        self,
        name: str,
        calibration: Calibration,
        sweeps: Mapping[str, Sequence[Capture]],
        wiring: Wiring,
        processing: Processing,
    ) -> None:
        self._name, self._wiring, self._processing = name, wiring, processing
        self._skews: dict[int, tuple[float, float] | None] = {}
        self._solver = solver = calibration._solver
        grid, records = solver.grid, solver.records
        last_plane = max(records.planes[route] for routes in wiring.firings.values() for route in routes)
        self.span = (grid.points - 1 - last_plane) * grid.interval
        processing.require_fit(wiring.far_end.kind(len(wiring.ports)), wiring.ports)
        processing.require_room(self.span)
        self.pairs = [
            (wiring.ports.index(first), wiring.ports.index(second)) for first, second in processing.pairs
        ]

        prepared = {direction: calibration._prepare(each) for direction, each in sweeps.items()}
        for capture in prepared.values():
            for sweep in capture.sweeps:
                grid.require_fit(sweep, "the calibration")
        self.firings: dict[FiringKey, Firing] = {}
        for direction in dict.fromkeys(wiring.directions):
            routes = {port: each for (name, port), each in wiring.firings.items() if name == direction}
            firings = records.of_dut(prepared[direction], routes, calibration._rests)
            self.firings |= {(direction, port): firing for port, firing in firings.items()}

        thru, tolerance = processing.thru2x, processing.thru2x_tolerance
        thru2x = Thru2xRemoval(thru, len(wiring.ports), self.pairs, tolerance) if thru else None
        behind = [solver.resolution.behind(fixture) for fixture in processing.tables]
        self.resolution = min(behind, key=lambda resolution: resolution.bandwidth, default=solver.resolution)
        if thru2x:
            self.resolution = thru2x.resolution(self.resolution)
        self.gates = Gates(processing, wiring, self.pairs, self.resolution.bandwidth)
        self.bandwidth = self.gates.bandwidth
        every = solver.resolution.frequency
        bins = max(int(np.searchsorted(every, self.bandwidth, side="right")), 2)
        if processing.fmax is not None:  # to the first bin at or above it, so as to cover what was asked for
            self.frequency = every[: np.searchsorted(every, processing.fmax * (1 - 1e-9)) + 1]
        else:
            self.frequency = every[:bins]
        self.usable = min(bins, len(self.frequency))

        with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
            bins = max(solver.bins, len(self.frequency))
            self.corrected = correct(solver, wiring, self.firings, bins, calibration._timing_error)
            self._ungated, self._fixture_diagnostics = self._at_dut(self.corrected.response, thru2x)
            self.response, self._gate_diagnostics = self.gates.applied(name, self._ungated)
            self.mixed = self._mixed(self.response)

    @cached_property
    def responses(self) -> list[Response]:
        """Without a gate."""
        with np.errstate(all="ignore"):
            mixed = self.mixed if self.response is self._ungated else self._mixed(self._ungated)
        return [self._ungated, mixed] if mixed else [self._ungated]

    @property
    def rise_time(self) -> float:
        return self._processing.rise_time or min(self.resolution.fastest_rise_time, self.span / 4)

    @property
    def cables(self) -> dict[int, CableChange]:
        """By port whose echo was seen: the larger change, if the DUT was connected twice."""
        seen = [
            (port, each)
            for (_, port), firing in self.firings.items()
            if (each := firing.movements[port].seen)
        ]
        return dict(sorted(seen, key=lambda item: (item[0], abs(item[1].delay))))

    @property
    def omits_cables(self) -> bool:
        """Whether a cable's movement is neither followed in all connections nor stated."""
        records, ports = self._solver.records, self._wiring.ports
        return self._solver.kit.tolerance.cable is None and not all(
            firing.movements[port].is_tracked and records.trackers[port].is_tracking
            for firing in self.firings.values()
            for port in ports
        )

    def advice(self, left_out: Collection[str]) -> str:
        """The remedy for the first source that is `left_out` and may be large, or else for the largest."""
        for source, remedy in sources.FOR_THE_UNKNOWN.items():
            if source in left_out:
                return remedy
        shares, half = self.response.budget.by_source, self.usable // 2 + 1
        largest = max(shares, key=lambda source: np.sqrt(shares[source][..., :half]).mean())
        if largest == sources.CABLES or self.omits_cables:
            is_stated = not self.omits_cables
            if remedy_for_cables := cable_advice(self._solver.records, self._wiring.ports, is_stated):
                return remedy_for_cables
        # All that is left of a cable that is followed is the noise on its echo.
        return sources.REMEDIES[sources.NOISE if largest == sources.CABLES else largest]

    def normalized(self, stimulus: Stimulus) -> Waveforms:
        moved = 2 * self._processing.farthest_move
        # A waveform has to start ahead of all response, or its levels would be offset.
        early = [moved, *(moved + firing.room for firing in self.firings.values() if firing.port_changed)]
        if self._early and not self._early.is_within(moved):
            early.append(self._early.time + self._early.rise_time)
        reach = max(early), self.span - moved
        return normalize(self.responses, stimulus, self._solver.grid, self.resolution.window, reach)

    @cached_property
    def steps(self) -> Waveforms:
        return self.normalized(Step(self.rise_time))

    @cached_property
    def waveforms(self) -> Waveforms:
        return self.normalized(self._processing.stimulus) if self._processing.stimulus else self.steps

    def skew(self, driven: int) -> tuple[float, float] | None:
        if driven not in self._skews:
            rise_time = min(edge_for_skew(self.steps, self.pairs, driven), self.span / 8)
            steps = self.normalized(Step(rise_time)) if rise_time > self.rise_time else self.steps
            self._skews[driven] = skew(steps, self.pairs, driven)
        return self._skews[driven]

    def too_fast(self, waveforms: Waveforms) -> Iterator[Diagnostic]:
        resolution = self.resolution
        return dut.too_fast(self._name, waveforms, resolution.fastest_rise_time, resolution.bandwidth)

    def diagnostics(self) -> Iterator[Diagnostic]:
        name, wiring, processing, response = self._name, self._wiring, self._processing, self._ungated
        bandwidth, top = self.bandwidth, len(self.frequency) - 1
        for firing in self.firings.values():
            yield from firing.diagnostics
        yield from dut.partly_corrected(name, wiring)
        if len(wiring.ports) > (2 if self.pairs else 1):  # the near end of a pair is no path
            at_planes, terminated = self.corrected.response, processing.terminated
            yield from window.transit_doubts(name, at_planes, wiring, self.firings, self.span, terminated)
        yield from window.unsettled(name, self.corrected, self.resolution, self.span)
        yield from (*self._fixture_diagnostics, *self._gate_diagnostics)
        yield from self._too_uncertain
        if not processing.active:
            fixture = bool(processing.tables or processing.thru2x)
            yield from passivity.implausible(name, response, wiring, self.usable, fixture)
            yield from passivity.nonreciprocal_at_dc(name, self.corrected.response, wiring)
        if self._early:
            yield self._early.diagnostic(name, 2 * max(0.0, *map(processing.delay_at, wiring.ports)))
        yield from dut.fixture_on_one_line(name, processing)
        if self.mixed:
            yield from dut.miswired(name, response, wiring, self.pairs, self.mixed.indices, self.usable)
        radius = CIRCLE_95 * np.sqrt(self.response.budget.variance[..., top].max())
        yield from dut.too_high(name, processing.fmax or 0.0, bandwidth, self.frequency[top], radius)
        asked = np.minimum(self.frequency, processing.fmax or bandwidth)
        for table in (*self._solver.tables, *processing.tables):
            yield from table.diagnostics(asked)
        yield from past_the_kit(self._solver, asked[-1])
        if processing.rise_time or processing.stimulus or self.span < _LEAST_SPAN / bandwidth:
            yield from self.too_fast(self.steps)
            yield from self.too_fast(self.waveforms)

    @cached_property
    def _too_uncertain(self) -> list[Diagnostic]:
        return list(dut.too_uncertain(self._name, self.response, self.usable, self._wiring.is_partial))

    @cached_property
    def _early(self) -> EarlyResponse | None:
        if any(diagnostic.scope.waveforms for diagnostic in self._too_uncertain):
            return None
        reach = min(firing.room for firing in self.firings.values()) + 2 * self._processing.farthest_move
        return EarlyResponse.find(self._ungated, self.resolution, reach)

    def _mixed(self, response: Response) -> Response | None:
        return mixed_mode(response, self._wiring.driven, self.pairs) if self.pairs else None

    def _at_dut(self, response: Response, thru2x: Thru2xRemoval | None) -> tuple[Response, list[Diagnostic]]:
        processing, ports = self._processing, self._wiring.ports
        fixtures: dict[tuple[int, ...], Tabulated] = {
            (index,): table for index, port in enumerate(ports) if (table := processing.fixture_at(port))
        }
        if fixtures:
            response = without_fixtures(response, fixtures)
        diagnostics: list[Diagnostic] = []
        if thru2x:
            response, diagnostics = thru2x.removed(self._name, response, self.resolution.bandwidth)
        delays = [processing.delay_at(port) for port in ports]
        return without_delays(response, self._wiring.driven, delays) if any(delays) else response, diagnostics
