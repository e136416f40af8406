"""Normalized pictures: what an ideal instrument would show for a chosen stimulus."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.views.stimulus import Arbitrary, Burst, Stimulus
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_SAMPLES_PER_RISE = 8
_MOST_OVERSAMPLING = 8
_LEAD_RISES = 4.0
_LEAD_SHARE = 0.05  # of the span: room for a device that reflects ahead of where the kit puts the plane


@dataclass(frozen=True, eq=False)
class Waveforms:
    """`v` and its 95 % `band` by parameter (`"11"`, `"21"`, ...). A reflection includes the stimulus.

    `distortion` is the most by which the usable band bends the stimulus, as a share of its swing.
    """

    time: Real
    stimulus: Stimulus
    v: Mapping[str, Real]
    band: Mapping[str, Real]
    distortion: float


def normalize(
    response: Response,
    parameters: Sequence[str],
    stimulus: Stimulus,
    grid: Grid,
    window: Real,
    reach: tuple[float, float],
) -> Waveforms:
    """V11 = (1 + S11) U and V21 = S21 U. The captures `reach` (s) so far before and after the plane."""
    early, span = reach
    first = float(stimulus.time[0]) if isinstance(stimulus, Arbitrary) else 0.0
    lead = early - min(first, 0.0) + _LEAD_RISES * stimulus.rise_time * (first == 0) + _LEAD_SHARE * span
    end = span + min(first, 0.0) - stimulus.rise_time * (not isinstance(stimulus, Arbitrary))
    if end <= max(first, 0.0) or lead > grid.points * grid.interval:
        raise InputError(
            f"The stimulus is too slow, or starts too far from time zero, for captures that end "
            f"{format_quantity(span, 's')} after the reference plane. Use a longer window."
        )
    finest = min(stimulus.rise_time, 0.5 / stimulus.frequency if isinstance(stimulus, Burst) else np.inf)
    oversampling = int(
        np.clip(np.ceil(_SAMPLES_PER_RISE * grid.interval / finest - 1e-6), 1, _MOST_OVERSAMPLING)
    )
    step, length = grid.interval / oversampling, padded_length(grid.points) * oversampling
    time = step * np.arange(-int(lead / step) - 1, int(end / step), dtype=np.float64)
    u = stimulus.at(time)
    increments = fft.rfft(np.diff(u, prepend=u[0]), length)
    bins = response.s.shape[1]
    weighted = increments[:bins] * window[:bins]

    # The sum starts well before time zero, or a reflection at the plane would come out at half height.
    waves = np.cumsum(fft.irfft(response.s * weighted, length)[:, : len(time)], axis=1)
    quiet = max(int(_LEAD_SHARE * span / step / 2), 1)
    waves += response.s[:, :1].real * u[0] - waves[:, :quiet].mean(axis=1, keepdims=True)

    passed = u[0] + np.cumsum(fft.irfft(weighted, length)[: len(time)])
    # The last samples are left out: a stimulus that is cut off there rings for that reason alone.
    distortion = float(np.abs(passed - u)[: -max(len(u) // 20, 1)].max() / np.ptp(u))
    # Noise fills half of the padded length, and each bin has its twin at the negative frequency.
    gain = np.abs(weighted[1:]) ** 2 / (2 * np.sin(np.pi * np.arange(1, bins) / length)) ** 2
    noise = 4 * (response.noise[:, 1:] @ gain) / length**2
    timing = response.timing * np.gradient(waves, step, axis=1) ** 2
    near = int(4 * finest / step) + 1
    swing = maximum_filter1d(waves, near) - minimum_filter1d(waves, near)
    bands = 1.96 * np.sqrt(noise[:, None] + timing) + distortion * swing
    return Waveforms(
        time,
        stimulus,
        {name: wave + u * is_reflection(name) for name, wave in zip(parameters, waves, strict=True)},
        dict(zip(parameters, bands, strict=True)),
        distortion,
    )


def scattered(waveforms: Waveforms, parameter: str) -> Real:
    """The wave that leaves the device: a reflection's picture without the stimulus."""
    wave = waveforms.v[parameter]
    return wave - waveforms.stimulus.at(waveforms.time) if is_reflection(parameter) else wave
