"""A line's impedance over a zone, read after IPC-TM-650 2.5.5.7."""

from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import WAVEFORMS, Diagnostic
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode
from ttrecs_daq.correction.readouts import pairs_of, profile_of
from ttrecs_daq.correction.views.conversions import ohms, reflection
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import Fault
from ttrecs_daq.limits.kinds import ImpedanceLimit
from ttrecs_daq.limits.line_ends import (
    FULL_REFLECTION,
    far_end,
    open_or_short,
    through_path,
    transmissions_from,
)
from ttrecs_daq.limits.readings import BrokenLineError, Readings, Zone, points_between
from ttrecs_daq.units import format_quantity, format_reading

_LEAST_RISES = 4.0  # IPC's rule: the rise time is at most half the one-way delay
_USUAL_ZONE = 0.4  # of the line
_SETTLING_RISES = 2.0  # a Gaussian edge has died down to less than a millionth by then
_LEAST_END = 0.85  # a line of so much resistance that its open reflects less tilts by over 30 %
_LEAST_CREEP = 0.03  # of the edge; skin effect that leaves it at _LEAST_END gives twice as much
_STRETCHES = 10
_LOSS_MODEL = 0.15  # of what the fit takes out, for the dielectric and the launch, which it does not model
_MATCHED_VSWR = 1.5
_MOST_SKEW = 0.1  # of the length: no pair is routed so unevenly
_MOST_EXTRAPOLATION = 0.05  # of the reading: the tightest tolerance that boards are sold to
_ARTICLES = {"open": "an open", "short": "a short"}


class EdgeTooSlowError(InputError):
    """The edges of the line's two ends reach into the zone."""


def read_zone(measurement: Measurement, limit: ImpedanceLimit) -> Readings:
    require_both_lines(measurement, limit.key)
    return _Coupon(measurement, limit).read()


def require_line(profile: Impedance, launch: float, end: float) -> None:
    """Nothing is connected, or it is broken at its launch, if the open or the short is seen there."""
    if (fault := open_or_short(profile)) and end - launch < profile.rise_time:
        raise BrokenLineError(f"{fault} circuit at the launch: no line is connected", fault)


def require_both_lines(measurement: Measurement, parameter: str) -> None:
    """With one line broken a pair reflects only half the step, which could pass for a line."""
    if not is_mixed_mode(parameter):
        return
    ends = {}
    for port in pairs_of(measurement)[Parameter(parameter).column - 1]:
        profile = measurement.impedance(port)
        if fault := open_or_short(profile):
            ends[far_end(profile)[0], port] = fault
    if not ends:
        return
    (first, port), (last, _) = min(ends), max(ends)
    is_sooner = last - first > _MOST_SKEW * last + measurement.rise_time
    if len(ends) == 1 or len(set(ends.values())) > 1 or is_sooner:
        fault = ends[first, port]
        raise BrokenLineError(
            f"the pair's lines end differently: that at port {port} in {_ARTICLES[fault]}, at {_time(first)}",
            fault,
        )


