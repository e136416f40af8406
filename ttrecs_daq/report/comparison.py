"""The charts of results that are laid over one another, with their differences from the first."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.families import impedance_title
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart, phase_chart
from ttrecs_daq.report.overlay import Overlay
from ttrecs_daq.report.time_charts import impedance_chart, time_axis, waveform_chart
from ttrecs_daq.report.wording import quantity

_MOST_ROWS = 4  # more parameters are laid out as in their matrix, with one chart for each


def spectrum_rows(overlays: Sequence[Overlay], names: Sequence[str], fmax: float | None) -> list[list[Chart]]:
    ends = [float(overlay.result.frequency[-1]) for overlay in overlays]
    latest_start = max(float(overlay.result.frequency[0]) for overlay in overlays)
    # A file that goes far beyond the others would squeeze them into a corner.
    highest = min(max(ends), 1.5 * min(ends)) if latest_start < min(ends) else max(ends)
    x = frequency_axis(max(highest, 1.0), wanted=2 * latest_start, fmax=fmax)
    rows = {}
    for name in names:
        first, *others = spectra = [
            overlay.spectrum(name) for overlay in overlays if name in overlay.parameters
        ]
        differences = [found for other in others if (found := _spectrum_difference(other, first))]
        if len(names) > _MOST_ROWS:
            less = [
                replace(one, label=f"{one.label} less {first.label}", colour=_paler(one.colour))
                for one in differences
            ]
            rows[name] = [replace(magnitude_chart("", [*less, *spectra], x), title=f"S{name}")]
            continue
        rows[name] = [magnitude_chart(f"S{name}", spectra, x), phase_chart(f"S{name}", spectra, x)]
        if differences:
            rows[name].append(
                replace(magnitude_chart("", differences, x), title="Vector difference from the first")
            )
    return _laid_out(rows)


def step_rows(
    overlays: Sequence[Overlay],
    names: Sequence[str],
    impedance: bool,
    rise_time: float | None,
    line: LineModel | None = None,
) -> list[list[Chart]]:
    rise_time = max(overlay.rise_time for overlay in overlays) if rise_time is None else rise_time
    steps = {overlay: overlay.steps(rise_time) for overlay in overlays}
    edge, rows = f"{quantity(rise_time, 's', 3)} step", {}
    any_aware = False
    for name in names:
        having = [overlay for overlay in overlays if name in overlay.parameters]
        responses = [overlay.response(steps[overlay], name) for overlay in having]
        reflects = is_reflection(name)
        x = time_axis("Round-trip time" if reflects else "Time", responses, rise_time)
        if impedance:
            traces = [overlay.impedance(steps[overlay], name) for overlay in having]
            aware = [
                trace
                for one in having
                for trace in one.loss_aware(steps[one], name, line, _paler(one.colour))
            ]
            title, any_aware = f"{impedance_title(name)}, peeled, {edge}", any_aware or bool(aware)
            chart = impedance_chart(title, traces + aware, x, rise_time, reference=Parameter(name).reference)
        else:
            title, wave = ("TDR", "Reflected") if reflects else ("TDT", "Transmitted")
            chart = waveform_chart(f"{title} of S{name}, {edge}", responses, x, f"{wave} / incident")
        rows[name] = [chart]
        if having[1:] and len(names) <= _MOST_ROWS:
            rows[name].append(_difference_chart(replace(chart, traces=chart.traces[: len(having)])))
    if line and not any_aware:
        raise InputError(
            f"The line's model is {'a pair' if line.differential else 'a single line'}'s, and no such "
            "impedance is plotted. Check --pairs and --parameter."
        )
    return _laid_out(rows)


def _laid_out(rows: dict[str, list[Chart]]) -> list[list[Chart]]:
    if len(rows) <= _MOST_ROWS:
        return list(rows.values())

    def place(name: str) -> tuple[tuple[int, int], ...]:
        """The row and the column, in the order 1 to 4, d1, d2, c1, c2."""
        own, order = Parameter(name), ["", "d", "c"]
        return (order.index(own.mode_out), own.row), (order.index(own.mode_in), own.column)

    by_row = groupby(sorted(rows, key=place), key=lambda name: place(name)[0])
    return [[rows[name][0] for name in names] for _, names in by_row]


def _paler(colour: str) -> str:
    return "#" + "".join(f"{(level + 255) // 2:02x}" for level in bytes.fromhex(colour[1:]))


def _spectrum_difference(other: Spectrum, first: Spectrum) -> Spectrum | None:
    """The complex difference in the common band, on the coarser grid, to which the finer is interpolated."""
    low, high = max(other.frequency[0], first.frequency[0]), min(other.frequency[-1], first.frequency[-1])
    grids = (
        spectrum.frequency[(spectrum.frequency >= low) & (spectrum.frequency <= high)]
        for spectrum in (other, first)
    )
    frequency = min(grids, key=len)
    if not len(frequency):
        warn(f"{other.label} and {first.label} have no frequencies in common, so there is no difference.")
        return None
    difference = other.at(frequency) - first.at(frequency)
    return replace(other, frequency=frequency, value=difference, radius=None, dashed=False)


def _difference_chart(chart: Chart) -> Chart:
    first, traces, seen = chart.traces[0], [], [np.zeros(1)]
    for trace in chart.traces[1:]:
        common = (trace.x >= first.x[0]) & (trace.x <= first.x[-1])
        x, y = trace.x[common], trace.y[common]
        base = np.interp(x, first.x, first.y)
        traces.append(Trace(trace.label, x, y - base, trace.colour))
        # The difference between two open circuits is thousands of ohms, and means nothing.
        seen.append((y - base)[(x <= chart.x.high) & (np.maximum(y, base) <= chart.y.high)])
    y_axis = Axis.around("Difference", chart.y.unit, seen, least=1e-3 * (chart.y.high - chart.y.low))
    return Chart("Difference from the first", chart.x, y_axis, traces)
