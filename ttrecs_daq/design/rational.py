"""A reciprocal network as a sum of poles and residues, fitted by weighted vector fitting.

The method is Gustavsen's relaxed vector fitting, with poles that all terms share. scikit-rf has it too, but
cannot weight the frequency points. Frequencies here are fractions of the band's top, and s is j times that.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # its submodules load on first use

from ttrecs_daq.correction.arrays import Complex, Real

_RELOCATIONS = 6
_POINTS_PER_POLE = 5  # more add nothing to the search for the poles; the residues are fitted to all
_LEAST_DAMPING = 0.25  # of the step between points: a narrower resonance could hide between two of them
_FARTHEST_POLE = 100.0
_ABOVE_THE_BAND = np.geomspace(1.1, 3 * _FARTHEST_POLE, 120)
_RESTRAINT = 1e-3  # the weight, against the least in the band, with which the response above it is held down


@dataclass(frozen=True, eq=False)
class Rational:
    """S(s) = C (sI - A)^-1 B for each term. It has no constant, so far above its band it is matched.

    `poles` are the real ones and then one of each complex pair. `residues` are (state, port, port), real,
    with one state for a real pole and two for a pair.
    """

    poles: Complex
    residues: Real

    @property
    def ports(self) -> int:
        return int(self.residues.shape[1])

    def at(self, frequency: Real) -> Complex:
        """The S-parameters, as (frequency, port, port)."""
        return np.asarray(np.tensordot(states(self.poles, frequency), self.residues, 1))


def states(poles: Complex, frequency: Real) -> Complex:
    """Each state's response to a unit wave, as (frequency, state)."""
    s, pairs = 1j * frequency[:, None], poles[poles.imag > 0]
    upper, lower = 1 / (s - pairs), 1 / (s - pairs.conj())
    paired = np.stack([upper + lower, 1j * (upper - lower)], axis=2).reshape(len(s), -1)
    return np.hstack([1 / (s - poles[poles.imag == 0]), paired])


def state_space(poles: Complex) -> tuple[Real, Real]:
    """The matrix A and the vector B whose states are those of `states`."""
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    return scipy.linalg.block_diag(*(np.array(block, float) for block in blocks)), np.concatenate(
        [[2.0, 0.0] if p.imag else [1.0] for p in poles]
    )


def vector_fit(frequency: Real, s: Complex, weight: Real, pairs: int) -> tuple[Rational, Real]:
    """Fit the symmetric matrices `s` with about so many `pairs` of poles.

    The second result is the triangle R for which |R d|^2 is what a change d of one term's residues adds to
    the weighted squared error.
    """
    rows, columns = np.triu_indices(s.shape[1])
    terms = s[:, rows, columns]
    turning = (np.arange(pairs) + 0.5) / pairs * 1.05
    poles = np.r_[-np.geomspace(0.003, 1.0, 3), turning * 1j - 1 / pairs]
    stride = max(len(frequency) // (_POINTS_PER_POLE * 2 * pairs + 400), 1)
    # The lowest points are all kept, since a line's loss bends most there.
    some = np.unique(np.r_[: min(4 * stride, len(frequency)), : len(frequency) : stride, len(frequency) - 1])
    some_weight = weight[some] * np.sqrt(np.gradient(some))
    for _ in range(_RELOCATIONS):
        poles = _stable(_relocated(poles, frequency[some], terms[some], some_weight), frequency)

    restraint = _RESTRAINT * np.median(weight) * np.sqrt(len(frequency) / len(_ABOVE_THE_BAND))
    above = np.r_[_ABOVE_THE_BAND, poles.imag[poles.imag > _ABOVE_THE_BAND[0]]]
    basis = _stacked(
        np.vstack([states(poles, frequency) * weight[:, None], restraint * states(poles, above)])
    )
    wanted = _stacked(np.vstack([terms * weight[:, None], np.zeros((len(above), len(rows)))]))
    count = basis.shape[1]
    ridge = np.c_[np.diag(1e-7 * np.linalg.norm(basis, axis=0)), np.zeros((count, len(rows)))]
    solved = np.asarray(np.linalg.qr(np.vstack([np.c_[basis, wanted], ridge]), mode="r"))
    triangle = solved[:count, :count]
    residues = np.zeros((count, *s.shape[1:]))
    fitted = scipy.linalg.solve_triangular(triangle, solved[:count, count:])
    residues[:, rows, columns] = residues[:, columns, rows] = fitted
    return Rational(poles, residues), triangle


def _stacked(values: Complex) -> Real:
    return np.vstack([values.real, values.imag])


def _relocated(poles: Complex, frequency: Real, terms: Complex, weight: Real) -> Complex:
    """The zeros of the function sigma for which sigma times each term is best fitted with these poles."""
    plain = np.c_[states(poles, frequency), np.ones(len(frequency))]
    scale = np.linalg.norm(plain * weight[:, None], axis=0)
    basis = plain * weight[:, None] / scale
    span = np.linalg.qr(_stacked(basis[:, :-1]))[0]
    whole = _stacked(basis * np.linalg.norm(terms, axis=1, keepdims=True))
    normal = whole.T @ whole
    ridge = 1e-12 * np.trace(normal) / len(normal) + 1e-30
    for term in terms.T:
        fitted = span.T @ _stacked(basis * term[:, None])
        normal -= fitted.T @ fitted
    # The mean of sigma's real part is held, which rules out a sigma of zero.
    sigma = np.linalg.solve(normal + ridge * np.eye(len(normal)), plain.real.mean(axis=0) / scale) / scale
    a, b = state_space(poles)
    return np.asarray(np.linalg.eigvals(a - np.outer(b, sigma[:-1]) / (sigma[-1] or 1e-12)), complex)


def _stable(zeros: Complex, frequency: Real) -> Complex:
    poles = np.r_[zeros[zeros.imag == 0], zeros[zeros.imag > 0]]
    poles = poles / np.maximum(np.abs(poles) / _FARTHEST_POLE, 1)
    least = _LEAST_DAMPING * np.interp(poles.imag, frequency, np.gradient(frequency))
    return np.asarray(-np.maximum(np.abs(poles.real), least) + 1j * poles.imag)
