"""What all sampling scopes do alike: settings, running and stopping, and an average that takes time."""

import math
import time
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from ..faults import Faults
from ..physics.quantities import REFERENCE_IMPEDANCE, Reals
from ..physics.rig import SAMPLE_RATE, Rig
from .trace import ScreenTrace

_SCREENS = {"rho": (0.0, 2.5), "ohm": (100.0, 200.0)}  # centre and height
_GENERATOR_TRIGGER_PEAK = 0.5  # V, about zero


@dataclass
class Channel:
    shown: bool = False
    scale: float = 0.01  # V per division
    offset: float = 0.0
    position: float = 0.0  # divisions up the screen
    units: str = "volt"
    step_on: bool = False
    step_height: float = 1.0  # as a multiple of the bench's
    polarity: int = 1
    attenuation: float = 1.0  # that the user has declared, and that multiplies the readings


@dataclass
class Setup:
    """Everything that restarts a running average when it changes."""

    channels: dict[str, Channel] = field(default_factory=dict)
    scale: float = 1e-9  # s per division
    position: float = 0.0
    reference: float = 0.0  # where `position` lies, as a fraction of the record
    points: int = 1024
    averaging: bool = False
    averages: int = 16
    divisions: float = 10.0
    vertical_divisions: int = 8
    dynamic_range: float | None = None  # the input window, where the scale changes only the display
    external_trigger: bool = False
    trigger_level: float = -0.695  # of the external trigger, as a real DSA8300 was found
    stretch: float = 1.0  # true seconds to each of the time base's
    steps_end_at_zero: bool = False

    @property
    def span(self) -> float:
        return self.scale * self.divisions

    @property
    def start(self) -> float:
        return self.position - self.reference * self.span

    @property
    def depth(self) -> int:
        return self.averages if self.averaging else 1


