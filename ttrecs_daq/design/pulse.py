"""A channel's response to one symbol, from its transmission."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME

PHASES = 64
"""Samples in one unit interval."""

FASTEST_EDGE = 1 / 400  # of the unit interval; the work grows as the edge gets faster
_EDGE_PERIODS = 1.6  # in a rise time: above that frequency a Gaussian edge has 0.05 % of its spectrum left
_MARGIN = 12  # unit intervals on each side, for the edge and the equalizers to spread into
_LEAD = 0.25  # of the sweep's period: the part that lies ahead of the main response
_TOP_SHARE = 0.15  # of the band, from which the transmission is continued
_CONTINUED = 4  # times the band


def continued(transmission: Complex) -> Complex:
    """The transmission on an even grid from DC, carried on above its band with the delay and the slope in dB
    that it has at the top, and faded out. To cut it off instead would make every edge ring.
    """
    bins = len(transmission)
    count = max(int(_TOP_SHARE * bins), 3)
    turn = np.angle(np.vdot(transmission[-count:-1], transmission[-count + 1 :]))
    steps = np.arange(1 - count, (_CONTINUED - 1) * bins + 1)
    below, top = (np.sqrt(np.mean(np.abs(part) ** 2)) for part in np.split(transmission[-2 * count :], 2))
    shape = np.exp(steps * (1j * turn + min(np.log((top + 1e-30) / (below + 1e-30)), 0) / count))
    level = np.vdot(shape[:count], transmission[-count:]) / np.vdot(shape[:count], shape[:count])
    fade = np.cos(np.pi / 2 * steps[count:] / steps[-1]) ** 2
    return np.concatenate([transmission, level * shape[count:] * fade])


def ctle(frequency: Real, rate: float, decibels: float) -> Complex:
    """A receiver's equalizer in the form of IEEE 802.3 annex 93A, with DC so many `decibels` down.

    Its first pole lies at a quarter of the symbol rate, and its second at that rate.
    """
    s = 1j * frequency / rate
    return np.asarray((10 ** (-decibels / 20) + 4 * s) / ((1 + 4 * s) * (1 + s)))


@dataclass(frozen=True)
class PulseGrid:
    """Carries spectra with `bins` points from DC, `step` (Hz) apart, to pulse responses at a symbol `rate`.

    A sweep's response repeats after 1 / step. One period of it is cut out, from `start` (s) on, and given
    room on both sides, so that a symbol may even be longer than that period.
    """

    step: float
    bins: int
    start: float
    rate: float
    rise_time: float

    @classmethod
    def of(cls, step: float, transmission: Complex, rate: float, rise_time: float) -> "PulseGrid":
        impulse = fft.irfft(transmission * np.hanning(2 * len(transmission))[len(transmission) :])
        arrival = (np.argmax(np.abs(impulse)) / len(impulse) + 0.05) % 1 - 0.05
        return cls(step, len(transmission), (float(arrival) - _LEAD) / step, rate, rise_time)

    @property
    def symbols(self) -> int:
        return int(fft.next_fast_len(math.ceil(self.rate / self.step) + 2 * _MARGIN, real=True))

    @property
    def time(self) -> Real:
        """In seconds from the middle of the symbol's leading edge at the transmitter."""
        return self.start + (np.arange(self.symbols * PHASES) / PHASES - _MARGIN) / self.rate

    @property
    def frequency(self) -> Real:
        top = min(self.step * (self.bins - 1), _EDGE_PERIODS / self.rise_time)
        return np.arange(int(top * self.symbols / self.rate) + 1) * self.rate / self.symbols

    def spectra(self, transmissions: Complex) -> Complex:
        """The pulses' spectra at `frequency`. The last axis of `transmissions` runs from DC."""
        from scipy.signal import czt

        given, interval = self.step * np.arange(transmissions.shape[-1]), 1 / self.rate
        length, frequency = fft.next_fast_len(2 * len(given), real=True), self.frequency
        impulses = fft.irfft(transmissions * np.exp(2j * np.pi * given * self.start), length)
        spectra, known = (
            np.zeros((*impulses.shape[:-1], len(frequency)), complex),
            np.sum(frequency <= given[-1]),
        )
        spectra[..., :known] = czt(impulses, known, np.exp(-2j * np.pi * frequency[1] / (self.step * length)))
        edge = np.exp(-2 * (np.pi * SIGMA_PER_RISE_TIME * self.rise_time * frequency) ** 2)
        symbol = np.sinc(frequency * interval) * np.exp(-2j * np.pi * frequency * interval * (_MARGIN + 0.5))
        return np.asarray(spectra * edge * symbol)

    def pulses(self, spectra: Complex) -> Real:
        """The responses, at `time`, to a symbol of height 1."""
        finer = 2 * spectra.shape[-1] // (self.symbols * PHASES) + 1
        return np.asarray(fft.irfft(spectra, finer * self.symbols * PHASES)[..., ::finer] * finer * PHASES)
