"""Capture files to `Capture`s, and back: choosing the TDR and TDT channels and bringing them to volts."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.capture_names import (
    CaptureFile,
    Sweep,
    listed,
    other_channels,
    sweeps_of_one_connection,
)
from ttrecs_daq.files.disk import write_file
from ttrecs_daq.files.exports.columns import Channel
from ttrecs_daq.files.exports.header import known_unit
from ttrecs_daq.files.exports.reader import Export, read_export
from ttrecs_daq.units import format_quantity

_ROLE_WORDS = {"TDR": "tdr|refl", "TDT": "tdt|transm"}
# Any height would cancel, but a usual one keeps a TDR record in rho comparable with a TDT record in volts.
_USUAL_STEP = 0.2
# Archives keep a capture's notes, so these words also tell of a stored capture that its scale is nominal.
_NOMINAL_STEP = "for a nominal step"
_CLIPPED_RUN = 8
_LARGEST_VOLTAGE = 20.0


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file may leave open. Each is also an option of the commands that read captures.

    `tdr` and `tdt` give a channel by name or number; `tdt="none"` leaves the TDT record out. `interval` is
    the time between samples. `unit` is `V`, `mV`, `rho` or `ohm`, for records whose file does not say.
    `step_height` is that of the incident step in volts, which takes rho and ohms back to true volts.
    """

    tdr: str | None = None
    tdt: str | None = None
    interval: float | None = None
    unit: str | None = None
    step_height: float | None = None

    def __post_init__(self) -> None:
        if self.interval is not None and not 1e-16 <= self.interval <= 1:
            raise InputError(f"--interval cannot be {self.interval:g} s. Give it with its unit, like 2.5ps.")
        if self.step_height is not None and not 0 < abs(self.step_height) < math.inf:
            raise InputError(f"--step-height cannot be {self.step_height:g} V. Give it like 200mV.")
        if self.unit is not None and not ((unit := known_unit(self.unit)) and unit.name != "s"):
            raise InputError(f"--unit cannot be {self.unit!r}. Give V, mV, rho or ohm.")


@dataclass(frozen=True, eq=False)
class _Trace:
    """A channel, the file it is in, and the name it goes by: the file's, if there is one for each channel."""

    name: str
    channel: Channel
    export: Export


def read_capture(
    path: str | Path, options: ReadOptions | None = None, like: Capture | None = None
) -> Capture:
    """The capture in a waveform file. Where each channel has a file of its own, name the TDR channel's.

    `like` is a capture that this one will be used with, such as one of the calibration's standards. Uneven
    time steps are resampled to its interval, a record whose file gives no start begins with it, and one on
    another scale is refused.
    """
    file = CaptureFile.at(Path(path))
    options = options or ReadOptions()
    traces = _traces(file, options, like)
    if len(traces) == 1:
        traces += [trace for other in other_channels(file) for trace in _traces(other, options, like)]
    tdr, tdt = _choose(traces, options)
    if tdr.export is not traces[0].export:
        raise InputError(
            f"{path} is not the TDR channel's file. Name {tdr.export.path.name}: the other channel's file is "
            "found beside it."
        )
    return _capture(tdr, tdt, options, like)


def read_captures(
    path: str | Path, options: ReadOptions | None = None, like: Capture | None = None
) -> tuple[Capture, ...]:
    """The sweeps of one connection: those in a folder, or the one in a file."""
    if Path(path).is_dir():
        return read_sweeps(sweeps_of_one_connection(Path(path)), options, like)
    return (read_capture(path, options, like),)


def read_sweeps(
    sweeps: Sequence[Sweep], options: ReadOptions | None, like: Capture | None
) -> tuple[Capture, ...]:
    options = options or ReadOptions()
    captures = []
    for sweep in sweeps:
        traces = [trace for file in sweep for trace in _traces(file, options, like)]
        if len(traces) > len(sweep) > 1:
            raise InputError(
                f"{listed(file.path for file in sweep)} in {sweep[0].path.parent} are named like the "
                "channels of one capture, but hold several channels each. Rename them, like lane1 for ch1."
            )
        captures.append(_capture(*_choose(traces, options), options, like))
        like = like or captures[0]
    return tuple(captures)


def write_capture(path: str | Path, capture: Capture, *, overwrite: bool = False) -> None:
    """Writes `time_s,tdr_v[,tdt_v]`, with every digit of the samples."""
    columns = {"time_s": capture.time, "tdr_v": capture.tdr, "tdt_v": capture.tdt}
    cells = [[name, *map(repr, values.tolist())] for name, values in columns.items() if values is not None]
    text = "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))
    write_file(Path(path), text, overwrite=overwrite)


