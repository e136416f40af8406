"""A lot run from the page: its serials from a scanner, and its verdicts and yield as they come."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.commands import RunLot
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.packing import page_chart
from ttrecs_daq.live.page_operator import PageOperator
from ttrecs_daq.live.review import verdict
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.lots.folder import LotFolder
from ttrecs_daq.lots.plan import Plan, read_plan
from ttrecs_daq.lots.record import Attempt, DeviceResult, Lot, trace_key
from ttrecs_daq.lots.run import RETEST, run_lot
from ttrecs_daq.lots.wording import lot_tally, percentage, verdict_word
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.families import impedance_title
from ttrecs_daq.report.time_charts import impedance_chart
from ttrecs_daq.report.wording import typeset

_MOST_LISTED = 6
_MOST_NUMBERS = 2000
_RECORDS = {"customer", "part_number", "work_order", "operator"}


class PageLot:
    """`failures` say, by their files, which calibrations have failed a verification or a drift check.

    No lot runs on those, unless it begins with a drift check of its own.
    """

    def __init__(
        self,
        command: RunLot,
        board: Board,
        operator: PageOperator,
        folder: Folder,
        failures: dict[Path, str],
    ) -> None:
        self._failures = failures
        self._command, self._board, self._operator, self._folder = command, board, operator, folder
        self._path = folder.new(command.name)
        self._lot: Lot | None = None
        self._serial, self._waiting = "", "Ready"
        self._verdict: dict[str, Any] | None = None
        self._archives: dict[str, str] = {}

    def run(self, bench: Bench) -> Lot:
        command, plan = self._command, self._plan(bench)
        file = plan.calibration_file
        if file and not plan.sequence.drift_check and (failure := self._failures.get(file.resolve())):
            raise InputError(f"The lot is not started. {failure}")
        retest = [command.retest] if command.retest else []
        lot = LotFolder(plan, self._path, retest=retest, recalibrate=command.recalibrate)
        self._command = command.model_copy(update={"recalibrate": False})  # once, even if the run is retried
        self._folder.remember("lot", command.model_dump())
        self._operator.averaging_may_end_early = plan.sequence.averages == "auto"
        self._operator.standards |= set(plan.kit.standards)
        self._lend_devices(plan, bench)
        self._serial, self._verdict, self._waiting = "", None, "Ready"
        self._show(before := lot.lot(detailed=False))
        in_use = lot.calibration_file.resolve()
        try:
            outcome = run_lot(
                lot, nullcontext((bench, self._operator)), self._scanned(), None, self._on_result
            )
        except BaseException as error:
            self._end(lot.lot(detailed=False, stopped=str(error) or "The run was stopped."))
            raise
        finally:
            for check in lot.lot(detailed=False).drift_checks[len(before.drift_checks) :]:
                if not check.passed:
                    self._failures[in_use] = (
                        f"The calibration failed a lot's drift check. {check.message} Refresh it, verify it "
                        "again, or calibrate."
                    )
        self._end(outcome)
        return outcome

    def _end(self, lot: Lot) -> None:
        """The lot's own verdict takes the place of its last DUT's."""
        lines = [{"name": "", "text": for_page(text)} for text in (lot_tally(lot), lot.stopped) if text]
        self._serial = f"The whole lot: {lot.name}"
        self._verdict = {"status": lot.verdict, "word": verdict_word(lot.verdict), "lines": lines}
        self._show(lot)

    def turn_to(self, serial: str, waiting: str = "Measuring") -> None:
        """Takes the last verdict off the screen, so that it cannot be taken for this DUT's."""
        self._serial, self._verdict, self._waiting = serial, None, waiting
        self._show()

    def _plan(self, bench: Bench) -> Plan:
        command, folder = self._command, self._folder
        plan = read_plan(
            folder.config(command.sequence, "sequences"),
            bench=bench.file,
            calibration=folder.inside(command.calibration) if command.calibration else None,
            name=command.name,
            records={key: text or None for key, text in command.model_dump(include=_RECORDS).items()},
        )
        return (
            replace(plan, sequence=plan.sequence.model_copy(update={"devices": None}))
            if command.scan
            else plan
        )

    def _lend_devices(self, plan: Plan, bench: Bench) -> None:
        """The page's bench replaces the sequence's. If both are simulated, it gets the other's devices."""
        path = plan.sequence.bench
        if bench.simulation and (path in shipped_configs("benches").values() or self._folder.holds(path)):
            with suppress(InputError):
                if section := read_bench(path).simulation:
                    for name, device in section.built_devices().items():
                        bench.simulation.devices.setdefault(name, device)
            self._operator.picker.show("")

    def _scanned(self) -> Iterator[str]:
        while True:
            retest = {"retest": f"Retest {next(reversed(self._archives))}"} if self._archives else {}
            choices = {"serial": "Measure", **retest, "end": "End the lot"}
            choice, serial = self._operator.ask(choices, "Scan the next DUT's serial, or type it.")
            if choice == "end":
                return
            if choice == "retest":
                self.turn_to(next(reversed(self._archives)), "Retest")
                yield RETEST
            else:
                self.turn_to(serial, "Not measured")  # which it stays if the lot has it already
                yield serial

    def _on_result(self, device: DeviceResult, lot: Lot) -> None:
        attempt = device.latest[-1]
        if archive := attempt.files.get("ttmeas"):
            self._archives[device.serial] = self._folder.name_of(self._path / archive)
        self._archives[device.serial] = self._archives.pop(device.serial, "")  # the newest goes last
        if device.status == "skipped" and attempt.status != "skipped":  # it has repeats to come
            self._serial, self._verdict, self._waiting = device.serial, None, f"Repeat {attempt.repeat + 1}"
        else:
            lines = verdict(attempt.limits)["lines"] or [{"name": "", "text": for_page(attempt.message)}]
            doubts = dict.fromkeys([*attempt.accepted_doubts, *attempt.warnings])
            lines += [{"name": "", "status": "warning", "text": for_page(text)} for text in doubts]
            if attempt.stand_in:
                lines.append({"name": "", "text": f"The mock DUT {attempt.stand_in!r} stood in for it."})
            self._serial = device.serial
            self._verdict = {"status": device.status, "marginal": device.marginal, "lines": lines}
        # In place of the raw trace, until the next DUT's.
        if chart := _impedance_chart(device.serial, attempt):
            self._board.post("raw", {"chart": page_chart(chart, _MOST_NUMBERS, "last DUT")})
        self._show(lot)

    def _show(self, lot: Lot | None = None) -> None:
        lot = self._lot = lot or self._lot
        assert lot
        counts, order = lot.counts, {serial: number for number, serial in enumerate(self._archives, start=1)}
        tried = sorted((dut for dut in lot.devices if dut.attempts), key=lambda dut: order.get(dut.serial, 0))
        figures = [
            ("Yield", _share(lot.yield_)),
            ("First pass", _share(lot.first_pass_yield)),
            ("Pass", counts["pass"]),
            ("Fail", counts["fail"]),
            ("No verdict", counts["error"] + counts["skipped"]),
        ]
        devices = [
            {"serial": dut.serial, "status": dut.status, "marginal": dut.marginal}
            | {"result": self._archives.get(dut.serial), "remarks": _remarks(dut)}
            for dut in reversed(tried[-_MOST_LISTED:])
        ]
        message = {"serial": self._serial, "verdict": self._verdict, "waiting": self._waiting}
        report = self._folder.name_of(self._path / "lot.json")
        self._board.post("lot", message | {"figures": figures, "devices": devices, "report": report})


def _share(share: float | None) -> str:
    return "\N{EN DASH}" if share is None else typeset(percentage(share))


def _remarks(dut: DeviceResult) -> list[str]:
    remarks = {
        "marginal": dut.marginal,
        "doubt accepted": any(attempt.accepted_doubts for attempt in dut.latest),
        "retested": len(dut.attempts) > len(dut.latest),
    }
    return [remark for remark, holds in remarks.items() if holds]


def _impedance_chart(serial: str, attempt: Attempt) -> Chart | None:
    """With the zone of the DUT's first limit on impedance, if it has one."""
    limit = next((result for result in attempt.limits if result.kind == "impedance"), None)
    if not (
        limit and attempt.rise_time and (kept := attempt.traces.get(trace_key(limit.kind, limit.parameter)))
    ):
        return None
    trace = Trace(serial, np.array(kept.axis), np.array(kept.values))
    x, title = Axis("Round-trip time", "s", trace.x[0], trace.x[-1]), impedance_title(limit.parameter)
    return impedance_chart(
        title, [trace], x, attempt.rise_time, limit.bounds, Parameter(limit.parameter).reference
    )
