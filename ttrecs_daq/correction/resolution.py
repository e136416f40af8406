"""The limits of the data: how high in frequency, and how short in rise time, a calibration can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.signals import Signal
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME

CIRCLE_95 = float(np.sqrt(-np.log(0.05)))
"""The radius that holds 95 % of a circular Gaussian error, over its rms."""

USABLE_RADIUS = 0.1
_EMPTY_RADIUS = 1.0  # where the error of a full reflection equals the reflection
_ARITHMETIC = 1e-5  # of the step: no capture, and no simulation, is truer than that
_USELESS = 1e6
_STEP_ERROR = 0.01
_LEAST_BINS = 8

# A Gaussian unit step of unit rise time: its spectrum, and that spectrum's share in the edge at each time.
_EDGE_FREQUENCY = np.linspace(0, 2, 257)[1:]
_EDGE = np.exp(-2 * (np.pi * SIGMA_PER_RISE_TIME * _EDGE_FREQUENCY) ** 2) / (np.pi * np.arange(1, 257))
_EDGE_SINES = _EDGE * np.sin(2 * np.pi * _EDGE_FREQUENCY * np.linspace(0, 2, 65)[:, None])


def aliasing(tracking: Complex, signal: Signal) -> Real:
    """A bound on the relative error from what the edge holds above half the sampling rate.

    The spectrum is taken to go on falling at the average rate (in dB) at which it fell up to there.
    """
    top = len(signal.raw) - max(len(signal.raw) // 32, 4)
    left = np.mean(np.abs(signal.raw[top:]) ** 2 - 2 * signal.variance(len(signal.raw), top))
    full = np.abs(signal.raw[:_LEAST_BINS]).max()
    folded: Real | float = _ARITHMETIC
    if left > 0:
        share = np.arange(len(tracking)) / (len(signal.raw) - 1)
        folded += 2 * np.exp(min(np.log(left**0.5 / full), 0.0) * (2 - share)) * share / (2 - share)
    size = np.abs(tracking)
    return np.asarray(folded * size[:_LEAST_BINS].max(initial=0, where=size[:_LEAST_BINS] < np.inf) / size)


@dataclass(frozen=True, eq=False)
class Resolution:
    """`radius` is the 95 % error of a full reflection or a thru; it never falls with frequency."""

    frequency: Real
    radius: Real
    own_rise_time: float

    @classmethod
    def of(cls, frequency: Real, variance: Real, own_rise_time: float) -> "Resolution":
        """Nothing is usable where the `variance` has ended."""
        radius = CIRCLE_95 * np.sqrt(np.nan_to_num(variance, nan=np.inf))
        # The median passes over the few bins at which a kit's offset standards coincide.
        radius = median_filter(np.minimum(radius, _USELESS), 9, mode="mirror")
        radius = np.r_[np.maximum.accumulate(radius), np.full(len(frequency) - len(radius), _USELESS)]
        return cls(frequency, radius, own_rise_time)

    def up_to(self, highest: float) -> "Resolution":
        """Return the same resolution with nothing usable above `highest` (Hz)."""
        return replace(self, radius=np.where(self.frequency > highest, _USELESS, self.radius))

    def behind(self, fixture: Tabulated) -> "Resolution":
        """Return the resolution for a DUT behind a fixture, whose loss the step meets twice.

        Below the fixture's best frequency nothing changes, or a DC block would leave no bandwidth at all.
        """
        fixture, lines = fixture.without_wild_rows, fixture.ports // 2
        through = np.abs(fixture.at(self.frequency)[:, lines:, :lines]) ** 2
        passed = through.sum(axis=1).min(axis=1) + 1 / _USELESS
        passed[: np.argmax(passed)] = passed.max()
        radius = np.maximum.accumulate(np.minimum(self.radius / np.minimum(passed, 1.0), _USELESS))
        return replace(self, radius=radius).up_to(fixture.fine_up_to)

    @property
    def bandwidth(self) -> float:
        usable = int(np.searchsorted(self.radius, USABLE_RADIUS))
        return float(self.frequency[min(max(usable, _LEAST_BINS), len(self.frequency)) - 1])

    @property
    def bins(self) -> int:
        """The number of frequency bins in which the signal stands out of the noise at all."""
        return int(np.searchsorted(self.radius, _EMPTY_RADIUS))

    @cached_property
    def window(self) -> Real:
        """The weight of each bin in a waveform: one while the data are good, then down to zero."""
        window = np.maximum(1 - (self.radius / _EMPTY_RADIUS) ** 2, 0)
        window[0] = 1.0
        return np.asarray(window)

    @cached_property
    def fastest_rise_time(self) -> float:
        """The shortest rise time (s) whose unit step stays within 1 %, rounded up to two digits.

        Noise alone does not make it slower than the system's own, which has that noise anyway.
        """
        fast, slow = 0.1 / self.frequency[-1], 2 / self.bandwidth
        for _ in range(12):
            middle = np.sqrt(fast * slow)
            bending, noise = self._step_errors(middle)
            too_fast = bending + noise * (middle < self.own_rise_time) > _STEP_ERROR
            fast, slow = (middle, slow) if too_fast else (fast, middle)
        digit = 10 ** np.floor(np.log10(slow) - 1)
        return float(f"{np.ceil(slow / digit) * digit:.2g}")

    def _step_errors(self, rise_time: float) -> tuple[float, float]:
        """How far the window bends a unit edge; and its rms noise, were half of all bins to add in phase."""
        frequency = _EDGE_FREQUENCY / rise_time
        window = np.interp(frequency, self.frequency, self.window, right=0.0)
        noise = window * np.interp(frequency, self.frequency, self.radius) / CIRCLE_95
        # The edge falls short by the sine transform of what is cut off.
        return float(np.abs(_EDGE_SINES @ (1 - window)).max()), float(_EDGE @ noise) / 2
