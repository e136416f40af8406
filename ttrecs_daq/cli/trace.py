"""A capture drawn in characters, for a glance at the terminal."""

from collections.abc import Sequence

import numpy as np

from ttrecs_daq.correction.capture import TDT_ROUTE, Capture
from ttrecs_daq.units import format_quantity

_ROWS, _COLUMNS = 7, 64


def trace(sweeps: Sequence[Capture]) -> str:
    """The mean of the sweeps while the first port fires: `*` for its own record, `.` for the others."""
    first = sweeps[0]
    reflection = first.port, first.port
    others = [route for route in first.records if route[1] == first.port and route != reflection]
    records = {
        route: np.mean([sweep.records[route] for sweep in sweeps], axis=0) for route in (*others, reflection)
    }
    low, high = min(map(np.min, records.values())), max(map(np.max, records.values()))
    columns = min(_COLUMNS, first.points)
    screen = np.full((_ROWS, columns), " ")
    for route, record in records.items():
        rows = np.rint((high - record) / (high - low or 1.0) * (_ROWS - 1)).astype(int)
        for column, part in enumerate(np.array_split(rows, columns)):
            screen[part.min() : part.max() + 1, column] = "*" if route == reflection else "."
    labels = [f"{high * 1e3:z.0f} mV", *[""] * (_ROWS - 2), f"{low * 1e3:z.0f} mV"]
    lines = [f"{label:>9} |{''.join(row)}".rstrip() for label, row in zip(labels, screen, strict=True)]
    start, end = (format_quantity(time, "s", 3) for time in first.time[[0, -1]])
    if first.records.keys() <= {(1, 1), TDT_ROUTE}:
        legend = "* TDR   . TDT" if others else "* TDR"
    else:
        legend = f"* port {first.port}" + ("   . other ports" if others else "")
    return "\n".join([*lines, f"{'':>11}{start}{legend:^{max(columns - len(start + end), 0)}}{end}"])
