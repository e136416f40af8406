"""Checks on captures before they are used: is it the right standard, and is it a sound record of it?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ttrecs_daq.checks.identity import (
    doubtful_polarity,
    mistaken,
    verdict,
    wrong_levels,
)
from ttrecs_daq.checks.quality import clipping, steadiness, window
from ttrecs_daq.checks.reading import Reading
from ttrecs_daq.checks.standard_set import StandardSet, step_fault
from ttrecs_daq.checks.thru import mismatched_thru, padded_thru
from ttrecs_daq.checks.timing import lost_echo, wrong_delays
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Sweeps, as_sweeps
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.errors import InputError, warn

_SEVERITIES = ("refused", "warning", "ok")


def check_standard(
    name: str, sweeps: Sweeps, accepted: Mapping[str, Sweeps], kit: Kit
) -> tuple[Finding, ...]:
    """Judges a new capture, given those accepted so far. The gravest finding comes first.

    At least one finding is about `name`. Others are about earlier standards, where the new capture shows
    what could not be known before.
    """
    earlier = {own: captures for own, captures in accepted.items() if own != name}
    readings = _readings({**earlier, name: sweeps}, kit)
    found = _judged(readings, kit, inspect={name})
    if any(finding.subject != name and finding.severity != "ok" for finding in found):
        before = _judged({own: readings[own] for own in earlier if own in readings}, kit, inspect=set())
        known = {(finding.subject, finding.severity) for finding in before}
        found = [own for own in found if own.subject == name or (own.subject, own.severity) not in known]
    news = [
        own
        if own.subject == name
        else replace(own, message=f"The {own.subject} captured earlier: {own.message}")
        for own in found
        if own.subject == name or own.severity != "ok"
    ]
    return tuple(sorted(news, key=lambda finding: _SEVERITIES.index(finding.severity)))


def check_set(captures: Mapping[str, Sweeps], kit: Kit) -> tuple[Finding, ...]:
    """Judges a whole set: at least one finding for each standard, with its capture's source."""
    readings = _readings(captures, kit)
    return tuple(
        replace(finding, message=f"{readings[finding.subject].sweeps[0].source}: {finding.message}")
        for finding in _judged(readings, kit, inspect=set(readings))
    )


def check_device(sweeps: Sweeps, calibration: Calibration) -> tuple[Finding, ...]:
    """Judges what can be known of any device's capture. The findings' subject is the capture's source."""
    own = as_sweeps(sweeps, "device")
    name = own[0].source
    standards = {
        key: calibration.sweeps(key)[0] for key in ("short", "open", "load") if key in calibration.captures
    }
    standard_set = StandardSet(_readings(standards or calibration.captures, calibration.kit), calibration.kit)
    grid = next(iter(standard_set.readings.values())).grid
    for sweep in own:
        grid.require_fit(sweep, "the calibration")
    reading = Reading.of(own, grid)
    found = list(clipping(name, reading))
    if not found and standard_set.step and (fault := step_fault(reading, standard_set.step)):
        found = [Finding(name, "refused", fault)]
    found = found or list(steadiness(name, reading, standard_set.height))
    return tuple(found) or (Finding(name, "ok", "The capture is sound."),)


def require_accepted(findings: Iterable[Finding], force: bool = False) -> None:
    """Raises InputError if anything was refused, unless forced. Warns of all else that is amiss."""
    amiss = [finding for finding in findings if finding.severity != "ok"]
    refusals = [finding for finding in amiss if finding.severity == "refused"]
    if refusals and not force:
        lines = [f"The capture of '{finding.subject}' is refused. {finding.message}" for finding in refusals]
        raise InputError(
            "\n".join([*lines, "Capture it again, or use --force if you are sure that it is right."])
        )
    for finding in amiss:
        warn(finding.warning)


def _readings(captures: Mapping[str, Sweeps], kit: Kit) -> dict[str, Reading]:
    known = (*kit.reflects, "isolation", "thru")
    for name in captures:
        if name not in known:
            raise InputError(f"The kit {kit.name!r} has no standard {name!r}. Use one of {', '.join(known)}.")
    sweeps = {name: as_sweeps(own, name) for name, own in captures.items()}
    if not sweeps:
        return {}
    grid = Grid.shared_by([sweep for own in sweeps.values() for sweep in own])
    return {name: Reading.of(own, grid) for name, own in sweeps.items()}


def _judged(readings: Mapping[str, Reading], kit: Kit, inspect: set[str]) -> list[Finding]:
    """Findings by standard. Only those to `inspect` are searched for faults of their own."""
    if not readings:
        return []
    standard_set = StandardSet(readings, kit)
    found: list[Finding] = []
    for name in readings:
        found += _faults(standard_set, name) if name in inspect else []
        if name not in _refused(found):
            found += mistaken(standard_set, name)
    # Each finer check compares only the standards that have passed so far.
    for check in (wrong_levels, wrong_delays, padded_thru, mismatched_thru, doubtful_polarity, lost_echo):
        found += check(standard_set, readings.keys() - _refused(found))
    amiss = {finding.subject for finding in found}
    found += [Finding(name, "ok", verdict(standard_set, name)) for name in readings if name not in amiss]
    return sorted(found, key=lambda finding: list(readings).index(finding.subject))


def _faults(standard_set: StandardSet, name: str) -> list[Finding]:
    """Only the first kind that is found, as it may well be the cause of the others."""
    reading = standard_set.readings[name]
    return (
        list(clipping(name, reading))
        or list(window(name, reading, standard_set.height))
        or list(steadiness(name, reading, standard_set.height))
    )


def _refused(findings: Iterable[Finding]) -> set[str]:
    return {finding.subject for finding in findings if finding.severity == "refused"}
