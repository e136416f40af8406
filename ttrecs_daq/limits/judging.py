"""Judging a measurement against limits. What cannot be judged or trusted is an error, never a pass."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.diagnostics import EVERY_FREQUENCY, EVERYTHING, WAVEFORMS, Diagnostic, messages
from ttrecs_daq.correction.lossy_line import OF_THE_LINE, UNLIKE_LINE
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.correction.wiring import FarEnd
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import Bound, LimitResult, Status, worst
from ttrecs_daq.limits.coupon import EdgeTooSlowError, read_zone
from ttrecs_daq.limits.kinds import (
    BandLimit,
    DelayLimit,
    ImpedanceLimit,
    Limit,
    SkewLimit,
)
from ttrecs_daq.limits.line_ends import (
    through_path,
)
from ttrecs_daq.limits.readings import BrokenLineError, Readings
from ttrecs_daq.limits.spectrum import read_band, require_bandwidth
from ttrecs_daq.limits.timing import read_delay, read_skew, skew_path
from ttrecs_daq.units import format_difference, format_quantity, format_reading, listed

_READ_AS = {"worst": "", "mean": " as the zone's mean", "launch": " at the launch"}


@dataclass(frozen=True)
class Verdict:
    """How one DUT fared against its limits.

    Attributes
    ----------
    limits : tuple of LimitResult
        For each limit its `name`, `status`, `value`, `margin`, 95 % `uncertainty`, `unit` and `message`.
    diagnostics : tuple of Diagnostic
        The doubts that touch these limits, and no others.
    """

    limits: tuple[LimitResult, ...]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def status(self) -> Status:
        """``"fail"`` if a limit is broken, else ``"error"`` if one could not be judged, else ``"pass"``."""
        return worst(limit.status for limit in self.limits) if self.limits else "pass"

    @property
    def message(self) -> str:
        """What became of each limit that was not clearly met."""
        if not self.limits:
            return "Measured. The sequence has no limits."
        amiss = (limit for limit in self.limits if limit.status != "pass" or limit.marginal)
        return "; ".join(f"{limit.name}: {limit.message}" for limit in amiss)

    def __bool__(self) -> bool:
        """True only for a pass, so that ``assert judge(...)`` is a test."""
        return self.status == "pass"


def judge(measurement: Measurement, limits: Iterable[Limit]) -> Verdict:
    judged = [_judge(measurement, limit) for limit in limits]
    doubts = dict.fromkeys(doubt for _, doubts in judged for doubt in doubts)
    return Verdict(tuple(result for result, _ in judged), tuple(doubts))


def require_measured(
    limit: Limit, far_end: FarEnd, ports: int, pairs: int, known: Collection[str] = ("11", "21")
) -> None:
    """Refuses a limit on what such a measurement does not give, or gives only by assumption.

    `known` are the parameters that there are if the measurement is partial.
    """
    name = Parameter(limit.key)
    mixed, highest = bool(name.modes), max(name.row, name.column)
    if mixed and not pairs:
        problem = "is of a pair. Give processing.pairs, like `pairs: 1,2`"
    elif mixed and highest > pairs:
        problem = f"needs pair {highest}, of only {pairs}. With a mode, the numbers are those of pairs"
    elif not mixed and highest > ports:
        problem = f"needs S{name}, which a {ports}-port does not have. Change its parameter or port"
    elif far_end is FarEnd.UNKNOWN and name not in known:
        measured = listed([f"S{other}" for other in known])
        problem = f"needs S{name}, but only {measured} are measured without reversing the DUT"
    elif far_end is FarEnd.SYMMETRIC and (isinstance(limit, SkewLimit) or name.mode_in != name.mode_out):
        problem = "is on a pair's imbalance, which `reverse: symmetric` takes to be zero. Reverse the DUT"
    else:
        return
    raise InputError(f"{limit.title!r} {problem}.")


def _judge(measurement: Measurement, limit: Limit) -> tuple[LimitResult, list[Diagnostic]]:
    """A limit's result, and the doubts that touch it."""
    blank = LimitResult(
        name=limit.title, kind=limit.kind, parameter=limit.key, status="error", unit=limit.unit
    )
    if isinstance(limit, BandLimit):
        blank = replace(blank, bounds=(_bound((limit.start, limit.stop), limit, *limit.range),))
    if isinstance(limit, ImpedanceLimit):
        blank = replace(blank, reading=limit.reading, profile=limit.profile)
    try:
        known = *measurement.parameters, *measurement.mixed_parameters
        require_measured(
            limit, measurement.wiring.far_end, measurement.ports, len(measurement.processing.pairs), known
        )
        if isinstance(limit, BandLimit):
            require_bandwidth(limit, min(measurement.bandwidth, measurement.frequency[-1]))
    except InputError as error:
        return replace(blank, message=str(error)), []
    if isinstance(limit, BandLimit) and measurement.gate_of(limit.key):
        blank = replace(blank, name=f"{limit.title}, gated")
    doubts, notes = _for_its_profile(_doubts(measurement, limit), limit), list[Diagnostic]()
    try:
        readings = _read(measurement, limit)
        result = _with_shortcuts(_compare(blank, limit, readings), measurement)
        notes = [*readings.notes, *_copied(measurement, limit)]
    except BrokenLineError as broken:
        # An open or a short shows in the profile, so only doubts about that can save the DUT.
        doubts = list(measurement.doubts_about(Parameter(limit.key).input_reflection))
        result = replace(blank, status="fail", fault=broken.fault, message=str(broken))
    except InputError as error:
        result = replace(blank, message=str(error))
        if isinstance(error, EdgeTooSlowError):
            notes = [Diagnostic("edge-too-slow", measurement.name, str(error), WAVEFORMS, "note")]
    if spoiling := next((doubt for doubt in doubts if doubt.spoils), None):
        return replace(blank, message=f"The reading cannot be trusted. {spoiling.message}"), doubts
    return replace(result, warnings=messages(notes)), [*doubts, *notes]


