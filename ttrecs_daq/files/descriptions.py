"""What is told of a calibration or a measurement: JSON for `ttrecs inspect`, and warnings for customers."""

import math
import re
from itertools import takewhile
from pathlib import Path
from typing import Any

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.diagnostics import Diagnostic
from ttrecs_daq.correction.measurement import Measurement

SIMULATED = "SIMULATED"
"""The word that starts the notice of a simulated result, wherever it stands."""

_FOLDERS = re.compile(
    r"""
    (?<![^\s'"(=]) (?: (?:~|\.\.?|[A-Za-z]:)? [/\\] | \\\\ )  # a root, a drive, a share, home or `..`
    (?: (?: (?:[^\s/\\.,:;]+[ ]){0,3} [^\s/\\]+ [/\\] )+      # folders whose names may have spaces,
        (?= [^/\\,:;]*? \w\.[A-Za-z] )                        # if a file with a suffix follows,
      | (?: [^\s/\\]+ [/\\] )+ )                              # and otherwise only those without
    """,
    re.VERBOSE,
)


def describe(result: Calibration | Measurement) -> dict[str, Any]:
    provenance = result.provenance
    return {
        **(_calibration(result) if isinstance(result, Calibration) else _measurement(result)),
        "ports": result.ports,
        "port_numbers": list(result.port_numbers),
        "bandwidth_hz": result.bandwidth,
        "uncertainty_omits": list(result.left_out),
        "drift": {
            name: {"shift_s": drift.shift, "height_change": drift.height_change}
            for name, drift in result.drift.items()
        },
        "cables": {
            str(port): {"delay_s": cable.delay, "uncertainty_s": cable.uncertainty, "loss_db": cable.loss}
            for port, cable in result.cables.items()
        },
        "created": provenance.created.isoformat(),
        "simulated": bool(simulation_notice(result)),
        "stand_in": provenance.stand_in,
        "instrument": dict(provenance.instrument),
        "settings": dict(provenance.settings),
        "checks": [vars(finding) for finding in provenance.checks],
        "warnings": list(result.warnings),
        "diagnostics": [_diagnostic(diagnostic) for diagnostic in result.diagnostics],
    }


def simulation_notice(result: Calibration | Measurement) -> str:
    """What every file, page, plot and summary of a simulated result says. Empty for a real one."""
    provenance = result.provenance
    if isinstance(result, Calibration):
        return f"{SIMULATED}: a mock scope made this calibration." if provenance.simulated else ""
    if provenance.stand_in:
        return (
            f"{SIMULATED}: a mock scope measured the mock DUT '{provenance.stand_in}' in place of "
            f"'{result.name}'."
        )
    if provenance.simulated:
        return f"{SIMULATED}: a mock scope measured a mock DUT, not real hardware."
    if result.calibration.provenance.simulated:
        return f"{SIMULATED}: corrected with a calibration that a mock scope made."
    if result.processing.thru2x and result.processing.thru2x.simulated:
        return f"{SIMULATED}: de-embedded with a 2x-thru that a mock scope measured."
    if result.processing.line and result.processing.line.simulated:
        return f"{SIMULATED}: its loss-aware profile rests on lines that a mock scope measured."
    return ""


def simulation_notice_in(path: Path) -> str:
    """The notice among the comments that head a Touchstone file, if it has one."""
    return next((comment for comment in _head_comments(path) if comment.startswith(SIMULATED)), "")


def warnings_in(path: Path) -> tuple[str, ...]:
    """Those that a measurement left at the head of its Touchstone file."""
    parts = (comment.partition("Warning: ") for comment in _head_comments(path))
    return tuple(warning for before, _, warning in parts if warning and not before)


def _head_comments(path: Path) -> list[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        return [line[1:].strip() for line in takewhile(lambda line: line.startswith("!"), file)]


def file_name(path: str) -> str:
    """The last part of a Linux or a Windows path: a file may have been stored on the other system."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]


def without_paths(message: str) -> str:
    """With only the file's name wherever the message gives a full path."""
    return _FOLDERS.sub("", message)


def shareable_warnings(measurement: Measurement) -> list[str]:
    """Its warnings, for a file that is passed on."""
    return [without_folders(message, measurement) for message in measurement.warnings]


def without_folders(message: str, result: Calibration | Measurement) -> str:
    """With only the names of files, for a result that is passed on. The captures' paths may be relative."""
    for folder in sorted(_folders(result), key=len, reverse=True):
        message = re.sub(rf"(?<![\w/\\]){re.escape(folder)}", "", message)
    return without_paths(message)


def _folders(result: Calibration | Measurement) -> set[str]:
    if isinstance(result, Calibration):
        connections, folders = [result.sweeps(name) for name in result.captures], set()
    else:
        connections, folders = list(result.sweeps.values()), _folders(result.calibration)
    if result.provenance.instrument:  # captured at a bench, and named after the device
        return folders
    sources = {sweep.source for sweeps in connections for sweep in sweeps}
    return folders | {source.removesuffix(file_name(source)) for source in sources} - {""}


def _diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    scope = diagnostic.scope
    return vars(diagnostic) | {
        "scope": {
            "band_hz": scope.band and [edge if math.isfinite(edge) else None for edge in scope.band],
            "waveforms": scope.waveforms,
            "parameters": scope.parameters and sorted(scope.parameters),
        }
    }


def _calibration(calibration: Calibration) -> dict[str, Any]:
    return {
        "type": "calibration",
        "sources": list(calibration.sources),
        "model": calibration.model,
        "kit": calibration.kit.name,
        "standards": list(calibration.captures),
        "interval_s": calibration.interval,
        "fastest_rise_time_s": calibration.fastest_rise_time,
        "dynamic_range_db": calibration.dynamic_range,
        "timebase_peak_to_peak_s": calibration.timebase and calibration.timebase.peak_to_peak,
        "thru_found": {name: {"delay_s": thru.delay} for name, thru in calibration.thru_found.items()},
    }


def _measurement(measurement: Measurement) -> dict[str, Any]:
    first = measurement.wiring.driven[0] + 1
    fault, paired = measurement.impedance(first).fault(), "dd11" in measurement.mixed_parameters
    through = "dd21" if "dd21" in measurement.mixed_parameters else None
    if measurement.ports == 2 and not paired:
        through = f"{3 - first}{first}"
    return {
        "type": "measurement",
        "name": measurement.name,
        "kind": measurement.kind,
        "pairs": [list(pair) for pair in measurement.processing.pairs],
        "thru2x": measurement.processing.thru2x and measurement.processing.thru2x.label,
        "thru2x_tolerance_s": measurement.processing.thru2x and measurement.processing.thru2x_tolerance,
        "line": measurement.processing.line and vars(measurement.processing.line),
        "gate_s": measurement.processing.gate,
        "transmission_gate_s": measurement.processing.transmission_gate,
        "rise_time_s": measurement.rise_time,
        "delay_s": through and measurement.delay(through),
        "skew_s": measurement.skew() if paired else None,
        "skew_uncertainty_s": measurement.skew_uncertainty() if paired else None,
        "advice": measurement.advice,
        "fault": fault
        and {
            "kind": fault.kind,
            "time_s": fault.time,
            "distance_m": fault.distance,
            "impedance_ohm": fault.impedance,
        },
        "quality": vars(measurement.quality),
        "calibration": describe(measurement.calibration),
    }
