"""How long calibrating and correcting one device takes, as ratios of CPU times from one run."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import peers
import ttrecs_mocks as mocks
from cases import Case, mock_case, reference_case
from rows import Rows
from ttrecs_daq import Capture, InputError, write_capture
from ttrecs_daq.correction.capture import MAX_POINTS


def _least(job: Callable[[], object], repeats: int, clock: Callable[[], float] = time.process_time) -> float:
    def once() -> float:
        start = clock()
        job()
        return clock() - start

    return min(once() for _ in range(repeats))


def _bare_ffts(case: Case) -> None:
    for capture in (*case.standards.values(), case.forward, case.reverse):
        np.fft.rfft([capture.tdr, capture.tdt], 2 * capture.points)


def against_the_peers() -> Rows:
    for case in map(reference_case, ("bench/stepped", "lossy/notch")):
        yield from _against_the_peers(case)


def _against_the_peers(case: Case) -> Rows:
    ffts = _least(lambda: _bare_ffts(case), 50)
    jobs = (
        ("plain", {"align": False, "denoise": False}, "scikit-rf", lambda: peers.scikit_rf(case), 30),
        ("everything on", {}, "SignalIntegrity", lambda: peers.signal_integrity(case, peers.GATES[0]), 100),
    )
    for label, options, peer, job, target in jobs:
        # In turns, so that a machine whose speed wanders treats both alike.
        turns = [(_least(partial(case.measure, **options), 10), _least(job, 1)) for _ in range(5)]
        ours, theirs = np.min(turns, axis=0)
        result = f"{theirs / ours:.0f} times as fast as {peer}; {ours / ffts:.0f} times the bare FFTs' time"
        yield f"Speed, `{case.name}`, {label}", result, f"{target} times", theirs / ours >= target


def _cost(case: Case) -> tuple[float, int]:
    seconds = _least(case.measure, 3)
    tracemalloc.start()
    case.measure()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def scaling() -> Rows:
    few, many = 4096, 160_000
    bench, device = mocks.Bench(), mocks.random_device(0)
    small_time, small_memory = _cost(mock_case(bench, device, points=few))
    allowed = many * np.log(many) / (few * np.log(few))
    for label, interval in (("a longer window", 2.5e-12), ("finer samples", 2.5e-12 * few / many)):
        seconds, memory = _cost(mock_case(bench, device, points=many, interval=interval))
        growth = seconds / small_time
        yield (
            f"Time, 160k over 4k samples, {label}",
            f"{growth:.0f} times",
            f"{allowed:.0f} times",
            growth <= allowed,
        )
        growth = memory / small_memory
        met = memory < 500e6 and growth <= many / few
        yield (
            "Its memory",
            f"{growth:.0f} times, {memory / 1e6:.0f} MB",
            f"{many / few:.0f} times, 500 MB",
            met,
        )


def million() -> Rows:
    """The whole commands, from capture files to the report."""
    import resource

    case = mock_case(mocks.Bench(), mocks.random_device(0), points=1_000_000)
    captures = {f"standards/{name}": capture for name, capture in case.standards.items()}
    commands = (
        "calibrate --from standards --kit ideal -o c.ttcal",
        "correct dut_forward.csv dut_reverse.csv --cal c.ttcal -o results",
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, capture in {**captures, "dut_forward": case.forward, "dut_reverse": case.reverse}.items():
            write_capture(f"{folder}/{name}.csv", capture)
        for command in commands:
            arguments = [sys.executable, "-m", "ttrecs_daq", *command.split()]
            subprocess.run(arguments, cwd=folder, capture_output=True, check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    figure = "Memory of `calibrate` and `correct`, a two-port of a million samples"
    yield figure, f"{peak / 1e9:.2f} GB", "1.5 GB", peak < 1.5e9


def refusal() -> Rows:
    record, start = np.zeros(MAX_POINTS + 1), time.perf_counter()
    try:
        Capture(0.0, 1e-12, record)
    except InputError:
        seconds = time.perf_counter() - start
        yield f"Refusing more than {MAX_POINTS:,} samples", f"{seconds * 1e3:.2f} ms", "quick", seconds < 1
    else:
        yield f"Refusing more than {MAX_POINTS:,} samples", "accepted", "quick", False


def start_up() -> Rows:
    command = [sys.executable, "-m", "ttrecs_daq", "--help"]
    seconds = _least(lambda: subprocess.run(command, capture_output=True, check=True), 5, time.perf_counter)
    yield "`ttrecs --help`", f"{seconds:.2f} s", "0.4 s", seconds < 0.4


SECTIONS = (against_the_peers, scaling, million, refusal, start_up)
