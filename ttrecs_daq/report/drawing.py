"""Draws charts into a picture file. This is the one module that imports matplotlib."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.report.chart import BLACK, GREY, RED, Chart, Trace
from ttrecs_daq.report.thinning import thinned

# No date and no maker's name, so that the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_MOST_POINTS = 6000
_NOTICE_COLOUR = "#6639a8"  # as on the pages
_LEGEND_LETTERS = 12  # to the inch
_KEY_LETTERS = 9  # the room that a legend entry takes besides its label
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as `$5 to $9` stays text
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "text.color": BLACK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.edgecolor": "#aab2bb",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6eaee",
    "xtick.color": "#5d6671",
    "ytick.color": "#5d6671",
    "legend.frameon": False,
    "figure.constrained_layout.w_pad": 0.1,
    "figure.constrained_layout.h_pad": 0.08,
    "svg.hashsalt": "ttrecs",
}


def format_of(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"{path}: a plot is written as PNG, SVG or PDF. End the name in .png, .svg or .pdf.")
    return suffix


def picture(
    rows: Sequence[Sequence[Chart]],
    form: str,
    panel: tuple[float, float],
    dpi: int = 150,
    notices: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> bytes:
    """The charts in rows, each `panel` inches wide and high, under the `notices` and `remarks`.

    A notice says that a result is simulated.
    """
    stream = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        keys = _keys(chart for row in rows for chart in row)
        # Where one line style means different things in different charts, each has a legend of its own.
        shared = len({tuple(_style(key).values()) for key in keys}) == len(keys) or len(keys) == len(
            _keys(rows[0][:1])
        )
        width = panel[0] * max(map(len, rows))
        abreast = max(int(width * _LEGEND_LETTERS / (_KEY_LETTERS + max(len(key.label) for key in keys))), 1)
        heading = [
            line
            for text in (*notices, *remarks)
            for line in textwrap.wrap(_printable(text), int(width * _LEGEND_LETTERS))
        ]
        size = (width, panel[1] * len(rows) + 0.25 * shared * -(-len(keys) // abreast) + 0.2 * len(heading))
        figure = Figure(size, layout="constrained")
        if heading:
            figure.suptitle(
                "\n".join(heading), color=_NOTICE_COLOUR if notices else BLACK, fontsize=9, fontweight="bold"
            )
        grid = figure.add_gridspec(len(rows), max(map(len, rows)))
        for number, row in enumerate(rows):
            for column, chart in enumerate(row):
                axes = figure.add_subplot(grid[number, column] if len(row) > 1 else grid[number, :])
                _draw(axes, chart)
                if not shared:
                    _legend(axes, _keys([chart]), fontsize=8, frameon=True, edgecolor="none")
        if shared:
            _legend(figure, keys, loc="outside lower center", ncols=abreast)
        figure.savefig(stream, format=form, dpi=dpi, metadata=_METADATA[form])
    if any("missing from" in str(warning.message) for warning in caught):
        warn("The plot's font lacks some letters of a name, which show as boxes. Give that trace a label.")
    return stream.getvalue()


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _legend(owner: Axes | Figure, keys: Sequence[Trace], **options: Any) -> None:
    legend = owner.legend([Line2D([], [], **_style(key)) for key in keys], ["key"] * len(keys), **options)
    # Set afterwards, since matplotlib drops a label that starts with an underscore.
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set_text(_printable(key.label))


def _keys(charts: Iterable[Chart]) -> list[Trace]:
    """The first trace of each label and colour."""
    keys: dict[tuple[str, str], Trace] = {}
    for trace in (trace for chart in charts for trace in chart.traces if not trace.minor):
        keys.setdefault((trace.label, trace.colour), trace)
    return list(keys.values())


def _style(trace: Trace) -> dict[str, Any]:
    return {
        "color": trace.colour,
        "linewidth": 0.9 if trace.thin else 1.5,
        "linestyle": (0, (3.5, 2.5)) if trace.dashed else "solid",
    }


def _draw(axes: Axes, chart: Chart) -> None:
    scale, reach = chart.x.multiple[1], chart.y.high - chart.y.low
    for trace in chart.traces:
        start, stop = np.searchsorted(trace.x, [chart.x.low, chart.x.high])
        seen = np.arange(max(start - 1, 0), min(stop + 1, len(trace.x)))
        kept = seen[thinned(trace.y[None, seen], _MOST_POINTS, (chart.y.low, chart.y.high))[1][0]]
        x = trace.x[kept] / scale
        # An open circuit lies so far off the scale that dashes would be drawn for miles.
        y, *band = (
            np.clip(values[kept], chart.y.low - 50 * reach, chart.y.high + 50 * reach)
            for values in (trace.y, *(trace.band or ()))
        )
        if band:
            axes.fill_between(x, band[0], band[1], color=trace.colour, alpha=0.18, linewidth=0)
        if trace.filled:
            axes.fill_between(x, 0, y, color=trace.colour, alpha=0.3, linewidth=0)
        axes.plot(x, y, **_style(trace))
    for bound in chart.bounds:
        for outline, outside in zip(bound.outlines, (chart.y.low, chart.y.high), strict=True):
            if outline:
                places, levels = np.transpose(outline)
                axes.fill_between(places / scale, levels, outside, color=RED, alpha=0.09, linewidth=0)
                axes.plot(places / scale, levels, color=RED, linewidth=1.2)
    if chart.bandwidth and chart.bandwidth < chart.x.high:
        axes.axvspan(chart.bandwidth / scale, chart.x.high / scale, color=GREY, alpha=0.2, linewidth=0)
    axes.set(title=chart.title, xlabel=chart.x.title, ylabel=chart.y.title)
    axes.set(xlim=(chart.x.low / scale, chart.x.high / scale), ylim=(chart.y.low, chart.y.high))
