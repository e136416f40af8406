"""Step-like records to spectra.

The paper's enhanced-resolution FFT is a zero-padded FFT of the first difference, divided by
1 - exp(-jw dt). That divisor cancels in every S-parameter, so it is left out: DC stays finite, and
offsets drop out with the difference.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real

_MOVING = 20.0  # times the noise within four samples: then no average beats the last sample
_AGREEMENT = 2.5  # standard errors within which a longer fit has to agree with all shorter ones
_RINGS = 32  # samples after which the ringing of a fractional shift has died down
_SIGNIFICANT = 3.0  # standard errors from which a slope is believed


@lru_cache(maxsize=16)
def padded_length(points: int) -> int:
    """At least twice the record, so that products of spectra do not wrap round in time."""
    return 2 * fft.next_fast_len(points, real=True)


def step_spectrum(record: Real, noise: float = 0.0) -> Complex:
    """The spectrum of a record's increments. Given the rms `noise`, the end levels are averaged."""
    before, after = (end_level(record[::-1], noise), end_level(record, noise))
    increments = np.zeros(padded_length(len(record)))
    np.subtract(record[1:], record[:-1], out=increments[1 : len(record)])
    increments[0], increments[len(record)] = record[0] - before, after - record[-1]
    return np.asarray(fft.rfft(increments, overwrite_x=True))


def end_level(record: Real, noise: float) -> float:
    """Where the record ends, from the longest last stretch that is straight within the noise."""
    if noise <= 0 or np.ptp(record[-4:]) > _MOVING * noise:
        return float(record[-1])
    lengths = 4 << np.arange(max(int(np.log2(len(record))) - 2, 1))
    back = record[: -lengths[-1] - 1 : -1] - record[-1]
    starts = lengths // 2 * (lengths > 4)
    mean = np.cumsum(np.add.reduceat(back, starts)) / lengths
    moment = np.cumsum(np.add.reduceat(back * np.arange(len(back)), starts)) / lengths
    rise = 6 * (mean * (lengths - 1) / 2 - moment) / (lengths + 1)  # of a fitted line, from middle to end
    error = noise / np.sqrt(lengths)  # of the mean; that of the rise is sqrt(3) and of their sum 2 times it
    low = np.maximum.accumulate(mean + rise - _AGREEMENT * 2 * error)
    high = np.minimum.accumulate(mean + rise + _AGREEMENT * 2 * error)
    best = np.count_nonzero(low <= high) - 1
    sloping = abs(rise[best]) > _SIGNIFICANT * 3**0.5 * error[best]
    return float(record[-1] + mean[best] + rise[best] * sloping)


def phase_ramps(turns: Real, bins: int) -> Complex:
    """exp(j turn k) for each turn (rows) and bin k, as a product that spares most of the exponentials."""
    size = int(bins**0.5) + 1
    fine, coarse = np.exp(np.array([[1j], [1j * size]])[..., None] * turns[:, None] * np.arange(size))
    return np.asarray((coarse[:, :, None] * fine[:, None]).reshape(len(turns), -1)[:, :bins])


def advanced(records: Real, samples: float) -> Real:
    """The records (time is the last axis) moved earlier by any number of samples, whole or not."""
    if abs(samples) < 1e-9:
        return records
    return filtered(
        records, lambda cycles: phase_ramps(2 * np.pi * samples * cycles[1:2], len(cycles))[0], abs(samples)
    )


def filtered(records: Real, response: Callable[[Real], Complex], reach: float = 0.0) -> Real:
    """The records through a filter that moves them by at most `reach` samples.

    Its `response` is a function of the frequency, in cycles per sample.
    """
    points, room = records.shape[-1], int(reach) + _RINGS
    # The increments end in zeros, so they have no jump where the FFT joins the ends.
    increments = np.zeros((*records.shape[:-1], fft.next_fast_len(points + 2 * room, real=True)))
    np.subtract(records[..., 1:], records[..., :-1], out=increments[..., room + 1 : room + points])
    length, spectrum = increments.shape[-1], fft.rfft(increments)
    spectrum *= response(np.arange(spectrum.shape[-1]) / length)
    levels = np.cumsum(fft.irfft(spectrum, length, overwrite_x=True), axis=-1)
    return np.asarray(levels[..., room : room + points] + records[..., :1])