class _Coupon:
    def __init__(self, measurement: Measurement, limit: ImpedanceLimit) -> None:
        self._measurement, self._limit = measurement, limit
        self._profile = profile = profile_of(measurement, limit.key)
        read = profile.loss_aware if limit.profile == "loss-aware" else profile
        if read is None:
            raise InputError("There is no loss-aware profile. Give the model of such a line or pair (line).")
        peeled, self._peeled_until = limit.profile != "apparent", read.peeled_until
        self._ohms = read.peeled if peeled else read.apparent
        self._band = read.peeled_band if peeled else read.apparent_band
        self._through = through_path(measurement, limit.key)
        self._ending = None if self._through else open_or_short(profile)
        self._notes: list[Diagnostic] = []

    def read(self) -> Readings:
        limit = self._limit
        self._check_ending()
        end = self._far_end() if limit.start.unit == "%" else None
        start, stop = self._zone(end)
        time = points_between(self._profile.time, start, stop)
        impedance, band = (np.interp(time, self._profile.time, curve) for curve in (self._ohms, self._band))
        rho = reflection(impedance, self._profile.reference)
        if np.abs(rho).max() > FULL_REFLECTION:
            first = int(np.argmax(np.abs(rho) > FULL_REFLECTION))
            fault: Fault = "open" if rho[first] > 0 else "short"
            raise BrokenLineError(f"{fault} circuit in the zone, by {_time(time[first])}", fault)
        if limit.profile == "loss-aware" and stop > self._peeled_until:
            raise InputError(
                f"The zone ends at {_time(stop)}, and the line and its loss-aware profile at "
                f"{_time(self._peeled_until)}."
            )
        # IPC averages the voltage, not the impedance.
        zone = Zone(
            float(ohms(rho.mean(), self._profile.reference)), float(impedance.min()), float(impedance.max())
        )
        if limit.end == "matched" and not self._through:
            self._check_match(zone.mean)
        if end is not None and self._within(impedance).all():
            self._check_beyond_zone(stop, end)
            self._check_full_reflection(end)
        # The band is not divided by the number of points: the load's error is the same at all of them.
        readings = Readings(impedance, impedance - band, impedance + band, time)
        if limit.reading == "mean":
            readings = Readings.single(zone.mean, float(band.mean()))
        elif limit.reading == "launch":
            value, uncertainty = _at_launch(time - limit.launch, impedance)
            readings = Readings.single(value, float(np.hypot(band.mean(), uncertainty)))
        return replace(readings, span=(start, stop), zone=zone, notes=tuple(self._notes))

    def _check_ending(self) -> None:
        expected, ending = self._limit.end, self._ending
        if expected and expected != (ending or "matched"):
            seen = f"ends in {_ARTICLES[ending]}" if ending else f"shows no {expected} within the record"
            raise BrokenLineError(f"the line {seen}, but the limit has 'end: {expected}'", ending)
        if expected or not ending:
            return
        has_far_port = bool(transmissions_from(self._measurement, self._limit.key))
        if has_far_port and self._limit.start.unit == "%":  # the zone would be that of a stump
            raise BrokenLineError(
                f"{ending} circuit: no step gets through (if that is meant, give 'end: {ending}')", ending
            )
        if has_far_port or ending == "short":
            usual = "matched" if has_far_port else "open"
            self._note(
                "line-end",
                f"The line ends in {_ARTICLES[ending]}. Give the limit 'end: {usual}' to fail such a DUT, or "
                f"'end: {ending}' if that is meant.",
            )

    def _check_match(self, line: float) -> None:
        """A termination may match the line or the instrument."""
        termination = float(self._profile.peeled[-1])
        ideals = line, self._profile.reference
        if all(not 1 / _MATCHED_VSWR < termination / ideal < _MATCHED_VSWR for ideal in ideals):
            seen = format_reading(termination, "ohm")
            raise BrokenLineError(f"the line ends in {seen}, but the limit has 'end: matched'", None)

    def _far_end(self) -> float:
        launch, rise_time = self._limit.launch, self._profile.rise_time
        if self._through:
            # Like a coupon's two connectors, the far launch is taken to be as long as the near one.
            end = 2 * (self._measurement.delay(self._through) or 0.0) - launch
        else:
            end = far_end(self._profile, launch)[0]
            require_line(self._profile, launch, end)
        if end - launch < _LEAST_RISES * rise_time:
            length = max(end - launch, 0.0)
            raise EdgeTooSlowError(
                f"The edge is too slow for the line: its ends are {_time(length)} apart (round trip), too "
                f"close for a rise time of {_time(rise_time)}. IPC-TM-650 2.5.5.7 asks for "
                f"{_time(length / _LEAST_RISES)} or less. Check the launch, or use a faster rise time."
            )
        return end

    def _zone(self, end: float | None) -> tuple[float, float]:
        limit, profile = self._limit, self._profile
        origin, scale = (0.0, 1.0) if end is None else (limit.launch, end - limit.launch)
        if limit.start.unit == "m":
            if profile.speed is None:
                raise InputError("A zone given as distances needs the velocity_factor or the permittivity.")
            scale = 2 / profile.speed
        start, stop = (origin + scale * place.value for place in (limit.start, limit.stop))
        if stop > profile.time[-1]:
            raise InputError(
                f"The zone ends at {_time(stop)}, after the record, which ends at "
                f"{_time(profile.time[-1])}. Calibrate with a longer time window."
            )
        if start < limit.launch:
            raise InputError(
                f"The zone starts at {_time(start)}, before the launch at {_time(limit.launch)}. Both count "
                "from the reference plane."
            )
        if end is None and stop - start < _USUAL_ZONE * _LEAST_RISES * profile.rise_time:
            self._note(
                "edge-too-slow",
                f"The edge is too slow for a zone of {_time(stop - start)}: at a rise time of "
                f"{_time(profile.rise_time)}, what lies on either side is read too. Use a faster rise time.",
            )
        return start, stop

    def _check_beyond_zone(self, stop: float, end: float) -> None:
        """A zone in per cent is right only if both ends of the line are, so a pass is looked at twice."""
        time, rise_time = self._profile.time, self._profile.rise_time
        outside = (time > stop) & ~self._within(self._ohms)
        settling = _SETTLING_RISES * rise_time
        excursion = outside & (time < end + settling)
        if not (self._through or self._ending) and excursion.any() and self._goes_on(stop, end, excursion):
            raise InputError(
                f"The last discontinuity, at {_time(end)}, is outside the limits, and may be a flaw in a "
                "longer line rather than its end. Give the zone as times or distances."
            )
        stretch = time[outside & (time < end - rise_time)]
        if not self._limit.launch and len(stretch) * (time[1] - time[0]) > settling:
            self._note(
                "outside-zone",
                "The impedance is outside the limits behind the zone. If a cable or a probe lies in front "
                "of the line, the zone is on that: give the limit a 'launch'.",
            )

    def _goes_on(self, stop: float, end: float, excursion: np.typing.NDArray[np.bool_]) -> bool:
        """Behind a flaw the profile is within the limits again or, if loss has lifted it, most of the way."""
        profile = self._profile
        levels = np.interp([stop, end + _SETTLING_RISES * profile.rise_time], profile.time, self._ohms)
        line, behind = reflection(levels, profile.reference)
        furthest = np.abs(reflection(self._ohms[excursion], profile.reference) - line).max()
        return bool(self._within(levels)[1] or abs(behind - line) < furthest / 2)

    def _check_full_reflection(self, end: float) -> None:
        """A crack reflects most of the step and holds that level. A lossy line's end creeps on."""
        times = end + _SETTLING_RISES * self._profile.rise_time * np.array([-1, 1, 2])
        if self._limit.end not in ("open", "short") or self._profile.peeled_until < times[-1]:
            return
        impedance = np.interp(times, self._profile.time, self._profile.peeled)
        before, behind, later = reflection(impedance, self._profile.reference)
        if abs(later) < _LEAST_END and abs(later - behind) < _LEAST_CREEP * abs(behind - before):
            raise BrokenLineError(
                f"the line runs into {format_reading(impedance[-1], 'ohm')} at {_time(end)}, which is a flaw "
                f"and not {_ARTICLES[self._limit.end]}",
                self._ending,
            )

    def _note(self, code: str, message: str) -> None:
        self._notes.append(Diagnostic(code, self._measurement.name, message, WAVEFORMS, "note"))

    def _within(self, impedance: Real) -> np.typing.NDArray[np.bool_]:
        lower, upper = self._limit.range
        return (impedance >= (lower or 0.0)) & (impedance <= (upper or np.inf))


