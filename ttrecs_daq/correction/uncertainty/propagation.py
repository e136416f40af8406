"""Carrying the errors of all records, the standards' too, through the correction to first order."""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import product
from operator import iadd

import numpy as np

from ttrecs_daq.correction.arrays import SINGLE, SINGLE_COMPLEX, Complex, Real
from ttrecs_daq.correction.models.ports import Correction, RouteTerms
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.standard_records import FiringKey
from ttrecs_daq.correction.solver import Solved, Solver
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.time_base import TimingError
from ttrecs_daq.correction.uncertainty.tolerances import Disturbance, reconnections

_BASELINE = "<baseline>"


class Sensitivity:
    """The slope of a corrected response against each record's spectrum, and the effects that follow.

    `captures` names the DUT's capture behind each of the correction's columns, and `dut` has their firings.
    """

    def __init__(
        self,
        solver: Solver,
        solved: Solved,
        correction: Correction,
        captures: Iterable[str],
        dut: Mapping[FiringKey, Firing],
    ) -> None:
        self._solver, self._solved, self._correction = solver, solved, correction
        self._captures = list(captures)
        self._firings = {**solver.records.firings, **dut}
        self._dut = {
            (name, route): signal
            for (name, _), firing in dut.items()
            for route, signal in firing.signals.items()
        }
        self._signals = {**solved.signals, **self._dut}
        self._signals |= {(_BASELINE, route): signal for route, signal in solved.baseline.items()}
        self._bins = len(solved.frequency)
        self._slopes: Complex = np.zeros((len(self._signals), *correction.s.shape), SINGLE_COMPLEX)
        self._slope = dict(zip(self._signals, self._slopes, strict=True))
        zero: Complex = np.zeros(1, SINGLE_COMPLEX)
        for index, (column, name) in enumerate(zip(correction.columns, self._captures, strict=True)):
            for row, route in enumerate(column.routes):
                self._slope[name, route] += correction.change(index, {row: RouteTerms(zero - 1, zero, zero)})
            for record, slopes in solved.slopes.items():
                if changes := {
                    row: slopes[route] for row, route in enumerate(column.routes) if route in slopes
                }:
                    self._slope[record] += correction.change(index, changes)
        # The baseline is taken from every record of its route.
        for name, route in (*solved.signals, *self._dut):
            if route in solved.baseline:
                self._slope[_BASELINE, route] -= self._slope[name, route]
        signals = self._signals.values()
        self._variances = np.array([signal.variance(self._bins) for signal in signals], SINGLE)
        self._kept = np.array([signal.kept(self._bins) for signal in signals], SINGLE)
        self._lasting = np.array([signal.undenoised_variance(self._bins) for signal in signals], SINGLE)
        self._baselines = slice(len(signals) - len(solved.baseline), None)
        self._lasting[self._baselines] = 0

    def variances(self) -> tuple[Real, Real]:
        """From noise, if the corrected response is not denoised; and from what no denoising lessens."""
        weights = np.square(np.abs(self._slopes))
        noise, lasting = (
            np.einsum("ercf,ef->rcf", weights, each) for each in (self._kept * self._variances, self._lasting)
        )
        return noise.astype(np.float64), lasting.astype(np.float64)

    def noise(self, kept: Real) -> Complex:
        """The effect of each record's noise, when denoising the response has kept this share of it.

        A standard's noise passes both its own denoising and that of the response. What is left of the
        baseline's lies at the port's features, which have nothing to do with the DUT's.
        The effects take the place of the slopes, so this comes last.
        """
        share = np.asarray(kept, SINGLE)
        for index, slope in enumerate(self._slopes):
            both = np.multiply if index >= self._baselines.start else np.minimum
            slope *= np.sqrt(both(share, self._kept[index]) * self._variances[index] + self._lasting[index])
        return self._slopes

    def systematic(self, s: Complex, connections: int, skew: float) -> dict[str, Complex]:
        """By source. The DUT `s` was connected so many times, and `skew` (s rms) is that of each record."""
        frequency, bins = self._solved.frequency, self._bins
        turn = (2j * np.pi * frequency).astype(np.complex64)
        effects: dict[str, list[Complex]] = {sources.DRIFT: []}
        has_widths = any(firing.movements[port].width_variance for (_, port), firing in self._firings.items())
        for (name, port), firing in self._firings.items():
            parts = {
                route: self._slope[name, route] * signal.value(bins).astype(np.complex64)
                for route, signal in firing.signals.items()
            }
            whole = sum(parts.values(), np.zeros(s.shape, np.complex64))
            effects[sources.DRIFT] += [
                whole * (turn * firing.shift_variance**0.5),
                whole * firing.height_variance**0.5,
            ]
            if has_widths:
                width = firing.movements[port].width_variance ** 0.5
                effects[sources.DRIFT].append(whole * (turn * (turn * width)))
            for route, part in parts.items() if skew else ():
                if route[0] != port:
                    effects.setdefault(sources.SKEW, []).append(part * (turn * skew))
        for source, errors in self._solved.disturbances.items():
            effects[source] = [self._effect(error) for error in errors]
        if cables := list(self._cables()):
            effects.setdefault(sources.CABLES, []).extend(cables)
        if bound := self._solver.kit.tolerance.connector:
            driven = [column.driven for column in self._correction.columns]
            for effect in reconnections(s, driven, bound, frequency):
                effects[sources.CONNECTORS] += self._by_connection(effect, connections)
        return {source: np.array(each, np.complex64) for source, each in effects.items()}

    def time_base(self, error: TimingError) -> Complex:
        """The baseline cancels in the differences, however it is warped."""
        differences = list(self._signals.items())[: self._baselines.start]
        effects = (
            self._slope[record] * error.changes(signal, self._solved.frequency)[:, None, None]
            for record, signal in differences
        )
        return np.asarray(reduce(iadd, effects))

    def _cables(self) -> Iterator[Complex]:
        """One for each cable in each of the DUT's connections, from the delay that was not undone."""
        columns = self._correction.columns
        for name, port in product(dict.fromkeys(self._captures), columns[0].receivers):
            own = [index for index, capture in enumerate(self._captures) if capture == name]
            movement = self._firings[name, columns[own[0]].firing].movements[port]
            if not (delay := movement.deviation(self._solver.kit.tolerance.cable)):
                continue
            effect = np.zeros(self._slopes.shape[1:], SINGLE_COMPLEX)
            for index in own:
                routes = columns[index].routes
                slopes = self._solved.cable_parts.slopes(routes, port, delay)
                effect += self._correction.change(
                    index, {routes.index(route): slopes[route] for route in slopes}
                )
            yield effect

    def _effect(self, disturbance: Disturbance) -> Complex:
        total: Complex = np.zeros(self._slopes.shape[1:], SINGLE_COMPLEX)
        for record, change in disturbance.items():
            total += self._slope[record if record in self._slope else (_BASELINE, record[1])] * change.astype(
                np.complex64
            )
        return total

    def _by_connection(self, effect: Complex, connections: int) -> list[Complex]:
        """A DUT that is reversed is connected anew, so its two sets of columns err independently."""
        if connections == 1:
            return [effect]
        forward = np.array(
            [column.receivers == tuple(sorted(column.receivers)) for column in self._correction.columns]
        )
        return [effect * forward[:, None], effect * ~forward[:, None]]
