"""What the page shows, by topic: the scope's thread posts it, and every open tab follows it.

Only the latest value of a topic is kept. A new tab therefore gets the whole state, and a slow one skips
frames in place of queueing them.
"""

import asyncio
import json
import threading
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ttrecs_daq.correction.measurement import Measurement

_TRACES = ("raw", "frame")
_HEARTBEAT = 2.0  # seconds; only a write shows that a tab has gone


@dataclass(frozen=True, eq=False)
class _Follower:
    wants_traces: bool
    loop: asyncio.AbstractEventLoop = field(default_factory=asyncio.get_running_loop)
    news: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass(frozen=True, eq=False)
class LiveTrace:
    """The last whole measurement of the live view, and the warnings that the page shows with it."""

    measurement: Measurement
    warnings: Sequence[str]


class Board:
    """`live_trace` is for downloads. It is None while the DUT is changing, or cannot be corrected."""

    def __init__(self) -> None:
        self.live_trace: LiveTrace | None = None
        self._lock = threading.Lock()
        self._events: dict[str, str] = {}
        self._followers: set[_Follower] = set()
        self._closed = False

    @property
    def is_watched(self) -> bool:
        """Whether any tab has a trace on screen. If none has, the scope is left alone."""
        with self._lock:
            return any(follower.wants_traces for follower in self._followers)

    def post(self, topic: str, value: object) -> None:
        event = f"event: {topic}\ndata: {json.dumps(value, allow_nan=False)}\n\n"
        with self._lock:
            self._events[topic] = event
        self._wake()

    def close(self) -> None:
        """Tells the tabs that the server has ended, and ends their streams."""
        self._closed = True
        self._wake()

    async def follow(self, wants_traces: bool) -> AsyncIterator[str]:
        """Server-sent events. The first end with `replayed`, so that an old trace is not taken for new."""
        follower = _Follower(wants_traces)
        with self._lock:
            self._followers.add(follower)
        sent: dict[str, str] = {}
        ending = "event: replayed\nretry: 1000\ndata: true\n\n"
        try:
            while not self._closed:
                follower.news.clear()
                with self._lock:
                    latest = {
                        topic: event
                        for topic, event in self._events.items()
                        if event is not sent.get(topic) and (wants_traces or topic not in _TRACES)
                    }
                sent |= latest
                yield "".join(latest.values()) + ending
                ending = ":\n\n"
                with suppress(TimeoutError):
                    async with asyncio.timeout(_HEARTBEAT):
                        await follower.news.wait()
            yield "event: ended\ndata: true\n\n"
        finally:
            with self._lock:
                self._followers.discard(follower)

    def _wake(self) -> None:
        with self._lock:
            followers = list(self._followers)
        for follower in followers:
            with suppress(RuntimeError):  # its loop has ended
                follower.loop.call_soon_threadsafe(follower.news.set)
