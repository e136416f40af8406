"""The operator at the page. It shows the same guided steps as the terminal, and waits for the answers."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from itertools import count
from typing import Any, Literal, TypeVar

from ttrecs_daq.acquisition.operators import Action, Decision, Prompt, Quit, Unattended, review_choices
from ttrecs_daq.acquisition.port_set import listed
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.commands import Answer, Cancel, Command, Connect
from ttrecs_daq.live.inbox import Inbox
from ttrecs_daq.live.notices import Notices
from ttrecs_daq.live.picker import Picker
from ttrecs_daq.live.raw import raw_message
from ttrecs_daq.live.waits import Waits
from ttrecs_daq.live.wording import for_page
from ttrecs_drivers import InstrumentError

T = TypeVar("T", bound=str)
JobKind = Literal["calibrate", "verify", "refresh", "measure", "lot"]

POLL = 0.1
"""Seconds between looks at the inbox, and between raw traces."""
RETRY = 2.0
"""Seconds before a scope that has failed is tried again."""

_SEVERITIES = ("refused", "warning", "ok")
_LAST_WORK: dict[JobKind, str] = {
    "calibrate": "Working out the calibration",
    "verify": "Comparing",
    "refresh": "Working out the cables' change",
    "measure": "Correcting and saving",
    "lot": "Judging",
}
_MOST_LOGGED = 3
_LONGEST_WAIT = 1.0  # seconds


@dataclass
class Job:
    """While it is `unattended`, what the simulation connects is captured without asking.

    `is_connected` says that the first prompt's DUT is the one that the user has been watching. `on_dut`
    is told the name of each DUT as its capture begins.
    """

    kind: JobKind
    title: str
    unattended: bool = False
    is_connected: bool = False
    steps: list[dict[str, str]] = field(default_factory=list)
    log: list[str] = field(default_factory=list)
    findings: list[dict[str, str]] = field(default_factory=list)
    prompt: dict[str, Any] | None = None
    on_dut: Callable[[str], None] | None = None


class PageOperator:
    """`standards` are the names of the parts that are drawn as a kit's, and not as a DUT."""

    picker: Picker

    def __init__(self, board: Board, inbox: Inbox, notices: Notices) -> None:
        self._board, self._inbox, self._notices = board, inbox, notices
        self._numbers, self._waits = count(1), Waits(board)
        self._job: Job | None = None
        self._job_number = 0
        self.averaging_may_end_early = False  # in this job, so that the time left is only a bound
        self._question: dict[str, Any] | None = None
        self._ports: Sequence[int] | None = None
        self.standards = {"short", "open", "load", "thru", "generator"}

    @contextmanager
    def working_on(self, job: Job) -> Iterator[None]:
        self._job, self._job_number = job, next(self._numbers)
        self._board.post("raw", None)
        self._show()
        try:
            yield
        finally:
            self._job, self._ports, self.averaging_may_end_early = None, None, False
            self._waits.end()
            self._board.post("raw", None)
            self._show()

    def plan(self, prompts: Sequence[Prompt]) -> None:
        """Lists the job's steps ahead."""
        assert self._job
        self._job.steps = [{"label": self._label(prompt), "verdict": ""} for prompt in prompts]

    def tell(self, message: str) -> None:
        if self._job:
            self._job.log = [*self._job.log, for_page(message)][-_MOST_LOGGED:]
            self._show()
        else:
            self._notices.add("warning", message)

    def confirm(self, question: str) -> bool:
        return self.ask({"yes": "Yes", "no": "No"}, question)[0] == "yes"

    def connect(self, prompt: Prompt) -> Action:
        job = self._job
        assert job
        self._take_up(job, prompt)
        action = self._action(job, prompt)
        if action == "capture":
            is_first = job.kind == "calibrate" and prompt.number == 1
            self._waits.begin("Finding the step and the window" if is_first else "Setting the scope")
        if action == "capture" and job.on_dut and not self._is_standard(prompt.parts[0].name):
            job.on_dut(prompt.subject)
        return action

    def _action(self, job: Job, prompt: Prompt) -> Action:
        is_connected, job.is_connected = job.is_connected and not prompt.reversed, False
        if is_connected or prompt.made_by == "switch" or (job.unattended and prompt.made_by == "simulation"):
            return "capture"
        choices: dict[Action, str] = {"capture": "Capture"}
        if prompt.can_skip:
            choices["skip"] = "Skip the isolation"
        if prompt.retest:
            choices["retest"] = f"Retest {prompt.retest}"
        if prompt.number > 1:
            choices["back"] = f"Back: redo step {prompt.number - 1}"
        choices["quit"] = "Stop"
        return self.ask(choices, preview=prompt.preview)[0]

    def wants_retest(self, serial: str) -> bool:
        if self._job and self._job.unattended:
            return False
        choices = {"end": "End the lot", "retest": f"Retest {serial}"}
        return self.ask(choices, f"That was the last DUT, and {serial} has not passed.")[0] == "retest"

    def progress(self, done: int, total: int) -> None:
        self._waits.averaging(done, total, self.averaging_may_end_early)
        while command := self._inbox.take():
            if isinstance(command, Cancel):
                raise Quit
            self._obey(command)

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        job = self._job
        assert job
        findings = findings or [Finding(prompt.subject, "ok", "Capture OK.")]
        worst = min((finding.severity for finding in findings), key=_SEVERITIES.index)
        job.findings = [
            {"severity": finding.severity, "text": f"{self._label(prompt)}: {for_page(finding.message)}"}
            for finding in findings
        ]
        if len(job.steps) == prompt.count:
            job.steps[prompt.number - 1]["verdict"] = worst
        if sweeps:
            self._board.post("raw", raw_message(sweeps[0], f"As captured: {self._label(prompt)}"))
        if worst == "ok" and job.kind == "lot" and prompt.number == prompt.count:
            job.findings = []  # a green OK must not stand beside the FAIL that may follow
        self._notices.link()
        self._show()
        decision = self._decision(job, prompt, review_choices(prompt, sweeps, findings), worst)
        if decision in ("accept", "force") and prompt.number == prompt.count:
            self._waits.begin(_LAST_WORK[job.kind])
        return decision

    def _decision(self, job: Job, prompt: Prompt, choices: Sequence[Decision], worst: str) -> Decision:
        # The next prompt offers to redo a clean capture, so only a calibration's last needs an answer.
        is_last = prompt.number == prompt.count and job.kind == "calibrate" and not job.unattended
        if worst == "ok" and (not is_last or prompt.made_by == "switch"):
            return "accept"
        if worst == "refused":
            job.unattended = False
        labels: dict[Decision, str] = {
            "accept": "Accept" if worst == "ok" else "Accept the doubt",
            "redo": "Redo",
            "force": "Keep it anyway",
            "back": f"Back: redo step {prompt.number - 1}",
            "quit": "Stop",
        }
        return self.ask({choice: labels[choice] for choice in choices})[0]

    def ask(
        self, choices: Mapping[T, str], text: str = "", preview: Callable[[], Capture] | None = None
    ) -> tuple[T, str]:
        """Waits for one of the `choices`, and returns it with any text. Enter gives the first.

        With no `text` the question is about the prompt that is on the page.
        """
        number, outer, next_preview = next(self._numbers), self._question, 0.0
        self._waits.end()
        self._pose({"number": number, "text": for_page(text), "choices": list(choices.items())})
        try:
            while True:
                command = self._inbox.take(POLL)
                if isinstance(command, Answer) and command.question == number:
                    if choice := next((choice for choice in choices if choice == command.choice), None):
                        self._notices.clear()
                        return choice, command.text
                elif command:
                    self._obey(command)
                elif preview and self._board.is_watched and time.monotonic() >= next_preview:
                    next_preview = time.monotonic() + self._show_preview(preview)
        finally:
            self._pose(outer)  # a preview may have had to ask for a step

    def _show_preview(self, preview: Callable[[], Capture]) -> float:
        """Returns for how long to wait with the next."""
        began = time.monotonic()
        try:
            self._board.post("raw", raw_message(preview(), "Raw trace, live", time.monotonic() - began))
        except InstrumentError as error:
            self._notices.link(str(error))
        except InputError as error:
            self._notices.add("warning", f"There is no live trace. {error}")
        else:
            self._notices.link()
            return 0.0
        return time.monotonic() - began + RETRY

    def _obey(self, command: Command) -> None:
        """During a job. A late answer or cancellation was meant for something that is over."""
        if isinstance(command, Connect):
            is_dut = not self._job or self._job.kind in ("measure", "lot")
            connect = self.picker.pick if is_dut else self.picker.connect
            try:
                connect(command.device, self._ports, command.loose)
            except InputError as error:
                self._notices.add("refused", str(error))
        elif not isinstance(command, Answer | Cancel):
            self._notices.add("refused", "The bench is busy with a job. Finish or stop that first.")

    def _take_up(self, job: Job, prompt: Prompt) -> None:
        self._ports = [port for part in prompt.parts for port in part.ports]
        if job.kind == "measure" and prompt.made_by == "simulation":
            self.picker.return_to_dut(self._ports)  # whatever name it is to be saved under
        else:
            self.picker.show(prompt.subject if prompt.made_by == "switch" else "")
        parts = [asdict(part) | {"isStandard": self._is_standard(part.name)} for part in prompt.parts]
        job.prompt = {"text": prompt.text, "parts": parts, "firing": prompt.firing}
        job.prompt |= {"number": prompt.number, "count": prompt.count}
        if len(job.steps) == prompt.count:
            for step in job.steps[: prompt.number - 1]:
                if step["verdict"] in ("", "refused"):  # resumed, or kept in spite of its check
                    step["verdict"] = "warning" if step["verdict"] else "ok"
        self._show()

    def _is_standard(self, name: str) -> bool:
        return name in self.standards and not (self._job and self._job.kind == "measure")

    def _label(self, prompt: Prompt) -> str:
        part, ports = prompt.parts[0], sorted(port for part in prompt.parts for port in part.ports)
        if not self._is_standard(part.name):
            return f"{part.name}, {'reversed' if prompt.reversed else 'forward'}"
        name = f"{part.end} behind the adapter" if part.end else part.name
        return f"{name.capitalize()} on {listed(ports)}"

    def _pose(self, question: dict[str, Any] | None) -> None:
        self._question = question
        self._board.post("question", question)

    def _show(self) -> None:
        shown = ("kind", "title", "steps", "log", "findings", "prompt")
        job = self._job and {key: vars(self._job)[key] for key in shown} | {"number": self._job_number}
        self._board.post("job", job)


class Wanted(Exception):
    """A command is waiting, and the frame that is being acquired is not worth the wait."""


class Onlooker(Unattended):
    """The operator of the live trace, who is asked only for a step that the driver cannot switch."""

    def __init__(self, operator: PageOperator, inbox: Inbox) -> None:
        self._operator, self._inbox = operator, inbox
        self._began = 0.0
        self.switches_by_hand = False

    def for_one_frame(self) -> "Onlooker":
        self._began = time.monotonic()
        return self

    def tell(self, message: str) -> None:
        self._operator.tell(message)

    def confirm(self, question: str) -> bool:
        self.switches_by_hand = True
        is_done = self._operator.confirm(question)
        self._began = time.monotonic()
        return is_done

    def progress(self, done: int, total: int) -> None:
        if self._inbox.has_mail and done < total and time.monotonic() - self._began > _LONGEST_WAIT:
            raise Wanted
