"""The guided sines: what the operator is told, and what of their time base carries over."""

import numpy as np
import pytest

from acquisition.bench_tools import BY_HAND, Scripted, line_s, write_bench
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration, save_calibration
from ttrecs_daq.report.calibration_summary import calibration_summary


def test_the_scale_of_an_unlocked_time_base_is_not_applied_to_a_locked_one(tmp_path):
    """The DSA8300's mock runs 0.1 % slow on its direct trigger, and true for its TDR records."""
    simulation = {
        "model": "tek8000",
        "physics": {"timebase": {"jump": "3 ps"}},
        "devices": {"cable": {"kind": "line", "delay": "1.8 ns"}},
    }
    with open_bench(write_bench(tmp_path, simulation=simulation, device_length="1.8 ns")) as bench:
        save_calibration(calibrate(bench, "ideal", timebase=True), tmp_path / "c.ttcal")
        calibration = load_calibration(tmp_path / "c.ttcal")
        cable = measure(bench, calibration, "cable", symmetric=True)
    band = cable.frequency < 12e9
    error = np.abs(cable.s - line_s(cable.frequency, 50, 1.8e-9))[band, 1, 0]
    assert calibration.timebase.unapplied_scale == pytest.approx(1e-3, rel=0.1)
    assert np.median(error) < 0.01  # applied, it gives 2 pi x 6 GHz x 1.8 ps = 0.068
    assert np.median(cable.uncertainty[band, 1, 0]) > 0.06
    rows = dict(calibration_summary(calibration))
    assert "assuming" in rows["Time base"]
    assert "left in the uncertainty" in rows["Time scale"]


@pytest.mark.parametrize(
    ("keys", "sines", "trigger"),
    [
        ({}, True, "splitter"),
        ({}, (3.9e9, 4.3e9), "reference"),
        ({"sine_trigger": "reference"}, True, "reference"),
        ({"sine_trigger": "splitter"}, (3.9e9, 4.3e9), "divider"),
        ({}, (3.905e9, 4.3e9), "divider"),
    ],
)
def test_the_operator_is_told_only_what_works_with_the_trigger(tmp_path, keys, sines, trigger):
    with open_bench(write_bench(tmp_path, **BY_HAND, **keys)) as bench:
        calibrate(bench, "ideal", operator := Scripted(bench), one_port=True, quick=True, timebase=sines)
    first, shift, second, _ = operator.prompts[2:]
    assert first.parts[0].end == trigger
    assert trigger in first.text
    assert ("phase setting" in shift.text) == (trigger == "reference")
    if trigger == "splitter":
        assert float(second.subject.removeprefix("sine_").removesuffix("GHz")) <= 3


def test_a_reference_cannot_trigger_a_sine_that_is_no_multiple_of_it(tmp_path):
    with open_bench(write_bench(tmp_path, sine_trigger="reference")) as bench:
        with pytest.raises(InputError, match="whole multiples of 10 MHz"):
            calibrate(bench, "ideal", operator := Scripted(bench), timebase=(2.105e9, 2.4e9))
        assert not operator.prompts
