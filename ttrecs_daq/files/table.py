"""Small tables of text, such as DUT lists, as spreadsheets save them: in CSV or in a workbook."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.sheet_display import Display
from ttrecs_daq.files.workbook import is_workbook, read_sheet_as_shown

MAX_TABLE_BYTES = 10 * MB
DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class Row:
    """`cells` has every column of the table, by its heading as a `plain_key`.

    In a workbook a row may be `hidden`, and the `unclear` columns hold numbers that it shows in another way.
    """

    line: int
    cells: dict[str, str]
    hidden: bool = False
    unclear: frozenset[str] = frozenset()
    follows_gap: bool = False


@dataclass(frozen=True)
class HeaderLine:
    """A line that could head the table. `index` counts from 0."""

    index: int
    delimiter: str
    cells: list[str]


def read_table(
    path: Path,
    headings: Sequence[str],
    choose: Callable[[list[HeaderLine], list[str]], HeaderLine] | None = None,
) -> list[Row]:
    """Return the rows below the header, without titles, empty rows, rules and repeats of the header.

    The header is the first line that has one of `headings`, as a `heading_key`. Or else `choose` says which
    it is, given all such lines (perhaps none) and the file's lines.
    """
    try:
        if is_workbook(path):
            text, display = read_sheet_as_shown(
                path, MAX_TABLE_BYTES, lambda sheet: any(_header_lines(sheet.split("\n"), headings))
            )
        else:
            text, display = read_text(path, MAX_TABLE_BYTES, holds_names=True), Display()
        lines = text.split("\n")
        headers = list(_header_lines(lines, headings))
        if not (headers or choose):
            raise InputError(f"{path} has no header row. Head one column {headings[0]!r}.")
        header = choose(headers, lines) if choose else headers[0]
        first, delimiter = header.index, header.delimiter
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
    for row, index in sorted(display.uncomputed):
        if row > first and any(columns[index : index + 1]):
            raise InputError(
                f"{path}, line {row + 1}: column {index + 1} holds a formula with no stored value, as a "
                "program writes it. Open the workbook in a spreadsheet and save it, which stores the values."
            )
    return [
        replace(_row(path, line, columns, cells, display), follows_gap=not any(above))
        for (_, above), (line, cells) in pairwise(numbered)
        if any(map(str.isalnum, "".join(cells))) and cells != numbered[0][1]
    ]


def heading_key(heading: str) -> str:
    """Keep only a heading's letters and digits, so that `Serial #`, `serial:` and `SERIAL` are one."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _header_lines(lines: list[str], headings: Sequence[str]) -> Iterator[HeaderLine]:
    wanted = set(map(heading_key, headings))
    for index, line in enumerate(lines):
        # Split at the wrong delimiter, `Serial;;` would still match, as one cell.
        splits = (HeaderLine(index, delimiter, split_cells(line, delimiter)) for delimiter in DELIMITERS)
        matching = [split for split in splits if wanted.intersection(map(heading_key, split.cells))]
        if matching:
            yield max(matching, key=lambda split: len(split.cells))


def _row(path: Path, line: int, columns: list[str], cells: list[str], display: Display) -> Row:
    if any(cells[len(columns) :]):
        raise InputError(
            f"{path}, line {line} has more cells than the header has columns. Put quotes round a cell that "
            "holds the delimiter."
        )
    padded = cells + [""] * len(columns)
    return Row(
        line,
        {column: cell for column, cell in zip(columns, padded, strict=False) if column},
        line - 1 in display.hidden_rows,
        frozenset(column for index, column in enumerate(columns) if (line - 1, index) in display.unclear),
    )


def is_cut_short(number: str, above: list[str]) -> bool:
    """Whether a file's last number has lost digits, judged by the numbers above it in its column.

    That can be told only where they are of one width, which shows in zeros that pad them.
    """
    widths = {len(text.lstrip("+-0123456789")) for text in above}
    is_padded = len(widths) == 1 and any(re.search(r"[.,]\d+0([eE]|$)", text) for text in above)
    return is_padded and len(number.lstrip("+-0123456789")) < min(widths)
