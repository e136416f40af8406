import pytest

from acquisition.bench_tools import LINE, Scripted, line_error, use, write_bench
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.setting_up import set_up
from ttrecs_daq.acquisition.survey import survey
from ttrecs_daq.correction.models.standards import Kit, Open, Short, Thru
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_drivers import InstrumentError
from ttrecs_mocks.scopes import SAMPLING_MODELS


def cable(delay):
    return {"parts": [{"kind": "line", "delay": delay}]}


def step_on(bench, standard="short"):
    bench.fire(1, {1: bench.simulation.channels[0]}, Scripted(bench))
    bench.simulation.connect(standard)


@pytest.mark.parametrize("standard", ["short", "open"])
@pytest.mark.parametrize(
    ("step", "delay"),
    [
        ({"time": 26e-9, "amplitude": 0.2, "rise_time": 38e-12}, 1e-9),
        ({"time": 61e-9, "amplitude": -0.25, "rise_time": 25e-12}, 0.3e-9),
        ({"time": 30e-9, "amplitude": 0.35, "rise_time": 200e-12}, 14e-9),
    ],
)
def test_the_survey_finds_the_step_and_the_plane(tmp_path, step, delay, standard):
    path = write_bench(tmp_path, simulation={"physics": {"step": step, "port1": cable(delay)}})
    with open_bench(path) as bench:
        step_on(bench, standard)
        result = survey(bench.scope, "1")
    assert result.incident == pytest.approx(step["time"], abs=step["rise_time"] / 4)
    assert result.reflection == pytest.approx(step["time"] + 2 * delay, abs=100e-12)
    assert result.rise_time == pytest.approx(step["rise_time"], rel=0.15)
    assert (result.height, result.matched) == pytest.approx(
        (abs(step["amplitude"]), step["amplitude"]), rel=0.04
    )


@pytest.mark.parametrize("time", [23e-9, 24.0e-9, 24.05e-9])
def test_a_step_that_is_not_clear_of_the_least_delay_is_set_up_by_its_reflection(tmp_path, time):
    path = write_bench(tmp_path, simulation={"physics": {"step": {"time": time}, "port1": cable(1e-9)}})
    with open_bench(path) as bench:
        step_on(bench)
        result = survey(bench.scope, "1")
    assert result.incident is None
    assert result.reflection == pytest.approx(time + 2e-9, abs=10e-12)
    assert result.height == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("model", SAMPLING_MODELS)
def test_every_family_holds_short_open_and_the_stated_device(tmp_path, model):
    physics = {"step": {"amplitude": 0.23, "overshoot": 0.1}, "port1": cable(0.5e-9), "port2": cable(0.5e-9)}
    with open_bench(
        write_bench(tmp_path, simulation={"model": model, "physics": physics}, device_length="3 ns")
    ) as bench:
        step_on(bench)
        settings = set_up(bench, bench.file, PortSet(), Scripted(bench)).settings
        for standard in ("short", "open", "thru"):
            bench.simulation.connect(standard)
            taken = bench.scope.acquire(allow_clipping=True)
            assert taken.tdr.clipped == taken.tdt.clipped == 0
    assert bench.scope.limits.min_start <= settings.start < 26e-9 - 5 * 38e-12
    assert settings.start + settings.span > 26e-9 + 2 * (0.5e-9 + 3e-9 + 0.5e-9) + 10 * 38e-12
    assert taken.tdr.interval < 38e-12 / 2.5


def test_stated_settings_are_kept_and_the_rest_is_found(tmp_path):
    with open_bench(write_bench(tmp_path, window={"span": "7 ns"}, tdr={"range": "700 mV"})) as bench:
        step_on(bench)
        settings = set_up(bench, bench.file, PortSet((1,)), Scripted(bench)).settings
    assert (settings.span, settings.tdr.range, settings.tdt) == (7e-9, 0.7, None)
    assert settings.tdr.offset == pytest.approx(0.2, abs=0.011)


def test_a_stated_value_that_the_scope_does_not_take_gives_a_warning(tmp_path):
    window = {"start": "1 ns", "span": "8 ns", "points": 99999}
    path = write_bench(tmp_path, window=window, tdr={"range": "560 mV", "offset": "200 mV"})
    with open_bench(path) as bench, pytest.warns(TtrecsWarning) as caught:
        set_up(bench, bench.file, PortSet(), Scripted(bench))
    start, points = (str(warning.message) for warning in caught)
    assert points.startswith("window.points is 99,999")
    assert points.endswith("It is at 16,384.")
    assert start.startswith("window.start is 1 ns")


def test_every_source_is_surveyed_and_the_window_holds_the_longest_cable(tmp_path):
    physics = {"port1": cable(0.5e-9), "port2": cable(6e-9)}
    path = write_bench(tmp_path, simulation={"physics": physics}, ports=[{"channel": 1}, {"channel": 2}])
    with open_bench(path) as bench:
        bench.simulation.connect("short_p1")
        settings = set_up(bench, bench.file, bench.file.port_set, Scripted(bench)).settings
    assert settings.start + settings.span > 26e-9 + 4 * 6e-9
    for channel in settings.channels:  # an open, and an inverted step
        assert channel.offset - channel.range / 2 < -0.25 < 0.45 < channel.offset + channel.range / 2


def test_a_load_in_place_of_the_short_is_named_and_can_be_put_right(tmp_path):
    with open_bench(write_bench(tmp_path)) as bench:
        operator = Scripted(bench, {1: use("load")}, {1: "redo"})
        assert calibrate(bench, "ideal", operator, one_port=True).ports == 1
        assert "looks like a load" in operator.refusals(1)
        with pytest.raises(InputError, match="set-up failed"):
            calibrate(bench, "ideal", Scripted(bench, {1: use("load")}), force=True)


def test_a_long_cable_on_port_2_is_noticed_and_can_be_stated(tmp_path):
    simulation = {"physics": {"port2": cable(8.5e-9)}, "devices": {"line": LINE}}
    with (
        open_bench(write_bench(tmp_path, simulation=simulation)) as bench,
        pytest.raises(InputError, match="port2_length"),
    ):
        calibrate(bench, "ideal")
    with open_bench(write_bench(tmp_path, simulation=simulation, port2_length="8.5 ns")) as bench:
        assert line_error(measure(bench, calibrate(bench, "ideal"), "line")) < 0.01


def test_the_window_holds_a_kit_with_long_standards(tmp_path):
    kit = Kit(short=Short(delay=4e-9), open=Open(delay=4e-9), thru=Thru(delay=9e-9))
    with open_bench(write_bench(tmp_path, device_length="300 ps")) as bench:
        assert line_error(measure(bench, calibrate(bench, kit), "line")) < 0.02


def test_the_front_panel_step_is_asked_for_once(tmp_path):
    with open_bench(write_bench(tmp_path, simulation={"model": "hp54120"})) as bench:
        operator = Scripted(bench)
        measure(bench, calibrate(bench, "ideal", operator), "line", operator)
    assert len(operator.asked) == 1
    assert "front panel" in operator.asked[0]


def test_a_step_that_is_said_to_be_on_and_is_not_is_a_fault(tmp_path):
    class Mistaken(Scripted):
        def confirm(self, question):
            bench.simulation.set_front_panel_step(False)
            return True

    path = write_bench(tmp_path, simulation={"model": "hp54120"})
    with open_bench(path) as bench, pytest.raises(InstrumentError, match="no step on channel 1"):
        calibrate(bench, "ideal", Mistaken(bench))
