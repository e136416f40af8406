"""Replies that real scopes have given, decoded by the drivers. No mock plays a part.

The preambles are as their owners published them. The samples are made up around the codes whose voltages
those owners state.
"""

import re
import struct

import numpy as np
import pytest

from ttrecs_drivers import Channel, Identity, Settings
from ttrecs_drivers.families.siglent import read_descriptor
from ttrecs_drivers.link import Link
from ttrecs_drivers.registry import load_family

WIDE = Settings(0.0, 100e-9, 100, 1, Channel("1", 100.0, 0.0))  # 50 ns per division on a Siglent


class Replies:
    """A port that answers each query from a table, by the last word of its header."""

    def __init__(self, table):
        self.table, self.unread = table, b""

    def write(self, data):
        if queries := re.findall(rb"(\w+)\?", data):
            self.unread = b";".join(self.table[query.decode()] for query in queries) + b"\n"

    def read(self, count, timeout):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data


def read(family, model, **table):
    driver = load_family(family)(Link(Replies(table), model, 1.0), Identity("", model, "", ""), "")
    return driver.read_record(WIDE.tdr, WIDE)


def samples(codes, count, dtype):
    return np.resize(codes, count).astype(dtype).tobytes()


@pytest.mark.parametrize(
    ("family", "model", "preamble", "header", "dtype", "volts", "start", "interval"),
    [
        (
            "rigol",
            "DS1074Z",
            b"0,0,1200,1,2.000000e-06,-1.200000e-03,0,2.000000e-02,-76,127",
            b"#9000001200",
            "u1",
            {49: -0.04, 201: 3.0},
            -1.2e-3,
            2e-6,
        ),
        (
            "rigol",
            "DS1074Z",
            b"0,2,4000,1,1.000000e-09,-1.200000e-03,0,2.093750e-02,-72,121",
            b"#9000004000",
            "u1",
            {49: 0.0},
            -1.2e-3,
            1e-9,
        ),
        (
            "rigol",
            "MHO954",
            b"1,0,1000,1,2.000000E-8,-1.000000E-5,0.000000,6.6667E-06,0,32768",
            b"#9000002000",
            "<u2",
            {32768: 0.0, 32768 + 7500: 0.05},
            -10e-6,
            20e-9,
        ),
        (
            "infiniivision",
            "DSO-X 3014A",
            b"+0,+0,+1000,+1,+2.00000000E-010,-1.00000000E-007,+0,+3.12500000E-002,+1.25000000E-002,+128",
            b"#800001000",
            "u1",
            {128: 0.0125, 160: 1.0125},
            -100e-9,
            200e-12,
        ),
    ],
)
def test_a_preamble_of_ten_fields(family, model, preamble, header, dtype, volts, start, interval):
    points = int(preamble.split(b",")[2])
    record = read(family, model, PREamble=preamble, DATA=header + samples(list(volts), points, dtype))
    assert record.volts[: len(volts)] == pytest.approx(list(volts.values()), abs=1e-6)
    assert (record.start, record.interval, len(record.volts)) == pytest.approx((start, interval, points))


def test_an_sds824x_hd_in_words_and_in_bytes():
    """Its descriptor counts 7680 codes to a division for either."""
    descriptor = bytearray(b"WAVEDESC".ljust(346, b"\0"))
    fields = {116: ("i", 1000), 156: ("f", 0.005), 164: ("f", 7680), 176: ("f", 0.5e-9), 180: ("d", 317e-9)}
    for position, (kind, value) in (fields | {328: ("f", 10)}).items():
        struct.pack_into("<" + kind, descriptor, position, value)
    data = b"#42000" + samples([2784], 1000, "<i2") + b"\n"
    record = read("siglent", "SDS824X HD", PREamble=b"#9000000346" + descriptor, DATA=data)
    assert record.volts[0] == pytest.approx(18.125e-3)
    assert (record.start, record.interval) == pytest.approx((67e-9, 0.5e-9), rel=1e-6, abs=0)
    _, scaling = read_descriptor(descriptor, 50e-9, width=1)
    assert scaling.zero + 10 * scaling.step == pytest.approx(16.67e-3, abs=5e-6)


def test_a_tektronix_preamble_of_18_fields():
    """The driver asks for each field by name. These are the names of that reply's fields, in its order."""
    names = (
        "BYT_Nr BIT_Nr ENCdg BN_Fmt BYT_Or WFId NR_Pt PT_Fmt XUNit XINcr XZEro PT_Off YUNit YMUlt YOFf YZEro"
    )
    reply = (
        b'1;8;BINARY;RI;MSB;"Ch1, ...";20000;Y;"s";32.0000E-9;-320.0000E-6;0;"V";8.0000E-3;0.0E+0;0.0E+0;'
        b"20000;200000000"
    )
    fields = dict(zip(names.split(), reply.split(b";"), strict=False))
    record = read("tekmso", "MDO3104", CURVe=b"#520000" + samples([25, -125], 20000, "i1"), **fields)
    assert record.volts[:2] == pytest.approx([0.2, -1.0])
    assert record.start + record.interval * np.array([0, 10000]) == pytest.approx([-320e-6, 0])


def test_a_whole_reply_that_a_tektronix_saved(field):
    """An .isf file is the reply itself. Its header also says where the screen's centre and its zero lie."""
    preamble, _, curve = (field / "binary" / "T0000CH1.ISF").read_bytes().partition(b":CURV ")
    curve = curve[: 9 + 1_250_000]  # a second record follows
    short = dict(re.findall(rb"(\w+) ([-+.\dE]+);", preamble))
    names = {"BYT_Nr": b"BYT_N", "NR_Pt": b"NR_P", "XINcr": b"XIN", "XZEro": b"XZE", "PT_Off": b"PT_O"}
    names |= {"YMUlt": b"YMU", "YOFf": b"YOF", "YZEro": b"YZE"}
    record = read("tekmso", "MDO3104", CURVe=curve, **{name: short[key] for name, key in names.items()})
    assert record.start + record.interval * len(record.volts) / 2 == pytest.approx(float(short[b"HDELAY"]))
    divisions = np.frombuffer(curve[9:], "i1") / 25 - float(short[b"VPOS"])
    np.testing.assert_allclose(record.volts, divisions * float(short[b"VSCALE"]), atol=1e-9)
