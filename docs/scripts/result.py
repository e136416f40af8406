"""Writes images/result.png, for the README: `python docs/scripts/result.py`.

The captures and the exact answer are the reference set `bench`, which ngspice simulated.
"""

import gzip
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from pictures import DOCS, save

from ttrecs_daq import Calibration, Measurement, Processing, read_kit
from ttrecs_daq.files.capture import read_capture
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.report.chart import BLACK, ORANGE, Axis, Trace
from ttrecs_daq.report.frequency_charts import Spectrum, magnitude_chart
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.time_charts import impedance_chart, ohms

DATA = DOCS.parent / "tests" / "data" / "reference" / "bench"
SECTIONS = ((50, 80e-12), (32, 90e-12), (70, 75e-12), (41, 110e-12), (50, 1e-9))  # ohm, one-way delay
CORRECTED, BLUE = "Corrected", "#2f9be0"  # light enough for black dashes to show on it


def read_stepped_line():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for packed in DATA.rglob("*.gz"):
            (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
        standards = {own: read_capture(folder / f"{own}.csv") for own in ("short", "open", "load", "thru")}
        captures = [read_capture(folder / f"stepped_{own}.csv") for own in ("forward", "reverse")]
        exact = read_touchstone(folder / "stepped.s2p")
    calibration = Calibration(standards, read_kit(DATA / "kit.yaml"))
    return Measurement(calibration, *captures, processing=Processing(rise_time=25e-12)), exact


def impedance(measurement):
    profile = measurement.impedance()
    levels, delays = np.array(SECTIONS).T
    exact = levels[np.searchsorted(2 * np.cumsum(delays[:-1]), profile.time)]
    traces = [
        Trace(
            "As the scope shows it", profile.time, ohms(raw_response(measurement, "11", profile.time)), ORANGE
        ),
        Trace(CORRECTED, profile.time, profile.peeled, BLUE),
        Trace("Exact", profile.time, exact, BLACK, dashed=True, thin=True),
    ]
    x = Axis("Round-trip time", "s", -120e-12, 1e-9)
    return impedance_chart(
        "A stepped line from simulated captures: impedance, raw and peeled", traces, x, profile.rise_time
    )


def magnitude(measurement, exact, port):
    spectra = [
        Spectrum(
            CORRECTED,
            measurement.frequency,
            measurement.s[:, port, 0],
            measurement.uncertainty[:, port, 0],
            BLUE,
        ),
        Spectrum("Exact", exact.frequency, exact.s[:, port, 0], colour=BLACK, dashed=True),
    ]
    chart = magnitude_chart(f"S{port + 1}1", spectra, Axis("Frequency", "Hz", 0.0, 20e9))
    found, truth = chart.traces
    return replace(
        chart, title=f"S{port + 1}1, with its 95 % band", traces=[found, replace(truth, thin=True)]
    )


def charts():
    measurement, exact = read_stepped_line()
    return [[impedance(measurement)], [magnitude(measurement, exact, port) for port in (0, 1)]]


if __name__ == "__main__":
    save("result", charts(), (4.6, 2.3), dpi=110)
