"""Estimating the noise of records, white or coloured."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import fmean

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy import fft

from ttrecs_daq.correction.arrays import SINGLE, Real

_SEGMENTS = 16
_SHORTEST, _LONGEST = 16, 2048  # samples in a segment
_PLENTY = 4096  # samples, which give the noise within 2 % although segments do not overlap
_QUIET = 3.0  # a segment with more than this times the quiet ones' power holds signal
_SMOOTHING = 5  # bins; a narrower peak is ringing, not noise
_LOWER_QUARTILE = 0.3186  # of a standard normal variable's size
_FEW_STEPS = 16
_RINGING = 5.0  # times the power before the DUT responds
_COLOURED = 3.0  # standard errors by which a bin has to depart from white noise


@dataclass(frozen=True, eq=False)
class Noise:
    """`density` spans DC to half the sampling rate. That of white noise equals its variance throughout.

    `code` is the size of the converter's step, if the noise is too small to smooth that over.
    """

    density: Real
    code: float = 0.0

    @cached_property
    def variance(self) -> float:
        return float(self.density.mean())

    def rounded_to(self, code: float) -> "Noise":
        return Noise(np.maximum(self.density, code**2 / 12), code) if code else self

    def at(self, cycles_per_sample: Real) -> Real:
        if self.density.min() == self.density.max():
            return np.full(len(cycles_per_sample), self.density[0])
        return np.asarray(np.interp(cycles_per_sample, np.linspace(0, 0.5, len(self.density)), self.density))

    @classmethod
    def of(cls, records: Real, scale: float = 1.0, lead: int = 0) -> "Noise":
        """From the stretches of the records (rows) in which nothing happens, with the power times `scale`.

        Noise is there before the DUT responds, in the first `lead` samples. Ringing that lasts to the
        end of the record looks like coloured noise, but for that. A record shorter than one segment is
        taken to have white noise, which its smallest second differences give.
        """
        if records.shape[1] < _SHORTEST:
            bends = np.abs(np.diff(records, 2)) if records.shape[1] > 2 else np.zeros(1)
            deviation = np.quantile(bends, 0.25) / _LOWER_QUARTILE / math.sqrt(6)
            return cls(np.full(_SHORTEST // 2 + 1, scale * deviation**2))
        length = min(max(1 << round(math.log2(records.shape[1] / _SEGMENTS)), _SHORTEST), _LONGEST)
        hop = length if records.shape[1] >= _PLENTY and not 0 < lead < length else length // 2
        spectra = _segment_spectra(records, length, hop)
        power = spectra.sum(axis=1)
        ranked = sorted(power.tolist())
        level = ranked[0]
        # Climb from the quietest segment to the middle of its cluster. Clean data has no such cluster.
        while (mean := fmean(ranked[: bisect_right(ranked, _QUIET * level)])) > level:
            level = mean
        is_quiet = power <= _QUIET * level
        quiet = spectra[is_quiet]
        density = _trimmed_mean(quiet)
        leading = max((lead - length) // hop + 1, 0)
        if len(early := spectra[:leading][is_quiet[:leading]]):
            ceiling = early.sum(axis=0)[_neighbours(len(density))].sum(axis=1) / (_SMOOTHING * len(early))
            density = np.where(density > _RINGING * ceiling, ceiling, density)
        density[:2] = density[2]  # taking out each segment's trend has emptied these
        density = np.sort(density[_neighbours(len(density))])[:, _SMOOTHING // 2].astype(np.float64)
        white = density.sum() / len(density)
        coloured = np.abs(density - white) > _COLOURED * white * np.sqrt(4 / (_SMOOTHING * len(quiet)))
        if np.count_nonzero(coloured) < 0.1 * len(density):
            density = np.where(coloured, density, white)
        return cls(scale * density)


@lru_cache(maxsize=4)
def _neighbours(bins: int) -> NDArray[np.intp]:
    """For each bin, those of its running median."""
    return np.clip(np.arange(bins)[:, None] + np.arange(_SMOOTHING) - _SMOOTHING // 2, 0, bins - 1)


def _trimmed_mean(spectra: Real) -> Real:
    """Each bin's mean without the segments in which it rings, scaled to be right for Gaussian noise."""
    level = np.sort(spectra.T.copy())[:, len(spectra) // 2] / math.log(2)
    shortfall = 1 - _QUIET / math.expm1(_QUIET)  # of an exponential distribution that is cut off there
    ones = np.ones(len(spectra), spectra.dtype)
    for _ in range(2):
        quiet = (spectra <= _QUIET * level).astype(spectra.dtype)
        level = ones @ (spectra * quiet) / (ones @ quiet) / shortfall
    return np.asarray(level)


def _segment_spectra(records: Real, length: int, hop: int) -> Real:
    count, (rows, samples) = (records.shape[1] - length) // hop + 1, records.strides
    segments = as_strided(records, (len(records), count, length), (rows, hop * samples, samples))
    # What is left of each needs few digits.
    segments = (segments - segments[..., :1]).astype(SINGLE).reshape(-1, length)
    trends, window = _segment_shapes(length)
    spectra = fft.rfft((segments - segments @ trends.T @ trends) * window)
    return np.asarray(spectra.real**2 + spectra.imag**2)


@lru_cache(maxsize=4)
def _segment_shapes(length: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """A constant and a ramp, which are taken out of each segment, and its window. All have unit power."""
    ramp = np.arange(length) - (length - 1) / 2
    shapes = np.array([np.ones(length), ramp, np.cos(np.pi * ramp / length) ** 2])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    single = shapes.astype(np.float32)
    return single[:2], single[2]


def undithered_code(record: Real) -> float:
    """The least step of a record that has too little noise to move between codes, and otherwise 0.

    Such a record looks clean, but its rounding errors stay put, so that no averaging lessens them.
    """
    moving = record[1:] != record[:-1]
    if not 4 <= np.count_nonzero(moving) <= len(record) // 4:
        return 0.0
    moves = np.flatnonzero(moving)
    steps = np.abs(record[moves + 1] - record[moves])
    codes = steps / steps.min()
    # An ideal ramp has steps of one size only, and an ideal edge has a few large ones.
    is_quantised = 1.5 < codes.max() < 1e9 and np.abs(codes - codes.round()).max() < 0.1
    return float(steps.min()) if is_quantised and np.ptp(record) > _FEW_STEPS * steps.min() else 0.0
