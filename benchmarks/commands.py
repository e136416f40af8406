"""How long the commands take from start to exit, as ratios from one run."""

import gzip
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np

from cases import REFERENCE
from rows import Rows

_ROOT = Path(__file__).parent.parent
_RELEASE = "956fe54"
_DUTS = 50
_TTRECS = ("-m", "ttrecs_daq")

Job = tuple[Path, tuple[str, ...]]
"""The source tree to run from, and Python's arguments."""


@contextmanager
def _workplace() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "bench").mkdir()
        for source in (REFERENCE / "bench").glob("*.*"):
            content = gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()
            (Path(name) / "bench" / source.name.removesuffix(".gz")).write_bytes(content)
        yield Path(name)


def _run(folder: Path, job: Job) -> tuple[float, float]:
    """The time on the clock, and the CPU time of the command and its workers, which Windows does not give."""
    tree, arguments = job
    path = os.pathsep.join(str(tree / part) for part in (".", "drivers", "mocks"))
    # As on a user's machine: modules are compiled once, and no number of threads is set.
    unset = ("PYTHONDONTWRITEBYTECODE", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {"PYTHONPATH": path, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    shutil.rmtree(folder / "results", ignore_errors=True)
    start, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def _least_times(folder: Path, jobs: list[Job], rounds: int) -> np.ndarray:
    """By job, on the clock and of the CPU. They run in turns, so that a busy machine treats them alike."""
    return np.min([[_run(folder, job) for job in jobs] for _ in range(rounds)], axis=0)


def _calibrate(folder: Path, tree: Path, name: str) -> None:
    _run(folder, (tree, (*_TTRECS, "calibrate", "--from", "bench", "--kit", "bench/kit.yaml", "-o", name)))


def one_dut() -> Rows:
    captures = "bench/stepped_forward.csv", "bench/stepped_reverse.csv"
    jobs = [
        (_ROOT, (*_TTRECS, "correct", *captures, "--cal", "now.ttcal", "-o", "results")),
        (_ROOT, ("-c", "import numpy, scipy.fft, scipy.ndimage")),
    ]
    with _workplace() as folder:
        _calibrate(folder, _ROOT, "now.ttcal")
        ours, imports = _least_times(folder, jobs, 10)
    ratio = ours[0] / imports[0]
    result = f"{ratio:.2f} times ({ours[0]:.2f} s; CPU {ours[1]:.2f} s against {imports[1]:.2f} s)"
    yield (
        "`ttrecs correct` with its report, over importing numpy and scipy",
        result,
        "1.8 times",
        ratio <= 1.8,
    )


def many_duts() -> Rows:
    figure = f"A folder of {_DUTS} two-ports, against commit {_RELEASE}"
    release = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True, check=False)
    if release.returncode:
        yield figure, "not measured: this checkout lacks that commit", "2 times", False
        return
    with _workplace() as folder, tarfile.open(fileobj=io.BytesIO(release.stdout)) as files:
        files.extractall(folder / "release", filter="data")
        (folder / "duts").mkdir()
        for number, side in product(range(_DUTS), ("forward", "reverse")):
            source = folder / "bench" / f"{('stepped', 'pad40')[number % 2]}_{side}.csv"
            shutil.copy(source, folder / "duts" / f"dut{number}_{side}.csv")
        jobs = []
        for tree, name in ((_ROOT, "now.ttcal"), (folder / "release", "then.ttcal")):
            _calibrate(folder, tree, name)
            jobs.append((tree, (*_TTRECS, "correct", "duts", "--cal", name, "-o", "results")))
        now, then = _least_times(folder, jobs, 3)
    ratio = then[0] / now[0]
    result = f"{ratio:.1f} times as fast ({now[0]:.1f} s; CPU {now[1]:.1f} s against {then[1]:.1f} s)"
    yield figure, result, "2 times", ratio >= 2


SECTIONS = (one_dut, many_duts)
