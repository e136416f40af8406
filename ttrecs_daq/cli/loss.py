"""`ttrecs loss`."""

from pathlib import Path
from typing import Annotated

import typer

from ttrecs_daq.cli.options import OutputFolder, Overwrite, parse_pairs, quantity
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, parse_quantity

app = typer.Typer()


@app.command()
def loss(
    short: Annotated[Path, typer.Argument(help="The short line or pair: a .ttmeas or a Touchstone file.")],
    long: Annotated[Path, typer.Argument(help="The long one, with the same launches.")],
    length: Annotated[
        str, typer.Option(metavar="119mm", help="The difference in their lengths, in mm, cm, m, in or mil.")
    ],
    output: OutputFolder = Path(),
    at: Annotated[
        list[float] | None, quantity("--at", "Hz", "FREQ", "A frequency for the table. May be repeated.")
    ] = None,
    fmax: Annotated[float | None, quantity("--fmax", "Hz", "FREQ", "Where the fit ends.")] = None,
    pairs: Annotated[
        str | None, typer.Option(metavar="1,2:3,4", help="A pair's two ends. Default: found from the data.")
    ] = None,
    impedance: Annotated[
        float | None, quantity("--impedance", "ohm", "OHMS", "For RLGC. Default: read from the long line.")
    ] = None,
    operator: Annotated[str, typer.Option(metavar="NAME", help="For the report.")] = "",
    instrument: Annotated[
        str, typer.Option(metavar="TEXT", help="For the report, where the files do not record it.")
    ] = "",
    overwrite: Overwrite = False,
) -> None:
    """Loss per length, Dk, Df and RLGC from two lines that differ in length."""
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.correction.models.measured import pairs_text
    from ttrecs_daq.loss import loss_per_length, write_loss
    from ttrecs_daq.report.loss import HEADINGS, band_text, cells, model_rows

    if not length.strip()[-1:].isalpha():
        raise InputError(f"--length cannot be {length}. Give it with its unit, like 119mm or 4in.")
    found = loss_per_length(
        short,
        long,
        parse_quantity(length, "m"),
        pairs=parse_pairs(pairs) or (),
        fmax=fmax,
        impedance=impedance,
    )
    files = write_loss(
        found, output, at=at or (), operator=operator, instrument=instrument, overwrite=overwrite
    )

    table = [HEADINGS, *map(cells, found.table(at or ()))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)][1:]
    rows = [("Length difference", format_quantity(found.length, "m")), ("Band", band_text(found))]
    rows += [("Pairs", pairs_text(found.pairs))] * bool(found.pairs)
    rows += [(first, "  ".join(map(str.ljust, rest, widths)).rstrip()) for first, *rest in table]
    rows += model_rows(found.model)
    title = f"{'Differential loss' if found.pairs else 'Loss'} per length: {long.name} less {short.name}"
    show(title, rows, files, found.simulated)
