"""The live view's charts: a frame, with the last review's bands and limits, and the traces that are held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.frames import Frame
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.live.commands import View
from ttrecs_daq.live.review import Bands, Review
from ttrecs_daq.report.chart import BLUE, COLOURS, GREY, Axis, Chart, Trace
from ttrecs_daq.report.families import impedance_title
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart, phase_chart
from ttrecs_daq.report.overlay import Overlay
from ttrecs_daq.report.packing import packed
from ttrecs_daq.report.time_charts import impedance_chart, peeled_trace, waveform_chart

_MOST_NUMBERS = 12_000  # of a chart, which leaves a trace more points than the screen has
_BEYOND_VIEW = 1.5  # how far the traces go on past the first view, for zooming out


@dataclass(frozen=True, eq=False)
class Held:
    """An overlay's traces for one view, by parameter. They share its colour and its legend entry."""

    impedance: Trace | None = None
    waves: Mapping[str, Trace] = field(default_factory=dict)
    spectra: Mapping[str, Spectrum] = field(default_factory=dict)

    @classmethod
    def of(cls, overlay: Overlay, names: Sequence[str], rise_time: float) -> "Held":
        steps, known = overlay.steps(rise_time), [name for name in names if name in overlay.parameters]
        return cls(
            overlay.impedance(steps, names[0]) if names[0] in known else None,
            {name: overlay.response(steps, name) for name in known},
            {name: replace(overlay.spectrum(name), radius=None, magnitude_radius=None) for name in known},
        )


