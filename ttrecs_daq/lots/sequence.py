"""Sequence files: which devices to measure, on which bench, and against which limits."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.wiring import Kind
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import ConfigModel, ConfigPath, find_config, load_config, quantity
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.lots.device_list import Device, first_duplicate, read_devices
from ttrecs_daq.lots.limits import BandLimit, Delay, Frequency, ImpedanceLimit, Limit, LimitEntry
from ttrecs_daq.units import format_quantity

_Ratio = Annotated[float, quantity("")]


def _config(kind: Literal["benches", "kits"]) -> BeforeValidator:
    """A file beside the sequence, or else a config that ships."""

    def find(written: object, info: ValidationInfo) -> object:
        if not isinstance(written, str):
            return written
        return find_config(written.replace("\\", "/"), kind, (info.context or {}).get("folder", Path()))

    return BeforeValidator(find)


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda written: {key: written} if isinstance(written, str) else written)


class _Calibration(ConfigModel):
    file: ConfigPath | None = None
    kit: Annotated[Path, _config("kits")] | None = None
    isolation: bool = True

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.kit is None) or (self.file and not self.isolation):
            raise ValueError("give a .ttcal file, or else the kit to calibrate with, like `{kit: ideal}`.")
        return self


class _Listed(ConfigModel):
    serial: str
    note: str = ""

    @field_validator("serial")
    @classmethod
    def _not_blank(cls, serial: str) -> str:
        if not serial.strip():
            raise ValueError("is blank. Give one, or remove the entry.")
        return serial.strip()


class _Processing(ConfigModel):
    rise_time: Delay | None = None
    fmax: Frequency | None = None
    velocity_factor: _Ratio | None = None
    permittivity: _Ratio | None = None
    fixture1: ConfigPath | None = None
    fixture2: ConfigPath | None = None
    delay1: Delay = 0.0
    delay2: Delay = 0.0

    _built: Processing = PrivateAttr()

    @model_validator(mode="after")
    def _build(self) -> Self:
        paths = self.fixture1, self.fixture2
        first, second = (read_touchstone(path, 2) if path else None for path in paths)
        self._built = Processing(
            rise_time=self.rise_time,
            fmax=self.fmax,
            velocity_factor=self.velocity_factor,
            permittivity=self.permittivity,
            fixtures=(first, second),
            port_delays=(self.delay1, self.delay2),
        )
        return self

    @property
    def built(self) -> Processing:
        return self._built


class _Outputs(ConfigModel):
    reports: Literal["all", "failed", "none"] = "all"


class DriftRule(ConfigModel):
    """A check is due after so many `devices` or `minutes`, whichever comes first."""

    devices: Annotated[int, Field(ge=1)] | None = None
    minutes: Annotated[_Ratio, Field(gt=0)] | None = None
    standard: str | None = None
    touchstone: ConfigPath | None = None
    tolerance: Annotated[_Ratio, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.devices or self.minutes):
            raise ValueError("say how often, like `devices: 20` or `minutes: 30`.")
        if self.standard and self.touchstone:
            raise ValueError("give a standard or a check device's touchstone file, not both.")
        return self


class SequenceFile(ConfigModel):
    """`devices` is None where their serials are scanned as they come."""

    name: str = ""
    bench: Annotated[Path, _config("benches")]
    calibration: Annotated[_Calibration, _short_for("file")]
    devices: tuple[Annotated[_Listed, _short_for("serial")], ...] | None
    ports: Literal[1, 2]
    reverse: Literal["measure", "symmetric", "skip"] = "measure"
    repeats: int = Field(default=1, ge=1, le=1000)
    processing: _Processing = Field(default_factory=_Processing)
    limits: tuple[LimitEntry, ...] = ()
    drift_check: DriftRule | None = None
    outputs: _Outputs = Field(default_factory=_Outputs)

    @field_validator("devices", mode="before")
    @classmethod
    def _from_table(cls, written: object, info: ValidationInfo) -> object:
        if not written:
            raise ValueError("is empty. List the serials, name a CSV file of them, or write `scan`.")
        if not isinstance(written, str):
            return written
        if written.casefold() == "scan":
            return None
        table = (info.context or {}).get("folder", Path()) / written.replace("\\", "/")
        if not table.suffix:
            raise ValueError(f"{written!r} is neither `scan` nor a CSV file. Put serials in [brackets].")
        return [vars(device) for device in read_devices(table)]

    @field_validator("devices")
    @classmethod
    def _each_once(cls, devices: tuple[_Listed, ...] | None) -> tuple[_Listed, ...] | None:
        if devices and (twice := first_duplicate(Device(own.serial) for own in devices)):
            raise ValueError(
                f"{devices[twice[1]].serial!r} is both number {twice[0] + 1} and number {twice[1] + 1}. "
                "Keep one; `repeats` measures a device more than once."
            )
        return devices

    @field_validator("reverse")
    @classmethod
    def _of_a_two_port(cls, reverse: str, info: ValidationInfo) -> str:
        if info.data.get("ports") == 1:
            raise ValueError("applies only with `ports: 2`. Leave it out.")
        return reverse

    @field_validator("processing")
    @classmethod
    def _fits_the_ports(cls, processing: _Processing, info: ValidationInfo) -> _Processing:
        if {"ports", "reverse"} <= info.data.keys():
            processing.built.require_fit(_kind(info.data["ports"], info.data["reverse"]))
        return processing

    @field_validator("limits")
    @classmethod
    def _can_be_judged(cls, entries: tuple[LimitEntry, ...], info: ValidationInfo) -> tuple[LimitEntry, ...]:
        titles = [entry.limit.title for entry in entries]
        if twice := next((title for title in titles if titles.count(title) > 1), None):
            raise ValueError(f"two limits are called {twice!r}. Give each a name of its own.")
        if {"ports", "reverse", "processing"} <= info.data.keys():
            kind = _kind(info.data["ports"], info.data["reverse"])
            for entry in entries:
                _require_judgeable(entry.limit, kind, info.data["processing"].built)
        return entries

    @property
    def kind(self) -> Kind:
        return _kind(self.ports, self.reverse)


def _kind(ports: int, reverse: str) -> Kind:
    kinds: dict[str, Kind] = {"measure": "two-port", "symmetric": "symmetric", "skip": "partial"}
    return "one-port" if ports == 1 else kinds[reverse]


def _require_judgeable(limit: Limit, kind: Kind, processing: Processing) -> None:
    parameters = {"one-port": ["11"], "partial": ["11", "21"]}.get(kind, ["11", "21", "12", "22"])
    if limit.parameter[1:] not in parameters:
        known = ", ".join(f"S{name}" for name in parameters)
        problem = f"needs {limit.parameter}, but only {known} will be measured. Change its parameter or port"
    elif isinstance(limit, BandLimit) and processing.fmax and limit.stop > processing.fmax:
        problem = f"reaches beyond the fmax of {format_quantity(processing.fmax, 'Hz')}. Change one of them"
    elif isinstance(limit, ImpedanceLimit) and limit.stop.unit == "m" and processing.speed is None:
        problem = "has its zone as distances. Give processing.velocity_factor or processing.permittivity"
    else:
        return
    raise InputError(f"{limit.title!r} {problem}.")


def read_sequence(sequence: str | Path) -> SequenceFile:
    """The sequence in a YAML file, or the shipped sequence of that name."""
    path = find_config(sequence, "sequences")
    file = load_config(path, SequenceFile)
    return file.model_copy(update={"name": file.name or path.stem})
