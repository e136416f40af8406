"""The links, through real pyvisa-py code."""

import os
import socket
from importlib.util import find_spec

import pytest
import pyvisa

from drivers.benches import QUIET, assert_measures, assert_shows, connection_to, set_up
from drivers.bridges import hislip_server, serial_port
from ttrecs_drivers import Connection, InstrumentError, open_scope
from ttrecs_mocks import LINKS

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no pseudo-terminals")


@needs_pty
def test_an_11801_over_rs232(ttrecs_sim):
    mock = ttrecs_sim("tek11801", "socket", QUIET)
    with serial_port(mock.port) as path:
        connection = Connection(f"ASRL{path}::INSTR", visa_library="@py", baud_rate=19200)
        with open_scope(connection, "tek11801") as scope:
            assert_measures(scope, mock)


@needs_pty
def test_a_prologix_usb_adapter(ttrecs_sim):
    mock = ttrecs_sim("hp54750", "prologix", QUIET)
    with serial_port(mock.port) as path:
        connection = Connection(mock.resource, f"PRLGX-ASRL::{path}::INTFC")
        with open_scope(connection) as scope:
            assert_measures(scope, mock)


def test_hislip(ttrecs_sim):
    mock = ttrecs_sim("flexdca", "vxi11", QUIET)
    behind = pyvisa.ResourceManager("@py").open_resource(mock.resource, open_timeout=10_000, timeout=10_000)
    with behind, hislip_server(behind) as port:
        connection = Connection(f"TCPIP0::127.0.0.1::hislip0,{port}::INSTR", visa_library="@py")
        with open_scope(connection) as scope:
            assert_measures(scope, mock)


@pytest.mark.parametrize("link", LINKS)
def test_a_reply_of_exactly_the_chunk_size_needs_no_second_attempt(ttrecs_sim, tmp_path, link):
    mock, log = ttrecs_sim("agilent86100", link, QUIET), tmp_path / "log.txt"
    points = (20480 - len("#520472\n")) // 2
    with open_scope(connection_to(mock, transcript=log)) as scope:
        set_up(scope, mock, points=points)
        assert len(scope.acquire().tdr.volts) == points
    text = log.read_text(encoding="utf-8")
    assert "< #520472" in text
    assert text.count("scope =") == 1


def test_two_adapters_with_one_board_number_stay_apart(ttrecs_sim):
    first, second = ttrecs_sim("hp54750", "prologix", QUIET), ttrecs_sim("tek8000", "prologix", QUIET)
    with open_scope(connection_to(first)) as hp, open_scope(connection_to(second)) as tek:
        first.inject("dropped_connection")
        assert_measures(hp, first)
        assert_measures(tek, second)


def test_instruments_on_one_adapter_share_it_through_a_fault(ttrecs_sim):
    mock = ttrecs_sim("hp54750", "prologix", QUIET)
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        with open_scope(connection_to(mock)) as neighbour:
            mock.inject("dropped_connection")
            set_up(neighbour, mock)
            set_up(scope, mock)
        assert_shows(scope.acquire(), "open")


@pytest.mark.parametrize("link", LINKS)
def test_a_scope_outlives_the_shared_resource_manager(ttrecs_sim, link):
    mock = ttrecs_sim("hp54750", link, QUIET)
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock)
        pyvisa.ResourceManager("@py").close()
        assert_shows(scope.acquire(), "open")
        pyvisa.ResourceManager("@py").close()
        with open_scope(connection_to(mock)) as neighbour:
            assert neighbour.identity.model == "54750A"


def test_a_reply_without_eoi_is_named(ttrecs_sim):
    mock = ttrecs_sim("hp54750", "vxi11")
    mock.inject("missing_eoi", persistent=True)
    with pytest.raises(InstrumentError, match="does not end with EOI"):
        open_scope(connection_to(mock, timeout=0.3))


@pytest.mark.parametrize(
    ("resource", "adapter"),
    [
        ("TCPIP::127.0.0.1::{}::SOCKET", ""),
        ("TCPIP::127.0.0.1,{}::inst0::INSTR", ""),
        ("TCPIP::127.0.0.1::hislip0,{}::INSTR", ""),
        ("GPIB0::7::INSTR", "PRLGX-TCPIP::127.0.0.1::{}::INTFC"),
    ],
)
def test_a_refused_connection_is_a_clear_error(resource, adapter):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        port = not_listening.getsockname()[1]
        with pytest.raises(InstrumentError, match=f"{port}.*cannot (connect|send)"):
            open_scope(Connection(resource.format(port), adapter.format(port), "@py", timeout=0.5))


@pytest.mark.parametrize(
    ("connection", "message"),
    [
        (Connection("GPIB0::7::INSTR", visa_library="no-such-visa.dll"), "Install a VISA library"),
        (Connection("GPIB0::7::INSTR", visa_library="@nonsense"), "Install a VISA library"),
        (Connection("scope on the left"), "not a VISA resource name"),
        (Connection("GPIB0::7::INSTR", "GPIB1::3::INSTR"), "Write the adapter as"),
        (Connection("ASRL1::INSTR", "PRLGX-ASRL::3::INTFC"), "Write the adapter as"),
        (Connection("GPIB0::7::INSTR", timeout=0), "positive time"),
    ],
)
def test_a_connection_that_cannot_work_says_what_to_do(connection, message):
    with pytest.raises(InstrumentError, match=message):
        open_scope(connection)


def test_a_missing_gpib_driver_says_what_to_install():
    if find_spec("gpib") or find_spec("gpib_ctypes"):
        pytest.skip("a GPIB driver is installed")
    with pytest.raises(InstrumentError, match=r"NI-488\.2.*linux-gpib"):
        open_scope(Connection("GPIB0::7::INSTR", visa_library="@py"))
