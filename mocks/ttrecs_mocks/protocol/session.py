"""One client's exchange of messages with an instrument: its input and output queues."""

import re
from collections import deque
from dataclasses import dataclass, field
from threading import RLock

from ..faults import Faults
from .instrument import Instrument
from .syntax import Block, CommandError, Error, NotYet, Reply, split

_SIMULATOR_COMMAND = re.compile(r":?SIM(ULATE)?:", re.IGNORECASE)
_MESSAGE_AVAILABLE = 16


@dataclass
class _Message:
    units: deque[str]
    path: list[str] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    for_instrument: bool = False


class Session:
    """Clients share the instrument, under `lock`, but each has its own queues.

    Nothing runs in the background: a command that has to wait is tried again whenever the link asks.
    `control` takes the simulator's own commands, which no fault touches.
    """

    def __init__(self, instrument: Instrument, control: Instrument, faults: Faults, lock: RLock) -> None:
        self._instrument, self._control, self._faults, self._lock = instrument, control, faults, lock
        self._input: deque[_Message] = deque()
        self._output: deque[bytes] = deque()
        self._late: list[bytes] = []
        self._reply_withheld = self._without_eoi = False

    @property
    def waiting(self) -> bool:
        return bool(self._input)

    def write(self, data: bytes) -> None:
        """Takes whole messages. As IEEE 488.2 has it, a new one discards a reply that was not read."""
        for line in filter(bytes.strip, re.split(b"[\r\n]", data)):
            with self._lock:
                self._reply_withheld = self._without_eoi = False
                if self._output:
                    self._output.clear()
                    self._instrument.report(Error.INTERRUPTED)
                self._input.append(_Message(deque(filter(None, split(line.decode(errors="replace"), ";")))))
                self._work()

    def has_reply(self) -> bool:
        with self._lock:
            self._work()
            return bool(self._output)

    def read(self, size: int | None = None, stop_at: bytes = b"") -> tuple[bytes, bool]:
        """The next bytes of a reply, and whether the last of them comes with EOI."""
        reply = self._output.popleft()
        data = reply[:size]
        if stop_at:
            data = b"".join(data.partition(stop_at)[:2])
        if len(data) < len(reply):
            self._output.appendleft(reply[len(data) :])
        return data, len(data) == len(reply) and not self._without_eoi

    def address_to_talk(self) -> None:
        """On GPIB and VXI-11 the instrument knows when it is read, and so when it has nothing to say."""
        with self._lock:
            if self.has_reply() or self.waiting or self._reply_withheld or self._without_eoi:
                return
            if excuse := self._instrument.nothing_to_say():
                self._output.append(excuse)

    def device_clear(self) -> None:
        with self._lock:
            self._input.clear()
            self._output.clear()
            self._late.clear()
            self._instrument.catch_up()
            self._instrument.device_clear()

    def serial_poll(self) -> int:
        with self._lock:
            available = _MESSAGE_AVAILABLE if self.has_reply() else 0
            self._instrument.catch_up()
            return self._instrument.status_byte() | available

    def _work(self) -> None:
        while self._input:
            message = self._input[0]
            while message.units:
                try:
                    self._execute(message)
                except NotYet:
                    return
                except CommandError as refusal:
                    self._instrument.report(refusal.error)
                message.units.popleft()
            self._input.popleft()
            if message.replies:
                self._respond(message)

    def _execute(self, message: _Message) -> None:
        unit = message.units[0]
        self._instrument.catch_up()
        if _SIMULATOR_COMMAND.match(unit):
            reply = self._control.execute(unit, [])
        else:
            message.for_instrument = True
            reply = self._instrument.execute(unit, message.path)
        self._instrument.catch_up()
        if reply is not None:
            message.replies.append(reply)

    def _respond(self, message: _Message) -> None:
        due: set[str] = set()
        if message.for_instrument:
            has_block = any(isinstance(reply, Block) for reply in message.replies)
            due = self._faults.strike("reply", "block") if has_block else self._faults.strike("reply")
        if "dropped_connection" in due:
            raise ConnectionAbortedError
        response = self._faults.message(message.replies, self._instrument.terminator, due)
        self._output.extend(self._late)
        self._late = [response] if "late_reply" in due else []
        self._reply_withheld = bool(due & {"timeout", "late_reply"})
        self._without_eoi = "missing_eoi" in due
        if not self._reply_withheld:
            self._output.append(response)
