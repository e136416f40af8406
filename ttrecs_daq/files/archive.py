"""Calibrations and measurements to archives and back.

An archive holds inputs only, so every result is computed again when it is opened. The names of the
dataclasses' fields are the format: renaming one needs a new format version and a migration.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import Kit, Load, Open, Short, Thru, Tolerance
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.views.stimulus import Arbitrary, Burst, Pulse, Step
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.container import Packer, Unpacker, unpacked
from ttrecs_daq.files.verdicts import LimitResult

T = TypeVar("T")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
CALIBRATION, MEASUREMENT = "ttcal", "ttmeas"

_PLAIN_PARTS = {kind.__name__.lower(): kind for kind in (Short, Open, Load, Thru, Step, Pulse, Burst)}
_LARGEST = 1e15  # beyond any time, frequency, loss or voltage in SI units
_STANDARDS = ("short", "open", "load", "thru")
_CALIBRATION_OPTIONS: dict[str, Any] = {"model": str, "isolation": bool, "align": bool, "denoise": bool}
_MEASUREMENT_OPTIONS: dict[str, Any] = {"name": str, "one_port": bool, "symmetric": bool}
_PROCESSING_OPTIONS: dict[str, Any] = dict.fromkeys(
    ("rise_time", "fmax", "velocity_factor", "permittivity"), float | None
)


def is_archive(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (f".{CALIBRATION}", f".{MEASUREMENT}")


def save_calibration(calibration: Calibration, path: str | Path, *, overwrite: bool = False) -> None:
    packer = Packer()
    packer.write(Path(path), CALIBRATION, {"calibration": _pack_calibration(packer, calibration)}, overwrite)


def save_measurement(
    measurement: Measurement, path: str | Path, *, limits: Sequence[LimitResult] = (), overwrite: bool = False
) -> None:
    packer = Packer()
    content = {
        "calibration": _pack_calibration(packer, measurement.calibration),
        "measurement": _pack_measurement(packer, measurement),
        "limits": [_plain(limit) for limit in limits],
    }
    packer.write(Path(path), MEASUREMENT, content, overwrite)


def load_archive(path: str | Path) -> Calibration | Measurement:
    """Whichever the file holds."""
    with unpacked(Path(path)) as source:
        calibration = _unpack_calibration(source)
        is_measurement = source.manifest["format"] == MEASUREMENT
        return _unpack_measurement(source, calibration) if is_measurement else calibration


def load_calibration(path: str | Path) -> Calibration:
    """The calibration in a `.ttcal`, or the one inside a `.ttmeas`."""
    with unpacked(Path(path)) as source:
        return _unpack_calibration(source)


def load_measurement(path: str | Path) -> Measurement:
    found = load_archive(path)
    if isinstance(found, Calibration):
        raise InputError(f"{path} is a calibration. Name a .ttmeas file.")
    return found


def load_limits(path: str | Path) -> tuple[LimitResult, ...]:
    """How the device fared against its limits when it was measured, if it had any."""
    with unpacked(Path(path)) as source:
        return tuple(_typed(LimitResult, limit) for limit in source.manifest.get("limits", ()))


def _plain(value: Any) -> Any:
    return _adapter(type(value)).dump_python(value, mode="json", warnings=False)


def _typed(kind: type[T], data: Any) -> T:
    value: T = _adapter(kind).validate_python(data)
    return value


def _options(kinds: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    return {name: _typed(kind, data[name]) for name, kind in kinds.items()}


def _plausible(numbers: T) -> T:
    """A number, or an array or tuple of them, unless it is NaN, huge or empty."""
    sizes = np.abs(np.asarray(numbers))
    if not (sizes.size and (sizes < _LARGEST).all()):
        raise ValueError("a number is missing, NaN or far too large")
    return numbers


def _pack_calibration(packer: Packer, calibration: Calibration) -> dict[str, Any]:
    kit = calibration.kit
    return {
        **{name: getattr(calibration, name) for name in _CALIBRATION_OPTIONS},
        "provenance": _plain(calibration.provenance),
        "kit": {
            "name": kit.name,
            "note": kit.note,
            "top_frequency": kit.top_frequency,
            "tolerance": asdict(kit.tolerance),
            **{name: _pack_part(packer, getattr(kit, name)) for name in _STANDARDS},
            "extra": {name: _pack_part(packer, standard) for name, standard in kit.extra.items()},
        },
        "captures": {name: pack_sweeps(packer, calibration.sweeps(name)) for name in calibration.captures},
    }


def _unpack_calibration(source: Unpacker) -> Calibration:
    data = source.manifest["calibration"]
    kit = Kit(
        name=_typed(str, data["kit"]["name"]),
        note=_typed(str, data["kit"]["note"]),
        top_frequency=_adapter(float | None).validate_python(data["kit"].get("top_frequency")),
        tolerance=_typed(Tolerance, data["kit"].get("tolerance", {})),
        extra={name: _unpack_part(source, part) for name, part in data["kit"]["extra"].items()},
        **{name: _unpack_part(source, data["kit"][name]) for name in _STANDARDS},
    )
    return Calibration(
        {name: unpack_sweeps(source, sweeps) for name, sweeps in data["captures"].items()},
        kit,
        provenance=_typed(Provenance, data["provenance"]),
        **_options(_CALIBRATION_OPTIONS, data),
    )


def _pack_measurement(packer: Packer, measurement: Measurement) -> dict[str, Any]:
    processing = measurement.processing
    return {
        **{name: getattr(measurement, name) for name in _MEASUREMENT_OPTIONS},
        "provenance": _plain(measurement.provenance),
        "processing": {
            **{name: getattr(processing, name) for name in _PROCESSING_OPTIONS},
            "stimulus": _pack_part(packer, processing.stimulus),
            "fixtures": [_pack_part(packer, fixture) for fixture in processing.fixtures],
            "port_delays": processing.port_delays,
        },
        "captures": {name: pack_sweeps(packer, sweeps) for name, sweeps in measurement.sweeps.items()},
    }


def _unpack_measurement(source: Unpacker, calibration: Calibration) -> Measurement:
    data = source.manifest["measurement"]
    stored = data["processing"]
    first, second = (_unpack_part(source, fixture) for fixture in stored["fixtures"])
    processing = Processing(
        stimulus=_unpack_part(source, stored["stimulus"]),
        fixtures=(first, second),
        port_delays=_typed(tuple[float, float], stored["port_delays"]),
        **_options(_PROCESSING_OPTIONS, stored),
    )
    captures = data["captures"]
    return Measurement(
        calibration,
        forward=unpack_sweeps(source, captures["forward"]),
        reverse=unpack_sweeps(source, captures["reverse"]) if "reverse" in captures else None,
        processing=processing,
        provenance=_typed(Provenance, data["provenance"]),
        **_options(_MEASUREMENT_OPTIONS, data),
    )


def pack_sweeps(packer: Packer, sweeps: Sequence[Capture]) -> list[dict[str, Any]]:
    return [
        {
            "source": sweep.source,
            "notes": sweep.notes,
            "start": float(sweep.start),
            "interval": float(sweep.interval),
            "records": {
                f"{port}{step}": packer.array(volts) for (port, step), volts in sweep.records.items()
            },
        }
        for sweep in sweeps
    ]


def unpack_sweeps(source: Unpacker, sweeps: list[dict[str, Any]]) -> tuple[Capture, ...]:
    return tuple(
        Capture.of(
            _plausible(float(sweep["start"])),
            _plausible(float(sweep["interval"])),
            _unpack_records(source, sweep),
            str(sweep["source"]),
            _typed(tuple[str, ...], sweep["notes"]),
        )
        for sweep in sweeps
    )


def _unpack_records(source: Unpacker, sweep: dict[str, Any]) -> dict[tuple[int, int], Any]:
    arrays = {"11": sweep["tdr"], "21": sweep["tdt"]} if source.manifest["version"] == 1 else sweep["records"]
    return {
        (int(port), int(step)): _plausible(source.array(name))
        for (port, step), name in arrays.items()
        if name
    }


def _pack_part(packer: Packer, part: Any) -> dict[str, Any] | None:
    """A standard, a fixture or a stimulus."""
    if part is None:
        return None
    fields = {
        name: packer.array(value) if isinstance(value, np.ndarray) else value
        for name, value in asdict(part).items()
    }
    return {"type": type(part).__name__.lower(), **fields}


def _unpack_part(source: Unpacker, data: dict[str, Any] | None) -> Any:
    if data is None:
        return None
    if data["type"] == "tabulated":
        return _unpack_table(source, data)
    if data["type"] == "arbitrary":
        return Arbitrary(*(_plausible(source.array(data[name])) for name in ("time", "value")))
    part = _typed(_PLAIN_PARTS[data["type"]], data)
    for value in vars(part).values():
        if not isinstance(value, str):
            _plausible(value)
    return part


def _unpack_table(source: Unpacker, data: dict[str, Any]) -> Tabulated:
    frequency = _plausible(source.array(data["frequency"]))
    s = _plausible(source.array(data["s"], np.complex128))
    is_square = frequency.ndim == 1 and s.shape == (len(frequency), s.shape[-1], s.shape[-1])
    if not is_square or frequency[0] < 0 or (np.diff(frequency) <= 0).any():
        raise ValueError("a table needs frequencies that rise, and S-parameters for each")
    return Tabulated(frequency, s, _typed(str, data["label"]))
