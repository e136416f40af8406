"""The page of a lot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np

from ttrecs_daq.files.verdicts import Bound, LimitResult, worst
from ttrecs_daq.lots.record import Attempt, DeviceResult, Lot
from ttrecs_daq.report.chart import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, SKY, Chart, Trace
from ttrecs_daq.report.device_charts import bounds_on
from ttrecs_daq.report.facts import Rows, record_rows
from ttrecs_daq.report.frequency_charts import decibel_axis, frequency_axis
from ttrecs_daq.report.page import render
from ttrecs_daq.report.time_charts import impedance_chart, time_axis
from ttrecs_daq.report.wording import moment, quantity

_MOST_TRACES = 60
_MOST_COLUMNS = 4  # of limits; more would not fit on paper
_MOST_WARNINGS = 10
_NAMED_COLOURS = (ORANGE, PURPLE, BLACK, GREEN)
_STEPS_PER_RISE = 3  # a lot does not record the rise time, which only sets the margins of a view


@dataclass(frozen=True)
class _Row:
    """A device in the table. Of its repeats, `attempt` is one that decided its status."""

    device: DeviceResult
    attempt: Attempt | None
    limits: dict[str, LimitResult]
    earlier: Sequence[Attempt]


def lot_page(lot: Lot, folder: str = ".") -> str:
    """The report as one HTML document. `folder` is the way from the page to the lot's files, with slashes."""

    def link(attempt: Attempt | None) -> str:
        # Quoted and behind a folder, no name can be taken for a scheme or a host.
        page = attempt and attempt.files.get("html")
        return quote(f"./{folder}/{page}".replace("././", "./", 1), errors="replace") if page else ""

    rows, statistics = [_row(device) for device in lot.devices], lot.statistics
    return render(
        "lot.html",
        {"overlays": _overlays(rows)},
        lot=lot,
        rows=rows,
        verdict=worst(device.status for device in lot.devices) if statistics else None,
        most_traces=_MOST_TRACES,
        link=link,
        statistics=statistics,
        columns=sorted(statistics, key=lambda own: not own.failed)[:_MOST_COLUMNS],
        figures=_figures(lot),
        warnings=_warnings(lot),
        tables={
            "Run": [
                ("Started", moment(lot.started)),
                ("Finished", moment(lot.finished)),
                ("Bench", lot.bench),
                ("Calibration", lot.calibration),
            ],
            "Instrument": record_rows(lot.instrument),
        },
    )


def _row(device: DeviceResult) -> _Row:
    latest, status = device.latest, device.status
    deciding = [own for own in latest if own.status == status]
    attempt = max(deciding, key=lambda own: own.marginal, default=None)
    limits = {own.name: own for own in attempt.limits} if attempt and not attempt.in_doubt else {}
    return _Row(device, attempt, limits, [own for own in device.attempts if own.number != latest[0].number])


def _figures(lot: Lot) -> Rows:
    counts, share = lot.counts, lot.yield_
    # Rounded down, so that one failure in thousands is not 100 %.
    figures = (
        []
        if share is None or not lot.statistics
        else [("Yield", quantity(int(share * 1000 + 1e-9) / 1000, "%"))]
    )
    marginal = sum(device.marginal for device in lot.devices)
    numbers = {
        "Devices": len(lot.devices),
        "Passed" if lot.statistics else "Measured": counts["pass"],
        **({"Failed": counts["fail"], "Marginal": marginal} if lot.statistics else {}),
        "Errors": counts["error"],
        "Skipped": counts["skipped"],
    }
    return [*figures, *((label, f"{number:,}") for label, number in numbers.items())]


def _warnings(lot: Lot) -> list[str]:
    found = [f"The run stopped early: {lot.stopped}"] if lot.stopped else []
    if failed := sum(not check.passed for check in lot.drift_checks):
        found.append(f"The calibration failed {failed} of {len(lot.drift_checks)} drift checks: see below.")
    counts = Counter(
        message
        for device in lot.devices
        for message in dict.fromkeys(own for attempt in device.latest for own in attempt.warnings)
    )
    for message, count in counts.most_common(_MOST_WARNINGS):
        found.append(f"{message} ({count} devices)" if count > 1 else message)
    if len(counts) > _MOST_WARNINGS:
        found.append(f"There are {len(counts) - _MOST_WARNINGS} more in the lot's JSON file.")
    return found


def _overlays(rows: Sequence[_Row]) -> list[Chart]:
    charts = []
    if traces := _traces(rows, "impedance"):
        rise_time = _STEPS_PER_RISE * float(np.ptp(traces[0].x)) / len(traces[0].x)
        bounds = _bounds(rows, "impedance", "11")
        x = time_axis("Round-trip time", traces, rise_time, [bound.stop for bound in bounds])
        charts.append(impedance_chart("Impedance from port 1", traces, x, rise_time, bounds))
    for parameter in ("11", "21"):
        if traces := _traces(rows, f"s{parameter}"):
            bounds = _bounds(rows, "mask", parameter)
            x = frequency_axis(max(float(own.x[-1]) for own in traces))
            charts.append(Chart(f"S{parameter}", x, decibel_axis(traces, x, bounds), traces, bounds=bounds))
    return charts


def _bounds(rows: Sequence[_Row], kind: str, parameter: str) -> list[Bound]:
    """Those of the first device that has the most: a zone follows each device's own line."""
    return max((bounds_on(row.limits.values(), kind, parameter) for row in rows), key=len)


def _traces(rows: Sequence[_Row], key: str) -> list[Trace]:
    """The devices' traces, the failed ones on top and by name if they are few, and their median."""
    passed: list[Trace] = []
    failed: list[Trace] = []
    for row in rows:
        own = row.attempt.traces.get(key) if row.attempt and not row.attempt.in_doubt else None
        if own and len(own.values) > 1:
            bad = row.device.status == "fail"
            x, y = own.start + own.step * np.arange(len(own.values), dtype=np.float64), np.array(own.values)
            (failed if bad else passed).append(
                Trace(row.device.serial, x, y, RED if bad else SKY, thin=True, minor=True)
            )
    if not passed + failed:
        return []
    named = [
        Trace(f"{own.label} (failed)", own.x, own.y, colour)
        for own, colour in zip(failed, _NAMED_COLOURS, strict=False)
        if len(failed) <= len(_NAMED_COLOURS)
    ]
    unnamed = failed[len(named) : _MOST_TRACES // 2]
    stride = len(passed) // (_MOST_TRACES - len(named) - len(unnamed)) + 1
    return [*passed[::stride], *unnamed, _median(passed + failed), *named]


def _median(traces: Sequence[Trace]) -> Trace:
    x = max((own.x for own in traces), key=lambda own: own[-1])
    stack = np.array([np.interp(x, own.x, own.y) for own in traces])
    label = f"Median and range of {len(traces):,}"
    return Trace(label, x, np.median(stack, axis=0), BLUE, band=(stack.min(axis=0), stack.max(axis=0)))
