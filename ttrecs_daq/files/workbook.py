"""Excel workbooks as tab-separated text, so that the readers of text tables serve for them too."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_bytes
from ttrecs_daq.files.sheet_display import Display, place_of, read_display

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_Rows = list[list[Any]]
_MOST_CELLS = 10_000_000
_TOP_ROWS = 2000
# The address of a cell that is not empty.
_CELL = re.compile(rb"""c [^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def read_sheet(path: Path, limit: int, is_wanted: Callable[[str], bool]) -> str:
    """The one visible sheet that `is_wanted`, or else the longest. Its rows keep their numbers as lines.

    `limit` is on the bytes of the workbook, packed or unpacked.
    """
    content = read_bytes(path, limit)
    with _blaming(path):
        return _tabbed(_chosen(path, content, limit, is_wanted)[1])


def read_sheet_as_shown(path: Path, limit: int, is_wanted: Callable[[str], bool]) -> tuple[str, Display]:
    """As `read_sheet`, for names rather than samples: numbers are formatted, and merged cells filled down."""
    content = read_bytes(path, limit)
    with _blaming(path), zipfile.ZipFile(io.BytesIO(content)) as archive:
        name, rows = _chosen(path, content, limit, is_wanted)
        display = read_display(archive, name) if name else Display()
    for (row, column), text in display.shown.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    for (row, column), (top, _) in display.merged.items():
        if row < len(rows) and column < len(rows[row]) and any(map(_text, rows[row])):
            rows[row][column] = rows[top][column]
    return _tabbed(rows), display


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library's Rust code is no Exception
        raise InputError(
            f"{path} is cut off or damaged, has a password, or is no Excel workbook. Copy it again, or save "
            "the sheet as CSV."
        ) from error


def _chosen(path: Path, content: bytes, limit: int, is_wanted: Callable[[str], bool]) -> tuple[str, _Rows]:
    """The name and the rows of the sheet that `read_sheet` describes."""
    _require_within_limits(path, content, limit)
    sheets = _sheets(content)
    # The top of a sheet tells what it is.
    wanted = [name for name, rows in sheets.items() if is_wanted(_tabbed(rows[:_TOP_ROWS]))]
    if len(wanted) > 1:
        raise InputError(
            f"{path} has a table on more than one sheet ({', '.join(map(repr, wanted))}). Save each in a "
            "file of its own, or hide the others."
        )
    name = wanted[0] if wanted else max(sheets, key=lambda name: len(sheets[name]), default="")
    return name, sheets.get(name, [])


def _require_within_limits(path: Path, content: bytes, limit: int) -> None:
    """Refuse a huge sheet: python-calamine allocates every cell up to the farthest, or else aborts."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise InputError(
                f"{path} unpacks to more than the limit of {limit / MB:g} MB. Save the sheet as CSV."
            )
        for member in archive.infolist():
            columns, rows = {b"A"}, 0
            for cell in _CELL.finditer(archive.read(member)):
                columns.add(cell[1])
                rows = max(rows, int(cell[2]))
            width, last = max(
                (place_of(f"{letters.decode()}1")[1] + 1, letters.decode()) for letters in columns
            )
            if width * rows > _MOST_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches column {last} and row {rows:,}; the limit is "
                    f"{_MOST_CELLS:,} cells. Clear what lies outside the table."
                )


def _sheets(content: bytes) -> dict[str, _Rows]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            sheets[sheet.name] = rows
    return sheets


def _tabbed(rows: _Rows) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
    return text.getvalue()


def _text(cell: object) -> str:
    """A workbook holds the serial 1042 as the number 1042.0."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
