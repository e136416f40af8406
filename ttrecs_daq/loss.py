"""Loss per length from two stored or measured lines, and its files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.measured import Measured, Pairs
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.views.loss import INCH, LineLoss, line_loss
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import is_archive, load_measurement
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.line import line_text
from ttrecs_daq.files.measured import Source, read_measured
from ttrecs_daq.files.results import csv_text
from ttrecs_daq.report.loss import band_text, loss_page

_RLGC_COLUMNS = "r_ohm_per_m", "l_h_per_m", "g_s_per_m", "c_f_per_m"


def loss_per_length(
    short: Source,
    long: Source,
    length: float,
    *,
    pairs: Pairs = (),
    fmax: float | None = None,
    impedance: float | None = None,
) -> LineLoss:
    """Work out a line's loss per length, its permittivity and its model from two lengths of it.

    Parameters
    ----------
    short, long : Measurement or path
        Two lines with the same launches, as measurements, `.ttmeas` or Touchstone files. A four-port is a
        pair, and gives its differential loss.
    length : float
        The difference between their lengths, in metres.
    pairs : ((int, int), (int, int)), optional
        The near and the far end of a pair. By default those of the measurement, or else found from the data.
    fmax : float, optional
        Where the fit ends, in hertz. It ends earlier where the data do, or where it cannot follow them.
    impedance : float, optional
        The lines' impedance in ohms, for the model's RLGC. By default it is read from the long line.

    Returns
    -------
    LineLoss
        `loss` (dB/m) and `permittivity` with the shape of `frequency`, `at(frequency)` for one point with
        its uncertainty, and `model`, the fitted `LineModel`.
    """
    (first, first_origin), (second, second_origin) = _with_origin(short), _with_origin(long)
    if pairs and first.ports != 4:
        raise InputError(f"{first.label} is a {first.ports}-port, and the loss of a pair needs four.")
    first, second = (replace(line, pairs=pairs or line.pairs) for line in (first, second))
    loss = line_loss(first, second, length, fmax, impedance)
    for message in loss.warnings:
        warn(message)
    return replace(loss, origins=(first_origin, second_origin))


def _with_origin(source: Source) -> tuple[Measured, Provenance | None]:
    if isinstance(source, str | Path) and is_archive(source):
        line, origin = _with_origin(load_measurement(source))
        return replace(line, label=Path(source).name), origin
    if not isinstance(source, Measurement):
        return read_measured(source), None
    # Captures that came from files say nothing of the instrument, but their calibration may.
    instrument = source.provenance.instrument or source.calibration.provenance.instrument
    return read_measured(source), replace(source.provenance, instrument=instrument)


def write_loss(
    loss: LineLoss,
    folder: str | Path,
    *,
    at: Sequence[float] = (),
    operator: str = "",
    instrument: str = "",
    overwrite: bool = False,
) -> list[Path]:
    """Write `loss.csv`, the report `loss.html` and the model `line.yaml` into `folder`, and return them.

    `rlgc.csv` is written too if the model has an impedance. `at` are the frequencies (Hz) of the report's
    table. `operator` and `instrument` go into the report, in place of those that the measurements recorded.
    Files that are there already raise `InputError`, unless `overwrite` is set.
    """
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
    marks = ["simulated"] if loss.simulated else []
    about = f"The line's model from {loss.lines[1]} less {loss.lines[0]}, {band_text(loss)}."
    comments = [*filter(None, [loss.simulated]), about, *(f"Warning: {text}" for text in loss.warnings)]
    texts = {
        Path(folder) / "loss.csv": csv_text(columns, marks),
        Path(folder) / "loss.html": loss_page(loss, loss.table(at), operator, instrument),
        Path(folder) / "line.yaml": line_text(loss.model, comments),
    }
    if loss.model.impedance:
        rlgc = dict(zip(_RLGC_COLUMNS, loss.model.rlgc(loss.frequency), strict=True))
        texts[Path(folder) / "rlgc.csv"] = csv_text({"frequency_hz": loss.frequency, **rlgc}, marks)
    if not overwrite:
        refuse_existing(*texts)
    for path, text in texts.items():
        write_file(path, text, overwrite=overwrite)
    return list(texts)
