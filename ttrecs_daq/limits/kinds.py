"""The limits of a sequence, as its file states them."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.files.config import ConfigModel, Ohms
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.verdicts import LimitKind, Points, Profile, Reading
from ttrecs_daq.limits.amounts import Amount, Delay, Frequency, Ratio, as_list, one_of
from ttrecs_daq.limits.masks import level_or_points, levels_at
from ttrecs_daq.units import format_quantity

Marginal = Literal["pass", "fail"]
_Mode = Literal["differential", "common"]

_MOST_REFLECTION = 1.0  # dB: room for a check of passivity, but not for a return loss written as a level
_MODES = {None: "", "differential": "dd", "common": "cc"}
_MODE_TITLES = {None: "", "differential": "diff", "common": "comm"}

_Parameter = Annotated[str, AfterValidator(lambda written: f"S{Parameter(written)}")]
_Place = Annotated[Amount, one_of(("%", "s", "m"), "'30 %', '400 ps' or '25 mm'")]
_Impedance = Annotated[Ohms, Field(gt=0)]
_Side = Annotated[float | Points | None, PlainValidator(level_or_points)]
_Choices = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]


class _Limit(ConfigModel):
    """`where` narrows it to the DUTs that have one of those texts in each of those columns.

    Every kind has a `key`: the S-parameter that it rests on, as a measurement names it.
    """

    kind: ClassVar[LimitKind]
    unit: ClassVar[str]

    name: str = ""
    where: dict[Annotated[str, AfterValidator(plain_key)], _Choices] = Field(default_factory=dict)
    marginal: Marginal | None = None

    @property
    @abstractmethod
    def range(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value that pass."""

    @property
    @abstractmethod
    def _subject(self) -> str: ...

    @property
    def points(self) -> tuple[Points, Points]:
        """Those of the lower and of the upper side, where it is no single level."""
        return (), ()

    @property
    def corners(self) -> list[float]:
        return [frequency for side in self.points for frequency, _ in side]

    def range_at(self, axis: Real) -> tuple[Real, Real]:
        """`range` at each of these times or frequencies. A side with no limit is infinite."""
        lower, upper = (
            levels_at(points, axis, stricter)
            if points
            else np.full(len(axis), none if level is None else level)
            for points, level, stricter, none in zip(
                self.points, self.range, (np.fmax, np.fmin), (-np.inf, np.inf), strict=True
            )
        )
        return lower, upper

    @property
    def title(self) -> str:
        scope = ", ".join(f"{column} {' or '.join(choices)}" for column, choices in self.where.items())
        return self.name or (f"{self._subject} ({scope})" if scope else self._subject)

    def applies_to(self, columns: Mapping[str, str]) -> bool:
        return all(
            any(_matches(columns.get(column, ""), choice) for choice in choices)
            for column, choices in self.where.items()
        )


def _matches(text: str, pattern: str) -> bool:
    """In any letter case, and with `*` for any run of characters."""
    return bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), text, re.IGNORECASE | re.DOTALL))


class _OnPort(ConfigModel):
    """With a `mode`, `port` is the number of a pair."""

    port: Literal[1, 2, 3, 4] = 1
    mode: _Mode | None = None

    @property
    def key(self) -> str:
        return f"{_MODES[self.mode]}{self.port}{self.port}"

    @property
    def _port_title(self) -> str:
        return f"{_MODE_TITLES[self.mode]}{self.port}"


class _OfParameter(ConfigModel):
    """`mode: differential` makes Sdd21 of S21."""

    parameter: _Parameter
    mode: _Mode | None = None

    @property
    def key(self) -> str:
        name = Parameter(self.parameter)
        return str(name.in_modes(name.modes or _MODES[self.mode]))

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if self.mode and Parameter(self.key).modes != _MODES[self.mode]:
            raise ValueError(f"{self.parameter} is not of the {self.mode} mode. Leave mode out.")
        return self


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


class ImpedanceLimit(_OnPort, _Range):
    """The zone is a share of the line, from its `launch` to its far end.

    Or it is given as round-trip times or distances, which like `launch` count from the reference plane.
    """

    kind: ClassVar[LimitKind] = "impedance"
    unit = "ohm"

    nominal: _Impedance | None = None
    tolerance: Annotated[Amount, one_of(("%", "ohm"), "'10 %' or '5 ohm'")] | None = None
    min: _Impedance | None = None
    max: _Impedance | None = None
    start: _Place = Field(Amount(0.3, "%"), alias="from")
    stop: _Place = Field(Amount(0.7, "%"), alias="to")
    launch: Annotated[Delay, Field(ge=0)] = 0.0
    end: Literal["open", "short", "matched"] | None = None
    profile: Profile = "peeled"
    reading: Reading = "worst"

    @model_validator(mode="after")
    def _a_zone(self) -> Self:
        if self.start.unit != self.stop.unit:
            raise ValueError("give both from and to in per cent, both as times or both as distances.")
        if not 0 <= self.start.value < self.stop.value or (self.stop.unit == "%" and self.stop.value > 1):
            raise ValueError("the zone must run forward, from 0 or later, and end by 100 %.")
        return self

    @property
    def _subject(self) -> str:
        start, stop = (format_quantity(place.value, place.unit) for place in (self.start, self.stop))
        return f"Z{self._port_title} {start} to {stop}"


