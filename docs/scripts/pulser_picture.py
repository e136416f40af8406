"""The picture and the output in how-to/pulser.md: `python docs/scripts/pulser_picture.py`.

The pulser is a 60 MHz square wave from 65 ohm, and the DUT is 300 ps of 75 ohm line ahead of a load.
"""

import sys
import warnings
from contextlib import chdir, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pictures import DOCS, save

from ttrecs_daq import load_measurement, write_capture
from ttrecs_daq.cli.app import main
from ttrecs_daq.report.chart import BLACK, BLUE, GREY, ORANGE, SKY, Axis, Chart, Trace
from ttrecs_daq.report.time_charts import impedance_chart

sys.path.append(str(DOCS.parent / "benchmarks"))
from pulser import NS, PS, Pulser

PULSER = Pulser(width=8.3 * NS, period=16.7 * NS, on=1 * NS, resistance=65.0, points=750, noise=300e-6)
COMMANDS = (
    "calibrate --from std --kit ideal -o pulser.ttcal",
    "correct line.csv --cal pulser.ttcal -o results",
)
COLOURS = {"open": ORANGE, "load": GREY, "short": SKY, "dut": BLUE}


def run_commands(captures):
    with TemporaryDirectory() as folder, chdir(folder):
        Path("std").mkdir()
        for name, capture in captures.items():
            write_capture("line.csv" if name == "dut" else f"std/{name}.csv", capture)
        for command in COMMANDS:
            print(f"$ ttrecs {command}", flush=True)
            with suppress(SystemExit):
                main(command.split())
        with warnings.catch_warnings(action="ignore"):  # the commands have shown them
            return load_measurement("results/line.ttmeas")


if __name__ == "__main__":
    captures = {name: PULSER.capture(name) for name in COLOURS}
    result = run_commands(captures)
    raw = [Trace(name.replace("dut", "DUT"), c.time, c.tdr, COLOURS[name]) for name, c in captures.items()]
    stop = result.calibration.conditioning.window[1]
    raw.append(Trace("cropped here", np.array([stop, stop]), np.array([-1.0, 1.0]), BLACK, dashed=True))
    profile = result.impedance()
    corrected = Trace("Corrected, peeled", profile.time, profile.peeled)
    x = Axis("Round-trip time", "s", -300 * PS, 1.5 * NS)
    charts = [
        Chart("What the scope saved", Axis("Time", "s", 0.0, 15 * NS), Axis("Voltage", "V", -0.3, 0.55), raw),
        impedance_chart("The DUT's impedance", [corrected], x, result.rise_time),
    ]
    save("pulser", [charts], (4.6, 3.0))
