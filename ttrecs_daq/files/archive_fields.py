"""The engine's dataclasses to the JSON of an archive's manifest and back, field by field.

Going by the fields and their type hints means that no input of a result can be left out of its archive.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.sines import Sine
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.files.container import Packer, Unpacker

T = TypeVar("T")
_LARGEST = 1e15  # beyond any time, frequency, loss or voltage in SI units


def pack_fields(packer: Packer, instance: Any, leave_out: Collection[str] = ()) -> dict[str, Any]:
    names = (field.name for field in fields(instance) if field.init and field.name not in leave_out)
    return {name: pack(packer, getattr(instance, name)) for name in names}


def pack(packer: Packer, value: Any) -> Any:
    """Arrays go into the packer, and leave their names."""
    if isinstance(value, Capture):
        records = {f"{port}{step}": packer.array(volts) for (port, step), volts in value.records.items()}
        axis = {"start": float(value.start), "interval": float(value.interval)}
        return {"source": value.source, "notes": value.notes, **axis, "records": records}
    if isinstance(value, Timebase):
        return {"sines": pack(packer, value.sines)}
    if is_dataclass(value):
        return {"type": type(value).__name__.lower(), **pack_fields(packer, value)}
    if isinstance(value, np.ndarray):
        return packer.array(value)
    if isinstance(value, Mapping):
        return {key: pack(packer, item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [pack(packer, item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | NoneType) else str(value)


def unpack_fields(source: Unpacker, kind: type[T], data: dict[str, Any], **given: Any) -> T:
    """A field that is newer than the archive keeps its default."""
    hints = _hints(cast(Any, kind))
    stored = {name: unpack(source, hints[name], item) for name, item in data.items() if name in hints}
    return kind(**stored | given)


def unpack(source: Unpacker, hint: Any, data: Any) -> Any:
    """Raises ValueError, TypeError or LookupError if `data` does not fit the type hint."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return unpack(source, _member(arguments, data), data)
    if hint is Any or (hint is NoneType and data is None):
        return data
    if hint is Capture:
        return _capture(source, data)
    if hint is Timebase:
        return Timebase(unpack(source, tuple[Sine, ...], data["sines"]))
    if hint is Tabulated:
        return _in_order(unpack_fields(source, Tabulated, data))
    if isinstance(hint, type) and is_dataclass(hint):
        return unpack_fields(source, hint, data)
    if origin is np.ndarray:
        return _plausible(source.array(data, get_args(arguments[1])[0]))
    if origin in (Mapping, dict):
        return {unpack(source, arguments[0], k): unpack(source, arguments[1], v) for k, v in data.items()}
    if origin in (Sequence, tuple, list):
        if not isinstance(data, list):
            raise TypeError(f"{data!r} stands in place of a list")
        is_fixed = origin is tuple and arguments[-1] is not ...
        kinds = arguments if is_fixed else arguments[:1] * len(data)
        return tuple(unpack(source, kind, item) for kind, item in zip(kinds, data, strict=True))
    return _scalar(hint, data)


def _scalar(hint: Any, data: Any) -> Any:
    if hint is datetime:
        return datetime.fromisoformat(data)
    if hint is float and type(data) in (int, float):
        return _plausible(float(data))
    if hint is bool and data in (0, 1):
        return bool(data)
    if not (data in get_args(hint) if get_origin(hint) is Literal else type(data) is hint):
        raise TypeError(f"{data!r} stands in place of {getattr(hint, '__name__', hint)}")
    return data


def _member(members: tuple[Any, ...], data: Any) -> Any:
    """Which member of a union was stored."""
    if data is None and NoneType in members:
        return NoneType
    members = tuple(member for member in members if member is not NoneType)
    if len(members) > 1 and isinstance(data, dict) and "type" in data:
        return {member.__name__.lower(): member for member in members}[data["type"]]
    shapes = (Sequence, tuple, list) if isinstance(data, list) else (type(data),)
    return next((member for member in members if (get_origin(member) or member) in shapes), members[0])


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}


def _plausible(numbers: T) -> T:
    """A number or an array, unless it is NaN, huge or empty."""
    sizes = np.abs(np.asarray(numbers))
    if not (sizes.size and (sizes < _LARGEST).all()):
        raise ValueError("a number is missing, NaN or far too large")
    return numbers


def _capture(source: Unpacker, data: dict[str, Any]) -> Capture:
    arrays = {"11": data["tdr"], "21": data["tdt"]} if source.manifest["version"] == 1 else data["records"]
    return Capture.of(
        unpack(source, float, data["start"]),
        unpack(source, float, data["interval"]),
        {divmod(int(route), 10): _plausible(source.array(name)) for route, name in arrays.items() if name},
        str(data["source"]),
        unpack(source, tuple[str, ...], data["notes"]),
    )


def _in_order(table: Tabulated) -> Tabulated:
    frequency, s = table.frequency, table.s
    is_square = frequency.ndim == 1 and s.shape == (len(frequency), s.shape[-1], s.shape[-1])
    if not is_square or frequency[0] < 0 or (np.diff(frequency) <= 0).any():
        raise ValueError("a table needs frequencies that rise, and S-parameters for each")
    return table
