"""Commands that work on saved captures: `correct` and `inspect`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ttrecs_daq.cli.options import (
    FileOptions,
    Force,
    Interval,
    OnePort,
    OutputFolder,
    Overwrite,
    Ports,
    Presenting,
    Symmetric,
    Unit,
    Window,
    parse_span,
    with_groups,
)
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, parse_quantity

if TYPE_CHECKING:
    from ttrecs_daq.correction.calibration import Calibration
    from ttrecs_daq.correction.measurement import Measurement

app = typer.Typer()


@app.command()
@with_groups
def correct(
    forward: Annotated[
        Path,
        typer.Argument(help="A capture, a .ttmeas, a folder of DUTs, or with --name a folder of sweeps."),
    ],
    presenting: Presenting,
    reading: FileOptions,
    reverse: Annotated[Path | None, typer.Argument(help="The capture of the reversed DUT.")] = None,
    cal: Annotated[Path | None, typer.Option(metavar="FILE.ttcal", help="The calibration.")] = None,
    name: Annotated[str | None, typer.Option(help="The DUT's name. Default: the file's.")] = None,
    output: OutputFolder = Path(),
    kit: Annotated[str | None, typer.Option(help="Solve the calibration again with this kit.")] = None,
    window: Window = None,
    ports: Ports = None,
    one_port: OnePort = False,
    symmetric: Symmetric = False,
    force: Force = False,
    overwrite: Overwrite = False,
) -> None:
    """Correct saved captures, or compute a .ttmeas again."""
    from ttrecs_daq import offline, outputs, pipeline
    from ttrecs_daq.cli.summary import show_measurement
    from ttrecs_daq.files.archive import is_archive, load_calibration, load_measurement
    from ttrecs_daq.files.capture_folders import dut_name

    if cal is None and not is_archive(forward):
        raise InputError("Name the calibration with --cal FILE.ttcal. `ttrecs calibrate` makes one.")
    source = cal or forward
    if kit or window:
        calibration = offline.calibrate_from(source, kit, force=force, window=parse_span("--window", window))
    else:
        calibration = load_calibration(source)
    if is_archive(forward):
        if reverse:
            raise InputError(f"{forward} holds the DUT's captures already. Leave out {reverse}.")
        offline.refuse_reading_options(forward, reading.build(ports))
        old = load_measurement(forward, quiet=True)
        changes: dict[str, Any] = {"name": name or old.name, "calibration": calibration}
        if one_port or symmetric:
            changes |= {"one_port": one_port, "symmetric": symmetric}
        offline.require_same_instrument(calibration, old)
        changes["processing"] = presenting.build(calibration, old.processing)
        # With its own calibration, a capture that is refused has been forced before.
        measurement = pipeline.recompute(old, force=force or not cal, **changes)
        measurement.announce()
    else:
        choices: dict[str, Any] = {"one_port": one_port, "symmetric": symmetric, "force": force}
        choices |= {"processing": presenting.build(calibration), "options": reading.build(ports)}
        if forward.is_dir() and name is None and reverse is None:
            from ttrecs_daq.cli.batch import Batch

            Batch(forward, calibration, choices, output, overwrite).run()
            return
        name = name or dut_name(forward)
        measurement = offline.correct(calibration, forward, reverse, name=name, **choices)
    show_measurement(measurement, outputs.write_results(measurement, output, overwrite=overwrite))


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A capture file, a .ttcal or a .ttmeas.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    interval: Interval = None,
    unit: Unit = None,
    excess: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="START STOP", help="Of a .ttmeas: the excess C or L between two round-trip times."
        ),
    ] = None,
) -> None:
    """Show what a capture file or an archive holds."""
    from ttrecs_daq.cli.summary import show
    from ttrecs_daq.correction.measurement import Measurement
    from ttrecs_daq.files.archive import is_archive, load_archive
    from ttrecs_daq.files.descriptions import describe

    archive = load_archive(file) if is_archive(file) else None
    facts = _capture_facts(file, interval, unit) if archive is None else describe(archive)
    if excess:
        if not isinstance(archive, Measurement):
            raise InputError(f"--excess needs a .ttmeas, and {file} is none.")
        facts["excess"] = _excess(archive, *excess)
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
    elif archive is None:
        show(str(file), _capture_rows(facts))
    else:
        _show_archive(file, archive, facts)


def _show_archive(file: Path, archive: "Calibration | Measurement", facts: dict[str, Any]) -> None:
    from ttrecs_daq.cli.summary import show, show_calibration, show_measurement
    from ttrecs_daq.correction.measurement import Measurement

    instrument = [(key.title(), str(value)) for key, value in facts["instrument"].items()]
    show(str(file), [("Created", facts["created"]), *instrument])
    if isinstance(archive, Measurement):
        show_measurement(archive)
    else:
        show_calibration(archive)
    if "excess" in facts:
        capacitance, inductance = facts["excess"].values()
        typer.echo(f"Excess: {format_quantity(capacitance, 'F', 3)}, {format_quantity(inductance, 'H', 3)}")


def _excess(measurement: "Measurement", start: str, stop: str) -> dict[str, float]:
    excess = measurement.impedance().excess(parse_quantity(start, "s"), parse_quantity(stop, "s"))
    return {"capacitance_f": excess.capacitance, "inductance_h": excess.inductance}


def _capture_facts(file: Path, interval: float | None, unit: str | None) -> dict[str, Any]:
    from ttrecs_daq.files.exports.header import known_unit
    from ttrecs_daq.files.exports.reader import read_export
    from ttrecs_daq.files.read_options import ReadOptions

    options = ReadOptions(interval=interval, unit=unit)
    export = read_export(file, options.interval)
    if given := known_unit(options.unit or ""):
        export = replace(export, channels=tuple(channel.by_default_in(given) for channel in export.channels))
    return export.summary()


def _capture_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        ("Points", str(facts["points"])),
        ("Start", format_quantity(facts["start_s"], "s", 7)),
        ("Interval", format_quantity(facts["interval_s"], "s", 7)),
    ]
    for channel in facts["channels"]:
        missing = f", {channel['holes']} sample(s) missing or clipped" if channel["holes"] else ""
        first, last = ("?" if channel[end] is None else f"{channel[end]:z.6g}" for end in ("first", "last"))
        rows.append((channel["name"], f"{first} to {last} {channel['unit']}{missing}"))
    return rows + [("Note", note) for note in facts["notes"]]