def _traces(file: CaptureFile, options: ReadOptions, like: Capture | None) -> list[_Trace]:
    export = read_export(file.path, options.interval, like.interval if like else None)
    if like and like.start and not export.has_start:
        note = f"the file gives no start time, so that of {Path(like.source).name} was taken."
        export = replace(export, start=like.start, notes=(*export.notes, note))
    tag = file.channel if len(export.channels) == 1 else ""
    return [_Trace(tag or channel.name, channel, export) for channel in export.channels]


def _choose(traces: list[_Trace], options: ReadOptions) -> tuple[_Trace, _Trace | None]:
    """The TDR and TDT channels. Of two channels, naming one settles the other."""
    without_tdt = (options.tdt or "").lower() == "none"
    tdr = _find(traces, "TDR", options.tdr)
    tdt = None if without_tdt else _find(traces, "TDT", options.tdt)
    rest = [trace for trace in traces if trace not in (tdr, tdt)]
    if tdr is None and len(rest) == 1:
        tdr = rest.pop()
    elif tdr and tdt is None and not without_tdt:
        tdt = _implied_tdt(tdr, rest)
    if tdr is None and not rest:
        raise InputError(f"{_source(traces)} has a TDT record but no TDR record. Save both channels.")
    if tdr is None or tdr is tdt:
        raise InputError(
            f"{_source(traces)} has the channels {_names(traces)}, and does not say which is the TDR record. "
            f"Name it with --tdr, and the TDT record with --tdt, like --tdr {traces[0].name!r}."
        )
    return tdr, tdt


def _implied_tdt(tdr: _Trace, others: list[_Trace]) -> _Trace | None:
    """A column in another unit is the TDR record over again (rho, ohms) or an axis (distance)."""
    candidates = [trace for trace in others if trace.channel.unit in ("V", "", tdr.channel.unit)]
    if len(candidates) > 1:
        warn(
            f"{_source([tdr, *others])} does not say which of {_names(candidates)} is the TDT record, so "
            "none was read. Name it with --tdt, or give --tdt none."
        )
    return candidates[0] if len(candidates) == 1 else None


def _find(traces: list[_Trace], role: str, wanted: str | None) -> _Trace | None:
    labelled = [t for t in traces if re.search(_ROLE_WORDS[role], f"{t.name} {t.channel.name}", re.I)]
    by_label = labelled[0] if len(labelled) == 1 else None
    if wanted is None:
        return by_label
    found = _called(traces, wanted)
    if len(found) == 1:
        return found[0]
    # One set may mix files that name their channels with files that have no need to.
    has_numbers = any(_number(trace.name) for trace in traces)
    needs_no_name = not has_numbers and (by_label or len(traces) == 1)
    lacks_tdt = role == "TDT" and len(traces) == 1
    if not found and (needs_no_name or lacks_tdt):
        return by_label
    raise InputError(
        f"{_source(traces)} has {'more than one' if found else 'no'} channel {wanted!r}; its channels are "
        f"{_names(traces)}. Give one of these to --{role.lower()}."
    )


def _called(traces: list[_Trace], wanted: str) -> list[_Trace]:
    """Those of that name, or else of that channel number, or where there are no numbers in that place."""
    if named := [trace for trace in traces if trace.name.casefold() == wanted.casefold()]:
        return named
    if any(_number(trace.name) for trace in traces):
        return [trace for trace in traces if _number(trace.name) == (_number(wanted) or None)]
    return [trace for place, trace in enumerate(traces, 1) if wanted == str(place) and len(traces) > 1]


def _number(name: str) -> str:
    """`1` of `CH1`, `C1`, `Channel 1` and `CH1V`; `1a` of `1A`; `a` of `Kanal A`."""
    match = re.fullmatch(
        r"(?:channel|chan|kanal|canal|ch|c)?[-_ ]?(\d+[a-d]?|(?:\b|(?<=ch))[a-h])_?v?", name.lower()
    )
    return match[1] if match else ""


def _names(traces: list[_Trace]) -> str:
    return ", ".join(repr(trace.name) for trace in traces)


def _source(traces: list[_Trace]) -> str:
    first, *others = dict.fromkeys(trace.export.path for trace in traces)
    return " + ".join([str(first), *(path.name for path in others)])


