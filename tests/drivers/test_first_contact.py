"""Where real sampling scopes depart from the simplest reading of their commands, and what `check` says."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.benches import QUIET, connection_to, set_up, tell
from ttrecs_drivers import Channel, InstrumentError, Settings, check, open_scope, select_step
from ttrecs_drivers.families.hp54750 import Hp54750
from ttrecs_mocks import Bench, Line, Port, Step
from ttrecs_mocks.protocol.syntax import CommandError, Error

CABLE = Port((Line(50.0, 1e-9),))
IDEAL = Bench(Step(amplitude=0.25), CABLE, CABLE, leakage=0.0).noiseless()


def failures(outcomes):
    return {outcome.name: outcome.detail for outcome in outcomes if not outcome.worked}


@pytest.fixture
def altered(ttrecs_sim):
    """Starts a mock on which some commands have other handlers. None stands for a refusal."""

    def refuse(*_):
        raise CommandError(Error.UNDEFINED_HEADER)

    def start(model, handlers, **options):
        mock = ttrecs_sim(model, "socket", QUIET, **options)
        for header, handler in handlers.items():
            mock._scope.command(header, handler or refuse)
        return mock

    return start


@pytest.mark.parametrize(
    ("device", "channel", "levels"),
    [
        ("short", 0, (0, 0.25, 0)),
        ("load", 0, (-0.25, 0, 0)),
        ("open", 0, (-0.5, -0.25, 0)),
        ("thru", 1, (-0.25, -0.25, 0)),
    ],
)
def test_an_sd24s_records_end_at_zero(ttrecs_sim, device, channel, levels):
    """Before the step, after the incident edge and settled, for the current source of the 11801C's manual."""
    mock = ttrecs_sim("tek11801", "socket", IDEAL)
    mock.connect(device)
    with open_scope(connection_to(mock), "tek11801") as scope:
        scope.switch_step_on("1", "2")
        scope.configure(Settings(25e-9, 5.12e-9, 512, 2, Channel("1", 1.2, 0), Channel("2", 1.2, 0)))
        assert scope.acquire().records[channel].volts[[50, 200, 500]] == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize(("reply", "height"), [("-0.5,0.5", 1.0), ("-4.0E-1, 4.0E-1", 0.8), ("0.8", 0.8)])
def test_a_tek8000s_input_window_lies_between_its_two_limits(altered, reply, height):
    mock = altered("tek8000", {"SYSTem:PROPerties:CH1:DYNamic?": lambda: reply})
    with open_scope(connection_to(mock)) as scope:
        assert scope.limits.max_range == pytest.approx(height)
        assert scope.identity.modules == ("80E04:MOCK002", "80E04:MOCK003")


def test_a_window_that_cannot_be_read_fails_the_check_and_does_not_hide_the_modules(altered):
    report = check(connection_to(altered("tek8000", {"SYSTem:PROPerties:CH1:DYNamic?": lambda: "1,2,3"})))
    assert "dynamic range" in failures(report.stages)["open"]
    assert report.identity.modules == ("80E04:MOCK002", "80E04:MOCK003")


@pytest.mark.parametrize(
    ("model", "handlers"),
    [
        ("tek8000", dict.fromkeys(f"SYSTem:PROPerties:CH{n}:MODElnum?" for n in (1, 3))),
        ("agilent86100", {"MODel?": None}),
    ],
)
def test_a_scope_that_names_no_module_fails_the_check(altered, model, handlers):
    report = check(connection_to(altered(model, handlers), timeout=0.3))
    assert list(failures(report.stages)) == ["open"]
    assert "change of module may go unnoticed" in report.stages[0].detail


def test_a_refused_choice_of_channel_fails_the_check(altered):
    """The records that follow would be those of whichever channel was chosen before."""
    report = check(connection_to(altered("tek8000", {"DATa:SOUrce": None})))
    assert "DATa:SOUrce" in failures(report.stages)["acquire"]


