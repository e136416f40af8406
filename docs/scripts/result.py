"""Writes images/result.png for the README, and budget.png and timebase.png: `python docs/scripts/result.py`.

The mock bench has four ports, and the faults of a real one: time base, kit, connectors, noise and drift.
"""

import sys
from dataclasses import replace

import numpy as np
from pictures import DOCS, save

import ttrecs_mocks as mocks
from ttrecs_daq import Calibration, Measurement, Processing
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.correction.views.conversions import ohms
from ttrecs_daq.report.budget import BudgetShares
from ttrecs_daq.report.calibration_charts import timebase_chart
from ttrecs_daq.report.chart import BLACK, ORANGE, Axis, Trace
from ttrecs_daq.report.frequency_charts import magnitude_chart
from ttrecs_daq.report.overlay import Overlay
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.time_charts import impedance_chart
from ttrecs_mocks.physics.variety import TOLERANCE

sys.path.append(str(DOCS.parent / "benchmarks"))
from rigs import captured, kit_of, sines_of, standards_of

PAIRS = (1, 2), (3, 4)
PAIR = mocks.Chain(
    [
        mocks.CoupledLines(100, 28, 100e-12, 0.1),
        mocks.CoupledLines(85, 26, 120e-12, 0.1),
        mocks.CoupledLines(112, 31, 40e-12),
        mocks.CoupledLines(95, 28, 100e-12, 0.1, skew=3e-12),
    ]
)
FREQUENCY = Axis("Frequency", "Hz", 0.0, 16e9)
BLUE = "#2f9be0"  # light enough for black dashes to show on it


def measure():
    rig = mocks.Rig(mocks.real_bench(0, ports=4, sources=(1, 2, 3, 4)), seed=0)
    window = {"points": 4096}
    timebase = Timebase(sines_of(rig, **window))
    calibration = Calibration(standards_of(rig, **window), kit_of(rig.bench, **TOLERANCE), timebase=timebase)
    processing = Processing(pairs=PAIRS)
    return Measurement(calibration, captured(rig, PAIR, **window), processing=processing)


def result_charts(measurement):
    frequency = np.linspace(0, 60e9, 1201)
    corrected = Overlay("Corrected, with its 95 % band", measurement, BLUE, False)
    exact = Overlay("Exact", Tabulated(frequency, PAIR.s_parameters(frequency)), BLACK, True, PAIRS)
    rise_time = measurement.rise_time
    found, truth = (overlay.impedance(overlay.steps(rise_time), "dd11") for overlay in (corrected, exact))
    raw = ohms(raw_response(measurement, "dd11", found.x), 100)
    traces = [Trace("As the scope shows it", found.x, raw, ORANGE), found, replace(truth, thin=True)]
    x = Axis("Round-trip time", "s", -100e-12, 900e-12)
    title = "Differential impedance of a pair, on the simulated bench"
    spectra = []
    for name, meaning in (("dd11", "reflection"), ("cd21", "mode conversion")):
        chart = magnitude_chart("", [corrected.spectrum(name), exact.spectrum(name)], FREQUENCY)
        found, truth = chart.traces
        y = replace(chart.y, low=-50.0)
        spectra.append(
            replace(chart, title=f"S{name}: {meaning}", y=y, traces=[found, replace(truth, thin=True)])
        )
    return [[impedance_chart(title, traces, x, rise_time, reference=100)], spectra]


if __name__ == "__main__":
    measured = measure()
    save("result", result_charts(measured), (4.6, 2.3))
    budget = BudgetShares(measured)
    save("budget", [[budget.chart(name, FREQUENCY) for name in budget.shares]], (4.6, 3.0))
    save("timebase", [[timebase_chart(measured.calibration.timebase)]], (8.0, 2.6))
