"""What a lot keeps of a measurement: the verdict, and traces small enough to keep for every device."""

from collections.abc import Sequence

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.files.verdicts import LimitResult, Status, worst
from ttrecs_daq.lots.record import Trace

_TRACE_POINTS = 160


def verdict(limits: Sequence[LimitResult]) -> tuple[Status, str]:
    """The status, and the reasons for it."""
    if not limits:
        return "pass", "Measured. The sequence has no limits."
    amiss = (f"{limit.name}: {limit.message}" for limit in limits if limit.status != "pass" or limit.marginal)
    return worst(limit.status for limit in limits), "; ".join(amiss)


def traces(measurement: Measurement, device_length: float) -> dict[str, Trace]:
    """The impedance runs a little beyond the longest device's round trip."""
    profile, frequency = measurement.impedance(), measurement.frequency
    span = max(profile.time[0], -0.1 * device_length), min(profile.time[-1], 2.4 * device_length)
    found = {"impedance": _trace(profile.time, profile.peeled, *span)}
    for out in range(measurement.ports):
        level = decibels(np.abs(measurement.s[:, out, 0]))
        found[f"s{out + 1}1"] = _trace(frequency, level, 0.0, frequency[-1])
    return found


def _trace(axis: Real, values: Real, start: float, stop: float) -> Trace:
    points, step = np.linspace(start, stop, _TRACE_POINTS, retstep=True)
    thinned = np.nan_to_num(np.interp(points, axis, values)).round(2)
    return Trace(float(start), float(step), tuple(thinned.tolist()))
