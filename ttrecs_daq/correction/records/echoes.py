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
    pulse = np.abs(fft.irfft(s * lens, length))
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
    weight = 1 / np.sqrt(np.maximum(variance, variance[low]) + 1e-30)
    for _ in range(_ROUNDS):  # Gauss-Newton: an echo's slope in delay is one more linear term
        echoes = phase_ramps(-omega[1] * delays, bins)
        basis = np.concatenate([echoes * weight, echoes * (-1j * omega * weight)]).view(np.float64)
        gram = basis @ basis.T
        solution = np.linalg.solve(
            gram + 1e-9 * np.diag(np.diag(gram)), basis @ (s * weight).view(np.float64)
        )
        heights, moves = solution.reshape(2, -1)
        delays = delays + np.clip(moves / (heights + 1e-300), -2, 2)
    return np.asarray(heights @ echoes - 1j * omega * (moves @ echoes))
