"""A lot as CSV: its attempts, and the statistics of its limits."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

from ttrecs_daq.files.names import safe_cell
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.lots.record import DeviceResult, Lot
from ttrecs_daq.lots.statistics import Statistic

_FIRST = (
    *("serial", "status", "marginal", "final", "test", "repeat", "time", "calibration", "message", "note"),
    "archive",
)
_REMARKS = ("simulated", "stand_in", "fault", "operator", "warnings")
_LAST = ("accepted_doubts", "averages")
_FIGURES = [field.name for field in fields(Statistic) if field.name != "readings"]


def lot_csv(lot: Lot) -> str:
    """A row for each attempt, `final` unless a retest came after it, and for each DUT not reached."""
    records = {key: text for key, text in lot.records.items() if key != "operator"}
    rows = [
        _without_clashes({**records, **device.columns}) | {"simulated": lot.simulated} | row
        for device in lot.devices
        for row in _rows(device)
    ]
    texts = _without_clashes({**records, **{key: "" for device in lot.devices for key in device.columns}})
    limits = [limit for device in lot.devices for attempt in device.attempts for limit in attempt.limits]
    # Scripts may read by position, so a column that is added goes behind the limits' main ones.
    columns = [
        *_FIRST,
        *(column for limit in limits for column in _limit_cells(limit)),
        *(column for limit in limits for column in _zone_cells(limit)),
        *_REMARKS,
        *texts,
        *_LAST,
    ]
    return _csv(list(dict.fromkeys(columns)), rows)


def statistics_csv(lot: Lot) -> str:
    rows = [vars(statistic) | {"simulated": lot.simulated} for statistic in lot.statistics]
    return _csv([*_FIGURES, "simulated"], rows)


def _without_clashes(texts: Mapping[str, str]) -> dict[str, object]:
    """Rename a user's column such as `status`, which must not be taken for the verdict."""
    return {
        f"listed {key}" if key in (*_FIRST, *_REMARKS, *_LAST) else key: text for key, text in texts.items()
    }


def _rows(device: DeviceResult) -> Iterator[dict[str, object]]:
    common = {"serial": device.serial, "note": device.note}
    for attempt in device.attempts:
        yield {
            **common,
            "status": attempt.status,
            "marginal": attempt.marginal,
            "final": attempt.number == device.attempts[-1].number,
            "test": attempt.number,
            "repeat": attempt.repeat,
            "time": attempt.time.isoformat(),
            "calibration": attempt.calibration,
            "message": attempt.message,
            "archive": attempt.files.get("ttmeas"),
            "stand_in": attempt.stand_in,
            "fault": attempt.fault,
            "operator": attempt.operator,
            "accepted_doubts": " ".join(attempt.accepted_doubts),
            "averages": attempt.averages,
            "warnings": " ".join(attempt.warnings),
            **{column: cell for limit in attempt.limits for column, cell in _limit_cells(limit).items()},
            **{column: cell for limit in attempt.limits for column, cell in _zone_cells(limit).items()},
        }
    if device.status == "skipped" and all(attempt.status != "skipped" for attempt in device.latest):
        yield {**common, "status": "skipped", "marginal": False, "final": True, "message": device.message}


def _limit_cells(limit: LimitResult) -> dict[str, object]:
    figures = ["value", "margin", "uncertainty", *(["mean"] if limit.kind == "impedance" else [])]
    return {f"{limit.name}: status": limit.status, **_numbers(limit, figures)}


def _zone_cells(limit: LimitResult) -> dict[str, object]:
    return _numbers(limit, ["minimum", "maximum"] if limit.kind == "impedance" else [])


def _numbers(limit: LimitResult, figures: Sequence[str]) -> dict[str, object]:
    unit = f" ({limit.unit})" if limit.unit else ""
    return {f"{limit.name}: {figure}{unit}": getattr(limit, figure) for figure in figures}


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.7g}"
    return safe_cell(value) if isinstance(value, str) else value


def _csv(columns: Sequence[str], rows: Sequence[Mapping[str, object]]) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text if text.isascii() else f"\N{BYTE ORDER MARK}{text}"
