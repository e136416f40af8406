"""A lot's drift checks: when one falls due, and what its outcome means for the DUTs before it."""

import time

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.acquisition.verifying import TOLERANCE, verify
from ttrecs_daq.acquisition.wrong_part import PartCheck
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.lots.folder import CAPTURES, LotFolder
from ttrecs_daq.lots.log import now
from ttrecs_daq.lots.record import DriftCheck


class DriftWatch:
    """`tests` counts the DUTs that have been tested since the last check."""

    def __init__(self, lot: LotFolder, bench: Bench, operator: Operator) -> None:
        self._lot, self._bench, self._operator = lot, bench, operator
        self._rule = lot.plan.sequence.drift_check
        self._checked_at, self.tests = time.monotonic(), 0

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

    def check(self, calibration: Calibration, last_dut: Measurement | None) -> Measurement:
        """Measure the known part and return that measurement, or raise InputError if the check fails."""
        assert self._rule
        plan, log, tolerance = self._lot.plan, self._lot.log, self._rule.tolerance or TOLERANCE
        self._operator.tell("Drift check")
        check = verify(
            self._bench,
            calibration,
            PartCheck(self._operator, calibration, plan.drift_parts, tolerance, last_dut),
            against=plan.drift_part,
            ports=plan.drift_ports.ports,
            tolerance=tolerance,
        )
        in_doubt = () if check.holds else log.unchecked
        message = f"Against the {check.name}: {check.summary}"
        log.flush()
        if not check.holds:
            for unfinished in self._lot.path.glob(f"devices/*/*/{CAPTURES}"):
                Journal(unfinished).set_aside("a drift check failed after it was captured")
        log.add(DriftCheck(time=now(), passed=check.holds, message=message, in_doubt=in_doubt))
        if not check.holds:
            raise InputError(
                f"The drift check failed. {message} The lot is stopped, with {len(in_doubt)} DUT(s) in "
                "doubt. Run it again to repeat the check, or with --recalibrate. Either measures them again."
            )
        self._operator.tell(f"The calibration holds. {message}")
        self._checked_at, self.tests = time.monotonic(), 0
        return check.measurement
