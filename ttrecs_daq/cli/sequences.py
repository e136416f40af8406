"""Lots of DUTs: `run`, `judge` and `init`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttrecs_daq.cli.bench_options import Yes
from ttrecs_daq.cli.instruments import Transcript
from ttrecs_daq.cli.keyboard import read_line
from ttrecs_daq.errors import InputError

if TYPE_CHECKING:
    from ttrecs_daq.lots.folder import LotFolder
    from ttrecs_daq.lots.record import DeviceResult, Lot

app = typer.Typer()

_MOST_NAMED = 20

_Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML too.")]
_Zip = Annotated[
    Path | None, typer.Option("--zip", metavar="FILE", help="Pack the lot into one zip file too.")
]
_Record = Annotated[
    str | None,
    typer.Option(metavar="TEXT", rich_help_panel="For the lot's records, in place of the sequence's"),
]


@app.command()
def run(
    sequence: Annotated[str, typer.Argument(help="A sequence file, or a shipped sequence: sim-coupons.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The lot's folder. A lot in it is resumed.")
    ] = Path("lot"),
    junit: _Junit = None,
    zip_file: _Zip = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the plan and list its steps.")] = False,
    yes: Yes = False,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="BENCH", help="In place of the sequence's bench.")
    ] = None,
    cal: Annotated[
        Path | None, typer.Option(metavar="FILE.ttcal", help="In place of the sequence's calibration.")
    ] = None,
    retest: Annotated[
        list[str] | None, typer.Option(metavar="SERIAL", help="Measure this DUT again. May be repeated.")
    ] = None,
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Go on with a new calibration, made now or in the file.")
    ] = False,
    transcript: Transcript = None,
    name: _Record = None,
    operator: _Record = None,
    customer: _Record = None,
    part_number: _Record = None,
    work_order: _Record = None,
) -> None:
    """Measure a lot of DUTs and judge them against limits."""
    from ttrecs_daq.cli.terminal import attend, require_operator
    from ttrecs_daq.lots.folder import LotFolder
    from ttrecs_daq.lots.junit import require_replaceable
    from ttrecs_daq.lots.plan import read_plan
    from ttrecs_daq.lots.run import run_lot
    from ttrecs_daq.lots.summaries import refusal_in_junit

    records = {
        "customer": customer,
        "part_number": part_number,
        "work_order": work_order,
        "operator": operator,
    }
    if dry_run and junit:
        require_replaceable(junit, output)
    with refusal_in_junit(None if dry_run else junit, sequence, output):
        _require_free(zip_file)
        plan = read_plan(sequence, bench=bench, calibration=cal, name=name, records=records)
        folder = LotFolder(plan, output, retest=retest or (), recalibrate=recalibrate)
        if folder.has_work and (yes or not dry_run):
            require_operator(plan.bench, yes, [prompt for _, prompts in folder.steps() for prompt in prompts])
    if dry_run:
        _show_steps(folder)
        return
    try:
        lot = run_lot(folder, attend(plan.bench, yes, transcript), _scanned(), junit)
    except KeyboardInterrupt:
        typer.echo(f"\nWhat was measured is in {output}. The same command resumes the lot.", err=True)
        raise
    _show_lot(lot, output, zip_file)
    raise typer.Exit(_exit_status(lot))


@app.command()
def judge(
    lot: Annotated[Path, typer.Argument(help="The folder of a stored lot. It is not changed.")],
    sequence: Annotated[
        str, typer.Option(metavar="FILE", help="A sequence file, or one with only `limits`.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new folder.")],
    junit: _Junit = None,
    zip_file: _Zip = None,
    name: _Record = None,
    customer: _Record = None,
    part_number: _Record = None,
    work_order: _Record = None,
) -> None:
    """Judge a stored lot against other limits, without measuring again."""
    from ttrecs_daq.lots.rejudging import judge_lot

    records = {"customer": customer, "part_number": part_number, "work_order": work_order}
    _require_free(zip_file)
    judged = judge_lot(lot, sequence, output, name=name, records=records, junit=junit, tell=_say)
    _show_lot(judged, output, zip_file)
    raise typer.Exit(_exit_status(judged))


def _require_free(zip_file: Path | None) -> None:
    if zip_file and zip_file.exists():
        raise InputError(f"{zip_file} exists already. Choose another name for the zip file, or remove it.")


def _without_verdict(lot: "Lot") -> list["DeviceResult"]:
    """The DUTs that are an error. That a stored lot never reached some is no error of judging it again."""
    amiss = ("error",) if lot.rejudged and lot.yield_ is not None else ("error", "skipped")
    return [device for device in lot.devices if device.status in amiss]


def _exit_status(lot: "Lot") -> int:
    """A lot that is not wholly judged outranks one with a failure."""
    unjudged = _without_verdict(lot)
    if any(attempt.instrument_fault for device in unjudged for attempt in device.latest):
        return 3
    if unjudged or lot.yield_ is None or (lot.stopped and not lot.rejudged):
        return 2
    return 1 if lot.counts["fail"] else 0


def _scanned() -> Iterator[str]:
    """A bar-code reader types a serial and Enter. A pipe may hold empty lines, and ends with its data."""
    from ttrecs_daq.lots.run import RETEST

    at_terminal, retest = sys.stdin.isatty(), ""
    while True:
        try:
            line = read_line(f"\nScan a serial, or: [Enter] end the lot{retest} > " if at_terminal else "")
            line.encode()
        except EOFError:
            return
        except UnicodeError as error:
            raise InputError(f"A scanned serial is not {sys.stdin.encoding} text. Scan it again.") from error
        if at_terminal and not line.strip():
            return
        yield RETEST if retest and line.strip().lower() == "t" else line.lstrip("\N{BYTE ORDER MARK}")
        retest = "  [t] test the last DUT again" if at_terminal else ""


def _say(text: str) -> None:
    from ttrecs_daq.cli.terminal import Watcher

    Watcher().tell(text)


def _show_steps(folder: "LotFolder") -> None:
    from ttrecs_daq.lots.wording import allowed

    plan, rule = folder.plan, folder.plan.sequence.drift_check
    _say(f"Sequence {plan.sequence.name}: {plan.sequence.kind}, on the bench {plan.bench.name}")
    for key, text in (folder.records | dict(plan.records)).items():
        _say(f"{key.replace('_', ' ').capitalize()}: {text}")
    for limit in plan.criteria.limits:
        slope = f" where it is widest, with {len(limit.corners)} points" * bool(limit.corners)
        guard = ", less its uncertainty" if limit.marginal == "fail" else ""
        _say(f"Limit {limit.title}: {allowed(*limit.range, limit.unit)}{slope}{guard}")
    for number, (title, prompts) in enumerate(folder.steps(), start=1):
        _say(f"{number}. {title}")
        for prompt in prompts:
            by_switch = plan.bench.route(prompt.subject, prompt.reversed)
            _say(f"     {prompt.text} ({'switch' if by_switch else 'operator'})")
    if rule and rule.minutes:
        _say(f"A drift check also falls due every {rule.minutes:g} minutes.")
    if folder.calibration is None:
        _say("The limits are held against the usable bandwidth once the calibration is made.")
    _say("Dry run: no instrument was touched and nothing was written.")


def _show_lot(lot: "Lot", folder: Path, zip_file: Path | None) -> None:
    from ttrecs_daq.lots.bundle import zip_lot
    from ttrecs_daq.lots.wording import simulation_notice, verdict_word, yields

    typer.echo()
    if lot.simulated:
        _say(simulation_notice(lot))
    counts = ", ".join(f"{count} {status}" for status, count in lot.counts.items())
    _say("; ".join(filter(None, [f"Lot {lot.name}: {counts}", yields(lot)])))
    amiss = [
        device
        for device in lot.devices
        if device.status != "pass" or device.marginal or device.accepted_doubts
    ]
    for device in amiss[:_MOST_NAMED]:
        marks = ", marginal" * device.marginal + ", doubt accepted" * bool(device.accepted_doubts)
        reasons = " ".join(filter(None, [device.message, *device.accepted_doubts]))
        _say(f"  {device.serial}: {device.status}{marks}. {reasons}")
    if len(amiss) > _MOST_NAMED:
        _say(f"  ... and {len(amiss) - _MOST_NAMED} more")
    _say(f"Wrote lot.html, lot.csv, lot.statistics.csv and lot.json in {folder}")
    if zip_file:
        zip_lot(folder, zip_file)
        _say(f"Wrote {zip_file}")
    colour = {"pass": "green", "fail": "red"}.get(lot.verdict, "yellow")
    typer.secho(f"The lot's verdict: {verdict_word(lot.verdict)}", fg=colour, bold=True)
    if unjudged := _without_verdict(lot):
        advice = "" if lot.rejudged else " The same command tries them again."
        typer.echo(f"error: {len(unjudged)} DUT(s) have no verdict.{advice}", err=True)
    elif lot.rejudged and (lot.stopped or lot.counts["skipped"]):
        typer.echo(f"warning: The lot is judged only as far as it was measured. {lot.stopped}", err=True)
    if lot.stopped and not lot.rejudged:
        typer.echo(f"error: {lot.stopped}", err=True)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write commented bench, kit and sequence files to start from."""
    from ttrecs_daq.files.starters import write_starters

    for path in write_starters(folder):
        typer.echo(f"Wrote {path}")
    typer.echo(
        f'They work as they are, on a simulated bench: ttrecs run "{folder / "sequence.yaml"}" --yes -o lot'
    )
