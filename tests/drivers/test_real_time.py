"""The real-time families against their mocks. Expected records are closed forms of an ideal bench."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from drivers.benches import connection_to, tell
from ttrecs_drivers import (
    Channel,
    ClippingError,
    Identity,
    InstrumentError,
    NoTriggerError,
    Settings,
    Trigger,
    check,
    open_scope,
    select_step,
)
from ttrecs_drivers.controls import Mode
from ttrecs_drivers.families.rigol import Rigol
from ttrecs_drivers.registry import families_of
from ttrecs_mocks import Bench, Digitizer, Line, Port, Pulser, Shunt
from ttrecs_mocks.scopes import FAMILIES, REAL_TIME_MODELS

MAINFRAMES = [(model, name) for model in REAL_TIME_MODELS for name in FAMILIES[model].mainframes]
each_model = pytest.mark.parametrize("model", REAL_TIME_MODELS)


@pytest.fixture
def start(ttrecs_sim):
    """Starts a mock with ideal cables of `delay` on a splitter, and a 0.5 V pulser of that rise time."""

    def start(model, rise=10e-9, link="socket", devices=None, pulser=None, **options):
        cable = Port((Line(50.0, 5 * rise),))
        bench = Bench(port1=cable, port2=cable, leakage=0.0).noiseless()
        pulser = Pulser(rise_time=rise, cable=0.0, **(pulser or {}))
        digitizer = Digitizer(**{"bandwidth": 1e15} | options.pop("digitizer", {}))
        return ttrecs_sim(model, link, bench, devices, pulser=pulser, digitizer=digitizer, **options)

    return start


def settings(rise=10e-9, averages=8, level=0.125, ports=2):
    channels = [Channel("1", 0.5, 0.18), Channel("2", 0.4, 0.1)][:ports]
    window = Settings.of(-4 * rise, 20 * rise, 100, averages, channels)
    return replace(window, trigger=Trigger("1", level))


def step(record, delay=0.0, rise=10e-9):
    times = record.start + record.interval * np.arange(len(record.volts))
    return ndtr((times - delay) / (rise / 2.5631))


@pytest.mark.parametrize(("model", "mainframe"), MAINFRAMES)
def test_a_splitter_halves_the_step_and_halves_its_echo_again(start, model, mainframe):
    mock = start(model, mainframe=mainframe, link="vxi11" if mainframe[-1] == "4" else "socket")
    with open_scope(connection_to(mock)) as scope:
        assert (scope.identity.family, scope.limits.real_time) == (model, True)
        assert scope.limits.has_50_ohm == FAMILIES[model].mainframes[mainframe].has_50_ohm
        assert select_step(scope, "1", ["1"], ["2"]) is None
        taken = scope.configure(settings())
        for device, echo, passed in (("short", -0.125, 0.0), ("thru", 0.0, 0.25)):
            mock.connect(device)
            tdr, tdt = scope.acquire().records
            np.testing.assert_allclose(tdr.volts, 0.25 * step(tdr) + echo * step(tdr, 100e-9), atol=3.5e-3)
            np.testing.assert_allclose(tdt.volts, passed * step(tdt, 100e-9), atol=3.5e-3)
        assert (tdr.start, len(tdr.volts)) == (-40e-9, taken.points)
        assert tdr.interval * taken.points == pytest.approx(taken.span)
        assert tdr.resolution == pytest.approx(0.5 / 2**mock._acquisition.bits, rel=0.35)
        assert scope.configure(taken) == taken
    assert mock._acquisition.state == "running"


@pytest.mark.parametrize(
    ("terminators", "levels"), [(True, (1 / 3, 1 / 3 + 2 / 9)), (False, (1 / 2, 1))], ids=["50 ohm", "1 Mohm"]
)
def test_a_tee_divides_the_pulser_by_what_hangs_on_it(start, terminators, levels):
    """The source is 1 V behind 50 ohm. With the terminator, an echo meets 25 ohm and 2/3 of it shows."""
    mock = start("siglent", pulser={"coupler": "tee", "terminators": terminators, "frequency": 1e5})
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        scope.configure(replace(settings(ports=1), tdr=Channel("1", 1.6, 0.5)))
        record = scope.acquire().tdr
    times = record.start + record.interval * np.arange(len(record.volts))
    assert np.interp([50e-9, 150e-9], times, record.volts) == pytest.approx(levels, abs=3e-3)


@pytest.mark.parametrize("model", ["rigol", "infiniivision"])
def test_aligned_shots_keep_the_rise_time_that_the_triggers_jitter_would_double(start, model):
    """The edge is five samples long on the Rigol, and under three on the Keysight."""
    rise = 5e-9 if model == "rigol" else 0.5e-9
    mock = start(model, rise, digitizer={"jitter": 0.7 * rise})
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        scope.configure(settings(rise, averages=48, ports=1))
        record = scope.acquire().tdr
    truth = 0.25 * step(record, 0, rise) + 0.125 * step(record, 10 * rise, rise)
    np.testing.assert_allclose(record.volts, truth, atol=1.2e-3)  # half a step of the converter


def test_shots_that_an_echo_triggered_are_left_out(start):
    """A capacitor's echo dips through the level, so there are two rising crossings in each period."""
    mock = start("tekmso", 1e-9, devices={"c": Shunt(capacitance=100e-12)}, pulser={"frequency": 10e6})
    mock.connect("c")
    with open_scope(connection_to(mock)) as scope:
        scope.configure(settings(1e-9, averages=40, level=0.2))
        record = scope.acquire().tdr
        assert len(mock._acquisition._crossings()) > 1
    early = slice(0, len(record.volts) // 2)
    late = 1e-9 / 2.5631 * 0.8416  # the level is at 80 % of the edge
    np.testing.assert_allclose(record.volts[early], 0.25 * step(record, -late, 1e-9)[early], atol=1.5e-3)


def test_a_falling_pulser_below_zero(start):
    mock = start("rigol", pulser={"amplitude": -0.5, "low": -0.2})
    mock.connect("load")
    with open_scope(connection_to(mock)) as scope:
        window = replace(settings(ports=1), tdr=Channel("1", 0.5, -0.2), trigger=Trigger("1", -0.225, False))
        scope.configure(window)
        record = scope.acquire().tdr
    np.testing.assert_allclose(record.volts, -0.1 - 0.25 * step(record), atol=3e-3)


@each_model
def test_an_untriggered_shot_shows_the_pulsers_levels_and_period(start, model):
    mock = start(model, pulser={"frequency": 1e3, "duty": 0.25})
    mock.connect("load")
    with open_scope(connection_to(mock)) as scope:
        taken = scope.configure(Settings(0.0, 4e-3, 1000, 16, Channel("1", 1.0, 0.1)))
        volts = scope.acquire().tdr.volts
    high = volts > 0.125
    assert (taken.averages, taken.trigger) == (1, None)
    assert (np.median(volts[~high]), np.median(volts[high])) == pytest.approx((0, 0.25), abs=5e-3)
    assert high.mean() == pytest.approx(0.25, abs=0.01)


@each_model
def test_an_old_record_is_never_taken_for_a_new_one(start, model, monkeypatch):
    """The scope is slow to arm every time, and until then says that it has stopped."""
    monkeypatch.setattr("ttrecs_mocks.scopes.shots._SLOW_TO_ARM", 1.0)
    mock, captured = start(model), []
    capture = mock._acquisition._capture
    monkeypatch.setattr(mock._acquisition, "_capture", lambda forced: captured.append(capture(forced)))
    with open_scope(connection_to(mock, timeout=0.3)) as scope:
        scope.configure(settings(averages=10, ports=1))
        captured.clear()
        scope.acquire()
        assert len(captured) >= 11
        mock.set_front_panel_step(False)
        with pytest.raises(NoTriggerError, match="Check that the pulser is on"):
            scope.acquire()


@pytest.mark.parametrize(
    ("model", "fault", "after"),
    [
        ("rigol", "stopped_early", 0),
        ("rigol", "lost_byte", 2),
        ("siglent", "knob_turned", 0),
        ("siglent", "cut_off_block", 3),
        ("infiniium", "holes", 0),
        ("tekmso", "dropped_connection", 20),
        ("infiniivision", "late_reply", 9),
    ],
)
def test_one_fault_is_survived(start, model, fault, after):
    mock = start(model)
    mock.connect("load")
    with open_scope(connection_to(mock, timeout=2.0 if fault == "stopped_early" else 0.3)) as scope:
        scope.configure(settings(ports=1))
        mock.inject(fault, after=after)
        record = scope.acquire().tdr
    assert mock.struck == (fault,)
    np.testing.assert_allclose(record.volts, 0.25 * step(record), atol=3e-3)


@each_model
def test_what_leaves_the_screen_is_clipped(start, model):
    mock = start(model)
    mock.connect("open")
    with open_scope(connection_to(mock)) as scope:
        scope.configure(replace(settings(averages=1, ports=1), tdr=Channel("1", 0.4, 0.12)))
        with pytest.raises(ClippingError):
            scope.acquire()
        record = scope.acquire(allow_clipping=True).tdr
    assert record.clipped_high[step(record, 110e-9) > 0.5].all()
    assert not record.clipped_high[step(record, 90e-9) < 0.5].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trigger": Trigger("1", 0.6)}, "level on its screen"),
        ({"trigger": Trigger("3", 0.1)}, "one of the channels in use"),
        ({"span": 0.0}, "above zero"),
        ({"span": float("nan")}, "above zero"),
        ({"tdt": Channel("5", 1.0, 0.0)}, "out of 1, 2, 3, 4"),
    ],
)
def test_settings_that_cannot_work_are_refused(start, change, message):
    with open_scope(connection_to(start("tekmso"))) as scope, pytest.raises(InstrumentError, match=message):
        scope.configure(replace(settings(), **change))


