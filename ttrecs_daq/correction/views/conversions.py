"""Reflections and transmissions in the units that engineers read. All stay finite."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.standards import Z_REF

OPEN_CIRCUIT = 1e6
"""The impedance (ohm) that stands for a reflection of 1 or more."""

_LEAST_SIZE = 1e-15


def decibels(size: Real) -> Real:
    return np.asarray(20 * np.log10(np.maximum(size, _LEAST_SIZE)))


def ohms(rho: Real) -> Real:
    rho = np.clip(rho, -1, (OPEN_CIRCUIT - Z_REF) / (OPEN_CIRCUIT + Z_REF))
    return np.asarray(Z_REF * (1 + rho) / (1 - rho))


def reflection(impedance: Real) -> Real:
    return (impedance - Z_REF) / (impedance + Z_REF)


def vswr(size: Real) -> Real:
    """20,000 stands for a reflection of 1 or more."""
    return ohms(np.maximum(size, 0)) / Z_REF
