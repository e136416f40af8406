"""Sequence files: which DUTs to measure, on which bench, and against which limits."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.wiring import FarEnd, Kind
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.config import ConfigModel, ConfigPath, config_from, find_config, load_config
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.limits.amounts import Ratio
from ttrecs_daq.limits.judging import require_measured
from ttrecs_daq.limits.kinds import BandLimit, ImpedanceLimit, Limit, LimitEntry, Marginal, MaskLimit
from ttrecs_daq.lots.criteria import Criteria
from ttrecs_daq.lots.device_list import Device, first_duplicate, read_devices
from ttrecs_daq.lots.sequence_processing import ProcessingSection, removals
from ttrecs_daq.units import format_quantity

_FAR_ENDS = {"measure": FarEnd.MEASURED, "symmetric": FarEnd.SYMMETRIC, "skip": FarEnd.UNKNOWN}
_MOST_PASSIVE = 1.0  # dB: room for a check of passivity

_Texts = dict[
    Annotated[str, AfterValidator(plain_key)], Annotated[str, BeforeValidator(lambda text: text or "")]
]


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
    unknown_thru: bool = False
    timebase: bool = False

    @model_validator(mode="after")
    def _file_or_kit(self) -> Self:
        if self.model_dump(exclude={"file"}, exclude_defaults=True) if self.file else not self.kit:
            raise ValueError("give a .ttcal file, or else the kit to calibrate with, like `{kit: ideal}`.")
        return self


class _Listed(ConfigModel):
    serial: str
    note: str = ""
    columns: _Texts = Field(default_factory=dict)

    @field_validator("serial")
    @classmethod
    def _not_blank(cls, serial: str) -> str:
        if not serial.strip():
            raise ValueError("is blank. Give one, or remove the entry.")
        return serial.strip()


def _with_columns(written: object) -> object:
    """As in a table, whatever is neither the serial nor the note is a further column."""
    if isinstance(written, Device):
        return vars(written)
    if not isinstance(written, dict):
        return {"serial": written}
    own_keys = {key: text for key, text in written.items() if plain_key(key) in ("serial", "note")}
    return own_keys | {"columns": {key: text for key, text in written.items() if key not in own_keys}}


class _DeviceTable(ConfigModel):
    """The keys beside `file` say how to read a table that can be read in two ways."""

    file: ConfigPath
    serial_column: str = ""
    header_line: Annotated[int, Field(ge=1)] | None = None


class _Outputs(ConfigModel):
    reports: Literal["all", "failed", "none"] = "all"


class DriftRule(ConfigModel):
    """A check is due after so many `devices` or `minutes`, whichever comes first.

    With `refresh`, one that fails is followed by a refresh of the calibration.
    """

    devices: Annotated[int, Field(ge=1)] | None = None
    minutes: Annotated[Ratio, Field(gt=0)] | None = None
    standard: str | None = None
    touchstone: ConfigPath | None = None
    tolerance: Annotated[Ratio, Field(gt=0, lt=1)] | None = None
    refresh: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.devices or self.minutes):
            raise ValueError("say how often, like `devices: 20` or `minutes: 30`.")
        if self.standard and self.touchstone:
            raise ValueError("give a standard or a check device's touchstone file, not both.")
        return self


_Devices = tuple[Annotated[_Listed, BeforeValidator(_with_columns)], ...] | None


class LimitsFile(ConfigModel):
    """A sequence as far as it judges. What only a run needs may be absent, and is not looked at."""

    name: str = ""
    records: _Texts = Field(default_factory=dict)
    bench: object = None
    calibration: object = None
    devices: _Devices = None
    ports: object = None
    reverse: object = None
    repeats: object = None
    averages: object = None
    steps: object = None
    processing: ProcessingSection = Field(default_factory=ProcessingSection)
    marginal: Marginal = "pass"
    limits: tuple[LimitEntry, ...] = ()
    drift_check: object = None
    outputs: _Outputs = Field(default_factory=_Outputs)

    @field_validator("devices", mode="before")
    @classmethod
    def _from_table(cls, written: object, info: ValidationInfo) -> object:
        if not written:
            raise ValueError("is empty. List the serials, name a CSV or .xlsx file of them, or write `scan`.")
        if isinstance(written, dict):
            keys = _DeviceTable.model_validate(written, context=info.context)
            return read_devices(keys.file, keys.serial_column, keys.header_line)
        if not isinstance(written, str):
            return written
        if written.casefold() == "scan":
            return None
        table = (info.context or {}).get("folder", Path()) / written.replace("\\", "/")
        if not table.suffix:
            raise ValueError(f"{written!r} is neither `scan` nor a table's file. Put serials in [brackets].")
        return read_devices(table)

    @field_validator("devices")
    @classmethod
    def _each_once(cls, devices: _Devices) -> _Devices:
        if devices and (twice := first_duplicate(device.serial for device in devices)):
            raise ValueError(
                f"{devices[twice[1]].serial!r} is both number {twice[0] + 1} and number {twice[1] + 1}. "
                "Keep one; `repeats` measures a DUT more than once."
            )
        return devices

    @field_validator("limits")
    @classmethod
    def _named_apart(cls, entries: tuple[LimitEntry, ...]) -> tuple[LimitEntry, ...]:
        titles = [entry.limit.title for entry in entries]
        if twice := next((title for title in titles if titles.count(title) > 1), None):
            raise ValueError(f"two limits are called {twice!r}. Give each a name of its own.")
        return entries

    @property
    def listed(self) -> tuple[Device, ...]:
        """None are listed where the serials are scanned."""
        return tuple(
            Device(entry.serial, entry.note, {key: text for key, text in entry.columns.items() if text})
            for entry in self.devices or ()
        )

    def processing_for(self, stored: Processing) -> Processing:
        """The file's, if it states any, in place of the one that a result has."""
        return self.processing.built if "processing" in self.model_fields_set else stored

    def drops(self, stored: Processing) -> list[str]:
        """A warning, if `processing_for` leaves in the results what the `stored` processing took out."""
        keys = removals(stored) - removals(self.processing_for(stored))
        message = (
            f"The stored results were processed with {', '.join(sorted(keys))}, which the new processing "
            "leaves out, so the limits now see what that removed. To keep it, give it under processing again."
        )
        return [message] if keys else []

    @property
    def criteria(self) -> Criteria:
        limits = (entry.limit for entry in self.limits)
        return Criteria(
            tuple(limit.model_copy(update={"marginal": limit.marginal or self.marginal}) for limit in limits)
        )


