"""An outside pulser on a real-time scope, from the automatic set-up to a verdict."""

import numpy as np
import pytest
import yaml

import ttrecs_daq as tt
import ttrecs_mocks as mocks
from acquisition.bench_tools import Scripted, use, write_bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.pulser import lasting_rounding
from ttrecs_daq.acquisition.pulser_survey import survey_pulser
from ttrecs_daq.acquisition.recording import Recorder
from ttrecs_daq.demo import run_demo
from ttrecs_drivers import Channel, Settings, Trigger
from ttrecs_mocks.scopes import REAL_TIME_MODELS

slow = pytest.mark.slow
CABLE = {"kind": "line", "impedance": 75, "delay": "8 ns"}
DEVICES = {
    "cable": [CABLE, {"kind": "load"}],
    "too long": [{"kind": "line", "delay": "35 ns"}, {"kind": "load", "resistance": 75}],
    "too long and open": [{"kind": "line", "delay": "35 ns"}, {"kind": "open"}],
}


def pulser_bench(folder, pulser=None, model="infiniivision", digitizer=None, **keys):
    simulation = {"model": model, "pulser": pulser or {}, "digitizer": digitizer or {}, "devices": DEVICES}
    return tt.open_bench(write_bench(folder, simulation=simulation, **{"averages": 16, "ports": [1]} | keys))


def impedance(measurement):
    profile = measurement.impedance()
    return profile.peeled[(profile.time > 6e-9) & (profile.time < 10e-9)].mean()


@pytest.mark.parametrize(
    ("pulser", "step", "echo"),
    [
        ({"frequency": 10e6}, 0.25, -0.5),
        ({"coupler": "tee", "frequency": 1e5, "duty": 0.02, "low": -0.25}, 1 / 3, -2 / 3),
        pytest.param({"coupler": "tee", "frequency": 1e3, "amplitude": 4.0}, 8 / 3, -2 / 3, marks=slow),
        pytest.param({"amplitude": -0.1, "low": 0.5}, -0.05, -0.5, marks=slow),
    ],
)
def test_the_survey_finds_the_edge_the_plane_and_the_period(tmp_path, pulser, step, echo):
    with pulser_bench(tmp_path, pulser | {"cable": 4e-9}) as bench:
        bench.simulation.connect("short")
        found, shape = survey_pulser(bench.scope, "1", step > 0)
    assert (shape.step, found.echo) == pytest.approx((step, echo), rel=0.1)
    assert found.reflection == pytest.approx(2 * (4e-9 + 1.06e-9), abs=0.2e-9)  # with the usual port's lines
    assert found.rise_time == pytest.approx(0.35 / 1e9, rel=0.3)
    if (period := 1 / pulser.get("frequency", 1e6)) < 1e-4:
        assert (shape.width, shape.period) == pytest.approx(
            (pulser.get("duty", 0.5) * period, period), rel=0.02
        )


def test_a_slow_scope_asks_for_terminators_and_says_what_it_resolves(tmp_path):
    with pulser_bench(tmp_path, model="rigol", ports=[1, 2]) as bench:
        calibration = tt.calibrate(bench, "ideal", operator := Scripted(bench))
        with pytest.raises(tt.InputError, match="no time base to measure"):
            tt.calibrate(bench, "ideal", timebase=True)
    assert "feed-through terminator on each of channels 1 and 2" in operator.prompts[0].text
    assert "lines from 1.4 m: cables, not coupons" in operator.told[0]  # 2 x 0.35 / 100 MHz at 0.2 m/ns
    assert (calibration.sources, calibration.timebase_error, calibration.warnings) == ((1,), 0.0, ())


@slow
def test_the_trigger_follows_a_pulser_that_swings_about_0_v(tmp_path):
    """Behind a tee the short cannot show it, so the open has the screen chosen again."""
    with pulser_bench(tmp_path, {"coupler": "tee", "low": -0.25}) as bench:
        tt.write_calibration(tt.calibrate(bench, "ideal", operator := Scripted(bench)), tmp_path / "c.ttcal")
        cable = tt.measure(bench, tmp_path / "c.ttcal", "cable")
        live = Recorder(bench, Conditions.recorded(cable.provenance.settings).quick(bench), operator)
        for name in ("short", "open"):  # changed under a running live view
            bench.simulation.connect(name)
            (frame,) = live.record(name, (1,)).sweeps
            before, after = np.interp([-1e-9, 1e-9], frame.time, frame.tdr)
            assert after - before == pytest.approx(1 / 3, abs=0.02)
    assert operator.subjects == ["short", "open", "short", "open", "load"]
    assert impedance(cable) == pytest.approx(75, rel=0.01)
    assert not cable.warnings


@slow
def test_a_fast_pulser_ends_the_window_and_a_longer_line_does_not_pass(tmp_path):
    """The far end's echo of the falling edge comes 20 ns behind the plane, with the wrong sign."""
    with pulser_bench(tmp_path, {"frequency": 10e6}) as bench:
        calibration = tt.calibrate(bench, "ideal", operator := Scripted(bench))
        with pytest.warns(tt.TtrecsWarning):
            long = tt.measure(bench, calibration, "too long")
        with pytest.raises(tt.InputError, match="too long for the pulser's period"):
            tt.measure(bench, calibration, "too long and open")
    assert 45e-9 < calibration.sweeps("open")[0].time[-1] < 50e-9
    assert "switches back, after 50 ns" in operator.told[0]
    assert [doubt.spoils for doubt in long.diagnostics if doubt.code == "earlier-pulse"] == [True]


