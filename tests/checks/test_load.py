"""The load is blamed only if source and cable both speak against it, and its ohms are always read."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ttrecs_daq as tt
import ttrecs_mocks as mocks
from checks.test_checks import IDEAL, amiss, capture, said
from ttrecs_daq import checks
from ttrecs_daq.checks import check_set, load_readings

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def behind(cable, source=50.0, lead=0.0, delay=600e-12, loss=0.1):
    parts = mocks.Line(50.0, lead), mocks.Line(cable, delay, loss)
    return mocks.Bench(port1=mocks.Port(parts, resistance=source))


def reflects(bench, load=50.0):
    devices = {"short": "short", "open": "open", "load": mocks.Load(resistance=load)}
    return {name: capture(device, bench) for name, device in devices.items()}


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 5)) for n in range(40)])
def test_exact_standards_behind_a_cable_that_is_not_50_ohm(seed):
    uniform = np.random.default_rng(seed).uniform
    cable = uniform(35, 46) if seed % 3 == 0 else uniform(54, 78)
    bench = behind(
        cable, uniform(49, 51), uniform(100e-12, 300e-12) * (seed % 2), uniform(0.3e-9, 1e-9), uniform(0, 0.3)
    )
    bench = replace(bench, step=mocks.random_bench(seed).step, sampler=mocks.random_bench(seed).sampler)
    captures = reflects(bench) | {"thru": capture("thru", bench)}
    names = list(captures)
    for mask in range(1, 15):  # every part of the set, as it stands at some step of some order
        part = {name: captures[name] for bit, name in enumerate(names) if mask >> bit & 1}
        assert not said(check_set(part, IDEAL)), list(part)
    assert not amiss(check_set(captures, IDEAL))
    wrong = capture(mocks.Load(resistance=1.3 * max(cable, 50)), bench)
    assert list(said(check_set(captures | {"load": wrong}, IDEAL))) == ["load"]


def test_the_60_ohm_cable_and_its_100_ohm_dut(cases):
    calibration = tt.calibrate_from(cases / "cable-60-ohm" / "std", "ideal")
    assert not amiss(calibration.provenance.checks)
    assert tt.correct(calibration, cases / "cable-60-ohm" / "dut.csv").s[0, 0, 0] == pytest.approx(
        1 / 3, abs=0.005
    )
    assert "if the cable is" in str(load_readings(calibration)[1])


@pytest.mark.parametrize("resistance", [47.0, 50.0, 53.0, 56.0])
@pytest.mark.parametrize("model", ["solt", "quick"])
def test_the_load_is_read_in_ohms(resistance, model):
    bench = behind(50.3, 50.2)
    captures = reflects(bench, resistance) | {"thru": capture("thru", bench)}
    if model == "quick":
        del captures["open"]
    (reading,) = load_readings(tt.Calibration(captures, model=model)).values()
    assert abs(reading.ohms - resistance) < reading.uncertainty < 1.5
    assert str(reading).endswith("ohm, where the kit says 50 ohm")


@pytest.mark.parametrize("resistance", [47.0, 53.0])
def test_a_load_that_is_3_ohm_off_either_way_is_in_doubt(resistance):
    (doubt,) = (
        found for found in check_set(reflects(mocks.Bench(), resistance), IDEAL) if found.severity != "ok"
    )
    assert (doubt.subject, doubt.severity, doubt.code) == ("load", "warning", "wrong-load")


def test_every_finding_that_is_amiss_has_a_code_of_its_own():
    calls = [
        node
        for path in Path(checks.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding"
    ]
    amiss_calls = [call for call in calls if getattr(call.args[1], "value", "") != "ok"]
    assert len(amiss_calls) > 30
    for call in amiss_calls:
        assert len(call.args) == 5 or "code" in {keyword.arg for keyword in call.keywords}, ast.unparse(call)


def test_a_mismatched_source_widens_the_reading():
    (reading,) = load_readings(tt.Calibration(reflects(behind(50.0, 75.0)))).values()
    assert reading.ohms == pytest.approx(50 * 50 / 75, abs=0.7)
    assert reading.ohms + reading.uncertainty == pytest.approx(50, abs=1)
