"""What a bench file's `simulation` section puts on the mock."""

import numpy as np
import pytest
import skrf

import ttrecs_mocks as mocks
from ttrecs_daq import InputError, calibrate, measure, open_bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.acquisition.simulated import SimulatedHands


def bench_file(folder, text):
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return folder / "bench.yaml"


@pytest.fixture
def board(tmp_path):
    """A file whose lines run 1-2 and 3-4, and pass 0.9 and 0.5."""
    s = np.zeros((3, 4, 4))
    s[:, 0, 1] = s[:, 1, 0] = 0.9
    s[:, 2, 3] = s[:, 3, 2] = 0.5
    skrf.Network(f=[0, 1, 2], f_unit="GHz", s=s).write_touchstone(tmp_path / "board")
    return "simulation:\n  devices:\n    board: {kind: touchstone, file: board.s4p, order: %s}\n"


def test_a_touchstone_file_goes_on_in_the_stated_order(tmp_path, board):
    section = read_bench(bench_file(tmp_path, board % [3, 1, 4, 2])).simulation
    s = section.built_devices()["board"].s_parameters(1e9)[0]
    assert (s[2, 0], s[3, 1], s[1, 0]) == pytest.approx((0.5, 0.9, 0))


def test_an_impossible_order_is_refused_with_its_line(tmp_path, board):
    with pytest.raises(InputError, match=r"line 3.*different ports from 1 to 4"):
        read_bench(bench_file(tmp_path, board % [1, 1, 2, 5]))


def test_sources_under_physics_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="ports say which have a step"):
        read_bench(bench_file(tmp_path, "simulation: {physics: {sources: [1, 2]}}\n"))


def test_a_picked_dut_stands_in_without_a_warning(recwarn):
    hands = SimulatedHands(read_bench("sim").simulation, [None, None])
    with hands.mock:
        hands.picked = "notch"
        assert [hands.connect(name) for name in ("SN-1", "pad", "short_p1")] == ["notch", "", ""]
    assert not recwarn.list


def test_a_54120_has_one_step(tmp_path):
    path = bench_file(tmp_path, "ports: [{channel: 1}, {channel: 2}]\nsimulation: {model: hp54120}\n")
    with pytest.raises(InputError, match="step on channel 1 only"), open_bench(path):
        pass


def test_an_adapter_serves_as_the_unknown_thru_and_a_stand_in_is_named(tmp_path):
    text = """
    ports: [{channel: 1}, {channel: 2}]
    window: {points: 1024}
    simulation:
      seed: 1
      devices:
        thru: {kind: line, impedance: 48 ohm, delay: 90 ps, loss: 0.1 dB}
        pad: {kind: attenuator, loss: 6 dB}
    """
    with open_bench(bench_file(tmp_path, text)) as bench:
        calibration = calibrate(bench, "ideal", unknown_thru=True)
        with pytest.warns(UserWarning, match="'pad', is measured in its place"):
            measurement = measure(bench, calibration, "SN-1")
    (thru,), frequency = calibration.thru_found.values(), np.array([1e9, 5e9])
    np.testing.assert_allclose(
        thru.at(frequency), mocks.Line(48, 90e-12, 0.1).s_parameters(frequency), atol=0.01
    )
    assert measurement.provenance.stand_in == "pad"
    assert measurement.insertion_loss()[5] == pytest.approx(6, abs=0.05)
