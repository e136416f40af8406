"""From a real-time scope's single shots to an average, with each shot aligned on its incident edge.

A trigger jitters, and falls anywhere between two samples. So time zero is found again in each shot's own
samples, and the shot is interpolated onto a grid that is fixed to that instant.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ttrecs_drivers.scope import Record, Settings, Trigger

# The interpolator is a sinc under a Kaiser window. It is flat within 0.1 % to a third of the sample rate.
_KERNEL_HALF_WIDTH = 6  # samples of the grid
_KAISER_BETA = 6.0
_HYSTERESIS = 1 / 40  # of the screen's height: well above the noise, well below an edge
_LEAST_QUIET_SHARE = 0.8  # of the longest quiet time of any shot


@dataclass(frozen=True)
class Crossing:
    """Where a shot crosses the trigger level: `time` is on the scope's axis, in seconds.

    For `quiet` seconds before, the signal was not beyond the level.
    """

    time: float
    quiet: float


@dataclass(frozen=True)
class Shot:
    """The records of one trigger, in port order and already on the grid."""

    records: Sequence[Record]
    crossing: Crossing


def find_crossing(record: Record, trigger: Trigger, screen_height: float) -> Crossing | None:
    """Returns the crossing of the trigger's level and slope that is nearest to the scope's time zero."""
    beyond = (record.volts - trigger.level) * (1 if trigger.rising else -1)
    candidates = np.flatnonzero((beyond[:-1] < 0) & (beyond[1:] >= 0))
    candidates = candidates[
        (candidates >= _KERNEL_HALF_WIDTH) & (candidates < len(beyond) - _KERNEL_HALF_WIDTH)
    ]
    if not len(candidates):
        return None
    index = int(candidates[np.argmin(np.abs(record.start + record.interval * candidates))])
    fractions = np.linspace(0, 1, 9)
    around = beyond[index + 1 - _KERNEL_HALF_WIDTH : index + 1 + _KERNEL_HALF_WIDTH]
    between = np.maximum.accumulate(_kernels(fractions, 1) @ around)
    position = index + float(np.interp(0.0, between, fractions))
    earlier = np.flatnonzero(beyond[:index] > _HYSTERESIS * screen_height)
    quiet = position - (int(earlier[-1]) if len(earlier) else 0)
    return Crossing(record.start + position * record.interval, quiet * record.interval)


def on_incident_edge(shots: Sequence[Shot]) -> list[Shot]:
    """Leaves out the shots that an echo triggered. The incident edge is the one after the longest quiet."""
    longest = max((shot.crossing.quiet for shot in shots), default=0.0)
    return [shot for shot in shots if shot.crossing.quiet >= _LEAST_QUIET_SHARE * longest]


def on_grid(record: Record, grid: Settings, zero: float) -> Record | None:
    """Interpolates a record onto the grid whose time zero lies at `zero`, or gives None if it is too short.

    The grid's interval is a whole multiple of the record's. What is too fast for it is filtered out.
    """
    interval = grid.span / grid.points
    stride = round(interval / record.interval)
    whole, fraction = divmod((zero + grid.start - record.start) / record.interval, 1)
    reach = _KERNEL_HALF_WIDTH * stride
    first = int(whole) + 1 - reach
    stop = first + (grid.points - 1) * stride + 2 * reach
    if first < 0 or stop > len(record.volts):
        return None
    kernel = _kernels(np.array([fraction]), stride)[0]
    volts = sliding_window_view(record.volts[first:stop], 2 * reach)[::stride] @ kernel

    def touched(clipped: NDArray[np.bool_]) -> NDArray[np.bool_]:
        nearby = clipped[first + reach - stride : stop - reach + stride]
        return np.asarray(sliding_window_view(nearby, 2 * stride)[::stride].any(axis=1))

    high, low = touched(record.clipped_high), touched(record.clipped_low)
    return Record(record.channel, grid.start, interval, volts, high, low, record.resolution)


def mean_of(shots: Sequence[Shot]) -> list[Record]:
    """The average of each channel. A sample counts as clipped if it was in any shot."""
    return [
        replace(
            records[0],
            volts=np.mean([record.volts for record in records], axis=0),
            clipped_high=np.logical_or.reduce([record.clipped_high for record in records]),
            clipped_low=np.logical_or.reduce([record.clipped_low for record in records]),
            resolution=min(record.resolution for record in records),
        )
        for records in zip(*(shot.records for shot in shots), strict=True)
    ]


def fitted_grid(wanted: Settings, sample_interval: float) -> Settings:
    """The window on the coarsest multiple of the scope's interval that still gives the wanted points."""
    slack = 1 + 1e-6  # a preamble's interval may be a 32-bit float
    interval = sample_interval * max(math.floor(wanted.span / wanted.points / sample_interval * slack), 1)
    points = max(math.floor(wanted.span / interval * slack), 2)
    return replace(wanted, span=points * interval, points=points)


def _kernels(fractions: NDArray[np.float64], stride: int) -> NDArray[np.float64]:
    """A row of weights for each position, given as a fraction of a sample after the middle pair's first."""
    reach = _KERNEL_HALF_WIDTH * stride
    distance = (np.arange(1 - reach, reach + 1) - fractions[:, None]) / stride
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _KERNEL_HALF_WIDTH) ** 2))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
