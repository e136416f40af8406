"""The three-term error model of a reflection measurement. Equation numbers are the paper's."""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Complex


@dataclass(frozen=True, eq=False)
class OnePortTerms:
    """Ed', Er' and Es. The primed terms include the source's spectrum, so they are in volts."""

    directivity: Complex
    reflection_tracking: Complex
    source_match: Complex

    def reflected(self, actual: Complex) -> Complex:
        """What the scope sees of a reflection (eq. 1)."""
        return self.directivity + self.reflection_tracking * actual / (1 - self.source_match * actual)

    def reflection(self, measured: Complex) -> Complex:
        """The reflection behind what the scope saw (eq. 7)."""
        wave = measured - self.directivity
        return wave / (self.source_match * wave + self.reflection_tracking)


def solve(actual: Complex, measured: Complex) -> OnePortTerms:
    """From three or more standards, as (frequency, standard); least squares beyond three.

    Eq. 4 reads V = Ed + (Er - Ed Es) S + Es S V. Taking the mean over the standards out of each
    column removes Ed; taking the S column out of the S V column then isolates Es.
    """
    if actual.shape[1] == 3:  # the differences from the first standard are two equations in two unknowns
        (s0, s1, s2), (v0, v1, v2) = actual.T, measured.T
        sv0 = s0 * v0
        s1, s2, v1, v2, sv1, sv2 = s1 - s0, s2 - s0, v1 - v0, v2 - v0, s1 * v1 - sv0, s2 * v2 - sv0
        scale = 1 / (s1 * sv2 - s2 * sv1)
        slope, source_match = (v1 * sv2 - v2 * sv1) * scale, (s1 * v2 - s2 * v1) * scale
        directivity = v0 - slope * s0 - source_match * sv0
        return OnePortTerms(directivity, slope + directivity * source_match, source_match)
    columns = np.array([actual.T, (actual * measured).T, measured.T])
    means = columns.mean(axis=1)
    s, sv, v = columns - means[:, None]
    sv_on_s, v_on_s = _projection(sv, s), _projection(v, s)
    source_match = _projection(v - v_on_s * s, sv - sv_on_s * s)
    slope = v_on_s - source_match * sv_on_s
    directivity = means[2] - slope * means[0] - source_match * means[1]
    return OnePortTerms(directivity, slope + directivity * source_match, source_match)


def solve_quick(short: Complex, measured_short: Complex, measured_load: Complex) -> OnePortTerms:
    """The appendix's model, without source match (eq. A.1, A.2)."""
    return OnePortTerms(measured_load, (measured_short - measured_load) / short, np.zeros_like(short))


def _projection(column: Complex, onto: Complex) -> Complex:
    conjugate = onto.conj()
    return np.asarray((conjugate * column).sum(axis=0) / (conjugate * onto).real.sum(axis=0))
