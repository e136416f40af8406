"""The charts of one measurement, with the limits that it was judged by."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.views.stimulus import Step
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.report.chart import BLACK, BLUE, COLOURS, GREY, ORANGE, Chart, Trace
from ttrecs_daq.report.frequency_charts import (
    Spectrum,
    frequency_axis,
    magnitude_chart,
    phase_chart,
    vswr_chart,
)
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.time_charts import (
    impedance_chart,
    peeled_trace,
    response_trace,
    time_axis,
    waveform_chart,
)

# By the port that is driven.
_COLOURS = {"1": BLUE, "2": ORANGE}
_RAW_COLOURS = {"1": "#6e7883", "2": "#bfa77f"}
_DIRECTIONS = {"1": "forward", "2": "reverse"}


def bounds_on(limits: Iterable[LimitResult], kind: str, parameter: str) -> list[Bound]:
    return [bound for own in limits if (own.kind, own.parameter) == (kind, parameter) for bound in own.bounds]


class DeviceCharts:
    def __init__(self, measurement: Measurement, limits: Sequence[LimitResult]) -> None:
        self._measurement, self._limits = measurement, limits
        self._steps = measurement.waveforms(
            Step(measurement.rise_time) if measurement.processing.stimulus else None
        )
        self._caveat = " (partly corrected)" if measurement.kind == "partial" else ""
        # A symmetric device's S22 and S12 are copies, which are drawn only where a limit names them.
        copies = (
            {"12", "22"} - {own.parameter for own in limits} if measurement.kind == "symmetric" else set()
        )
        shown = [name for name in measurement.parameters if name not in copies]
        self.reflections = [name for name in shown if is_reflection(name)]
        self._transmissions = [name for name in shown if name[0] != name[1]]
        masks = [bound.stop for own in limits if own.kind in ("mask", "vswr") for bound in own.bounds]
        wanted = max([measurement.processing.fmax or 0.0, *masks])
        self.frequency_axis = frequency_axis(float(measurement.frequency[-1]), wanted)

    def impedances(self) -> list[Chart]:
        return [self._impedance(name) for name in self.reflections]

    def waveforms(self) -> list[Chart]:
        charts = [self._against_raw("TDR", self.reflections, "Round-trip time", "Reflected / incident")]
        if self._transmissions:
            charts.append(self._against_raw("TDT", self._transmissions, "Time", "Transmitted / incident"))
        if self._measurement.processing.stimulus:
            charts.append(self._stimulated())
        return charts

    def spectra(self) -> list[Chart]:
        charts, x = [], self.frequency_axis
        for title, names in (("Reflection", self.reflections), ("Transmission", self._transmissions)):
            if names:
                charts += self._magnitudes(title, names)
                charts.append(phase_chart(title, list(map(self.spectrum, names)), x))
        for name in self.reflections:
            if bounds := bounds_on(self._limits, "vswr", name):
                charts.append(vswr_chart(f"VSWR at port {name[0]}", self.spectrum(name), x, bounds))
        bandwidth = self._measurement.bandwidth
        return [replace(chart, title=chart.title + self._caveat, bandwidth=bandwidth) for chart in charts]

    def spectrum(self, name: str) -> Spectrum:
        return Spectrum.of(self._measurement, name, f"S{name}", _COLOURS[name[1]], dashed=name[1] == "2")

    def _magnitudes(self, title: str, names: Sequence[str]) -> list[Chart]:
        """Both directions share a chart unless each has a mask of its own."""
        masks = {name: own for name in names if (own := bounds_on(self._limits, "mask", name))}
        if len(masks) == 2 and masks[names[0]] != masks[names[1]]:
            return [chart for name in names for chart in self._magnitudes(title, [name])]
        mask = next(iter(masks.values()), [])
        chart = magnitude_chart(title, list(map(self.spectrum, names)), self.frequency_axis, mask)
        return [replace(chart, bounds_label="Limit on " + " and ".join(f"S{name}" for name in masks))]

    def _impedance(self, name: str) -> Chart:
        profile = self._measurement.impedance(int(name[0]))
        bounds = bounds_on(self._limits, "impedance", name)
        traces = [
            Trace("Apparent", profile.time, profile.apparent, BLACK, dashed=True, thin=True),
            peeled_trace(profile, "Peeled", _COLOURS[name[1]]),
        ]
        zones = [bound.stop for bound in bounds]
        x = time_axis("Round-trip time", [response_trace(self._steps, name)], profile.rise_time, zones)
        title = f"Impedance from port {name[0]}{self._caveat}"
        return replace(impedance_chart(title, traces, x, profile.rise_time, bounds), speed=profile.speed)

    def _against_raw(self, title: str, names: Sequence[str], x_label: str, y_label: str) -> Chart:
        raw, normalized, time = [], [], self._steps.time
        for name in names:
            port = name[1]
            direction = f" {_DIRECTIONS[port]}" if len(names) > 1 else ""
            captured = raw_response(self._measurement, name, time)
            raw.append(Trace(f"Raw{direction}", time, captured, _RAW_COLOURS[port], thin=True))
            trace = response_trace(self._steps, name, f"Normalized{direction}", _COLOURS[port])
            normalized.append(replace(trace, dashed=name == "12"))
        x = time_axis(x_label, normalized, self._measurement.rise_time)
        return waveform_chart(title + self._caveat, [*raw, *normalized], x, y_label)

    def _stimulated(self) -> Chart:
        waves = self._measurement.waveforms()
        traces = [Trace("Stimulus", waves.time, waves.stimulus.at(waves.time), GREY, thin=True)]
        for name, colour in zip((*self.reflections, *self._transmissions), COLOURS, strict=False):
            traces.append(Trace(f"V{name}", waves.time, waves.v[name], colour, dashed=name[1] == "2"))
        x = time_axis("Time", traces, waves.stimulus.rise_time)
        return waveform_chart(f"With the chosen stimulus{self._caveat}", traces, x, "Voltage", "V")
