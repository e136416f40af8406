"""The DUTs of a lot, from a sequence file or a table."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.table import HeaderLine, Row, heading_key, read_table, split_cells

_SERIAL_HEADINGS = tuple(
    owner + word + number
    for owner in ("", "dut", "device", "coupon", "unit")
    for word in ("serial", "serials", "sn", "serno", "sernr", "serien")
    for number in ("", "number", "numbers", "no", "nr", "num", "nummer", "id")
)
# These serve where no column is called a serial. They are also common in a title above the table.
_NAME_HEADINGS = ("device", "name")
# A column headed so may hold the serials, or those of something else, such as the panel.
_PERHAPS_SERIALS = re.compile(r"serial|\bs/?n\b|barcode|\bid\b|^dut\b")
# What stands first in a line of a title or a footer.
_LABEL = re.compile(
    r".*:|date|operator|author|customer|project|order|revision|(lot|part|job|panel) (no\.?|number|#)|"
    r"((board|panel|pcb|part|coupon|dut) )?(serial( no\.?| number| #)?|s/n|id|barcode)"
)
# A spreadsheet's error, or a long number that it has rounded.
_MANGLED = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)|\d[.,]\d+E\+\d\d")
_NOTE_HEADINGS = ("note", "notes", "comment", "description")


@dataclass(frozen=True)
class Device:
    """`columns` are the list's further cells, such as `layer`, by their headings as a `plain_key`."""

    serial: str
    note: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)


def serial_key(serial: str) -> str:
    """Serials that differ only in letter case are one DUT, as their folders would be one on Windows."""
    return unicodedata.normalize("NFC", serial).casefold()


def first_duplicate(serials: Iterable[str]) -> tuple[int, int] | None:
    """The positions of a serial's first and second appearance."""
    seen: dict[str, int] = {}
    for position, serial in enumerate(serials):
        if (first := seen.setdefault(serial_key(serial), position)) != position:
            return first, position
    return None


def read_devices(path: Path, serial_column: str = "", header_line: int | None = None) -> tuple[Device, ...]:
    """Read the DUTs from a CSV or .xlsx table, as the spreadsheet shows them.

    Where the table can be read in two ways, an `InputError` asks for the heading of the `serial_column`, or
    for the `header_line`, which counts from 1.
    """
    headings = (serial_column,) if serial_column else _SERIAL_HEADINGS + _NAME_HEADINGS
    rows = read_table(path, headings, partial(_header, path, serial_column, header_line))
    if not rows:
        raise InputError(f"{path} lists no DUT. Put one serial on each row below the header.")
    serial = _serial_column(path, rows, serial_column)
    if not (serial_column or header_line) and heading_key(serial) in _NAME_HEADINGS:
        _require_no_second_header(path, rows)
    note = next((heading for heading in _NOTE_HEADINGS if heading in rows[0].cells), "")
    for row in rows:
        _check_serial(f"{path}, line {row.line}", row, serial)
    if hidden := [row.cells[serial] for row in rows if row.hidden]:
        warn(
            f"{path} has {len(hidden)} hidden row(s), the first for {hidden[0]!r}. They are taken for DUTs "
            "too; delete those that are not to be measured."
        )
    if rows[-1].cells[serial].casefold().rstrip(":") in ("total", "totals", "sum"):
        warn(f"{path}, line {rows[-1].line} is taken for a DUT. If it is a row of totals, remove it.")
    if twice := first_duplicate(row.cells[serial] for row in rows):
        first, second = (rows[position] for position in twice)
        raise InputError(
            f"{path}, line {second.line}: {second.cells[serial]!r} is on line {first.line} too. Keep one; "
            "the sequence's repeats measure a DUT more than once."
        )
    return tuple(
        Device(
            row.cells[serial],
            row.cells.get(note, ""),
            {heading: text for heading, text in row.cells.items() if text and heading not in (serial, note)},
        )
        for row in rows
    )


def _keys(path: Path, **keys: object) -> str:
    """Spell the sequence's `devices` with the keys that settle a question."""
    return f"`devices: {{file: {path.name}, {', '.join(f'{key}: {one!r}' for key, one in keys.items())}}}`"


