"""Each family, driven by hand through real PyVISA-py, gives the bench's waveform and has its traps."""

import re
import time

import numpy as np
import pytest

import ttrecs_mocks as mocks
from ttrecs_mocks.scopes import SAMPLING_MODELS

DEVICES = {"dut": mocks.Chain([mocks.Line(30, 200e-12), mocks.Attenuator(3)])}


def read_hp(bus, source):
    bus.write(f":WAV:SOUR {source};FORM WORD")
    points, _, dx, x0, _, dy, y0, yref = map(float, bus.ask(":WAV:PRE?").split(",")[2:10])
    return x0 + dx * np.arange(points), (np.array(bus.block(":WAV:DATA?")) - yref) * dy + y0


def hp54120(bus):
    bus.sim.set_front_panel_step(True)
    bus.write(":SYST:HEAD OFF", ":TIM:RANG 5NS;DEL 25.5 NS", ":ACQ:POIN 1024;TYPE AVER;COUN 16")
    bus.write(":CHAN1:RANG 640MV;OFFS 0.2;:CHAN4:RANG 0.64;OFFS 0.2", ":DIG CHAN1,CHAN4")
    assert bus.ask("*OPC?;:SYST:ERR?") == "1;0"
    return read_hp(bus, "WMEM1"), read_hp(bus, "WMEM4")


def hp54750(bus, step=":TDR2:STIM ON1"):
    bus.write(":SYST:HEAD OFF", step, ":TIM:RANG 5E-9;POS 25.5E-9", ":ACQ:POIN 1000;AVER ON;COUN 16")
    bus.write(":CHAN1:UNIT VOLT;SCAL 0.08;OFFS 0.2;:CHAN2:RANG 0.64;OFFS 0.2", ":DIG CHAN1,CHAN2")
    assert bus.ask("*OPC?;:SYST:ERR? STR") == '1;0,"No error"'
    return read_hp(bus, "CHAN1"), read_hp(bus, "CHAN2")


def agilent86100(bus):
    return hp54750(bus, ":SYST:MODE TDR;:TDR:STIM:MODE SING;STAT CHAN1,ON")


def flexdca(bus):
    bus.write(":SYST:MODE TDR", ":TDR:STIM:CHAN1A:STEP ON", ":TIM:XRAN 5E-9;POS 25.5E-9")
    bus.write(":ACQ:RLEN:MODE MAN", ":ACQ:RLEN 1000;SMO AVER;ECO 16")
    bus.write(*(f":CHAN{name}:DISP ON;YSC 0.08;YOFF 0.2" for name in ("1A", "1B")))
    bus.write(":ACQ:CDIS", ":LTES:ACQ:CTYP:WAV 16", ":LTES:ACQ:STAT ON", ":ACQ:RUN", "*OPC")
    assert bus.ask("*ESR?;:SYST:ERR?") == '1;0,"No error"'

    def read(name):
        bus.write(f":WAV:SOUR CHAN{name}")
        dx, x0, dy, y0 = map(float, bus.ask(":WAV:YFOR:XINC?;XOR?;WORD:ENC:YINC?;YOR?").split(";"))
        codes = np.array(bus.block(":WAV:YFOR:WORD:YDAT?", big_endian=False))
        return x0 + dx * np.arange(len(codes)), codes * dy + y0

    return read("1A"), read("1B")


def tek8000(bus):
    bus.write("HEAD OFF", "TDR:CH1:PRESET;UNI VOLT", "SEL:CH2 ON", "CH1:SCA 0.06;OFFS 0.2")
    bus.write("CH2:SCA 0.06;POS -3", "HOR:MAI:SCA 5E-10;REFP 0.1;POS 26E-9;RECO 1000")
    bus.write("ACQ:MOD AVER;NUMAV 16;STOPA:MOD COND;COND AVGC", "ACQ:DATA:CLE", "ACQ:STATE ON")
    assert bus.ask("BUSY?;*ESR?") == "0;0"

    def read(name):
        bus.write(f"DAT:SOU {name};ENC RIB;STOP 1000")
        codes = np.array(bus.block("CURV?", "i"))
        dx, x0, dy, y0 = map(float, bus.ask("WFMO:XIN?;XZE?;YSCA?;YZE?").split(";"))
        return x0 + dx * np.arange(len(codes)), codes * dy + y0

    return read("CH1"), read("CH2")


