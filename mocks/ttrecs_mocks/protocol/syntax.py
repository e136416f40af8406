"""The words of a program message: mnemonics, and the kinds of parameter that commands take."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any, Protocol


class Error(Enum):
    """Error numbers and texts of IEEE 488.2 and SCPI. Tektronix reports them without the sign."""

    DATA_TYPE = -104, "Data type error"
    TOO_MANY_PARAMETERS = -108, "Parameter not allowed"
    MISSING_PARAMETER = -109, "Missing parameter"
    UNDEFINED_HEADER = -113, "Undefined header"
    INVALID_SUFFIX = -131, "Invalid suffix"
    INVALID_CHOICE = -141, "Invalid character data"
    CONFLICT = -221, "Settings conflict"
    OUT_OF_RANGE = -222, "Data out of range"
    ILLEGAL_VALUE = -224, "Illegal parameter value"
    QUEUE_OVERFLOW = -350, "Queue overflow"
    INTERRUPTED = -410, "Query INTERRUPTED"
    UNTERMINATED = -420, "Query UNTERMINATED"
    # Tektronix only.
    VALUE_IGNORED = -205, "Out of range - value ignored"
    UNDER_RANGE = -525, "Parameter underrange"
    OVER_RANGE = -526, "Parameter overrange"
    ROUNDED = -527, "Parameter rounded"
    LIMIT_SET = -550, "Out of range - limit set"
    NO_STEP = -2435, "Channel is not TDR capable"

    def __init__(self, number: int, text: str) -> None:
        self.number, self.text = number, text


class CommandError(Exception):
    def __init__(self, error: Error) -> None:
        super().__init__(error.text)
        self.error = error


class NotYet(Exception):
    """The command has to wait for the instrument, and is to be tried again."""


class Block(bytes):
    """A reply that holds binary data."""


Reply = str | Block


def ieee_block(payload: bytes) -> Block:
    length = str(len(payload))
    return Block(f"#{len(length)}{length}".encode() + payload)


def padded_block(payload: bytes, digits: int) -> Block:
    """A block whose length always has so many digits."""
    return Block(f"#{digits}{len(payload):0{digits}}".encode() + payload)


def split(text: str, separator: str) -> list[str]:
    """Splits outside quotes and brackets."""
    pieces = [""]
    for token in re.findall(r"""\"[^"]*"|'[^']*'|\([^()]*\)|.""", text, re.DOTALL):
        if token == separator:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces] if text.strip() else []


def spelt(mnemonic: str, long_form: bool) -> str:
    return mnemonic.upper() if long_form else re.sub("[a-z]", "", mnemonic)


@cache
def spellings(mnemonic: str, any_length: bool) -> frozenset[str]:
    """SCPI takes the short and the long form; Tektronix takes any length between them too."""
    optional = re.search("[a-z]+", mnemonic)
    if optional and any_length:
        ends = range(optional.start(), optional.end() + 1)
        return frozenset((mnemonic[:end] + mnemonic[optional.end() :]).upper() for end in ends)
    return frozenset([spelt(mnemonic, True), spelt(mnemonic, False)])


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def scientific(value: float) -> str:
    return f"{value:.10E}"


class Dialect(Protocol):
    any_length: bool
    long_form: bool

    def coerced(self, how: Error) -> None:
        """Is told that a number was `UNDER_RANGE`, `OVER_RANGE` or `ROUNDED`."""


class Parameter(Protocol):
    def parse(self, text: str, dialect: Dialect, /) -> Any: ...

    def show(self, value: Any, dialect: Dialect, /) -> str: ...


_MULTIPLIERS = {"F": 1e-15, "P": 1e-12, "N": 1e-9, "U": 1e-6, "M": 1e-3, "": 1.0, "K": 1e3, "G": 1e9}


def _number(text: str, unit: str = "") -> float:
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", text.upper(), re.ASCII)
    if not match:
        raise CommandError(Error.DATA_TYPE)
    multiplier = match[2].removesuffix(unit)
    if multiplier not in _MULTIPLIERS or (match[2] and not unit):
        raise CommandError(Error.INVALID_SUFFIX)
    value = float(match[1]) * (1e6 if match[2] == "MHZ" else _MULTIPLIERS[multiplier])
    if not abs(value) < 1e38:
        raise CommandError(Error.OUT_OF_RANGE)
    return value


def _report_coercion(asked: float, taken: float, low: float, high: float, dialect: Dialect) -> None:
    if not math.isclose(asked, taken):
        dialect.coerced(
            Error.UNDER_RANGE if asked < low else Error.OVER_RANGE if asked > high else Error.ROUNDED
        )


@dataclass(frozen=True)
class Number:
    """Brought within its limits and onto its step, which the instrument may report.

    It takes a suffix only if it has a `unit`. The bus sees `times` the value kept: a range for a scale.
    """

    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    step: float = 0.0
    times: float = 1.0

    def parse(self, text: str, dialect: Dialect) -> float:
        asked = _number(text, self.unit) / self.times
        value = min(max(asked, self.low), self.high)
        value = round(value / self.step) * self.step if self.step else value
        _report_coercion(asked, value, self.low, self.high, dialect)
        return value

    def show(self, value: float, _: Dialect) -> str:
        return scientific(value * self.times)


@dataclass(frozen=True)
class Count:
    """A whole number, coerced to the nearest that is allowed. `names` are words that stand for numbers."""

    allowed: Sequence[int]
    names: Mapping[str, int] | None = None

    def nearest(self, value: float) -> int:
        if isinstance(self.allowed, range):
            return min(max(round(value), self.allowed[0]), self.allowed[-1])
        return min(self.allowed, key=lambda allowed: abs(allowed - value))

    def parse(self, text: str, dialect: Dialect) -> int:
        if self.names and text[:1].isalpha():
            return int(Choice(self.names).parse(text, dialect))
        asked = _number(text)
        count = self.nearest(asked)
        _report_coercion(asked, count, self.allowed[0], self.allowed[-1], dialect)
        return count

    def show(self, value: int, _: Dialect) -> str:
        return str(value)


class Choice:
    """One of some mnemonics, each standing for itself or for the value that a mapping gives it."""

    def __init__(self, values: str | Mapping[str, Any]) -> None:
        self._values = {word: word for word in values.split()} if isinstance(values, str) else values

    def parse(self, text: str, dialect: Dialect) -> Any:
        for mnemonic, value in self._values.items():
            if text.upper() in spellings(mnemonic, dialect.any_length):
                return value
        raise CommandError(Error.INVALID_CHOICE)

    def show(self, value: Any, dialect: Dialect) -> str:
        return spelt(next(word for word, known in self._values.items() if known == value), dialect.long_form)


class Text:
    """A string in either kind of quotes."""

    def parse(self, text: str, _: Dialect) -> str:
        if not re.fullmatch(r"""("[^"]*")+|('[^']*')+""", text):
            raise CommandError(Error.DATA_TYPE)
        return text[1:-1].replace(text[0] * 2, text[0])

    def show(self, value: str, _: Dialect) -> str:
        return quoted(value)


BOOLEAN = Choice({"1": True, "0": False, "ON": True, "OFF": False})
