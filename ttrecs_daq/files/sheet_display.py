"""What a worksheet shows, where that differs from the bare values that python-calamine gives.

The library does not tell number formats, hidden rows, or formulas without a value, so they are read here.
"""

import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from zipfile import ZipFile

Place = tuple[int, int]
"""A cell's row and column, both from 0."""

# The built-in formats that show a number's plain digits (ECMA-376, part 1, 18.8.30). 49 is "Text".
_BUILT_IN = {"0": "General", "1": "0", "2": "0.00", "49": "General"}
_FORMAT_PIECE = re.compile(r'"[^"]*"|\\.|[_*].|\[[^]]*\]|General|.', re.IGNORECASE)
_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits


@dataclass
class Display:
    """`shown` has the text of cells that their format changes, and `unclear` the numbers whose text cannot
    be told. `uncomputed` are formulas without a value. `merged` gives each covered cell the one above it
    that holds the value."""

    shown: dict[Place, str] = field(default_factory=dict)
    unclear: set[Place] = field(default_factory=set)
    uncomputed: set[Place] = field(default_factory=set)
    merged: dict[Place, Place] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)


def read_display(archive: ZipFile, sheet_name: str) -> Display:
    """Read how one sheet of a workbook is shown."""
    book, links = (_tree(archive, name) for name in ("workbook.xml", "workbook.xml.rels"))
    entry = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == sheet_name)
    link_id = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    sheet, formats = _tree(archive, target), _number_formats(_tree(archive, "styles.xml"))
    # Some programs store 0 for each formula, and ask the spreadsheet to work them all out.
    is_stale = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None

    display, row_index = Display(), -1
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        row_index, column = int(row.get("r", row_index + 2)) - 1, -1
        for cell in row.iterfind("{*}c"):
            row_index, column = place = (
                place_of(cell.attrib["r"]) if cell.get("r") else (row_index, column + 1)
            )
            value, kind = cell.findtext("{*}v"), cell.get("t", "n")
            is_missing = (not value and kind == "n") or (value is None and kind == "str")
            if cell.find("{*}f") is not None and (is_missing or (is_stale and value == "0")):
                display.uncomputed.add(place)
            elif value and kind == "e":
                display.shown[place] = value
            elif value and kind == "n":
                text = formatted(float(value), formats.get(int(cell.get("s", 0)), "General"))
                if text is None:
                    display.unclear.add(place)
                else:
                    display.shown[place] = text
        if row.get("hidden") in ("1", "true"):
            display.hidden_rows.add(row_index)
    for merge in sheet.iterfind("{*}mergeCells/{*}mergeCell"):
        first, _, last = merge.attrib["ref"].partition(":")
        (top, column), bottom = place_of(first), min(place_of(last or first)[0], row_index)
        display.merged |= {(below, column): (top, column) for below in range(top + 1, bottom + 1)}
    return display


def place_of(address: str) -> Place:
    """Turn an address like `B7` into (6, 1)."""
    letters = address.upper().rstrip("0123456789")
    column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
    return int(address[len(letters) :]) - 1, column - 1


def formatted(number: float, code: str) -> str | None:
    """Show a number by a format of digits and fixed text, such as `0000`, `"SN-"000` or `0.00`.

    Return None for any other format (a date, a percentage), and where digits have been or would be lost.
    """
    pieces = [piece for piece in _FORMAT_PIECE.findall(code.partition(";")[0]) if piece[0] not in "_*"]
    pieces = [piece for piece in pieces if not re.fullmatch(r"\[[a-zA-Z]{3,}\d*\]", piece)]  # a colour
    if not 0 <= number < _EXACT_BELOW:
        return None
    decimals = ""
    if fraction := re.search(r"\.(0+)$", "".join(piece if len(piece) == 1 else "?" for piece in pieces)):
        pieces, decimals = pieces[: fraction.start()], fraction[1]
    plain, fixed = repr(number).removesuffix(".0"), f"{number:.{len(decimals)}f}"
    digits, point, tail = fixed.partition(".")
    slots, shown = sum(piece in "0#" for piece in pieces), [point + tail]
    if slots and float(fixed) != number:
        return None
    digits = digits.lstrip("0")
    for piece in reversed(pieces):
        if piece in "0#":
            slots -= 1
            taken, digits = (digits[-1:], digits[:-1]) if slots else (digits, "")
            shown.append(taken or piece.strip("#"))
        elif piece.lower() in ("general", "@"):
            shown.append(plain)
        elif piece[0] in '"\\' or piece in " -+():$":
            shown.append(piece[1:] if piece[0] == "\\" else piece.strip('"'))
        else:
            return None
    return "".join(reversed(shown)).strip()


def _tree(archive: ZipFile, name: str) -> ElementTree.Element:
    """The part of that name, wherever the writer has put its folder; an empty one if there is none."""
    ending = "/" + name.lower().lstrip("/")
    found = next((part for part in archive.namelist() if f"/{part.lower()}".endswith(ending)), None)
    return ElementTree.fromstring(archive.read(found)) if found else ElementTree.Element("missing")


def _number_formats(styles: ElementTree.Element) -> dict[int, str]:
    """The format code of each cell style. `?` stands for one that is built in and shows no plain digits."""
    own = {
        one.attrib["numFmtId"]: one.attrib["formatCode"] for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (style.get("numFmtId", "0") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {index: (_BUILT_IN | own).get(number, "?") for index, number in enumerate(used)}
