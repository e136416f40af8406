"""The round that every job at the bench goes through: prompt, capture, check, keep."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions, age, duration, instrument_record
from ttrecs_daq.acquisition.journal import Accepted, Journal, Progress
from ttrecs_daq.acquisition.operators import Operator, Prompt, Quit
from ttrecs_daq.acquisition.survey import NotFoundError
from ttrecs_daq.checks import require_accepted
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Acquisition


class Guide(ABC):
    """Takes the operator through `steps`, each a prompt under the name of its capture."""

    watched: tuple[str, ...] = ("tdr", "tdt")
    """The records that the result rests on."""

    def __init__(
        self,
        bench: Bench,
        operator: Operator,
        steps: Mapping[str, Prompt],
        journal: Journal | None,
        force: bool,
    ) -> None:
        self.bench, self.operator = bench, operator
        self._steps = {
            name: replace(prompt, number=number, count=len(steps))
            for number, (name, prompt) in enumerate(steps.items(), start=1)
        }
        self._journal, self._force = journal, force
        self.progress = Progress({})

    @abstractmethod
    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        """Sets the scope for the connection that has just been made. `others` have been accepted."""

    @abstractmethod
    def check(
        self, name: str, sweeps: Sequence[Capture], others: Mapping[str, Accepted]
    ) -> list[Finding]: ...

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

    def provenance(self, note: str, remarks: Sequence[Finding] = ()) -> Provenance:
        checks = [finding for name in self._steps for finding in self.progress.accepted[name].findings]
        stand_ins = dict.fromkeys(capture.stand_in for capture in self.progress.accepted.values())
        return Provenance(
            created=self.progress.began,
            bench=self.bench.file.name,
            instrument=instrument_record(self.bench.scope.identity),
            settings=self.progress.settings,
            checks=(*remarks, *checks),
            note=note,
            simulated=self.bench.simulation is not None,
            stand_in=", ".join(filter(None, stand_ins)),
        )

    def _next(self) -> str | None:
        return next((name for name in self._steps if name not in self.progress.accepted), None)

    def _resume(self, job: Mapping[str, Any]) -> None:
        self.progress = Progress(job)
        earlier = self._journal.read() if self._journal else None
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

    def _take(self, name: str) -> str:
        """One attempt at one step. Returns the operator's last word."""
        prompt = self._steps[name]
        action = self.bench.connect(prompt, self.operator)
        if action in ("back", "quit"):
            return action
        if action not in ("capture", "skip"):
            raise TypeError(
                f"Operator.connect must return 'capture', 'skip', 'back' or 'quit', not {action!r}"
            )
        others = {other: own for other, own in self.progress.accepted.items() if other != name}
        try:
            conditions = self.set_up(others)
        except NotFoundError as error:
            decision = self.operator.review(prompt, (), [Finding(name, "refused", str(error))])
            if decision in ("accept", "force"):
                raise InputError(f"The automatic set-up failed. {error}") from error
            return decision
        sweeps, findings = self._capture(prompt, conditions)
        findings = findings or self.check(name, sweeps, others)
        decision = self.operator.review(prompt, sweeps, findings)
        skipped = action == "skip" and prompt.can_skip
        capture = Accepted(sweeps, tuple(findings), skipped, self.bench.stand_in(prompt))
        forced = decision == "force" or (decision == "accept" and self._force)
        refused = set() if forced else {own.subject for own in findings if own.severity == "refused"}
        if blamed := refused & set(others):
            # An earlier capture has turned out wrong. It goes at once, or a resume would keep it.
            others = {other: own for other, own in others.items() if other not in blamed}
            self._keep(others, conditions)
        if decision in ("accept", "force"):
            require_accepted(findings, forced)
            self._keep({**others, name: capture}, conditions)
        return "next" if blamed and decision == "redo" else decision

    def _capture(self, prompt: Prompt, conditions: Conditions) -> tuple[tuple[Capture, ...], list[Finding]]:
        """The sweeps, and a refusal if they are clipped."""
        source = f"{prompt.subject} (reverse)" if prompt.reversed else prompt.subject
        each, total = conditions.settings.averages, conditions.sweeps * conditions.settings.averages
        sweeps, findings = [], {}
        for before in range(0, total, each):

            def show(done: int, _: int, before: int = before) -> None:
                self.operator.progress(before + done, total)

            taken = self.bench.scope.acquire(show, allow_clipping=True)
            tdt = taken.tdt.volts if taken.tdt and "tdt" in self.watched else None
            sweeps.append(Capture(taken.tdr.start, taken.tdr.interval, taken.tdr.volts, tdt, source))
            for role in self.watched:
                if (record := getattr(taken, role)) and record.clipped:
                    findings[role] = Finding(prompt.subject, "refused", _clipped(taken, role, record.clipped))
        return tuple(sweeps), list(findings.values())

    def _keep(self, accepted: Mapping[str, Accepted], conditions: Conditions) -> None:
        self.progress = replace(self.progress, settings=conditions.record(self.bench), accepted=accepted)
        if self._journal:
            self._journal.write(self.progress)


def _clipped(taken: Acquisition, role: str, count: int) -> str:
    channel = getattr(taken.settings, role)
    height, centre = (format_quantity(value, "V", 3) for value in (channel.range, channel.offset))
    return (
        f"The {role.upper()} record is clipped: {count} samples lie off a screen {height} high around "
        f"{centre}. Attenuate the signal, or set {role}.range and {role}.offset in the bench file and "
        "calibrate again."
    )
