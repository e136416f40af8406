"""Reflections and transmissions in the units that engineers read. All stay finite."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.standards import Z_REF

OPEN_CIRCUIT = 1e6
"""The impedance (ohm) that stands for a reflection of 1 or more."""

_LEAST_SIZE = 1e-15


def decibels(size: Real) -> Real:
    return np.asarray(20 * np.log10(np.maximum(size, _LEAST_SIZE)))


def ohms(rho: Real, reference: float = Z_REF) -> Real:
    rho = np.clip(rho, -1, (OPEN_CIRCUIT - reference) / (OPEN_CIRCUIT + reference))
    return np.asarray(reference * (1 + rho) / (1 - rho))


def reflection(impedance: Real, reference: float = Z_REF) -> Real:
    return (impedance - reference) / (impedance + reference)


def vswr(size: Real) -> Real:
    """20,000 stands for a reflection of 1 or more."""
    return ohms(np.maximum(size, 0)) / Z_REF
