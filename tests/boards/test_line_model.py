"""The line's model and the loss-aware profile, against the mock's lines, whose values are known."""

import csv
import json
from dataclasses import astuple, replace

import numpy as np
import pytest
import skrf

import ttrecs_mocks as mocks
from board_work import PAIRS, stripline_loss
from design_work import SLOWNESS, level_lossy, lossy, stepped_line, stripline_rise, table_of
from ttrecs_daq import (
    InputError,
    LineModel,
    Processing,
    TtrecsWarning,
    judge,
    load_measurement,
    loss_per_length,
    write_loss,
    write_results,
)
from ttrecs_daq.lots.sequence_processing import ProcessingSection
from ttrecs_daq.report.comparison import step_rows
from ttrecs_daq.report.overlay import Overlay

# That of `lossy`: a resistance R loses R / 2 Z nepers.
MODEL = LineModel(dk=3.3, df=0.004, skin_loss=8.686 * 50 / 100, dc_loss=8.686 * 6 / 100, impedance=50)


@pytest.fixture(scope="module")
def loss():
    return loss_per_length(*(table_of(lossy(50, length), 16e9, 401) for length in (0.05, 0.2)), 0.15)


def middle(profile, length):
    return np.abs(profile.time / (2 * length * SLOWNESS) - 0.5) < 0.3


