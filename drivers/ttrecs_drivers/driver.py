"""The procedure that all families share. A family adds its commands by subclassing `Driver`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

from ttrecs_drivers.bus import Bus, drain_queue
from ttrecs_drivers.controls import Controls, Mode
from ttrecs_drivers.errors import ClippingError, InstrumentError, NoTriggerError, RefusedError, TransientError
from ttrecs_drivers.link import Link
from ttrecs_drivers.ranges import Tuner
from ttrecs_drivers.records import NotVoltsError
from ttrecs_drivers.scope import Acquisition, Channel, Identity, Limits, Progress, Record, Settings
from ttrecs_drivers.steps import front_panel_request

# An average may take this many times longer than `sample_rate` says before the trigger is doubted.
_SLOWNESS_ALLOWED = 4


@dataclass(frozen=True)
class _State:
    """Everything that a record depends on, as read from the instrument."""

    settings: Settings
    replies: dict[str, str]


class Driver(ABC):
    """A `Scope`. Its first half is what a family fills in, its second half what callers use."""

    models: ClassVar[str]
    """A regular expression for the model field of the identity reply."""
    makers: ClassVar[str] = ".*"
    """One for the start of the maker field, where two makers have used the same model name."""
    identity_query: ClassVar[str] = "*IDN?"
    error_query: ClassVar[str] = ":SYSTem:ERRor?"
    reply_format: ClassVar[tuple[str, ...]] = ()
    """Commands that make replies readable, such as headers off."""
    range_errors: ClassVar[Container[int]] = (222,)
    """The errors, without sign, that say only that a value is out of range. The nearest is then set."""
    compound_messages: ClassVar[bool] = True
    """Whether several commands may be joined with semicolons."""
    survives_unknown_commands: ClassVar[bool] = True
    """False if they can hang the firmware. `check` then stops at the first command that fails."""
    finds_least_start: ClassVar[bool] = False
    """Whether the first `configure` asks for a start of zero, to learn `limits.min_start`."""
    settling_time: ClassVar[float] = 0.0
    """For so many seconds after a command, its query may still give the old value."""
    refusal_advice: ClassVar[str] = "Check that the channel has a module."
    """What to tell the user when a setting is refused."""
    sample_rate: ClassVar[float]
    """Roughly, in samples a second. It sets only the wait for a trigger and the first progress estimate."""
    controls: ClassVar[Controls]
    limits: Limits

    def __init__(self, link: Link, identity: Identity, greeting: str, setup: Sequence[str] = ()) -> None:
        self.identity = identity
        self.setup = tuple(setup)
        self.description_fault: str | None = None  # why `describe` failed, for `check` to report
        self.bus = Bus(
            link,
            (self.identity_query, greeting),
            self.read_errors,
            self.reply_format,
            self.range_errors,
            self.compound_messages,
        )
        self._start_to_find = self.finds_least_start
        self._step: list[Mode] = []
        self._configured: tuple[Settings, _State] | None = None
        self._seconds_per_sample = 1 / self.sample_rate

    def read_errors(self) -> list[str]:
        """Empties the error queue. It talks to `bus.link`, because `bus` calls it."""
        return drain_queue(self.bus.link, self.error_query)

    def describe(self) -> Identity:
        """The identity with whatever takes further queries, such as the modules."""
        return self.identity

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        """Ways to switch the step on at `tdr` and off at `tdt`; the first that works is kept."""
        return []

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        """Ways to switch the step off at `channel`, before that of `firing` goes on."""
        return []

    def external_trigger_choices(self) -> list[list[Mode]]:
        """Ways to trigger at 0 V on the direct trigger input, once all steps are off."""
        return []

    def preferences(self, settings: Settings) -> list[str]:
        """Commands that some models or modules refuse, and that the result does not rest on."""
        return []

    @abstractmethod
    def modes(self, settings: Settings) -> list[Mode]:
        """What has to hold besides the `controls`, such as averaging on. Sent before them, and read back."""

    @abstractmethod
    def start(self, settings: Settings) -> None:
        """Discards the running average and starts a new one."""

    @abstractmethod
    def remaining(self, settings: Settings) -> int | None:
        """Averages still to come: 0 when finished, None when unfinished and the scope does not count."""

    @abstractmethod
    def read_record(self, channel: Channel, settings: Settings) -> Record: ...

    @abstractmethod
    def release(self, settings: Settings) -> None:
        """Leaves the scope running, as an operator expects to find it."""

    def value_of(self, reply: str) -> str:
        """The value in a reply, for families that repeat the query's name in it."""
        return reply

    def ask_modules(self, queries: list[str]) -> tuple[str, ...]:
        """For `describe`: the replies to one query for each slot, without the empty slots."""
        return self.fitted_modules(self.bus.ask(*queries))

    def fitted_modules(self, slots: Sequence[str]) -> tuple[str, ...]:
        """For `describe`: the names that are not those of empty slots. It is an error if none is left."""
        names = (name.strip('" ') for name in slots)
        modules = tuple(name for name in names if name and not name.lower().startswith("not present"))
        if not modules:
            raise RefusedError(f"{self.bus.link.name} names no module.")
        return modules

    def open(self) -> None:
        self.bus.retry(self.bus.settle)
        try:
            self.identity = self.bus.retry(self.describe)
        except InstrumentError as error:
            # A scope that will not name its modules can still measure. A dead link fails the next call.
            self.description_fault = str(error)

    def switch_step_on(self, tdr: str, tdt: str | None = None) -> str | None:
        return self.switch_steps(tdr, [], [tdt] if tdt else [])

    def switch_steps(self, firing: str | None, silent: Sequence[str], receivers: Sequence[str]) -> str | None:
        """The work of `select_step`. The step has to go off at `silent`; the `receivers` may have none."""
        idle = [*silent, *receivers]
        self._check_channels(idle if firing is None else [firing, *idle])
        self._step = []
        problems = []
        tdt = idle[0] if idle and firing else None
        for channel in idle:
            choices = self.step_off_choices(channel, firing)
            if choices or channel != tdt:  # or else `step_choices` sees to it
                problem = self._take_first(choices)
                if problem and channel in silent:
                    problems.append(problem)
        choices = self.external_trigger_choices() if firing is None else self.step_choices(firing, tdt)
        if problem := self._take_first(choices):
            problems.insert(0, problem)
        if problems:
            # The operator is about to change the replies that are only watched.
            self._step = [mode for mode in self._step if mode.value is not None]
        if self._configured:
            self.configure(self._configured[0])
        return front_panel_request(self.identity.model, firing, idle, problems[0]) if problems else None

    def configure(self, settings: Settings) -> Settings:
        self._check_channels([channel.name for channel in settings.channels])
        wanted = self.limits.fit(settings)
        self._configured = None
        state = self.bus.retry(partial(self._apply, wanted))
        self._configured = wanted, state
        return state.settings

    def acquire(self, progress: Progress | None = None, *, allow_clipping: bool = False) -> Acquisition:
        if not self._configured:
            raise RuntimeError("configure the scope before acquiring")
        wanted, state = self._configured
        try:
            records = self.bus.retry(partial(self._take, wanted, state, progress or (lambda *_: None)))
        except BaseException:
            # The recovery that this begins with also aborts an average that blocks the instrument.
            with suppress(InstrumentError):
                self.bus.retry(partial(self.release, state.settings), attempts=1)
            raise
        settings = state.settings
        for record, channel in zip(records, settings.channels, strict=True):
            if record.clipped and not allow_clipping:
                height, cure = (
                    (channel.range, "widen the range or move the offset")
                    if self.limits.scale_clips
                    else (self.limits.max_range, "move the offset or attenuate the signal")
                )
                raise ClippingError(
                    f"{self.bus.link.name}: {record.clipped} of {len(record.volts)} samples on channel "
                    f"{channel.name} are clipped. The input window is {height:.3g} V high around "
                    f"{channel.offset:.3g} V; {cure}."
                )
        return Acquisition(settings, records[0], records[1] if records[1:] else None, tuple(records[2:]))

    def close(self) -> None:
        self.bus.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _check_channels(self, names: list[str]) -> None:
        if len(set(names) & set(self.limits.channels)) < len(names):
            raise InstrumentError(
                f"{self.bus.link.name}: cannot use channel {' with '.join(map(ascii, names))}. "
                f"Each port needs its own, out of {', '.join(self.limits.channels)}."
            )

    def _take_first(self, choices: list[list[Mode]]) -> str | None:
        """Adds the first choice that works to the step's modes, or returns why none does."""
        problem = "The command for the step is not known for this instrument."
        for choice in choices:
            try:
                self.bus.retry(partial(self._set_modes, choice))
            except InstrumentError as error:
                problem = str(error)
                self.bus.retry(self.bus.settle)  # a dead link is no matter for the front panel
            else:
                self._step += [mode for mode in choice if mode not in self._step]
                return None
        return problem

    def _set_modes(self, modes: list[Mode]) -> None:
        self.bus.send(*(mode.command for mode in modes))
        self._verify(modes, self._ask([mode.query for mode in modes]))

    def _ask(self, queries: list[str]) -> dict[str, str]:
        unique = list(dict.fromkeys(queries))
        return dict(zip(unique, map(self.value_of, self.bus.ask(*unique)), strict=True)) if unique else {}

    def _verify(self, modes: list[Mode], replies: dict[str, str]) -> None:
        for mode in modes:
            if not mode.holds(replies[mode.query]):
                raise TransientError(f"after {mode.command}, {mode.query} gives {replies[mode.query]!r}")

    def _apply(self, wanted: Settings) -> _State:
        self.bus.send(*(mode.command for mode in self._step))
        for command in self.setup:
            try:
                self.bus.send(command)
            except RefusedError as error:
                raise RefusedError(f"{error} Correct or remove this set-up command.") from error
        self.bus.offer(*self.preferences(wanted))
        modes = self.modes(wanted)
        try:
            self._set([*self.reply_format, *(mode.command for mode in modes)], wanted)
        except RefusedError as error:
            raise RefusedError(f"{error} {self.refusal_advice}") from error
        state = self._read_state(wanted)
        if self.settling_time and not _as_wanted(state, modes, wanted):
            time.sleep(self.settling_time)
            state = self._read_state(wanted)
        self._verify(modes, state.replies)
        return state

    def _set(self, modes: list[str], wanted: Settings) -> None:
        tuner = Tuner(self.bus, self.value_of)
        if self._start_to_find and self.controls.start:
            self.bus.send(*modes)
            self.limits = tuner.least_start(self.controls.start, self.limits)
            self._start_to_find = False
        try:
            self.bus.send(*modes, *self.controls.commands(wanted))
        except RefusedError:
            self.bus.send(*modes)
            for knob in self.controls.knobs(wanted):
                self.limits = tuner.set(knob, self.limits)

    def _read_state(self, wanted: Settings) -> _State:
        watched = [mode.query for mode in self._step + self.modes(wanted)]
        replies = self._ask(watched + self.controls.queries(wanted))
        return _State(self.controls.settings(wanted, replies), replies)

    def _take(self, wanted: Settings, state: _State, progress: Progress) -> list[Record]:
        if self._read_state(wanted) != state and (changes := _changes(state, self._apply(wanted))):
            raise TransientError(f"its settings were changed and cannot be restored ({changes})")
        try:
            records = self.collect(state.settings, progress)
        except NotVoltsError:
            self._apply(wanted)
            raise
        if changes := _changes(state, self._read_state(wanted)):
            raise TransientError(f"its settings were changed during the acquisition ({changes})")
        if errors := self.read_errors():
            raise TransientError(f"it reported {'; '.join(errors)} during the acquisition")
        self.release(state.settings)
        for record in records:
            if record.holes:
                raise TransientError(
                    f"channel {record.channel} has {record.holes} missing samples (an unsteady trigger?)"
                )
            if not record.same_grid(records[0]):
                raise TransientError("the channels' records have different time axes")
        return records

    def collect(self, settings: Settings, progress: Progress) -> list[Record]:
        """Makes one new average, and returns its records in port order."""
        self.average(settings, progress)
        return [self.read_record(channel, settings) for channel in settings.channels]

    def average(self, settings: Settings, progress: Progress) -> None:
        """Starts an average and waits for it, for as long as it advances."""
        total = settings.averages
        samples = total * settings.points
        patience = self.bus.link.timeout + _SLOWNESS_ALLOWED * samples / self.sample_rate
        progress(0, total)
        self.start(settings)
        began = advanced = time.monotonic()
        fewest = total
        while (left := self.remaining(settings)) != 0:
            now = time.monotonic()
            if left is None:
                done = int(total * (now - began) / (samples * self._seconds_per_sample))
            else:
                done = total - left
                if left < fewest:
                    fewest, advanced = left, now
            if now - advanced > patience:
                self.bus.raise_if_reply_lost()
                raise NoTriggerError(
                    f"{self.bus.link.name}: the average is not complete after {now - began:.1f} s, "
                    "so there is no trigger or Stop was pressed. Check that the step or the generator "
                    "triggers the scope; for a slow trigger rate, raise the timeout."
                )
            progress(min(max(done, 0), total - 1), total)
            time.sleep(min(0.001 + (now - began) / 10, 0.2))
        self._seconds_per_sample = max(time.monotonic() - began, 1e-3) / samples
        progress(total, total)


def _as_wanted(state: _State, modes: list[Mode], wanted: Settings) -> bool:
    """Whether the modes hold, and each screen and the trigger level are within 2 % of a screen's height."""
    taken = state.settings
    errors = [
        max(abs(got.range - asked.range), abs(got.offset - asked.offset)) / got.range
        for got, asked in zip(taken.channels, wanted.channels, strict=True)
    ]
    if taken.trigger and wanted.trigger:
        errors.append(abs(taken.trigger.level - wanted.trigger.level) / taken.tdr.range)
    return max(errors) < 0.02 and all(mode.holds(state.replies[mode.query]) for mode in modes)


def _changes(before: _State, after: _State) -> str:
    return ", ".join(
        f"{query} was {reply} and is {after.replies[query]}"
        for query, reply in before.replies.items()
        if after.replies[query] != reply
    )
