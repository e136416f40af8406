"""Draws images/coupon-zone.png: a lossy coupon behind a probe, with its launch, zone and limits."""

import io

import numpy as np
from matplotlib.figure import Figure
from pictures import save_png

import ttrecs_mocks as mocks
from ttrecs_daq import Calibration, Capture, Measurement, Processing
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import ImpedanceLimit
from ttrecs_daq.report.chart import BLUE, GREEN, GREY, OHM, RED

LAUNCH, LENGTH = 0.3, 1.8  # ns, as round trips


def measured():
    rig = mocks.Rig(seed=1)

    def capture(device):
        rig.connect(device)
        return Capture.of(*rig.records(interval=5e-12, points=2048, averages=4096))

    probe = mocks.Line(50, LAUNCH * 1e-9 / 2), mocks.Shunt(capacitance=150e-15)
    line = mocks.Line(48.5, LENGTH * 1e-9 / 2, resistance=1.5, skin=5)
    calibration = Calibration({name: capture(name) for name in ("short", "open", "load")})
    coupon = capture(mocks.Chain((*probe, line, mocks.Open())))
    return Measurement(calibration, coupon, processing=Processing(rise_time=100e-12))


def main():
    measurement = measured()
    limit = {"nominal": "50 ohm", "tolerance": "10 %", "launch": f"{LAUNCH} ns", "reading": "launch"}
    (result,) = judge(measurement, [ImpedanceLimit.model_validate(limit)]).limits
    profile, zone = measurement.impedance(), result.bounds[0]
    start, stop = 1e9 * np.array([zone.start, zone.stop])
    figure = Figure(figsize=(7.6, 3.3), layout="constrained")
    axes = figure.add_subplot(xlim=(-0.2, 2.4), ylim=(43, 57.5))
    axes.set(xlabel="Round-trip time (ns)", ylabel=f"Impedance ({OHM})")
    axes.axvspan(start, stop, color=BLUE, alpha=0.1, linewidth=0)
    axes.plot(1e9 * profile.time, profile.peeled, color=BLUE)
    axes.hlines([zone.lower, zone.upper], start, stop, color=RED)
    for time, label in ((0, "Reference\nplane"), (LAUNCH, "Launch"), (LAUNCH + LENGTH, "Open end")):
        axes.axvline(time, color=GREY, linestyle=":")
        axes.text(time, 57.7, label, ha="center", va="bottom")
    middle = (start + stop) / 2
    axes.text(middle, 57.7, "Zone: 30 % to 70 %", ha="center", va="bottom", color=BLUE)
    axes.text(middle, zone.upper + 0.2, "Limit", ha="center", color=RED)
    axes.text(middle, result.maximum + 0.3, f"Mean {result.mean:.2f} {OHM}", ha="center", color=BLUE)
    axes.plot(LAUNCH, result.value, "o", color=GREEN)
    axes.text(
        LAUNCH + 0.12, result.value - 0.6, f"{result.value:.2f} {OHM}\nat the launch", va="top", color=GREEN
    )
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    save_png("coupon-zone", png.getvalue())


if __name__ == "__main__":
    main()