class DelayLimit(_OfParameter, _Range):
    """One-way: through the DUT, or for a reflection from the reference plane to the line's far end."""

    kind: ClassVar[LimitKind] = "delay"
    unit = "s"

    nominal: Delay | None = None
    tolerance: Annotated[Amount, one_of(("%", "s"), "'5 %' or '10 ps'")] | None = None
    min: Delay | None = None
    max: Delay | None = None
    parameter: _Parameter = "S21"

    @property
    def _subject(self) -> str:
        return f"S{self.key} delay"


class SkewLimit(_Limit):
    """By how much a pair's negative line may be longer or shorter than its positive one."""

    kind: ClassVar[LimitKind] = "skew"
    unit = "s"

    pair: Literal[1, 2] = 1
    max: Annotated[Delay, Field(gt=0)]

    @property
    def key(self) -> str:
        return f"dd{self.pair}{self.pair}"

    @property
    def range(self) -> tuple[float | None, float | None]:
        return -self.max, self.max

    @property
    def _subject(self) -> str:
        return f"Skew of pair {self.pair}"


class BandLimit(_Limit):
    start: Frequency = Field(0.0, alias="from")
    stop: Frequency = Field(alias="to")

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.start > self.stop:
            raise ValueError("from lies above to. Swap them.")
        return self

    @property
    def _band_title(self) -> str:
        return f"{format_quantity(self.start, 'Hz')} to {format_quantity(self.stop, 'Hz')}"


class MaskLimit(_OfParameter, BandLimit):
    """On the level, 20 log |S|: a return loss of 15 dB or more is `max: -15 dB`. A side may slope."""

    kind: ClassVar[LimitKind] = "mask"
    unit = "dB"

    min: _Side = None
    max: _Side = None

    @model_validator(mode="before")
    @classmethod
    def _band_of_the_points(cls, written: object) -> object:
        """The points say where the mask starts and stops."""
        if not isinstance(written, dict):
            return written
        keys = {plain_key(key): value for key, value in written.items()}
        sides = [
            level_or_points(keys[key])
            for key in ("min", "max")
            if isinstance(keys.get(key), list | tuple | dict)
        ]
        bands = {(side[0][0], side[-1][0]) for side in sides if isinstance(side, tuple)}
        if len(bands) > 1:
            raise ValueError(
                "the points of min and of max cover different bands. Give each a limit of its own."
            )
        if bands and keys.keys() & {"from", "to"}:
            raise ValueError("its points say where this mask starts and stops. Leave from and to out.")
        return written | dict(zip(("from", "to"), bands.pop(), strict=True)) if bands else written

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both.")
        lower, upper = self.range_at(np.array([self.start, *self.corners, self.stop]))
        highest = max(level for level in (*lower, *upper) if np.isfinite(level))
        if is_reflection(self.key) and highest > _MOST_REFLECTION:
            raise ValueError(
                f"a mask is on the level of S{self.key}, which is negative. For a return loss of at "
                f"least {highest:g} dB, write 'max: -{highest:g} dB'."
            )
        narrowest = np.argmin(upper - lower)
        _require_room(lower[narrowest], upper[narrowest])
        return self

    @property
    def points(self) -> tuple[Points, Points]:
        lower, upper = (side if isinstance(side, tuple) else () for side in (self.min, self.max))
        return lower, upper

    @property
    def range(self) -> tuple[float | None, float | None]:
        """Of a side that slopes, the level that lets the most pass."""
        return (
            min(level for _, level in self.min) if isinstance(self.min, tuple) else self.min,
            max(level for _, level in self.max) if isinstance(self.max, tuple) else self.max,
        )

    @property
    def _subject(self) -> str:
        return f"S{self.key} {self._band_title}"


class VswrLimit(_OnPort, BandLimit):
    kind: ClassVar[LimitKind] = "vswr"
    unit = ""

    max: Annotated[Ratio, Field(gt=1)]

    @property
    def range(self) -> tuple[float | None, float | None]:
        return None, self.max

    @property
    def _subject(self) -> str:
        return f"VSWR{self._port_title} {self._band_title}"


Limit = ImpedanceLimit | MaskLimit | VswrLimit | DelayLimit | SkewLimit


class LimitEntry(ConfigModel):
    """One item of `limits`: its key says which kind it is."""

    impedance: ImpedanceLimit | None = None
    mask: MaskLimit | None = None
    vswr: VswrLimit | None = None
    delay: DelayLimit | None = None
    skew: SkewLimit | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._given()) != 1:
            kinds = ", ".join(type(self).model_fields)
            raise ValueError(f"needs exactly one of {kinds}. Start each with '- '.")
        return self

    def _given(self) -> list[Limit]:
        return [limit for _, limit in self if limit]

    @property
    def limit(self) -> Limit:
        return self._given()[0]
