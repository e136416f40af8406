"""Calibrating and correcting from files, with no instrument."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ttrecs_daq import pipeline
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.diagnostics import announce
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.records.conditioning import Window
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import as_calibration, is_archive, load_calibration
from ttrecs_daq.files.capture import ReadOptions, read_captures
from ttrecs_daq.files.capture_folders import DutFiles, find_duts, fullest, read_standards
from ttrecs_daq.files.capture_names import folder_entries
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.timebase import read_timebase

Source = str | Path | Sweeps
"""A capture file, a folder of sweeps, or captures that have been read."""


def calibrate_from(
    source: str | Path,
    kit: Kit | str | Path | None = None,
    *,
    one_port: bool = False,
    quick: bool = False,
    isolation: bool = True,
    align: bool = True,
    denoise: bool = True,
    force: bool = False,
    options: ReadOptions | None = None,
    window: Window | None = None,
    unknown_thru: bool = False,
    timebase_error: float | None = None,
    trusted: Sequence[str] = (),
) -> Calibration:
    """Check saved captures of the standards, and solve a calibration from them.

    Parameters
    ----------
    source : str or Path
        A folder with files like ``short.csv``, ``open.csv``, ``load.csv`` and ``thru.csv``. Sines in its
        subfolder ``timebase`` measure the time base. Or an archive to solve again, in which whatever is not
        given here stays as it was.
    kit : Kit, str or Path
        The standards' definitions: a kit file, or a shipped kit like ``"ideal"``. An archive has its own.
    one_port : bool
        Use only the first port's short, open and load.
    quick : bool
        Do without the open, which leaves the ports' mismatch uncorrected.
    isolation, align, denoise : bool
        Subtract the leakage; remove the drift between captures; take the noise out of flat stretches.
    force : bool
        Use captures that their checks refuse. No limit on such a result can pass.
    options : ReadOptions, optional
        What the files leave open, such as the channel or the time between samples.
    window : (float, float), optional
        Use only this part of the scope's time axis, in seconds.
    unknown_thru : bool
        Find the thru from the captures, in place of the kit's definition.
    timebase_error : float, optional
        The error of a time base that was not measured, in seconds from peak to peak, for the uncertainty.
    trusted : sequence of str
        Standards that you vouch for, like ``["load"]``, although the checks put them in doubt.

    Returns
    -------
    Calibration
        Its doubts are issued as `TtrecsWarning`. A capture that is refused raises `InputError`.
    """
    vouched_for: Sequence[str] = ()
    refresh: Mapping[str, Sweeps] = {}
    if is_archive(source):
        refuse_reading_options(source, options)
        old = load_calibration(source, quiet=True)
        kit = _noted(kit or old.kit)
        captures, refresh = old.captures, old.refresh
        provenance, timebase, window = old.provenance, old.timebase, window or old.window
        quick, isolation = quick or old.model == "quick", isolation and old.isolation
        align, denoise, vouched_for = align and old.align, denoise and old.denoise, old.trusted
        unknown_thru = unknown_thru or (old.unknown_thru and not one_port)
        timebase_error = old.timebase_error if timebase_error is None and not timebase else timebase_error
    else:
        if kit is None:
            raise InputError(f"Name the kit whose standards are in {source}: a kit file, or 'ideal'.")
        kit, provenance = _noted(kit), Provenance()
        captures = read_standards(source, kit.extra, options, quick=quick, unknown_thru=unknown_thru)
        timebase = _timebase_in(Path(source), options, _like(captures))
    if timebase and timebase_error is not None:
        warn(f"The sines of {source} measure the time base, so --timebase-error is not used.")
        timebase_error = None
    captures = _first_port(captures, kit) if one_port else captures
    calibration = pipeline.build_calibration(
        captures,
        kit,
        provenance,
        force=force,
        refresh=refresh,
        model="quick" if quick else "solt",
        isolation=isolation,
        align=align,
        denoise=denoise,
        window=window,
        unknown_thru=unknown_thru,
        timebase=timebase,
        timebase_error=timebase_error,
        trusted=trusted or [standard for standard in vouched_for if standard in captures],
    )
    announce(calibration.diagnostics)
    return calibration


def correct(
    calibration: Calibration | str | Path,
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
    """Check one DUT's saved captures, and correct them with a calibration.

    Parameters
    ----------
    calibration : Calibration, or the path of a .ttcal
    forward : path, Capture or list of Capture
        A capture file, a folder of sweeps to be averaged, or captures that have been read.
    reverse : the same, optional
        The capture of the reversed DUT, which a port without a step calls for.
    name : str
        The DUT's name, for messages and result files.
    one_port : bool
        Use no record but the first port's own.
    symmetric : bool
        The DUT is the same from both ends, so that `forward` serves for both.
    processing : Processing, optional
        The rise time, pairs, fixtures, gates and so on.
    force : bool
        Use captures that their checks refuse. No limit on such a result can pass.
    options : ReadOptions, optional
        What the files leave open.

    Returns
    -------
    Measurement
        Its doubts are issued as `TtrecsWarning`. A capture that is refused raises `InputError`.

    Examples
    --------
    >>> line = correct("bench.ttcal", "line.csv", "line_reverse.csv", name="line")
    >>> line.s.shape  # (frequency, port, port)
    """
    calibration = as_calibration(calibration)
    if isinstance(forward, str | Path) and isinstance(reverse, str | Path) and _is_same(forward, reverse):
        warn(f"{forward} is both the forward and the reverse capture, so {name} is taken to be symmetric.")
        reverse, symmetric = None, True
    sides = [_read(side, calibration, options) for side in (forward, reverse) if side is not None]
    measurement = pipeline.build_measurement(
        calibration,
        *sides,
        provenance=Provenance(),
        force=force,
        name=name,
        one_port=one_port,
        symmetric=symmetric,
        processing=processing or Processing(),
    )
    measurement.announce()
    return measurement


def correct_folder(
    calibration: Calibration | str | Path,
    folder: str | Path,
    *,
    options: ReadOptions | None = None,
    **choices: Any,
) -> dict[str, Callable[[], Measurement]]:
    """Find the DUTs among a folder's capture files, to be corrected one at a time.

    Parameters
    ----------
    calibration : Calibration, or the path of a .ttcal
    folder : str or Path
        Files like ``line_forward.csv`` and ``line_reverse.csv`` make one DUT. Standards are passed over.
    options : ReadOptions, optional
        What the files leave open.
    **choices
        Keywords of `correct`, such as `processing`.

    Returns
    -------
    dict
        By each DUT's name, a function that returns its `Measurement`. So a bad file fails one DUT only, and a
        large folder is never in memory at once.
    """
    calibration = as_calibration(calibration)

    def correct_one(dut: DutFiles) -> Measurement:
        forward, reverse = dut.read(options, _like(calibration.captures))
        # In a mixed folder these two apply to the DUTs that were captured once.
        chosen = choices | {"one_port": False, "symmetric": False} if reverse else choices
        return correct(calibration, forward, reverse or None, name=dut.name, **chosen)

    return {dut.name: partial(correct_one, dut) for dut in find_duts(folder, calibration.kit.extra)}


def require_same_instrument(calibration: Calibration, measurement: Measurement) -> None:
    from ttrecs_daq.acquisition.conditions import instrument_name

    records = [result.provenance.instrument for result in (calibration, measurement)]
    if all(records) and len(set(names := [instrument_name(record) for record in records])) > 1:
        raise InputError(
            f"The calibration is of another instrument, {names[0]}; {measurement.name} was captured with "
            f"{names[1]}. Name a calibration of that one."
        )


def refuse_reading_options(archive: str | Path, options: ReadOptions | None) -> None:
    for name, value in vars(options or ReadOptions()).items():
        if value is not None:
            raise InputError(
                f"--{name.replace('_', '-')} applies to capture files, and those in {archive} have been read "
                "already. Leave it out, or start from the files."
            )


def _noted(kit: Kit | str | Path) -> Kit:
    from ttrecs_daq.files.kit import read_kit

    kit = read_kit(kit)
    if kit.note:
        warn(f"Kit {kit.name}: {kit.note}")
    return kit


def _timebase_in(folder: Path, options: ReadOptions | None, like: Capture) -> Timebase | None:
    for path in folder_entries(folder):
        if path.is_dir() and plain_key(path.name) in ("timebase", "time_base"):
            # Without its notes, as a sine's scale does not matter even beside standards in ohms.
            return read_timebase(path, options, replace(like, notes=()))
    return None


def _first_port(captures: Mapping[str, Sweeps], kit: Kit) -> Mapping[str, Sweeps]:
    """The reflect standards of the first source."""
    placements = {name: Placement.of(name) for name in captures}
    ports = {name: on.ports for name, on in placements.items() if on.standard in kit.reflects}
    return {name: captures[name] for name in ports if ports[name] == min(ports.values())}


def _is_same(one: str | Path, other: str | Path) -> bool:
    return Path(one).resolve() == Path(other).resolve()


def _like(standards: Mapping[str, Sweeps]) -> Capture:
    """The capture that other files have to go with."""
    return fullest(as_sweeps(sweeps, name)[0] for name, sweeps in standards.items())


def _read(source: Source, calibration: Calibration, options: ReadOptions | None) -> Sequence[Capture]:
    if isinstance(source, str | Path):
        return read_captures(source, options, _like(calibration.captures))
    return as_sweeps(source, "DUT's")
