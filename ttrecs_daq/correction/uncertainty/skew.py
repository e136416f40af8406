"""How far one channel's time axis wanders against another's from capture to capture.

Alignment sees the firing port's channel only, and a steady skew is calibrated out. What is left shows in
a reciprocal DUT, whose two directions then differ by a delay.
"""

from itertools import combinations

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real

_RECIPROCAL = 0.98  # the correlation between the two directions: a phase error of 0.2 rad rms
_STRONG = 100.0  # times the noise's power, for a transmission that can be timed


def channel_skew(
    s: Complex, noise: Real, frequency: Real, usable: np.typing.NDArray[np.bool_], drift: float
) -> float | None:
    """In seconds rms for each record, or None if `s` (port, port, frequency) has no reciprocal path to tell.

    `drift` is the variance of an alignment, which is counted elsewhere.
    """
    band = slice(1, max(int(usable.sum()) // 2, 2))
    omega, variances, weights = 2 * np.pi * frequency[band], [], []
    for row, column in combinations(range(len(s)), 2):
        there, back, scatter = s[row, column, band], s[column, row, band], noise[row, column, band]
        cross, power = there * back.conj(), (np.abs(there) ** 2 + np.abs(back) ** 2) / 2
        if power.sum() > _STRONG * scatter.sum() and cross.real.sum() > _RECIPROCAL * power.sum():
            weight = power * omega**2 / (scatter + 1e-30)
            delay = np.sum(weight * np.angle(cross) / omega) / weight.sum()
            variances.append(delay**2 / 2 - drift)
            weights.append(weight.sum())
    return float(np.sqrt(max(np.average(variances, weights=weights), 0.0))) if weights else None
