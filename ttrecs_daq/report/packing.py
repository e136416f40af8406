"""A chart as the JSON data that charts.js draws."""

import base64
from dataclasses import asdict
from functools import reduce
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.thinning import thinned


def packed(chart: Chart, most_numbers: int) -> dict[str, Any]:
    """The traces on one axis, in the units of the ticks, thinned to about `most_numbers` in all."""
    x = reduce(lambda a, b: a if a is b else np.union1d(a, b), (trace.x for trace in chart.traces))
    rows = np.array([np.interp(x, trace.x, trace.y) for trace in chart.traces])
    columns = 2 + sum(3 if trace.band else 1 for trace in chart.traces)
    positions, samples = thinned(rows, most_numbers // columns, (chart.y.low, chart.y.high))
    scale = chart.x.multiple[1]
    return {
        "title": chart.title,
        "note": chart.note,
        "x": _axis(chart.x),
        "y": _axis(chart.y),
        "at": _base64(x[positions] / scale, "<f8"),
        "traces": [_trace(trace, x[kept]) for trace, kept in zip(chart.traces, samples, strict=True)],
        "bounds": [
            asdict(bound)
            | {"start": bound.start / scale, "stop": bound.stop / scale}
            | {"outlines": [[(place / scale, level) for place, level in side] for side in bound.outlines]}
            for bound in chart.bounds
        ],
        "boundsLabel": chart.bounds_label,
        "bandwidth": chart.bandwidth and chart.bandwidth / scale,
        "metres": chart.speed and chart.speed * scale / 2,
    }


def _axis(axis: Axis) -> dict[str, Any]:
    unit, scale = axis.multiple
    return {"title": axis.title, "unit": unit, "view": [axis.low / scale, axis.high / scale]}


def _trace(trace: Trace, at: Real) -> dict[str, Any]:
    def encoded(y: Real) -> str:
        return _base64(np.interp(at, trace.x, y, left=np.nan, right=np.nan), "<f4")

    looks = {name: getattr(trace, name) for name in ("label", "colour", "dashed", "thin", "minor", "filled")}
    looks["bandLabel"] = trace.band_label
    return looks | {"y": encoded(trace.y), "band": trace.band and [encoded(edge) for edge in trace.band]}


def _base64(values: Real, layout: str) -> str:
    return base64.b64encode(values.astype(layout).tobytes()).decode("ascii")
