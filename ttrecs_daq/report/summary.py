"""The figures that sum up a measurement, in ASCII. The terminal and the pages share them."""

from collections.abc import Collection, Iterator
from decimal import Decimal

import numpy as np

from ttrecs_daq.checks import load_readings
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.thru2x import split
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode, is_reflection
from ttrecs_daq.correction.readouts import profile_of
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.views.conversions import decibels, vswr
from ttrecs_daq.correction.views.gate import span_text
from ttrecs_daq.report import families
from ttrecs_daq.report.cables import cable_lines
from ttrecs_daq.units import format_difference, format_quantity, format_reading, listed

Rows = list[tuple[str, str]]
Lines = Iterator[tuple[str, str]]

DOUBT = "; see the warnings"

_CLEAR = 10.0  # times the 95 % uncertainty: the phase is then known within 6 degrees
_READABLE = 3.0  # times the 95 % uncertainty, or 3.5 dB: a weaker level is given as a bound
_GOOD = 0.02  # an error in S: 0.2 dB of a full transmission, or a return loss of 34 dB
_FAIR = 0.05  # 0.4 dB, or a return loss of 26 dB
_COUNTS = ("One", "Two", "Three", "Four")
_FAR_END = 0.75  # a reflection that is taken for an open or a short
_EDGE_RISES = 1.5  # from the middle of an edge to where it has settled


def port_count(result: Calibration | Measurement) -> str:
    return f"{_COUNTS[result.ports - 1]}-port"


def pairs_text(measurement: Measurement) -> str:
    pairs = [f"{positive},{negative}" for positive, negative in measurement.processing.pairs]
    return f"pair{'s' * (len(pairs) > 1)} {listed(pairs)}" if pairs else ""


def bench_ports(result: Calibration | Measurement) -> str:
    """Empty if they are the first ones."""
    if result.port_numbers[-1] == result.ports:
        return ""
    return f"bench port{'s' * (result.ports > 1)} {listed(result.port_numbers)}"


def up_to(result: Calibration | Measurement) -> str:
    return f"up to {format_quantity(result.bandwidth / 2, 'Hz', 3)}"


def plus_minus(value: float, unit: str) -> str:
    text = format_difference(value, unit)
    return f"+/-{text}" if text[0].isdigit() else f"(uncertainty {text})"


def measurement_summary(measurement: Measurement) -> Rows:
    return [*measurement_results(measurement), *uncertainty_statement(measurement).items()]


def drift_text(drifts: list[Drift]) -> str:
    if not drifts:
        return "not known: the captures were not aligned"
    shift = format_reading(max(abs(drift.shift) for drift in drifts), "s")
    height = max(abs(drift.height_change) for drift in drifts)
    return f"up to {shift} and {100 * height:.2f} % in step height, removed"


def measurement_results(measurement: Measurement) -> Rows:
    rows = [
        ("Usable bandwidth", format_quantity(measurement.bandwidth, "Hz", 3)),
        ("Rise time", format_quantity(measurement.rise_time, "s", 3)),
        ("Drift", drift_text(list(measurement.drift.values()))),
        *load_lines(measurement.calibration, measurement.port_numbers),
        *cable_lines(measurement),
        *_taken_out(measurement),
        *_impedances(measurement),
        *_losses(measurement),
        *_balance(measurement),
    ]
    figures = (
        f"{name} {value:.3f}" for name, value in vars(measurement.quality).items() if value is not None
    )
    return [*rows, ("Quality", ", ".join(figures))]


def load_resistances(calibration: Calibration, ports: Collection[int]) -> list[str]:
    """The load as the uncorrected scope reads it on each of `ports` that has a step."""
    readings = {port: reading for port, reading in load_readings(calibration).items() if port in ports}
    return [
        f"{reading.ohms:.1f} +/-{reading.uncertainty:.1f} ohm{f' on port {port}' * (len(readings) > 1)}"
        for port, reading in readings.items()
    ]


def load_lines(calibration: Calibration, ports: Collection[int]) -> Lines:
    """Every impedance is off by as much as the load is, and only the uncorrected scope can show that."""
    if ohms := load_resistances(calibration, ports):
        yield "Load", f"the bare scope reads {listed(ohms)}"


