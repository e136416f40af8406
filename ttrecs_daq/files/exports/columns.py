"""Telling a table's columns apart: sample numbers, time and channels."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.exports.header import Header, Heading, Unit
from ttrecs_daq.files.exports.time_axis import Axis, even_axis, resample, skipped_samples
from ttrecs_daq.units import format_quantity

# No TDR samples this slowly, so a time column with such steps and no unit is not in seconds.
_SLOWEST = 0.5e-6
_AGREEMENT = 1e-3
_INDEX_NAME = re.compile(r"index|sequence|samples?|points?|nr?|no\.?|#", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Channel:
    """`unit` is `V`, `ohm`, `rho`, the file's own word, or empty if it has none. NaN is a missing sample."""

    name: str
    unit: str
    values: Real

    def by_default_in(self, unit: Unit) -> "Channel":
        """With this unit, if the file gave none."""
        return self if self.unit else Channel(self.name, unit.name, self.values * unit.scale)

    def summary(self) -> dict[str, object]:
        """Where a file gives no unit it is read as volts."""
        first, last = (None if np.isnan(value) else float(value) for value in self.values[[0, -1]])
        missing = int(np.isnan(self.values).sum())
        return {"name": self.name, "unit": self.unit or "V", "first": first, "last": last, "holes": missing}


