"""Messages over a port: where a reply or a binary block ends, whatever surrounds it."""

import time

from ttrecs_drivers.connection import Port
from ttrecs_drivers.errors import InstrumentError, TransientError

# Terminators left over from the last reply, and the 0xFF that an idle bus or line reads as.
_FILLER = b"\r\n\xff\x00 "
_MAX_TEXT = 1 << 22
# A terminator follows its block at once, or never.
_TERMINATOR_WAIT = 0.25


class Link:
    """Raises `TransientError` for anything that is not a whole, well-formed reply."""

    def __init__(self, port: Port, name: str, timeout: float) -> None:
        self.name = name
        self.timeout = timeout
        self._port = port
        self._buffer = bytearray()
        self._sent = ""
        self._ends_in_cr_lf = False

    def connect(self) -> None:
        self._buffer.clear()
        self._port.connect()

    def close(self) -> None:
        self._port.close()

    def write(self, message: str) -> None:
        if not (message.isascii() and message.isprintable()):
            raise InstrumentError(f"{self.name}: cannot send {message!a}. A command is one line of ASCII.")
        unread = bytes(self._buffer).strip(_FILLER)
        self._buffer.clear()
        if unread:
            raise TransientError(f"unexpected {unread[:40]!r} after the reply to {self._sent}")
        self._sent = message
        self._port.write(message.encode("ascii") + b"\n")

    def query(self, message: str) -> str:
        self.write(message)
        return self.read_line()

    def peek(self, timeout: float) -> bytes:
        """The next byte, left unread, or nothing if none comes in time."""
        if not self._buffer:
            self._buffer += self._port.read(1, timeout)
        return bytes(self._buffer[:1])

    def reply_waiting(self, timeout: float) -> bool:
        """Skips filler, and says whether a reply has begun within the time."""
        deadline = time.monotonic() + timeout
        while first := self.peek(timeout):
            if first not in _FILLER:
                return True
            del self._buffer[0]
            if not self._buffer and time.monotonic() > deadline:
                break
        return False

    def read_line(self) -> str:
        line = self.read_raw_line().strip(_FILLER)
        if not line.isascii():
            raise TransientError(f"garbled reply {line[:40]!r} to {self._sent}")
        return line.decode("ascii")

    def read_raw_line(self) -> bytes:
        self._await_reply()
        line = self._read_to_line_feed()
        self._ends_in_cr_lf = line.endswith(b"\r\n")
        return line

    def skip_field(self) -> bool:
        """Skips a number at the start of a reply, and says whether the reply goes on after it."""
        while (byte := self.read_exactly(1)) not in b";\n":
            if byte not in b"+0123456789\r ":
                raise TransientError(f"garbled reply to {self._sent}")
        return byte == b";"

    def read_prefix(self, marker: bytes) -> str:
        """The text in front of a block, up to the `marker` byte that opens it."""
        self._await_reply()
        prefix = bytearray()
        while (byte := self.read_exactly(1)) != marker:
            prefix += byte
            if byte == b"\n" or len(prefix) > _MAX_TEXT:
                raise TransientError(f"{bytes(prefix[:40])!r} came in place of the data for {self._sent}")
        return prefix.decode("ascii", "replace")

    def read_ieee_block(self, size: int) -> bytes:
        """An IEEE 488.2 block that has to hold `size` bytes, which also finds the end of a `#0` block."""
        self.read_prefix(b"#")
        digits = self.read_exactly(1)
        if digits != b"0":
            length = self.read_exactly(int(digits)) if digits.isdigit() else b""
            if not length.isdigit() or int(length) != size:
                raise TransientError(
                    f"the block for {self._sent} starts {b'#' + digits + length!r}, not with size {size}"
                )
        return self.read_payload(size)

    def read_block_up_to(self, most: int) -> bytes:
        """An IEEE 488.2 block that states its own size, which may be anything up to `most` bytes."""
        self.read_prefix(b"#")
        digits = self.read_exactly(1)
        length = self.read_exactly(int(digits)) if digits.isdigit() else b""
        if not length.isdigit() or int(length) > most:
            raise TransientError(
                f"the block for {self._sent} starts {b'#' + digits + length!r}, not with a size up to {most}"
            )
        return self.read_payload(int(length))

    def read_payload(self, size: int) -> bytes:
        """The rest of a block by its length, so that line feeds in it are data, and then its terminator."""
        payload = self.read_exactly(size)
        following = self.peek(min(self.timeout, _TERMINATOR_WAIT))
        if following and not (following.isspace() and self._read_to_line_feed().isspace()):
            raise TransientError(f"the block for {self._sent} is longer than it says")
        took_cr = self._ends_in_cr_lf and following == b"\n" and payload.endswith(b"\r")
        if took_cr or (not following and payload.endswith(b"\n")):
            # Its last byte may belong to the terminator of a block that is a byte short.
            raise TransientError(f"the block for {self._sent} seems cut off")
        return payload

    def read_exactly(self, size: int) -> bytes:
        while len(self._buffer) < size:
            self._receive(size - len(self._buffer))
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        return data

    def _read_to_line_feed(self) -> bytes:
        while b"\n" not in self._buffer:
            if len(self._buffer) > _MAX_TEXT:
                raise TransientError(f"the reply to {self._sent} does not end")
            self._receive(4096)
        return self.read_exactly(self._buffer.index(b"\n") + 1)

    def _await_reply(self) -> None:
        if not self.reply_waiting(self.timeout):
            raise TransientError(f"no reply to {self._sent} within {self.timeout:g} s")

    def _receive(self, count: int) -> None:
        data = self._port.read(count, self.timeout)
        if not data:
            raise TransientError(f"the reply to {self._sent} was cut off, or does not end in a line feed")
        self._buffer += data
