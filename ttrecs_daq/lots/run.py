"""Running a sequence: calibrate, measure and judge each DUT, check for drift, and sum the lot up."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench, open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.conditions import require_same_bench
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Operator, Quit, Unattended
from ttrecs_daq.acquisition.verifying import TOLERANCE, verify
from ttrecs_daq.acquisition.wrong_part import PartCheck
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.lots.attempts import concluded, warn_of_limits
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.folder import LotFolder
from ttrecs_daq.lots.log import Measured, now
from ttrecs_daq.lots.plan import read_plan
from ttrecs_daq.lots.record import Attempt, DeviceResult, DriftCheck, Lot, merged_records
from ttrecs_daq.lots.summaries import locked, refusal_in_junit, withdraw_summaries, write_summaries
from ttrecs_daq.lots.wording import outcome
from ttrecs_daq.outputs import write_calibration
from ttrecs_drivers import InstrumentError

OnResult = Callable[[DeviceResult, Lot], object]

_MOST_FAULTS_IN_A_ROW = 3
_UNFINISHED = "captures.partial"


def run_sequence(
    sequence: str | Path,
    folder: str | Path,
    operator: Operator | None = None,
    *,
    bench: Bench | None = None,
    calibration: str | Path | None = None,
    scanned: Iterable[str] = (),
    retest: Collection[str] = (),
    recalibrate: bool = False,
    records: Mapping[str, str] | None = None,
    junit: str | Path | None = None,
    on_result: OnResult | None = None,
) -> Lot:
    """Measures every DUT that has no verdict in `folder` yet, and those in `retest`.

    An open `bench`, a `calibration` file and `records` (operator, customer, ...) replace the sequence's.
    `scanned` gives the serials for `devices: scan`. After each attempt `on_result` gets the DUT, with that
    attempt in full, and the lot's outcomes so far. What goes wrong with one DUT is in its result. What ends
    the run early, such as a failed drift check, is raised once the summaries are written.
    """
    with refusal_in_junit(junit, sequence, folder):
        bench_file = bench.file if bench else None
        plan = read_plan(sequence, bench=bench_file, calibration=calibration, records=records)
        lot = LotFolder(plan, Path(folder), retest=retest, recalibrate=recalibrate)

    @contextmanager
    def attended() -> Iterator[tuple[Bench, Operator]]:
        with nullcontext(bench) if bench else open_bench(plan.bench) as opened:
            yield opened, operator or Unattended()

    return run_lot(lot, attended(), scanned, junit, on_result)


def run_lot(
    lot: LotFolder,
    attended: AbstractContextManager[tuple[Bench, Operator]],
    scanned: Iterable[str],
    junit: str | Path | None,
    on_result: OnResult | None = None,
) -> Lot:
    """`attended` opens the bench, and is entered only if there is something to measure."""
    name = lot.plan.sequence.name
    with ExitStack() as stack:
        with refusal_in_junit(junit, name, lot.path):
            stack.enter_context(locked(lot.path))
            lot.begin()
        withdraw_summaries(lot.path, junit, name)
        try:
            if lot.has_work:
                with attended as (bench, operator):
                    _Run(lot, bench, operator, on_result).run(scanned)
            else:
                warn(f"Nothing was measured: every DUT has its verdict in {lot.path} from an earlier run.")
        except BaseException as error:
            try:
                write_summaries(lot.lot(stopped=str(error) or "The run was interrupted."), lot.path, junit)
            except InputError as unwritten:  # a full disk must not hide why the run stopped
                warn(str(unwritten))
            raise
        result = lot.lot()
        if not result.devices:
            result = replace(result, stopped="No serial was scanned.")
        write_summaries(result, lot.path, junit)
    for message in result.warnings:
        warn(message)
    return result


class _Run:
    def __init__(self, lot: LotFolder, bench: Bench, operator: Operator, on_result: OnResult | None) -> None:
        self._lot, self._bench, self._operator, self._on_result = lot, bench, operator, on_result
        self._plan, self._sequence, self._log = lot.plan, lot.plan.sequence, lot.log
        self._ports = lot.plan.hookup.port_set.ports
        self._faults_in_a_row = 0
        self._last_connected = lot.last_measurement() if lot.calibration else None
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
            calibration = calibrate(
                self._bench,
                plan.kit,
                self._operator,
                ports=self._ports,
                journal=journal,
                **plan.calibration_choices,
            )
            # A file of this name can only be that of a write that failed half way.
            write_calibration(calibration, path, overwrite=True)
        return calibration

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
            yield f"DUT {count} of {len(listed)}", device
        if self._sequence.devices is None:
            for count, serial in enumerate(filter(None, map(str.strip, scanned)), start=1):
                if self._lot.is_due(device := Device(serial)):
                    self._log.add(device)  # so that it is missed if the run ends before its verdict
                    yield f"Scan {count}", device
                else:
                    warn(
                        f"Scan {count} is NOT measured: the lot has a {self._log.result(device).status} for "
                        f"{serial!r} already. Check the label; --retest measures a DUT again."
                    )

    def _test(self, device: Device) -> None:
        number, first = self._lot.next_test(device)
        blank = Attempt(
            number=number,
            repeats=self._sequence.repeats,
            status="error",
            time=now(),
            calibration=self._log.calibrations[-1].name,
            operator=self._plan.records.get("operator", ""),
            simulated=self._bench.simulation is not None,
        )
        for repeat in range(first, blank.repeats + 1):
            journal = Journal(self._lot.attempt_folder(device) / _UNFINISHED)
            attempt = self._attempt(device, replace(blank, repeat=repeat, time=now()), journal)
            has_verdict = self._log.result(device).status in ("pass", "fail")
            if attempt.status == "skipped" and repeat == 1 and has_verdict:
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
        warn_of_limits(device.serial, attempt)
        self._operator.tell(outcome(device.serial, attempt))
        if self._on_result:
            result = self._log.result(device)
            self._on_result(
                replace(result, attempts=(*result.attempts[:-1], attempt)), self._lot.lot(detailed=False)
            )
        self._faults_in_a_row = self._faults_in_a_row + 1 if attempt.instrument_fault else 0
        if self._faults_in_a_row >= _MOST_FAULTS_IN_A_ROW:
            raise InstrumentError(
                f"The lot is stopped after {_MOST_FAULTS_IN_A_ROW} instrument faults in a row; the same "
                f"command resumes it. The last: {attempt.message}"
            )

    def _attempt(self, device: Device, blank: Attempt, journal: Journal) -> Attempt:
        kind, last = self._sequence.kind, self._last_connected
        try:
            limits = self._plan.criteria.limits_for(device)
            measurement = measure(
                self._bench,
                self._calibration,
                device.serial,
                self._operator,
                ports=self._ports,
                one_port=kind == "one-port",
                symmetric=kind == "symmetric",
                forward_only=kind == "partial",
                processing=self._sequence.processing.built,
                previous=last if last and last.name != device.serial else None,
                journal=journal,
                note=device.note,
                records=merged_records(self._lot.records, self._plan.records, device.columns),
            )
        except Quit:
            if self._operator.confirm(f"Stop the lot here? No skips {device.serial} and goes on."):
                raise
            return replace(blank, status="skipped", message="Skipped by the operator.")
        except (InputError, InstrumentError) as error:
            return replace(blank, message=str(error), instrument_fault=isinstance(error, InstrumentError))
        self._last_connected = measurement
        reports = self._sequence.outputs.reports
        return concluded(blank, measurement, limits, reports, self._lot.path, journal.path.parent)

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
        tolerance, last = rule.tolerance or TOLERANCE, self._last_connected
        last_dut = last if self._log.last_archive else None
        check = verify(
            self._bench,
            self._calibration,
            PartCheck(self._operator, self._calibration, self._plan.drift_parts, tolerance, last_dut),
            against=self._plan.drift_part,
            ports=self._plan.drift_ports.ports,
            tolerance=tolerance,
        )
        self._last_connected = check.measurement
        in_doubt = () if check.holds else self._log.unchecked
        message = f"Against the {check.name}: {check.summary}"
        if not check.holds:
            for unfinished in self._lot.path.glob(f"devices/*/*/{_UNFINISHED}"):
                Journal(unfinished).set_aside("a drift check failed after it was captured")
        self._log.add(DriftCheck(time=now(), passed=check.holds, message=message, in_doubt=in_doubt))
        if not check.holds:
            raise InputError(
                f"The drift check failed. {message} The lot is stopped, with {len(in_doubt)} DUT(s) in "
                "doubt. Run it again to repeat the check, or with --recalibrate. Either measures them again."
            )
        self._operator.tell(f"The calibration holds. {message}")
        self._checked_at, self._since_check = time.monotonic(), 0
