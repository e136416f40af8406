"""What every oscilloscope offers, and the values that cross that interface. Seconds and volts throughout."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, Self

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Progress = Callable[[int, int], None]
"""Called with the averages done and the averages wanted. An estimate where the scope does not count them."""


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str
    firmware: str
    family: str = ""
    modules: tuple[str, ...] = ()


@dataclass(frozen=True)
class Channel:
    """An input as the front panel names it ("1", "1A"), the screen's full height and its centre level."""

    name: str
    range: float
    offset: float


@dataclass(frozen=True)
class Settings:
    """`start` is the time from the trigger to the first sample, `span` the width of the record.

    `tdr`, `tdt` and `others` are the channels in port order, whichever step fires.
    """

    start: float
    span: float
    points: int
    averages: int
    tdr: Channel
    tdt: Channel | None = None
    others: tuple[Channel, ...] = ()

    @classmethod
    def of(cls, start: float, span: float, points: int, averages: int, channels: Sequence[Channel]) -> Self:
        first, *rest = channels
        return cls(start, span, points, averages, first, rest[0] if rest else None, tuple(rest[1:]))

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in (self.tdr, self.tdt, *self.others) if channel)

    def with_channels(self, channels: Sequence[Channel]) -> Self:
        return self.of(self.start, self.span, self.points, self.averages, channels)


@dataclass(frozen=True)
class Limits:
    """What a family can be set to. A driver corrects its limits as it learns those of its scope."""

    channels: tuple[str, ...]
    default_tdr: str
    default_tdt: str
    min_start: float
    record_lengths: Sequence[int]
    """In ascending order: a few choices, or a `range`."""
    min_range: float
    max_range: float
    max_offset: float
    min_averages: int
    max_averages: int
    scale_clips: bool = True
    """False where the range changes only the display: the input window is then always `max_range` high."""
    interval_accuracy: tuple[float, float] | None = None
    """The data sheet's limit on the error of a time interval: seconds, plus a fraction of the interval."""

    def timebase_error(self, span: float) -> float | None:
        """The most that the time base may be off within a record, peak to peak. None if it is not known."""
        if self.interval_accuracy is None:
            return None
        fixed, fraction = self.interval_accuracy
        return fixed + fraction * span

    def fit(self, settings: Settings) -> Settings:
        """The settings with the next record length up and the nearest number of averages that exist."""
        longer = (length for length in self.record_lengths if length >= settings.points)
        averages = min(max(settings.averages, self.min_averages), self.max_averages)
        return replace(settings, points=next(longer, self.record_lengths[-1]), averages=averages)


@dataclass(frozen=True, eq=False)
class Record:
    """One channel's samples on the instrument's own time axis.

    A missing sample is NaN in `volts`. A clipped sample holds the edge of the screen that it went past.
    """

    channel: str
    start: float
    interval: float
    volts: NDArray[np.float64]
    clipped_high: NDArray[np.bool_]
    clipped_low: NDArray[np.bool_]

    @property
    def holes(self) -> int:
        return int((self.volts != self.volts).sum())

    @property
    def clipped(self) -> int:
        return int((self.clipped_high | self.clipped_low).sum())

    def same_grid(self, other: Record) -> bool:
        return len(self.volts) == len(other.volts) and math.isclose(self.interval, other.interval)


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The records of one completed average, and the settings that held from its start to its end."""

    settings: Settings
    tdr: Record
    tdt: Record | None
    others: tuple[Record, ...] = ()

    @property
    def records(self) -> tuple[Record, ...]:
        """One for each of the settings' `channels`."""
        return tuple(record for record in (self.tdr, self.tdt, *self.others) if record)


class Scope(Protocol):
    """A TDR oscilloscope. Call `switch_step_on`, `configure`, then `acquire` as often as needed.

    `select_step` fires the steps of several channels in turn, on any `Scope`.
    """

    @property
    def identity(self) -> Identity: ...

    @property
    def limits(self) -> Limits: ...

    def switch_step_on(self, tdr: str, tdt: str | None = None) -> str | None:
        """Switches the step on at channel `tdr` and off at `tdt`.

        Returns None if that was done and read back, or else what to ask of the operator. Either way only
        a record proves that the step is there.
        """

    def configure(self, settings: Settings) -> Settings:
        """Sets the scope and returns the settings as read back: the nearest that it takes."""

    def acquire(self, progress: Progress | None = None, *, allow_clipping: bool = False) -> Acquisition:
        """Restarts the average, waits for all of it and reads it.

        Settings changed since `configure` are restored. A record with missing samples is taken again and
        never returned. Clipping raises `ClippingError` unless it is allowed.
        """

    def close(self) -> None: ...

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...
