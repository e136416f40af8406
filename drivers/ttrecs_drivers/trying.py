"""The bus that `check` gives a driver: it notes how each command fares, and hides no failure."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ttrecs_drivers.bus import Bus
from ttrecs_drivers.errors import InstrumentError, RefusedError, TransientError
from ttrecs_drivers.link import Link

T = TypeVar("T")

_UNFINISHED = "it did not finish"


@dataclass(frozen=True)
class Outcome:
    """A command or a stage of the job, whether it worked, and the reply or the reason that it failed."""

    name: str
    worked: bool
    detail: str = ""


class TryingBus(Bus):
    """Takes every message apart, notes how each part fared, and fails only once it has tried them all.

    Without `goes_on` it fails at the first part that does.
    """

    def __init__(self, bus: Bus, goes_on: bool) -> None:
        super().__init__(bus.link, bus.greeting, bus.read_errors, bus.reply_format, bus.range_errors)
        self._goes_on = goes_on
        query, reply = bus.greeting
        self.outcomes = {query: Outcome(query, True, reply)}
        self.retried: list[str] = []

    def note_retries(self, causes: list[str]) -> None:
        self.retried += causes

    def write(self, *commands: str) -> None:
        self.send(*commands)

    def offer(self, *commands: str) -> None:
        with suppress(RefusedError):
            self.send(*commands)

    def send(self, *commands: str) -> None:
        self._try_each(commands, self._send_one)

    def ask(self, *queries: str) -> list[str]:
        return self._try_each(queries, self.link.query)

    def fetch(self, query: str, read: Callable[[Link], T]) -> T:
        return self._try_each([query], partial(super().fetch, read=read))[0]

    def fetch_if_known(self, query: str, read: Callable[[Link], T]) -> T | None:
        reply = self._try_each([query], partial(super().fetch_if_known, read=read))[0]
        if reply is None:
            self._note(query, False, "refused; the driver goes on without it")
        return reply

    def ask_slot(self, query: str) -> str:
        reply = self._try_each([query], partial(Bus.fetch_if_known, self, read=Link.read_line))[0]
        if reply is None:
            self._note(query, True, "refused, which is taken for an empty slot")
        return reply or ""

    def adjust(self, command: str) -> bool:
        within_range = super().adjust(command)
        if not within_range and command in self.outcomes:
            self.outcomes[command] = Outcome(command, True, "out of range, so the nearest value was set")
        return within_range

    def begin(self, command: str) -> None:
        self._note(command, False, _UNFINISHED)
        super().begin(command)

    def finished(self) -> bool:
        command = self._begun
        if finished := super().finished():
            if self.outcomes[command].detail == _UNFINISHED:
                self.outcomes[command] = Outcome(command, True)
            self._try_each([command], self.raise_refusal)
        return finished

    def _note(self, message: str, worked: bool, detail: str) -> None:
        """A failure stays on record even if the same message works later."""
        if message not in self.outcomes or self.outcomes[message].worked:
            self.outcomes[message] = Outcome(message, worked, detail)

    def _send_one(self, command: str) -> None:
        self.link.write(command)
        self.raise_refusal(command)

    def _try_each(self, messages: Sequence[str], attempt: Callable[[str], T]) -> list[T]:
        results: list[T] = []
        failures: list[InstrumentError] = []
        for message in messages:
            try:
                results.append(attempt(message))
            except (RefusedError, TransientError) as error:
                self._note(message, False, str(error))
                failures.append(error)
                if isinstance(error, TransientError):
                    self.recover()
                if not self._goes_on:
                    break
            else:
                reply = results[-1]
                self._note(message, True, reply if isinstance(reply, str) else "")
        if failures:
            # Not transient: repeating a query that the scope does not know would only cost more timeouts.
            raise RefusedError(str(failures[0]))
        return results
