"""Calibrating and correcting from files, with no instrument."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ttrecs_daq.acquisition.conditions import instrument_name
from ttrecs_daq.checks import check_device, check_set, require_accepted
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import is_archive, load_calibration
from ttrecs_daq.files.capture import ReadOptions, read_captures
from ttrecs_daq.files.capture_folders import DeviceFiles, find_devices, read_standards
from ttrecs_daq.files.kit import read_kit

Source = str | Path | Sweeps
"""A capture file, a folder of sweeps, or captures that have been read."""


def calibrate_from(
    source: str | Path,
    kit: Kit | str | Path,
    *,
    one_port: bool = False,
    quick: bool = False,
    isolation: bool = True,
    align: bool = True,
    denoise: bool = True,
    force: bool = False,
    options: ReadOptions | None = None,
) -> Calibration:
    """From a folder of the standards' captures, or again from those in an archive.

    A capture that fails its checks is refused, unless `force` is set. From an archive, what was left
    out or switched off before stays so.
    """
    kit = kit if isinstance(kit, Kit) else read_kit(kit)
    if kit.note:
        warn(f"Kit {kit.name}: {kit.note}")
    if is_archive(source):
        refuse_reading_options(source, options)
        old = load_calibration(source)
        captures = {name: old.sweeps(name) for name in old.captures}
        provenance = old.provenance
        quick, isolation = quick or old.model == "quick", isolation and old.isolation
        align, denoise = align and old.align, denoise and old.denoise
    else:
        captures = dict(read_standards(source, kit.extra, options, quick=quick))
        provenance = Provenance()
    if one_port:
        captures = {name: own for name, own in captures.items() if name not in ("thru", "isolation")}
    findings = check_set(captures, kit)
    require_accepted(findings, force)
    return Calibration(
        captures,
        kit,
        model="quick" if quick else "solt",
        isolation=isolation,
        align=align,
        denoise=denoise,
        provenance=replace(provenance, checks=findings),
    )


def correct(
    calibration: Calibration,
    forward: Source,
    reverse: Source | None = None,
    *,
    name: str = "device",
    one_port: bool = False,
    symmetric: bool = False,
    processing: Processing | None = None,
    force: bool = False,
    options: ReadOptions | None = None,
) -> Measurement:
    """One device, from its capture and, for a two-port, the capture with the device turned round."""
    if isinstance(forward, str | Path) and isinstance(reverse, str | Path) and _is_same(forward, reverse):
        warn(f"{forward} is both the forward and the reverse capture, so {name} is taken to be symmetric.")
        reverse, symmetric = None, True
    sides = [_read(side, calibration, options) for side in (forward, reverse) if side is not None]
    findings = _checked(sides, calibration, force)
    return Measurement(
        calibration,
        *sides,
        name=name,
        one_port=one_port,
        symmetric=symmetric,
        processing=processing or Processing(),
        provenance=Provenance(checks=findings),
    )


def correct_folder(
    calibration: Calibration, folder: str | Path, *, options: ReadOptions | None = None, **choices: Any
) -> dict[str, Callable[[], Measurement]]:
    """The devices in a folder by name, each with a function that corrects it as `correct` would.

    So a bad file fails one device only, and a large folder is never in memory at once.
    """

    def correct_one(device: DeviceFiles) -> Measurement:
        forward, reverse = device.read(options, _like(calibration))
        # In a mixed folder these two apply to the devices that were captured once.
        own = choices | {"one_port": False, "symmetric": False} if reverse else choices
        return correct(calibration, forward, reverse or None, name=device.name, **own)

    return {
        device.name: partial(correct_one, device) for device in find_devices(folder, calibration.kit.extra)
    }


def require_suitable(calibration: Calibration, measurement: Measurement, force: bool) -> None:
    """Judges a stored measurement's captures against another calibration than its own."""
    records = [own.provenance.instrument for own in (calibration, measurement)]
    if all(records) and len(set(names := [instrument_name(record) for record in records])) > 1:
        raise InputError(
            f"The calibration is of another instrument, {names[0]}; {measurement.name} was captured with "
            f"{names[1]}. Name a calibration of that one."
        )
    _checked(measurement.sweeps.values(), calibration, force)


def refuse_reading_options(archive: str | Path, options: ReadOptions | None) -> None:
    for name, value in vars(options or ReadOptions()).items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} applies to capture files, and those in {archive} have been read "
                "already. Leave it out, or start from the files."
            )


def _checked(sides: Iterable[Sweeps], calibration: Calibration, force: bool) -> tuple[Finding, ...]:
    findings = tuple(finding for sweeps in sides for finding in check_device(sweeps, calibration))
    require_accepted(findings, force)
    return findings


def _is_same(one: str | Path, other: str | Path) -> bool:
    return Path(one).resolve() == Path(other).resolve()


def _like(calibration: Calibration) -> Capture:
    """The capture that a device's files have to go with."""
    return calibration.sweeps("thru" if calibration.ports == 2 else next(iter(calibration.captures)))[0]


def _read(source: Source, calibration: Calibration, options: ReadOptions | None) -> Sequence[Capture]:
    if isinstance(source, str | Path):
        return read_captures(source, options, _like(calibration))
    return as_sweeps(source, "device's")
