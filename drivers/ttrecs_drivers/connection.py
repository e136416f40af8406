"""Where an instrument is, and the byte pipe that reaches it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol


@dataclass(frozen=True)
class Connection:
    """How to reach an instrument. Where the defaults serve, the resource name alone will do in its place.

    Parameters
    ----------
    resource : str
        A VISA resource name such as ``"GPIB0::7::INSTR"``, or ``"REPLAY::"`` and the path of a transcript.
    adapter : str, optional
        The Prologix adapter in front of a GPIB resource, such as ``"PRLGX-TCPIP::192.0.2.5::INTFC"``.
    visa_library : str
        As PyVISA takes it: empty for an installed VISA or else pyvisa-py, ``"@py"``, or a library's path.
    timeout : float
        The wait for a reply or a trigger, in seconds. That for an average is longer by what it should take.
    baud_rate : int
        For RS-232 only.
    transcript : path, optional
        A file to which all bus traffic is added.
    """

    resource: str
    adapter: str | None = None
    visa_library: str = ""
    timeout: float = 10.0
    baud_rate: int = 9600
    transcript: Path | str | None = None


class Port(Protocol):
    """Bytes to and from one instrument. A broken connection raises `TransientError`."""

    def connect(self) -> None:
        """Starts afresh: drops the connection if there is one, opens it and sends a device clear."""

    def write(self, data: bytes) -> None: ...

    def read(self, count: int, timeout: float) -> bytes:
        """Some bytes, or none after `timeout`. Never waits for more than `count` or past a line feed."""

    def close(self) -> None: ...
