"""Steps that do not start from 0 V, like an SD-24's, whose records all end there."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from acquisition.bench_tools import LINE, Scripted, line_error, use, write_bench
from ttrecs_daq import run_sequence
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.firing import wrong_step
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.errors import InputError
from ttrecs_drivers import Channel, Settings

SD_24 = {"model": "tek11801", "physics": {"step": {"amplitude": 0.25}}, "devices": {"line": LINE}}
BOTH_FIRE = {"ports": [{"channel": "1"}, {"channel": "2"}]}


@pytest.mark.parametrize("keys", [{}, BOTH_FIRE])
def test_an_11801_calibrates_and_measures(tmp_path, keys):
    with open_bench(write_bench(tmp_path, simulation=SD_24, **keys)) as bench:
        calibration = calibrate(bench, "ideal", operator := Scripted(bench))
        assert line_error(measure(bench, calibration, "line")) < 0.01
    assert len(operator.prompts) == operator.prompts[0].count
    assert {finding.severity for finding in calibration.provenance.checks} == {"ok"}
    open_ = calibration.sweeps("open_p1" if keys else "open")[0].tdr
    assert (open_[0], open_[-1]) == pytest.approx((-0.5, 0.0), abs=0.02)


@pytest.mark.filterwarnings("ignore:.*port mismatch")
@pytest.mark.parametrize(
    ("quick", "second"), [(False, "open"), pytest.param(True, "load", marks=pytest.mark.slow)]
)
def test_on_a_family_that_is_not_known_for_it_the_screen_is_chosen_again(tmp_path, quick, second):
    with open_bench(write_bench(tmp_path, simulation=SD_24)) as bench:
        bench.scope.limits = replace(bench.scope.limits, step_ends_at_zero=False)
        calibration = calibrate(bench, "ideal", operator := Scripted(bench), quick=quick)
        assert line_error(measure(bench, calibration, "line")) < (0.08 if quick else 0.01)
    assert operator.subjects[:4] == ["short", second, "short", second]
    assert any(f"The {second} lies off the screen" in told for told in operator.told)


def test_a_screen_that_was_stated_is_kept_and_the_open_refused(tmp_path):
    path = write_bench(tmp_path, simulation=SD_24, tdr={"range": "700 mV", "offset": "250 mV"})
    with open_bench(path) as bench, pytest.raises(InputError, match="clipped"):
        calibrate(bench, "ideal", one_port=True)


@pytest.mark.parametrize("wrong", ["load", "thru", "open"])
def test_a_wrong_first_standard_is_refused(tmp_path, wrong):
    with open_bench(write_bench(tmp_path, simulation=SD_24)) as bench:
        calibrate(bench, "ideal", operator := Scripted(bench, {1: use(wrong)}, {1: "redo"}), one_port=True)
    assert wrong in operator.refusals(1)


def test_a_second_step_is_told_by_its_edge_and_not_by_its_level():
    def step_at(sample):
        return 0.125 * (np.tanh((np.arange(500) - sample) / 3) - 1)

    settings = Settings.of(0, 5e-9, 500, 1, [Channel(name, 1, 0) for name in "12"])
    conditions = Conditions(settings, 1, PortSet((1, 2), (1, 2)))
    thru, both = (Capture.of(0, 1e-11, {(1, 1): step_at(50), (2, 1): step_at(n)}, "") for n in (250, 51))
    assert wrong_step(thru, conditions) is None
    assert "port 2 (channel 2) fired" in wrong_step(both, conditions)


@pytest.mark.slow
def test_a_lot_on_an_11801(tmp_path):
    coupons = {
        name: {"kind": "line", "impedance": ohms, "delay": "700 ps"} for name, ohms in (("a", 51), ("b", 58))
    }
    bench = write_bench(tmp_path, simulation=SD_24 | {"devices": coupons}, **BOTH_FIRE)
    limits = [{"impedance": {"nominal": "50 ohm", "tolerance": "10 %"}}]
    sequence = {
        "bench": str(bench),
        "calibration": {"kit": "ideal"},
        "devices": list(coupons),
        "limits": limits,
    }
    sequence |= {"ports": 2, "drift_check": {"devices": 1}}
    (tmp_path / "lot.yaml").write_text(yaml.safe_dump(sequence), encoding="utf-8")
    lot = run_sequence(tmp_path / "lot.yaml", tmp_path / "lot")
    assert [device.status for device in lot.devices] == ["pass", "fail"]
