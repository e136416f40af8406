"""The rows of the tables that say how a result was obtained."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Load, Open, Reflect, Short, Thru, Tolerance
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.files.descriptions import without_paths
from ttrecs_daq.report.calibration_summary import model_name, standard_label
from ttrecs_daq.report.summary import DOUBT
from ttrecs_daq.report.summary import Rows as Rows
from ttrecs_daq.report.wording import moment, quantity, typeset
from ttrecs_daq.units import format_reading

_LABELS = {"tdr": "TDR", "tdt": "TDT"}
_SETTING_UNITS = {"start": "s", "span": "s", "interval": "s", "range": "V", "offset": "V"}


def record_rows(record: Mapping[str, Any]) -> Rows:
    """An instrument's identity or settings. What is nested, such as a port's, shares a row."""
    return [
        (
            _LABELS.get(key) or re.sub(r"^port(?=\d)", "port ", key).replace("_", " ").capitalize(),
            _text(key, value),
        )
        for key, value in record.items()
        if value is not None
        and key != "stated"  # which settings the bench file gave, kept to compare with it
    ]


def typeset_rows(rows: Rows, without: Rows) -> Rows:
    """The summary's rows for a page, less those whose figure stands in a tile."""
    tiles = [label for label, _ in without]
    return [
        (label, typeset(text))
        for label, text in rows
        if text.endswith(DOUBT) or not any(tile.startswith(label) for tile in tiles)
    ]


def calibration_rows(calibration: Calibration) -> Rows:
    capture = calibration.sweeps(next(iter(calibration.captures)))[0]
    planes = [
        quantity(time, "s", 6) + (f" (port {port})" if len(calibration.sources) > 1 else "")
        for port, time in calibration.reference_planes.items()
    ]
    window = calibration.conditioning.window
    return [
        ("Calibrated", moment(calibration.provenance.created)),
        ("Model", model_name(calibration)),
        ("Record", f"{capture.points:,} samples, {quantity(capture.interval, 's')} apart"),
        ("Window used", _window(*window) if window else ""),
        ("Reference plane", f"{', '.join(planes)} on the scope's time axis"),
        ("Time base", "measured and corrected" if calibration.timebase else "not measured"),
        ("Drift alignment", "on" if calibration.drift else "off"),
        ("Noise reduction", "on" if calibration.denoise else "off"),
    ]


def kit_rows(calibration: Calibration) -> Rows:
    kit = calibration.kit
    captured = {*calibration.captures, *(Placement.of(name).standard for name in calibration.captures)}
    used = {
        name.capitalize(): _definition(standard)
        for name, standard in kit.standards.items()
        if name in captured
    }
    if calibration.unknown_thru:
        used["Thru"] = "unknown, and found from its captures"
    top = f"to {quantity(kit.top_frequency, 'Hz')}" if kit.top_frequency else ""
    return [
        ("Name", kit.name),
        *used.items(),
        ("Defined", top),
        ("Typical tolerances" if kit.tolerance.typical else "Tolerances", _tolerances(kit.tolerance)),
        ("Note", kit.note),
    ]


def drift_rows(drifts: Mapping[str, Drift]) -> Rows:
    rows = []
    for firing, drift in drifts.items():
        name, comma, step = firing.partition(",")
        text = f"{format_reading(drift.shift, 's')}, {100 * drift.height_change:z.2f} % in height"
        rows.append((standard_label(name) + comma + step, typeset(text)))
    return rows


def dynamic_range(calibration: Calibration) -> tuple[str, str]:
    label = f"Dynamic range to {quantity(calibration.bandwidth / 2, 'Hz', 3)}"
    return label, quantity(round(calibration.dynamic_range, 0), "dB")


def _text(key: str, value: object) -> str:
    if isinstance(value, Mapping):
        parts = {
            "channel" if name == "name" else name: part for name, part in value.items() if part is not None
        }
        return ", ".join(f"{name} {_text(name, part)}" for name, part in parts.items())
    if isinstance(value, list | tuple):
        return ", ".join(_text(key, part) for part in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float) and key in _SETTING_UNITS:
        return quantity(value, _SETTING_UNITS[key], 6)
    return without_paths(str(value))


def _window(start: float, stop: float) -> str:
    ends = {"from": start, "to": stop}
    return " ".join(f"{word} {quantity(time, 's')}" for word, time in ends.items() if math.isfinite(time))


def _tolerances(tolerance: Tolerance) -> str:
    parts = []
    if tolerance.resistance:
        parts.append(f"load resistance ±{quantity(tolerance.resistance, '%', 2)}")
    if tolerance.delay:
        parts.append(f"delays ±{quantity(tolerance.delay, 's')}")
    for name, size in (("load match", tolerance.load), ("connectors", tolerance.connector)):
        if size:
            parts.append(f"{name} {quantity(-20 * math.log10(size), 'dB', 3)} at {quantity(10e9, 'Hz')}")
    return ", ".join(parts)


def _definition(standard: Reflect | Thru) -> str:
    if isinstance(standard, Tabulated):
        return f"defined by {standard.label or 'data'}, to {quantity(standard.frequency[-1], 'Hz')}"
    parts = [standard.label]
    if isinstance(standard, Load):
        parts.append(quantity(standard.resistance, "ohm", 6))
    if standard.delay:
        parts.append(f"delay {quantity(standard.delay, 's', 6)}")
        parts.append(f"loss {quantity(standard.loss, 'ohm/s')}" if standard.loss else "")
        parts.append(f"Z0 {quantity(standard.z0, 'ohm', 6)}" if standard.z0 != Thru().z0 else "")
    if isinstance(standard, Short):
        parts += _polynomial("L", "H", standard.inductance)
    if isinstance(standard, Open):
        parts += _polynomial("C", "F", standard.capacitance)
    return ", ".join(filter(None, parts)) or "ideal"


def _polynomial(symbol: str, unit: str, coefficients: tuple[float, ...]) -> list[str]:
    per = ("", "/Hz", "/Hz²", "/Hz³")
    return [
        f"{symbol}{power} {quantity(value, unit + per[min(power, 3)], 6)}"
        for power, value in enumerate(coefficients)
        if value
    ]