def test_a_query_that_the_driver_can_do_without_is_still_a_failed_command(altered):
    report = check(connection_to(altered("flexdca", {"MEASure:LTESt:ACQuire:COUNt?": None})))
    assert (report.passed, list(failures(report.commands))) == (True, [":MEASure:LTESt:ACQuire:COUNt?"])


def test_a_refused_external_trigger_is_a_shortcoming(altered):
    report = check(connection_to(altered("tek8000", {"TRIGger:LEVel": None})))
    (shortcoming,) = report.shortcomings
    assert "select the external trigger with its level at 0 V" in shortcoming


@pytest.mark.parametrize(("fault", "cause"), [("holes", "missing samples"), ("clipping", "(clipped)")])
def test_what_a_second_attempt_cured_or_check_allows_is_reported(ttrecs_sim, fault, cause):
    mock = ttrecs_sim("hp54750", "socket", QUIET)
    mock.inject(fault)
    assert cause in str(check(connection_to(mock)))


def test_steps_that_were_not_seen_are_shortcomings(ttrecs_sim):
    mock = ttrecs_sim("flexdca", "socket", QUIET.with_ports(2), refuses=["steps"])
    report = check(connection_to(mock), sources=["1A", "1B"])
    assert ["No step shows on channel 1A" in text for text in report.shortcomings] == [True, False]
    assert "channel 1B was not tried" in report.shortcomings[1]


def test_a_level_is_not_taken_for_a_step_and_a_long_cable_is_waited_for(ttrecs_sim):
    offset = replace(IDEAL, step=Step(amplitude=0.0), port1=replace(CABLE, offset=0.1))
    assert "No step shows" in failures(check(connection_to(ttrecs_sim(bench=offset))).stages)["acquire"]
    late = Bench(Step(time=5e-9, rise_time=1e-9), Port((Line(50.0, 30e-9),))).noiseless()
    assert check(connection_to(ttrecs_sim("tek11801", bench=late)), "tek11801").passed


def test_a_setting_that_is_ignored_in_silence_fails_the_check(ttrecs_sim):
    mock = ttrecs_sim("hp54750", "socket", QUIET)
    mock._scope.command("ACQuire:COUNt?", lambda: "16")
    assert "reads back as 16" in failures(check(connection_to(mock)).stages)["configure"]


def test_a_dsa8300s_sines_are_on_another_scale_than_its_steps_and_its_limits_say_so(ttrecs_sim):
    mock = ttrecs_sim("tek8000", "socket", QUIET)
    mock.connect("sine_1GHz")
    assert float(tell(mock, "HEADer OFF;:TRIGger:LEVel?")) == -0.695
    with open_scope(connection_to(mock)) as scope:
        assert select_step(scope, None, ["1"]) is None
        scope.configure(Settings(25e-9, 20e-9, 4000, 2, Channel("1", 1.0, 0)))
        volts = scope.acquire().tdr.volts
        assert not scope.limits.sine_scale_carries_over
    carrier = np.exp(-2j * np.pi * np.arange(2000) / 200)
    turns = np.angle((volts[2000:] @ carrier) / (volts[:2000] @ carrier)) / (2 * np.pi)
    assert turns / 10 == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize(
    "change",
    [
        lambda record: replace(record, interval=1.001 * record.interval),
        lambda record: replace(record, start=record.start + 2 * record.interval),
        lambda record: replace(record, volts=record.volts[:-1]),
    ],
    ids=["interval", "start", "length"],
)
def test_channels_on_different_time_axes_are_never_returned(ttrecs_sim, monkeypatch, change):
    read = Hp54750.read_record

    def misread(self, channel, settings):
        record = read(self, channel, settings)
        return change(record) if channel == settings.tdt else record

    monkeypatch.setattr(Hp54750, "read_record", misread)
    mock = ttrecs_sim("hp54750", "socket", QUIET)
    with open_scope(connection_to(mock)) as scope:
        set_up(scope, mock)
        with pytest.raises(InstrumentError, match="different time axes"):
            scope.acquire()
