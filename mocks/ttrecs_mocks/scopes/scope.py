"""What every sampling family's interpreter starts from."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import ClassVar

from ..protocol.instrument import Instrument, ScpiInstrument
from ..protocol.syntax import Choice, CommandError, Dialect, Error, Number
from .acquisition import Acquisition, Channel, Setup

# What no manual settles, and a real scope may do: refuse the step commands, keep its old value when given
# one out of range, and (FlexDCA) refuse a format of data in TDR mode.
REFUSALS = ("steps", "values", "word_data", "float_data", "text_data")


@dataclass(frozen=True)
class _Position:
    """The time base's position, whose lower limit moves with the other settings."""

    least: Callable[[], float]
    most: float
    unit: str

    def parse(self, text: str, dialect: Dialect) -> float:
        return Number(self.least(), self.most, self.unit).parse(text, dialect)

    def show(self, value: float, dialect: Dialect) -> str:
        return Number().show(value, dialect)


def chosen_mainframe(
    name: str | None, known: Collection[str], wiring: tuple[str, ...], channels: tuple[str, ...]
) -> str:
    """The one that is named, or else the first. It has to have the channels that are wired."""
    if name and name not in known:
        raise ValueError(f"mainframe must be one of {', '.join(known)}, but is {name!r}")
    if len(set(wiring) & set(channels)) != len(wiring):
        raise ValueError(f"channels must be different ones out of {', '.join(channels)}, but are {wiring}")
    return name or next(iter(known))


class Scope(Instrument):
    mainframes: ClassVar[dict[str, str]]  # each with its usual firmware; the first is the default
    channel_names: ClassVar[tuple[str, ...]]
    usual_wiring: ClassVar[tuple[str, str]]
    least_delay: ClassVar[float]
    starts_with_headers = True
    refusals: frozenset[str] = frozenset()
    value_refusal = Error.OUT_OF_RANGE
    step_refusal = Error.UNDEFINED_HEADER

    def __init__(self, acquisition: Acquisition, mainframe: str | None, firmware: str | None) -> None:
        self.acquisition = acquisition
        self.mainframe = chosen_mainframe(mainframe, self.mainframes, acquisition.wiring, self.channel_names)
        self.firmware = firmware or self.mainframes[self.mainframe]
        super().__init__()
        self.headers = self.starts_with_headers
        self.long_form = self.any_length  # Tektronix starts verbose

    def reset(self) -> None:
        self.channels = {name: Channel(shown=name == self.channel_names[0]) for name in self.channel_names}
        self.setup = Setup(self.channels)
        self.acquisition.reset(self.setup)
        super().reset()

    def catch_up(self) -> None:
        self.constrain()
        self.acquisition.advance()
        super().catch_up()

    def constrain(self) -> None:
        """Applies the rules that tie one setting to another."""
        self.setup.position = max(self.setup.position, self._least_position())
        self.setup.external_trigger = self.takes_external_trigger()

    def takes_external_trigger(self) -> bool:
        """Unless a family has a setting for it, a step that is on triggers the scope."""
        return not any(channel.step_on for channel in self.channels.values())

    def _least_position(self) -> float:
        return self.least_delay + self.setup.reference * self.setup.span

    def position_setting(self, header: str, most: float, unit: str = "") -> None:
        self.setting(header, _Position(self._least_position, most, unit), self.setup, "position")

    def coerced(self, how: Error) -> None:
        if "values" in self.refusals and how is not Error.ROUNDED:
            raise CommandError(self.value_refusal)
        self.report_coercion(how)

    def report_coercion(self, how: Error) -> None:
        super().coerced(how)

    def switch_step(self, channel: Channel, on: bool) -> None:
        """What every remote step command comes to."""
        if "steps" in self.refusals:
            raise CommandError(self.step_refusal)
        channel.step_on = on

    def step_setting(self, header: str, parameter: Choice, channel: Channel) -> None:
        self.command(header, lambda on: self.switch_step(channel, on), parameter)
        self.command(header + "?", lambda: parameter.show(channel.step_on, self))

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        """Leaves that port's step as the only one, with its own trigger, or none and the external trigger."""
        for name, channel in self.channels.items():
            channel.step_on = on and name == self.acquisition.wiring[port - 1]
        if not on:
            self.setup.trigger_level = 0.0

    def channel_choice(self, mnemonic: str) -> Choice:
        return Choice({mnemonic + name: name for name in self.channel_names})


class ScpiScope(Scope, ScpiInstrument):
    def busy(self) -> bool:
        return self.acquisition.running and self.acquisition.limit is not None
