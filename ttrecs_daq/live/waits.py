"""What the bench is busy with between two questions, and how long that will still take."""

import time

from ttrecs_daq.acquisition.operators import Countdown
from ttrecs_daq.live.board import Board


class Waits:
    """Averaging is timed by its pace. Other work is expected to take as long as it did the last time."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._countdown = Countdown()
        self._took: dict[str, float] = {}
        self._work, self._began = "", 0.0

    def begin(self, work: str) -> None:
        """Start on work that reports no progress, like `Working out the calibration`."""
        self.end()
        self._work, self._began = work, time.monotonic()
        self._board.post("progress", {"text": work, "left": self._took.get(work)})

    def averaging(self, done: int, total: int, may_end_early: bool) -> None:
        left = self._countdown.seconds_left(done, total)
        if done >= total:
            self.begin("Checking the capture")
            return
        self._note_time()
        text = f"Averaging: {done} of {'at most ' * may_end_early}{total}"
        progress = {"text": text, "left": left, "atMost": may_end_early, "done": done, "total": total}
        self._board.post("progress", progress)

    def end(self) -> None:
        self._note_time()
        self._board.post("progress", None)

    def _note_time(self) -> None:
        if self._work:
            self._took[self._work], self._work = time.monotonic() - self._began, ""
