"""Draws the paper's figures for method.md: `python docs/scripts/paper.py`."""

import warnings
from dataclasses import replace

import numpy as np
from pictures import save

import ttrecs_mocks as mocks
from ttrecs_daq import Calibration, Capture, Measurement, Step, read_kit
from ttrecs_daq.report.chart import BLACK, COLOURS, GREEN, ORANGE, PURPLE, SKY, Axis, Chart, Trace
from ttrecs_daq.report.time_charts import waveform_chart

PS = 1e-12
HIGHEST = 20e9
RISE_TIMES = (5, 30, 100, 300)
STANDARDS = ("short", "open", "load", "thru")

FIXTURE = mocks.Chain([mocks.Line(50, 50 * PS), mocks.Line(25, 50 * PS), mocks.Line(50, 50 * PS)])
CABLE = mocks.Line(50, 50 * PS)
DEVICE = mocks.Chain([mocks.Line(50, 100 * PS), mocks.Line(25, 220 * PS), mocks.Line(50, 140 * PS)])
BENCH = mocks.Bench(
    step=mocks.Step(0.5, 30 * PS, "two_pole", time=100 * PS),
    port1=mocks.Port([FIXTURE]),
    port2=mocks.Port([CABLE]),
    leakage=0.0,
    standards=mocks.Standards(mocks.Short(20 * PS), mocks.Open(30 * PS), thru=mocks.Thru(40 * PS)),
).noiseless()

SCOPE_TIME = Axis("Time on the scope", "s", 0.0, 1800 * PS)
TIME = Axis("Time from the reference plane", "s", -400 * PS, 1600 * PS)
FREQUENCY = Axis("Frequency", "Hz", 0.0, HIGHEST)


def capture(device, reversed=False):
    rig = mocks.Rig(BENCH)
    rig.connect(device, reversed=reversed)
    record = rig.capture(start=0.0, interval=PS, points=8192)
    return Capture(0.0, PS, record.tdr, record.tdt)


def measure(model):
    calibration = Calibration({name: capture(name) for name in STANDARDS}, read_kit("paper"), model=model)
    return Measurement(calibration, capture(DEVICE), capture(DEVICE, reversed=True))


def pictures_and_exact(measurement, rise_time):
    """The time, and V11 and V21 both normalized and as a bench with ideal ports shows them."""
    waves = measurement.waveforms(Step(rise_time))
    time = waves.time[waves.time <= TIME.high]
    ideal = replace(BENCH, step=mocks.Step(1.0, rise_time, time=0.0), port1=mocks.Port(), port2=mocks.Port())
    rig = mocks.Rig(ideal)
    rig.connect(DEVICE)
    exact = rig.capture(time[0], (time[-1] - time[0]) / (len(time) - 1), len(time))
    return time, np.array([waves.v[name][: len(time)] for name in ("11", "21")]), np.array(exact[1:])


def exact_trace(x, y):
    return Trace("Exact", x, y, BLACK, dashed=True, thin=True)


def records(captures):
    """One row of charts, of captures by their labels."""
    row = []
    for channel in ("tdr", "tdt"):
        traces = [
            Trace(label, capture.time, getattr(capture, channel), colour, dashed=label == "Thru")
            for (label, capture), colour in zip(captures.items(), COLOURS, strict=False)
        ]
        row.append(waveform_chart(channel.upper(), traces, SCOPE_TIME, "Voltage", "V"))
    return [row]


def spectra(frequency, pairs):
    """A row of charts for each name's calculated and exact values, and the largest error."""
    rows = []
    for name, (corrected, exact) in pairs.items():
        size = [Trace("Calculated", frequency, np.abs(corrected), SKY), exact_trace(frequency, np.abs(exact))]
        # At a null the phase is that of rounding errors.
        degrees = [
            np.where(np.abs(exact) > 1e-3, np.angle(term, deg=True), np.nan) for term in (corrected, exact)
        ]
        phase = [Trace("Calculated", frequency, degrees[0], SKY), exact_trace(frequency, degrees[1])]
        rows.append(
            [
                waveform_chart(f"{name} magnitude", size, FREQUENCY, "Magnitude"),
                Chart(f"{name} phase", FREQUENCY, Axis("Phase", "°", -195, 195), phase),
            ]
        )
    return rows, max(np.abs(corrected - exact).max() for corrected, exact in pairs.values())


