"""From an instrument's integer codes to a record in volts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.scope import Channel, Record


class NotVoltsError(TransientError):
    def __init__(self, channel: Channel, units: str) -> None:
        super().__init__(
            f"channel {channel.name} is not in volts against seconds but in {units} (set the units at the "
            "front panel)"
        )


@dataclass(frozen=True)
class Coding:
    """The NumPy type of a sample, and the codes that stand for no voltage."""

    dtype: str
    hole: Sequence[int]
    clipped_high: Sequence[int]
    clipped_low: Sequence[int]

    def size(self, points: int) -> int:
        return points * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Scaling:
    """Sample i is at `start + i * interval` seconds and reads `zero + code * step` volts."""

    start: float
    interval: float
    zero: float
    step: float


def only(code: int) -> range:
    return range(code, code + 1)


def decode(channel: Channel, data: bytes, coding: Coding, scaling: Scaling) -> Record:
    """`channel` gives the input window, whose edges stand for the clipped samples."""
    codes = np.frombuffer(data, coding.dtype).astype(np.int64)
    values = codes.astype(np.float64)
    values[_among(codes, coding.hole)] = np.nan
    values[_among(codes, coding.clipped_high)] = np.inf
    values[_among(codes, coding.clipped_low)] = -np.inf
    return scaled(channel, values, scaling)


def scaled(channel: Channel, values: NDArray[np.float64], scaling: Scaling) -> Record:
    """From values in which a missing sample is NaN, and a clipped one infinite."""
    if not len(values) or not (scaling.interval > 0 and scaling.step > 0):
        raise TransientError(f"channel {channel.name} has no valid record ({len(values)} samples, {scaling})")
    high, low = values == np.inf, values == -np.inf
    volts = scaling.zero + values * scaling.step
    volts[high] = channel.offset + channel.range / 2
    volts[low] = channel.offset - channel.range / 2
    return Record(channel.name, scaling.start, scaling.interval, volts, high, low)


def _among(codes: NDArray[np.int64], special: Sequence[int]) -> NDArray[np.bool_]:
    if isinstance(special, range):
        return (codes >= special.start) & (codes < special.stop)
    return np.isin(codes, special)


def require_averages(done: float, wanted: int, share: float = 1.0) -> None:
    """Refuses an average that ended with less than that `share` of its waveforms."""
    if done < int(share * wanted):
        raise TransientError(f"it stopped with only {done:g} of {wanted} averages")
