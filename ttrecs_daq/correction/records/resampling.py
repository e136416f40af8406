"""From samples at uneven times to an even grid.

Each new sample is the least-squares (Wiener) estimate from its neighbours, for a signal whose spectrum
falls toward half the sampling rate. Where the old samples are about even, that is a windowed sinc, which
leaves edges as they are and noise white. It also bridges the gap or the overlap at a jump.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ttrecs_daq.correction.arrays import Real

_TAPS = 20
# The assumed spectrum, as flat bands: each one's top, as a share of half the sampling rate, and its power.
# The last, up to half the sampling rate, is what keeps the noise white.
_BANDS, _FLOOR = ((0.2, 1.0), (0.45, 1e-2), (0.7, 1e-4)), 3e-6
_FINE = 4e-12  # closer samples hold no higher frequencies, as no step has much above 90 GHz
_NOISE = 1e-7  # keeps two samples at one instant from being played off against each other
_EVEN = 0.005  # samples by which one interval may differ from the next for the even weights to serve
_FRACTIONS = 256  # of a sample, at which the even weights are tabulated
_CHUNK = 4096  # uneven samples solved at once, which bounds the memory


class Resampler:
    """For records whose sample k was taken `error[k]` seconds late. The weights are worked out once."""

    def __init__(self, error: Real, interval: float) -> None:
        error, band = error / interval, min(interval / _FINE, 1.0)
        # Mirrored ends: records are flat there, and their noise stays noise.
        self._margin = _TAPS + int(np.abs(error).max())
        times = np.arange(-self._margin, len(error) + self._margin) + np.pad(error, self._margin, mode="edge")
        order = np.argsort(times, kind="stable")
        self._order = np.pad(np.arange(len(error)), self._margin, mode="reflect")[order]
        times = times[order]

        wanted = np.arange(len(error), dtype=np.float64)
        before = np.searchsorted(times, wanted, side="right") - 1
        self._first = before - (_TAPS // 2 - 1)
        self._weights = _even_weights((wanted - times[before]) / (times[before + 1] - times[before]), band)
        bends = np.r_[0, np.cumsum(np.abs(np.diff(times, 2)) > _EVEN)]
        uneven = np.flatnonzero(bends[self._first + _TAPS - 2] > bends[self._first])
        for begin in range(0, len(uneven), _CHUNK):
            chunk = uneven[begin : begin + _CHUNK]
            offsets = sliding_window_view(times, _TAPS)[self._first[chunk]] - wanted[chunk, None]
            self._weights[chunk] = _wiener(offsets, np.zeros((len(chunk), 1)), band)[:, 0]

    def __call__(self, record: Real) -> Real:
        neighbours = sliding_window_view(record[self._order], _TAPS)[self._first]
        return np.asarray(np.einsum("ij,ij->i", neighbours, self._weights))


def _even_weights(fractions: Real, band: float) -> Real:
    taps = np.arange(_TAPS, dtype=np.float64) - (_TAPS // 2 - 1)
    table = _wiener(taps[None], np.linspace(0, 1, _FRACTIONS + 1)[None], band)[0]
    row = np.minimum((fractions * _FRACTIONS).astype(int), _FRACTIONS - 1)
    weights = np.diff(table, axis=0)[row]
    weights *= (fractions * _FRACTIONS - row)[:, None]
    weights += table[row]
    return np.asarray(weights)


def _wiener(known: Real, wanted: Real, band: float) -> Real:
    """Weights as (case, wanted time, known time). They pass a constant and a ramp exactly."""

    def covariance(lag: Real) -> Real:
        return np.asarray(
            sum(power * np.sinc(top * band * lag) for top, power in _BANDS) + _FLOOR * np.sinc(lag)
        )

    def trend(times: Real) -> Real:
        return np.stack([np.ones(times.shape), times], axis=1)

    system = np.zeros((len(known), _TAPS + 2, _TAPS + 2))
    system[:, :_TAPS, :_TAPS] = covariance(known[:, :, None] - known[:, None]) + _NOISE * np.eye(_TAPS)
    system[:, _TAPS:, :_TAPS] = trend(known)
    system[:, :_TAPS, _TAPS:] = trend(known).swapaxes(1, 2)
    target = np.concatenate([covariance(known[:, :, None] - wanted[:, None]), trend(wanted)], axis=1)
    return np.asarray(np.linalg.solve(system, target)[:, :_TAPS].swapaxes(1, 2))
