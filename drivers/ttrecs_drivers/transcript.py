"""Bus traffic as text: logged from a real port, and replayed in place of one.

One event a line: an optional time, the instrument's role, a mark and the bytes with Python's escapes.
`@` is a new session, `=` a (re)connection, `>` sent, `<` received, `!` a broken connection.
"""

import codecs
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from ttrecs_drivers.connection import Port
from ttrecs_drivers.errors import InstrumentError, TransientError

_HEADER = "# ttrecs transcript 1"
_EVENT = re.compile(r"(?:[\d:.]+ +)?(\w+) +([@=><!])(?: (.*))?")


class Recorder:
    """A `Port` that appends to a file what passes through another."""

    def __init__(self, port: Port, path: Path, role: str, name: str) -> None:
        self._port = port
        self._path = path
        self._role = role
        self._received = bytearray()
        self._received_at = datetime.now()
        if path.is_file() and path.stat().st_size and not _is_transcript(path):
            raise InstrumentError(f"{path} exists and is not a transcript. Choose another name.")
        self._log("@", f"{name} on {datetime.now():%Y-%m-%d}".encode())

    def connect(self) -> None:
        self._log("=", b"")
        with self._logging_faults():
            self._port.connect()

    def write(self, data: bytes) -> None:
        self._log(">", data.removesuffix(b"\n"))
        with self._logging_faults():
            self._port.write(data)

    def read(self, count: int, timeout: float) -> bytes:
        with self._logging_faults():
            data = self._port.read(count, timeout)
        if data:
            self._received += data
            self._received_at = datetime.now()
        return data

    def close(self) -> None:
        self._port.close()
        self._append([])

    @contextmanager
    def _logging_faults(self) -> Iterator[None]:
        try:
            yield
        except TransientError as error:
            self._log("!", str(error).encode())
            raise

    def _log(self, mark: str, data: bytes) -> None:
        self._append([(datetime.now(), mark, data)])

    def _append(self, events: list[tuple[datetime, str, bytes]]) -> None:
        if self._received:
            events = [(self._received_at, "<", bytes(self._received)), *events]
            self._received.clear()
        with _appending(self._path) as file:
            for when, mark, data in events:
                text = data.decode("latin-1").encode("unicode_escape").decode("ascii")
                line = f"{when.time().isoformat('milliseconds')} {self._role} {mark} "
                # Editors and mail trim spaces at the end of a line.
                print((line + re.sub(" $", r"\\x20", text)).rstrip(), file=file)


def annotate(path: Path, lines: Sequence[str]) -> bool:
    """Adds comments, which a replay skips. Returns False, and writes nothing, if there is no transcript."""
    if not (path.is_file() and _is_transcript(path)):
        return False
    with _appending(path) as file:
        for line in "\n".join(lines).splitlines():
            print(f"# {line}".encode("ascii", "backslashreplace").decode(), file=file)
    return True


@contextmanager
def _appending(path: Path) -> Iterator[TextIO]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            if not file.tell():
                print(_HEADER, file=file)
            yield file
    except OSError as error:
        raise InstrumentError(f"Cannot write the transcript {path}: {error.strerror}.") from error


class Replay:
    """A `Port` that plays the last session of a role, and insists on the same commands, all of them."""

    def __init__(self, path: Path, role: str) -> None:
        self._path = path
        self._events = _last_session(path, role)
        self._unread = bytearray()
        self._diverged = False

    def connect(self) -> None:
        self._expect("=", b"")

    def write(self, data: bytes) -> None:
        self._expect(">", data.removesuffix(b"\n"))

    def read(self, count: int, timeout: float) -> bytes:
        if not self._unread:
            self._raise_recorded_fault()
            if self._events and self._events[0][1] == "<":
                self._unread += self._events.popleft()[2]
        data = bytes(self._unread[: min(count, self._unread.find(b"\n") + 1 or count)])
        del self._unread[: len(data)]
        return data

    def close(self) -> None:
        if self._events and not self._diverged:
            self._diverge("closed the link")

    def _expect(self, mark: str, data: bytes) -> None:
        self._unread.clear()
        if self._diverged or not self._events or self._events[0][1:] != (mark, data):
            self._diverge(f"sent {data.decode()}" if data else "connected")
        self._events.popleft()
        self._raise_recorded_fault()

    def _raise_recorded_fault(self) -> None:
        if self._events and self._events[0][1] == "!":
            raise TransientError(self._events.popleft()[2].decode(errors="replace"))

    def _diverge(self, action: str) -> None:
        self._diverged = True
        if not self._events:
            raise InstrumentError(f"{self._path}: the driver {action} after the transcript's end.")
        line, mark, data = self._events[0]
        raise InstrumentError(
            f"{self._path}, line {line}: the driver {action}, but the transcript has {mark} {data[:300]!r}."
        )


def _read_text(path: Path, size: int = -1) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(size)
    except OSError as error:
        raise InstrumentError(f"Cannot read the transcript {path}: {error.strerror}.") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _is_transcript(path: Path) -> bool:
    return _HEADER in map(str.strip, _read_text(path, 200).splitlines()[:1])


def _last_session(path: Path, role: str) -> deque[tuple[int, str, bytes]]:
    if not _is_transcript(path):
        raise InstrumentError(f"{path} is not a transcript of this version: it should start {_HEADER!r}.")
    events: deque[tuple[int, str, bytes]] = deque()
    for number, line in enumerate(map(str.strip, _read_text(path).splitlines()), start=1):
        if not line or line.startswith("#"):
            continue
        event = _EVENT.fullmatch(line)
        try:
            if not event:
                raise ValueError("expected a role, one of @ = > < ! and the bytes")
            data = (event[3] or "").encode("ascii").decode("unicode_escape").encode("latin-1")
        except ValueError as error:
            raise InstrumentError(f"{path}, line {number} cannot be read: {error}.") from error
        if event[1] == role and event[2] == "@":
            events.clear()
        elif event[1] == role:
            events.append((number, event[2], data))
    return events
