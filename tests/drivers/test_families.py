"""Each family against a transcript written from its documented commands. The mock plays no part."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from ttrecs_drivers import Channel, ClippingError, InstrumentError, Settings, open_scope

TRANSCRIPTS = Path(__file__).parent / "transcripts"


@dataclass(frozen=True)
class Case:
    settings: Settings
    packing: str
    codes: tuple[int, int]
    """The first sample's code and that of all the others, chosen to hold a line feed."""
    volts: tuple[float, float]
    """What those codes stand for, worked out by hand from the transcript's scaling."""
    hole_high_low: tuple[int, int, int]
    modules: tuple[str, ...] = ()


HP_CODES = (31232, 32256, 31744)
CASES = {
    "hp54120": Case(
        Settings(16e-9, 10e-9, 500, 16, Channel("1", 0.64, 0.2), Channel("4", 0.32, 0.1)),
        ">h",
        (6144, 0x400A),
        (0.0, 0.2001953125),
        (-1, 32767, 0),
    ),
    "hp54750": Case(
        Settings(22e-9, 10e-9, 2000, 50, Channel("1", 0.08, 0.0)),
        ">h",
        (-1000, 0x0A0A),
        (1.059e-5, 4.7363775e-3),
        HP_CODES,
        ("83485A:US34430174",),
    ),
    "agilent86100": Case(
        Settings(24e-9, 5e-9, 1000, 64, Channel("1", 0.8, 0.2)),
        ">h",
        (-15900, 0x0A64),
        (0.0, 0.232),
        HP_CODES,
        ("54754A",),
    ),
    "flexdca": Case(
        Settings(24e-9, 5e-9, 1000, 64, Channel("1A", 0.8, 0.2)),
        "<h",
        (-16000, 0x0A00),
        (0.0, 0.232),
        HP_CODES,
        ("N1055A",),
    ),
    "tek8000": Case(
        Settings(40e-9, 5e-9, 1000, 64, Channel("1", 1.0, 0.25)),
        ">i",
        (-1_000_000_000, 0x0A000000),
        (0.0, 0.29194304),
        (-(2**31), 2**31 - 1, 1 - 2**31),
        ("80E04:B010101",),
    ),
    "tek11801": Case(
        Settings(50e-9, 5.12e-9, 512, 64, Channel("1", 1.0, 0.25)),
        "<h",
        (-16000, 0x0A00),
        (0.0, 0.29),
        (-32768, 32767, -32767),
    ),
}
each_family = pytest.mark.parametrize("family", CASES)


@pytest.fixture
def replay(tmp_path):
    """Goes through a family's transcript, with its first codes or some of its text replaced."""

    def run(family, first_codes=(), edit=("", ""), last_byte=0, **options):
        case = CASES[family]
        codes = [*(first_codes or case.codes[:1])]
        codes += [case.codes[1]] * (case.settings.points - len(codes))
        data = b"".join(struct.pack(case.packing, code) for code in codes)
        if family == "tek11801":
            data += bytes([last_byte])
        text = (TRANSCRIPTS / f"{family}.txt").read_text(encoding="utf-8")
        assert edit[0] in text
        text = text.replace("SAMPLES", "".join(f"\\x{byte:02x}" for byte in data)).replace(*edit)
        path = tmp_path / "session.txt"
        path.write_text(text, encoding="utf-8")
        with open_scope(f"REPLAY::{path}") as scope:
            request = scope.switch_step_on(*(channel.name for channel in case.settings.channels))
            assert (request is not None) == (family == "hp54120")
            scope.configure(case.settings)
            return scope.acquire(**options), scope.identity

    return run


