"""Message syntax, the three links, simulator commands and the switch."""

import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import pyvisa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ttrecs_mocks as mocks

ENDLESS_AVERAGE = ":SYST:HEAD OFF;:ACQ:POIN 16384;AVER ON;COUN 4096;:DIG CHAN1"


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        (":timebase:range 20 ns;SCAL?", ":TIM:SCAL 2.0000000000E-09"),
        (":SYST:LONG ON;:TIM:REF CENT;REF?", ":TIMEBASE:REFERENCE CENTER"),
        (":ACQ:COUN 8;*CLS;COUN?;*OPC?", ":ACQ:COUN 8;1"),
        (":ACQ:COUN 8;*RST;:ACQ:COUN?", ":ACQ:COUN 16"),
    ],
)
def test_mnemonics_headers_and_compound_messages(open_bus, message, reply):
    assert open_bus().ask(message) == reply


@pytest.mark.parametrize(
    ("message", "number"),
    [
        (":TIMEB:RANG 1E-9", -113),
        (":TIM:RANG 1E-9;ACQ:COUN 8", -113),
        (":CHAN5:OFFS 0", -113),
        (":RUN?", -113),
        (":TIM:RANG", -109),
        (":TIM:RANG 1,2", -108),
        (":TIM:RANG nan", -104),
        (":TIM:RANG 5 MV", -131),
        (":TIM:REF RIGHT", -141),
        (":SIM:CONN shrot", -224),
    ],
)
def test_a_bad_command_is_queued_as_an_error(open_bus, message, number):
    bus = open_bus()
    bus.write(":SYST:HEAD OFF", message)
    assert bus.ask(":SYST:ERR?;ERR?") == f"{number};0"


@pytest.mark.parametrize("model", ["agilent86100", "tek11801"])
@settings(max_examples=15, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.sampled_from([*":;,? \"'(#", "\xff", "TIM", "RANG", "TBM", "LEN", "CHM1", "SIM:", "1E999"]))
)
def test_nonsense_leaves_the_instrument_answering(open_bus, model, pieces):
    bus = open_bus(model, "vxi11")
    bus.visa.write_raw("".join(pieces).encode("latin-1") + b"\n")
    assert bus.ask("SIM:CONN?") == '"nothing",FORW'


@pytest.mark.parametrize("link", ["vxi11", "prologix"])
def test_device_clear_aborts_a_digitize(open_bus, link):
    bus = open_bus(link=link, time_scale=1)
    bus.write(ENDLESS_AVERAGE)
    bus.expect_silence(lambda: bus.ask("*OPC?"))
    bus.visa.clear()
    assert bus.ask(":ACQ:COUN?") == "4096"


def test_hanging_up_aborts_a_digitize_on_a_socket(open_bus):
    bus = open_bus(time_scale=1)
    assert bus.ask("*OPC?") == "1"
    bus.write(ENDLESS_AVERAGE + ";*OPC?")
    bus.expect_silence(bus.visa.read)
    bus.visa.close()
    assert open_bus(sim=bus.sim).ask(":ACQ:COUN?") == "4096"


def test_unread_and_unasked_replies_are_query_errors(open_bus):
    bus = open_bus(link="vxi11")
    bus.write(":SYST:HEAD OFF;*ESE 4;*IDN?")
    assert bus.visa.read_stb() == 16
    assert bus.ask(":SYST:ERR?") == "-410"
    bus.expect_silence(bus.visa.read)
    assert (bus.visa.read_stb(), bus.ask(":SYST:ERR?")) == (32, "-420")


def test_the_prologix_adapter_abandons_a_slow_reply(open_bus):
    bus = open_bus(link="prologix", time_scale=1)
    bus.adapter.write("++read_tmo_ms 1")
    bus.write(":ACQ:POIN +1000;AVER ON;COUN 40;:DIG CHAN1;*OPC?")
    bus.set_timeout(300)
    with pytest.raises(pyvisa.VisaIOError):
        bus.visa.read()
    bus.set_timeout(10_000)
    while not bus.visa.read_stb() & 16:
        pass
    assert bus.adapter.query("++read eoi") == "1\n"


def test_nobody_answers_at_another_gpib_address(open_bus):
    bus = open_bus(link="prologix")
    assert "Prologix" in bus.adapter.query("++ver")
    with pyvisa.ResourceManager("@py").open_resource("GPIB0::8::INSTR") as other:
        bus.expect_silence(lambda: other.query("*IDN?"))


def test_closing_ends_every_thread_and_frees_the_port(open_bus):
    before = set(threading.enumerate())
    bus = open_bus(time_scale=1)
    bus.ask("*IDN?")
    bus.write(ENDLESS_AVERAGE + ";*OPC?")
    bus.sim.close()
    assert set(threading.enumerate()) <= before
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", bus.sim.port))


def test_a_second_client_can_be_the_operator(open_bus):
    scope = open_bus("hp54120", devices={"Prüfling; 7": mocks.Attenuator(6)})
    operator = open_bus(sim=scope.sim)
    operator.visa.encoding = "utf-8"
    assert operator.ask("SIM:DEV?") == '"short","open","load","thru","nothing","Prüfling; 7"'
    assert operator.ask('SIMULATE:CONNECT "Prüfling; 7";SIM:STEP ON;SIM:CONN?') == '"Prüfling; 7",FORW'
    scope.write(":SYST:HEAD OFF;:TIM:DEL 25NS;:CHAN4:RANG 0.4;:DIG CHAN4;:WAV:SOUR WMEM4")
    assert int(scope.ask(":WAV:DATA?").split(",")[-1]) == pytest.approx(16384 + 8192, abs=300)


def test_the_switch_connects_one_device_at_a_time(open_bus):
    sim = open_bus(time_scale=1).sim
    name = sim.start_switch({1: "short", 102: ("thru", True)})
    with pyvisa.ResourceManager("@py").open_resource(name, read_termination="\n", timeout=10_000) as switch:
        assert switch.query("ROUT:CLOS (@1);CLOS (@102);*OPC?;CLOS? (@1,102);CLOS?") == "1;0,1;(@102)"
        assert switch.query("ROUTE:CLOSE (@3);:SYST:ERR?") == '-222,"Data out of range"'
        assert sim.connected == ("thru", True)
        assert switch.query("ROUT:OPEN (@102);CLOS?") == "(@)"
        assert sim.connected == ("nothing", False)
    with pytest.raises(ValueError, match="no 'dut'"):
        sim.start_switch({1: "dut"})


@pytest.mark.parametrize(
    "options",
    [
        {"model": "x"},
        {"link": "x"},
        {"mainframe": "x"},
        {"firmware": "x"},
        {"channels": (1, 1)},
        {"time_scale": -1},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        mocks.Simulation(**options)


def test_the_plugin_loads_no_numpy():
    script = "import sys, ttrecs_mocks.pytest_plugin; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.slow
def test_the_example_passes_in_a_project_of_its_own(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "test_with_mock_scope.py"
    (tmp_path / example.name).write_bytes(example.read_bytes())
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, check=False
    )
    assert run.returncode == 0, run.stdout.decode()
