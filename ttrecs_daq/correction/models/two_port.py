"""The six-term error model: one source, two samplers, the DUT reversed for the reverse direction.

Equation numbers are the paper's. Matrices are (frequency, port, port); in a measured one the first
column is the forward capture and the second the reverse capture.
"""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.models.one_port import OnePortTerms


def matrix(m11: Complex, m21: Complex, m12: Complex, m22: Complex) -> Complex:
    return np.stack([m11, m12, m21, m22], axis=1).reshape(-1, 2, 2)


def _elements(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    return m[:, 0, 0], m[:, 1, 0], m[:, 0, 1], m[:, 1, 1]


@dataclass(frozen=True, eq=False)
class TwoPortTerms(OnePortTerms):
    """Adds Et', El and Ex'."""

    transmission_tracking: Complex
    load_match: Complex
    isolation: Complex

    def embed(self, actual: Complex) -> Complex:
        """What the scope sees of a two-port (eq. 8 to 11; eq. 9 has S12 in its numerator)."""
        v11, v21 = self._driven(actual)
        v22, v12 = self._driven(actual[:, ::-1, ::-1])
        return matrix(v11, v21, v12, v22)

    def _driven(self, actual: Complex) -> tuple[Complex, Complex]:
        reflection, transmission = _loaded(actual, self.source_match, self.load_match)
        return self.reflected(reflection), self.isolation + self.transmission_tracking * transmission

    def correct(self, measured: Complex) -> Complex:
        """The two-port behind what the scope saw (eq. 20 to 22; El is squared in eq. 20)."""
        v11, v21, v12, v22 = _elements(measured)
        es, el = self.source_match, self.load_match
        a11, a22 = ((v - self.directivity) / self.reflection_tracking for v in (v11, v22))
        a21, a12 = ((v - self.isolation) / self.transmission_tracking for v in (v21, v12))
        loop1, loop2, through = 1 + a11 * es, 1 + a22 * es, a21 * a12 * el
        scale = 1 / (loop1 * loop2 - through * el)
        return matrix(
            (a11 * loop2 - through) * scale,
            a21 * (loop2 - a22 * el) * scale,
            a12 * (loop1 - a11 * el) * scale,
            (a22 * loop1 - through) * scale,
        )

    def correct_forward(self, tdr: Complex, tdt: Complex) -> tuple[Complex, Complex]:
        """S11 and S21 from the forward capture alone. The load match stays in both."""
        s11 = self.reflection(tdr)
        return s11, (tdt - self.isolation) / self.transmission_tracking * (1 - self.source_match * s11)


def _loaded(actual: Complex, source_match: Complex, load_match: Complex) -> tuple[Complex, Complex]:
    """A two-port's input reflection and its transmission, between mismatched ports."""
    s11, s21, s12, s22 = _elements(actual)
    onward = s21 / (1 - s22 * load_match)
    reflection = s11 + onward * load_match * s12
    return reflection, onward / (1 - source_match * reflection)


def solve(port: OnePortTerms, thru: Complex, tdr: Complex, tdt: Complex, isolation: Complex) -> TwoPortTerms:
    """From any known thru (eq. 15 to 17, with loss and mismatch allowed)."""
    s11, s21, s12, s22 = _elements(thru)
    excess = port.reflection(tdr) - s11
    load_match = excess / (s21 * s12 + s22 * excess)
    _, transmission = _loaded(thru, port.source_match, load_match)
    return _extended(port, (tdt - isolation) / transmission, load_match, isolation)


def solve_quick(port: OnePortTerms, thru: Complex, tdt: Complex, isolation: Complex) -> TwoPortTerms:
    """The appendix's model, without load match (eq. A.3; the last form of A.4 has no minus sign)."""
    return _extended(port, (tdt - isolation) / thru[:, 1, 0], np.zeros_like(tdt), isolation)


def _extended(port: OnePortTerms, tracking: Complex, load_match: Complex, isolation: Complex) -> TwoPortTerms:
    return TwoPortTerms(
        port.directivity, port.reflection_tracking, port.source_match, tracking, load_match, isolation
    )
