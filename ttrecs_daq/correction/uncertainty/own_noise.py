"""The part of a result's uncertainty that more averaging of the DUT would remove."""

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.budget import Budget, power

if TYPE_CHECKING:
    from ttrecs_daq.correction.measurement import Measurement

T = TypeVar("T")

_RANDOM = (sources.DRIFT, sources.SKEW, sources.CABLES)  # as far as noise lets edges and echoes be timed


def with_wider_noise(measurement: "Measurement", factor: float) -> "Measurement":
    """Return the same values and doubts, with the random part of the uncertainty multiplied by `factor`.

    No credit is given for denoising, which flattens a weak, narrow resonance along with the noise.
    """

    def widened(response: Response) -> Response:
        budget = response.budget
        random = {name: factor * budget.systematic[name] for name in _RANDOM if name in budget.systematic}
        denoised_away = np.sqrt(np.maximum(budget.undenoised - power(budget.noise), 0))
        wider = replace(
            budget,
            noise=factor * budget.noise,
            undenoised=factor**2 * budget.undenoised,
            systematic={**budget.systematic, **random},
            bounds={**budget.bounds, sources.NOISE: factor * denoised_away},
        )
        return replace(response, budget=wider)

    results, wide = _without_cache(measurement._results), _without_cache(measurement)
    responses = {id(value): value for value in vars(results).values() if isinstance(value, Response)}
    wider = {key: widened(response) for key, response in responses.items()}
    vars(results).update(
        {name: wider[id(value)] for name, value in vars(results).items() if id(value) in wider}
    )
    results._skews = {}
    vars(wide)["_results"] = results
    return wide


def _without_cache(original: T) -> T:
    """A shallow copy that works out afresh all that it had cached, but for its doubts."""
    duplicate = copy.copy(original)
    for name in vars(original).keys() - {"diagnostics", "_early", "_too_uncertain"}:
        if isinstance(getattr(type(original), name, None), cached_property):
            del vars(duplicate)[name]
    return duplicate


def radii_by_source(measurement: "Measurement", noiseless: Collection[str] = ()) -> dict[str, Real]:
    """Return the 95 % radii as (row, column, frequency), by source of error. They add as squares.

    The DUT's captures in the `noiseless` directions, `forward` and `reverse`, are taken to have no noise.
    """
    budget = _without_noise(measurement, noiseless) if noiseless else measurement._results.response.budget
    bins = len(measurement.frequency)
    return {name: CIRCLE_95 * np.sqrt(variance[..., :bins]) for name, variance in budget.by_source.items()}


def _without_noise(measurement: "Measurement", directions: Collection[str]) -> Budget:
    """A budget has a row of noise for each record and a few of drift for each firing, the DUT's later."""
    results = measurement._results
    budget, solver = results.response.budget, measurement.calibration._solver
    is_own = np.array([direction in directions for direction, _ in results.firings])
    records = [len(firing.signals) for firing in results.firings.values()]
    standards = len(solver.solved(len(budget.frequency)).signals)
    noise = np.delete(budget.noise, standards + np.flatnonzero(np.repeat(is_own, records)), axis=0)
    drift = budget.systematic[sources.DRIFT]
    each = round(len(drift) / (len(solver.records.firings) + len(is_own)))
    drift = np.delete(drift, np.flatnonzero(np.repeat(is_own, each)) - each * len(is_own), axis=0)
    systematic = {**budget.systematic, sources.DRIFT: drift}
    if cables := _own_cables(measurement, directions):
        own = np.flatnonzero(cables) - len(cables)
        systematic[sources.CABLES] = np.delete(systematic[sources.CABLES], own, axis=0)
    return replace(budget, noise=noise, systematic=systematic)


def _own_cables(measurement: "Measurement", directions: Collection[str]) -> list[bool]:
    """For each of the DUT's rows of cable flexure, whether it is the noise of an echo in these directions."""
    firings, tolerance = measurement._results.firings, measurement.calibration.kit.tolerance.cable
    own = []
    for direction in dict.fromkeys(direction for direction, _ in firings):
        firing = next(firing for key, firing in firings.items() if key[0] == direction)
        movements = (firing.movements[port] for port in measurement.wiring.columns[0].receivers)
        own += [
            each.is_tracked and direction in directions for each in movements if each.deviation(tolerance)
        ]
    return own
