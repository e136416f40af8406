"""The dialogue with one instrument: commands checked against its error queue, and recovery from faults."""

import math
import re
from collections.abc import Callable, Container
from typing import TypeVar

from ttrecs_drivers.errors import InstrumentError, RefusedError, TransientError
from ttrecs_drivers.link import Link

T = TypeVar("T")

ATTEMPTS = 3
MAX_QUEUED_ERRORS = 100
# A stale block of the longest record holds about a thousand line feeds.
_MAX_STALE_LINES = 5000


class Bus:
    """`greeting` is a query and its known reply. After that reply, no older one can still come.

    `range_errors` are the numbers, without sign, of the errors that say only that a value is out of range.
    Without `compound`, each command and each query is a message of its own.
    """

    def __init__(
        self,
        link: Link,
        greeting: tuple[str, str],
        read_errors: Callable[[], list[str]],
        reply_format: tuple[str, ...] = (),
        range_errors: Container[int] = (),
        compound: bool = True,
    ) -> None:
        self.link = link
        self.greeting = greeting
        self.read_errors = read_errors
        self.reply_format = reply_format
        self.range_errors = range_errors
        self.compound = compound
        self._in_step = True
        self._begun = ""

    def write(self, *commands: str) -> None:
        """Sends commands as one message, without looking at the error queue."""
        for message in [";".join(commands)] if self.compound else commands:
            self.link.write(message)

    def send(self, *commands: str) -> None:
        """Sends commands as one message, or raises `RefusedError`. They may be sent twice."""
        if not commands:
            return
        if self.compound:
            self.write(*commands)
            if not self.read_errors():
                return
        # One at a time names the culprit, and acquits them all if the entry was somebody else's.
        for command in commands:
            self.write(command)
            self.raise_refusal(command)

    def raise_refusal(self, command: str) -> None:
        """Raises `RefusedError` if the error queue holds anything after `command`."""
        if errors := self.read_errors():
            raise self._refusal(command, errors)

    def adjust(self, command: str) -> bool:
        """Sends a command with a number, and says whether that was within range. Other errors are raised."""
        self.link.write(command)
        errors = self.read_errors()
        if not all(error_number(error) in self.range_errors for error in errors):
            raise self._refusal(command, errors)
        return not errors

    def _refusal(self, command: str, errors: list[str]) -> RefusedError:
        return RefusedError(f"{self.link.name} refused {command} ({'; '.join(errors)}).")

    def offer(self, *commands: str) -> None:
        """Sends commands that not every model or module has, and that the result does not rest on."""
        for command in commands:
            self.write(command)
        if commands:
            self.read_errors()

    def ask(self, *queries: str) -> list[str]:
        """One reply for each query, in one round trip if the instrument takes compound messages."""
        if not self.compound:
            return [self.link.query(query) for query in queries]
        message = ";".join(queries)
        line = self.link.query(message)
        replies = [reply.strip() for reply in line.split(";")] if len(queries) > 1 else [line]
        if len(replies) != len(queries):
            raise TransientError(f"{line[:80]!r} does not answer {message}")
        return replies

    def ask_numbers(self, *queries: str) -> list[float]:
        return [number(reply) for reply in self.ask(*queries)]

    def fetch(self, query: str, read: Callable[[Link], T]) -> T:
        """Sends a query whose reply is not a line of text; `read` takes it from the link."""
        self.link.write(query)
        return read(self.link)

    def ask_if_known(self, query: str) -> str | None:
        """`fetch_if_known` for a reply that is a line of text."""
        return self.fetch_if_known(query, Link.read_line)

    def ask_slot(self, query: str) -> str:
        """Asks about a slot that may be empty, in which case a refusal is no fault and gives ""."""
        return self.ask_if_known(query) or ""

    def fetch_if_known(self, query: str, read: Callable[[Link], T]) -> T | None:
        """For a query that an IEEE 488.2 instrument may refuse. Then it gives None, and costs no timeout.

        A refused query has no reply, so one that always has goes ahead of it in the same message.
        """
        self.link.write(f"*ESE?;{query}")
        if self.link.reply_waiting(self.link.timeout) and self.link.skip_field():
            return read(self.link)
        if not self.read_errors():
            raise TransientError(f"no reply to {query}, and no error either")
        return None

    def begin(self, command: str) -> None:
        """Sends a command that holds off all others until it is done. Then poll `finished`."""
        self._begun = command
        self.link.write(f"{command};*OPC?")

    def finished(self) -> bool:
        """Listens briefly for the end of what `begin` sent. One long read would be lost on some links."""
        if not self.link.reply_waiting(min(self.link.timeout, 1.0)):
            return False
        if number(self.link.read_line()) != 1:
            raise TransientError("*OPC? was not answered with 1")
        self._begun = ""
        return True

    def raise_if_reply_lost(self) -> None:
        """When `finished` has been false for too long: an instrument that answers now is not busy."""
        if self._begun:
            self.link.write("*OPC?")
            if self.link.reply_waiting(self.link.timeout):
                raise TransientError(f"the reply that ends {self._begun} was lost")

    def retry(self, action: Callable[[], T], attempts: int = ATTEMPTS) -> T:
        """Runs an action that is safe to repeat, on a link that is known to be in step."""
        causes: list[str] = []
        for _ in range(attempts):
            try:
                if not self._in_step:
                    self.recover()
                self._in_step = False  # stays so if anything cuts the action short, Ctrl-C included
                result = action()
            except TransientError as error:
                causes.append(str(error))
            except RefusedError:
                self._in_step = True
                raise
            else:
                self._in_step = True
                self.note_retries(causes)
                return result
        raise give_up(self.link, causes)

    def note_retries(self, causes: list[str]) -> None:
        """Is told why the earlier attempts at an action failed, once a later one has worked."""

    def settle(self) -> None:
        """Makes replies readable and discards old errors."""
        if self.reply_format:
            self.link.write(";".join(self.reply_format))
        self.read_errors()

    def recover(self) -> None:
        # Neither a new connection nor a device clear stops every late reply, so read up to a known one.
        self._begun = ""
        self.link.connect()
        query, reply = self.greeting
        self.link.write(query)
        if not any(
            self.link.read_raw_line().rstrip().endswith(reply.encode()) for _ in range(_MAX_STALE_LINES)
        ):
            raise TransientError(f"it keeps sending, but not its reply to {query}")
        self.settle()


