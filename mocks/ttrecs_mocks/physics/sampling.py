"""What a sampler does to the voltages that reach it."""

import math

import numpy as np
from numpy.random import Generator

from .bench import Sampler
from .quantities import Reals

_COMPRESSION_STATED_AT = 0.4  # V: a 200 mV step into an open


def sampled(sampler: Sampler, volts: Reals, slopes: Reals, averages: int, random: Generator) -> Reals:
    """The mean of `averages` acquisitions, indexed like `volts` by [channel, sample]."""
    timing = sampler.jitter * random.standard_normal(volts.shape)
    noise = sampler.noise * _coloured_noise(sampler.noise_correlation, volts.shape, random)
    volts = volts / np.sqrt(1 + 2 * sampler.compression * (volts / _COMPRESSION_STATED_AT) ** 2)
    volts = volts + (noise + slopes * timing) / math.sqrt(averages)
    if sampler.resolution:
        step = sampler.resolution / averages  # the mean of n whole codes lies on a grid n times as fine
        volts = np.round(volts / step) * step
    return np.clip(volts, -sampler.limit, sampler.limit)


def wander(size: float, shape: tuple[int, ...], random: Generator) -> Reals:
    """A baseline of rms `size` that bends slowly as a record is swept: up to a cycle and a half of it."""
    channels, points = shape
    sweep = np.linspace(0, 1, points)
    cycles, phases = random.uniform(0.2, 1.5, (channels, 1)), random.uniform(0, 1, (channels, 1))
    return size * math.sqrt(2) * np.sin(2 * np.pi * (cycles * sweep + phases))


def _coloured_noise(correlation: float, shape: tuple[int, ...], random: Generator) -> Reals:
    """First-order autoregressive noise of unit variance."""
    if not correlation:
        return random.standard_normal(shape)
    channels, points = shape
    size = 2 * points  # twice the record, so that its ends are not correlated with each other
    shaping = 1 / (1 - correlation * np.exp(-2j * np.pi * np.fft.rfftfreq(size)))
    white = np.fft.rfft(random.standard_normal((channels, size)))
    return np.fft.irfft(white * shaping)[:, :points] * math.sqrt(1 - correlation**2)
