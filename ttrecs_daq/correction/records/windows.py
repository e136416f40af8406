"""Joining several overlapping windows of one connection into one long record.

Windows are spliced at a fixed sample, the middle of their overlap, and are not aligned on it: most overlaps
are flat, and aligning only some connections would treat the standards and the DUT differently. An error
in a window's delay is thus a jump in the time base, which sines that are joined alike will measure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture, Route, record_name
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.spectra import advanced
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_OVERLAP = 1 / 16  # of a window
_LEAST_OVERLAP = 16  # samples
_SAME_WINDOW = 0.1  # of its length: captures that start closer together are sweeps of one window
_MOST_SLIP = 0.1  # samples by which two intervals, as rounded in files, may part over a window
_SIGNIFICANT = 4.0  # standard errors
_MOST_LAG = 12e-12  # the loosest data sheet's error of a time interval, 10 ps + 0.1 %, over 2 ns
_NOTABLE_DRIFT = 2e-12  # a quarter of this, left over, turns 15 GHz by 0.05 rad
# Of the largest swing in any record, and so about as much in the reflection coefficient:
_NOTABLE_MISMATCH, _MOST_MISMATCH = 0.005, 0.02


def window_starts(start: float, span: float, interval: float, points: int) -> list[float]:
    """Where windows of `points` samples must start to cover `span` seconds."""
    stride = points - max(round(_OVERLAP * points), 2 * _LEAST_OVERLAP)
    further = max(math.ceil((span / interval - points) / stride - 1e-9), 0)
    return [start + window * stride * interval for window in range(further + 1)]


def joined_sweeps(captures: Sequence[Capture]) -> tuple[Capture, ...]:
    """One connection's captures as whole sweeps: as they are if they share a window, and otherwise joined."""
    windows: list[list[Capture]] = []
    for capture in sorted(captures, key=lambda capture: capture.start):
        if windows and _same_window(capture, windows[-1][0]):
            windows[-1].append(capture)
        else:
            windows.append([capture])
    if len(windows) < 2:
        return tuple(captures)
    counts = [len(sweeps) for sweeps in windows]
    if counts == [2] + [1] * (len(windows) - 1) and _same_window(captures[-1], windows[0][0]):
        return (join_windows(captures),)
    if len(set(counts)) > 1:
        raise InputError(
            f"{captures[0].source} and the other captures of its connection lie in {len(windows)} different "
            f"windows, with {', '.join(map(str, counts))} sweep(s). Save as many of each window, or use one "
            "horizontal setting for all."
        )
    return tuple(join_windows(sweep) for sweep in zip(*windows, strict=True))


