"""Continuing a spectrum past its last frequency, so that work in the time domain meets no band edge.

A few echoes are a sum of complex exponentials in frequency, which linear prediction continues. Burg's method
gives a predictor that is always stable, so that what it cannot follow dies away.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real

EDGE = 2.0
"""How long the gate takes to open and to close, in periods of the highest frequency."""

KEPT_BAND = 0.9
"""The share of the band that is given out; above it a result rests mostly on the prediction."""

_MOST_ORDER = 256  # bounds the time; a higher order tells closer echoes apart
_MOST_ADDED = 2048
_EXACT = 1e-12  # of the power: the prediction error at which the arithmetic gives out


@dataclass(frozen=True, eq=False)
class Impulses:
    """Impulse responses (rows), from which spectra on `frequency`, an even grid from DC, are gated."""

    frequency: Real
    time: Real
    responses: Real

    @classmethod
    def of(cls, frequency: Real, spectra: Complex, start: float = 0.0) -> "Impulses":
        """The `spectra` go on past `frequency` and fade. `start` (s) is the earliest time of interest."""
        responses = fft.irfft(spectra)
        period = 1 / frequency[1]
        earliest = min(start, 0.0) - period / 8
        time = (np.arange(responses.shape[1]) * period / responses.shape[1] - earliest) % period + earliest
        return cls(frequency, time, responses)

    @property
    def edge(self) -> float:
        return float(EDGE / self.frequency[-1])

    def opening(self, start: float, stop: float) -> Real:
        """A gate that is half open at `start` and `stop`, with raised-cosine edges."""
        inside = np.minimum(self.time - start, stop - self.time) / self.edge
        return np.asarray((1 + np.sin(np.pi * np.clip(inside, -0.5, 0.5))) / 2)

    def through(self, weight: Real) -> Complex:
        return np.asarray(fft.rfft(self.responses * weight)[:, : len(self.frequency)])


def continued(spectra: Complex) -> Complex:
    """The spectra (rows, on an even grid from DC) made half as long again, and fading to zero there."""
    bins = spectra.shape[1]
    order, added = min(bins // 3, _MOST_ORDER), min(bins // 2, _MOST_ADDED)
    predictor = _burg(spectra[:, -3 * order :], order)
    longer = np.pad(spectra, ((0, 0), (0, added)))
    for new in range(bins, bins + added):
        longer[:, new] = np.einsum("ij,ij->i", predictor, longer[:, new - order : new])
    longer[:, bins:] *= _fade(added)
    return longer


def faded(spectra: Complex) -> Complex:
    """As `continued`, but only mirrored at the last frequency: quick, and good enough for errors."""
    added = spectra.shape[1] // 2
    turn = np.exp(2j * np.angle(spectra[:, -1:]))
    mirrored = spectra[:, -2 : -2 - added : -1].conj() * turn
    return np.hstack([spectra, mirrored * _fade(added)])


def _fade(bins: int) -> Real:
    return np.asarray(np.cos(np.linspace(0, np.pi / 2, bins)) ** 2)


def _burg(rows: Complex, order: int) -> Complex:
    """The weights of the last `order` values, oldest first, that give the next."""
    forward, backward = rows[:, 1:], rows[:, :-1]
    floor = _EXACT * np.sum(np.abs(rows) ** 2, axis=1) + 1e-300
    error_filter = np.zeros((len(rows), order + 1), dtype=np.complex128)
    error_filter[:, 0] = 1
    for stage in range(1, order + 1):
        power = np.vecdot(forward, forward).real + np.vecdot(backward, backward).real
        reflection = (-2 * np.vecdot(backward, forward) / (power + floor))[:, None]
        error_filter[:, : stage + 1] += reflection * error_filter[:, stage::-1].conj()
        forward, backward = (
            (forward + reflection * backward)[:, 1:],
            (backward + reflection.conj() * forward)[:, :-1],
        )
    return -error_filter[:, :0:-1]
