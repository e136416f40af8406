"""Recognising a square wave or an impulse in one port's standards. Positions are in samples.

What all standards do alike is the source's doing. Their names are not relied on, so that a wrong
standard does not pass for another kind of source.
"""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MIN_POINTS
from ttrecs_daq.correction.records.landmarks import end_levels, without_spikes

_HYSTERESIS = 0.15  # of the source's swing, either side of its middle: more than ringing or noise
_LEAST_SOURCE = 0.2  # of the open less the short, of which it is half; less is a cable's mismatch
_LEAST_CONTRAST = 0.1  # of the source: a reflection that has passed 13 dB twice
_ONE_EDGE = 0.6  # of the load's swing: an open gets there in two edges of half that
_TWINS = 0.1  # a short lies as much nearer to the load than an open does behind a 500 ohm source
_ARRIVED = 0.4  # of the contrast: its first stair is more, for sources from 7 to 390 ohm
_ALIKE = 0.3  # of the source: room for a source's echo that comes with an edge, none for a reflection
_AT_REST = 0.02  # of the contrast: more than a baseline wanders
_NOISE_PEAK = 7.0  # times the steps' upper quartile, which coarse codes do not make zero: about 6 sigma
_MARGIN = 2.0  # rise times from an edge's middle: five standard deviations of a Gaussian edge
_SETTLING = 4.0  # rise times that a step has to outlast its reflection to be of any use


@dataclass(frozen=True)
class _Switching:
    """One edge of the source."""

    middle: int
    rise: int
    sign: float

    @property
    def foot(self) -> int:
        return max(int(self.middle - _MARGIN * self.rise), 0)

    def moves(self, records: Real) -> Real:
        """How far it moves each record. The load's, which comes first, shows where it begins and ends."""
        begin = max(self.middle - self.rise, 0)
        toward = self.sign * records[0, begin : self.middle + self.rise + 1]
        before = begin + int(np.argmin(toward[: self.middle - begin + 1]))
        after = self.middle + int(np.argmax(toward[self.middle - begin :]))
        return np.asarray(records[:, after] - records[:, before])


@dataclass(frozen=True)
class Source:
    """The samples from `begin` to `end` hold the response to one step or one pulse, and no other.

    `pulse_width` is a pulse's area over its height, and 0 for a step. The pulse comes after `quiet`.
    """

    begin: int
    end: int
    pulse_width: float = 0.0
    quiet: int = 0

    @classmethod
    def of(cls, records: Real) -> "Source":
        """From a row for each of load, short and open, of which one of the last two may be missing."""
        points = records.shape[1]
        records = np.array([without_spikes(record) - end_levels(record)[0] for record in records])
        records = _matched_first(records)
        load, contrast = records[0], max(records - np.roll(records, 1, axis=0), key=np.ptp)
        height = float(np.ptp(load))
        if not _LEAST_SOURCE * np.ptp(contrast) < height < np.ptp(contrast) / _LEAST_CONTRAST:
            return cls(0, points)
        first, *later = _switchings(load)
        if abs(first.moves(records)[0]) < _ONE_EDGE * height:
            return cls(0, points)  # that is no load
        begin, end = _one_period(records, contrast, first, later)
        if end - begin < MIN_POINTS:
            return cls(0, points)
        if not later or later[0].middle >= end:
            return cls(begin, end)
        # Every response to a pulse ends where it began. Only a short's does so for a step.
        tail = records[:, max(end - (end - first.middle) // 8 - 1, 0) : end]
        ends = np.median(tail, axis=1) - records[:, first.foot]
        if np.abs(ends).max() > _ALIKE * height:
            return cls(begin, end)
        pulse = load[first.foot : min(later[0].middle + 2 * later[0].rise, end)] - load[first.foot]
        return cls(begin, end, float(abs(pulse.sum()) / np.abs(pulse).max()), first.foot)


def _matched_first(records: Real) -> Real:
    """With the record in front that shows the source alone: the load's, which lies between the other two.

    If two are alike, the load is either of two records or midway between: whichever has the least in edges.
    """
    products = records @ records.T
    distances = np.sqrt(np.abs(products.diagonal() + products.diagonal()[:, None] - 2 * products))
    middle = int(np.argmin(distances.sum(axis=1)))
    nearest, farthest = np.argsort(distances[middle])[[1, -1]]
    if distances[middle, nearest] >= _TWINS * distances[middle, farthest]:
        return np.roll(records, -middle, axis=0)
    one, other = records[[middle, farthest]]
    candidates = np.array([one, other, (one + other) / 2])
    quietest = np.argmin(np.square(np.diff(candidates)).sum(axis=1) - _noise_energy(candidates))
    return np.array([candidates[quietest], one, other])


def _noise_energy(records: Real) -> Real:
    """In the increments: the median of a normal variable's square is 0.455 of its mean."""
    return np.asarray(np.median(np.square(np.diff(records)), axis=1) / 0.455 * records.shape[1])


def _switchings(load: Real) -> list[_Switching]:
    """The edges that a Schmitt trigger finds. Each is timed on its leading half, from 10 to 50 %."""
    level = (load - load.min()) / np.ptp(load) - 0.5
    clear = np.flatnonzero(np.abs(level) > _HYSTERESIS)
    high = level[clear] > 0
    flips = clear[1:][high[1:] != high[:-1]]
    switchings, previous = [], 0
    for flip in flips:
        toward = np.sign(level[flip]) * level[previous : flip + 1]
        middle = int(np.flatnonzero(toward < 0)[-1]) + 1
        # The later half of the time since the last edge gives the level, droop and overshoot aside.
        ahead = np.median(toward[middle // 2 : middle])
        foot = int(np.flatnonzero(toward[:middle] <= 0.8 * ahead).max(initial=0))
        switchings.append(_Switching(previous + middle, 2 * (middle - foot), np.sign(level[flip])))
        previous = int(flip)
    return switchings


def _one_period(records: Real, contrast: Real, first: _Switching, later: list[_Switching]) -> tuple[int, int]:
    """From the rest ahead of the first edge to the foot of the next one that follows its reflection."""
    points, height = records.shape[1], np.ptp(records[0])
    apart = np.abs(contrast - contrast[first.foot]) / np.ptp(contrast)
    for switching in (first, *later):  # drift makes records differ on the edges
        apart[max(switching.middle - switching.rise, 0) : switching.middle + switching.rise] = 0.0
    moves = first.moves(records)
    shared = np.ptp(moves) < _ALIKE * height
    after = first.foot + np.flatnonzero(apart[first.foot :] > _ARRIVED)
    if not after.size:  # the step is off screen, and this edge is its end
        return 0, first.foot if shared and apart.max() > _ARRIVED else points
    # The reflection of an edge before the window may still be under way when the record starts.
    before = np.flatnonzero(apart[: first.foot] > _AT_REST)
    if before.size:
        before = before[apart[before] > _AT_REST + _NOISE_PEAK * np.quantile(np.abs(np.diff(apart)), 0.75)]
    begin = int(before[-1] + 3 * first.foot) // 4 if before.size and shared else 0
    for switching in later:
        again = switching.moves(records)
        alike = min(np.abs(again - moves).max(), np.abs(again + moves).max()) < _ALIKE * height
        # The end of a pulse that is too short to crop at is no new beginning.
        ends_pulse = switching is later[0] and switching.foot < after[0] + _SETTLING * first.rise
        if alike and switching.foot > after[0] and not ends_pulse:
            return begin, switching.foot
    return begin, points
