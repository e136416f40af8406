"""What the terminal shows of a calibration or a measurement."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import typer

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.files.descriptions import simulation_notice
from ttrecs_daq.report.facts import model_name
from ttrecs_daq.units import format_quantity, format_reading

_CLEAR = 10.0  # times the 95 % uncertainty


def show_calibration(calibration: Calibration, files: Sequence[Path] = ()) -> None:
    title = f"Calibration: {model_name(calibration)}, kit {calibration.kit.name}"
    show(title, _calibration_rows(calibration), files, simulation_notice(calibration))


def show_measurement(measurement: Measurement, files: Sequence[Path] = ()) -> None:
    title = f"{measurement.name}: {measurement.kind}"
    show(title, _measurement_rows(measurement), files, simulation_notice(measurement))


def show(
    title: str, rows: Iterable[tuple[str, str]], files: Sequence[Path] = (), simulated: str = ""
) -> None:
    typer.echo(title)
    if simulated:
        typer.echo(f"  {simulated}")
    for label, value in rows:
        typer.echo(f"  {label:<19} {value}")
    for path in files:
        typer.echo(f"Wrote {path}")


def _calibration_rows(calibration: Calibration) -> Iterator[tuple[str, str]]:
    lower = f"to {format_quantity(calibration.bandwidth / 2, 'Hz', 3)}"
    yield "Usable bandwidth", format_quantity(calibration.bandwidth, "Hz", 3)
    yield "Fastest rise time", format_quantity(calibration.fastest_rise_time, "s")
    yield "Dynamic range", f"{calibration.dynamic_range:.0f} dB {lower}"
    yield "Drift", _drift(list(calibration.drift.values()))
    if calibration.model == "solt":
        terms = calibration.terms
        matches = {"Source match": terms.source_match}
        if isinstance(terms, TwoPortTerms):
            matches["Load match"] = terms.load_match
        for label, match in matches.items():
            yield label, f"{-decibels(np.abs(match[: len(match) // 2])).max():.1f} dB at worst {lower}"


def _drift(drifts: Sequence[Drift]) -> str:
    if not drifts:
        return "not known: the captures were not aligned"
    shift = max(abs(drift.shift) for drift in drifts)
    height = max(abs(drift.height_change) for drift in drifts)
    return f"up to {shift * 1e12:.2f} ps and {height:.2%} in step height, removed"


def _measurement_rows(measurement: Measurement) -> Iterator[tuple[str, str]]:
    yield "Usable bandwidth", format_quantity(measurement.bandwidth, "Hz", 3)
    yield "Rise time", format_quantity(measurement.rise_time, "s")
    yield "Drift", _drift(list(measurement.drift.values()))
    # Far up the usable band the uncertainty reaches 0.1, which would set every worst case.
    lower = measurement.frequency <= measurement.bandwidth / 2
    span = f"to {format_quantity(measurement.frequency[lower][-1], 'Hz', 3)}"
    vswr = measurement.vswr()[lower].max()
    yield "Return loss", f"{measurement.return_loss()[lower].min():z.1f} dB at worst {span} (VSWR {vswr:.3g})"
    if measurement.ports == 2:
        loss = measurement.insertion_loss()[lower]
        yield "Insertion loss", f"{loss.min():z.2f} to {loss.max():z.2f} dB {span}"
        if (delay := measurement.delay()) is not None:
            yield "Delay", f"{delay * 1e12:z.1f} ps"
        # The slope of a phase means nothing where little gets through.
        clear = lower & (np.abs(measurement.s[:, 1, 0]) > _CLEAR * measurement.uncertainty[:, 1, 0])
        if clear.any():
            slopes = 1e12 * measurement.group_delay()[clear]
            where = f"{span}, where S21 is clear of the noise"
            yield "Group delay", f"{slopes.min():z.0f} to {slopes.max():z.0f} ps {where}"
    profile = measurement.impedance()
    yield "Final impedance", format_reading(profile.apparent[-1], "ohm")
    if fault := profile.fault():
        where = "" if fault.distance is None else f", {format_quantity(fault.distance, 'm')}"
        yield "First mismatch", f"{fault.kind} at {fault.time * 1e12:z.1f} ps round trip{where}"
    figures = ((name, value) for name, value in vars(measurement.quality).items() if value is not None)
    yield "Quality", ", ".join(f"{name} {value:.3f}" for name, value in figures)
