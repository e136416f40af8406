"""What limits, reports and the live view read from a measurement, beyond its public results."""

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.mixed_mode import MODES
from ttrecs_daq.correction.views.waveforms import Waveforms


def steps_of(measurement: Measurement) -> Waveforms:
    """Its response to a step of its rise time, whatever stimulus its waveforms have."""
    return measurement._results.steps


def pairs_of(measurement: Measurement) -> tuple[tuple[int, int], ...]:
    """Its pairs as the DUT's own ports, counted from 1, with the positive line first."""
    return measurement._pairs


def profile_of(measurement: Measurement, parameter: str) -> Impedance:
    """The profile at the port, and in the mode, that drives this parameter."""
    driven = Parameter(parameter).input_reflection
    return measurement.impedance(driven.column, MODES.get(driven.modes))
