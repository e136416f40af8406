"""A DUT's records to its S-parameters, with their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real, Values
from ttrecs_daq.correction.models.ports import Correction
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.reciprocity import Directions
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.denoise import denoise
from ttrecs_daq.correction.records.echoes import fit_echoes
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.records.standard_records import FiringKey
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.solver import Solved, Solver
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.budget import Budget, Index, finite
from ttrecs_daq.correction.uncertainty.mismatch import uncorrected_mismatch
from ttrecs_daq.correction.uncertainty.propagation import Sensitivity
from ttrecs_daq.correction.uncertainty.skew import channel_skew
from ttrecs_daq.correction.uncertainty.time_base import TimingError
from ttrecs_daq.correction.uncertainty.truncation import Truncation, Unrecorded
from ttrecs_daq.correction.wiring import Wiring

_MOST_NOISE_RATIO = 4.0  # times the usual variance
_SWAMPING_VARIANCE = 0.25  # a variance that leaves next to nothing of a bin
SINGULAR = 2e-3  # standards closer than this do not determine the error terms


@dataclass(frozen=True, eq=False)
class Response:
    """`s` is (row, column, frequency) from DC, and `names` are those of its elements."""

    names: tuple[tuple[str, ...], ...]
    s: Complex
    budget: Budget

    @property
    def frequency(self) -> Real:
        return self.budget.frequency

    @cached_property
    def indices(self) -> dict[str, Index]:
        """By name, column by column."""
        columns = range(len(self.names[0]))
        return {names[column]: (row, column) for column in columns for row, names in enumerate(self.names)}

    @cached_property
    def magnitude_variance(self) -> Real:
        with np.errstate(all="ignore"):
            return self.budget.variance_of_magnitude(self.s)

    def square(self, values: Complex | Real, bins: int) -> Complex:
        """The first bins of `values` as (frequency, port, port), with NaN in unknown columns."""
        known = [
            row
            for column in zip(*self.names, strict=True)
            for row, name in enumerate(column)
            if is_reflection(name)
        ]
        matrix = np.full((bins, len(values), len(values)), complex(np.nan, np.nan))
        matrix[:, :, known] = values[..., :bins].transpose(2, 0, 1)
        return matrix

    def mapped(self, s: Complex, left: Complex, right: Complex) -> "Response":
        """A function `s` of this response, which changes by left x dS x right. See `Budget.through`."""
        return replace(self, s=np.nan_to_num(s), budget=self.budget.through(left, right))


@dataclass(frozen=True, eq=False)
class Corrected:
    """The `response` at the calibration's planes, and by parameter what the window may have cut off."""

    response: Response
    unrecorded: Mapping[str, Unrecorded]
    skew_known: bool


