"""The ports' mismatch that a forward-only or a quick correction leaves in a result, to first order."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.records.spectra import step_spectrum
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.solver import Solved, Solver
from ttrecs_daq.correction.wiring import Wiring

_GAIN = 1.25  # in power: more than mismatch makes of a lossless DUT
_MARGIN = 2**0.5  # a lossless DUT reaches the bound, and the terms of second order come on top
_SMOOTHING = 32  # the parts of the band over which an estimated match is averaged


def uncorrected_mismatch(solver: Solver, solved: Solved, wiring: Wiring, s: Complex) -> Real | None:
    """The rms error of `s` (row, column, frequency), or None if all matches were corrected.

    A port k of match M adds S(i,k) M S(k,j). The columns that were not measured are bounded by taking the
    DUT to be reciprocal and, in them, passive.
    """
    quick, driven = solver.layout.model == "quick", wiring.driven
    if not quick and not wiring.is_partial:
        return None
    size, idle = np.abs(s), [port for port in range(len(s)) if port not in driven]
    whole = np.zeros((len(s), *size.shape[::2]))
    whole[:, driven] = size
    for port in idle:
        passed = np.sum(size[port] ** 2, axis=0)
        whole[:, port] = np.where(passed > _GAIN, 1.0, np.sqrt(np.maximum(1 - passed, 0)))
        whole[driven, port] = np.minimum(size[port], 1)
    bound = np.zeros(size.shape)
    for index, column in enumerate(wiring.columns):
        if not quick:
            for port in idle:
                bound[:, index] += (
                    whole[:, port] * np.abs(solved.terms[column.routes[port]].match) * size[port, index]
                )
            continue
        source, loads = _matches(solver, solved, column.firing)
        for port in range(len(s)):
            match = source if port == column.driven else loads
            bound[:, index] += whole[:, port] * match * size[port, index]
        # The short and the thru had their echoes too, which are now in the trackings.
        reflection = np.arange(len(s))[:, None] == column.driven
        bound[:, index] += size[:, index] * source * np.where(reflection, 1.0, loads)
    return _MARGIN * bound / CIRCLE_95


def _matches(solver: Solver, solved: Solved, port: int) -> tuple[Real, Real]:
    """The sizes of the source match and the load match, which a quick calibration does not solve for.

    A port of little loss reflects alike in both directions, so the first is that of the load's echoes.
    The second is what comes back through the thru.
    """
    baseline, bins = solver.records.baselines[port], len(solved.frequency)
    incident, record = baseline.alignment.landmarks.incident, baseline.records[port, port].copy()
    if incident:
        settled = int(incident.middle + 3 * incident.rise)
        record[:settled] = record[settled]
    tracking = solved.terms[port, port].tracking
    thrus = [
        solved.spectra[name, (port, port)] for route, name in solver.layout.links.items() if route[1] == port
    ]
    echoes = np.abs([step_spectrum(record)[:bins], *thrus] / tracking) ** 2
    source, *loads = np.sqrt(
        uniform_filter1d(np.fmin(echoes, 1), bins // _SMOOTHING + 1, mode="nearest").clip(0)
    )
    return source, np.max(loads, axis=0) if loads else np.zeros(bins)
