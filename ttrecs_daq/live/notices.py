"""What the page is told apart from any job: warnings, errors, and the state of the link to the scope."""

from collections.abc import Collection
from typing import Literal

from ttrecs_daq.live.board import Board
from ttrecs_daq.live.wording import for_page

Level = Literal["ok", "warning", "refused"]

_MOST_SHOWN = 3


class Notices:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._shown: list[dict[str, object]] = []
        self._count = 0
        self.link_fault = ""

    def add(self, level: Level, text: str, result: str = "") -> None:
        """`result` is a stored file that the notice links to."""
        self._count += 1
        text = for_page(text)
        notice: dict[str, object] = {
            "number": self._count,
            "level": level,
            "text": text,
            "result": result,
        }
        self._shown = [*(other for other in self._shown if other["text"] != text), notice]
        del self._shown[:-_MOST_SHOWN]
        self._board.post("notices", self._shown)

    def withdraw(self, texts: Collection[str]) -> None:
        """Take back the notices that the page now shows in a place of their own."""
        self._shown = [notice for notice in self._shown if notice["text"] not in texts]
        self._board.post("notices", self._shown)

    def clear(self) -> None:
        if self._shown:
            self._shown = []
            self._board.post("notices", [])

    def link(self, fault: str = "") -> None:
        """With no `fault`, the scope answers."""
        if fault != self.link_fault:
            self.link_fault = fault
            self._board.post("link", for_page(fault))
