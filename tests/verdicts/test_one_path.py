"""The same captures give the same diagnostics and the same verdict, by whichever way they come."""

import re
import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import ttrecs_daq as tt
from ttrecs_daq.live.commands import Dut, View
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.review import Review
from ttrecs_daq.live.view_setup import LiveSetup
from ttrecs_daq.units import parse_quantity

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")

BENCH = """
device_length: 0.7 ns
averages: 256
sweeps: 2
window: {points: 2048}
timebase_error: 10 ps
simulation:
  seed: 5
  devices:
    good: {kind: line, impedance: 51 ohm, delay: 400 ps}
    narrow: {kind: line, impedance: 58 ohm, delay: 400 ps}
    necked:
      - {kind: line, impedance: 50 ohm, delay: 400 ps}
      - {kind: line, impedance: 64 ohm, delay: 30 ps}
      - {kind: line, impedance: 50 ohm, delay: 400 ps}
    lopsided: [{kind: line, impedance: 50 ohm, delay: 600 ps}, {kind: line, impedance: 25 ohm, delay: 60 ps}]
    endless: {kind: line, impedance: 51 ohm, delay: 30 ns}
"""
SEQUENCE = """
bench: {bench}
calibration: {calibration}
devices: [{dut}]
ports: 2
reverse: symmetric
processing: {{rise_time: 100 ps}}
outputs: {{reports: none}}
limits:
  - impedance: {{name: Z, nominal: 50 ohm, tolerance: 10 %, from: 300 ps, to: 900 ps}}
  - mask: {{name: Match, parameter: S11, to: 1 GHz, max: -10 dB}}
"""
CHOICES = {"symmetric": True, "processing": tt.Processing(rise_time=100e-12)}


@pytest.fixture(scope="module")
def benches(tmp_path_factory):
    """By the load's resistance: a bench file, and its calibration's."""
    folder, files = tmp_path_factory.mktemp("benches"), {}
    for ohms in (50, 56):
        bench, calibration = files[ohms] = folder / f"{ohms}.yaml", folder / f"{ohms}.ttcal"
        bench.write_text(f"{BENCH}    load: {{kind: load, resistance: {ohms} ohm}}\n", encoding="utf-8")
        with tt.open_bench(bench) as opened:
            tt.write_calibration(tt.calibrate(opened, "ideal"), calibration)
    return files


