"""The one place that calls PyVISA, with the work-rounds for pyvisa-py 0.8."""

import itertools
import math
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, cast

import pyvisa
from pyvisa import rname
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument

from ttrecs_drivers.connection import Connection
from ttrecs_drivers.errors import InstrumentError, TransientError

# A serial read has to finish within the timeout, and 9600 baud carries 960 bytes a second.
_SERIAL_CHUNK = 256
# A Prologix adapter gives up on a silent instrument after 3 s at most, and has to be asked again.
_ADAPTER_PATIENCE = 1.0

_INSTALL_VISA = (
    "Install a VISA library (NI-VISA or the Keysight IO Libraries, 64-bit for a 64-bit Python), "
    "or set the VISA library to '@py' for LAN, RS-232 and Prologix links."
)
_INSTALL_FOR = {
    "GPIB": "Install your GPIB card's VISA library (NI-VISA with NI-488.2, or the Keysight IO Libraries), "
    "or on Linux install linux-gpib and `pip install gpib-ctypes`. For a Prologix adapter, name it too.",
    "USB": "Install a VISA library (NI-VISA, Keysight IO Libraries), or libusb and `pip install pyusb`.",
}

_lock = threading.RLock()


def resource_manager(library: str) -> pyvisa.ResourceManager:
    """PyVISA shares one manager per library across the process.

    So it is never closed here, and never kept: other code may close it, and this then gives a new one.
    """
    try:
        with _lock:
            return pyvisa.ResourceManager(library)
    except (OSError, ValueError, pyvisa.Error) as error:
        raise InstrumentError(
            f"The VISA library {library!r} cannot be loaded ({_reason(error)}). {_INSTALL_VISA}"
        ) from error


class VisaPort:
    """A `Port` over any VISA resource. A message that ends without a line feed is given one."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._name = parse_address(connection.resource, connection.adapter)
        self._serial = self._name.interface_type == "ASRL"
        self._bare = self._serial or self._name.resource_class == "SOCKET"
        only_in_pyvisa_py = connection.adapter or "," in getattr(self._name, "host_address", "")
        self._library = "@py" if only_in_pyvisa_py else connection.visa_library
        self._eoi_seen = False
        self._resource: MessageBasedResource | None = None
        self._adapter: _Adapter | None = None

    def connect(self) -> None:
        if self._adapter:
            self._adapter.drop()
        self.close()
        self._eoi_seen = False
        manager = resource_manager(self._library)
        try:
            self._resource = self._open(manager)
            if not self._bare:
                self._resource.clear()
        except Exception as error:  # pyvisa-py raises plain Exception, among many others
            self.close()
            if isinstance(error, ValueError | NotImplementedError) and not self._connection.adapter:
                advice = _INSTALL_FOR.get(self._name.interface_type, _INSTALL_VISA)
                raise InstrumentError(
                    f"{self._connection.resource}: no driver for this kind of link. {advice}"
                ) from error
            raise TransientError(f"cannot connect ({_reason(error)})") from error

    def write(self, data: bytes) -> None:
        try:
            self._timed(self._connection.timeout).write_raw(data)
        except Exception as error:
            raise TransientError(f"cannot send ({_reason(error)})") from error

    def read(self, count: int, timeout: float) -> bytes:
        if not (self._eoi_seen or self._bare or self._connection.adapter):
            return self._read_first_reply(timeout)
        if not self._adapter or count > 1:
            return self._read_once(count, timeout)
        patience = _patience(self._connection)
        for _ in range(math.ceil(timeout / patience)):
            if data := self._read_once(count, min(timeout, patience)):
                return data
            self._adapter.ask_again()
        return b""

    def close(self) -> None:
        if self._resource:
            with suppress(Exception):
                self._resource.close()
        if self._adapter:
            self._adapter.leave()
        self._resource = self._adapter = None

    def _open(self, manager: pyvisa.ResourceManager) -> MessageBasedResource:
        name = self._connection.resource
        if self._connection.adapter:
            self._adapter = _Adapter.join(manager, self._connection.adapter, self._connection)
            name = f"GPIB{self._adapter.board}::{name.split('::', 1)[1]}"
        resource = _open_resource(manager, name, self._connection.timeout)
        if self._bare:
            resource.read_termination = "\n"
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = self._connection.baud_rate
        return resource

    def _timed(self, timeout: float) -> MessageBasedResource:
        if not self._resource:
            raise ConnectionError("not connected")
        # Behind a Prologix adapter, only the adapter's timeout counts.
        timer = self._adapter.resource if self._adapter else self._resource
        if timer.timeout != _milliseconds(timeout):
            timer.timeout = _milliseconds(timeout)
        return self._resource

    def _read_first_reply(self, timeout: float) -> bytes:
        """A read that times out loses what it had, so a reply without EOI would look like no reply at all."""
        first = self._read_once(1, timeout, whole=False)
        if len(first) != 1 or not first.isascii() or first.isspace():  # nothing, or no start of a reply
            return first
        if not (rest := self._read_once(1, self._connection.timeout)):
            raise TransientError(
                "its reply begins but does not end with EOI (set the instrument's GPIB terminator to EOI "
                "with LF)"
            )
        self._eoi_seen = True
        return first + rest

    def _read_once(self, count: int, timeout: float, whole: bool = True) -> bytes:
        """Where the link has messages, the `whole` of one is read, whatever the count."""
        try:
            resource = self._timed(timeout)
            streamed = self._bare or self._adapter
            if self._serial:
                count = min(count, _SERIAL_CHUNK)
            with resource.ignore_warning(
                StatusCode.success_max_count_read, StatusCode.success_device_not_present
            ):
                data, status = resource.visalib.read(
                    resource.session, resource.chunk_size if whole and not streamed else count
                )
        except Exception as error:
            if isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout:
                return b""
            raise TransientError(f"the connection broke ({_reason(error)})") from error
        ended = not streamed and status != StatusCode.success_max_count_read
        return bytes(data) + b"\n" if ended and not data.endswith(b"\n") else bytes(data)


@dataclass(eq=False)
class _Adapter:
    """A Prologix adapter takes one connection, which a scope and a switch on its bus have to share."""

    name: str
    board: int
    manager: pyvisa.ResourceManager
    resource: MessageBasedResource
    users: int = 0

    @staticmethod
    def join(manager: pyvisa.ResourceManager, name: str, connection: Connection) -> "_Adapter":
        kind, address = _parse(name).interface_type, name.split("::", 1)[1]
        with _lock:
            if address in _adapters and _adapters[address].manager is not manager:
                _adapters[address].drop()
            if address not in _adapters:
                board = next(_boards)
                resource = _open_resource(manager, f"{kind}{board}::{address}", connection.timeout)
                # Shorter than our own wait, so that the adapter is idle when it is asked again.
                resource.write_raw(b"++read_tmo_ms %d\n" % _milliseconds(0.8 * _patience(connection)))
                _adapters[address] = _Adapter(address, board, manager, resource)
            _adapters[address].users += 1
            return _adapters[address]

    def ask_again(self) -> None:
        """pyvisa-py sends `++read` once per write; this makes the next read send it again."""
        _py_session(self.resource).plus_plus_read = True

    def leave(self) -> None:
        with _lock:
            self.users -= 1
            if not self.users:
                self.drop()

    def drop(self) -> None:
        with _lock:
            if _adapters.get(self.name) is self:
                del _adapters[self.name]
                with suppress(Exception):
                    self.resource.close()


_adapters: dict[str, _Adapter] = {}
# pyvisa-py finds adapters by board number, process-wide. Numbers of our own keep two adapters apart,
# and keep an adapter from capturing the resources of a real GPIB card.
_boards = itertools.count(100)


class _Socket(socket.socket):
    """pyvisa-py takes a closed connection for silence, and when it drains one it never returns."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionResetError("closed by the instrument")
        return data


