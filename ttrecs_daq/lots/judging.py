"""Judging a measurement against limits. What cannot be judged is an error, never a pass."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.views.conversions import decibels, vswr
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.stimulus import Step
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.lots.limits import BandLimit, DelayLimit, ImpedanceLimit, Limit, MaskLimit, VswrLimit
from ttrecs_daq.lots.line_ends import edge_uncertainty, far_end, line_ends
from ttrecs_daq.units import format_quantity

_POINTS_PER_BIN = 4  # a ripple's crest or a notch may lie between two bins
_MOST_SWING = 0.02  # two ohms, where there should be nothing but noise


@dataclass(frozen=True, eq=False)
class _Readings:
    """What a limit is applied to: `values`, each between `low` and `high` with 95 % confidence."""

    values: Real
    low: Real
    high: Real
    axis: Real | None = None
    span: tuple[float, float] = (0.0, 0.0)
    mean: float | None = None


def judge(measurement: Measurement, limits: Iterable[Limit]) -> tuple[LimitResult, ...]:
    return tuple(_judge(measurement, limit) for limit in limits)


def require_bandwidth(limit: Limit, top: float) -> None:
    if isinstance(limit, BandLimit) and limit.stop > top:
        raise InputError(
            f"The limit reaches {format_quantity(limit.stop, 'Hz')}, but results are usable only to "
            f"{format_quantity(top, 'Hz')}. End it sooner, or calibrate with more averaging."
        )


def _judge(measurement: Measurement, limit: Limit) -> LimitResult:
    parameter = limit.parameter[1:]
    blank = LimitResult(
        name=limit.title, kind=limit.kind, parameter=parameter, status="error", unit=limit.unit
    )
    if isinstance(limit, BandLimit):
        blank = replace(blank, bounds=(_bound((limit.start, limit.stop), limit),))
    try:
        if parameter not in measurement.parameters:
            raise InputError(f"{limit.parameter} is not known from a {measurement.kind} measurement.")
        readings = _read(measurement, limit)
    except InputError as error:
        return replace(blank, message=str(error))
    if not np.isfinite([readings.values, readings.low, readings.high]).all():
        return replace(blank, message="The correction gave no number here. Calibrate again.")
    return _compare(blank, limit, readings)


def _bound(span: tuple[float, float], limit: Limit) -> Bound:
    return Bound(start=span[0], stop=span[1], lower=limit.range[0], upper=limit.range[1])


def _compare(blank: LimitResult, limit: Limit, readings: _Readings) -> LimitResult:
    lower, upper = limit.range
    values = readings.values
    above = values - (-np.inf if lower is None else lower)
    below = (np.inf if upper is None else upper) - values
    margins = np.minimum(above, below)
    # The uncertainty that counts is the one toward the nearer limit.
    upward = (below < above) == (margins >= 0)
    doubts = np.where(upward, readings.high - values, values - readings.low)
    at = int(np.argmin(margins))
    passed = margins[at] >= 0
    result = replace(
        blank,
        status="pass" if passed else "fail",
        bounds=(_bound(readings.span, limit),),
        value=float(values[at]),
        at=None if readings.axis is None else float(readings.axis[at]),
        margin=float(margins[at]),
        uncertainty=float(doubts[at]),
        marginal=bool((margins <= doubts).any() if passed else (-margins <= doubts).all()),
        mean=readings.mean,
    )
    return replace(result, message=_wording(result, (upper if below[at] < above[at] else lower) or 0.0))


def _wording(result: LimitResult, nearest: float) -> str:
    value, limit, margin, doubt = (
        format_quantity(number or 0.0, result.unit, digits)
        for number, digits in ((result.value, 4), (nearest, 4), (result.margin, 3), (result.uncertainty, 2))
    )
    axis = "s" if result.kind == "impedance" else "Hz"
    where = "" if result.at is None else f" at {format_quantity(result.at, axis)}"
    return f"{value}{where} against a limit of {limit}: margin {margin}, uncertainty {doubt}"


def _read(measurement: Measurement, limit: Limit) -> _Readings:
    if isinstance(limit, ImpedanceLimit):
        return _impedance(measurement, limit)
    if isinstance(limit, DelayLimit):
        return _delay(measurement, limit.parameter[1:])
    return _band(measurement, limit)


def _points(axis: Real, start: float, stop: float) -> Real:
    """The axis between two ends, and those very ends, so that there is always something to judge."""
    return np.concatenate([[start], axis[(axis > start) & (axis < stop)], [stop]])


def _profile(measurement: Measurement, port: int) -> Impedance:
    profile = measurement.impedance(port)
    swing = float(np.abs(profile.rho[: len(profile.rho) // 50]).max())
    if not swing < _MOST_SWING:
        raise InputError(
            f"The profile swings by {swing:.1%} before the step arrives, so it cannot be trusted. Measure "
            "again; if that does not help, choose a slower rise time or calibrate again."
        )
    return profile


def _impedance(measurement: Measurement, limit: ImpedanceLimit) -> _Readings:
    profile = _profile(measurement, limit.port)
    start, stop = _zone(measurement, limit)
    if stop > profile.time[-1]:
        raise InputError(
            f"The zone ends at {format_quantity(stop, 's')}, after the record, which ends at "
            f"{format_quantity(profile.time[-1], 's')}. Calibrate with a longer time window."
        )
    peeled = limit.profile == "peeled"
    time = _points(profile.time, start, stop)
    ohms = np.interp(time, profile.time, profile.peeled if peeled else profile.apparent)
    band = np.interp(time, profile.time, profile.peeled_band if peeled else profile.apparent_band)
    mean = float(ohms.mean())
    if limit.reading == "mean":
        ohms, band = ohms.mean(keepdims=True), band.mean(keepdims=True)
    axis = None if limit.reading == "mean" else time
    return _Readings(ohms, ohms - band, ohms + band, axis, (start, stop), mean)


def _zone(measurement: Measurement, limit: ImpedanceLimit) -> tuple[float, float]:
    origin, scale = 0.0, 1.0
    if limit.start.unit == "%":
        origin, end = line_ends(measurement, limit.port)
        scale = end - origin
    elif limit.start.unit == "m":
        if measurement.processing.speed is None:
            raise InputError("A zone given as distances needs the velocity_factor or the permittivity.")
        scale = 2 / measurement.processing.speed
    return origin + scale * limit.start.value, origin + scale * limit.stop.value


def _delay(measurement: Measurement, parameter: str) -> _Readings:
    if is_reflection(parameter):
        delay, doubt = (time / 2 for time in far_end(_profile(measurement, int(parameter[0]))))
    else:
        _require_settled(measurement, parameter)
        found = measurement.delay(parameter)
        if found is None:
            raise InputError("No step comes through the device, so it has no delay. Check its connections.")
        steps = measurement.waveforms(Step(measurement.rise_time))
        delay, doubt = found, edge_uncertainty(steps.time, steps.v[parameter], steps.band[parameter], found)
    return _Readings(np.array([delay]), np.array([delay - doubt]), np.array([delay + doubt]))


def _band(measurement: Measurement, limit: MaskLimit | VswrLimit) -> _Readings:
    bins, parameter = measurement.frequency, limit.parameter[1:]
    require_bandwidth(limit, min(measurement.bandwidth, bins[-1]))
    _require_settled(measurement, parameter)
    out, into = (int(port) - 1 for port in parameter)
    fine = np.linspace(0, bins[-1], _POINTS_PER_BIN * (len(bins) - 1) + 1, dtype=np.float64)
    frequency = _points(fine, limit.start, limit.stop)
    size = np.abs(Tabulated(bins, measurement.s[:, out, into, None, None]).at(frequency)[:, 0, 0])
    radius = np.interp(frequency, bins, measurement.uncertainty[:, out, into])
    convert = vswr if isinstance(limit, VswrLimit) else decibels
    return _Readings(
        convert(size), convert(size - radius), convert(size + radius), frequency, (limit.start, limit.stop)
    )


def _require_settled(measurement: Measurement, parameter: str) -> None:
    """What a record lacks at its end spoils every frequency, but no earlier time."""
    if reasons := measurement.cut_short(parameter):
        raise InputError(reasons[0])
