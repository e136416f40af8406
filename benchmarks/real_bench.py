"""A warped time base, a kit within its tolerances, cables and connectors that move, and an unknown thru."""

from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

import peers
import ttrecs_mocks as mocks
from cases import TOP, Case, Score, mock_case, reference_case, reference_network, rms
from rigs import kit_of
from rows import Rows, against_the_peer, coverage_row, on_all_cores
from ttrecs_daq import Measurement
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_drivers.families.agilent86100 import Agilent86100
from ttrecs_mocks.physics.variety import TOLERANCE, random_adapter, warped_bench

WINDOW = {"interval": 4e-12, "points": 4096}  # that of the reference sets: four periods of the time base
SEEDS = range(1000, 1050)
DATA_SHEET = Agilent86100.limits.timebase_error(4e-9)  # over the round trip of a DUT of 2 ns


def _timed(case: Case) -> Measurement:
    return case.measure(timebase=Timebase(case.sines))


def _straight_error(case: Case, seed: int) -> float:
    """The reference's device and kit on the mock's default bench, which has the same step and noise."""
    kit, device = case.kit, mocks.Tabulated(*reference_network(case.name))
    ends = mocks.Short(kit.short.delay), mocks.Open(kit.open.delay)
    bench = mocks.Bench(standards=mocks.Standards(*ends, thru=mocks.Thru(kit.thru.delay)))
    twin = mock_case(bench, device, seed, **WINDOW)
    return twin.score(twin.measure()).error


def _warped_errors(seed: int) -> tuple[float, float, float]:
    """With sines, without them, and with a straight time base and the same noise."""
    device = mocks.random_device(seed)
    warped = mock_case(warped_bench(seed), device, seed, sines=True, **WINDOW)
    straight = mock_case(mocks.random_bench(seed), device, seed, **WINDOW)
    timed, untimed, ideal = _timed(warped), warped.measure(), straight.measure()
    return warped.score(timed).error, warped.score(untimed).error, straight.score(ideal).error


def warped() -> Rows:
    for case in map(reference_case, ("warped/stepped", "warped/cable")):
        timed, untimed = (case.score(measurement).error for measurement in (_timed(case), case.measure()))
        ratio = timed / fmean(_straight_error(case, seed) for seed in range(5))
        result = f"{ratio:.2f} times ({timed:.4f}; without sines {untimed:.4f})"
        yield f"Error over that with a straight time base, `{case.name}`", result, "1.3", ratio <= 1.3
    timed, untimed, straight = np.transpose(on_all_cores(_warped_errors, range(21)))
    mean, worst = timed.mean() / straight.mean(), (timed / straight).max()
    result = f"{mean:.2f} times, worst {worst:.2f} ({timed.mean():.4f}; without sines {untimed.mean():.4f})"
    yield "The same, 21 mock benches", result, "1.3", worst <= 1.3


def _impedance_score(measurement: Measurement, device: mocks.Device) -> Score:
    """Against what a perfect TDR with the same rise time shows, while the device responds."""
    profile = measurement.impedance()
    perfect = mocks.Bench(mocks.Step(1.0, profile.rise_time, time=0.0), mocks.Port(), mocks.Port(), 0.0)
    rig = mocks.Rig(perfect.noiseless())
    rig.connect(device)
    volts = rig.capture(profile.time[0], profile.time[1] - profile.time[0], len(profile.time)).tdr
    settled = profile.time > 2 * profile.rise_time  # before that, the incident edge is in the record
    judged = settled & (profile.time < 2e-9)
    exact = 50 * volts[judged] / (2 - volts[judged])
    return Score.of(profile.apparent[judged] - exact, profile.apparent_band[judged])


def _real_case(seed: int, sources: tuple[int, ...] = (1, 2), adapters: bool = True) -> Case:
    bench = mocks.real_bench(seed, 2, sources, adapters=adapters)
    case = mock_case(bench, mocks.random_device(seed), seed, sines=True, **WINDOW)
    return replace(case, kit=kit_of(bench, **TOLERANCE))


def _real_scores(seed: int) -> list[tuple[Score, Score]]:
    """In S and in impedance, in the order of `_SETTINGS`."""
    case, device = _real_case(seed), mocks.random_device(seed)
    results = (
        _timed(case),
        case.measure(timebase_error=DATA_SHEET),
        case.measure(),
        _timed(_real_case(seed, sources=(1,))),
        _timed(_real_case(seed, adapters=False)),
        mock_case(mocks.random_bench(seed, 2, (1, 2)), device, seed, **WINDOW).measure(),
    )
    return [(case.score(measurement), _impedance_score(measurement, device)) for measurement in results]


def _width(scores: list[Score]) -> float:
    return rms([score.radius for score in scores]) / rms([score.error for score in scores])