def join_windows(captures: Sequence[Capture], source: str | None = None) -> Capture:
    """One capture from windows in the order in which they were acquired.

    If the last repeats the first, the step's drift between the two is taken to have been steady, and is
    removed. Each window's offset is matched to that of the one before.
    """
    first, windows, source = captures[0], list(captures), source or captures[0].source
    for window in windows:
        _require_alike(window, first)
    notes = [note for window in windows for note in window.notes]
    # Where the incident edge is off screen, a load's record is flat, but at the step's level.
    swing = float(max(max(np.ptp(v), np.abs(v).max()) for window in windows for v in window.records.values()))
    if len(windows) > 2 and _same_window(windows[-1], first):
        windows, drift_notes = _without_drift(windows, swing, source)
        notes += drift_notes
    windows.sort(key=lambda window: window.start)
    windows = [_on_samples_of(window, windows[0]) for window in windows]

    pieces = {route: [record] for route, record in windows[0].records.items()}
    for earlier, later in pairwise(windows):
        shared = earlier.points - round((later.start - earlier.start) / first.interval)
        if not _LEAST_OVERLAP <= shared < later.points:
            raise InputError(
                f"{later.source} ({Grid.of(later)}) does not continue {earlier.source} ({Grid.of(earlier)}). "
                f"Sweeps of one connection need the same horizontal settings; windows that are to be joined "
                f"must overlap by at least {_LEAST_OVERLAP} samples."
            )
        where = f"{source}: the windows that meet at {format_quantity(later.time[shared // 2], 's', 3)}"
        for route, record in later.records.items():
            match = _Match.of(earlier.records[route][-shared:], record[:shared])
            notes += match.judged(f"{where}, in the {record_name(route)},", swing, first.interval)
            joined = pieces[route]
            offset = match.offset + (earlier.records[route][-1] - joined[-1][-1])
            joined[-1] = joined[-1][: shared // 2 - shared]
            joined.append(record[shared // 2 :] - offset)
    records = {route: np.concatenate(parts) for route, parts in pieces.items()}
    return Capture.of(windows[0].start, first.interval, records, source, tuple(dict.fromkeys(notes)))


@dataclass(frozen=True)
class _Match:
    """How a second record of one stretch differs from the first, as far as that stands out of the noise.

    `lag` is in samples. `mismatch` (V) is the larger of the offset and the rms of what neither explains.
    """

    offset: float
    lag: float
    mismatch: float

    @classmethod
    def of(cls, first: Real, second: Real) -> "_Match":
        difference, slope = second - first, np.gradient((first + second) / 2)
        # A steady slope is left out: on it a lag and an offset are the same thing.
        varying = slope - slope.mean()
        solver = -varying / (varying @ varying or 1.0)
        lag = float(solver @ difference)
        residual = difference - difference.mean() + lag * varying
        noise = float(np.median(np.abs(np.diff(residual))))  # 0.95 of the rms, for white noise
        if lag**2 <= _SIGNIFICANT**2 * (solver**2 @ np.maximum(residual**2, noise**2)):
            lag = 0.0
        offset = float(np.mean(difference + lag * slope))
        unexplained = math.sqrt(max(np.var(difference + lag * slope) - (2 * noise) ** 2, 0.0))
        return cls(offset, lag, max(abs(offset) - _SIGNIFICANT * noise / math.sqrt(len(first)), unexplained))

    def judged(self, where: str, swing: float, interval: float) -> list[str]:
        if abs(self.lag) > max(_MOST_LAG / interval, 1.0):
            raise InputError(
                f"{where} show the same edge {format_quantity(abs(self.lag) * interval, 's', 2)} apart. "
                "Check the trigger and the windows' start times."
            )
        differ = f"{where} differ by {format_quantity(self.mismatch, 'V', 2)}"
        if self.mismatch > _MOST_MISMATCH * swing:
            raise InputError(
                f"{differ}. Check that they are of one connection, that it is tight, and that the vertical "
                "settings are the same."
            )
        if self.mismatch > _NOTABLE_MISMATCH * swing:
            return [f"{differ}. That was taken for a change of offset; check that the connection is tight."]
        return []


def _without_drift(windows: list[Capture], swing: float, source: str) -> tuple[list[Capture], list[str]]:
    """All but the last window, each moved by its share of the drift, and the notes on that."""
    first, again = windows[0], _on_samples_of(windows[-1], windows[0])
    if again.points != first.points or abs(again.start - first.start) > first.interval / 2:
        raise InputError(
            f"{again.source} nearly repeats {first.source}, but for another window. Leave it out."
        )
    lags, notes = {}, []
    for route, record in first.records.items():
        match = _Match.of(record, again.records[route])
        where = f"{source}: the first window and its repeat, in the {record_name(route)},"
        notes += match.judged(where, swing, first.interval)
        if route[0] == route[1]:
            lags[route[1]] = match.lag
    drift = max(map(abs, lags.values())) * first.interval
    if drift > max(_NOTABLE_DRIFT, first.interval / 5):
        notes.append(
            f"{source}: the step moved by {format_quantity(drift, 's', 2)} while the windows were acquired. "
            "That was removed as a steady drift; if it was not steady, the phase of late echoes is wrong. "
            "Let the scope warm up."
        )

    def moved(window: Capture, share: float) -> dict[Route, Real]:
        return {route: advanced(record, share * lags[route[1]]) for route, record in window.records.items()}

    shares = np.linspace(0, 1, len(windows))[:-1]
    return [
        window.with_records(moved(window, share)) for window, share in zip(windows, shares, strict=False)
    ], notes


def _on_samples_of(window: Capture, first: Capture) -> Capture:
    """A scope sets its delay in steps of its own, which need not be whole samples."""
    offset = (window.start - first.start) / first.interval
    fraction = round(offset) - offset
    if abs(fraction) < 1e-3:
        return window
    moved = window.with_records(
        {route: advanced(record, fraction) for route, record in window.records.items()}
    )
    return replace(moved, start=window.start + fraction * first.interval)


def _same_window(one: Capture, other: Capture) -> bool:
    return abs(one.start - other.start) <= _SAME_WINDOW * one.points * one.interval


def _require_alike(window: Capture, first: Capture) -> None:
    if abs(window.interval / first.interval - 1) * window.points > _MOST_SLIP:
        raise InputError(
            f"{window.source} is on a different time base than {first.source}: {Grid.of(window)} against "
            f"{Grid.of(first)}. Between the windows of one connection, change only the delay."
        )
    if window.records.keys() != first.records.keys():
        raise InputError(
            f"{window.source} has other channels than {first.source}. Save the same for each window."
        )
