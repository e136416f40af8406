"""A lot's drift checks: when one falls due, and what its outcome means for the DUTs before it."""

import time
from collections.abc import Sequence

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.acquisition.refreshing import refresh, what_changed
from ttrecs_daq.acquisition.verifying import TOLERANCE, Verification, verify
from ttrecs_daq.acquisition.wrong_part import PartCheck
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.lots.device_list import Device, serial_key
from ttrecs_daq.lots.folder import CAPTURES, LotFolder
from ttrecs_daq.lots.log import now
from ttrecs_daq.lots.record import DriftCheck


class DriftWatch:
    """Keeps the lot's `calibration` in check, and replaces it by a refresh where the sequence allows that.

    `tests` counts the DUTs that have been tested since the last check. `to_measure_again` are those that a
    failed check has put in doubt, once a refresh lets the lot go on.
    """

    def __init__(self, lot: LotFolder, bench: Bench, operator: Operator, calibration: Calibration) -> None:
        self._lot, self._bench, self._operator = lot, bench, operator
        self._rule = lot.plan.sequence.drift_check
        self._checked_at, self.tests = time.monotonic(), 0
        self.calibration = calibration
        self.to_measure_again: list[Device] = []
        self._may_refresh = True

    @property
    def is_due(self) -> bool:
        if (rule := self._rule) is None:
            return False
        is_late = rule.minutes and time.monotonic() - self._checked_at >= 60 * rule.minutes
        return bool(is_late or (rule.devices and self.tests >= rule.devices))

    @property
    def is_owed(self) -> bool:
        """Whether there are verdicts that no check has followed."""
        return bool(self._rule and self._lot.log.unchecked)

    def check(self, last_dut: Measurement | None) -> Measurement:
        """Measure the known part and return that measurement, or raise InputError if the lot cannot go on."""
        assert self._rule
        log, at_stake = self._lot.log, self._lot.log.unchecked
        check = self._verified(last_dut, "")
        if check.holds:
            self._may_refresh |= bool(at_stake)
        elif self._rule.refresh and self._may_refresh:
            self._may_refresh = False  # until it has lasted for some DUTs, or a lot could go round for ever
            self._operator.tell(f"The drift check failed. {check.summary} The calibration is refreshed next.")
            check = self._refreshed(at_stake)
            self.to_measure_again += [log.devices[serial_key(serial)].device for serial in at_stake]
        if not check.holds:
            raise self._failure(f"Against the {check.name}: {check.summary}", at_stake)
        self._checked_at, self.tests = time.monotonic(), 0
        return check.measurement

    def _refreshed(self, in_doubt: Sequence[str]) -> Verification:
        try:
            fresh = refresh(self._bench, self.calibration, self._operator)
        except InputError as error:
            raise self._failure(f"A refresh does not mend that. {error}", in_doubt) from error
        changes, self.calibration = what_changed(fresh, self.calibration), fresh
        self._lot.take_refreshed(fresh)
        return self._verified(None, f"After a refresh. {changes} ")

    def _verified(self, last_dut: Measurement | None, preface: str) -> Verification:
        """Measure the known part, and log the outcome."""
        assert self._rule
        plan, log, tolerance = self._lot.plan, self._lot.log, self._rule.tolerance or TOLERANCE
        self._operator.tell("Drift check")
        check = verify(
            self._bench,
            self.calibration,
            PartCheck(self._operator, self.calibration, plan.drift_parts, tolerance, last_dut),
            against=plan.drift_part,
            ports=plan.drift_ports.ports,
            tolerance=tolerance,
        )
        message = f"{preface}Against the {check.name}: {check.summary}"
        in_doubt = () if check.holds else log.unchecked
        log.flush()  # the last DUT's journal goes with that
        if check.holds:
            self._operator.tell(f"The calibration holds. {message}")
        else:
            for unfinished in self._lot.path.glob(f"devices/*/*/{CAPTURES}"):
                Journal(unfinished).set_aside("a drift check failed after it was captured")
        log.add(DriftCheck(time=now(), passed=check.holds, message=message, in_doubt=in_doubt))
        return check

    def _failure(self, reason: str, in_doubt: Sequence[str]) -> InputError:
        assert self._rule
        hint = (
            ""
            if self._rule.refresh
            else " If only the cables have drifted, add `refresh: yes` to drift_check."
        )
        return InputError(
            f"The drift check failed. {reason} The lot is stopped, with {len(in_doubt)} DUT(s) in doubt. Run "
            f"it again to repeat the check, or with --recalibrate. Either measures them again.{hint}"
        )
