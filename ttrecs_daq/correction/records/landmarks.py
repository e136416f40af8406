"""Where the incident edge and the standards' reflections lie in a TDR record. Positions are in samples."""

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
        after
        - 1
        + min(max(float((level - rising[after - 1]) / (rising[after] - rising[after - 1])), 0.0), 1.0)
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


@dataclass(frozen=True)
class Edge:
    middle: float
    rise: float
    height: float

    @classmethod
    def of(cls, record: Real) -> "Edge":
        """The step from the record's first level to its last."""
        first, last = end_levels(record)
        rising = (record - first) / (last - first or 1.0)
        middle = crossing(rising, 0.5)
        # Only the leading half is timed: cable loss drags out the other. It is searched from the
        # middle backwards, so that nothing earlier in the record counts.
        below = np.flatnonzero(rising[: int(middle) + 1] < 0.1)
        foot = int(below[-1]) if below.size else 0
        return cls(
            middle, max(2 * (middle - foot - crossing(rising[foot : foot + 2], 0.1)), 1.0), last - first
        )


def first_stair(record: Real) -> Edge:
    """The whole step, timed on its first part: behind a mismatched source it comes as a staircase."""
    whole = Edge.of(record)
    rising = (record - end_levels(record)[0]) / (whole.height or 1.0)
    begun = crossing(rising, _LEAST_STAIR)
    lag = int(begun - crossing(rising, _LEAST_STAIR / 4)) + 1
    tread = int(begun) + 3 * lag  # a Gaussian edge is over by then, if its stair is less than half the step
    if whole.middle < tread + 2 * lag or abs(rising[tread + lag] - rising[tread]) > _LEAST_STAIR / 8:
        return whole
    return replace(Edge.of(record[: tread + lag]), height=whole.height)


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
        reflection = first_stair(contrast)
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
