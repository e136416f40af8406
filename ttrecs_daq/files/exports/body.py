"""Finding the table of numbers in a text file, whatever stands above, beside and below it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from pydantic_core import from_json

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MAX_POINTS
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.table import DELIMITERS, is_cut_short, split_cells

MAX_COLUMNS = 64
MAX_HEADER_LINES = 1000
END_ROWS = 64
_MAX_LINE_LENGTH = 4000
_SAMPLED_LINES = 60
_CHUNK_LINES = 1000
_METADATA_LINES = 30
_RECENT_ROWS = 200

NUMBER = r"[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(NUMBER, re.ASCII)
_MISSING = re.compile(r"[+-]?(nan|inf|infinity|\N{INFINITY})", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA_ROW = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_TIME_AND_MORE = re.compile(r'"?(time|t\b)[^,:=]*, *"?[a-z]', re.IGNORECASE)  # headings of two columns


@dataclass(frozen=True)
class TextLayout:
    """`columns` are the positions of the cells that hold the table. The delimiter " " is any white space."""

    delimiter: str
    decimal_comma: bool
    columns: tuple[int, ...]

    def cells(self, line: str) -> list[str]:
        """The cells of a line that lie in the table's columns."""
        cells = _split(line, self.delimiter)
        return [cells[column] if column < len(cells) else "" for column in self.columns]


@dataclass(frozen=True, eq=False)
class Body:
    """`values` is (row, column), with NaN for an empty cell and infinity for a missing sample's mark.

    `above` are the lines before the table, and `beside` its first lines if they may hold settings too.
    `first_rows` and `last_rows` are the cells at its ends, as they are written.
    """

    layout: TextLayout
    values: Real
    above: list[str]
    beside: list[str]
    notes: tuple[str, ...]
    first_rows: list[list[str]]
    last_rows: list[list[str]]


def find_body(path: Path, text: str) -> Body:
    lines = _lines(path, text)
    layout = _find_layout(path, lines)
    first = _first_row(path, lines, layout)
    rows = _RowReader(path, layout, lines[:first])
    starts = range(first, len(lines), _CHUNK_LINES)
    values = np.concatenate([rows.read(lines[start : start + _CHUNK_LINES], start + 1) for start in starts])
    if lines[-1] and not rows.footer:
        _check_last_line(path, lines[first:][-_RECENT_ROWS:], layout, values)
    notes = (f"the text below the table, from line {rows.footer} on, was left out.",) if rows.footer else ()
    beside = lines[first : first + _METADATA_LINES] if layout.columns[0] else []
    table = lines[first : rows.footer - 1 if rows.footer else None]
    first_rows, last_rows = _end_rows(table, layout), _end_rows(reversed(table), layout)[::-1]
    return Body(layout, values, lines[:first], beside, notes, first_rows, last_rows)


def _end_rows(lines: Iterable[str], layout: TextLayout) -> list[list[str]]:
    return list(islice((cells for cells in map(layout.cells, lines) if any(map(_is_value, cells))), END_ROWS))


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path} has more than {MAX_POINTS:,} rows, which is the limit. Save a shorter record.")


def _lines(path: Path, text: str) -> list[str]:
    text = _row_as_column(text)
    if text.count("\n") > MAX_POINTS + MAX_HEADER_LINES:
        raise too_many_rows(path)
    lines = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise InputError(
            f"{path} has a line of more than {_MAX_LINE_LENGTH:,} characters. Save it with one sample a row."
        )
    return lines


def _row_as_column(text: str) -> str:
    """Rohde & Schwarz's TXT format and data loggers have all the samples on one line, below any titles."""
    if text.count("\n") > MAX_HEADER_LINES:
        return text
    titles, _, row = text.rstrip().rpartition("\n")
    delimiter = next((mark for mark in DELIMITERS + " " if row.count(mark) >= MAX_COLUMNS), None)
    if delimiter is None or any(title.count(delimiter) >= MAX_COLUMNS for title in titles.split("\n")):
        return text
    first_cells = row[:_MAX_LINE_LENGTH].split(delimiter)
    if sum(_is_value(cell.strip(' "')) for cell in first_cells) < MAX_COLUMNS:
        return text
    return "\n".join([titles, row.replace(delimiter, "\n")]).lstrip("\n") + text[len(text.rstrip()) :]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)] if line else []
    try:
        return split_cells(line, delimiter)
    except csv.Error:
        return [line]


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell))


