"""Plots the true error of a 1.8 ns cable on the bench sim-real, with and without a measured time base."""

import numpy as np
from pictures import save

from ttrecs_daq import calibrate, measure, open_bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.report.chart import BLUE, ORANGE, Axis, Chart, Trace

file = read_bench("sim-real")
file = file.model_copy(update={"simulation": file.simulation.model_copy(update={"seed": 1})})
charts = []
with open_bench(file) as bench:
    for title, timebase in (("Time base not measured", False), ("With --timebase", True)):
        result = measure(bench, calibrate(bench, "sim-real", timebase=timebase), "cable")
        error = np.abs(result.s - bench.simulation.devices["cable"].s_parameters(result.frequency))
        traces = [
            Trace("Stated uncertainty, 95 %", result.frequency, result.radius("21"), ORANGE, dashed=True),
            Trace("True error", result.frequency, error[:, 1, 0], BLUE),
        ]
        axes = Axis("Frequency", "Hz", 0, 18e9), Axis("Error in S21", "", 0, 0.35)
        charts.append(Chart(f"{title} (simulated)", *axes, traces))
save("best-accuracy", [charts])
