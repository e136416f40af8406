"""Transmission lines, single and coupled."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np

from .laplace import Axis
from .multiport import pair, seen_through
from .network import Network, line, series
from .part import Part
from .quantities import REFERENCE_IMPEDANCE, Complexes, Decibels, Ohms, Seconds

_GIGAHERTZ = 2 * np.pi * 1e9
_RELAXATION = 2 * np.pi * 1e4, 2 * np.pi * 1e12  # the dielectric is lossy from 10 kHz to 1 THz


@dataclass(frozen=True)
class Line(Part):
    """A transmission line. Its losses are for its whole length, and add up.

    Parameters
    ----------
    impedance : float
        In ohms.
    delay : float
        One way, in seconds.
    loss : float
        In decibels at 1 GHz. It grows as the root of frequency, and leaves the impedance flat.
    resistance, skin : float
        The conductor's resistance at DC, and what the skin effect adds at 1 GHz, in ohms. Both make a TDR
        trace rise.
    loss_tangent : float
        The dielectric's, by the causal model of Djordjevic and Sarkar. `impedance` and `delay` then hold at 1
        GHz.
    """

    _positive = ("impedance",)

    impedance: Ohms = REFERENCE_IMPEDANCE
    delay: Seconds = 0.0
    loss: Decibels = 0.0
    kind: Literal["line"] = field(default="line", repr=False)
    _: KW_ONLY
    resistance: Ohms = 0.0
    skin: Ohms = 0.0
    loss_tangent: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_tangent > 0.1:  # beyond 0.2 the model's permittivity is negative at its top end
            raise ValueError(f"Line: loss_tangent must be 0.1 or less, but is {self.loss_tangent:g}")

    def network(self, axis: Axis) -> Network:
        s = axis.s
        root: Complexes = np.sqrt(2 * s / _GIGAHERTZ)  # (1 + j) sqrt(f / 1 GHz)
        attenuation = self.loss * np.log(10) / 20 * root
        if not (self.resistance or self.skin or self.loss_tangent):
            return line(self.impedance, s * self.delay + attenuation)
        conductor: Complexes = self.resistance + self.skin * root
        if not self.delay:
            return series(conductor).followed_by(line(self.impedance, attenuation))
        # The roots of the series impedance and of the shunt admittance, each taken in the right half-plane.
        along: Complexes = np.sqrt(conductor + s * self.delay * self.impedance)
        across: Complexes = np.sqrt(s * self.delay / self.impedance * self._permittivity(s))
        return line(along / across, along * across + attenuation)

    def _permittivity(self, s: Complexes) -> Complexes:
        """Relative to its real part at 1 GHz."""
        low, high = _RELAXATION
        spread = np.log((high + s) / (low + s))
        stated = np.log((high + 1j * _GIGAHERTZ) / (low + 1j * _GIGAHERTZ))
        return np.asarray(1 - self.loss_tangent * (spread - stated.real) / stated.imag)


@dataclass(frozen=True)
class CoupledLines(Part):
    """A pair whose lines run from port 1 to port 3 and from port 2 to port 4, by its odd and even modes.

    `delay` is the differential mode's. A `common_delay` that differs, as in microstrip, makes far-end
    crosstalk. The second line is longer by `skew` at the far end. The losses are those of each `Line`.
    """

    _positive = ("differential", "common")
    _signed = ("skew",)

    differential: Ohms = 2 * REFERENCE_IMPEDANCE
    common: Ohms = REFERENCE_IMPEDANCE / 2
    delay: Seconds = 0.0
    loss: Decibels = 0.0
    _: KW_ONLY
    skew: Seconds = 0.0
    common_delay: Seconds | None = None
    resistance: Ohms = 0.0
    skin: Ohms = 0.0
    loss_tangent: float = 0.0
    kind: Literal["coupled_lines"] = field(default="coupled_lines", repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._mode(self.differential / 2, self.delay)  # a line checks the losses

    @property
    def ports(self) -> int:
        return 4

    def network(self, axis: Axis) -> Network:
        return Network.of(self.matrix(axis))

    def matrix(self, axis: Axis) -> Complexes:
        odd = self._mode(self.differential / 2, self.delay)
        even = self._mode(2 * self.common, self.delay if self.common_delay is None else self.common_delay)
        matrix = pair(odd.network(axis), even.network(axis), len(axis.s))
        if not self.skew:
            return matrix
        extra = Line(odd.impedance, abs(self.skew))
        return seen_through(matrix, 3 if self.skew > 0 else 2, extra.network(axis))

    def _mode(self, impedance: float, delay: float) -> Line:
        return Line(
            impedance,
            delay,
            self.loss,
            resistance=self.resistance,
            skin=self.skin,
            loss_tangent=self.loss_tangent,
        )
