"""The procedure that real-time scopes share. The step is an outside pulser, and the host does the averaging.

No scope's own average is used. Some cannot say when it is complete, and none can say whether every shot in it
was triggered by the incident edge rather than by an echo.
"""

import math
import re
import time
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import ClassVar

import numpy as np

from ttrecs_drivers.bus import Bus, number
from ttrecs_drivers.controls import Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import InstrumentError, NoTriggerError, TransientError
from ttrecs_drivers.link import Link
from ttrecs_drivers.records import Coding, Scaling, decode
from ttrecs_drivers.scope import Acquisition, Channel, Identity, Limits, Progress, Record, Settings, Trigger
from ttrecs_drivers.shots import (
    Crossing,
    Shot,
    find_crossing,
    fitted_grid,
    mean_of,
    on_grid,
    on_incident_edge,
)

LIMITS = Limits(
    channels=("1", "2", "3", "4"),
    default_tdr="1",
    default_tdt="2",
    min_start=-0.1,
    record_lengths=range(64, 16001),
    min_range=40e-3,
    max_range=8.0,  # 1 V per division is the most that many 50 ohm inputs allow
    max_offset=2.0,
    min_averages=1,
    max_averages=4096,
    real_time=True,
)
MOST_SAMPLES = 2_500_000
_SCREEN_MARGIN = 1.25  # room beyond the window, for the trigger's error and for the interpolator
_ON_SCREEN = 0.49  # of its height, either side of the centre. Some converters end at its very edge.
_FEWEST_CODES = 200  # an 8-bit converter has at least so many on the screen
_POLLS_BEFORE_ARMING_AGAIN = 12  # about a second
# Where an echo can trigger, so many shots are compared to tell it from the incident edge.
_FEWEST_TO_COMPARE = 8
_MOST_SHOTS_PER_AVERAGE = 5
_MOST_ROUNDS = 3


class NoRecordError(TransientError):
    """The scope has stopped, but does not have a record, or not yet."""


@dataclass(frozen=True)
class Screen:
    """What to set the time base to. The trigger is at the centre, so no family's sign of delay matters."""

    per_division: float
    width: float
    deep: bool
    """Whether the usual memory of about 10,000 samples is too little, so that ten times as much is needed."""


