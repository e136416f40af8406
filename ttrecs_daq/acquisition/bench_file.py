"""Bench files: where the scope is, how to set it, and who makes the connections."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.simulated import SimulationSection, listed, one_of
from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import ConfigModel, Seconds, Volts, find_config, load_config, shipped_configs
from ttrecs_daq.units import format_quantity, parse_quantity
from ttrecs_drivers import Connection, InstrumentError
from ttrecs_drivers.opening import check_address, check_commands
from ttrecs_drivers.registry import load_family
from ttrecs_mocks import LINKS, MODELS
from ttrecs_mocks.scopes import REAL_TIME_MODELS

# Half the speed of light: a trace inside an FR-4 board, which is slower than any common cable.
_SLOWEST_SPEED = 1.5e8
_USUAL_DELAY, _LONGEST_DELAY = 1e-9, 10e-6
_PLAIN_NAME = {Placement.of(name).name: name for name in ("short", "open", "load", "thru")}
_OTHER_NAME = _PLAIN_NAME | {plain: full for full, plain in _PLAIN_NAME.items()}  # `short` is `short_p1`


def parse_delay(written: object) -> float:
    """A one-way delay (s), from a time or from a length of line."""
    text = str(written)
    try:
        delay = parse_quantity(text, "s")
    except InputError:
        try:
            delay = parse_quantity(text, "m") / _SLOWEST_SPEED
        except InputError:
            raise InputError(f"{text!r} is no delay or length. Write it like '1 ns' or '15 cm'.") from None
    if not 0 <= delay <= _LONGEST_DELAY:
        raise InputError(
            f"{text!r} means a delay of {format_quantity(delay, 's')}, which is not between 0 and "
            f"{format_quantity(_LONGEST_DELAY, 's')}. Write it with its unit, like '1 ns' or '15 cm'."
        )
    return delay


def require_plausible_timebase_error(error: float) -> float:
    if not 0 <= error < 1e-9:  # the loosest data sheet allows that only over a microsecond
        raise InputError(f"A time base cannot be off by {error:g} s. Write it with its unit, like 4 ps.")
    return error


@contextmanager
def _as_bad_input() -> Iterator[None]:
    """What the drivers would refuse is the file's fault, and is reported with its line."""
    try:
        yield
    except InstrumentError as error:
        raise ValueError(str(error)) from error


def _commands(commands: tuple[str, ...]) -> tuple[str, ...]:
    with _as_bad_input():
        check_commands(commands)
    return commands


def _family(name: str) -> str:
    with _as_bad_input():
        load_family(name)
    return name


_Delay = Annotated[float, BeforeValidator(parse_delay)]
_Commands = Annotated[tuple[str, ...], BeforeValidator(listed), AfterValidator(_commands)]


class _Instrument(ConfigModel):
    resource: str | None = None
    adapter: str | None = None
    visa_library: str = ""
    timeout: Seconds = Field(default=10.0, gt=0)
    baud_rate: int = Field(default=9600, gt=0)

    @field_validator("resource")
    @classmethod
    def _a_resource(cls, resource: str | None) -> str | None:
        if resource:
            with _as_bad_input():
                check_address(resource, None)
        return resource

    @field_validator("adapter")
    @classmethod
    def _in_front_of_it(cls, adapter: str | None, info: ValidationInfo) -> str | None:
        if resource := info.data.get("resource"):
            with _as_bad_input():
                check_address(resource, adapter)
        return adapter

    def connection(self, transcript: Path | None) -> Connection:
        return Connection(
            self.resource or "", self.adapter, self.visa_library, self.timeout, self.baud_rate, transcript
        )


class _Route(ConfigModel):
    forward: _Commands = Field(min_length=1)
    reverse: _Commands = ()


def _route(value: object) -> object:
    return {"forward": value} if isinstance(value, str | list) else value


class SwitchSection(_Instrument):
    routes: dict[str, Annotated[_Route, BeforeValidator(_route)]]


class _Input(ConfigModel):
    channel: Annotated[str, AfterValidator(str.upper)] | None = None
    range: Annotated[Volts, Field(gt=0)] | None = None
    offset: Volts | None = None


