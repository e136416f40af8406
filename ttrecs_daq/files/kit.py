"""Kit files: the standards as their makers define them."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from ttrecs_daq.correction.models.standards import (
    SPEED_OF_LIGHT,
    Z_REF,
    Kit,
    Load,
    Open,
    Reflect,
    Short,
    Thru,
    Tolerance,
)
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture_names import STANDARD_NAMES
from ttrecs_daq.files.config import ConfigModel, ConfigPath, find_config, load_config
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.units import format_quantity, parse_quantity

_DB_PER_NEPER = 20 / math.log(10)


def _plausible(unit: str, largest: float, example: str, smallest: float = 0.0) -> BeforeValidator:
    """A quantity whose size, unless zero, is in a range that a forgotten unit or scale factor would leave."""

    def parse(written: object) -> float:
        value = parse_quantity(str(written), unit)
        if value and not smallest <= abs(value) <= largest:
            raise ValueError(
                f"{written!r} means {format_quantity(value, unit)}, which no standard has. Write it with its "
                f"unit and scale, like '{example}'."
            )
        return value

    return BeforeValidator(parse)


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("cannot be negative.")
    return value


_Unsigned = Annotated[float, AfterValidator(_not_negative)]


class _Standard(ConfigModel):
    ports: ClassVar[int] = 1

    label: str = ""
    touchstone: ConfigPath | None = None
    delay: Annotated[float, _plausible("s", 100e-9, "30 ps", smallest=1e-16)] = 0.0
    length: Annotated[float, _plausible("m", 1.0, "4.344 mm")] = 0.0
    loss: Annotated[_Unsigned, _plausible("ohm/s", 1e12, "2.2 Gohm/s", smallest=1e6)] = 0.0
    loss_db: Annotated[_Unsigned, _plausible("dB/sqrt(GHz)", 10.0, "0.0033 dB/sqrt(GHz)")] = 0.0
    z0: Annotated[float, Field(gt=0), _plausible("ohm", 1000.0, "50 ohm", smallest=1.0)] = Z_REF

    _data: Tabulated | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        given = self.model_fields_set
        for one, other in (("delay", "length"), ("loss", "loss_db")):
            if {one, other} <= given:
                raise ValueError(f"{one} and {other} say the same thing. Keep one.")
        if self.loss_db and not (self.delay or self.length):
            raise ValueError("loss_db is the loss of the offset line. Give its length or delay too.")
        if self.touchstone:
            if others := sorted(given - {"touchstone", "label"}):
                raise ValueError(f"the Touchstone file defines the whole standard. Remove {others[0]}.")
            data = read_touchstone(self.touchstone, self.ports)
            self._data = Tabulated(data.frequency, data.s, self.label or data.label)
        return self

    def _offset(self) -> dict[str, Any]:
        delay = self.delay or self.length / SPEED_OF_LIGHT
        loss = self.loss
        if self.loss_db:
            # One pass through the line loses `loss * delay / (2 z0)` nepers at 1 GHz. The figure in dB
            # is that of the standard as it is measured: there and back for a reflect, once for a thru.
            passes = 2 if self.ports == 1 else 1
            loss = self.loss_db / _DB_PER_NEPER / passes * 2 * self.z0 / abs(delay)
        return {"delay": delay, "loss": loss, "z0": self.z0, "label": self.label}


def _polynomial(*coefficients: float) -> tuple[float, ...]:
    order = max((power for power, value in enumerate(coefficients) if value), default=0)
    return coefficients[: order + 1]


class _Short(_Standard):
    l0: Annotated[float, _plausible("H", 100e-9, "2.0765 pH")] = 0.0
    l1: Annotated[float, _plausible("H/Hz", 1e-18, "-108.54e-24 H/Hz")] = 0.0
    l2: Annotated[float, _plausible("H/Hz^2", 1e-27, "2.1705e-33 H/Hz^2")] = 0.0
    l3: Annotated[float, _plausible("H/Hz^3", 1e-36, "-0.01e-42 H/Hz^3")] = 0.0

    def build(self) -> Short | Tabulated:
        inductance = _polynomial(self.l0, self.l1, self.l2, self.l3)
        return self._data or Short(inductance=inductance, **self._offset())


class _Open(_Standard):
    c0: Annotated[float, _plausible("F", 10e-12, "49.433 fF")] = 0.0
    c1: Annotated[float, _plausible("F/Hz", 1e-21, "-310.13e-27 F/Hz")] = 0.0
    c2: Annotated[float, _plausible("F/Hz^2", 1e-30, "23.168e-36 F/Hz^2")] = 0.0
    c3: Annotated[float, _plausible("F/Hz^3", 1e-39, "-0.15966e-45 F/Hz^3")] = 0.0

    def build(self) -> Open | Tabulated:
        capacitance = _polynomial(self.c0, self.c1, self.c2, self.c3)
        return self._data or Open(capacitance=capacitance, **self._offset())


class _Load(_Standard):
    resistance: Annotated[float, Field(gt=0), _plausible("ohm", 10e3, "50 ohm", smallest=1.0)] = Z_REF

    def build(self) -> Load | Tabulated:
        return self._data or Load(resistance=self.resistance, **self._offset())


class _Thru(_Standard):
    ports: ClassVar[int] = 2

    def build(self) -> Thru | Tabulated:
        return self._data or Thru(**self._offset())


class _Extra(ConfigModel):
    short: _Short | None = None
    open: _Open | None = None
    load: _Load | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._given()) != 1:
            raise ValueError("needs exactly one of short, open and load, like `short: {delay: 60 ps}`.")
        return self

    def _given(self) -> list[_Short | _Open | _Load]:
        return [kind for kind in (self.short, self.open, self.load) if kind]

    def build(self) -> Reflect:
        return self._given()[0].build()


def _reflection(written: object) -> float:
    """From a return loss, which data sheets write with either sign."""
    decibels = abs(parse_quantity(str(written), "dB"))
    if decibels < 10:
        raise ValueError(f"{written!r} would be nearly a full reflection. Give a return loss like '42 dB'.")
    return float(10 ** (-decibels / 20))


def _share_of_load(written: object) -> str:
    """A meter's accuracy is in ohms. A bare number could be that, a percentage or a fraction."""
    text = str(written).strip()
    if text[-1:].isdigit() and parse_quantity(text, ""):
        raise ValueError(f"{written!r} needs its unit. Write it like '0.5 %' or '0.02 ohm'.")
    return text if text.endswith("%") else f"{100 * parse_quantity(text, 'ohm') / Z_REF:g} %"


