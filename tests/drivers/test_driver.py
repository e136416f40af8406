"""The shared procedure, against the mock."""

import time
from dataclasses import replace

import pytest

from drivers.benches import QUIET, assert_measures, assert_shows, connection_to, set_up, settings_for, tell
from ttrecs_drivers import Channel, InstrumentError, open_scope
from ttrecs_mocks import LINKS
from ttrecs_mocks.scopes import SAMPLING_MODELS

each_model = pytest.mark.parametrize("model", SAMPLING_MODELS)


@pytest.mark.parametrize("link", LINKS)
@each_model
def test_every_family_measures_over_every_link(ttrecs_sim, model, link):
    mock = ttrecs_sim(model, link, QUIET)
    with open_scope(connection_to(mock), model) as scope:
        assert_measures(scope, mock)


@pytest.mark.parametrize(
    ("model", "member"),
    [
        *((model, {}) for model in SAMPLING_MODELS),
        ("hp54750", {"mainframe": "83480A", "channels": (3, 4)}),
        ("agilent86100", {"mainframe": "86100A"}),
        ("agilent86100", {"mainframe": "86100B", "firmware": "A.06.00", "channels": (2, 1)}),
        ("tek8000", {"mainframe": "CSA8000"}),
        ("tek11801", {"mainframe": "CSA803"}),
    ],
)
def test_the_family_and_dialect_follow_from_the_identity(ttrecs_sim, model, member):
    mock = ttrecs_sim(model, "prologix", QUIET, **member)
    with open_scope(connection_to(mock)) as scope:
        assert scope.identity.family == model
        assert (scope.switch_step_on(*mock.channels) is None) == (model != "hp54120")
        assert_measures(scope, mock)


def test_an_86100d_needs_its_family_named(ttrecs_sim):
    mock = ttrecs_sim(mainframe="86100D")
    with pytest.raises(InstrumentError, match="86100D may speak as agilent86100 or flexdca"):
        open_scope(connection_to(mock))


@each_model
def test_the_limits_can_be_set_and_settings_read_back_can_be_set_again(ttrecs_sim, model):
    mock = ttrecs_sim(model)
    with open_scope(connection_to(mock), model) as scope:
        limits, (tdr, tdt) = scope.limits, mock.channels
        assert (limits.default_tdr, limits.default_tdt) == (tdr, tdt)
        widest, finest = Channel(tdr, limits.max_range, 0), Channel(tdt, limits.min_range, limits.max_offset)
        wanted = replace(settings_for(mock, 10**7, 10**7), start=limits.min_start, tdr=widest, tdt=finest)
        actual = scope.configure(wanted)
        assert (actual.points, actual.averages) == (limits.record_lengths[-1], limits.max_averages)
        assert actual.start == pytest.approx(limits.min_start)
        assert (actual.tdr.range, actual.tdt.range) == pytest.approx((limits.max_range, limits.min_range))
        assert scope.configure(actual) == actual


def test_configure_returns_what_the_scope_made_of_the_settings(ttrecs_sim):
    mock = ttrecs_sim("hp54120")
    with open_scope(connection_to(mock)) as scope:
        actual = scope.configure(replace(settings_for(mock, points=1024), span=1e-9))
        assert actual.points == len(scope.acquire().tdr.volts) == 1000


@each_model
def test_a_knob_turned_between_captures_is_turned_back(ttrecs_sim, model):
    mock = ttrecs_sim(model, "socket", QUIET)
    mock.connect("thru")
    with open_scope(connection_to(mock), model) as scope:
        set_up(scope, mock)
        for _ in range(4):
            mock.turn_knob()
            assert_shows(scope.acquire(), "thru")
        if model != "hp54120":
            mock.set_front_panel_step(False)
            assert_shows(scope.acquire(), "thru")


@pytest.mark.parametrize(
    ("model", "command"),
    [
        ("hp54750", ":CHAN1:UNIT OHM"),
        ("agilent86100", ":SYST:HEAD ON;:WAV:BYT LSBF;:NONSENSE"),
        ("tek8000", "TDR:CH1:PRESET"),
        ("tek11801", "GRAticule YUNit:RHO"),
    ],
)
def test_what_another_program_changed_is_put_right(ttrecs_sim, model, command):
    mock = ttrecs_sim(model, "socket", QUIET)
    mock.connect("open")
    with open_scope(connection_to(mock), model) as scope:
        set_up(scope, mock)
        tell(mock, f"{command};{'ID?' if model == 'tek11801' else '*OPC?'}")
        assert_shows(scope.acquire(), "open")


