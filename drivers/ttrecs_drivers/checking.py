"""Tries each command that a driver uses, one at a time, and goes on after a failure."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from ttrecs_drivers.bus import Bus
from ttrecs_drivers.connection import Connection
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import InstrumentError, RefusedError, TransientError
from ttrecs_drivers.link import Link
from ttrecs_drivers.opening import choose_driver, opening_link
from ttrecs_drivers.scope import Channel, Identity, Limits, Settings
from ttrecs_drivers.steps import select_step

T = TypeVar("T")

_LEAST_STEP = 0.05  # volts; these scopes' steps are 200 to 250 mV


@dataclass(frozen=True)
class Outcome:
    """A command or a stage of the job, and the reply or the reason that it failed."""

    name: str
    worked: bool
    detail: str = ""


@dataclass(frozen=True)
class CheckReport:
    identity: Identity
    commands: tuple[Outcome, ...]
    stages: tuple[Outcome, ...]
    operator_request: str | None
    """What the operator has to do for the step, if the driver cannot switch it on."""
    limits: Limits | None = None
    """As far as the scope has shown them."""

    @property
    def passed(self) -> bool:
        """Whether the scope can be used. A refused command need not fail a stage: some have alternatives."""
        return all(stage.worked for stage in self.stages)


def check(
    connection: Connection | str,
    family: str | None = None,
    setup: Sequence[str] = (),
    tdr: str | None = None,
    tdt: str | None = None,
    *,
    others: Sequence[str] = (),
    sources: Sequence[str] = (),
) -> CheckReport:
    """Takes a short acquisition with each step, which changes the scope's settings.

    `tdr`, `tdt` and `others` are the channels in port order; with none given, the family's usual two. The
    `sources` are those that have a step, by default the first. It raises only if nobody answers.
    """
    with opening_link(connection, "scope") as link:
        driver = choose_driver(link, family, setup)
    with driver:
        if tdr is None:
            tdr, tdt = driver.limits.default_tdr, tdt or driver.limits.default_tdt
        return _Check(driver, [name for name in (tdr, tdt, *others) if name], sources or [tdr]).run()


class _Check:
    def __init__(self, driver: Driver, channels: Sequence[str], sources: Sequence[str]) -> None:
        self._driver, self._channels, self._sources = driver, channels, sources
        self._bus = driver.bus = _TryingBus(driver.bus)
        self._stages: list[Outcome] = []

    def run(self) -> CheckReport:
        driver, (first, *further) = self._driver, self._sources
        self._stage("open", driver.open)
        request = self._stage("step", partial(self._fire, first))
        settings = _trial_settings(driver.limits, self._channels)
        if self._stage("configure", partial(driver.configure, settings)) and self._acquire(
            "acquire", None if request else first
        ):
            # An operator who has switched one step on by hand is not asked for more.
            for channel in further if not request else ():
                request = self._stage(f"step {channel}", partial(self._fire, channel)) or request
                if not request:
                    self._acquire(f"acquire {channel}", channel)
            if not request and driver.external_trigger_choices():
                with suppress(InstrumentError):  # only the time base's sines need it
                    self._fire(None)
                self._stage("step again", partial(self._fire, first))
        else:
            self._try_the_rest(settings)
        commands = tuple(self._bus.outcomes.values())
        return CheckReport(driver.identity, commands, tuple(self._stages), request, driver.limits)

    def _fire(self, channel: str | None) -> str | None:
        receivers = [name for name in self._channels if name not in self._sources]
        return select_step(self._driver, channel, self._sources, receivers)

    def _stage(self, name: str, action: Callable[[], T]) -> T | None:
        try:
            result = action()
        except InstrumentError as error:
            self._stages.append(Outcome(name, False, str(error)))
            return None
        self._stages.append(Outcome(name, True))
        return result

    def _acquire(self, name: str, firing: str | None) -> bool:
        """Whether records came. The stage also fails if the driver's word that a step fires is not true."""
        if not (acquisition := self._stage(name, partial(self._driver.acquire, allow_clipping=True))):
            return False
        peaks = {record.channel: float(abs(record.volts).max()) for record in acquisition.records}
        detail = "peaks: " + ", ".join(
            f"channel {channel} {peak * 1e3:.0f} mV" for channel, peak in peaks.items()
        )
        if firing and peaks[firing] < _LEAST_STEP:
            problem = f"No step shows on channel {firing} ({detail}). Leave the end of its cable open."
            self._stages[-1] = Outcome(name, False, problem)
        else:
            self._stages[-1] = Outcome(name, True, detail)
        return True

    def _try_the_rest(self, settings: Settings) -> None:
        """Reaches the commands that the failed stage did not get to."""
        driver, bus = self._driver, self._bus
        modes = driver.modes(settings)
        commands = [*driver.setup, *driver.preferences(settings), *(mode.command for mode in modes)]
        actions: list[Callable[[], object]] = [
            partial(bus.send, *commands, *driver.controls.commands(settings)),
            partial(bus.ask, *(mode.query for mode in modes), *driver.controls.queries(settings)),
            partial(driver.average, settings, lambda *_: None),
            *(partial(driver.read_record, channel, settings) for channel in settings.channels),
            partial(driver.release, settings),
        ]
        for action in actions:
            with suppress(InstrumentError):
                bus.retry(action, attempts=1)


