"""A lot's results in words, alike in the terminal, on the pages and in JUnit."""

from collections.abc import Sequence

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.standards import Load
from ttrecs_daq.files.descriptions import SIMULATED
from ttrecs_daq.files.verdicts import LimitResult, Status
from ttrecs_daq.lots.record import Attempt, DeviceResult, Lot
from ttrecs_daq.report.summary import load_resistances
from ttrecs_daq.units import format_quantity, format_reading

_MOST_STAND_INS = 5


def allowed(lower: float | None, upper: float | None, unit: str) -> str:
    ends = [format_reading(end, unit) for end in (lower, upper) if end is not None]
    return " to ".join(ends) if len(ends) != 1 else f"at {'least' if upper is None else 'most'} {ends[0]}"


def allowed_range(result: LimitResult) -> str:
    """Return the range that a result was held against. It is empty where there is none, as for an open."""
    texts = (
        allowed(bound.lower, bound.upper, result.unit) + " there, on a sloped mask" * bound.slopes
        for bound in result.bounds
    )
    return next(texts, "")


def reading(result: LimitResult) -> str:
    """For an impedance, the zone's mean and extremes, after any value at the launch."""
    if result.value is None:
        return result.fault or "no reading"
    value = format_reading(result.value, result.unit)
    if result.mean is None:
        return value
    return f"{value} at the launch, {zone(result)}" if result.reading == "launch" else zone(result)


def zone(result: LimitResult) -> str:
    """Return a zone's mean and extremes in words. Format 1 kept only the mean."""
    mean, minimum, maximum = (
        format_reading(number or 0.0, result.unit) for number in (result.mean, result.minimum, result.maximum)
    )
    extremes = f" ({minimum.removesuffix(' ohm')} to {maximum.removesuffix(' ohm')})"
    return f"mean {mean}{'' if result.minimum is None else extremes}"


def percentage(share: float) -> str:
    """A yield. It is rounded down, so that one failure in thousands is not 100 %."""
    return format_quantity(int(share * 1000 + 1e-9) / 1000, "%")


def readings(attempt: Attempt) -> str:
    """Every limit's reading, or its reason where it did not pass clearly."""
    if not attempt.limits or attempt.in_doubt:
        return attempt.message
    return "; ".join(
        f"{limit.name}: {reading(limit)}, allowed {allowed_range(limit)}"
        if limit.status == "pass" and not limit.marginal
        else f"{limit.name}: {limit.message}"
        for limit in attempt.limits
    )


def outcome(serial: str, attempt: Attempt) -> str:
    remarks = [attempt.status.upper()]
    if attempt.marginal:
        remarks.append("marginal")
    if attempt.accepted_doubts:
        remarks.append("doubt accepted")
    if attempt.stand_in:
        remarks.append(f"simulated by the mock DUT {attempt.stand_in!r}")
    return f"{serial}: {', '.join(remarks)}. {readings(attempt)}".rstrip()


def verdict_word(lot_verdict: Status) -> str:
    return "INCOMPLETE" if lot_verdict == "skipped" else lot_verdict.upper()


def yields(lot: Lot) -> str:
    """Like `yield 80 %, first pass 60 %`. It is empty until a DUT has a verdict."""
    shares = {"yield": lot.yield_, "first pass": lot.first_pass_yield}
    return ", ".join(f"{label} {percentage(share)}" for label, share in shares.items() if share is not None)


def lot_tally(lot: Lot) -> str:
    return "; ".join(filter(None, [f"{lot.counts['pass']} of {len(lot.devices)} passed", yields(lot)]))


def simulation_notice(lot: Lot, devices: Sequence[DeviceResult] | None = None) -> str:
    """Return the notice of a simulated lot, which names the mock DUTs that stood in, or else no text."""
    if not lot.simulated:
        return ""
    stand_ins = dict.fromkeys(
        f"'{attempt.stand_in}' for '{device.serial}'"
        for device in (lot.devices if devices is None else devices)
        for attempt in device.latest
        if attempt.stand_in
    )
    notice = f"{SIMULATED}: a mock scope measured mock DUTs, not real hardware."
    if not stand_ins:
        return notice
    more = len(stand_ins) - _MOST_STAND_INS
    named = ", ".join(list(stand_ins)[:_MOST_STAND_INS]) + (f", and {more} more" if more > 0 else "")
    return f"{notice} Standing in: {named}."


def reference(calibration: Calibration) -> str:
    """The standard that impedance traces to, and its value by the kit and by the uncorrected scope."""
    kit = calibration.kit
    load, tolerance = kit.standards["load"], kit.tolerance.resistance
    value = format_quantity(load.resistance, "ohm", 6) if isinstance(load, Load) else "defined by data"
    known = "of unstated tolerance" if tolerance is None else f"+/-{format_quantity(tolerance, '%')}"
    seen = ", ".join(load_resistances(calibration, calibration.port_numbers))
    return f"the load of the kit {kit.name}: {value} {known}" + (
        f" (the bare scope reads {seen})" if seen else ""
    )
