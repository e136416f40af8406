"""Using both directions of a path to lessen the noise of each, without assuming that they are equal.

Most DUTs are reciprocal. The mean of S(i,j) and S(j,i) then has half the noise of either, and their
difference has nothing but noise, so these two are denoised in their place. A true difference is kept like
any other signal, and a path whose directions plainly differ is left as it is.
"""

from itertools import combinations

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real

_ALIKE = 2.0  # times the noise's power: the difference holds more noise than signal
_TINY = 1e-300


class Directions:
    """The paths of `s` (row, column, frequency) whose two directions are alike at the frequencies `band`.

    Directions that are `copies` of one record have nothing to add to each other.
    """

    def __init__(self, s: Complex, noise: Real, band: slice, copies: bool) -> None:
        paths = combinations(range(len(s)), 2) if s.shape[0] == s.shape[1] and not copies else ()
        rows, columns = np.array(list(paths), int).reshape(-1, 2).T
        total = noise[rows, columns] + noise[columns, rows] + _TINY
        excess = np.abs(s[rows, columns] - s[columns, rows])[:, band] ** 2 / total[:, band]
        # A path that is weaker than its noise keeps few coefficients, and two rows let more noise through.
        shared = (s[rows, columns] * s[columns, rows].conj()).real[:, band].sum(axis=1)
        alike = (excess.mean(axis=1) < _ALIKE) & (shared > total[:, band].sum(axis=1) / 2)
        self._there, self._back = (rows[alike], columns[alike]), (columns[alike], rows[alike])
        # Inverse-variance weights, with which the errors of the mean and the difference are uncorrelated.
        self._weight: Real = (noise[columns, rows] / total)[alike]

    def split(self, s: Complex, noise: Real, edge: Real) -> tuple[Complex, Real, Real]:
        """With each path's mean in the place of one direction, and the difference in that of the other."""
        there, back, weight = self._there, self._back, self._weight
        s, noise, edge = s.copy(), noise.copy(), edge.copy()
        s[there], s[back] = weight * s[there] + (1 - weight) * s[back], s[there] - s[back]
        noise[there], noise[back] = weight * noise[there], noise[there] + noise[back]
        edge[there] = edge[back] = np.sqrt(edge[there] * edge[back])
        return s, noise, edge

    def joined(self, s: Complex, kept: Real) -> tuple[Complex, Real]:
        """Undoes `split`. No credit is taken for the mean: the two directions now share its error."""
        there, back, weight = self._there, self._back, self._weight
        s[there], s[back] = s[there] + (1 - weight) * s[back], s[there] - weight * s[back]
        kept[there] = kept[back] = np.maximum(kept[there], kept[back])
        return s, kept
