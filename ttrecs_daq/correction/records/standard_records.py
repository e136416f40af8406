"""From the standards' sweeps to their cleaned spectra, for every port that has a step."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.capture import Capture, Route
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.records.alignment import Alignment
from ttrecs_daq.correction.records.averaging import Average
from ttrecs_daq.correction.records.baseline import Baseline, Firing
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.preparation import Preparation, Prepared
from ttrecs_daq.correction.records.pulse_drift import PulseTemplate
from ttrecs_daq.correction.records.signals import cleaned, reach
from ttrecs_daq.correction.records.spectra import step_spectrum
from ttrecs_daq.correction.records.tracking import Movement, Readings, Rest, Tracker, moved_back
from ttrecs_daq.correction.wiring import require_records
from ttrecs_daq.errors import InputError

FiringKey = tuple[str, int]
"""The name of a capture, and the port whose step fired."""


def firing_label(key: FiringKey, among: Iterable[FiringKey]) -> str:
    """The capture's name, and the step's port too if it is one of several in that capture."""
    name, port = key
    return f"{name}, step {port}" if sum(other == name for other, _ in among) > 1 else name


class StandardRecords:
    """`firings` are differences from the `baselines`, which are by source. `averages` include the loads.

    `planes` are by route: the sample at which a wave from the reference plane arrives. `bins` counts those
    that hold anything of a step. `trackers` follow each source's cable from its place among the `rests`.
    """

    def __init__(
        self,
        sweeps: Mapping[str, Sequence[Capture]],
        layout: Layout,
        prepare: Preparation,
        thru_delay: float,
        *,
        isolation: bool,
        align: bool,
        denoise: bool,
    ) -> None:
        loads = _loads(sweeps, layout, isolation)
        wanted = _wanted(layout, loads)
        for (name, port), routes in wanted.items():
            require_records(sweeps[name], [(port, port), *routes], f"the {Placement.of(name).standard}")
        prepared = {name: prepare(sweeps[name]) for name in dict.fromkeys(name for name, _ in wanted)}
        self.grid = Grid.shared_by([sweep for capture in prepared.values() for sweep in capture.sweeps])
        self.integrated = bool(prepare.conditioning.impulses)
        alignments = {}
        for port, reflects in layout.reflects.items():
            reference, contrast = prepared[layout.reference(port)], layout.contrasts[port]
            delay = max(reflects[contrast].delay, 0.0)
            kind = PulseTemplate if port in prepare.conditioning.impulses else Template
            template = kind if align else None
            alignments[port] = Alignment(self.grid, port, reference, prepared[contrast], delay, template)
        self.averages: dict[FiringKey, Average] = {
            (name, port): alignments[port].average(prepared[name], routes)
            for (name, port), routes in wanted.items()
        }
        self.planes = self._planes(layout, alignments, thru_delay)
        self.bins = self._reach(layout)
        self.baselines: dict[int, Baseline] = {}
        self.trackers: dict[int, Tracker] = {}
        for port, alignment in alignments.items():
            fired = {name: mean for (name, firing), mean in self.averages.items() if firing == port}
            reference_average, *others = fired.values()
            jitter, impulse = (
                alignment.jitter(reference_average, others),
                prepare.conditioning.impulses.get(port),
            )
            # An integrated impulse's noise is a random walk, which would feign movement.
            self.trackers[port] = Tracker(alignment, fired, jitter, alignment.active and not impulse)
            self.baselines[port] = Baseline(
                alignment,
                {route: self.averages[name, port] for route, name in loads.items() if route[1] == port},
                self.planes,
                bins=self.bins,
                jitter=jitter,
                impulse=impulse,
                denoise=denoise,
            )
        Tracker.pool(self.trackers.values())
        self.rests = dict.fromkeys(layout.ports, Rest()) | {
            port: each.rest for port, each in self.trackers.items()
        }
        self.movements = {name: self._of_standard(name) for name in prepared}
        firings = {
            (name, port): self.moved_back(mean, self.movements[name])
            for (name, port), mean in self.averages.items()
            if name not in loads.values()
        }
        self.firings = self._cleaned(firings) if denoise else firings

    @cached_property
    def far_echoes(self) -> dict[int, Complex]:
        """By source: the spectrum of what the load's record holds from the cable's far end on."""
        samples = np.arange(self.grid.points)
        return {
            port: step_spectrum(
                self.baselines[port].records[port, port][np.maximum(samples, tracker.cable_end)]
            )
            for port, tracker in self.trackers.items()
        }

    def of_dut(
        self, sweeps: Prepared, routes: Mapping[int, Sequence[Route]], rests: Mapping[int, Rest]
    ) -> dict[int, Firing]:
        """One connection of a DUT, by firing port as its `routes` are."""
        captures = {port: self.baselines[port].average_dut(sweeps, each) for port, each in routes.items()}
        readings = {
            port: self.trackers[port].read(self.trackers[port].head_of(capture), rests[port].shift.reading)
            for port, (capture, is_early) in captures.items()
            if not is_early
        }
        movements, firings = self.to_undo(readings, rests), {}
        for port, (capture, is_early) in captures.items():
            firings[port] = firing = self.moved_back(capture, movements, is_early, dut=True)
            if movements[port].echo_lost and not firing.port_changed:
                firings[port] = replace(firing, diagnostics=(*firing.diagnostics, _lost_echo(capture, port)))
        return firings

    def to_undo(self, readings: Mapping[int, Readings], rests: Mapping[int, Rest]) -> dict[int, Movement]:
        """For every port, from the `readings` of those that fired in one connection."""
        return {
            port: self.trackers[port].movement(readings[port], rest)
            if port in readings
            else rest.unread(self.grid.interval)
            for port, rest in rests.items()
        }

    def moved_back(
        self, capture: Average, movements: Mapping[int, Movement], early: bool = False, dut: bool = False
    ) -> Firing:
        """The capture's difference from the baseline, once the `movements` are undone."""
        port = capture.routes[0][1]
        capture = moved_back(capture, movements, self.trackers[port].cable_end, self.grid.interval)
        return replace(self.baselines[port].subtracted(capture, early, dut), movements=movements)

    def _of_standard(self, name: str) -> dict[int, Movement]:
        fired = {port: each.standards[name] for port, each in self.trackers.items() if name in each.standards}
        return self.to_undo(fired, self.rests)

    def _planes(
        self, layout: Layout, alignments: Mapping[int, Alignment], thru_delay: float
    ) -> dict[Route, float]:
        planes = {(port, port): alignment.landmarks.plane for port, alignment in alignments.items()}
        arrivals = {
            route: Edge.of(self.averages[name, route[1]].record(route)[0]).middle
            for route, name in layout.links.items()
        }
        delay = thru_delay / self.grid.interval
        if layout.unknown_thru:
            delay = max(self._thru_delay(layout, planes, arrivals), 0.0)
        planes |= {route: sample - delay for route, sample in arrivals.items()}
        for (receiving, firing), via in layout.detours.items():
            planes[receiving, firing] = planes[receiving, via] + planes[via, firing] - planes[via, via]
        return planes

    def _thru_delay(
        self, layout: Layout, planes: Mapping[Route, float], arrivals: Mapping[Route, float]
    ) -> float:
        """Roughly, in samples, from the edges alone."""
        if not layout.adapter:
            near, far = next(route for route in arrivals if route[::-1] in arrivals)
            return (arrivals[near, far] + arrivals[far, near] - planes[near, near] - planes[far, far]) / 2
        name = next(iter(layout.adapter))
        port = Placement.of(name).ports[0]
        echo = self.averages[name, port].records[0] - self.averages[layout.reference(port), port].records[0]
        return (Edge.of(echo).middle - planes[port, port]) / 2 - layout.adapter[
            name
        ].delay / self.grid.interval

    def _reach(self, layout: Layout) -> int:
        counts = [reach(*self.averages[name, route[1]].record(route)) for route, name in layout.links.items()]
        for port in layout.sources:
            reference, contrast = (
                self.averages[name, port] for name in (layout.reference(port), layout.contrasts[port])
            )
            counts.append(reach(contrast.records[0] - reference.records[0], contrast.noise[0]))
        return max(counts)

    def _cleaned(self, firings: Mapping[FiringKey, Firing]) -> dict[FiringKey, Firing]:
        done = iter(
            cleaned([signal for firing in firings.values() for signal in firing.signals.values()], self.bins)
        )
        return {
            key: replace(firing, signals={route: next(done) for route in firing.signals})
            for key, firing in firings.items()
        }


