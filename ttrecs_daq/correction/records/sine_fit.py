"""The iterated sine fit: each sample's timing error from several sines on one time base.

After Stenbakken and Deyst (IMTC 1998) and Wang, Hale and Coakley (IEEE Trans. Instrum. Meas. 48(6), 1999).
A linear fit of each record's harmonics alternates with a Gauss-Newton step in every sample's time.
Times are in samples and frequencies in cycles per sample.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Real

_HARMONICS = 5  # the generator's and the sampler's; higher ones are far below the noise
_MOST_ROUNDS = 30
_RIDGE = 1e-6  # where an aliased harmonic falls on the fundamental, the fundamental gets all of it
_ARITHMETIC = 1e-6  # of the amplitude: the least noise that a record is credited with
_BLOCKS = 32  # stretches of a record in which its own timing is compared with that of all


@dataclass(frozen=True)
class Tone:
    """A record's strongest sine. `phase` is at the middle sample, and `share` is of the record's variance."""

    frequency: float
    amplitude: float
    phase: float
    share: float

    @classmethod
    def of(cls, record: Real) -> "Tone":
        record = record - record.mean()
        window, length = np.hanning(len(record)), 4 * fft.next_fast_len(len(record), real=True)
        spectrum = np.log(np.abs(fft.rfft(record * window, length)) + 1e-300)
        peak = int(np.argmax(spectrum[1:-1])) + 1
        below, top, above = spectrum[peak - 1 : peak + 2]
        frequency = (peak + np.clip((above - below) / (2 * (2 * top - below - above) or 1.0), -1, 1)) / length
        phasor = (
            2 * (record * window) @ np.exp(-2j * np.pi * frequency * _centred(len(record))) / window.sum()
        )
        share = abs(phasor) ** 2 / 2 / (record.var() or 1.0)
        return cls(float(frequency), float(abs(phasor)), float(np.angle(phasor)), float(share))


@dataclass(frozen=True, eq=False)
class SineFit:
    """`error` (true time less nominal) and its `variance` are by sample; the error has no mean and no trend.

    The trend is in `frequencies`, which are by record. So is `disagreement`: the rms by which that record's
    own timing departs from `error`, beyond its noise.
    """

    error: Real
    variance: Real
    frequencies: Real
    disagreement: Real


def fit_sines(records: Real, frequencies: Real) -> SineFit:
    """`records` are rows, and `frequencies` are good to a small part of a cycle over the record."""
    nominal = _centred(records.shape[1])
    frequencies, error = frequencies.copy(), np.zeros(len(nominal))
    weights = np.ones(records.shape) / records.var(axis=1, keepdims=True)
    residuals, slopes = np.empty(records.shape), np.empty(records.shape)
    for _ in range(_MOST_ROUNDS):
        for row, record in enumerate(records):
            frequencies[row], residuals[row], slopes[row] = _fit_one(
                record, nominal + error, frequencies[row], weights[row]
            )
        information = np.sum(weights * slopes**2, axis=0)
        step = np.sum(weights * slopes * residuals, axis=0) / information
        residuals -= slopes * step
        # No step beyond a radian, where a sine is no longer anything like its tangent.
        error += np.clip(step, *np.array([-1, 1]) / (2 * np.pi * frequencies.max()))
        trend = (error @ nominal) / (nominal @ nominal)
        error = (error - error.mean() - trend * nominal) / (1 + trend)
        frequencies *= 1 + trend
        weights = _weights(residuals, slopes, 1 - weights * slopes**2 / information)
        variance = 1 / np.sum(weights * slopes**2, axis=0)
        if np.mean(step**2) < 0.1**2 * np.mean(variance):  # what is left to do is lost in the noise
            break
    return SineFit(error, variance, frequencies, _disagreement(residuals, slopes, weights))


def _centred(points: int) -> Real:
    return np.arange(points, dtype=np.float64) - (points - 1) / 2


def _fit_one(record: Real, time: Real, frequency: float, weight: Real) -> tuple[float, Real, Real]:
    """One record's better frequency, its residual and the slope of its model."""
    waves = np.empty((_HARMONICS, len(time)), dtype=np.complex128)
    waves[0] = np.exp(2j * np.pi * frequency * time)
    for order in range(1, _HARMONICS):
        waves[order] = waves[order - 1] * waves[0]
    basis = np.concatenate([waves.real, waves.imag, np.ones((1, len(time)))])
    weighted = basis * weight
    normal = weighted @ basis.T
    is_harmonic = np.arange(len(basis)) % _HARMONICS > 0
    normal += np.diag(_RIDGE * weight.sum() * is_harmonic)
    amplitudes = np.linalg.solve(normal, weighted @ record)
    residual = record - amplitudes @ basis

    omega = 2 * np.pi * frequency * np.arange(1, _HARMONICS + 1)
    cosines, sines = amplitudes[:-1].reshape(2, -1)
    slope = np.r_[omega * sines, -omega * cosines] @ basis[:-1]
    stretched = slope * time
    stretch = (weight * stretched) @ residual / ((weight * stretched) @ stretched)
    return float(frequency * (1 + stretch)), residual - stretch * stretched, slope


def _weights(residuals: Real, slopes: Real, freedom: Real) -> Real:
    """1 / (noise^2 + slope^2 jitter^2). `freedom` is the share of its variance that a residual keeps."""
    weights = np.empty(residuals.shape)
    for row, (residual, slope, share) in enumerate(zip(residuals, slopes, freedom, strict=True)):
        steepness = slope**2 / np.mean(slope**2)
        basis, power = np.array([share, share * steepness]), residual**2
        noise, jitter = np.linalg.lstsq(basis @ basis.T, basis @ power)[0]
        # The floor keeps the peaks, which tell nothing of time, from ruling the fit of the harmonics.
        floor = 0.05 * power.mean() + _ARITHMETIC**2 * np.mean(slope**2)
        weights[row] = 1 / (max(noise, floor) + max(jitter, 0.0) * steepness)
    return weights


def _disagreement(residuals: Real, slopes: Real, weights: Real) -> Real:
    starts = np.linspace(0, residuals.shape[1], _BLOCKS, endpoint=False).astype(int)
    information = np.add.reduceat(weights * slopes**2, starts, axis=1)
    pull = np.add.reduceat(weights * slopes * residuals, starts, axis=1)
    excess = np.sum(pull**2 / information - 1, axis=1) / information.sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(excess, 0)))
