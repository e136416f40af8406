"""One channel's record as the screen holds it, and its integer codes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..physics.quantities import Reals

_LINE_FEED = 0x0A


class Coding(NamedTuple):
    """How many codes fill the screen's height, and the codes of samples that have no value."""

    per_screen: int
    hole: int
    high: int
    low: int


class Codes(NamedTuple):
    """value = code * increment + origin"""

    codes: NDArray[np.int64]
    increment: float
    origin: float


@dataclass(frozen=True)
class ScreenTrace:
    start: float
    interval: float
    values: Reals  # NaN at a hole, infinite off the screen
    units: str  # volt, rho or ohm
    centre: float
    height: float
    averages: int
    with_line_feeds: bool

    def encoded(self, coding: Coding, skew: float = 0.0) -> Codes:
        """Code 0 lies `skew` of the screen's height above its centre."""
        increment = self.height / coding.per_screen
        origin = self.centre + skew * self.height
        valid = np.isfinite(self.values)
        codes = np.rint((np.where(valid, self.values, origin) - origin) / increment).astype(np.int64)
        if self.with_line_feeds and valid.any():
            # Moving the origin makes the commonest low byte a line feed, and changes no value.
            shift = (_LINE_FEED - int(np.bincount(codes[valid] % 256).argmax()) + 128) % 256 - 128
            codes += shift
            origin -= shift * increment
        codes[np.isnan(self.values)] = coding.hole
        codes[self.values == np.inf] = coding.high
        codes[self.values == -np.inf] = coding.low
        return Codes(codes, increment, origin)


def listed(codes: NDArray[np.int64]) -> str:
    return ",".join(map(str, codes.tolist()))