class Port(_Input):
    """One channel of the scope, and whether it has a step."""

    step: bool = True


def _port(value: object) -> object:
    return {"channel": value} if isinstance(value, str) else value


_ListedPort = Annotated[Port, BeforeValidator(_port)]


class _Window(ConfigModel):
    start: Annotated[Seconds, Field(ge=-1e-3, le=1e-3)] | None = None
    span: Annotated[Seconds, Field(gt=0, le=1e-3)] | None = None
    points: Annotated[int, Field(ge=32)] | None = None
    join: bool = True


class PulserSection(ConfigModel):
    """The outside source of a real-time scope. The `coupler` is only named and drawn."""

    coupler: Literal["splitter", "tee"] | None = None
    edge: Literal["rising", "falling"] = "rising"
    trigger_level: Volts | None = None


class BenchFile(_Instrument):
    """Of `window` and the ports, what is left out is chosen automatically."""

    family: Annotated[str, AfterValidator(_family)] | None = None
    setup: _Commands = ()
    tdr: _Input = Field(default_factory=_Input)
    tdt: _Input = Field(default_factory=_Input)
    listed_ports: tuple[_ListedPort, ...] = Field(default=(), alias="ports", max_length=MAX_PORTS)
    pulser: PulserSection | None = None
    window: _Window = Field(default_factory=_Window)
    device_length: _Delay = _USUAL_DELAY
    port2_length: _Delay | None = None
    timebase_error: Annotated[Seconds, AfterValidator(require_plausible_timebase_error)] | None = None
    sine_trigger: Literal["splitter", "reference"] | None = None
    averages: int = Field(default=128, ge=1, le=1_000_000)
    sweeps: int = Field(default=4, ge=2, le=256)
    max_age: Seconds = Field(default=24 * 3600.0, gt=0)
    switch: SwitchSection | None = None
    simulation: SimulationSection | None = None

    _name: str = PrivateAttr("")

    @model_validator(mode="after")
    def _real_or_simulated(self) -> Self:
        for owner, section in (("", self), ("switch.", self.switch)):
            if section and self.simulation and (section.resource or section.adapter):
                raise ValueError(
                    f"a simulated bench takes no {owner}resource or adapter. Remove one of them."
                )
            if section and not self.simulation and not section.resource:
                raise ValueError(
                    f"needs a {owner}resource such as GPIB0::7::INSTR. `ttrecs scan` lists them."
                )
        if self.simulation and self.switch and not self.simulation.switch:
            raise ValueError(
                "the switch of a simulated bench needs simulation.switch, to say where it leads."
            )
        return self

    @model_validator(mode="after")
    def _ports_are_usable(self) -> Self:
        if "listed_ports" not in self.model_fields_set:
            return self
        if {"tdr", "tdt"} & self.model_fields_set:
            raise ValueError("has both ports and tdr or tdt. Keep ports, where tdr is the first entry.")
        if not (self.listed_ports and self.listed_ports[0].step):
            raise ValueError("ports has to begin with a channel that has a step.")
        if self.pulser and any(
            port.step and "step" in port.model_fields_set for port in self.listed_ports[1:]
        ):
            raise ValueError("a pulser feeds port 1 only, so the other ports have no step.")
        channels = [port.channel for port in self.listed_ports]
        if None in channels or len(set(channels)) < len(channels):
            raise ValueError("each entry of ports needs a channel of its own, like {channel: 1}.")
        return self

    @model_validator(mode="before")
    @classmethod
    def _real_time_mock_has_a_pulser(cls, given: object) -> object:
        mock = given.get("simulation") if isinstance(given, dict) else None
        model = mock.get("model") if isinstance(mock, dict) else getattr(mock, "model", None)
        if isinstance(given, dict) and str(model).lower() in REAL_TIME_MODELS and not given.get("pulser"):
            return given | {"pulser": {}}
        return given

    def for_scope(self, model: str, real_time: bool) -> Self:
        """This bench, with a pulser section if its scope has turned out to be a real-time one."""
        if self.pulser and not real_time:
            raise InputError(
                f"{self.name} has a pulser section, which is for a real-time scope. The {model} is a "
                "sampling scope, which is driven with its own TDR step."
            )
        return self.model_copy(update={"pulser": PulserSection()}) if real_time and not self.pulser else self

    @property
    def ports(self) -> tuple[Port, ...]:
        """From port 1 on. `tdr` and `tdt` are a port with a step and a port without."""
        if self.pulser and self.listed_ports:
            first, *others = self.listed_ports
            return first, *(port.model_copy(update={"step": False}) for port in others)
        return self.listed_ports or (
            Port(**self.tdr.model_dump(exclude_none=True)),
            Port(**self.tdt.model_dump(exclude_none=True), step=False),
        )

    @property
    def channels(self) -> tuple[str | None, ...]:
        """Of each port. None stands for the family's usual TDR or TDT channel."""
        return tuple(port.channel for port in self.ports)

    @property
    def port_set(self) -> PortSet:
        numbers = tuple(range(1, len(self.ports) + 1))
        return PortSet(numbers, tuple(number for number in numbers if self.ports[number - 1].step))

    @property
    def chooses_length(self) -> bool:
        """Whether the longest DUT follows from a pulser's edge, in which the usual 1 ns may be lost."""
        return bool(self.pulser) and self.device_length == _USUAL_DELAY

    def key(self, port: int) -> str:
        """What messages and `stated` call a port's section."""
        return f"port{port}" if self.listed_ports else ("tdr", "tdt")[port - 1]

    @property
    def name(self) -> str:
        """What finds this file again from any folder: a shipped name, a resource or the whole path."""
        return self._name

    @property
    def driver(self) -> str | None:
        """The family to name. A mock is identified like a real scope, unless that is slow or ambiguous."""
        mock = self.simulation
        if not self.family and mock and (mock.model == "tek11801" or mock.mainframe == "86100D"):
            return mock.model
        return self.family

    @property
    def stated(self) -> dict[str, float | str]:
        """The settings that are given by hand, under keys such as `window.span`."""
        sections: dict[str, ConfigModel] = {"window": self.window}
        sections |= {self.key(number): port for number, port in enumerate(self.ports, start=1)}
        return {
            f"{section}.{key}": value
            for section, values in sections.items()
            for key, value in values.model_dump(exclude_none=True, exclude={"step", "join"}).items()
        }

    def on_mock(self, model: str | None, link: str | None) -> Self:
        """This simulated bench with another model or link, where one is given."""
        if self.simulation is None:
            raise InputError(f"{self.name} is a real bench. Name one that has a simulation section.")
        model, link = model or self.simulation.model, link or self.simulation.link
        choices = {"model": one_of(MODELS, model), "link": one_of(LINKS, link)}
        changed = self.model_copy(update={"simulation": self.simulation.model_copy(update=choices)})
        return changed.for_scope(choices["model"], choices["model"] in REAL_TIME_MODELS)

    def route(self, subject: str, reversed: bool = False) -> tuple[str, ...]:
        """The switch's commands for a standard or a DUT; none where it has to be connected by hand."""
        routes = self.switch.routes if self.switch else {}
        route = routes.get(subject) or routes.get(_OTHER_NAME.get(subject, subject))
        if route is None:
            return ()
        return route.reverse if reversed else route.forward


def read_bench(bench: str | Path) -> BenchFile:
    """From a YAML file, a shipped bench's name or a VISA resource name. No instrument is touched."""
    if isinstance(bench, str) and "::" in bench and not bench.lower().endswith((".yaml", ".yml")):
        return _bench_at(bench)
    path = find_config(bench, "benches")
    file = load_config(path, BenchFile)
    file._name = path.stem if path in shipped_configs("benches").values() else str(path.resolve())
    return file


def usual_mock_bench(model: str | None) -> str:
    """The name of the shipped bench whose DUTs suit a mock of this model."""
    return "sim-pulser" if model and model.lower() in REAL_TIME_MODELS else "sim"


def _bench_at(resource: str) -> BenchFile:
    try:
        check_address(resource, None)
    except InstrumentError as error:
        raise InputError(str(error)) from error
    file = BenchFile(resource=resource)
    file._name = resource
    return file
