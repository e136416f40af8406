"""Taking noise out of a step response by shrinkage, without gating anything by rule.

Two views share the work. Undecimated wavelets hold edges, echoes and slow tails in few coefficients;
narrow bands hold ringing in few. A coefficient stays in so far as it stands above the noise, so
whatever is significant in either view survives, and clean input passes unchanged.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.records.spectra import phase_ramps

# Thresholds are on local power over noise power. They lie just above what noise alone reaches.
_WAVELET_THRESHOLD = 4.5
_BAND_THRESHOLD = 6.5
_NEIGHBOURS = 3  # wavelet coefficients, at their own scale, over which power is averaged
_PROMINENCE = 6.0  # of ringing over the bands on either side
_MOST_BACKGROUND = 10.0  # those bands' power; where there is more, wavelets are open anyway
_BAND_SHARE = 1 / 20  # of the spectrum, for the widest band
_NARROWEST_BAND = 16  # bins
_OVERLAP = 4
_HIDDEN_COEFFICIENTS = 1.0  # coefficients' worth of signal at each scale that may hide below the threshold
_DAUBECHIES = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / 8
_LOBES = 8  # times the top of a wavelet's own octave
_MOST_CHANGE = 5.0  # times a bin's rms noise
_AT_ONCE = 1 << 16  # values, which bounds the memory
_TINY = 1e-25


def denoise(
    spectra: Complex, variance: Real, length: int, *, guess: Complex | None = None
) -> tuple[Complex, Real]:
    """The cleaned spectra, and the share of `variance` that is left as their error.

    Rows are the first bins of `length`-point spectra of increments. The noise fills half that length.
    Where a `guess` at the spectra fits better than silence does, they are shrunk toward it instead.
    """
    if len(spectra) > 1 and spectra.size > _AT_ONCE:
        rows = [
            denoise(spectra[row], variance[row], length, guess=None if guess is None else guess[row])
            for row in np.arange(len(spectra))[:, None]
        ]
        return np.concatenate([clean for clean, _ in rows]), np.concatenate([kept for _, kept in rows])
    bins = spectra.shape[1]
    difference = 1 - phase_ramps(np.array([-2 * np.pi / length]), bins)[0]
    integral = np.concatenate([[0], 1 / difference[1:]])
    steps, noise = spectra * integral, 2 * variance * np.abs(integral) ** 2
    widths = _band_widths(bins)

    if guess is None:
        edges, kept = _shrink_wavelets(steps, noise, None)
    else:
        # Echoes do not ring, so ringing is set aside first. Left in, it would hold the wavelets open, and
        # let their noise through, for as long as it lasts.
        rest = spectra
        for width in widths:
            rest = rest - _shrink_bands(rest, 2 * variance, width, prominent=True)[0]
        edges, kept = _shrink_wavelets(rest * integral, noise, (guess * integral).astype(np.complex64))
    residual = steps - edges
    for width in widths:
        ringing, share = _shrink_bands(residual, noise, width, prominent=False)
        residual, kept = residual - ringing, kept + share
    # Shrinking in time leaks across frequency; no bin may change by more than its own noise explains.
    removed = residual * difference
    removed *= np.minimum(_MOST_CHANGE * np.sqrt(variance) / (np.abs(removed) + _TINY), 1.0)
    return spectra - removed, np.minimum(2 * kept, 1.0)


def fast_bins(wanted: int) -> int:
    """The next count of bins that suits the FFT."""
    return int(fft.next_fast_len(max(wanted, 64), real=True)) + 1


def _gain(power: NDArray[np.floating], threshold: NDArray[np.floating] | float) -> NDArray[np.floating]:
    """Zero up to the threshold, and soon close to one above it."""
    return np.asarray(1 - (threshold / np.maximum(power, threshold)) ** 2)


@lru_cache(maxsize=2)
def _wavelets(bins: int) -> list[NDArray[np.complex64]]:
    """Frequency responses, finest first. With the remaining low-pass their powers sum to one.

    The coarse ones are tapered to zero past their first side lobes, so that they need fewer bins.
    """
    taps = np.arange(len(_DAUBECHIES))
    high_pass = _DAUBECHIES[::-1] * (-1) ** taps
    shift = np.exp(-1j * np.pi * np.arange(bins) / (bins - 1))
    responses, low, total = [], np.ones(bins, complex), np.zeros(bins)
    for level in range(max(int(np.log2(bins)) - 2, 1)):
        powers = shift[:, None] ** taps
        response = low * (powers @ high_pass)
        if (count := fast_bins(_LOBES * bins >> level)) < bins:
            response = response[:count] * np.sin(np.pi / 2 * np.minimum(np.linspace(2, 0, count), 1)) ** 2
        responses.append(response)
        total[: len(response)] += np.abs(response) ** 2
        low, shift = low * (powers @ _DAUBECHIES), shift * shift
    scale = 1 / np.sqrt(total + np.abs(low) ** 2)
    return [(response * scale[: len(response)]).astype(np.complex64) for response in responses]


def _shrink_wavelets(
    steps: Complex, noise: Real, guess: NDArray[np.complex64] | None
) -> tuple[Complex, Real]:
    # Single precision is enough, as only the part to be taken away passes through it.
    single, noise = steps.astype(np.complex64), noise.astype(np.float32)
    removed, kept = np.zeros_like(single), np.zeros(single.shape, np.float32)
    coarser = np.zeros((len(steps), 1), bool)
    for level, wavelet in reversed(list(enumerate(_wavelets(steps.shape[1])))):
        bins, response = len(wavelet), wavelet.real**2 + wavelet.imag**2
        length, spacing = 2 * (bins - 1), (bins - 1) / (steps.shape[1] - 1) * 2**level
        noise_power = noise[:, :bins] @ response * (2 / length**2) + _TINY
        neighbours = round(_NEIGHBOURS * spacing) + 1
        coefficients = fft.irfft(single[:, :bins] * wavelet)
        power = uniform_filter1d(coefficients**2, neighbours, mode="wrap")
        if guess is not None:
            misfit = coefficients - fft.irfft(guess[:, :bins] * wavelet)
            left = uniform_filter1d(misfit**2, neighbours, mode="wrap")
            coefficients, power = np.where(left < power, misfit, coefficients), np.minimum(left, power)
        gain = _gain(power, _WAVELET_THRESHOLD * noise_power[:, None])
        removed[:, :bins] += fft.rfft(coefficients * (1 - gain)) * wavelet.conj()
        share = (gain.sum(axis=1) + _HIDDEN_COEFFICIENTS * 2 * spacing) / length
        if guess is not None:
            if coarser.shape[1] < length:
                coarser = coarser[:, np.arange(length) * coarser.shape[1] // length]
            share += _hidden(coefficients, coarser & (gain < 0.5), noise_power)
            coarser = gain > 0
        kept[:, :bins] += share[:, None] * response
    return steps - removed, kept.astype(np.float64)


def _hidden(coefficients: Real, dropped: NDArray[np.bool_], noise_power: Real) -> Real:
    """The signal that was dropped with the noise, as a share of the noise in all coefficients.

    A cable's many faint echoes each lie below the threshold. Where the next coarser scale has signal, they
    show as power beyond that of the noise.
    """
    excess = ((coefficients**2 / noise_power[:, None] - 1) * dropped).sum(axis=1)
    return np.asarray(np.maximum(excess, 0) / dropped.shape[1])


def _band_widths(bins: int) -> list[int]:
    """Narrowest first. A longer record gets narrower bands too, as it can hold longer ringing."""
    widths: list[int] = []
    width = _OVERLAP * fft.next_fast_len(max(int(bins * _BAND_SHARE / _OVERLAP), 1))
    while width >= _NARROWEST_BAND and len(widths) < 3:
        widths.append(width)
        width = _OVERLAP * (width // (8 * _OVERLAP))
    return widths[::-1]


def _shrink_bands(steps: Complex, noise: Real, width: int, *, prominent: bool) -> tuple[Complex, Real]:
    """What stands above the noise in overlapping bands, and the share of the noise that comes with it.

    If `prominent`, it also has to stand above the bands beside it, and those have to be all but empty.
    """
    window = np.sin(np.pi * (np.arange(width, dtype=np.float32) + 0.5) / width) ** 3
    window /= np.sqrt(window @ window * _OVERLAP / width)
    envelopes = fft.ifft(_bands(steps.astype(np.complex64), width) * window)
    level = _bands(noise.astype(np.float32), width) @ window**2 / width**2 + _TINY
    power = (envelopes.real**2 + envelopes.imag**2) / level[..., None]
    if prominent:
        gain = np.zeros_like(power)
        first = _OVERLAP * 3 // 2  # next to DC every step is prominent
        background = np.maximum(power[:, first - _OVERLAP : -2 * _OVERLAP], power[:, first + _OVERLAP :])
        threshold = 2 * _BAND_THRESHOLD + _PROMINENCE * background
        gain[:, first:-_OVERLAP] = _gain(power[:, first:-_OVERLAP], threshold) * (
            background < _MOST_BACKGROUND
        )
    else:
        gain = _gain(_neighbourhood(power), _BAND_THRESHOLD)
    ringing, share = np.zeros_like(steps), np.zeros_like(noise)
    for row in np.flatnonzero(gain.any(axis=(1, 2))):  # most records do not ring
        ringing[row] = _joined(fft.fft(envelopes[row] * gain[row]) * window, steps.shape[1])
        share[row] = _joined(gain[row].mean(axis=1, keepdims=True) * window**2, steps.shape[1])
    return ringing, share


def _neighbourhood(power: NDArray[np.floating]) -> NDArray[np.floating]:
    """The mean of three along the last axis, which is periodic."""
    ring = np.concatenate([power[..., -1:], power, power[..., :1]], axis=-1)
    return np.asarray((ring[..., :-2] + power + ring[..., 2:]) / 3)


def _bands(rows: NDArray[Any], width: int) -> NDArray[Any]:
    padded = np.zeros((len(rows), rows.shape[1] + 3 * width), rows.dtype)
    padded[:, width : -2 * width] = rows
    return sliding_window_view(padded, width, axis=1)[:, :: width // _OVERLAP]


def _joined(bands: NDArray[Any], bins: int) -> NDArray[Any]:
    """One row's bands, overlapped and added."""
    width = bands.shape[1]
    total = np.zeros(bins + 4 * width, bands.dtype)
    for phase in range(_OVERLAP):
        run = bands[phase::_OVERLAP].ravel()
        total[phase * width // _OVERLAP :][: len(run)] += run
    return total[width : width + bins]
