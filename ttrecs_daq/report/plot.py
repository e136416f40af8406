"""Results laid over one another in a picture file, with their differences from the first."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import is_reflection, parameter_name
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import is_archive, load_archive
from ttrecs_daq.files.descriptions import simulation_notice, simulation_notice_in
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.report.calibration import standard_charts, term_charts
from ttrecs_daq.report.chart import COLOURS, Axis, Chart, Trace
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart, phase_chart
from ttrecs_daq.report.overlay import Overlay
from ttrecs_daq.report.time_charts import impedance_chart, time_axis, waveform_chart
from ttrecs_daq.report.wording import quantity

Result = Measurement | Calibration | Tabulated
View = Literal["s", "waveforms", "impedance"]

_LONGEST_LABEL = 40
_PICTURE_WIDTHS = {1: 8.0, 2: 10.5, 3: 13.0}  # inches, by the number of columns


def plot(
    results: Result | str | Path | Sequence[Result | str | Path],
    path: str | Path,
    *,
    show: View = "s",
    parameters: str | int | Sequence[str | int] = (),
    labels: str | Sequence[str] = (),
    rise_time: float | None = None,
    fmax: float | None = None,
    overwrite: bool = False,
) -> None:
    """Writes a PNG, SVG or PDF of measurements, archives or Touchstone files, or of one calibration.

    `parameters` such as `"S21"` or `21` default to all that are known. All waveforms and impedances have one
    `rise_time`, by default the slowest of the results' own. `fmax` ends the frequency axis.
    """
    from ttrecs_daq.report.drawing import format_of, picture  # matplotlib takes half a second to import

    path = Path(path)
    form = format_of(path)
    _check_options(show, rise_time, fmax)
    if not overwrite:
        refuse_existing(path)
    given = [results] if isinstance(results, str) or not isinstance(results, Sequence) else list(results)
    loaded = [_load(own) for own in given]
    if len(loaded) == 1 and isinstance(loaded[0], Calibration) and show != "impedance":
        rows = [term_charts(loaded[0], fmax) if show == "s" else standard_charts(loaded[0])]
        notices = list(filter(None, [simulation_notice(loaded[0])]))
    else:
        overlays = _overlays(given, loaded, [labels] if isinstance(labels, str) else labels)
        notices = _notices(overlays, given)
        names = _parameters(overlays, parameters, show)
        rows = _spectra(overlays, names, fmax) if show == "s" else _steps(overlays, names, show, rise_time)
    columns = max(map(len, rows))
    panel = (_PICTURE_WIDTHS[columns] / columns, 2.8 if len(rows) > 1 else 3.8)
    write_file(path, picture(rows, form, panel, notices=notices), overwrite=overwrite)


def _check_options(show: str, rise_time: float | None, fmax: float | None) -> None:
    if show not in get_args(View):
        raise InputError(f"A plot cannot show {show!r}. Choose s, waveforms or impedance.")
    if rise_time is not None and show == "s":
        raise InputError("S-parameters have no rise time. Show waveforms or impedance, or leave it out.")
    if fmax is not None and (show != "s" or not 0 < fmax < np.inf):
        raise InputError("The highest frequency must be above zero, and applies to S-parameters only.")


def _load(given: Result | str | Path) -> Result:
    if isinstance(given, str | Path):
        return load_archive(given) if is_archive(given) else read_touchstone(given)
    if not isinstance(given, Measurement | Calibration | Tabulated):
        raise InputError(f"A {type(given).__name__} cannot be plotted. Give a Measurement or a file's name.")
    return given


def _overlays(given: Sequence[object], loaded: Sequence[Result], labels: Sequence[str]) -> list[Overlay]:
    results = [own for own in loaded if not isinstance(own, Calibration)]
    if not results:
        raise InputError("There is no measurement or Touchstone file to plot. Name one.")
    if len(results) < len(loaded):
        raise InputError("A calibration is plotted on its own. Leave out the others, or the calibration.")
    if labels and len(labels) != len(results):
        raise InputError(f"There are {len(labels)} labels for {len(results)} results. Give one for each.")
    overlays = []
    for number, (result, label, colour) in enumerate(
        zip(results, labels or _labels(given, results), cycle(COLOURS))
    ):
        if len(label) > _LONGEST_LABEL:
            label = f"{label[: _LONGEST_LABEL // 2]}…{label[-_LONGEST_LABEL // 2 :]}"
        if isinstance(result, Measurement) and result.kind == "partial":
            label += " (partly corrected)"
        if isinstance(result, Tabulated) and result.ports > 2:
            warn(f"{label} has {result.ports} ports. Ports 1 and 2 are plotted.")
        # Two results that agree would hide one another, and beyond the palette the colours repeat.
        overlays.append(Overlay(label, result, colour, number >= (1 if len(results) == 2 else len(COLOURS))))
    return overlays


def _labels(given: Sequence[object], results: Sequence[Measurement | Tabulated]) -> list[str]:
    """Namesakes are told apart by their files' names, else by their folders' names, else by number."""
    names = [own.name if isinstance(own, Measurement) else own.label or "table" for own in results]
    labels = names
    for parts in (1, 2):
        uses = Counter(labels)
        labels = [
            "/".join(Path(source).parts[-parts:])
            if uses[label] > 1 and isinstance(source, str | Path)
            else label
            for label, source in zip(labels, given, strict=True)
        ]
    uses = Counter(labels)
    return [
        label if uses[label] == 1 else f"{name} ({number})"
        for number, (name, label) in enumerate(zip(names, labels, strict=True), 1)
    ]


def _notices(overlays: Sequence[Overlay], given: Sequence[object]) -> list[str]:
    """What is simulated, by its label if there are several results."""
    labels: dict[str, list[str]] = {}
    for overlay, source in zip(overlays, given, strict=True):
        if isinstance(overlay.result, Measurement):
            notice = simulation_notice(overlay.result)
        else:
            notice = simulation_notice_in(Path(source)) if isinstance(source, str | Path) else ""
        if notice:
            labels.setdefault(notice, []).append(overlay.label)
    return [f"{notice} ({', '.join(names)})" if overlays[1:] else notice for notice, names in labels.items()]


def _parameters(
    overlays: Sequence[Overlay], wanted: str | int | Sequence[str | int], show: View
) -> list[str]:
    known = list(dict.fromkeys(name for own in overlays for name in own.parameters))
    if show == "impedance":
        known = [name for name in known if is_reflection(name)]
    names = [parameter_name(name) for name in ([wanted] if isinstance(wanted, str | int) else wanted)]
    for name in names:
        if name not in known:
            raise InputError(
                f"There is no S{name} to plot. Choose from {', '.join(f'S{own}' for own in known)}."
            )
    return list(dict.fromkeys(names)) or known


def _spectra(overlays: Sequence[Overlay], names: Sequence[str], fmax: float | None) -> list[list[Chart]]:
    ends = [float(own.result.frequency[-1]) for own in overlays]
    latest_start = max(float(own.result.frequency[0]) for own in overlays)
    # A file that goes far beyond the others would squeeze them into a corner.
    highest = min(max(ends), 1.5 * min(ends)) if latest_start < min(ends) else max(ends)
    x = frequency_axis(max(highest, 1.0), wanted=2 * latest_start, fmax=fmax)
    rows = []
    for name in names:
        spectra = [own.spectrum(name) for own in overlays if name in own.parameters]
        row = [magnitude_chart(f"S{name}", spectra, x), phase_chart(f"S{name}", spectra, x)]
        if differences := [found for own in spectra[1:] if (found := _spectrum_difference(own, spectra[0]))]:
            chart = magnitude_chart(f"S{name}", differences, x)
            row.append(replace(chart, title="Vector difference from the first"))
        rows.append(row)
    return rows


def _spectrum_difference(other: Spectrum, first: Spectrum) -> Spectrum | None:
    """The complex difference in the common band, on the coarser grid, to which the finer is interpolated."""
    low, high = max(other.frequency[0], first.frequency[0]), min(other.frequency[-1], first.frequency[-1])
    grids = (own.frequency[(own.frequency >= low) & (own.frequency <= high)] for own in (other, first))
    frequency = min(grids, key=len)
    if not len(frequency):
        warn(f"{other.label} and {first.label} have no frequencies in common, so there is no difference.")
        return None
    difference = other.at(frequency) - first.at(frequency)
    return replace(other, frequency=frequency, value=difference, radius=None, dashed=False)


def _steps(
    overlays: Sequence[Overlay], names: Sequence[str], show: View, rise_time: float | None
) -> list[list[Chart]]:
    rise_time = max(own.rise_time for own in overlays) if rise_time is None else rise_time
    steps = {own: own.steps(rise_time) for own in overlays}
    edge, rows = f"{quantity(rise_time, 's')} step", []
    for name in names:
        having = [own for own in overlays if name in own.parameters]
        responses = [own.response(steps[own], name) for own in having]
        reflects = is_reflection(name)
        x = time_axis("Round-trip time" if reflects else "Time", responses, rise_time)
        if show == "impedance":
            traces = [own.impedance(steps[own], name) for own in having]
            chart = impedance_chart(f"Peeled impedance from port {name[0]}, {edge}", traces, x, rise_time)
        else:
            title, wave = ("TDR", "Reflected") if reflects else ("TDT", "Transmitted")
            chart = waveform_chart(f"{title} of S{name}, {edge}", responses, x, f"{wave} / incident")
        rows.append([chart, _difference_chart(chart)] if len(having) > 1 else [chart])
    return rows


def _difference_chart(chart: Chart) -> Chart:
    first, traces, seen = chart.traces[0], [], [np.zeros(1)]
    for own in chart.traces[1:]:
        common = (own.x >= first.x[0]) & (own.x <= first.x[-1])
        x, y = own.x[common], own.y[common]
        base = np.interp(x, first.x, first.y)
        traces.append(Trace(own.label, x, y - base, own.colour))
        # The difference between two open circuits is thousands of ohms, and means nothing.
        seen.append((y - base)[(x <= chart.x.high) & (np.maximum(y, base) <= chart.y.high)])
    y_axis = Axis.around("Difference", chart.y.unit, seen, least=1e-3 * (chart.y.high - chart.y.low))
    return Chart("Difference from the first", chart.x, y_axis, traces)
