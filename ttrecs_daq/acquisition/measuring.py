"""Measuring a DUT at the bench, with the settings of its calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import (
    Conditions,
    age,
    duration,
    require_same_bench,
    require_same_modules,
)
from ttrecs_daq.acquisition.guide import Earlier, Guide
from ttrecs_daq.acquisition.journal import Accepted, Journal
from ttrecs_daq.acquisition.operators import Operator, Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.checks import check_device, check_reversal, same_connection
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.wiring import Kind
from ttrecs_daq.errors import warn
from ttrecs_daq.files.archive import as_calibration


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
) -> Measurement:
    """Restores the calibration's settings and prompts for the DUT, and to reverse it if a port has no step.

    The DUT is on `ports`: by default those of the processing's pairs, or else all that are calibrated. A
    two-port is captured in one direction if it is `symmetric`, or is wanted `forward_only` (partly
    corrected). It is a warning if the `previous` DUT seems to be still on. A calibration of another
    instrument or with other settings is refused.
    """
    calibration, processing = as_calibration(calibration), processing or Processing()
    hookup = Hookup.of(PortSet.of(calibration), ports, processing.pairs, one_port, symmetric, forward_only)
    processing.require_fit(hookup.kind)
    guide = Measuring(
        bench, calibration, hookup.port_set, hookup.steps(name), operator, journal, force, previous
    )
    return guide.measure(name, hookup.kind, processing, note, records)


class Measuring(Guide):
    """Captures under a calibration's conditions, on the ports of `port_set`."""

    conditions: Conditions

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        port_set: PortSet,
        steps: Mapping[str, Prompt],
        operator: Operator | None,
        journal: Journal | None = None,
        force: bool = False,
        previous: Measurement | None = None,
    ) -> None:
        super().__init__(bench, operator, port_set, steps, journal, force)
        self._calibration, self._previous = calibration, previous
        self.conditions = require_same_bench(bench, calibration.provenance)
        if bench.hands:
            bench.hands.lay_out(calibration.kit)

    def measure(
        self,
        name: str,
        kind: Kind,
        processing: Processing,
        note: str = "",
        records: Mapping[str, str] | None = None,
    ) -> Measurement:
        calibration, ports = self._calibration, list(self.port_set.ports)
        ageing = self._ageing(name)
        for finding in ageing:
            warn(finding.message)
        accepted = self.run(
            {
                "device": name,
                "calibration": [calibration.provenance.created.isoformat(), kind],
                # None for ports 1 to n, as in the journals of version 1.
                "set of ports": ports if ports[-1] > len(ports) else None,
            }
        )
        return Measurement(
            calibration,
            *(capture.sweeps for capture in accepted.values()),
            name=name,
            one_port=kind == "one-port",
            symmetric=kind == "symmetric",
            processing=processing,
            provenance=replace(self.provenance(note, ageing), records=dict(records or {})),
        )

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
        if name == "forward" and (previous := self._still_connected(sweeps)):
            message = (
                f"It is the same as the last capture of {previous!r}, to within the noise. Check that the "
                "DUT was changed."
            )
            doubts.append(Finding(source, "warning", message))
        return doubts or findings

    def _still_connected(self, sweeps: Sequence[Capture]) -> str | None:
        """The previous DUT's name, if nothing shows that it was taken off."""
        previous, calibration = self._previous, self._calibration
        if previous is None or previous.provenance.settings != self.conditions.record(self.bench):
            return None
        *_, last = previous.sweeps.values()
        return previous.name if same_connection(last, sweeps, calibration) else None

    def _ageing(self, name: str) -> list[Finding]:
        created, limit = self._calibration.provenance.created, self.bench.file.max_age
        if age(created) <= limit:
            return []
        message = (
            f"The calibration of {created:%Y-%m-%d %H:%M} UTC is older than the bench's max_age of "
            f"{duration(limit)}. Check it with `ttrecs verify`, or calibrate again."
        )
        return [Finding(name, "warning", message)]
