"""The errors of a corrected response, kept apart so that they can be carried further and added up.

Errors are propagated to first order with their correlations between parameters, as in the GUM and
EURAMET cg-12: each independent one is kept as its effect on every parameter, at one standard deviation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.matrices import product
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.uncertainty import sources

Index = tuple[int, int]
UNKNOWN = 1e12
"""Stands for a variance that cannot be worked out."""

# An error along one line needs a wider circle than a round one of the same rms.
_ONE_DIMENSIONAL = (1.96 / CIRCLE_95) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget:
    """Arrays end in (row, column, frequency), and mappings are by source.

    `noise` has the effect of each record's noise, which is of any phase and new at every frequency.
    `systematic` has those of errors with one real size each. `bounds` are rms errors of no known phase.
    `undenoised` is the variance that the noise would have without denoising, which bounds a waveform's.
    """

    frequency: Real
    noise: Complex
    systematic: Mapping[str, Complex]
    bounds: Mapping[str, Real]
    undenoised: Real

    def through(self, left: Complex, right: Complex) -> "Budget":
        """For a result that changes by left x dS x right."""

        def carried(effect: Complex) -> Complex:
            return product(product(left.astype(effect.dtype), effect), right.astype(effect.dtype))

        def summed(size: Real, power: int) -> Real:
            weights = np.abs(left) ** power, np.abs(right) ** power
            return np.asarray(np.einsum("ik...,kl...,lj...->ij...", weights[0], size, weights[1]))

        return replace(
            self,
            noise=carried(self.noise),
            systematic={source: carried(effects) for source, effects in self.systematic.items()},
            bounds={source: summed(rms, 1) for source, rms in self.bounds.items()},
            undenoised=finite(summed(self.undenoised, 2)),
        )

    @cached_property
    def by_source(self) -> dict[str, Real]:
        """The variance of a round error that would need the same 95 % circle."""
        return self._shares({source: power(effects) for source, effects in self.systematic.items()})

    @cached_property
    def variance(self) -> Real:
        return finite(np.sum(list(self.by_source.values()), axis=0))

    def variance_of_magnitude(self, s: Complex) -> Real:
        """As `variance`, without the errors that only turn the phase of `s`.

        Where `s` is hardly larger than its errors it has no phase to speak of, and all of them count.
        """
        direction = np.exp(-1j * np.angle(s)).astype(np.complex64)
        along = {
            source: sum(((effect * direction).real ** 2 for effect in effects), np.zeros(s.shape))
            for source, effects in self.systematic.items()
        }
        variance = np.sum(list(self._shares(along).values()), axis=0)
        # Across its direction an error e lengthens s by e^2 / 2|s|, unless it is a turn of s as a whole.
        across = np.maximum(np.minimum(self.variance, UNKNOWN) - variance, 0)
        weak = np.clip(across / (np.abs(s) ** 2 + 1 / UNKNOWN) - 1, 0, 1)
        return finite(np.minimum(variance + weak * across, self.variance))

    def shapes(self, index: Index) -> Complex:
        """The effects of all systematic errors on one parameter, as rows."""
        rows = [effects[:, *index] for effects in self.systematic.values()]
        if sources.MATCH_CHANGE in self.bounds:
            rows.append(self.bounds[sources.MATCH_CHANGE][None, *index].astype(np.complex64))
        return np.nan_to_num(np.concatenate(rows))

    def _shares(self, systematic: Mapping[str, Real]) -> dict[str, Real]:
        shares = {sources.NOISE: self._noise_variance}
        shares |= {source: _ONE_DIMENSIONAL * variance for source, variance in systematic.items()}
        for source, rms in self.bounds.items():
            shares[source] = shares.get(source, 0.0) + rms**2
        return {source: finite(variance) for source, variance in shares.items()}

    @cached_property
    def _noise_variance(self) -> Real:
        return power(self.noise)


def power(effects: Complex | Real) -> Real:
    """The sum of the squared magnitudes along the first axis."""
    with np.errstate(all="ignore"):
        parts = np.ascontiguousarray(effects).view(effects.real.dtype)  # real and imaginary, in turn
        squares = np.einsum("e...,e...->...", parts, parts).astype(np.float64)
        return np.asarray(squares[..., ::2] + squares[..., 1::2] if np.iscomplexobj(effects) else squares)


def finite(variance: Real) -> Real:
    return np.fmin(variance, UNKNOWN)