def _taken_out(measurement: Measurement) -> Lines:
    processing = measurement.processing
    gates = {"Gate": processing.gate, "Transmission gate": processing.transmission_gate}
    if thru := processing.thru2x:
        half, tolerance = (
            format_reading(split(thru).delay, "s"),
            format_quantity(processing.thru2x_tolerance, "s"),
        )
        yield (
            "2x-thru",
            f"{thru.label}, {half} removed at each end, taken to be within {tolerance} of the fixture",
        )
    for label, gate in gates.items():
        if gate:
            yield label, f"{span_text(gate)}; waveforms and impedance are not gated"
    if thru or any(gates.values()):
        tops = measurement.bandwidth, measurement.calibration.bandwidth, measurement.bandwidth_within(_GOOD)
        left, whole, good = (format_quantity(top, "Hz", 3) for top in tops)
        within = f"within {_GOOD} to {good}" if tops[2] else f"too uncertain to be within {_GOOD}"
        yield "Bandwidth left", f"{left} of the calibration's {whole}; {within}"


def _impedance_range(
    measurement: Measurement, reflection: str, through: str | None, loss_aware: bool = False
) -> str:
    """Between the edges at the reference plane and at the far end: the other port, an open or a short."""
    profile = profile_of(measurement, reflection)
    delay = measurement.delay(through) if through else None
    fault = None if delay else profile.fault(_FAR_END)
    end = 2 * delay if delay else fault.time if fault else None
    margin = _EDGE_RISES * profile.rise_time
    # Loss slows an edge as it travels, so it begins earlier the farther off it is.
    last = profile.peeled_until if end is None else min(0.95 * end - margin, profile.peeled_until)
    profile = (loss_aware and profile.loss_aware) or profile
    if not (line := (profile.time > margin) & (profile.time < last)).any():
        return ""
    low, high = (format_reading(extreme(profile.peeled[line]), "ohm") for extreme in (np.min, np.max))
    band = plus_minus(float(np.median(profile.peeled_band[line])), "ohm")
    where = "over the whole record" if end is None else "along the line"
    return f"{low.removesuffix(' ohm') if high.endswith(' ohm') else low} to {high} {band} {where}, peeled"


def _impedances(measurement: Measurement) -> Lines:
    reflection, through = families.main_reflection(measurement), families.main_transmission(measurement)
    paths = {"Impedance": (reflection, through)}
    if is_mixed_mode(reflection):
        through = through if through and is_mixed_mode(through) else None
        paths = {
            "Differential impedance": (reflection, through),
            "Common impedance": (
                Parameter(reflection).in_modes("cc"),
                through and Parameter(through).in_modes("cc"),
            ),
        }
    for label, (name, path) in paths.items():
        if text := _impedance_range(measurement, name, path):
            yield label, text + _doubt(measurement, name)
            if (plain := profile_of(measurement, name)).line:
                doubt = DOUBT if plain.line_doubt else _doubt(measurement, name)
                yield "Loss-aware", _impedance_range(measurement, name, path, loss_aware=True) + doubt
    profile, mode = profile_of(measurement, reflection), " differential" * is_mixed_mode(reflection)
    final = format_reading(profile.apparent[-1], "ohm")
    if final != "open":
        final += f" {plus_minus(profile.apparent_band[-1], 'ohm')}{mode}"
    yield "Final impedance", final + _doubt(measurement, reflection)
    if fault := profile.fault():
        where = "" if fault.distance is None else f", {format_quantity(fault.distance, 'm')}"
        yield "First mismatch", f"{fault.kind} at {format_reading(fault.time, 's')} round trip{where}"


def _losses(measurement: Measurement) -> Lines:
    lower, span = families.lower_band(measurement), up_to(measurement)
    reflection, through = families.main_reflection(measurement), families.main_transmission(measurement)
    yield _labelled("Return loss", reflection), _worst(measurement, reflection, loss=True)
    if through is None:
        return
    yield _labelled("Insertion loss", through), _insertion_loss(measurement, through)
    size, radius = np.abs(measurement.parameter(through)), measurement.magnitude_radius(through)
    if (delay := measurement.delay(through)) is not None:
        yield "Delay", format_reading(delay, "s") + _doubt(measurement, through)
    # The slope of a phase means nothing where little gets through.
    clear = lower & (size > _CLEAR * radius)
    if clear.any():
        slopes = 1e12 * measurement.group_delay(through)[clear]
        where = "" if clear[lower].all() else f", where S{through} is clear of the noise"
        yield "Group delay", f"{slopes.min():z.0f} to {slopes.max():z.0f} ps {span}{where}"


def _conversion(measurement: Measurement) -> str | None:
    """The parameter, if there is a pair whose balance was measured and not assumed."""
    if not measurement.mixed_parameters:
        return None
    name = families.along_pair(measurement, "cd")
    return None if name in families.assumed(measurement) else name


