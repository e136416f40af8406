"""Measuring a DUT at the bench, with the settings of its calibration."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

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
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.checks import check_device, check_reversal, check_symmetry, same_connection
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.correction.wiring import Kind
from ttrecs_daq.files.archive import as_calibration
from ttrecs_daq.pipeline import build_measurement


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
    previous: Measurement | None = None,
    force: bool = False,
    journal: Journal | None = None,
    note: str = "",
    records: Mapping[str, str] | None = None,
    quiet: bool = False,
) -> Measurement:
    """Restores the calibration's settings and prompts for the DUT, and to reverse it if a port has no step.

    The DUT is on `ports`: by default those of the processing's pairs, or else all that are calibrated. A
    two-port is captured in one direction if it is `symmetric`, or is wanted `forward_only` (partly
    corrected). It is a warning if the `previous` DUT, or else the calibration's last standard, seems to be
    still on. A calibration of another instrument or with other settings is refused. With `quiet`, the
    result's `diagnostics` are not issued as warnings.
    """
    calibration, processing = as_calibration(calibration), processing or Processing()
    hookup = Hookup.of(PortSet.of(calibration), ports, processing.pairs, one_port, symmetric, forward_only)
    processing.require_fit(hookup.kind, hookup.port_set.ports)
    steps = hookup.steps(name)
    guide = Measuring(
        bench, calibration, steps, operator, journal, force, previous, hookup.kind == "symmetric"
    )
    used = list(hookup.port_set.ports)
    job = {
        "device": name,
        "calibration": [calibration.provenance.created.isoformat(), hookup.kind],
        "set of ports": used if used[-1] > len(used) else None,  # journals of version 1 have none
    }
    captures, provenance = guide.capture(name, job)
    provenance = replace(provenance, note=note, records=dict(records or {}))
    measurement = corrected(calibration, captures.values(), name, hookup.kind, processing, provenance)
    if not quiet:
        measurement.announce()
    return measurement


def corrected(
    calibration: Calibration,
    captures: Iterable[Sequence[Capture]],
    name: str,
    kind: Kind,
    processing: Processing,
    provenance: Provenance,
) -> Measurement:
    """`captures` are the forward one and any reverse one. What the checks refuse, the operator has forced."""
    return build_measurement(
        calibration,
        *captures,
        name=name,
        one_port=kind == "one-port",
        symmetric=kind == "symmetric",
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
        if bench.hands:
            bench.hands.lay_out(calibration.kit, calibration.unknown_thru)

    def capture(self, name: str, job: Mapping[str, Any]) -> tuple[dict[str, tuple[Capture, ...]], Provenance]:
        """The sweeps of each step, and where they came from."""
        ageing = self._ageing()
        for finding in ageing:
            self.operator.tell(finding.message)
        return sweeps_of(self.run(job)), self.provenance(ageing)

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
        if previous is None:
            *_, standard = calibration.captures
            if Placement.of(dut).standard == Placement.of(standard).standard:
                return None
            last, words = calibration.captures[standard], f"the calibration's {standard}"
        elif previous.provenance.settings == self.conditions.record(self.bench):
            last, words = list(previous.sweeps.values())[-1], f"the last capture of {previous.name!r}"
        else:
            return None
        return words if same_connection(last, sweeps, calibration) else None

    def _ageing(self) -> list[Finding]:
        created, limit = self._calibration.provenance.created, self.bench.file.max_age
        if age(created) <= limit:
            return []
        message = (
            f"The calibration of {created:%Y-%m-%d %H:%M} UTC is older than the bench's max_age of "
            f"{duration(limit)}. Check it with `ttrecs verify`, or calibrate again."
        )
        return [Finding("calibration", "warning", message, code="old-calibration")]
