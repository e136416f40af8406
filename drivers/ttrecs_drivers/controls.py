"""How a family spells its settings, so that one procedure can set each and read it back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ttrecs_drivers.bus import number
from ttrecs_drivers.scope import Channel, Settings


@dataclass(frozen=True)
class Mode:
    """A command, the query that reads it back, and the value to expect (None if its form is not known)."""

    command: str
    query: str
    value: str | None

    @classmethod
    def of(cls, header: str, value: str) -> "Mode":
        return cls(f"{header} {value}", f"{header}?", value)

    def holds(self, reply: str) -> bool:
        """Whether the reply is the value, as a number or in the long or short form of its mnemonic."""
        if self.value is None:
            return True
        value, reply = ({"ON": "1", "OFF": "0"}.get(text, text) for text in (self.value, reply.upper()))
        try:
            return float(value) == float(reply)
        except ValueError:
            short = "".join(letter for letter in value if not letter.islower())
            return reply.startswith(short) and value.upper().startswith(reply)


@dataclass(frozen=True)
class Control:
    """A numeric setting. `{value}` and `{channel}` are filled in."""

    command: str
    query: str
    divisions: float = 1
    """How many of the instrument's units (per division, say) make the full width or height."""

    @classmethod
    def of(cls, header: str, divisions: float = 1) -> "Control":
        return cls(header + " {value}", header + "?", divisions)


@dataclass(frozen=True)
class Knob:
    """The control called `name`, on one channel, with the value that is wanted."""

    name: str
    control: Control
    channel: str
    value: float

    @property
    def command(self) -> str:
        value = self.value / self.control.divisions
        return self.control.command.format(channel=self.channel, value=f"{value:.10G}")

    @property
    def query(self) -> str:
        return self.control.query.format(channel=self.channel)


@dataclass(frozen=True)
class Controls:
    """Sent in this order: the span limits the start on some scopes, and the record length on others."""

    span: Control
    start: Control
    points: Control
    averages: Control
    range: Control
    offset: Control

    def commands(self, settings: Settings) -> list[str]:
        return [knob.command for knob in self.knobs(settings)]

    def queries(self, settings: Settings) -> list[str]:
        return [knob.query for knob in self.knobs(settings)]

    def settings(self, wanted: Settings, replies: dict[str, str]) -> Settings:
        """The settings that the replies to `queries(wanted)` stand for."""

        def read(control: Control, channel: str = "") -> float:
            return number(replies[control.query.format(channel=channel)]) * control.divisions

        def vertical(channel: Channel) -> Channel:
            return replace(
                channel, range=read(self.range, channel.name), offset=read(self.offset, channel.name)
            )

        return Settings.of(
            start=read(self.start),
            span=read(self.span),
            points=round(read(self.points)),
            averages=round(read(self.averages)),
            channels=[vertical(channel) for channel in wanted.channels],
        )

    def knobs(self, settings: Settings) -> Iterator[Knob]:
        yield Knob("span", self.span, "", settings.span)
        yield Knob("start", self.start, "", settings.start)
        yield Knob("points", self.points, "", settings.points)
        yield Knob("averages", self.averages, "", settings.averages)
        for channel in settings.channels:
            yield Knob("range", self.range, channel.name, channel.range)
            yield Knob("offset", self.offset, channel.name, channel.offset)