def correct(
    solver: Solver,
    wiring: Wiring,
    firings: Mapping[FiringKey, Firing],
    bins: int,
    timing_error: TimingError | None,
) -> Corrected:
    """`firings` are the DUT's, by direction."""
    solved, top, columns = solver.solved(bins), solver.bins, wiring.columns
    # Under names that no kit's standard can have.
    dut = {(f"<{direction}>", port): firing for (direction, port), firing in firings.items()}
    captures = [f"<{direction}>" for direction in wiring.directions]
    routes = [[column.routes[row] for column in columns] for row in range(len(wiring.ports))]
    seen = [
        [dut[name, route[1]].signals[route].value(bins) for name, route in zip(captures, row, strict=True)]
        for row in routes
    ]
    terms = [
        solved.terms_for(dut[name, column.firing]) for name, column in zip(captures, columns, strict=True)
    ]
    correction = Correction(terms, columns, np.array(seen))
    sensitivity = Sensitivity(solver, solved, correction, captures, dut)
    singular = solved.separation < SINGULAR
    s = interpolate_singular_bins(np.nan_to_num(correction.s, posinf=0, neginf=0), singular)
    noise, lasting = sensitivity.variances()
    noise, kept = np.abs(interpolate_singular_bins(finite(noise), singular)), np.ones(s.shape)
    edge = plain_edge(np.array([[solved.terms[route].tracking[:top] for route in row] for row in routes]))
    if solver.denoise:
        # Not the DUT's records are denoised but its corrected response: without the ports' echoes
        # that is much shorter, so much more of it is plainly noise.
        s[..., :top], noise[..., :top] = _damp_noisy_bins(s[..., :top], noise[..., :top])
        copies = wiring.is_symmetric
        band = slice(1, max(solver.resolution.bins // 2, 2))
        directions = Directions(s[..., :top], noise[..., :top], band, copies)
        parts = directions.split(s[..., :top], noise[..., :top], edge)
        s[..., :top], kept[..., :top] = directions.joined(*_denoised(*parts, solver.grid.points))
    s[..., 0] = s[..., 0].real

    resolution, points = solver.resolution, solver.grid.points
    spans = np.array([[points - solver.records.planes[route] for route in row] for row in routes])
    # Jitter lies on the edges, but the division by the standards spreads it over the response.
    floor = (noise + lasting + solved.aliasing**2)[..., :top]
    truncation = Truncation(
        s[..., :top], floor, edge, resolution.window[:top], spans / padded_length(points), wiring.driven
    )
    unrecorded, missed = {}, np.zeros(s.shape)
    for row, column in np.ndindex(s.shape[:2]):
        unrecorded[wiring.names[row][column]] = lost = truncation.unrecorded(row, column)
        missed[row, column, :top] = lost.error

    usable = solved.frequency <= resolution.bandwidth
    drift = max(firing.shift_variance for firing in dut.values())
    if "reverse" in wiring.directions:
        # The cables are bent anew in between. Only what lies beyond their 95 % bound is taken for skew.
        movements, tolerance = next(iter(dut.values())).movements, solver.kit.tolerance.cable
        drift += sum((1.96 * movements[port].deviation(tolerance)) ** 2 for port in wiring.ports)
    skew = (
        None
        if wiring.is_partial or wiring.is_symmetric
        else channel_skew(s, noise, solved.frequency, usable, drift)
    )
    systematic = sensitivity.systematic(s, len(set(captures)), skew or 0.0)
    if timing_error:
        systematic[sources.TIME_BASE] = sensitivity.time_base(timing_error)
    for effects in systematic.values():
        effects[..., singular] = 0
    budget = Budget(
        frequency=solved.frequency,
        noise=sensitivity.noise(kept),
        systematic=systematic,
        bounds=_bounds(solver, solved, wiring, s, missed),
        undenoised=np.where(singular, 0.0, noise),
    )
    return Corrected(Response(wiring.names, s, budget), unrecorded, skew is not None)


def _bounds(solver: Solver, solved: Solved, wiring: Wiring, s: Complex, missed: Real) -> dict[str, Real]:
    """By source, the errors of which only the size is known. `missed` is what the window has cut off."""
    size = np.abs(s)
    usable = solved.frequency <= solver.resolution.bandwidth
    typical = np.sqrt(np.mean(size[..., usable] ** 2, axis=-1, keepdims=True))
    # No more can be missing than a passive DUT returns, or than this one has shown.
    bounds = {sources.WINDOW: np.minimum(missed, (size + np.maximum(typical, 1)) / CIRCLE_95)}
    bounds[sources.SAMPLING] = solved.aliasing * typical
    if change := max(map(abs, solver.match_changes.values()), default=0.0):
        bounds[sources.MATCH_CHANGE] = change * np.sqrt(np.sum(size**2, axis=0)) * np.ones(s.shape)
    if (mismatch := uncorrected_mismatch(solver, solved, wiring, s)) is not None:
        bounds[sources.MISMATCH] = mismatch
    return bounds


def plain_edge(tracking: Complex) -> Real:
    """The spectrum of an edge like the system's, but with no delay, echo or tail. Frequency is the last axis.

    On it the corrected response has noise that is about white, and features that are as short as can be.
    """
    size = np.maximum(np.nan_to_num(np.abs(tracking), posinf=0), 1e-12)
    size /= size[..., :4].max(axis=-1, keepdims=True)
    width = int(np.argmax(size < 0.5, axis=-1).min()) or size.shape[-1]
    smooth = np.log(size)
    for _ in range(2):
        smooth = uniform_filter1d(smooth, 2 * (width // 3) + 1, mode="mirror")
    return np.asarray(np.exp(smooth))


def _damp_noisy_bins(s: Complex, noise: Real) -> tuple[Complex, Real]:
    """At the top the equations come close to singular in single bins, whose noise would swamp the rest."""
    usual = np.exp(uniform_filter1d(np.log(noise + 1e-300), s.shape[-1] // 16 + 1))
    damping = np.minimum(np.maximum(_MOST_NOISE_RATIO * usual, _SWAMPING_VARIANCE) / (noise + 1e-300), 1.0)
    return s * np.sqrt(damping), noise * damping


def _denoised(s: Complex, noise: Real, edge: Real, points: int) -> tuple[Complex, Real]:
    """`s` denoised, and the share of the noise that is left."""
    shape = s.shape
    s, noise, edge = s.reshape(-1, shape[-1]), noise.reshape(-1, shape[-1]), edge.reshape(-1, shape[-1])
    guess = np.array([fit_echoes(*row) for row in zip(s, noise, edge, strict=True)])
    clean, kept = denoise(s * edge, noise * edge**2, padded_length(points), guess=guess * edge)
    return (clean / edge).reshape(shape), kept.reshape(shape)


def interpolate_singular_bins(s: Values, singular: np.typing.NDArray[np.bool_]) -> Values:
    """Lone bins at which two standards coincide get the cubic through their neighbours."""
    for lone in np.flatnonzero(singular[2:-2]) + 2:
        if singular[lone - 2 : lone + 3].sum() == 1:
            s[..., lone] = s[..., [lone - 2, lone - 1, lone + 1, lone + 2]] @ np.array([-1, 4, 4, -1]) / 6
    return s
