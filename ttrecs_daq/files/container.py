"""The ZIP that archives are: `manifest.json`, and the `.npy` arrays that it names. Nothing is pickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_bytes, write_file

FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 1000 * MB
_MAX_MANIFEST_BYTES = 20 * MB
_TRIAL_BYTES = 1024
_MANIFEST = "manifest.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, MemoryError, RuntimeError)
_NONSENSE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


@cache
def software() -> str:
    """What files say that they were made by."""
    return f"ttrecs-daq {version('ttrecs-daq')}"


class Packer:
    def __init__(self) -> None:
        self._arrays: dict[str, NDArray[Any]] = {}

    def array(self, values: NDArray[Any]) -> str:
        """Takes an array in, and gives the name by which the manifest refers to it."""
        name = f"arrays/{len(self._arrays)}.npy"
        self._arrays[name] = values
        return name

    def write(self, path: Path, kind: str, content: dict[str, Any], overwrite: bool) -> None:
        head = {"format": kind, "version": FORMAT_VERSION, "software": software()}
        manifest = json.dumps(head | content, indent=1)
        size = len(manifest) + sum(values.nbytes + 256 for values in self._arrays.values())
        if size > MAX_UNPACKED_BYTES or len(manifest) > _MAX_MANIFEST_BYTES:
            raise InputError(f"{path} would be too large to open again. Use fewer sweeps or points.")
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, manifest)
            for name, values in self._arrays.items():
                member = io.BytesIO()
                np.save(member, values, allow_pickle=False)
                archive.writestr(name, member.getbuffer(), _compression(member.getbuffer()))
        write_file(path, buffer.getvalue(), overwrite=overwrite)


def _compression(content: memoryview) -> int:
    """Averaged samples are mostly noise, which takes long to compress and stays as large."""
    trial = content[-_TRIAL_BYTES:]
    return zipfile.ZIP_DEFLATED if len(zlib.compress(trial, 1)) < 0.6 * len(trial) else zipfile.ZIP_STORED


class Unpacker:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        self._unpacked = 0
        self._require_within_limit(sum(member.file_size for member in archive.infolist()))
        if archive.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
            raise ValueError("the manifest is too large")
        self.manifest: dict[str, Any] = json.loads(archive.read(_MANIFEST))
        if self.manifest["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {self.manifest['version']}, from a newer ttrecs-daq; this one "
                f"reads up to version {FORMAT_VERSION}. Upgrade ttrecs-daq."
            )

    def array(self, name: str, dtype: type = np.float64) -> NDArray[Any]:
        self._unpacked += self._archive.getinfo(name).file_size  # a manifest could name one array many times
        self._require_within_limit(self._unpacked)
        values: NDArray[Any] = np.lib.format.read_array(
            io.BytesIO(self._archive.read(name)), allow_pickle=False
        )
        return values.astype(dtype, casting="same_kind", copy=False)

    def _require_within_limit(self, size: int) -> None:
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self._path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // MB} MB. "
                "Check that it is the right file."
            )


@contextmanager
def unpacked(path: Path) -> Iterator[Unpacker]:
    """Whatever goes wrong in reading the contents becomes an error that names the file."""
    content = read_bytes(path, MAX_UNPACKED_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield Unpacker(path, archive)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path} holds what cannot be used, and may be damaged. {error}") from error
    except _DAMAGE as error:
        what = (
            "is cut off or damaged" if content[:2] in (b"PK", b"") else "is not a .ttcal or .ttmeas archive"
        )
        raise InputError(f"{path} {what}. Check the name, or copy the file again.") from error
    except _NONSENSE as error:
        cause = f"{type(error).__name__}: {''.join(str(error).splitlines()[:1])}"
        raise InputError(f"{path} is damaged, or not an archive of ours ({cause}). Copy it again.") from error
