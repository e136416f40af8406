"""Capture files to `Capture`s, and back."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.correction.capture import TDT_ROUTE, Capture, Route
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.windows import joined_sweeps
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture_channels import FileRecord, assign_records, source_of
from ttrecs_daq.files.capture_names import (
    CaptureFile,
    Sweep,
    listed,
    other_channels,
    sweeps_of_one_connection,
)
from ttrecs_daq.files.capture_units import ONE_SOURCE_ROUTES, in_volts, require_same_scale
from ttrecs_daq.files.disk import write_file
from ttrecs_daq.files.exports.reader import read_export
from ttrecs_daq.files.read_options import ReadOptions as ReadOptions


def read_capture(
    path: str | Path, options: ReadOptions | None = None, like: Capture | None = None
) -> Capture:
    """Read the records of one connection from a scope's export, a simulator's output or a workbook.

    The format is recognized from the contents. Records in millivolts, rho or ohms are taken back to volts.

    Parameters
    ----------
    path : str or Path
        The file. Where each channel has a file of its own, name the TDR channel's: the others are found
        beside it.
    options : ReadOptions, optional
        What the file leaves open, such as which channel is the TDR record.
    like : Capture, optional
        A capture that this one will be used with, such as one of the calibration's standards. Uneven time
        steps are resampled to its interval, a record whose file gives no start begins with it, and one on
        another scale is refused.

    Returns
    -------
    Capture
        Its `start` and `interval` are in seconds. `records` holds the volts, each with shape (points,), by
        (receiving port, firing port); `tdr` and `tdt` are short for (1, 1) and (2, 1). `notes` says what was
        assumed or done to the numbers, and each note becomes a warning of the results.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways. The message names the option that settles it.

    Examples
    --------
    >>> capture = read_capture("short.csv", ReadOptions(tdr="CH1"))
    >>> duration = capture.interval * len(capture.tdr)
    """
    file = CaptureFile.at(Path(path))
    options = options or ReadOptions()
    traces = _traces(file, options, like)
    if len(traces) == 1 or file.source:
        traces += [trace for other in other_channels(file) for trace in _traces(other, options, like)]
    records = assign_records(traces, options, ())
    tdr = next(iter(records.values()))
    if tdr.stated == (None, None) and tdr.export.path != traces[0].export.path:
        raise InputError(
            f"{path} is not the TDR channel's file. Name {tdr.export.path.name}: the other channel's file is "
            "found beside it."
        )
    return _capture(records, options, like)


def read_captures(
    path: str | Path, options: ReadOptions | None = None, like: Capture | None = None
) -> tuple[Capture, ...]:
    """Read the sweeps of one connection: all those in a folder, or the one in a file."""
    if Path(path).is_dir():
        return read_sweeps(sweeps_of_one_connection(Path(path)), options, like)
    return (read_capture(path, options, like),)


def read_sweeps(
    sweeps: Sequence[Sweep], options: ReadOptions | None, like: Capture | None, placed: tuple[int, ...] = ()
) -> tuple[Capture, ...]:
    """Read each sweep's files into a capture, and join the sweeps that cover different time windows.

    `placed` are the ports in a standard's name, such as (1, 3) for `thru_p1_p3`.
    """
    options = options or ReadOptions()
    captures = []
    for sweep in sweeps:
        traces = [trace for file in sweep for trace in _traces(file, options, like)]
        if len(traces) > len(sweep) > 1 and any(file.channel for file in sweep):
            raise InputError(
                f"{listed(file.path for file in sweep)} in {sweep[0].path.parent} are named like the "
                "channels of one capture, but hold several channels each. Rename them, like lane1 for ch1."
            )
        captures.append(_capture(assign_records(traces, options, placed), options, like))
        like = like or captures[0]
    return joined_sweeps(captures)


def write_capture(path: str | Path, capture: Capture, *, overwrite: bool = False) -> None:
    """Write a capture as a CSV file from which `read_capture` restores every digit.

    The columns are `time_s,tdr_v[,tdt_v]` if port 1 is the only source, and else `time_s,port1_step1_v,...`.

    Parameters
    ----------
    path : str or Path
        The file to write.
    capture : Capture
        The records, in volts.
    overwrite : bool, optional
        Whether a file that exists may be replaced. By default that is an `InputError`.
    """
    records = capture.records
    is_one_source = records.keys() <= ONE_SOURCE_ROUTES
    names = ["tdr_v", "tdt_v"] if is_one_source else [f"port{port}_step{step}_v" for port, step in records]
    columns = {"time_s": capture.time, **dict(zip(names, records.values(), strict=False))}
    cells = [[name, *map(repr, values.tolist())] for name, values in columns.items()]
    text = "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))
    write_file(Path(path), text, overwrite=overwrite)


def _traces(file: CaptureFile, options: ReadOptions, like: Capture | None) -> list[FileRecord]:
    export = read_export(file.path, options.interval, like.interval if like else None)
    if like and like.start and not export.has_start:
        note = f"the file gives no start time, so that of {Path(like.source).name} was taken."
        export = replace(export, start=like.start, notes=(*export.notes, note))
    tag = file.channel if len(export.channels) == 1 else ""
    return [FileRecord(tag or channel.name, channel, export, file.source) for channel in export.channels]


def _capture(traces: dict[Route, FileRecord], options: ReadOptions, like: Capture | None) -> Capture:
    parts = {}
    for route, trace in traces.items():
        try:
            parts[route] = in_volts(trace, route, options)
        except InputError as error:
            if route == TDT_ROUTE and len(traces) == 2:
                raise InputError(f"{error} If it is not needed, --tdt none leaves it out.") from error
            raise
    grid = Grid.shared_by(list(parts.values()))
    capture = Capture.of(
        grid.start,
        grid.interval,
        {route: grid.place(part)[0] for route, part in parts.items()},
        source_of(list(traces.values())),
        tuple(dict.fromkeys(note for part in parts.values() for note in part.notes)),
    )
    if like:
        require_same_scale(capture, like)
    return capture
