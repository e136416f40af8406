"""A lot as one zip file, to hand over or to keep."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.names import safe_name
from ttrecs_daq.lots.record import read_lot
from ttrecs_daq.lots.summaries import SUMMARIES

_OWN_FILES = (*SUMMARIES, "calibration*.ttcal", "calibration*.ttcal.html", "log/*.json", "devices/*/*/*")
_COMPRESSED = (".ttmeas", ".ttcal")


def zip_lot(folder: str | Path, target: str | Path | BinaryIO, *, overwrite: bool = False) -> None:
    """Pack a lot's report, tables, DUT files, log and own calibrations into one zip file.

    The zip holds one folder, named after the lot. Unpacked, its links work, and it can be read and judged
    again. Other files that lie in the lot's folder are left out.

    Parameters
    ----------
    folder
        The folder that `run_sequence` or `judge_lot` wrote. The run must have ended.
    target
        The zip file's path, or a file object that is open for writing bytes.
    overwrite
        Whether to replace a file that is at that path already.
    """
    folder = Path(folder)
    if not (folder / "lot.json").is_file():
        raise InputError(f"{folder} holds no lot.json. Name a lot's folder, and let its run end first.")
    pieces = _zipped(folder, safe_name(read_lot(folder).name))
    if isinstance(target, str | Path):
        if not overwrite:
            refuse_existing(Path(target), remedy="or remove that file")
        write_file(Path(target), pieces, overwrite=overwrite)
    else:
        target.writelines(pieces)


class _Pipe(io.RawIOBase):
    """Holds what has been written until it is taken, so that a large lot never lies in memory whole."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: object) -> int:
        self.pieces.append(bytes(data))  # type: ignore[call-overload]
        return len(self.pieces[-1])

    def take(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def _zipped(folder: Path, name: str) -> Iterator[bytes]:
    pipe, root = _Pipe(), folder.resolve()
    paths = [path for pattern in _OWN_FILES for path in sorted(folder.glob(pattern))]
    with zipfile.ZipFile(pipe, "w", strict_timestamps=False) as archive:
        for path in paths:
            if path.is_file() and not path.name.startswith(".") and path.resolve().is_relative_to(root):
                method = zipfile.ZIP_STORED if path.suffix in _COMPRESSED else zipfile.ZIP_DEFLATED
                archive.write(path, f"{name}/{path.relative_to(folder).as_posix()}", method)
                yield pipe.take()
    yield pipe.take()
