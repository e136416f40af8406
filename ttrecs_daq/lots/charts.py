"""The charts of a lot: its DUTs' traces laid over one another, and a histogram for each limit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.lots.record import Attempt, Lot, trace_key
from ttrecs_daq.lots.statistics import Statistic
from ttrecs_daq.report.chart import BLACK, BLUE, GREEN, OHM, ORANGE, PURPLE, RED, SKY, Axis, Chart, Trace
from ttrecs_daq.report.families import impedance_title
from ttrecs_daq.report.frequency_charts import decibel_axis, frequency_axis
from ttrecs_daq.report.time_charts import impedance_chart, time_axis

MOST_TRACES = 60

_NAMED_COLOURS = (ORANGE, PURPLE, BLACK, GREEN)
_STEPS_PER_RISE = 3  # for a lot of version 1, which has no rise time; it only sets a view's margins
_LEAST_READINGS = 3  # for a histogram
_BARS = 8, 30  # from limit to limit
_LEAST_COUNT_ON_VIEW = 6  # so that the ticks are whole numbers
_LIMIT_LABELS = {"mean": "Limit on the zone's mean", "launch": "Limit on the value at the launch"}
_HISTOGRAM_UNITS = {"ohm": (OHM, 1.0), "s": ("ps", 1e12)}

_Group = list[tuple[str, Attempt]]


def overlays(lot: Lot) -> list[Chart]:
    """DUTs share a chart if they share its limits. Open and shorted ones would flatten all the rest."""
    groups: defaultdict[tuple[str, tuple[str, ...]], _Group] = defaultdict(list)
    for device in lot.devices:
        attempt = device.deciding
        if attempt and not (attempt.in_doubt or attempt.fault):
            for key in (key for key, trace in attempt.traces.items() if len(trace.values) > 1):
                names = tuple(result.name for result in _limits_on(attempt, key))
                groups[key, names].append((device.serial, attempt))
    keys = [key for key, _ in groups]
    charts = []
    for (key, names), group in sorted(groups.items(), key=lambda item: not item[0][0].startswith("imp")):
        chart = _overlay(key, group)
        is_one_of_several = keys.count(key) > 1 and names
        charts.append(
            replace(chart, title=f"{chart.title}: {', '.join(names)}") if is_one_of_several else chart
        )
    return charts


def histograms(statistics: Sequence[Statistic]) -> list[Chart]:
    return [_histogram(statistic) for statistic in statistics if len(statistic.readings) >= _LEAST_READINGS]


def _limits_on(attempt: Attempt, key: str) -> Iterator[LimitResult]:
    drawn = (result for result in attempt.limits if result.kind in ("impedance", "mask"))
    return (result for result in drawn if trace_key(result.kind, result.parameter) == key)


def _overlay(key: str, group: _Group) -> Chart:
    traces, bounds = _traces(key, group), _bounds(key, group)
    if not key.startswith("impedance"):
        x = frequency_axis(max(float(trace.x[-1]) for trace in traces))
        return Chart(key.capitalize(), x, decibel_axis(traces, x, bounds), traces, bounds=bounds)
    parameter = key.partition("_")[2] or "11"
    rise_time = group[0][1].rise_time or _STEPS_PER_RISE * group[0][1].traces[key].step
    x = time_axis("Round-trip time", traces, rise_time, [bound.stop for bound in bounds])
    chart = impedance_chart(
        impedance_title(parameter), traces, x, rise_time, bounds, Parameter(parameter).reference
    )
    readings = {result.reading for result in _limits_on(group[0][1], key)}
    return (
        replace(chart, bounds_label=_LIMIT_LABELS.get(readings.pop(), "Limit"))
        if len(readings) == 1
        else chart
    )


def _bounds(key: str, group: _Group) -> list[Bound]:
    """A zone follows each DUT's own line, so it is drawn where it lies on the median one."""
    by_name: defaultdict[str, list[Bound]] = defaultdict(list)
    for _, attempt in group:
        for result in _limits_on(attempt, key):
            by_name[result.name] += result.bounds
    ordered = (sorted(bounds, key=lambda bound: bound.stop) for bounds in by_name.values() if bounds)
    return [bounds[len(bounds) // 2] for bounds in ordered]


def _traces(key: str, group: _Group) -> list[Trace]:
    """The DUTs' traces, the failed ones on top and by name if they are few, and their median."""
    passed: list[Trace] = []
    failed: list[Trace] = []
    for serial, attempt in group:
        x, y = np.array(attempt.traces[key].axis), np.array(attempt.traces[key].values)
        traces, colour = (failed, RED) if attempt.status == "fail" else (passed, SKY)
        traces.append(Trace(serial, x, y, colour, thin=True, minor=True))
    named = [
        Trace(f"{trace.label} (failed)", trace.x, trace.y, colour)
        for trace, colour in zip(failed, _NAMED_COLOURS, strict=False)
        if len(failed) <= len(_NAMED_COLOURS)
    ]
    unnamed = failed[len(named) : MOST_TRACES // 2]
    stride = len(passed) // (MOST_TRACES - len(named) - len(unnamed)) + 1
    return [*passed[::stride], *unnamed, _median(passed + failed), *named]


def _median(traces: Sequence[Trace]) -> Trace:
    x = sorted((trace.x for trace in traces), key=lambda axis: axis[-1])[len(traces) // 2]
    stack = np.array([np.interp(x, trace.x, trace.y) for trace in traces])
    band = stack.min(axis=0), stack.max(axis=0)
    label = f"Median and range of {len(traces):,}"
    return Trace(label, x, np.median(stack, axis=0), BLUE, band=band, band_label="Range")


def _histogram(statistic: Statistic) -> Chart:
    """The bars start at a limit, so that none holds both passes and failures."""
    unit, scale = _HISTOGRAM_UNITS.get(statistic.unit, (statistic.unit, 1.0))
    readings = scale * np.array(statistic.readings)
    limits = [scale * end for end in (statistic.lower, statistic.upper) if end is not None]
    span = float(np.ptp([*readings, *limits])) or 1.0
    width = span / float(np.clip(3 * np.sqrt(len(readings)), *_BARS))
    if len(limits) == 2:
        width = (limits[1] - limits[0]) / max(round((limits[1] - limits[0]) / width), 1)
    origin = limits[0] if limits else 0.0
    bars = np.floor((readings - origin) / width).astype(int)
    counts = np.bincount(bars - bars.min())
    edges = origin + width * (bars.min() + np.arange(len(counts) + 1))
    top = max(1.15 * counts.max(), _LEAST_COUNT_ON_VIEW)
    # A chart's x rises strictly, so an upright stroke leans by a hair.
    hair = np.array([-1e-4, 1e-4]) * width
    outline = (edges[:, None] + hair).ravel(), np.pad(np.repeat(counts, 2), 1).astype(float)
    traces = [Trace(f"{len(readings):,} readings", *outline, BLUE, filled=True)]
    traces += [
        Trace("Limit", end + hair, np.array([0.0, top]), RED, minor=count > 0)
        for count, end in enumerate(limits)
    ]
    x = Axis.around("Reading", unit, [edges, limits], least=width)
    return Chart(statistic.name, x, Axis("Count", "", 0.0, float(top)), traces)
