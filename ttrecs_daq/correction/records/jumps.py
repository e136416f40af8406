"""A noisy curve that is smooth but for jumps: finding the jumps, and smoothing between them."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Real

_SIGNIFICANT = 5.5  # standard errors: noise gives one false jump in 25 million samples
_REACHES = (8, 32)  # samples on either side of a jump from which its height is fitted
_DEGREE = 3
_MAD = 0.6745  # the median size of a Gaussian value, over its rms


def without_spikes(curve: Real, variance: Real) -> Real:
    """Lone samples far from both neighbours get the median of the three, which leaves a jump as it is."""
    padded = np.r_[curve[2], curve, curve[-3]]
    median = np.sort([padded[:-2], curve, padded[2:]], axis=0)[1]
    return np.where((curve - median) ** 2 > _SIGNIFICANT**2 * _roughness(curve, variance), median, curve)


def find_jumps(curve: Real, variance: Real, least: float) -> list[int]:
    """The first sample after each jump that stands out of the noise and is higher than `least`.

    Large jumps show between two neighbours. Smaller ones are found by binary segmentation, as the step in a
    sliding fit of a cubic and a step.
    """
    variance = _roughness(curve, variance)
    change = np.diff(curve)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(change, 3, mode="reflect"), 7)
    size = np.abs(change - np.sort(around, axis=1)[:, 3])
    limit = np.maximum(_SIGNIFICANT * np.sqrt(variance[1:] + variance[:-1]), least)
    jumps = [int(index) + 1 for index in np.flatnonzero(size > limit)]
    for reach in _REACHES:
        kernel = _step_kernel(reach)
        if len(curve) < len(kernel):
            break
        height = np.abs(np.correlate(curve, kernel))
        height[height < np.maximum(_SIGNIFICANT * np.sqrt(np.correlate(variance, kernel**2)), least)] = 0
        for jump in jumps:
            height[max(jump - 2 * reach + 1, 0) : jump] = 0
        while height.any():
            jumps.append(int(np.argmax(height)) + reach)
            height[max(jumps[-1] - 2 * reach + 1, 0) : jumps[-1]] = 0
    return sorted(jumps)


def smoothed(curve: Real, variance: Real, jumps: Sequence[int]) -> tuple[Real, Real]:
    """The curve after a cubic Savitzky-Golay filter between the jumps, and the variance that is left.

    The filter's width is the one with the least Mallows' Cp, so that a curve that is truly rough stays so.
    """
    pieces = [curve[begin:end] for begin, end in pairwise([0, *jumps, len(curve)])]
    best, least_risk, width = (curve, np.ones(len(curve))), 2 * variance.sum(), 9
    while width < 2 * max(map(len, pieces)):
        fit, leverage = np.concatenate([_savitzky_golay(piece, width) for piece in pieces], axis=1)
        risk = np.sum((curve - fit) ** 2) + 2 * leverage @ variance
        if risk > 1.5 * least_risk:  # well past the best
            break
        if risk < least_risk:
            best, least_risk = (fit, leverage), risk
        width = 2 * int(0.75 * width) + 1
    fit, leverage = best
    # At the best width a cubic filter's squared bias is an eighth of its variance.
    return fit, 9 / 8 * leverage * variance.mean()


def _roughness(curve: Real, variance: Real) -> Real:
    """The variance, raised if the curve scatters more from sample to sample than that explains."""
    scatter = np.median(np.abs(np.diff(curve, 2)) / np.sqrt(6 * variance[1:-1])) / _MAD
    return variance * max(float(scatter), 1.0) ** 2


@lru_cache(maxsize=len(_REACHES))
def _step_kernel(reach: int) -> Real:
    position = np.linspace(-1, 1, 2 * reach)
    return np.asarray(np.linalg.pinv(np.column_stack([position > 0, np.vander(position, _DEGREE + 1)]))[0])


def _savitzky_golay(piece: Real, width: int) -> Real:
    """Two rows: the filtered piece, and each sample's weight in its own result."""
    width = min(width, len(piece))
    basis = _polynomials(width)
    leverage = np.sum(basis**2, axis=1)
    if width == len(piece):
        return np.array([basis @ (piece @ basis), leverage])
    half, length = width // 2, fft.next_fast_len(len(piece), real=True)
    middle = fft.irfft(fft.rfft(piece, length) * fft.rfft(basis @ basis[half], length), length)
    first, last = basis[:half] @ (piece[:width] @ basis), basis[-half:] @ (piece[-width:] @ basis)
    inner = np.full(len(piece) - 2 * half, leverage[half])
    return np.array(
        [
            np.concatenate([first, middle[width - 1 : len(piece)], last]),
            np.concatenate([leverage[:half], inner, leverage[-half:]]),
        ]
    )


@lru_cache(maxsize=2)
def _polynomials(width: int) -> Real:
    """Orthonormal columns."""
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, width), min(_DEGREE + 1, width)))[0])
