"""The one way from captures to a result: the checks, then the correction, which gives the diagnostics.

Files, the bench, the live view, lots and stored archives all come through here, so none of them can skip a
check or keep a finding whose cause is gone. Nothing here warns: the public functions announce the result.
"""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from ttrecs_daq.checks import check_dut, check_set, require_accepted
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Sweeps
from ttrecs_daq.correction.diagnostics import announce
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import ONLY_AT_THE_BENCH, Finding, Provenance, as_diagnostics

_TOLD_TO_THE_CHECKS = ("window", "unknown_thru", "timebase", "timebase_error")


def build_calibration(
    captures: Mapping[str, Sweeps], kit: Kit, provenance: Provenance, *, force: bool, **choices: Any
) -> Calibration:
    """Check the standards and solve. `choices` are the keywords of `Calibration`."""
    findings = check_set(
        captures, kit, **{key: choices[key] for key in _TOLD_TO_THE_CHECKS if key in choices}
    )
    require_accepted(findings, force)
    kept = (
        finding
        for finding in provenance.checks
        if finding.subject.startswith(("sine_", "refresh"))
        or (finding.code in ONLY_AT_THE_BENCH and finding.subject in captures)
    )
    provenance = replace(provenance, checks=(*findings, *kept))
    return Calibration(captures, kit, provenance=provenance, quiet=True, **choices)


def build_measurement(
    calibration: Calibration,
    forward: Sweeps,
    reverse: Sweeps | None = None,
    *,
    provenance: Provenance,
    force: bool,
    **choices: Any,
) -> Measurement:
    """Check a DUT's captures and correct them. `choices` are the keywords of `Measurement`."""
    findings = check_dut(calibration, forward, reverse, symmetric=choices.get("symmetric", False))
    require_accepted(findings, force)
    kept = (finding for finding in provenance.checks if finding.code in ONLY_AT_THE_BENCH)
    remarks = {finding.subject: finding for finding in provenance.checks if finding.severity == "ok"}
    worded = (remarks.get(found.subject, found) if found.severity == "ok" else found for found in findings)
    provenance = replace(provenance, checks=(*kept, *worded))
    return Measurement(calibration, forward, reverse, provenance=provenance, quiet=True, **choices)


def recompute(measurement: Measurement, *, force: bool = True, **changes: Any) -> Measurement:
    """`dataclasses.replace`, with the DUT's captures checked afresh."""
    choices = _fields_of(measurement) | changes
    if choices["calibration"].provenance.created != measurement.calibration.provenance.created:
        checks = (finding for finding in choices["provenance"].checks if finding.code != "old-calibration")
        choices["provenance"] = replace(choices["provenance"], checks=tuple(checks))
    return build_measurement(force=force, **choices)


def rechecked(measurement: Measurement, **changes: Any) -> Measurement:
    """`recompute`, with the standards checked too: for a result that may never have been, or not by us."""
    calibration = measurement.calibration
    recorded = (finding for finding in calibration.provenance.checks if finding.code not in ONLY_AT_THE_BENCH)
    if _amiss(_check_standards(calibration)) != _amiss(recorded):
        changes["calibration"] = build_calibration(force=True, **_fields_of(calibration))
    return recompute(measurement, **changes)


def check_captures(result: Calibration | Measurement, *, force: bool = False) -> tuple[Finding, ...]:
    """Run the capture checks on a calibration or a measurement that was built from arrays.

    Parameters
    ----------
    result : Calibration or Measurement
        A measurement's standards are checked along with its DUT.
    force : bool
        Warn of a capture that is refused, in place of raising `InputError`.

    Returns
    -------
    tuple of Finding
        At least one for each capture. Those that are amiss are also issued as `TtrecsWarning`.
    """
    calibration = result.calibration if isinstance(result, Measurement) else result
    findings = _check_standards(calibration)
    if isinstance(result, Measurement):
        findings += check_dut(calibration, *result.sweeps.values(), symmetric=result.symmetric)
    require_accepted(findings, force)
    announce(as_diagnostics(findings))
    return findings


def _check_standards(calibration: Calibration) -> tuple[Finding, ...]:
    told = {key: getattr(calibration, key) for key in _TOLD_TO_THE_CHECKS}
    return check_set(calibration.captures, calibration.kit, **told)


def _amiss(findings: Iterable[Finding]) -> set[tuple[str, str, str]]:
    return {(found.subject, found.severity, found.code) for found in findings if found.severity != "ok"}


def _fields_of(result: Calibration | Measurement) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in fields(result)}
