"""What sets a real bench apart from an ideal one: its time base, cables, connectors and kit."""

from dataclasses import dataclass

import numpy as np

from .laplace import Axis
from .network import Network, cascade, line, series, shunt, symmetric
from .part import Part
from .quantities import REFERENCE_IMPEDANCE, Decibels, Description, Reals, Seconds

_STATED_AT = 2 * np.pi * 10e9  # small reflections are stated at 10 GHz


@dataclass(frozen=True)
class Timebase(Description):
    """How late the samples are taken: the sawtooth of a scope that counts clock periods and ramps between.

    The error rises by `jump` over each `period`, and falls back at once at the time `phase`. The ramp is
    `bow` too late at its middle, and has two cycles of a sine of amplitude `ripple` on it.
    """

    _signed = ("jump", "phase", "bow", "ripple")
    _positive = ("period",)

    jump: Seconds = 0.0
    period: Seconds = 4e-9
    phase: Seconds = 0.0
    bow: Seconds = 0.0
    ripple: Seconds = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.jump) + abs(self.bow) + abs(self.ripple) > self.period / 20:
            raise ValueError("Timebase: jump, bow and ripple must add up to under a twentieth of the period")

    def error(self, time: Reals) -> Reals:
        """A sample that is stamped `time` is taken this much later. Its mean over a period is zero."""
        ramp = (time - self.phase) / self.period % 1
        bow = self.bow * (4 * ramp * (1 - ramp) - 2 / 3)
        return self.jump * (ramp - 0.5) + bow + self.ripple * np.sin(4 * np.pi * ramp)


@dataclass(frozen=True)
class Cables(Description):
    """How the cables change. A port's cable is the longest line among its parts.

    Parameters
    ----------
    delay, loss : float
        The rms by which each connection changes each cable's one-way delay (s) and its loss at 1 GHz (dB).
    delay_per_kelvin, loss_per_kelvin : float
        The fractions of its delay and its loss that a cable gains with each kelvin.
    warming : float
        By how many kelvin the room gets warmer in a simulated hour.
    """

    _signed = ("delay_per_kelvin", "warming")

    delay: Seconds = 0.0
    loss: Decibels = 0.0
    delay_per_kelvin: float = 300e-6  # an ordinary cable has 100 to 500 ppm
    loss_per_kelvin: float = 0.002  # the skin effect goes as the root of copper's resistivity
    warming: float = 0.0


@dataclass(frozen=True)
class Flaw(Part):
    """A little too much or too little reactance, whose `reflection` at 10 GHz grows with frequency."""

    _signed = ("reflection",)

    reflection: float
    capacitive: bool = False

    def network(self, axis: Axis) -> Network:
        reactance = 2 * self.reflection * axis.s / _STATED_AT
        if self.capacitive and self.reflection:
            return shunt(REFERENCE_IMPEDANCE / reactance)
        return series(REFERENCE_IMPEDANCE * reactance)


@dataclass(frozen=True)
class Departures(Description):
    """How the standards on the bench differ from their definitions.

    The load's resistance is high by the fraction `resistance` of 50 ohm, and it has a further reflection of
    `load` at 10 GHz (inductive if positive) at a delay of `load_depth`. The other delays are one way.
    """

    _signed = ("resistance", "load", "short_delay", "open_delay", "thru_delay")
    _fractions = ("resistance", "load")

    resistance: float = 0.0
    load: float = 0.0
    load_depth: Seconds = 0.0
    short_delay: Seconds = 0.0
    open_delay: Seconds = 0.0
    thru_delay: Seconds = 0.0

    def applied(self, name: str, definition: Part) -> Part:
        """The real part that goes by this name."""
        delays = {"short": self.short_delay, "open": self.open_delay, "thru": self.thru_delay}
        if name == "load" and (self.load or self.resistance):
            return _Departed(definition, self.load_depth, self.load, self.resistance)
        return _Departed(definition, delays[name]) if delays.get(name) else definition


@dataclass(frozen=True)
class _Departed(Part):
    _signed = ("delay", "reflection", "resistance")

    definition: Part
    delay: float
    reflection: float = 0.0
    resistance: float = 0.0

    @property
    def ports(self) -> int:
        return min(self.definition.ports, 2)

    def network(self, axis: Axis) -> Network:
        whole = cascade(
            [
                line(REFERENCE_IMPEDANCE, axis.s * self.delay),
                Flaw(self.reflection).network(axis),
                series(self.resistance * REFERENCE_IMPEDANCE),
                self.definition.network(axis),
            ]
        )
        return symmetric(whole.s11, 0) if self.ports == 1 else whole
