"""What the terminal shows of a calibration or a measurement."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import typer

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.files.descriptions import simulation_notice
from ttrecs_daq.report.calibration_summary import calibration_summary, model_name
from ttrecs_daq.report.summary import bench_ports, measurement_summary, pairs_text

_LABEL_WIDTH = 19  # at least, so that summaries that follow one another line up


def show_calibration(calibration: Calibration, files: Sequence[Path] = ()) -> None:
    title = _joined(model_name(calibration), bench_ports(calibration), f"kit {calibration.kit.name}")
    show(f"Calibration: {title}", calibration_summary(calibration), files, simulation_notice(calibration))


def show_measurement(measurement: Measurement, files: Sequence[Path] = ()) -> None:
    title = _joined(measurement.kind, bench_ports(measurement), pairs_text(measurement))
    show(
        f"{measurement.name}: {title}",
        measurement_summary(measurement),
        files,
        simulation_notice(measurement),
    )


def show(
    title: str, rows: Iterable[tuple[str, str]], files: Sequence[Path] = (), simulated: str = ""
) -> None:
    typer.echo(title)
    if simulated:
        typer.echo(f"  {simulated}")
    rows = list(rows)
    width = max([_LABEL_WIDTH, *(len(label) + 1 for label, _ in rows)])
    # In a file or a pipe a row stays one line, for whatever reads it.
    room = max(shutil.get_terminal_size().columns - width - 4, 30) if sys.stdout.isatty() else None
    for label, value in rows:
        lines = (
            textwrap.wrap(value, room, break_on_hyphens=False, break_long_words=False) if room else [value]
        )
        typer.echo(f"  {label:<{width}} " + f"\n  {'':{width}} ".join(lines))
    for path in files:
        typer.echo(f"Wrote {path}")


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
