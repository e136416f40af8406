"""The page of a lot. It is for the customer, so it names no folder of the computer that made it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from urllib.parse import quote

from ttrecs_daq.files.descriptions import file_name, without_paths
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.lots.charts import MOST_TRACES, histograms, overlays
from ttrecs_daq.lots.record import Attempt, DeviceResult, Lot
from ttrecs_daq.lots.wording import allowed, allowed_range, percentage, simulation_notice, verdict_word, zone
from ttrecs_daq.report.facts import Rows, record_rows
from ttrecs_daq.report.page import render
from ttrecs_daq.report.wording import moment, quantity, typeset

_MOST_COLUMNS = 4  # of readings; more would not fit on paper
_MOST_WARNINGS = 10
_MOST_SERIALS = 5
_HEADINGS = {"impedance": "Impedance", "mask": "Level", "vswr": "VSWR", "delay": "Delay", "skew": "Skew"}

_Slot = tuple[str, int]
"""A DUT's first impedance limit, say. Layers with limits of their own still share a column that way."""


@dataclass(frozen=True)
class _Row:
    device: DeviceResult
    attempt: Attempt | None
    results: dict[_Slot, LimitResult]
    earlier: Sequence[Attempt]


def lot_page(lot: Lot, folder: str = ".") -> str:
    """The report as one HTML document. `folder` is the way from the page to the lot's files, with slashes."""

    def link(attempt: Attempt | None) -> str:
        # Quoted and behind a folder, no name can be taken for a scheme or a host.
        page = attempt and attempt.files.get("html")
        return quote(f"./{folder}/{page}".replace("././", "./", 1), errors="replace") if page else ""

    rows, statistics = [_row(device) for device in lot.devices], lot.statistics
    results = [result for row in rows for result in row.results.values()]
    headings = _headings(rows)
    return render(
        "lot.html",
        {"overlays": overlays(lot), "histograms": histograms(statistics)},
        simulation_notice(lot),
        lot=lot,
        rows=rows,
        verdict=lot.verdict if results else None,
        most_traces=MOST_TRACES,
        link=link,
        allowed=allowed,
        allowed_range=allowed_range,
        verdict_word=verdict_word,
        zone=zone,
        without_paths=without_paths,
        statistics=statistics,
        headings=dict(list(headings.items())[:_MOST_COLUMNS]),
        hidden=max(len(headings) - _MOST_COLUMNS, 0),
        has_zones=any(result.kind == "impedance" for result in results),
        figures=_figures(lot, bool(results)),
        warnings=list(map(without_paths, _warnings(lot))),
        tables={"Run": _run_rows(lot, results), "Instrument": record_rows(lot.instrument)},
    )


def _row(device: DeviceResult) -> _Row:
    attempt, results = device.deciding, dict[_Slot, LimitResult]()
    for result in attempt.limits if attempt and not attempt.in_doubt else ():
        results[result.kind, sum(kind == result.kind for kind, _ in results)] = result
    earlier = [attempt for attempt in device.attempts if attempt.number != device.attempts[-1].number]
    return _Row(device, attempt, results, earlier)


def _headings(rows: Sequence[_Row]) -> dict[_Slot, str]:
    """Return the headings of the columns of readings. Of too many, those with a failure come first."""
    columns: dict[_Slot, list[LimitResult]] = {}
    for row in rows:
        for slot, result in row.results.items():
            columns.setdefault(slot, []).append(result)
    slots = list(columns)
    if len(slots) > _MOST_COLUMNS:
        slots.sort(key=lambda slot: all(result.status == "pass" for result in columns[slot]))
    names = {slot: {result.name for result in columns[slot]} for slot in slots}
    return {slot: min(names[slot]) if len(names[slot]) == 1 else _HEADINGS[slot[0]] for slot in slots}


def _figures(lot: Lot, is_judged: bool) -> Rows:
    counts, share = lot.counts, lot.yield_
    numbers = {"DUTs": len(lot.devices), "Passed" if is_judged else "Measured": counts["pass"]}
    if is_judged:
        numbers |= {"Failed": counts["fail"], "Marginal": sum(device.marginal for device in lot.devices)}
    numbers |= {"Errors": counts["error"], "Skipped": counts["skipped"]}
    figures = [(label, f"{number:,}") for label, number in numbers.items()]
    if share is None or not is_judged:
        return figures
    shares = {"Yield": share, "First-pass yield": lot.first_pass_yield or 0.0}
    return [*((label, typeset(percentage(value))) for label, value in shares.items()), *figures]


def _run_rows(lot: Lot, results: Sequence[LimitResult]) -> Rows:
    attempts = [attempt for device in lot.devices for attempt in device.latest]
    rise_times = (quantity(attempt.rise_time, "s", 3) for attempt in attempts if attempt.rise_time)
    profiles = (result.profile for result in results if result.kind == "impedance")
    return [
        ("Started", moment(lot.started)),
        ("Finished", moment(lot.finished)),
        ("Judged again", moment(lot.rejudged) if lot.rejudged else ""),
        ("Bench", file_name(lot.bench)),
        ("Calibration", lot.calibration),
        ("Impedance traces to", lot.reference),
        ("Rise time", ", ".join(dict.fromkeys(rise_times))),
        ("Impedance profile", ", ".join(dict.fromkeys(profiles))),
    ]


def _warnings(lot: Lot) -> list[str]:
    warnings = [f"The run stopped early: {lot.stopped}"] if lot.stopped else []
    if failed := sum(not check.passed for check in lot.drift_checks):
        warnings.append(
            f"The calibration failed {failed} of {len(lot.drift_checks)} drift checks: see below."
        )
    warnings += [*lot.warnings, *_doubts_by_kind(lot.devices)]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"There are {len(warnings) - _MOST_WARNINGS} more in lot.json."]
    return warnings


def _doubts_by_kind(devices: Sequence[DeviceResult]) -> Iterator[str]:
    """One line for each kind of doubt: the DUTs that it concerns, and what was said of the first."""
    kinds: dict[str, dict[str, str]] = {}
    for device in devices:
        for attempt in device.latest:
            for message, code in zip_longest(attempt.warnings, attempt.warning_codes, fillvalue=""):
                # Without a code of its own, a kind is told by its words.
                words = re.sub(r"[\d.]+", "", message.replace(device.serial, ""))
                kinds.setdefault(words if code in ("", "capture") else code, {}).setdefault(
                    device.serial, message
                )
    for messages in sorted(kinds.values(), key=len):  # what sets a few DUTs apart comes first
        (first, message), more = next(iter(messages.items())), len(messages) - _MOST_SERIALS
        named = ", ".join(list(messages)[:_MOST_SERIALS]) + (f" and {more:,} more" if more > 0 else "")
        concerned = f"All {len(devices):,} DUTs" if len(messages) == len(devices) > 1 else named
        example = ", for example" if len(set(messages.values())) > 1 else ""
        yield f"{concerned}{example}: {message.removeprefix(f'{first}: ') if len(messages) == 1 else message}"
