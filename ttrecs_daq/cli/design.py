"""`ttrecs spice` and `ttrecs eye`."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from ttrecs_daq.cli.options import OutputFolder, Overwrite, parse_pairs, quantity
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import parse_quantity

app = typer.Typer()

_Result = Annotated[Path, typer.Argument(help="The DUT: a .ttmeas or a Touchstone file.")]
_Force = Annotated[bool, typer.Option("--force", help="Use data that a warning has spoilt.")]
_RATE = re.compile(r"(.*?) *([kmg]?) *(?:(bd|baud|sym/s|t/s)|(bps|b/s|bit/s))?", re.IGNORECASE)


@app.command()
def spice(
    result: _Result,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.cir", help="The netlist, which names the subcircuit."),
    ] = None,
    fmax: Annotated[
        float | None, quantity("--fmax", "Hz", "FREQ", "Where the band ends. Default: where the data do.")
    ] = None,
    uncertainty: Annotated[
        float | None,
        quantity(
            "--uncertainty", "", "RADIUS", "The data's least 95 % radius in S. For a Touchstone file: 0.01."
        ),
    ] = None,
    force: _Force = False,
    overwrite: Overwrite = False,
) -> None:
    """A passive SPICE subcircuit of a DUT, for transient simulation."""
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.design.spice import spice_model
    from ttrecs_daq.design.spice_files import spice_paths, spice_rows, write_spice

    netlist = spice_paths(output or f"{result.stem}.cir", overwrite)[0]
    model = spice_model(
        result,
        fmax=fmax,
        uncertainty=uncertainty,
        force=force,
        progress=lambda text: typer.echo(f"Fitting: {text}", err=True),
    )
    files = write_spice(model, netlist, overwrite=overwrite)
    show(f"SPICE model of {model.name}", spice_rows(model, netlist), files, model.simulated)


@app.command()
def eye(
    result: _Result,
    rate: Annotated[str, typer.Option(metavar="10GBd", help="The symbol rate, or the bit rate as 10Gb/s.")],
    output: OutputFolder = Path(),
    rise_time: Annotated[
        float | None,
        quantity("--rise-time", "s", "TIME", "The transmitter's, 10-90 %. Default: half a unit interval."),
    ] = None,
    modulation: Annotated[str, typer.Option(metavar="NRZ|PAM4", help="Two levels or four.")] = "NRZ",
    pattern: Annotated[
        str | None,
        typer.Option(metavar="PRBS7", help="PRBS7, 9, 11, 13 or 15. Default: PRBS7, and for PAM4 PRBS13."),
    ] = None,
    ffe: Annotated[
        str | None,
        typer.Option(metavar="TAPS|auto", help="The transmitter's taps, like -0.1,0.7,-0.2; or auto:1,2."),
    ] = None,
    ctle: Annotated[
        str | None, typer.Option(metavar="6dB|auto", help="By how much the receiver's CTLE lowers DC.")
    ] = None,
    dfe: Annotated[str, typer.Option(metavar="COUNT|auto", help="The taps of an ideal DFE.")] = "0",
    parameter: Annotated[
        str | None, typer.Option(metavar="S31", help="The path. Default: S21, and in a four-port Sdd21.")
    ] = None,
    pairs: Annotated[
        str | None, typer.Option(metavar="1,2:3,4", help="A pair's two ends. Default: found from the data.")
    ] = None,
    uncertainty: Annotated[
        float | None, quantity("--uncertainty", "", "RADIUS", "The 95 % radius in S of a Touchstone file.")
    ] = None,
    force: _Force = False,
    overwrite: Overwrite = False,
) -> None:
    """The eye behind a channel: its height and width, with their uncertainty."""
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.design.eye import eye_diagram
    from ttrecs_daq.design.eye_files import eye_paths, eye_rows, write_eye

    eye_paths(output, overwrite)
    found = eye_diagram(
        result,
        _symbol_rate(rate, bits=2 if "4" in modulation else 1),
        rise_time=rise_time,
        modulation=modulation,
        pattern=pattern,
        ffe=ffe if ffe is None or ffe.startswith("auto") else [parse_quantity(t, "") for t in ffe.split(",")],
        ctle=None if ctle is None else "auto" if ctle == "auto" else parse_quantity(ctle, "dB"),
        dfe=_tap_count(dfe),
        parameter=parameter,
        pairs=parse_pairs(pairs) or (),
        uncertainty=uncertainty,
        force=force,
    )
    files = write_eye(found, output, overwrite=overwrite)
    show(f"Eye behind {found.name}", eye_rows(found), files, found.simulated)


def _symbol_rate(written: str, bits: int) -> float:
    """A bit rate is divided by the `bits` in a symbol. Hertz are refused: they may mean the Nyquist rate."""
    match = _RATE.fullmatch(written.strip())
    try:
        number = parse_quantity(match[1] if match else written, "")
    except InputError:
        raise InputError(f"--rate cannot be {written!r}. Write it like 10GBd or 10Gb/s.") from None
    assert match
    return number * 1000.0 ** ["", "k", "m", "g"].index(match[2].lower()) / (bits if match[4] else 1)


def _tap_count(written: str) -> int | Literal["auto"]:
    if written == "auto":
        return "auto"
    if not written.isdecimal():
        raise InputError(f"--dfe cannot be {written!r}. Give the number of taps, like 5, or auto.")
    return int(written)
