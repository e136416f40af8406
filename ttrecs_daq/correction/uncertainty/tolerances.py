"""What a kit's tolerances and the connectors do to the standards' records.

Each error has a known shape over frequency and one unknown size, so it is correlated along frequency. The
kit's errors are the same on every port, as one kit is moved from port to port; each connection is new.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.matrices import frequency_last, identity
from ttrecs_daq.correction.models.error_model import ErrorModel, Record, Solution
from ttrecs_daq.correction.models.layout import ADAPTER, Layout
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.ports import Column, Terms, embed
from ttrecs_daq.correction.models.standards import Tolerance
from ttrecs_daq.correction.uncertainty import sources

Disturbance = Mapping[Record, Complex]
"""By how much the records' spectra change for one standard deviation of one error."""

SIGMA_PER_BOUND = 1 / 1.96
STATED_AT = 10e9
"""The frequency at which a kit's small reflections are stated."""

_NUDGE = 1e-6


def reconnections(s: Complex, driven: list[int], bound: float, frequency: Real) -> Iterator[Complex]:
    """How a network (row, column, frequency) changes with a small reflection at each of its ports.

    That may be a series inductance or a shunt capacitance, so each of the two gets half of the variance.
    `driven` are the ports of its columns.
    """
    size = 1j * SIGMA_PER_BOUND * bound / np.sqrt(2) * frequency / STATED_AT
    unit = identity(len(s))
    for port in range(len(s)):
        onward = s[:, driven.index(port)] if port in driven else np.zeros_like(s[:, 0])
        for sign in (1, -1):
            yield size * (unit[:, port] + sign * onward)[:, None] * (unit[port, driven] + sign * s[port])


def disturbances(
    tolerance: Tolerance, layout: Layout, standards: "StandardNetworks", frequency: Real
) -> dict[str, list[Disturbance]]:
    """By the name of their source."""
    errors: dict[str, list[Disturbance]] = {}
    if tolerance.resistance:
        size = SIGMA_PER_BOUND * tolerance.resistance / 2
        errors[sources.LOAD_RESISTANCE] = [
            standards.changed({name: size * (1 - s**2) for name, s in standards.of("load")})
        ]
    if tolerance.load:  # of unknown phase
        shape = SIGMA_PER_BOUND * tolerance.load / np.sqrt(2) * frequency / STATED_AT
        errors[sources.LOAD_MATCH] = [
            standards.changed({name: turn * shape * (1 - s**2) for name, s in standards.of("load")})
            for turn in (1, 1j)
        ]
    if tolerance.delay:
        turn = -2j * np.pi * frequency * SIGMA_PER_BOUND * tolerance.delay
        errors[sources.OFFSET_DELAYS] = [
            standards.changed({name: (2 // len(s)) * turn * s for name, s in standards.of(kind)})
            for kind in standards.kinds
            if kind != "load" and not (kind == "thru" and layout.unknown_thru)
        ]
    if tolerance.connector:
        errors[sources.CONNECTORS] = [
            standards.changed({name: change})
            for name, s in standards.networks.items()
            for change in reconnections(s, list(range(len(s))), tolerance.connector, frequency)
        ]
    for names, radius in standards.model.interpolation_radii.items():  # each parameter's error has any phase
        ports = len(standards.networks[names[0]])  # a reflect may be the first port of a larger table
        sigma = SIGMA_PER_BOUND / np.sqrt(2) * radius[:, :ports, :ports].transpose(1, 2, 0)
        errors.setdefault(sources.KIT_SWEEP, []).extend(
            standards.changed(dict.fromkeys(names, turn * sigma * parameter))
            for parameter in np.eye(ports**2).reshape(-1, ports, ports, 1)
            for turn in (1, 1j)
        )
    return errors


class StandardNetworks:
    """The standards as `networks` by capture, and what the samplers would see of slightly other ones."""

    def __init__(self, layout: Layout, model: ErrorModel, solution: Solution) -> None:
        self.model, self._layout, self._terms = model, layout, solution.terms
        self.networks = {name: reflection[None, None] for name, reflection in model.reflects.items()}
        self.networks |= {name: frequency_last(thru) for name, thru in solution.thrus.items()}
        self._kinds = {name: Placement.of(name).standard.removeprefix(ADAPTER) for name in self.networks}
        self.kinds = tuple(dict.fromkeys(self._kinds.values()))

    def of(self, kind: str) -> list[tuple[str, Complex]]:
        return [(name, s) for name, s in self.networks.items() if self._kinds[name] == kind]

    def changed(self, changes: Mapping[str, Complex]) -> Disturbance:
        disturbance: dict[Record, Complex] = {}
        for name, change in changes.items():
            s, ports = self.networks[name], Placement.of(name).ports
            for firing in set(ports) & set(self._layout.sources):
                column, terms = Column(firing, ports), self._terms
                moved = self._seen(name, column, s + _NUDGE * change, terms) - self._seen(
                    name, column, s, terms
                )
                disturbance |= {
                    (name, route): row / _NUDGE for route, row in zip(column.routes, moved, strict=True)
                }
        return disturbance

    def seen(self, name: str, firing: int, terms: Terms) -> dict[Route, Complex]:
        """The spectra that a standard gives with these error terms, less the baseline."""
        column = Column(firing, Placement.of(name).ports)
        return dict(zip(column.routes, self._seen(name, column, self.networks[name], terms), strict=True))

    def _seen(self, name: str, column: Column, s: Complex, terms: Terms) -> Complex:
        if name in self._layout.adapter:
            (s11, s12), (s21, s22) = self.networks[next(iter(self._layout.thrus))]
            s = s11 + s12 * s21 * s / (1 - s22 * s)
        return embed(terms, column, s)