def _doubts(measurement: Measurement, limit: Limit) -> list[Diagnostic]:
    """The diagnostics about all that a limit's reading rests on."""
    if isinstance(limit, BandLimit):
        return list(measurement.doubts_about(limit.key, (limit.start, limit.stop)))
    if isinstance(limit, ImpedanceLimit):  # a zone in per cent rests on the line's delay too
        through = through_path(measurement, limit.key) if limit.start.unit == "%" else None
        return [doubt for name in (limit.key, through) if name for doubt in measurement.doubts_about(name)]
    path = skew_path(measurement, limit) if isinstance(limit, SkewLimit) else limit.key
    # What is wrong at every frequency can turn the phase, and a step that has not settled has no half height.
    of_the_spectrum = (
        doubt
        for doubt in measurement.doubts_about(path, EVERY_FREQUENCY)
        if doubt.scope.band == EVERY_FREQUENCY
        or (doubt.code == "unsettled" and isinstance(limit, DelayLimit) and not is_reflection(path))
    )
    return [*measurement.doubts_about(path), *of_the_spectrum]


def _for_its_profile(doubts: list[Diagnostic], limit: Limit) -> list[Diagnostic]:
    """Only the loss-aware profile rests on the line's model."""
    if isinstance(limit, ImpedanceLimit) and limit.profile == "loss-aware":
        return [
            replace(doubt, severity="warning") if doubt.code == UNLIKE_LINE else doubt for doubt in doubts
        ]
    return [doubt for doubt in doubts if doubt.code not in OF_THE_LINE]


def _copied(measurement: Measurement, limit: Limit) -> Iterator[Diagnostic]:
    if measurement.wiring.is_symmetric and limit.key in ("22", "12"):
        message = (
            f"{limit.title} was not measured: the DUT is taken to be symmetric, so this is the reading from "
            "its port 1. Reverse the DUT to test its other end."
        )
        scope = replace(EVERYTHING, parameters=frozenset([limit.key]))
        yield Diagnostic("far-end-copied", measurement.name, message, scope, "note")


def _with_shortcuts(result: LimitResult, measurement: Measurement) -> LimitResult:
    """A connection that was saved must not be what decides a verdict."""
    if not result.marginal:
        return result
    if measurement.calibration.model == "quick":
        cause = "a quick calibration leaves. Calibrate with the open too"
    elif measurement.wiring.is_partial:
        cause = "remains without reversing the DUT. Reverse it"
    else:
        return result
    message = f"{result.message}. That is too close for the mismatch that {cause}."
    return replace(result, status="error", marginal=False, message=message)


def _bound(span: tuple[float, float], limit: Limit, *levels: float | None) -> Bound:
    """`levels` are the lower and the upper one, with an infinity or None for a side that has no limit."""
    lower, upper = (None if level is None or np.isinf(level) else float(level) for level in levels)
    lower_points, upper_points = limit.points
    return Bound(
        start=span[0],
        stop=span[1],
        lower=lower,
        upper=upper,
        lower_points=lower_points,
        upper_points=upper_points,
    )


def _compare(blank: LimitResult, limit: Limit, readings: Readings) -> LimitResult:
    if not np.isfinite([readings.values, readings.low, readings.high]).all():
        raise InputError("The correction gave no number here. Calibrate again.")
    values = readings.values
    lower, upper = limit.range_at(values if readings.axis is None else readings.axis)
    above, below = values - lower, upper - values
    margins = np.minimum(above, below)
    # The uncertainty that counts is the one toward the nearer limit.
    upward = (below < above) == (margins >= 0)
    uncertainties = np.where(upward, readings.high - values, values - readings.low)
    closest = int(np.argmin(margins))
    inside = margins[closest] >= 0
    marginal = bool((margins <= uncertainties).any() if inside else (-margins <= uncertainties).all())
    guarded = inside and marginal and limit.marginal == "fail"
    result = replace(
        blank,
        status="pass" if inside and not guarded else "fail",
        bounds=(_bound(readings.span, limit, lower[closest], upper[closest]),),
        value=float(values[closest]),
        at=None if readings.axis is None else float(readings.axis[closest]),
        margin=float(margins[closest]),
        uncertainty=float(uncertainties[closest]),
        marginal=marginal,
        **(vars(readings.zone) if readings.zone else {}),
    )
    message = _wording(result, (upper if below[closest] < above[closest] else lower)[closest])
    return replace(result, message=f"{message}, within the guard band" if guarded else message)


def _wording(result: LimitResult, nearest: float) -> str:
    value, limit = (format_reading(number or 0.0, result.unit) for number in (result.value, nearest))
    margin, uncertainty = (
        format_difference(number or 0.0, result.unit) for number in (result.margin, result.uncertainty)
    )
    axis = "s" if result.kind == "impedance" else "Hz"
    where = _READ_AS[result.reading] if result.at is None else f" at {format_quantity(result.at, axis)}"
    plain = f" (zone mean {format_reading(result.mean or 0.0, 'ohm')})" if result.reading == "launch" else ""
    return f"{value}{where}{plain} against a limit of {limit}: margin {margin}, uncertainty {uncertainty}"


def _read(measurement: Measurement, limit: Limit) -> Readings:
    if isinstance(limit, ImpedanceLimit):
        return read_zone(measurement, limit)
    if isinstance(limit, DelayLimit):
        return read_delay(measurement, limit.key)
    if isinstance(limit, SkewLimit):
        return read_skew(measurement, limit)
    return read_band(measurement, limit)
