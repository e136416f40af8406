"""Runs a long lot of two-port coupons on the mock, and shows that memory and time per device stay flat.

python benchmarks/long_lot.py [--devices 1000]

Times are CPU times. The mock serves from threads of its own, so the main thread has our work and the
driver's side of the bus, and the calls to the scope are timed to tell those apart. On a shared machine CPU
time itself varies, so a fixed job is timed beside each device as a yardstick. Needs Linux or macOS, and
2 MB of temporary files for each device.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or some of our work would go to other threads

import argparse
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import yaml

from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.operators import Unattended
from ttrecs_daq.files.config import find_config
from ttrecs_daq.lots import run as running
from ttrecs_daq.lots.run import run_sequence

MOST_SECONDS = 0.25
MOST_SLOWING = 1.2
MOST_GROWTH_MB = 10


class Meter(Unattended):
    """Reads the clocks and the peak memory as each device begins."""

    def __init__(self, scope):
        self.bus, self.yardstick, self.marks = 0.0, 0.0, []
        scope.acquire, scope.configure = self.timed(scope.acquire), self.timed(scope.configure)
        self.saving, save = 0.0, running.save_attempt

        def timed_save(*arguments):
            """It has a thread of its own, whose time would otherwise count as the mock's."""
            began = time.thread_time()
            saved = save(*arguments)
            self.saving += time.thread_time() - began
            return saved

        running.save_attempt = timed_save

    def timed(self, call):
        def run(*arguments, **options):
            began = time.thread_time()
            try:
                return call(*arguments, **options)
            finally:
                self.bus += time.thread_time() - began

        return run

    def tell(self, message):
        if message.startswith("DUT "):
            self.mark()

    def mark(self):
        began = time.thread_time()
        ",".join(f"{value:.8g}" for value in np.fft.irfft(np.fft.rfft(np.arange(16384.0))))
        main = time.thread_time()
        self.yardstick += main - began
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        ours, mock = main + self.saving - self.bus - self.yardstick, time.process_time() - main - self.saving
        self.marks.append((ours, self.bus, mock, peak, self.yardstick))


def write_sequence(folder, count):
    """The shipped coupons' bench and limits. Every serial is the same simulated coupon."""
    sequence = yaml.safe_load(find_config("sim-coupons", "sequences").read_text(encoding="utf-8"))
    sequence |= {
        "devices": [f"L-{number:05}" for number in range(count)],
        "drift_check": {"devices": 50},
        "outputs": {"reports": "none"},
    }
    (folder / "long.yaml").write_text(yaml.safe_dump(sequence), encoding="utf-8")
    return folder / "long.yaml"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--devices", type=int, default=1000)
    count = parser.parse_args().devices
    warnings.filterwarnings("ignore", "The simulated bench has no device|.*equals the last capture")
    with tempfile.TemporaryDirectory() as folder, open_bench("sim-switch") as bench:
        meter = Meter(bench.scope)
        lot = run_sequence(write_sequence(Path(folder), count), Path(folder) / "lot", meter, bench=bench)
        meter.mark()
    marks, tenth = np.array(meter.marks), max(count // 10, 1)
    first, last = (marks[tenth] - marks[0]) / tenth, (marks[-2] - marks[-2 - tenth]) / tenth
    print(f"{lot.counts}\n{'Per device':<14}{'ours':>9}{'bus':>9}{'mock':>9}{'peak memory':>14}")
    for label, times, peak in (("first", first, marks[tenth, 3]), ("last", last, marks[-2, 3])):
        print(f"{label:<6}{tenth:<8}{times[0]:7.3f} s{times[1]:7.3f} s{times[2]:7.3f} s{peak:11.0f} MB")
    print(f"The last device and the summaries: {marks[-1, 0] - marks[-2, 0]:.1f} s, {marks[-1, 3]:.0f} MB")
    slowing = (last[0] / last[4]) / (first[0] / first[4])
    checks = {
        "every device passed": lot.passed,
        f"our work is under {MOST_SECONDS} s": max(first[0], last[0]) < MOST_SECONDS,
        f"against the yardstick, last over first ({slowing:.2f}) is under {MOST_SLOWING}": slowing
        < MOST_SLOWING,
        f"memory grew by under {MOST_GROWTH_MB} MB": marks[-2, 3] - marks[tenth, 3] < MOST_GROWTH_MB,
    }
    for claim, holds in checks.items():
        print(f"{'yes' if holds else 'NO '} {claim}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
