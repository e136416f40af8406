"""Figures that are derived from S-parameters and step responses."""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.views.waveforms import Waveforms


@dataclass(frozen=True)
class Quality:
    """`passivity` is the largest singular value of S (at most 1 for a passive device), `reciprocity` the
    largest |Sij - Sji| (None unless both were measured), and `causality` the largest response to a unit
    step before that step begins."""

    passivity: float
    reciprocity: float | None
    causality: float


def quality(s: Complex, steps: Waveforms, both_directions: bool) -> Quality:
    before = steps.time < -1.5 * steps.stimulus.rise_time
    return Quality(
        float(np.linalg.svd(np.nan_to_num(s), compute_uv=False).max()),
        float(np.abs(s - s.swapaxes(1, 2)).max()) if both_directions else None,
        max(float(np.abs(wave[before]).max()) for wave in steps.v.values()),
    )


def group_delay(frequency: Real, s: Complex) -> Real:
    return np.asarray(-np.gradient(np.unwrap(np.angle(s)), frequency) / (2 * np.pi))


def half_height_time(time: Real, wave: Real, band: Real) -> float | None:
    """When a step response first gets to half its height.

    The height is the final level, or the peak for a DUT that passes little DC.
    """
    peak, final = wave[np.argmax(np.abs(wave))], wave[-1]
    if abs(peak) <= 4 * np.median(band):
        return None
    rising = wave / (final if final / peak > 0.5 else peak)
    after = max(int(np.argmax(rising >= 0.5)), 1)
    return float(np.interp(0.5, rising[after - 1 : after + 1], time[after - 1 : after + 1]))