def tek11801(bus):
    bus.write("CHM1 TDRS:ON,SENS:0.06,OFFS:0;CHM2 SENSITIVITY:0.06,OFFSET:0", "TRI SOU:INT")
    bus.write("TBM TIM:5E-10,LEN:1024;MAINP 25.5E-9", "REM ALLTRACE", "GRA YUN:VOL,XUN:SEC")
    bus.write('TRA1 DES:"AVG(M1)"', 'TRACE2 DESCRIPTION:"M2";AVG ON', "NAV 16", "COND TYP:AVG;COND WAIT")
    assert bus.ask("COND? REMA;EVENT?") == "CONDACQ REMAINING:0;EVENT 0"

    def read(trace):
        bus.write("ENC WAV:BIN;BYT.OR LSB", f"OUT {trace};WAV?")
        reply = bus.visa.read_raw()
        head = reply[: reply.index(b"%") + 1]
        reply += bus.visa.read_bytes(len(head) + 2 + 2049 + 2 - len(reply))
        counted = reply[len(head) : -2]
        assert (int.from_bytes(counted[:2]), counted[-1]) == (2049, 0)
        keys = dict(re.findall(r"([A-Z]+):([^,;]+)", head.decode()))
        x0, dx, y0, dy = (float(keys[key]) for key in ("XZERO", "XINCR", "YZERO", "YMULT"))
        assert dx == pytest.approx(5e-12, abs=1e-20)
        return x0 + dx * np.arange(1024), y0 + dy * np.frombuffer(counted[2:-1], "<i2")

    return read("TRA1"), read("TRACE2")


SCRIPTS = {script.__name__: script for script in (hp54120, hp54750, agilent86100, flexdca, tek8000, tek11801)}


@pytest.mark.parametrize("link", mocks.LINKS)
@pytest.mark.parametrize("model", SAMPLING_MODELS)
def test_a_script_reads_the_benchs_waveform(open_bus, model, link):
    bus = open_bus(model, link, devices=DEVICES)
    assert bus.ask('SIM:CONN "dut",REV;:SIM:CONN?') == '"dut",REV'
    (times, tdr), (_, tdt) = SCRIPTS[model](bus)
    rig = mocks.Rig(bus.sim.bench, DEVICES)
    rig.connect("dut", reversed=True)
    expected = rig.capture(25.5e-9, times[1] - times[0], len(times))
    np.testing.assert_allclose(times, expected.time, rtol=1e-9)
    if model == "tek11801":  # its levels have a test of their own
        tdr, tdt = tdr - tdr[0] + expected.tdr[0], tdt - tdt[0] + expected.tdt[0]
    np.testing.assert_allclose([tdr, tdt], [expected.tdr, expected.tdt], rtol=0, atol=1.1e-5)


def test_early_86100_firmware_speaks_only_the_old_dialect(open_bus):
    old, new = open_bus(firmware="A.05.00"), open_bus()
    assert old.ask(":SYST:HEAD OFF;MODE TDR;:TDR:STIM:STAT CHAN1,ON;:SYST:ERR?") == "-113"
    assert new.ask(":SYST:HEAD OFF;MODE TDR;:TDR2:STIM ON1;:SYST:ERR?") == "-113"
    assert hp54750(old)[0][1][-1] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize(
    ("model", "message", "reply"),
    [
        ("hp54120", ":TIM:DEL 0;DEL?", ":TIM:DEL 1.6000000000E-08"),
        ("hp54120", ":ACQ:POIN 8192;POIN?;:TIM:RANG 1NS;:ACQ:POIN?", ":ACQ:POIN 1024;:ACQ:POIN 1000"),
        ("hp54120", ":WAV:SOUR CHAN1;:TDR2:STIM ON;:SYST:ERR?;ERR?", ":SYST:ERR -141;:SYST:ERR -113"),
        ("hp54750", ":SYST:MODE TDR;:SYST:ERR?", ":SYST:ERR -113"),
        ("hp54750", ":TDR2:PRES;STIM?;:CHAN1:UNIT?", ":TDR2:STIM ON1;:CHAN1:UNIT REFL"),
        ("hp54750", ":ACQ:POIN 9999;POIN?", ":ACQ:POIN 4096"),
        ("agilent86100", ":TDR:STIM:STAT CHAN1,ON;:SYST:ERR?", ":SYST:ERR -221"),
        ("agilent86100", ":ACQ:POIN MAX;:SYST:ERR?", ":SYST:ERR -141"),
        ("agilent86100", ":SYST:MODE TDR;:ACQ:AVER?;:CHAN1:UNIT?", ":ACQ:AVER 1;:CHAN1:UNIT OHM"),
        ("agilent86100", ":SYST:HEAD 0;:TIM:POS 0;POS?;:SYST:ERR?", "2.4000000000E-08;-222"),
        ("agilent86100", ":SYST:HEAD 0;:ALER?;:ACQ:RUNT WAV,4;:RUN;:ALER?;:ALER?", "0;1;0"),
        ("flexdca", ":DIFF1A:DMOD ON;:CHAN1B:YOFF 0.1;YOFF?", "0.0000000000E+00"),
        ("tek8000", "HEAD 0;:HOR:MAIN:REC 999;*ESR?;:ALLE?", '16;527,"Parameter rounded"'),
        ("tek8000", "HEAD 0;:DESE 0;:BOGUS;*ESR?;:VERB 0;:DAT:TIM?", "0;MAI"),
        ("tek8000", "HEAD 0;:CH1:EXTA:VAL 10;:TDR:CH1:STEP:STATE 1;:CH1:EXTA:VAL?", "1.0000000000E+00"),
        ("flexdca", ":ACQ:RLEN 1000;RLEN?;:MOD? SLOT2", "2048;Not Present"),
        ("flexdca", ":CHAN1A:YSC? MAX;:SYST:BORD?", "1.0000000000E-01;LEND"),
        ("tek8000", "TDR:CH1:PRESET;UNI?", ":TDR:CH1:UNITS RHO"),
        ("tek8000", "HOR:MAIN:REC 4096;REC?", ":HORIZONTAL:MAIN:RECORDLENGTH 4000"),
        ("tek8000", "HEAD 0;:HOR:MAIN:POS 0;POS?", "2.0000000000E-08"),
        ("tek8000", "HEAD 0;:SYST:ERR?;:EVENT?;*ESR?;:ALLE?;:EVENT?", '1;32;113,"Undefined header";0'),
        ("tek8000", "HEAD 0;:ACQ:STOPA:MOD COND;:ACQ:STATE ON;:BUSY?;:TRIG:SOU TDR;:BUSY?", "1;0"),
        ("tek11801", "TBM LEN:1000;TBM? LEN;LON OFF;TBM? LEN", "TBMAIN LENGTH:1024;TBM LEN:1024"),
        ("tek11801", "*OPC?;STB?;EVENT?;STB?", 'STBYTE 97;EVENT 113,"Undefined header";STBYTE 0'),
        ("tek11801", "INI;GRA? YUN", "GRATICULE YUNIT:RHO"),
    ],
)
def test_traps(open_bus, model, message, reply):
    assert open_bus(model).ask(message) == reply


