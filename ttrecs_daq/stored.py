"""Making the page of a stored result again."""

import os
from pathlib import Path

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import is_archive, load_archive, load_limits
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.record import read_lot
from ttrecs_daq.outputs import page_beside
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.device import device_page


def write_report(source: str | Path, page: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """The page of a `.ttcal`, a `.ttmeas`, or a lot's JSON file or folder; by default beside it."""
    source = Path(source) / "lot.json" if Path(source).is_dir() else Path(source)
    if not is_archive(source) and source.suffix.lower() != ".json":
        raise InputError(f"{source}: a report is made from a .ttcal, a .ttmeas or a lot's .json. Name one.")
    page = page_beside(source) if page is None else Path(page)
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: a report is a web page. End its name in .html, and print it for a PDF.")
    if not overwrite:
        refuse_existing(page)
    write_file(page, _page_of(source, page), overwrite=overwrite)
    return page


def _page_of(source: Path, page: Path) -> str:
    if not is_archive(source):
        return lot_page(read_lot(source), _way(page.parent, source.parent))
    found = load_archive(source)
    return (
        calibration_page(found) if isinstance(found, Calibration) else device_page(found, load_limits(source))
    )


def _way(start: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(folder.resolve(), start.resolve())).as_posix()
    except ValueError as error:
        raise InputError(
            f"{start} is on another drive than the lot, so the page could not link to the devices. "
            "Write it on the lot's drive."
        ) from error
