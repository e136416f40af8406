"""The doubts that concern a calibration, and with it every measurement."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic, Extent
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.records.alignment import ASSUMED_DRIFT
from ttrecs_daq.correction.resolution import USABLE_RADIUS
from ttrecs_daq.correction.solver import Solver
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity

_LEAST_SAMPLES_PER_RISE = 2.0
_MATCH_CHANGE = 0.003  # as much as a good connector adds


def calibration_diagnostics(solver: Solver, align: bool) -> Iterator[Diagnostic]:
    records, resolution, kit = solver.records, solver.resolution, solver.kit
    for key, average in records.averages.items():
        yield from records.firings[key].diagnostics if key in records.firings else average.diagnostics
    for table in solver.tables:
        yield from table.diagnostics(resolution.frequency[resolution.frequency <= resolution.bandwidth])
    yield from past_the_kit(solver, resolution.bandwidth)
    for port, baseline in records.baselines.items():
        where = f" of port {port}" if len(records.baselines) > 1 else ""
        if align and not baseline.alignment.active:
            message = (
                f"The incident edge{where} is not on screen, or not clear of the reference plane, so drift "
                f"is not removed; the uncertainty assumes {format_quantity(ASSUMED_DRIFT, 's')} of it. "
                "Start the window earlier, or use a longer cable."
            )
            yield Diagnostic("not-aligned", f"port {port}", message, EVERYTHING, "note")
        if baseline.alignment.landmarks.reflection.rise < _LEAST_SAMPLES_PER_RISE:
            message = (
                f"Samples are {format_quantity(solver.grid.interval, 's')} apart, which is too coarse for "
                "the edge and limits the bandwidth. Use more points or a shorter window."
            )
            yield Diagnostic("coarse-samples", f"port {port}", message, EVERYTHING, "note")
    for port, change in solver.match_changes.items():
        if abs(change) > _MATCH_CHANGE:
            message = (
                f"The match of port {port} changes by {abs(change):.3f} ({abs(2 * Z_REF * change):.1f} ohm) "
                "as its step fires, and an unknown thru assumes that it does not. The uncertainty includes "
                f"that. For the best accuracy define the thru in the kit '{kit.name}'."
            )
            yield Diagnostic("match-changes", f"port {port}", message, EVERYTHING, "note")
    if resolution.radius[0] > USABLE_RADIUS:
        message = (
            "The standards' captures cannot be told apart at low frequencies, so no result of this "
            "calibration can be trusted. Check the step, the standards and the kit."
        )
        yield Diagnostic("standards-alike", kit.name, message, EVERYTHING)


def past_the_kit(solver: Solver, highest: float) -> Iterator[Diagnostic]:
    top = solver.kit.top_frequency
    if top is not None and highest > top:
        message = (
            f"The kit '{solver.kit.name}' is defined up to {format_quantity(top, 'Hz')}, so results above "
            "that cannot be trusted. End them there with --fmax."
        )
        yield Diagnostic(
            "beyond-kit", solver.kit.name, message, Extent((float(np.nextafter(top, np.inf)), np.inf), False)
        )


def inherited(diagnostics: Iterable[Diagnostic], layout: Layout, wiring: Wiring) -> Iterator[Diagnostic]:
    """A calibration's diagnostics for one DUT. A doubt about a standard is about what rests on that one."""
    for diagnostic in diagnostics:
        parameters = _resting_on(diagnostic.subject, layout, wiring)
        if parameters is None or diagnostic.severity == "refused":
            yield diagnostic
        elif parameters:
            yield replace(diagnostic, scope=replace(diagnostic.scope, parameters=parameters))


def _resting_on(standard: str, layout: Layout, wiring: Wiring) -> frozenset[str] | None:
    """The DUT's parameters whose error terms follow from a standard's capture. None if it is no standard."""
    routes = {
        name: column.routes[row]
        for row, names in enumerate(wiring.names)
        for name, column in zip(names, wiring.columns, strict=True)
    }
    crossing = {name: route for name, route in routes.items() if route[0] != route[1]}
    if standard == "isolation":
        return frozenset(crossing)
    if standard in layout.thrus or standard in layout.adapter:
        # A thru gives the load match, which is in the reflections too. A route without one rests on others.
        thrus = {layout.links.get(route) for route in crossing.values()}
        is_used = standard in thrus or None in thrus or (bool(thrus) and standard in layout.adapter)
        return frozenset(routes if is_used else ())
    for port, reflects in layout.reflects.items():
        if standard in reflects:
            on_the_way = {route for route, via in layout.detours.items() if via == port}
            return frozenset(name for name, route in routes.items() if port in route or route in on_the_way)
    return None
