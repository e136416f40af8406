"""The load as the uncorrected scope reads it: against the source's resistance, and against the cable."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ttrecs_daq.checks.standard_set import StandardSet
from ttrecs_daq.correction.views.conversions import ohms

_SOURCE_TOLERANCE = 0.01  # as a reflection: a source of 49 to 51 ohm, with the cable's resistance


@dataclass(frozen=True)
class LoadReading:
    """One port's load standard, read with no correction. `str()` gives it in words.

    The scope measures only ratios, so each reading takes something else for 50 ohm. `against_source` comes
    from the levels at which the standards settle, and `against_cable` from the edge where the cable meets
    the load. Both are reflections, counted from `defined`, which is that of the kit's load at DC. `noise` is
    their 95 % bound from the records' noise.
    """

    against_source: float
    against_cable: float
    defined: float
    noise: float

    @classmethod
    def of(cls, standards: StandardSet, right: Collection[str]) -> "LoadReading | None":
        """From those of the `standards` that are `right`. It takes the load, and a short or an open."""
        names = [name for name in ("short", "open") if name in right and name in standards.reflective]
        edges = [edge for name in names if (edge := standards.arrival(name))]
        if "load" not in right or not (edges and standards.full):
            return None
        volts, expected, load = standards.volts, standards.expected, standards.excitations["load"].tdr
        if len(names) == 2 and expected["short"] * expected["open"] < 0:
            full = (volts["open"] - volts["short"]) / (expected["open"] - expected["short"])
            short, open_, matched = (
                standards.excitations[name].trace(standards.port).change for name in (*names, "load")
            )
            share = (matched - short) / (open_ - short or np.inf)
            source = expected["short"] + share * (expected["open"] - expected["short"])
        else:  # the line at the sampler stands in for the source, as far as no echo shows them to differ
            full = standards.polarity * max(standards.full, standards.height / 2)
            line = (load.change - (load.edge.height if standards.step and load.edge else 0.0)) / (
                full or np.inf
            )
            source = (line - standards.source_match) / (1 - line * standards.source_match)
        if not full:
            return None
        plane = min(edge.middle - 1.5 * edge.rise for edge in edges)
        cable = (load.change - load.level(standards.step.middle if standards.step else 0.0, plane)) / full
        noise = float(np.sqrt(load.noise.variance) / abs(full))  # twice that of a few levels' medians
        return cls(source - expected["load"], cable - expected["load"], expected["load"], noise)

    @property
    def ohms(self) -> float:
        """The resistance that the scope's own ohms scale would show, with its source taken for 50 ohm."""
        return self._in_ohms(self.against_source)

    @property
    def uncertainty(self) -> float:
        """How far (ohm) the load may lie from `ohms`: about 1 ohm, or as far as the cable's reading does."""
        usual = self._in_ohms(self.against_source + float(np.hypot(_SOURCE_TOLERANCE, self.noise)))
        return max(usual - self.ohms, abs(self._in_ohms(self.against_cable) - self.ohms))

    @property
    def departure(self) -> float:
        """The load's reflection, counted from the kit's, as far as source and cable both vouch for it."""
        return agreed(self.against_source, self.against_cable)

    def __str__(self) -> str:
        defined = f"where the kit says {self._in_ohms(0.0):.4g} ohm"
        if abs(self.against_source - self.against_cable) < 4 * _SOURCE_TOLERANCE:
            return f"{self.ohms:.1f} +/- {self.uncertainty:.1f} ohm, {defined}"
        cable = self._in_ohms(self.against_cable)
        return f"{self.ohms:.1f} ohm if the source is 50 ohm, or {cable:.1f} ohm if the cable is, {defined}"

    def _in_ohms(self, departure: float) -> float:
        return float(ohms(np.array(self.defined + departure)))


def agreed(one: float, other: float) -> float:
    """The error that two estimates both vouch for: the smaller, or 0 if their signs differ."""
    return min(one, other, key=abs) if one * other > 0 else 0.0