def test_a_refused_step_command_goes_to_the_operator(ttrecs_sim):
    mock = ttrecs_sim("agilent86100", "socket", QUIET)
    with open_scope(connection_to(mock), "hp54750") as scope:  # the wrong dialect for this firmware
        request = scope.switch_step_on("1", "2")
        assert "front panel" in request
        assert "refused :TDR2:STIMulus" in request


def test_a_dead_link_is_not_a_matter_for_the_operator(ttrecs_sim):
    mock = ttrecs_sim()
    with open_scope(connection_to(mock)) as scope:
        mock.close()
        with pytest.raises(InstrumentError, match="Gave up after 3"):
            scope.switch_step_on("1")


def test_set_up_commands_are_sent_and_cannot_undo_the_settings(ttrecs_sim):
    mock = ttrecs_sim("agilent86100", "socket", QUIET)
    setup = [":CHANnel1:BANDwidth LOW", ":TIMebase:RANGe 1E-6", ":SYSTem:HEADer ON"]
    with open_scope(connection_to(mock), setup=setup) as scope:
        assert_measures(scope, mock)
        assert tell(mock, ":CHAN1:BAND?") == "LOW"


@pytest.mark.parametrize(
    ("command", "message"), [(":BOGUS 1", "refused :BOGUS 1 .*set-up command"), ("*OPC?", "is a query")]
)
def test_a_bad_set_up_command_is_named(ttrecs_sim, command, message):
    mock = ttrecs_sim()
    with (
        pytest.raises(InstrumentError, match=message),
        open_scope(connection_to(mock), setup=[command]) as scope,
    ):
        scope.configure(settings_for(mock))


@pytest.mark.parametrize("channels", [("9",), ("1", "1"), ("1;*RST",)])
def test_a_bad_channel_is_never_sent(ttrecs_sim, channels):
    with (
        open_scope(connection_to(ttrecs_sim())) as scope,
        pytest.raises(InstrumentError, match="out of 1, 2, 3, 4"),
    ):
        scope.switch_step_on(*channels)


@each_model
def test_the_whole_average_is_waited_for_with_progress(ttrecs_sim, model):
    mock = ttrecs_sim(model, "prologix", QUIET, time_scale=1.0)
    calls = []
    with open_scope(connection_to(mock), model) as scope:
        set_up(scope, mock, averages=16)
        mock.connect("open")
        assert_shows(scope.acquire(lambda done, total: calls.append((done, total))), "open")
    assert calls == sorted(calls)
    assert (calls[0], calls[-1]) == ((0, 16), (16, 16))


def test_an_average_may_outlast_a_prologix_adapters_patience(ttrecs_sim):
    mock = ttrecs_sim("hp54120", "prologix", QUIET, time_scale=1.0)
    mock.connect("short")
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock, averages=512)
        began = time.monotonic()
        assert_shows(scope.acquire(), "short")
        assert time.monotonic() - began > 1.0


@pytest.mark.parametrize("link", ["socket", "vxi11"])
@each_model
def test_ctrl_c_leaves_the_scope_usable(ttrecs_sim, monkeypatch, model, link):
    mock = ttrecs_sim(model, link, QUIET)
    mock.connect("open")

    def ctrl_c(settings):
        raise KeyboardInterrupt

    with open_scope(connection_to(mock), model) as scope:
        set_up(scope, mock)
        mock.inject("no_trigger", persistent=True)  # so that the average is certainly under way
        with monkeypatch.context() as patch:
            patch.setattr(scope, "remaining", ctrl_c)
            with pytest.raises(KeyboardInterrupt):
                scope.acquire()
        assert mock._acquisition.running
        assert mock._acquisition.limit is None
        mock.clear_faults()
        assert_shows(scope.acquire(), "open")


def test_retries_are_bounded(ttrecs_sim):
    mock = ttrecs_sim()
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock)
        mock.inject("dropped_connection", on="block", persistent=True)
        with pytest.raises(InstrumentError, match=r"86100C at TCPIP.*closed by the instrument"):
            scope.acquire()
    assert mock.struck == ("dropped_connection",) * 3
