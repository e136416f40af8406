"""A device's captures, uncorrected but on the scale and the time axis of its normalized waveforms."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.report.frequency_charts import Spectrum

_FIRST_SAMPLES = 8


def raw_response(measurement: Measurement, parameter: str, time: Real) -> Real:
    """The reflected or transmitted wave of the first sweep at these times, as a share of the step."""
    calibration, terms = measurement.calibration, measurement.calibration.terms
    reverse = parameter[1] == "2" and "reverse" in measurement.sweeps
    capture = measurement.sweeps["reverse" if reverse else "forward"][0]
    zero = calibration.reference_plane + sum(_plane_moved(measurement, int(port)) for port in parameter)
    record, level, tracking = capture.tdr, terms.directivity[0].real, terms.reflection_tracking
    if parameter[0] != parameter[1] and isinstance(terms, TwoPortTerms) and capture.tdt is not None:
        record, level, tracking = capture.tdt, 0.0, terms.transmission_tracking
        there, back = (
            Spectrum("", calibration.frequency, own).delay for own in (tracking, terms.reflection_tracking)
        )
        zero += there - back
    wave = (record - record[:_FIRST_SAMPLES].mean() - level) / tracking[0].real
    return np.asarray(np.interp(time, capture.time - zero, wave))


def _plane_moved(measurement: Measurement, port: int) -> float:
    fixture = measurement.processing.fixtures[port - 1]
    return measurement.processing.port_delays[port - 1] + (fixture.delay if fixture else 0.0)
