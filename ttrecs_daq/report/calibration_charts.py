"""The charts of a calibration: its standards and error terms by port, its time base and its thru."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.report.calibration_summary import standard_label
from ttrecs_daq.report.chart import BLUE, COLOURS, GREY, Axis, Chart, Trace
from ttrecs_daq.report.error_terms import relative_terms
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart
from ttrecs_daq.report.time_charts import waveform_chart
from ttrecs_daq.report.wording import difference, quantity

_NOTHING = 1e-6  # a term that the model leaves out, or that a simulation lacks, is not drawn
_ORDER = ("short", "open", "load", "thru")
_MOST_NAMED_JUMPS = 4


def standard_charts(calibration: Calibration, port: int) -> list[Chart]:
    """The first sweep of each standard while this port's step fired, as the scope recorded it."""
    placements = {name: Placement.of(name) for name in calibration.captures}
    names = [name for name, placed in placements.items() if port in placed.ports]
    names.sort(key=lambda name: (*_ORDER, placements[name].standard).index(placements[name].standard))
    tdr: list[Trace] = []
    tdt: list[Trace] = []
    for name, colour in zip(names, cycle(COLOURS)):
        capture, ends = calibration.sweeps(name)[0], placements[name].ports
        label = standard_label(name if ends[1:] else placements[name].standard)
        for end in ends:
            if (record := capture.records.get((end, port))) is not None:
                (tdr if end == port else tdt).append(Trace(label, capture.time, record, colour))
    x = Axis("Time on the scope", "s", float(tdr[0].x[0]), float(tdr[0].x[-1]))
    titles = _titled(calibration, port, "Standards, TDR"), _titled(calibration, port, "Standards, TDT")
    return [
        waveform_chart(title, traces, x, "Voltage", "V")
        for title, traces in zip(titles, (tdr, tdt), strict=True)
        if traces
    ]


def term_charts(calibration: Calibration, port: int, fmax: float | None = None) -> list[Chart]:
    """The error terms that hold while this port fires. Each receiving port has its colour."""
    terms, frequency = relative_terms(calibration, port), calibration.frequency
    x = frequency_axis(float(frequency[-1]), fmax=fmax)

    def spectra(label: str, values: Mapping[int, Complex]) -> list[Spectrum]:
        return [
            Spectrum(
                f"{label}, port {receiving}" if calibration.ports > 2 and receiving != port else label,
                frequency,
                value,
                colour=COLOURS[receiving - 1],
            )
            for receiving, value in values.items()
            if np.nanmax(np.abs(value)) > _NOTHING
        ]

    isolation = spectra("Isolation", terms.isolation)
    groups = {
        "Tracking": spectra("Reflection", {port: terms.reflection_tracking})
        + spectra("Transmission", terms.transmission_tracking),
        "Directivity and isolation" if isolation else "Directivity": (
            spectra("Directivity", {port: terms.directivity}) + isolation
        ),
        "Port match": spectra("Source match", {port: terms.source_match})
        + spectra("Load match", terms.load_match),
    }
    note = "" if terms.on_screen else "The step is not in the record: a full reflection stands in for it."
    return [
        replace(
            magnitude_chart(title, group, x),
            title=_titled(calibration, port, title),
            note=note if title == "Tracking" else "",
        )
        for title, group in groups.items()
        if group
    ]


def timebase_chart(timebase: Timebase) -> Chart:
    time, error, radius = timebase.time, 1e12 * timebase.error, 1.96e12 * timebase.uncertainty
    traces = [
        Trace("From the sines, sample by sample", time, 1e12 * timebase.measured, GREY, thin=True),
        Trace("Fitted and removed", time, error, BLUE, band=(error - radius, error + radius)),
    ]
    x = Axis("Time on the scope", "s", float(time[0]), float(time[-1]))
    y = Axis.around("True less indicated time", "ps", [error, np.percentile(traces[0].y, [1, 99])], least=1.0)
    jumps = [f"{difference(jump.height, 's')} at {quantity(jump.time, 's')}" for jump in timebase.jumps]
    note = f"Jumps: {', '.join(jumps)}." if 0 < len(jumps) <= _MOST_NAMED_JUMPS else ""
    return Chart(
        f"Time-base error: {difference(timebase.peak_to_peak, 's')} peak to peak", x, y, traces, note=note
    )


def thru_charts(calibration: Calibration, fmax: float | None = None) -> list[Chart]:
    """An unknown thru as it was found, on each pair of ports that it joined."""
    transmission, reflection = [], []
    for (name, thru), colour in zip(calibration.thru_found.items(), cycle(COLOURS)):
        usable = thru.frequency <= calibration.bandwidth
        frequency, s = thru.frequency[usable], thru.s[usable]
        where = f"{standard_label(name)}, " if len(calibration.thru_found) > 1 else ""
        transmission.append(Spectrum(f"{where}S21", frequency, s[:, 1, 0], colour=colour))
        reflection.append(Spectrum(f"{where}S11", frequency, s[:, 0, 0], colour=colour))
        reflection.append(Spectrum(f"{where}S22", frequency, s[:, 1, 1], colour=colour, dashed=True))
    x = frequency_axis(float(calibration.frequency[-1]), fmax=fmax)
    groups = {"Thru found: transmission": transmission, "Thru found: reflection": reflection}
    return [
        replace(magnitude_chart(title, group, x), title=title) for title, group in groups.items() if group
    ]


def _titled(calibration: Calibration, port: int, title: str) -> str:
    return title if len(calibration.sources) == 1 else f"Port {port}: {title[0].lower()}{title[1:]}"
