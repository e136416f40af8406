"""Records as the error models take them: spectra of their difference from the load, with their noise."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real, Values
from ttrecs_daq.correction.records.denoise import denoise, fast_bins
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.spectra import padded_length, step_spectrum

_LOST = 20.0  # an edge's power over that of the noise round it, below which nothing is to be had
_REACH_MARGIN = 1.1
_STANDS_OUT = 10.0  # times the noise
_UNDENOISED_BINS = 8  # the coarsest wavelet ends there, and what lies below it passes as it is
_SETTLED = 0.0075  # of a full reflection


@dataclass(frozen=True, eq=False)
class Signal:
    """The spectrum `raw` of a record of so many `points`, and what is known of its errors.

    They are the record's `noise`, that of its `ends`, and errors on its `edges` and in its `levels` that no
    denoising lessens. All are variances. Denoising gives the first bins `clean`, and the share of the noise
    that is `left` in them. The methods give as many bins as they are asked for.
    """

    raw: Complex
    points: int
    noise: Noise
    ends: float
    edges: float
    levels: float
    _: KW_ONLY
    clean: Complex = field(default_factory=lambda: np.zeros(0, complex))
    left: Real = field(default_factory=lambda: np.zeros(0))
    walk: Real | None = None
    """The noise's variance by bin, in the place of all the above, if the record is an integral."""

    @classmethod
    def of(cls, record: Real, noise: Noise, average_ends: bool, jitter: float = 0.0) -> "Signal":
        """`jitter` is the variance of each sample's timing, in samples squared."""
        spectrum = step_spectrum(record, float(np.sqrt(2 * noise.density[0])) if average_ends else 0.0)
        ends = 2 * noise.variance * (min(32 / len(record), 1) if average_ends else 1)
        edges, levels = 0.0, ends
        if jitter or noise.code:
            # Jitter is noise on the edges alone, where no denoising can tell it from the signal.
            increments = np.diff(record)
            edges = jitter * max(float(increments @ increments) - 2 * len(record) * noise.variance, 0.0)
            if noise.code:  # so is rounding, wherever the record moves and in its end levels
                beyond_noise = 4 * np.sqrt(2 * max(noise.variance - noise.code**2 / 12, 0.0))
                moves = np.count_nonzero(np.abs(increments) > max(noise.code / 2, beyond_noise))
                edges += noise.code**2 * moves / 3
                levels += 2 * noise.code**2 / 3
        return cls(spectrum, len(record), noise, ends, edges, levels)

    @classmethod
    def of_integral(cls, record: Real, noise: Noise, variance: Real) -> "Signal":
        """Of an integrated impulse response, whose noise is a random walk with no level to average."""
        return cls(step_spectrum(record), len(record), noise, 0.0, 0.0, 0.0, walk=variance)

    def value(self, bins: int) -> Complex:
        return _continued(self.clean, self.raw[len(self.clean) : bins], bins)

    def kept(self, bins: int) -> Real:
        return _continued(self.left, np.ones(max(bins - len(self.left), 0)), bins)

    def variance(self, bins: int, first: int = 0) -> Real:
        """Of the noise in `raw`."""
        if self.walk is not None:
            return self.walk[first:bins]
        cycles, slope = (values[first:bins] for values in _difference_gain(len(self.raw)))
        return np.asarray(self.points * self.noise.at(cycles) * slope + self.ends)

    def undenoised_variance(self, bins: int) -> Real:
        if self.walk is not None:
            return np.asarray(self.walk[:bins] / (1 + (np.arange(bins) / _UNDENOISED_BINS) ** 2))
        return np.asarray(self.edges * _difference_gain(len(self.raw))[1][:bins] + self.levels)


def _continued(head: Values, rest: Values, bins: int) -> Values:
    return head[:bins] if bins <= len(head) else np.concatenate([head, rest])


@lru_cache(maxsize=4)
def _difference_gain(bins: int) -> tuple[Real, Real]:
    """The bins in cycles per sample, and by what the first difference multiplies their power."""
    cycles = np.linspace(0, 0.5, bins)
    return cycles, (2 * np.sin(np.pi * cycles)) ** 2


def cleaned(signals: Sequence[Signal], bins: int) -> list[Signal]:
    """The signals with their first `bins` denoised."""
    values, kept = denoise(
        np.array([signal.raw[:bins] for signal in signals]),
        np.array([signal.variance(bins) for signal in signals]),
        2 * (len(signals[0].raw) - 1),
    )
    return [
        replace(signal, clean=clean, left=left)
        for signal, clean, left in zip(signals, values, kept, strict=True)
    ]


def reach(record: Real, noise: Noise) -> int:
    """How many bins hold anything of the record's edge, rounded up to a count that suits the FFT."""
    edge = Edge.of(record)
    half = int(max(6 * edge.rise, 8))
    around = record[max(int(edge.middle) - half, 0) : int(edge.middle) + half]
    window = np.hanning(len(around) - 1)
    power = np.abs(fft.rfft(np.diff(around) * window, 4 * half)) ** 2
    cycles, slope = _difference_gain(len(power))
    floor = (window @ window) * noise.at(cycles) * slope
    lost = np.flatnonzero(uniform_filter1d(power, 9) < _LOST * uniform_filter1d(floor, 9))
    available = padded_length(len(record)) // 2
    wanted = _REACH_MARGIN * 2 * cycles[lost[0]] * available if lost.size else available
    return min(fast_bins(int(wanted)), available + 1)


def unsettled(record: Real, noise: Noise, height: float) -> float:
    """By what share of `height` the record still moves at its end; 0 if that is negligible or noise."""
    quarter, tenth = (record[-8 * max(len(record) // (8 * share), 1) :].reshape(8, -1) for share in (4, 10))
    means = quarter.mean(axis=1)
    creep = abs(means[-2:].mean() - means[:2].mean())
    # A late edge shows in the spread of the block means, and ringing in the scatter within the blocks.
    ringing = 2 * np.sqrt(2 * max(tenth.var(axis=1).mean() - 2 * noise.variance, 0))
    movement = float(max(creep, np.ptp(tenth.mean(axis=1)), ringing))
    allowance = _SETTLED * abs(height) + 4 * np.sqrt(noise.density[0])
    return movement / abs(height) if movement > allowance else 0.0


def arrival(record: Real, noise: Noise, rise: float) -> float | None:
    """The sample at which a record first gets half way to its farthest; None if that is within the noise."""
    width = 2 * int(2 * rise) + 1
    excursion = np.abs(uniform_filter1d(record, width, mode="reflect") - record[:width].mean())
    if excursion.max() <= _STANDS_OUT * np.sqrt(noise.density[0] / width):
        return None
    return float(np.argmax(excursion >= excursion.max() / 2))