def error_terms(calibration):
    inside = (calibration.frequency > 0) & (calibration.frequency <= HIGHEST)
    frequency, terms = calibration.frequency[inside], calibration.terms
    s = 2j * np.pi * frequency
    # The spectrum of the step's first difference, timed from the start of the record, as the terms are.
    source = BENCH.step.transform(s) * np.exp(-s * BENCH.step.time) * (1 - np.exp(-s * PS)) / PS
    port, cable = FIXTURE.s_parameters(frequency), CABLE.s_parameters(frequency)
    pairs = {
        "Ed": (terms.directivity[inside] / source, 1 + port[:, 0, 0]),
        "Es": (terms.source_match[inside], port[:, 1, 1]),
        "Er": (terms.reflection_tracking[inside] / source, port[:, 1, 0] * port[:, 0, 1]),
        "Et": (terms.transmission_tracking[inside] / source, port[:, 1, 0] * cable[:, 1, 0]),
    }
    unused = np.abs([terms.isolation[inside] / source, terms.load_match[inside]]).max()
    return *spectra(frequency, pairs), unused


def s_parameters(measurement):
    inside = measurement.frequency <= HIGHEST
    frequency, corrected = measurement.frequency[inside], measurement.s[inside]
    exact = DEVICE.s_parameters(frequency)
    rows, _ = spectra(
        frequency, {f"S{port + 1}1": (corrected[:, port, 0], exact[:, port, 0]) for port in (0, 1)}
    )
    return rows, np.abs(corrected - exact).max()


def normalized(cases):
    """A row of charts of (label, colour, offset, measurement, rise time), and each one's largest error."""
    traces, errors = ([], []), []
    for label, colour, offset, measurement, rise_time in cases:
        time, corrected, exact = pictures_and_exact(measurement, rise_time)
        errors.append(np.abs(corrected - exact).max())
        for row, wave, truth in zip(traces, corrected, exact, strict=True):
            row += [Trace(label, time, wave + offset, colour), exact_trace(time, truth + offset)]
    titles = ("Normalized TDR, V11", "Normalized TDT, V21")
    return [
        [waveform_chart(title, row, TIME, "Unit step") for title, row in zip(titles, traces, strict=True)]
    ], errors


def work_out():
    """The rows of charts by figure number, and the errors that the manual states."""
    full = measure("solt")
    with warnings.catch_warnings(action="ignore"):  # the echoes that stay in show as gain
        quick = measure("quick")
    figures, errors = {}, {}
    figures[12] = records({name.capitalize(): full.calibration.sweeps(name)[0] for name in STANDARDS})
    figures[13], errors["terms"], errors["unused"] = error_terms(full.calibration)
    figures[14] = records({"Device, forward": full.sweeps["forward"][0]})
    figures[15], errors["rise"] = normalized(
        (f"{ps} ps", colour, number / 2, full, ps * PS)
        for number, (ps, colour) in enumerate(zip(RISE_TIMES, (SKY, ORANGE, GREEN, PURPLE), strict=True))
    )
    figures[16], errors["s"] = s_parameters(full)
    figures[17], (errors["quick"], errors["full"]) = normalized(
        [("Simplified model", ORANGE, 0, quick, 30 * PS), ("Full model", SKY, 0, full, 30 * PS)]
    )
    return figures, errors


if __name__ == "__main__":
    figures, errors = work_out()
    for number, rows in figures.items():
        panel = (4.8, 3.2 if len(rows) == 1 else 2.1)
        save(f"paper-{number}", rows, panel, dpi=100)
    print(errors)
