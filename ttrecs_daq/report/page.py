"""Fills a template, and packs its charts' data into the page."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache, reduce
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.files.descriptions import file_name
from ttrecs_daq.report import wording
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.thinning import thinned

_FOLDER = Path(__file__).parent
_MOST_NUMBERS = 180_000  # of four bytes, for all of a page's charts: just under 1 MB in base 64


def render(
    template: str, charts: Mapping[str, Sequence[Chart]], simulated: str = "", **values: object
) -> str:
    """`charts` are grouped by the names under which the template places them.

    `simulated` is the notice that heads the page of a simulated result.
    """
    share = _MOST_NUMBERS // max(sum(map(len, charts.values())), 1)
    packed = {group: [(chart, _packed(chart, share)) for chart in own] for group, own in charts.items()}
    return _environment().get_template(template).render(charts=packed, simulated=simulated, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER / "templates", encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("quantity", "reading", "difference", "moment", "typeset"):
        environment.filters[name] = getattr(wording, name)
    environment.filters["file_name"] = file_name
    environment.globals.update(asset=_asset, version=version("ttrecs-daq"))
    return environment


@cache
def _asset(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text(encoding="utf-8"))


def _packed(chart: Chart, most_numbers: int) -> dict[str, Any]:
    """For charts.js: the traces on one axis, in the units of the ticks."""
    x = reduce(lambda a, b: a if a is b else np.union1d(a, b), (trace.x for trace in chart.traces))
    rows = np.array([np.interp(x, trace.x, trace.y) for trace in chart.traces])
    columns = 2 + sum(3 if trace.band else 1 for trace in chart.traces)
    positions, samples = thinned(rows, most_numbers // columns, (chart.y.low, chart.y.high))
    scale = chart.x.multiple[1]
    return {
        "x": _axis(chart.x),
        "y": _axis(chart.y),
        "at": _base64(x[positions] / scale, "<f8"),
        "traces": [_trace(trace, x[own]) for trace, own in zip(chart.traces, samples, strict=True)],
        "bounds": [
            asdict(own) | {"start": own.start / scale, "stop": own.stop / scale} for own in chart.bounds
        ],
        "boundsLabel": chart.bounds_label,
        "bandwidth": chart.bandwidth and chart.bandwidth / scale,
        "metres": chart.speed and chart.speed * scale / 2,
    }


def _axis(axis: Axis) -> dict[str, Any]:
    unit, scale = axis.multiple
    return {"title": axis.title, "unit": unit, "view": [axis.low / scale, axis.high / scale]}


def _trace(trace: Trace, at: Real) -> dict[str, Any]:
    def packed(y: Real) -> str:
        return _base64(np.interp(at, trace.x, y, left=np.nan, right=np.nan), "<f4")

    looks = {name: getattr(trace, name) for name in ("label", "colour", "dashed", "thin", "minor")}
    return looks | {"y": packed(trace.y), "band": trace.band and [packed(edge) for edge in trace.band]}


def _base64(values: Real, layout: str) -> str:
    return base64.b64encode(values.astype(layout).tobytes()).decode("ascii")
