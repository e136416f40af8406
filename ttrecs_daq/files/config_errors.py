"""Pydantic's list of errors as messages that give the file, the line, the key and what to do."""

from collections import defaultdict
from dataclasses import dataclass
from difflib import SequenceMatcher, get_close_matches

from pydantic import ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError

from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.yaml_tree import Location, YamlTree

_MAX_SHOWN = 5
_SHAPES = {
    "model_type": "keys and values",
    "dict_type": "keys and values",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text",
    "path_type": "a file name",
}


@dataclass(frozen=True)
class _Problem:
    """`misfit` says how strongly the problem suggests that another member of a union was meant."""

    location: Location
    message: str
    misfit: float


def unknown_keys(keys: list[str], valid: list[str]) -> PydanticCustomError:
    return PydanticCustomError("unknown_keys", "unknown keys {keys}", {"keys": keys, "valid": valid})


def explain(error: ValidationError, tree: YamlTree) -> str:
    problems = _problems([(details["loc"], details) for details in error.errors()], tree.data, ())
    lines = [f"{tree.describe(problem.location)}: {problem.message}" for problem in problems]
    hidden = len(lines) - _MAX_SHOWN
    return "\n".join(lines[:_MAX_SHOWN] + ([f"... and {hidden} more."] if hidden > 0 else []))


def _problems(errors: list[tuple[Location, ErrorDetails]], data: object, here: Location) -> list[_Problem]:
    """Follows the errors' locations down the data. Of a union, only the member that fits best is kept."""
    problems: list[_Problem] = []
    below: defaultdict[str | int, list[tuple[Location, ErrorDetails]]] = defaultdict(list)
    for rest, details in errors:
        if not rest:
            problems += _describe(details, here)
        elif len(rest) == 1 and details["type"] == "missing":
            problems.append(_Problem((*here, *rest), "is missing. Add it.", 0.5))
        else:
            below[rest[0]].append((rest[1:], details))
    members = []
    for step, group in below.items():
        child = _child(data, step)
        if child is None:
            # Pydantic puts the names of a union's members among the keys.
            members.append(_problems(group, data, here))
        else:
            problems += _problems(group, child[1], (*here, child[0]))
    return problems + min(members, key=lambda member: _misfit(member, here), default=[])


def _child(data: object, step: str | int) -> tuple[str | int, object] | None:
    if isinstance(data, list) and isinstance(step, int) and step < len(data):
        return step, data[step]
    if isinstance(data, dict) and isinstance(step, str):
        if step in data:
            return step, data[step]
        return next(((key, value) for key, value in data.items() if plain_key(key) == step), None)
    return None


def _misfit(problems: list[_Problem], here: Location) -> float:
    """What goes wrong deep inside a member says little against the member itself."""
    return sum(problem.misfit / 100 ** max(len(problem.location) - len(here) - 1, 0) for problem in problems)


def _describe(details: ErrorDetails, here: Location) -> list[_Problem]:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "unknown_keys":
        return [_unknown_key((*here, key), key, context["valid"]) for key in context["keys"]]
    if value is None:
        return [_Problem(here, "has no value. Give one, or leave the key out.", 1)]
    if kind == "value_error":
        return [_Problem(here, str(context["error"]), 0.1)]
    given = "a list" if isinstance(value, list) else repr(value)[:60]
    if kind in _SHAPES:
        return [_Problem(here, f"should be {_SHAPES[kind]}, not {given}.", 1000)]
    message = f"{details['msg'].removeprefix('Input ').removeprefix('Value ')} (found {given})."
    wrong_shape = kind.endswith("_type") or isinstance(value, dict | list)
    return [_Problem(here, message, 1000 if wrong_shape else 10 if kind == "literal_error" else 0.1)]


def _unknown_key(location: Location, key: str, valid: list[str]) -> _Problem:
    if key[:1].isdigit():
        # `{c0: 49,4 fF}` is two entries to YAML.
        return _Problem(location, "unknown key. Inside { } write a decimal point, not a comma.", 1)
    nearest = "".join(get_close_matches(plain_key(key), valid, n=1, cutoff=0))
    likeness = SequenceMatcher(None, plain_key(key), nearest).ratio()
    message = f"unknown key. The nearest valid key is {nearest!r}; all are: {', '.join(valid)}."
    return _Problem(location, message, 2 - likeness)
