"""Calibration standards as kit makers define them, and the kit that holds them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError

Z_REF = 50.0
SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True, kw_only=True)
class _Offset:
    """The line between the reference plane and a standard's termination."""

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
    """A short behind an offset line. What is left out is ideal.

    Parameters
    ----------
    delay : float
        The one-way delay of the offset line, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s as data sheets give it. It grows as the root of frequency.
    z0 : float
        Its impedance, in ohms.
    label : str
        What is printed on the part, for the prompts.
    inductance : tuple of float
        The coefficients of L0 + L1 f + L2 f^2 + ..., in H, H/Hz and so on.
    """

    inductance: tuple[float, ...] = (0.0,)

    def at(self, frequency: Real) -> Complex:
        """Return the reflection at each `frequency` (Hz), with the shape (frequency, 1, 1)."""
        impedance = np.asarray(2j * np.pi * frequency * polyval(frequency, self.inductance), np.complex128)
        return self._terminated(frequency, impedance / Z_REF, 1.0)


@dataclass(frozen=True, kw_only=True)
class Open(_Offset):
    """An open behind an offset line. What is left out is ideal.

    Parameters
    ----------
    delay : float
        The one-way delay of the offset line, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s as data sheets give it. It grows as the root of frequency.
    z0 : float
        Its impedance, in ohms.
    label : str
        What is printed on the part, for the prompts.
    capacitance : tuple of float
        The coefficients of C0 + C1 f + C2 f^2 + ..., in F, F/Hz and so on.
    """

    capacitance: tuple[float, ...] = (0.0,)

    def at(self, frequency: Real) -> Complex:
        """Return the reflection at each `frequency` (Hz), with the shape (frequency, 1, 1)."""
        admittance = np.asarray(2j * np.pi * frequency * polyval(frequency, self.capacitance), np.complex128)
        return self._terminated(frequency, 1.0, admittance * Z_REF)


@dataclass(frozen=True, kw_only=True)
class Load(_Offset):
    """A resistor behind an offset line. What is left out is ideal.

    Parameters
    ----------
    delay : float
        The one-way delay of the offset line, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s as data sheets give it. It grows as the root of frequency.
    z0 : float
        Its impedance, in ohms.
    label : str
        What is printed on the part, for the prompts.
    resistance : float
        In ohms. Every impedance that is measured is relative to it.
    """

    resistance: float = Z_REF

    def at(self, frequency: Real) -> Complex:
        """Return the reflection at each `frequency` (Hz), with the shape (frequency, 1, 1)."""
        return self._terminated(frequency, self.resistance / Z_REF, 1.0)


@dataclass(frozen=True, kw_only=True)
class Thru(_Offset):
    """The line that joins two ports. With no delay, they mate directly.

    Parameters
    ----------
    delay : float
        Its delay, in seconds.
    loss : float
        Its loss at 1 GHz, in ohm/s as data sheets give it. It grows as the root of frequency.
    z0 : float
        Its impedance, in ohms.
    label : str
        What is printed on the part, for the prompts.
    """

    def at(self, frequency: Real) -> Complex:
        """Return the S-parameters at each `frequency` (Hz), with the shape (frequency, 2, 2)."""
        a, b, c = self._chain(frequency)
        transmission = 2 / (2 * a + b + c)
        reflection = (b - c) * transmission / 2
        return np.stack([reflection, transmission, transmission, reflection], axis=1).reshape(-1, 2, 2)


Reflect = Short | Open | Load | Tabulated
"""A one-port standard. Every standard's `at(frequency)` has the shape (frequency, port, port)."""


