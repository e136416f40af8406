"""Quantities in a sequence file, where a bare number is nearly always a forgotten unit."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import Hertz, Seconds, quantity
from ttrecs_daq.units import parse_quantity

_LEAST_FREQUENCY = 1e3  # no TDR record is a millisecond long, so none resolves less
_MOST_DELAY = 1 / _LEAST_FREQUENCY


@dataclass(frozen=True)
class Amount:
    """A quantity that may be written in one of several units. A percentage is held as a fraction."""

    value: float
    unit: str


def one_of(units: tuple[str, ...], examples: str) -> PlainValidator:
    def parse(written: object) -> Amount:
        if isinstance(written, str) and not written.strip()[-1:].isdigit():
            for unit in units:
                try:
                    return Amount(parse_quantity(written, unit), unit)
                except InputError:
                    continue
        raise ValueError(f"{written!r} needs to be a number with its unit, like {examples}.")

    return PlainValidator(parse)


def as_list(written: object) -> object:
    return [written] if isinstance(written, str) else written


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
Ratio = Annotated[float, quantity("")]
