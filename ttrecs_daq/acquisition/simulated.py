"""A bench file's `simulation:` section, and the mock that it starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

import ttrecs_mocks as mocks
from ttrecs_daq.correction.models.standards import Kit, Load, Open, Reflect, Short, Thru
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.config import ConfigModel, FromDataclass
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.units import format_quantity
from ttrecs_mocks.scopes.scope import REFUSALS
from ttrecs_mocks.simulation import usual_channels

ALWAYS_THERE = ("short", "open", "load", "thru", "nothing")
_ADAPTER = Thru(delay=80e-12, loss=2e9, z0=49.0)


@dataclass(frozen=True)
class _Touchstone:
    """`order` lists the file's ports that become the device's ports 1, 2, ..."""

    file: Path
    order: tuple[int, ...] = ()
    kind: Literal["touchstone"] = "touchstone"

    def __post_init__(self) -> None:
        _ = self.device  # what is wrong with it is reported with the line of the bench file

    @cached_property
    def table(self) -> Tabulated:
        return read_touchstone(self.file)

    @cached_property
    def device(self) -> mocks.Tabulated:
        device = mocks.Tabulated(self.table.frequency, self.table.s)
        return device.renumbered(self.order) if self.order else device


_Part = (
    mocks.Short
    | mocks.Open
    | mocks.Load
    | mocks.Thru
    | mocks.Line
    | mocks.CoupledLines
    | mocks.Series
    | mocks.Shunt
    | mocks.Resonator
    | mocks.Attenuator
    | mocks.Amplifier
    | mocks.Chain
    | _Touchstone
)


def listed(value: object) -> object:
    """Lets a config give one item where a list is due."""
    return value if isinstance(value, list | tuple) else [value]


def one_of(choices: tuple[str, ...], written: str) -> str:
    if written.lower() not in choices:
        raise InputError(f"The mock has no {written!r}. Choose from {', '.join(choices)}.")
    return written.lower()


class _Relay(ConfigModel):
    device: str
    reversed: bool = False


def _relay(value: object) -> object:
    return {"device": value} if isinstance(value, str) else value


_Refusal = Annotated[str, AfterValidator(partial(one_of, REFUSALS))]
_Parts = Annotated[tuple[_Part, ...], FromDataclass, BeforeValidator(listed), Field(min_length=1)]


class SimulationSection(ConfigModel):
    model: Annotated[str, AfterValidator(partial(one_of, mocks.MODELS))] = "agilent86100"
    link: Annotated[str, AfterValidator(partial(one_of, mocks.LINKS))] = "socket"
    mainframe: str | None = None
    firmware: str | None = None
    refuses: Annotated[tuple[_Refusal, ...], BeforeValidator(listed)] = ()
    time_scale: float = Field(default=0.0, ge=0)
    seed: int | None = Field(default=None, ge=0)
    physics: Annotated[mocks.Bench, FromDataclass] = mocks.Bench()
    pulser: Annotated[mocks.Pulser, FromDataclass] | None = None
    digitizer: Annotated[mocks.Digitizer, FromDataclass] | None = None
    devices: dict[str, _Parts] = Field(default_factory=dict)
    default_device: str | None = None
    switch: dict[int, Annotated[_Relay, BeforeValidator(_relay)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        rig = mocks.Rig(mocks.Bench().with_ports(4), self.built_devices())
        for name in (self.default_device, *(relay.device for relay in self.switch.values())):
            if name is not None and not rig.has(name):
                raise ValueError(f"there is no device {name!r}. Choose from {', '.join(rig.devices)}.")
        return self

    @model_validator(mode="after")
    def _sources_are_not_stated_twice(self) -> Self:
        if self.physics.sources != (1,):
            raise ValueError("physics takes no sources. The bench's ports say which have a step.")
        return self

    def with_coupler(self, coupler: Literal["splitter", "tee"] | None) -> Self:
        """With the tee or the splitter that the bench file names, if it names one."""
        if coupler is None:
            return self
        return self.model_copy(update={"pulser": replace(self.pulser or mocks.Pulser(), coupler=coupler)})

    def built_devices(self) -> dict[str, mocks.Device]:
        return {name: _device(parts) for name, parts in self.devices.items()}


class SimulatedHands:
    """Puts on the mock whatever the operator is asked for.

    `picked` is a device that the user has chosen to stand in for any name that the mock lacks.
    """

    def __init__(
        self,
        section: SimulationSection,
        channels: Sequence[str | None],
        port: int = 0,
        sources: Sequence[int] = (1,),
        running: mocks.Simulation | None = None,
    ) -> None:
        """`channels` are by bench port, with None for the usual one. `port` is the server's.

        A mock is started unless one is `running`.
        """
        self._section = section
        self._has_stood_in = False
        self.picked: str | None = None
        channels = [*channels, None][: max(len(channels), 2)]  # a module has two channels
        try:
            self.mock = running or mocks.Simulation(
                section.model,
                section.link,
                section.physics.with_ports(len(channels), sources),
                section.built_devices(),
                port=port,
                time_scale=section.time_scale,
                seed=section.seed,
                channels=usual_channels(section.model, channels),
                mainframe=section.mainframe,
                firmware=section.firmware,
                refuses=section.refuses,
                pulser=section.pulser,
                digitizer=section.digitizer,
            )
        except ValueError as error:
            raise InputError(f"The simulated {section.model} cannot start: {error}.") from error
        except OSError as error:
            raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another.") from error

    def start_switch(self) -> str:
        relays = self._section.switch
        try:
            return self.mock.start_switch({n: (relay.device, relay.reversed) for n, relay in relays.items()})
        except ValueError as error:
            raise InputError(f"The simulated switch cannot start: {error}.") from error

    def lay_out(self, kit: Kit, unknown_thru: bool = False) -> None:
        """Makes the mock's standards those of the kit, but for any that the bench file defines.

        An `unknown_thru` is an adapter, so one takes the place of a kit's thru that has no length.
        """
        if unknown_thru and not kit.thru.delay:
            kit = replace(kit, thru=_ADAPTER)
        defined = vars(self._section.physics.standards) if self._has_own_standards else {}
        if self._section.physics.departures.resistance and isinstance(kit.load, Load):
            # The bench says what its load is. A meter's reading of it, entered in the kit, must not move it.
            kit = replace(kit, load=replace(kit.load, resistance=Load().resistance))
        for name, standard in kit.standards.items():
            if name not in defined and name not in self._section.devices:
                try:
                    self.mock.devices[name] = _standard(standard)
                except ValueError as error:
                    raise InputError(
                        f"The {name} of the kit '{kit.name}' cannot be simulated ({error}). Define it under "
                        "the bench file's simulation.devices."
                    ) from error

    def provide(self, name: str, table: Tabulated) -> None:
        """Adds a device, unless the bench has one of that name."""
        if name not in self._section.devices and name not in ALWAYS_THERE:
            self.mock.devices[name] = _standard(table)

    def connect(self, name: str, reversed: bool = False, ports: Sequence[int] | None = None) -> str:
        """Puts the device's ports, as far as it has them, on `ports`. Returns `stand_in_for(name)`."""
        stand_in = self.stand_in_for(name)
        if stand_in and not (self.picked or self._has_stood_in):
            self._has_stood_in = True
            warn(
                f"The simulated bench has no DUT {name!r}, so its default DUT, {stand_in!r}, is "
                f"measured in its place. It has {', '.join(self.mock.devices)}."
            )
        name = stand_in or name
        for part in self._section.devices.get(name, ()):
            if isinstance(part, _Touchstone):
                first, last = (format_quantity(end, "Hz") for end in part.table.frequency[[0, -1]])
                warn(f"{part.file} covers {first} to {last}. Beyond that, the simulated DUT is a guess.")
        if ports and (device := self.mock.devices.get(name)) and device.ports > 1:
            ports = ports[: device.ports]
        self.mock.connect(name, ports=ports or None, reversed=reversed)
        return stand_in

    def stand_in_for(self, name: str) -> str:
        """The device that is connected in place of one that the mock lacks; empty if it has that one."""
        if self.mock.has(name):
            return ""
        duts = (key for key in self._section.devices if key not in ALWAYS_THERE)
        default = self.picked or self._section.default_device or next(duts, None)
        if default is None:
            raise InputError(f"The simulated bench has no DUT {name!r}. Add it under simulation.devices.")
        return default

    @property
    def _has_own_standards(self) -> bool:
        return self._section.physics.standards != mocks.Standards()


def _device(parts: tuple[_Part, ...]) -> mocks.Device:
    built = tuple(part.device if isinstance(part, _Touchstone) else part for part in parts)
    return built[0] if len(built) == 1 else mocks.Chain(built)


def _standard(standard: Reflect | Thru) -> mocks.Device:
    """The mock's own model with the kit's figures, so that the two sets of formulas check each other."""
    if isinstance(standard, Tabulated):
        return mocks.Tabulated(standard.frequency, standard.s)
    offset = standard.delay, standard.loss, standard.z0
    match standard:
        case Short():
            return mocks.Short(*offset, *_four(standard.inductance))
        case Open():
            return mocks.Open(*offset, *_four(standard.capacitance))
        case Load():
            return mocks.Load(*offset, standard.resistance)
        case Thru():
            return mocks.Thru(*offset)


def _four(coefficients: tuple[float, ...]) -> tuple[float, float, float, float]:
    constant, linear, square, cube, *_ = *coefficients, 0.0, 0.0, 0.0, 0.0
    return constant, linear, square, cube
