"""Calibrations and measurements to archives and back.

An archive holds inputs only, so every result is computed again when it is opened. The names of the
dataclasses and of their fields are the format: renaming one needs a new format version and a migration.
"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive_fields import pack, pack_fields, unpack, unpack_fields
from ttrecs_daq.files.container import Packer, Unpacker, unpacked
from ttrecs_daq.files.verdicts import LimitResult

CALIBRATION, MEASUREMENT = "ttcal", "ttmeas"


def is_archive(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (f".{CALIBRATION}", f".{MEASUREMENT}")


def save_calibration(calibration: Calibration, path: str | Path, *, overwrite: bool = False) -> None:
    packer = Packer()
    packer.write(Path(path), CALIBRATION, {"calibration": pack_fields(packer, calibration)}, overwrite)


def save_measurement(
    measurement: Measurement, path: str | Path, *, limits: Sequence[LimitResult] = (), overwrite: bool = False
) -> None:
    packer = Packer()
    content = {
        "calibration": pack_fields(packer, measurement.calibration),
        "measurement": {
            **pack_fields(packer, measurement, leave_out=("calibration", "forward", "reverse")),
            "captures": pack(packer, measurement.sweeps),
        },
        "limits": [pack(packer, asdict(limit)) for limit in limits],
    }
    packer.write(Path(path), MEASUREMENT, content, overwrite)


def load_archive(path: str | Path, *, quiet: bool = False) -> Calibration | Measurement:
    """Whichever the file holds."""
    with unpacked(Path(path)) as source:
        calibration = unpack_fields(source, Calibration, source.manifest["calibration"], quiet=quiet)
        if source.manifest["format"] != MEASUREMENT:
            return calibration
        stored = source.manifest["measurement"]
        stored |= stored["captures"]
        return unpack_fields(source, Measurement, stored, calibration=calibration, quiet=quiet)


def load_calibration(path: str | Path, *, quiet: bool = False) -> Calibration:
    """Open the calibration in the `.ttcal` or `.ttmeas` at `path`, and solve it again from its captures.

    With `quiet`, its `diagnostics` are not issued as warnings. A damaged file raises `InputError`.
    """
    with unpacked(Path(path)) as source:
        return unpack_fields(source, Calibration, source.manifest["calibration"], quiet=quiet)


def as_calibration(calibration: Calibration | str | Path) -> Calibration:
    return calibration if isinstance(calibration, Calibration) else load_calibration(calibration)


def load_measurement(path: str | Path, *, quiet: bool = False) -> Measurement:
    """Open the `.ttmeas` at `path`, and correct its captures again with its own calibration and processing.

    With `quiet`, its `diagnostics` are not issued as warnings. A damaged file raises `InputError`.
    """
    stored = load_archive(path, quiet=quiet)
    if isinstance(stored, Calibration):
        raise InputError(f"{path} is a calibration. Name a .ttmeas file.")
    return stored


def load_limits(path: str | Path) -> tuple[LimitResult, ...]:
    """How the DUT fared against its limits when it was measured, if it had any."""
    from pydantic import TypeAdapter

    with unpacked(Path(path)) as source:
        return TypeAdapter(tuple[LimitResult, ...]).validate_python(source.manifest.get("limits", ()))


def pack_sweeps(packer: Packer, sweeps: Sequence[Capture]) -> list[dict[str, Any]]:
    return [pack(packer, sweep) for sweep in sweeps]


def unpack_sweeps(source: Unpacker, sweeps: list[dict[str, Any]]) -> tuple[Capture, ...]:
    return tuple(unpack(source, Capture, sweep) for sweep in sweeps)