def _open_resource(manager: pyvisa.ResourceManager, name: str, timeout: float) -> MessageBasedResource:
    resource = cast(MessageBasedResource, manager.open_resource(name, open_timeout=_milliseconds(timeout)))
    resource.timeout = _milliseconds(timeout)
    session = _py_session(resource)
    link = getattr(session, "interface", None)
    for owner, attribute in ((session, "interface"), (link, "sock")):  # socket and Prologix; VXI-11
        plain = getattr(owner, attribute, None)
        if type(plain) is socket.socket:
            guarded = _Socket(fileno=plain.detach())
            # Without this a command followed by a query stalls for 40 ms. The VISA attribute cannot be set.
            guarded.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            setattr(owner, attribute, guarded)
    return resource


def _py_session(resource: MessageBasedResource) -> Any:
    """The pyvisa-py session behind a resource, or None with another library."""
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def _parse(name: str) -> rname.ResourceName:
    try:
        return rname.parse_resource_name(name)
    except ValueError as error:
        raise InstrumentError(
            f"{name!r} is not a VISA resource name. Write it like GPIB0::7::INSTR, "
            "TCPIP::host::inst0::INSTR, TCPIP::host::5025::SOCKET, ASRL1::INSTR or, for an adapter, "
            "PRLGX-TCPIP::host::INTFC."
        ) from error


def parse_address(resource: str, adapter: str | None) -> rname.ResourceName:
    instrument = _parse(resource)
    if adapter and not (
        _parse(adapter).interface_type.startswith("PRLGX") and isinstance(instrument, rname.GPIBInstr)
    ):
        raise InstrumentError(
            f"{instrument} cannot be reached through {adapter}. Write the adapter as "
            "PRLGX-TCPIP::host::INTFC or PRLGX-ASRL::port::INTFC, and the instrument as "
            "GPIB0::address::INSTR."
        )
    return instrument


def _patience(connection: Connection) -> float:
    return min(connection.timeout, _ADAPTER_PATIENCE)


def _milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))


def _reason(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
