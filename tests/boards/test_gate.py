"""Time gates, against the exact S-parameters of what lies within them."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from board_work import PAIRS, Fixture
from ttrecs_daq import InputError, Processing, load_measurement, run_sequence, write_results
from ttrecs_daq.correction.views.gate import gated
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import LimitEntry

PS = 1e-12
FIXTURE = Fixture(mocks.Shunt(capacitance=90e-15), mocks.Line(50, 400 * PS))
VIA = mocks.Shunt(capacitance=120e-15)
GATE = 500 * PS, 1300 * PS  # the launches answer at 80 and 1680 ps, and the via at 880

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def judged(measurement, **entry):
    return judge(measurement, [LimitEntry.model_validate(entry).limit]).limits[0]


def test_the_band_edge_does_not_droop():
    frequency = np.linspace(0, 20e9, 401)
    echoes = 0.3 * np.exp(-2j * np.pi * np.outer([0.3e-9, 1e-9, 1.6e-9], frequency))
    kept, error = gated(frequency, echoes.sum(axis=0, keepdims=True), (0.8e-9, 1.2e-9))
    assert np.abs(kept - echoes[1]).max() < 0.01  # at the last frequency, a plain gate loses half
    assert error[:, :360].max() < 0.01


def test_a_via_between_launches(bench):
    whole = bench.measure(FIXTURE.around(VIA))
    gated = replace(whole, processing=Processing(gate=GATE))
    assert gated.bandwidth == pytest.approx(0.9 * whole.bandwidth)
    exact = np.abs(VIA.s_parameters(gated.frequency)[:, 0, 0])
    for name in ("11", "22"):
        error = np.abs(np.abs(gated.parameter(name)) - exact)
        assert error[gated.frequency < 20e9].max() < 0.01
        assert np.mean(error <= gated.magnitude_radius(name)) > 0.9
    assert np.array_equal(gated.parameter("21"), whole.parameter("21")[: len(exact)])
    assert (gated.gate_of("S11"), gated.gate_of("S21")) == (GATE, None)


def test_a_transmission_gate_takes_out_the_ripple_between_launches(bench):
    gated = bench.measure(FIXTURE.around(), transmission_gate=(500 * PS, 1500 * PS), fmax=15e9)
    exact = np.abs(FIXTURE.launch.s_parameters(gated.frequency)[:, 1, 0]) ** 2
    assert np.abs(np.abs(FIXTURE.around().s_parameters(gated.frequency)[:, 1, 0]) - exact).max() > 0.03
    assert np.abs(np.abs(gated.parameter("21")) - exact).max() < 0.01


def test_a_pair_is_gated_in_both_modes(four_ports):
    neck = mocks.CoupledLines(80, 30, 60 * PS)
    gated = four_ports.measure(FIXTURE.around(neck), gate=GATE, pairs=PAIRS, fmax=12e9)
    for name, ohms in (("dd11", 40), ("cc22", 60)):
        exact = np.abs(mocks.Line(ohms, 60 * PS).s_parameters(gated.frequency)[:, 0, 0])
        assert np.abs(np.abs(gated.parameter(name)) - exact).max() < 0.01
    assert (gated.gate_of("Sdd11"), gated.gate_of("S21"), gated.gate_of("Sdd21")) == (GATE, GATE, None)


def test_a_limit_says_that_it_is_gated_and_impedance_sees_everything(bench):
    flawed = mocks.Chain((mocks.Line(50, 800 * PS), mocks.Line(30, 200 * PS), mocks.Line(50, 100 * PS)))
    gated = bench.measure(flawed, gate=(200 * PS, 1200 * PS))
    mask = {"name": "Match", "parameter": "S11", "to": "8 GHz", "max": "-25 dB"}
    assert judged(replace(gated, processing=Processing()), mask=mask).status == "fail"
    assert (judged(gated, mask=mask).name, judged(gated, mask=mask).status) == ("Match, gated", "pass")
    assert judged(gated, vswr={"name": "V", "to": "8 GHz", "max": 1.2}).name == "V, gated"
    assert "is gated" in gated.warnings[0]
    zone = {"nominal": "50 ohm", "tolerance": "10 %", "from": "200 ps", "to": "1900 ps"}
    assert judged(gated, impedance=zone).value == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    ("fixture", "gate", "message"),
    [
        (FIXTURE, (500 * PS, 890 * PS), "cuts through a reflection"),
        (replace(FIXTURE, launch=mocks.Shunt(capacitance=800e-15)), GATE, "masks what lies within"),
    ],
)
def test_a_gate_that_cannot_separate_is_an_error_for_a_limit(bench, fixture, gate, message):
    gated = bench.measure(fixture.around(VIA), gate=gate)
    result = judged(gated, mask={"parameter": "S11", "to": "12 GHz", "max": "-3 dB"})
    assert result.status == "error"
    assert message in " ".join(gated.untrusted("S11", (0, 12e9)))


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        ((800 * PS, 850 * PS), "too short"),
        ((1e-9, 50e-9), "outside the captures"),
        ((2e-9, 1e-9), "a later stop"),
    ],
)
def test_an_impossible_gate_is_refused(bench, gate, message):
    with pytest.raises(InputError, match=message):
        bench.measure(VIA, gate=gate)


def test_from_the_command_line_and_through_the_archive(bench, ttrecs, tmp_path):
    write_results(bench.measure(FIXTURE.around(VIA)), tmp_path, report=False)
    run = ttrecs("correct", tmp_path / "DUT.ttmeas", "--gate", "500ps", "1.3ns", "-o", tmp_path / "out")
    assert "from 500 ps to 1.3 ns" in run.out
    for suffix in ("s2p", "html"):
        assert "is gated" in (tmp_path / "out" / f"DUT.{suffix}").read_text(encoding="utf-8")
    assert load_measurement(tmp_path / "out" / "DUT.ttmeas").gate_of(11) == GATE
    run = ttrecs(
        "correct", tmp_path / "out" / "DUT.ttmeas", "--gate", "none", "none", "-o", tmp_path / "again"
    )
    assert (run.status, "gated" in run.out + run.err) == (0, False)


@pytest.mark.slow
def test_a_sequence_takes_a_2x_thru_and_a_gate(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at_the_bench = "--bench", "sim-boards", "--yes"
    assert ttrecs("calibrate", *at_the_bench, "--kit", "ideal", "-o", "c.ttcal").status == 0
    assert ttrecs("measure", "thru2x", *at_the_bench, "--cal", "c.ttcal").status == 0
    (tmp_path / "lot.yaml").write_text(
        "{bench: sim-boards, calibration: c.ttcal, devices: [via], ports: 2, outputs: {reports: none},\n"
        " processing: {thru2x: thru2x.ttmeas, gate: [-200 ps, 400 ps]},\n"
        " limits: [{delay: {max: 10 ps}}, {mask: {name: Match, parameter: S11, to: 5 GHz, max: -17 dB}}]}",
        encoding="utf-8",
    )
    lot = run_sequence("lot.yaml", "lot", junit="lot/junit.xml")
    delay, match = lot.devices[0].attempts[0].limits
    assert (delay.status, match.status) == ("pass", "pass")
    assert match.value == pytest.approx(20 * np.log10(abs(VIA.s_parameters([5e9])[0, 0, 0])), abs=0.3)
    for suffix in ("csv", "xml", "html", "json"):
        texts = [file.read_text(encoding="utf-8") for file in (tmp_path / "lot").glob(f"*.{suffix}")]
        assert texts
        assert all("Match, gated" in text for text in texts)
