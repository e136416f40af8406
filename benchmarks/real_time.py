"""A 75 ohm cable on a mock real-time scope, through the guided steps, the driver and the bus.

The scope has 1 GHz, 5 GS/s, 8 bits, noise of 0.7 steps rms and trigger jitter of 35 ps rms. The pulser is a
1 MHz square wave of 0.3 to 2 V. The ports are the mock's usual, mismatched ones, the kit is exact, and each
capture has the default 128 shots. The cable is 5 to 20 ns long, with no loss, and ends in 50 ohm. The
bench is not told that length.
"""

from functools import partial

import numpy as np

import ttrecs_daq as tt
import ttrecs_mocks as mocks
from rows import Rows, coverage_row, on_all_cores

BENCHES, QUIET_BENCHES = 16, 8
IMPEDANCE = 75.0


def measure_cable(seed: int, noise: float = 0.7) -> tuple[float, float, float]:
    """The error of its impedance and that error's stated bound, both in ohms, and the share of S covered.

    Seeds take turns at a splitter or a tee, two ports or one, and a pulser from 0 V or about it.
    """
    uniform = np.random.default_rng(seed).uniform
    amplitude, delay = uniform(0.3, 2.0), uniform(5e-9, 20e-9)
    coupler, one_port, low = (
        ("splitter", "tee")[seed % 2],
        bool(seed // 2 % 2),
        -amplitude / 2 * (seed // 4 % 2),
    )
    cable = mocks.Line(IMPEDANCE, delay)
    with mocks.Simulation(
        "infiniivision",
        devices={"cable": mocks.Chain((cable, mocks.Load())) if one_port else cable},
        seed=seed,
        pulser=mocks.Pulser(amplitude=amplitude, low=low, coupler=coupler),
        digitizer=mocks.Digitizer(bandwidth=1e9, bits=8, noise=noise, jitter=35e-12),
    ) as mock:
        result = tt.measure(mock, tt.calibrate(mock, "ideal", one_port=one_port), "cable")
    rho, turn = (IMPEDANCE - 50) / (IMPEDANCE + 50), np.exp(-2j * np.pi * result.frequency * delay)
    s11, s21 = np.array([rho * (1 - turn**2), turn * (1 - rho**2)]) / (1 - (rho * turn) ** 2)
    exact = np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1)[:, : result.ports, : result.ports]
    profile = result.impedance()
    zone = (profile.time > 0.6 * delay) & (profile.time < 1.4 * delay)  # 30 to 70 % of its length
    covered = np.mean(np.abs(result.s - exact) <= result.uncertainty)
    return abs(profile.peeled[zone].mean() - IMPEDANCE), profile.peeled_band[zone].mean(), float(covered)


def a_cable_on_a_real_time_scope() -> Rows:
    """The impedance is the mean from 30 to 70 % of the cable, and the circles count up to the bandwidth."""
    errors, _, covered = np.transpose(on_all_cores(measure_cable, range(BENCHES)))
    figure = f"Impedance of a 75 ohm cable on a 1 GHz, 8-bit real-time scope, {BENCHES} benches"
    worst = errors.max() / IMPEDANCE
    yield figure, f"off by {errors.mean() / IMPEDANCE:.2%}, worst {worst:.2%}", "1%", worst <= 0.01
    yield coverage_row("True S of that cable inside its 95 % circles", covered)


def rounding_that_no_noise_smooths() -> Rows:
    """The same benches with noise of only 0.15 steps, so that averaging leaves most of the rounding."""
    errors, bounds, covered = np.transpose(
        on_all_cores(partial(measure_cable, noise=0.15), range(QUIET_BENCHES))
    )
    inside = int(np.sum(errors <= bounds))
    result = f"worst {errors.max() / IMPEDANCE:.2%}, inside its uncertainty on {inside} of {QUIET_BENCHES}"
    yield "Impedance of the cable on a scope with too little noise", result, "7 of 8", inside >= 7
    yield coverage_row("True S on that scope inside its 95 % circles", covered, most=1.0)


SECTIONS = (a_cable_on_a_real_time_scope, rounding_that_no_noise_smooths)
