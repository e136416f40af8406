"""The edge finder: where the steps and echoes of a record are. Positions are in samples.

The engine, the checks and the automatic set-up all use it. Only changes of level count, so no baseline is
assumed.
"""

from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Real

_LEAST_STEP = 0.3  # of the reflection: a smaller change before it is a tail or a connector, not the step
_LEAST_STAIR = 0.2  # of the whole step: what a short first returns to a source of 6 ohm
_END_SAMPLES = 31  # their median is good to a quarter of the noise
_COMMON_SHARE = 0.75  # of the way from the incident edge to the plane: the last connector varies a little


def crossing(rising: Real, level: float) -> float:
    """Where a record passes `level` for good. Noise and brief excursions do not mislead it."""
    after = int(np.argmin(np.cumsum(rising - level))) + 1
    if after >= len(rising) or rising[after] <= rising[after - 1]:
        return float(after - 1)
    return (
        after - 1 + min(max(float((level - rising[after - 1]) / (rising[after] - rising[after - 1])), 0), 1)
    )


def end_levels(record: Real) -> tuple[float, float]:
    """Rough first and last levels. However long the record, its edge may come within a few samples."""
    length = min(max(len(record) // 100, 3), _END_SAMPLES)
    head = record[:length]
    moved = np.flatnonzero(
        np.abs(head - sorted(head[:3])[len(head[:3]) // 2]) > (record.max() - record.min()) / 8
    )
    if len(moved) > length // 3:  # more than a spike
        head = head[: max(moved[0] // 2, 1)]
    return float(np.sort(head)[len(head) // 2]), float(np.sort(record[-length:])[length // 2])


def without_spikes(record: Real) -> Real:
    """The running median of three."""
    padded = np.concatenate([record[2:3], record, record[-3:-2]])
    early, late = padded[:-2], padded[2:]
    return np.asarray(np.minimum(np.maximum(record, np.minimum(early, late)), np.maximum(early, late)))


def level_between(record: Real, begin: float, end: float) -> float:
    """The median of a stretch, of which at least the nearest sample lies in the record."""
    start = min(max(int(begin), 0), len(record) - 1)
    stretch = record[start : max(int(end), start) + 1]
    return float(np.partition(stretch, len(stretch) // 2)[len(stretch) // 2])


@dataclass(frozen=True)
class Edge:
    """A step: the sample at which it is half way, its 10 to 90 % rise time in samples, and its height."""

    middle: float
    rise: float
    height: float

    @classmethod
    def of(cls, record: Real) -> "Edge":
        """The step from the record's first level to its last."""
        return cls.between(record, *end_levels(record))

    @classmethod
    def between(cls, record: Real, before: float, after: float) -> "Edge":
        """The step on which the record goes from one level to the other for good."""
        rising = (record - before) / (after - before or 1.0)
        middle = crossing(rising, 0.5)
        # Only the leading half is timed: cable loss drags out the other. It is searched from the
        # middle backwards, so that nothing earlier in the record counts.
        foot = int(np.flatnonzero(rising[: int(middle) + 1] < 0.1).max(initial=0))
        rise = 2 * (middle - foot - crossing(rising[foot : foot + 2], 0.1))
        return cls(middle, max(rise, 1.0), after - before)

    @classmethod
    def first(cls, change: Real, least: float) -> "Edge":
        """The step on which a record's `change` from its first level first reaches `least`, either way."""
        begun = int(np.argmax(np.abs(change) >= least))
        sign = float(np.sign(change[begun]))
        rising = sign * change
        lag = begun - int(np.flatnonzero(rising[:begun] < least / 3).max(initial=-1))
        # The edge is over where the record, seen over that lag, has all but stopped rising.
        gain = rising.take(np.arange(begun, len(rising)) + lag, mode="clip") - rising[begun:]
        top = min(begun + int(np.argmax(gain < least / 12.5)) + lag // 2, len(rising) - 1)
        height = max(level_between(rising, top, top + lag), float(rising[top]))  # a near short leaves a pulse
        return cls.between(change[: top + 1], 0.0, sign * height)

    def move_in(self, record: Real) -> float:
        """By what share of this step another record moves at the same time."""
        after = level_between(record, self.middle + self.rise, self.middle + 3 * self.rise)
        return (
            after - level_between(record, self.middle - 3 * self.rise, self.middle - self.rise)
        ) / self.height


def _first_stair(record: Real) -> Edge:
    """The whole step, timed on its first part: behind a mismatched source it comes as a staircase."""
    whole = Edge.of(record)
    rising = (record - end_levels(record)[0]) / (whole.height or 1.0)
    rising[: int(crossing(rising, _LEAST_STAIR / 10))] = 0  # drift leaves a spike on the incident edge
    stair = Edge.first(rising, _LEAST_STAIR)
    return replace(stair, height=whole.height) if whole.middle > stair.middle + 1.5 * stair.rise else whole


@dataclass(frozen=True)
class Landmarks:
    """`common` counts the first samples, which no standard or DUT can change."""

    incident: Edge | None
    reflection: Edge
    plane: float
    common: int

    @classmethod
    def find(cls, reference: Real, contrast: Real, round_trip: float) -> "Landmarks":
        """`contrast` is a standard, `round_trip` behind the plane, less the `reference` record."""
        reflection = _first_stair(contrast)
        plane = max(reflection.middle - round_trip, 0.0)
        limit = int(plane - 2 * reflection.rise)
        incident = Edge.of(reference[:limit]) if limit >= 8 else None
        if (
            incident is None
            or abs(incident.height) < _LEAST_STEP * abs(reflection.height)
            or not 0.9 * incident.rise <= incident.middle <= limit - incident.rise
        ):
            return cls(None, reflection, plane, max(int(_COMMON_SHARE * limit), 0))
        settled = incident.middle + incident.rise
        return cls(incident, reflection, plane, int(settled + _COMMON_SHARE * (limit - settled)))
