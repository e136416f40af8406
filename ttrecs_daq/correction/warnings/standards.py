"""The warnings that concern a calibration, and with it every measurement."""

from collections.abc import Iterator

import numpy as np

from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.records.alignment import ASSUMED_DRIFT
from ttrecs_daq.correction.resolution import USABLE_RADIUS
from ttrecs_daq.correction.solver import Solver
from ttrecs_daq.correction.warnings.caveats import Caveat
from ttrecs_daq.units import format_quantity

_LEAST_SAMPLES_PER_RISE = 2.0
_MATCH_CHANGE = 0.003  # as much as a good connector adds


def calibration_caveats(solver: Solver, align: bool) -> Iterator[Caveat]:
    records, resolution, kit = solver.records, solver.resolution, solver.kit
    for key, average in records.averages.items():
        yield from records.firings[key].caveats if key in records.firings else average.caveats
    for table in solver.tables:
        yield from table.caveats(resolution.frequency[resolution.frequency <= resolution.bandwidth])
    yield from past_the_kit(solver, resolution.bandwidth)
    for port, baseline in records.baselines.items():
        where = f" of port {port}" if len(records.baselines) > 1 else ""
        if align and not baseline.alignment.active:
            yield Caveat(
                f"The incident edge{where} is not on screen, or not clear of the reference plane, so drift "
                f"is not removed; the uncertainty assumes {format_quantity(ASSUMED_DRIFT, 's')} of it. "
                "Start the window earlier, or use a longer cable."
            )
        if baseline.alignment.landmarks.reflection.rise < _LEAST_SAMPLES_PER_RISE:
            yield Caveat(
                f"Samples are {format_quantity(solver.grid.interval, 's')} apart, which is too coarse for "
                "the edge and limits the bandwidth. Use more points or a shorter window."
            )
    for port, change in solver.match_changes.items():
        if abs(change) > _MATCH_CHANGE:
            yield Caveat(
                f"The match of port {port} changes by {abs(change):.3f} ({abs(2 * Z_REF * change):.1f} ohm) "
                "as its step fires, and an unknown thru assumes that it does not. The uncertainty includes "
                f"that. For the best accuracy define the thru in the kit '{kit.name}'."
            )
    if resolution.radius[0] > USABLE_RADIUS:
        yield Caveat.of_everything(
            "The standards' captures cannot be told apart at low frequencies, so no result of this "
            "calibration can be trusted. Check the step, the standards and the kit."
        )


def past_the_kit(solver: Solver, highest: float) -> Iterator[Caveat]:
    top = solver.kit.top_frequency
    if top is not None and highest > top:
        yield Caveat(
            f"The kit '{solver.kit.name}' is defined up to {format_quantity(top, 'Hz')}, so results above "
            "that cannot be trusted. End them there with --fmax.",
            (float(np.nextafter(top, np.inf)), np.inf),
        )
