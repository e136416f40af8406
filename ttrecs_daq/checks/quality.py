"""Faults of a capture whatever is connected: clipping and too short a window."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.step_response import StepResponse, code_size
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import record_name
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.signals import unsettled
from ttrecs_daq.units import format_quantity

_CLIPPED_SAMPLES = 8  # fewer may share the highest code by chance
_CLIPPED_PULSE = 3  # samples; two may lie either side of a pulse's peak
_REPEATS = 0.25  # of the samples: noise of one code or more repeats a value less often
_REVERSALS = 0.15  # of the samples: white noise turns at two in three, filtered noise at one in five
_PILED_UP = 4  # times the next three codes' count: a Gaussian's counts fall toward its extremes
_STEEP = 0.4  # of an edge's steepest slope: a Gaussian edge is then 9 % short of its end
_UNSETTLED = 0.15  # of the step: too much to tell which standard it is. The engine warns of far less
_SETTLING_RISES = 4  # an edge and its overshoot take that long


def clipping(name: str, excitation: Excitation) -> Iterator[Finding]:
    impulse = excitation.port in excitation.conditioning.impulses
    for sweep in excitation.sweeps:
        records = excitation.conditioning.crop(sweep).records
        for port, sign in product([excitation.port, *excitation.far_ports], (1, -1)):
            volts = sign * records[port, excitation.port]
            if _clipped_at_top(volts) or (impulse and _pulse_is_cut_off(volts)):
                limit = format_quantity(sign * float(volts.max()), "V", 3)
                yield Finding(
                    name,
                    "refused",
                    f"The {record_name((port, excitation.port))} is clipped at {limit}. Choose a vertical "
                    "scale and offset that keep the whole trace on screen.",
                    code="clipped",
                )
                return


def _pulse_is_cut_off(volts: Real) -> bool:
    """A flat top between steep sides, in a record with too much noise to repeat a value by chance."""
    top = np.flatnonzero(volts == volts.max())
    run = int(np.argmax(np.r_[np.diff(top), 2] > 1)) + 1
    if run < _CLIPPED_PULSE or top[0] == 0 or np.mean(np.diff(volts) == 0) > _REPEATS:
        return False
    sides = volts[[top[0] - 1, min(top[0] + run, len(volts) - 1)]]
    return bool(volts.max() - sides.min() > 8 * np.median(np.abs(np.diff(volts))))


def _clipped_at_top(volts: Real) -> bool:
    at_top = volts == volts.max()
    if at_top.sum() < _CLIPPED_SAMPLES or at_top.all():
        return False
    return _noise_is_cut_off(volts, at_top) or _edge_is_cut_off(volts, at_top)


def _noise_is_cut_off(volts: Real, at_top: np.typing.NDArray[np.bool_]) -> bool:
    """Samples pile up on the highest value, although noise spreads all others over several codes."""
    steps = np.diff(volts[~at_top])
    if len(steps) < 32 or np.mean(steps == 0) > _REPEATS or np.mean(steps[1:] * steps[:-1] < 0) < _REVERSALS:
        return False
    if np.median(np.abs(np.diff(steps))) < 2e-5 * np.ptp(volts):  # a simulator's rounding
        return False
    if not (at_top[1:] & at_top[:-1]).any():  # the crests of a simulator's ripple
        return False
    counts = np.unique(volts, return_counts=True)[1]
    return bool(counts[-1] > _PILED_UP * counts[-4:-1].mean())


def _edge_is_cut_off(volts: Real, at_top: np.typing.NDArray[np.bool_]) -> bool:
    """An edge that began gently stops dead while still steep. A ramp and an ideal step begin abruptly."""
    arrival = int(np.argmax(at_top))
    if not at_top[arrival : arrival + _CLIPPED_SAMPLES].all():
        return False
    steps = np.diff(volts[:arrival])
    pauses = np.flatnonzero(steps <= 0)
    edge = steps[pauses[-1] + 1 :] if pauses.size else steps
    if len(edge) < _CLIPPED_SAMPLES:
        return False
    # A coarsely sampled edge may end within two steps, but it is seen to slow down first.
    steep = edge[-3:].min() > max(_STEEP * edge.max(), 4.5 * code_size(volts))
    return bool(steep and edge[-1] > 0.75 * edge[-2] and np.median(edge) < 0.6 * edge.max())


def window(name: str, excitation: Excitation, height: float) -> Iterator[Finding]:
    """A standard has to settle within the record. `height` is that of the step."""
    for port in [
        excitation.port,
        *([excitation.far_port] if excitation.target and excitation.far_port else []),
    ]:
        trace = excitation.trace(port)
        edges = excitation.tdr if port == excitation.port else trace
        if height and (
            _ends_on_edge(edges, height) or unsettled(trace.volts, trace.noise, height) > _UNSETTLED
        ):
            advice = "a longer time window" + (
                ", or a longer pulse" if excitation.conditioning.warnings else ""
            )
            yield Finding(
                name,
                "refused",
                f"The window is too short: the {record_name((port, excitation.port))} is still moving at its "
                f"end. Use {advice}.",
                code="short-window",
            )
            return


def _ends_on_edge(trace: StepResponse, height: float) -> bool:
    last = trace.echo or trace.edge
    if last is None or abs(last.height) <= height / 4:
        return False
    return len(trace.volts) - last.middle < _SETTLING_RISES * last.rise