def _capture(tdr: _Trace, tdt: _Trace | None, options: ReadOptions, like: Capture | None) -> Capture:
    capture = _record(tdr, "TDR", options)
    if tdt:
        try:
            second = _record(tdt, "TDT", options)
        except InputError as error:
            raise InputError(f"{error} If it is not needed, --tdt none leaves it out.") from error
        grid = Grid.shared_by([capture, second])
        records = [grid.place(part)[0] for part in (capture, second)]
        notes = tuple(dict.fromkeys(capture.notes + second.notes))
        capture = Capture(grid.start, grid.interval, records[0], records[1], _source([tdr, tdt]), notes)
    if like:
        _require_same_scale(capture, like)
    return capture


def _record(trace: _Trace, role: str, options: ReadOptions) -> Capture:
    """One channel in volts, as a capture of its own."""
    export, channel = trace.export, trace.channel
    if export.time_in_doubt:
        raise InputError(
            f"{export.path}: the time column has no unit, and steps of {export.interval:g} s are not those "
            "of a TDR. Give the time between samples with --interval, or head the column like 'time (ns)'."
        )
    where = f"{export.path}: the {role} record ({trace.name})"
    holes = np.flatnonzero(np.isnan(channel.values))
    if holes.size:
        raise InputError(
            f"{where} has {holes.size} sample(s) that are NaN, empty, or marked as clipped or missing, the "
            f"first at sample {holes[0] + 1}. Capture it again, on screen and with the average complete."
        )
    # Rho and ohms are units of a reflection, so they say nothing of the TDT record.
    given = known_unit(options.unit or "")
    if given and not channel.unit and (role == "TDR" or given.name == "V"):
        channel = Channel(channel.name, given.name, channel.values * given.scale)
    volts, notes = channel.values, list(export.notes)
    if channel.unit not in ("V", ""):
        volts = (options.step_height or _USUAL_STEP) * _relative_to_step(channel, role, where)
        step = (
            f"for a step of {format_quantity(options.step_height, 'V')}"
            if options.step_height
            else _NOMINAL_STEP
        )
        notes.append(f"the {role} record was converted from {channel.unit} to volts {step}.")
    elif not channel.unit and np.abs(volts).max() > _LARGEST_VOLTAGE:
        raise InputError(
            f"{where} has no unit and reaches {np.abs(volts).max():g}, which is no {role} voltage. Give its "
            "unit with --unit: mV, ohm, or V for anything in proportion to the voltage in all the files."
        )
    source = str(export.path)
    return Capture(export.start, export.interval, volts, None, source, tuple(f"{source}: {n}" for n in notes))


def _relative_to_step(channel: Channel, role: str, where: str) -> Real:
    """The voltage over the incident step's: the scope's own conversion, undone."""
    values = channel.values
    if channel.unit == "rho":
        return 1 + values
    if channel.unit != "ohm" or role == "TDT":
        raise InputError(
            f"{where} is in {channel.unit}, which cannot be taken back to volts. Export it in volts."
        )
    # An open is beyond any scale of ohms, and a scope that stops at zero loses the ringing of a short.
    top = values.max()
    after_edge = np.trim_zeros(values, "f")
    if (
        (top > 1.1 * Z_REF and _has_run(values == top))
        or _has_run(after_edge == 0)
        or (values == -Z_REF).any()
    ):
        raise InputError(
            f"{where} is in ohms and stays at the end of its scale, so the voltage there is lost. Export it "
            "in volts or rho."
        )
    return 2 * values / (values + Z_REF)


def _has_run(flags: NDArray[np.bool_]) -> bool:
    return b"\1" * _CLIPPED_RUN in flags.tobytes()


def _require_same_scale(capture: Capture, like: Capture) -> None:
    """A scale that all captures share cancels in the correction; one that they do not share would not."""
    for role in ("TDR", "TDT") if capture.tdt is not None and like.tdt is not None else ("TDR",):
        nominal = [
            part.source
            for part in (capture, like)
            if any(f"the {role} record" in note and _NOMINAL_STEP in note for note in part.notes)
        ]
        if len(nominal) == 1:
            raise InputError(
                f"{capture.source} and {like.source} are not on one scale: the {role} record of {nominal[0]} "
                "was in rho or ohms, and the other is in volts. Export both in volts, or give the height of "
                "the incident step with --step-height whenever a file in rho or ohms is read."
            )
