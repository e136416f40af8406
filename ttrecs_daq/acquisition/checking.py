"""Trying a bench's instruments command by command, for `ttrecs check` and the bench page."""

import platform
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import ttrecs_drivers as drivers
from ttrecs_daq.acquisition.bench import connect_switch, reach
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.units import format_quantity
from ttrecs_drivers.checking import CheckReport
from ttrecs_drivers.transcript import annotate


def check_bench(file: BenchFile, transcript: Path, say: Callable[[str], None]) -> None:
    """Tries the bench's scope and switch, and passes each line of the report to `say`.

    The report and all bus traffic are added to `transcript` whatever happens. It raises `InstrumentError`
    if a stage fails.
    """
    lines = [_versions()]

    def say_and_keep(line: str) -> None:
        lines.append(line)
        say(line)

    try:
        _try_bench(file, transcript, say_and_keep)
    except BaseException as error:
        lines.append(f"{type(error).__name__}: {error}")
        raise
    finally:
        if annotate(transcript, lines):
            say(f"Wrote {transcript}, with this report and all bus traffic. Please send it to us.")


def _try_bench(file: BenchFile, transcript: Path, say: Callable[[str], None]) -> None:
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
    if report.shortcomings or not all(command.worked for command in report.commands):
        say("Not everything worked, however: see the lines above that begin with FAILED or Note.")


def _report_lines(report: CheckReport) -> Iterator[str]:
    scope, limits = report.identity, report.limits
    yield f"{scope.maker} {scope.model} {scope.serial}, firmware {scope.firmware}, family {scope.family}"
    if scope.modules:
        yield f"Modules: {', '.join(scope.modules)}"
    for title, outcomes, width in (("Commands", report.commands, 60), ("Stages", report.stages, None)):
        yield f"{title}: {sum(outcome.worked for outcome in outcomes)} of {len(outcomes)} worked"
        for outcome in outcomes:
            mark, detail = ("ok", outcome.detail[:width]) if outcome.worked else ("FAILED", outcome.detail)
            yield f"  {mark:6} {outcome.name}  {detail}".rstrip()
    if limits and limits.real_time:
        yield (
            "Inputs: set to 50 ohm, so fit no terminators"
            if limits.has_50_ohm
            else "Inputs: 1 Mohm only, so fit a 50 ohm feed-through terminator to each channel in use"
        )
    elif limits:
        start, height = format_quantity(limits.min_start, "s", 3), format_quantity(limits.max_range, "V", 3)
        points = limits.record_lengths[-1]
        yield f"Limits: earliest start {start}, up to {points} points, range up to {height}"
    if report.operator_request:
        yield f"The step has to be switched by hand. {report.operator_request}"
    yield from (f"Note: {shortcoming}" for shortcoming in report.shortcomings)


def _versions() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("ttrecs-daq", "pyvisa", "pyvisa-py"))
    return f"{packages}, Python {platform.python_version()}, {platform.platform()}"
