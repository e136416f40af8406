"""The rows of the tables that say how a result was obtained."""

from collections.abc import Iterator, Mapping
from typing import Any

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.standards import Load, Open, Reflect, Short, Thru
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.report.wording import difference, moment, quantity

Rows = list[tuple[str, str]]

_SETTING_UNITS = {"start": "s", "span": "s", "interval": "s", "range": "V", "offset": "V"}


def record_rows(record: Mapping[str, Any]) -> Rows:
    """An instrument's identity or settings, with what is nested spelt out: `TDR range`."""
    return [(label[:1].upper() + label[1:], text) for label, text in _flattened(record, "")]


def model_name(calibration: Calibration) -> str:
    model = {"solt": "SOLT" if calibration.ports == 2 else "SOL", "quick": "quick (no match terms)"}
    return f"{('One', 'Two')[calibration.ports - 1]}-port {model[calibration.model]}"


def calibration_rows(calibration: Calibration) -> Rows:
    capture = calibration.sweeps(next(iter(calibration.captures)))[0]
    return [
        ("Calibrated", moment(calibration.provenance.created)),
        ("Model", model_name(calibration)),
        ("Record", f"{capture.points:,} samples, {quantity(capture.interval, 's')} apart"),
        ("Reference plane", f"{quantity(calibration.reference_plane, 's', 6)} on the scope's time axis"),
        ("Drift alignment", "on" if calibration.drift else "off"),
        ("Noise reduction", "on" if calibration.denoise else "off"),
    ]


def kit_rows(calibration: Calibration) -> Rows:
    kit = calibration.kit
    standards = {**kit.reflects, "thru": kit.thru}
    used = [
        (name.capitalize(), _definition(own))
        for name, own in standards.items()
        if name in calibration.captures
    ]
    return [("Name", kit.name), *used, ("Note", kit.note)]


def drift_text(drift: Drift) -> str:
    return f"{difference(drift.shift, 's')}, {quantity(round(drift.height_change, 5), '%')} in height"


def dynamic_range(calibration: Calibration) -> tuple[str, str]:
    label = f"Dynamic range to {quantity(calibration.bandwidth / 2, 'Hz', 3)}"
    return label, quantity(round(calibration.dynamic_range, 0), "dB")


def _flattened(record: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        label = prefix + (key.upper() if key in ("tdr", "tdt") else key.replace("_", " "))
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{label} ")
        elif isinstance(value, list | tuple):
            yield label, ", ".join(map(str, value))
        elif isinstance(value, int | float) and key in _SETTING_UNITS:
            yield label, quantity(value, _SETTING_UNITS[key], 6)
        elif value is not None:
            yield label, str(value)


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
