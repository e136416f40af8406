"""Calibration standards as kit makers define them, and the kit that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.polynomial import polyval

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.tabulated import Tabulated

Z_REF = 50.0
SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class _Offset:
    """The line between the reference plane and a standard's termination.

    `delay` is one-way, `loss` is in ohm/s at 1 GHz, `label` is what is printed on the part.
    """

    delay: float = 0.0
    loss: float = 0.0
    z0: float = Z_REF
    label: str = ""

    def _chain(self, frequency: Real) -> tuple[Complex, Complex, Complex]:
        """A (= D), B and C of the line, with B and C normalized to the reference impedance."""
        if not self.loss:
            phase = 2 * np.pi * self.delay * frequency
            sine = np.asarray(1j * np.sin(phase), np.complex128)
            return np.cos(phase).astype(np.complex128), sine * (self.z0 / Z_REF), sine * (Z_REF / self.z0)
        jw = 2j * np.pi * frequency
        # Skin effect adds as much reactance as resistance. This form stays finite at DC.
        series = self.delay * (jw * self.z0 + (1 + 1j) * self.loss * np.sqrt(frequency / 1e9))
        shunt = self.delay * jw / self.z0
        angle = np.sqrt(series * shunt)
        growth = np.exp(angle)
        cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
        sinhc = np.divide(sinh, angle, out=np.ones_like(angle), where=np.abs(angle) > 1e-6)
        a, b, c = np.array([cosh, series * sinhc / Z_REF, shunt * sinhc * Z_REF], dtype=np.complex128)
        return a, b, c

    def _terminated(self, frequency: Real, voltage: Complex | float, current: Complex | float) -> Complex:
        """The reflection, as a one-port, with a termination of normalized impedance voltage/current."""
        a, b, c = self._chain(frequency)
        v, i = a * voltage + b * current, c * voltage + a * current
        return ((v - i) / (v + i)).reshape(-1, 1, 1)


@dataclass(frozen=True, kw_only=True)
class Short(_Offset):
    """`inductance` holds L0, L1, ... in H, H/Hz, ..."""

    inductance: tuple[float, ...] = (0.0,)

    def at(self, frequency: Real) -> Complex:
        impedance = np.asarray(2j * np.pi * frequency * polyval(frequency, self.inductance), np.complex128)
        return self._terminated(frequency, impedance / Z_REF, 1.0)


@dataclass(frozen=True, kw_only=True)
class Open(_Offset):
    """`capacitance` holds C0, C1, ... in F, F/Hz, ..."""

    capacitance: tuple[float, ...] = (0.0,)

    def at(self, frequency: Real) -> Complex:
        admittance = np.asarray(2j * np.pi * frequency * polyval(frequency, self.capacitance), np.complex128)
        return self._terminated(frequency, 1.0, admittance * Z_REF)


@dataclass(frozen=True, kw_only=True)
class Load(_Offset):
    resistance: float = Z_REF

    def at(self, frequency: Real) -> Complex:
        return self._terminated(frequency, self.resistance / Z_REF, 1.0)


@dataclass(frozen=True, kw_only=True)
class Thru(_Offset):
    def at(self, frequency: Real) -> Complex:
        a, b, c = self._chain(frequency)
        transmission = 2 / (2 * a + b + c)
        reflection = (b - c) * transmission / 2
        return np.stack([reflection, transmission, transmission, reflection], axis=1).reshape(-1, 2, 2)


Reflect = Short | Open | Load | Tabulated
"""A one-port standard. Every standard's `at(frequency)` has the shape (frequency, port, port)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Kit:
    """A set of standards; what is left out is ideal.

    `extra` holds further reflect standards by the name of their capture. `note` is shown to
    whoever uses the kit.
    """

    name: str = "ideal"
    short: Short | Tabulated = field(default_factory=Short)
    open: Open | Tabulated = field(default_factory=Open)
    load: Load | Tabulated = field(default_factory=Load)
    thru: Thru | Tabulated = field(default_factory=Thru)
    extra: Mapping[str, Reflect] = field(default_factory=dict)
    note: str = ""

    @property
    def reflects(self) -> dict[str, Reflect]:
        return {"short": self.short, "open": self.open, "load": self.load, **self.extra}

    @property
    def standards(self) -> dict[str, Reflect | Thru]:
        return {**self.reflects, "thru": self.thru}
