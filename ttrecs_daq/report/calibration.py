"""The page of a calibration."""

from dataclasses import replace

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.files.descriptions import file_name, simulation_notice, without_folders
from ttrecs_daq.report.calibration_charts import standard_charts, term_charts, thru_charts, timebase_chart
from ttrecs_daq.report.calibration_summary import calibration_summary
from ttrecs_daq.report.facts import (
    calibration_rows,
    drift_rows,
    dynamic_range,
    kit_rows,
    record_rows,
    typeset_rows,
)
from ttrecs_daq.report.page import render
from ttrecs_daq.report.summary import port_count
from ttrecs_daq.report.wording import quantity, reading


def calibration_page(calibration: Calibration) -> str:
    """The report as one self-contained HTML document."""
    provenance, timebase = calibration.provenance, calibration.timebase
    figures = [
        ("Usable bandwidth", quantity(calibration.bandwidth, "Hz", 3)),
        ("Fastest rise time", quantity(calibration.fastest_rise_time, "s", 3)),
        dynamic_range(calibration),
    ]
    if calibration.drift:
        shift = max(abs(drift.shift) for drift in calibration.drift.values())
        figures.append(("Largest drift removed", reading(shift, "s")))
    charts = {"timebase": [timebase_chart(timebase)] if timebase else [], "thrus": thru_charts(calibration)}
    for port in calibration.sources:
        charts[f"standards {port}"] = standard_charts(calibration, port)
        charts[f"terms {port}"] = term_charts(calibration, port)
    return render(
        "calibration.html",
        charts,
        calibration=calibration,
        name=port_count(calibration),
        simulated=simulation_notice(calibration),
        warnings=_warnings(calibration),
        checks=[
            replace(finding, message=without_folders(finding.message, calibration))
            for finding in provenance.checks
        ],
        figures=figures,
        summary=typeset_rows(calibration_summary(calibration), without=figures),
        tables={
            "Calibration": calibration_rows(calibration),
            "Kit": kit_rows(calibration),
            "Drift removed": drift_rows(calibration.drift),
            "Instrument": [("Bench", file_name(provenance.bench)), *record_rows(provenance.instrument)],
            "Settings": record_rows(provenance.settings),
        },
    )


def _warnings(calibration: Calibration) -> list[str]:
    """Why a capture was refused stands in the table of checks, so it is not said here too."""
    provenance = calibration.provenance
    refused = dict.fromkeys(finding.subject for finding in provenance.checks if finding.severity == "refused")
    others = [message for message in calibration.warnings if message not in provenance.forced]
    return [
        *(f"The capture of '{name}' was refused and is used by force: see the checks." for name in refused),
        *(without_folders(message, calibration) for message in others),
    ]
