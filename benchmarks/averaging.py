"""Averaging only as long as needed, on the mock at its real speed of 200,000 samples a second.

Each bench has the default 128 averages of 4,096 points. The coupons are open lossless lines of about 800 ps,
against 50 ohm +/-10 % at a rise time of 100 ps. A wait counts from Enter to the verdict, and Enter is
pressed at once, so that the last DUT's files and report are still being saved meanwhile.
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

import numpy as np
import yaml

from rows import Rows, coverage_row
from ttrecs_daq import Unattended, calibrate, load_measurement, open_bench, run_sequence, write_calibration
from ttrecs_daq.files.config import find_config

COUPONS = 200


def _bench_file(folder: Path, shipped: str, devices: dict, seed: int, time_scale: float) -> Path:
    bench = yaml.safe_load(find_config(shipped, "benches").read_text(encoding="utf-8"))
    del bench["averages"], bench["simulation"]["default_device"]
    bench["device_length"] = "1 ns"
    bench["simulation"] |= {"devices": devices, "seed": seed, "time_scale": time_scale}
    (folder / "bench.yaml").write_text(yaml.safe_dump(bench), encoding="utf-8")
    return folder / "bench.yaml"


class _Stopwatch(Unattended):
    """Presses Enter as soon as it is asked, and times each DUT from then to its verdict."""

    def __init__(self) -> None:
        self.waits: list[float] = []
        self._dut, self._entered = "", 0.0

    def connect(self, prompt):
        self._dut, self._entered = prompt.subject, time.perf_counter()
        return "capture"

    def tell(self, message):
        if message.startswith(tuple(f"{self._dut}: {word}" for word in ("PASS", "FAIL", "ERROR"))):
            self.waits.append(time.perf_counter() - self._entered)


@dataclass(frozen=True)
class _Outcome:
    waits: list[float]
    attempts: list
    covered: list[float]  # of each DUT, the share of S11 inside its circle

    @property
    def covered_early(self) -> list[float]:
        return [share for share, one in zip(self.covered, self.attempts, strict=True) if one.averages < 128]


def _run_lot(devices, exact, sequence, bench, kit, time_scale=1.0) -> _Outcome:
    with tempfile.TemporaryDirectory() as name:
        folder, watch = Path(name), _Stopwatch()
        with open_bench(_bench_file(folder, bench, devices, 1, 0.0)) as opened:
            calibration = calibrate(opened, kit, one_port=sequence["ports"] == 1)
        write_calibration(calibration, folder / "bench.ttcal")
        _bench_file(folder, bench, devices, 2 + len(devices), time_scale)
        sequence = {"bench": "bench.yaml", "calibration": "bench.ttcal", "devices": list(devices), **sequence}
        (folder / "sequence.yaml").write_text(yaml.safe_dump(sequence), encoding="utf-8")
        lot = run_sequence(folder / "sequence.yaml", folder / "lot", watch)
        attempts, covered = [device.latest[0] for device in lot.devices], []
        for attempt, s11 in zip(attempts, exact, strict=False):
            result = load_measurement(folder / "lot" / attempt.files["ttmeas"], quiet=True)
            error = np.abs(result.parameter(11) - _open_line(result.frequency, *s11))
            covered.append(float(np.mean(error <= result.radius(11))))
        return _Outcome(watch.waits, attempts, covered)


def _open_line(frequency, ohms, delay):
    rho, turn = (ohms - 50) / (ohms + 50), np.exp(-4j * np.pi * frequency * delay)
    return (rho + turn) / (1 + rho * turn)


def _lines(lowest: float, highest: float, count: int) -> list[list[float]]:
    """Each coupon's impedance and delay."""
    return np.random.default_rng(1).uniform((lowest, 790e-12), (highest, 810e-12), (count, 2)).tolist()


def _coupon_lot(averages: str, lines, time_scale: float = 1.0, bench="sim-real", kit="sim-real") -> _Outcome:
    devices = {
        f"C{number}": [{"kind": "line", "impedance": impedance, "delay": delay}, {"kind": "open"}]
        for number, (impedance, delay) in enumerate(lines)
    }
    sequence = {
        "ports": 1,
        "averages": averages,
        "processing": {"rise_time": "100 ps"},
        "limits": [{"impedance": {"nominal": "50 ohm", "tolerance": "10 %", "end": "open"}}],
    }
    sequence["outputs"] = {"reports": "all" if time_scale else "none"}
    return _run_lot(devices, lines, sequence, bench, kit, time_scale)


