"""A smooth curve through values that ripple by different amounts along the band, with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Real

_STRETCHES = 12  # of the band; ripple is taken to be unrelated from one to the next, but not within one
_STUDENT = 2.3  # t for 95 %, at the eight degrees of freedom that a fit of four terms leaves them
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Curve:
    """`ripple` is the local rms of the residual, and `uncertainty` the 95 % bound of `fitted`."""

    coefficients: Real
    fitted: Real
    ripple: Real
    uncertainty: Real
    coefficient_uncertainty: Real

    @classmethod
    def through(cls, values: Real, terms: Real, unseen: Real) -> "Curve":
        """Least squares in the `terms` (columns), each point weighted by the ripple round it and by the
        `unseen` error (95 %), which is so smooth that it leaves no ripple.

        The uncertainty is the jackknife's, leaving out one stretch of the band at a time, together with the
        amount by which the values stay to one side of the curve nearby.
        """
        scale = np.abs(terms).max(axis=0)
        terms, weight = terms / scale, np.ones(len(values))
        for _ in range(_ROUNDS):
            coefficients = _solved(values, terms, weight)
            residual = values - terms @ coefficients
            ripple = np.sqrt(nearby_mean(residual**2))
            # The floor keeps one quiet stretch from deciding the whole curve.
            weight = 1 / (ripple + unseen + 0.3 * np.median(ripple) + 1e-12)
        fitted = terms @ coefficients
        stretch = np.arange(len(values)) * _STRETCHES // len(values)
        without = np.array([_solved(values, terms, weight * (stretch != one)) for one in range(_STRETCHES)])
        variance = (_STRETCHES - 1) * np.var(without @ terms.T, axis=0)
        misfit = nearby_mean(nearby_mean(residual) ** 2)
        uncertainty = np.hypot(_STUDENT * np.sqrt(variance + misfit), unseen)
        spread = _STUDENT * np.sqrt(_STRETCHES - 1) * np.std(without, axis=0)
        return cls(coefficients / scale, fitted, ripple, uncertainty, spread / scale)


def nearby_mean(values: Real) -> Real:
    """Over about one stretch of the band, or what there is of it at the ends."""
    half, index = max(len(values) // (2 * _STRETCHES), 2), np.arange(len(values))
    begin, end = np.maximum(index - half, 0), np.minimum(index + half + 1, len(values))
    total = np.r_[0.0, np.cumsum(values)]
    return np.asarray((total[end] - total[begin]) / (end - begin))


def _solved(values: Real, terms: Real, weight: Real) -> Real:
    return np.asarray(np.linalg.lstsq(terms * weight[:, None], values * weight)[0])
