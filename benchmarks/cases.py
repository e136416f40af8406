"""Sets of captures with known answers: the reference files, and seeded benches of the mock."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import ttrecs_mocks as mocks
from rigs import kit_of
from ttrecs_daq import Calibration, Capture, Kit, Measurement, read_kit

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "reference"
NOISY_DEVICES = ("bench/stepped", "bench/pad40", "lossy/amplifier", "lossy/notch", "lossy/trace")
STANDARDS = ("short", "open", "load", "thru")
TOP = 12e9


@dataclass(frozen=True)
class Case:
    name: str
    standards: dict[str, Capture]
    kit: Kit
    forward: Capture
    reverse: Capture
    exact: Callable[[np.ndarray], np.ndarray]

    def measure(self, **options: bool) -> Measurement:
        return Measurement(Calibration(self.standards, self.kit, **options), self.forward, self.reverse)

    def error(self, frequency: np.ndarray, s: np.ndarray, top: float = TOP) -> np.ndarray:
        """|S - exact| from DC to `top`."""
        band = frequency <= top
        return np.abs(s[band] - self.exact(frequency[band]))


def reference_table(name: str) -> np.ndarray:
    with gzip.open(REFERENCE / f"{name}.gz", "rt", encoding="utf-8") as file:
        if name.endswith(".csv"):
            return np.loadtxt(file, delimiter=",", skiprows=1)
        return np.loadtxt(file, comments=["!", "#"])


def reference_case(name: str) -> Case:
    """`name` is like `bench/stepped`."""
    folder, device = name.split("/")

    def capture(stem: str) -> Capture:
        time, tdr, tdt = reference_table(f"{folder}/{stem}.csv").T
        return Capture(time[0], (time[-1] - time[0]) / (len(time) - 1), tdr, tdt, stem)

    table = reference_table(f"{folder}/exact/{device}.s2p")
    spline = CubicSpline(table[:, 0], table[:, 1::2] + 1j * table[:, 2::2])
    return Case(
        name,
        {standard: capture(standard) for standard in STANDARDS},
        read_kit(REFERENCE / folder / "kit.yaml"),
        capture(f"{device}_forward"),
        capture(f"{device}_reverse"),
        lambda frequency: spline(frequency).reshape(-1, 2, 2).transpose(0, 2, 1),
    )


def mock_case(bench: mocks.Bench, device: mocks.Device, seed: int = 0, **window: float) -> Case:
    """`window` goes to `Rig.capture`."""
    rig = mocks.Rig(bench, seed=seed)

    def capture(connected: str | mocks.Device, turned: bool = False) -> Capture:
        rig.connect(connected, reversed=turned)
        time, tdr, tdt = rig.capture(**window)
        return Capture(time[0], (time[-1] - time[0]) / (len(time) - 1), tdr, tdt)

    standards = {name: capture(name) for name in STANDARDS}
    return Case(
        f"seed {seed}", standards, kit_of(bench), capture(device), capture(device, True), device.s_parameters
    )


def random_case(seed: int) -> Case:
    return mock_case(mocks.random_bench(seed), mocks.random_device(seed), seed)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
