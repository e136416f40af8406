"""Tries each command that a driver uses, one at a time, and goes on after a failure."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from ttrecs_drivers.connection import Connection
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import InstrumentError
from ttrecs_drivers.opening import choose_driver, opening_link
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings, Trigger
from ttrecs_drivers.steps import select_step
from ttrecs_drivers.trying import Outcome, TryingBus

T = TypeVar("T")

_LEAST_STEP = 0.05  # volts; these scopes' steps are 200 to 250 mV
_LONGEST_SPAN = 200e-9
_PULSER_SPANS = (1e-6, 100e-6, 10e-3)


@dataclass(frozen=True)
class CheckReport:
    """What `check` found.

    Attributes
    ----------
    identity : Identity
        Who the scope says that it is.
    commands, stages : tuple of Outcome
        How each command fared, and each stage of the job, such as ``"configure"`` and ``"acquire"``.
    operator_request : str or None
        What the operator has to do for the step, if the driver cannot switch it on.
    limits : Limits
        As far as the scope has shown them.
    shortcomings : tuple of str
        A sentence for each thing that did not work although the scope can measure without it.
    """

    identity: Identity
    commands: tuple[Outcome, ...]
    stages: tuple[Outcome, ...]
    operator_request: str | None
    limits: Limits | None = None
    shortcomings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every stage worked. A refused command need not fail a stage: some have alternatives."""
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
    """Try each of the driver's commands on a scope, and take a short acquisition with each step.

    This changes the scope's settings. Leave the ends of the cables open. A real-time scope needs its pulser
    running, on the first channel.

    Parameters
    ----------
    connection, family, setup
        As for `open_scope`.
    tdr, tdt, others : str, optional
        The names of the channels, in port order. With none given, the family's usual two are tried.
    sources : sequence of str, optional
        The names of the channels that have a step. By default only the first has one.

    Returns
    -------
    CheckReport
        Look at its `passed` and its `shortcomings`. `InstrumentError` is raised only if nobody answers.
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
        self._bus = driver.bus = TryingBus(driver.bus, driver.survives_unknown_commands)
        self._stages: list[Outcome] = []
        self._shortcomings: list[str] = []

    def run(self) -> CheckReport:
        driver, request = self._driver, None
        self._stage("open", self._open)
        if driver.limits.real_time:
            self._try_pulser()
        else:
            request = self._try_steps()
        commands = tuple(self._bus.outcomes.values())
        retries = (f"An attempt failed and was repeated: {cause}." for cause in self._bus.retried)
        shortcomings = tuple(dict.fromkeys([*self._shortcomings, *retries]))
        return CheckReport(
            driver.identity, commands, tuple(self._stages), request, driver.limits, shortcomings
        )

    def _try_pulser(self) -> None:
        """Finds a pulser with untriggered shots, and then averages a few shots that its edge triggers."""
        driver = self._driver
        inputs = [Channel(name, driver.limits.max_range, 0.0) for name in self._channels]
        wide = Settings.of(0.0, _PULSER_SPANS[0], 2000, 1, inputs)
        if not self._stage("configure", partial(driver.configure, wide)):
            self._try_the_rest(wide)
        elif triggered := self._stage("pulser", partial(self._find_pulser, wide)):
            self._acquire("acquire", triggered, self._channels[0], by_hand=False)

    def _find_pulser(self, wide: Settings) -> Settings:
        """Leaves the scope set to trigger on the pulser's rising edge, below the echo of an open end."""
        driver, name = self._driver, wide.tdr.name
        for span in _PULSER_SPANS:
            driver.configure(replace(wide, span=span))
            volts = driver.acquire(allow_clipping=True).tdr.volts
            # On the widest range a small pulse is hardly taller than the noise, so look again closely.
            height = min(max(3 * float(np.ptp(volts)), 4 * _LEAST_STEP), wide.tdr.range)
            close = replace(wide, span=span, tdr=Channel(name, height, float(volts.max() + volts.min()) / 2))
            driver.configure(close)
            record = driver.acquire(allow_clipping=True).tdr
            missed = record.clipped and height < wide.tdr.range  # the first look saw one level only
            if _swing(record) >= max(_LEAST_STEP, height / 8) and not missed:
                swing = _swing(record)
                middle, height = float(record.volts.min()) + swing / 2, min(2 * swing, wide.tdr.range)
                close = close.with_channels([Channel(each, height, middle) for each in self._channels])
                trigger = Trigger(name, middle - swing / 20)
                return driver.configure(replace(close, start=-span / 10, averages=4, trigger=trigger))
        raise InstrumentError(
            f"No pulser shows on channel {name} within {_PULSER_SPANS[-1] * 1e3:g} ms. Switch it on, "
            "connect it to that channel through a tee or a splitter, and leave the end of the cable open."
        )

    def _try_steps(self) -> str | None:
        """Returns what the operator has to do for a step, if the driver cannot switch it."""
        driver, (first, *further) = self._driver, self._sources
        request = self._step("step", first)
        settings = _trial_settings(driver.limits, self._channels)
        if self._stage("configure", partial(self._configure, settings)) and self._acquire(
            "acquire", settings, first, by_hand=bool(request)
        ):
            for channel in further:
                if request:  # an operator who has switched one step on by hand is not asked for more
                    self._shortcomings.append(f"The step on channel {channel} was not tried.")
                elif not (request := self._step(f"step {channel}", channel)):
                    self._acquire(f"acquire {channel}", settings, channel, by_hand=False)
            if not request and driver.external_trigger_choices():
                if by_hand := self._step("external trigger", None):
                    self._shortcomings.append(f"For the time base's sines you will be asked: {by_hand}")
                request = self._step("step again", first)
        else:
            self._try_the_rest(settings)
        return request

    def _stage(self, name: str, action: Callable[[], T]) -> T | None:
        try:
            result = action()
        except InstrumentError as error:
            self._stages.append(Outcome(name, False, str(error)))
            return None
        self._stages.append(Outcome(name, True))
        return result

    def _open(self) -> None:
        self._driver.open()
        if fault := self._driver.description_fault:
            raise InstrumentError(
                f"{fault} The scope can measure all the same, but its modules and their limits are not "
                "known for sure, so a change of module may go unnoticed."
            )

    def _step(self, name: str, channel: str | None) -> str | None:
        """Returns what the operator would be asked to do, if the driver cannot do it."""
        receivers = [other for other in self._channels if other not in self._sources]
        request = self._stage(name, partial(select_step, self._driver, channel, self._sources, receivers))
        if request:
            self._stages[-1] = Outcome(name, True, "only by hand")
        return request

    def _configure(self, wanted: Settings) -> Settings:
        """A scope may round a setting, but one that is far off was ignored without an error."""
        taken = self._driver.configure(wanted)
        for name in ("span", "averages"):
            asked, got = getattr(wanted, name), getattr(taken, name)
            if not asked / 2 < got < asked * 2:
                raise InstrumentError(f"The {name} was set to {asked:g} but reads back as {got:g}.")
        return taken

    def _acquire(self, name: str, settings: Settings, firing: str, by_hand: bool) -> bool:
        """Whether records came. The stage also fails if the driver's word that a step fires is not true."""
        if not (records := self._stage(name, partial(self._look, settings, firing, by_hand))):
            return False
        detail = "swings: " + ", ".join(
            f"channel {record.channel} {_swing(record) * 1e3:.0f} mV{' (clipped)' * bool(record.clipped)}"
            for record in records.values()
        )
        self._stages[-1] = Outcome(name, True, detail)
        if _swing(records[firing]) < _LEAST_STEP:
            problem = f"No step shows on channel {firing} ({detail})."
            if by_hand:
                self._shortcomings.append(f"{problem} Switch it on, and run the check again.")
            else:
                self._stages[-1] = Outcome(name, False, f"{problem} Leave the end of its cable open.")
        return True

    def _look(self, settings: Settings, firing: str, by_hand: bool) -> dict[str, Record]:
        records = {record.channel: record for record in self._driver.acquire(allow_clipping=True).records}
        if by_hand or _swing(records[firing]) >= _LEAST_STEP or settings.span >= _LONGEST_SPAN:
            return records
        # The step may have passed before the least delay, and its echo may come from a long cable.
        longer = self._driver.configure(replace(settings, span=settings.span * 20))
        return self._look(longer, firing, by_hand)

    def _try_the_rest(self, settings: Settings) -> None:
        """Reaches the commands that the failed stage did not get to."""
        driver, bus = self._driver, self._bus
        if not driver.survives_unknown_commands:
            return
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


def _swing(record: Record) -> float:
    """Only a change shows a step. The level before it depends on the module and on what is connected."""
    return float(record.volts.max() - record.volts.min())


def _trial_settings(limits: Limits, names: Sequence[str]) -> Settings:
    channels = [Channel(name, limits.max_range, 0.1) for name in names]
    return limits.fit(Settings.of(limits.min_start, 20e-9, 500, 4, channels))
