"""A response as a few plain echoes: the guess toward which denoising pulls it.

A weak step stands clear of the noise at low frequencies only, so shrinking toward zero would round it
off. Its delay and height, fitted over the whole band, say what its high frequencies are.
"""

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.records.spectra import phase_ramps

_MOST_ECHOES = 6
_DETECTION = 5.0  # times the rms noise
_FAINTEST = 0.02  # of the strongest echo
_ROUNDS = 2
_LOW = 0.05  # of the edge's bandwidth


def fit_echoes(s: Complex, variance: Real, edge: Real) -> Complex:
    """The sum of echoes that best explains one parameter's `s`, seen through the spectrum `edge`."""
    bins = len(s)
    length = 4 * (bins - 1)
    lens = edge**2
    pulse = np.abs(fft.irfft((s * lens).astype(np.complex64), length))
    noise = 2 * np.sqrt(variance @ lens**2) / length
    floor = max(_DETECTION * noise, _FAINTEST * pulse.max())
    wrapped = np.concatenate([pulse[-1:], pulse, pulse[:1]])
    before, after = wrapped[:-2], wrapped[2:]
    peaks = np.flatnonzero((pulse > floor) & (pulse >= before) & (pulse > after))
    peaks = peaks[np.argsort(pulse[peaks])[-_MOST_ECHOES:]]
    if not peaks.size:
        return np.zeros_like(s)
    before, pulse, after = before[peaks], pulse[peaks], after[peaks]
    delays = peaks + (after - before) / (2 * (2 * pulse - before - after))
    omega = 2 * np.pi * np.arange(bins) / length
    # Below `low` there is next to no noise, which would bend the fit to any slow tail.
    low = int(_LOW * np.argmax(edge < 0.5))
    # A record fills half of the FFT's period, so every other bin holds all of it.
    weight = 1 / np.sqrt(np.maximum(variance[::2], variance[low]) + 1e-30)
    seen, shapes = (s[::2] * weight).view(np.float64), np.array([weight, -1j * omega[::2] * weight])
    for _ in range(_ROUNDS):  # Gauss-Newton: an echo's slope in delay is one more linear term
        fitted = delays
        echoes = phase_ramps(-omega[2] * fitted, len(weight))
        basis = (shapes[:, None] * echoes).reshape(-1, len(weight)).view(np.float64)
        gram = basis @ basis.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-9
        heights, moves = np.linalg.solve(gram, basis @ seen).reshape(2, -1)
        delays = fitted + np.clip(moves / (heights + 1e-300), -2, 2)
    plain, moved = np.array([heights, moves]) @ phase_ramps(-omega[1] * fitted, bins)
    return np.asarray(plain - 1j * omega * moved)