def timed_coupons() -> Rows:
    """Coupons of 40 to 60 ohm, on a bench with the faults and the kit of `sim-real`.

    The lot with `fixed` mostly sleeps, so it runs in four parts beside the other.
    """
    lines = _lines(40, 60, COUPONS)
    with ProcessPoolExecutor(5) as pool:
        lots = [lines, *(part.tolist() for part in np.array_split(lines, 4))]
        auto, *parts = pool.map(_coupon_lot, ["auto", *["fixed"] * 4], lots)
    waits, attempts, covered = (
        [item for part in parts for item in getattr(part, key)] for key in ("waits", "attempts", "covered")
    )
    fixed = _Outcome(waits, attempts, covered)
    ratio = sum(auto.waits) / sum(fixed.waits)
    result = f"{ratio:.2f} ({sum(auto.waits):.0f} s against {sum(fixed.waits):.0f} s)"
    yield (
        f"Time of {COUPONS} coupons with `averages: auto`, over that with `fixed`",
        result,
        "0.25",
        ratio <= 0.25,
    )
    clear = [wait for wait, attempt in zip(auto.waits, auto.attempts, strict=True) if attempt.averages < 128]
    result = f"median {median(auto.waits):.2f} s, mean {fmean(auto.waits):.2f} s"
    yield "From Enter to the verdict", result, "1 s", fmean(auto.waits) <= 1
    result = (
        f"{max(clear):.2f} s; {max(auto.waits):.2f} s for the {COUPONS - len(clear)} that take all averages"
    )
    yield "The longest such wait", result, "", True
    pairs = zip(auto.attempts, fixed.attempts, strict=True)
    differing = [one.marginal or other.marginal for one, other in pairs if one.status != other.status]
    result = f"{differing.count(False)}, and {differing.count(True)} marginal"
    yield "Verdicts that differ between the two", result, "0", all(differing)
    doubts = [sum(bool(attempt.accepted_doubts) for attempt in lot.attempts) for lot in (auto, fixed)]
    yield "Coupons that are taken for the one before", f"{doubts[0]}; with `fixed` {doubts[1]}", "", True
    yield coverage_row(
        "Truth inside the 95 % circle, where averaging stopped early", auto.covered_early, 0.9, 1
    )
    yield "The same with `fixed`", f"{fmean(fixed.covered):.1%}", "", True


def coupons_at_the_limit() -> Rows:
    """Where a sequential test errs if anywhere, on a bench whose only errors are noise and drift."""
    lines = _lines(54.7, 55.3, COUPONS)
    lot, ohms = _coupon_lot("auto", lines, 0.0, "sim", "ideal"), [impedance for impedance, _ in lines]
    early = [(one, line) for one, line in zip(lot.attempts, ohms, strict=True) if one.averages < 128]
    wrong = sum(attempt.status != ("pass" if line < 55 else "fail") for attempt, line in early)
    figure = f"Wrong early verdicts on {len(ohms)} coupons within 0.3 ohm of the limit"
    yield figure, f"{wrong} of {len(early)}", "0", wrong == 0 < len(early)
    yield coverage_row("Truth inside the 95 % circle, for these", lot.covered_early, 0.9, 1)
    held = [abs(attempt.limits[0].mean - line) <= attempt.limits[0].uncertainty for attempt, line in early]
    yield (
        "Truth inside their impedance's uncertainty",
        f"{fmean(held):.0%}",
        "at least 90%",
        fmean(held) >= 0.9,
    )


def timed_pairs() -> Rows:
    """Four ports with a step each, and limits that need two of the steps."""
    pair = {"kind": "coupled_lines", "common": "29 ohm", "delay": "750 ps", "loss_tangent": 0.012}
    devices = {f"P{ohms}": [pair | {"differential": ohms}] for ohms in (86, 100)}
    sequence = {
        "ports": 4,
        "processing": {"rise_time": "100 ps", "pairs": "1,2:3,4"},
        "limits": [
            {"impedance": {"mode": "differential", "nominal": "100 ohm", "tolerance": "10 %"}},
            {"mask": {"parameter": "Sdd21", "to": "5 GHz", "min": "-4 dB"}},
        ],
    }
    choices = {"averages": "auto"}, {"averages": "auto", "steps": "all"}, {"averages": "fixed"}
    with ProcessPoolExecutor(len(choices)) as pool:
        jobs = [
            pool.submit(_run_lot, devices, (), sequence | each, "sim-four-port", "ideal") for each in choices
        ]
    needed, every, fixed = (median(job.result().waits) for job in jobs)
    statuses = {tuple(attempt.status for attempt in job.result().attempts) for job in jobs}
    result = f"{needed:.1f} s; {every:.1f} s with `steps: all`, {fixed:.1f} s with `fixed`"
    yield "From Enter to the verdict on a four-port pair", result, "the same verdicts", len(statuses) == 1


SECTIONS = (timed_coupons, timed_pairs, coupons_at_the_limit)
