"""Writes paper.md and its pictures: `python docs/scripts/paper.py`."""

import warnings
from dataclasses import replace

import numpy as np
from pictures import DOCS, save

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

PAGE = """\
# The paper's example

ttrecs-daq follows Dhaene, Martens and De Zutter, "Calibration and Normalization of Time Domain Network
Analyzer Measurements". This page makes figures 12 to 17 of that paper (section III-B) again: the mock
bench simulates the captures, and the product corrects them with its default settings.

`python docs/scripts/paper.py` writes this page, its numbers and its pictures.

| Part | Lines, as impedance / one-way delay |
|---|---|
| Source | 1 V behind 50 Ω, 30 ps rise time (two equal real poles), the TDR sampler at its output |
| Port 1 | 50 Ω / 50 ps, 25 Ω / 50 ps, 50 Ω / 50 ps |
| DUT | 50 Ω / 100 ps, 25 Ω / 220 ps, 50 Ω / 140 ps |
| Port 2 | 50 Ω / 50 ps into the 50 Ω TDT sampler |
| Standards (the kit `paper`) | Short after 20 ps, open after 30 ps, 50 Ω load, 40 ps thru |
| Records | 8192 samples, 1 ps apart, without noise |

The shape of the edge and the length of the records are our choices. Black dashes are exact answers from
the mock's circuit model, which shares no code with the correction.

## Figure 12: the standards

The 25 Ω section of port 1 makes the dip that all four share, and the echoes after the short and the open.

![TDR and TDT records of the four standards](images/paper-12.png)

## Figure 13: the error terms

The step's spectrum is divided out of Ed, Er and Et. Ed is near 1 because the sampler sees the incident
step too. To 20 GHz all four are within {terms:.0e} of those of the circuit. This bench has no leakage and
a matched port 2: the isolation and the load match come out below {unused:.0e}.

![Magnitude and phase of four error terms](images/paper-13.png)

## Figure 14: the DUT, uncorrected

![TDR and TDT records of the DUT](images/paper-14.png)

## Figure 15: the DUT, normalized

The echoes of port 1 are gone, and the edge can be made faster than the source's. Each trace is drawn 0.5
above the one before.

![Normalized TDR and TDT for four rise times](images/paper-15.png)

| Rise time | Largest error, for a unit step |
|---|---|
{rise_rows}

## Figure 16: the S-parameters

To 20 GHz all four S-parameters are within {s:.0e} of the exact ones.

![Magnitude and phase of S11 and S21](images/paper-16.png)

## Figure 17: against the simplified model

The quick calibration (`model="quick"`) takes both ports to be matched, so echoes between port 1 and the
DUT stay in. At 30 ps it errs by up to {quick:.2f}, where the full model errs by {full:.0e}.

![Normalized TDR and TDT with the full and the simplified model](images/paper-17.png)
"""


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
    """The rows of charts by figure number, and the errors that the page states."""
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


def rounded_up(error):
    """To one digit, so that "within" stays true."""
    digit = 10 ** np.floor(np.log10(error + 1e-15))
    return np.ceil(error / digit) * digit


def page(errors):
    rows = (
        f"| {ps} ps | {rounded_up(error):.0e} |" for ps, error in zip(RISE_TIMES, errors["rise"], strict=True)
    )
    bounds = {name: rounded_up(errors[name]) for name in ("terms", "unused", "s", "full")}
    return PAGE.format(rise_rows="\n".join(rows), quick=errors["quick"], **bounds)


if __name__ == "__main__":
    figures, errors = work_out()
    for number, rows in figures.items():
        panel = (4.8, 3.2 if len(rows) == 1 else 2.1)
        save(f"paper-{number}", rows, panel, dpi=100)
    (DOCS / "paper.md").write_text(page(errors), encoding="utf-8", newline="\n")
