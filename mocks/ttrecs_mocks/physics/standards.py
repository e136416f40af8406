"""Calibration standards as kit makers define them. What is left out is ideal.

A one-port standard ends every port that it is on alike, so reversing it changes nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from .laplace import Axis
from .network import Network, Term, cascade, line, reflection, symmetric
from .part import Part
from .quantities import REFERENCE_IMPEDANCE, Complexes, Description, Farads, Henries, Ohms, Reals, Seconds


@dataclass(frozen=True)
class _Offset(Part):
    """The line in front of a standard: one-way `delay`, and `loss` at 1 GHz."""

    _positive = ("z0",)

    delay: Seconds = 0.0
    loss: Annotated[float, "ohm/s"] = 0.0
    z0: Ohms = REFERENCE_IMPEDANCE

    def _line(self, axis: Axis) -> Network:
        # Skin effect to first order. (1 + j) sqrt(f / 1 GHz) is sqrt(s / (pi 1 GHz)), which is causal.
        skin = self.loss * np.sqrt(axis.s / (np.pi * 1e9)) / 2
        return line(self.z0 + skin / axis.s, self.delay * (axis.s + skin / self.z0))


@dataclass(frozen=True)
class _Termination(_Offset):
    @property
    def ports(self) -> int:
        return 1

    def _ended_by(self, end: Term, axis: Axis) -> Network:
        return symmetric(cascade([self._line(axis), symmetric(end, 0)]).s11, 0)


def _reactive_end(axis: Axis, polynomial: tuple[float, ...], end: Callable[[Complexes], Term]) -> Term:
    """`end` turns s C or s L into a reflection; C or L is a polynomial in frequency."""
    constant = end(axis.s * polynomial[0])
    if not any(polynomial[1:]):
        return constant

    def departure(frequencies: Reals) -> Complexes:
        s = 2j * np.pi * frequencies
        return np.asarray(end(s * np.polyval(polynomial[::-1], frequencies)) - end(s * polynomial[0]))

    return constant + axis.continued(departure, memory=0.0)


@dataclass(frozen=True)
class Short(_Termination):
    """A short behind an offset line, as kit makers define it.

    Parameters
    ----------
    delay : float
        The one-way delay of the offset line, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s.
    z0 : float
        Its impedance, in ohms.
    l0, l1, l2, l3 : float
        Its inductance is l0 + l1 f + l2 f^2 + l3 f^3, in henries with f in hertz.
    """

    _signed = ("l1", "l2", "l3")

    l0: Henries = 0.0
    l1: Annotated[float, "H/Hz"] = 0.0
    l2: Annotated[float, "H/Hz^2"] = 0.0
    l3: Annotated[float, "H/Hz^3"] = 0.0
    kind: Literal["short"] = field(default="short", repr=False)

    def network(self, axis: Axis) -> Network:
        return self._ended_by(_reactive_end(axis, (self.l0, self.l1, self.l2, self.l3), reflection), axis)


@dataclass(frozen=True)
class Open(_Termination):
    """An open behind an offset line, as kit makers define it.

    Parameters
    ----------
    delay : float
        The one-way delay of the offset line, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s.
    z0 : float
        Its impedance, in ohms.
    c0, c1, c2, c3 : float
        Its capacitance is c0 + c1 f + c2 f^2 + c3 f^3, in farads with f in hertz.
    """

    _signed = ("c1", "c2", "c3")

    c0: Farads = 0.0
    c1: Annotated[float, "F/Hz"] = 0.0
    c2: Annotated[float, "F/Hz^2"] = 0.0
    c3: Annotated[float, "F/Hz^3"] = 0.0
    kind: Literal["open"] = field(default="open", repr=False)

    def network(self, axis: Axis) -> Network:
        def end(admittance: Complexes) -> Term:
            return (1 - admittance * REFERENCE_IMPEDANCE) / (1 + admittance * REFERENCE_IMPEDANCE)

        return self._ended_by(_reactive_end(axis, (self.c0, self.c1, self.c2, self.c3), end), axis)


@dataclass(frozen=True)
class Load(_Termination):
    """A resistor of `resistance` ohms behind an offset line, which is given as for a `Short`."""

    resistance: Ohms = REFERENCE_IMPEDANCE
    kind: Literal["load"] = field(default="load", repr=False)

    def network(self, axis: Axis) -> Network:
        return self._ended_by(reflection(self.resistance), axis)


@dataclass(frozen=True)
class Thru(_Offset):
    """A line between two ports: its `delay` (s), its `loss` (ohm/s at 1 GHz) and its impedance `z0`."""

    kind: Literal["thru"] = field(default="thru", repr=False)

    def network(self, axis: Axis) -> Network:
        return self._line(axis)


@dataclass(frozen=True)
class Standards(Description):
    """The kit that lies on the bench: its `short`, `open`, `load` and `thru`, by default all ideal."""

    short: Short = field(default_factory=Short)
    open: Open = field(default_factory=Open)
    load: Load = field(default_factory=Load)
    thru: Thru = field(default_factory=Thru)


NOTHING = Open(c0=25e-15)  # the fringing field of a bare connector
