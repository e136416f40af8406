"""The DUTs of a lot, from a sequence file or a table."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.table import read_table

# In the order of preference, where a table has several.
_SERIAL_HEADINGS = ("serial", "serial_number", "serial_no", "serial_no.", "sn", "s/n", "device", "name")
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


def read_devices(path: Path) -> tuple[Device, ...]:
    """From a CSV or .xlsx table with a `serial` column."""
    rows = read_table(path, _SERIAL_HEADINGS)
    if not rows:
        raise InputError(f"{path} lists no DUT. Put one serial on each row below the header.")
    serial, note = (
        next((heading for heading in headings if heading in rows[0].cells), "")
        for headings in (_SERIAL_HEADINGS, _NOTE_HEADINGS)
    )
    for row in rows:
        if not row.cells[serial]:
            raise InputError(f"{path}, line {row.line} has no {serial}. Give one, or remove the row.")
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
