"""Faults that can be injected, and when they strike."""

import re
from dataclasses import dataclass

import numpy as np

from .protocol.syntax import Block, Reply

# Each fault with the occasion on which it strikes, unless another is asked for.
FAULTS = {
    "timeout": "reply",
    "late_reply": "reply",
    "dropped_connection": "reply",
    "stray_ff": "reply",
    "chunk_size_reply": "reply",
    "missing_eoi": "reply",
    "cut_off_block": "block",
    "lost_byte": "block",
    "indefinite_block": "block",
    "missing_terminator": "block",
    "doubled_terminator": "block",
    "lf_in_block": "acquisition",
    "holes": "acquisition",
    "clipping": "acquisition",
    "knob_turned": "acquisition",
    "no_trigger": "acquisition",
    "stopped_early": "acquisition",
}

_CHUNK_SIZE = 20480  # PyVISA's default
_BLOCK_HEADER = re.compile(rb"\A([^#%]*)#(?:" + b"|".join(rb"%d\d{%d}" % (n, n) for n in range(1, 10)) + b")")


@dataclass
class _Armed:
    name: str
    occasion: str
    to_skip: int
    persistent: bool


class Faults:
    def __init__(self, seed: int | None) -> None:
        # Apart from the bench's random numbers, so that a fault changes no noise.
        self.random = np.random.default_rng(None if seed is None else [seed, 3])
        self.struck: list[str] = []
        self._armed: list[_Armed] = []

    def inject(self, name: str, after: int | range, persistent: bool, on: str | None) -> None:
        if name not in FAULTS:
            raise ValueError(f"no fault is called {name!r}; there are {', '.join(FAULTS)}")
        occasions = ["acquisition"] if FAULTS[name] == "acquisition" else ["reply", "block"]
        if on is not None and on not in occasions:
            raise ValueError(f"{name} cannot strike on {on!r}, only on {' or '.join(occasions)}")
        choices = after if isinstance(after, range) else [after]
        if not choices or min(choices[0], choices[-1]) < 0:
            raise ValueError(f"after must be a count or a range of counts, but is {after}")
        to_skip = choices[int(self.random.integers(len(choices)))]
        self._armed.append(_Armed(name, on or FAULTS[name], to_skip, persistent))

    def clear(self) -> None:
        self._armed.clear()

    def strike(self, *occasions: str) -> set[str]:
        """The faults that are due now that one of these occasions has come."""
        due = set()
        for fault in [fault for fault in self._armed if fault.occasion in occasions]:
            fault.to_skip -= 1
            if fault.to_skip < 0:
                due.add(fault.name)
                self.struck.append(fault.name)
        self._armed = [fault for fault in self._armed if fault.persistent or fault.to_skip >= 0]
        return due

    def message(self, replies: list[Reply], terminator: bytes, due: set[str]) -> bytes:
        """The replies as one response message, damaged by the faults that are due."""
        if "indefinite_block" in due and isinstance(replies[-1], Block):
            replies = [*replies[:-1], Block(_BLOCK_HEADER.sub(rb"\1#0", replies[-1]))]
        body = b";".join(reply if isinstance(reply, Block) else reply.encode() for reply in replies)
        if "stray_ff" in due:
            body = b"\xff" + (terminator if self.random.random() < 0.5 else b"") + body
        if "cut_off_block" in due:
            return body[: max(int(len(body) * self.random.uniform(0.1, 0.9)), 1)]
        if "lost_byte" in due:
            lost = int(len(body) * self.random.uniform(0.5, 0.9))
            body = body[:lost] + body[lost + 1 :]
        if "missing_terminator" in due:
            terminator = b""
        if "doubled_terminator" in due:
            terminator *= 2
        if "chunk_size_reply" in due:
            body += b" " * (-len(body + terminator) % _CHUNK_SIZE)
        return body + terminator