# The label, and the targets for the mean error, the share inside the circles and the radius over the error.
_SETTINGS = (
    ("50 realistic benches, with sines", 0.008, (0.9, 0.99), 3.5),
    ("the same without sines, at the bench", None, (0.85, 1), 4),
    ("the same without sines, from files", None, (0, 1), None),
    ("with sines, and a step on one port only", None, (0.88, 1), 4),
    ("with sines, and no adapters", None, (0.88, 1), 4),
    ("the same without their faults", None, (0.9, 0.99), None),
)


def real() -> Rows:
    """Realistic benches (seeds 1000 to 1049) have a step on both ports, and an adapter on each cable.

    Their cables move by 1 ps rms at each connection, their steps gain a pole of up to 3 ps, and their time
    base jumps by 2 to 5 ps every 4 ns. They have 0.1 ps of channel skew, 0.3 % compression and 15 uV of
    wander. Kit and connectors are drawn within the 95 % bounds that the kit states: 0.5 %, 42 dB, 0.3 ps and
    46 dB. These sizes are assumed, within the makers' limits. Without sines, `calibrate` at the bench takes
    the data sheet's limit for the time base, 12 ps on an 86100; from files it knows none, and names the time
    base as left out. Impedance is judged over the first 2 ns, against a perfect TDR of the same rise time.
    """
    by_bench = on_all_cores(_real_scores, SEEDS)
    for index, (label, most_error, shares, widest) in enumerate(_SETTINGS):
        s, ohms = ([scores[index][which] for scores in by_bench] for which in (0, 1))
        errors = [score.error for score in s]
        result = f"{fmean(errors):.4f}, worst {max(errors):.4f}"
        yield f"Mean error, {label}", result, str(most_error or ""), fmean(errors) <= (most_error or np.inf)
        yield coverage_row("Truth inside the 95 % circle", (score.covered for score in s), *shares)
        width = _width(s)
        yield "Radius over error", f"{width:.1f} times", str(widest or ""), width <= (widest or np.inf)
        error, band = (np.median([getattr(score, name) for score in ohms]) for name in ("error", "radius"))
        yield "Median error in impedance", f"{error:.2f} ohm, with a band of {band:.2f} ohm", "", True
        yield coverage_row("Truth inside the impedance band", (score.covered for score in ohms), shares[0], 1)
    for case in map(reference_case, ("real-bench/stepped", "real-bench/cable")):
        scores = {"with sines": _timed(case), "3 ps stated": case.measure(timebase_error=3e-12)}
        for label, score in zip(scores, map(case.score, scores.values()), strict=True):
            result = f"{score.error:.4f}, radius {score.radius:.4f}, {score.covered:.0%} inside"
            yield f"Error, `{case.name}`, {label}", result, "", True


def _real_errors(seed: int) -> tuple[float, float]:
    """The peer has no correction of the time base, so it gets none."""
    case = _real_case(seed)
    return case.score(_timed(case)).error, peers.least_error(case)


def real_against_the_peer() -> Rows:
    errors = on_all_cores(_real_errors, SEEDS[:7])
    figure, result, *_ = against_the_peer("7 realistic benches, ours with sines", errors, 1, 1)
    yield figure, result, "", True


def _unknown_thru_score(sources: tuple[int, ...], seed: int) -> Score:
    """The method needs ports whose match does not change as they fire."""
    bench = mocks.random_bench(seed, 2, sources)
    port1, port2 = (replace(port, firing_change=0.0) for port in bench.ports)
    bench = replace(bench, port1=port1, port2=port2)
    case = mock_case(bench, mocks.random_device(seed), seed, adapter=random_adapter(seed), **WINDOW)
    return case.score(case.measure(unknown_thru=True))


def unknown_thru() -> Rows:
    case = reference_case("unknown-thru/stepped")
    measurement = case.measure(unknown_thru=True)
    error = case.score(measurement).error
    yield "Error, `unknown-thru/stepped`", f"{error:.4f}", "0.0045", error <= 0.0045
    (thru,) = measurement.calibration.thru_found.values()
    frequency, exact = reference_network("unknown-thru/thru")
    error = rms(thru.at(frequency[frequency <= TOP]) - exact[frequency <= TOP])
    yield "Error of the thru that was found", f"{error:.4f}", "", True
    for label, sources in (("two sources", (1, 2)), ("one source", (1,))):
        scores = on_all_cores(partial(_unknown_thru_score, sources), range(21))
        errors = [score.error for score in scores]
        result = f"{fmean(errors):.4f}, worst {max(errors):.4f}"
        yield f"Mean error, 21 unknown thrus, {label}", result, "0.0045", fmean(errors) <= 0.0045
        yield coverage_row("Truth inside the 95 % circle", (score.covered for score in scores))


SECTIONS = (warped, real, real_against_the_peer, unknown_thru)
