"""Doubts where the time window is too short for a DUT.

What came after the window's end changes the spectrum, but not the waveforms inside the window.
"""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ttrecs_daq.correction.diagnostics import EVERY_FREQUENCY, Diagnostic, Extent
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.standard_records import FiringKey
from ttrecs_daq.correction.resolution import Resolution
from ttrecs_daq.correction.response import Corrected, Response
from ttrecs_daq.correction.uncertainty.truncation import WANDER, Cause
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity, listed

_NOTABLE = 0.015  # error in S, beyond the calibration's own
_FULL_REFLECTION = 0.9
_MOST_CROSSTALK = 0.25  # of a step's power: lines that are coupled by less than 0.5 return no more to one end


def unsettled(name: str, corrected: Corrected, resolution: Resolution, span: float) -> Iterator[Diagnostic]:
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
        yield Diagnostic("baseline-drift" if drift else "unsettled", name, message, Extent(band, drift))


def transit_doubts(
    name: str,
    response: Response,
    wiring: Wiring,
    firings: Mapping[FiringKey, Firing],
    span: float,
    terminated: Collection[int],
) -> Iterator[Diagnostic]:
    """A DUT can outlast the window although its records end level, so each port's step has to be found again.

    It may come back whole, or arrive at another port early enough for its echo to return. If it does neither,
    only the user can tell a long line from a port that is `terminated` (the bench's port numbers).
    """
    transits = _transits(response, wiring, firings)
    late = {port: transit for port, transit in transits.items() if 2 * transit > span}
    returned, lost = list[int](), list[int]()
    for column, port in enumerate(wiring.driven):
        if port not in transits and wiring.ports[port] not in terminated:
            (returned if abs(response.s[port, column, 0]) > _FULL_REFLECTION else lost).append(port)

    def of_ports(ports: Collection[int]) -> tuple[Extent, str]:
        names = frozenset(
            parameter
            for parameter, (row, column) in response.indices.items()
            if row in ports or wiring.driven[column] in ports
        )
        numbers = sorted(wiring.ports[port] for port in ports)
        return Extent(EVERY_FREQUENCY, False, names), f"port{'s' * (len(numbers) > 1)} {listed(numbers)}"

    if late:
        scope, ports = of_ports(late)
        message = (
            f"{name} is {format_quantity(max(late.values()), 's', 3)} long from {ports}, so the reflection "
            f"from its far end is missed: {_window(span)}. Use a longer time window."
        )
        yield Diagnostic("too-long", name, message, scope)
    if lost:
        numbers = ",".join(str(wiring.ports[port]) for port in lost)
        scope, ports = of_ports(lost)
        message = (
            f"{name}: from {ports} no step is seen to get through or to come back, and {_window(span)}. If "
            "the DUT is longer than that, its transmission and its reflection are wrong: use a longer time "
            f"window. If it ends the step in a load, say so (--terminated {numbers})."
        )
        yield Diagnostic("step-lost", name, message, scope)
    if returned and not transits:
        message = (
            f"{name}: no step is seen to get through, and {_window(span)}. If the DUT is longer than that, "
            "its transmission is wrong: use a longer time window."
        )
        yield Diagnostic("no-transmission", name, message, of_ports(returned)[0], "note")


def _transits(response: Response, wiring: Wiring, firings: Mapping[FiringKey, Firing]) -> dict[int, float]:
    """The one-way delay (s) of the strongest path at each of the DUT's ports (from 0) that has one.

    A port into which only another's step gets through, as into an amplifier's output, has that one's.
    """
    own, reached = {}, {}
    for index, column in enumerate(wiring.columns):
        seen = firings[wiring.directions[index], column.firing].transits
        size = np.abs(response.s[:, index, 0])
        rows = [row for row, route in enumerate(column.routes) if route in seen]
        # Between lines that outlast the window, near-end crosstalk holds its level as a weak path would.
        if rows and (len(size) == 2 or size @ size > _MOST_CROSSTALK):
            row = max(rows, key=size.__getitem__)
            own[column.driven] = reached[row] = seen[column.routes[row]]
    return reached | own


def _window(span: float) -> str:
    return f"the window ends {format_quantity(span, 's', 3)} after the reference plane"
