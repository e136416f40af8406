"""The one thread that owns the scope. It runs the page's jobs, and between them feeds the live trace."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TypeVar

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.conditions import require_same_bench
from ttrecs_daq.acquisition.operators import Quit
from ttrecs_daq.acquisition.recording import preview
from ttrecs_daq.acquisition.refreshing import what_changed
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration
from ttrecs_daq.files.verdicts import worst
from ttrecs_daq.live import commands
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.descriptions import calibration_message
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.inbox import Inbox, Stopped
from ttrecs_daq.live.jobs import run_calibration, run_measurement, run_refresh, run_verification, solve_again
from ttrecs_daq.live.lot import PageLot
from ttrecs_daq.live.notices import Level, Notices
from ttrecs_daq.live.page_operator import POLL, RETRY, Job, Onlooker, PageOperator, Wanted
from ttrecs_daq.live.picker import Picker
from ttrecs_daq.live.raw import raw_message
from ttrecs_daq.live.scope_link import ScopeLink
from ttrecs_daq.live.sequence_editor import SequenceEditor
from ttrecs_daq.live.watch import Watch
from ttrecs_daq.live.wording import for_page
from ttrecs_drivers import InstrumentError

T = TypeVar("T")

_SHORTEST_FRAME = 1 / 30  # seconds; a screen shows no more
_FAILED = "The scope has failed. Put that right, then go on."


class Station:
    """`may_change_bench` lets the page choose another bench, or a scope by its resource."""

    def __init__(self, file: BenchFile, folder: Folder, board: Board, inbox: Inbox, may_change_bench: bool):
        self._folder, self._board, self._inbox = folder, board, inbox
        self._link = ScopeLink(file, folder, board, inbox, may_change_bench)
        self.notices = Notices(board)
        self._operator = PageOperator(board, inbox, self.notices)
        self._onlooker = Onlooker(self._operator, inbox)
        self._watch: Watch | None = None
        self._editor: SequenceEditor | None = None
        self._last_saved: Measurement | None = None
        self._picked = self._calibration_file = ""
        self._failures: dict[Path, str] = {}  # of the last verification of each calibration
        self._next_look = 0.0
        self._stores = count(1)
        board.post("stored", next(self._stores))

    def run(self) -> None:
        """Until the inbox is stopped. No error ends it: the page is told, and the bench goes on."""
        with suppress(Stopped), closing(self._link):
            while True:
                try:
                    self._turn()
                except (InputError, OSError) as error:
                    self.notices.add("refused", str(error))
                except Exception as error:
                    logging.getLogger(__name__).exception("The bench page met an unexpected error")
                    message = (
                        f"Unexpected {type(error).__name__}: {error}. Please report what the terminal shows."
                    )
                    self.notices.add("refused", message)
                    self._next_look = time.monotonic() + RETRY

    def _turn(self) -> None:
        is_wanted = self._board.is_watched and not (self._watch and self._watch.setup.view.paused)
        is_wanted = is_wanted or self._link.bench is None
        wait = self._next_look - time.monotonic() if is_wanted else POLL
        try:
            if command := self._inbox.take(min(wait, POLL)):
                self._obey(command)
            elif is_wanted and wait <= POLL:
                self._look()
            elif not is_wanted and self._watch:
                self._watch.interrupt()
        except InstrumentError as error:
            self._lose_link(error)

    def _look(self) -> None:
        """One frame, corrected if there is a calibration and else raw."""
        began = time.monotonic()
        self._next_look = began + RETRY  # if it fails
        bench = self._open()
        try:
            if self._watch and not self._watch.setup.view.paused:
                self._watch.next_frame(bench, self._onlooker.for_one_frame())
            elif not self._watch and self._board.is_watched:
                port_set = bench.file.port_set
                capture = preview(bench, port_set, None, port_set.sources, self._onlooker.for_one_frame())
                self._board.post("raw", raw_message(capture, "Raw trace, live", time.monotonic() - began))
        except Wanted:
            pass
        except Quit:  # the user will not switch the step
            self._next_look = float("inf")
            if self._watch:
                self._watch.change(commands.View(paused=True))
            return
        self.notices.link()
        self._next_look = began + (_SHORTEST_FRAME if self._watch else POLL)

    def _obey(self, command: commands.Command) -> None:
        if isinstance(command, commands.Answer | commands.Cancel):
            return  # meant for a job that is over
        self.notices.clear()
        self._next_look = 0.0
        match command:
            case commands.Connect():
                self._open()
                ports = self._watch.setup.ports if self._watch else None
                self._operator.picker.pick(command.device, ports, command.loose)
            case commands.ChooseBench():
                self._change_bench(self._link.read(command.name))
            case commands.CheckScope():
                self._check(command)
            case commands.Settle():
                old = self._calibrated.setup.calibration
                calibration, path = solve_again(command, old, self._calibration_file, self._folder)
                self._board.post("stored", next(self._stores))
                self._use(calibration, self._folder.name_of(path))
            case commands.Refresh():
                self._refresh()
            case commands.Verify():
                self._verify(command)
            case commands.Calibrate():
                self._calibrate(command)
            case commands.UseCalibration():
                self._use(load_calibration(self._folder.inside(command.file)), command.file)
            case commands.Measure():
                self._measure(command.name)
            case commands.RunLot():
                self._run_lot(command)
            case commands.EditSequence() | commands.Draft() | commands.SaveSequence():
                with self._following_ports():
                    self._edit_sequence(command)
            case commands.View():
                with self._following_ports():
                    self._calibrated.change(command)
            case commands.Hold():
                self._calibrated.hold(command.file)
            case commands.Release():
                self._calibrated.release(command.label)
            case commands.Rename():
                self._calibrated.rename(command.label, command.name)

    @property
    def _calibrated(self) -> Watch:
        if self._watch is None:
            raise InputError("There is no calibration yet. Calibrate, or use a stored calibration.")
        return self._watch

    @contextmanager
    def _following_ports(self) -> Iterator[None]:
        """A simulated DUT moves along when the live view changes to other ports."""
        ports = self._calibrated.setup.ports
        yield
        if self._calibrated.setup.ports != ports:
            self._return_to_dut()

    def _edit_sequence(self, command: commands.EditSequence | commands.Draft | commands.SaveSequence) -> None:
        if isinstance(command, commands.EditSequence):
            if self._editor:
                raise InputError("A sequence is being edited on the Live screen. Save or discard that first.")
            self._editor = SequenceEditor(command.file, self._calibrated, self._board, self._folder)
        elif not (editor := self._editor):
            raise InputError("No sequence is being edited. Another tab may have saved or discarded it.")
        elif isinstance(command, commands.Draft) and command.sequence is not None:
            editor.change(command.sequence)
        else:
            if isinstance(command, commands.SaveSequence):
                file = editor.save(command.name, self._link.file, self._calibration_file)
                self._board.post("stored", next(self._stores))
                self.notices.add("ok", f"{file} is saved. Run it under Lots.")
            self._editor = None
            editor.close()

    def _calibrate(self, command: commands.Calibrate) -> None:
        job = Job("calibrate", f"Calibrating: {command.name}", unattended=command.unattended)

        def work(bench: Bench) -> None:
            calibration, archive = run_calibration(command, bench, self._operator, self._folder)
            self._use(calibration, self._folder.name_of(archive))

        self._run(job, work)

    def _use(self, calibration: Calibration, file: str) -> None:
        if made_on := self._link.other_bench(calibration.provenance.bench):
            self._change_bench(made_on)
        require_same_bench(self._open(), calibration.provenance)
        message = calibration_message(calibration, file)
        self._watch = Watch(calibration, self._board, self._folder)
        self._calibration_file, self._last_saved, self._editor = file, None, None
        self._show_failure()
        self._board.post("draft", None)
        self._board.post("calibration", message)
        self.notices.withdraw(message["warnings"])
        self._return_to_dut()

    def _show_failure(self) -> None:
        if self._watch:
            failure = self._failures.get(self._folder.inside(self._calibration_file), "")
            self._watch.note_verification(failure)
            self._board.post("verification", {"holds": False, "text": for_page(failure)} if failure else None)

    def _verify(self, command: commands.Verify) -> None:
        watch = self._calibrated
        work = partial(
            run_verification, command, watch.setup.calibration, operator=self._operator, folder=self._folder
        )
        if result := self._run(Job("verify", f"Verifying: {self._calibration_file}"), work):
            outcome = "holds" if result.holds else "no longer holds"
            text = f"The calibration {outcome} against the {result.name}. {result.summary}"
            failure = "" if result.holds else f"{text} Refresh it, verify it again, or calibrate."
            self._failures[self._folder.inside(self._calibration_file)] = failure
            watch.note_verification(failure)
            self._board.post("verification", {"holds": result.holds, "text": for_page(failure or text)})

    def _refresh(self) -> None:
        old, file = self._calibrated.setup.calibration, self._calibration_file
        work = partial(run_refresh, old, file, operator=self._operator, folder=self._folder)
        if done := self._run(Job("refresh", f"Refreshing: {file}"), work):
            self._use(done[0], self._folder.name_of(done[1]))
            self.notices.add("ok", what_changed(done[0], old))

    def _check(self, command: commands.CheckScope) -> None:
        self._close()  # many scopes take one connection only
        try:
            if file := self._link.check(command):
                self._change_bench(file)
        finally:
            self._board.post("stored", next(self._stores))
            if self._watch:
                self._watch.start_over()

    def _measure(self, name: str) -> None:
        if self._editor:
            raise InputError("Save or discard the sequence first: a draft gives no saved verdict.")
        work = partial(
            run_measurement,
            name,
            self._calibrated.setup,
            self._last_saved,
            operator=self._operator,
            folder=self._folder,
        )
        if done := self._run(Job("measure", f"Measuring: {name}", is_connected=True), work):
            archive, results, self._last_saved = done
            warnings = self._last_saved.warnings
            setup = self._calibrated.setup
            status = worst(result.status for result in results) if setup.limits else "pass"
            verdict = {"pass": " It passes.", "fail": " It FAILS."}.get(status, " It has no verdict.")
            warned = f" Its report has {len(warnings)} warning(s)." if warnings else ""
            text = f"{name} is measured and saved.{verdict if setup.limits else ''}{warned} {setup.withheld}"
            level: Level = "ok" if status == "pass" and not warnings else "warning"
            self.notices.add(level, text.rstrip(), self._folder.name_of(archive))

    def _run_lot(self, command: commands.RunLot) -> None:
        lot = PageLot(command, self._board, self._operator, self._folder, self._failures)
        self._board.post("lot", None)
        try:
            self._run(Job("lot", f"Lot: {command.name}", command.unattended, on_dut=lot.turn_to), lot.run)
        finally:
            self._show_failure()

    def _run(self, job: Job, work: Callable[[Bench], T]) -> T | None:
        """A job that loses the scope is run again once the user says so, and resumes from its journal."""
        choices = {"again": "Try again", "quit": "Stop"}
        try:
            with self._operator.working_on(job):
                while True:
                    try:
                        return work(self._open())
                    except InstrumentError as error:
                        self._lose_link(error)
                    job.is_connected = False
                    if self._operator.ask(choices, _FAILED)[0] == "quit":
                        raise Quit
        except Quit:
            self.notices.add(
                "warning", "Stopped. Accepted captures are kept: the same name and choices resume."
            )
            return None
        finally:
            self._board.post("stored", next(self._stores))
            self._return_to_dut()
            if self._watch:
                self._watch.start_over()

    def _open(self) -> Bench:
        if bench := self._link.bench:
            return bench
        bench = self._link.open()
        self._operator.picker = Picker(self._board, bench, self._picked)
        self._return_to_dut()
        self.notices.link()
        return bench

    def _close(self) -> None:
        if self._link.bench:
            self._picked = self._operator.picker.dut
        self._link.close()

    def _lose_link(self, error: InstrumentError) -> None:
        """The scope is opened afresh, since it may have been switched off, or be another."""
        self.notices.link(str(error))
        self._close()
        self._next_look = time.monotonic() + RETRY
        if self._watch:
            self._watch.interrupt()

    def _change_bench(self, file: BenchFile) -> None:
        self._link.change_to(file)
        self._watch, self._editor, self._picked, self._board.live_trace = None, None, "", None
        for topic in ("calibration", "verification", "view", "draft", "frame", "raw", "lot", "picker"):
            self._board.post(topic, None)

    def _return_to_dut(self) -> None:
        if bench := self._link.bench:
            if bench.hands and self._watch:
                calibration = self._watch.setup.calibration
                bench.hands.lay_out(calibration.kit, calibration.unknown_thru)
            self._operator.picker.return_to_dut(self._watch.setup.ports if self._watch else None)
