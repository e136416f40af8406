"""Charts against frequency: magnitude, phase and VSWR."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.views.conversions import decibels, vswr
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.report.chart import BLUE, Axis, Chart, Trace, levels
from ttrecs_daq.report.wording import quantity

_FLOOR = 1e-7  # -140 dB stands for zero
_DEEPEST_VIEW = 60.0  # dB below the highest trace
_WIDEST_VIEW = 110e9  # the top of the coaxial band; only noiseless simulations go far beyond
_NARROWED_VIEW = 50e9
_MOST_TURNS = 20


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One complex quantity against frequency, with the radius of its 95 % circle if that is known.

    `magnitude_radius` leaves out the errors that only turn the phase.
    """

    label: str
    frequency: Real
    value: Complex
    radius: Real | None = None
    colour: str = BLUE
    dashed: bool = False
    magnitude_radius: Real | None = None

    @classmethod
    def of(cls, measurement: Measurement, name: str, label: str, colour: str, dashed: bool) -> Self:
        value, radius = measurement.parameter(name), measurement.radius(name)
        return cls(
            label, measurement.frequency, value, radius, colour, dashed, measurement.magnitude_radius(name)
        )

    @property
    def delay(self) -> float:
        """The mean slope of the phase, in seconds."""
        return 2 * self._as_one_port().delay

    def at(self, frequency: Real) -> Complex:
        return self._as_one_port().at(frequency)[:, 0, 0]

    def _as_one_port(self) -> Tabulated:
        return Tabulated(self.frequency, self.value[:, None, None])

    def size_trace(self, scale: Callable[[Real], Real]) -> Trace:
        size = np.nan_to_num(np.abs(self.value))
        radius = self.radius if self.magnitude_radius is None else self.magnitude_radius
        if radius is None:
            return self.trace(scale(size), None)
        return self.trace(scale(size), (scale(np.maximum(size - radius, 0)), scale(size + radius)))

    def trace(self, y: Real, band: tuple[Real, Real] | None) -> Trace:
        return Trace(self.label, self.frequency, y, self.colour, band=band, dashed=self.dashed)


def frequency_axis(highest: float, wanted: float = 0.0, fmax: float | None = None) -> Axis:
    """To `fmax`, or else to the `highest` frequency; of a huge bandwidth, only what is of use or `wanted`."""
    if fmax:
        return Axis("Frequency", "Hz", 0.0, fmax)
    top = highest if highest <= _WIDEST_VIEW else min(max(wanted, _NARROWED_VIEW), highest)
    return Axis("Frequency", "Hz", 0.0, 1.03 * top if top == highest else top)


def decibel_axis(traces: Sequence[Trace], x: Axis, bounds: Sequence[Bound] = ()) -> Axis:
    """Leaves out the bottom of a null, such as a reflection's at DC, that would flatten all the rest."""
    seen = [trace.on_view(replace(x, low=0.01 * x.high)) for trace in traces]
    top = max(trace.on_view(x).max() for trace in traces)
    shown = [np.maximum(level, min(top - _DEEPEST_VIEW, np.median(level) - 10)) for level in seen]
    # A trace below the noise must not hide how high the noise is.
    bands = [np.median(trace.band[1][trace.x <= x.high]) for trace in traces if trace.band]
    return Axis.around("Magnitude", "dB", [*shown, [top, *bands], levels(bounds)], least=2.0)


def magnitude_chart(title: str, spectra: Sequence[Spectrum], x: Axis, bounds: Sequence[Bound] = ()) -> Chart:
    traces = [
        spectrum.size_trace(lambda size: decibels(np.clip(size, _FLOOR, 1 / _FLOOR))) for spectrum in spectra
    ]
    return Chart(f"{title} magnitude", x, decibel_axis(traces, x, bounds), traces, bounds=bounds)


def phase_chart(title: str, spectra: Sequence[Spectrum], x: Axis) -> Chart:
    """A long DUT's phase would wrap into a solid block, so the first spectrum's delay is taken out."""
    title, traces = f"{title} phase", [_phase(spectrum, 0.0) for spectrum in spectra]
    delay, turns = float(f"{spectra[0].delay:.4g}"), _turns(traces, x)
    if turns > _MOST_TURNS:
        flattened = [_phase(spectrum, delay) for spectrum in spectra]
        if _turns(flattened, x) < turns / 2:
            title, traces = f"{title} less {quantity(delay, 's')}", flattened
    unknown = max(np.isnan(trace.on_view(x)).mean() for trace in traces)
    note = "The phase is left out where the magnitude is within its uncertainty." if unknown > 0.05 else ""
    return Chart(title, x, Axis("Phase", "°", -195, 195), traces, note=note)


def vswr_chart(title: str, spectrum: Spectrum, x: Axis, bounds: Sequence[Bound]) -> Chart:
    trace = spectrum.size_trace(vswr)
    seen = np.minimum(trace.on_view(x), 3 * max(levels(bounds), default=1.0))
    y = Axis.around("VSWR", "", [seen, levels(bounds), [1.0]], least=0.1)
    return Chart(title, x, replace(y, low=1.0), [trace], bounds=bounds)


def _phase(spectrum: Spectrum, delay: float) -> Trace:
    phase = np.degrees(np.angle(spectrum.value * np.exp(2j * np.pi * spectrum.frequency * delay)))
    if spectrum.radius is None:
        return spectrum.trace(phase, None)
    # A circle that holds the origin leaves the phase unknown.
    share = spectrum.radius / np.maximum(np.abs(spectrum.value), _FLOOR)
    phase, width = np.where(share < 1, phase, np.nan), np.degrees(np.arcsin(np.minimum(share, 1)))
    return spectrum.trace(phase, (phase - width, phase + width))


def _turns(traces: Sequence[Trace], x: Axis) -> int:
    return max(int((np.abs(np.diff(trace.on_view(x))) > 180).sum()) for trace in traces)
