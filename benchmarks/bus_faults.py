"""Injects faults into the mock scopes, and checks that each run ends in the right waveform or a clear error.

python benchmarks/bus_faults.py [--runs 500]
"""

import argparse
import queue
import random
import sys
import threading
import time
import traceback
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ttrecs_drivers import Acquisition, Channel, Connection, InstrumentError, Scope, Settings, open_scope
from ttrecs_mocks import FAULTS, Bench, Rig, Simulation
from ttrecs_mocks.scopes import SAMPLING_MODELS

LINKS_OF = dict.fromkeys(SAMPLING_MODELS, ("prologix",)) | {
    "agilent86100": ("prologix", "vxi11", "socket"),
    "tek8000": ("prologix", "vxi11"),
    "flexdca": ("vxi11", "socket"),
}
PAIRS = [(model, link) for model, links in LINKS_OF.items() for link in links]
BENCH = Bench().noiseless()
# Each differs from the one before by 0.2 V, so an old or half-finished average shows.
DEVICES = ("short", "thru", "open")
TOLERANCE = 0.2e-3  # volts: a few steps of the coarsest coding
HUNG_AFTER = 60.0
# How many occasions may pass before a fault strikes. Every run has at least this many.
LATEST = {"reply": 24, "block": 6, "acquisition": 3}
GOOD = ("right", "error")


@dataclass(frozen=True)
class Run:
    seed: int
    model: str
    link: str
    fault: str
    persistent: bool

    @classmethod
    def numbered(cls, seed: int) -> "Run":
        """Goes through every fault on every pair of family and link; each third round the faults stay."""
        rounds, index = divmod(seed, len(FAULTS) * len(PAIRS))
        pair, fault = divmod(index, len(FAULTS))
        return cls(seed, *PAIRS[pair], list(FAULTS)[fault], persistent=rounds % 3 == 1)


@dataclass(frozen=True)
class Result:
    verdict: str
    detail: str = ""


class WrongWaveformError(Exception):
    pass


def execute(run: Run, timeout: float) -> Result:
    with Simulation(run.model, run.link, BENCH, seed=run.seed, time_scale=1.0) as mock:
        on = FAULTS[run.fault]
        if on != "acquisition" and run.fault not in ("cut_off_block", "indefinite_block", "lost_byte"):
            on = random.Random(run.seed).choice(["reply", "block"])
        mock.inject(run.fault, after=range(LATEST[on]), persistent=run.persistent, on=on)
        connection = Connection(mock.resource, mock.interface, "@py", timeout)
        try:
            result = _attempt(mock, connection)
            if not mock.struck:
                return Result("missed", f"the fault never struck. {result.detail}")
            if result.verdict == "error":
                mock.clear_faults()
                _measure(mock, Connection(mock.resource, mock.interface, "@py"))  # it has to be usable still
        except WrongWaveformError as error:
            return Result("wrong", str(error))
        except Exception:
            return Result("crashed", traceback.format_exc())
        return result


def _attempt(mock: Simulation, connection: Connection) -> Result:
    try:
        _measure(mock, connection)
    except InstrumentError as error:
        return Result("error" if mock.resource in str(error) else "unclear", str(error))
    return Result("right")


def _measure(mock: Simulation, connection: Connection) -> None:
    with open_scope(connection, mock.model) as scope:
        settings = _set_up(mock, scope)
        for device in DEVICES:
            mock.connect(device)
            _compare(scope.acquire(), settings, device, ends_at_zero=mock.model == "tek11801")


def _set_up(mock: Simulation, scope: Scope) -> Settings:
    tdr, tdt = mock.channels
    if scope.switch_step_on(tdr, tdt):
        mock.set_front_panel_step()
    screens = ((0.8, -0.1), (0.4, -0.1)) if mock.model == "tek11801" else ((0.64, 0.2), (0.4, 0.1))
    channels = Channel(tdr, *screens[0]), Channel(tdt, *screens[1])
    return scope.configure(Settings(25.5e-9, 5.12e-9, 500, 2, *channels))


def _compare(acquisition: Acquisition, settings: Settings, device: str, ends_at_zero: bool) -> None:
    """Against the circuit alone, on the time axis that was set before any capture."""
    interval = settings.span / settings.points
    rig = Rig(BENCH)
    rig.connect(device)
    truth = rig.capture(settings.start, interval, settings.points)
    for record, volts in ((acquisition.tdr, truth.tdr), (acquisition.tdt, truth.tdt)):
        if record is None or record.volts.shape != volts.shape:
            raise WrongWaveformError(f"{device}: a record is missing or of another length")
        if ends_at_zero:  # an SD-24's level before the step depends on the DUT
            volts = volts - volts[0] + record.volts[0]
        time_axis = record.start + record.interval * np.arange(len(volts))
        if not np.allclose(time_axis, truth.time, rtol=0, atol=interval / 100):
            raise WrongWaveformError(f"{device}: channel {record.channel} is on another time axis")
        if not (error := np.abs(record.volts - volts).max()) <= TOLERANCE:
            raise WrongWaveformError(f"{device}: channel {record.channel} is off by {error:.3g} V")


def execute_all(runs: list[Run], timeout: float = 0.3, threads: int = 8) -> dict[Run, Result]:
    """Threads overlap the waiting. Each run has one of its own, which is left behind if it hangs."""
    results: dict[Run, Result] = {}
    waiting: queue.SimpleQueue[Run | None] = queue.SimpleQueue()
    for run in [*runs, *[None] * threads]:
        waiting.put(run)

    def keep(run: Run) -> None:
        results.setdefault(run, execute(run, timeout))

    def work() -> None:
        while run := waiting.get():
            thread = threading.Thread(target=keep, args=(run,), daemon=True)
            thread.start()
            thread.join(HUNG_AFTER)
            results.setdefault(run, Result("hung" if thread.is_alive() else "crashed"))

    workers = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    return results


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    began = time.monotonic()
    results = execute_all([Run.numbered(seed) for seed in range(parser.parse_args().runs)])

    counts = Counter((run.fault, run.persistent, result.verdict) for run, result in results.items())
    print(f"{'':20}{'striking once':>16}{'persistent':>16}\n{'fault':20}" + f"{'right':>10}{'error':>6}" * 2)
    for fault in FAULTS:
        cells = (
            f"{counts[fault, stays, 'right']:10}{counts[fault, stays, 'error']:6}" for stays in (False, True)
        )
        print(f"{fault:20}{''.join(cells)}")
    bad = {run: result for run, result in results.items() if result.verdict not in GOOD}
    for run, result in bad.items():
        print(f"{result.verdict}: {run}: {result.detail}")
    totals = Counter(result.verdict for result in results.values())
    verdicts = dict.fromkeys([*GOOD, "wrong", "hung", *totals])
    summary = ", ".join(f"{totals[verdict]} {verdict}" for verdict in verdicts)
    print(f"{len(results)} runs in {time.monotonic() - began:.0f} s: {summary}")
    return 1 if bad else 0


if __name__ == "__main__":
    sys.exit(main())
