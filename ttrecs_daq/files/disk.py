"""The one place that decodes text files, and the one that writes files."""

import codecs
import locale
import os
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ttrecs_daq.errors import InputError, warn

MB = 1_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RETRY_PAUSES = (0.05, 0.2, 0.5)
TEMPORARY_FILES = f".{'[0-9a-f]' * 12}.tmp"
_LONGEST_WRITE = 600  # seconds; a younger temporary file may be another process's


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file. Check the name and the folder.")
        if not path.is_file():
            raise InputError(f"{path} is a folder or a device. Name a file.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(
                f"{path} has {size / MB:,.1f} MB; the limit for such a file is {limit / MB:g} MB. "
                "Check that it is the right file, or save it with fewer points."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any program that "
            "has it open."
        ) from error


def read_text(path: Path, limit: int, *, holds_names: bool = False) -> str:
    """The text of a file in UTF-8, UTF-16 or a Windows code page, with `\\n` ending its lines.

    A file does not say which code page it is in. That cannot change a number but can change a name, so
    `holds_names` asks for a warning when the code page had to be assumed.
    """
    content = read_bytes(path, limit)
    encoding = _encoding(content)
    text = content.decode(encoding, errors="replace").lstrip("\ufeff")
    # Some instruments pad a file with NUL bytes or end it with the DOS end-of-file mark.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save or export it as text (CSV for a table).")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if holds_names and not encoding.startswith("utf") and not text.isascii():
        example = next(line for line in text.split("\n") if not line.isascii()).strip()
        warn(
            f"{path} is not UTF-8 and was read in the code page {encoding}. If {example[:60]!r} "
            "looks wrong, save the file as UTF-8."
        )
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero high bytes of its digits and Latin letters.
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    # A file in a code page was most likely saved on this computer, or one like it.
    for encoding in ("utf-8", locale.getencoding()):
        with suppress(UnicodeDecodeError):
            content.decode(encoding)
            return encoding
    return "cp1252"


def write_file(path: Path, content: bytes | Iterable[str | bytes], *, overwrite: bool = False) -> None:
    """Writes the whole file or nothing, making its folder. Text, whole or in pieces, is written as UTF-8."""
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_scraps(path.parent.absolute())
        with temporary.open("xb") as file:
            for piece in [content] if isinstance(content, bytes | str) else content:
                file.write(piece.encode("utf-8", errors="replace") if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            _replace(temporary, path)
        else:
            _publish(temporary, path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Check the folder and the free space, and close "
            "any program that has the file open."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def refuse_existing(*paths: Path, remedy: str = "or give --overwrite to replace it") -> None:
    """Lets a caller stop before the work, or before the first of several files, rather than half way."""
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Choose another name, {remedy}.")


@lru_cache
def _remove_scraps(folder: Path) -> None:
    """What a kill left behind. Once for each folder, or a large one would be listed for every file."""
    with suppress(OSError):
        for scrap in folder.glob(TEMPORARY_FILES):
            if time.time() - scrap.stat().st_mtime > _LONGEST_WRITE:
                scrap.unlink()


def _publish(temporary: Path, path: Path) -> None:
    try:
        # Unlike a rename, a hard link fails if another process has just taken the name.
        os.link(temporary, path)
    except OSError:
        # Either the name is taken, or this is a USB stick or a share without hard links.
        refuse_existing(path)
        _replace(temporary, path)


def _replace(temporary: Path, path: Path) -> None:
    # On Windows a virus scanner holds a new file open for a moment.
    for pause in _RETRY_PAUSES:
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(pause)
    temporary.replace(path)