class _Tolerance(ConfigModel):
    resistance: (
        Annotated[_Unsigned, _plausible("%", 0.2, "0.5 %"), BeforeValidator(_share_of_load)] | None
    ) = None
    load: Annotated[float, BeforeValidator(_reflection)] | None = None
    delay: Annotated[_Unsigned, _plausible("s", 100e-12, "0.3 ps")] | None = None
    connector: Annotated[float, BeforeValidator(_reflection)] | None = None
    cable: Annotated[_Unsigned, _plausible("s", 100e-12, "2 ps")] | None = None
    typical: bool = False


class _KitFile(ConfigModel):
    name: str = ""
    note: str = ""
    top_frequency: Annotated[float, Field(gt=0), _plausible("Hz", 2e12, "9 GHz", smallest=1e6)] | None = None
    tolerance: _Tolerance = Field(default_factory=_Tolerance)
    short: _Short = Field(default_factory=_Short)
    open: _Open = Field(default_factory=_Open)
    load: _Load = Field(default_factory=_Load)
    thru: _Thru = Field(default_factory=_Thru)
    match: _Load | None = None
    through: _Thru | None = None
    extra: dict[str, _Extra] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_name_each(self) -> Self:
        for names in ({"load", "match"}, {"thru", "through"}):
            if names <= self.model_fields_set:
                raise ValueError(f"{' and '.join(sorted(names))} are two names of one standard. Keep one.")
        return self

    @field_validator("extra")
    @classmethod
    def _names_of_captures(cls, extra: dict[str, _Extra]) -> dict[str, _Extra]:
        taken = {word for words in STANDARD_NAMES.values() for word in words}
        for name in extra:
            if plain_key(name) in taken or not re.fullmatch(r"\w[\w -]*", name):
                raise ValueError(
                    f"{name!r} cannot name a capture file of its own. Choose a name like 'offset_short'."
                )
            taken.add(plain_key(name))
        return extra


def read_kit(kit: Kit | str | Path) -> Kit:
    """Read a calibration kit.

    Parameters
    ----------
    kit : str, Path or Kit
        A YAML file, or the name of a shipped kit such as ``"ideal"``. A `Kit` is returned as it is.

    Returns
    -------
    Kit
        With any Touchstone files that it names read too.
    """
    if isinstance(kit, Kit):
        return kit
    path = find_config(kit, "kits")
    file = load_config(path, _KitFile)
    return Kit(
        name=file.name or path.stem,
        note=file.note.strip(),
        top_frequency=file.top_frequency,
        tolerance=Tolerance(**dict(file.tolerance)),
        short=file.short.build(),
        open=file.open.build(),
        load=(file.match or file.load).build(),
        thru=(file.through or file.thru).build(),
        extra={name: standard.build() for name, standard in file.extra.items()},
    )


def with_meter_reading(kit: Kit, ohms: float | None, accuracy: float | None) -> Kit:
    """The kit with its load as a meter reads it, if one does. `accuracy` is in ohms too."""
    if ohms is None:
        if accuracy is not None:
            raise InputError("--meter-accuracy applies only with --load-resistance. Give both.")
        return kit
    if accuracy is not None and not 0 < accuracy < 5:
        raise InputError(f"--meter-accuracy cannot be {accuracy:g} ohm. Give it like 0.02 ohm.")
    return kit.with_load_resistance(ohms, accuracy / ohms if accuracy and ohms else None)
