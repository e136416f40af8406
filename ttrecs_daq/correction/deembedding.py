"""Moving the reference planes of a corrected response: through fixtures, and along matched lines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.response import Response, finite_variance

_NUDGE = 1e-7
_LEAST_TRANSMISSION = 1e-6


def without_delays(
    response: Response, parameters: Sequence[str], frequency: Real, delays: Sequence[float]
) -> Response:
    """`delays` are one-way and by port; a positive one moves the plane toward the device."""
    paths = np.array([[sum(delays[int(port) - 1] for port in name)] for name in parameters])
    return replace(response, s=response.s * np.exp(2j * np.pi * frequency * paths))


def without_fixtures(response: Response, frequency: Real, fixtures: Sequence[Tabulated | None]) -> Response:
    """`fixtures` are by port, each with its port 1 toward the instrument."""
    from skrf.network import connect_s, inv

    ports = len(fixtures)
    tables = [None if fixture is None else _never_opaque(fixture.at(frequency)) for fixture in fixtures]
    inverses = [None if table is None else inv(table) for table in tables]

    def remove(rows: Complex) -> Complex:
        s = rows.reshape(ports, ports, -1).transpose(2, 1, 0)
        if inverses[0] is not None:
            s = connect_s(inverses[0], 1, s, 0)
        if ports == 2 and inverses[1] is not None:
            s = connect_s(inverses[1], 1, s, 1)[:, ::-1, ::-1]
        return np.asarray(s.transpose(2, 1, 0).reshape(ports**2, -1))

    s = remove(response.s)
    variance, noise = np.zeros(s.shape), np.zeros(s.shape)
    for row, nudge in enumerate(_NUDGE * np.eye(len(s))):
        weight = np.abs((remove(response.s + nudge[:, None]) - s) / _NUDGE) ** 2
        variance += weight * response.variance[row]
        noise += weight * response.noise[row]
    # Where a fixture passes next to nothing the slopes mislead, so its loss sets a floor to the variance.
    passed = np.array(
        [np.ones(len(frequency)) if own is None else np.abs(own[:, 1, 0]) ** 2 for own in tables]
    )
    floor = response.variance / (passed[:, None] * passed).reshape(len(s), -1)
    variance = np.where(floor > 1, np.fmax(variance, floor), variance)
    return replace(
        response, s=np.nan_to_num(s), variance=finite_variance(variance), noise=finite_variance(noise)
    )


def _never_opaque(s: Complex) -> Complex:
    """A DC block has no inverse at DC. With a trace of transmission it has, and the uncertainty tells."""
    return np.where((np.abs(s) < _LEAST_TRANSMISSION) & ~np.eye(2, dtype=bool), _LEAST_TRANSMISSION, s)
