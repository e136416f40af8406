"""A whole measurement of the running average, made now and then for what a frame lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import warnings_of
from ttrecs_daq.correction.frames import denoised_radius
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.readouts import steps_of
from ttrecs_daq.files.verdicts import LimitResult, worst
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.live.view_setup import LiveSetup
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.lots.wording import allowed_range, reading

_ASSUMED = (
    "Only one line of the pair gets a step, and the live trace takes the other to be like it: a fault in "
    "that one may not show. A saved measurement swaps the lines, and assumes nothing."
)


@dataclass(frozen=True, eq=False)
class Bands:
    """A parameter's 95 % uncertainty in a frame: of its waveform, its value and its magnitude."""

    wave: Real
    radius: Real
    magnitude: Real

    @classmethod
    def of(cls, measurement: Measurement, name: str) -> Self:
        noise = denoised_radius(measurement, name)
        radii = measurement.radius(name), measurement.magnitude_radius(name)
        return cls(steps_of(measurement).band[name], *(np.hypot(radius, noise) for radius in radii))


class Review:
    """`names` are the parameters on view."""

    def __init__(self, setup: LiveSetup, measurement: Measurement, names: Sequence[str]) -> None:
        self.measurement = measurement
        self.bands = {name: Bands.of(measurement, name) for name in names}
        # Nobody has accepted or forced these captures, so their findings are told as they are.
        findings = {finding.warning: finding.message for finding in measurement.provenance.checks}
        # That a DUT is not reversed is the rule here, and the page says so in its own words.
        told = warnings_of(doubt for doubt in measurement.diagnostics if doubt.code != "forward-only")
        texts = [*[_ASSUMED] * setup.assumes_symmetry, *(findings.get(text, text) for text in told)]
        self.warnings = texts
        self.results = () if setup.withheld else judge(measurement, setup.limits).limits
        self.verdict = self._verdict(setup) if setup.limits else None

    def _verdict(self, setup: LiveSetup) -> dict[str, Any]:
        checks = self.measurement.provenance.checks
        if refusal := next((finding for finding in checks if finding.severity == "refused"), None):
            return _no_verdict("The capture", for_page(refusal.message), [])
        if setup.withheld:
            return _no_verdict("", for_page(setup.withheld), [])
        shown = verdict(self.results)
        if setup.assumes_symmetry:
            return _no_verdict("The pair", "has a step on one line only.", shown["lines"])
        if any(limit.where for limit in setup.limits):
            return _no_verdict(
                "Some limits", "are for certain DUTs only, so read them one by one.", shown["lines"]
            )
        return shown


def verdict(results: Sequence[LimitResult]) -> dict[str, Any]:
    """Return the limits' results as the page shows them: the outcome, and a line for each limit."""
    lines = [
        {
            "name": result.name,
            "status": result.status,
            "marginal": result.marginal,
            "text": for_page(result.message if result.value is None else reading(result)),
            "allowed": for_page(allowed_range(result)),
            "reason": for_page(result.message),
        }
        for result in results
    ]
    status, marginal = worst(limit.status for limit in results), any(limit.marginal for limit in results)
    is_clear_fail = any(limit.status == "fail" and not limit.marginal for limit in results)
    return {"status": status, "marginal": marginal and not is_clear_fail, "lines": lines}


def _no_verdict(name: str, text: str, lines: list[dict[str, Any]]) -> dict[str, Any]:
    return {"status": "error", "lines": [{"name": name, "status": "error", "text": text}, *lines]}