def test_the_11801_answers_idn_with_one_byte(open_bus):
    bus = open_bus("tek11801", "vxi11")
    bus.write("*IDN?")
    assert bus.visa.read_raw() == b"\xff"
    assert bus.ask("ID?").startswith("ID TEK/11801B,")


def test_the_tek8000_describes_the_last_curve_sent(open_bus):
    bus = open_bus("tek8000")
    tek8000(bus)
    bus.write("HOR:MAIN:SCA 1E-9;:TDR:CH1:UNI RHO;:ACQ:STATE ON;:DAT:SOU CH1;STOP 100")
    assert bus.ask("WFMO:XIN?;YUN?") == '5.0000000000E-12;"V"'
    assert len(bus.block("CURV?", "i")) == 100
    assert bus.ask("WFMO:XIN?;YUN?") == '1.0000000000E-11;"rho"'


def test_an_average_that_is_not_restarted_shows_the_device_before(open_bus):
    bus = open_bus("tek8000")
    bus.sim.connect("short")
    tek8000(bus)
    bus.sim.connect("open")
    bus.write("DAT:SOU CH1;ENC FPB")

    def level(*messages):
        bus.write(*messages, "ACQ:STATE ON")
        return bus.block("CURV?", "f")[-1]

    assert level() == pytest.approx(0, abs=0.01)
    sixteen_more = level("ACQ:STOPA:COND ACQW;COUN 32")
    assert sixteen_more == pytest.approx(0.4 * (1 - (15 / 16) ** 16), abs=0.01)
    assert level("ACQ:DATA:CLE") == pytest.approx(0.4, abs=0.01)


def test_data_follows_the_units_and_marks_what_is_off_the_screen(open_bus):
    bus = open_bus()
    bus.sim.connect("load")
    agilent86100(bus)
    bus.write(":CHAN1:UNIT OHM;:CHAN2:OFFS 0.5;:DIG CHAN1,CHAN2")
    assert read_hp(bus, "CHAN1")[1][-1] == pytest.approx(50, abs=1)
    assert set(bus.block(":WAV:SOUR CHAN2;DATA?")) == {31744}
    assert set(bus.block(":WAV:FORM BYTE;DATA?", "b")) == {126}
    assert set(bus.ask(":WAV:SOUR CHAN3;FORM ASC;DATA?").split(",")) == {"99.999E+36"}


def test_a_step_on_the_other_channel_drives_port_2(open_bus):
    bus = open_bus("hp54750")
    bus.sim.connect("open")
    (_, tdr), (_, tdt) = hp54750(bus, ":TDR2:STIM ON2")
    assert (tdr[-1], tdt[-1]) == pytest.approx((0, 0.388), abs=0.01)  # its step is 3 % lower


def test_flexdcas_opc_query_waits_for_the_limit_test(open_bus):
    bus = open_bus("flexdca", time_scale=0.5)
    bus.write(":ACQ:STOP;CDIS;:LTES:ACQ:CTYP:WAV 10;:LTES:ACQ:STAT ON")
    assert bus.ask(":ACQ:RUN;*OPC?;:MEAS:LTES:ACQ:COUN?") == "1;10"


def test_averaging_takes_time_and_can_be_polled(open_bus):
    bus = open_bus(time_scale=0.5)
    bus.write(":SYST:HEAD OFF;:STOP;:ACQ:POIN 1000;AVER ON;COUN 40;RUNT WAV,40;:AEEN 1;:CDIS")
    started = time.monotonic()
    assert bus.ask(":RUN;*OPC;*ESR?") == "0"
    while bus.ask("*ESR?") == "0":
        time.sleep(0.01)
    assert time.monotonic() - started >= 0.5 * 1000 * 40 / 200e3
    assert bus.ask(":WAV:COUN?") == "40"