class RealTimeDriver(Driver):
    """For a family, `start` arms one shot, `remaining` is 0 once stopped, and `release` sets it running.

    `read_record` reads the whole of the shot, and raises `NoRecordError` if there is none.
    """

    refusal_advice = "Check that this model has that channel and that setting."
    least_margin: ClassVar[float] = 20e-9
    """Twenty samples or more, at the lowest top rate of the family."""
    sample_rate = math.inf  # the wait for a shot does not depend on its length
    limits = LIMITS
    divisions = 10
    usual_depth = 10_000

    def __init__(self, link: Link, identity: Identity, greeting: str, setup: Sequence[str] = ()) -> None:
        super().__init__(link, identity, greeting, setup)
        # Every maker ends the number in a model's name with the number of its channels.
        digits = re.search(r"\d+", identity.model)
        inputs = int(digits[0][-1]) if digits and digits[0][-1] in "2468" else 4
        self.limits = replace(self.limits, channels=tuple("12345678"[:inputs]))
        self._window: Settings | None = None
        self._sample_interval = math.nan

    @abstractmethod
    def force(self) -> None:
        """Triggers a scope that is armed."""

    @abstractmethod
    def trigger_modes(self, trigger: Trigger) -> list[Mode]:
        """The edge trigger's source and slope. Its level is one of the `controls`."""

    @abstractmethod
    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        """The inputs, the time base, the memory depth and the form of the data."""

    def modes(self, settings: Settings) -> list[Mode]:
        trigger = settings.trigger or Trigger(settings.tdr.name, 0.0)
        # A channel has to be on before it is made the source.
        return [*self.record_modes(settings, self.screen(settings)), *self.trigger_modes(trigger)]

    def screen(self, settings: Settings) -> Screen:
        """The least screen, in steps of 1, 2 and 5, that holds the window and as much time before zero."""
        reach = max(abs(settings.start), abs(settings.start + settings.span))
        least = 2 * (_SCREEN_MARGIN * reach + self.least_margin) / self.divisions
        decade = math.floor(math.log10(least))
        scale = next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{decade}")) >= least)
        width = scale * self.divisions
        return Screen(scale, width, settings.points * width / settings.span > 1.001 * self.usual_depth)

    def switched(self, header: str, settings: Settings) -> list[Mode]:
        """The channels in use on and the others off, because they share the sample rate and the memory."""
        used = [channel.name for channel in settings.channels]
        idle = [name for name in self.limits.channels if name not in used]
        return [Mode.of(header.format(name), "ON" if name in used else "OFF") for name in (*used, *idle)]

    def on_each(self, branch: str, values: dict[str, str], settings: Settings) -> list[Mode]:
        """The same modes on each channel in use. `branch` is the start of their headers."""
        branches = (branch.format(channel.name) for channel in settings.channels)
        return [Mode.of(branch + header, value) for branch in branches for header, value in values.items()]

    def switch_steps(self, firing: str | None, silent: Sequence[str], receivers: Sequence[str]) -> str | None:
        self._check_channels([name for name in (firing, *silent, *receivers) if name])
        return None

    def configure(self, settings: Settings) -> Settings:
        self._check_window(settings)
        self._window = None
        window = settings if settings.trigger else replace(settings, averages=1)
        for _ in range(_MOST_ROUNDS):
            self.bus.retry(partial(self._run, window))  # some take a memory depth only while they run
            taken = super().configure(window)
            # Only a record shows what sample rate the scope has made of the settings.
            self._sample_interval = self.bus.retry(partial(self._measure_interval, taken))
            window = fitted_grid(taken, self._sample_interval)
            # What is returned has to give the same screen, and so the same grid, when it is set again.
            if self.screen(self.limits.fit(window)) == self.screen(taken):
                break
        self._window = window
        return window

    def acquire(self, progress: Progress | None = None, *, allow_clipping: bool = False) -> Acquisition:
        if not self._window:
            raise RuntimeError("configure the scope before acquiring")
        return replace(super().acquire(progress, allow_clipping=allow_clipping), settings=self._window)

    def collect(self, settings: Settings, progress: Progress) -> list[Record]:
        grid, trigger, total = (
            fitted_grid(settings, self._sample_interval),
            settings.trigger,
            settings.averages,
        )
        progress(0, total)
        records = self._forced_shot(settings)
        if not trigger:
            if not (untriggered := self._gridded(records, grid, Crossing(0.0, 0.0))):
                raise TransientError("its record does not cover the time that its screen was set to")
            progress(total, total)
            return list(untriggered.records)
        source = [channel.name for channel in settings.channels].index(trigger.channel)
        clear = self.screen(settings).width / 2 / _SCREEN_MARGIN  # no echo in the window waits so long
        shots: list[Shot] = []
        for taken in range(1, _MOST_SHOTS_PER_AVERAGE * max(total, _FEWEST_TO_COMPARE) + 1):
            self.start(settings)
            records = self._await_shot(settings, unlike=records[0])
            crossing = find_crossing(records[source], trigger, settings.channels[source].range)
            if crossing and (shot := self._gridded(records, grid, crossing)):
                shots = on_incident_edge([*shots, shot])
            progress(min(len(shots), total - 1), total)
            if len(shots) >= total and (shots[0].crossing.quiet > clear or taken >= _FEWEST_TO_COMPARE):
                progress(total, total)
                return mean_of(shots[:total])
        raise NoTriggerError(
            f"{self.bus.link.name}: only {len(shots)} of {taken} shots were triggered by the same edge. Put "
            f"the trigger level ({trigger.level:.3g} V) on the incident edge, clear of noise and of echoes."
        )

    def _check_window(self, settings: Settings) -> None:
        trigger, longest = settings.trigger, -self.limits.min_start
        if not (0 < settings.span <= longest and abs(settings.start) <= longest):
            raise InstrumentError(
                f"{self.bus.link.name}: cannot record {settings.span:g} s from {settings.start:g} s on. "
                f"The span has to be above zero, and neither may exceed {longest:g} s."
            )
        if trigger and not any(
            channel.name == trigger.channel and abs(trigger.level - channel.offset) < channel.range / 2
            for channel in settings.channels
        ):
            raise InstrumentError(
                f"{self.bus.link.name}: cannot trigger at {trigger.level:.3g} V on channel "
                f"{trigger.channel}. That has to be one of the channels in use, with the level on its screen."
            )

    def _measure_interval(self, settings: Settings) -> float:
        interval = self._forced_shot(settings)[0].interval
        self.release(settings)
        return float(f"{interval:.7g}")

    def _gridded(self, records: list[Record], grid: Settings, crossing: Crossing) -> Shot | None:
        for record in records:
            if not math.isclose(record.interval, self._sample_interval, rel_tol=1e-6):
                raise TransientError(f"the sample rate of channel {record.channel} has changed")
            if not record.same_grid(records[0]):
                raise TransientError("the channels' records have different time axes")
        gridded = [on_grid(record, grid, crossing.time) for record in records]
        return Shot([record for record in gridded if record], crossing) if all(gridded) else None

    def _run(self, settings: Settings) -> None:
        self.release(settings)
        began = time.monotonic()
        while self.remaining(settings) == 0:
            if time.monotonic() - began > self.bus.link.timeout:
                raise TransientError("it stays stopped when it is told to run")
            time.sleep(0.02)

    def _forced_shot(self, settings: Settings) -> list[Record]:
        """A shot that is known to be new, because the scope was seen running before it stopped."""
        if self.remaining(settings) == 0:
            self._run(settings)
        self.start(settings)
        return self._await_shot(settings, unlike=None)

    def _await_shot(self, settings: Settings, unlike: Record | None) -> list[Record]:
        """Waits for the armed shot. It is forced, unless the first record of the shot before is given.

        Just after arming, a scope may still say that it has stopped, and send its old record. Noise makes
        every new record different, so the old one is known by its samples. The polls are counted rather than
        timed, so that a transcript replays.
        """
        began, stopped_polls = time.monotonic(), 0
        for poll in count(1):
            if self.remaining(settings) == 0:
                if records := self._new_records(settings, unlike):
                    return records
                stopped_polls += 1
                if not stopped_polls % _POLLS_BEFORE_ARMING_AGAIN:  # Stop was pressed
                    self.start(settings)
            elif not unlike and poll.bit_count() == 1:  # a scope ignores it until it is ready
                self.force()
            if time.monotonic() - began > self.bus.link.timeout + self.screen(settings).width:
                break
            time.sleep(min(0.0005 * 2 ** min(poll - 1, 10), 0.2) if poll > 1 else 0)
        if not (unlike and settings.trigger):
            raise TransientError("it gives no record when its trigger is forced")
        raise NoTriggerError(
            f"{self.bus.link.name}: there was no trigger within {time.monotonic() - began:.1f} s. Check that "
            f"the pulser is on, and that its edge crosses {settings.trigger.level:.3g} V on channel "
            f"{settings.trigger.channel}."
        )

    def _new_records(self, settings: Settings, unlike: Record | None) -> list[Record] | None:
        first, *others = settings.channels
        try:
            record = self.read_record(first, settings)
            if unlike and np.array_equal(record.volts, unlike.volts):
                return None
            records = [record, *(self.read_record(channel, settings) for channel in others)]
        except NoRecordError:
            return None
        if holes := sum(record.holes for record in records):
            raise TransientError(f"a shot has {holes} missing samples")
        return records


