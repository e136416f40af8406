"""`plot`: results in a picture file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode, is_reflection
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.readouts import pairs_of
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import is_archive, load_archive
from ttrecs_daq.files.descriptions import SIMULATED, simulation_notice, simulation_notice_in
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.line import read_line
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.report.budget import BudgetShares
from ttrecs_daq.report.calibration_charts import standard_charts, term_charts, thru_charts, timebase_chart
from ttrecs_daq.report.chart import COLOURS, Chart
from ttrecs_daq.report.comparison import spectrum_rows, step_rows
from ttrecs_daq.report.families import Pair
from ttrecs_daq.report.frequency_charts import frequency_axis
from ttrecs_daq.report.overlay import Overlay
from ttrecs_daq.units import listed

Result = Measurement | Calibration | Tabulated
View = Literal["s", "waveforms", "impedance", "uncertainty", "timebase"]
Parameters = str | int | Sequence[str | int]

_LONGEST_LABEL = 40
_PICTURE_WIDTHS = {1: 8.0, 2: 10.5, 3: 13.0, 4: 14.0}  # inches, by the number of columns


def plot(
    results: Result | str | Path | Sequence[Result | str | Path],
    path: str | Path,
    *,
    show: View = "s",
    parameters: Parameters = (),
    pairs: Sequence[Pair] = (),
    labels: str | Sequence[str] = (),
    rise_time: float | None = None,
    fmax: float | None = None,
    line: LineModel | str | Path | None = None,
    overwrite: bool = False,
) -> None:
    """Draw measurements over one another, or one calibration, as a PNG, SVG or PDF.

    Parameters
    ----------
    results : result or path, or a list of them
        Measurements, archives and Touchstone files, or one calibration.
    path : str or Path
        The picture. Its suffix gives the format.
    show : {"s", "waveforms", "impedance", "uncertainty", "timebase"}
    parameters : str or list, optional
        Like ``"S21"`` or ``"Sdd21"``. By default all that are known, or the mixed-mode ones of pairs.
    pairs : sequence of (int, int), optional
        Like ``((1, 2), (3, 4))``, for results that name none. By default those of the first measurement.
    labels : str or list of str, optional
        For the legend, one for each result.
    rise_time : float, optional
        Of all waveforms and impedances, in seconds. By default the slowest of the results' own.
    fmax : float, optional
        Where the frequency axis ends, in hertz.
    line : LineModel or path, optional
        Adds the loss-aware profile to each impedance. By default a measurement's own line is taken.
    overwrite : bool
        Replace a picture that is there, which otherwise raises `InputError`.
    """
    from ttrecs_daq.report.drawing import format_of, picture  # matplotlib takes half a second to import

    path = Path(path)
    form = format_of(path)
    _check_options(show, rise_time, fmax)
    if line is not None and show != "impedance":
        raise InputError("A line's model acts on impedance only. Show impedance, or leave it out.")
    line = read_line(line) if isinstance(line, str | Path) else line
    if not overwrite:
        refuse_existing(path)
    given = [results] if isinstance(results, str) or not isinstance(results, Sequence) else list(results)
    remarks: list[str] = []
    loaded = [_load(source) for source in given]
    if len(loaded) == 1 and isinstance(loaded[0], Calibration):
        if parameters or pairs:
            raise InputError("A calibration is plotted whole. Leave out the parameters and the pairs.")
        rows = _calibration_rows(loaded[0], show, fmax)
        notices = list(filter(None, [simulation_notice(loaded[0])]))
    elif show == "timebase":
        raise InputError("The time base belongs to a calibration. Name one .ttcal.")
    else:
        overlays = _with_pairs(
            _overlays(given, loaded, [labels] if isinstance(labels, str) else labels), pairs
        )
        notices = _notices(overlays, given)
        if line and line.simulated and not notices:
            notices = [f"{SIMULATED}: the loss-aware profile rests on lines that a mock scope measured."]
        names = _parameters(overlays, parameters, show)
        if show == "uncertainty":
            rows, remarks = _budget_rows(overlays, parameters, fmax)
        elif show == "s":
            rows = spectrum_rows(overlays, names, fmax)
        else:
            rows = step_rows(overlays, names, show == "impedance", rise_time, line)
    columns = max(map(len, rows))
    panel = (_PICTURE_WIDTHS[columns] / columns, 2.8 if len(rows) > 1 else 3.8)
    write_file(path, picture(rows, form, panel, notices=notices, remarks=remarks), overwrite=overwrite)


def _check_options(show: str, rise_time: float | None, fmax: float | None) -> None:
    if show not in get_args(View):
        raise InputError(f"A plot cannot show {show!r}. The choices are {listed(get_args(View))}.")
    if rise_time is not None and show not in ("waveforms", "impedance"):
        raise InputError("This view has no rise time. Show waveforms or impedance, or leave it out.")
    if fmax is not None and (show not in ("s", "uncertainty") or not 0 < fmax < np.inf):
        raise InputError("The highest frequency must be above zero, and applies to a frequency axis only.")


def _load(given: Result | str | Path) -> Result:
    if isinstance(given, str | Path):
        return load_archive(given) if is_archive(given) else read_touchstone(given)
    if not isinstance(given, Measurement | Calibration | Tabulated):
        raise InputError(f"A {type(given).__name__} cannot be plotted. Give a Measurement or a file's name.")
    return given


def _overlays(given: Sequence[object], loaded: Sequence[Result], labels: Sequence[str]) -> list[Overlay]:
    results = [result for result in loaded if not isinstance(result, Calibration)]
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
        if isinstance(result, Measurement) and result.wiring.is_partial:
            label += " (partly corrected)"
        if isinstance(result, Tabulated) and result.ports > MAX_PORTS:
            warn(f"{label} has {result.ports} ports. Ports 1 to {MAX_PORTS} are plotted.")
        # Two results that agree would hide one another, and beyond the palette the colours repeat.
        overlays.append(Overlay(label, result, colour, number >= (1 if len(results) == 2 else len(COLOURS))))
    return overlays


def _with_pairs(overlays: Sequence[Overlay], pairs: Sequence[Pair]) -> list[Overlay]:
    pairs = Processing(pairs=tuple(pairs)).pairs
    measurements = [overlay.result for overlay in overlays if isinstance(overlay.result, Measurement)]
    inherited = next(filter(None, map(pairs_of, measurements)), ())
    paired = []
    for overlay in overlays:
        result = overlay.result
        if isinstance(result, Tabulated):
            if (highest := max(map(max, pairs), default=0)) > result.ports:
                raise InputError(f"{overlay.label} has no port {highest} to make a pair with.")
            overlay = replace(overlay, pairs=pairs or inherited)
        elif pairs and not result.processing.pairs:
            overlay = replace(
                overlay, result=replace(result, processing=replace(result.processing, pairs=pairs))
            )
        paired.append(overlay)
    return paired


def _labels(given: Sequence[object], results: Sequence[Measurement | Tabulated]) -> list[str]:
    """Namesakes are told apart by their files' names, else by their folders' names, else by number."""
    names = [
        result.name if isinstance(result, Measurement) else result.label or "table" for result in results
    ]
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


def _parameters(overlays: Sequence[Overlay], wanted: Parameters, show: View) -> list[str]:
    """By default the mixed-mode ones, if there are any."""
    known = list(dict.fromkeys(name for overlay in overlays for name in overlay.parameters))
    if show == "impedance":
        known = [name for name in known if is_reflection(name)]
    names = _names(wanted)
    for name in names:
        if name not in known:
            choices = ", ".join(f"S{choice}" for choice in known)
            unpaired = is_mixed_mode(name) and not any(map(is_mixed_mode, known))
            remedy = "Name the pairs, like --pairs 1,2:3,4" if unpaired else f"Choose from {choices}"
            raise InputError(f"There is no S{name} to plot. {remedy}.")
    return names or list(filter(is_mixed_mode, known)) or known


def _names(wanted: Parameters) -> list[str]:
    return list(dict.fromkeys(map(Parameter, [wanted] if isinstance(wanted, str | int) else wanted)))


def _calibration_rows(calibration: Calibration, show: View, fmax: float | None) -> list[list[Chart]]:
    if show == "timebase":
        if calibration.timebase is None:
            raise InputError("This calibration's time base was not measured. Calibrate with --timebase.")
        return [[timebase_chart(calibration.timebase)]]
    if show == "waveforms":
        return [standard_charts(calibration, port) for port in calibration.sources]
    if show != "s":
        raise InputError(f"A calibration has no {show} to plot. Show s, waveforms or timebase.")
    rows = [term_charts(calibration, port, fmax) for port in calibration.sources]
    return list(filter(None, [*rows, thru_charts(calibration, fmax)]))


def _budget_rows(
    overlays: Sequence[Overlay], wanted: Parameters, fmax: float | None
) -> tuple[list[list[Chart]], list[str]]:
    measurement = overlays[0].result
    if overlays[1:] or not isinstance(measurement, Measurement):
        raise InputError("The uncertainty is plotted for one measurement at a time. Name one .ttmeas.")
    budget, x = (
        BudgetShares(measurement, _names(wanted)),
        frequency_axis(float(measurement.frequency[-1]), fmax=fmax),
    )
    charts = [budget.chart(name, x) for name in budget.shares]
    omitted = [f"Left out: {listed(measurement.left_out)}."] if measurement.left_out else []
    rows = [charts[first : first + 2] for first in range(0, len(charts), 2)]
    return rows, [f"The step that would help most: {measurement.advice}", *omitted]
