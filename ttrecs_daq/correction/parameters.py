"""The names of S-parameters: `"21"` single-ended, and `"dd21"` mixed-mode."""

import re

from ttrecs_daq.errors import InputError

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