def _at_launch(time: Real, impedance: Real) -> tuple[float, float]:
    """Launch-point extrapolation: Z0 of a least-squares fit of Z0 + a x + b sqrt(x), and its uncertainty.

    Series resistance makes a TDR reading rise as x, and skin effect as sqrt(x). Neither lowers it, so a and
    b are kept from going negative. The uncertainty is how far an error as large as the largest residual
    could move Z0, the residual being averaged over stretches so that noise does not count in full. The two
    terms are hard to tell apart, which magnifies that error. It cannot carry Z0 beyond a fit of either
    alone, so a mere ripple does not spoil the reading.
    """
    from scipy.optimize import nnls

    x = time / time[-1]
    basis = np.column_stack([np.ones_like(x), x, np.sqrt(x)])
    coefficients = nnls(basis, impedance)[0]
    stretches = np.array_split(impedance - basis @ coefficients, min(_STRETCHES, len(x)))
    residual = max(abs(float(stretch.mean())) for stretch in stretches)
    both, linear, root = (np.linalg.pinv(basis[:, terms])[0] for terms in ([0, 1, 2], [0, 1], [0, 2]))
    to_either = max(
        abs(weights @ impedance - coefficients[0]) + residual * np.abs(weights).sum()
        for weights in (linear, root)
    )
    uncertainty, most = residual * np.abs(both).sum(), _MOST_EXTRAPOLATION * coefficients[0]
    if not min(uncertainty, to_either) < most:
        raise InputError(
            f"The zone departs by {format_reading(residual, 'ohm')} from a uniform lossy line, too much to "
            "extrapolate to the launch. Look for a flaw, widen the zone, or use 'reading: mean'."
        )
    removed = float(impedance.mean() - coefficients[0])
    return float(coefficients[0]), float(np.hypot(min(uncertainty, most), _LOSS_MODEL * removed))


def _time(seconds: float) -> str:
    return format_quantity(seconds, "s", 3)
