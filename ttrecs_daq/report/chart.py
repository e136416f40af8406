"""What a chart shows, in SI units. Pages draw it with uPlot, and picture files with matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.files.verdicts import Bound

# After Okabe and Ito's palette, which colour-blind readers can tell apart. Red is kept for limits.
BLUE, ORANGE, GREEN, PURPLE, SKY, BLACK = "#0b63a8", "#e08a00", "#00916a", "#b8609a", "#56b4e9", "#22272e"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, BLACK)
GREY, RED = "#8c959f", "#c9252d"
OHM = "\N{GREEK CAPITAL LETTER OMEGA}"

_MULTIPLES = {
    "s": (("ms", 1e-3), ("\N{MICRO SIGN}s", 1e-6), ("ns", 1e-9), ("ps", 1e-12)),
    "Hz": (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)),
}
_MARGIN = 0.07


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are the stretch on view at first; the data may go further."""

    label: str
    unit: str
    low: float
    high: float

    @classmethod
    def around(cls, label: str, unit: str, values: Iterable[Real | Sequence[float]], least: float) -> Self:
        """With room for all the `values`, and no narrower than `least`, so that a flat trace looks flat."""
        every = np.concatenate([np.asarray(row) for row in values])
        low, high = float(every.min()), float(every.max())
        room = max(_MARGIN * (high - low), (least - (high - low)) / 2)
        return cls(label, unit, low - room, high + room)

    @property
    def multiple(self) -> tuple[str, float]:
        """The unit that the ticks are in, and its size."""
        choices = _MULTIPLES.get(self.unit, ((self.unit, 1.0),))
        return next((choice for choice in choices if self.high >= 2 * choice[1]), choices[-1])

    @property
    def title(self) -> str:
        return f"{self.label} ({self.multiple[0]})" if self.unit else self.label


@dataclass(frozen=True, eq=False)
class Trace:
    """`band` is the lower and the upper edge of a shaded stretch. A `minor` trace has no legend entry.

    A `filled` one is shaded down to zero, as a histogram's outline is.
    """

    label: str
    x: Real
    y: Real
    colour: str = BLUE
    _: KW_ONLY
    band: tuple[Real, Real] | None = None
    dashed: bool = False
    thin: bool = False
    minor: bool = False
    filled: bool = False
    band_label: str = "95 % band"

    def on_view(self, axis: Axis) -> Real:
        seen = self.y[(self.x >= axis.low) & (self.x <= axis.high)]
        return seen if seen.size else self.y


@dataclass(frozen=True, eq=False)
class Chart:
    """`bandwidth` marks where the usable data end. `speed` (m/s) gives round-trip times a distance axis."""

    title: str
    x: Axis
    y: Axis
    traces: Sequence[Trace]
    _: KW_ONLY
    bounds: Sequence[Bound] = ()
    bounds_label: str = "Limit"
    bandwidth: float | None = None
    speed: float | None = None
    note: str = ""


def levels(bounds: Iterable[Bound]) -> list[float]:
    return [level for bound in bounds for outline in bound.outlines for _, level in outline]
