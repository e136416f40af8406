"""Reading an answer at a terminal without taking keys that were typed before the question."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

QUIET = 0.5
"""Seconds without a key before a prompt shows. It is the usual limit for a double click: longer than a
double Enter or the gap between a scanner's CR and LF, and shorter than any change of connection."""

_last_key = time.monotonic()


def read_line(prompt: str, heading: str = "") -> str:
    """As `input`, below the lines of `heading`. A pipe is read as it is.

    Both are held back until the keyboard is quiet, so whatever is typed once they show does count.
    """
    global _last_key
    if sys.stdin.isatty():
        with _keyboard() as discard_keys:
            while discard_keys(max(_last_key + QUIET - time.monotonic(), 0)):
                _last_key = time.monotonic()
    if heading:
        typer.echo(heading)
    line = input(prompt)
    _last_key = time.monotonic()
    return line


@contextmanager
def _keyboard() -> Iterator[Callable[[float], bool]]:
    """Gives a function that waits so many seconds for keys, discards them and says if there were any."""
    if sys.platform == "win32":
        import msvcrt

        def discard_keys(wait: float) -> bool:
            deadline = time.monotonic() + wait
            while not msvcrt.kbhit():
                if time.monotonic() >= deadline:
                    return False
                time.sleep(0.01)
            msvcrt.getwch()
            return True

        yield discard_keys
    else:
        import select
        import termios

        terminal = sys.stdin.fileno()

        def discard_keys(wait: float) -> bool:
            return bool(select.select([terminal], [], [], wait)[0] and os.read(terminal, 4096))

        # Key by key: in line mode half a scanned serial would go unseen, and its rest be the answer.
        usual, by_key = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        by_key[3] &= ~(termios.ICANON | termios.ECHO)
        by_key[6][termios.VMIN], by_key[6][termios.VTIME] = 1, 0
        termios.tcsetattr(terminal, termios.TCSANOW, by_key)
        try:
            yield discard_keys
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, usual)
