"""A saved waveform as channels on an even time axis."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MAX_POINTS, MIN_POINTS
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.exports.bare_settings import without_bare_settings
from ttrecs_daq.files.exports.binary import BINARY_SUFFIXES, Record, read_binary
from ttrecs_daq.files.exports.body import Body, find_body, too_many_rows
from ttrecs_daq.files.exports.columns import Channel, Columns, has_axis
from ttrecs_daq.files.exports.header import Header, Heading, read_header, stated_unit
from ttrecs_daq.files.exports.time_axis import even_axis
from ttrecs_daq.files.workbook import is_workbook, read_sheet

MAX_EXPORT_BYTES = 200 * MB

# Keysight writes 99.999E+30, E+33 and E+36 for clipped and missing samples; SCPI has 9.9E+37 and 9.91E+37.
_MISSING_CODES = 1e30
# A few round times can pass for an even axis that was rounded.
_MOST_CORNERS = 100
_SAME_TIME = 0.01  # samples
_SPICE_RAW = re.compile(r"^Variables:\n((?:[ \t].*\n)+)Values:\n", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Export:
    """`notes` say what was done to the file's numbers. `time_in_doubt`: seconds are assumed, and unlikely.

    Without `has_start` the file does not say when the record begins, and `start` is zero.
    """

    path: Path
    start: float
    interval: float
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]
    time_in_doubt: bool
    has_start: bool

    @property
    def points(self) -> int:
        return len(self.channels[0].values)

    def summary(self) -> dict[str, object]:
        """What `inspect` shows, ready for JSON."""
        return {
            "points": self.points,
            "start_s": self.start,
            "interval_s": self.interval,
            "channels": [channel.summary() for channel in self.channels],
            "notes": list(self.notes),
        }


def read_export(path: Path, interval: float | None = None, grid: float | None = None) -> Export:
    """Every channel in a waveform file.

    `interval` is the user's word on the sample interval: it supplies a time axis that is missing, and has to
    agree with one that is there. Uneven steps are resampled to `interval`, or else to `grid`.
    """
    columns = _read_columns(path)
    with np.errstate(all="ignore"):
        stamps, first_index = columns.take_stamps(interval)
        axis = columns.axis(stamps, first_index, interval, grid)
    return Export(
        columns.path,
        axis.start or 0.0,
        axis.interval,
        columns.channels(),
        tuple(columns.notes),
        time_in_doubt=columns.time_in_doubt,
        has_start=axis.start is not None,
    )


def read_points(path: Path) -> tuple[Real, tuple[Channel, ...]]:
    """The times and the channels of a file that may list only the corners of a curve: none is resampled."""
    columns = _read_columns(path)
    with np.errstate(all="ignore"):
        stamps, first_index = columns.take_stamps(None)
        if (stamps is None and columns.header.interval is None) or columns.time_in_doubt:
            raise InputError(f"{path} needs a column of times, in seconds or headed like 'time (ns)'.")
        if stamps is None or (len(stamps) > _MOST_CORNERS and even_axis(stamps, columns.header.interval)):
            axis = columns.axis(stamps, first_index, None, None)
            stamps = (axis.start or 0.0) + axis.interval * np.arange(len(columns.values), dtype=np.float64)
    for note in columns.notes:
        warn(f"{columns.path}: {note}")
    return stamps, columns.channels()


def _read_columns(path: Path) -> Columns:
    if re.fullmatch(r"\.(s\d+p|ts)", path.suffix, re.IGNORECASE):
        raise InputError(f"{path} is a Touchstone file, which holds no waveform. `ttrecs plot` shows it.")
    path, settings = _with_settings(path)
    if path.suffix.lower() in BINARY_SUFFIXES and (records := read_binary(path, settings)):
        return _binary_columns(path, records)
    if is_workbook(path):
        text = read_sheet(path, MAX_EXPORT_BYTES, _holds_samples)
    else:
        text = _spice_raw_as_table(read_text(path, MAX_EXPORT_BYTES))
    body = find_body(path, text)
    header = read_header(body, read_text(settings, MB) if settings else "")
    body = replace(body, values=np.where(np.abs(body.values) >= _MISSING_CODES, np.inf, body.values))
    values, notes = body.values, list(body.notes)
    if not body.above and _has_mathcad_header(values):
        interval, trigger = values[1:3, 0].tolist()
        header, values = replace(header, interval=interval, start=-trigger * interval), values[4:]
    elif len(values) not in header.points and not has_axis(header, values):
        values, left_out = without_bare_settings(path, body)
        notes += left_out
    _check_length(path, header, len(values))
    return Columns(path, header, values, notes, _has_spare_digits(body))


def _holds_samples(sheet: str) -> bool:
    """A sheet of settings has words at the start of its rows, and a sheet of notes is short."""
    return len(re.findall(r"(?m)^\t*[-+]?\.?\d", sheet[:100_000])) >= MIN_POINTS


def _binary_columns(path: Path, records: list[Record]) -> Columns:
    first = records[0]
    points = len(first.values)
    if points < 2 or not (abs(first.start) < _MISSING_CODES and 0 < first.interval < _MISSING_CODES):
        raise InputError(f"{path} has no samples, or no time axis that can be. It is damaged: copy it again.")
    for record in records[1:]:
        slip = abs(record.start - first.start) + points * abs(record.interval - first.interval)
        if len(record.values) != points or not slip <= _SAME_TIME * first.interval:
            raise InputError(f"{path} has channels with different time axes. Save each in a file of its own.")
    header = Header(
        headings=[Heading(record.name, stated_unit(record.unit)) for record in records],
        interval=float(f"{first.interval:.7g}"),  # many files hold it as a 32-bit float
        start=first.start,
        x_unit=stated_unit(first.x_unit),
    )
    values = np.column_stack([record.values for record in records])
    notes = list(dict.fromkeys(record.note for record in records if record.note))
    if points > MAX_POINTS:
        notes.append(f"it has more than {MAX_POINTS:,} samples, which is the limit for a capture.")
    return Columns(path, header, np.where(np.abs(values) < _MISSING_CODES, values, np.inf), notes, None)


def _has_spare_digits(body: Body) -> list[bool]:
    """For each column, whether its last written digit is never used, which shows that it was not rounded."""
    columns = zip(*body.last_rows, strict=True)
    return [all(re.fullmatch(r"[^eE]*0([eE].*)?", cell) for cell in column) for column in columns]


def waveform_of(path: Path) -> Path:
    """Rohde & Schwarz saves the settings as `NAME.csv` and the samples as `NAME.Wfm.csv`; `.bin` alike."""
    return _existing(path, [f"{path.stem}{tag}" for tag in (".Wfm", ".wfm", ".WFM")]) or path


def _existing(beside: Path, stems: list[str]) -> Path | None:
    suffixes = dict.fromkeys((beside.suffix, beside.suffix.lower(), beside.suffix.upper()))
    candidates = (beside.parent / f"{stem}{suffix}" for stem in stems for suffix in suffixes)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _with_settings(path: Path) -> tuple[Path, Path | None]:
    path = waveform_of(path) if path.is_file() else path
    return path, _existing(path, [path.stem[:-4]]) if path.stem.lower().endswith(".wfm") else None


def _has_mathcad_header(values: Real) -> bool:
    """Tektronix's Mathcad format is one column: length, interval, the trigger's sample and time, samples."""
    return bool(values.shape[1] == 1 and values[0, 0] == len(values) - 4 > 0 and 0 < values[1, 0] < 1)


def _spice_raw_as_table(text: str) -> str:
    """SPICE's ASCII raw format lists the variables, and then each point's number and values line by line."""
    match = _SPICE_RAW.search(text, 0, 10_000)
    if not match:
        return text
    names = ["index"] + ["".join(line.split()[1:2]) for line in match[1].splitlines()]
    rows = re.sub(r"\n\t+", "\t", text[match.end() :]).replace("\n\n", "\n")
    return text[: match.start()] + " ".join(names) + "\n" + rows.replace("\t", " ")


def _check_length(path: Path, header: Header, rows: int) -> None:
    if rows > MAX_POINTS:
        raise too_many_rows(path)
    if header.segments > 1:
        raise InputError(f"{path} holds {header.segments} segments. Save each in a file of its own.")
    if header.points and rows not in header.points:
        cause = "It was cut off" if rows < header.points[0] else "It may hold several records"
        raise InputError(
            f"{path}: the header says {header.points[0]:,} points, but the table has {rows:,} rows. {cause}: "
            "copy or export it again. If the table is as it should be, take the count out of the header."
        )
    if rows < 2:
        raise InputError(f"{path} has one row of numbers, which is no waveform. Save one sample a row.")
