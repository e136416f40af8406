"""A running average of captures that starts again when the DUT changes."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture

_BLOCKS = (8, 64)  # samples: a connector's bump shows in short blocks, and a change of level in long ones
# Standard deviations. With their own scatter, that is a false restart in about ten thousand frames.
_STANDS_OUT = 6.5
_SIGMA_PER_MEDIAN = 1.4826  # of the size of Gaussian noise
_JITTER = 1e-12  # seconds by which an edge may move from frame to frame
_LEAST_CHANGE = 1e-3  # of the step: 0.1 ohm


class RunningAverage:
    """A true mean of the first `length` frames, and an exponential one from then on.

    `steady` counts the frames since the last change. One that is too small to tell from a frame's noise
    fades in with the average.
    """

    def __init__(self) -> None:
        self._mean: Real | None = None
        self.steady = 0

    def restart(self) -> None:
        self._mean, self.steady = None, 0

    def add(self, capture: Capture, length: int) -> Capture:
        """Returns the average."""
        records = np.array(list(capture.records.values()))
        mean = self._mean
        if mean is None or mean.shape != records.shape or _differs(records, mean, capture.interval):
            mean, self.steady = records, 0
        self.steady += 1
        self._mean = mean + (records - mean) / min(self.steady, length)
        return capture.with_records(dict(zip(capture.records, self._mean, strict=True)))


def _differs(records: Real, mean: Real, interval: float) -> bool:
    """Whether the mean of any block of samples is further off than noise, jitter and an offset explain."""
    least = _LEAST_CHANGE * np.ptp(mean)
    for size in _BLOCKS:
        count = records.shape[1] // size
        if count < size:  # too few to tell their scatter
            continue
        new, old = (volts[:, : count * size].reshape(len(volts), count, size) for volts in (records, mean))
        change = new.mean(axis=2) - old.mean(axis=2)
        # From block to block, so that neither a new level nor a few new edges pass for noise.
        sigma = _SIGMA_PER_MEDIAN * np.median(np.abs(np.diff(change)), axis=1, keepdims=True) / np.sqrt(2)
        jitter = np.abs(np.gradient(old.mean(axis=2), size * interval, axis=1)) * 2 * _JITTER
        offset = np.median(change, axis=1, keepdims=True)
        if (np.abs(change - offset) > np.maximum(_STANDS_OUT * sigma, least) + jitter).any():
            return True
    return False
