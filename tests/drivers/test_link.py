"""Where replies and blocks end, on bytes written out here."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttrecs_drivers.controls import Mode
from ttrecs_drivers.errors import InstrumentError, TransientError
from ttrecs_drivers.identity import identify
from ttrecs_drivers.link import Link


class Bytes:
    """A port that hands out what it holds in pieces of one size, as a message-based link does."""

    def __init__(self, data, piece):
        self.data, self.piece = data, piece

    def write(self, data):
        pass

    def read(self, count, timeout):
        piece, self.data = self.data[: self.piece], self.data[self.piece :]
        return piece


def link(data, piece=7):
    return Link(Bytes(data, piece), "test", 1.0)


@pytest.mark.parametrize("data", [b"1.5\n", b"1.5\r\n", b"\n1.5\n", b"\xff\r\n1.5\n", b"\xff1.5\xff\n\n"])
def test_filler_round_a_reply_is_skipped(data):
    assert link(data).query("X?") == "1.5"


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "no reply to X"), (b"\n\xff", "no reply"), (b"1.2", "cut off"), (b"1\xff2\n", "garbled")],
)
def test_half_a_reply_is_no_reply(data, cause):
    with pytest.raises(TransientError, match=cause):
        link(data).query("X?")


@settings(derandomize=True, deadline=None)
@given(
    payload=st.lists(st.sampled_from(b"\n\r#;\xff\x00a"), min_size=1, max_size=30).map(bytes),
    prefix=st.sampled_from([b"", b"\n", b"\xff", b":CURVE "]),
    indefinite=st.booleans(),
    terminator=st.sampled_from([b"\n", b"\r\n", b"\n\n"]),
    piece=st.integers(1, 40),
)
def test_a_block_is_read_by_its_length_and_leaves_the_link_in_step(
    payload, prefix, indefinite, terminator, piece
):
    header = b"#0" if indefinite else b"#3%03d" % len(payload)
    stream = link(prefix + header + payload + terminator + b"next\n", piece)
    assert stream.read_ieee_block(len(payload)) == payload
    assert stream.read_line() == "next"


def test_a_block_may_lack_its_terminator():
    assert link(b"#14abcd").read_ieee_block(4) == b"abcd"


@pytest.mark.parametrize(
    "data",
    [
        b"#14ab",
        b"#14abc\n",
        b"#14ab\r\n",
        b"#14abcde\n",
        b"#0abc\n",
        b"#0abcdef\n",
        b"#10\n",
        b"#13abc\n",
        b"#x",
        b"1\n",
    ],
)
def test_a_block_of_the_wrong_length_is_refused(data):
    with pytest.raises(TransientError):
        link(data).read_ieee_block(4)


def test_a_short_block_is_not_made_up_by_half_of_a_cr_lf():
    stream = link(b"1\r\n#14abc\r\n", piece=3)
    assert stream.read_line() == "1"
    with pytest.raises(TransientError, match="cut off"):
        stream.read_ieee_block(4)


def test_an_unasked_reply_is_not_taken_for_the_next_one():
    stream = link(b"1\n2\n")
    assert stream.query("A?") == "1"
    with pytest.raises(TransientError, match="unexpected b'2'"):
        stream.query("B?")


@pytest.mark.parametrize("command", ["A\nB", "RANGE 5 \N{MICRO SIGN}s", "\x1b"])
def test_a_command_is_one_line_of_ascii(command):
    with pytest.raises(InstrumentError, match="one line of ASCII"):
        link(b"").write(command)


@pytest.mark.parametrize(
    ("value", "good", "bad"),
    [
        ("AVERage", ["AVER", "AVERAGE", "average"], ["AV", "NORM", "AVERAGED", ""]),
        ("ON", ["1", "ON", "+1"], ["0", "OFF", "ON1"]),
        ("ON1", ["ON1"], ["ON", "ON1AND2", "ON2"]),
        ("0", ["0.0E+0"], ["0.05"]),
    ],
)
def test_a_mode_is_recognised_in_any_spelling(value, good, bad):
    mode = Mode.of("X", value)
    assert [reply for reply in good + bad if mode.holds(reply)] == good


class Answering:
    """A port that answers one query, `delay` seconds late. It adds up the waits, and does not sleep."""

    def __init__(self, query, reply, delay):
        self.query, self.reply, self.delay, self.waited = query, reply, delay, 0.0

    def connect(self):
        self.unread = b""

    def write(self, data):
        self.unread = self.reply if data == self.query else b""

    def read(self, count, timeout):
        if not self.unread or timeout < self.delay:
            self.waited += timeout
            return b""
        data, self.unread = self.unread, b""
        return data


def test_an_11801_is_identified_soon_and_a_slow_scope_in_the_end():
    old = Answering(b"ID?\n", b"ID TEK/11801B,V81.1,FV1.0\n", 0)
    assert identify(Link(old, "test", 60.0), None)[0].model == "11801B"
    assert old.waited <= 2
    slow = Answering(b"*IDN?\n", b"Agilent,86100C,1,A.10\n", 30)
    assert identify(Link(slow, "test", 60.0), None)[0].model == "86100C"