def ask_preamble(bus: Bus) -> list[float]:
    """Format, type, points, count, x increment, origin and reference, and y increment, origin and reference.

    Keysight and Rigol both begin their preambles so, and both send an empty one now and then.
    """
    fields = [number(field) for field in bus.ask(":WAVeform:PREamble?")[0].split(",")[:10]]
    if len(fields) < 10:
        raise NoRecordError("its preamble is incomplete")
    require_record(fields[2], fields[4])
    return fields


def require_record(points: float, interval: float) -> None:
    if not (points > 0 and interval > 0):
        raise NoRecordError("it has no record")
    if points > MOST_SAMPLES:
        raise TransientError(f"its record has {points:.0f} samples (lower the memory depth to 100k or less)")


def decode_shot(channel: Channel, data: bytes, coding: Coding | str, scaling: Scaling) -> Record:
    """`coding` may be just a NumPy type. Whatever reaches the edge of the screen counts as clipped."""
    coding = Coding(coding, (), (), ()) if isinstance(coding, str) else coding
    record = decode(channel, data, coding, scaling)
    height = (record.volts - channel.offset) / channel.range
    # A word may hold fewer bits than 16.
    codes = np.frombuffer(data, coding.dtype).astype(np.int64)
    step = int(np.gcd.reduce(np.diff(codes))) * scaling.step or math.inf
    return replace(
        record,
        clipped_high=height > _ON_SCREEN,
        clipped_low=height < -_ON_SCREEN,
        resolution=min(step, max(channel.range / _FEWEST_CODES, scaling.step)),
    )
