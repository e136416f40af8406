"""The live view: frame after frame is acquired, averaged, corrected and posted."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import age, duration, require_same_bench, require_same_modules
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.recording import Recorder
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.frames import FrameCorrector
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.live import duts
from ttrecs_daq.live.average import RunningAverage
from ttrecs_daq.live.board import Board, LiveTrace
from ttrecs_daq.live.charts import LiveCharts
from ttrecs_daq.live.commands import View
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.overlays import Held, Overlays
from ttrecs_daq.live.page_operator import Onlooker
from ttrecs_daq.live.review import Review
from ttrecs_daq.live.scene import Scene
from ttrecs_daq.live.view_setup import LiveSetup
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.lots.sequence import LimitsFile
from ttrecs_daq.report.tiles import omits_kit

_SCOPE_AVERAGES = 16  # in a frame: a third of a second for 4,096 points on a sampling scope
_REVIEW_EVERY = 0.5  # seconds
_REVIEW_SHARE = 0.15  # of the time, at most


class Watch:
    def __init__(self, calibration: Calibration, board: Board, folder: Folder) -> None:
        self._board, self._folder = board, folder
        self.setup = LiveSetup.first(calibration)
        self._overlays, self._average = Overlays(), RunningAverage()
        self._recorder: Recorder | None = None
        self._capture: Capture | None = None
        self._faults: Sequence[str] = ()
        self._scene: Scene | None = None
        self._corrector: FrameCorrector | None = None
        self._held: list[Held] = []
        self._is_reviewed = False
        self._reviewed_at = self._review_took = self._period = 0.0
        self._problem = self._ageing = ""
        self.start_over()

    def start_over(self) -> None:
        """After anything else has used the scope, or the DUT is on other ports."""
        self._recorder = self._capture = self._scene = self._corrector = None
        self._average.restart()
        self._board.post("frame", None)
        self._board.live_trace = None
        self._show_view()

    def interrupt(self) -> None:
        """The last frame stays on the page, and nothing after the gap is averaged with it."""
        self._recorder = None
        self._average.restart()

    def change(self, change: View) -> None:
        """Settings that the last capture cannot be shown with are refused, and the view stays as it was."""
        before, self.setup = self.setup, self.setup.changed(change, self._folder)
        if self.setup.view.paused != before.view.paused:
            self.interrupt()
        if self.setup.view.dut != before.view.dut:
            self.setup = replace(self.setup, view=self.setup.view.model_copy(update={"drive": ""}))
            self.start_over()
            return
        try:
            self._redraw()
        except InputError:
            if not self._problem:
                self.setup = before
                self._redraw()
                raise

    def note_verification(self, failure: str) -> None:
        """A `failure` withholds every verdict, until a verification passes."""
        self.setup = replace(self.setup, failed_verification=failure)

    def try_limits(self, draft: LimitsFile | None) -> None:
        """Judge the trace by a draft's limits, under whatever processing the view has."""
        self.setup = replace(self.setup, sequence=draft, stated={})
        self._redraw()

    def hold(self, file: str) -> None:
        if file:
            self._overlays.add(read_touchstone(self._folder.inside(file)), "Touchstone file", file)
        elif self._capture and not self._problem:
            origin = (
                f"{datetime.now(UTC).astimezone():%H:%M:%S}, {duts.described(self.setup.view.dut)['label']}"
            )
            self._overlays.add(self.setup.measurement(self._capture), origin)
        else:
            raise InputError("There is no trace to hold yet.")
        self._redraw()

    def release(self, label: str) -> None:
        self._overlays.remove(label)
        self._redraw()

    def rename(self, label: str, name: str) -> None:
        self._overlays.rename(label, name)
        self._redraw()

    def next_frame(self, bench: Bench, operator: Onlooker) -> None:
        """What keeps a frame from being corrected is shown in its place, and the view goes on."""
        began, problem = time.monotonic(), ""
        try:
            self._acquire(bench, operator)
            self._period = time.monotonic() - began
            self._draw(is_new=True)
        except InputError as error:
            problem, self._is_reviewed, self._board.live_trace = for_page(str(error)), False, None
        if problem != self._problem:
            self._problem = problem
            self._show_view()

    def _acquire(self, bench: Bench, operator: Onlooker) -> None:
        made, port_set = self.setup.calibration.provenance, self.setup.hookup.port_set
        if self._recorder is None:
            conditions = require_same_bench(bench, made).quick(bench, _SCOPE_AVERAGES)
            self._recorder = Recorder(bench, conditions, operator)
        firing = port_set.sources
        if operator.switches_by_hand:  # nobody can do that for every frame, so one step stays on
            firing = (bench.firing if bench.firing in firing else firing[0],)
        recording = self._recorder.record("The DUT", firing, port_set.ports)
        require_same_modules(bench, made)
        if not recording.sweeps:
            raise InputError(" ".join(recording.faults))
        if self._capture and self._capture.sources != firing:
            self._scene = self._corrector = None
        self._capture = self._average.add(recording.sweeps[0], self.setup.view.average)
        if self._average.steady == 1 or recording.faults != self._faults:
            self._is_reviewed, self._faults, self._board.live_trace = False, recording.faults, None
        old = age(made.created)
        self._ageing = f"The calibration is {duration(old)} old." if old > bench.file.max_age else ""

    def _redraw(self) -> None:
        self._corrector = None
        try:
            if self._capture:
                self._draw(is_new=False)
        finally:
            self._show_view()

    def _draw(self, is_new: bool) -> None:
        capture, view = self._capture, self.setup.view
        assert capture
        if self._corrector is None or self._review_is_due():
            self._review_anew(capture)
        scene, corrector = self._scene, self._corrector
        assert scene
        assert corrector
        review = scene.review
        # A DUT that changes with every frame, as on a loose probe, gets no verdict.
        has_verdict = self._is_reviewed and self._average.steady > 1
        message = {
            "layout": view.layout,
            "charts": LiveCharts(corrector(capture), scene, self._is_reviewed, view).packed(),
            "figures": scene.figures if self._is_reviewed else [],
            "verdict": review.verdict if has_verdict else None,
            "warnings": self._warnings(review),
            "note": self._note(),
            "bandwidth": review.measurement.bandwidth,
            "riseTime": review.measurement.rise_time,
            "averaged": min(self._average.steady, view.average),
            "isNew": is_new,
            "period": self._period + self._review_took,
        }
        self._board.post("frame", message)

    def _warnings(self, review: Review) -> list[str]:
        return [
            for_page(text)
            for text in (self.setup.failed_verification, self._ageing, *review.warnings)
            if text
        ]

    def _review_is_due(self) -> bool:
        """Soon after the DUT has come to rest, and then at a pace that leaves most of the time to frames."""
        waited = time.monotonic() - self._reviewed_at
        if not self._is_reviewed and self._average.steady > 1:
            return waited > self._review_took
        return waited > max(_REVIEW_EVERY, self._review_took / _REVIEW_SHARE)

    def _review_anew(self, capture: Capture) -> None:
        began, is_first = time.monotonic(), self._scene is None
        measurement = self.setup.measurement(capture, self._faults)
        drives, chosen = list(duts.drives(measurement)), self.setup.view.drive
        names = duts.column(measurement, chosen if chosen in drives else drives[0])
        review = Review(self.setup, measurement, names)
        self._reviewed_at = time.monotonic()
        self._review_took = self._reviewed_at - began
        self._is_reviewed = True
        if self._corrector is None:
            self._corrector = FrameCorrector(measurement, names)
            self._held = self._overlays.traces(measurement, names)
        self._scene = Scene(review, names, self._held)
        self._board.live_trace = LiveTrace(measurement, self._warnings(review))
        if is_first:
            self._show_view()

    def _note(self) -> str:
        if self._scene and self._scene.measurement.wiring.is_partial:
            return (
                "Partly corrected: the mismatch of a port without a step stays in the live trace, as ripple "
                "in S and as echoes after the DUT's far end. Saving reverses the DUT, and removes it."
            )
        kit = ", without the kit's errors" * bool(self._scene and omits_kit(self._scene.measurement))
        bands = f"Bands and \N{PLUS-MINUS SIGN} are the 95 % uncertainty{kit}."
        return f"{bands} Click a chart for a marker, and drag to zoom."

    def _show_view(self) -> None:
        setup, scene = self.setup, self._scene
        offered, current = duts.choices(PortSet.of(setup.calibration)), duts.described(setup.view.dut)
        message = {
            "settings": setup.view.model_dump(),
            "duts": offered if current in offered else [*offered, current],
            "ports": setup.ports,
            "departs": bool(setup.departure),
            "hasLimits": bool(setup.limits),
            "drives": list(duts.drives(scene.measurement).items()) if scene else [],
            "drive": scene.names[0] if scene else "",
            "held": self._overlays.listed(),
            "problem": self._problem,
        }
        self._board.post("view", message)
