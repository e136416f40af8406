"""Commands that find and try instruments: `scan` and `check`."""

from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttrecs_daq.cli.options import quantity
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

if TYPE_CHECKING:
    from ttrecs_daq.acquisition.bench_file import BenchFile
    from ttrecs_drivers.checking import CheckReport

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
    from ttrecs_drivers.transcript import annotate

    file = read_bench(bench)
    transcript = transcript or Path(f"ttrecs-check-{datetime.now():%Y%m%d-%H%M%S}.txt")
    lines = [_versions()]

    def say(line: str) -> None:
        lines.append(line)
        typer.echo(line)

    try:
        _try_bench(file, transcript, say)
    except BaseException as error:
        lines.append(f"{type(error).__name__}: {error}")
        raise
    finally:
        if annotate(transcript, lines):
            typer.echo(f"Wrote {transcript}, with this report and all bus traffic. Please send it to us.")


def _try_bench(file: "BenchFile", transcript: Path, say: Callable[[str], None]) -> None:
    import ttrecs_drivers as drivers
    from ttrecs_daq.acquisition.bench import connect_switch, reach

    tdr, *rest = file.channels
    sources = [file.channels[port - 1] for port in file.port_set.sources]
    with reach(file, transcript) as (connection, hands):
        if hands:
            say("This is a simulated scope.")
        report = drivers.check(
            connection,
            file.driver,
            file.setup,
            tdr,
            rest[0] if rest else None,
            others=[name for name in rest[1:] if name],
            sources=[name for name in sources if name],
        )
        for line in _report_lines(report):
            say(line)
        if file.switch:
            with connect_switch(file.switch, hands, transcript) as switch:
                say(f"Switch: {switch.identity.maker} {switch.identity.model} answers.")
    model = report.identity.model
    if not report.passed:
        raise drivers.InstrumentError(f"The {model} cannot be used as it is: see the stages that failed.")
    caveat = ", which will ask you for the step" if report.operator_request else ""
    say(f"The {model} is ready for `ttrecs calibrate`{caveat}.")


def _report_lines(report: "CheckReport") -> Iterator[str]:
    scope, limits = report.identity, report.limits
    yield f"{scope.maker} {scope.model} {scope.serial}, firmware {scope.firmware}, family {scope.family}"
    if scope.modules:
        yield f"Modules: {', '.join(scope.modules)}"
    for title, outcomes, width in (("Commands", report.commands, 60), ("Stages", report.stages, None)):
        yield f"{title}: {sum(outcome.worked for outcome in outcomes)} of {len(outcomes)} worked"
        for outcome in outcomes:
            mark, detail = ("ok", outcome.detail[:width]) if outcome.worked else ("FAILED", outcome.detail)
            yield f"  {mark:6} {outcome.name}  {detail}".rstrip()
    if limits:
        start, height = format_quantity(limits.min_start, "s", 3), format_quantity(limits.max_range, "V", 3)
        points = limits.record_lengths[-1]
        yield f"Limits: earliest start {start}, up to {points} points, range up to {height}"
    if report.operator_request:
        yield f"The step has to be switched by hand. {report.operator_request}"


def _versions() -> str:
    import platform
    from importlib.metadata import version

    packages = ", ".join(f"{name} {version(name)}" for name in ("ttrecs-daq", "pyvisa", "pyvisa-py"))
    return f"{packages}, Python {platform.python_version()}, {platform.platform()}"
