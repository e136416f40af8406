"""The names of S-parameters: `"21"` single-ended, and `"dd21"` mixed-mode."""

import re
from collections.abc import Sequence
from typing import Self, TypeVar

from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.errors import InputError

_Value = TypeVar("_Value")
_NAME = re.compile(r"s?([dc]{2})?([1-4]{2})")

LINE_SIGNS = {"d": (1, -1), "c": (1, 1)}
"""How a pair's positive and negative line take part in the differential and in the common mode."""


class Parameter(str):
    """The name of an S-parameter, from any of the usual spellings: `21`, `"21"`, `"S21"`, `"Sdd21"`.

    The wave goes in at the port `column` and comes out at the port `row`, both counted from 1. With modes,
    these are the numbers of pairs. A mode is `"d"`, `"c"`, or empty for a single-ended port.
    """

    row: int
    column: int
    mode_out: str
    mode_in: str

    def __new__(cls, written: str | int) -> Self:
        if not (match := _NAME.fullmatch(str(written).strip().lower())):
            raise InputError(f"{written!r} is no S-parameter. Write it like S21 or Sdd21.")
        self = super().__new__(cls, (match[1] or "") + match[2])
        self.row, self.column = map(int, match[2])
        self.mode_out, self.mode_in = tuple(match[1] or ["", ""])
        return self

    @property
    def modes(self) -> str:
        return self.mode_out + self.mode_in

    @property
    def input_reflection(self) -> "Parameter":
        """The reflection at the port, and in the mode, that drives this parameter."""
        return Parameter(f"{2 * self.mode_in}{self.column}{self.column}")

    @property
    def reference(self) -> float:
        """The reference impedance (ohm) of the port that is driven."""
        return Z_REF * {"": 1.0, "d": 2.0, "c": 0.5}[self.mode_in]

    def in_modes(self, modes: str) -> "Parameter":
        return Parameter(f"{modes}{self.row}{self.column}")

    def weights(self, pairs: Sequence[tuple[int, int]]) -> dict["Parameter", float]:
        """The single-ended parameters that add up to this one. `pairs` are the DUT's ports, from 1."""
        if not self.modes:
            return {self: 1.0}
        return {
            Parameter(f"{row}{column}"): out * into / 2
            for row, out in zip(pairs[self.row - 1], LINE_SIGNS[self.mode_out], strict=True)
            for column, into in zip(pairs[self.column - 1], LINE_SIGNS[self.mode_in], strict=True)
        }


def is_mixed_mode(name: str) -> bool:
    return not name.isdigit()


def is_reflection(name: str) -> bool:
    """Whether the wave comes back at the port, and in the mode, that it went in."""
    return name == Parameter(name).input_reflection


class ByParameter(dict[str, _Value]):
    """Looked up by any spelling of a name."""

    def __missing__(self, parameter: str | int) -> _Value:
        name = str(parameter).lower().removeprefix("s")
        if name not in self:
            raise KeyError(parameter)
        return self[name]
