"""Loss per length from two stored or measured lines, and its files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.correction.models.measured import Pairs
from ttrecs_daq.correction.views.loss import INCH, LineLoss, line_loss
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.measured import Source, read_measured
from ttrecs_daq.files.results import csv_text
from ttrecs_daq.report.loss import loss_page


def loss_per_length(
    short: Source, long: Source, length: float, *, pairs: Pairs = (), fmax: float | None = None
) -> LineLoss:
    """From two lines that differ by `length` metres: measurements, `.ttmeas` or Touchstone files.

    Four-ports are pairs. Their near and far ends are `pairs`, or else those of the measurement, or else
    found from the data. The fit ends at `fmax`, or where the data do.
    """
    lines = [read_measured(line) for line in (short, long)]
    if pairs and lines[0].ports != 4:
        raise InputError(f"{lines[0].label} is a {lines[0].ports}-port, and the loss of a pair needs four.")
    first, second = (replace(line, pairs=pairs or line.pairs) for line in lines)
    loss = line_loss(first, second, length, fmax)
    for message in loss.warnings:
        warn(message)
    return loss


def write_loss(
    loss: LineLoss, folder: str | Path, *, at: Sequence[float] = (), overwrite: bool = False
) -> list[Path]:
    """`loss.csv`, and `loss.html` with a table for the frequencies `at`. Returns the two files."""
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    columns = {
        "frequency_hz": loss.frequency,
        "loss_db_per_m": loss.loss,
        "permittivity": loss.permittivity,
        "loss_db_per_in": loss.loss * INCH,
        "loss_uncertainty_db_per_m": loss.loss_uncertainty,
        "permittivity_uncertainty": loss.permittivity_uncertainty,
        "loss_tangent_bound": loss.loss_tangent_bound,
        "measured_loss_db_per_m": loss.measured_loss,
        "measured_permittivity": loss.measured_permittivity,
    }
    texts = {
        Path(folder) / "loss.csv": csv_text(columns, ["simulated"] if loss.simulated else []),
        Path(folder) / "loss.html": loss_page(loss, loss.table(at)),
    }
    if not overwrite:
        refuse_existing(*texts)
    for path, text in texts.items():
        write_file(path, text, overwrite=overwrite)
    return list(texts)
