"""Moving the reference planes of a corrected response: through fixtures, and along matched lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.matrices import frequency_first, frequency_last, identity, product
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty import sources

_LEAST_TRANSMISSION = 1e-6


def without_delays(response: Response, driven: Sequence[int], delays: Sequence[float]) -> Response:
    """`delays` are one-way and by the DUT's port; a positive one moves the plane toward the DUT.

    `driven` are the ports of the response's columns, from 0.
    """
    turns = identity(len(delays)) * np.exp(2j * np.pi * np.outer(delays, response.frequency))
    right = turns[np.ix_(driven, driven)]
    return response.mapped(product(product(turns, response.s), right), turns, right)


def without_fixtures(response: Response, fixtures: Mapping[tuple[int, ...], Tabulated]) -> Response:
    """Remove fixtures that a user has measured or simulated, and allow for interpolating their rows."""
    tables = {ports: fixture.without_wild_rows for ports, fixture in fixtures.items()}
    radii = {ports: table.interpolation_radius(response.frequency) for ports, table in tables.items()}
    return deembedded(response, tables, radii)


def deembedded(
    response: Response,
    fixtures: Mapping[tuple[int, ...], Tabulated],
    radii: Mapping[tuple[int, ...], Real] | None = None,
) -> Response:
    """Each fixture lies on some of the DUT's ports (from 0), the first half of its own toward the instrument.

    With the fixtures as one block matrix F, S' = F11 + F12 S (1 - F22 S)^-1 F21 is solved for S. `radii` are
    the 95 % errors of the fixtures' interpolation.
    """
    count, unit = len(response.s), np.eye(len(response.s))
    blocks = np.zeros((len(response.frequency), 2 * count, 2 * count), complex)
    blocks[:, count:, :count] = blocks[:, :count, count:] = unit
    variance = np.zeros(blocks.shape)
    for ports, fixture in fixtures.items():
        ends = np.r_[ports, np.add(ports, count)]
        blocks[:, ends[:, None], ends] = fixture.at(response.frequency)
        if radii:
            variance[:, ends[:, None], ends] = (radii[ports] / CIRCLE_95) ** 2
    (f11, f12), (f21, f22) = (np.split(half, 2, axis=2) for half in np.split(blocks, 2, axis=1))
    outward, inward = _inverse(f12), _inverse(f21)
    inner = outward @ (frequency_first(response.s) - f11) @ inward
    loop = _inverse(unit + inner @ f22)
    s = loop @ inner
    left, right = frequency_last(loop @ outward), frequency_last(inward @ (unit - f22 @ s))
    moved = response.mapped(frequency_last(s), left, right)
    # Where a fixture passes next to nothing the slopes mislead, so its loss sets a floor to the error.
    gains = np.abs(frequency_last(outward)).max(axis=1)[:, None] * np.abs(frequency_last(inward)).max(axis=0)
    floor = np.sqrt(response.budget.variance) * gains
    bounds = {**moved.budget.bounds, sources.FIXTURE_LOSS: np.where(floor > 1, floor, 0.0)}
    if radii:
        # An error dF of the fixtures changes S by -[left, S] dF [right; S].
        before = np.abs(np.concatenate([frequency_first(left), s], axis=2)) ** 2
        after = np.abs(np.concatenate([frequency_first(right), s], axis=1)) ** 2
        bounds[sources.FIXTURE_SWEEP] = np.sqrt(before @ variance @ after).transpose(1, 2, 0)
    return replace(moved, budget=replace(moved.budget, bounds=bounds))


def _inverse(matrices: Complex) -> Complex:
    """Invert a transmission. Where it is zero, as a DC block's at DC, a tiny one is taken instead."""
    size = matrices.shape[-1]
    opaque = ~(np.abs(np.linalg.det(matrices)) > _LEAST_TRANSMISSION ** (2 * size))
    return np.asarray(
        np.linalg.inv(np.where(opaque[:, None, None], _LEAST_TRANSMISSION * np.eye(size), matrices))
    )
