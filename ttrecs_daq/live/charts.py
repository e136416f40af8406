"""The live view's charts: a frame, with the last review's bands and limits, and the traces that are held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.frames import Frame
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.live.commands import View
from ttrecs_daq.live.packing import page_chart
from ttrecs_daq.live.review import Bands
from ttrecs_daq.live.scene import Scene
from ttrecs_daq.report.chart import BLUE, COLOURS, GREY, Axis, Chart, Trace
from ttrecs_daq.report.families import impedance_title
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart, phase_chart
from ttrecs_daq.report.smith import smith_chart
from ttrecs_daq.report.time_charts import impedance_chart, peeled_trace, waveform_chart
from ttrecs_daq.report.wording import quantity

Packed = dict[str, Any]

_MOST_NUMBERS = 12_000  # of a chart, which leaves a trace more points than the screen has
_BEYOND_VIEW = 1.5  # how far the traces go on past the first view, for zooming out
_CLEAR = 10.0  # times the uncertainty: the phase is then known within 6 degrees, and its slope has meaning
_APERTURE = 0.02  # of the band, as on a VNA: the slope between two neighbouring points is mostly noise
_LEAST_DELAY_SPAN = 20.0  # ps, so that a flat group delay looks flat
_INCH = 0.0254  # metres


class LiveCharts:
    """The frame's first parameter is the reflection. The review's bands are left out unless `is_reviewed`."""

    def __init__(self, frame: Frame, scene: Scene, is_reviewed: bool, view: View) -> None:
        self._frame, self._scene, self._view, self._is_reviewed = frame, scene, view, is_reviewed
        self._measurement, self._names = scene.measurement, list(frame.s)
        self._bands: Mapping[str, Bands] = scene.review.bands if is_reviewed else {}
        self._colours = dict(zip(self._names, COLOURS, strict=False))
        self._shown = slice(int(np.searchsorted(frame.time, _BEYOND_VIEW * scene.time_axis.high)))
        self._time = frame.time[self._shown]
        self._frequency_axis = frequency_axis(float(frame.frequency[-1]))
        self._caveat = " (partly corrected)" if self._measurement.wiring.is_partial else ""

    def packed(self) -> list[Packed]:
        names, reflection, others = self._names, self._names[:1], self._names[1:]
        match self._view.layout:
            case "overview":
                return [self._impedance(), self._waves("Steps", names), self._magnitude("Magnitude", names)]
            case "impedance":
                return [self._impedance()]
            case "waveforms":
                return [self._waves(*group) for group in (("TDR", reflection), ("TDT", others)) if group[1]]
            case "spectra":
                groups = [
                    group for group in (("Reflection", reflection), ("Transmission", others)) if group[1]
                ]
                return [draw(*group) for draw in (self._magnitude, self._phase) for group in groups]
            case "smith":
                return [self._smith(), self._magnitude("Reflection", reflection)]
            case "delay":
                skews = self._scene.skew_charts if self._is_reviewed else []
                return [self._group_delay(), *(self._pack(chart, "Skew") for chart in skews)]

    def _pack(self, chart: Chart, key: str, size: float = 1.0) -> Packed:
        markers = "frequency" if chart.x.unit == "Hz" else "time"
        return page_chart(replace(chart, title=chart.title + self._caveat), _MOST_NUMBERS, key, markers, size)

    def _impedance(self) -> Packed:
        name, measurement, scene = self._names[0], self._measurement, self._scene
        rise_time, speed, reference = (
            measurement.rise_time,
            measurement.processing.speed,
            Parameter(name).reference,
        )
        band = self._bands[name].wave[self._shown] if self._bands else np.zeros(len(self._time))
        wave = self._frame.waves[name][self._shown]
        profile = Impedance.of(self._time, wave, band, rise_time, speed, reference)
        traces = [peeled_trace(profile, "Live", BLUE)]
        if self._view.layout == "impedance":
            traces.append(Trace("Apparent, not peeled", self._time, profile.apparent, GREY, thin=True))
        traces += map(self._on_time, scene.loss_aware if self._is_reviewed else [])
        traces += [self._on_time(held.impedance) for held in scene.held if held.impedance]
        title, bounds = impedance_title(name), scene.bounds("impedance", name)
        chart = impedance_chart(title, traces, scene.line_axis, rise_time, bounds, reference)
        if speed and self._view.against != "time":
            chart, size = _against_distance(chart, speed, in_inches=self._view.against == "inches")
            return self._pack(chart, title, size)
        return self._pack(replace(chart, speed=speed) if self._view.layout == "impedance" else chart, title)

    def _waves(self, title: str, names: Sequence[str]) -> Packed:
        traces = []
        for name in names:
            wave = self._frame.waves[name][self._shown]
            width = self._bands[name].wave[self._shown] if self._bands else None
            band = None if width is None else (wave - width, wave + width)
            traces.append(Trace(f"T{name}", self._time, wave, self._colours[name], band=band))
        for held in self._scene.held:
            for index, name in enumerate(name for name in names if name in held.waves):
                trace = self._on_time(held.waves[name])
                traces.append(
                    replace(trace, label=f"{trace.label} T{name}", dashed=index > 0, minor=index > 1)
                )
        chart = waveform_chart(title, traces, self._scene.time_axis, "Of the incident step")
        return self._pack(chart, f"{title} {names[0]}")

    def _magnitude(self, title: str, names: Sequence[str]) -> Packed:
        masks = {name: self._scene.bounds("mask", name) + self._vswr_mask(name) for name in names}
        bounds = [bound for mask in masks.values() for bound in mask]
        chart = magnitude_chart(title, self._spectra(names), self._frequency_axis, bounds)
        limited = " and ".join(f"S{name}" for name, mask in masks.items() if mask)
        return self._against_frequency(replace(chart, title=title, bounds_label=f"Limit on {limited}"), names)

    def _phase(self, title: str, names: Sequence[str]) -> Packed:
        return self._against_frequency(phase_chart(title, self._spectra(names), self._frequency_axis), names)

    def _smith(self) -> Packed:
        name = self._names[0]
        title = f"Smith chart{self._gated([name])}{self._caveat}"
        return smith_chart(title, self._spectra([name]), self._frequency_axis, Parameter(name).reference)

    def _group_delay(self) -> Packed:
        """Of the strongest transmission if one is clear of the noise, and else of the reflection."""
        frame, bands = self._frame, self._scene.review.bands
        clear = {
            name: np.count_nonzero(abs(frame.s[name]) > _CLEAR * bands[name].magnitude) for name in bands
        }
        paths = [name for name in self._names[1:] if clear[name] > 0.1 * len(frame.frequency)]
        name = max(paths, key=lambda name: abs(frame.s[name][: clear[name] // 10 + 2]).mean(), default=None)
        name = name or self._names[0]
        live = Spectrum(f"S{name}", frame.frequency, frame.s[name], colour=self._colours[name])
        spectra = [replace(live, magnitude_radius=bands[name].magnitude)]
        spectra += [held.spectra[name] for held in self._scene.held if name in held.spectra]
        aperture = _APERTURE * float(frame.frequency[-1])
        traces = [_group_delay_trace(spectrum, aperture) for spectrum in spectra]
        seen = np.concatenate([trace.on_view(self._frequency_axis) for trace in traces])
        seen = seen[np.isfinite(seen)]
        # The spike at each of a reflection's nulls must not flatten all the rest.
        span = np.percentile(seen, [2, 98]) if seen.size else [0.0]
        y = Axis.around("Group delay", "ps", [span], least=_LEAST_DELAY_SPAN)
        title = f"Group delay, over an aperture of {quantity(aperture, 'Hz', 2)}"
        return self._against_frequency(Chart(title, self._frequency_axis, y, traces), [name])

    def _spectra(self, names: Sequence[str]) -> list[Spectrum]:
        """The live ones, with their bands, and then the held ones without."""
        spectra = []
        for name in names:
            live = Spectrum(
                f"S{name}", self._frame.frequency, self._frame.s[name], colour=self._colours[name]
            )
            if bands := self._bands.get(name):
                live = replace(live, radius=bands.radius, magnitude_radius=bands.magnitude)
            spectra.append(live)
        for held in self._scene.held:
            for index, name in enumerate(name for name in names if name in held.spectra):
                one = held.spectra[name]
                spectra.append(
                    Spectrum(f"{one.label} S{name}", one.frequency, one.value, None, one.colour, index > 0)
                )
        return spectra

    def _against_frequency(self, chart: Chart, names: Sequence[str]) -> Packed:
        """Make the held traces thin, with at most two legend entries each, and mark the bandwidth."""
        traces, colours = list(chart.traces[: len(names)]), list[str]()
        for trace in chart.traces[len(names) :]:
            traces.append(replace(trace, thin=True, minor=colours.count(trace.colour) > 1))
            colours.append(trace.colour)
        bandwidth = self._measurement.bandwidth
        beyond = bandwidth if self._frame.frequency[-1] > bandwidth else None
        chart = replace(chart, title=chart.title + self._gated(names), traces=traces, bandwidth=beyond)
        return self._pack(chart, f"{chart.y.label} {' '.join(names)}")

    def _gated(self, names: Sequence[str]) -> str:
        gated = [f"S{name}" for name in names if self._measurement.gate_of(name)]
        return f" ({', '.join(gated)} gated)" if gated else ""

    def _on_time(self, held: Trace) -> Trace:
        time = self._time[(self._time >= held.x[0]) & (self._time <= held.x[-1])]
        time = self._time if len(time) == len(self._time) else time if time.size else held.x
        return replace(held, x=time, y=np.interp(time, held.x, held.y), band=None)

    def _vswr_mask(self, name: str) -> list[Bound]:
        """A limit on the VSWR, as the level of reflection that it allows."""
        return [
            replace(bound, lower=None, upper=float(decibels(np.array((bound.upper - 1) / (bound.upper + 1)))))
            for bound in self._scene.bounds("vswr", name)
            if bound.upper
        ]


def _group_delay_trace(spectrum: Spectrum, aperture: float) -> Trace:
    """In picoseconds, with a gap wherever too little is left for the phase to be known."""
    frequency = spectrum.frequency
    phase = np.unwrap(np.angle(spectrum.value))
    low, high = (np.clip(frequency + side * aperture / 2, frequency[0], frequency[-1]) for side in (-1, 1))
    fall = np.interp(low, frequency, phase) - np.interp(high, frequency, phase)
    delay = 1e12 * fall / (2 * np.pi * (high - low))
    if spectrum.magnitude_radius is not None:
        delay = np.where(abs(spectrum.value) > _CLEAR * spectrum.magnitude_radius, delay, np.nan)
    return spectrum.trace(delay, None)


def _against_distance(chart: Chart, speed: float, in_inches: bool) -> tuple[Chart, float]:
    """Return the chart against one-way distance, and the round-trip time (s) of one unit of that."""
    unit, metres = (
        ("in", _INCH) if in_inches else ("mm", 1e-3) if chart.x.high * speed / 2 < 1 else ("m", 1.0)
    )
    size = 2 * metres / speed
    axes: dict[int, Real] = {id(trace.x): trace.x / size for trace in chart.traces}  # shared ones stay so
    return replace(
        chart,
        x=Axis("Distance", unit, chart.x.low / size, chart.x.high / size),
        traces=[replace(trace, x=axes[id(trace.x)]) for trace in chart.traces],
        bounds=[replace(bound, start=bound.start / size, stop=bound.stop / size) for bound in chart.bounds],
    ), size
