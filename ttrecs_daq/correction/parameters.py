"""The names of S-parameters: `"21"` single-ended, and `"dd21"` mixed-mode."""

import re
from typing import TypeVar

from ttrecs_daq.errors import InputError

_Value = TypeVar("_Value")
_NAME = re.compile(r"s?([dc]{2})?([1-4]{2})")


def parameter_name(parameter: str | int) -> str:
    """From any of the usual spellings: `21`, `"21"`, `"S21"`, `"Sdd21"`."""
    if match := _NAME.fullmatch(str(parameter).strip().lower()):
        return (match[1] or "") + match[2]
    raise InputError(f"{parameter!r} is no S-parameter. Write it like S21 or Sdd21.")


def is_mixed_mode(name: str) -> bool:
    return not name.isdigit()


def is_reflection(name: str) -> bool:
    """Whether the wave comes back at the port, and in the mode, that it went in."""
    return name[-1] == name[-2] and name[:-2] in ("", "dd", "cc")


class ByParameter(dict[str, _Value]):
    """Looked up by any spelling of a name."""

    def __missing__(self, parameter: str | int) -> _Value:
        name = str(parameter).lower().removeprefix("s")
        if name not in self:
            raise KeyError(parameter)
        return self[name]
