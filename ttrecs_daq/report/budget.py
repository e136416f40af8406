"""Where a measurement's uncertainty comes from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.report.chart import BLACK, COLOURS, GREY, Axis, Chart, Trace
from ttrecs_daq.report.families import lower_band, main_parameters

_LEAST_SHARE = 0.005  # less would be printed as 0 %
_DEPTH = 40.0  # dB below the total, where a source is a ten-thousandth of the variance


def _shares(measurement: Measurement, name: str) -> dict[str, float]:
    """Each source's part of a parameter's variance in the lower half of the band, the largest first."""
    band = lower_band(measurement)
    variances = {
        source: float(np.mean(radius[band])) ** 2 for source, radius in measurement.budget(name).items()
    }
    total = sum(variances.values()) or 1.0
    return {
        source: variances[source] / total
        for source in sorted(variances, key=lambda source: -variances[source])
    }


class BudgetShares:
    """The sources that count for some parameters. Each has one colour in the table and in all charts."""

    def __init__(self, measurement: Measurement, names: Sequence[str] = ()) -> None:
        self._measurement = measurement
        self.shares = {name: _shares(measurement, name) for name in names or main_parameters(measurement)}
        largest = {
            source: max(parts.get(source, 0.0) for parts in self.shares.values())
            for parts in self.shares.values()
            for source in parts
        }
        sources = sorted(
            (source for source in largest if largest[source] >= _LEAST_SHARE),
            key=lambda source: -largest[source],
        )
        palette = [colour for colour in COLOURS if colour != BLACK]
        self.colours = dict.fromkeys(sources, GREY) | dict(zip(sources, palette, strict=False))

    def chart(self, name: str, x: Axis) -> Chart:
        frequency, radii = self._measurement.frequency, self._measurement.budget(name)
        total = Trace("Total", frequency, decibels(self._measurement.radius(name)), BLACK)
        named = [source for source in radii if self.colours.get(source, GREY) != GREY]
        traces = [
            Trace(source.capitalize(), frequency, decibels(radii[source]), colour)
            for source, colour in self.colours.items()
            if source in named
        ]
        if GREY in self.colours.values():
            others = np.linalg.norm(
                [radius for source, radius in radii.items() if source not in named], axis=0
            )
            traces.append(Trace("All others", frequency, decibels(others), GREY, thin=True))
        seen = total.on_view(replace(x, low=0.01 * x.high))
        y = Axis("95 % radius", "dB", float(np.median(seen)) - _DEPTH, min(float(seen.max()), 0.0) + 5)
        return Chart(f"Uncertainty of S{name} by source", x, y, [*traces[::-1], total])
