"""Fewer points for a chart, with every peak and notch kept."""

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.correction.arrays import Real

Indices = NDArray[np.intp]


def thinned(rows: Real, most: int, view: tuple[float, float]) -> tuple[Indices, Indices]:
    """At most `most` positions for rows that share an axis, and for each row the samples to show there.

    The axis is cut into stretches, short where a row changes within reach of the `view` and long where
    none does. Each stretch shows every row's lowest and highest sample, in their order, at its two ends.
    """
    count = rows.shape[1]
    if count <= most:
        return np.arange(count), np.broadcast_to(np.arange(count), rows.shape)
    low, high = view
    near = np.clip(rows, 2 * low - high, 2 * high - low, dtype=np.float32)  # long records need the room
    starts = _stretches(np.nan_to_num(near, copy=False), most // 2)
    ends = np.append(starts[1:], count) - 1
    positions = np.column_stack([starts, ends]).ravel()
    samples = np.array([_extremes(np.nan_to_num(row), starts) for row in rows])
    distinct = np.diff(positions, prepend=-1) > 0
    return positions[distinct], samples[:, distinct]


def _stretches(rows: Real, count: int) -> Indices:
    """Where they start. Of all the halves, quarters, eighths and so on, the liveliest are cut in two."""
    lows, highs, width = rows, rows, 1
    cuts, merits = [], []
    while lows.shape[1] > 1:
        lows, highs, width = _paired(np.minimum, lows), _paired(np.maximum, highs), 2 * width
        if width > 2:
            cuts.append(np.arange(lows.shape[1]) * width + width // 2)
            # Width counts a little, so that quiet stretches are not left as one straight line.
            merits.append((highs - lows).sum(axis=0) * width**0.25)
    cut, merit = np.concatenate(cuts[::-1]), np.concatenate(merits[::-1])
    best = cut[np.argsort(-merit, kind="stable")[: count - 1]]
    return np.union1d([0], best[best < rows.shape[1]])


def _paired(choose: np.ufunc, rows: Real) -> Real:
    if rows.shape[1] % 2:
        rows = np.column_stack([rows, rows[:, -1]])
    return np.asarray(choose(rows[:, ::2], rows[:, 1::2]))


def _extremes(row: Real, starts: Indices) -> Indices:
    lengths, extremes = np.diff(starts, append=len(row)), []
    for choose in (np.minimum, np.maximum):
        hits = np.flatnonzero(row == np.repeat(choose.reduceat(row, starts), lengths))
        extremes.append(hits[np.searchsorted(hits, starts)])
    return np.sort(np.column_stack(extremes), axis=1).ravel()