class _TryingBus(Bus):
    """Takes every message apart, notes how each part fared, and fails only once it has tried them all."""

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus.link, bus.greeting, bus.read_errors, bus.reply_format, bus.range_errors)
        query, reply = bus.greeting
        self.outcomes = {query: Outcome(query, True, reply)}

    def write(self, *commands: str) -> None:
        self.offer(*commands)

    def offer(self, *commands: str) -> None:
        with suppress(RefusedError):
            self.send(*commands)

    def send(self, *commands: str) -> None:
        self._try_each(commands, self._send_one)

    def ask(self, *queries: str) -> list[str]:
        return self._try_each(queries, self.link.query)

    def fetch(self, query: str, read: Callable[[Link], T]) -> T:
        return self._try_each([query], partial(super().fetch, read=read))[0]

    def fetch_if_known(self, query: str, read: Callable[[Link], T]) -> T | None:
        reply = self._try_each([query], partial(super().fetch_if_known, read=read))[0]
        if reply is None:
            self.outcomes[query] = Outcome(query, True, "not answered, and not needed")
        return reply

    def adjust(self, command: str) -> bool:
        within_range = super().adjust(command)
        if not within_range and command in self.outcomes:
            self.outcomes[command] = Outcome(command, True, "out of range, so the nearest value was set")
        return within_range

    def begin(self, command: str) -> None:
        self.outcomes[command] = Outcome(command, False, "it did not finish")
        super().begin(command)

    def finished(self) -> bool:
        command = self._begun
        if finished := super().finished():
            self._try_each([command], self.raise_refusal)
        return finished

    def _send_one(self, command: str) -> None:
        self.link.write(command)
        self.raise_refusal(command)

    def _try_each(self, messages: Sequence[str], attempt: Callable[[str], T]) -> list[T]:
        results: list[T] = []
        failures: list[InstrumentError] = []
        for message in messages:
            try:
                results.append(attempt(message))
            except (RefusedError, TransientError) as error:
                self.outcomes[message] = Outcome(message, False, str(error))
                failures.append(error)
                if isinstance(error, TransientError):
                    self.recover()
            else:
                reply = results[-1]
                self.outcomes[message] = Outcome(message, True, reply if isinstance(reply, str) else "")
        if failures:
            # Not transient: repeating a query that the scope does not know would only cost more timeouts.
            raise RefusedError(str(failures[0]))
        return results


def _trial_settings(limits: Limits, names: Sequence[str]) -> Settings:
    channels = [Channel(name, limits.max_range, 0.1) for name in names]
    return limits.fit(Settings.of(limits.min_start, 20e-9, 500, 4, channels))
