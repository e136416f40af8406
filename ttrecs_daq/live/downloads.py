"""The files that the page hands out for the live trace and for stored results."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import is_archive, load_archive
from ttrecs_daq.files.results import result_texts
from ttrecs_daq.live.board import LiveTrace
from ttrecs_daq.lots.bundle import zip_lot
from ttrecs_daq.report.plot import View, plot

_LABELS = {
    ".mixed.ts": "Mixed-mode Touchstone",
    ".waveforms.csv": "CSV: impedance and waveforms",
    ".uncertainty.csv": "CSV: uncertainty",
    ".partial.csv": "CSV: partly corrected S-parameters",
}
_PICTURES: dict[type, dict[View, str]] = {
    Measurement: {"impedance": "impedance", "s": "S-parameters", "waveforms": "waveforms"},
    Calibration: {"s": "error terms", "waveforms": "standards"},
}


class Download(NamedTuple):
    """`write` makes the file at a path, which happens only once it is asked for."""

    label: str
    write: Callable[[Path], object]


def live_downloads(trace: LiveTrace | None) -> dict[str, Download]:
    """Return the live trace's files by name. A Touchstone file has the page's warnings as comments."""
    if trace is None:
        raise InputError("There is no steady trace to download. Wait until the DUT is at rest.")
    measurement = replace(trace.measurement, name="LIVE TRACE, not a saved measurement", quiet=True)
    remarks = (f"! On the page: {' '.join(text.split())}\n" for text in trace.warnings)
    return _numbers(measurement, "live", "".join(remarks).encode("ascii", "backslashreplace"))


def stored_downloads(path: Path) -> dict[str, Download]:
    """Return the files, by name, of an archive or of a lot's `lot.json`."""
    if path.name == "lot.json":
        return {f"{path.parent.name}.zip": Download("The whole lot, as a zip", partial(zip_lot, path.parent))}
    if not (is_archive(path) and path.is_file()):
        raise InputError(f"{path.name} is no calibration, measurement or lot.")
    result = _loaded(path, path.stat().st_mtime_ns)
    downloads = _numbers(result, path.stem) if isinstance(result, Measurement) else {}
    for view, subject in _PICTURES[type(result)].items():
        downloads[f"{path.stem}.{view}.png"] = Download(
            f"Picture: {subject}", partial(plot, result, show=view)
        )
    return downloads | {path.name: Download(f"Archive ({path.suffix})", partial(shutil.copyfile, path))}


@lru_cache(maxsize=1)
def _loaded(path: Path, modified: int) -> Calibration | Measurement:
    """`modified` is only part of the cache's key."""
    return load_archive(path, quiet=True)


def _numbers(measurement: Measurement, stem: str, comments: bytes = b"") -> dict[str, Download]:
    def write(suffix: str, path: Path) -> None:
        path.write_bytes(comments * (not suffix.endswith(".csv")) + "".join(texts[suffix]).encode())

    texts = result_texts(measurement)
    return {
        stem + suffix: Download(_LABELS.get(suffix, f"Touchstone ({suffix})"), partial(write, suffix))
        for suffix in texts
    }
