"""A measurement's numbers as Touchstone and CSV text."""

import re
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from ttrecs_daq.correction.arrays import Real, element
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.files.descriptions import cautions, simulation_notice
from ttrecs_daq.units import format_quantity

SUFFIXES = (".s1p", ".s2p", ".partial.csv", ".waveforms.csv", ".uncertainty.csv")

_ROWS_AT_ONCE = 4096  # as Python floats, a whole long record would take hundreds of megabytes
_KINDS = {
    "one-port": "one-port",
    "two-port": "two-port, captured in both directions",
    "symmetric": "two-port captured forward only and declared symmetric: S22 and S12 repeat S11 and S21",
    "partial": "PARTLY CORRECTED: S11 of a two-port captured forward only; S21 is in the .partial.csv file",
}


def result_texts(measurement: Measurement) -> dict[str, str]:
    """The files' contents by suffix. A two-port without S22 has no `.s2p`."""
    known = measurement.parameters
    radii = {f"u{name}": measurement.uncertainty[element(name)] for name in known}
    texts = {
        ".s2p" if len(known) == 4 else ".s1p": _touchstone(measurement),
        ".waveforms.csv": _csv(measurement, _waveform_columns(measurement)),
        ".uncertainty.csv": _csv(measurement, {"frequency_hz": measurement.frequency, **radii}),
    }
    if measurement.kind == "partial":
        texts[".partial.csv"] = _csv(measurement, _s_columns(measurement, known, "_partly_corrected"))
    return texts


def _s_columns(measurement: Measurement, names: tuple[str, ...], mark: str = "") -> dict[str, Real]:
    columns = {"frequency_hz": measurement.frequency}
    for name in names:
        values = measurement.s[element(name)]
        columns |= {f"s{name}{mark}_re": values.real, f"s{name}{mark}_im": values.imag}
    return columns


def _touchstone(measurement: Measurement) -> str:
    calibration = measurement.calibration
    comments = [
        *filter(None, [simulation_notice(measurement)]),
        f"Made by ttrecs-daq {version('ttrecs-daq')}",
        f"DUT: {measurement.name}",
        f"Measured: {measurement.provenance.created.isoformat()}",
        f"Correction: {_KINDS[measurement.kind]}",
        f"Calibration: {calibration.model} with the kit {calibration.kit.name}",
        f"Usable bandwidth: {format_quantity(measurement.bandwidth, 'Hz')}",
        *(f"Warning: {message}" for message in cautions(measurement)),
    ]
    # Touchstone is ASCII, and a line break in a name must not start a line of data.
    head = "".join(
        f"! {' '.join(text.split()).encode('ascii', 'backslashreplace').decode()}\n" for text in comments
    )
    names = measurement.parameters if len(measurement.parameters) == 4 else ("11",)
    return f"{head}# Hz S RI R 50\n{_rows(_s_columns(measurement, names), ' ')}"


def _waveform_columns(measurement: Measurement) -> dict[str, Real]:
    waveforms = measurement.waveforms()
    columns = {"time_s": waveforms.time, **{f"v{name}": wave for name, wave in waveforms.v.items()}}
    for port in (port for port in (1, 2) if f"{port}{port}" in measurement.parameters):
        profile = measurement.impedance(port)
        ohms = {
            f"z{port}_ohm": profile.apparent,
            f"z{port}_peeled_ohm": profile.peeled,
            f"z{port}_band_ohm": profile.apparent_band,
            f"z{port}_peeled_band_ohm": profile.peeled_band,
        }
        # A stimulus other than the step has a time grid of its own.
        columns |= {name: np.interp(waveforms.time, profile.time, values) for name, values in ohms.items()}
    if (speed := measurement.processing.speed) is not None:
        columns["distance_m"] = waveforms.time * speed / 2
    return columns | {f"v{name}_band": band for name, band in waveforms.band.items()}


def _csv(measurement: Measurement, columns: Mapping[str, Real]) -> str:
    """Marks are columns of ones: a comment or a cell of text would stop programs that read the numbers."""
    marks = ["simulated"] if simulation_notice(measurement) else []
    if stand_in := measurement.provenance.stand_in:
        marks.append("stand_in_" + re.sub(r"\W+", "_", stand_in, flags=re.ASCII))
    ones = np.ones(len(next(iter(columns.values()))))
    columns = {**columns, **dict.fromkeys(marks, ones)}
    return ",".join(columns) + "\n" + _rows(columns, ",")


def _rows(columns: Mapping[str, Real], separator: str) -> str:
    """The first column is an even axis, and gets the digits to stay even."""
    table = np.column_stack(list(columns.values()))
    row = separator.join(["%.13g", *["%.8g"] * (len(columns) - 1)]) + "\n"
    blocks = np.array_split(table, len(table) // _ROWS_AT_ONCE + 1)
    return "".join(row * len(block) % tuple(block.ravel().tolist()) for block in blocks)
