"""The loop that every job at the bench goes through: prompt, capture, check, keep."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions, age, duration, instrument_record
from ttrecs_daq.acquisition.journal import Accepted, Journal, Progress, sweeps_of
from ttrecs_daq.acquisition.operators import Action, Operator, Prompt, Quit, Unattended
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.recording import Recorder, Recording, preview
from ttrecs_daq.acquisition.survey import NotFoundError
from ttrecs_daq.checks import require_accepted
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.errors import InputError

Earlier = Mapping[str, Sequence[Capture]]
"""The sweeps of the other steps that have been accepted."""


class Guide(ABC):
    """Takes the operator through `steps`, each a prompt under the name of its capture."""

    def __init__(
        self,
        bench: Bench,
        operator: Operator | None,
        port_set: PortSet,
        steps: Mapping[str, Prompt],
        journal: Journal | None,
        force: bool,
    ) -> None:
        self.bench, self.operator, self.port_set = bench, operator or Unattended(), port_set
        self._steps = {
            name: replace(prompt, number=number, count=len(steps))
            for number, (name, prompt) in enumerate(steps.items(), start=1)
        }
        self._journal, self._force = journal, force
        self.progress = Progress({})
        self.conditions: Conditions | None = None

    @abstractmethod
    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        """The conditions for the connection that has just been made. `others` have been accepted."""

    @abstractmethod
    def check(self, name: str, sweeps: Sequence[Capture], earlier: Earlier) -> list[Finding]: ...

    @abstractmethod
    def recorded_ports(self, prompt: Prompt) -> Sequence[int]: ...

    def prompt(self, name: str) -> Prompt:
        return self._steps[name]

    def reusable(self, earlier: Progress, job: Mapping[str, Any]) -> Progress:
        """Return the part of an unfinished run that may serve this `job`. By default that is all of it."""
        return earlier

    def starts_again(self, prompt: Prompt) -> bool:
        """Whether a faulty recording calls for other conditions, and so for all the steps again."""
        return False

    def connect(self, prompt: Prompt) -> Action:
        return self.bench.connect(prompt, self.operator)

    def record(self, name: str, source: str, conditions: Conditions, earlier: Earlier) -> Recording:
        """Take the capture of the step `name`, which messages will call `source`."""
        prompt = self.prompt(name)
        recorder = Recorder(self.bench, conditions, self.operator)
        return recorder.record(source, prompt.firing, self.recorded_ports(prompt))

    def run(self, job: Mapping[str, Any]) -> dict[str, Accepted]:
        """`job` holds whatever, besides the bench and the steps, an earlier run must share to be resumed."""
        identity, file = self.bench.scope.identity, self.bench.file
        self._resume(
            {
                "bench": file.name,
                "instrument": [identity.model, identity.serial],
                "set of steps": list(self._steps),
                "set-up": [file.stated, list(file.setup)],
                **job,
            }
        )
        names = list(self._steps)
        name = self._next()
        while name is not None:
            outcome = self._take(name)
            if outcome == "quit":
                raise Quit
            if outcome == "back":
                name = names[max(names.index(name) - 1, 0)]
            elif outcome != "redo":
                name = self._next()
        return {name: self.progress.accepted[name] for name in names}

    def provenance(self, remarks: Sequence[Finding] = ()) -> Provenance:
        checks = [finding for name in self._steps for finding in self.progress.accepted[name].findings]
        stand_ins = dict.fromkeys(capture.stand_in for capture in self.progress.accepted.values())
        return Provenance(
            created=self.progress.began,
            bench=self.bench.file.name,
            instrument=instrument_record(self.bench.scope.identity),
            settings=self.progress.settings,
            checks=(*remarks, *checks),
            simulated=self.bench.simulation is not None,
            stand_in=", ".join(filter(None, stand_ins)),
        )

    def _next(self) -> str | None:
        return next((name for name in self._steps if name not in self.progress.accepted), None)

    def _resume(self, job: Mapping[str, Any]) -> None:
        self.progress = Progress(job)
        stored = self._journal.read() if self._journal else None
        earlier = stored and self.reusable(stored, job)
        if not (self._journal and earlier and earlier.accepted):
            return
        old = duration(age(earlier.began))
        if other := next((key for key in job if job[key] != earlier.job.get(key)), None):
            self._journal.set_aside(f"it was made with another {other}")
        elif age(earlier.began) > self.bench.file.max_age:
            self._journal.set_aside(f"it is {old} old, which is more than the bench's max_age")
        elif self.operator.confirm(
            f"An unfinished run from {old} ago has captured: {', '.join(earlier.accepted)}. Resume it?"
        ):
            self.progress = earlier
            self.conditions = self.conditions or Conditions.recorded(earlier.settings)

    def _take(self, name: str) -> str:
        """One attempt at one step. Returns the operator's last word."""
        prompt = self.prompt(name)
        action = self.connect(replace(prompt, preview=partial(self._preview, prompt)))
        if action in ("back", "quit"):
            return action
        if action not in ("capture", "skip"):
            raise TypeError(
                f"Operator.connect must return 'capture', 'skip', 'back' or 'quit', not {action!r}"
            )
        others = {other: capture for other, capture in self.progress.accepted.items() if other != name}
        try:
            conditions = self.set_up(others)
        except NotFoundError as error:
            return self._without_capture(prompt, f"The automatic set-up failed. {error}")
        skipped = action == "skip" and prompt.can_skip
        if skipped and prompt.subject == "isolation":
            self._keep({**others, name: Accepted((), (), skipped)}, conditions)
            return "accept"
        source = f"{prompt.subject} (reverse)" if prompt.reversed else prompt.subject
        recording = self.record(name, source, self._for(prompt, conditions), sweeps_of(others))
        if recording.faults and self.starts_again(prompt):
            self._keep({}, conditions)
            return "next"
        if not recording.sweeps:
            return self._without_capture(prompt, " ".join(recording.faults))
        findings = [Finding(prompt.subject, "refused", fault, code="recording") for fault in recording.faults]
        findings = findings or self.check(name, recording.sweeps, sweeps_of(others))
        decision = self.operator.review(prompt, recording.sweeps, findings)
        forced = decision == "force" or (decision == "accept" and self._force)
        refused = {finding.subject for finding in findings if finding.severity == "refused" and not forced}
        if blamed := refused & set(others) - {prompt.subject}:
            # An earlier capture has turned out wrong. It goes at once, or a resume would keep it.
            others = {other: capture for other, capture in others.items() if other not in blamed}
            self._keep(others, conditions)
        if decision in ("accept", "force"):
            require_accepted(findings, forced)
            stand_in = self.bench.stand_in(prompt)
            capture = Accepted(recording.sweeps, tuple(findings), skipped, stand_in, recording.averages)
            self._keep({**others, name: capture}, conditions)
        return "next" if blamed and decision == "redo" else decision

    def _for(self, prompt: Prompt, conditions: Conditions) -> Conditions:
        return conditions if prompt.firing else conditions.for_a_sine(self.bench)

    def _without_capture(self, prompt: Prompt, reason: str) -> str:
        decision = self.operator.review(prompt, (), [Finding(prompt.subject, "refused", reason)])
        if decision in ("accept", "force"):
            raise InputError(reason)
        return decision

    def _preview(self, prompt: Prompt) -> Capture:
        conditions = self.conditions and self._for(prompt, self.conditions)
        return preview(self.bench, self.port_set, conditions, prompt.firing, self.operator)

    def _keep(self, accepted: Mapping[str, Accepted], conditions: Conditions) -> None:
        self.progress = replace(self.progress, settings=conditions.record(self.bench), accepted=accepted)
        if self._journal:
            self._journal.write(self.progress)
