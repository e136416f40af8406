"""A SPICE model's netlist, and the picture of the model over its data."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.measured import even_grid, step_response
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.design.dut import rounded_down
from ttrecs_daq.design.netlist import netlist, subcircuit_name
from ttrecs_daq.design.order import WELL_MORE, echo_time
from ttrecs_daq.design.spice import SpiceModel
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.container import software
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.report.chart import BLACK, COLOURS, GREY, RED, Axis, Chart, Trace
from ttrecs_daq.report.frequency_charts import frequency_axis
from ttrecs_daq.units import format_quantity, hertz, listed

_SUFFIXES = ".cir", ".sp", ".spi", ".spice", ".ckt", ".lib", ".sub", ".subckt", ".inc", ".mod", ".net", ".txt"
_FLOOR = 1e-4  # -80 dB
_PERIODS_PER_RISE = 1.0  # of the top frequency, above which so slow a Gaussian edge has 0.4 % of its height


def spice_paths(path: str | Path, overwrite: bool) -> list[Path]:
    """Return the netlist's and the picture's path, or refuse them before any work is done."""
    path = Path(path)
    if path.is_dir() or path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is no name for a netlist. End it in .cir, .sp, .lib or the like.")
    paths = [path, Path(f"{path}.png")]
    if not overwrite:
        refuse_existing(*paths)
    return paths


def write_spice(model: SpiceModel, path: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write a model as a SPICE subcircuit, and beside it a picture of the model over its data.

    Parameters
    ----------
    model : SpiceModel
        From `spice_model`.
    path : str or Path
        The netlist. `board.cir` holds the subcircuit `board`, with one pin for each port and then the
        reference. Letters that SPICE does not take in a name become underscores.
    overwrite : bool
        Whether files of these names may be replaced.

    Returns
    -------
    list of Path
        The netlist, and the picture `board.cir.png`.
    """
    from ttrecs_daq.report.drawing import picture  # matplotlib takes half a second to import

    paths = spice_paths(path, overwrite)
    notices = [model.simulated] if model.simulated else []
    comments = [
        *notices,
        f"A model of {model.name}, made by {software()}",
        *(f"{label}: {text}" for label, text in spice_rows(model, paths[0])),
        *(f"Warning: {message}" for message in model.warnings),
    ]
    text = netlist(model.rational, model.bandwidth, subcircuit_name(paths[0].stem), comments)
    png = picture(spice_charts(model), "png", (5.2, 2.8), notices=notices, remarks=model.warnings)
    for target, content in zip(paths, (text.encode(), png), strict=True):
        write_file(target, content, overwrite=overwrite)
    return paths


def spice_rows(model: SpiceModel, path: Path) -> list[tuple[str, str]]:
    """The figures that the terminal and the netlist's head both give."""
    ports = model.rational.ports
    pins = " ".join(f"p{port + 1}" for port in range(ports))
    if model.bench_ports and model.bench_ports[-1] != ports:
        pins += f" (bench ports {', '.join(map(str, model.bench_ports))})"
    point, row, column = np.unravel_index(np.argmax(model.miss), model.miss.shape)
    edge = format_quantity(_PERIODS_PER_RISE / rounded_down(model.bandwidth), "s", 2)
    known = f"{model.uncertainty.max():g}, assumed for a file"
    if model.bench_ports:
        known = f"{np.median(model.uncertainty):.2g} (median), {model.uncertainty[-1].max():.2g} at the top"
    return [
        ("Subcircuit", f"{subcircuit_name(path.stem)}, with the pins {pins} and ref"),
        ("Band", f"{hertz(model.frequency[0])} to {hertz(model.bandwidth)}, for edges of {edge} or slower"),
        ("Order", f"{model.order} poles"),
        (
            "Misses the data by",
            f"{model.rms_error:.4f} rms; at most {model.miss.max():.4f}, in S{row + 1}{column + 1} at "
            f"{hertz(model.frequency[point])}",
        ),
        ("Data's uncertainty", known + (f"; it omits {listed(model.left_out)}" if model.left_out else "")),
        ("Passive", "at all frequencies, by the algebraic test"),
    ]


def spice_charts(model: SpiceModel) -> list[list[Chart]]:
    """Port 1's column of S and its step responses, and the miss of all parameters against what is allowed."""
    frequency, x = model.frequency, frequency_axis(model.bandwidth)
    table = Tabulated(frequency, model.data)
    grid = even_grid(table, model.bandwidth)
    time, steps = step_response(grid, table.at(grid)[:, :, 0])
    duration = min(max(1.5 * echo_time(table), 20 / model.bandwidth), time[-1])

    def in_decibels(values: Complex | Real) -> Real:
        return decibels(np.maximum(np.abs(values), _FLOOR))

    def over_the_data(title: str, x: Axis, y: tuple[str, str], at: Real, data: Real, fitted: Real) -> Chart:
        traces = list(_overlaid(at, data, fitted))
        return Chart(title, x, Axis.around(*y, [trace.on_view(x) for trace in traces], least=0.05), traces)

    sizes = in_decibels(model.data[:, :, 0]), in_decibels(model.at(frequency)[:, :, 0])
    fitted_steps = step_response(grid, model.at(grid)[:, :, 0])[1]
    worst = (model.miss / model.uncertainty).max(axis=(1, 2))
    misses = [
        Trace("Miss of the worst parameter", frequency, worst, GREY, thin=True),
        Trace("Most rms allowed", frequency, np.full(len(worst), WELL_MORE), RED, thin=True),
    ]
    during = Axis("Time", "s", float(time[0]), float(duration))
    size = Axis("Miss / uncertainty", "", 0, 1.1 * max(worst.max(), WELL_MORE))
    return [
        [
            over_the_data("From port 1", x, ("Magnitude", "dB"), frequency, *sizes),
            over_the_data("A step into port 1", during, ("Wave / incident", ""), time, steps, fitted_steps),
        ],
        [Chart("The model against the data's 95 % uncertainty", x, size, misses)],
    ]


def _overlaid(x: Real, data: Real, fitted: Real) -> Iterator[Trace]:
    for row, values in enumerate(data.T):
        yield Trace(f"S{row + 1}1", x, values, COLOURS[row])
    for row, values in enumerate(fitted.T):
        yield Trace("Model", x, values, BLACK, dashed=True, thin=True, minor=row > 0)
