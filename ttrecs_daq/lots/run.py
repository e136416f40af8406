"""Running a sequence: calibrate, measure and judge each DUT, check for drift, and sum the lot up."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench, open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.conditions import require_same_bench
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Decision, Operator, Prompt, Quit, Relay, Unattended
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.names import safe_name
from ttrecs_daq.limits.kinds import Limit
from ttrecs_daq.lots.attempts import DoubtTeller, judge_attempt, save_attempt
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.drift import DriftWatch
from ttrecs_daq.lots.folder import CAPTURES, LotFolder
from ttrecs_daq.lots.log import Measured, now
from ttrecs_daq.lots.plan import read_plan
from ttrecs_daq.lots.record import Attempt, DeviceResult, DriftCheck, Lot, merged_records
from ttrecs_daq.lots.retesting import RetestOffer, RetestRequest, no_contact
from ttrecs_daq.lots.stopping import UntilDecided
from ttrecs_daq.lots.summaries import locked, refusal_in_junit, withdraw_summaries, write_summaries
from ttrecs_daq.lots.wording import outcome
from ttrecs_daq.outputs import write_calibration
from ttrecs_drivers import InstrumentError

OnResult = Callable[[DeviceResult, Lot], object]

RETEST = "\0retest"
"""Among the scanned serials, this asks for the last DUT again."""

_MOST_FAULTS_IN_A_ROW = 3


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
    name: str = "",
    records: Mapping[str, str] | None = None,
    junit: str | Path | None = None,
    on_result: OnResult | None = None,
) -> Lot:
    """Measure a lot of DUTs as a sequence file says, judge each, and write the lot's reports.

    A lot that is in `folder` already is resumed: only the DUTs without a verdict are measured.

    Parameters
    ----------
    sequence
        A sequence file, or the name of a shipped one, such as ``"sim-coupons"``.
    folder
        Where the lot's files go. Use a new one for each lot.
    operator
        Who makes the connections. The default, `Unattended`, needs a simulated bench or a switch.
    bench, calibration
        A bench from `open_bench` and a ``.ttcal`` file, in place of the sequence's own.
    scanned
        The serials, for a sequence with ``devices: scan``. The next is taken when a DUT is finished.
    retest
        Serials to measure again although they have a verdict. The new result counts.
    recalibrate
        Lets a resumed lot go on with a new calibration.
    name
        The lot's name, which heads its report. The default is the sequence's.
    records
        Texts for the reports, such as ``{"operator": "Ana", "work_order": "W-1042"}``.
    junit
        A file to write JUnit XML to.
    on_result
        Called as ``on_result(device, lot)`` when a measurement has been judged and saved. The device's
        last attempt is given in full, and of all others only the outcome.

    Returns
    -------
    Lot
        Its `verdict`, `passed`, `counts`, `yield_`, `first_pass_yield`, `statistics` and `devices`. A DUT
        that could not be measured or judged has the status ``"error"``, and does not end the run.

    Raises
    ------
    InputError, InstrumentError
        For bad input, a failed drift check, or three instrument faults in a row. What has been measured
        is saved and summed up first.
    """
    with refusal_in_junit(junit, sequence, folder):
        bench_file = bench.file if bench else None
        plan = read_plan(sequence, bench=bench_file, calibration=calibration, name=name, records=records)
        lot = LotFolder(plan, Path(folder), retest=retest, recalibrate=recalibrate)

    @contextmanager
    def attended() -> Iterator[tuple[Bench, Operator]]:
        with nullcontext(bench) if bench else open_bench(plan.bench) as opened:
            yield opened, operator or Unattended()

    def once_saved(device: DeviceResult, so_far: Lot) -> None:
        assert on_result
        if saved := lot.log.flush():
            device = replace(device, attempts=(*device.attempts[:-1], saved.attempt))
        on_result(device, so_far)

    return run_lot(lot, attended(), scanned, junit, once_saved if on_result else None)


def run_lot(
    lot: LotFolder,
    attended: AbstractContextManager[tuple[Bench, Operator]],
    scanned: Iterable[str],
    junit: str | Path | None,
    on_result: OnResult | None = None,
) -> Lot:
    """`attended` opens the bench, and is entered only if there is something to measure.

    `on_result` is called at the verdict, while the DUT's files are still being saved.
    """
    name = lot.name
    with ExitStack() as stack:
        with refusal_in_junit(junit, name, lot.path):
            stack.enter_context(locked(lot.path))
            lot.begin()
        withdraw_summaries(lot.path, junit, name)
        try:
            if lot.has_work:
                with attended as (bench, operator):
                    try:
                        _Run(lot, bench, operator, on_result).run(scanned)
                    finally:
                        lot.log.flush()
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
        self._lot, self._bench, self._on_result = lot, bench, on_result
        self._operator = RetestOffer(operator)
        self._plan, self._sequence, self._log = lot.plan, lot.plan.sequence, lot.log
        self._ports = lot.plan.hookup.port_set.ports
        self._faults_in_a_row, self._doubts = 0, DoubtTeller()
        self._last_tested: Device | None = None
        self._last_connected = lot.last_measurement() if lot.calibration else None
        self._drift = DriftWatch(lot, bench, self._operator, lot.calibration or self._calibrate())

    def run(self, scanned: Iterable[str]) -> None:
        self._take_up_calibration()
        for title, device in self._devices(scanned):
            self._offering_retests(partial(self._next_dut, title, device))
            self._measure_those_in_doubt()
        self._offering_retests(self._end)
        while self._drift.to_measure_again:
            self._measure_those_in_doubt()
            self._offering_retests(self._end)

    def _measure_those_in_doubt(self) -> None:
        while self._drift.to_measure_again:
            if self._lot.is_due(device := self._drift.to_measure_again.pop(0)):
                self._offering_retests(partial(self._next_dut, "In doubt, so measured again", device))

    def _offering_retests(self, work: Callable[[], None]) -> None:
        """Do the work, and begin it anew if its first prompt is answered with a retest of the last DUT."""
        while True:
            self._operator.serial = self._last_tested.serial if self._last_tested else ""
            try:
                return work()
            except RetestRequest:
                self._retest_last()

    def _retest_last(self) -> None:
        self._operator.serial = ""
        if self._last_tested:
            self._operator.tell(f"Retest: {self._last_tested.serial}")
            self._test(self._last_tested)
        else:
            warn("There is no DUT to retest: this run has measured none yet.")

    def _next_dut(self, title: str, device: Device) -> None:
        if self._drift.is_due:
            self._check_drift()
        self._operator.tell(f"{title}: {device.serial}")
        self._test(device)

    def _end(self) -> None:
        """After the last DUT of a list no prompt may follow, so a retest needs a question of its own."""
        if self._drift.is_owed:
            self._check_drift()
        elif self._last_tested and self._sequence.devices is not None:
            last = self._log.result(self._last_tested)
            if last.status in ("fail", "error") and self._operator.wants_retest(last.serial):
                raise RetestRequest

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
        self._plan.require_fit(self._drift.calibration, self._lot.calibration_file)
        require_same_bench(self._bench, self._drift.calibration.provenance)
        if self._drift.is_owed and self._lot.changes_calibration:
            message = "The calibration was replaced before it was checked."
            self._log.add(DriftCheck(time=now(), passed=False, message=message, in_doubt=self._log.unchecked))
        self._lot.note_calibration(self._drift.calibration)
        if self._sequence.drift_check and self._lot.calibration:
            self._check_drift()
            self._drift.to_measure_again.clear()  # they are due in any case, as the run has only begun

    def _devices(self, scanned: Iterable[str]) -> Iterator[tuple[str, Device]]:
        listed = self._lot.listed
        for count, device in enumerate(listed, start=1):
            yield f"DUT {count} of {len(listed)}", device
        if self._sequence.devices is None:
            count = 0
            for serial in filter(None, map(str.strip, scanned)):
                count += serial != RETEST
                if serial == RETEST:
                    self._retest_last()
                elif self._lot.is_due(device := Device(serial)):
                    self._log.add(device)  # so that it is missed if the run ends before its verdict
                    yield f"Scan {count}", device
                else:
                    warn(
                        f"Scan {count} is NOT measured: the lot has a {self._log.result(device).status} for "
                        f"{serial!r} already. Check the label; --retest measures a DUT again."
                    )

    def _test(self, device: Device) -> None:
        number, first = self._lot.next_test(device)
        for repeat in range(first, self._sequence.repeats + 1):
            unjudged = Attempt(
                number=number,
                repeat=repeat,
                repeats=self._sequence.repeats,
                status="error",
                time=now(),
                calibration=self._log.calibrations[-1].name,
                operator=self._plan.records.get("operator", ""),
                simulated=self._bench.simulation is not None,
            )
            journal = Journal(self._lot.attempt_folder(device) / CAPTURES)
            attempt, measurement = self._attempt(device, unjudged, journal)
            self._operator.serial = ""
            has_verdict = self._log.result(device).status in ("pass", "fail")
            if attempt.status == "skipped" and repeat == 1 and has_verdict:
                break  # a retest that is called off leaves the verdict as it was
            self._record(device, attempt, measurement, journal)
            if attempt.status not in ("pass", "fail"):
                break
        self._lot.retested(device)
        self._last_tested = device
        self._drift.tests += 1

    def _attempt(
        self, device: Device, unjudged: Attempt, journal: Journal
    ) -> tuple[Attempt, Measurement | None]:
        """Measure and judge the DUT once. A probe that made no contact does not count."""
        try:
            limits = self._plan.criteria.limits_for(device)
            while True:
                measurement = self._measure(device, limits, journal)
                attempt = judge_attempt(unjudged, measurement, limits)
                doubt = no_contact(measurement, limits, attempt.limits)
                if not (doubt and self._is_tried_again(device, doubt, journal)):
                    self._last_connected = measurement
                    return attempt, measurement
        except Quit:
            if self._operator.confirm(f"Stop the lot here? No skips {device.serial} and goes on."):
                raise
            return replace(unjudged, status="skipped", message="Skipped by the operator."), None
        except (InputError, InstrumentError) as error:
            is_fault = isinstance(error, InstrumentError)
            return replace(unjudged, message=str(error), instrument_fault=is_fault), None

    def _measure(self, device: Device, limits: Sequence[Limit], journal: Journal) -> Measurement:
        last = self._last_connected
        rule = UntilDecided(limits, self._plan.hookup, all_steps=self._sequence.steps == "all")
        return measure(
            self._bench,
            self._drift.calibration,
            device.serial,
            _VerdictFollows(self._operator),
            **self._plan.hookup.keywords,
            processing=self._sequence.processing.built,
            until=rule if limits and self._sequence.averages == "auto" else None,
            previous=last if last and last.name != device.serial else None,
            journal=journal,
            note=device.note,
            quiet=True,
            records=merged_records(self._lot.records, self._plan.records, device.columns),
        )

    def _is_tried_again(self, device: Device, doubt: Finding, journal: Journal) -> bool:
        if self._bench.file.route(device.serial, False):  # a switch would make the same connection again
            return False
        prompt = self._plan.hookup.steps(device.serial)["forward"]
        decision = self._operator.review(prompt, (), [doubt])
        if decision in ("accept", "force"):
            return False
        journal.path.unlink()
        if decision == "quit":
            raise Quit
        return True

    def _record(
        self, device: Device, attempt: Attempt, measurement: Measurement | None, journal: Journal
    ) -> None:
        """Give the verdict at once, and save the DUT's files while the operator fetches the next one."""
        if measurement:
            folder, reports = journal.path.parent, self._sequence.outputs.reports
            archive = (folder / f"{safe_name(device.serial)}.ttmeas").relative_to(self._lot.path)
            attempt = replace(attempt, files={"ttmeas": archive.as_posix()})
            self._log.add_later(
                Measured(device, attempt),
                lambda: Measured(device, save_attempt(attempt, measurement, reports, self._lot.path, folder)),
                then=journal.path.unlink,
            )
        else:
            self._log.add(Measured(device, attempt))
        self._doubts.warn(device.serial, attempt)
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

    def _check_drift(self) -> None:
        last_dut = self._last_connected if self._log.last_archive else None
        self._last_connected = self._drift.check(last_dut)


class _VerdictFollows(Relay):
    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        return super().review(replace(prompt, verdict_follows=True), sweeps, findings)
