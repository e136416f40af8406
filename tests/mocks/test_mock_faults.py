"""Each injected fault does to a naive client what its name says."""

import socket

import numpy as np
import pytest

import ttrecs_mocks as mocks

SET_UP = ":SYST:HEAD OFF;:ACQ:POIN 100;:CHAN1:RANG 0.8;:WAV:FORM WORD"
BLOCK = b"#3200"


@pytest.fixture
def bus(open_bus):
    """On VXI-11 with no termination character, `read_raw` gives exactly one message."""
    bus = open_bus(link="vxi11")
    bus.visa.read_termination = None
    bus.write(SET_UP, ":DIG CHAN1")
    return bus


def raw(bus, message=":WAV:DATA?"):
    bus.write(message)
    return bus.visa.read_raw()


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("missing_terminator", lambda intact: intact[:-1]),
        ("doubled_terminator", lambda intact: intact + b"\n"),
        ("indefinite_block", lambda intact: b"#0" + intact.removeprefix(BLOCK)),
    ],
)
def test_framing_faults_strike_one_block(bus, fault, expected):
    intact = raw(bus)
    assert intact.startswith(BLOCK)
    bus.sim.inject(fault)
    assert raw(bus, "*OPC?") == b"1\n"
    assert [raw(bus), raw(bus)] == [expected(intact), intact]
    assert bus.sim.struck == (fault,)


def test_a_cut_off_block(bus):
    intact = raw(bus)
    bus.sim.inject("cut_off_block")
    cut = raw(bus)
    assert intact.startswith(cut)
    assert len(BLOCK) < len(cut) < len(intact) - 2


def test_a_persistent_fault_waits_its_turn_and_stays_until_cleared(bus):
    bus.write("SIM:FAUL stray_ff,2,PERS")
    assert [raw(bus, "*OPC?")[0] for _ in range(4)] == [ord("1"), ord("1"), 0xFF, 0xFF]
    assert raw(bus, "SIM:CONN?") == b'"nothing",FORW\n'
    assert raw(bus, "SIM:FAUL:CLE;*OPC?") == b"1\n"


def test_the_seed_picks_the_moment(open_bus):
    def moment(seed):
        bus = open_bus(link="vxi11", seed=seed)
        bus.sim.inject("stray_ff", after=range(8))
        return [raw(bus, "*OPC?")[0] for _ in range(8)].index(0xFF)

    moments = [moment(seed) for seed in (0, 1, 2, 3, 0)]
    assert moments[0] == moments[-1]
    assert len(set(moments)) > 1


def test_a_reply_of_the_chunk_size(bus):
    bus.sim.inject("chunk_size_reply")
    bus.write("*OPC?")
    assert bus.visa.read_bytes(20480) == b"1".ljust(20479) + b"\n"


@pytest.mark.parametrize("link", mocks.LINKS)
def test_a_timeout_loses_one_reply(open_bus, link):
    bus = open_bus(link=link)
    bus.sim.inject("timeout")
    bus.expect_silence(lambda: bus.ask("*IDN?"))
    assert bus.ask("*OPC?") == "1"


@pytest.mark.parametrize(("link", "answer"), [("socket", "1"), ("vxi11", "0")])
def test_a_late_reply_survives_all_but_a_real_device_clear(open_bus, link, answer):
    bus = open_bus(link=link)
    bus.sim.inject("late_reply")
    bus.expect_silence(lambda: bus.ask("*OPC?"))
    bus.visa.clear()
    assert bus.ask("*ESR?") == answer


def test_a_dropped_connection_leaves_the_settings(open_bus, ttrecs_sim):
    sim = ttrecs_sim()
    sim.inject("dropped_connection")
    with socket.create_connection(("127.0.0.1", sim.port), timeout=10) as client:
        client.sendall(b":ACQ:COUN 5;COUN?\n")
        assert client.recv(100) == b""
    assert open_bus(sim=sim).ask(":ACQ:COUN?") == ":ACQ:COUN 5"


@pytest.mark.parametrize(("fault", "code"), [("holes", 31232), ("clipping", 32256)])
def test_bad_samples_spoil_one_acquisition(bus, fault, code):
    bus.sim.inject(fault, after=1)
    assert [code in bus.block(":DIG CHAN1;:WAV:DATA?") for _ in range(3)] == [False, True, False]


def test_line_feeds_in_a_block_change_no_voltage(bus):
    def volts():
        codes = np.array(bus.block(":DIG CHAN1;:WAV:DATA?"))
        return codes * float(bus.ask(":WAV:YINC?")) + float(bus.ask(":WAV:YOR?"))

    intact = volts()
    assert raw(bus).count(b"\n") == 1
    bus.sim.inject("lf_in_block")
    np.testing.assert_allclose(volts(), intact, atol=1e-9)
    assert raw(bus).count(b"\n") == 101


def test_a_turned_knob_shows_in_the_preamble(bus):
    bus.sim.inject("knob_turned", persistent=True)
    assert len({bus.ask(":DIG CHAN1;:WAV:PRE?") for _ in range(10)}) == 10


def test_with_no_trigger_the_average_never_ends(bus):
    bus.sim.inject("no_trigger")
    bus.expect_silence(lambda: bus.ask(":DIG CHAN1;*OPC?"))
    bus.visa.clear()
    assert bus.ask(":WAV:COUN?;:DIG CHAN1;:WAV:COUN?") == "0;1"


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("gremlins", {}, "there are timeout"),
        ("holes", {"on": "block"}, "only on"),
        ("holes", {"after": -1}, "count"),
    ],
)
def test_a_bad_fault_is_refused(ttrecs_sim, fault, options, message):
    with pytest.raises(ValueError, match=message):
        ttrecs_sim().inject(fault, **options)
