"""Aligning a capture on the incident edge of a reference capture."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.spectra import advanced
from ttrecs_daq.errors import InputError

_ROUNDS = 12
_CONVERGED = 1e-4  # samples
_MOST_DRIFT = 0.15  # in height; more is another setting, and need not hold for the TDT record
_HEIGHT_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class Drift:
    """How much later (s) and by what fraction higher a capture's step was than the load's."""

    shift: float = 0.0
    height_change: float = 0.0


class Template:
    """The part of the reference TDR record that no standard or device can change."""

    def __init__(self, reference: Real, incident: Edge, common: int) -> None:
        self._record = reference[:common]
        self._edge = Edge.of(self._record)
        self._rise = incident.rise
        # Smoothing keeps the reference's noise out of the slope. It slows the fit but does not bias it.
        smooth = gaussian_filter1d(self._record, incident.rise / 12, mode="nearest")
        self._slope = np.gradient(smooth)
        self._solver = np.linalg.pinv(np.column_stack([self._slope, smooth, np.ones(common)]))

    def align(self, records: Real, source: str) -> tuple[Real, float, float]:
        """The records (rows, TDR first) moved and scaled to match; their lag in samples; their gain."""
        common = len(self._record)
        edge = Edge.of(records[0, :common])
        gain = edge.height / self._edge.height
        if not _HEIGHT_RANGE[0] < gain < _HEIGHT_RANGE[1]:
            raise _other_step(source, edge.height, self._edge.height)
        lag = edge.middle - self._edge.middle
        head = records[0, : common + int(abs(lag) + self._rise)]
        for _ in range(_ROUNDS):
            early, excess, _ = self._solver @ (advanced(head, lag)[:common] / gain - self._record)
            lag -= float(np.clip(early, -self._rise, self._rise))
            gain *= 1 + float(np.clip(excess, -0.2, 0.2))
            if abs(early) < _CONVERGED:
                break
        if abs(gain - 1) > _MOST_DRIFT:
            raise _other_step(source, gain * self._edge.height, self._edge.height)
        return advanced(records, lag) / gain, lag, gain

    def jitter_variance(self, aligned: Real, noise_variance: float) -> float:
        """Each sample's timing scatter (samples squared): what the edge's residual holds beyond noise."""
        residual = aligned[: len(self._record)] - self._record
        weight = self._slope**2
        excess = weight @ ((residual - residual.mean()) ** 2 - noise_variance) / (weight @ weight)
        return float(excess) / 2  # the capture and the reference each have their share

    def fit_variances(self, noise_variance: float, jitter_variance: float) -> tuple[float, float]:
        """The variances that are left of a capture's lag (samples squared) and gain."""
        lag, gain, _ = self._solver**2 @ (noise_variance + jitter_variance * self._slope**2)
        return float(lag), float(gain)


def _other_step(source: str, height: float, expected: float) -> InputError:
    return InputError(
        f"{source}: the incident step is {height:.3g} V where the load capture has {expected:.3g} V. "
        "Check that the step is on, that this is the TDR channel and that the settings are those of the "
        "calibration."
    )
