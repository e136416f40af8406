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
    """Who an instrument says that it is.

    Attributes
    ----------
    maker, model, serial, firmware : str
        The fields of its identity reply. The serial number is empty if it gives none.
    family : str
        The name of its driver, such as ``"tek8000"``.
    modules : tuple of str
        Its plug-in modules as ``"model:serial"`` or ``"model"``, as far as it names them.
    """

    maker: str
    model: str
    serial: str
    firmware: str
    family: str = ""
    modules: tuple[str, ...] = ()


@dataclass(frozen=True)
class Channel:
    """One input of the scope, and its vertical settings.

    Parameters
    ----------
    name : str
        As the front panel has it, such as ``"1"`` or ``"1A"``.
    range : float
        The full height of the screen, in volts (not volts per division).
    offset : float
        The level at the centre of the screen, in volts.
    """

    name: str
    range: float
    offset: float


@dataclass(frozen=True)
class Trigger:
    """The edge trigger of a real-time scope. Time zero of a record is where that edge crosses the level.

    Parameters
    ----------
    channel : str
        The name of one of the channels of the `Settings`.
    level : float
        In volts. It has to lie on that channel's screen.
    rising : bool
        False for a falling edge.
    """

    channel: str
    level: float
    rising: bool = True


@dataclass(frozen=True)
class Settings:
    """The time window, the averaging and the channels of an acquisition.

    Parameters
    ----------
    start : float
        The time from the trigger to the first sample, in seconds. On a real-time scope it can be negative.
    span : float
        The width of the record, in seconds. The sample interval is ``span / points``.
    points : int
        The number of samples in each record. A real-time scope gives at least so many if its sample rate
        allows, on a whole multiple of its own sample interval.
    averages : int
        The number of waveforms that are averaged.
    tdr, tdt, others : Channel
        The channels on port 1, on port 2 and on further ports, whichever step fires.
    trigger : Trigger, optional
        For a real-time scope only, which without it takes one untriggered shot. A sampling scope is
        triggered by its own step.
    """

    start: float
    span: float
    points: int
    averages: int
    tdr: Channel
    tdt: Channel | None = None
    others: tuple[Channel, ...] = ()
    trigger: Trigger | None = None

    @classmethod
    def of(cls, start: float, span: float, points: int, averages: int, channels: Sequence[Channel]) -> Self:
        """Make settings from a list of one to four channels, in port order."""
        first, *rest = channels
        return cls(start, span, points, averages, first, rest[0] if rest else None, tuple(rest[1:]))

    @property
    def channels(self) -> tuple[Channel, ...]:
        """All the channels, in port order."""
        return tuple(channel for channel in (self.tdr, self.tdt, *self.others) if channel)

    def with_channels(self, channels: Sequence[Channel]) -> Self:
        """Return the same settings with other channels, given in port order."""
        changed = self.of(self.start, self.span, self.points, self.averages, channels)
        return replace(changed, trigger=self.trigger)


@dataclass(frozen=True)
class Limits:
    """What a scope can be set to. A driver starts from its family's, and corrects them as it learns more.

    Attributes
    ----------
    channels : tuple of str
        The names of its inputs.
    default_tdr, default_tdt : str
        The inputs that are usually wired to port 1 and port 2.
    min_start : float
        The earliest time of a first sample after the trigger, in seconds.
    record_lengths : sequence of int
        In ascending order: a few choices, or a `range`.
    min_range, max_range : float
        The least and the greatest height of the screen, in volts.
    max_offset : float
        How far the centre of the screen can lie from 0 V, in volts.
    min_averages, max_averages : int
        The least and the most waveforms in one average.
    scale_clips : bool
        False where the range changes only the display. The input window is then always `max_range` high.
    interval_accuracy : (float, float) or None
        The data sheet's limit on the error of a time interval: seconds, plus a fraction of the interval.
    sine_scale_carries_over : bool
        Whether the time base runs in the same mode on the external trigger as on the step's own clock. Only
        then is a scale that was measured with a generator's sines also that of the TDR records.
    step_ends_at_zero : bool
        True where the step is a current that switches off. Every record then ends at 0 V, and starts as far
        below it as the DUT's DC resistance has it.
    real_time : bool
        True for a real-time scope, whose step comes from an outside pulser and which needs a `Trigger`.
    has_50_ohm : bool
        True if the inputs are 50 ohm, or the driver sets them so. If not, they need feed-through terminators.
    shots_per_second : float or None
        Roughly how fast an average grows, where the driver has to read every shot and average on the host.
    """

    channels: tuple[str, ...]
    default_tdr: str
    default_tdt: str
    min_start: float
    record_lengths: Sequence[int]
    min_range: float
    max_range: float
    max_offset: float
    min_averages: int
    max_averages: int
    scale_clips: bool = True
    interval_accuracy: tuple[float, float] | None = None
    sine_scale_carries_over: bool = False
    real_time: bool = False
    has_50_ohm: bool = True
    shots_per_second: float | None = None
    step_ends_at_zero: bool = False

    def timebase_error(self, span: float) -> float | None:
        """Return the data sheet's limit on the time base's error over `span` seconds, or None if unknown.

        The result is in seconds, peak to peak.
        """
        if self.interval_accuracy is None:
            return None
        fixed, fraction = self.interval_accuracy
        return fixed + fraction * span

    def fit(self, settings: Settings) -> Settings:
        """Return the settings with the next record length up and the nearest number of averages there is."""
        longer = (length for length in self.record_lengths if length >= settings.points)
        averages = min(max(settings.averages, self.min_averages), self.max_averages)
        return replace(settings, points=next(longer, self.record_lengths[-1]), averages=averages)