@pytest.mark.parametrize("model", ["infiniivision", "siglent"])
def test_check_finds_the_pulser_and_its_transcript_replays(ttrecs_sim, tmp_path, model):
    log = tmp_path / "check.txt"
    report = check(connection_to(ttrecs_sim(model), transcript=log))
    assert [(stage.name, stage.worked) for stage in report.stages] == [
        (name, True) for name in ("open", "configure", "pulser", "acquire")
    ]
    assert (all(command.worked for command in report.commands), report.shortcomings) == (True, ())
    assert check(f"REPLAY::{log}") == report


@pytest.mark.parametrize("pulser", [Pulser(amplitude=0.0, low=1.0), Pulser(frequency=1e3, amplitude=0.15)])
def test_check_takes_neither_a_level_nor_noise_for_a_pulser_and_finds_a_small_slow_one(ttrecs_sim, pulser):
    report = check(connection_to(ttrecs_sim("infiniivision", pulser=pulser)))
    assert report.passed == bool(pulser.amplitude)
    assert ("No pulser shows on channel 1" in report.stages[-1].detail) != report.passed


def test_check_stops_at_the_first_command_that_a_rigol_does_not_know(ttrecs_sim, monkeypatch):
    unknown = [Mode.of(f":TRIGger:NONSense{letter}", "1") for letter in "ABCDEF"]
    monkeypatch.setattr(Rigol, "trigger_modes", lambda *_: unknown)
    mock = ttrecs_sim("rigol")
    report = check(connection_to(mock, timeout=0.3))
    assert [command.name for command in report.commands if not command.worked] == [":TRIGger:NONSenseA 1"]
    assert "-113" in report.stages[-1].detail
    assert mock._scope.unknown_queries == 0
    assert tell(mock, "*IDN?").startswith("RIGOL")


