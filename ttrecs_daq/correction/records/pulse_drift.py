"""Aligning the integrated records of an impulse source, whose noise is a random walk."""

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.noise import Noise


class PulseTemplate(Template):
    """Fits the increments: they are the samples that the scope took, and their noise is white."""

    def __init__(self, reference: Real, incident: Edge, common: int) -> None:
        super().__init__(reference, incident, common)
        # From the whole record: the part ahead of the reflection may hold little but the pulse.
        self._sample_variance = Noise.of(np.diff(reference)[None]).variance

    def early_echo(self, aligned: Real, noise_variance: float, jitter: float) -> None:
        """A later pulse does not bias this fit, as a later step would, and the walk would feign one."""

    def fit_variances(self, noise_variance: float, jitter_variance: float) -> tuple[float, float]:
        lag, gain = self._sample_variance * np.square(np.cumsum(self._solver, axis=1)).sum(axis=1)
        return float(lag), float(gain)

    def _solver_on(self, count: int) -> Real:
        slope, step, offset = self._shapes[:, :count]
        shapes = np.column_stack([np.diff(slope), np.diff(step) * self._edge.height, offset[1:]])
        return np.asarray(-np.diff(np.linalg.pinv(shapes)[:2], prepend=0, append=0))

    def _reweighted(self, record: Real, lag: float, gain: float) -> tuple[float, float]:
        """Weights for white noise would let the walk back in."""
        return lag, gain
