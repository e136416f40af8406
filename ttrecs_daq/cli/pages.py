"""`ttrecs plot` and `ttrecs report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ttrecs_daq.cli.options import Overwrite, Pairs, parse_pairs, quantity

app = typer.Typer()


class View(StrEnum):
    s = "s"
    waveforms = "waveforms"
    impedance = "impedance"
    uncertainty = "uncertainty"
    timebase = "timebase"


@app.command()
def plot(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help=".ttmeas and Touchstone files, or one .ttcal.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PICTURE", help="A .png, .svg or .pdf.")],
    show: Annotated[View, typer.Option(case_sensitive=False, help="What to plot.")] = View.s,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter", "-p", metavar="S21", help="Only this one, like S21 or Sdd21. May be repeated."
        ),
    ] = None,
    pairs: Pairs = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="For the legend: one for each file, in order.")
    ] = None,
    rise_time: Annotated[
        float | None, quantity("--rise-time", "s", "TIME", "10-90 %. Default: the slowest of the files' own.")
    ] = None,
    fmax: Annotated[float | None, quantity("--fmax", "Hz", "FREQ", "Where the frequency axis ends.")] = None,
    line: Annotated[
        Path | None, typer.Option(metavar="line.yaml", help="Add the loss-aware impedance profile.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Plot results over one another, with their differences from the first."""
    from ttrecs_daq.report.plot import plot

    plot(
        files,
        output,
        show=show.value,
        parameters=parameter or (),
        pairs=parse_pairs(pairs) or (),
        labels=label or (),
        rise_time=rise_time,
        fmax=fmax,
        line=line,
        overwrite=overwrite,
    )
    typer.echo(f"Wrote {output}")


@app.command()
def report(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .ttcal, a .ttmeas, or a lot's JSON or folder.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PAGE", help="Default: beside FILE.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make the HTML report of a calibration, a DUT or a lot again."""
    from ttrecs_daq.stored import write_report

    typer.echo(f"Wrote {write_report(file, output, overwrite=overwrite)}")
