"""Writing all the files of a calibration or a measurement: archive, numbers and report."""

from collections.abc import Sequence
from pathlib import Path

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files import results
from ttrecs_daq.files.archive import save_calibration, save_measurement
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.names import safe_name
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.device import device_page

_SUFFIXES = (".ttmeas", *results.SUFFIXES, ".html")


def _result_paths(name: str, folder: str | Path) -> dict[str, Path]:
    folder, stem = Path(folder), safe_name(name)
    if (folder / f"{stem}.ttmeas").exists():
        # On Windows and macOS that may be the archive of `DUT`, which `dut` must not replace.
        stem = safe_name(name, taken=(path.stem for path in folder.glob("*.ttmeas")))
    return {suffix: folder / (stem + suffix) for suffix in _SUFFIXES}


def page_beside(source: Path) -> Path:
    # A calibration keeps its suffix, so that a DUT of the same name has a page of its own.
    return Path(f"{source}.html") if source.suffix.lower() == ".ttcal" else source.with_suffix(".html")


def require_free(name: str, folder: str | Path, overwrite: bool) -> None:
    """Refuses a DUT's name before the work is done, rather than after it."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if not overwrite:
        refuse_existing(*_result_paths(name, folder).values())


def require_free_calibration(path: str | Path, overwrite: bool) -> None:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Name a file for the calibration, like bench.ttcal.")
    if not overwrite:
        refuse_existing(Path(path))


def write_calibration(calibration: Calibration, path: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Store a `calibration` as the `.ttcal` at `path`, with its report beside it, and return the two files.

    A file that is there already raises `InputError`, unless `overwrite` is set.
    """
    require_free_calibration(path, overwrite)
    archive, page = Path(path), page_beside(Path(path))
    save_calibration(calibration, archive, overwrite=overwrite)
    write_file(page, calibration_page(calibration), overwrite=True)
    return [archive, page]


def write_results(
    measurement: Measurement,
    folder: str | Path,
    *,
    limits: Sequence[LimitResult] = (),
    report: bool = True,
    overwrite: bool = False,
) -> list[Path]:
    """Write a measurement's archive, Touchstone file, CSV files and report, all named after the DUT.

    Parameters
    ----------
    measurement : Measurement
    folder : str or Path
        It is made if need be.
    limits : sequence of LimitResult
        The `limits` of a verdict from `judge`, to be stored and shown with it.
    report : bool
        Whether to write the HTML page.
    overwrite : bool
        Replace the files of a DUT of that name, which otherwise raise `InputError`.

    Returns
    -------
    list of Path
        The files, the ``.ttmeas`` first.
    """
    require_free(measurement.name, folder, overwrite)
    paths = _result_paths(measurement.name, folder)
    # The archive goes first: all else can be made again from it.
    save_measurement(measurement, paths[".ttmeas"], limits=limits, overwrite=overwrite)
    if overwrite:
        for suffix in _SUFFIXES[1:]:
            paths[suffix].unlink(missing_ok=True)  # or an old .s2p could stay beside a new .s1p
    texts = results.result_texts(measurement)
    if report:
        texts[".html"] = device_page(measurement, limits)
    for suffix, text in texts.items():
        write_file(paths[suffix], text)
    return [paths[suffix] for suffix in (".ttmeas", *texts)]