@dataclass(frozen=True, eq=False)
class Record:
    """One channel's samples. Sample ``i`` was taken ``start + i * interval`` seconds after the trigger.

    Attributes
    ----------
    channel : str
        The name of the input.
    start, interval : float
        In seconds.
    volts : ndarray of float, shape (points,)
        A missing sample is NaN. A clipped sample holds the edge of the screen that it went past.
    clipped_high, clipped_low : ndarray of bool, shape (points,)
        Which samples lay above the screen, and which below.
    resolution : float
        The step of a real-time scope's converter, in volts. Averaging removes its rounding only as far as
        noise dithers it. It is 0 for a sampling scope, whose noise is many steps high.
    """

    channel: str
    start: float
    interval: float
    volts: NDArray[np.float64]
    clipped_high: NDArray[np.bool_]
    clipped_low: NDArray[np.bool_]
    resolution: float = 0.0

    @property
    def holes(self) -> int:
        """The number of missing samples."""
        return int((self.volts != self.volts).sum())

    @property
    def clipped(self) -> int:
        """The number of samples that lay off the screen."""
        return int((self.clipped_high | self.clipped_low).sum())

    def same_grid(self, other: Record) -> bool:
        """Return whether another record has the same length and interval, and starts within a sample."""
        return (
            len(self.volts) == len(other.volts)
            and math.isclose(self.interval, other.interval)
            and abs(self.start - other.start) < self.interval
        )


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The records of one completed average.

    Attributes
    ----------
    settings : Settings
        As read back. They held from the start of the average to its end.
    tdr, tdt, others : Record
        One for each of the settings' channels of the same name. All share one time axis.
    """

    settings: Settings
    tdr: Record
    tdt: Record | None
    others: tuple[Record, ...] = ()

    @property
    def records(self) -> tuple[Record, ...]:
        """All the records, in port order."""
        return tuple(record for record in (self.tdr, self.tdt, *self.others) if record)


class Scope(Protocol):
    """An oscilloscope, as `open_scope` returns it.

    Call `switch_step_on`, then `configure`, then `acquire` as often as needed. `select_step` fires the steps
    of several channels in turn. Every method raises `InstrumentError` if the scope or its link fails.
    """

    @property
    def identity(self) -> Identity:
        """The maker, model, serial number and modules."""

    @property
    def limits(self) -> Limits:
        """What the scope can be set to. They may become narrower with each `configure`."""

    def switch_step_on(self, tdr: str, tdt: str | None = None) -> str | None:
        """Switch the step on at the channel named `tdr`, and off at the one named `tdt`.

        Returns None if that was done and read back, or else a sentence that asks the operator to do it.
        Either way only a record proves that the step is there. A real-time scope has no step to switch.
        """

    def configure(self, settings: Settings) -> Settings:
        """Set the scope, and return the settings as read back: the nearest to `settings` that it takes."""

    def acquire(self, progress: Progress | None = None, *, allow_clipping: bool = False) -> Acquisition:
        """Start a new average, wait for all of it, and return its records.

        Settings that were changed since `configure` are restored first. A record with missing samples is
        taken again, and never returned.

        Parameters
        ----------
        progress : callable, optional
            Called as ``progress(done, total)`` with numbers of averages.
        allow_clipping : bool
            Return a record that leaves the screen, instead of raising `ClippingError`.
        """

    def close(self) -> None:
        """Close the link. The scope is left running."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...