class SequenceFile(LimitsFile):
    """`devices` is None where their serials are scanned. `ports` is their count, or the bench's numbers."""

    bench: Annotated[Path, _config("benches")]
    calibration: Annotated[_Calibration, _short_for("file")]
    devices: _Devices
    ports: int | tuple[int, ...]
    reverse: Literal["measure", "symmetric", "skip"] = "measure"
    repeats: int = Field(default=1, ge=1, le=1000)
    averages: Literal["auto", "fixed"] = "fixed"
    steps: Literal["needed", "all"] = "needed"
    drift_check: DriftRule | None = None

    @field_validator("averages", mode="before")
    @classmethod
    def _no_count(cls, written: object) -> object:
        if str(written).isdecimal():
            raise ValueError("is `auto` or `fixed` here. The number of averages belongs in the bench file.")
        return written

    @field_validator("ports", mode="before")
    @classmethod
    def _count_or_numbers(cls, written: object) -> object:
        if isinstance(written, str) and "," in written:
            written = written.replace(" ", "").split(",")
        numbers = written if isinstance(written, list) else [written]
        if not numbers or numbers != [port for port in "1234" if port in numbers]:
            raise ValueError("give a count from 1 to 4, or the bench's ports in rising order, like [1, 3].")
        return tuple(map(int, numbers)) if isinstance(written, list) else int(numbers[0])

    @field_validator("reverse")
    @classmethod
    def _of_a_two_port(cls, reverse: str, info: ValidationInfo) -> str:
        count = _count(info.data.get("ports", 2))
        if count == 1 or (count > 2 and reverse != "measure"):
            raise ValueError("applies only with `ports: 2`. Leave it out.")
        return reverse

    @field_validator("processing")
    @classmethod
    def _fits_the_ports(cls, processing: ProcessingSection, info: ValidationInfo) -> ProcessingSection:
        if {"ports", "reverse"} <= info.data.keys():
            ports = info.data["ports"]
            processing.built.require_fit(
                _FAR_ENDS[info.data["reverse"]].kind(_count(ports)), _numbers(ports, processing.built)
            )
        return processing

    @field_validator("limits")
    @classmethod
    def _can_be_judged(cls, entries: tuple[LimitEntry, ...], info: ValidationInfo) -> tuple[LimitEntry, ...]:
        if {"ports", "reverse", "processing"} <= info.data.keys():
            ports, processing = info.data["ports"], info.data["processing"].built
            for limit in (entry.limit for entry in entries):
                require_measured(limit, _FAR_ENDS[info.data["reverse"]], _count(ports), len(processing.pairs))
                _require_fit(limit, processing)
        return entries

    @property
    def kind(self) -> Kind:
        return self.far_end.kind(_count(self.ports))

    @property
    def far_end(self) -> FarEnd:
        return _FAR_ENDS[self.reverse]

    @property
    def port_numbers(self) -> tuple[int, ...]:
        return _numbers(self.ports, self.processing.built)


