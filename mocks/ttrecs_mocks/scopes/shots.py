"""What all real-time scopes do alike: trigger on a pulser, and hold one shot in the converter's codes."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..faults import Faults
from ..physics.pulser import Digitizer, Pulser, PulseTrain, pulser_bench
from ..physics.quantities import Reals
from ..physics.rig import Rig

_RISE_TIMES_BANDWIDTH = 0.34  # of a Gaussian response
_SECONDS_PER_SHOT = 0.05
_HYSTERESIS = 0.3  # divisions
_SLOW_TO_ARM = 0.25  # the share of shots


class Model(NamedTuple):
    firmware: str
    bandwidth: float
    bits: int
    top_rate: float
    has_50_ohm: bool


@dataclass
class Input:
    shown: bool = False
    scale: float = 1.0  # V per division
    centre: float = 0.0  # the level at the centre of the screen
    fifty_ohm: bool = False
    probe: float = 1.0  # the declared ratio, which multiplies the readings

    @property
    def added_offset(self) -> float:
        """Rigol and Siglent add their offset to the signal."""
        return -self.centre

    @added_offset.setter
    def added_offset(self, volts: float) -> None:
        self.centre = -volts


@dataclass
class Panel:
    inputs: dict[str, Input] = field(default_factory=dict)
    scale: float = 1e-6  # s per division
    position: float = 0.0  # the time at the centre of the screen
    depth: int = 10_000
    source: str = "1"
    level: float = 0.0
    rising: bool = True
    auto: bool = True  # whether a running scope sweeps without a trigger


class Sweep(NamedTuple):
    """How a family samples. `converters` have, by channel, the volts of an 8-bit step and of code zero."""

    interval: float
    points: int
    converters: dict[str, tuple[float, float]]
    reports_phase: bool  # whether the record's start says where the trigger fell between two samples


class Held(NamedTuple):
    """One channel's record: volts = centre + word * step. The converter fills a word's top bits."""

    start: float
    interval: float
    words: NDArray[np.int64]
    step: float
    centre: float
    has_holes: bool

    @property
    def volts(self) -> Reals:
        return self.centre + self.words * self.step


class Shots:
    """`wiring` names the channels in port order. A running scope's record is only computed when it stops."""

    def __init__(
        self,
        rig: Rig,
        wiring: tuple[str, ...],
        time_scale: float,
        faults: Faults,
        pulser: Pulser,
        digitizer: Digitizer,
    ) -> None:
        if rig.bench.sources != (1,):
            raise ValueError("its pulser feeds port 1 only, so the other ports can have no step")
        self.rig, self.wiring, self._time_scale, self._faults = rig, wiring, time_scale, faults
        self._bench, self._pulser, self._digitizer = rig.bench, pulser, digitizer
        self._random = faults.random.spawn(1)[0]
        self.pulser_on = True
        self._asked_while_arming = False

    def reset(self, panel: Panel, model: Model, sweep: Callable[[], Sweep]) -> None:
        self.panel, self._model, self._sweep = panel, model, sweep
        digitizer = self._digitizer
        self.bits = digitizer.bits or model.bits
        self._noise = 0.7 * 2 ** (self.bits / 2 - 4) if digitizer.noise is None else digitizer.noise
        own_rise = _RISE_TIMES_BANDWIDTH / (digitizer.bandwidth or model.bandwidth)
        self._rise = math.hypot(self._pulser.rise_time, own_rise)
        self._jitter = self._rise / 10 if digitizer.jitter is None else digitizer.jitter
        self.held: dict[str, Held] = {}
        self._terminated: tuple[bool, ...] = ()
        self.run()

    def run(self) -> None:
        self.state: Literal["running", "arming", "armed", "stopped"] = "running"
        self._mishaps: set[str] = set()
        self.update_average()

    def stop(self) -> None:
        if self.state == "running" and (self.panel.auto or len(self._crossings())):
            self._capture(forced=not len(self._crossings()))
        self.state = "stopped"

    def single(self) -> None:
        if self.state == "running":
            self._mishaps = self._faults.strike("acquisition")
            if "knob_turned" in self._mishaps:
                self.turn_knob()
        elif "stopped_early" in self._mishaps:  # Stop is pressed before the trigger comes
            self._mishaps.remove("stopped_early")
            return
        slow = self.state == "stopped" and self._random.random() < _SLOW_TO_ARM
        self.state, self._armed_at = "arming" if slow else "armed", time.monotonic()

    def force(self) -> None:
        if self.state == "armed":
            self._capture(forced=True)

    def reports_stopped(self) -> bool:
        """A scope that is slow to arm goes on showing its old state, and its old record, for one query."""
        stopped = self.state in ("stopped", "arming")
        if self.state == "arming" and self._asked_while_arming:
            self.state, stopped = "armed", False
        self._asked_while_arming = self.state == "arming"
        return stopped

    def advance(self) -> None:
        if self.state != "armed" or time.monotonic() - self._armed_at < _SECONDS_PER_SHOT * self._time_scale:
            return
        if len(self._crossings()):
            self._capture(forced=False)

    def update_average(self) -> None:
        """Is called before the connection changes. There is no average, only the signal to forget."""
        self._train: PulseTrain | None = None
        self._triggers: dict[tuple[object, ...], Reals] = {}

    def turn_knob(self) -> None:
        channel = self.panel.inputs[self.wiring[0]]
        match self._faults.random.integers(3):
            case 0:
                self.panel.position += self.panel.scale / 4
            case 1:
                channel.scale *= 0.8
            case _:
                channel.centre += channel.scale / 2

    def _signal(self) -> PulseTrain:
        fitted = self._pulser.terminators and not self._model.has_50_ohm
        terminated = tuple(fitted or self.panel.inputs[name].fifty_ohm for name in self.wiring)
        if terminated != self._terminated:
            self.update_average()
            self._terminated = terminated
            self.rig.bench = pulser_bench(self._bench, self._pulser, self._rise, terminated)
        self._train = self._train or PulseTrain(self.rig, self._pulser)
        return self._train

    def _crossings(self) -> Reals:
        panel = self.panel
        if panel.source not in self.wiring or not self.pulser_on or "no_trigger" in self._mishaps:
            return np.empty(0)
        source, train = panel.inputs[panel.source], self._signal()
        level, hysteresis = panel.level / source.probe, _HYSTERESIS * source.scale / source.probe
        trigger = self.wiring.index(panel.source), level, panel.rising, hysteresis
        if trigger not in self._triggers:
            self._triggers[trigger] = train.crossings(*trigger)
        return self._triggers[trigger]

    def _capture(self, forced: bool) -> None:
        train, sweep, random = self._signal(), self._sweep(), self._random
        instant = random.uniform(0, train.period)
        if not forced:  # the scope is ready at any time, and takes the next crossing, be it an echo's
            crossings = self._crossings()
            instant = crossings[np.argmin((crossings - instant) % train.period)] + random.normal(
                0, self._jitter
            )
        start = self.panel.position - sweep.points * sweep.interval / 2
        phase = random.uniform(-0.5, 0.5) * sweep.interval
        times = instant + start + phase + sweep.interval * np.arange(sweep.points)
        self.held, self.state = {}, "stopped"
        for name, (step, centre) in sweep.converters.items():
            volts = np.zeros(sweep.points)
            if name in self.wiring and self.pulser_on:
                volts = train.at(self.wiring.index(name), times) * self.panel.inputs[name].probe
            top = 2 ** (self.bits - 1)
            steps = (volts - centre) / step * top / 128 + self._noise * random.standard_normal(sweep.points)
            if "clipping" in self._mishaps:
                steps[sweep.points // 2 :: 7] = top
            words = np.clip(np.rint(steps), -top, top - 1).astype(np.int64) << (16 - self.bits)
            first = start + phase * sweep.reports_phase
            self.held[name] = Held(first, sweep.interval, words, step / 256, centre, "holes" in self._mishaps)
