"""How the error terms change with a cable, once a record has been moved back by that change.

A wave that the scope's end of the cable returns has been through the cable twice more, which moving the
record back does not undo. With H the change of one pass, `late` the part of the port's match that comes from
the scope's end, and r the share of a wave that bounces between the cable's two connectors:

    q        = r (H^2 - 1)
    match    gains  late (1 + r) (H^2 - 1) / (1 - q)
    tracking is divided by 1 - q for the port at either end
    offset   gains  far q / (1 - q), in the firing port's own record
"""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real, Values
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.models.ports import RouteTerms, Terms

_FADED = 0.02  # of the step's spectrum at DC: where less is left, the error terms are mostly noise


def finite_or_zero(values: Values) -> Values:
    """Far above the usable band, error terms are zero over zero."""
    return np.where(np.isfinite(values), values, 0)


class CableParts:
    """The parts of the error `terms` that move with the cables.

    `far` is by source: the spectrum of what the load's record holds from the cable's far end on. `depths` are
    by source too: the round trip (s) from the reference plane to just inside the cable.
    """

    def __init__(
        self, terms: Terms, frequency: Real, far: Mapping[int, Complex], depths: Mapping[int, float]
    ) -> None:
        self.omega, self.far, self._terms = 2 * np.pi * frequency, far, terms
        self._late: dict[Route, Complex] = {}
        self._bounce: dict[int, Complex] = {}
        bins, length = len(frequency), 2 * fft.next_fast_len(len(frequency), real=True)
        for (receiving, firing), (_, tracking, match) in terms.items():
            power = finite_or_zero(np.abs(tracking) / abs(tracking[1])) ** 2
            trust = power / (power + _FADED**2)
            # No port has gain. A bin that is all but singular would spread over the band as it is gated.
            match = finite_or_zero(match * trust / np.maximum(np.abs(match), 1))
            depth = depths.get(receiving, depths[firing])  # without a step, as the firing port's
            echoes = fft.irfft(match, length)[: length // 2]
            echoes[: int(depth * frequency[1] * length) + 1] = 0
            self._late[receiving, firing] = late = fft.rfft(echoes, length)[:bins]
            if receiving == firing:
                loop = finite_or_zero(late * far[firing] * trust / tracking)
            elif receiving not in far:  # a connector without loss reflects as much either way
                loop = -late * (match - late).conj()
            else:
                continue
            self._bounce[receiving] = loop / (1 - loop)

    def moved(self, routes: Iterable[Route], passes: Mapping[int, Complex]) -> Terms:
        """All terms, with those of `routes` changed. `passes` has H for each port whose cable has moved."""
        changes = {port: change**2 - 1 for port, change in passes.items()}
        gains = {port: 1 / (1 - self._bounce[port] * change) for port, change in changes.items()}
        terms = dict(self._terms)
        for route in routes:
            (receiving, firing), (offset, tracking, match) = route, terms[route]
            if receiving in passes:
                late = self._late[route] * (1 + self._bounce[receiving])
                match = match + late * changes[receiving] * gains[receiving]
                if receiving == firing:
                    offset = offset + self.far[firing] * (gains[firing] - 1)
            terms[route] = RouteTerms(
                offset, tracking * gains.get(receiving, 1) * gains.get(firing, 1), match
            )
        return terms

    def with_passes(self, routes: Iterable[Route], passes: Mapping[int, Complex]) -> Terms:
        """As `moved`, for records that have not been moved back."""
        routes = tuple(routes)
        terms = dict(self.moved(routes, passes))
        for route in routes:
            offset, tracking, match = terms[route]
            change = passes.get(route[0], 1) * passes.get(route[1], 1)
            if route[0] == route[1]:
                offset = (offset + self.far[route[0]]) * change - self.far[route[0]]
            terms[route] = RouteTerms(offset, tracking * change, match)
        return terms

    def slopes(self, routes: Iterable[Route], port: int, delay: float) -> dict[Route, RouteTerms]:
        """By how much the terms of `routes` change, to first order, if a port's cable gains a delay (s)."""
        turn, slopes = -1j * delay * self.omega, {}
        ends = turn * (1 + 2 * self._bounce[port])  # directly, and by the bounces within the cable
        for route in routes:
            if port in route:
                zero = np.zeros_like(turn)
                offset = (
                    2 * turn * self.far[port] * (1 + self._bounce[port]) if route == (port, port) else zero
                )
                match = 2 * turn * self._late[route] * (1 + self._bounce[port]) if route[0] == port else zero
                slopes[route] = RouteTerms(
                    offset, route.count(port) * ends * self._terms[route].tracking, match
                )
        return slopes