def _lost_echo(capture: Average, port: int) -> Diagnostic:
    message = (
        f"{capture.source}: the echo of the connector at the end of port {port}'s cable has changed, or has "
        "moved by more than an edge. If an adapter or the cable was loosened, taken off or changed, put it "
        "back or calibrate again."
    )
    return Diagnostic("connector-changed", capture.source, message, EVERYTHING)


def _loads(sweeps: Mapping[str, Sequence[Capture]], layout: Layout, isolation: bool) -> dict[Route, str]:
    """By route, the capture that is its baseline. Leakage comes from `isolation`, or else from the load."""
    loads = {(port, port): layout.reference(port) for port in layout.sources}
    for route in [*layout.links, *layout.detours] if isolation else []:
        for name in (layout.reference(route[1]), "isolation"):
            if name in sweeps and all(route in sweep.records for sweep in sweeps[name]):
                loads[route] = name
    if isolation and layout.thrus and "isolation" in sweeps and "isolation" not in loads.values():
        raise InputError(
            f"{sweeps['isolation'][0].source} has no TDT record, which the isolation needs. Capture both "
            "channels."
        )
    return loads


def _wanted(layout: Layout, loads: Mapping[Route, str]) -> dict[FiringKey, list[Route]]:
    """The firings that are used, each with the routes that it is needed for besides the firing port's own."""
    wanted: dict[FiringKey, list[Route]] = {
        (name, port): []
        for port, names in layout.reflects.items()
        for name in (layout.reference(port), *names)
    }
    wanted |= {(name, Placement.of(name).ports[0]): [] for name in layout.adapter}
    for route, name in [*layout.links.items(), *loads.items()]:
        wanted.setdefault((name, route[1]), []).append(route)
    return wanted
