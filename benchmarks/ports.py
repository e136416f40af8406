"""Two sources, four ports and differential pairs."""

import time
from functools import partial

import numpy as np

import peers
import ttrecs_mocks as mocks
from cases import Case, Score, mock_case, reference_case
from rows import Rows, against_the_peer, coverage_row, on_all_cores
from ttrecs_daq import Processing

DEVICES = ("two-source/stepped", "two-source/amplifier", "four-port/pair", "four-port/lossy_pair")


def _case(name: str | tuple[int, int]) -> Case:
    """A reference device, or a count of ports and a seed."""
    if isinstance(name, str):
        return reference_case(name)
    count, seed = name
    device = mocks.random_pair(seed) if count == 4 else mocks.random_device(seed)
    bench = mocks.random_bench(seed, count, range(1, count + 1))
    return mock_case(bench, device, seed, interval=4e-12, points=2048)


def _score(name: str | tuple[int, int]) -> Score:
    case = _case(name)
    return case.score(case.measure())


def _errors(name: str | tuple[int, int]) -> tuple[float, float]:
    return _score(name).error, peers.least_error(_case(name))


def sources() -> Rows:
    errors = on_all_cores(_errors, DEVICES)
    for name, (ours, theirs) in zip(DEVICES, errors, strict=True):
        yield f"Error, `{name}`", f"{ours:.5f} (SignalIntegrity {theirs:.4f})", "", True
    yield against_the_peer("these four", errors, 0.35, 0.5)
    for label, count, seeds in (("with two sources", 2, 7), ("with four ports", 4, 4)):
        errors = on_all_cores(_errors, [(count, seed) for seed in range(seeds)])
        yield against_the_peer(f"{seeds} mock benches {label}", errors, 0.35, 0.5)


def sources_coverage() -> Rows:
    figure = "Truth inside the 95 % circle"
    yield coverage_row(f"{figure}, the four DUTs", (_score(name).covered for name in DEVICES))
    for label, count, seeds in (("with two sources", 2, 50), ("with four ports", 4, 20)):
        scores = on_all_cores(_score, [(count, seed) for seed in range(seeds)])
        yield coverage_row(f"{figure}, {seeds} mock benches {label}", (score.covered for score in scores))


def pair() -> Rows:
    measurement = reference_case("four-port/pair").measure(Processing(pairs=((1, 2), (3, 4))))
    profile = measurement.impedance(1, mode="differential")
    ohms = np.interp([200e-12, 800e-12, 1400e-12], profile.time, profile.peeled)  # each section's middle
    result = "/".join(f"{ohm:.2f}" for ohm in ohms)
    yield "`four-port/pair`, peeled, of 100/85/100 ohm", result, "1%", np.allclose(ohms, [100, 85, 100], 0.01)
    skew, uncertainty = abs(measurement.skew()) * 1e12, measurement.skew_uncertainty() * 1e12
    yield "Its skew of 4 ps", f"{skew:.2f} ps +/- {uncertainty:.2f} ps", "0.3 ps", abs(skew - 4) <= 0.3


def four_port_speed() -> Rows:
    case = reference_case("four-port/pair")

    def seconds(job: partial) -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    # In turns, so that a machine whose speed wanders treats both alike.
    ours, peer = partial(case.measure), partial(peers.signal_integrity, case, peers.GATES[0])
    turns = [(min(seconds(ours) for _ in range(5)), seconds(peer)) for _ in range(2)]
    ratio = min(theirs for _, theirs in turns) / min(mine for mine, _ in turns)
    yield "Speed, `four-port/pair`", f"{ratio:.0f} times as fast as SignalIntegrity", "50 times", ratio >= 50


SECTIONS = (sources, sources_coverage, pair, four_port_speed)
