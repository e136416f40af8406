"""A response that comes before the step has reached the reference plane."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic
from ttrecs_daq.correction.resolution import Resolution
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME
from ttrecs_daq.units import format_quantity

_NOTABLE = 0.01  # of the step, or of an amplifier's output: one ohm
_NOISE = 6.0  # standard deviations; the level that the search starts from has noise too
_SLOWER = 1.5  # times the fastest rise time: an edge that the band's limit does not make ring
_MARGIN = 1.5  # of its rise times before time zero, where it is below 0.01 %


@dataclass(frozen=True)
class EarlyResponse:
    """A `parameter`'s step response begins `time` (s) too early, and reaches `height` before it should."""

    parameter: str
    time: float
    height: float
    rise_time: float

    @classmethod
    def find(cls, response: Response, resolution: Resolution, reach: float) -> "EarlyResponse | None":
        """The earliest within `reach` (s) before time zero."""
        frequency, rise_time = response.frequency, _SLOWER * resolution.fastest_rise_time
        bins, rate = len(frequency), 2 * frequency[-1]
        first, last = min(int(reach * rate), bins), int(_MARGIN * rise_time * rate) + 1
        if first <= last:
            return None
        edge = (
            np.exp(-2 * (np.pi * SIGMA_PER_RISE_TIME * rise_time * frequency) ** 2) * resolution.window[:bins]
        )
        levels = np.abs(
            np.cumsum(fft.irfft((response.s * edge).astype(np.complex64))[..., -first:-last], axis=-1)
        )
        if levels.max() <= _NOTABLE:
            return None
        noise = np.sqrt(response.budget.undenoised[..., 1:] @ (edge[1:] / (np.pi * np.arange(1, bins))) ** 2)
        gain = np.maximum(np.abs(response.s * edge).max(axis=-1), 1)
        beyond = levels > (_NOTABLE * gain + _NOISE * noise)[..., None]
        early = [
            cls(name, (first - int(np.argmax(beyond[index]))) / rate, float(levels[index].max()), rise_time)
            for name, index in response.indices.items()
            if beyond[index].any()
        ]
        return max(early, key=lambda response: response.time, default=None)

    def is_within(self, time: float) -> bool:
        return self.time <= time + _MARGIN * self.rise_time

    def diagnostic(self, name: str, extension: float) -> Diagnostic:
        """A port `extension` (s, round trip) that was asked for moves what it passes to before time zero."""
        message = (
            f"{name} responds before the step: S{self.parameter} begins {format_quantity(self.time, 's', 2)} "
            f"early and reaches {self.height:.0%} of the step. "
        )
        if self.is_within(extension):
            message += "The port delays have put the reference plane inside the DUT."
            return Diagnostic("plane-inside", name, message, EVERYTHING, "note")
        message += "Check for an adapter that was taken off, and the kit, the isolation and any fixture."
        return Diagnostic("early-response", name, message, EVERYTHING)
