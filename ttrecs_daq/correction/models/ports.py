"""The error model of one to four ports whose steps fire in turn: 3 terms for each route from port to port.

For firing port j, with the sampler of port i reading V(i,j):

    B(i,j) = (V(i,j) - offset(i,j)) / tracking(i,j)        the wave that leaves the DUT
    A(i,j) = [i = j] + match(i,j) B(i,j)                   the wave that enters it
    S = B A^-1

For two ports these are the twelve terms of a network analyzer, and the paper's eq. 20 to 22.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ttrecs_daq.correction.arrays import SINGLE_COMPLEX, Complex
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.matrices import identity, inverse, product


class RouteTerms(NamedTuple):
    """Back to the firing port: directivity, reflection tracking and source match. To another port:
    isolation, transmission tracking and that port's load match."""

    offset: Complex
    tracking: Complex
    match: Complex


Terms = Mapping[Route, RouteTerms]


@dataclass(frozen=True)
class Column:
    """What gives one column of S: the step of bench port `firing` enters the DUT's port `driven` (from 0),
    while the DUT's ports lie on the bench's `receivers`."""

    firing: int
    receivers: tuple[int, ...]

    @property
    def driven(self) -> int:
        return self.receivers.index(self.firing)

    @property
    def routes(self) -> tuple[Route, ...]:
        return tuple((port, self.firing) for port in self.receivers)


def reversal(ports: Sequence[int], sources: Sequence[int]) -> dict[int, int] | None:
    """Where each port's cable goes when the DUT is reversed, or None if one reversal cannot drive them all.

    The ports without a step change places with the first that have one.
    """
    idle, firing = ([port for port in sorted(ports) if (port in sources) == fires] for fires in (False, True))
    if not 0 < len(idle) <= len(firing):
        return None
    swaps = dict(zip(idle, firing, strict=False))
    return {port: port for port in ports} | swaps | {there: here for here, there in swaps.items()}


def embed(terms: Terms, column: Column, s: Complex) -> Complex:
    """What the samplers see of a network (row, column, frequency): a row for each of the receivers."""
    if len(s) == 1:
        offset, tracking, match = terms[column.routes[0]]
        return np.asarray(offset + tracking * s[0] / (1 - match * s[0]))
    offset, tracking, match = np.array([terms[route] for route in column.routes]).swapaxes(0, 1)
    leaving = product(inverse(identity(len(s)) - s * match), s[:, column.driven, None])[:, 0]
    return np.asarray(offset + tracking * leaving)


class Correction:
    """The network `s` behind the spectra `seen`, as (row, column, frequency).

    With fewer columns than ports, the load match of the ports that are never driven stays in the result.
    The `terms` may be given for each column, as they differ where a cable has moved in between.
    """

    def __init__(self, terms: Terms | Sequence[Terms], columns: Sequence[Column], seen: Complex) -> None:
        self.columns = columns
        each = terms if isinstance(terms, Sequence) else [terms] * len(columns)
        table = np.array(
            [[own[route] for route in column.routes] for own, column in zip(each, columns, strict=True)]
        )
        offset, tracking, self._match = table.transpose(2, 1, 0, 3)
        self._gain = 1 / tracking
        self._leaving = (seen - offset) * self._gain
        self._driven = [column.driven for column in columns]
        self._unmixing = inverse(identity(len(columns)) + (self._match * self._leaving)[self._driven])
        self.s = product(self._leaving, self._unmixing)
        # Slopes need few digits.
        self._match, self._gain, self._leaving, self._unmixing, self._s = (
            values.astype(SINGLE_COMPLEX)
            for values in (self._match, self._gain, self._leaving, self._unmixing, self.s)
        )

    def change(self, index: int, changes: Mapping[int, RouteTerms]) -> Complex:
        """How `s` moves, to first order, if the terms of one column's rows change by so much.

        dS = (dB - S dA) A^-1. A change of a record acts like the opposite change of its offset.
        """
        waves = np.zeros_like(self._s[:, 0])
        for row, (offset, tracking, match) in changes.items():
            leaving = self._leaving[row, index]
            moved = -(offset + leaving * tracking) * self._gain[row, index]
            waves[row] += moved
            if row in self._driven:
                entering = self._match[row, index] * moved + leaving * match
                waves -= self._s[:, self._driven.index(row)] * entering
        return np.asarray(waves[:, None] * self._unmixing[index])
