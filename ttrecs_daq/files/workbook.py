"""Excel workbooks as tab-separated text, so that the readers of text tables serve for them too."""

import csv
import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_MOST_CELLS = 10_000_000
# The address of a cell that is not empty.
_CELL = re.compile(rb"""c [^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def read_sheet(path: Path, limit: int, is_wanted: Callable[[str], bool]) -> str:
    """The one visible sheet that `is_wanted`, or else the longest. Its rows keep their numbers as lines.

    `limit` is on the bytes of the workbook, packed or unpacked.
    """
    content = read_bytes(path, limit)
    try:
        _require_within_limits(path, content, limit)
        sheets = _sheets(content)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library's Rust code is no Exception
        raise InputError(
            f"{path} is cut off or damaged, has a password, or is no Excel workbook. Copy it again, or save "
            "the sheet as CSV."
        ) from error
    wanted = [name for name, text in sheets.items() if is_wanted(text)]
    if len(wanted) > 1:
        raise InputError(
            f"{path} has a table on more than one sheet ({', '.join(map(repr, wanted))}). Save each in a "
            "file of its own, or hide the others."
        )
    return sheets[wanted[0]] if wanted else max(sheets.values(), key=len, default="")


def _require_within_limits(path: Path, content: bytes, limit: int) -> None:
    """The library makes room for every cell up to the farthest, and ends the process if it cannot."""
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
            width, last = max((_column_number(letters), letters.decode()) for letters in columns)
            if width * rows > _MOST_CELLS:
                raise InputError(
                    f"{path} has a sheet that reaches column {last} and row {rows:,}; the limit is "
                    f"{_MOST_CELLS:,} cells. Clear what lies outside the table."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _sheets(content: bytes) -> dict[str, str]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {}
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
            sheets[sheet.name] = text.getvalue()
    return sheets


def _text(cell: object) -> str:
    """A workbook holds the serial 1042 as the number 1042.0."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
