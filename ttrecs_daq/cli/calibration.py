"""The main job: `calibrate` and `measure`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ttrecs_daq.cli import verification
from ttrecs_daq.cli.bench_options import Cal, OtherBench, Yes, calibration_and_bench
from ttrecs_daq.cli.instruments import Transcript
from ttrecs_daq.cli.options import (
    FileOptions,
    Force,
    OnePort,
    OutputFolder,
    Overwrite,
    Ports,
    Presenting,
    Symmetric,
    Window,
    parse_ports,
    parse_span,
    quantity,
    with_groups,
)
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import parse_quantity

if TYPE_CHECKING:
    from ttrecs_daq.acquisition.bench_file import BenchFile
    from ttrecs_daq.correction.models.standards import Kit

app = typer.Typer()
app.add_typer(verification.app)

_Note = Annotated[str, typer.Option(metavar="TEXT", help="A remark to keep with the result.")]


@dataclass(frozen=True)
class _Standards:
    kit: Annotated[
        str | None,
        typer.Option(
            "--kit", metavar="KIT", help="A kit file, or a shipped kit: ideal. An archive has its own."
        ),
    ] = None
    load_resistance: Annotated[
        float | None, quantity("--load-resistance", "ohm", "OHMS", "The load's DC resistance, from a meter.")
    ] = None
    meter_accuracy: Annotated[
        float | None, quantity("--meter-accuracy", "ohm", "OHMS", "How far that reading may be off.")
    ] = None

    def read(self, source: Path | None) -> "Kit":
        from ttrecs_daq.files.archive import is_archive, load_calibration
        from ttrecs_daq.files.kit import read_kit, with_meter_reading

        if self.kit is not None:
            kit = read_kit(self.kit)
        elif source is not None and is_archive(source):
            kit = load_calibration(source, quiet=True).kit
        else:
            raise InputError("Name your standards with --kit. For a first look, --kit ideal will do.")
        return with_meter_reading(kit, self.load_resistance, self.meter_accuracy)


@dataclass(frozen=True)
class _AtBench:
    """What only a calibration at the bench can use."""

    yes: Yes = False
    device_length: Annotated[
        str | None, typer.Option(metavar="TIME|LENGTH", help="The longest DUT, like 2ns or 30cm.")
    ] = None
    averages: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1_000_000, help="For each connection.")
    ] = None
    timebase: Annotated[
        bool, typer.Option("--timebase", help="Also measure the time base, with a signal generator.")
    ] = False
    sines: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="FREQ FREQ", help="Like --timebase, at these two frequencies."),
    ] = None
    transcript: Transcript = None

    def read(self, bench: str) -> "BenchFile":
        from ttrecs_daq.acquisition.bench_file import parse_delay, read_bench

        file = read_bench(bench)
        if self.device_length is not None:
            if file.window.span:
                raise InputError(f"--device-length has no effect, as {file.name} states window.span.")
            file = file.model_copy(update={"device_length": parse_delay(self.device_length)})
        return file.model_copy(update={"averages": self.averages or file.averages})


@app.command()
@with_groups
def calibrate(
    standards: _Standards,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.ttcal", help="The file to write.")],
    at_bench: _AtBench,
    reading: FileOptions,
    bench: Annotated[
        str | None,
        typer.Option(
            "--bench", metavar="BENCH", help="A bench file, a VISA resource, or a shipped bench: sim."
        ),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="DIR", help="A folder of saved captures, or an archive to solve again."
        ),
    ] = None,
    ports: Ports = None,
    one_port: Annotated[bool, typer.Option("--one-port", help="Reflection only: no thru.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="No open; mismatch is not corrected.")] = False,
    isolation: Annotated[bool, typer.Option(help="Subtract the leakage between the channels.")] = True,
    unknown_thru: Annotated[
        bool, typer.Option("--unknown-thru", help="Measure the thru, in place of the kit's definition.")
    ] = False,
    timebase_error: Annotated[
        float | None,
        quantity(
            "--timebase-error",
            "s",
            "TIME",
            "Of an unmeasured time base, peak to peak. Default: the data sheet's.",
        ),
    ] = None,
    window: Window = None,
    align: Annotated[bool, typer.Option(help="Remove the drift between captures.")] = True,
    denoise: Annotated[bool, typer.Option(help="Keep noise on flat stretches out of the spectra.")] = True,
    trust: Annotated[
        list[str] | None,
        typer.Option(metavar="STANDARD", help="Vouch for a standard that the checks put in doubt."),
    ] = None,
    note: _Note = "",
    force: Force = False,
    overwrite: Overwrite = False,
) -> None:
    """Calibrate: guided at the bench, or from saved captures."""
    from ttrecs_daq import outputs
    from ttrecs_daq.cli.summary import show_calibration

    if (bench is None) == (source is None):
        raise InputError("Give either --bench BENCH, to capture the standards, or --from DIR, to read them.")
    if output.suffix.lower() != ".ttcal" and not output.is_dir():
        output = Path(f"{output}.ttcal")
    kit = standards.read(source)
    plan: dict[str, Any] = {
        "one_port": one_port,
        "quick": quick,
        "isolation": isolation,
        "unknown_thru": unknown_thru,
    }
    solving: dict[str, Any] = {"align": align, "denoise": denoise, "force": force, "trusted": trust or ()}
    solving |= {
        "timebase_error": timebase_error,
        "window": parse_span("--window", window),
    }
    if source is not None:
        from ttrecs_daq.offline import calibrate_from

        _refuse_unused(replace(at_bench, yes=False, timebase=False), "--bench")
        outputs.require_free_calibration(output, overwrite)
        calibration = calibrate_from(source, kit, options=reading.build(ports), **plan, **solving)
        if at_bench.timebase and calibration.timebase is None:
            raise InputError(
                f"{source} has no sines to measure the time base with. Put them in a folder timebase/ beside "
                "the standards, named like 3.9GHz_1.csv, or leave out --timebase."
            )
        if note:
            calibration = replace(
                calibration, provenance=replace(calibration.provenance, note=note), quiet=True
            )
        show_calibration(calibration, outputs.write_calibration(calibration, output, overwrite=overwrite))
        return

    from ttrecs_daq.acquisition import calibrating
    from ttrecs_daq.acquisition.journal import is_half_written
    from ttrecs_daq.acquisition.steps import calibration_steps
    from ttrecs_daq.cli.terminal import attend, resumable

    _refuse_unused(reading, "--from")
    overwrite = overwrite or is_half_written(output)
    outputs.require_free_calibration(output, overwrite)
    file = at_bench.read(bench or "")
    plan["timebase"] = [parse_quantity(sine, "Hz") for sine in at_bench.sines or ()] or at_bench.timebase
    chosen = parse_ports(ports)
    prompts = list(calibration_steps(kit, file.port_set.select(chosen, one_port), **plan).values())
    with (
        attend(file, at_bench.yes, at_bench.transcript, prompts) as (opened, operator),
        resumable(output) as journal,
    ):
        calibration = calibrating.calibrate(
            opened, kit, operator, ports=chosen, journal=journal, note=note, **plan, **solving
        )
        files = outputs.write_calibration(calibration, output, overwrite=overwrite)
    typer.echo()
    show_calibration(calibration, files)


def _refuse_unused(options: object, needs: str) -> None:
    for name, value in vars(options).items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} applies only with {needs}. Leave it out.")


@app.command()
@with_groups
def measure(
    name: Annotated[str, typer.Argument(help="The DUT's name or serial number.")],
    cal: Cal,
    presenting: Presenting,
    output: OutputFolder = Path(),
    bench: OtherBench = None,
    ports: Ports = None,
    one_port: OnePort = False,
    symmetric: Symmetric = False,
    forward_only: Annotated[
        bool, typer.Option("--forward-only", help="Do not reverse the DUT: S11 and S21, partly corrected.")
    ] = False,
    until: Annotated[
        float | None,
        typer.Option(metavar="RADIUS", help="Average until the uncertainty of S is this small, like 0.01."),
    ] = None,
    note: _Note = "",
    yes: Yes = False,
    transcript: Transcript = None,
    force: Force = False,
    overwrite: Overwrite = False,
) -> None:
    """Measure a DUT at the bench, with the settings of a calibration."""
    from ttrecs_daq import outputs
    from ttrecs_daq.acquisition import measuring
    from ttrecs_daq.acquisition.averaging import UntilRadius
    from ttrecs_daq.acquisition.journal import is_half_written
    from ttrecs_daq.acquisition.port_set import PortSet
    from ttrecs_daq.acquisition.steps import Hookup
    from ttrecs_daq.cli.summary import show_measurement
    from ttrecs_daq.cli.terminal import attend, resumable
    from ttrecs_daq.files.names import safe_name

    archive = output / f"{safe_name(name)}.ttmeas"
    overwrite = overwrite or is_half_written(archive)
    outputs.require_free(name, output, overwrite)
    calibration, file = calibration_and_bench(cal, bench)
    processing = presenting.build(calibration)
    choices: dict[str, Any] = {"one_port": one_port, "symmetric": symmetric, "forward_only": forward_only}
    choices["ports"] = parse_ports(ports)
    prompts = list(Hookup.of(PortSet.of(calibration), pairs=processing.pairs, **choices).steps(name).values())
    choices |= {"processing": processing, "force": force, "note": note}
    choices["until"] = None if until is None else UntilRadius(until)
    with attend(file, yes, transcript, prompts) as (opened, operator), resumable(archive) as journal:
        measurement = measuring.measure(opened, calibration, name, operator, journal=journal, **choices)
        files = outputs.write_results(measurement, output, overwrite=overwrite)
    typer.echo()
    show_measurement(measurement, files)
