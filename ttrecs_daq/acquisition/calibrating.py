"""The guided calibration."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ttrecs_daq.acquisition.bench import Bench, on_any_bench
from ttrecs_daq.acquisition.bench_file import BenchFile, require_plausible_timebase_error
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.guide import Earlier, Guide
from ttrecs_daq.acquisition.journal import Accepted, Journal, Progress, sweeps_of
from ttrecs_daq.acquisition.operators import Operator, Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.pulser_advice import wiring
from ttrecs_daq.acquisition.screens import Levels, levels_of_an_open
from ttrecs_daq.acquisition.setting_up import channel_names, describe, late_thru, set_up
from ttrecs_daq.acquisition.sines import SINE_STEPS, SineSteps
from ttrecs_daq.acquisition.steps import calibration_steps
from ttrecs_daq.checks import check_standard
from ttrecs_daq.correction.calibration import Calibration, trusted_among
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.diagnostics import announce
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.kit import read_kit
from ttrecs_daq.pipeline import build_calibration

_SINES = "choice of sines"


@on_any_bench
def calibrate(
    bench: Bench,
    kit: Kit | str | Path,
    operator: Operator | None = None,
    *,
    ports: Sequence[int] | None = None,
    one_port: bool = False,
    quick: bool = False,
    isolation: bool = True,
    unknown_thru: bool = False,
    timebase: bool | Sequence[float] = False,
    timebase_error: float | None = None,
    window: tuple[float, float] | None = None,
    align: bool = True,
    denoise: bool = True,
    force: bool = False,
    journal: Journal | None = None,
    note: str = "",
    trusted: Sequence[str] = (),
) -> Calibration:
    """Set the scope up, then prompt for, capture and check the kit's standards, and solve.

    Parameters
    ----------
    bench : Bench or ttrecs_mocks.Simulation
        From `open_bench`, or a mock that is running.
    kit : Kit, str or Path
        The standards' definitions: a `Kit`, a kit file, or a shipped kit's name like ``"ideal"``.
    operator : Operator, optional
        Who makes the connections. Without one, the bench needs a switch or must be simulated.
    ports : sequence of int, optional
        The bench's ports to calibrate, in rising order. By default all.
    one_port : bool
        Calibrate only the first port that has a step.
    quick : bool
        Take only the short, the load and the thru. The ports' mismatch is then left uncorrected.
    isolation : bool
        Measure the leakage between the ports, with loads on them, and remove it.
    unknown_thru : bool
        Measure the thru, which may be any reciprocal adapter, in place of taking the kit's definition.
    timebase : bool or (float, float)
        Also measure a sampling scope's time base with a signal generator, at these two frequencies in hertz
        or at two that suit the window.
    timebase_error : float, optional
        The error of a time base that is not measured, in seconds peak to peak, for the uncertainty. By
        default it is the bench file's, or else the data sheet's.
    window : (float, float), optional
        The start and the stop of the part of each record to use, in seconds on the scope's axis.
    align, denoise : bool
        Whether to remove the step's drift from capture to capture, and to denoise the records.
    force : bool
        Keep a capture that fails its checks. No limit that rests on it can then pass.
    journal : Journal, optional
        Where to keep each accepted capture, so that an interrupted calibration can be resumed.
    note : str
        Stored with the calibration.
    trusted : sequence of str
        Standards, like ``"load"``, that you vouch for. A doubt about any other spoils what rests on it.

    Returns
    -------
    Calibration
        To pass to `measure`. It holds the scope's settings, which `measure` restores.

    Raises
    ------
    InputError
        If a capture is refused and nobody takes it again.
    """
    kit, port_set = read_kit(kit), bench.file.port_set.select(ports, one_port)
    if timebase and timebase_error is not None:
        raise InputError("The time base's error is either measured or stated. Leave one of the two out.")
    if timebase and bench.file.pulser:
        raise InputError(
            f"The {bench.scope.identity.model} is a real-time scope, whose samples come evenly from one "
            "clock. It has no time base to measure with sines: leave that out."
        )
    if timebase_error is not None:
        require_plausible_timebase_error(timebase_error)
    steps = calibration_steps(
        kit, port_set, quick=quick, isolation=isolation, unknown_thru=unknown_thru, timebase=bool(timebase)
    )
    trusted_among(trusted, steps)
    if bench.hands:
        bench.hands.lay_out(kit, unknown_thru)
    frequencies = list(timebase) if isinstance(timebase, Sequence) else None
    sines = SineSteps(frequencies, bench.file.sine_trigger, bench.scope.limits)

    def assumed_error(capture: Capture) -> float | None:
        return _timebase_error(bench, capture) if timebase_error is None else timebase_error

    def check(name: str, sweeps: Sequence[Capture], earlier: Earlier) -> Sequence[Finding]:
        error = assumed_error(sweeps[0])  # the sines come after the standards
        return check_standard(
            name, sweeps, earlier, kit, window=window, unknown_thru=unknown_thru, timebase_error=error
        )

    guide = _Calibrating(bench, operator, port_set, steps, journal, force, kit, check, sines)
    if kit.note:
        guide.operator.tell(f"Kit {kit.name}: {kit.note}")
    job: dict[str, Any] = {
        "kit": _fingerprint(kit),
        "choice of isolation": isolation,
        _SINES: frequencies or timebase or None,
    }
    job |= {"set of steps": [name for name in steps if name not in SINE_STEPS]}
    job |= {"choice of thru": "unknown" if unknown_thru else None, "window": window and list(window)}
    accepted = guide.run(
        job | bench.file.model_dump(include={"device_length", "port2_length", "averages", "sweeps"})
    )
    captures = sweeps_of(accepted)
    calibration = build_calibration(
        {name: sweeps for name, sweeps in captures.items() if name not in SINE_STEPS},
        kit,
        model="quick" if quick else "solt",
        isolation=isolation and not any(capture.skipped for capture in accepted.values()),
        unknown_thru=unknown_thru,
        timebase=sines.timebase(captures) if timebase else None,
        timebase_error=None if timebase else assumed_error(next(iter(captures.values()))[0]),
        window=window,
        align=align,
        denoise=denoise,
        trusted=trusted,
        provenance=replace(guide.provenance(), note=note),
        force=True,  # what the checks refuse, the operator has forced
    )
    announce(calibration.diagnostics)
    return calibration


def _timebase_error(bench: Bench, capture: Capture) -> float | None:
    """The bench file's, or else the data sheet's. A real-time scope has none to speak of, nor may a mock."""
    if bench.file.timebase_error is not None:
        return bench.file.timebase_error
    if bench.file.pulser or (
        bench.simulation and not bench.simulation.bench.timebase.error(capture.time).any()
    ):
        return 0.0
    # A data sheet's limit grows with the interval, and the longest that counts is the DUT's round trip.
    span = capture.points * capture.interval
    longest = span if bench.file.window.span else min(2 * bench.file.device_length, span)
    return bench.scope.limits.timebase_error(longest)


class _Calibrating(Guide):
    def __init__(
        self,
        bench: Bench,
        operator: Operator | None,
        port_set: PortSet,
        steps: Mapping[str, Prompt],
        journal: Journal | None,
        force: bool,
        kit: Kit,
        check: Callable[[str, Sequence[Capture], Earlier], Sequence[Finding]],
        sines: SineSteps,
    ) -> None:
        super().__init__(bench, operator, port_set, steps, journal, force)
        self._kit, self._check, self._sines = kit, check, sines
        self._open_levels: Levels | None = None

    def reusable(self, earlier: Progress, job: Mapping[str, Any]) -> Progress:
        """A generator that turns out not to serve must not cost the standards."""
        if earlier.job.get(_SINES) == job[_SINES]:
            return earlier
        standards = {name: capture for name, capture in earlier.accepted.items() if name not in SINE_STEPS}
        return replace(earlier, job={**earlier.job, _SINES: job[_SINES]}, accepted=standards)

    def prompt(self, name: str) -> Prompt:
        planned = super().prompt(name)
        if self.bench.file.pulser and planned.number == 1:
            before = wiring(self.bench, channel_names(self.bench, self.port_set))
            return replace(planned, text=f"{before} {planned.text}")
        return (
            self._sines.prompt(name, planned, sweeps_of(self.progress.accepted))
            if name in SINE_STEPS
            else planned
        )

    def recorded_ports(self, prompt: Prompt) -> Sequence[int]:
        return self.port_set.ports if prompt.firing else prompt.parts[0].ports

    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        """The settings are chosen on the first standard, and stay for as long as a capture rests on them."""
        if not (others and self.conditions):
            file = self._with_room_for_the_kit()
            self.conditions = set_up(self.bench, file, self.port_set, self.operator, self._open_levels)
            self.operator.tell(f"Settings: {describe(self.conditions)}.")
        return self.conditions

    def starts_again(self, prompt: Prompt) -> bool:
        """Once, if the open or the load lies off a screen that was chosen on the short."""
        standard, (port, *_) = prompt.parts[0].name, prompt.parts[0].ports
        stated = self.bench.file.ports[port - 1]
        is_chosen = stated.range is None or stated.offset is None
        if self._open_levels or not (self.conditions and is_chosen and standard in ("open", "load")):
            return False
        self.bench.fire(port, self.conditions.channel_names, self.operator)
        self._open_levels = levels_of_an_open(self.bench, self.conditions, port, float(standard == "open"))
        if self._open_levels:
            self.operator.tell(
                f"The {standard} lies off the screen, as when the step does not start from 0 V. The scope is "
                "set up again to hold it, so the calibration goes back to its first step."
            )
        return bool(self._open_levels)

    def check(self, name: str, sweeps: Sequence[Capture], earlier: Earlier) -> list[Finding]:
        if name in SINE_STEPS:
            return self._sines.check(name, self.prompt(name).subject, sweeps, earlier)
        standards = {other: capture for other, capture in earlier.items() if other not in SINE_STEPS}
        findings = list(self._check(name, sweeps, standards))
        if Placement.of(name).standard == "thru":
            findings += late_thru(name, sweeps[0], self._kit.thru.delay, self.bench.file)
        return findings

    def _with_room_for_the_kit(self) -> BenchFile:
        """A standard with a long offset has to fit in the window as a DUT does."""
        standards, file = self._kit.standards, self.bench.file
        parts = [part for prompt in self._steps.values() for part in prompt.parts if part.name in standards]
        delays = [
            standards[part.name].delay + (standards[part.end].delay if part.end else 0) for part in parts
        ]
        return file.model_copy(update={"device_length": max(file.device_length, *delays)})


def _fingerprint(kit: Kit) -> str:
    """Of what the standards are, so that a kit file edited under the same name counts as another."""
    frequency = np.geomspace(1e7, 5e10, 20)
    values = np.concatenate([standard.at(frequency).ravel() for standard in kit.standards.values()])
    return f"{kit.name} {hashlib.sha256((values.round(9) + 0).tobytes()).hexdigest()[:16]}"
