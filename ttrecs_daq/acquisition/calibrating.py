"""The guided calibration."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.guide import Guide
from ttrecs_daq.acquisition.journal import Accepted, Journal
from ttrecs_daq.acquisition.operators import Operator, Prompt, Unattended
from ttrecs_daq.acquisition.setting_up import channels, choose_settings, describe, port2_findings
from ttrecs_daq.checks import check_standard
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.files.kit import read_kit


def calibrate(
    bench: Bench,
    kit: Kit | str | Path,
    operator: Operator | None = None,
    *,
    one_port: bool = False,
    quick: bool = False,
    isolation: bool = True,
    align: bool = True,
    denoise: bool = True,
    force: bool = False,
    journal: Journal | None = None,
    note: str = "",
) -> Calibration:
    """Sets the scope up, then prompts for, captures and checks each of the kit's standards.

    `quick` needs only short, load and thru, and leaves the ports' mismatch uncorrected. `force` keeps
    captures that fail their checks. With no `operator`, the bench needs a switch or must be simulated.
    """
    kit = read_kit(kit)
    operator = operator or Unattended()
    steps = calibration_steps(kit, one_port=one_port, quick=quick, isolation=isolation)
    if bench.hands:
        bench.hands.lay_out(kit)
    if kit.note:
        operator.tell(f"Kit {kit.name}: {kit.note}")
    guide = _Calibrating(bench, operator, steps, journal, force, kit)
    wishes = bench.file.model_dump(include={"device_length", "port2_length", "averages", "sweeps"})
    accepted = guide.run({"kit": _fingerprint(kit), "choice of isolation": isolation, **wishes})
    return Calibration(
        {name: own.sweeps for name, own in accepted.items()},
        kit,
        model="quick" if quick else "solt",
        isolation=isolation and not accepted["load"].skipped,
        align=align,
        denoise=denoise,
        provenance=guide.provenance(note),
    )


def calibration_steps(
    kit: Kit, *, one_port: bool = False, quick: bool = False, isolation: bool = True
) -> dict[str, Prompt]:
    """What `calibrate` will ask for, in order."""
    names = ["short", "load"] if quick else list(kit.reflects)
    steps = {name: standard_prompt(kit, name) for name in (names if one_port else [*names, "thru"])}
    if isolation and not one_port:
        text = f"{steps['load'].text} For the isolation, end port 2 with a second load."
        steps["load"] = Prompt(subject="load", text=text, can_skip=True)
    return steps


def standard_prompt(kit: Kit, name: str) -> Prompt:
    label = kit.standards[name].label
    part = f"the {name} [{label}]" if label else f"the {name}"
    text = f"Join port 1 to port 2 with {part}." if name == "thru" else f"Connect {part} to port 1."
    return Prompt(subject=name, text=text)


class _Calibrating(Guide):
    def __init__(
        self,
        bench: Bench,
        operator: Operator,
        steps: Mapping[str, Prompt],
        journal: Journal | None,
        force: bool,
        kit: Kit,
    ) -> None:
        super().__init__(bench, operator, steps, journal, force)
        self._kit, self._ports = kit, 2 if "thru" in steps else 1
        self._conditions: Conditions | None = None

    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        """The settings are chosen on the first standard, and stay for as long as a capture rests on them."""
        bench, scope = self.bench, self.bench.scope
        bench.switch_step_on(*channels(bench.file, scope.limits, self._ports), self.operator)
        if not others:
            settings = scope.configure(choose_settings(scope, self._with_room_for_the_kit(), self._ports))
            self._conditions = Conditions(settings, bench.file.sweeps)
            self.operator.tell(f"Settings: {describe(settings, bench.file.sweeps)}.")
        elif self._conditions is None:
            self._conditions = Conditions.recorded(self.progress.settings)
            self._conditions.restore(bench)
        return self._conditions

    def check(self, name: str, sweeps: Sequence[Capture], others: Mapping[str, Accepted]) -> list[Finding]:
        accepted = {other: own.sweeps for other, own in others.items()}
        findings = list(check_standard(name, sweeps, accepted, self._kit))
        if name == "thru":
            findings += port2_findings(sweeps[0], self._kit.thru.delay, self.bench.file)
        return findings

    def _with_room_for_the_kit(self) -> BenchFile:
        """A standard with a long offset has to fit in the window as a device does."""
        kit, file = self._kit, self.bench.file
        delays = [kit.standards[name].delay for name in self._steps]
        return file.model_copy(update={"device_length": max(file.device_length, *delays)})


def _fingerprint(kit: Kit) -> str:
    """Of what the standards are, so that a kit file edited under the same name counts as another."""
    frequency = np.geomspace(1e7, 5e10, 20)
    values = np.concatenate([own.at(frequency).ravel() for own in kit.standards.values()])
    return f"{kit.name} {hashlib.sha256((values.round(9) + 0).tobytes()).hexdigest()[:16]}"
