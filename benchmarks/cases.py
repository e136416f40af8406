"""Sets of captures with known answers: the reference files, and seeded benches of the mock."""

import gzip
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import ttrecs_mocks as mocks
from rigs import captured, kit_of, sines_of, standards_of
from ttrecs_daq import Calibration, Capture, Kit, Measurement, Processing, read_kit
from ttrecs_daq.correction.records.sines import Sine

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "reference"
NOISY_DEVICES = ("bench/stepped", "bench/pad40", "lossy/amplifier", "lossy/notch", "lossy/trace")
TOP = 12e9

_STANDARD = re.compile(r"(short|open|load|thru|isolation)(_p\d)*")
_ROUTES = {"tdr_v": (1, 1), "tdt_v": (2, 1)}


@dataclass(frozen=True)
class Case:
    """`reverse` is None where every port has a step."""

    name: str
    standards: dict[str, Capture]
    kit: Kit
    forward: Capture
    reverse: Capture | None
    exact: Callable[[np.ndarray], np.ndarray]
    sines: tuple[Sine, ...] = ()

    def measure(self, processing: Processing | None = None, **options: object) -> Measurement:
        """`options` go to `Calibration`."""
        calibration = Calibration(self.standards, self.kit, **options)
        return Measurement(calibration, self.forward, self.reverse, processing=processing or Processing())

    def error(self, frequency: np.ndarray, s: np.ndarray, top: float = TOP) -> np.ndarray:
        """|S - exact| from DC to `top`."""
        band = frequency <= top
        return np.abs(s[band] - self.exact(frequency[band]))

    def score(self, found: Measurement) -> "Score":
        error = self.error(found.frequency, found.s)
        return Score.of(error, found.uncertainty[: len(error)])


@dataclass(frozen=True)
class Score:
    """The rms of the error and of the 95 % radius, and the share of points whose error is within it."""

    error: float
    radius: float
    covered: float

    @classmethod
    def of(cls, error: np.ndarray, radius: np.ndarray) -> "Score":
        return cls(rms(error), rms(radius), float(np.mean(np.abs(error) <= radius)))


def _lines(name: str) -> list[str]:
    with gzip.open(REFERENCE / f"{name}.gz", "rt", encoding="utf-8") as file:
        return file.readlines()


def reference_table(name: str) -> np.ndarray:
    """The numbers of a CSV or Touchstone file, with a row for each time or frequency."""
    if name.endswith(".csv"):
        return np.loadtxt(_lines(name), delimiter=",", skiprows=1)
    numbers = " ".join(line for line in _lines(name) if line[0] not in "!#").split()
    return np.array(numbers, dtype=float).reshape(-1, 1 + 2 * int(name[-2]) ** 2)


def _reference_capture(name: str) -> Capture:
    header, *rows = _lines(f"{name}.csv")
    routes = [
        _ROUTES.get(column) or (int(column[4]), int(column[10])) for column in header.strip().split(",")[1:]
    ]
    time, *records = np.loadtxt(rows, delimiter=",").T
    interval = (time[-1] - time[0]) / (len(time) - 1)
    return Capture.of(time[0], interval, dict(zip(routes, records, strict=True)), Path(name).name)


def reference_network(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and exact S-parameters of a device like `bench/stepped`."""
    folder, device = name.split("/")
    file = next((REFERENCE / folder / "exact").glob(f"{device}.s?p.gz")).stem
    table, ports = reference_table(f"{folder}/exact/{file}"), int(file[-2])
    s = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, ports, ports)
    return table[:, 0], s.transpose(0, 2, 1) if ports == 2 else s  # a two-port's file lists it by columns


def reference_case(name: str) -> Case:
    """`name` is like `bench/stepped`."""
    folder, device = name.split("/")

    def stems(pattern: str) -> list[str]:
        return sorted(path.name.removesuffix(".csv.gz") for path in (REFERENCE / folder).glob(pattern))

    def capture(stem: str) -> Capture:
        return _reference_capture(f"{folder}/{stem}")

    reversed_too = bool(stems(f"{device}_reverse.csv.gz"))
    return Case(
        name,
        {stem: capture(stem) for stem in stems("*.csv.gz") if _STANDARD.fullmatch(stem)},
        read_kit(REFERENCE / folder / "kit.yaml"),
        capture(f"{device}_forward" if reversed_too else device),
        capture(f"{device}_reverse") if reversed_too else None,
        CubicSpline(*reference_network(name)),
        tuple(
            Sine(float(stem.split("GHz")[0]) * 1e9, capture(f"timebase/{stem}"))
            for stem in stems("timebase/*.csv.gz")
        ),
    )


def mock_case(
    bench: mocks.Bench,
    device: mocks.Device,
    seed: int = 0,
    *,
    adapter: mocks.Device | None = None,
    sines: bool = False,
    **window: float,
) -> Case:
    """An `adapter` takes the place of the kit's thru. `window` goes to `Rig.records`."""
    rig = mocks.Rig(bench, {"thru": adapter} if adapter else {}, seed)
    standards = standards_of(rig, **window)
    forward = captured(rig, device, **window)
    reverse = captured(rig, device, reversed=True, **window) if forward.ports != forward.sources else None
    if adapter and reverse:
        behind = ("adapter_short", "adapter_open", "adapter_load")
        standards |= {name: captured(rig, name, **window) for name in behind}
    timing = sines_of(rig, **window) if sines else ()
    return Case(f"seed {seed}", standards, kit_of(bench), forward, reverse, device.s_parameters, timing)


def random_case(seed: int) -> Case:
    return mock_case(mocks.random_bench(seed), mocks.random_device(seed), seed)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
