"""Lumped parts, and chains of any parts."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, Any, Literal

import numpy as np

from .laplace import Axis
from .lines import CoupledLines, Line
from .multiport import joined, pair
from .network import Network, Term, cascade, reflection, series, shunt, symmetric
from .part import Part
from .quantities import REFERENCE_IMPEDANCE, Complexes, Decibels, Farads, Henries, Hertz, Ohms
from .standards import Load, Open, Short, Thru
from .tabulated import Tabulated


@dataclass(frozen=True)
class _Lumped(Part):
    """The elements that are given, in series with one another or, with `parallel`, side by side."""

    _positive = ("resistance", "inductance", "capacitance")

    resistance: Ohms | None = None
    inductance: Henries | None = None
    capacitance: Farads | None = None
    parallel: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.resistance or self.inductance or self.capacitance):
            raise ValueError(f"{type(self).__name__}: give a resistance, an inductance or a capacitance")

    def _impedance(self, axis: Axis) -> Term:
        elements: list[Term] = [self.resistance] if self.resistance else []
        if self.inductance:
            elements.append(axis.s * self.inductance)
        if self.capacitance:
            elements.append(1 / (axis.s * self.capacitance))
        return 1 / sum(1 / element for element in elements) if self.parallel else sum(elements)


@dataclass(frozen=True)
class Series(_Lumped):
    """Lumped elements in the signal's path, like ``Series(inductance=100e-12)`` for a bond wire.

    Parameters
    ----------
    resistance, inductance, capacitance : float, optional
        In ohms, henries and farads. At least one is needed.
    parallel : bool
        Join the elements side by side, in place of one after another.
    """

    kind: Literal["series"] = field(default="series", repr=False)

    def network(self, axis: Axis) -> Network:
        return series(self._impedance(axis))


@dataclass(frozen=True)
class Shunt(_Lumped):
    """Lumped elements from the signal's path to ground, like ``Shunt(capacitance=100e-15)`` for a pad.

    Parameters
    ----------
    resistance, inductance, capacitance : float, optional
        In ohms, henries and farads. At least one is needed.
    parallel : bool
        Join the elements side by side, in place of one after another.
    """

    kind: Literal["shunt"] = field(default="shunt", repr=False)

    def network(self, axis: Axis) -> Network:
        return shunt(self._impedance(axis))


@dataclass(frozen=True)
class Resonator(Part):
    """A series RLC to ground, which cuts a notch.

    Parameters
    ----------
    frequency : float
        Of the notch, in hertz.
    q : float
        The loaded Q between 50 ohm ports.
    depth : float
        Of the notch, in decibels.
    """

    _positive = ("frequency", "q", "depth")

    frequency: Hertz
    q: float = 10.0
    depth: Decibels = 20.0
    kind: Literal["resonator"] = field(default="resonator", repr=False)

    def network(self, axis: Axis) -> Network:
        ports = REFERENCE_IMPEDANCE / 2
        resistance = ports / (10 ** (self.depth / 20) - 1)
        tuning = axis.s / (2 * np.pi * self.frequency)
        return shunt(resistance + self.q * (resistance + ports) * (tuning + 1 / tuning))


@dataclass(frozen=True)
class Attenuator(Part):
    """A matched attenuator of `loss` decibels, with no delay."""

    loss: Decibels
    kind: Literal["attenuator"] = field(default="attenuator", repr=False)

    def network(self, axis: Axis) -> Network:
        return symmetric(0, 10 ** (-self.loss / 20))


@dataclass(frozen=True)
class Amplifier(Part):
    """A linear amplifier with two equal poles.

    Parameters
    ----------
    gain : float
        At DC, in decibels.
    inverting : bool
        Whether S21 is negative at DC.
    bandwidth : float
        Where the gain is 3 dB down, in hertz.
    isolation : float
        How far S12 lies below 1, in decibels.
    input_resistance, output_resistance : float
        In ohms.
    """

    _signed = ("gain",)
    _positive = ("bandwidth",)

    gain: Decibels = 6.0
    inverting: bool = False
    bandwidth: Hertz = 8e9
    isolation: Decibels = 30.0
    input_resistance: Ohms = 60.0
    output_resistance: Ohms = 40.0
    kind: Literal["amplifier"] = field(default="amplifier", repr=False)

    def network(self, axis: Axis) -> Network:
        pole = 2 * np.pi * self.bandwidth / np.sqrt(np.sqrt(2) - 1)
        gain = 10 ** (self.gain / 20) * (-1 if self.inverting else 1)
        return Network(
            reflection(self.input_resistance),
            gain / (1 + axis.s / pole) ** 2,
            10 ** (-self.isolation / 20),
            reflection(self.output_resistance),
        )


@dataclass(frozen=True)
class Chain(Part):
    """Parts joined end to end, from port 1 to port 2. End it with a short, open or load for a one-port.

    With a four-port among them it is a pair, from ports 1 and 2 to ports 3 and 4, and each of the other
    parts lies in both lines.
    """

    parts: "tuple[Device, ...]"
    kind: Literal["chain"] = field(default="chain", repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(part.ports == 3 for part in self.parts):
            raise ValueError("Chain: a three-port has no two ends by which to join it to other parts")

    @property
    def ports(self) -> int:
        return 4 if any(part.ports == 4 for part in self.parts) else 2

    def network(self, axis: Axis) -> Network:
        if self.ports == 4:
            return Network.of(self.matrix(axis))
        return cascade(part.network(axis) for part in self.parts)

    def matrix(self, axis: Axis) -> Complexes:
        if self.ports == 2:
            return super().matrix(axis)
        return reduce(joined, (_four_port(part, axis) for part in self.parts))


def _four_port(part: Part, axis: Axis) -> Complexes:
    if part.ports == 4:
        return part.matrix(axis)
    each_line = part.network(axis)
    return pair(each_line, each_line, len(axis.s))


class _ToldApartByKind:
    """Has pydantic choose a class by `kind`, without this package having to import it first."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import Discriminator

        return handler.generate_schema(Annotated[source, Discriminator("kind")])


Device = Annotated[
    Short
    | Open
    | Load
    | Thru
    | Line
    | CoupledLines
    | Series
    | Shunt
    | Resonator
    | Attenuator
    | Amplifier
    | Tabulated
    | Chain,
    _ToldApartByKind(),
]
