"""The operator at a terminal: prompts, progress, a small trace and the verdict."""

import math
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import typer

from ttrecs_daq.acquisition.bench import Bench, open_bench
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.operators import (
    Action,
    Countdown,
    Decision,
    Operator,
    Prompt,
    Quit,
    Unattended,
    review_choices,
)
from ttrecs_daq.cli.keyboard import read_line
from ttrecs_daq.cli.trace import trace
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError

T = TypeVar("T", bound=str)

_BAR = 30
_VERDICTS = {"ok": ("OK", "green"), "warning": ("WARNING", "yellow"), "refused": ("REFUSED", "red")}


class Watcher(Unattended):
    """Shows the work and asks nothing, as with `--yes`."""

    def __init__(self) -> None:
        self._countdown = Countdown()

    def tell(self, message: str) -> None:
        typer.echo(_wrapped(message))

    def confirm(self, question: str) -> bool:
        self.tell(f"{question} Yes.")
        return True

    def connect(self, prompt: Prompt) -> Action:
        typer.echo(_announcement(prompt))
        return super().connect(prompt)

    def progress(self, done: int, total: int) -> None:
        if sys.stdout.isatty():
            bar = ("#" * (_BAR * done // total)).ljust(_BAR, ".")
            seconds = self._countdown.seconds_left(done, total)
            left = f", at most {math.ceil(seconds)} s left" if seconds else ""
            count = f" {done}/{total}{left}" if done < total else " done"
            typer.echo(f"\rAveraging [{bar}]{count:<36}", nl=done == total)

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        typer.echo(_verdict(prompt, sweeps, findings))
        return "accept"


class TerminalOperator(Watcher):
    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._simulation = bench.simulation

    def confirm(self, question: str) -> bool:
        return _choose({"yes": "yes", "no": "no"}, _wrapped(question)) == "yes"

    def connect(self, prompt: Prompt) -> Action:
        if prompt.made_by == "switch":
            return super().connect(prompt)
        choices: dict[Action, str] = {"capture": "capture"}
        if prompt.can_skip:
            choices["skip"] = "skip isolation"
        if prompt.retest:
            choices["retest"] = f"test {_printable(prompt.retest)} again"
        if prompt.number > 1:
            choices["back"] = f"back, to redo step {prompt.number - 1}"
        choices["quit"] = "quit"
        heading = _announcement(prompt)
        if self._simulation and prompt.number == 1:
            mistakes = "`use open` or `use short loose`"
            heading += "\n" + _wrapped(
                f"Simulated: it is connected for you. To try a mistake, type {mistakes}."
            )
        while (action := _match(answer := _ask(choices, heading), choices)) is None:
            heading = _wrapped(self._use(answer))
        return action

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        severities = {finding.severity for finding in findings}
        # The next prompt offers to redo a clean capture or to retest, so only the last needs an answer.
        is_last = prompt.number == prompt.count and not prompt.verdict_follows
        if severities <= {"ok"} and not (is_last and prompt.made_by != "switch"):
            return super().review(prompt, sweeps, findings)
        choices: dict[Decision, str] = {key: key for key in review_choices(prompt, sweeps, findings)}
        return _choose(choices, _verdict(prompt, sweeps, findings))

    def wants_retest(self, serial: str) -> bool:
        return _choose({"end": "end the lot", "retest": f"test {_printable(serial)} again"}, "") == "retest"

    def _use(self, answer: str) -> str:
        """Obeys `use NAME` on a simulated bench, and returns the reply."""
        verb, _, name = answer.partition(" ")
        if not self._simulation or verb.lower() != "use":
            return f"{answer!r} is none of the choices."
        try:
            self._simulation.connect(name.removesuffix(" loose").strip(), unstable=name.endswith(" loose"))
        except ValueError as error:
            return f"Not connected: {error}."
        return f"Connected: {name}."


def _announcement(prompt: Prompt) -> str:
    done = " (Done by the switch.)" if prompt.made_by == "switch" else ""
    text = _wrapped(f"Step {prompt.number} of {prompt.count}: {prompt.text}{done}")
    return "\n" + typer.style(text, bold=True)


def _verdict(prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> str:
    lines = [trace(sweeps)] if sweeps else []
    for finding in findings or [Finding(prompt.subject, "ok", "Capture OK.")]:
        if prompt.verdict_follows and prompt.number == prompt.count and finding.message == "Capture OK.":
            continue  # a green OK must not stand above the FAIL that may follow
        word, colour = _VERDICTS[finding.severity]
        text = finding.message if finding.message.startswith("Capture OK") else f"{word}: {finding.message}"
        lines.append(typer.style(_wrapped(text), fg=colour))
    return "\n".join(lines)


def _ask(choices: Mapping[T, str], heading: str) -> str:
    default, *others = choices.values()
    menu = "  ".join([f"[Enter] {default}", *(f"[{text[0]}] {text}" for text in others)])
    try:
        return read_line(f"{menu} > ", heading).strip()
    except EOFError:
        raise Quit from None


def _match(answer: str, choices: Mapping[T, str]) -> T | None:
    return next((key for key, text in choices.items() if text.startswith(answer.lower())), None)


def _choose(choices: Mapping[T, str], heading: str) -> T:
    while (choice := _match(answer := _ask(choices, heading), choices)) is None:
        heading = f"{answer!r} is none of the choices."
    return choice


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _wrapped(text: str) -> str:
    printable = _printable(text)
    if not sys.stdout.isatty():
        return printable
    return textwrap.fill(printable, max(shutil.get_terminal_size().columns - 1, 40), break_on_hyphens=False)


def require_operator(file: BenchFile, yes: bool, prompts: Sequence[Prompt] = ()) -> None:
    """Refuses, before any instrument is touched, a job that could only hang or capture the wrong thing."""
    if not yes:
        if not (sys.stdin and sys.stdin.isatty()):
            raise InputError(
                "There is no terminal to prompt on. Run this in a terminal, or give --yes on a bench that is "
                "simulated or has a switch."
            )
    elif not file.simulation:
        if not file.switch:
            raise InputError(
                f"--yes is refused: the bench {file.name} is real and has no switch, so nobody would make "
                "the connections. Leave it out, and answer the prompts."
            )
        for prompt in prompts:
            if not file.route(prompt.subject, prompt.reversed):
                Unattended().connect(prompt)  # raises now what it would raise half way


@contextmanager
def attend(
    file: BenchFile, yes: bool, transcript: Path | None, prompts: Sequence[Prompt] = ()
) -> Iterator[tuple[Bench, Operator]]:
    """The open bench and its operator. `prompts` are those that the job is known to need."""
    require_operator(file, yes, prompts)
    with open_bench(file, transcript) as bench:
        identity = bench.scope.identity
        typer.echo(f"{'Simulated' if file.simulation else 'Connected to'} {identity.maker} {identity.model}")
        yield bench, Watcher() if yes else TerminalOperator(bench)


@contextmanager
def resumable(archive: Path) -> Iterator[Journal]:
    """A journal beside the file that the job will make."""
    journal = Journal.beside(archive)
    try:
        with journal:
            yield journal
    except BaseException:
        if journal.path.is_file():
            typer.echo(f"\nThe accepted captures are in {journal.path}. The same command resumes.", err=True)
        raise
