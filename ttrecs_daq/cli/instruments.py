"""Commands that find and try instruments: `scan` and `check`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ttrecs_daq.cli.options import quantity
from ttrecs_daq.errors import InputError

app = typer.Typer()

Transcript = Annotated[
    Path | None, typer.Option("--transcript", metavar="FILE", help="Add all bus traffic to this file.")
]


@app.command()
def scan(
    resources: Annotated[
        list[str] | None, typer.Argument(help="Those to ask. Default: all that the VISA library lists.")
    ] = None,
    adapter: Annotated[
        str | None, typer.Option(metavar="RESOURCE", help="A Prologix adapter, whose bus is searched.")
    ] = None,
    visa_library: Annotated[str, typer.Option(metavar="LIBRARY", help="@py, or a library's path.")] = "",
    timeout: Annotated[float, quantity("--timeout", "s", "TIME", "For each resource.")] = 2.0,
    transcript: Transcript = None,
) -> None:
    """List the VISA resources, and who answers on each."""
    import ttrecs_drivers as drivers

    if timeout <= 0:
        raise InputError(f"--timeout must be above zero, not {timeout:g}.")
    like = drivers.Connection("", adapter, visa_library, timeout, transcript=transcript)
    answered = 0
    for found in drivers.scan(resources or (), like):
        if identity := found.identity:
            answered += 1
            driver = f"family {identity.family}" if identity.family else "no driver for it"
            typer.echo(f"{found.resource}: {identity.maker} {identity.model} {identity.serial} ({driver})")
        else:
            typer.echo(f"{found.resource}: no answer. {found.problem}")
    if not answered:
        typer.echo(
            "No instrument answered. Most LAN instruments are found only by name, as in "
            "`ttrecs scan TCPIP0::HOST::inst0::INSTR`; for a Prologix adapter, give --adapter."
        )


@app.command()
def check(
    bench: Annotated[
        str, typer.Option("--bench", metavar="BENCH", help="A bench file, the scope's VISA name, or sim.")
    ],
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: ttrecs-check-DATE-TIME.txt.")
    ] = None,
) -> None:
    """Try each command that the driver uses, and write one file to send us. Changes the scope's settings."""
    from ttrecs_daq.acquisition.bench_file import read_bench
    from ttrecs_daq.acquisition.checking import check_bench

    transcript = transcript or Path(f"ttrecs-check-{datetime.now():%Y%m%d-%H%M%S}.txt")
    check_bench(read_bench(bench), transcript, typer.echo)