class LiveCharts:
    """The frame's first parameter is the reflection. The review's bands are left out unless `is_reviewed`."""

    def __init__(self, frame: Frame, review: Review, is_reviewed: bool, held: Sequence[Held], view: View):
        self._frame, self._review, self._held, self._view = frame, review, held, view
        self._measurement, self._names = review.measurement, list(frame.s)
        self._bands: Mapping[str, Bands] = review.bands if is_reviewed else {}
        self._colours = dict(zip(self._names, COLOURS, strict=False))
        self._shown = slice(int(np.searchsorted(frame.time, _BEYOND_VIEW * review.time_axis.high)))
        self._time = frame.time[self._shown]

    def packed(self) -> list[dict[str, Any]]:
        reflection, others = self._names[:1], self._names[1:]
        match self._view.layout:
            case "overview":
                charts = [
                    self._impedance(),
                    self._waves("Steps", self._names),
                    self._magnitude("Magnitude", self._names),
                ]
            case "impedance":
                charts = [self._impedance()]
            case "waveforms":
                charts = [self._waves("TDR", reflection)]
                charts += [self._waves("TDT", others)] if others else []
            case "spectra":
                groups = {"Reflection": reflection} | ({"Transmission": others} if others else {})
                charts = [draw(*group) for draw in (self._magnitude, self._phase) for group in groups.items()]
        caveat = " (partly corrected)" if self._measurement.kind == "partial" else ""
        return [packed(replace(chart, title=chart.title + caveat), _MOST_NUMBERS) for chart in charts]

    def _impedance(self) -> Chart:
        name, rise_time, speed = (
            self._names[0],
            self._measurement.rise_time,
            self._measurement.processing.speed,
        )
        band = self._bands[name].wave[self._shown] if self._bands else np.zeros(len(self._time))
        reference = Parameter(name).reference
        profile = Impedance.of(
            self._time, self._frame.waves[name][self._shown], band, rise_time, speed, reference
        )
        traces = [peeled_trace(profile, "Live", BLUE)]
        if self._view.layout == "impedance":
            traces.append(Trace("Apparent, not peeled", self._time, profile.apparent, GREY, thin=True))
        traces += [self._on_time(held.impedance) for held in self._held if held.impedance]
        x, bounds = replace(self._review.time_axis, label="Round-trip time"), self._bounds("impedance", name)
        chart = impedance_chart(impedance_title(name), traces, x, rise_time, bounds, reference)
        if speed and self._view.distance:
            return _against_distance(chart, speed)
        return replace(chart, speed=speed) if self._view.layout == "impedance" else chart

    def _waves(self, title: str, names: Sequence[str]) -> Chart:
        traces = []
        for name in names:
            wave = self._frame.waves[name][self._shown]
            width = self._bands[name].wave[self._shown] if self._bands else None
            band = None if width is None else (wave - width, wave + width)
            traces.append(Trace(f"T{name}", self._time, wave, self._colours[name], band=band))
        for held in self._held:
            waves = [held.waves[name] for name in names if name in held.waves]
            traces += [replace(self._on_time(trace), minor=trace is not waves[0]) for trace in waves]
        return waveform_chart(title, traces, self._review.time_axis, "Of the incident step")

    def _magnitude(self, title: str, names: Sequence[str]) -> Chart:
        masks = {name: self._bounds("mask", name) + self._vswr_mask(name) for name in names}
        bounds = [bound for mask in masks.values() for bound in mask]
        chart = magnitude_chart(title, self._spectra(names), self._frequency_axis(), bounds)
        limited = " and ".join(f"S{name}" for name, mask in masks.items() if mask)
        return replace(self._finished(chart, len(names)), title=title, bounds_label=f"Limit on {limited}")

    def _phase(self, title: str, names: Sequence[str]) -> Chart:
        return self._finished(phase_chart(title, self._spectra(names), self._frequency_axis()), len(names))

    def _spectra(self, names: Sequence[str]) -> list[Spectrum]:
        spectra = []
        for name in names:
            live = Spectrum(
                f"S{name}", self._frame.frequency, self._frame.s[name], colour=self._colours[name]
            )
            if bands := self._bands.get(name):
                live = replace(live, radius=bands.radius, magnitude_radius=bands.magnitude)
            spectra.append(live)
        return spectra + [held.spectra[name] for held in self._held for name in names if name in held.spectra]

    def _finished(self, chart: Chart, live_count: int) -> Chart:
        """With one legend entry for each held result, and any stretch beyond the usable bandwidth marked."""
        live, held = chart.traces[:live_count], chart.traces[live_count:]
        labels, bandwidth = [trace.label for trace in held], self._measurement.bandwidth
        thin = [replace(trace, thin=True, minor=trace.label in labels[:n]) for n, trace in enumerate(held)]
        beyond = bandwidth if self._frame.frequency[-1] > bandwidth else None
        return replace(chart, traces=[*live, *thin], bandwidth=beyond)

    def _frequency_axis(self) -> Axis:
        return frequency_axis(float(self._frame.frequency[-1]))

    def _on_time(self, held: Trace) -> Trace:
        time = self._time[(self._time >= held.x[0]) & (self._time <= held.x[-1])]
        time = self._time if len(time) == len(self._time) else time if time.size else held.x
        return replace(held, x=time, y=np.interp(time, held.x, held.y), band=None)

    def _bounds(self, kind: str, name: str) -> list[Bound]:
        results = (
            result for result in self._review.results if (result.kind, result.parameter) == (kind, name)
        )
        return [bound for result in results for bound in result.bounds]

    def _vswr_mask(self, name: str) -> list[Bound]:
        """A limit on the VSWR, as the level of reflection that it allows."""
        return [
            replace(bound, lower=None, upper=float(decibels(np.array((bound.upper - 1) / (bound.upper + 1)))))
            for bound in self._bounds("vswr", name)
            if bound.upper
        ]


def _against_distance(chart: Chart, speed: float) -> Chart:
    unit, scale = ("mm", 1e3 * speed / 2) if chart.x.high * speed / 2 < 1 else ("m", speed / 2)
    axes: dict[int, Real] = {id(trace.x): trace.x * scale for trace in chart.traces}  # shared ones stay so
    return replace(
        chart,
        x=Axis("Distance", unit, chart.x.low * scale, chart.x.high * scale),
        traces=[replace(trace, x=axes[id(trace.x)]) for trace in chart.traces],
        bounds=[replace(bound, start=bound.start * scale, stop=bound.stop * scale) for bound in chart.bounds],
    )