@dataclass(frozen=True, kw_only=True)
class Tolerance:
    """How far the real standards, connectors and cables may depart from their definition.

    Each figure is a 95 % bound, and enters the uncertainty of every result. None means that it is not known,
    and results then name it as left out.

    Parameters
    ----------
    resistance : float, optional
        Of the load at DC, as a fraction.
    load : float, optional
        The load's further reflection at 10 GHz, as a linear magnitude. It grows in proportion to frequency.
    delay : float, optional
        Of each offset and of the thru, in seconds one way.
    connector : float, optional
        The reflection that a reconnection adds, stated as `load` is.
    typical : bool
        Marks the figures as usual for such a kit, and neither taken from this one's data sheet nor measured.
    cable : float, optional
        The change of a cable's one-way delay at a connection, in seconds. It counts wherever the records do
        not show that change.
    """

    resistance: float | None = None
    load: float | None = None
    delay: float | None = None
    connector: float | None = None
    typical: bool = False
    cable: float | None = None

    def __post_init__(self) -> None:
        for name in ("resistance", "load", "delay", "connector", "cable"):
            bound = getattr(self, name)
            if bound is not None and not 0 <= bound < (1e-9 if name in ("delay", "cable") else 1):
                raise InputError(
                    f"The kit's {name} tolerance cannot be {bound:g}. Give delays in seconds, the "
                    "resistance as a fraction, and reflections as linear magnitudes."
                )


@dataclass(frozen=True, eq=False, kw_only=True)
class Kit:
    """The definition of a set of calibration standards. What is left out is ideal.

    One kit serves for all ports. `read_kit` reads one from a file.

    Parameters
    ----------
    name : str
        Shown in summaries and messages.
    short, open, load, thru : Short, Open, Load, Thru, or each a Tabulated
        The standards, by their coefficients or by measured S-parameters.
    extra : mapping of str to a reflect standard
        Further reflect standards, by the name of their capture. The error terms are then a least-squares fit.
    note : str
        Shown to whoever uses the kit.
    top_frequency : float, optional
        Where the definitions end, in hertz. Results above it get a warning.
    tolerance : Tolerance
        How far the real parts may depart from the definitions.

    Examples
    --------
    >>> Kit(name="lab", short=Short(delay=31.8e-12), open=Open(delay=29.2e-12, capacitance=(49e-15,)))
    """

    name: str = "ideal"
    short: Short | Tabulated = field(default_factory=Short)
    open: Open | Tabulated = field(default_factory=Open)
    load: Load | Tabulated = field(default_factory=Load)
    thru: Thru | Tabulated = field(default_factory=Thru)
    extra: Mapping[str, Reflect] = field(default_factory=dict)
    note: str = ""
    top_frequency: float | None = None
    tolerance: Tolerance = field(default_factory=Tolerance)

    def __post_init__(self) -> None:
        if self.top_frequency is not None and not 0 < self.top_frequency < math.inf:
            raise InputError(f"The kit's top frequency must be above zero, not {self.top_frequency:g}.")

    def with_load_resistance(self, resistance: float, tolerance: float | None = None) -> "Kit":
        """Return this kit with the load's DC resistance as a meter reads it.

        Parameters
        ----------
        resistance : float
            The reading, in ohms.
        tolerance : float, optional
            The meter's 95 % bound as a fraction, leads included. Without it the kit's own stays.
        """
        if isinstance(self.load, Tabulated):
            raise InputError(
                f"The load of the kit '{self.name}' is defined by a Touchstone file, which holds its "
                "resistance already. Leave the meter's reading out."
            )
        # New loads are within 3 %, and a worn one may be 10 % off. More than 20 % is a slip of the finger.
        if not abs(resistance / self.load.resistance - 1) <= 0.2:
            raise InputError(
                f"{resistance:g} ohm is more than 20 % from the {self.load.resistance:g} ohm of the kit's "
                "load. Check the reading and the load."
            )
        bounds = self.tolerance if tolerance is None else replace(self.tolerance, resistance=tolerance)
        return replace(self, load=replace(self.load, resistance=resistance), tolerance=bounds)

    @property
    def reflects(self) -> dict[str, Reflect]:
        """The one-port standards, by the names of their captures."""
        return {"short": self.short, "open": self.open, "load": self.load, **self.extra}

    @property
    def standards(self) -> dict[str, Reflect | Thru]:
        """All standards, by the names of their captures."""
        return {**self.reflects, "thru": self.thru}
