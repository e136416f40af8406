"""Values that a scope will not take: the nearest that it will, and what that says of its limits.

Given a value out of range, one scope sets its limit and another keeps the value that it had. No manual that
we have says which, so both are handled, by reading the setting back.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import replace

from ttrecs_drivers.bus import Bus, number
from ttrecs_drivers.controls import Control, Knob
from ttrecs_drivers.scope import Limits

_MOST_HALVINGS = 30


class Tuner:
    """Sets one knob at a time. `value_of` is the driver's."""

    def __init__(self, bus: Bus, value_of: Callable[[str], str]) -> None:
        self._bus, self._value_of = bus, value_of

    def set(self, knob: Knob, limits: Limits) -> Limits:
        """Sets the knob as near to its value as it goes, and returns the limits with what that showed."""
        held = self._read(knob)
        if self._bus.adjust(knob.command):
            return limits
        return _narrowed(limits, knob, self._nearest(knob, held))

    def least_start(self, control: Control, limits: Limits) -> Limits:
        """The least delay depends on the modules and their extender cables, so only the scope knows it."""
        knob = Knob("start", control, "", 0.0)
        held = self._read(knob)
        self._bus.adjust(knob.command)
        least = self._nearest(knob, held)
        # A scope that takes zero counts time from somewhere else than its trigger.
        return replace(limits, min_start=least) if least > 0 else limits

    def _read(self, knob: Knob) -> float:
        return number(self._value_of(self._bus.ask(knob.query)[0])) * knob.control.divisions

    def _nearest(self, knob: Knob, held: float) -> float:
        """After the knob's value was sent. If the scope did not move, its limit is found by bisection."""
        taken, refused = self._read(knob), knob.value
        if taken != held:
            return taken
        for _ in range(_MOST_HALVINGS):
            middle = (taken + refused) / 2
            middle = round(middle) if knob.name in ("points", "averages") else float(f"{middle:.3g}")
            if not min(taken, refused) < middle < max(taken, refused):
                break
            self._bus.adjust(replace(knob, value=middle).command)
            if (now := self._read(knob)) == taken:
                refused = middle
            taken = now
        return taken


def _narrowed(limits: Limits, knob: Knob, taken: float) -> Limits:
    too_high, lengths = knob.value > taken, limits.record_lengths
    match knob.name, too_high:
        case "start", False:
            return replace(limits, min_start=taken)
        case "range", False:
            return replace(limits, min_range=taken)
        case "range", True if limits.scale_clips:
            return replace(limits, max_range=taken)
        case "offset", _:
            return replace(limits, max_offset=abs(taken))
        case "averages", False:
            return replace(limits, min_averages=round(taken))
        case "averages", True:
            return replace(limits, max_averages=round(taken))
        case "points", True if taken >= lengths[0]:
            return replace(limits, record_lengths=lengths[: bisect_right(lengths, taken)])
    return limits
