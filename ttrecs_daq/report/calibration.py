"""The page of a calibration, and its charts."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.files.descriptions import file_name, simulation_notice, without_folders
from ttrecs_daq.report.chart import COLOURS, Axis, Chart, Trace
from ttrecs_daq.report.facts import calibration_rows, drift_text, dynamic_range, kit_rows, record_rows
from ttrecs_daq.report.frequency_charts import Spectrum, frequency_axis, magnitude_chart
from ttrecs_daq.report.page import render
from ttrecs_daq.report.time_charts import waveform_chart
from ttrecs_daq.report.wording import difference, quantity

_NOTHING = 1e-6  # a term that the model leaves out, or that a simulation lacks, is not drawn
_ORDER = ("short", "open", "thru", "load")


def calibration_page(calibration: Calibration) -> str:
    """The report as one self-contained HTML document."""
    provenance = calibration.provenance
    figures = [
        ("Usable bandwidth", quantity(calibration.bandwidth, "Hz", 3)),
        ("Fastest rise time", quantity(calibration.fastest_rise_time, "s")),
        dynamic_range(calibration),
    ]
    if calibration.drift:
        shift = max(abs(own.shift) for own in calibration.drift.values())
        figures.append(("Largest drift removed", difference(shift, "s")))
    return render(
        "calibration.html",
        {"standards": standard_charts(calibration), "terms": term_charts(calibration)},
        calibration=calibration,
        simulated=simulation_notice(calibration),
        warnings=_warnings(calibration),
        checks=[replace(own, message=without_folders(own.message, calibration)) for own in provenance.checks],
        figures=figures,
        tables={
            "Calibration": calibration_rows(calibration),
            "Kit": kit_rows(calibration),
            "Drift removed": [
                (name.capitalize(), drift_text(own)) for name, own in calibration.drift.items()
            ],
            "Instrument": [("Bench", file_name(provenance.bench)), *record_rows(provenance.instrument)],
            "Settings": record_rows(provenance.settings),
        },
    )


def _warnings(calibration: Calibration) -> list[str]:
    """Why a capture was refused stands in the table of checks, so it is not said here too."""
    provenance = calibration.provenance
    refused = dict.fromkeys(own.subject for own in provenance.checks if own.severity == "refused")
    return [
        *(f"The capture of '{name}' was refused and is used by force: see the checks." for name in refused),
        *(without_folders(own, calibration) for own in calibration.warnings if own not in provenance.forced),
    ]


def standard_charts(calibration: Calibration) -> list[Chart]:
    """The first sweep of each standard, as the scope recorded it."""
    names = sorted(calibration.captures, key=lambda name: (*_ORDER, name).index(name))
    leakage = "isolation" if "isolation" in names else "load"
    tdr, tdt = [], []
    for name, colour in zip(names, cycle(COLOURS)):
        capture = calibration.sweeps(name)[0]
        tdr.append(Trace(name.capitalize(), capture.time, capture.tdr, colour))
        if capture.tdt is not None and calibration.ports == 2 and name in ("thru", leakage):
            tdt.append(Trace(name.capitalize(), capture.time, capture.tdt, colour))
    x = Axis("Time on the scope", "s", float(tdr[0].x[0]), float(tdr[0].x[-1]))
    return [
        waveform_chart(title, own, x, "Voltage", "V") for title, own in (("TDR", tdr), ("TDT", tdt)) if own
    ]


def term_charts(calibration: Calibration, fmax: float | None = None) -> list[Chart]:
    terms, frequency = calibration.terms, calibration.frequency
    reflected = terms.reflection_tracking
    tracking = {"Reflection tracking": reflected / reflected[0]}
    leaks: dict[str, Complex] = {}
    matches = {"Source match": terms.source_match}
    if isinstance(terms, TwoPortTerms):
        tracking["Transmission tracking"] = terms.transmission_tracking / reflected[0]
        matches["Load match"] = terms.load_match
        leaks["Isolation"] = terms.isolation / terms.transmission_tracking
    leaks = {"Directivity": terms.directivity / reflected, **leaks}
    groups = {"Tracking": tracking, "Port match": matches, " and ".join(leaks).capitalize(): leaks}
    colours = iter(COLOURS)
    x, charts = frequency_axis(float(frequency[-1]), fmax=fmax), []
    for title, group in groups.items():
        used = [(label, value) for label, value in group.items() if np.nanmax(np.abs(value)) > _NOTHING]
        spectra = [
            Spectrum(label, frequency, value, colour=own)
            for (label, value), own in zip(used, colours, strict=False)
        ]
        if spectra:
            charts.append(replace(magnitude_chart(title, spectra, x), title=title))
    return charts
