"""A signal generator, for measuring the time base."""

from dataclasses import dataclass

import numpy as np

from .quantities import Description, Hertz, Reals, Volts


@dataclass(frozen=True)
class Sine(Description):
    """A generator that also triggers the scope, so that no step shows while it is connected.

    `amplitude` is the peak. `harmonics` are the second, third and so on, as fractions of it.
    """

    _positive = ("frequency",)

    frequency: Hertz
    amplitude: Volts = 0.15
    harmonics: tuple[float, ...] = (0.018, 0.0056)  # -35 and -45 dBc

    def at(self, times: Reals, phase: float) -> Reals:
        """Two rows: the values and the slopes."""
        orders = np.arange(1, len(self.harmonics) + 2)
        amplitudes = self.amplitude * np.array([1, *self.harmonics])
        pitch = 2 * np.pi * self.frequency
        # Each harmonic leads by another radian: a generator's are in no special phase.
        angles = np.outer(orders, pitch * times + phase) + (orders - 1)[:, None]
        return np.array([amplitudes @ np.sin(angles), (amplitudes * orders * pitch) @ np.cos(angles)])
