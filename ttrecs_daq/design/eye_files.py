"""An eye's page, picture and numbers."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.models.measured import pairs_text
from ttrecs_daq.design.eye import Eye, baud
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.container import software
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.results import csv_text
from ttrecs_daq.report.chart import BLUE, GREEN, ORANGE, Axis, Chart, Trace
from ttrecs_daq.report.page import render
from ttrecs_daq.report.wording import typeset
from ttrecs_daq.units import format_quantity, hertz, listed

_NAMES = "eye.html", "eye.json", "eye.png", "pulse.csv"
_FAINT = f"{BLUE}50"  # translucent, so that the picture darkens where traces crowd
_SHOWN_CURSORS = np.arange(-3, 21)


def eye_paths(folder: str | Path, overwrite: bool) -> list[Path]:
    """Return the files' paths, or refuse them before any work is done."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    paths = [Path(folder) / name for name in _NAMES]
    if not overwrite:
        refuse_existing(*paths)
    return paths


def write_eye(eye: Eye, folder: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write an eye from `eye_diagram` into a folder, and return the files.

    They are the report `eye.html`, the figures `eye.json`, the picture `eye.png` and the pulse response
    `pulse.csv`. Files of these names are replaced only with `overwrite`.
    """
    from ttrecs_daq.report.drawing import picture  # matplotlib takes half a second to import

    paths, charts = eye_paths(folder, overwrite), eye_charts(eye)
    rows = [(label, typeset(text)) for label, text in eye_rows(eye)]
    notices = [eye.simulated] if eye.simulated else []
    title = f"{eye.name}: " + "; ".join(f"{label.lower()} {text}" for label, text in _figures(eye))
    pulse = {"time_s": eye.time, "pulse": eye.pulse, "pulse_band": eye.pulse_band}
    contents: tuple[bytes | Iterable[str], ...] = (
        render(
            "eye.html",
            {"eye": charts[:1], "pulse": charts[1:]},
            simulated=eye.simulated,
            eye=eye,
            signal=_signal(eye),
            figures=[(label, typeset(text)) for label, text in _figures(eye)],
            rows=rows[len(_figures(eye)) :],
        ),
        json.dumps(_numbers(eye), indent=2) + "\n",
        picture([charts], "png", (5.2, 3.6), notices=notices, remarks=[title, *eye.warnings]),
        csv_text(pulse, ["simulated"] if eye.simulated else []),
    )
    for path, content in zip(paths, contents, strict=True):
        write_file(path, content, overwrite=overwrite)
    return paths


def eye_rows(eye: Eye) -> list[tuple[str, str]]:
    """The figures and what they were given, for the terminal and the page alike."""
    path = f"S{eye.parameter}" + f" of the pairs {pairs_text(eye.pairs)}" * bool(eye.pairs)
    rows = [
        *_figures(eye),
        ("Uncertainty omits", listed(eye.left_out) if eye.left_out else ""),
        ("Signal", f"{_signal(eye)}, edges of {format_quantity(eye.rise_time, 's', 3)}, a swing of 1"),
        ("Channel", f"{path}{', inverting' * eye.inverted}, known up to {hertz(eye.bandwidth)}"),
        ("FFE taps", ", ".join(f"{tap:z.3f}" for tap in eye.ffe) if len(eye.ffe) > 1 else ""),
        ("CTLE", "" if eye.ctle is None else f"DC is {eye.ctle:g} dB down"),
        ("DFE taps", ", ".join(f"{tap:z.3f}" for tap in eye.dfe)),
    ]
    return [row for row in rows if row[1]]


def eye_charts(eye: Eye) -> list[Chart]:
    """The eye with its opening outlined, and the pulse response with its cursors."""
    interval, offsets = 1 / eye.rate, eye.offsets
    traces = [Trace("", offsets, trace, _FAINT, thin=True, minor=True) for trace in eye.traces]
    for number, (upper, lower) in enumerate(zip(eye.contour.upper, eye.contour.lower, strict=True)):
        if (is_open := upper > lower).any():
            traces += [
                Trace("Opening", offsets[is_open], edge[is_open], ORANGE, minor=number > 0 or edge is lower)
                for edge in (upper, lower)
            ]
    size = Axis.around("Level / swing", "", [eye.traces.ravel()], least=0.0)
    around = Axis("Time from the main cursor", "s", -interval, interval)

    moments = eye.sampled_at + interval * _SHOWN_CURSORS
    later = (eye.time >= moments[0] - 8 * interval) | (np.abs(eye.pulse) > eye.pulse.max() / 1000)
    time, pulse, band = (values[np.argmax(later) :] for values in (eye.time, eye.pulse, eye.pulse_band))
    stems = [
        Trace(
            "Cursors",
            at + interval * np.array([-1e-3, 0, 1e-3]),
            level * np.array([0, 1, 0]),
            GREEN,
            minor=n > 0,
        )
        for n, (at, level) in enumerate(zip(moments, np.interp(moments, time, pulse), strict=True))
    ]
    response = Trace("Pulse response", time, pulse, band=(pulse - band, pulse + band))
    during = Axis("Time", "s", moments[0] - interval / 2, moments[-1] + interval / 2)
    return [
        Chart(f"Eye: {_signal(eye)}", around, size, traces),
        Chart(
            "Response to one symbol" + ", ahead of the DFE" * bool(eye.dfe),
            during,
            Axis.around("Level / swing", "", [pulse], least=0.0),
            [response, *stems],
        ),
    ]


def _signal(eye: Eye) -> str:
    return f"{eye.modulation}, {eye.pattern} at {baud(eye.rate)}"


def _figures(eye: Eye) -> list[tuple[str, str]]:
    def height(value: float, uncertainty: float) -> str:
        return f"{value:z.3f} +/-{max(uncertainty, 0.001):.3f}" + ", closed" * (value <= 0)

    width, doubt = 1e12 * eye.width, max(1e12 * eye.width_uncertainty, 0.1)
    return [
        ("Height", height(eye.height, eye.height_uncertainty)),
        ("Width", f"{width:.1f} +/-{doubt:.1f} ps ({eye.width * eye.rate:.2f} UI)"),
        ("Worst-case height", height(eye.worst_case_height, eye.worst_case_uncertainty)),
    ]


def _numbers(eye: Eye) -> dict[str, object]:
    return {
        "name": eye.name,
        "height": eye.height,
        "height_uncertainty": eye.height_uncertainty,
        "width_s": eye.width,
        "width_uncertainty_s": eye.width_uncertainty,
        "worst_case_height": eye.worst_case_height,
        "worst_case_height_uncertainty": eye.worst_case_uncertainty,
        "uncertainty_omits": eye.left_out,
        "rate_baud": eye.rate,
        "rise_time_s": eye.rise_time,
        "modulation": eye.modulation,
        "pattern": eye.pattern,
        "parameter": f"S{eye.parameter}",
        "pairs": eye.pairs,
        "inverted": eye.inverted,
        "bandwidth_hz": eye.bandwidth,
        "ffe_taps": eye.ffe,
        "ctle_db": eye.ctle,
        "dfe_taps": eye.dfe,
        "warnings": eye.warnings,
        "simulated": bool(eye.simulated),
        "software": software(),
    }