def _count(ports: int | tuple[int, ...]) -> int:
    return ports if isinstance(ports, int) else len(ports)


def _numbers(ports: int | tuple[int, ...], processing: Processing) -> tuple[int, ...]:
    """A count means the ports of the pairs, if they are as many, and else the bench's first."""
    if not isinstance(ports, int):
        return ports
    paired = tuple(sorted(port for pair in processing.pairs for port in pair))
    return paired if len(paired) == ports else tuple(range(1, ports + 1))


def _require_fit(limit: Limit, processing: Processing) -> None:
    if isinstance(limit, BandLimit) and processing.fmax and limit.stop > processing.fmax:
        top = format_quantity(processing.fmax, "Hz")
        raise InputError(f"{limit.title!r} reaches beyond the fmax of {top}. Change one of them.")
    if isinstance(limit, ImpedanceLimit) and limit.stop.unit == "m" and processing.speed is None:
        raise InputError(
            f"{limit.title!r} has its zone as distances. Give processing.velocity_factor or "
            "processing.permittivity."
        )
    if isinstance(limit, ImpedanceLimit) and limit.profile == "loss-aware" and processing.line is None:
        raise InputError(f"{limit.title!r} is on the loss-aware profile. Give processing.line.")
    is_transmission = isinstance(limit, MaskLimit) and not is_reflection(limit.key)
    lower, upper = limit.range
    if is_transmission and lower is None and (upper or 0) > _MOST_PASSIVE and not processing.active:
        warn(
            f"Every passive DUT passes {limit.title!r}: a mask is on the level. For a loss of at most "
            f"{upper:g} dB, write 'min: -{upper:g} dB'."
        )


def read_sequence(sequence: str | Path) -> SequenceFile:
    """The sequence in a YAML file, or the shipped sequence of that name."""
    path = find_config(sequence, "sequences")
    file = load_config(path, SequenceFile)
    return file.model_copy(update={"name": file.name or path.stem})


def read_limits(sequence: str | Path) -> LimitsFile:
    return load_config(find_config(sequence, "sequences"), LimitsFile)


def limits_from(entries: Sequence[Mapping[str, Any]]) -> LimitsFile:
    """From the items of a sequence's `limits`, as Python has them."""
    return config_from({"limits": entries}, LimitsFile)