def skew_text(measurement: Measurement) -> str:
    """Empty if there is no pair, or its skew could not be measured."""
    if not (name := _conversion(measurement)):
        return ""
    pair = Parameter(name).column
    skew, uncertainty = measurement.skew(pair), measurement.skew_uncertainty(pair)
    if skew is None or uncertainty is None:
        return ""
    return f"{format_reading(skew, 's')} {plus_minus(uncertainty, 's')}"


def _balance(measurement: Measurement) -> Lines:
    if conversion := _conversion(measurement):
        positive, negative = measurement.processing.pairs[Parameter(conversion).column - 1]
        skew = skew_text(measurement)
        unknown = "not measured: no step came through, or back from an open or shorted end"
        text = f"{skew}, port {negative}'s line less port {positive}'s{_doubt(measurement, conversion)}"
        yield "Skew", text if skew else unknown
        yield "Mode conversion", f"S{conversion} {_worst(measurement, conversion)}"
    for end, name in measurement.crosstalk.items():
        yield families.CROSSTALK[end], f"S{name} {_worst(measurement, name)}"


def _labelled(label: str, name: str) -> str:
    return label if name in ("11", "21") else f"{label}, S{name}"


def _doubt(measurement: Measurement, name: str, spectrum: bool = False) -> str:
    """Marks a figure that a gate has shaped, or that a warning spoils."""
    band = (0.0, measurement.bandwidth / 2) if spectrum else None
    gated = ", gated" if spectrum and measurement.gate_of(name) else ""
    severities = {doubt.severity for doubt in measurement.doubts_about(name, band)}
    return gated + (DOUBT if severities & {"warning", "refused"} else "")


def _magnitude(measurement: Measurement, name: str) -> tuple[Real, Real]:
    """With its uncertainty, in the lower half of the band."""
    lower = families.lower_band(measurement)
    return np.abs(measurement.parameter(name))[lower], measurement.magnitude_radius(name)[lower]


def _worst(measurement: Measurement, name: str, loss: bool = False) -> str:
    """The highest magnitude, or as a `loss` the least."""
    size, radius = _magnitude(measurement, name)
    peak, sign = np.argmax(size), -1 if loss else 1
    if size[peak] <= _READABLE * radius[peak]:
        bound = sign * np.ceil(decibels(size + radius).max())
        text = f"{'more than' if loss else 'below'} {bound:z.0f} dB {up_to(measurement)}"
    else:
        level = format_reading(sign * float(decibels(size[peak])), "dB")
        text = f"{level} {_in_decibels(size[peak], radius[peak])} at worst {up_to(measurement)}"
        text += f" (VSWR {format_reading(vswr(size).max(), '')})" if is_reflection(name) else ""
    return text + _doubt(measurement, name, spectrum=True)


def _insertion_loss(measurement: Measurement, name: str) -> str:
    size, radius = _magnitude(measurement, name)
    weakest = np.argmin(size)
    least, most = (-float(decibels(extreme)) for extreme in (size.max(), size[weakest]))
    if size[weakest] > _READABLE * radius[weakest]:
        text = f"{format_reading(most, 'dB')} {_in_decibels(size[weakest], radius[weakest])}"
    elif (bound := np.floor(-decibels(size[weakest] + radius[weakest]))) > least:
        text = f"more than {bound:z.0f} dB"
    else:
        return f"more than {np.floor(-decibels(size + radius).max()):z.0f} dB {up_to(measurement)}"
    start = format_reading(least, "dB").removesuffix(" dB")
    return f"{start} to {text} {up_to(measurement)}{_doubt(measurement, name, spectrum=True)}"


def _in_decibels(size: Real, radius: Real) -> str:
    """The larger of the two sides, which is the lower one."""
    return plus_minus(-float(decibels(1 - radius / size)), "dB")


def typical_radius(measurement: Measurement, name: str) -> str:
    radius = float(np.median(measurement.radius(name)[families.lower_band(measurement)]))
    decimals = 1 - Decimal(f"{radius:.1e}").adjusted()  # two digits
    return f"+/-{radius:.{min(max(decimals, 0), 6)}f}"


def uncertainty_statement(measurement: Measurement) -> dict[str, str]:
    names = families.main_parameters(measurement)
    radii = ", ".join(f"S{name} {typical_radius(measurement, name)}" for name in names)
    rows = {"Uncertainty, 95 %": f"{radii} (median {up_to(measurement)})"}
    top = measurement.bandwidth_within(_FAIR, confidence=0.95)
    rows[f"Within {_FAIR}"] = f"up to {format_quantity(top, 'Hz', 3)}" if top else "at no frequency"
    if measurement.left_out:
        rows["Uncertainty omits"] = listed(measurement.left_out)
    return rows | {"To improve it": measurement.advice}
