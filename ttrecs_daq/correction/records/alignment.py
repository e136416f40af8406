"""Bringing the standards' captures, and then the devices', onto one grid and one incident edge."""

from collections.abc import Sequence

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import TDR, Capture
from ttrecs_daq.correction.records.averaging import Average, average
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.landmarks import Landmarks
from ttrecs_daq.errors import InputError

ASSUMED_DRIFT = 1e-12
"""In seconds rms, where it cannot be measured."""

_LEAST_CONTRAST = 0.01  # of the record's swing


class Alignment:
    def __init__(
        self,
        grid: Grid,
        reference: Sequence[Capture],
        contrast: Sequence[Capture],
        delay: float,
        wanted: bool,
    ) -> None:
        """`contrast` is a standard that differs much from `reference`, and lies `delay` behind the plane."""
        self.grid = grid
        record, other = self._median_tdr(reference), self._median_tdr(contrast)
        self.landmarks = marks = Landmarks.find(record, other - record, 2 * delay / grid.interval)
        if abs(marks.reflection.height) <= _LEAST_CONTRAST * np.ptp(other):
            raise InputError(
                f"{contrast[0].source} and {reference[0].source} end at the same level, as their standards "
                "cannot. Check that the step is on, that the window holds the reflections and that the "
                "files are the right ones."
            )
        self._template: Template | None = None
        if wanted and marks.incident is not None:
            self._template = Template(record, marks.incident, marks.common)
            if len(reference) > 1:  # their median is blurred by drift; once aligned, their mean is not
                self._template = Template(
                    self.average(reference, 1).records[TDR], marks.incident, marks.common
                )

    @property
    def active(self) -> bool:
        return self._template is not None

    def average(self, sweeps: Sequence[Capture], channels: int) -> Average:
        return average(sweeps, channels, self.grid, self._template, self.landmarks.common)

    def jitter(self, reference: Average, others: Sequence[Average]) -> float:
        """The variance (samples squared) of each sample's timing, from the other standards' edges.

        Few samples lie on an edge, so the estimate is rough, and its standard error is added to it.
        """
        if self._template is None:
            return 0.0
        estimates = [
            self._template.jitter_variance(
                own.records[TDR], own.noise[TDR].variance + reference.noise[TDR].variance
            )
            for own in others
        ]
        return max(float(np.mean(estimates) + np.std(estimates) / np.sqrt(len(estimates))), 0.0)

    def variances(self, capture: Average, jitter: float) -> tuple[float, float]:
        """What is left uncertain of a capture's time (s squared) and height (relative)."""
        if self._template is None:
            return ASSUMED_DRIFT**2, 0.0
        lag, gain = self._template.fit_variances(capture.noise[TDR].variance, jitter)
        return lag * self.grid.interval**2, gain

    def _median_tdr(self, sweeps: Sequence[Capture]) -> Real:
        records = [self.grid.place(sweep)[TDR] for sweep in sweeps]
        return records[0] if len(records) == 1 else np.asarray(np.median(records, axis=0))