class Columns:
    """The columns of a file. Index and time are taken out one by one, and the channels remain."""

    def __init__(
        self, path: Path, header: Header, values: Real, notes: list[str], exact: list[bool] | None
    ) -> None:
        """`exact` says of each column of a table whether it is known not to be rounded.

        It is None for a binary file, where every column is a channel.
        """
        self.path, self.header, self.values, self.notes = path, header, values, notes
        self.headings = list(header.headings)
        self.time_in_doubt = False
        self._exact, self._has_exact_time = exact or [], False

    def take_stamps(self, given: float | None) -> tuple[Real | None, float]:
        """The time column in seconds, if there is one, and the number of the first sample."""
        stated = self.header.interval
        if stated is not None and stated <= 0:
            raise InputError(f"{self.path}: the header gives an interval of {stated:g} s. Export it again.")
        self._refuse_other_domains()
        if not self._exact:
            return None, 0.0
        self._drop_empty_ends()
        first_index = self._take_index()
        time = self._take_time(given or stated)
        if not self.headings:
            raise InputError(f"{self.path} has a time axis but no samples. Export it with a channel on.")
        return time, first_index

    def axis(self, time: Real | None, first_index: float, given: float | None, grid: float | None) -> Axis:
        stated = self.header.interval
        if time is None:
            return self._axis_without_stamps(given, first_index)
        axis = even_axis(time, given or stated, self._has_exact_time)
        if axis is None:
            return self._resample(time, given or grid)
        if given:
            self._require_agreement(given, axis.interval)
        elif stated != axis.interval:
            self._note_fit(time, axis.interval, stated)
        return axis

    def channels(self) -> tuple[Channel, ...]:
        units: list[Unit | None] = list(self.header.y_units)
        if len(set(units)) > 1 and len(units) != len(self.headings):
            units = [Unit(" or ".join(unit.name for unit in self.header.y_units))]
        if len(units) != len(self.headings):
            units = [units[0] if units else None] * len(self.headings)
        source = self.header.source if len(self.headings) == 1 else ""
        channels = []
        for column, (heading, stated) in enumerate(zip(self.headings, units, strict=True)):
            unit = heading.unit or stated or Unit("")
            values = np.where(np.isfinite(self.values[:, column]), self.values[:, column], np.nan)
            channels.append(
                Channel(heading.name or source or f"Y{column + 1}", unit.name, values * unit.scale)
            )
        return tuple(channels)

    def _take(self, column: int) -> tuple[Heading, Real]:
        values = self.values[:, column]
        self.values = np.delete(self.values, column, axis=1)
        del self._exact[column]
        return self.headings.pop(column), values

    def _refuse_other_domains(self) -> None:
        first = self.headings[0].unit
        is_axis = first and first.name in ("Hz", "kHz", "MHz", "GHz", "m", "mm", "ft", "in")
        unit = first if is_axis else self.header.x_unit
        if unit and unit.name != "s" and not any(heading.is_time for heading in self.headings):
            raise InputError(
                f"{self.path}: the horizontal axis is in {unit.name}, not time. Export the waveform against "
                "time."
            )

    def _drop_empty_ends(self) -> None:
        """Keysight's InfiniiVision writes times with no samples where the screen is wider than the record."""
        filled = np.flatnonzero(~np.isnan(self.values[:, 1:]).all(axis=1))
        if len(filled) >= 2 and (dropped := len(self.values) - (filled[-1] + 1 - filled[0])):
            self.notes.append(f"{dropped} row(s) without samples at the ends of the table were left out.")
            self.values = self.values[filled[0] : filled[-1] + 1]

    def _take_index(self) -> float:
        """Takes out a first column that counts the rows, and returns the number of the first sample."""
        heading, column = self.headings[0], self.values[:, 0]
        steps = np.diff(column)
        counts = bool(_INDEX_NAME.fullmatch(heading.name)) or np.median(steps) == 1
        if len(self.headings) < 2 or heading.is_time or not counts or (column != np.round(column)).any():
            return 0.0
        if (steps != 1).any():
            row = int(np.flatnonzero(steps != 1)[0])
            raise InputError(
                f"{self.path}: the sample numbers jump from {column[row]:.0f} to {column[row + 1]:.0f}. Rows "
                "are missing, or a second table follows: export it again, one table to a file."
            )
        self._take(0)
        return 0.0 if column[0] == 1 else float(column[0])

    def _take_time(self, expected: float | None) -> Real | None:
        if len(self.headings) == 1 and not _is_ramp(self.values[:, 0]):
            return None
        named = [column for column, heading in enumerate(self.headings) if heading.is_time]
        if not named and (len(self.headings) < 2 or self.headings[0].unit or not _is_ramp(self.values[:, 0])):
            return None
        column = named[0] if named else 0
        self._has_exact_time = self._exact[column]
        heading, time = self._take(column)
        self._drop_copies(time, heading.unit)
        time = self._rising(time)
        unit = heading.unit or self.header.x_unit
        if unit:
            return time * unit.scale
        step = float(time[-1] - time[0]) / (len(time) - 1)
        if step > _SLOWEST and expected:
            # The stamps are in some multiple of a second, and the interval tells which.
            return time * 1000.0 ** round(float(np.log10(expected / step)) / 3)
        self.time_in_doubt = step > _SLOWEST
        return time

    def _drop_copies(self, time: Real, unit: Unit | None) -> None:
        """ngspice and Tektronix repeat the time before each channel; people add it in ns, or as a count."""
        tolerance = 0.01 * abs(time[-1] - time[0]) / len(time)
        for column in reversed(range(len(self.headings))):
            heading, values = self.headings[column], self.values[:, column]
            if unit and heading.unit and heading.is_time:
                values = values * heading.unit.scale / unit.scale
            counts = _INDEX_NAME.fullmatch(heading.name) and (np.diff(values) == 1).all()
            if counts or np.abs(values - time).max() <= tolerance:
                self._take(column)
            elif heading.is_time or (not heading.name and _is_ramp(values) and _is_alike(values, time)):
                raise InputError(
                    f"{self.path} has channels with different time axes. Save each in a file of its own."
                )

    def _rising(self, time: Real) -> Real:
        if not np.isfinite(time).all():
            row = np.flatnonzero(~np.isfinite(time))[0]
            raise InputError(f"{self.path}: the time of sample {row + 1} is NaN or missing. Export it again.")
        steps = np.diff(time)
        if not np.ptp(time) > 1e-18:
            raise InputError(
                f"{self.path}: the time is the same in every row, as when a spreadsheet has rounded it. "
                "Export it again, or remove that column and give --interval."
            )
        if (steps <= 0).all():
            self.notes.append("the time runs backwards, so the rows were read from last to first.")
            self.values = self.values[::-1]
            return time[::-1]
        if (steps < 0).any():
            raise InputError(
                f"{self.path}: the time goes backwards after sample {np.flatnonzero(steps < 0)[0] + 1}. Save "
                "one record to a file, with its rows in order of time."
            )
        return time

    def _axis_without_stamps(self, given: float | None, first_index: float) -> Axis:
        interval = self.header.interval or given
        if interval is None:
            raise InputError(
                f"{self.path} has no time axis. Give the time between samples with --interval, like "
                "--interval 2.5ps."
            )
        if given:
            self._require_agreement(given, interval)
        if self.header.start is None and not first_index:
            return Axis(None, interval)
        return Axis((self.header.start or 0.0) + first_index * interval, interval)

    def _require_agreement(self, given: float, interval: float) -> None:
        if abs(given / interval - 1) > _AGREEMENT:
            raise InputError(
                f"{self.path} has a time axis of its own, with samples {format_quantity(interval, 's')} "
                f"apart, but --interval says {format_quantity(given, 's')}. Leave the option out."
            )

    def _note_fit(self, time: Real, interval: float, stated: float | None) -> None:
        fitted = format_quantity(interval, "s", digits=6)
        if stated and abs(stated / interval - 1) > _AGREEMENT:
            self.notes.append(
                f"the header's interval of {format_quantity(stated, 's')} disagrees with the time column's "
                f"{fitted}, which was used."
            )
        elif np.abs(np.diff(time) / interval - 1).max() > 0.3:
            doubt = " If rows are missing instead, that is wrong." if skipped_samples(time) else ""
            self.notes.append(
                f"the time stamps are coarsely rounded; an interval of {fitted} fits them best.{doubt}"
            )

    def _resample(self, time: Real, interval: float | None) -> Axis:
        axis, self.values = resample(self.path, time, self.values, interval)
        steps = np.diff(time)
        shortest, longest, even = (format_quantity(s, "s") for s in (steps.min(), steps.max(), axis.interval))
        missing = f", as if {skipped} row(s) were missing" if (skipped := skipped_samples(time)) else ""
        self.notes.append(
            f"the time steps are uneven ({shortest} to {longest}){missing}; it was resampled to {even}."
        )
        return axis


def has_axis(header: Header, values: Real) -> bool:
    """Whether a column gives each row's time or number."""
    is_named = any(heading.is_time for heading in header.headings)
    return is_named or (values.shape[1] > 1 and _is_ramp(values[:, 0]))


def _is_ramp(column: Real) -> bool:
    """Whether a column without a heading runs one way as time does, and a waveform does not."""
    steps = np.diff(column[np.isfinite(column)])
    if len(steps) == 0:
        return False
    steps = steps if (steps > 0).sum() >= (steps < 0).sum() else -steps
    # Rounded stamps may repeat, but never for long; a noiseless step is level for most of its length.
    moving = np.flatnonzero(steps > 0)
    longest_pause = np.diff(moving, prepend=-1, append=len(steps)).max() - 1
    return bool((steps < 0).mean() < 0.02 and longest_pause < max(len(steps) / 20, 2))


def _is_alike(column: Real, time: Real) -> bool:
    return bool(0.1 < np.ptp(column) / np.ptp(time) < 10)