@pytest.fixture
def sequence(benches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(dut, load=50):
        bench, calibration = (shutil.copy(path, path.name) for path in benches[load])
        text = SEQUENCE.format(bench=bench, calibration=calibration, dut=dut)
        Path("plan.yaml").write_text(text, encoding="utf-8")
        return benches[load]

    return write


def doubts(result):
    return [(doubt.code, doubt.severity, doubt.scope) for doubt in result.diagnostics]


def outcome(limits):
    return [(limit.status, limit.marginal, limit.value and round(limit.value, 6)) for limit in limits]


def live(measurement, **settings):
    folder, setup = Folder(Path.cwd()), LiveSetup.first(measurement.calibration)
    setup = setup.changed(View(dut=Dut(ports=(1, 2), symmetric=True), limits="plan.yaml"), folder)
    setup = setup.changed(View(**settings), folder)
    return Review(setup, setup.measurement(measurement.forward), ["11"])


@pytest.mark.parametrize(
    ("dut", "load", "statuses", "touching"),
    [
        ("good", 50, ["pass", "pass"], set()),
        ("narrow", 50, ["fail", "pass"], set()),
        ("lopsided", 50, ["error", "error"], {"not-symmetric"}),
        ("endless", 50, ["pass", "error"], {"step-lost"}),
        ("narrow", 56, ["error", "error"], {"wrong-load"}),
    ],
)
def test_every_front_end_agrees(sequence, dut, load, statuses, touching):
    bench, calibration = sequence(dut, load)
    with tt.open_bench(bench) as opened:
        measured = tt.measure(opened, calibration, dut, **CHOICES)
    (attempt,) = tt.run_sequence("plan.yaml", "lot").devices[0].latest
    (again,) = tt.judge_lot("lot", "plan.yaml", "again").devices[0].latest
    stored = tt.load_measurement(Path("lot", attempt.files["ttmeas"]))
    assert np.array_equal(stored.forward[0].tdr, measured.forward[0].tdr)  # the bench is seeded
    corrected = tt.correct(calibration, measured.forward, name=dut, **CHOICES)
    unchecked = tt.Measurement(
        tt.Calibration(measured.calibration.captures, "ideal"), measured.forward, symmetric=True
    )
    review = live(measured)

    verdict = tt.judge(measured, "plan.yaml")
    assert [limit.status for limit in verdict.limits] == statuses
    assert {doubt.code for doubt in verdict.diagnostics} - {"gain"} == touching
    for other in (stored, corrected, review.measurement):
        assert doubts(other) == doubts(measured)
    for other in (stored, corrected, Path("lot", attempt.files["ttmeas"])):
        assert outcome(tt.judge(other, "plan.yaml").limits) == outcome(verdict.limits)
    for limits in (attempt.limits, again.limits, review.results):
        assert outcome(limits) == outcome(verdict.limits)
    assert attempt.warnings == again.warnings == tuple(doubt.message for doubt in verdict.diagnostics)
    statuses = attempt.status, again.status, review.verdict["status"], tt.judge(unchecked, "plan.yaml").status
    assert set(statuses) == {verdict.status}


def test_a_verdict_is_only_given_under_its_sequence_s_processing(sequence):
    bench, calibration = sequence("necked")
    with tt.open_bench(bench) as opened:
        blurred = tt.measure(
            opened, calibration, "necked", symmetric=True, processing=tt.Processing(rise_time=400e-12)
        )
    assert tt.judge(blurred, [{"impedance": {"max": 55, "from": "300 ps", "to": "900 ps"}}]).status == "pass"
    assert tt.judge(blurred, "plan.yaml").status == live(blurred).verdict["status"] == "fail"
    review = live(blurred, rise_time=400e-12)
    assert (review.verdict["status"], review.results) == ("error", ())
    assert "rise time" in review.verdict["lines"][0]["text"]


def test_a_finding_goes_with_its_cause(sequence, ttrecs):
    bench, calibration = sequence("lopsided")
    with tt.open_bench(bench) as opened:
        old = tt.measure(opened, calibration, "lopsided", **CHOICES)
    stored = tt.write_results(old, "old", report=False)[0]
    assert "differs from end to end" in ttrecs("correct", stored, "-o", "same").err
    assert "end to end" not in ttrecs("correct", stored, "--one-port", "-o", "new").err
    assert "not-symmetric" not in [
        found.code for found in tt.load_measurement("new/lopsided.ttmeas").provenance.checks
    ]


def test_a_calibration_s_age_is_not_held_against_another(sequence, ttrecs):
    bench, calibration = sequence("good")
    old = tt.load_calibration(calibration)
    old = replace(old, provenance=replace(old.provenance, created=old.provenance.created - timedelta(days=3)))
    stored = tt.write_results(tt.measure(bench, old, "good", **CHOICES), "old", report=False)[0]
    assert "max_age" in ttrecs("correct", stored, "--kit", "generic-sma", "-o", "same").err
    assert ttrecs("correct", stored, "--cal", calibration, "-o", "new").err == ""


def test_what_only_the_bench_saw_outlives_a_new_solution(sequence, ttrecs):
    bench, calibration = sequence("good")
    with tt.open_bench(bench) as opened:
        first = tt.measure(opened, calibration, "good", **CHOICES)
        opened.hands.picked = "good"
        second = tt.measure(opened, calibration, "next", previous=first, **CHOICES)
    stored = tt.write_results(second, "old", report=False)[0]
    assert "the connection was changed" in ttrecs("correct", stored, "--kit", "generic-sma", "-o", "new").err

    fault = tt.Finding("short", "refused", "12 samples lie off a screen.", code="recording")
    forced = replace(second.calibration, provenance=replace(second.calibration.provenance, checks=(fault,)))
    solved = tt.calibrate_from(tt.write_calibration(forced, "forced.ttcal")[0], "generic-sma")
    assert tt.judge(tt.correct(solved, first.forward, **CHOICES), "plan.yaml").status == "error"


def test_the_time_base_troubles_only_the_limits_that_it_touches(sequence, ttrecs):
    bench, _ = sequence("narrow")
    bench = Path(shutil.copy(bench, "rough.yaml"))
    bench.write_text(BENCH.replace("10 ps", "25 ps"), encoding="utf-8")
    with tt.open_bench(bench) as opened:
        line = tt.measure(opened, tt.calibrate(opened, "ideal"), "good")
    (doubt,) = line.diagnostics
    assert (doubt.severity, line.warnings, tt.judge(line, "plan.yaml").diagnostics) == ("imprecise", (), ())
    high = {"mask": {"parameter": "S21", "to": doubt.scope.band[0] + 2e8, "min": "-20 dB"}}
    assert "time base" in tt.judge(line, [high]).message

    said = ttrecs("inspect", tt.write_results(line, "out", report=False)[0])
    top = parse_quantity(re.search(r"Within 0.05 +up to (.*)", said.out)[1], "Hz")
    radius = line.uncertainty.max(axis=(1, 2))
    assert np.median(radius[line.frequency <= top][-5:]) <= 0.05 < radius[line.frequency <= 1.2 * top].max()
    assert said.err == ""
