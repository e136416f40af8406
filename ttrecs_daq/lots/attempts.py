"""From a measurement to what a lot keeps of it: the verdict, the files, and a few small traces."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.readouts import profile_of
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.errors import warn
from ttrecs_daq.files.descriptions import simulation_notice
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import Limit
from ttrecs_daq.limits.line_ends import open_or_short, transmissions_from
from ttrecs_daq.lots.record import Attempt, ThinnedTrace, trace_key
from ttrecs_daq.outputs import write_results

_TRACE_POINTS = 160
_ZONE_VIEW = 1.8  # times a zone's end: a little beyond the line, if the zone ends at 70 % of it


def judge_attempt(attempt: Attempt, measurement: Measurement, limits: Sequence[Limit]) -> Attempt:
    """Return the attempt with the measurement's verdict, warnings and traces."""
    verdict = judge(measurement, limits)
    codes = {doubt.message: doubt.code for doubt in verdict.diagnostics}
    return replace(
        attempt,
        status=verdict.status,
        message=verdict.message,
        simulated=bool(simulation_notice(measurement)),
        stand_in=measurement.provenance.stand_in,
        rise_time=measurement.rise_time,
        averages=measurement.provenance.settings.get("averages"),
        limits=verdict.limits,
        warnings=tuple(codes),
        warning_codes=tuple(codes.values()),
        accepted_doubts=_accepted_doubts(measurement),
        traces=_traces(measurement, verdict.limits),
    )


def save_attempt(
    attempt: Attempt, measurement: Measurement, reports: str, lot: Path, folder: Path
) -> Attempt:
    """Write a judged attempt's files to `folder`, inside the `lot`, and return it with their names."""
    report = reports == "all" or (reports == "failed" and attempt.status != "pass")
    # Any file that is there already was made from the same captures, by a run that was cut off.
    paths = write_results(measurement, folder, limits=attempt.limits, report=report, overwrite=True)
    files = {path.name[len(paths[0].stem) + 1 :]: path.relative_to(lot).as_posix() for path in paths}
    return replace(attempt, files=files)


def _accepted_doubts(measurement: Measurement) -> tuple[str, ...]:
    """Return the warnings about the DUT's own captures, which leaves out the calibration's age."""
    captures = {sweeps[0].source for sweeps in measurement.sweeps.values()}
    findings = (finding for finding in measurement.provenance.checks if finding.subject in captures)
    return tuple(finding.message for finding in findings if finding.severity != "ok")


class DoubtTeller:
    """Warns of each DUT's doubts. One that recurs from DUT to DUT, as the bench's do, is told only once."""

    def __init__(self) -> None:
        self._last: list[str] = []

    def warn(self, serial: str, attempt: Attempt) -> None:
        earlier, self._last = self._last, [message.removeprefix(serial) for message in attempt.warnings]
        for message, gist in zip(attempt.warnings, self._last, strict=True):
            if gist not in earlier:
                warn(message if serial in message else f"{serial}: {message}")


def _traces(measurement: Measurement, results: Sequence[LimitResult]) -> dict[str, ThinnedTrace]:
    """Return the traces of the first port or pair that was driven, and of whatever else a limit is on."""
    first = next(filter(is_reflection, (*measurement.mixed_parameters, *measurement.parameters)))
    far = transmissions_from(measurement, first)
    known = {*measurement.parameters, *measurement.mixed_parameters}
    wanted = [("impedance", first)]
    if not open_or_short(profile_of(measurement, first)):  # or its levels would say nothing
        wanted += [("mask", name) for name in (first, *(far if len(far) == 1 else ()))]
    wanted += [(result.kind, result.parameter) for result in results if result.parameter in known]
    traces = {}
    for kind, parameter in dict.fromkeys(wanted):
        if kind == "impedance":
            profile = profile_of(measurement, parameter)
            if any(result.profile == "loss-aware" and result.parameter == parameter for result in results):
                profile = profile.loss_aware or profile
            zones = [bound.stop for result in results if result.kind == kind for bound in result.bounds]
            stop = min(profile.time[-1], _ZONE_VIEW * max(zones, default=np.inf))
            trace = _trace(profile.time, profile.peeled, max(profile.time[0], -0.05 * stop), stop)
        elif kind == "mask":
            level = decibels(np.abs(measurement.parameter(parameter)))
            trace = _trace(measurement.frequency, level, 0.0, measurement.frequency[-1])
        else:
            continue
        traces[trace_key(kind, parameter)] = trace
    return traces


def _trace(axis: Real, values: Real, start: float, stop: float) -> ThinnedTrace:
    points, step = np.linspace(start, stop, _TRACE_POINTS, retstep=True)
    thinned = np.nan_to_num(np.interp(points, axis, values)).round(2)
    return ThinnedTrace(float(start), float(step), tuple(thinned.tolist()))
