"""The Smith chart's traces, as points of an SVG in which the unit circle has a radius of 1000."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.report.chart import OHM, Axis
from ttrecs_daq.report.frequency_charts import Spectrum
from ttrecs_daq.report.wording import quantity

_MOST_POINTS = 1500


@dataclass(frozen=True)
class Locus:
    """A curve's points as `x,y x,y ...`, and the frequency of each in GHz."""

    points: str
    frequencies: str


def smith_chart(title: str, spectra: Sequence[Spectrum], view: Axis, reference: float) -> dict[str, Any]:
    """Return the JSON data that smith.js draws, for reflections against `reference` ohms."""
    top = min(view.high, spectra[0].frequency[-1])
    return {
        "title": title,
        "reference": reference,
        "note": f"From DC (the dot) to {quantity(top, 'Hz', 3)}, in {OHM}",
        "loci": [{"label": one.label, "colour": one.colour} | vars(locus(one, view)) for one in spectra],
    }


def locus(spectrum: Spectrum, view: Axis) -> Locus:
    """Too many points are thinned evenly along the curve, so that a narrow resonance keeps its loop."""
    seen = spectrum.frequency <= view.high
    frequency, value = spectrum.frequency[seen], np.nan_to_num(spectrum.value[seen])
    if len(value) < _MOST_POINTS / 2:  # straight lines between few points would make a polygon of a circle
        delay = Spectrum(spectrum.label, frequency, value).delay
        slow = _subdivided(value * np.exp(2j * np.pi * frequency * delay), _MOST_POINTS // len(value))
        frequency = np.linspace(0, frequency[-1], len(slow), dtype=np.float64)
        value = slow * np.exp(-2j * np.pi * frequency * delay)
    elif len(value) > _MOST_POINTS:
        travelled = np.cumsum(np.abs(np.diff(value, prepend=value[0])))
        kept = np.unique(np.searchsorted(travelled, np.linspace(0, travelled[-1], _MOST_POINTS)))
        frequency, value = frequency[kept], value[kept]
    points = " ".join(f"{point.real:.1f},{-point.imag:.1f}" for point in (1000 * value).tolist())
    return Locus(points, " ".join(f"{ghz:.6g}" for ghz in (frequency / 1e9).tolist()))


def _subdivided(values: Complex, parts: int) -> Complex:
    """A cubic Hermite spline through evenly spaced values. That of scipy is slow to import."""
    if len(values) < 2:
        return values
    t, slopes = np.arange(parts) / parts, np.gradient(values)[:, None]
    start, rise = values[:-1, None], np.diff(values)[:, None]
    between = start + t * rise + t * (1 - t) * ((1 - t) * (slopes[:-1] - rise) - t * (slopes[1:] - rise))
    return np.append(between, values[-1])
