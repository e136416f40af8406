"""The waveforms to which a measurement can be normalized. Time zero is at the reference plane."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.errors import InputError

SIGMA_PER_RISE_TIME = 1 / 2.5631031310892007
"""Of a Gaussian edge, whose 10 % and 90 % points lie 1.2816 sigma from its middle."""


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not (np.isfinite(value) and value > 0):
            raise InputError(f"The {name.replace('_', ' ')} must be above zero, not {value:g}.")


def _edge(time: Real, rise_time: float) -> Real:
    return np.asarray(ndtr(time / (SIGMA_PER_RISE_TIME * rise_time)))


@dataclass(frozen=True)
class Step:
    """A unit step with a Gaussian edge, at half height at time zero. `rise_time` (s) is 10 to 90 %."""

    rise_time: float

    def __post_init__(self) -> None:
        _require_positive(rise_time=self.rise_time)

    def at(self, time: Real) -> Real:
        """Return its value at each `time`, in seconds."""
        return _edge(time, self.rise_time)


@dataclass(frozen=True)
class Pulse:
    """A unit pulse from time zero, `width` (s) long at half height, with edges of `rise_time` (s)."""

    width: float
    rise_time: float

    def __post_init__(self) -> None:
        _require_positive(width=self.width, rise_time=self.rise_time)

    def at(self, time: Real) -> Real:
        """Return its value at each `time`, in seconds."""
        return _edge(time, self.rise_time) - _edge(time - self.width, self.rise_time)


@dataclass(frozen=True)
class Burst:
    """A unit sine of `frequency` (Hz) from time zero, in the envelope of `Pulse(width, rise_time)`."""

    frequency: float
    width: float
    rise_time: float

    def __post_init__(self) -> None:
        _require_positive(frequency=self.frequency, width=self.width, rise_time=self.rise_time)

    def at(self, time: Real) -> Real:
        """Return its value at each `time`, in seconds."""
        return Pulse(self.width, self.rise_time).at(time) * np.sin(2 * np.pi * self.frequency * time)


@dataclass(frozen=True, eq=False)
class Arbitrary:
    """Your own waveform: a `value` at each `time` (s), straight in between and level outside them."""

    time: Real
    value: Real

    def __post_init__(self) -> None:
        time, value = np.array(self.time, dtype=float), np.array(self.value, dtype=float)
        if not (time.ndim == 1 and time.shape == value.shape and np.isfinite([time, value]).all()):
            raise InputError("A stimulus needs one finite value for each of its times.")
        if len(time) < 2 or (np.diff(time) <= 0).any() or not np.ptp(value):
            raise InputError("A stimulus needs times that rise, and values that change.")
        object.__setattr__(self, "time", time)
        object.__setattr__(self, "value", value)

    @property
    def rise_time(self) -> float:
        """Of a ramp as steep as the steepest part."""
        return float(0.8 * np.ptp(self.value) / np.abs(np.diff(self.value) / np.diff(self.time)).max())

    def at(self, time: Real) -> Real:
        """Return its value at each `time`, in seconds."""
        return np.asarray(np.interp(time, self.time, self.value))


Stimulus = Step | Pulse | Burst | Arbitrary
