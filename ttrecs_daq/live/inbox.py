"""The way from the web server's thread to the one that owns the scope."""

import queue
import threading

from ttrecs_daq.errors import InputError
from ttrecs_daq.live.commands import Command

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
        self._raise_if_stopped()
        return not self._commands.empty()

    def take(self, wait: float = 0.0) -> Command | None:
        """The next command, if one comes within `wait` seconds."""
        self._raise_if_stopped()
        try:
            return self._commands.get(timeout=max(wait, 0.0))
        except queue.Empty:
            return None

    def _raise_if_stopped(self) -> None:
        if self._stopped.is_set():
            raise Stopped
