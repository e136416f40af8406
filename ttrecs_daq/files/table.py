"""Small tables of text, such as DUT lists, as spreadsheets save them: in CSV or in a workbook."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.workbook import is_workbook, read_sheet

MAX_TABLE_BYTES = 10 * MB
DELIMITERS = "\t;,|"
_MAX_TITLE_LINES = 100


@dataclass(frozen=True)
class Row:
    """`cells` has every column of the table, by its heading as a `plain_key`."""

    line: int
    cells: dict[str, str]


def read_table(path: Path, headings: Collection[str]) -> list[Row]:
    """The rows below the first row that has one of `headings`. Titles and empty rows are left out."""
    try:
        if is_workbook(path):
            text = read_sheet(path, MAX_TABLE_BYTES, lambda sheet: bool(_find_header(sheet, headings)))
        else:
            text = read_text(path, MAX_TABLE_BYTES, holds_names=True)
        if not (header := _find_header(text, headings)):
            raise InputError(f"{path} has no header row. Head one column {' or '.join(map(repr, headings))}.")
        (first, delimiter), lines = header, text.split("\n")
        reader = csv.reader(io.StringIO("\n".join(lines[first:])), delimiter=delimiter, skipinitialspace=True)
        numbered = [(first + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        if sum(line.count('"') for line in lines[first:]) % 2 and "\n" in "".join(numbered[-1][1]):
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table ({error}). Save it again as CSV.") from error
    columns = [plain_key(cell) for cell in numbered[0][1]]
    for column in filter(None, columns):
        if columns.count(column) > 1:
            raise InputError(f"{path}, line {first + 1}: two columns are headed {column!r}. Rename one.")
    return [_row(path, line, columns, cells) for line, cells in numbered[1:] if any(cells)]


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _find_header(text: str, headings: Collection[str]) -> tuple[int, str] | None:
    """Its line, from 0, and its delimiter."""
    wanted = {plain_key(heading) for heading in headings}
    for number, line in enumerate(text.split("\n")[:_MAX_TITLE_LINES]):
        for delimiter in DELIMITERS:
            if wanted.intersection(map(plain_key, split_cells(line, delimiter))):
                return number, delimiter
    return None


def _row(path: Path, line: int, columns: list[str], cells: list[str]) -> Row:
    if any(cells[len(columns) :]):
        raise InputError(
            f"{path}, line {line} has more cells than the header has columns. Put quotes round a cell that "
            "holds the delimiter."
        )
    padded = cells + [""] * len(columns)
    return Row(line, {column: cell for column, cell in zip(columns, padded, strict=False) if column})


def is_cut_short(number: str, above: list[str]) -> bool:
    """Whether a file's last number has lost digits, judged by the numbers above it in its column.

    That can be told only where they are of one width, which shows in zeros that pad them.
    """
    widths = {len(text.lstrip("+-0123456789")) for text in above}
    is_padded = len(widths) == 1 and any(re.search(r"[.,]\d+0([eE]|$)", text) for text in above)
    return is_padded and len(number.lstrip("+-0123456789")) < min(widths)
