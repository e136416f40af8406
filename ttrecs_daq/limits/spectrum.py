"""The readings of a mask and of a VSWR."""

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.readouts import profile_of
from ttrecs_daq.correction.views.conversions import decibels, vswr
from ttrecs_daq.errors import InputError
from ttrecs_daq.limits.kinds import (
    BandLimit,
    Limit,
    MaskLimit,
    VswrLimit,
)
from ttrecs_daq.limits.line_ends import (
    FULL_REFLECTION,
    LEAST_TRANSMISSION,
    open_or_short,
)
from ttrecs_daq.limits.readings import BrokenLineError, Readings, points_between
from ttrecs_daq.units import format_quantity

_POINTS_PER_STEP = 4  # a ripple's crest or a notch may lie between two frequency points


def require_bandwidth(limit: Limit, top: float) -> None:
    if isinstance(limit, BandLimit) and limit.stop > top:
        raise InputError(
            f"The limit reaches {format_quantity(limit.stop, 'Hz')}, but results are usable only to "
            f"{format_quantity(top, 'Hz')}. End it sooner, or calibrate with more averaging."
        )


def read_band(measurement: Measurement, limit: MaskLimit | VswrLimit) -> Readings:
    grid, parameter, band = measurement.frequency, limit.key, (limit.start, limit.stop)
    fine = np.linspace(0, grid[-1], _POINTS_PER_STEP * (len(grid) - 1) + 1, dtype=np.float64)
    frequency = points_between(np.union1d(fine, limit.corners), *band)
    size = np.abs(Tabulated(grid, measurement.parameter(parameter)[:, None, None]).at(frequency)[:, 0, 0])
    radius = np.interp(frequency, grid, measurement.magnitude_radius(parameter))
    _require_unbroken(measurement, limit, float(np.median(size)))
    convert = vswr if isinstance(limit, VswrLimit) else decibels
    return Readings(convert(size), convert(size - radius), convert(size + radius), frequency, band)


def _require_unbroken(measurement: Measurement, limit: MaskLimit | VswrLimit, typical: float) -> None:
    """A DUT that breaks the limit over most of the band because it is open or shorted has no reading."""
    parameter, (lower, upper) = limit.key, limit.range
    level = float((vswr if isinstance(limit, VswrLimit) else decibels)(np.array(typical)))
    if is_reflection(parameter):
        is_broken = typical > FULL_REFLECTION and upper is not None and level > upper
        is_broken = is_broken and not measurement.untrusted(parameter, (limit.start, limit.stop))
        symptom = "the step comes back whole"
    else:
        is_broken = typical < LEAST_TRANSMISSION and lower is not None and level < lower
        symptom = "no step gets through"
    if is_broken and (fault := open_or_short(profile_of(measurement, parameter))):
        raise BrokenLineError(f"{fault} circuit: {symptom}", fault)