def test_the_fit_finds_the_laminate_and_the_copper(loss, tmp_path):
    assert (loss.model.dk, loss.model.df) == pytest.approx((3.3, 0.004), rel=0.005)
    write_loss(loss, tmp_path)
    rlgc = np.genfromtxt(tmp_path / "rlgc.csv", delimiter=",", names=True)
    _, *at_1_ghz = rlgc[np.argmin(np.abs(rlgc["frequency_hz"] - 1e9))]
    omega, capacitance = 2e9 * np.pi, SLOWNESS / 50
    exact = 56, 50 * SLOWNESS + 50 / omega, 0.004 * omega * capacitance, capacitance
    assert at_1_ghz == pytest.approx(exact, rel=0.01, abs=0)
    stored = Processing(line=tmp_path / "line.yaml").line
    assert astuple(stored)[:-1] == pytest.approx(astuple(loss.model)[:-1], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("line", [lossy, pytest.param(level_lossy, marks=pytest.mark.slow)])
def test_a_stepped_line_reads_true(line, bench):
    readings = stepped_line(bench, line)
    assert readings.plain.max() > 0.1
    assert readings.aware.max() < 0.01
    assert (readings.aware < readings.band).all()


@pytest.mark.filterwarnings("ignore:coupon. no step")
def test_an_open_coupon_from_the_command_line(bench, loss, ttrecs, tmp_path):
    write_loss(loss, tmp_path)
    coupon = bench.measure(mocks.Chain((lossy(50, 0.15), mocks.Open())), "coupon")
    archive = write_results(replace(coupon, reverse=None, one_port=True), tmp_path, report=False)[0]
    run = ttrecs("correct", archive, "--line", tmp_path / "line.yaml", "-o", tmp_path / "out")
    assert (run.status, run.err) == (0, "")
    low, _, high = run.out.split("Loss-aware")[1].split()[:3]
    assert [float(low), float(high)] == pytest.approx([50, 50], abs=0.6)
    assert '"Loss-aware"' in (tmp_path / "out" / "coupon.html").read_text(encoding="utf-8")
    with (tmp_path / "out" / "coupon.waveforms.csv").open(encoding="utf-8") as file:
        row = next(row for row in csv.DictReader(file) if float(row["time_s"]) > 1.4e-9)
    assert float(row["z1_peeled_ohm"]) > 53
    assert abs(float(row["z1_loss_aware_ohm"]) - 50) < float(row["z1_loss_aware_band_ohm"]) < 0.7

    (tmp_path / "line.yaml").unlink()  # the archive holds the model itself
    stored = tmp_path / "out" / "coupon.ttmeas"
    assert json.loads(ttrecs("inspect", stored, "--json").out)["line"]["dk"] == pytest.approx(3.3, abs=0.01)
    assert ttrecs("correct", stored, "--line", "none", "-o", tmp_path / "plain").status == 0
    assert load_measurement(tmp_path / "plain" / "coupon.ttmeas").impedance().loss_aware is None


def test_a_sequence_names_its_line(loss, tmp_path):
    write_loss(loss, tmp_path)
    assert ProcessingSection(line=tmp_path / "line.yaml").built.line.dk == pytest.approx(3.3, abs=0.01)


@pytest.mark.parametrize(("copper", "end"), [(0.2, ()), (2.5, (mocks.Open(),))], ids=["through", "open"])
def test_another_line_s_model_is_noticed_and_widens_the_band(copper, end, bench):
    with pytest.warns(TtrecsWarning) as caught:
        plain = bench.measure(mocks.Chain((lossy(50, 0.15, copper), *end)), line=MODEL).impedance()
    assert any(plain.line_doubt in str(warning.message) for warning in caught)
    assert "cannot be trusted" in plain.line_doubt
    aware = plain.loss_aware
    error = np.abs(aware.peeled - 50)[middle(aware, 0.15)]
    assert error.min() > 1
    assert (error < 1.2 * aware.peeled_band[middle(aware, 0.15)]).all()


def test_a_line_that_ends_in_a_load_is_said_to_be_unchecked(bench):
    with pytest.warns(TtrecsWarning) as caught:
        bench.measure(mocks.Chain((lossy(50, 0.02), mocks.Load())), line=MODEL)
    assert any("could not be compared" in str(warning.message) for warning in caught)


@pytest.mark.slow
def test_a_pair_takes_a_pair_s_model(four_ports):
    pair = mocks.CoupledLines(100, 30, 0.1 * SLOWNESS, resistance=0.6, skin=5, loss_tangent=0.004)
    result = four_ports.measure(pair, pairs=PAIRS, line=replace(MODEL, differential=True, impedance=100))
    plain = result.impedance(1, "differential")
    assert plain.peeled[middle(plain, 0.1)].max() > 105
    assert plain.loss_aware.peeled[middle(plain, 0.1)] == pytest.approx(100, abs=0.6)
    assert (result.impedance(1).loss_aware, result.warnings) == (None, ())
    with pytest.warns(TtrecsWarning, match="model is a single line's"):
        replace(result, processing=Processing(pairs=PAIRS, line=MODEL))


@pytest.mark.parametrize(
    ("text", "message"),
    [("dk: 3.3\ndf: 0.004", "skin_loss"), ("dk: 3.3\ndf: 4\nskin_loss: 4 dB/m", "df lies between")],
)
def test_a_wrong_line_file_is_refused(text, message, tmp_path):
    (tmp_path / "line.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Processing(line=tmp_path / "line.yaml")


@pytest.mark.slow
def test_measured_striplines(field):
    assert 3.19 <= stripline_loss(None, field).model.dk <= 3.25
    plain, aware = stripline_rise(None, field)
    assert aware < 0.8 < 2.5 < plain


@pytest.mark.slow
def test_a_touchstone_file_is_plotted_without_its_loss(loss, ttrecs, tmp_path):
    table = table_of(lossy(50, 0.15), 10e9, 401)
    chart = step_rows([Overlay("vna", table, "#000000", False)], ["11"], True, None, MODEL)[0][0]
    plain, aware = (np.interp([0.5e-9, 1.5e-9], trace.x, trace.y) for trace in chart.traces)
    assert plain[1] > 53
    assert aware == pytest.approx(50, abs=0.15)
    write_loss(replace(loss, pairs=PAIRS), tmp_path)
    skrf.Network(f=table.frequency, f_unit="Hz", s=table.s).write_touchstone(tmp_path / "vna.s2p")
    command = "plot", tmp_path / "vna.s2p", "--show", "impedance", "--line", tmp_path / "line.yaml"
    assert "model is a pair's" in ttrecs(*command, "-o", tmp_path / "z.png").err


def test_a_spoilt_line_puts_the_model_and_its_profiles_in_doubt(loss, bench, tmp_path):
    write_loss(replace(loss, untrusted_from=0.0), tmp_path)
    with pytest.warns(TtrecsWarning, match="model is in doubt"):
        result = bench.measure(lossy(50, 0.15), line=tmp_path / "line.yaml")
    assert "spoilt" in result.impedance().line_doubt
    assert result.untrusted("11") == ()


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_a_limit_may_choose_the_loss_aware_profile(bench):
    def judged(copper, line=MODEL, **keys):
        coupon = bench.measure(mocks.Chain((lossy(50, 0.15, copper), mocks.Open())), line=line)
        limit = {"impedance": {"nominal": 50, "tolerance": "3 %", **keys}}
        return judge(replace(coupon, reverse=None, one_port=True), [limit])

    assert judged(1).status == "fail"
    assert judged(1, profile="loss-aware").limits[0].mean == pytest.approx(50, abs=0.5)
    assert "no loss-aware profile" in judged(1, None, profile="loss-aware").message
    plain, aware = judged(2.5), judged(2.5, profile="loss-aware")
    assert (plain.status, aware.status) == ("fail", "error")
    assert ["unlike-line" in [doubt.code for doubt in one.diagnostics] for one in (plain, aware)] == [
        False,
        True,
    ]
