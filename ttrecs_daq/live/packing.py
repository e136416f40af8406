"""A chart as the page gets it: a report's chart, with what its markers and typed axis limits need."""

from typing import Any

from ttrecs_daq.report.chart import Chart
from ttrecs_daq.report.packing import packed


def page_chart(
    chart: Chart, most_numbers: int, key: str, markers: str = "", size: float = 1.0
) -> dict[str, Any]:
    """Pack a chart for the page.

    The browser keeps a chart's axis limits under its `key`. Charts with the same `markers` share theirs;
    by default those are the chart's own. Both are kept in seconds or hertz, so that they outlast a change
    of the axis's unit: `size` is one unit of `chart.x` in those, which differs from 1 for a distance.
    """
    identity = {"key": key, "markers": markers or key, "size": size * chart.x.multiple[1]}
    return packed(chart, most_numbers) | identity
