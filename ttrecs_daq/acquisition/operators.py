"""Whoever makes the connections and decides what to do about a capture."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError

Action = Literal["capture", "skip", "back", "quit", "retest"]
Decision = Literal["accept", "redo", "force", "back", "quit"]


class Quit(KeyboardInterrupt):
    """The operator chose to stop. To a caller that is the same as Ctrl-C."""


@dataclass(frozen=True)
class Part:
    """A standard or a DUT, with its own port 1, 2, ... on these `ports` of the bench.

    `end` is the standard on the far end of an adapter. The signal generator is the part `generator`.
    """

    name: str
    ports: tuple[int, ...]
    end: str = ""


@dataclass(frozen=True, kw_only=True)
class Prompt:
    """Step `number` of `count`: `parts` are to be connected, as `text` says in words.

    `subject` is the DUT's name or the standard's (`short`, `thru_p1_p3`), and names a switch's route. The
    ports in `firing` will fire in turn. Unless it is `made_by` the operator, the connection is there
    already. Where the prompt `can_skip`, `skip` leaves the isolation out.

    In a lot, a prompt may name the last DUT under `retest`, and the answer `retest` then measures that one
    again first. Where a `verdict_follows`, a clean capture needs no answer at its review.

    `preview` takes one quick, unchecked capture of whatever is connected. Call it only from `connect`.
    """

    subject: str
    text: str
    reversed: bool = False
    can_skip: bool = False
    number: int = 1
    count: int = 1
    made_by: Literal["operator", "switch", "simulation"] = "operator"
    parts: tuple[Part, ...] = ()
    firing: tuple[int, ...] = (1,)
    retest: str = ""
    verdict_follows: bool = False
    preview: Callable[[], Capture] | None = field(default=None, compare=False, repr=False)


class Operator(Protocol):
    """To write your own, subclass `Unattended` and replace what you need."""

    def tell(self, message: str) -> None: ...

    def confirm(self, question: str) -> bool: ...

    def connect(self, prompt: Prompt) -> Action:
        """Returns once the connection is made."""

    def progress(self, done: int, total: int) -> None:
        """The averages of one capture so far."""

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        """A refused capture is kept only by `force`: `accept` ends the job with an `InputError`.

        There are no sweeps if the automatic set-up found nothing to capture.
        """


class Unattended:
    """The operator of a simulated bench, or of one with a switch. It agrees to everything."""

    def tell(self, message: str) -> None:
        logging.getLogger(__name__).info(message)

    def confirm(self, question: str) -> bool:
        self.tell(question)
        return True

    def connect(self, prompt: Prompt) -> Action:
        if prompt.made_by == "operator":
            direction = "reverse " if prompt.reversed else ""
            raise InputError(
                f"Nobody is there to connect {prompt.subject!r}, and the bench file has no {direction}route "
                "for it under switch.routes. Add one, or work with an operator."
            )
        return "capture"

    def progress(self, done: int, total: int) -> None:
        pass

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        return "accept"

    def wants_retest(self, serial: str) -> bool:
        """Say whether to measure a lot's last DUT again, which has not passed, before the lot ends."""
        return False


class Relay:
    """Passes every question on to another operator. A subclass steps in where it has something to add."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def tell(self, message: str) -> None:
        self.operator.tell(message)

    def confirm(self, question: str) -> bool:
        return self.operator.confirm(question)

    def connect(self, prompt: Prompt) -> Action:
        return self.operator.connect(prompt)

    def progress(self, done: int, total: int) -> None:
        self.operator.progress(done, total)

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        return self.operator.review(prompt, sweeps, findings)


class Countdown:
    """Estimates the time left of a capture, from the calls of `Operator.progress`."""

    def __init__(self) -> None:
        self._last: tuple[float, int] | None = None  # when the count last moved, and to where
        self._seconds = self._averages = 0.0  # over all captures so far

    def seconds_left(self, done: int, total: int) -> float | None:
        """Return None until the pace is known, which is early in the first capture."""
        now = time.monotonic()
        if self._last and self._last[1] < done < total:
            self._seconds += now - self._last[0]
            self._averages += done - self._last[1]
        if not self._last or done != self._last[1]:
            self._last = now, done
        if done >= total:
            self._last = None
        return (total - done) * self._seconds / self._averages if self._averages else None


def review_choices(prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> list[Decision]:
    """Return what a person may decide about a capture, the default first. For any doubt that is `redo`."""
    severities = {finding.severity for finding in findings}
    choices: list[Decision] = ["redo", "accept"] if "warning" in severities else ["accept", "redo"]
    if "refused" in severities:
        choices = ["redo", "force"] if sweeps else ["redo"]
    if prompt.number > 1:
        choices.append("back")
    return [*choices, "quit"]
