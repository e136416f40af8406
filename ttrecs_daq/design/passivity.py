"""Showing that a rational model is passive, and making it so with the least change to its fit."""

from dataclasses import replace

import numpy as np
import scipy  # its submodules load on first use

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.design.rational import Rational, state_space, states

_MARGIN = 5e-4  # below a gain of 1: in a thru, 0.05 ohm in series
_MOST_ROUNDS = 60
_MOST_TESTS = 4
_MOST_CUTS = 150  # in one round


def active_frequencies(model: Rational) -> Real:
    """One frequency in each band, from DC to infinity, where the model has gain. None means it is passive.

    This is the algebraic test of Gustavsen and Semlyen: a singular value of S can pass 1 only at a frequency
    f for which -f^2 is an eigenvalue of (A + BC)(A - BC). No grid of frequencies could stand in for it, since
    a spike may be narrower than any step. Rounding moves double eigenvalues off the real axis, so the gain is
    looked at between all of them.
    """
    a, b = state_space(model.poles)
    same = np.eye(model.ports)
    output = model.residues.transpose(1, 2, 0).reshape(model.ports, -1)
    own, feedback = np.kron(same, a), np.kron(same, b[:, None]) @ output
    squares = np.linalg.eigvals((own + feedback) @ (own - feedback)).astype(complex)
    edges = np.unique(np.r_[0.0, np.sqrt(-squares).real])
    between = np.r_[0.0, (edges[1:] + edges[:-1]) / 2]
    return np.asarray(between[gain(model, between) > 1])


def gain(model: Rational, frequency: Real) -> Real:
    """The largest singular value of S at each frequency."""
    return np.asarray(np.linalg.svd(model.at(frequency), compute_uv=False)[:, 0])


def made_passive(model: Rational, triangle: Real) -> Rational | None:
    """The passive model with the same poles that fits best, or None if none was found.

    `triangle` is that of `vector_fit`. Each peak of gain gives a linear bound on the residues that every
    passive model obeys, so the bounds are gathered round by round (a cutting-plane method).
    """
    poles, count = model.poles, len(triangle)
    near_poles = (poles.imag + np.outer([-1, -0.4, 0, 0.4, 1], poles.real)).ravel()
    grid = np.unique(np.abs(np.r_[np.linspace(0, 1.3, 6 * count), np.geomspace(1e-4, 1e3, 400), near_poles]))
    current, tests = model, 0
    cuts, excess = np.zeros((0, model.residues.size)), np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        gains = np.pad(gain(current, grid), 1)
        is_peak = (gains[1:-1] >= np.maximum(gains[:-2], gains[2:])) & (gains[1:-1] > 1 - _MARGIN / 4)
        peaks = grid[is_peak][np.argsort(-gains[1:-1][is_peak])[:_MOST_CUTS]]
        if not peaks.size:
            peaks, tests = active_frequencies(current), tests + 1
            if not peaks.size:
                return current
            if tests == _MOST_TESTS:
                break
            grid = np.union1d(grid, peaks)

        # With u and v the singular vectors at a peak, Re(u* S v) may not pass 1 in any passive model.
        left, values, right = np.linalg.svd(current.at(peaks))
        peak, mode = np.nonzero(values > 1 - _MARGIN / 4)
        directions = (left[peak, :, mode][:, :, None] * right[peak, mode][:, None, :]).conj()
        directions = (directions + directions.transpose(0, 2, 1)) / 2
        slopes = (states(poles, peaks[peak]).T[:, :, None, None] * directions).real
        excess = np.r_[excess, np.einsum("scij,sij->c", slopes, model.residues) - (1 - _MARGIN)]
        scaled = scipy.linalg.solve_triangular(triangle, slopes.reshape(count, -1), trans="T").reshape(
            slopes.shape
        )
        cuts = np.vstack([cuts, scaled.swapaxes(0, 1).reshape(len(peak), -1)])

        shares = _least_change(cuts, excess)
        change = scipy.linalg.solve_triangular(triangle, (shares @ cuts).reshape(count, -1))
        current = replace(model, residues=model.residues - change.reshape(model.residues.shape))
        kept = (shares > 0) | (np.arange(len(shares)) >= len(shares) - 3 * _MOST_CUTS)
        cuts, excess = cuts[kept], excess[kept]
    return None


def _least_change(cuts: Real, excess: Real) -> Real:
    """The shares of the rows of `cuts` in the shortest y with cuts y >= excess (Lawson and Hanson's LDP)."""
    sizes = np.linalg.norm(cuts, axis=1)
    distances = excess / sizes
    unit = np.abs(distances).max()
    system = np.c_[cuts / sizes[:, None], distances / unit].T
    target = np.r_[np.zeros(cuts.shape[1]), 1.0]
    reduced = np.asarray(np.linalg.qr(np.c_[system, target], mode="r"))
    shares = scipy.optimize.nnls(reduced[:, :-1], reduced[:, -1], maxiter=30 * len(cuts))[0]
    return np.asarray(shares * unit / sizes / max(1 - system[-1] @ shares, 1e-12))
