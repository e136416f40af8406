"""Judging a measurement against limits. What cannot be judged or trusted is an error, never a pass."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.frames import steps_of
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import is_mixed_mode, is_reflection
from ttrecs_daq.correction.views.conversions import decibels, vswr
from ttrecs_daq.correction.wiring import Kind
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.lots.coupon import EdgeTooSlowError, read_zone, require_both_lines, require_line
from ttrecs_daq.lots.limits import (
    BandLimit,
    DelayLimit,
    ImpedanceLimit,
    Limit,
    MaskLimit,
    SkewLimit,
    VswrLimit,
)
from ttrecs_daq.lots.line_ends import (
    FULL_REFLECTION,
    LEAST_TRANSMISSION,
    edge_uncertainty,
    far_end,
    open_or_short,
    through_path,
    transmissions_from,
)
from ttrecs_daq.lots.readings import BrokenLineError, Readings, points_between, require_trusted
from ttrecs_daq.report.families import profile_of
from ttrecs_daq.units import format_difference, format_quantity, format_reading

_POINTS_PER_STEP = 4  # a ripple's crest or a notch may lie between two frequency points
_READ_AS = {"worst": "", "mean": " as the zone's mean", "launch": " at the launch"}


def judge(measurement: Measurement, limits: Iterable[Limit]) -> tuple[LimitResult, ...]:
    return tuple(_judge(measurement, limit) for limit in limits)


def require_measured(limit: Limit, kind: Kind, ports: int, pairs: int) -> None:
    """Refuses a limit on what such a measurement does not give, or gives only by assumption."""
    name, mixed = limit.key, is_mixed_mode(limit.key)
    if mixed and not pairs:
        problem = "is of a pair. Give processing.pairs, like `pairs: 1,2`"
    elif mixed and int(max(name[-2:])) > pairs:
        problem = f"needs pair {max(name[-2:])}, of only {pairs}. With a mode, the numbers are those of pairs"
    elif not mixed and int(max(name)) > ports:
        problem = f"needs S{name}, which a {ports}-port does not have. Change its parameter or port"
    elif kind == "partial" and name not in ("11", "21"):
        problem = f"needs S{name}, but only S11 and S21 are measured without reversing the DUT"
    elif kind == "symmetric" and (isinstance(limit, SkewLimit) or name[:-2] in ("dc", "cd")):
        problem = "is on a pair's imbalance, which `reverse: symmetric` takes to be zero. Reverse the DUT"
    else:
        return
    raise InputError(f"{limit.title!r} {problem}.")


def require_bandwidth(limit: Limit, top: float) -> None:
    if isinstance(limit, BandLimit) and limit.stop > top:
        raise InputError(
            f"The limit reaches {format_quantity(limit.stop, 'Hz')}, but results are usable only to "
            f"{format_quantity(top, 'Hz')}. End it sooner, or calibrate with more averaging."
        )


def _judge(measurement: Measurement, limit: Limit) -> LimitResult:
    blank = LimitResult(
        name=limit.title, kind=limit.kind, parameter=limit.key, status="error", unit=limit.unit
    )
    if isinstance(limit, BandLimit):
        blank = replace(blank, bounds=(_bound((limit.start, limit.stop), limit),))
    if isinstance(limit, ImpedanceLimit):
        blank = replace(blank, reading=limit.reading, profile=limit.profile)
    try:
        require_measured(limit, measurement.kind, measurement.ports, len(measurement.processing.pairs))
        if isinstance(limit, BandLimit) and measurement.gate_of(limit.key):
            blank = replace(blank, name=f"{limit.title}, gated")
        readings = _read(measurement, limit)
    except BrokenLineError as broken:
        return replace(blank, status="fail", fault=broken.fault, message=str(broken))
    except EdgeTooSlowError as error:
        return replace(blank, message=str(error), warnings=(str(error),))
    except InputError as error:
        return replace(blank, message=str(error))
    if not np.isfinite([readings.values, readings.low, readings.high]).all():
        return replace(blank, message="The correction gave no number here. Calibrate again.")
    return _with_shortcuts(_compare(blank, limit, readings), measurement)


def _with_shortcuts(result: LimitResult, measurement: Measurement) -> LimitResult:
    """A connection that was saved must not be what decides a verdict."""
    if measurement.kind == "symmetric" and result.parameter in ("22", "12"):
        copied = (
            f"{result.name} was not measured: the DUT is taken to be symmetric, so this is the reading from "
            "its port 1. Reverse the DUT to test its other end."
        )
        result = replace(result, warnings=(*result.warnings, copied))
    if not result.marginal:
        return result
    if measurement.calibration.model == "quick":
        cause = "a quick calibration leaves. Calibrate with the open too"
    elif measurement.kind == "partial":
        cause = "remains without reversing the DUT. Reverse it"
    else:
        return result
    message = f"{result.message}. That is too close for the mismatch that {cause}."
    return replace(result, status="error", marginal=False, message=message)


def _bound(span: tuple[float, float], limit: Limit) -> Bound:
    return Bound(start=span[0], stop=span[1], lower=limit.range[0], upper=limit.range[1])


def _compare(blank: LimitResult, limit: Limit, readings: Readings) -> LimitResult:
    lower, upper = limit.range
    values = readings.values
    above = values - (-np.inf if lower is None else lower)
    below = (np.inf if upper is None else upper) - values
    margins = np.minimum(above, below)
    # The uncertainty that counts is the one toward the nearer limit.
    upward = (below < above) == (margins >= 0)
    uncertainties = np.where(upward, readings.high - values, values - readings.low)
    worst = int(np.argmin(margins))
    inside = margins[worst] >= 0
    marginal = bool((margins <= uncertainties).any() if inside else (-margins <= uncertainties).all())
    guarded = inside and marginal and limit.marginal == "fail"
    result = replace(
        blank,
        status="pass" if inside and not guarded else "fail",
        bounds=(_bound(readings.span, limit),),
        value=float(values[worst]),
        at=None if readings.axis is None else float(readings.axis[worst]),
        margin=float(margins[worst]),
        uncertainty=float(uncertainties[worst]),
        marginal=marginal,
        warnings=readings.warnings,
        **(vars(readings.zone) if readings.zone else {}),
    )
    message = _wording(result, (upper if below[worst] < above[worst] else lower) or 0.0)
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
        return _read_delay(measurement, limit.key)
    if isinstance(limit, SkewLimit):
        return _read_skew(measurement, limit)
    return _read_band(measurement, limit)


def _read_delay(measurement: Measurement, parameter: str) -> Readings:
    require_trusted(measurement.untrusted(parameter))
    require_both_lines(measurement, parameter)
    if is_reflection(parameter):
        profile = profile_of(measurement, parameter)
        end, uncertainty = far_end(profile)
        require_line(profile, 0.0, end)
        return Readings.single(end / 2, uncertainty / 2)
    _require_through(measurement, parameter)
    # Half the height is not known until the step has settled.
    require_trusted(measurement.cut_short(parameter))
    delay = measurement.delay(parameter)
    if delay is None:
        raise InputError("No step comes through the DUT, so it has no delay. Check its connections.")
    steps = steps_of(measurement)
    return Readings.single(
        delay, edge_uncertainty(steps.time, steps.v[parameter], steps.band[parameter], delay)
    )


def _require_through(measurement: Measurement, parameter: str) -> None:
    """The gap in a broken trace passes a spike, which arrives just when the step should."""
    fault, path = open_or_short(profile_of(measurement, parameter)), through_path(measurement, parameter)
    if fault and not path:
        raise BrokenLineError(f"{fault} circuit: no step gets through", fault)
    wave = np.abs(steps_of(measurement).v[parameter])
    is_beside = parameter not in transmissions_from(measurement, parameter)
    if is_beside or (path not in (None, parameter) and wave[-1] < wave.max() / 2):
        better = f"The step goes through as S{path}" if path else "Name a reflection, or the far end"
        raise InputError(
            f"S{parameter} is crosstalk and no path through the DUT, so it has no delay. {better}."
        )


def _read_skew(measurement: Measurement, limit: SkewLimit) -> Readings:
    through = f"dd{limit.pair % len(measurement.processing.pairs) + 1}{limit.pair}"
    require_trusted(measurement.untrusted(through))
    require_both_lines(measurement, limit.key)
    if is_reflection(through):
        profile = profile_of(measurement, through)
        if not open_or_short(profile):
            raise InputError("From one end, skew shows only if the pair's far end is open or shorted.")
        require_line(profile, 0.0, far_end(profile)[0])
    else:
        _require_through(measurement, through)
    skew, uncertainty = measurement.skew(limit.pair), measurement.skew_uncertainty(limit.pair)
    if skew is None or uncertainty is None:
        raise InputError("No step comes through both lines, so there is no skew. Check the pairs' ports.")
    return Readings.single(skew, uncertainty)


def _read_band(measurement: Measurement, limit: MaskLimit | VswrLimit) -> Readings:
    grid, parameter, band = measurement.frequency, limit.key, (limit.start, limit.stop)
    require_bandwidth(limit, min(measurement.bandwidth, grid[-1]))
    fine = np.linspace(0, grid[-1], _POINTS_PER_STEP * (len(grid) - 1) + 1, dtype=np.float64)
    frequency = points_between(fine, *band)
    size = np.abs(Tabulated(grid, measurement.parameter(parameter)[:, None, None]).at(frequency)[:, 0, 0])
    radius = np.interp(frequency, grid, measurement.magnitude_radius(parameter))
    _require_unbroken(measurement, limit, float(np.median(size)))
    require_trusted(measurement.untrusted(parameter, band))
    convert = vswr if isinstance(limit, VswrLimit) else decibels
    return Readings(convert(size), convert(size - radius), convert(size + radius), frequency, band)


def _require_unbroken(measurement: Measurement, limit: MaskLimit | VswrLimit, typical: float) -> None:
    """A DUT that breaks the limit over most of the band because it is open or shorted has no reading."""
    parameter, (lower, upper) = limit.key, limit.range
    level = float((vswr if isinstance(limit, VswrLimit) else decibels)(np.array(typical)))
    if is_reflection(parameter):
        is_broken = typical > FULL_REFLECTION and upper is not None and level > upper
        is_broken = is_broken and not measurement.untrusted(parameter, (limit.start, limit.stop))
        symptom = "the step comes back whole"
    else:
        is_broken = typical < LEAST_TRANSMISSION and lower is not None and level < lower
        symptom = "no step gets through"
    if is_broken and (fault := open_or_short(profile_of(measurement, parameter))):
        raise BrokenLineError(f"{fault} circuit: {symptom}", fault)