def _header(
    path: Path, serial_column: str, header_line: int | None, candidates: list[HeaderLine], lines: list[str]
) -> HeaderLine:
    """Of the lines that have a serial's heading, pick the table's: a title may have such a word too."""
    if header_line:
        candidates = [candidate for candidate in candidates if candidate.index + 1 == header_line]
    if not candidates:
        where = f"{path}, line {header_line}" if header_line else path
        if serial_column:
            raise InputError(f"{where} has no column headed {serial_column!r}. Check `serial_column`.")
        raise InputError(
            f"{where} has no header row. Head one column 'serial', or name the column of the serials in the "
            f"sequence: {_keys(path, serial_column='HEADING')}."
        )
    header = candidates[0]
    for later in candidates[1:]:
        column, is_serial = _key_column(header, serial_column)
        later_column, later_is_serial = _key_column(later, serial_column)
        between = [split_cells(line, header.delimiter) for line in lines[header.index + 1 : later.index]]
        starts_table = (
            later_column == column
            or (bool(between) and not any(between[-1]))
            or sum(map(bool, header.cells)) == 1 < sum(map(bool, later.cells))
        )
        if later.cells == header.cells or not (starts_table or later_is_serial):
            continue  # the header again on a new page, or a word like "device" in some other column
        only_labels = all(_is_label(cell) for cells in between for cell in cells[column : column + 1] if cell)
        shares_headings = bool(set(header.cells) & set(later.cells) - {""})
        outranks = later_is_serial and not is_serial and not shares_headings
        if not (starts_table and (outranks or (only_labels and later_is_serial >= is_serial))):
            raise InputError(
                f"{path}: line {header.index + 1} and line {later.index + 1} could each be the header, as "
                f"they have {header.cells[column]!r} and {later.cells[later_column]!r}. Say which in the "
                f"sequence, like {_keys(path, header_line=later.index + 1)}. Two tables need a file each."
            )
        header = later
    return header


def _key_column(header: HeaderLine, serial_column: str) -> tuple[int, bool]:
    """The column that makes a line a header, and whether it is called a serial rather than a name."""
    keys = list(map(heading_key, header.cells))
    if serial_column:
        return keys.index(heading_key(serial_column)), True
    serials = [column for column, key in enumerate(keys) if key in _SERIAL_HEADINGS]
    names = [column for column, key in enumerate(keys) if key in _NAME_HEADINGS]
    return (serials or names)[0], bool(serials)


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell.casefold()))


def _require_no_second_header(path: Path, rows: list[Row]) -> None:
    """`Name` also starts a line of a title. The real header is then a row of words above rows with digits."""

    def has_digit(cells: Iterable[str]) -> bool:
        return any(map(str.isdigit, "".join(cells)))

    words = [index for index, row in enumerate(rows) if not has_digit(row.cells.values())]
    if words and words[-1] + 1 < len(rows):
        row = rows[words[-1]]
        if row.follows_gap or has_digit(row.cells):
            raise InputError(
                f"{path}, line {row.line} could be a DUT, or the header below a title. Name the column of "
                f"the serials in the sequence: {_keys(path, serial_column='HEADING')}."
            )


def _serial_column(path: Path, rows: list[Row], named: str) -> str:
    if plain_key(named) in rows[0].cells:
        return plain_key(named)
    wanted = (heading_key(named),) if named else _SERIAL_HEADINGS
    headings = [heading for heading in rows[0].cells if heading_key(heading) in wanted]
    if not headings:
        headings = [heading for heading in rows[0].cells if heading_key(heading) in _NAME_HEADINGS]
        others = (heading for heading in rows[0].cells if _PERHAPS_SERIALS.search(heading.replace("_", " ")))
        # A column that has gaps or repeats cannot tell the DUTs apart.
        headings += [other for other in others if len({row.cells[other] for row in rows} - {""}) == len(rows)]
    if not headings:
        raise InputError(f"{path} has no header row. Head one column 'serial'.")
    filled = [headings[0], *(other for other in headings[1:] if any(row.cells[other] for row in rows))]
    if len({tuple(row.cells[heading] for row in rows) for heading in filled}) > 1:
        raise InputError(
            f"{path}: the columns {' and '.join(map(repr, filled))} could each hold the DUTs' serials. Say "
            f"which in the sequence, like {_keys(path, serial_column=filled[0])}."
        )
    return filled[0]


def _check_serial(where: str, row: Row, column: str) -> None:
    serial = row.cells[column]
    if not serial:
        raise InputError(f"{where} has no {column}. Give one, or remove the row.")
    if _is_label(serial):
        raise InputError(
            f"{where}: {serial!r} looks like part of a title or a heading, not like a DUT. Remove the "
            "line, or if the table starts lower down, give `serial_column` or `header_line` under `devices`."
        )
    if column in row.unclear or _MANGLED.fullmatch(serial):
        raise InputError(
            f"{where}: the serial {serial!r} is a date, an error or a rounded or formatted number, so its "
            "text is in doubt. Format the column as text, and enter the serials again."
        )
