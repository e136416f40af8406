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
    """A standard or a DUT that is to be connected.

    Attributes
    ----------
    name : str
        The standard's or the DUT's. The signal generator is the part ``"generator"``.
    ports : tuple of int
        The bench's ports on which the part's own port 1, 2, ... go.
    end : str
        For an adapter, the standard on its far end.
    """

    name: str
    ports: tuple[int, ...]
    end: str = ""


@dataclass(frozen=True, kw_only=True)
class Prompt:
    """One connection that an `Operator` is asked to make.

    Attributes
    ----------
    subject : str
        The DUT's name or the standard's, like ``"short"`` or ``"thru_p1_p3"``. It names a switch's route.
    text : str
        What to do, in words.
    reversed : bool
        Whether the DUT is to be turned round.
    can_skip : bool
        Whether the answer ``"skip"``, which leaves the isolation out, is allowed.
    number, count : int
        This is step `number` of `count`, from 1.
    made_by : {"operator", "switch", "simulation"}
        Unless it is the operator, the connection is there already.
    parts : tuple of Part
        What goes on which ports.
    firing : tuple of int
        The ports whose steps may fire, in turn.
    retest : str
        In a lot, the serial of the last DUT, if the answer ``"retest"`` may measure that one again first.
    verdict_follows : bool
        Whether the DUT is judged next, so that a clean capture needs no answer at its review.
    preview : callable or None
        Takes one quick, unchecked `Capture` of whatever is connected. Call it only from `connect`.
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
    """Whoever makes the connections for `calibrate`, `measure`, `verify` and `run_sequence`.

    To write your own, subclass `Unattended` and replace the methods that you need.
    """

    def tell(self, message: str) -> None:
        """Show a `message` that needs no answer."""

    def confirm(self, question: str) -> bool:
        """Answer a `question`, such as whether to resume an unfinished run, with yes or no."""

    def connect(self, prompt: Prompt) -> Action:
        """Make the connection that the `prompt` asks for, and then return ``"capture"``.

        The other answers are ``"back"`` to the step before and ``"quit"``, and ``"skip"`` or ``"retest"``
        where the prompt allows them.
        """

    def progress(self, done: int, total: int) -> None:
        """Show that `done` of at most `total` averages of a capture are taken. At its end they are equal."""

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        """Decide on the `sweeps` that were captured for a `prompt`, given the checks' `findings`.

        Return ``"accept"``, ``"redo"``, ``"back"``, ``"quit"`` or ``"force"``. A refused capture is kept only
        by force: to accept it ends the job with an `InputError`. There are no sweeps if the automatic set-up
        found nothing to capture, or if a lot's probe made no contact.
        """


class Unattended:
    """The `Operator` of a simulated bench, or of one with a switch. It agrees to everything."""

    def tell(self, message: str) -> None:
        """Log the `message` at the level INFO."""
        logging.getLogger(__name__).info(message)

    def confirm(self, question: str) -> bool:
        """Log the `question`, and say yes."""
        self.tell(question)
        return True

    def connect(self, prompt: Prompt) -> Action:
        """Return ``"capture"``, or raise `InputError` if the `prompt` needs a person."""
        if prompt.made_by == "operator":
            direction = "reverse " if prompt.reversed else ""
            raise InputError(
                f"Nobody is there to connect {prompt.subject!r}, and the bench file has no {direction}route "
                "for it under switch.routes. Add one, or work with an operator."
            )
        return "capture"

    def progress(self, done: int, total: int) -> None:
        """Ignore that `done` of `total` averages are taken."""

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        """Accept the `sweeps` of any `prompt`, so that only a refusal among the `findings` ends the job."""
        return "accept"

    def wants_retest(self, serial: str) -> bool:
        """Say whether to measure `serial`, a lot's last DUT and no pass, again before the lot ends."""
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
