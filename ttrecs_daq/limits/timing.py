"""The readings of a delay and of a skew."""

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.readouts import profile_of, steps_of
from ttrecs_daq.errors import InputError
from ttrecs_daq.limits.coupon import require_both_lines, require_line
from ttrecs_daq.limits.kinds import (
    SkewLimit,
)
from ttrecs_daq.limits.line_ends import (
    edge_uncertainty,
    far_end,
    open_or_short,
    through_path,
    transmissions_from,
)
from ttrecs_daq.limits.readings import BrokenLineError, Readings


def read_delay(measurement: Measurement, parameter: str) -> Readings:
    require_both_lines(measurement, parameter)
    if is_reflection(parameter):
        profile = profile_of(measurement, parameter)
        end, uncertainty = far_end(profile)
        require_line(profile, 0.0, end)
        return Readings.single(end / 2, uncertainty / 2)
    _require_through(measurement, parameter)
    delay = measurement.delay(parameter)
    if delay is None:
        raise InputError("No step comes through the DUT, so it has no delay. Check its connections.")
    steps = steps_of(measurement)
    return Readings.single(
        delay, edge_uncertainty(steps.time, steps.v[parameter], steps.band[parameter], delay)
    )


def _require_through(measurement: Measurement, parameter: str) -> None:
    """The gap in a broken trace passes a spike, which arrives just when the step should."""
    fault, path = open_or_short(profile_of(measurement, parameter)), through_path(measurement, parameter)
    if fault and not path:
        raise BrokenLineError(f"{fault} circuit: no step gets through", fault)
    wave = np.abs(steps_of(measurement).v[parameter])
    is_beside = parameter not in transmissions_from(measurement, parameter)
    if is_beside or (path not in (None, parameter) and wave[-1] < wave.max() / 2):
        better = f"The step goes through as S{path}" if path else "Name a reflection, or the far end"
        raise InputError(
            f"S{parameter} is crosstalk and no path through the DUT, so it has no delay. {better}."
        )


def skew_path(measurement: Measurement, limit: SkewLimit) -> str:
    """To the other pair, or with a single pair back to itself."""
    return f"dd{limit.pair % len(measurement.processing.pairs) + 1}{limit.pair}"


def read_skew(measurement: Measurement, limit: SkewLimit) -> Readings:
    through = skew_path(measurement, limit)
    require_both_lines(measurement, limit.key)
    if is_reflection(through):
        profile = profile_of(measurement, through)
        if not open_or_short(profile):
            raise InputError("From one end, skew shows only if the pair's far end is open or shorted.")
        require_line(profile, 0.0, far_end(profile)[0])
    else:
        _require_through(measurement, through)
    skew, uncertainty = measurement.skew(limit.pair), measurement.skew_uncertainty(limit.pair)
    if skew is None or uncertainty is None:
        raise InputError("No step comes through both lines, so there is no skew. Check the pairs' ports.")
    return Readings.single(skew, uncertainty)