def give_up(link: Link, causes: list[str]) -> InstrumentError:
    return InstrumentError(
        f"{link.name}: {', then '.join(dict.fromkeys(causes))}. Gave up after {len(causes)} attempts. "
        "Check the instrument, its address and cables, and that nothing else is using it. "
        "`ttrecs check` tries each command."
    )


def number(reply: str) -> float:
    try:
        value = float(reply)
    except ValueError:
        value = math.nan
    if not abs(value) < 9e37:  # SCPI's "not a number" is 9.91e37
        raise TransientError(f"{reply[:40]!r} came in place of a number")
    return value


def error_number(error: str) -> int | None:
    digits = re.search(r"\d+", error)
    return int(digits[0]) if digits else None


def drain_queue(link: Link, query: str) -> list[str]:
    """Empties a SCPI error queue, whose entries are a number, 0 for none, and perhaps a text."""
    errors: list[str] = []
    for _ in range(MAX_QUEUED_ERRORS):
        entry = link.query(query)
        if number(entry.split(",")[0].rpartition(" ")[2]) == 0:
            return errors
        errors.append(entry)
    raise TransientError(f"its error queue does not empty ({errors[-1]})")


def operation_complete(bus: Bus) -> bool:
    """Polls for the end of whatever was running when `*OPC` was sent."""
    return bool(round(bus.ask_numbers("*ESR?")[0]) & 1)