@pytest.mark.parametrize(
    ("pulser", "keys", "actions", "cause"),
    [
        ({}, {}, {1: use("load")}, "looks like a load"),
        pytest.param({"frequency": 10e6}, {"device_length": "30 ns"}, {}, "back after 50 ns", marks=slow),
        ({"amplitude": 12.0}, {}, {}, "attenuator on the pulser"),
        pytest.param({}, {}, {1: use("open")}, "looks like an open", marks=slow),
        pytest.param({"frequency": 1e5}, {}, {1: use("load")}, "looks like a load", marks=slow),
        pytest.param({"rise_time": 5e-9, "cable": 3e-9}, {}, {}, "delay of 20 ns or more", marks=slow),
        pytest.param(
            {}, {"timeout": 1}, {1: lambda mock: mock.set_front_panel_step(False)}, "pulser is on", marks=slow
        ),
    ],
)
def test_what_the_set_up_cannot_use_is_named(tmp_path, pulser, keys, actions, cause):
    with pulser_bench(tmp_path, pulser, **keys) as bench, pytest.raises(tt.InputError, match=cause):
        tt.calibrate(bench, "ideal", Scripted(bench, actions))


@pytest.mark.parametrize(("noise", "least", "most"), [(0.1, 0.8, 1.0), (0.3, 0.1, 0.5), (0.7, 0.0, 0.01)])
def test_the_rounding_that_noise_leaves_is_measured(tmp_path, noise, least, most):
    """In theory exp(-2 pi^2 noise^2) of a step is left: 0.82, 0.17 and 0.00006."""
    with pulser_bench(tmp_path, digitizer={"noise": noise}) as bench:
        bench.simulation.connect("short")
        settings = Settings(-5e-9, 200e-9, 1000, 1, Channel("1", 0.64, 0.2), trigger=Trigger("1", 0.09))
        assert least <= lasting_rounding(bench.scope, settings) / (0.64 / 256) <= most * 1.01


@slow
def test_that_rounding_widens_a_stored_results_uncertainty(tmp_path):
    with pulser_bench(tmp_path, digitizer={"noise": 0.1}) as bench:
        result = tt.measure(bench, tt.calibrate(bench, "ideal"), "cable", quiet=True)
    tt.write_results(result, tmp_path)
    profile = tt.load_measurement(tmp_path / "cable.ttmeas", quiet=True).impedance()
    assert abs(impedance(result) - 75) < np.interp(8e-9, profile.time, profile.peeled_band) > 0.5


@slow
def test_with_all_settings_stated_nothing_is_surveyed(tmp_path):
    stated = {
        "window": {"start": "-5 ns", "span": "60 ns"},
        "ports": [{"channel": 1, "range": 0.6, "offset": 0.2}],
    }
    path = write_bench(tmp_path, simulation={"model": "tekmso", "devices": DEVICES}, averages=8, **stated)
    path.write_text(path.read_text(encoding="utf-8") + "pulser: {trigger_level: 90 mV}\n", encoding="utf-8")
    with tt.open_bench(path) as bench:
        cable = tt.measure(bench, tt.calibrate(bench, "ideal", operator := Scripted(bench)), "cable")
    assert [told.endswith("trigger at 90 mV.") for told in operator.told] == [True]
    assert impedance(cable) == pytest.approx(75, rel=0.01)


def test_a_pulser_feeds_port_1_of_a_real_time_scope_only(tmp_path):
    path = tmp_path / "bench.yaml"
    path.write_text(
        "resource: GPIB0::7::INSTR\npulser: {}\nports: [1, {channel: 2, step: yes}]", encoding="utf-8"
    )
    with pytest.raises(tt.InputError, match="feeds port 1 only"):
        read_bench(path)
    path = write_bench(tmp_path, pulser={"edge": "rising"})
    with pytest.raises(tt.InputError, match="sampling scope"), tt.open_bench(path):
        pass


@slow
@pytest.mark.parametrize("model", REAL_TIME_MODELS)
def test_the_demo_runs_on_each_family(tmp_path, model):
    demo = run_demo(tmp_path, model=model)
    assert demo.rms_error < 0.02
    assert not demo.measurement.warnings


@slow
def test_a_lot_of_cables_on_a_scope_that_is_given_by_its_resource(tmp_path):
    class Hands(tt.Unattended):
        def connect(self, prompt):
            mock.connect(prompt.subject)
            return "capture"

    cables = {"good": mocks.Line(75.0, 15e-9), "bad": mocks.Line(69.0, 15e-9)}
    with mocks.Simulation(
        "siglent", devices={n: mocks.Chain((c, mocks.Open())) for n, c in cables.items()}
    ) as mock:
        bench = tmp_path / "bench.yaml"
        bench.write_text(f"resource: {mock.resource}\nports: [1]\naverages: 16\n", encoding="utf-8")
        sequence = {"bench": str(bench), "calibration": {"kit": "ideal"}, "devices": list(cables), "ports": 1}
        sequence["limits"] = [{"impedance": {"nominal": "75 ohm", "tolerance": "3 ohm"}}]
        (tmp_path / "lot.yaml").write_text(yaml.safe_dump(sequence), encoding="utf-8")
        lot = tt.run_sequence(tmp_path / "lot.yaml", tmp_path / "lot", Hands())
    assert [row.status for row in lot.devices] == ["pass", "fail"]
