"""The way from the web server's thread to the one that owns the scope."""

import queue
import threading

from ttrecs_daq.errors import InputError
from ttrecs_daq.live.commands import Command
from ttrecs_drivers.scope import Acquisition, Progress, Scope

_MOST_WAITING = 200


class Stopped(KeyboardInterrupt):
    """The server is ending. To a job that is the same as Ctrl-C at a terminal."""


class Inbox:
    def __init__(self) -> None:
        self._commands = queue.Queue[Command]()
        self._stopped = threading.Event()

    def put(self, command: Command) -> None:
        if self._commands.qsize() >= _MOST_WAITING:
            raise InputError("The bench is waiting for the scope. Try again in a moment.")
        self._commands.put(command)

    def stop(self) -> None:
        self._stopped.set()

    @property
    def has_mail(self) -> bool:
        return not self._commands.empty()

    def take(self, wait: float = 0.0) -> Command | None:
        """The next command, if one comes within `wait` seconds."""
        self._raise_if_stopped()
        try:
            return self._commands.get(timeout=max(wait, 0.0))
        except queue.Empty:
            return None

    def make_stoppable(self, scope: Scope) -> None:
        """Ctrl-C does not reach the scope's thread, so every acquisition looks for the end as it waits.

        That includes those of the set-up and the previews, which report to no operator. A driver whose
        acquisition is cut short sets the scope running.
        """
        acquire = scope.acquire

        def stoppable(progress: Progress | None = None, *, allow_clipping: bool = False) -> Acquisition:
            def on_progress(done: int, total: int) -> None:
                self._raise_if_stopped()
                if progress:
                    progress(done, total)

            return acquire(on_progress, allow_clipping=allow_clipping)

        scope.acquire = stoppable  # type: ignore[method-assign]

    def _raise_if_stopped(self) -> None:
        if self._stopped.is_set():
            raise Stopped
