"""A device's captures to its S-parameters, with their uncertainty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import TDR, TDT
from ttrecs_daq.correction.models.error_model import Spectra
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.two_port import TwoPortTerms, matrix
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.records.baseline import Connection
from ttrecs_daq.correction.records.denoise import denoise, fast_bins
from ttrecs_daq.correction.records.echoes import fit_echoes
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.solver import Solver, spectra_of
from ttrecs_daq.correction.uncertainty import Budget, unrecorded

Kind = Literal["one-port", "two-port", "symmetric", "partial"]
PARAMETERS: Mapping[Kind, tuple[str, ...]] = {
    "one-port": ("11",),
    "partial": ("11", "21"),
    "symmetric": ("11", "21", "12", "22"),
    "two-port": ("11", "21", "12", "22"),
}
# The device's connections, under names that no kit's standard can have.
FORWARD, REVERSE = "<forward>", "<reverse>"
_UNKNOWN = 1e12  # stands for a variance that cannot be worked out
_SPIKE = 4.0  # times the usual variance
_SWAMPED = 0.25  # a variance that leaves next to nothing of a bin
_SINGULAR = 2e-3  # standards closer than this do not determine the error terms


@dataclass(frozen=True, eq=False)
class Response:
    """Rows are parameters, columns are bins from DC.

    `variance` is that of `s`. `noise` is what the noise would be without denoising, and `timing` the
    variance (s squared) of the time axis: together they bound the error of a waveform at any moment.
    `cut_off` is the likely error, by bin, from a response that outlasts the record, where that leads.
    """

    s: Complex
    variance: Real
    noise: Real
    timing: float
    cut_off: Real


def respond(solver: Solver, device: Mapping[str, Connection], kind: Kind, bins: int) -> Response:
    connections = {**solver.connections, **device}
    correct = _corrector(kind)
    budget = Budget(correct, spectra_of(connections, bins), connections, solver, tuple(device))
    singular = solver.separation[:bins] < _SINGULAR
    s = _bridged(np.nan_to_num(budget.s, posinf=0, neginf=0), singular)
    noise, kept = finite_variance(budget.noise()), np.ones(s.shape)

    top = min(solver.baseline.bins, fast_bins(solver.resolution.bins))
    channels = [TDR if is_reflection(name) else TDT for name in PARAMETERS[kind]]
    edges = {channel: _plain_edge(solver.tracking[channel][:top]) for channel in set(channels)}
    edge = np.array([edges[channel] for channel in channels])
    if solver.denoise:
        # Not the device's records are denoised but its corrected response: without the ports' echoes
        # that is much shorter, so much more of it is plainly noise.
        s[:, :top], noise[:, :top] = _damped(s[:, :top], noise[:, :top])
        s[:, :top], kept[:, :top] = _denoised(s[:, :top], noise[:, :top], edge, solver)

    missed, window = np.zeros(s.shape), solver.resolution.window[:top]
    for row, channel in enumerate(channels):
        span = (solver.grid.points - solver.baseline.planes[channel]) / padded_length(solver.grid.points)
        missed[row, :top] = unrecorded(s[row, :top], noise[row, :top], edge[row], window, span)
    variance = budget.variance(kept) + (solver.aliasing[:bins] * _typical(s, solver)) ** 2
    cut_off = np.sqrt(np.where(missed > variance + noise, missed, 0.0).max(axis=0))
    variance += missed
    if kind == "symmetric":
        s[2:], variance[2:] = s[1::-1], variance[1::-1]
    s[:, 0] = s[:, 0].real
    timing = 2 * max(own.shift_variance for own in connections.values())
    return Response(s, finite_variance(variance), np.where(singular, 0.0, noise), timing, cut_off)


def _corrector(kind: Kind) -> Callable[[OnePortTerms, Spectra], Complex]:
    def correct(terms: OnePortTerms, spectra: Spectra) -> Complex:
        v11 = spectra[FORWARD, TDR]
        if kind == "one-port" or not isinstance(terms, TwoPortTerms):
            return terms.reflection(v11)[None]
        v21 = spectra[FORWARD, TDT]
        if kind == "partial":
            return np.array(terms.correct_forward(v11, v21))
        back = FORWARD if kind == "symmetric" else REVERSE
        s = terms.correct(matrix(v11, v21, spectra[back, TDT], spectra[back, TDR]))
        return np.ascontiguousarray(s.transpose(2, 1, 0).reshape(4, -1))

    return correct


def _damped(s: Complex, noise: Real) -> tuple[Complex, Real]:
    """At the top the equations come close to singular in single bins, whose noise would swamp the rest."""
    usual = np.exp(uniform_filter1d(np.log(noise + 1e-300), s.shape[1] // 16 + 1))
    damping = np.minimum(np.maximum(_SPIKE * usual, _SWAMPED) / (noise + 1e-300), 1.0)
    return s * np.sqrt(damping), noise * damping


def _denoised(s: Complex, noise: Real, edge: Real, solver: Solver) -> tuple[Complex, Real]:
    """`s` denoised, and the share of the noise that is left."""
    guess = np.array([fit_echoes(*row) for row in zip(s, noise, edge, strict=True)])
    clean, kept = denoise(s * edge, noise * edge**2, padded_length(solver.grid.points), guess=guess * edge)
    return clean / edge, kept


def _plain_edge(tracking: Complex) -> Real:
    """The spectrum of an edge like the system's, but with no delay, echo or tail.

    On it the corrected response has noise that is about white, and features that are as short as can be.
    """
    size = np.maximum(np.nan_to_num(np.abs(tracking), posinf=0), 1e-12)
    size /= size[:4].max()
    width = int(np.argmax(size < 0.5)) or len(size)
    smooth = np.log(size)
    for _ in range(2):
        smooth = uniform_filter1d(smooth, 2 * (width // 3) + 1, mode="mirror")
    return np.asarray(np.exp(smooth))


def _typical(s: Complex, solver: Solver) -> Real:
    usable = solver.resolution.frequency[: s.shape[1]] <= solver.resolution.bandwidth
    return np.asarray(np.sqrt(np.mean(np.abs(np.nan_to_num(s[:, usable])) ** 2, axis=1, keepdims=True)))


def _bridged(s: Complex, singular: np.typing.NDArray[np.bool_]) -> Complex:
    """Lone bins at which two standards coincide get the cubic through their neighbours."""
    for at in np.flatnonzero(singular[2:-2]) + 2:
        if singular[at - 2 : at + 3].sum() == 1:
            s[:, at] = s[:, [at - 2, at - 1, at + 1, at + 2]] @ np.array([-1, 4, 4, -1]) / 6
    return s


def finite_variance(variance: Real) -> Real:
    return np.nan_to_num(variance, nan=_UNKNOWN, posinf=_UNKNOWN)
