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
        if who := found.identity:
            answered += 1
            driver = f"family {who.family}" if who.family else "no driver for it"
            typer.echo(f"{found.resource}: {who.maker} {who.model} {who.serial} ({driver})")
        else:
            typer.echo(f"{found.resource}: no answer. {found.problem}")
    if not answered:
        typer.echo(
            "No instrument answered. Most LAN instruments are found only by name, as in "
            "`ttrecs scan TCPIP0::HOST::inst0::INSTR`; for a Prologix adapter, give --adapter."
        )


@app.command()
def check(
    bench: Annotated[str, typer.Option("--bench", metavar="BENCH", help="A bench file, or sim.")],
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: ttrecs-check-DATE-TIME.txt.")
    ] = None,
) -> None:
    """Try each command that the driver uses, and save a transcript. This changes the scope's settings."""
    import ttrecs_drivers as drivers
    from ttrecs_daq.acquisition.bench import connect_switch, reach
    from ttrecs_daq.acquisition.bench_file import read_bench

    file = read_bench(bench)
    transcript = transcript or Path(f"ttrecs-check-{datetime.now():%Y%m%d-%H%M%S}.txt")
    try:
        with reach(file, transcript) as (connection, hands):
            report = drivers.check(connection, file.driver, file.setup, file.tdr.channel, file.tdt.channel)
            who = report.identity
            typer.echo(f"{who.maker} {who.model} {who.serial}, firmware {who.firmware}, family {who.family}")
            for title, outcomes in (("Commands", report.commands), ("Stages", report.stages)):
                typer.echo(f"{title}: {sum(own.worked for own in outcomes)} of {len(outcomes)} worked")
                for own in outcomes:
                    detail = own.detail[:60] if own.worked else own.detail
                    typer.echo(f"  {'ok    ' if own.worked else 'FAILED'} {own.name}  {detail}".rstrip())
            if report.operator_request:
                typer.echo(f"The step has to be switched on by hand. {report.operator_request}")
            if file.switch:
                with connect_switch(file.switch, hands, transcript) as switch:
                    typer.echo(f"Switch: {switch.identity.maker} {switch.identity.model} answers.")
    finally:
        if transcript.is_file():
            typer.echo(f"Wrote {transcript}. Send it along when you report how this instrument fares.")
    if not report.passed:
        raise drivers.InstrumentError(f"The {who.model} cannot be used as it is: see the stages that failed.")
    typer.echo(f"The {who.model} is ready for `ttrecs calibrate`.")
