"""Bringing all that one port's step gave, from standards and DUTs, onto one grid and one incident edge."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture, Route
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic
from ttrecs_daq.correction.records.averaging import Average, average
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.landmarks import Landmarks
from ttrecs_daq.correction.records.preparation import Prepared
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

ASSUMED_DRIFT = 1e-12
"""In seconds rms, where it cannot be measured."""

_LEAST_CONTRAST = 0.01  # of the record's swing


class Alignment:
    def __init__(
        self,
        grid: Grid,
        port: int,
        reference: Prepared,
        contrast: Prepared,
        delay: float,
        template: type[Template] | None,
    ) -> None:
        """`contrast` is a standard that differs much from `reference`, and lies `delay` behind the plane.

        With no kind of `template`, drift is left in.
        """
        self.grid, self.route = grid, (port, port)
        record, other = self._median(reference.sweeps), self._median(contrast.sweeps)
        self.landmarks = marks = Landmarks.find(record, other - record, 2 * delay / grid.interval)
        if abs(marks.reflection.height) <= _LEAST_CONTRAST * np.ptp(other):
            raise InputError(
                f"{contrast.raw.source} and {reference.raw.source} end at the same level, as their standards "
                "cannot. Check that the step is on, that the window holds the reflections and that the "
                "files are the right ones."
            )
        self._template: Template | None = None
        if template and marks.incident is not None:
            self._template = template(record, marks.incident, marks.common)
            if len(reference.sweeps) > 1:  # their median is blurred by drift; once aligned, their mean is not
                self._template = template(self.average(reference).records[0], marks.incident, marks.common)

    @property
    def active(self) -> bool:
        return self._template is not None

    def average(self, sweeps: Prepared, routes: Sequence[Route] = ()) -> Average:
        """Of the firing port's own records, and those of `routes`."""
        wanted = tuple(dict.fromkeys([self.route, *routes]))
        align = self._template.align if self._template else None
        return average(sweeps, wanted, self.grid, align, self.landmarks.common)

    def average_dut(
        self, sweeps: Prepared, routes: Sequence[Route], jitter_of: Callable[[Average], float]
    ) -> tuple[Average, bool]:
        """Also says whether the DUT responds where only the step should be, and then aligns ahead of it."""
        mean, template, incident = self.average(sweeps, routes), self._template, self.landmarks.incident
        if template is None or incident is None:
            return mean, False
        echo = template.early_echo(
            mean.records[0] * (1 + mean.drift.height_change), 2 * mean.noise[0].variance, jitter_of(mean)
        )
        if echo is None:
            return mean, False
        sample, height = echo
        end = int(max(sample - incident.rise, incident.middle))
        mean = average(
            sweeps, mean.routes, self.grid, lambda records, _: template.align_before(records, end), end
        )
        early = format_quantity((self.landmarks.plane - sample) * self.grid.interval / 2, "s", 2)
        message = (
            f"{mean.source} responds before the reference plane: {height:+.1%} of the step comes back from "
            f"about {early} (one way) ahead of it. If an adapter or a cable was taken off or changed, put it "
            "back or calibrate again."
        )
        doubt = Diagnostic("before-plane", mean.source, message, EVERYTHING)
        return replace(mean, diagnostics=(*mean.diagnostics, doubt)), True

    def jitter(self, reference: Average, others: Sequence[Average]) -> float:
        """The variance (samples squared) of each sample's timing, from the other standards' edges.

        Few samples lie on an edge, so the estimate is rough, and its standard error is added to it.
        """
        if self._template is None:
            return 0.0
        estimates = [
            self._template.jitter_variance(
                other.records[0], other.noise[0].variance + reference.noise[0].variance
            )
            for other in others
        ]
        jitter = max(float(np.mean(estimates)), 0.0)
        least = jitter * np.sqrt(
            2 / max(self.landmarks.reflection.rise, 2)
        )  # all share the reference's samples
        return jitter + float(max(np.std(estimates) / np.sqrt(len(estimates)), least))

    def variances(self, capture: Average, jitter: float) -> tuple[float, float]:
        """What is left uncertain of a capture's time (s squared) and height (relative)."""
        if self._template is None:
            return ASSUMED_DRIFT**2, 0.0
        lag, gain = self._template.fit_variances(capture.noise[0].variance, jitter)
        return lag * self.grid.interval**2, gain

    def _median(self, sweeps: Sequence[Capture]) -> Real:
        records = [self.grid.place(sweep, [self.route])[0] for sweep in sweeps]
        return records[0] if len(records) == 1 else np.asarray(np.median(records, axis=0))
