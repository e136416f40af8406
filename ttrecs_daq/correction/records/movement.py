"""Reading two things off a TDR record: where the echo of the cable's far connector is, and the edge's width.

Both lie ahead of the reference plane, so they are the same for every standard and DUT until the cable or
the step changes. Times are in samples, and both are read against the load's record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge, Landmarks

# An echo that is farther from the plane may have the cable behind it, and would show none of its movement.
_FAR_SHARE = 1 / 3  # of the way from the incident edge to the plane
_FARTHEST = 1e-9  # seconds of round trip: 10 cm of adapters
# In rise times. A Gaussian edge has reached 0.0001 of its height this far ahead of its middle. The search
# for the echo reaches no farther, so it stops short of the plane, where a DUT's launch may look like it.
_CLEAR_OF_PLANE = 1.5
_STANDS_OUT = 6.0  # in power over the noise of the slope, which averaged over an edge stays below 4
_TOO_VAGUE = 1 / 25  # of the rise time, as the deviation of one reading: cables move no more than that
_CHANGED = 0.25  # of the echo's energy: with a misfit of half its size, it is no longer the same echo
_SETTLED = 1 / 200  # of the rise time, in the last step of the fit
_EXACT = 1 / 1000  # of the rise time, or of the edge's variance: no interpolation of samples is truer
_ROUNDS = 6
_ON_A_SAMPLE = 1e-9
_TAPS = np.arange(-7, 9)


class Estimate(NamedTuple):
    value: float
    variance: float


@dataclass(frozen=True)
class Head:
    """A firing port's `record`, whose step is `lag` samples later and `gain` times higher than the load's.

    `noise` is its variance at the frequencies of an edge, and `jitter` that of each sample's timing.
    """

    record: Real
    noise: float
    jitter: float
    lag: float = 0.0
    gain: float = 1.0

    def stretch(self, start: float, count: int) -> Real:
        """So many samples from `start` on the load's time axis, interpolated by a windowed sinc."""
        whole, part = divmod(start + self.lag, 1)
        if part < _ON_A_SAMPLE or part > 1 - _ON_A_SAMPLE:
            return self._samples(round(whole + part), count) / self.gain
        offsets = np.pi * (_TAPS - part)
        kernel = np.sin(offsets) / offsets * np.cos(offsets / len(_TAPS)) ** 4
        samples = self._samples(int(whole) + _TAPS[0], count + len(_TAPS) - 1)
        return np.correlate(samples, kernel / (kernel.sum() * self.gain))

    def _samples(self, first: int, count: int) -> Real:
        """Beyond its ends, the record stays at their levels."""
        if first >= 0 and first + count <= len(self.record):
            return self.record[first : first + count]
        return self.record.take(np.arange(first, first + count), mode="clip")


def cable_end(marks: Landmarks, interval: float) -> int:
    """The sample from which a record is taken to come from the far end of the cable, and to move with it."""
    way = marks.plane - marks.incident.middle if marks.incident else np.inf
    return int(max(marks.plane - min(_FAR_SHARE * way, _FARTHEST / interval), 0))


