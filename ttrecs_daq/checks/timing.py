"""When the standards' reflections arrive, against the kit and against the end of the window."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from ttrecs_daq.checks.identity import called
from ttrecs_daq.checks.standard_set import StandardSet
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.standards import Kit, Reflect
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.units import format_quantity

UNMEASURED_TIMEBASE = 5e-12  # one way: the makers allow 8 to 10 ps on an interval, and so on a round trip
_CLUTTER = 0.15  # of a reflection's height, just ahead of it: more would shift its edge


def wrong_delays(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """The short against the open, and each offset standard against the others of its kind."""
    reflects = standard_set.kit.reflects
    names = [name for name in reflects if name in standard_set.reflective and name in right]
    apart = (
        all(standard_set.excitations[name].tdr.echo for name in names)
        if standard_set.step
        else not standard_set.merged
    )
    edges = {name: edge for name in names if (edge := _timed(standard_set, name, apart, "load" in right))}
    for one, other in combinations(edges, 2):
        alike = standard_set.expected[one] * standard_set.expected[other] > 0
        if not alike and (one, other) != ("short", "open"):
            continue
        interval = standard_set.excitations[one].grid.interval
        rise = interval * min(edges[one].rise, edges[other].rise)
        seen = interval * (edges[other].middle - edges[one].middle)
        wanted = _round_trip(reflects[other], rise) - _round_trip(reflects[one], rise)
        # With no incident edge to time from, the scope's drift is in it too.
        tolerance = _round_trip_tolerance(standard_set.kit, rise, interval)
        tolerance *= 1 if standard_set.step and apart else 2
        if abs(seen - wanted) <= tolerance:
            continue
        measured, stated = (format_quantity(round(value / 2, 13), "s", 3) for value in (seen, wanted))
        message = (
            f"The delay from the {one} to the {other} is {measured} (one way), but the kit "
            f"{standard_set.kit.name!r} makes it {stated}."
        )
        if alike and abs(wanted) > tolerance and seen / wanted < 0.5:
            yield Finding(
                other,
                "refused",
                f"This looks like the {one}, not {called(other)}. {message}",
                code="wrong-standard",
            )
        else:
            yield Finding(
                other,
                "warning",
                f"{message} Check the kit and any adapter, or phases will be off.",
                code="standard-delay",
            )


def _round_trip_tolerance(kit: Kit, rise: float, interval: float) -> float:
    """By how much (s) two standards' round trips may part from the kit's, for all that the records show."""
    bound = float(np.hypot(kit.tolerance.delay or 0.0, kit.tolerance.cable or 0.0))
    return max(2 * UNMEASURED_TIMEBASE, rise / 4, interval) + 4 * bound


def _timed(standard_set: StandardSet, name: str, apart: bool, with_load: bool) -> Edge | None:
    """A standard's reflection, timed from its own incident edge if the two stand `apart`.

    None while other edges hide it, which the load's record takes away.
    """
    trace, edge = standard_set.excitations[name].tdr, standard_set.arrival(name)
    if edge is None:
        return None
    volts = trace.volts
    ahead = volts[max(int(edge.middle - 4 * edge.rise), 0) : max(int(edge.middle - edge.rise), 0) + 1]
    if not apart or np.ptp(ahead) > _CLUTTER * abs(edge.height):
        if not with_load:
            return None
        volts = volts - standard_set.excitations["load"].tdr.volts
        edge = Edge.of(volts)
    start = _steepest(trace.volts, trace.edge) if standard_set.step and trace.edge and apart else 0.0
    return Edge(_steepest(volts, edge) - start, edge.rise, edge.height)


def _steepest(volts: Real, edge: Edge) -> float:
    """The centre of an edge's slope, which what comes before and after moves less than its half height."""
    begin = max(int(edge.middle - 1.5 * edge.rise), 0)
    lag = max(int(edge.rise / 2), 1)
    around = volts[begin : int(edge.middle + 1.5 * edge.rise) + 2]
    slope = (around[lag:] - around[:-lag]) * np.sign(edge.height)
    weight = np.maximum(slope - slope.max(initial=0.0) / 2, 0)
    if not weight.any():
        return edge.middle
    return begin + lag / 2 + float(np.average(np.arange(len(weight)), weights=weight))


def _round_trip(standard: Reflect, rise: float) -> float:
    """The phase delay where an edge of this rise time has its energy, capacitance and inductance included."""
    frequency = np.linspace(0, 0.15 / rise, 64)
    offset = 2 * standard.delay
    phase = np.unwrap(np.angle(standard.at(frequency)[:, 0, 0] * np.exp(2j * np.pi * frequency * offset)))
    return offset - float((phase[-1] - phase[0]) / (2 * np.pi * frequency[-1]))


def lost_echo(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """The source's match shows only when a reflection has been to the source and back again."""
    name = next((name for name in standard_set.reflective if name in right), None)
    if name is None or standard_set.step is None or (echo := standard_set.arrival(name)) is None:
        return
    grid = standard_set.excitations[name].grid
    missing = 2 * echo.middle - standard_set.step.middle - grid.points
    if missing > 0:
        more = format_quantity(missing * grid.interval, "s", 2)
        yield Finding(
            name,
            "warning",
            "The window is too short to hold the echo of this reflection from the source, so the source's "
            f"match is not fully corrected. Make it at least {more} longer.",
            code="lost-echo",
        )


def missing_adapter(behind: StandardSet, right: Collection[str], direct: StandardSet) -> Iterator[Finding]:
    """A standard at an adapter's far end has to reflect later than it does right on the port."""
    for name in (name for name in behind.reflective if name in right and name in direct.volts):
        edges = [_timed(standards, name, True, "load" in standards.volts) for standards in (behind, direct)]
        if not (behind.step and direct.step and edges[0] and edges[1]):
            continue
        longer = (edges[0].middle - edges[1].middle) * behind.excitations[name].grid.interval / 2
        if longer < UNMEASURED_TIMEBASE:
            message = (
                f"This reflects no later than the {name} right on port {behind.port}, so the adapter is not "
                f"there. Put the adapter on port {behind.port}, and the {name} on its far end."
            )
            yield Finding(name, "refused", message, code="missing-adapter")
