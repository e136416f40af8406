"""The page of one device."""

from collections.abc import Sequence

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT, Z_REF
from ttrecs_daq.files.descriptions import cautions, file_name, simulation_notice
from ttrecs_daq.files.verdicts import LimitResult, worst
from ttrecs_daq.report.device_charts import DeviceCharts
from ttrecs_daq.report.facts import Rows, calibration_rows, drift_text, dynamic_range, kit_rows, record_rows
from ttrecs_daq.report.page import render
from ttrecs_daq.report.smith import locus
from ttrecs_daq.report.wording import moment, quantity, reading

_KINDS = {
    "one-port": "One-port",
    "two-port": "Two-port, captured in both directions",
    "symmetric": "Two-port, taken to be symmetric: S22 and S12 are copies of S11 and S21",
    "partial": "Two-port, captured forward only",
}


def device_page(measurement: Measurement, limits: Sequence[LimitResult] = ()) -> str:
    """The report as one self-contained HTML document. Without `limits` it gives no verdict."""
    charts, calibration = DeviceCharts(measurement, limits), measurement.calibration
    # Captures that came from files say nothing of the instrument, but their calibration may.
    origin = measurement.provenance if measurement.provenance.instrument else calibration.provenance
    return render(
        "device.html",
        {"impedance": charts.impedances(), "waveforms": charts.waveforms(), "spectra": charts.spectra()},
        measurement=measurement,
        kind=_KINDS[measurement.kind],
        limits=limits,
        simulated=simulation_notice(measurement),
        warnings=list(
            dict.fromkeys([*cautions(measurement), *(text for limit in limits for text in limit.warnings)])
        ),
        verdict=worst(limit.status for limit in limits) if limits else None,
        figures=_figures(measurement),
        view=charts.frequency_axis,
        loci=[locus(charts.spectrum(name), charts.frequency_axis) for name in charts.reflections],
        tables={
            "Measurement": _measurement_rows(measurement),
            "Calibration": calibration_rows(calibration),
            f"Consistency, to {quantity(measurement.bandwidth / 2, 'Hz', 3)}": _quality_rows(measurement),
            "Kit": kit_rows(calibration),
            "Instrument": [("Bench", file_name(origin.bench)), *record_rows(origin.instrument)],
            "Settings": record_rows(origin.settings),
        },
    )


def _figures(measurement: Measurement) -> Rows:
    figures = [
        ("Usable bandwidth", quantity(measurement.bandwidth, "Hz", 3)),
        ("Rise time, 10 to 90 %", quantity(measurement.rise_time, "s", 3)),
        dynamic_range(measurement.calibration),
    ]
    if measurement.ports == 2 and (delay := measurement.delay()) is not None:
        figures.append(("Delay, port 1 to 2", quantity(round(delay, 13), "s")))
    fault = measurement.impedance().fault()
    if measurement.ports == 1 and fault and fault.kind in ("open", "short"):
        if fault.distance is None:
            figures.append(
                (f"{fault.kind.capitalize()} at, round trip", quantity(round(fault.time, 13), "s"))
            )
        else:
            figures.append((f"{fault.kind.capitalize()} at", quantity(fault.distance, "m")))
    return figures


def _measurement_rows(measurement: Measurement) -> Rows:
    processing = measurement.processing
    rows = [("Measured", moment(measurement.provenance.created))]
    for direction, sweeps in measurement.sweeps.items():
        count = f"{len(sweeps)} sweeps" if len(sweeps) > 1 else "One record"
        drift = measurement.drift.get(direction)
        rows.append(
            (direction.capitalize(), f"{count}; drift removed: {drift_text(drift)}" if drift else count)
        )
    for port, (fixture, delay) in enumerate(zip(processing.fixtures, processing.port_delays, strict=True), 1):
        rows.append((f"Port {port} fixture", f"{fixture.label or 'a table'}, removed" if fixture else ""))
        rows.append((f"Port {port} plane", f"moved by {quantity(delay, 's')}" if delay else ""))
    if processing.speed:
        rows.append(("Velocity factor", quantity(processing.speed / SPEED_OF_LIGHT, "")))
    return [*rows, ("Reference impedance", quantity(Z_REF, "ohm"))]


def _quality_rows(measurement: Measurement) -> Rows:
    quality = measurement.quality
    reciprocity = (
        ""
        if quality.reciprocity is None
        else f"{quantity(quality.reciprocity, '', 2)}: the largest |S21 \N{MINUS SIGN} S12|"
    )
    return [
        ("Passivity", f"{reading(quality.passivity, '')}: the largest gain, at most 1 if passive"),
        ("Reciprocity", reciprocity),
        ("Causality", f"{quantity(quality.causality, '', 2)}: the largest response ahead of a unit step"),
    ]
