"""The charts of one measurement, with the limits that it was judged by."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode, is_reflection
from ttrecs_daq.correction.readouts import profile_of
from ttrecs_daq.correction.views.figures import half_height_time
from ttrecs_daq.correction.views.stimulus import Step
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.report import families
from ttrecs_daq.report.budget import BudgetShares
from ttrecs_daq.report.chart import BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, SKY, Axis, Chart, Trace
from ttrecs_daq.report.families import Family
from ttrecs_daq.report.frequency_charts import (
    Spectrum,
    frequency_axis,
    magnitude_chart,
    phase_chart,
    vswr_chart,
)
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.summary import skew_text
from ttrecs_daq.report.time_charts import (
    impedance_chart,
    loss_aware_traces,
    peeled_trace,
    response_trace,
    time_axis,
    waveform_chart,
)
from ttrecs_daq.report.wording import typeset

_RAW_COLOURS = ("#6e7883", "#bfa77f")
_EDGE_RISES = 1.5  # on view to either side of an edge


def bounds_on(limits: Iterable[LimitResult], kind: str, parameter: str) -> list[Bound]:
    return [
        bound
        for limit in limits
        if (limit.kind, limit.parameter) == (kind, parameter)
        for bound in limit.bounds
    ]


class DeviceCharts:
    """With pairs, the mixed-mode results come first. `reflections` are the ones that lead."""

    def __init__(self, measurement: Measurement, limits: Sequence[LimitResult] = ()) -> None:
        self._measurement, self._limits = measurement, limits
        self._steps = measurement.waveforms(
            Step(measurement.rise_time) if measurement.processing.stimulus else None
        )
        self._caveat = " (partly corrected)" if measurement.wiring.is_partial else ""
        # What only follows from an assumed symmetry is drawn only where a limit names it.
        hidden = families.assumed(measurement) - {limit.parameter for limit in limits}
        known = [
            name for name in (*measurement.mixed_parameters, *measurement.parameters) if name not in hidden
        ]
        self._mixed = families.mixed_families(known)
        self._single_ended = families.single_ended_families(measurement, known)
        self._all_reflections = [name for name in known if is_reflection(name)]
        self.reflections = list((self._mixed or self._single_ended)[0].names)
        through = families.main_transmission(measurement)
        self._through = next(
            (family.names for family in self._mixed + self._single_ended if through in family.names), ()
        )
        masks = [bound.stop for limit in limits if limit.kind in ("mask", "vswr") for bound in limit.bounds]
        wanted = max([measurement.processing.fmax or 0.0, *masks])
        self.frequency_axis = frequency_axis(float(measurement.frequency[-1]), wanted)

    def impedances(self) -> list[Chart]:
        """A chart for each leading reflection and each that has a limit. The others share one by mode."""
        alone = [
            name
            for name in self._all_reflections
            if name in self.reflections or bounds_on(self._limits, "impedance", name)
        ]
        charts = [self._impedance(name) for name in alone]
        for mode, title in (("cc", "Common impedance"), ("", "Single-ended impedance")):
            if names := [
                name for name in self._all_reflections if Parameter(name).modes == mode and name not in alone
            ]:
                charts.append(self._peeled_together(f"{title}, peeled", names))
        return self._marked(charts)

    def waveforms(self) -> list[Chart]:
        mode = "Differential " if self._mixed else ""
        charts = [self._against_raw(f"{mode}TDR", self.reflections)]
        if self._through:
            mode = "Differential " if is_mixed_mode(self._through[0]) else ""
            charts.append(self._against_raw(f"{mode}TDT", self._through))
        charts += self.skew()
        conversions = [
            name
            for family in self._mixed
            for name in family.names
            if Parameter(name).modes == "cd"
            and Parameter(name).column == Parameter(self.reflections[0]).column
        ]
        if conversions:
            charts.append(
                self._coupled("Common mode from a differential step", {f"S{n}": n for n in conversions})
            )
        if crosstalk := self._crosstalk():
            charts.append(self._coupled("Crosstalk" if self._mixed else "Other paths", crosstalk))
        if self._measurement.processing.stimulus:
            charts.append(self._stimulated())
        return self._marked(charts)

    def mixed_spectra(self) -> list[Chart]:
        return self._spectra(self._mixed, self._through)

    def spectra(self) -> list[Chart]:
        """The single-ended ones."""
        return self._spectra(self._single_ended, () if self._mixed else (*self.reflections, *self._through))

    def uncertainties(self, budget: BudgetShares) -> list[Chart]:
        return self._marked(budget.chart(name, self.frequency_axis) for name in budget.shares)

    def spectra_of(self, names: Sequence[str]) -> list[Spectrum]:
        return [
            Spectrum.of(self._measurement, name, f"S{name}", colour, dashed)
            for name, colour, dashed in _styled(names)
        ]

    def _spectra(self, groups: Sequence[Family], with_phase: Sequence[str]) -> list[Chart]:
        charts, x = [], self.frequency_axis
        for title, names in groups:
            if any(map(self._measurement.gate_of, names)):
                title += " (gated)"
            charts += self._magnitudes(title, names)
            if set(names) & set(with_phase):
                charts.append(phase_chart(title, self.spectra_of(names), x))
        for name in (name for family in groups for name in family.names):
            if bounds := bounds_on(self._limits, "vswr", name):
                charts.append(vswr_chart(f"VSWR of S{name}", self.spectra_of([name])[0], x, bounds))
        bandwidth = self._measurement.bandwidth
        beyond = bandwidth < self._measurement.frequency[-1]
        return self._marked(replace(chart, bandwidth=bandwidth if beyond else None) for chart in charts)

    def _marked(self, charts: Iterable[Chart]) -> list[Chart]:
        return [replace(chart, title=chart.title + self._caveat) for chart in charts]

    def _magnitudes(self, title: str, names: Sequence[str]) -> list[Chart]:
        """A family shares a chart, unless some of it have different masks."""
        masks = {name: tuple(mask) for name in names if (mask := bounds_on(self._limits, "mask", name))}
        first = next(iter(masks.values()), ())
        groups: dict[tuple[Bound, ...], list[Spectrum]] = {}
        for name, spectrum in zip(names, self.spectra_of(names), strict=True):
            groups.setdefault(masks.get(name, first), []).append(spectrum)
        return [
            replace(
                magnitude_chart(title, spectra, self.frequency_axis, mask),
                title=title,
                bounds_label="Limit on " + " and ".join(f"S{name}" for name in masks if masks[name] == mask),
            )
            for mask, spectra in groups.items()
        ]

    def _impedance(self, name: str) -> Chart:
        profile, bounds = profile_of(self._measurement, name), bounds_on(self._limits, "impedance", name)
        traces = [
            Trace("Apparent", profile.time, profile.apparent, BLACK, dashed=True, thin=True),
            peeled_trace(profile, "Peeled", COLOURS[Parameter(name).column - 1]),
            *loss_aware_traces(profile, SKY),
        ]
        x = self._time_axis([name], [bound.stop for bound in bounds])
        chart = impedance_chart(
            families.impedance_title(name), traces, x, profile.rise_time, bounds, profile.reference
        )
        return replace(chart, speed=profile.speed)

    def _peeled_together(self, title: str, names: Sequence[str]) -> Chart:
        traces = []
        for name, colour, dashed in _styled(names):
            profile = profile_of(self._measurement, name)
            traces.append(
                replace(peeled_trace(profile, f"From {families.place_of(name)}", colour), dashed=dashed)
            )
        chart = impedance_chart(
            title, traces, self._time_axis(names), profile.rise_time, (), profile.reference
        )
        return replace(chart, speed=profile.speed)

    def _time_axis(self, names: Sequence[str], wanted: Sequence[float] = ()) -> Axis:
        traces = [response_trace(self._steps, name) for name in names]
        label = "Round-trip time" if is_reflection(names[0]) else "Time"
        return time_axis(label, traces, self._measurement.rise_time, wanted)

    def _against_raw(self, title: str, names: Sequence[str]) -> Chart:
        time = self._steps.time
        raw = [
            Trace(f"S{name} raw", time, raw_response(self._measurement, name, time), colour, thin=True)
            for name, colour in zip(names if len(names) <= 2 else names[:1], _RAW_COLOURS, strict=False)
        ]
        normalized = [
            replace(response_trace(self._steps, name, f"S{name}", colour), dashed=dashed)
            for name, colour, dashed in _styled(names)
        ]
        wave = "Reflected" if is_reflection(names[0]) else "Transmitted"
        gate = self._measurement.gate_of(names[0])
        level = np.full(2, max(trace.y.max() for trace in normalized))
        gates = [Trace("Gate", np.array(gate), level, GREEN)] if gate else []
        x = self._time_axis(names, gate or ())
        return waveform_chart(title, [*raw, *normalized, *gates], x, f"{wave} / incident")

    def _crosstalk(self) -> dict[str, str]:
        """By label: where the first port's step goes, other than back and along the main path."""
        ends = {
            name: f"{end.capitalize()} end (S{name})" for end, name in self._measurement.crosstalk.items()
        }
        driven = Parameter(self._measurement.parameters[0]).column
        others = [
            name
            for family in self._single_ended[1:]
            for name in family.names
            if Parameter(name).column == driven and name not in self._through
        ]
        return {ends.get(name, f"S{name}"): name for name in ends or others}

    def _coupled(self, title: str, names: dict[str, str]) -> Chart:
        traces = [
            response_trace(self._steps, name, label, colour)
            for (label, name), colour in zip(names.items(), COLOURS, strict=False)
        ]
        x = self._time_axis([*self._through[:1], *names.values()])
        return waveform_chart(title, traces, x, "Coupled / incident")

    def skew(self) -> list[Chart]:
        """The edge of a differential step on each line: at the far pair, or back from an open or a short."""
        if not (skew := skew_text(self._measurement)):
            return []
        pairs, through = self._measurement.processing.pairs, families.along_pair(self._measurement, "dd")
        mean, half_difference = (
            response_trace(self._steps, through),
            self._steps.v[Parameter(through).in_modes("cd")],
        )
        positive, negative = pairs[Parameter(through).row - 1]
        traces = [
            Trace(f"Port {positive}", mean.x, mean.y + half_difference, BLUE),
            Trace(f"Port {negative}, inverted", mean.x, mean.y - half_difference, ORANGE),
        ]
        middle = half_height_time(mean.x, mean.y, self._steps.band[through]) or 0.0
        reach = _EDGE_RISES * self._measurement.rise_time + abs(
            self._measurement.skew(Parameter(through).column) or 0.0
        )
        x = Axis("Time" if pairs[1:] else "Round-trip time", "s", middle - reach, middle + reach)
        chart = waveform_chart(f"Skew: {typeset(skew)}", traces, x, "Wave / incident")
        return [
            replace(chart, note="" if pairs[1:] else "There and back, the edges lie twice the skew apart.")
        ]

    def _stimulated(self) -> Chart:
        waves = self._measurement.waveforms()
        traces = [Trace("Stimulus", waves.time, waves.stimulus.at(waves.time), GREY, thin=True)]
        for name, colour in zip((*self.reflections[:2], *self._through[:2]), COLOURS, strict=False):
            traces.append(
                Trace(f"V{name}", waves.time, waves.v[name], colour, dashed=Parameter(name).column != 1)
            )
        x = time_axis("Time", traces, waves.stimulus.rise_time)
        return waveform_chart("With the chosen stimulus", traces, x, "Voltage", "V")


def _styled(names: Sequence[str]) -> list[tuple[str, str, bool]]:
    """Each with a colour. The second half is dashed: it is the reverse of the first, which it would hide."""
    return [(name, COLOURS[index], 2 * index >= len(names)) for index, name in enumerate(names)]
