"""The bench and the calibration, as the page shows them."""

from typing import Any

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.conditions import instrument_record
from ttrecs_daq.acquisition.setting_up import channel_names
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.files.descriptions import simulation_notice
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.packing import page_chart
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.report.calibration_charts import standard_charts
from ttrecs_daq.report.calibration_summary import calibration_summary, model_name
from ttrecs_daq.report.wording import moment, quantity

_MOST_NUMBERS = 20_000


def bench_message(file: BenchFile, bench: Bench | None, folder: Folder) -> dict[str, Any]:
    file = bench.file if bench else file  # only the open bench knows whether its scope needs a pulser
    port_set, pulser = file.port_set, file.pulser
    channels = channel_names(bench, port_set) if bench else dict(enumerate(file.channels, start=1))
    return {
        "resource": file.resource,
        "maxAge": file.max_age,
        "instrument": bench and f"{bench.scope.identity.maker} {bench.scope.identity.model}",
        "simulated": file.simulation is not None,
        # Also where a bench file takes it for a real scope.
        "isMock": bool(bench and Provenance(instrument=instrument_record(bench.scope.identity)).simulated),
        "deviceLength": "automatic" if file.chooses_length else quantity(file.device_length, "s"),
        "ports": [
            {"number": port, "channel": channels[port], "step": port in port_set.sources}
            | {"coupler": port == 1 and pulser and (pulser.coupler or "splitter or tee")}
            | {"needsTerminator": bool(bench and not bench.scope.limits.has_50_ohm)}
            for port in port_set.ports
        ],
        "folder": str(folder.path),
    }


def calibration_message(calibration: Calibration, file: str) -> dict[str, Any]:
    made = calibration.provenance
    # The figures that lead the report come first, as tiles.
    rows = sorted(calibration_summary(calibration), key=lambda row: row[0] == "Steps")
    # Only a doubt about a standard's capture can be settled by the user's word.
    spoiling = {
        (doubt.code, doubt.subject) for doubt in calibration.diagnostics if doubt.severity == "warning"
    }
    doubted = (
        finding.subject
        for finding in made.checks
        if (finding.code, finding.subject) in spoiling and finding.subject in calibration.captures
    )
    return {
        "file": file,
        "title": f"{model_name(calibration)}, kit {calibration.kit.name}",
        "made": f"{file}, calibrated {moment(made.created)}. {simulation_notice(calibration)}",
        "created": made.created.timestamp(),
        "standards": [name for name in calibration.kit.standards if name != "thru" or calibration.ports > 1],
        "doubted": list(dict.fromkeys(doubted)),
        "rows": [(label, for_page(text)) for label, text in rows],
        "warnings": list(map(for_page, calibration.warnings)),
        "chart": page_chart(
            standard_charts(calibration, calibration.sources[0])[0], _MOST_NUMBERS, "standards"
        ),
    }