@each_family
def test_a_record_comes_out_in_volts_on_the_instruments_time_axis(replay, family):
    case = CASES[family]
    acquisition, identity = replay(family)
    record, settings = acquisition.tdr, case.settings
    assert (identity.family, identity.modules) == (family, case.modules)
    assert record.volts[0] == pytest.approx(case.volts[0], abs=1e-12)
    assert record.volts[1:] == pytest.approx(np.full(settings.points - 1, case.volts[1]), abs=1e-12)
    assert record.start == pytest.approx(settings.start, abs=1e-18)
    assert record.interval == pytest.approx(settings.span / settings.points, abs=1e-20)
    assert acquisition.settings.span == pytest.approx(settings.span, abs=1e-18)
    assert replace(acquisition.settings, span=settings.span) == settings


def test_each_channel_has_its_own_scaling(replay):
    acquisition, _ = replay("hp54120")
    assert acquisition.tdt.channel == "4"
    assert acquisition.tdt.volts[:2] == pytest.approx([0.0, 0.10009765625])


@each_family
def test_clipping_is_an_error_unless_allowed(replay, family):
    _, high, low = CASES[family].hole_high_low
    with pytest.raises(ClippingError, match=r"3 of \d+ samples on channel 1"):
        replay(family, [high, high, low])
    record = replay(family, [high, high, low], allow_clipping=True)[0].tdr
    screen = CASES[family].settings.tdr
    assert list(np.flatnonzero(record.clipped_high)) == [0, 1]
    assert list(np.flatnonzero(record.clipped_low)) == [2]
    assert record.volts[1:3] == pytest.approx(screen.offset + np.array([0.5, -0.5]) * screen.range)


@each_family
def test_a_record_with_a_hole_is_taken_again(replay, family):
    with pytest.raises(InstrumentError, match="connected after the transcript's end"):
        replay(family, CASES[family].hole_high_low[:1], allow_clipping=True)


@pytest.mark.parametrize(
    ("family", "volts", "other"),
    [
        ("hp54750", ",100,2,1,", ",100,2,3,"),
        ("tek8000", '< "V";', '< "RHO";'),
        ("tek11801", "YUNIT:VOLTS", "YUNIT:RHO"),
        ("tek11801", "XUNIT:SECONDS", "XUNIT:METERS"),
    ],
)
def test_a_record_in_other_units_makes_the_driver_set_the_scope_again(replay, family, volts, other):
    with pytest.raises(InstrumentError, match=r"the driver sent .*(STIMulus|STEP|TDRState)"):
        replay(family, edit=(volts, other))


def test_an_11801_block_ends_in_zero_or_in_a_checksum_that_it_announces(replay):
    stored = "CRVCHK:NULL", "CRVCHK:CHKSM0"
    checksum = -(0x04 + 0x01 + 0x80 + 0xC1 + 511 * 0x0A) % 256  # of the count and the samples
    assert replay("tek11801", edit=stored, last_byte=checksum)[0].tdr.volts[0] == 0
    for options in ({"edit": stored, "last_byte": checksum + 1}, {"last_byte": checksum}):
        with pytest.raises(InstrumentError, match="the driver connected"):
            replay("tek11801", **options)


@pytest.mark.parametrize(
    ("family", "whole", "short"),
    [
        ("hp54120", "2,2,500,16,", "2,2,500,15,"),
        ("agilent86100", "2,2,1000,61,", "2,2,1000,50,"),
        ("flexdca", "< 0;64", "< 0;63"),
        ("tek8000", "< 0;64", "< 0;63"),
    ],
)
def test_an_incomplete_average_is_taken_again(replay, family, whole, short):
    with pytest.raises(InstrumentError, match="the driver connected"):
        replay(family, edit=(whole, short))


def test_flexdca_follows_the_byte_order_that_it_finds(replay):
    record = replay("flexdca", edit=("< LEND", "< BEND"))[0].tdr
    assert record.volts[1] == pytest.approx(0.2 + 0x000A * 1.25e-5)


@pytest.mark.parametrize("family", ["tek8000", "tek11801"])
def test_progress_follows_the_scopes_count(replay, family):
    calls = []
    replay(family, progress=lambda *call: calls.append(call))
    assert calls == [(0, 64), (20, 64), (64, 64)]
