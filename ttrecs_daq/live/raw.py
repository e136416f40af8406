"""The scope's records as they are, for watching while a connection is made."""

from typing import Any

import numpy as np

from ttrecs_daq.correction.capture import Capture, Route
from ttrecs_daq.live.packing import page_chart
from ttrecs_daq.report.chart import COLOURS, Axis, Chart, Trace

_MOST_NUMBERS = 6000
_LEAST_SWING = 0.02  # volts


def raw_message(capture: Capture, title: str, period: float | None = None) -> dict[str, Any]:
    """Of the first step that fired. `period` (s) is how long a live trace took; a capture has none."""
    time = capture.time
    records = {route: volts for route, volts in capture.records.items() if route[1] == capture.port}
    traces = [Trace(_label(route), time, volts, COLOURS[route[0] - 1]) for route, volts in records.items()]
    x = Axis("Scope time", "s", float(time[0]), float(time[-1]))
    y = Axis.around("Voltage", "V", [np.zeros(1), *records.values()], least=_LEAST_SWING)
    chart = page_chart(Chart(title, x, y, traces), _MOST_NUMBERS, "raw")
    return {"chart": chart, "isNew": period is not None, "period": period}


def _label(route: Route) -> str:
    return f"Port {route[0]} ({'TDR' if route[0] == route[1] else 'TDT'})"
