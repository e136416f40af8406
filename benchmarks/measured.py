"""Other people's measurements: boards as the mock's DUTs, and a real sampler's sweeps.

Their licences keep them out of the project. `TTRECS_FIELD_DATA` names their folder.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import ttrecs_mocks as mocks
from cases import TOP, Case, Score, mock_case
from rows import Rows, on_all_cores
from ttrecs_daq import Calibration, Measurement, read_capture, read_kit

FIELD = Path(os.environ.get("TTRECS_FIELD_DATA", Path(__file__).parents[2] / "shared" / "field"))

# By file: its ports in the order near, near, far, far, and a window with room for its echoes.
BOARDS = {
    "adapter_ff.s2p": ((1, 2), 4096),
    "pcb_stripline_119mm.s2p": ((1, 2), 4096),
    "pcb_stripline_238mm.s2p": ((1, 2), 4096),
    "WavePulserDemoBoard.s4p": ((1, 2, 4, 3), 4096),
    "CABLE1_TX_pair.s4p": ((1, 3, 2, 4), 16384),
}


def board_case(name: str, folder: Path = FIELD) -> Case:
    from skrf.io import Touchstone

    order, points = BOARDS[name]
    device = mocks.Tabulated(*Touchstone(folder / "boards" / name).get_sparameter_arrays()).renumbered(order)
    return mock_case(mocks.Bench().with_ports(len(order)), device, interval=4e-12, points=points)


def _causal_part(case: Case) -> Case:
    """A file's noise and calibration errors respond partly before the step, as nothing on a bench can."""
    frequency = np.arange(0, 4 * TOP, 4e6)
    taper = np.sinc(frequency / frequency[-1])[:, None, None] ** 2
    impulse = np.fft.irfft(case.exact(frequency) * taper, axis=0)
    impulse[np.fft.fftfreq(len(impulse), frequency[1]) < -0.5e-9] = 0
    kept = frequency < 2 * TOP
    return replace(case, exact=CubicSpline(frequency[kept], np.fft.rfft(impulse, axis=0)[kept] / taper[kept]))


def _board_scores(name: str) -> tuple[Score, Score]:
    case = board_case(name)
    measurement = case.measure()
    return case.score(measurement), _causal_part(case).score(measurement)


def boards() -> Rows:
    if not FIELD.is_dir():
        yield "Measured boards as mock DUTs", "not run: no field data", "", True
        return
    for name, (score, causal) in zip(BOARDS, on_all_cores(_board_scores, BOARDS), strict=True):
        result = (
            f"{score.covered:.0%} inside, {causal.covered:.0%} for its causal part (error {score.error:.4f})"
        )
        yield f"`{name}` as a mock DUT", result, "90%", score.covered >= 0.9


def _from_sweeps(numbers: list[int]) -> Measurement:
    standards = {
        name: [read_capture(FIELD / "standard-sweeps" / name / f"{number}.csv") for number in numbers]
        for name in ("short", "open", "load")
    }
    sweeps = [read_capture(FIELD / "measured-tdr" / "sweeps" / f"tee_25ohm_{n}.csv") for n in numbers]
    return Measurement(Calibration(standards, read_kit("ideal")), sweeps)


def _agreement(one: Measurement, other: Measurement) -> Score:
    """Over the band that both call usable. The two radii add as squares."""
    frequency = one.frequency[one.frequency <= min(one.bandwidth, other.bandwidth)]
    (a, radius_a), (b, radius_b) = (
        [np.interp(frequency, half.frequency, values[:, 0, 0]) for values in (half.s, half.uncertainty)]
        for half in (one, other)
    )
    return Score.of(a - b, np.hypot(radius_a, radius_b))


def halves() -> Rows:
    if not FIELD.is_dir():
        yield "Halves of real sweeps", "not run: no field data", "", True
        return
    for label, first in (("first and last five", [0, 1, 2, 3, 4]), ("even and odd", [0, 2, 4, 6, 8])):
        one, other = _from_sweeps(first), _from_sweeps([n for n in range(10) if n not in first])
        score = _agreement(one, other)
        width, top = score.radius / score.error, min(one.bandwidth, other.bandwidth)
        result = f"{score.covered:.0%} inside to {top / 1e9:.1f} GHz; radius {width:.1f} times the difference"
        yield f"Real sweeps, {label}", result, "90%, 5 times", score.covered >= 0.9 and width <= 5


SECTIONS = (boards, halves)
