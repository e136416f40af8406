"""Running a sequence: calibrate, measure and judge each device, check for drift, and sum the lot up."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench, open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.conditions import require_same_bench
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Operator, Quit, Unattended
from ttrecs_daq.acquisition.verifying import TOLERANCE, verify
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.disk import write_file
from ttrecs_daq.lots.attempts import traces, verdict
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.folder import LotFolder
from ttrecs_daq.lots.judging import judge
from ttrecs_daq.lots.junit import junit_xml, require_replaceable
from ttrecs_daq.lots.log import Measured, now
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.plan import read_plan
from ttrecs_daq.lots.record import Attempt, DriftCheck, Lot, lot_json
from ttrecs_daq.lots.tables import lot_csv, statistics_csv
from ttrecs_daq.outputs import write_calibration, write_results
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import InstrumentError

_MOST_FAULTS_IN_A_ROW = 3
_UNFINISHED = "captures.partial"


def run_sequence(
    sequence: str | Path,
    folder: str | Path,
    operator: Operator | None = None,
    *,
    bench: Bench | None = None,
    scanned: Iterable[str] = (),
    retest: Collection[str] = (),
    recalibrate: bool = False,
    junit: str | Path | None = None,
) -> Lot:
    """Measures every device that has no verdict in `folder` yet, and those in `retest`.

    `bench` is an open bench to use in place of the plan's, and `scanned` gives the serials for
    `devices: scan`. What goes wrong with one device is in its result. What ends the run early, such as a
    failed drift check, is raised once the summaries are written.
    """
    with refusal_in_junit(junit, sequence):
        plan = read_plan(sequence)
        if bench:
            plan = replace(plan, bench=bench.file)
        lot = LotFolder(plan, Path(folder), retest=retest, recalibrate=recalibrate)

    @contextmanager
    def attended() -> Iterator[tuple[Bench, Operator]]:
        with nullcontext(bench) if bench else open_bench(plan.bench) as opened:
            yield opened, operator or Unattended()

    return run_lot(lot, attended(), scanned, junit)


@contextmanager
def refusal_in_junit(junit: str | Path | None, sequence: str | Path) -> Iterator[None]:
    """Round the checks ahead of a run, so that CI does not take an earlier run's file for this one's."""
    if junit:
        require_replaceable(Path(junit))
    try:
        yield
    except InputError as error:
        if junit:
            refused = Lot(name=Path(sequence).stem, started=now(), finished=now(), stopped=str(error))
            write_file(Path(junit), junit_xml(refused), overwrite=True)
        raise


def run_lot(
    lot: LotFolder,
    attended: AbstractContextManager[tuple[Bench, Operator]],
    scanned: Iterable[str],
    junit: str | Path | None,
) -> Lot:
    """`attended` opens the bench, and is entered only if there is something to measure."""
    lot.begin()
    # Until the run has ended they would be out of date, and a kill must not leave a stale pass behind.
    for path in _summaries(lot.path, junit):
        path.unlink(missing_ok=True)
    try:
        if lot.has_work:
            with attended as (bench, operator):
                _Run(lot, bench, operator).run(scanned)
        else:
            warn(f"Nothing was measured: every device has its verdict in {lot.path} from an earlier run.")
    except BaseException as error:
        _sum_up(lot.lot(stopped=str(error) or "The run was interrupted."), lot.path, junit)
        raise
    result = lot.lot()
    if not result.devices:
        result = replace(result, stopped="No serial was scanned.")
    _sum_up(result, lot.path, junit)
    return result


def _summaries(folder: Path, junit: str | Path | None) -> dict[Path, Callable[[Lot], str]]:
    """Each file with what makes its text."""
    return ({Path(junit): junit_xml} if junit else {}) | {
        folder / "lot.json": lot_json,
        folder / "lot.csv": lot_csv,
        folder / "lot.statistics.csv": statistics_csv,
        folder / "lot.html": lot_page,
    }


def _sum_up(lot: Lot, folder: Path, junit: str | Path | None) -> None:
    for path, text in _summaries(folder, junit).items():
        write_file(path, text(lot), overwrite=True)


class _Run:
    def __init__(self, lot: LotFolder, bench: Bench, operator: Operator) -> None:
        self._lot, self._bench, self._operator = lot, bench, operator
        self._plan, self._sequence, self._log = lot.plan, lot.plan.sequence, lot.log
        self._faults_in_a_row = 0
        self._calibration = lot.calibration or self._calibrate()
        self._checked_at, self._since_check = time.monotonic(), 0

    def run(self, scanned: Iterable[str]) -> None:
        self._take_up_calibration()
        for title, device in self._devices(scanned):
            if self._check_is_due():
                self._check_drift()
            self._operator.tell(f"{title}: {device.serial}")
            self._test(device)
        if self._sequence.drift_check and self._log.unchecked:
            self._check_drift()

    def _calibrate(self) -> Calibration:
        path, plan = self._lot.calibration_file, self._plan
        with Journal(f"{path}.partial") as journal:
            made = calibrate(
                self._bench, plan.kit, self._operator, journal=journal, **plan.calibration_choices
            )
            write_calibration(made, path)
        return made

    def _take_up_calibration(self) -> None:
        self._plan.require_fit(self._calibration, self._lot.calibration_file)
        require_same_bench(self._bench, self._calibration.provenance)
        if self._sequence.drift_check and self._log.unchecked and self._lot.changes_calibration:
            message = "The calibration was replaced before it was checked."
            self._log.add(DriftCheck(time=now(), passed=False, message=message, in_doubt=self._log.unchecked))
        self._lot.note_calibration(self._calibration)
        if self._sequence.drift_check and self._lot.calibration:
            self._check_drift()

    def _devices(self, scanned: Iterable[str]) -> Iterator[tuple[str, Device]]:
        listed = self._lot.listed
        for count, device in enumerate(listed, start=1):
            yield f"Device {count} of {len(listed)}", device
        if self._sequence.devices is None:
            for count, serial in enumerate(filter(None, map(str.strip, scanned)), start=1):
                if self._lot.is_due(device := Device(serial)):
                    self._log.add(device)  # so that it is missed if the run ends before its verdict
                    yield f"Scan {count}", device
                else:
                    warn(
                        f"Scan {count} is NOT measured: the lot has a {self._log.result(device).status} for "
                        f"{serial!r} already. Check the label; --retest measures a device again."
                    )

    def _test(self, device: Device) -> None:
        number, first = self._lot.next_test(device)
        repeats, calibration = self._sequence.repeats, self._log.calibrations[-1].name
        blank = Attempt(number=number, repeats=repeats, status="error", time=now(), calibration=calibration)
        for repeat in range(first, repeats + 1):
            journal = Journal(self._lot.attempt_folder(device) / _UNFINISHED)
            attempt = self._attempt(device, replace(blank, repeat=repeat, time=now()), journal)
            if (
                attempt.status == "skipped"
                and repeat == 1
                and self._log.result(device).status in ("pass", "fail")
            ):
                break  # a retest that is called off leaves the verdict as it was
            self._log.add(Measured(device, attempt))
            if attempt.files:
                journal.path.unlink(missing_ok=True)
            self._announce(device, attempt)
            if attempt.status not in ("pass", "fail"):
                break
        self._lot.retested(device)
        self._since_check += 1

    def _announce(self, device: Device, attempt: Attempt) -> None:
        marginal = ", marginal" if attempt.marginal else ""
        self._operator.tell(
            f"{device.serial}: {attempt.status.upper()}{marginal}. {attempt.message}".rstrip()
        )
        self._faults_in_a_row = self._faults_in_a_row + 1 if attempt.instrument_fault else 0
        if self._faults_in_a_row >= _MOST_FAULTS_IN_A_ROW:
            raise InstrumentError(
                f"The lot is stopped after {_MOST_FAULTS_IN_A_ROW} instrument faults in a row; the same "
                f"command resumes it. The last: {attempt.message}"
            )

    def _attempt(self, device: Device, blank: Attempt, journal: Journal) -> Attempt:
        kind = self._sequence.kind
        try:
            measurement = measure(
                self._bench,
                self._calibration,
                device.serial,
                self._operator,
                one_port=kind == "one-port",
                symmetric=kind == "symmetric",
                forward_only=kind == "partial",
                processing=self._sequence.processing.built,
                journal=journal,
                note=device.note,
            )
        except Quit:
            if self._operator.confirm(f"Stop the lot here? No skips {device.serial} and goes on."):
                raise
            return replace(blank, status="skipped", message="Skipped by the operator.")
        except (InputError, InstrumentError) as error:
            return replace(blank, message=str(error), instrument_fault=isinstance(error, InstrumentError))
        return self._judged(measurement, blank, journal.path.parent)

    def _judged(self, measurement: Measurement, blank: Attempt, folder: Path) -> Attempt:
        limits = judge(measurement, self._plan.limits)
        status, message = verdict(limits)
        reports = self._sequence.outputs.reports
        report = reports == "all" or (reports == "failed" and status != "pass")
        # Any file that is there already was made by a killed run, from the captures that were just resumed.
        files = write_results(measurement, folder, limits=limits, report=report, overwrite=True)
        findings = (own.message for own in measurement.provenance.checks if own.severity != "ok")
        return replace(
            blank,
            status=status,
            message=message,
            limits=limits,
            warnings=tuple(dict.fromkeys([*measurement.warnings, *findings])),
            files={
                path.name[len(files[0].stem) + 1 :]: path.relative_to(self._lot.path).as_posix()
                for path in files
            },
            traces=traces(measurement, self._bench.file.device_length),
        )

    def _check_is_due(self) -> bool:
        rule = self._sequence.drift_check
        if rule is None:
            return False
        is_late = rule.minutes and time.monotonic() - self._checked_at >= 60 * rule.minutes
        return bool(is_late or (rule.devices and self._since_check >= rule.devices))

    def _check_drift(self) -> None:
        rule = self._sequence.drift_check
        assert rule
        self._operator.tell("Drift check")
        against, tolerance = rule.touchstone or self._plan.drift_part.name, rule.tolerance or TOLERANCE
        found = verify(self._bench, self._calibration, self._operator, against=against, tolerance=tolerance)
        worst = max(found.deviations, key=lambda own: own.error - own.allowed)
        in_doubt = () if found.holds else self._log.unchecked
        message = (
            f"S{worst.parameter} of the {found.measurement.name} is off by {worst.error:.4f} at "
            f"{format_quantity(worst.frequency, 'Hz', 3)}, where {worst.allowed:.4f} is allowed."
        )
        if not found.holds:
            for unfinished in self._lot.path.glob(f"devices/*/*/{_UNFINISHED}"):
                Journal(unfinished).set_aside("a drift check failed after it was captured")
        self._log.add(DriftCheck(time=now(), passed=found.holds, message=message, in_doubt=in_doubt))
        if not found.holds:
            raise InputError(
                f"The drift check failed: {message} The lot is stopped, with {len(in_doubt)} device(s) in "
                "doubt. Run it again to repeat the check, or with --recalibrate. Either measures them again."
            )
        self._operator.tell(f"The calibration holds: {message}")
        self._checked_at, self._since_check = time.monotonic(), 0
