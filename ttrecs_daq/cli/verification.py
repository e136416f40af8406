"""How good a bench is: `verify`, `refresh` and `repeatability`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttrecs_daq.cli.bench_options import Cal, OtherBench, Yes, calibration_and_bench
from ttrecs_daq.cli.instruments import Transcript
from ttrecs_daq.cli.options import Force, Overwrite, Ports, parse_ports, quantity
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

if TYPE_CHECKING:
    from ttrecs_daq.acquisition.verifying import Verification

app = typer.Typer()


@app.command()
def verify(
    cal: Cal,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="STANDARD|FILE",
            help="A standard, or a check device's Touchstone file. Default: the thru, or else the short.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        quantity("--tolerance", "", "RATIO", "The error in S allowed beyond the noise. Default: 0.02."),
    ] = None,
    ports: Ports = None,
    bench: OtherBench = None,
    yes: Yes = False,
    transcript: Transcript = None,
    force: Force = False,
) -> None:
    """Say how good a calibration is. The exit status is 1 if it no longer holds."""
    from ttrecs_daq.acquisition import verifying
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.cli.terminal import attend
    from ttrecs_daq.files.descriptions import simulation_notice

    calibration, file = calibration_and_bench(cal, bench)
    tolerance, chosen = verifying.TOLERANCE if tolerance is None else tolerance, parse_ports(ports)
    with attend(file, yes, transcript) as (opened, operator):
        result = verifying.verify(
            opened, calibration, operator, against=against, ports=chosen, tolerance=tolerance, force=force
        )
    typer.echo()
    title = f"Residual error of the {result.name}: rms of |measured - known|"
    show(title, _residual_rows(result), simulated=simulation_notice(result.measurement))
    typer.echo(result.summary)
    if not result.holds:
        typer.echo(
            "The calibration no longer holds. Check that the right part is on and tight. Then try "
            "`ttrecs refresh`, or calibrate again."
        )
        raise typer.Exit(1)
    typer.echo("The calibration holds.")


def _residual_rows(result: "Verification") -> list[tuple[str, str]]:
    def decibels(value: float) -> str:
        return f"{20 * math.log10(value or 1e-9):.0f} dB"

    bands = list(zip(*(deviation.residuals for deviation in result.deviations), strict=True))
    rows = [
        (
            f"From {format_quantity(result.lowest, 'Hz', 3)} to",
            [format_quantity(band[0].highest, "Hz", 3) for band in bands],
        )
    ]
    for deviation in result.deviations:
        rows.append((f"S{deviation.parameter}", [decibels(band.error) for band in deviation.residuals]))
    rows.append(("Noise, at worst", [decibels(max(residual.noise for residual in band)) for band in bands]))
    return [(label, "".join(f"{cell:>10}" for cell in cells)) for label, cells in rows]


@app.command()
def refresh(
    cal: Cal,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.ttcal", help="The new calibration.")
    ],
    note: Annotated[str, typer.Option(metavar="TEXT", help="Stored with the new calibration.")] = "",
    bench: OtherBench = None,
    yes: Yes = False,
    transcript: Transcript = None,
    force: Force = False,
    overwrite: Overwrite = False,
) -> None:
    """Bring a calibration back after its cables have drifted, with one connection for each port."""
    from ttrecs_daq import outputs
    from ttrecs_daq.acquisition import refreshing
    from ttrecs_daq.cli.summary import show_calibration
    from ttrecs_daq.cli.terminal import attend

    old, file = calibration_and_bench(cal, bench)
    if output.suffix.lower() != ".ttcal":
        output = Path(f"{output}.ttcal")
    if output.exists() and output.samefile(cal):
        raise InputError(f"A refresh leaves {cal} as it is. Give the new calibration another name.")
    outputs.require_free_calibration(output, overwrite)
    with attend(file, yes, transcript, list(refreshing.refresh_steps(old).values())) as (opened, operator):
        new = refreshing.refresh(opened, old, operator, force=force, note=note)
        files = outputs.write_calibration(new, output, overwrite=overwrite)
    typer.echo()
    show_calibration(new, files)
    typer.echo(refreshing.what_changed(new, old))


@app.command()
def repeatability(
    cal: Cal,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Default: the first with a step. Others get the thru.")
    ] = None,
    connections: Annotated[
        int, typer.Option(metavar="N", min=3, max=100, help="How often to connect the standard.")
    ] = 10,
    short: Annotated[
        bool, typer.Option("--short", help="Connect the short, to time a cable whose end has no echo.")
    ] = False,
    bench: OtherBench = None,
    yes: Yes = False,
    transcript: Transcript = None,
) -> None:
    """Measure how well your connectors and cables repeat, for the kit's tolerance."""
    from ttrecs_daq.acquisition.repeatability import measure_repeatability
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.cli.terminal import attend

    calibration, file = calibration_and_bench(cal, bench)
    with attend(file, yes, transcript) as (opened, operator):
        result = measure_repeatability(
            opened, calibration, operator, port=port, connections=connections, short=short
        )
    rows, figures = [], {}
    if result.decibels is not None:
        figures["connector"] = f"{math.floor(result.decibels)} dB"
        rows.append(("Reflection", f"within {result.reflection:.4f} at 10 GHz, for 95 % of connections"))
    if result.cable is None:
        rows.append(("Cable", "not timed: its end has no echo. Run this again with --short."))
    else:
        figures["cable"] = f"{math.ceil(result.cable * 1e14) / 100:g} ps"
        rows.append(("Cable", f"one-way delay within {figures['cable']}, for 95 % of connections"))
    if result.noise_limited:
        part = "connectors" if result.reflection else "cable"
        rows.append(("Limited by", f"noise: the {part} may be better. More averages would tell."))
    stated = ", ".join(f"{key}: {figure}" for key, figure in figures.items())
    rows.append(("In the kit file", f"tolerance: {{{stated}}}"))
    typer.echo()
    notice = "SIMULATED: a mock scope measured this." if result.simulated else ""
    show(f"Repeatability, from {result.connections} connections", rows, simulated=notice)
