"""The limits of a sequence, as its file states them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import ConfigModel, Decibels, Hertz, Ohms, Seconds, quantity
from ttrecs_daq.files.verdicts import LimitKind
from ttrecs_daq.units import format_quantity, parse_quantity

Parameter = Literal["S11", "S21", "S12", "S22"]

_MOST_REFLECTION = 1.0  # dB: room for a check of passivity, but not for a return loss written as a level
_LEAST_FREQUENCY = 1e3
_MOST_DELAY = 1e-3


@dataclass(frozen=True)
class Amount:
    """A quantity that may be written in one of several units. A percentage is held as a fraction."""

    value: float
    unit: str


def _one_of(units: tuple[str, ...], examples: str) -> PlainValidator:
    def parse(written: object) -> Amount:
        if isinstance(written, str) and not written.strip()[-1:].isdigit():
            for unit in units:
                try:
                    return Amount(parse_quantity(written, unit), unit)
                except InputError:
                    continue
        raise ValueError(f"{written!r} needs to be a number with its unit, like {examples}.")

    return PlainValidator(parse)


def _radio_frequency(value: float) -> float:
    if value and value < _LEAST_FREQUENCY:
        raise ValueError(f"this means {value:g} Hz. Write it with its unit, like '5 GHz'.")
    return value


def _short_time(value: float) -> float:
    if abs(value) > _MOST_DELAY:
        raise ValueError(f"this means {value:g} s. Write it with its unit, like '250 ps'.")
    return value


Frequency = Annotated[Hertz, AfterValidator(_radio_frequency)]
Delay = Annotated[Seconds, AfterValidator(_short_time)]
_Place = Annotated[Amount, _one_of(("%", "s", "m"), "'30 %', '400 ps' or '25 mm'")]
_Impedance = Annotated[Ohms, Field(gt=0)]


class _Limit(ConfigModel):
    kind: ClassVar[LimitKind]
    unit: ClassVar[str]

    name: str = ""

    @property
    @abstractmethod
    def range(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value that pass."""

    @property
    def allowed(self) -> str:
        ends = zip(("at least", "at most"), self.range, strict=True)
        return ", ".join(f"{word} {format_quantity(end, self.unit)}" for word, end in ends if end is not None)


class _Range(_Limit):
    """Either `nominal` and `tolerance`, or `min` and `max` or one of them."""

    nominal: float | None = None
    tolerance: Amount | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = {key for key in ("nominal", "tolerance", "min", "max") if getattr(self, key) is not None}
        if given != {"nominal", "tolerance"} and not (given and given <= {"min", "max"}):
            raise ValueError("give nominal and tolerance, or else min, max or both.")
        _require_room(*self.range)
        return self

    @property
    def range(self) -> tuple[float | None, float | None]:
        if self.nominal is None or self.tolerance is None:
            return self.min, self.max
        allowed = self.tolerance.value * (self.nominal if self.tolerance.unit == "%" else 1)
        return self.nominal - allowed, self.nominal + allowed


def _require_room(lower: float | None, upper: float | None) -> None:
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(f"nothing could pass: the lower limit is {lower:g} and the upper {upper:g}.")


class ImpedanceLimit(_Range):
    """The zone is a share of the line between its ends, or a round-trip time or distance from the plane."""

    kind = "impedance"
    unit = "ohm"

    nominal: _Impedance | None = None
    tolerance: Annotated[Amount, _one_of(("%", "ohm"), "'10 %' or '5 ohm'")] | None = None
    min: _Impedance | None = None
    max: _Impedance | None = None
    start: _Place = Field(Amount(0.3, "%"), alias="from")
    stop: _Place = Field(Amount(0.7, "%"), alias="to")
    port: Literal[1, 2] = 1
    profile: Literal["peeled", "apparent"] = "peeled"
    reading: Literal["worst", "mean"] = "worst"

    @model_validator(mode="after")
    def _a_zone(self) -> Self:
        if self.start.unit != self.stop.unit:
            raise ValueError("give both from and to in per cent, both as times or both as distances.")
        if not 0 <= self.start.value < self.stop.value or (self.stop.unit == "%" and self.stop.value > 1):
            raise ValueError("the zone must run forward, from 0 or later, and end by 100 %.")
        return self

    @property
    def parameter(self) -> str:
        return f"S{self.port}{self.port}"

    @property
    def title(self) -> str:
        start, stop = (format_quantity(place.value, place.unit) for place in (self.start, self.stop))
        return self.name or f"Z{self.port} {start} to {stop}"


class DelayLimit(_Range):
    """One-way: through a two-port, or for S11 and S22 from the reference plane to the line's far end."""

    kind = "delay"
    unit = "s"

    nominal: Delay | None = None
    tolerance: Annotated[Amount, _one_of(("%", "s"), "'5 %' or '10 ps'")] | None = None
    min: Delay | None = None
    max: Delay | None = None
    parameter: Parameter = "S21"

    @property
    def title(self) -> str:
        return self.name or f"{self.parameter} delay"


class BandLimit(_Limit):
    start: Frequency = Field(0.0, alias="from")
    stop: Frequency = Field(alias="to")

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.start > self.stop:
            raise ValueError("from lies above to. Swap them.")
        return self

    def _titled(self, subject: str) -> str:
        start, stop = (format_quantity(end, "Hz") for end in (self.start, self.stop))
        return self.name or f"{subject} {start} to {stop}"


class MaskLimit(BandLimit):
    """On the level, 20 log |S|: a return loss of 15 dB or more is `max: -15 dB`."""

    kind = "mask"
    unit = "dB"

    parameter: Parameter
    min: Decibels | None = None
    max: Decibels | None = None

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        levels = [level for level in self.range if level is not None]
        if not levels:
            raise ValueError("give min, max or both.")
        if self.parameter in ("S11", "S22") and max(levels) > _MOST_REFLECTION:
            raise ValueError(
                f"a mask is on the level of {self.parameter}, which is negative. For a return loss of at "
                f"least {max(levels):g} dB, write 'max: -{max(levels):g} dB'."
            )
        _require_room(*self.range)
        return self

    @property
    def range(self) -> tuple[float | None, float | None]:
        return self.min, self.max

    @property
    def title(self) -> str:
        return self._titled(self.parameter)


class VswrLimit(BandLimit):
    kind = "vswr"
    unit = ""

    port: Literal[1, 2] = 1
    max: Annotated[float, quantity(""), Field(gt=1)]

    @property
    def parameter(self) -> str:
        return f"S{self.port}{self.port}"

    @property
    def range(self) -> tuple[float | None, float | None]:
        return None, self.max

    @property
    def title(self) -> str:
        return self._titled(f"VSWR{self.port}")


Limit = ImpedanceLimit | MaskLimit | VswrLimit | DelayLimit


class LimitEntry(ConfigModel):
    """One item of `limits`: its key says which kind it is."""

    impedance: ImpedanceLimit | None = None
    mask: MaskLimit | None = None
    vswr: VswrLimit | None = None
    delay: DelayLimit | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._given()) != 1:
            raise ValueError("needs exactly one of impedance, mask, vswr and delay. Start each with '- '.")
        return self

    def _given(self) -> list[Limit]:
        return [limit for limit in (self.impedance, self.mask, self.vswr, self.delay) if limit]

    @property
    def limit(self) -> Limit:
        return self._given()[0]