class Acquisition:
    """`wiring` names the channels in port order. Waveforms are counted by the clock, and only
    computed when someone looks."""

    def __init__(self, rig: Rig, wiring: tuple[str, ...], time_scale: float, faults: Faults) -> None:
        self.rig, self.wiring, self._time_scale, self._faults = rig, wiring, time_scale, faults
        self.reset(Setup())

    def reset(self, setup: Setup) -> None:
        self.setup = setup
        self.running = self.triggered = True
        self.limit_reached = False  # an event: it stays until someone clears it
        self.limit: int | None = None  # stop at this many waveforms
        self._mishaps: set[str] = set()
        self.clear()

    def clear(self) -> None:
        self.count = self._computed = 0
        self._average: Reals | None = None
        self._taken_with = deepcopy(self.setup)
        self._since = time.monotonic()

    def run(self) -> None:
        """Goes on from where the average stands: only `clear` or a new setting restarts it."""
        self.running, self._since = True, time.monotonic()
        self._mishaps = set() if self.limit is None else self._faults.strike("acquisition")
        self._bad_samples = self._faults.random.random(3)
        if "knob_turned" in self._mishaps:
            self.turn_knob()
        if "no_trigger" in self._mishaps:
            self.clear()

    def run_once(self) -> None:
        if self.setup != self._taken_with:
            self.clear()
        self.limit = self.count + 1
        self.run()

    def stop(self) -> None:
        self.running = False

    def turn_knob(self) -> None:
        setup, channel = self.setup, self.setup.channels[self.wiring[0]]
        match self._faults.random.integers(4):
            case 0:
                setup.position += setup.scale / 4
            case 1:
                setup.scale *= 2
            case 2:
                channel.scale *= 0.8
            case _:
                channel.offset += channel.scale / 2

    def advance(self) -> None:
        """Counts the waveforms that have come in since the last call."""
        if self.running and self.setup != self._taken_with:
            self.clear()
        if not (self.running and self.triggered) or "no_trigger" in self._mishaps:
            self._since = time.monotonic()
            return
        each = self.setup.points / SAMPLE_RATE * self._time_scale
        # With no time scale, enough for the running average to forget all that went before.
        arrived = int((time.monotonic() - self._since) / each) if each else 50 * self.setup.depth
        self._since += arrived * each
        # The fault is a press of Stop half way.
        last = self.limit // 2 if self.limit and "stopped_early" in self._mishaps else self.limit
        if last is not None and (self.count + arrived >= last or not each):
            self.count, self.running = max(self.count, last), False
            self.limit_reached |= last == self.limit
        else:
            self.count += arrived

    def update_average(self) -> None:
        """Folds in the waveforms counted so far, which has to happen before the connection changes."""
        new, depth = self.count - self._computed, self._taken_with.depth
        if not new:
            return
        average = self._capture(min(new, depth))
        if self._average is not None:
            # A true mean until the average is full, and an exponential one from then on.
            old = min(self._computed, depth)
            weight = old / min(old + new, depth) * (1 - 1 / depth) ** max(old + new - depth, 0)
            average += weight * (self._average - average)
        self._average, self._computed = average, self.count

    def _capture(self, averages: int) -> Reals:
        setup = self._taken_with
        self.rig.drive = tuple(_drive(setup.channels[name]) for name in self.wiring)
        start, interval = setup.start * setup.stretch, setup.span / setup.points * setup.stretch
        volts = self.rig.sample(start, interval, setup.points, averages)
        if self.rig.generator and not setup.external_trigger:
            # The step's clock is not locked to the sine, so each sample meets it at a random phase.
            return self._faults.random.permuted(volts / math.sqrt(averages), axis=1)
        if setup.steps_end_at_zero and not self.rig.generator:
            return volts - _dc_change(self.rig)
        return volts

    @property
    def has_external_trigger(self) -> bool:
        """Whether a generator is connected, and its trigger signal reaches the trigger level."""
        return bool(self.rig.generator) and abs(self.setup.trigger_level) < _GENERATOR_TRIGGER_PEAK

    def trace(self, name: str, averaged: bool = True) -> ScreenTrace:
        """The record, with the settings it was taken with. A channel that was not acquired is all holes."""
        setup = self._taken_with
        channel = setup.channels[name]
        volts = self._volts(name, averaged)
        centre = channel.offset - channel.position * channel.scale
        screen = centre, channel.scale * setup.vertical_divisions
        window = (channel.offset, setup.dynamic_range) if setup.dynamic_range else screen
        centre, height = _SCREENS.get(channel.units, window)
        values = _converted(volts, channel.units, self.rig.bench.step.amplitude or 1.0)
        values[values > centre + height / 2] = np.inf
        values[values < centre - height / 2] = -np.inf
        for fault, value in (("holes", np.nan), ("clipping", np.inf)):
            if fault in self._mishaps:
                values[(self._bad_samples * setup.points).astype(int)] = value
        averages = min(self.count, setup.depth if averaged else 1)
        interval, line_feeds = setup.span / setup.points, "lf_in_block" in self._mishaps
        gain = channel.attenuation
        return ScreenTrace(
            setup.start,
            interval,
            gain * values,
            channel.units,
            gain * centre,
            gain * height,
            averages,
            line_feeds,
        )

    def _volts(self, name: str, averaged: bool) -> Reals:
        self.update_average()
        if self._average is None or not self._taken_with.channels[name].shown:
            return np.full(self._taken_with.points, np.nan)
        if name not in self.wiring:
            return np.zeros(self._taken_with.points)
        return np.array((self._average if averaged else self._capture(1))[self.wiring.index(name)])


def _dc_change(rig: Rig) -> Reals:
    """How far the steps move each port's voltage once all has settled, as a column."""
    slow = copy(rig)
    step = replace(rig.bench.step, rise_time=1e-3, shape="gaussian", overshoot=0.0, time=0.0)
    slow.bench = replace(rig.bench.noiseless(), step=step)
    return np.diff(slow.sample(start=-3e-3, interval=0.1, points=2, averages=1))


def _drive(channel: Channel) -> float:
    return channel.step_on * channel.polarity * channel.step_height


def _converted(volts: Reals, units: str, amplitude: float) -> Reals:
    if units == "volt":
        return volts
    rho = volts / amplitude - 1
    return rho if units == "rho" else REFERENCE_IMPEDANCE * (1 + rho) / np.maximum(1 - rho, 1e-9)
