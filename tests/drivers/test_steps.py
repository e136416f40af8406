"""Steps fired in turn on up to four channels, and none for a sine."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.benches import QUIET, connection_to, expected_on, tell
from ttrecs_drivers import Channel, Identity, Settings, open_scope, select_step
from ttrecs_drivers.families.hp54750 import Hp54750
from ttrecs_drivers.registry import load_family
from ttrecs_mocks import CoupledLines, Rig

FOUR_PORTS = QUIET.with_ports(4, (1, 2, 3, 4)).noiseless()
PAIR = {"pair": CoupledLines(85, 30, 200e-12)}
each_scope = pytest.mark.parametrize(
    ("model", "member"),
    [
        ("tek8000", {}),
        ("agilent86100", {}),
        ("agilent86100", {"mainframe": "86100A"}),
        ("agilent86100", {"mainframe": "86100D"}),  # whose step query needs a channel
        ("hp54750", {}),
        ("flexdca", {}),
        ("tek11801", {}),
    ],
    ids=str,
)


def configure(scope, mock):
    screen = (0.8, -0.1) if mock.model == "tek11801" else (0.64, 0.1)
    return scope.configure(
        Settings.of(25.5e-9, 5.12e-9, 500, 4, [Channel(n, *screen) for n in mock.channels])
    )


def assert_fires(acquisition, port):
    rig, points = Rig(FOUR_PORTS, PAIR), acquisition.settings.points
    rig.connect("pair")
    truth = rig.records(25.5e-9, 5.12e-9 / points, points).volts
    expected = [expected_on(acquisition, r, truth[n, port]) for n, r in enumerate(acquisition.records, 1)]
    np.testing.assert_allclose([record.volts for record in acquisition.records], expected, rtol=0, atol=1e-4)


@each_scope
def test_each_of_four_steps_fires_alone(ttrecs_sim, model, member):
    mock = ttrecs_sim(model, "socket", FOUR_PORTS, PAIR, **member)
    mock.connect("pair")
    mock.set_front_panel_step(True, 4)  # as the last user left it
    with open_scope(connection_to(mock), model) as scope:
        configure(scope, mock)
        for port in (1, 3, 2, 4, 1):
            assert select_step(scope, mock.channels[port - 1], mock.channels) is None
            assert_fires(scope.acquire(), port)


@pytest.mark.parametrize(
    ("model", "command"),
    [
        ("tek8000", "TDR:CH1:DIFfpreset"),
        ("hp54750", ":TDR2:STIM DIFF"),
        ("agilent86100", ":SYST:MODE TDR;:TDR:STIM:MODE DIFF;STAT LMOD,ON"),
        ("flexdca", ":SYST:MODE TDR;:TDR:STIM:CHAN1A:STEP ON;:TDR:STIM:CHAN1B:STEP ON;POL NEG"),
        ("tek11801", "CHM1 TDRS:ON;CHM2 TDRS:ON,TDRP:MINUS"),
    ],
)
def test_a_scope_left_in_differential_tdr_fires_one_positive_step(ttrecs_sim, model, command):
    mock = ttrecs_sim(model, "socket", FOUR_PORTS, PAIR)
    mock.connect("pair")
    tell(mock, f"{command};:SIM:CONN?")
    with open_scope(connection_to(mock), model) as scope:
        assert select_step(scope, mock.channels[1], mock.channels) is None
        configure(scope, mock)
        assert_fires(scope.acquire(), 2)


@each_scope
def test_refused_step_commands_go_to_the_operator(ttrecs_sim, model, member):
    mock = ttrecs_sim(model, "socket", FOUR_PORTS, PAIR, refuses=["steps"], **member)
    mock.connect("pair")
    with open_scope(connection_to(mock), model) as scope:
        configure(scope, mock)
        for port in (2, 3):
            firing = mock.channels[port - 1]
            idle = ", ".join(name for name in mock.channels if name != firing)
            request = select_step(scope, firing, mock.channels)
            assert f"on at channel {firing}, and off at channels {idle}" in request
            mock.set_front_panel_step(True, port)
            assert_fires(scope.acquire(), port)


@pytest.mark.parametrize("model", ["hp54120", "hp54750", "agilent86100", "flexdca", "tek8000", "tek11801"])
def test_a_sine_is_captured_on_the_external_trigger_and_the_step_comes_back(ttrecs_sim, model):
    mock = ttrecs_sim(model, "socket", QUIET)
    source, receiver = mock.channels

    def fire(channel):
        request = select_step(scope, channel, [source], [receiver])
        assert (request is not None) == (model == "hp54120" or (model == "hp54750" and channel is None))
        if request:
            mock.set_front_panel_step(channel is not None)

    def tone():
        record = scope.acquire().tdr
        turns = 2j * np.pi * 3.90625e9 * record.interval * np.arange(len(record.volts))
        return 2 * abs(np.mean(record.volts * np.exp(-turns)))

    with open_scope(connection_to(mock), model) as scope:
        fire(source)
        settings = configure(scope, mock)
        mock.connect("sine_3.90625GHz")  # 20 periods to the record
        assert tone() < 0.03  # the step's clock is not locked to it
        fire(None)
        assert tone() == pytest.approx(0.15, abs=1e-3)
        fire(source)
        mock.connect("open")
        scope.configure(replace(settings, start=30e-9))
        late = scope.acquire().tdr
        assert late.start == pytest.approx(30e-9, rel=1e-6, abs=0)
        assert late.volts.mean() == pytest.approx(0 if model == "tek11801" else 0.4, abs=0.008)


@pytest.mark.parametrize(
    ("model", "error"),
    [("hp54120", 20e-12), ("agilent86100", 18e-12), ("tek8000", 9e-12), ("flexdca", None)],
)
def test_the_data_sheets_time_base_error_over_10_ns(model, error):
    assert load_family(model).limits.timebase_error(10e-9) == (
        error and pytest.approx(error, rel=1e-9, abs=0)
    )


def test_a_driver_written_for_one_source_is_called_as_before(ttrecs_sim, monkeypatch):
    calls = []
    monkeypatch.setattr(Hp54750, "switch_step_on", lambda _, *channels: calls.append(channels))
    with open_scope(connection_to(ttrecs_sim("hp54750"))) as subclassed:
        select_step(subclassed, "1", ["1"], ["2"])
    users_scope = SimpleNamespace(
        identity=Identity("Acme", "A1", "", ""), switch_step_on=lambda *channels: calls.append(channels)
    )
    assert select_step(users_scope, "1", ["1"]) is None
    assert select_step(users_scope, "2", ["1", "2"]) is None
    assert calls == [("1", "2"), ("1",), ("2", "1")]
    assert "front panel of the A1" in select_step(users_scope, "1", ["1", "2", "3"])
    assert "external trigger" in select_step(users_scope, None, ["1"])
