"""What the interpreter of every real-time family starts from."""

import math
from typing import ClassVar

from ..protocol.instrument import ScpiInstrument
from ..protocol.syntax import Choice, CommandError, Dialect, Error, Number
from .scope import chosen_mainframe
from .shots import Held, Input, Model, Panel, Shots, Sweep


class OneTwoFive(Number):
    """A scale that is rounded down, in silence, to 1, 2 or 5 times a power of ten."""

    def parse(self, text: str, dialect: Dialect) -> float:
        return one_two_five(super().parse(text, dialect))


def one_two_five(value: float) -> float:
    decade = math.floor(math.log10(value * 1.0001))
    return max(step for digit in (1, 2, 5) if (step := float(f"{digit}e{decade}")) <= value * 1.0001)


class RealTimeScope(ScpiInstrument):
    mainframes: ClassVar[dict[str, Model]]  # the first is the default
    channel_names = ("1", "2", "3", "4")
    usual_wiring = ("1", "2")
    refusals: frozenset[str] = frozenset()
    divisions = 10
    vertical_divisions: ClassVar[int] = 8
    steps_per_division: ClassVar[float]  # of an 8-bit converter
    fills_memory: ClassVar[bool] = True  # or else a record is only as long as the screen
    reports_phase: ClassVar[bool] = False

    def __init__(self, acquisition: Shots, mainframe: str | None, firmware: str | None) -> None:
        self.acquisition = acquisition
        self.mainframe = chosen_mainframe(mainframe, self.mainframes, acquisition.wiring, self.channel_names)
        self.model = self.mainframes[self.mainframe]
        self.firmware = firmware or self.model.firmware
        super().__init__()

    def reset(self) -> None:
        self.inputs = {name: Input(shown=name == "1") for name in self.channel_names}
        self.panel = Panel(self.inputs)
        self.acquisition.reset(self.panel, self.model, self.sweep)
        super().reset()

    def catch_up(self) -> None:
        if source := self.inputs.get(self.panel.source):
            reach = source.scale * (self.vertical_divisions / 2 + 0.1)
            self.panel.level = min(max(self.panel.level, source.centre - reach), source.centre + reach)
        self.acquisition.advance()
        super().catch_up()

    def switch_step_by_hand(self, on: bool, port: int = 1) -> None:
        """The step is the pulser's."""
        self.acquisition.pulser_on = on

    def top_rate(self) -> float:
        return self.model.top_rate

    def converter(self, channel: Input) -> tuple[float, float]:
        return channel.scale / self.steps_per_division, channel.centre

    def sweep(self) -> Sweep:
        width, depth = self.panel.scale * self.divisions, self.panel.depth
        interval = math.ceil(round(width * self.top_rate() / depth, 6)) / self.top_rate()
        converters = {name: self.converter(channel) for name, channel in self.inputs.items() if channel.shown}
        points = depth if self.fills_memory else round(width / interval)
        return Sweep(interval, points, converters, self.reports_phase)

    def held(self, name: str) -> Held:
        """Only a stopped scope gives its record."""
        if name not in self.acquisition.held or self.acquisition.state in ("running", "armed"):
            raise CommandError(Error.CONFLICT)
        return self.acquisition.held[name]

    def channel_choice(self, mnemonic: str) -> Choice:
        return Choice({mnemonic + name: name for name in self.channel_names})
