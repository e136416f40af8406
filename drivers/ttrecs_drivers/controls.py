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

    @classmethod
    def watched(cls, header: str, value: float) -> "Mode":
        """A number that the scope may round as it likes, but that must not change afterwards."""
        return cls(f"{header} {value:.10G}", f"{header}?", None)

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
    """How many of the instrument's units (per division, say) make the full width or height. It is -1 for
    an offset that is added to the signal, and so is minus the level at the centre of the screen."""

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
        value = self.value / self.control.divisions or 0.0  # never "-0"
        return self.control.command.format(channel=self.channel, value=f"{value:.10G}")

    @property
    def query(self) -> str:
        return self.control.query.format(channel=self.channel)


@dataclass(frozen=True)
class Controls:
    """Sent in this order: the span limits the start on some scopes, and the record length on others.

    A real-time family has no controls for the window and the averages, which are made on the host. Its
    trigger `level` comes last, because a scope keeps the level within the channel's screen.
    """

    span: Control | None
    start: Control | None
    points: Control | None
    averages: Control | None
    range: Control
    offset: Control
    level: Control | None = None

    @classmethod
    def real_time(cls, range: Control, offset: Control, level: Control) -> "Controls":
        return cls(None, None, None, None, range, offset, level)

    def commands(self, settings: Settings) -> list[str]:
        return [knob.command for knob in self.knobs(settings)]

    def queries(self, settings: Settings) -> list[str]:
        return [knob.query for knob in self.knobs(settings)]

    def settings(self, wanted: Settings, replies: dict[str, str]) -> Settings:
        """The settings that the replies to `queries(wanted)` stand for."""
        read = {
            (knob.name, knob.channel): number(replies[knob.query]) * knob.control.divisions
            for knob in self.knobs(wanted)
        }
        names = [channel.name for channel in wanted.channels]
        settings = Settings.of(
            start=read.get(("start", ""), wanted.start),
            span=read.get(("span", ""), wanted.span),
            points=round(read.get(("points", ""), wanted.points)),
            averages=round(read.get(("averages", ""), wanted.averages)),
            channels=[Channel(name, read["range", name], read["offset", name]) for name in names],
        )
        if self.level and (trigger := wanted.trigger):
            return replace(settings, trigger=replace(trigger, level=read["level", trigger.channel]))
        return settings

    def knobs(self, settings: Settings) -> Iterator[Knob]:
        for name in ("span", "start", "points", "averages"):
            if control := getattr(self, name):
                yield Knob(name, control, "", getattr(settings, name))
        for channel in settings.channels:
            yield Knob("range", self.range, channel.name, channel.range)
            yield Knob("offset", self.offset, channel.name, channel.offset)
        if self.level and settings.trigger:
            yield Knob("level", self.level, settings.trigger.channel, settings.trigger.level)
