"""The time grid that the captures of one set share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture, Route
from ttrecs_daq.correction.records.spectra import advanced, padded_length
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_LEAST_OVERLAP = 0.9
_MOST_SLIP = 0.1  # samples by which two intervals, as rounded in files, may part over a whole record
_END_SAMPLES = 16


@dataclass(frozen=True)
class Grid:
    start: float
    interval: float
    points: int

    @classmethod
    def of(cls, capture: Capture) -> "Grid":
        return cls(capture.start, capture.interval, capture.points)

    @classmethod
    def shared_by(cls, captures: Sequence[Capture]) -> "Grid":
        """The stretch of time that all the captures cover, on the samples of the first."""
        first = captures[0]
        grid = cls.of(first)
        for capture in captures[1:]:
            grid.require_fit(capture, first.source)
        offsets = [round(grid._offset(capture)) for capture in captures]
        begin = max(offsets)
        end = min(offset + capture.points for offset, capture in zip(offsets, captures, strict=True))
        return cls(grid.start + begin * grid.interval, grid.interval, end - begin)

    def __str__(self) -> str:
        start, interval = (format_quantity(value, "s") for value in (self.start, self.interval))
        return f"{self.points} samples of {interval} from {start}"

    @property
    def time(self) -> Real:
        return self.start + self.interval * np.arange(self.points, dtype=np.float64)

    @cached_property
    def frequency(self) -> Real:
        """The bins of a spectrum, from DC to half the sampling rate."""
        return np.fft.rfftfreq(padded_length(self.points), self.interval).astype(np.float64)

    def _offset(self, capture: Capture) -> float:
        return (capture.start - self.start) / self.interval

    def missing(self, capture: Capture) -> int:
        """How many of the grid's samples the capture does not cover."""
        offset = round(self._offset(capture))
        return max(offset, 0) + max(self.points - offset - capture.points, 0)

    def require_fit(self, capture: Capture, owner: str) -> None:
        slip = abs(capture.interval / self.interval - 1) * self.points
        shared = self.points - self.missing(capture)
        if slip > _MOST_SLIP or shared < _LEAST_OVERLAP * max(self.points, capture.points):
            raise InputError(
                f"{capture.source} is on a different time base than {owner}: {Grid.of(capture)} against "
                f"{self}. Capture the standards and the DUT with the same settings."
            )

    def place(self, capture: Capture, routes: Sequence[Route] = ()) -> Real:
        """The capture's records, or those of `routes`, as rows on this grid.

        Samples that it lacks continue its end levels.
        """
        every = capture.records
        records = np.array([every[route] for route in routes or every])
        offset = self._offset(capture)
        whole = round(offset)
        if abs(offset - whole) > 1e-3:
            records = advanced(records, whole - offset)
        records = records[:, max(-whole, 0) : self.points - whole]
        if records.shape[1] == self.points:
            return records
        before = max(whole, 0)
        padding = ((0, 0), (before, self.points - before - records.shape[1]))
        return np.pad(records, padding, mode="median", stat_length=_END_SAMPLES)
