"""The page of one DUT."""

from collections.abc import Sequence
from dataclasses import replace

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT, Z_REF
from ttrecs_daq.correction.readouts import profile_of
from ttrecs_daq.files.descriptions import file_name, shareable_warnings, simulation_notice, without_folders
from ttrecs_daq.files.verdicts import LimitResult, worst
from ttrecs_daq.report import families, summary
from ttrecs_daq.report.budget import BudgetShares
from ttrecs_daq.report.device_charts import DeviceCharts
from ttrecs_daq.report.facts import (
    calibration_rows,
    drift_rows,
    dynamic_range,
    kit_rows,
    record_rows,
)
from ttrecs_daq.report.page import render
from ttrecs_daq.report.smith import smith_chart
from ttrecs_daq.report.summary import Rows
from ttrecs_daq.report.tiles import KIT_REMARK, dut_tiles, omits_kit, with_kit_remark
from ttrecs_daq.report.wording import moment, quantity, reading, typeset
from ttrecs_daq.units import listed


def device_page(measurement: Measurement, limits: Sequence[LimitResult] = ()) -> str:
    """The report as one self-contained HTML document. Without `limits` it gives no verdict."""
    charts, calibration = DeviceCharts(measurement, limits), measurement.calibration
    # Captures that came from files say nothing of the instrument, but their calibration may.
    origin = measurement.provenance if measurement.provenance.instrument else calibration.provenance
    budget, view = BudgetShares(measurement), charts.frequency_axis
    limits = [replace(limit, message=without_folders(limit.message, measurement)) for limit in limits]
    warnings = shareable_warnings(measurement)
    warnings += [without_folders(text, measurement) for limit in limits for text in limit.warnings]
    results = [row for row in summary.measurement_results(measurement) if row[0] not in ("Drift", "Quality")]
    tiles, rows = dut_tiles(measurement, results)
    rows += _instrument_rows(measurement)
    smith_title = "Smith chart" + " (partly corrected)" * (measurement.wiring.is_partial)
    reference = profile_of(measurement, charts.reflections[0]).reference
    return render(
        "device.html",
        {
            "impedance": charts.impedances(),
            "waveforms": charts.waveforms(),
            "mixed": charts.mixed_spectra(),
            "spectra": charts.spectra(),
            "budget": charts.uncertainties(budget),
        },
        measurement=measurement,
        kind=_kind(measurement),
        limits=limits,
        simulated=simulation_notice(measurement),
        warnings=list(dict.fromkeys(warnings)),
        verdict=worst(limit.status for limit in limits) if limits else None,
        tiles=tiles,
        summary=[(label, typeset(with_kit_remark(label, text, measurement))) for label, text in rows],
        kit_remark=KIT_REMARK if omits_kit(measurement) else "",
        budget=budget,
        radii={name: typeset(summary.typical_radius(measurement, name)) for name in budget.shares},
        left_out=_left_out(measurement),
        view=view,
        smith=smith_chart(smith_title, charts.spectra_of(charts.reflections), view, reference),
        tables={
            "Measurement": _measurement_rows(measurement),
            "Drift removed": drift_rows(measurement.drift),
            "Calibration": calibration_rows(calibration),
            f"Consistency, to {quantity(measurement.bandwidth / 2, 'Hz', 3)}": _quality_rows(measurement),
            "Kit": kit_rows(calibration),
            "Instrument": [("Bench", file_name(origin.bench)), *record_rows(origin.instrument)],
            "Settings": record_rows(origin.settings),
        },
    )


def _kind(measurement: Measurement) -> str:
    parts = [
        summary.port_count(measurement),
        summary.bench_ports(measurement),
        summary.pairs_text(measurement),
    ]
    if measurement.wiring.is_symmetric:
        parts.append("taken to be symmetric: the reverse parameters are copies of the forward ones")
    elif measurement.wiring.is_partial:
        parts.append("captured forward only")
    elif "reverse" in measurement.sweeps:
        parts.append("captured forward and reverse")
    return ", ".join(filter(None, parts))


def _left_out(measurement: Measurement) -> str:
    mismatch = ["the mismatch of the ports that were not driven"] * (measurement.wiring.is_partial)
    sources = [*measurement.left_out, *mismatch]
    return listed(sources) if sources else ""


def _instrument_rows(measurement: Measurement) -> Rows:
    names = families.main_parameters(measurement)
    radii = ", ".join(f"S{name} {summary.typical_radius(measurement, name)}" for name in names)
    return [
        dynamic_range(measurement.calibration),
        (f"Median uncertainty {summary.up_to(measurement)}", radii),
    ]


def _measurement_rows(measurement: Measurement) -> Rows:
    processing = measurement.processing
    rows = [("Measured", moment(measurement.provenance.created))]
    for direction, sweeps in measurement.sweeps.items():
        rows.append((direction.capitalize(), f"{len(sweeps)} sweeps" if len(sweeps) > 1 else "One sweep"))
    for port, fixture in enumerate(processing.fixtures, 1):
        rows.append((f"Port {port} fixture", f"{fixture.label or 'a table'}, removed" if fixture else ""))
    if processing.thru2x:
        rows.append(("2x-thru", "bisected as in IEEE 370 (NZC), with the fixture's own reflection corrected"))
    for port, delay in enumerate(processing.port_delays, 1):
        rows.append((f"Port {port} plane", f"moved by {quantity(delay, 's')}" if delay else ""))
    if processing.speed:
        rows.append(("Velocity factor", quantity(processing.speed / SPEED_OF_LIGHT, "")))
    if processing.active:
        rows.append(("Active DUT", "gain is expected, and gives no warning"))
    reference = quantity(Z_REF, "ohm")
    if processing.pairs:
        reference += f"; differential {quantity(2 * Z_REF, 'ohm')}, common {quantity(Z_REF / 2, 'ohm')}"
    return [*rows, ("Reference impedance", reference)]


def _quality_rows(measurement: Measurement) -> Rows:
    quality = measurement.quality
    reciprocity = (
        ""
        if quality.reciprocity is None
        else f"{reading(quality.reciprocity, '')}: the largest |Sij \N{MINUS SIGN} Sji|"
    )
    return [
        ("Passivity", f"{reading(quality.passivity, '')}: the largest gain, at most 1 if passive"),
        ("Reciprocity", reciprocity),
        ("Causality", f"{reading(quality.causality, '')}: the largest response ahead of a unit step"),
    ]
