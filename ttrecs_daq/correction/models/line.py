"""A causal model of a transmission line's loss: a Djordjevic-Sarkar dielectric and smooth copper.

With s the complex frequency, z the copper's impedance per length and L the outer inductance per length:

    eps(s) = Dk (1 - Df (k(s) - Re k0) / Im k0)      k(s) = ln((w2 + s) / (w1 + s)),  k0 = k at 1 GHz
    u(s)   = sqrt(1 + z(s) / (s L))                  z(s) = Rdc + Rskin sqrt(2 s / w0)
    gamma  = s sqrt(eps) u / c                       Z0   = Znominal u sqrt(Dk / eps)
"""

import math
from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.errors import InputError

DB_PER_NEPER = 20 / math.log(10)
MOST_DF = 0.15  # beyond 0.2 the model's permittivity turns negative at its top end
_STATED_AT = 2 * np.pi * 1e9
_RELAXATION = 2 * np.pi * 1e3, 2 * np.pi * 1e12


@dataclass(frozen=True, kw_only=True)
class LineModel:
    """The dielectric and the copper of a line, as `loss_per_length` fits them and `line.yaml` stores them.

    Give it to `Processing(line=...)` for an impedance profile without the false rise that loss causes.

    Attributes
    ----------
    dk : float
        The relative permittivity at 1 GHz. For microstrip it is the effective one, air included.
    df : float
        The effective loss tangent at 1 GHz. It includes the loss from the copper's roughness, which two
        lines cannot tell apart from the dielectric's.
    skin_loss, dc_loss : float
        The copper's loss in dB/m: the part that grows as root frequency, at 1 GHz, and the constant part.
    shunt_share : float
        The share of those two losses that acts across the line, like a dielectric's, and so does not raise
        its impedance. It is 0 unless the lines' TDR traces rise clearly less than such copper would make
        them; at 0.5 they stay level.
    impedance : float or None
        In ohms, that of the outer inductance and of the capacitance at 1 GHz. `rlgc` needs it.
    differential : bool
        Whether the model is that of a pair's differential mode.
    dk_uncertainty, df_uncertainty : float
        95 % bounds, given smooth copper.
    copper_uncertainty : float
        The 95 % bound of the copper's loss, as a fraction of it.
    simulated : bool
        Whether a mock scope measured the lines.
    doubt : str
        Why the model cannot be trusted, if a warning has spoilt the lines' low frequencies.
    """

    dk: float
    df: float
    skin_loss: float
    dc_loss: float = 0.0
    shunt_share: float = 0.0
    impedance: float | None = None
    differential: bool = False
    dk_uncertainty: float = 0.0
    df_uncertainty: float = 0.0
    copper_uncertainty: float = 0.1
    simulated: bool = False
    doubt: str = ""

    def __post_init__(self) -> None:
        if not 0.9 <= self.dk < math.inf:  # an air line, measured with a ruler, may read a little below 1
            raise InputError(f"A line's dk is at least 1, not {self.dk:g}.")
        if not 0 <= self.df <= MOST_DF:
            raise InputError(f"A line's df lies between 0 and {MOST_DF}, unlike {self.df:g}.")
        if not 0 <= self.shunt_share <= 1:
            raise InputError(f"A line's shunt_share lies between 0 and 1, unlike {self.shunt_share:g}.")
        if self.impedance is not None and not 0 < self.impedance < math.inf:
            raise InputError(f"A line's impedance must be above zero, not {self.impedance:g} ohm.")
        for name in ("skin_loss", "dc_loss", "dk_uncertainty", "df_uncertainty", "copper_uncertainty"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"A line's {name} must be zero or more, not {getattr(self, name):g}.")

    @property
    def speed(self) -> float:
        """The speed of a wave (m/s) on the same line without loss."""
        return SPEED_OF_LIGHT / math.sqrt(self.dk)

    def propagation(self, frequency: Real) -> Complex:
        """Return gamma = alpha + j beta, in 1/m, at each `frequency` (Hz, above zero)."""
        s = 2j * np.pi * np.asarray(frequency, float)
        return np.asarray(s / self.speed * np.sqrt(1 + self._copper(s)) * np.sqrt(self._dielectric(s)))

    def rlgc(self, frequency: Real) -> tuple[Real, Real, Real, Real]:
        """Return R (ohm/m), L (H/m), G (S/m) and C (F/m), each with the shape of `frequency` (Hz, above 0).

        For a pair they are those of the differential mode: of the loop that its two lines make.
        """
        if self.impedance is None:
            raise InputError("RLGC needs the line's impedance, and this model has none. Give --impedance.")
        omega = 2 * np.pi * np.asarray(frequency, float)
        inductance = self.impedance / self.speed * (1 + self._copper(1j * omega))
        capacitance = self._dielectric(1j * omega) / (self.impedance * self.speed)
        return -omega * inductance.imag, inductance.real, -omega * capacitance.imag, capacitance.real

    def rise_rate(self, time: float) -> float:
        """Return by what fraction per second the copper raises a TDR trace, at a round-trip `time` (s)."""
        loss = self.dc_loss + self.skin_loss * math.sqrt(2 / (math.pi * _STATED_AT * time))
        return (1 - 2 * self.shunt_share) * loss / DB_PER_NEPER * self.speed

    def _copper(self, s: Complex) -> Complex:
        """The copper's impedance over that of the outer inductance, z / (s L)."""
        return (1 - self.shunt_share) * self._slow_loss(s)

    def _slow_loss(self, s: Complex) -> Complex:
        loss = self.dc_loss + self.skin_loss * np.sqrt(2 * s / _STATED_AT)
        return np.asarray(2 * loss / DB_PER_NEPER * self.speed / s)

    def _dielectric(self, s: Complex) -> Complex:
        """The complex permittivity over `dk`."""
        low, high = _RELAXATION
        stated = np.log((high + 1j * _STATED_AT) / (low + 1j * _STATED_AT))
        relaxing = 1 - self.df * (np.log((high + s) / (low + s)) - stated.real) / stated.imag
        return np.asarray(relaxing * (1 + self.shunt_share * self._slow_loss(s)))
