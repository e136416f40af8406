"""A DUT's captures, uncorrected but on the scale and the time axis of its normalized waveforms."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.readouts import pairs_of

_FIRST_SAMPLES = 8


def raw_response(measurement: Measurement, parameter: str, time: Real) -> Real:
    """The reflected or transmitted wave of the first sweep at these times, as a share of the step.

    Each record is timed from its own reference plane, so those of a pair add up as if deskewed.
    """
    weights = Parameter(parameter).weights(pairs_of(measurement))
    return np.asarray(
        sum(weight * _single_ended(measurement, name, time) for name, weight in weights.items())
    )


def _single_ended(measurement: Measurement, name: str, time: Real) -> Real:
    calibration, wiring = measurement.calibration, measurement.wiring
    row, driven = (int(port) - 1 for port in name)
    column, direction = next(
        (column, direction)
        for column, direction in zip(wiring.columns, wiring.directions, strict=True)
        if column.driven == driven
    )
    receiving, firing = route = column.routes[row]
    terms = calibration.terms_of(firing, None if receiving == firing else receiving)
    level, height = terms.directivity[0].real, terms.reflection_tracking[0].real
    if isinstance(terms, TwoPortTerms):
        level, height = 0.0, terms.transmission_tracking[0].real
    capture = calibration.conditioning.apply(measurement.sweeps[direction][0])
    record = capture.records[route]
    moved = sum(measurement.processing.move_at(wiring.ports[port]) for port in (row, driven))
    wave = (record - record[:_FIRST_SAMPLES].mean() - level) / height
    return np.asarray(np.interp(time, capture.time - calibration.arrival(route) - moved, wave))