def _find_layout(path: Path, lines: list[str]) -> TextLayout:
    """The delimiter is the one that makes the most rows of numbers, in lines taken all through the file."""
    sample = [line for line in lines[:: len(lines) // _SAMPLED_LINES + 1 | 1] + lines[-5:] if line.strip()]
    candidates: dict[str, list[list[str]]] = {}
    joined = "\n".join(sample)
    # Those that do not occur all split alike, so one stands for them.
    absent = [mark for mark in DELIMITERS if mark not in joined]
    for delimiter in DELIMITERS + " ":
        if delimiter in absent[1:]:
            candidates[delimiter] = candidates[absent[0]]
            continue
        rows = [cells for line in sample if any(cells := _split(line, delimiter))]
        candidates[delimiter] = [row for row in rows if _is_table_row(row)]
    if _is_one_column(candidates[","]) and not any(map(_TIME_AND_MORE.match, lines[:_METADATA_LINES])):
        del candidates[","]
    # On a tie the comma wins over a delimiter that does not occur, and that over white space.
    delimiter = max(
        candidates, key=lambda d: (len(candidates[d]), d != " " and d in sample[-1] if sample else 0)
    )
    rows = candidates[delimiter]
    counts = Counter(column for row in rows for column, cell in enumerate(row) if _is_value(cell))
    columns = sorted(column for column, count in counts.items() if count > len(rows) / 10)
    if not columns:
        raise InputError(
            f"{path} holds no table of numbers. Export the waveform as CSV or text, with one sample a row "
            "and any units in the header, not in the cells."
        )
    if len(columns) > MAX_COLUMNS:
        raise InputError(f"{path} has more than {MAX_COLUMNS} columns. Save it with one sample a row.")
    numbers = [cell for row in rows for cell in row if _is_value(cell)]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    if delimiter == "," and not points and any(re.match(r"0\d", cell) for row in rows for cell in row[1:]):
        raise InputError(
            f"{path} seems to use commas both between columns and as decimal marks. Save it with semicolons "
            "between the columns, or with decimal points."
        )
    return TextLayout(delimiter, commas > points, tuple(columns))


def _is_table_row(cells: list[str]) -> bool:
    """Numbers and nothing else, but for a remark after them."""
    filled = [cell for cell in cells if cell]
    if len(filled) > 2 and filled[-1][0].isalpha():
        filled.pop()
    return all(map(_is_value, filled))


def _is_one_column(rows: list[list[str]]) -> bool:
    """`0,25` is one number with a decimal comma, unless what stands before the commas counts the rows."""
    if not all(_DECIMAL_COMMA_ROW.fullmatch(",".join(row)) for row in rows):
        return False
    return len({row[0] for row in rows}) < 0.8 * len(rows)


def _first_row(path: Path, lines: list[str], layout: TextLayout) -> int:
    def is_row(line: str) -> bool:
        # Settings stand beside a table in two columns or more. One cell before a number is its key.
        has_key = layout.columns[0] == 1 and _split(line, layout.delimiter)[:1] != [""]
        return not has_key and all(map(_is_value, layout.cells(line)))

    first = next((number for number, line in enumerate(lines[:MAX_HEADER_LINES]) if is_row(line)), None)
    if first is None:
        raise InputError(
            f"{path}: none of the first {MAX_HEADER_LINES} lines has a number in each of the table's "
            f"{len(layout.columns)} column(s). Save only the channels that hold a waveform."
        )
    # Rows with an empty or spoilt cell belong to the table too; they must not pass for its header.
    while first and layout.columns[0] != 1 and _is_value(layout.cells(lines[first - 1])[0]):
        first -= 1
    return first


class _RowReader:
    """Reads a chunk of lines at numpy's speed if it is all numbers, and else line by line."""

    def __init__(self, path: Path, layout: TextLayout, header: list[str]) -> None:
        self.path, self.layout = path, layout
        self.header = {line.strip() for line in header}
        self.footer = 0

    def read(self, lines: list[str], first_number: int) -> Real:
        values = None if self.footer else self._all_numbers(lines)
        if values is None:
            rows = [self._row(line, number) for number, line in enumerate(lines, first_number)]
            values = np.array([row for row in rows if row]).reshape(-1, len(self.layout.columns))
        return values

    def _all_numbers(self, lines: list[str]) -> Real | None:
        if self.layout.delimiter == "," and (plain := _plain_csv(lines, self.layout)) is not None:
            return plain
        text = "\n".join(lines)
        if self.layout.delimiter == "," and '"' in text:
            return None
        text = text.replace(self.layout.delimiter, " ").replace('"', " ")
        if not text.strip() or (self.layout.decimal_comma and "." in text):
            return None
        if self.layout.decimal_comma:
            text = text.replace(",", ".")
        try:
            values = np.loadtxt(text.split("\n"), comments=None, ndmin=2)
        except ValueError:
            return None
        values[np.isnan(values)] = np.inf
        return values if values.shape[1] == len(self.layout.columns) else None

    def _row(self, line: str, number: int) -> list[float] | None:
        cells = self.layout.cells(line)
        if not any(map(_is_value, cells)) or (cells[0][:1].isalpha() and not _is_value(cells[0])):
            # ngspice repeats the headings on every page.
            if any(cells) and line.strip() not in self.header and not line.lstrip().startswith("#"):
                self._take_as_footer(line, number, cells)
            return None
        if self.footer:
            raise InputError(
                f"{self.path}, line {self.footer}: text interrupts the table. Remove it; if a second record "
                "starts there, save each in a file of its own."
            )
        if any(map(_is_value, _split(line, self.layout.delimiter)[self.layout.columns[-1] + 1 :])):
            raise InputError(
                f"{self.path}, line {number} has more numbers than the other rows. Mend it, or export again."
            )
        return [self._value(cell, number) for cell in cells]

    def _take_as_footer(self, line: str, number: int, cells: list[str]) -> None:
        if re.match(r"[+-]?\.?\d", cells[0]):
            raise self._not_a_number(line.strip(), number)
        self.footer = self.footer or number

    def _value(self, cell: str, number: int) -> float:
        if not cell:
            return np.nan
        if _MISSING.fullmatch(cell):
            return np.inf
        if not _NUMBER.fullmatch(cell):
            raise self._not_a_number(cell, number)
        if ("." if self.layout.decimal_comma else ",") in cell and _THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{self.path}, line {number}: {cell!r} has another decimal mark than the rest of the table. "
                "Save it with one kind of mark and without thousands separators."
            )
        return float(cell.replace(",", "."))

    def _not_a_number(self, text: str, number: int) -> InputError:
        return InputError(
            f"{self.path}, line {number}: {text[:40]!r} is not a number. The file may be damaged or cut off: "
            "copy or export it again."
        )


def _plain_csv(lines: list[str], layout: TextLayout) -> Real | None:
    """Most files' numbers are valid JSON, whose parser is three times as fast as numpy's."""
    rows, width = [line for line in lines if line], len(layout.columns)
    text = ",".join(rows).encode()
    if text.translate(None, b"0123456789+-.eE, ") or {row.count(",") for row in rows} != {width - 1}:
        return None
    try:
        return np.array(from_json(b"[" + text + b"]"), dtype=np.float64).reshape(len(rows), width)
    except (ValueError, OverflowError):
        return None


def _check_last_line(path: Path, lines: list[str], layout: TextLayout, values: Real) -> None:
    """A last line without a line ending is usual, but so is one cut off: `1.25e-03` must not pass as 1.25."""
    *above, last = (layout.cells(line)[-1] for line in lines)
    if not lines[-1].endswith(last) or not any(layout.cells(lines[-1])):
        return
    recent = values[-_RECENT_ROWS:, -1]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(recent))
        jumps = len(steps) > 10 and steps[-1] > 10 * steps[:-1].max()
    if not last or (
        _NUMBER.fullmatch(last) and (jumps or is_cut_short(last, [cell for cell in above if cell]))
    ):
        raise InputError(
            f"{path} seems to be cut off in its last line, {lines[-1].strip()[:60]!r}. Copy or export it "
            "again; if the line is whole, end it with a line break."
        )
