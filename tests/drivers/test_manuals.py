"""What the makers' manuals say that a real scope does, and what no manual rules out."""

from dataclasses import replace

import pytest

from drivers.benches import QUIET, assert_measures, assert_shows, connection_to, set_up, settings_for, tell
from ttrecs_drivers import Channel, ClippingError, InstrumentError, open_scope
from ttrecs_mocks.scopes import FAMILIES, SAMPLING_MODELS


@pytest.mark.parametrize("refuses", [[], ["values"]], ids=["clamps", "keeps its value"])
@pytest.mark.parametrize("model", SAMPLING_MODELS)
def test_limits_that_were_guessed_wrong_are_learned(ttrecs_sim, monkeypatch, model, refuses):
    monkeypatch.setattr(FAMILIES[model], "least_delay", 25.2e-9)
    mock = ttrecs_sim(model, "socket", QUIET, refuses=refuses)
    with open_scope(connection_to(mock), model) as scope:
        true, (tdr, tdt) = scope.limits, mock.channels
        scope.limits = guess = replace(true, min_range=1e-4, max_offset=5.0, max_averages=10000)
        channels = Channel(tdr, 7.0, 0.2), Channel(tdt, guess.min_range, -guess.max_offset)
        asked = replace(settings_for(mock, averages=10000), start=guess.min_start).with_channels(channels)
        actual = scope.configure(asked)
        expected = 25.2e-9, true.max_range, true.min_range, true.max_offset, true.max_averages
        taken = actual.start, actual.tdr.range, actual.tdt.range, -actual.tdt.offset, actual.averages
        assert taken == pytest.approx(expected, rel=1e-9, abs=0)
        now = scope.limits
        learned = now.min_start, now.max_range, now.min_range, now.max_offset, now.max_averages
        assert learned == pytest.approx(expected, rel=1e-9, abs=0)
        assert_measures(scope, mock)


def test_a_scope_that_starts_earlier_than_its_family_is_found_to(ttrecs_sim):
    mock = ttrecs_sim("tek11801")
    with open_scope(connection_to(mock), "tek11801") as scope:
        assert scope.limits.min_start == 24e-9
        assert scope.configure(settings_for(mock)).start == 25.5e-9
        assert scope.limits.min_start == 20e-9


def test_a_shorter_longest_record_is_learned(ttrecs_sim, monkeypatch):
    monkeypatch.setattr(FAMILIES["agilent86100"], "most_points", 4096)
    mock = ttrecs_sim("agilent86100")
    with open_scope(connection_to(mock)) as scope:
        assert scope.configure(settings_for(mock, points=8192)).points == 4096
        assert scope.limits.record_lengths == range(16, 4097)


def test_rounding_is_no_error_and_no_limit(ttrecs_sim):
    mock = ttrecs_sim("tek8000")
    with open_scope(connection_to(mock), setup=[":CH3:SCAle 0.0123456"]) as scope:
        before = scope.limits
        actual = scope.configure(replace(settings_for(mock), span=5.1234e-9, tdr=Channel("1", 0.33333, 0)))
        assert (actual.span, actual.tdr.range) == pytest.approx((5.12e-9, 0.3333), rel=1e-9, abs=0)
        assert scope.limits == before


@pytest.mark.parametrize("link", ["socket", "vxi11", "prologix"])
def test_an_11801_trace_that_lost_a_byte_is_read_again(ttrecs_sim, link):
    mock = ttrecs_sim("tek11801", link, QUIET)
    mock.connect("open")
    with open_scope(connection_to(mock), "tek11801") as scope:
        set_up(scope, mock)
        mock.inject("lost_byte")
        assert_shows(scope.acquire(), "open")
    assert mock.struck == ("lost_byte",)


@pytest.mark.parametrize("model", SAMPLING_MODELS)
def test_an_average_that_was_stopped_half_way_is_never_returned(ttrecs_sim, model):
    mock = ttrecs_sim(model, "socket", QUIET)
    with open_scope(connection_to(mock), model) as scope:
        set_up(scope, mock, averages=16)
        scope.acquire()  # which must leave no sign of completion behind
        scope.sample_rate, scope.bus.link.timeout = 1e9, 0.3
        mock.inject("stopped_early", persistent=True)
        with pytest.raises(InstrumentError, match=r"only 8 of 16 averages|Stop was pressed"):
            scope.acquire()


def test_the_54120_is_told_to_fill_every_time_bucket(ttrecs_sim):
    mock = ttrecs_sim("hp54120")
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock, averages=100)
        scope.acquire()
        assert tell(mock, ":WAV:PRE?").split(",")[3] == "100"


def test_a_tek8000_with_short_replies_and_its_errors_masked(ttrecs_sim):
    mock = ttrecs_sim("tek8000", "socket", QUIET)
    tell(mock, "VERBose OFF;:DESE 0;:CH2:EXTAtten:VALue 10;:CH2:POSition 2;*OPC?")
    with open_scope(connection_to(mock)) as scope:
        assert scope.identity.modules == ("80E04:MOCK002", "80E04:MOCK003")
        assert_measures(scope, mock)
    tell(mock, "DESE 0;*OPC?")
    with (
        open_scope(connection_to(mock), setup=[":BOGUS 1"]) as scope,
        pytest.raises(InstrumentError, match="refused :BOGUS 1"),
    ):
        scope.configure(settings_for(mock))


def test_a_tek8000_clips_at_its_input_window_and_not_at_the_screen(ttrecs_sim):
    mock = ttrecs_sim("tek8000", "socket", QUIET)
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        settings = set_up(scope, mock)
        scope.configure(replace(settings, tdr=Channel("1", 0.01, 0.0)))
        assert_shows(scope.acquire(), "open")
        scope.configure(replace(settings, tdr=Channel("1", 0.01, -0.2)))
        assert scope.acquire(allow_clipping=True).tdr.volts.max() == pytest.approx(0.3)
        with pytest.raises(ClippingError, match=r"is 1 V high around -0.2 V; move the offset"):
            scope.acquire()


def test_flexdca_channels_are_freed_from_differential_tracking(ttrecs_sim):
    mock = ttrecs_sim("flexdca", "socket", QUIET)
    tell(mock, ":DIFF1A:DMODe ON;:LTESt:ACQuire:CTYPe SAMPles;*OPC?")
    with open_scope(connection_to(mock)) as scope:
        assert set_up(scope, mock).tdt == settings_for(mock).tdt
        assert_measures(scope, mock)


@pytest.mark.parametrize("mainframe", ["N1000A", "N1010A"])
@pytest.mark.parametrize("refuses", [[], ["word_data"], ["word_data", "float_data"]], ids=str)
def test_flexdca_takes_any_data_format_and_sees_clipping_in_each(ttrecs_sim, mainframe, refuses):
    mock = ttrecs_sim("flexdca", "vxi11", QUIET, mainframe=mainframe, refuses=refuses)
    with open_scope(connection_to(mock)) as scope:
        assert_measures(scope, mock)
        mock.inject("holes")
        assert_shows(scope.acquire(), "thru")
        mock.inject("clipping")
        with pytest.raises(ClippingError, match="3 of 500"):
            scope.acquire()


def test_flexdca_that_sends_no_data_in_tdr_mode_says_so(ttrecs_sim):
    mock = ttrecs_sim("flexdca", refuses=["word_data", "float_data", "text_data"])
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock)
        with pytest.raises(InstrumentError, match=r"oscilloscope and eye modes only.*ttrecs correct"):
            scope.acquire()
