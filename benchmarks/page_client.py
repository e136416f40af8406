"""The bench page's server as a tab sees it, with no browser. For the tests and the benchmarks."""

import json
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlsplit

_PATIENCE = 60.0  # seconds


def request(address: str, body: bytes | None = None, **headers: str) -> tuple[int, str, dict[str, str]]:
    """The status, the text and the headers. The path is sent as it is written."""
    parts = urlsplit(address)
    with closing(HTTPConnection(parts.netloc, timeout=_PATIENCE)) as connection:
        path = address.partition(parts.netloc)[2]
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace"), dict(response.getheaders())


class Tab:
    """`state` has the latest value of each topic, and `counts` how many have come."""

    def __init__(self, address: str, traces: bool = True) -> None:
        self.address, self.state, self.counts = address, dict[str, Any](), Counter[str]()
        self._answered = None
        parts = urlsplit(address)
        self._connection = HTTPConnection(parts.netloc)
        self._connection.request("GET", f"{parts.path}events{'?traces' * traces}")
        self._socket = self._connection.sock
        threading.Thread(target=self._follow, args=[self._connection.getresponse()], daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def send(self, command: str, **values: object) -> None:
        status, text, _ = request(f"{self.address}command", json.dumps({"do": command, **values}).encode())
        assert status == 202, text

    def wait(self, topic: str, holds: Callable[[Any], object] = bool) -> Any:
        deadline = time.monotonic() + _PATIENCE
        while not holds(value := self.state.get(topic)):
            assert time.monotonic() < deadline, f"{topic} is {str(value)[:500]}; {self.state.get('notices')}"
            time.sleep(0.005)
        return value

    def question(self) -> Any:
        """The next that this tab has not answered."""
        return self.wait("question", lambda question: question and question["number"] != self._answered)

    def answer(self, choice: str, text: str = "") -> None:
        question = self.question()
        assert choice in dict(question["choices"]), (question, self.state["job"])
        self._answered = question["number"]
        self.send("answer", question=question["number"], choice=choice, text=text)

    def notice(self, part: str) -> Any:
        def found(notices: Any) -> Any:
            return next((notice for notice in notices or () if part in notice["text"]), None)

        return found(self.wait("notices", found))

    def _follow(self, stream: Any) -> None:
        topic = ""
        with suppress(OSError, ValueError, HTTPException), closing(self._connection):
            for line in stream:
                name, _, value = line.decode().partition(": ")
                if name == "event":
                    topic = value.strip()
                elif name == "data":
                    self.state[topic] = json.loads(value)
                    self.counts[topic] += 1
