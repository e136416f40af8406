"""From the standards' spectra to the error terms of all routes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.models import one_port, two_port, unknown_thru
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.ports import RouteTerms, Terms
from ttrecs_daq.correction.models.standards import Kit, Reflect, Thru
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.two_port import TwoPortTerms

Record = tuple[str, Route]
"""The name of a capture, and one of its routes."""

Spectra = Mapping[Record, Complex]
"""Differences from the baseline. The baseline's own is left out."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The `terms` of all routes, whose offsets lack the baseline, and the steps on the way to them."""

    ports: Mapping[int, OnePortTerms]
    thrus: Mapping[str, Complex]
    links: Mapping[Route, TwoPortTerms]
    terms: Terms


def _trusted(standard: Reflect | Thru) -> Reflect | Thru:
    return standard.without_wild_rows if isinstance(standard, Tabulated) else standard


class ErrorModel:
    """The standards on given frequencies. `incident` is by source: the spectrum of its baseline."""

    def __init__(self, layout: Layout, kit: Kit, frequency: Real, incident: Mapping[int, Complex]) -> None:
        self._layout, self._incident = layout, incident
        self._links, self._detours = layout.links, layout.detours
        self._zero = np.zeros(len(frequency), complex)
        standards = {name: kind for port in layout.reflects.values() for name, kind in port.items()}
        standards |= layout.adapter
        # One kit goes from port to port, so each standard is worked out once.
        distinct = {id(standard): standard for standard in standards.values()}
        values = {key: _trusted(standard).at(frequency)[:, 0, 0] for key, standard in distinct.items()}
        self.reflects = {name: values[id(standard)] for name, standard in standards.items()}
        self.defined_thru = _trusted(kit.thru).at(frequency)
        defined = {**standards, **dict.fromkeys(() if layout.unknown_thru else layout.thrus, kit.thru)}
        # For each standard that a file defines, by the names of its captures: (frequency, port, port).
        self.interpolation_radii = {
            tuple(name for name in defined if defined[name] is table): (
                table.without_wild_rows.interpolation_radius(frequency)
            )
            for table in defined.values()
            if isinstance(table, Tabulated)
        }

    def separation(self) -> Real:
        """How well the standards can be told apart: the closest pair's distance, in a port's best three."""
        worst = np.full(len(self._zero), np.inf)
        for names in self._layout.reflects.values():
            closest = [
                np.min(
                    [np.abs(self.reflects[a] - self.reflects[b]) for a, b in combinations(group, 2)], axis=0
                )
                for group in combinations(names, min(len(names), 3))
            ]
            worst = np.minimum(worst, np.max(closest, axis=0))
        return worst

    def solve(self, spectra: Spectra) -> Solution:
        ports = {port: self._port(port, spectra) for port in self._layout.reflects}
        thrus = self._thrus(ports, spectra)
        links = {route: self._link(route, ports, thrus, spectra) for route in self._links}
        return Solution(ports, thrus, links, self._joined(ports, links))

    def solve_again(self, before: Solution, spectra: Spectra, changed: Record) -> Terms:
        """As `solve` would, where only one record differs from those behind `before`."""
        name, (_, firing) = changed
        ports, reflect = dict(before.ports), name in self._layout.reflects[firing]
        if reflect:
            ports[firing] = self._port(firing, spectra)
        thrus = self._thrus(ports, spectra)
        links = dict(before.links)
        for route, thru in self._links.items():
            if self._layout.unknown_thru or (route[1] == firing and (reflect or thru == name)):
                links[route] = self._link(route, ports, thrus, spectra)
        return self._joined(ports, links)

    def reciprocal_thru(self, name: str, ports: Mapping[int, OnePortTerms], spectra: Spectra) -> Complex:
        """The thru of a capture in which both of its ends fired."""
        ends = self._layout.thrus[name]
        seen = np.array([[spectra[name, (receiving, firing)] for firing in ends] for receiving in ends])
        return unknown_thru.by_reciprocity(ports[ends[0]], ports[ends[1]], seen)

    def _pairs(self, names: Mapping[str, object], port: int, spectra: Spectra) -> tuple[Complex, Complex]:
        """Reflect standards as they are defined and as they were seen, both as (frequency, standard)."""
        return (
            np.array([self.reflects[name] for name in names]).T,
            np.array([spectra.get((name, (port, port)), self._zero) for name in names]).T,
        )

    def _port(self, port: int, spectra: Spectra) -> OnePortTerms:
        actual, measured = self._pairs(self._layout.reflects[port], port, spectra)
        if self._layout.model == "quick":
            return one_port.solve_quick(actual[:, 0], measured[:, 0], measured[:, 1])
        return one_port.solve(actual, measured)

    def _thrus(self, ports: Mapping[int, OnePortTerms], spectra: Spectra) -> dict[str, Complex]:
        layout = self._layout
        if not layout.unknown_thru:
            return dict.fromkeys(layout.thrus, self.defined_thru)
        reciprocal = {
            name: self.reciprocal_thru(name, ports, spectra)
            for name in layout.thrus
            if layout.fires_both_ways(name)
        }
        # A thru with a step at one end only is the same part, measured elsewhere.
        if layout.adapter:
            port = Placement.of(next(iter(layout.adapter))).ports[0]
            part = unknown_thru.from_far_end(ports[port], *self._pairs(layout.adapter, port, spectra))
        else:
            part = next(iter(reciprocal.values()))
        return dict.fromkeys(layout.thrus, part) | reciprocal

    def _link(
        self, route: Route, ports: Mapping[int, OnePortTerms], thrus: Mapping[str, Complex], spectra: Spectra
    ) -> TwoPortTerms:
        name, firing = self._links[route], route[1]
        thru = thrus[name] if self._layout.thrus[name][0] == firing else thrus[name][:, ::-1, ::-1]
        if self._layout.model == "quick":
            return two_port.solve_quick(ports[firing], thru, spectra[name, route], self._zero)
        reflected = spectra[name, (firing, firing)]
        return two_port.solve(ports[firing], thru, reflected, spectra[name, route], self._zero)

    def _joined(self, ports: Mapping[int, OnePortTerms], links: Mapping[Route, TwoPortTerms]) -> Terms:
        terms = {
            (port, port): RouteTerms(source.directivity, source.reflection_tracking, source.source_match)
            for port, source in ports.items()
        }
        for route, link in links.items():
            terms[route] = RouteTerms(self._zero, link.transmission_tracking, link.load_match)
        for (receiving, firing), via in self._detours.items():
            # Et(i,j) = Et(i,m) Et(m,j) / Er(m). Port m was idle for Et(m,j) but firing for Er(m); the last
            # term is the switch term of a network analyzer, and vanishes if its match is the same for both.
            onward, there, back = terms[receiving, via], terms[via, firing], terms[via, via]
            turn = back.tracking + (back.offset + self._incident[via]) * (there.match - back.match)
            terms[receiving, firing] = onward._replace(tracking=onward.tracking * there.tracking / turn)
        return terms
