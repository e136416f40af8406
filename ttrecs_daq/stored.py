"""Making the page of a stored result again."""

import os
from pathlib import Path

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import is_archive, load_archive, load_limits
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.record import read_lot
from ttrecs_daq.outputs import page_beside
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.device import device_page


def write_report(
    source: Calibration | Measurement | str | Path, page: str | Path | None = None, *, overwrite: bool = False
) -> Path:
    """Write the report of a result as one HTML file, and return its path.

    Parameters
    ----------
    source : Calibration, Measurement or path
        A result, its archive, or a lot's folder or JSON file.
    page : str or Path, optional
        The file to write. By default it goes beside the `source`.
    overwrite : bool
        Replace a page that is there, which otherwise raises `InputError`.
    """
    if not isinstance(source, Calibration | Measurement):
        source = Path(source) / "lot.json" if Path(source).is_dir() else Path(source)
        if not is_archive(source) and source.suffix.lower() != ".json":
            raise InputError(
                f"{source}: a report is made from a .ttcal, a .ttmeas or a lot's .json. Name one."
            )
        page = page or page_beside(source)
    if page is None:
        raise InputError("This result is not in a file. Name its page, like report.html.")
    page = Path(page)
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: a report is a web page. End its name in .html, and print it for a PDF.")
    if not overwrite:
        refuse_existing(page)
    write_file(page, _page_of(source, page), overwrite=overwrite)
    return page


def _page_of(source: Calibration | Measurement | Path, page: Path) -> str:
    if isinstance(source, Path) and not is_archive(source):
        return lot_page(read_lot(source), _relative_path(page.parent, source.parent))
    result = load_archive(source) if isinstance(source, Path) else source
    if isinstance(result, Calibration):
        return calibration_page(result)
    return device_page(result, load_limits(source) if isinstance(source, Path) else ())


def _relative_path(start: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(folder.resolve(), start.resolve())).as_posix()
    except ValueError as error:
        raise InputError(
            f"{start} is on another drive than the lot, so the page could not link to the DUTs. "
            "Write it on the lot's drive."
        ) from error
