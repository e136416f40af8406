"""The guided calibration and measurement, with the journals and the files of the commands of those names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ttrecs_daq import outputs
from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import parse_delay
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.journal import Journal, is_half_written
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.refreshing import refresh
from ttrecs_daq.acquisition.steps import calibration_steps
from ttrecs_daq.acquisition.verifying import Verification, verify
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.kit import read_kit, with_meter_reading
from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.live.commands import Calibrate, Settle, Verify
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.page_operator import PageOperator
from ttrecs_daq.live.view_setup import LiveSetup
from ttrecs_daq.offline import calibrate_from

_TAKEN = "{} is there already, and the page replaces nothing. Choose another name."


def run_calibration(
    command: Calibrate, bench: Bench, operator: PageOperator, folder: Folder
) -> tuple[Calibration, Path]:
    kit = with_meter_reading(
        read_kit(folder.config(command.kit, "kits")), command.load_resistance, command.meter_accuracy
    )
    archive = folder.new(command.name, ".ttcal")
    choices: dict[str, Any] = command.model_dump(include={"quick", "isolation", "unknown_thru", "timebase"})
    steps = calibration_steps(kit, bench.file.port_set.select(command.ports), **choices)
    overwrite = is_half_written(archive)
    if archive.exists() and not overwrite:
        raise InputError(_TAKEN.format(archive.name))
    file = bench.file
    if command.device_length and file.window.span:
        raise InputError(
            "The longest DUT has no effect, as the bench file states window.span. Leave it empty."
        )
    length = parse_delay(command.device_length) if command.device_length else file.device_length
    folder.remember("calibrate", command.model_dump())
    operator.standards |= set(kit.standards)
    operator.plan(list(steps.values()))
    bench.file = file.model_copy(update={"device_length": length})
    try:
        with Journal.beside(archive) as journal:
            calibration = calibrate(bench, kit, operator, ports=command.ports, journal=journal, **choices)
            outputs.write_calibration(calibration, archive, overwrite=overwrite)
    finally:
        bench.file = file
    return calibration, archive


def solve_again(
    command: Settle, calibration: Calibration, file: str, folder: Folder
) -> tuple[Calibration, Path]:
    """Save the calibration of `file` anew, with what the user knows of its standards. The old one stays."""
    if command.load_resistance is None and not command.trusted:
        raise InputError("Enter the load's resistance, as a meter reads it.")
    kit, trusted = (
        with_meter_reading(calibration.kit, command.load_resistance, command.meter_accuracy),
        [*calibration.trusted, *filter(None, [command.trusted])],
    )
    # Forced, because a capture that was kept in spite of its check stays so, with its warning.
    solved = calibrate_from(folder.inside(file), kit, force=True, trusted=trusted)
    return solved, _save_beside(solved, file, "trusted" if command.trusted else "metered", folder)


def run_refresh(
    calibration: Calibration, file: str, bench: Bench, operator: PageOperator, folder: Folder
) -> tuple[Calibration, Path]:
    """Save the calibration of `file` anew, with its cables as they are now. The old one stays."""
    operator.standards |= set(calibration.kit.standards)
    refreshed = refresh(bench, calibration, operator)
    return refreshed, _save_beside(refreshed, file, "refreshed", folder)


def _save_beside(calibration: Calibration, file: str, word: str, folder: Folder) -> Path:
    """`a.ttcal` gives `a-WORD.ttcal`, and that in turn gives `a-WORD-2.ttcal`."""
    stem = re.sub(rf"(-{word}(-\d+)?)?\.ttcal$", "", file)
    archive = folder.inside(folder.free(f"{stem}-{word}", ".ttcal") + ".ttcal")
    outputs.write_calibration(calibration, archive)
    return archive


def run_verification(
    command: Verify, calibration: Calibration, bench: Bench, operator: PageOperator, folder: Folder
) -> Verification:
    against: str | Path | None = command.against or None
    if against and against not in calibration.kit.standards:
        against = folder.inside(command.against)
    operator.standards |= set(calibration.kit.standards)
    return verify(bench, calibration, operator, against=against)


def run_measurement(
    name: str,
    setup: LiveSetup,
    previous: Measurement | None,
    bench: Bench,
    operator: PageOperator,
    folder: Folder,
) -> tuple[Path, Sequence[LimitResult], Measurement]:
    """Measure and save a DUT with the live view's ports, processing and limits.

    It is a doubt if the `previous` measurement's DUT seems to be still on. Returns the archive, the
    limits' results and the measurement.
    """
    archive = folder.new(name, ".ttmeas")
    overwrite = is_half_written(archive)
    try:
        outputs.require_free(name, folder.path, overwrite)
    except InputError as error:
        raise InputError(_TAKEN.format(f"A result named {name!r}")) from error
    operator.plan(list(setup.hookup.steps(name).values()))
    choices = setup.hookup.keywords
    with Journal.beside(archive) as journal:
        measurement = measure(
            bench,
            setup.calibration,
            name,
            operator,
            processing=setup.processing,
            previous=previous,
            journal=journal,
            **choices,
        )
        # Limits that are chosen by a lot's columns cannot be chosen here.
        limits = () if setup.withheld or any(limit.where for limit in setup.limits) else setup.limits
        results = judge(measurement, limits).limits
        files = outputs.write_results(measurement, folder.path, limits=results, overwrite=overwrite)
    return files[0], results, measurement