class ConnectorEcho:
    """The echo that lies between two samples of the load's record. `slope` is that of its smoothed shape."""

    def __init__(self, load: Head, start: int, slope: Real, rise: float) -> None:
        self._start, self._rise, self._noise = start, rise, load.noise
        shape = load.stretch(start, len(slope))
        self._shape, self._slope = shape - shape.mean(), slope - slope.mean()
        self._solver = self._slope / (self._slope @ self._slope)
        self._per_noise = float(self._solver @ self._solver)
        self._per_jitter = float(self._solver**2 @ slope**2)
        self._energy = float(self._shape @ self._shape)

    @classmethod
    def find(cls, standards: Sequence[Head], marks: Landmarks, start: int) -> "ConnectorEcho | None":
        """The load is the first of `standards`. None if nothing from `start` on is sharp enough to time."""
        load, rise = standards[0], marks.reflection.rise
        stop = int(marks.plane - _CLEAR_OF_PLANE * rise)
        if stop - start < 2 * rise:
            return None
        smoothing = max(rise / 8, 0.7)
        mean = sum(head.record[start:stop] for head in standards) / len(standards)
        slope = gaussian_filter1d(mean, smoothing, order=1, mode="nearest")
        power = uniform_filter1d(slope**2, int(rise) + 1)
        noise = load.noise / len(standards) / (4 * np.sqrt(np.pi) * smoothing**3)
        found = np.flatnonzero(power > max(_STANDS_OUT * noise, _EXACT * power.max()))
        # What is strongest at the start is the tail of something earlier, such as the step's ringing.
        if not found.size or power[: int(rise / 2) + 1].max() > power.max() / 2:
            return None
        first, last = max(found[0] - int(rise), 0), found[-1] + int(rise)
        echo = cls(load, start + int(first), slope[first:last], rise)
        return echo if echo._variance(load) < (_TOO_VAGUE * rise) ** 2 else None

    def shift(self, head: Head, expected: float = 0.0) -> Estimate | None:
        """How much later the echo is than the load's. None if it has changed, or is not near `expected`."""
        shift = round(expected + head.lag) - head.lag  # on whole samples, which need no interpolation
        step, misfit = self._fit(head, shift)
        if abs(step) > self._rise / 4 or misfit > _CHANGED * self._energy:
            shift += self._searched(head, shift)
            step, misfit = self._fit(head, shift)
        for _ in range(_ROUNDS):
            shift += step
            if abs(step) < _SETTLED * self._rise:
                break
            step, misfit = self._fit(head, shift)
        if misfit > _CHANGED * self._energy or abs(shift - expected) > _CLEAR_OF_PLANE * self._rise:
            return None
        return Estimate(
            float(shift), float(self._variance(head) + misfit / len(self._shape) * self._per_noise)
        )

    def _variance(self, head: Head) -> float:
        return head.noise * self._per_noise + head.jitter * self._per_jitter + (_EXACT * self._rise) ** 2

    def _fit(self, head: Head, shift: float) -> tuple[float, float]:
        """One step of least squares, and the energy of what neither it nor the noise explains."""
        count = len(self._shape)
        change = head.stretch(self._start + shift, count) - self._shape
        step = -float(self._solver @ change)
        change += step * self._slope - change.sum() / count
        noise = (head.noise + self._noise) * (count + 6 * count**0.5)  # four deviations of chi squared
        return step, max(float(change @ change) - noise, 0.0)

    def _searched(self, head: Head, shift: float) -> int:
        """The whole number of samples from `shift` at which the record is most like the echo."""
        reach, stride = int(_CLEAR_OF_PLANE * self._rise), max(int(self._rise / 8), 1)
        samples = head.stretch(self._start + shift - reach, len(self._shape) + 2 * reach)
        misfits = (sliding_window_view(samples, len(self._shape))[::stride] - self._shape).var(axis=1)
        return int(np.argmin(misfits)) * stride - reach


class EdgeWidth:
    """A step that is slower than the load's differs from it by `width` times its second derivative.

    That is half of what its edge has gained in variance, and takes a share of width x omega^2 off the
    spectrum. It is fitted along with lag, height and offset, by least squares weighted for jitter.
    """

    def __init__(self, standards: Sequence[Head], incident: Edge, common: int) -> None:
        load, rise = standards[0], incident.rise
        self._start = max(int(incident.middle - 2 * rise), 0)
        stop = min(int(incident.middle + 3 * rise), common)
        self._shape = load.record[self._start : stop]
        mean = sum(head.record[self._start : stop] for head in standards) / len(standards)
        step = gaussian_filter1d(mean, rise / 16, mode="nearest")
        slope = np.gradient(step)
        bend = np.diff(step, 2, prepend=step[0], append=step[-1])
        shapes = np.array([bend, slope, step - step[0], np.ones(len(step))])
        weighted = shapes / (load.noise + load.jitter * slope**2 + (_EXACT**2 * incident.height) ** 2)
        solver = np.linalg.solve(weighted @ shapes.T, weighted)
        self._shapes, self._solver, self._load = shapes, solver, load
        self._per_noise, self._per_jitter = solver[0] ** 2 @ np.transpose([shapes[3], slope**2])
        self._steepness, self._per_misfit = float(slope @ slope), 1 / float(bend @ bend)
        self._floor = (_EXACT * (rise / 2.56) ** 2) ** 2

    def fit(self, head: Head) -> tuple[Estimate, float]:
        """The width, and the lag that an alignment without it has left.

        An edge may change in other ways, as one does that drifts along an uneven time base. What the fit
        leaves, beyond twice the noise and jitter, could as well have been a width, and adds to the variance.
        """
        change, load = head.stretch(self._start, len(self._shape)) - self._shape, self._load
        width, early, *_ = sizes = self._solver @ change
        change -= sizes @ self._shapes
        expected = (head.noise + load.noise) * len(change) + (head.jitter + load.jitter) * self._steepness
        misfit = max(float(change @ change - 2 * expected), 0.0) * self._per_misfit
        variance = head.noise * self._per_noise + head.jitter * self._per_jitter + misfit + self._floor
        return Estimate(float(width), float(variance)), -float(early)
