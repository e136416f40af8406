"""Records as the error models take them: spectra of their difference from the load, with their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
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
    """`value` is `raw` after denoising, which leaves the share `kept` of the `variance` of `raw`.

    `undenoised_variance` is that of the errors which no denoising lessens.
    """

    raw: Complex
    value: Complex
    variance: Real
    kept: Real
    undenoised_variance: Real

    @classmethod
    def of(cls, record: Real, noise: Noise, average_ends: bool, jitter: float = 0.0) -> "Signal":
        """`jitter` is the variance of each sample's timing, in samples squared."""
        spectrum = step_spectrum(record, float(np.sqrt(2 * noise.density[0])) if average_ends else 0.0)
        cycles, slope = _difference_gain(len(spectrum))
        ends = 2 * noise.variance * (min(32 / len(record), 1) if average_ends else 1)
        # Jitter is noise on the edges alone, where no denoising can tell it from the signal.
        increments = np.diff(record)
        slopes = max(float(increments @ increments) - 2 * len(record) * noise.variance, 0.0)
        variance = len(record) * noise.at(cycles) * slope + ends
        lasting = jitter * slopes * slope + ends
        if noise.code:  # so is rounding, wherever the record moves and in its end levels
            lasting += noise.code**2 * (np.count_nonzero(np.abs(increments) > noise.code / 2) * slope + 2) / 3
        return cls(spectrum, spectrum, variance, np.broadcast_to(1.0, len(spectrum)), lasting)

    @classmethod
    def of_integral(cls, record: Real, variance: Real) -> "Signal":
        """Of an integrated impulse response, whose noise is a random walk with no level to average."""
        spectrum = step_spectrum(record)
        lasting = variance / (1 + (np.arange(len(spectrum)) / _UNDENOISED_BINS) ** 2)
        return cls(spectrum, spectrum, variance, np.broadcast_to(1.0, len(spectrum)), lasting)


@lru_cache(maxsize=4)
def _difference_gain(bins: int) -> tuple[Real, Real]:
    """The bins in cycles per sample, and by what the first difference multiplies their power."""
    cycles = np.linspace(0, 0.5, bins)
    return cycles, (2 * np.sin(np.pi * cycles)) ** 2


def cleaned(signals: Sequence[Signal], bins: int) -> list[Signal]:
    """The signals with their first `bins` denoised."""
    values, kept = denoise(
        np.array([signal.raw[:bins] for signal in signals]),
        np.array([signal.variance[:bins] for signal in signals]),
        2 * (len(signals[0].raw) - 1),
    )
    return [
        replace(
            signal,
            value=np.concatenate([value, signal.raw[bins:]]),
            kept=np.concatenate([share, signal.kept[bins:]]),
        )
        for signal, value, share in zip(signals, values, kept, strict=True)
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
