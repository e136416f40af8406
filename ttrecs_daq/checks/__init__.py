"""Checks on captures before they are used: is it the right standard, and is it a good record of it?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ttrecs_daq.checks.dut import check_device, check_reversal, check_symmetry, same_connection, standards_of
from ttrecs_daq.checks.load import LoadReading
from ttrecs_daq.checks.standards import CalibrationChoices, Standards
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Sweeps
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.conditioning import Window
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.errors import InputError

__all__ = [
    "LoadReading",
    "check_device",
    "check_dut",
    "check_reversal",
    "check_set",
    "check_standard",
    "check_symmetry",
    "load_readings",
    "require_accepted",
    "same_connection",
]

_SEVERITIES = ("refused", "warning", "ok")


def check_standard(
    name: str,
    sweeps: Sweeps,
    accepted: Mapping[str, Sweeps],
    kit: Kit,
    *,
    window: Window | None = None,
    unknown_thru: bool = False,
    timebase: Timebase | None = None,
    timebase_error: float | None = None,
) -> tuple[Finding, ...]:
    """Judges a new capture, given those accepted so far. The gravest finding comes first.

    At least one finding is about `name`. Others are about earlier standards, where the new capture shows
    what could not be known before.
    """
    earlier = {other: captures for other, captures in accepted.items() if other != name}
    choices = CalibrationChoices(kit, window, unknown_thru, timebase, timebase_error)
    findings = Standards({**earlier, name: sweeps}, choices).judge({name})
    blame = [finding for finding in findings if finding.subject != name and finding.severity != "ok"]
    before = Standards(earlier, choices).judge(()) if blame else []
    known = {(finding.subject, finding.severity) for finding in before}
    news = [
        replace(finding, message=f"The {finding.subject} captured earlier: {finding.message}")
        for finding in blame
        if (finding.subject, finding.severity) not in known
    ]
    news += [finding for finding in findings if finding.subject == name]
    return tuple(sorted(news, key=lambda finding: _SEVERITIES.index(finding.severity)))


def check_set(
    captures: Mapping[str, Sweeps],
    kit: Kit,
    *,
    window: Window | None = None,
    unknown_thru: bool = False,
    timebase: Timebase | None = None,
    timebase_error: float | None = None,
) -> tuple[Finding, ...]:
    """Judges a whole set: at least one finding for each standard, with its capture's source."""
    standards = Standards(captures, CalibrationChoices(kit, window, unknown_thru, timebase, timebase_error))
    sources = {
        name: sweeps[0].source for name, sweeps in standards.sweeps.items() if sweeps[0].source != name
    }
    return tuple(
        replace(found, message=f"{sources[found.subject]}: {found.message}")
        if found.subject in sources
        else found
        for found in standards.judge(captures.keys())
    )


def check_dut(
    calibration: Calibration, forward: Sweeps, reverse: Sweeps | None = None, *, symmetric: bool = False
) -> tuple[Finding, ...]:
    """Judges all of one DUT's captures."""
    findings = check_device(forward, calibration)
    if reverse is None:
        return *findings, *(check_symmetry(forward, calibration) if symmetric else ())
    return *findings, *check_device(reverse, calibration), *check_reversal(forward, reverse, calibration)


def load_readings(calibration: Calibration) -> dict[int, LoadReading]:
    """Return the load's resistance as the uncorrected scope reads it, for each port that has a step.

    A calibration takes its load for exact, so every impedance is off by as much as the load is. This
    reading is the only independent evidence of it. A port is left out if its captures were forced and
    give no scale.
    """
    sets = standards_of(calibration).ports.sets
    return {port: load for port, one in sets.items() if (load := LoadReading.of(one, one.volts))}


def require_accepted(findings: Iterable[Finding], force: bool = False) -> None:
    """Raises InputError if anything was refused, unless forced."""
    refusals = [finding for finding in findings if finding.severity == "refused"]
    if refusals and not force:
        lines = [f"The capture of '{finding.subject}' is refused. {finding.message}" for finding in refusals]
        raise InputError(
            "\n".join([*lines, "Capture it again, or use --force if you are sure that it is right."])
        )
