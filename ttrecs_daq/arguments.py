"""Holding the arguments of the public API against their annotations, so that a wrong type is named.

The test is as lenient as the code behind it: a list serves for a tuple, an integer for a float, and any
object with the right methods for a protocol.
"""

import inspect
import os
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, wraps
from numbers import Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from ttrecs_daq.errors import InputError

_WORDS = {
    float: "a number in SI units",
    int: "a whole number",
    bool: "True or False",
    str: "text",
    Path: "a path",
    NoneType: "None",
}


def guarded(public: Any, also: Mapping[str, Any]) -> Any:
    """A function that checks its arguments, or the class itself once its public methods do.

    `also` has, by an argument's name, the types that it takes beyond its annotation.
    """
    if inspect.isfunction(public):
        checked = _checking(public, public.__name__, also)
        checked.__module__ = "ttrecs_daq"  # where pickle has to find it
        return checked
    if inspect.isclass(public) and public.__module__.startswith("ttrecs_daq") and not _is_protocol(public):
        for name in dir(public):
            method = inspect.getattr_static(public, name)
            if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
                label = public.__name__ if name == "__init__" else name
                setattr(public, name, _checking(method, label, also))
    return public


def _checking(function: Callable[..., Any], label: str, also: Mapping[str, Any]) -> Callable[..., Any]:
    names, hints = cache(lambda: list(inspect.signature(function).parameters)), function.__annotations__

    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("ttrecs_daq"):  # mypy has checked those
            return function(*arguments, **options)
        for name, value in (*zip(names(), arguments, strict=False), *options.items()):
            if name in hints and not (
                _fits(value, hints[name]) or (name in also and _fits(value, also[name]))
            ):
                raise InputError(
                    f"{label}: {name} takes {_in_words(hints[name])}, not {reprlib.repr(value)}."
                )
        return function(*arguments, **options)

    return checked


def _is_protocol(kind: type) -> bool:
    return bool(getattr(kind, "_is_protocol", False))


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:  # the function says which choices there are
        return value is None or isinstance(value, type(parts[0]))
    if origin in (tuple, list, Sequence, Iterable):
        if isinstance(value, list | tuple):
            kinds = [part for part in parts if part is not ...]
            return all(any(_fits(item, kind) for kind in kinds) for item in value)
        return isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    if origin in (Mapping, dict):
        return isinstance(value, Mapping)
    if origin is np.ndarray or hint is float or hint is int:
        return _is_numeric(value, hint)
    if hint is bool:
        return value is None or isinstance(value, int | np.bool_)
    if hint is Path:
        return isinstance(value, str | os.PathLike)
    if origin or hint is Any or not inspect.isclass(hint):
        return True
    if _is_protocol(hint):
        return type(value).__module__ != "builtins"
    return isinstance(value, hint)


def _is_numeric(value: Any, hint: Any) -> bool:
    if hint is float or hint is int:
        is_number = isinstance(value, Real) or (isinstance(value, np.ndarray) and not value.ndim)
        return is_number and (hint is float or value % 1 == 0)
    try:
        return isinstance(value, np.ndarray) or np.asarray(value, complex) is not None
    except (TypeError, ValueError):
        return False


def _in_words(hint: Any) -> str:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return " or ".join(map(_in_words, parts))
    if origin is Literal:
        return " or ".join(map(repr, parts))
    if origin in (tuple, list, Sequence, Iterable):
        return f"a list (each {_in_words(parts[0])})"
    if origin:
        return "an array of numbers" if origin is np.ndarray else "a mapping"
    return _WORDS.get(hint) or f"{'an' if hint.__name__[0] in 'AEIOU' else 'a'} {hint.__name__}"
