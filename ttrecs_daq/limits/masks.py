"""A side of a mask that is given as points, which straight lines join in dB against frequency."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.files.config import Decibels
from ttrecs_daq.files.verdicts import Points
from ttrecs_daq.limits.amounts import Frequency

_LEVEL = TypeAdapter(Decibels)
_POINTS = TypeAdapter(tuple[tuple[Frequency, Decibels], ...])
_EXAMPLE = "[[0 GHz, -20 dB], [5 GHz, -12 dB]]"


def level_or_points(written: object) -> float | Points | None:
    """Points are pairs of a frequency and a level, or a mapping from the one to the other."""
    if isinstance(written, dict):
        written = list(written.items())
    try:
        if not isinstance(written, list | tuple):
            return None if written is None else _LEVEL.validate_python(written)
        if len(written) < 2 or not all(
            isinstance(point, list | tuple) and len(point) == 2 for point in written
        ):
            raise ValueError(f"give one level, or two or more points like {_EXAMPLE}.")
        points = _POINTS.validate_python(written)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from error
    if any(later < earlier for (earlier, _), (later, _) in pairwise(points)) or points[0][0] == points[-1][0]:
        raise ValueError(f"the points' frequencies must rise, as in {_EXAMPLE}. Two alike make a step.")
    return points


def levels_at(points: Points, frequency: Real, stricter: Callable[[Real, Real], Real]) -> Real:
    """At a step, the `stricter` of its two levels holds: `np.fmin` for an upper side, or `np.fmax`."""
    levels = np.full(len(frequency), np.nan)
    for (start, first), (stop, last) in pairwise(points):
        line = np.interp(frequency, [start, stop], [first, last])
        line = line if start < stop else stricter(np.full(len(frequency), first), line)
        levels = np.where((frequency >= start) & (frequency <= stop), stricter(levels, line), levels)
    return levels
