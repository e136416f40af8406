"""Numbers before or after the samples that are not samples: settings, a sweep's number, a checksum.

A time column would give them away. In a table without one, they show as wild jumps at an end of a record that
is level there. Where they stop is told by a count among them, or by the way that they are written.
"""

import re
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MIN_POINTS
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.exports.body import END_ROWS, Body

_LEVEL_SAMPLES = 8
# Of Gaussian noise, one step in five million is this many times the largest of the next eight.
_WILD = 10.0
# A jump below this share of the record's range would pass for a sample, and do as little harm as one.
_HARMLESS = 0.05


def without_bare_settings(path: Path, body: Body) -> tuple[Real, list[str]]:
    """The samples, and notes of what was left out. Raises an error if it is not clear where they start."""
    values, notes = body.values, []
    # The end comes first, so that a count among the first numbers need not allow for a checksum.
    for side, order, cells in (("last", -1, body.last_rows[::-1]), ("first", 1, body.first_rows)):
        rows = values[::order]
        wild = _wild_rows(rows[: len(rows) - _wild_rows(rows[::-1])])
        wild = max(wild, _up_to_count(rows), _by_format(cells, 1) if _is_padded(cells) else 0)
        if not wild or not np.isfinite(rows).all():
            continue
        count = _by_count(rows, wild) or _by_format(cells, wild)
        numbers = ", ".join(f"{number:g}" for number in rows[: count or wild][::order].ravel())
        if not count:
            raise InputError(
                f"{path}: the {side} number(s), {numbers}, look like settings, not samples, but it is not "
                "clear where they end. Remove the settings, or save the record with a time column."
            )
        notes.append(f"the {side} number(s), {numbers}, are not samples and were left out.")
        values = rows[count:][::order]
    return values, notes


def _wild_rows(rows: Real) -> int:
    return max(_wild_numbers(column) for column in rows.T)


def _wild_numbers(column: Real) -> int:
    """How many jump about before the record's level start. An early edge has a level before it too."""
    if not np.isfinite(column).all():
        return 0
    steps = np.abs(np.diff(column))
    for count in range(min(END_ROWS // 2, len(column) - MIN_POINTS), 0, -1):
        jump = min(steps[count - 1], np.median(steps[:count]))
        is_edge = steps[:count].max() < np.ptp(column[: count + 1]) / 2  # it is spread over several samples
        if not is_edge and jump > _WILD * steps[count : count + _LEVEL_SAMPLES].max():
            rest = steps[count:]
            # A quiet converter stays on one code for long, and then moves by a code or two.
            codes = 3 * rest[rest > 0].min(initial=np.ptp(column[count:]))
            if jump > max(codes, _HARMLESS * np.ptp(column[count:])):
                return count
    return 0


def _up_to_count(rows: Real) -> int:
    """The rows up to a number that could be the count of the samples, and is too large to be one of them."""
    head, rest = np.split(rows.max(axis=1), [END_ROWS // 2])
    counts = np.flatnonzero(np.isin(len(rows) - head, range(1, len(head) + 1)))
    is_alone = len(counts) == 1 and len(rest) and head[counts[0]] > 2 * np.abs(rest).max()
    return int(counts[0]) + 1 if is_alone else 0


def _is_padded(cells: list[list[str]]) -> bool:
    """Whether zeros fill up the samples' decimals, so that all of them must be written alike."""
    return any(re.search(r"[.,]\d+0([eE]|$)", cell) for row in cells[len(cells) // 2 :] for cell in row)


def _by_count(rows: Real, wild: int) -> int:
    """The rows to leave out, if one of the wild numbers is the count of the samples."""
    counts = {len(rows) - number for number in rows[:wild].ravel().tolist()}
    fitting = counts.intersection(range(wild, END_ROWS // 2 + 1))
    return int(fitting.pop()) if len(fitting) == 1 else 0


def _by_format(cells: list[list[str]], wild: int) -> int:
    """The same, if all the samples have one number of decimals and the last of the settings has another."""
    formats = [[len(re.sub(r"^[+-]?\d*|(?<=[eE]).*", "", cell)) for cell in row] for row in cells]
    count = max((row for row, decimals in enumerate(formats, 1) if decimals != formats[-1]), default=0)
    half = len(cells) // 2
    # A level without noise is written alike in any format.
    is_fixed = _is_padded(cells) or len({row[0] for row in cells[half:]}) > 2
    return count if is_fixed and wild <= count <= half else 0
