"""What the rows of a frequency sweep tell about the frequencies between them.

All functions take `frequency` (rows,), which rises but need not be even, and `s` (rows, ports, ports).
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ttrecs_daq.correction.arrays import Complex, Real

NOTABLE_ERROR = 0.02  # in S
FINE_TURN = 0.05  # of the phase from row to row, in turns; below it a spline is right to 0.003 %
_STENCIL = 5  # a row, and the four neighbours from which a cubic predicts it
_SURROUNDINGS = 8  # rows on each side, against which a wild one must stand out
_WILD_RATIO = 10.0
_MOST_WILD_ROWS = 20
_MOST_PHASE_AT_DC = 0.1  # radians; more than a calibration leaves
# Between rows a spline misses by at most this share of what it misses a left-out row by (at half a turn).
_BETWEEN_ROWS = 3 / 8
_END_STEPS = 10.0, 3.0  # a spline is this much worse in the first and second step from each end


def phase_delays(frequency: Real, s: Complex) -> Real:
    """Return the mean delay (s) of each parameter, with shape (ports, ports).

    The wide steps of an uneven sweep may turn the phase by more than half a turn. They are unwrapped with
    the delay that the narrower steps give, if that fits the sweep clearly better.
    """
    if len(frequency) < 2:
        return np.zeros(s.shape[1:])
    steps, changes = np.diff(frequency)[:, None, None], s[1:] * s[:-1].conj()
    weights = np.abs(changes)

    def misses(delays: Real) -> Real:
        return np.asarray(np.angle(changes * np.exp(2j * np.pi * steps * delays)))

    def improved(delays: Real, angles: Real, widest: float) -> Real:
        used = weights * (steps <= widest)
        total = np.maximum(np.sum(used * steps, axis=0), 1e-300)
        return np.asarray(delays - np.sum(used * angles, axis=0) / (2 * np.pi * total))

    unwrapped: Real = np.zeros(s.shape[1:])
    plain = improved(unwrapped, np.angle(changes), np.inf)
    octaves = np.unique(np.round(np.log2(steps / steps.min())))
    if len(octaves) == 1:
        return plain
    for octave in octaves:
        unwrapped = improved(unwrapped, misses(unwrapped), steps.min() * 2 ** (octave + 0.5))
    before, after = (np.sum(weights * misses(delays) ** 2, axis=0) for delays in (plain, unwrapped))
    return np.where(after < before / 2, unwrapped, plain)


def transit_time(s: Complex, delays: Real) -> float:
    """Return the delay (s) of the slowest through path, or zero for a one-port."""
    return float(np.abs(delays[_through_paths(s)]).max(initial=0.0))


def smoothing_delays(frequency: Real, s: Complex) -> Real:
    """Return the delay (s) to take out of each parameter, so that what is left changes slowly.

    A line's echoes return between zero and twice its transit time. Where the sweep is coarse enough for
    that to matter and fine enough to tell them apart, the middle of this span is taken out of reflections.
    """
    delays = phase_delays(frequency, s)
    transit = transit_time(s, delays)
    turns = np.diff(frequency) * transit
    if len(turns) and turns.max() > FINE_TURN and turns.min() < 0.5:
        np.fill_diagonal(delays, transit)
    return delays


def interpolation_errors(frequency: Real, s: Complex) -> Real:
    """Return how far a cubic spline may be off within each step, with shape (rows - 1, ports, ports).

    Each parameter is taken to hold an echo that comes as early or as late as the transit time allows. The
    echo is no larger than the parameter, nor than the roughness of the rows admits; but they cannot show one
    that turns once from each row to the next. Roughness that no echo explains (noise, a resonance) is added.
    """
    delays, through = smoothing_delays(frequency, s), _through_paths(s)
    transit, steps = transit_time(s, delays), np.diff(frequency)[:, None, None]
    size = maximum_filter1d(np.abs(s), _STENCIL + 2, axis=0)
    # A through path's own echo has been reflected at both ends, and comes two transit times late.
    reflected = np.diagonal(size, axis1=1, axis2=2).max(axis=1)[:, None, None]
    echo = np.where(through, size * reflected**2, size)[1:]
    angle = 2 * np.pi * steps * np.where(through, 2 * transit, transit + np.abs(delays - transit))
    angle = np.minimum(angle, 2 * np.pi)
    rough = _roughness(frequency, _smoothed(frequency, s, delays))
    rough[[0, -1]] = 0  # these were extrapolated, and what is wrong with them shows in their neighbours
    explained = echo * _roughness_of_echo(np.minimum(angle, np.pi))
    unexplained = np.maximum(np.maximum(rough[1:], rough[:-1]) - explained, 0)
    if len(frequency) >= _STENCIL:
        admitted = maximum_filter1d(rough, _STENCIL + 1, axis=0)[1:] + 1e-12
        # The rows beside a gap are predicted from their near neighbours, and show nothing of the gap.
        is_gap = steps > 1.5 * minimum_filter1d(steps, 3, axis=0)
        echo = np.where(is_gap, echo, np.minimum(echo, admitted / (_roughness_of_echo(angle) + 1e-12)))
    # The share of an echo by which a spline misses it, midway between two rows.
    missed = 1 - np.cos(angle / 2) * (1 + 0.75 * (1 - np.cos(angle)) / (2 + np.cos(angle)))
    for index, factor in enumerate(_END_STEPS[: len(steps)]):
        missed[[index, -1 - index]] *= factor
    errors = echo * np.minimum(missed, 2) + _BETWEEN_ROWS * unexplained
    # A phase that seems to run backward has in truth turned by more than half a turn.
    aliased = through & ((delays * steps < -2 * FINE_TURN) | misses_dc(frequency, s))
    return np.asarray(np.where(aliased, 2 * size[1:], errors))


def misses_dc(frequency: Real, s: Complex) -> bool:
    """Tell whether the first rows' transmission runs straight toward a value at DC that is not real.

    Then whole turns are hidden between the rows. Skin effect accounts for as many radians as there are nepers
    of loss, and a DC block's phase does not run straight.
    """
    if len(frequency) < 3 or frequency[0] > frequency[1] / 2:
        return False
    passed, first = s[:3, _through_paths(s)], frequency[:3, None]
    slopes = np.angle(passed[1:] * passed[:-1].conj()) / np.diff(first, axis=0)
    at_dc = np.angle((passed[:2] * np.exp(-1j * slopes * first[:2])) ** 2) / 2  # its sign may be either
    nepers = np.abs(np.log(np.abs(passed).min(axis=0) + 1e-9))
    straight = np.abs(at_dc[0] - at_dc[1]) < np.abs(at_dc[0]) / 4
    return bool(np.any(straight & (np.abs(at_dc[1]) > _MOST_PHASE_AT_DC + nepers)))


def wild_rows(frequency: Real, s: Complex) -> list[int]:
    """Return the indices of single rows that lie far off a curve which is smooth without them."""
    if len(frequency) < 2 * _SURROUNDINGS:
        return []
    values = _smoothed(frequency, s, smoothing_delays(frequency, s))
    rough = _roughness(frequency, values).max(axis=(1, 2))
    if frequency[0] < frequency[1] / 4:
        rough[0] = 0  # this row stands for DC, where skin effect or a DC block is right to make it differ
    suspects = np.flatnonzero(rough > NOTABLE_ERROR)
    wild: list[int] = []
    for row in suspects[np.argsort(-rough[suspects])][: _STENCIL * _MOST_WILD_ROWS]:
        near = np.arange(max(row - _SURROUNDINGS, 0), min(row + _SURROUNDINGS + 1, len(frequency)))
        near = near[near != row]
        rest = _roughness(frequency[near], values[near]).max(axis=(1, 2))
        # An end row is predicted by extrapolation, which magnifies noise as much as it does at `rest`'s ends.
        if rough[row] > _WILD_RATIO * (rest if row in (0, len(rough) - 1) else rest[1:-1]).max():
            wild.append(int(row))
    return sorted(wild)


def _through_paths(s: Complex) -> np.typing.NDArray[np.bool_]:
    """For each port, the strongest path to another one in the lower half of the rows, as a mask."""
    others = ~np.eye(s.shape[1], dtype=bool)
    strength = np.abs(s[: len(s) // 2 + 1]).sum(axis=0) * others
    return np.asarray(others & (strength == strength.max(axis=0)) & (strength >= strength.max() / 4))


def _smoothed(frequency: Real, s: Complex, delays: Real) -> Complex:
    return np.asarray(s * np.exp(2j * np.pi * delays * frequency[:, None, None]))


def _roughness_of_echo(angle: Real) -> Real:
    """The `_roughness` of a unit echo that turns by `angle` from row to row."""
    return np.asarray(2 / 3 * (1 - np.cos(angle)) ** 2)


def _roughness(frequency: Real, values: Complex) -> Real:
    """How far each row lies from the polynomial through its nearest neighbours, in the shape of `values`."""
    rows, count = np.arange(len(frequency)), min(_STENCIL, len(frequency))
    if count < 3:
        return np.zeros(values.shape)
    stencils = np.clip(rows - count // 2, 0, len(rows) - count)[:, None] + np.arange(count)
    neighbours = stencils[stencils != rows[:, None]].reshape(len(rows), -1)
    offsets = frequency[neighbours] - frequency[:, None]
    itself = np.eye(count - 1, dtype=bool)
    gaps = np.where(itself, 1.0, offsets[:, None, :] - offsets[:, :, None])
    lagrange = np.where(itself, 1.0, offsets[:, None, :] / gaps).prod(axis=2)
    return np.asarray(np.abs(values - np.einsum("rn,rnij->rij", lagrange, values[neighbours])))
