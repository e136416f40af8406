"""Cables that move by 1 ps rms at each connection, and steps that gain a pole of up to 3 ps.

The mock benches have the seeds 1000 to 1049, which were not used in development, and records of 4096 samples
4 ps apart. Their cables also change by 0.003 dB at 1 GHz. Kits and time bases are exact.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from unittest.mock import patch

import numpy as np

import peers
import ttrecs_mocks as mocks
from cases import Case, Score, mock_case, reference_case, rms
from rigs import captured, kit_of, standards_of
from rows import Row, Rows, coverage_row, on_all_cores
from ttrecs_daq import Calibration, Measurement
from ttrecs_daq.correction.records import tracking
from ttrecs_daq.correction.refresh import refresh_routes
from ttrecs_mocks.physics.variety import TOLERANCE, with_moving_cables

SEEDS = range(1000, 1050)
WINDOW = {"interval": 4e-12, "points": 4096}


def _varied(seed: int, sources: Sequence[int] = (1, 2), adapters: bool = True) -> mocks.Bench:
    return with_moving_cables(mocks.random_bench(seed, 2, sources), seed, adapters)


def _like_the_reference(seed: int) -> mocks.Bench:
    bench, random = _varied(seed), np.random.default_rng(seed)
    port1, port2 = (
        replace(port, parts=(*port.parts[:-1], mocks.Shunt(capacitance=random.uniform(55e-15, 80e-15))))
        for port in bench.ports
    )
    return replace(bench, port1=port1, port2=port2, step=mocks.Step(), sampler=mocks.Sampler())


def _case(bench: mocks.Bench, seed: int) -> Case:
    return mock_case(bench, mocks.random_device(seed), seed, **WINDOW)


def _untracked_error(case: Case) -> float:
    """No edge is slow enough to be followed, which leaves the engine as it is without tracking."""
    with patch.object(tracking, "_LEAST_RISE", math.inf):
        return case.score(case.measure()).error


def _scores(make: Callable[[int], mocks.Bench], seed: int) -> tuple[Score, float]:
    case = _case(make(seed), seed)
    return case.score(case.measure()), _untracked_error(case)


def _peers_error(seed: int) -> float:
    return peers.least_error(_case(_like_the_reference(seed), seed))


def followed() -> Rows:
    """Both ports have a step, and each cable ends in an adapter of 80 to 160 ps. The kit states no tolerance.

    Benches *like the reference* have its step of 38 ps, its noise of 90 uV and, at the cables' ends, its
    echoes of 3 to 4 %; all else is drawn. *Varied* ones also draw the step (25 to 45 ps), the noise (50 to
    150 uV) and those connectors, whose echoes then run from 1 to 7 %.
    """
    for case in map(reference_case, ("moving-cables/stepped", "moving-cables/amplifier")):
        score, theirs = case.score(case.measure()), peers.least_error(case)
        result = f"{score.error:.4f}, {score.covered:.0%} inside (SignalIntegrity {theirs:.3f})"
        met = score.error <= min(0.005, 0.15 * theirs) and 0.9 <= score.covered <= 0.99
        yield f"Error, `{case.name}`", result, "0.005, 0.15 of the peer's, 90 to 99%", met
    for label, make in (("like the reference", _like_the_reference), ("varied", _varied)):
        scores, untracked = zip(*on_all_cores(partial(_scores, make), SEEDS), strict=True)
        errors = [score.error for score in scores]
        result = f"{fmean(errors):.4f}, worst {max(errors):.4f} (without tracking {fmean(untracked):.4f})"
        yield f"Mean error, {len(SEEDS)} benches, {label}", result, "0.005", fmean(errors) <= 0.005
        yield coverage_row("Truth inside the 95 % circle", (score.covered for score in scores))
        if make is _like_the_reference:
            yield _against_the_peer(errors, on_all_cores(_peers_error, SEEDS))


def _against_the_peer(ours: Sequence[float], theirs: Sequence[float]) -> Row:
    """The peer fails outright on an occasional bench, which would flatter a ratio of means."""
    ratio = float(np.median(np.divide(ours, theirs)))
    result = f"{ratio:.2f} (ratio of the means {fmean(ours) / fmean(theirs):.2f})"
    return "Error over SignalIntegrity's, median", result, "0.15", ratio <= 0.15


def _standing_still(seed: int) -> mocks.Bench:
    bench = _varied(seed)
    return replace(bench, cables=mocks.Cables(), drift=replace(bench.drift, rise=0.0))


def still() -> Rows:
    """The varied benches with cables and steps that do not change, against the same without tracking."""
    scores, untracked = zip(*on_all_cores(partial(_scores, _standing_still), SEEDS), strict=True)
    errors = np.array([score.error for score in scores])
    ratio = errors.mean() / fmean(untracked)
    result = f"{ratio:.2f} times, worst {(errors / untracked).max():.2f} ({errors.mean():.4f})"
    yield f"Error over that without tracking, {len(SEEDS)} benches", result, "1.1", ratio <= 1.1


def _stated_score(sources: Sequence[int], adapters: bool, seed: int) -> Score:
    bench = _varied(seed, sources, adapters)
    case = replace(_case(bench, seed), kit=kit_of(bench, cable=TOLERANCE["cable"]))
    return case.score(case.measure())


def not_followed() -> Rows:
    """The varied benches, with a kit that states `cable: 2 ps`, which is the true 95 % bound."""
    for label, sources, adapters in (("no adapters", (1, 2), False), ("one source", (1,), True)):
        scores = on_all_cores(partial(_stated_score, sources, adapters), SEEDS)
        errors = [score.error for score in scores]
        yield (
            f"Mean error, {len(SEEDS)} benches, {label}",
            f"{fmean(errors):.4f}, worst {max(errors):.4f}",
            "",
            True,
        )
        yield coverage_row("Truth inside the 95 % circle", (score.covered for score in scores), 0.88, 1)
        width = rms([score.radius for score in scores]) / rms(errors)
        yield "Radius over error", f"{width:.1f} times", "4", width <= 4


def _refresh_errors(make: Callable[[int], mocks.Bench], seed: int) -> tuple[float, ...]:
    """With the old calibration, the refreshed one and a new one; and whether the refresh was refused."""
    bench, device = make(seed), mocks.random_device(seed)
    rig, kit = mocks.Rig(bench, seed=seed), kit_of(bench, cable=1.96 * bench.cables.delay)
    old = Calibration(standards_of(rig, **WINDOW), kit)
    shortest = min(port.cable.delay for port in bench.ports)
    rig.temperature = 3e-12 / (shortest * bench.cables.delay_per_kelvin)
    names = refresh_routes(old._solver.layout)
    refreshed = replace(old, refresh={name: captured(rig, name, **WINDOW) for name in names})
    standards, forward = standards_of(rig, **WINDOW), captured(rig, device, **WINDOW)
    reverse = captured(rig, device, reversed=True, **WINDOW) if len(bench.sources) == 1 else None
    case = Case(f"seed {seed}", standards, kit, forward, reverse, device.s_parameters)
    results = Measurement(old, forward, reverse), Measurement(refreshed, forward, reverse), case.measure()
    failed = any(doubt.spoils for doubt in refreshed.diagnostics if doubt not in old.diagnostics)
    return *(case.score(result).error for result in results), failed


def refreshed() -> Rows:
    """The room warms until the shorter cable has gained 3 ps, and both have gained 0.2 % of loss a kelvin."""
    benches = {
        "one source, cables otherwise still": partial(mocks.random_bench, ports=2, sources=(1,)),
        "two sources, adapters, moving cables": _varied,
    }
    for label, make in benches.items():
        stale, fresh, new, failed = np.transpose(on_all_cores(partial(_refresh_errors, make), SEEDS[:25]))
        ratio = fresh.mean() / new.mean()
        result = f"{ratio:.2f} times ({fresh.mean():.4f}; not refreshed {stale.mean():.4f})"
        result += f", {failed.sum():.0f} refused"
        yield (
            f"Error over a new calibration's, 25 benches, {label}",
            result,
            "1.3",
            ratio <= 1.3 and not failed.any(),
        )


SECTIONS = (followed, still, not_followed, refreshed)