@pytest.mark.parametrize(
    ("change", "message"), [({"start": -1e-6}, "different time axes"), ({"interval": 4e-9}, "sample rate")]
)
def test_channels_on_different_time_axes_are_never_put_on_one_grid(start, monkeypatch, change, message):
    read = Rigol.read_record

    def misread(self, channel, settings):
        return replace(read(self, channel, settings), **(change if channel == settings.tdt else {}))

    monkeypatch.setattr(Rigol, "read_record", misread)
    with open_scope(connection_to(start("rigol"))) as scope:
        scope.configure(settings())
        with pytest.raises(InstrumentError, match=message):
            scope.acquire()


def test_a_rigol_that_is_slow_to_take_a_setting_is_waited_for(start):
    mock, stale = start("rigol"), ["1.0"]
    mock._scope.command("CHANnel1:SCALe?", lambda: stale.pop() if stale else "0.0625")
    with open_scope(connection_to(mock)) as scope:
        assert scope.configure(settings()).tdr.range == 0.5


def test_without_noise_to_dither_it_the_rounding_of_8_bits_survives_averaging(start):
    """So a record has to say how large a step of the converter is."""
    mock = start("infiniivision", digitizer={"noise": 0.0})
    mock.connect("load")
    with open_scope(connection_to(mock)) as scope:
        scope.configure(replace(settings(ports=1), tdr=Channel("1", 0.512, 0.1793)))
        record = scope.acquire().tdr
    assert (record.resolution, record.volts[-1]) == pytest.approx((2e-3, 0.1793 + 35 * 2e-3))


def test_a_rigol_of_an_unknown_series_is_sent_no_command(ttrecs_sim, tmp_path):
    mock, log = ttrecs_sim("rigol"), tmp_path / "log.txt"
    mock._scope.identity = "RIGOL TECHNOLOGIES,DS2072A,MOCK,00.03"
    with pytest.raises(InstrumentError, match="a wrong one can hang a Rigol"):
        open_scope(connection_to(mock, transcript=log), "rigol")
    assert [line.split(" > ")[1] for line in log.read_text().splitlines() if " > " in line] == ["*IDN?"]


@pytest.mark.parametrize(
    ("maker", "model", "family"),
    [
        ("RIGOL TECHNOLOGIES", "DS1074Z", "rigol"),
        ("RIGOL TECHNOLOGIES", "MHO954", "rigol"),
        ("RIGOL TECHNOLOGIES", "MSO5104", "rigol"),
        ("TEKTRONIX", "MSO5104", "tekmso"),
        ("TEKTRONIX", "MSO68B", "tekmso"),
        ("AGILENT TECHNOLOGIES", "DSO-X 3014A", "infiniivision"),
        ("KEYSIGHT TECHNOLOGIES", "EDUX1002G", "infiniivision"),
        ("KEYSIGHT TECHNOLOGIES", "DSOX92004A", "infiniium"),
        ("Siglent Technologies", "SDS5034X", "siglent"),
        ("Siglent Technologies", "SDS1104X-E", None),  # the older dialect
    ],
)
def test_each_model_has_one_family(maker, model, family):
    assert families_of(Identity(maker, model, "", "")) == ([family] if family else [])
