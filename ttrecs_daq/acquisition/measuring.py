"""Measuring a DUT at the bench, with the settings of its calibration."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ttrecs_daq.acquisition.averaging import StopRule, UntilRadius, planned_looks
from ttrecs_daq.acquisition.bench import Bench, on_any_bench
from ttrecs_daq.acquisition.conditions import (
    Conditions,
    age,
    duration,
    require_same_bench,
    require_same_modules,
)
from ttrecs_daq.acquisition.guide import Earlier, Guide
from ttrecs_daq.acquisition.journal import Accepted, Journal, sweeps_of
from ttrecs_daq.acquisition.operators import Operator, Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.recording import Recorder, Recording
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.checks import check_device, check_reversal, check_symmetry, same_connection
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, as_sweeps
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.correction.wiring import FarEnd
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import as_calibration
from ttrecs_daq.pipeline import build_measurement

_Correct = Callable[[Sequence[Sequence[Capture]]], Measurement]


@on_any_bench
def measure(
    bench: Bench,
    calibration: Calibration | str | Path,
    name: str,
    operator: Operator | None = None,
    *,
    ports: Sequence[int] | None = None,
    one_port: bool = False,
    symmetric: bool = False,
    forward_only: bool = False,
    processing: Processing | None = None,
    until: float | StopRule | None = None,
    previous: Measurement | None = None,
    force: bool = False,
    journal: Journal | None = None,
    note: str = "",
    records: Mapping[str, str] | None = None,
    quiet: bool = False,
) -> Measurement:
    """Measure a DUT at the bench, with the settings of a calibration.

    The operator is asked to connect the DUT, and to reverse it if one of its ports has no step.

    Parameters
    ----------
    bench : Bench, or a running mock
        From `open_bench`. Another instrument than the calibration's is refused, and so are other settings.
    calibration : Calibration, or the path of a .ttcal
    name : str
        The DUT's name or serial number.
    operator : Operator, optional
        Who makes the connections. The default, `Unattended`, needs a simulated bench or a switch.
    ports : sequence of int, optional
        The bench's ports that the DUT is on: by default those of the processing's pairs, or else all that
        are calibrated.
    one_port, symmetric, forward_only : bool
        Measure the reflection alone; take a two-port to be the same from both ends; or leave a two-port
        partly corrected, with S11 and S21 only. Each saves the reversal.
    processing : Processing, optional
        The rise time, fixtures, gates and pairs.
    until : float, optional
        Average until the 95 % circle of every S-parameter has at most this radius, up to the processing's
        `fmax` or else to half the usable bandwidth. That may take fewer averages than the bench's, or up to
        16 times as many. If another error prevents it, a warning names that error.
    previous : Measurement, optional
        The DUT before. It is a doubt if that one, or else the calibration's last standard, is still on.
    force : bool
        Keep a capture that the checks refuse.
    journal : Journal, optional
        Keeps each accepted capture on disk, so that a measurement that is cut off can be resumed.
    note, records : str, and mapping of str
        Texts to keep with the result, such as ``{"customer": "Acme"}``.
    quiet : bool
        Do not issue the result's `diagnostics` as warnings.

    Returns
    -------
    Measurement
        ``provenance.settings["averages"]`` is how many averages it has; with two captures, the fewer.
    """
    calibration, processing = as_calibration(calibration), processing or Processing()
    hookup = Hookup.of(PortSet.of(calibration), ports, processing.pairs, one_port, symmetric, forward_only)
    processing.require_fit(hookup.kind, hookup.port_set.ports)
    steps = hookup.steps(name)
    rule = until if until is None or isinstance(until, StopRule) else UntilRadius(until)
    guide = Measuring(
        bench, calibration, steps, operator, journal, force, previous, hookup.far_end is FarEnd.SYMMETRIC
    )
    if rule:
        guide.stop_by(
            rule, lambda so_far: corrected(calibration, so_far, name, hookup, processing, Provenance())
        )
    used = list(hookup.port_set.ports)
    job = {
        "device": name,
        "calibration": [calibration.provenance.created.isoformat(), hookup.kind],
        "set of ports": used if used[-1] > len(used) else None,  # journals of version 1 have none
    }
    captures, provenance = guide.capture(name, job)
    provenance = replace(provenance, note=note, records=dict(records or {}))
    measurement = corrected(calibration, captures.values(), name, hookup, processing, provenance)
    if not quiet:
        measurement.announce()
    if isinstance(rule, UntilRadius):
        if shortfall := rule.shortfall(measurement):
            warn(f"{name}: {shortfall}")
        else:
            averages = provenance.settings["averages"]
            guide.operator.tell(f"The radius of {rule.radius:g} is reached with {averages} averages.")
    return measurement


def corrected(
    calibration: Calibration,
    captures: Iterable[Sequence[Capture]],
    name: str,
    hookup: Hookup,
    processing: Processing,
    provenance: Provenance,
) -> Measurement:
    """`captures` are the forward one and any reverse one. What the checks refuse, the operator has forced."""
    return build_measurement(
        calibration,
        *captures,
        name=name,
        one_port=len(hookup.port_set.ports) == 1,
        symmetric=hookup.far_end is FarEnd.SYMMETRIC,
        processing=processing,
        provenance=provenance,
        force=True,
    )


class Measuring(Guide):
    """Captures under a calibration's conditions."""

    conditions: Conditions

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        steps: Mapping[str, Prompt],
        operator: Operator | None,
        journal: Journal | None = None,
        force: bool = False,
        previous: Measurement | None = None,
        symmetric: bool = False,
    ) -> None:
        super().__init__(bench, operator, PortSet.of(calibration), steps, journal, force)
        self._calibration, self._previous, self._symmetric = calibration, previous, symmetric
        self.conditions = require_same_bench(bench, calibration.provenance)
        self._stopping: tuple[StopRule, _Correct] | None = None
        if bench.hands:
            bench.hands.lay_out(calibration.kit, calibration.unknown_thru)

    def stop_by(self, rule: StopRule, correct: _Correct) -> None:
        """Average until the `rule` is met by the result that `correct` makes of the captures so far."""
        self._stopping = rule, correct

    def capture(self, name: str, job: Mapping[str, Any]) -> tuple[dict[str, tuple[Capture, ...]], Provenance]:
        """The sweeps of each step, and where they came from."""
        ageing = self._ageing()
        for finding in ageing:
            self.operator.tell(finding.message)
        accepted, provenance = self.run(job), self.provenance(ageing)
        fewest = min(accepted.values(), key=lambda capture: capture.averages)
        if self._stopping and fewest.averages:
            taken = {"averages": fewest.averages, "sweeps": len(fewest.sweeps)}
            provenance = replace(provenance, settings={**provenance.settings, **taken})
        return sweeps_of(accepted), provenance

    def record(self, name: str, source: str, conditions: Conditions, earlier: Earlier) -> Recording:
        if self._stopping is None:
            return super().record(name, source, conditions, earlier)
        (rule, correct), prompt = self._stopping, self.prompt(name)

        def is_enough(so_far: Recording, is_full: bool) -> bool:
            """A doubt is left to the bench's full averages: it may be no more than noise."""
            if any(finding.severity != "ok" for finding in self.check(name, so_far.sweeps, earlier)):
                return is_full
            try:
                result = correct(
                    [earlier["forward"], so_far.sweeps] if name == "reverse" else [so_far.sweeps]
                )
            except InputError:  # as where a fixture needs the steps that have not fired yet
                return is_full
            return rule.is_met(
                result, reversal_follows=prompt.number < prompt.count, has_full_averages=is_full
            )

        looks = planned_looks(conditions, prompt.firing, rule)
        recorder = Recorder(self.bench, conditions, self.operator)
        return recorder.record(source, prompt.firing, self.recorded_ports(prompt), looks, is_enough)

    def recorded_ports(self, prompt: Prompt) -> Sequence[int]:
        return sorted(prompt.parts[0].ports)

    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        return self.conditions

    def check(self, name: str, sweeps: Sequence[Capture], earlier: Earlier) -> list[Finding]:
        calibration = self._calibration
        require_same_modules(self.bench, calibration.provenance)
        findings = list(check_device(sweeps, calibration))
        if any(finding.severity == "refused" for finding in findings):
            return findings
        doubts, source = [finding for finding in findings if finding.severity != "ok"], sweeps[0].source
        if name == "reverse" and same_connection(earlier["forward"], sweeps, calibration):
            doubts += check_reversal(earlier["forward"], sweeps, calibration)
            note = "Capture OK. It equals the forward one, so the DUT is symmetric or was not reversed."
            return doubts or [Finding(source, "ok", note)]
        if self._symmetric:
            doubts += check_symmetry(sweeps, calibration)
        if name == "forward" and (earlier_part := self._still_connected(self.prompt(name).subject, sweeps)):
            message = f"It equals {earlier_part} to within the noise. Check that the connection was changed."
            doubts.append(Finding(source, "warning", message, code="not-changed"))
        return doubts or findings

    def _still_connected(self, dut: str, sweeps: Sequence[Capture]) -> str | None:
        """What was on the bench before, if nothing shows that it was taken off."""
        previous, calibration = self._previous, self._calibration
        last: Sequence[Capture]
        if previous is None:
            *_, standard = calibration.captures
            if Placement.of(dut).standard == Placement.of(standard).standard:
                return None
            last, words = as_sweeps(calibration.captures[standard], standard), f"the calibration's {standard}"
        elif _but_for_averaging(previous.provenance.settings) == _but_for_averaging(
            self.conditions.record(self.bench)
        ):
            last, words = list(previous.sweeps.values())[-1], f"the last capture of {previous.name!r}"
        else:
            return None
        return words if is_unchanged(last, sweeps, calibration) else None

    def _ageing(self) -> list[Finding]:
        created, limit = self._calibration.provenance.created, self.bench.file.max_age
        if age(created) <= limit:
            return []
        message = (
            f"The calibration of {created:%Y-%m-%d %H:%M} UTC is older than the bench's max_age of "
            f"{duration(limit)}. Check it with `ttrecs verify`, or calibrate again."
        )
        return [Finding("calibration", "warning", message, code="old-calibration")]


def is_unchanged(one: Sequence[Capture], other: Sequence[Capture], calibration: Calibration) -> bool:
    """Whether two captures are of the same connection, as far as the steps that fired in both can tell."""
    shared = set(one[0].sources) & set(other[0].sources)

    def of_shared(sweeps: Sequence[Capture]) -> list[Capture]:
        routes = [route for route in sweeps[0].records if route[1] in shared]
        return [sweep.with_records({route: sweep.records[route] for route in routes}) for sweep in sweeps]

    return bool(shared) and same_connection(of_shared(one), of_shared(other), calibration)


def _but_for_averaging(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in ("averages", "sweeps")}
