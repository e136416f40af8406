"""Warnings that the time window is too short for a DUT.

What came after the window's end changes the spectrum, but not the waveforms inside the window.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.standard_records import FiringKey
from ttrecs_daq.correction.resolution import Resolution
from ttrecs_daq.correction.response import Corrected
from ttrecs_daq.correction.uncertainty.truncation import WANDER, Cause
from ttrecs_daq.correction.warnings.caveats import EVERY_FREQUENCY, Caveat
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity

_NOTABLE = 0.015  # error in S, beyond the calibration's own
_FULL_REFLECTION = 0.9


def unsettled(name: str, corrected: Corrected, resolution: Resolution, span: float) -> Iterator[Caveat]:
    """One warning for each cause, from the parameter in which it is worst."""
    frequency = corrected.response.frequency
    usable = int(np.searchsorted(frequency, resolution.bandwidth, side="right"))
    worst: dict[Cause, tuple[float, str, int]] = {}
    spoilt: dict[Cause, list[int]] = {}
    for parameter, unrecorded in corrected.unrecorded.items():
        error = unrecorded.error[:usable]
        notable = error > _NOTABLE + resolution.radius[: len(error)]
        notable[max(usable // 2, 2) :] = False
        # Every lossy line has a tail, which only DC feels.
        notable[0] = unrecorded.wander > WANDER + resolution.radius[0]
        if notable.any():
            index = int(np.argmax((error + _NOTABLE) * notable))
            cause = unrecorded.cause(index)
            worst[cause] = max(worst.get(cause, (0.0, "", 0)), (float(error[index]), parameter, index))
            spoilt.setdefault(cause, []).extend([index, *np.flatnonzero(error > _NOTABLE / 2)])
    for cause, (size, parameter, index) in worst.items():
        band = frequency[min(spoilt[cause])] - frequency[1], frequency[max(spoilt[cause])] + frequency[1]
        record = f"{name}: the {'TDR' if is_reflection(parameter) else 'TDT'} record"
        where = format_quantity(frequency[index], "Hz", 3)
        off = f"S{parameter} may be off by {size:.2g}"
        ends, longer = _window(span), "Use a longer time window."
        message = {
            "ringing": f"{name} still rings at {where} when {ends}, so {off} there. {longer}",
            "tail": f"{record} has not settled when {ends}, so {off} at low frequencies. {longer}",
            "echo": f"{record} has not settled; echoes still come when {ends}, so {off}. {longer}",
            "baseline drift": (
                f"{record} shows baseline drift: its level wanders by "
                f"{corrected.unrecorded[parameter].wander:.1%} of the step and does not die down, so "
                "impedances and low frequencies cannot be trusted. Let the scope warm up and capture it "
                "again. A resistive line that is longer than the window looks the same."
            ),
        }[cause]
        drift = cause == "baseline drift"
        yield Caveat(message, band, waveforms=drift, cut_short=not drift)


def too_long(
    name: str,
    corrected: Corrected,
    wiring: Wiring,
    firings: Mapping[FiringKey, Firing],
    span: float,
    near_end: bool,
) -> Iterator[Caveat]:
    """A DUT can outlast the window although its records end level. The `near_end` of a pair is no path."""
    if len(wiring.ports) == 1 or near_end:
        return
    response = corrected.response
    transits = []
    for index, column in enumerate(wiring.columns):
        firing = firings[wiring.directions[index], column.firing]
        if seen := [
            (abs(response.s[row, index, 0]), firing.transits[route])
            for row, route in enumerate(column.routes)
            if route in firing.transits
        ]:
            transits.append(max(seen)[1])
    if not transits:
        reflected = min(abs(response.s[row, index, 0]) for index, row in enumerate(wiring.driven))
        yield Caveat(
            f"{name}: no step is seen to get through, and {_window(span)}. If the DUT is longer than that, "
            "its transmission is wrong: use a longer time window.",
            None if reflected > _FULL_REFLECTION else EVERY_FREQUENCY,
            parameters=frozenset(parameter for parameter in response.indices if parameter[0] != parameter[1]),
        )
    elif 2 * transits[0] > span:
        yield Caveat(
            f"{name} is {format_quantity(transits[0], 's', 3)} long, so the reflection from its far end is "
            f"missed: {_window(span)}. Use a longer time window.",
            EVERY_FREQUENCY,
            cut_short=True,
        )


def _window(span: float) -> str:
    return f"the window ends {format_quantity(span, 's', 3)} after the reference plane"
