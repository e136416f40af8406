"""SPICE models: ngspice runs the netlists, and scikit-rf tests the passivity a second time."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from skrf.vectorFitting import VectorFitting

import ttrecs_mocks as mocks
from design_work import against_the_table, table_of
from ttrecs_daq import InputError, TtrecsWarning, spice_model, write_spice
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.design.order import FitData, best_model, echo_time, rms
from ttrecs_daq.design.passivity import active_frequencies
from ttrecs_daq.design.rational import Rational

TRACE = mocks.Line(42, 150e-12, skin=1.0, loss_tangent=0.01)
BOARD = mocks.Chain((mocks.Shunt(capacitance=150e-15), TRACE, mocks.Line(62, 60e-12)))


def test_a_measured_board_in_ngspice(archived, simulator, ttrecs, tmp_path):
    name = "rev B\n.end\nR1 p1 ref 1 \N{MICRO SIGN}\\"
    archive = archived(BOARD, name)
    run = ttrecs("spice", archive, "-o", tmp_path / "board.cir")
    assert run.status == 0
    assert "poles up to" in run.err
    head, body = (tmp_path / "board.cir").read_text("ascii").split(".SUBCKT board p1 p2 ref\n")
    assert head.startswith("* SIMULATED")
    assert all(line.startswith("* ") for line in head.splitlines())
    assert body.endswith(".ENDS board\n")
    assert (tmp_path / "board.cir.png").read_bytes().startswith(b"\x89PNG")
    spectrum, step = against_the_table(tmp_path / "board.cir", table_of(BOARD, 40e9, 2001), 20e9, 1.2e-9)
    assert spectrum < 0.01
    assert step < 0.02
    again = ttrecs("spice", archive, "-o", tmp_path / "board.cir")
    assert ("--overwrite" in again.err, "poles" in again.err) == (True, False)


@pytest.mark.slow
def test_a_pair_keeps_its_ports_in_ngspice(simulator, tmp_path):
    table = table_of(mocks.CoupledLines(90, 32, 120e-12, skew=10e-12, skin=0.5), 20e9, 401)
    netlist, _ = write_spice(spice_model(table), tmp_path / "pair.sp")
    frequency, s = simulator.s_parameters(netlist, 4, 0.1e9, 20e9, 50)
    assert np.abs(s - table.at(frequency)).max() < 0.01


@pytest.mark.parametrize(
    "device",
    [
        mocks.Line(50, 0),
        mocks.Line(20, 100e-12),
        mocks.Open(),
        mocks.Resonator(3e9, q=60),
        mocks.Attenuator(40),
    ],
    ids=["thru", "lossless", "open", "notch", "pad"],
)
def test_models_fit_and_are_passive_even_if_the_data_are_not_quite(device):
    table = table_of(device, 12e9, 601)
    model = spice_model(replace(table, s=1.003 * table.s))
    assert np.abs(model.at(table.frequency) - table.s).max() < 0.02
    everywhere = np.r_[np.linspace(0, 40e9, 8001), np.geomspace(40e9, 1e14, 500)]
    assert np.linalg.svd(model.at(everywhere), compute_uv=False).max() <= 1


def test_scikit_rf_finds_a_model_passive_too():
    table = table_of(BOARD, 12e9, 301)
    rational = spice_model(replace(table, s=1.004 * table.s)).rational
    fit = VectorFitting(skrf.Network(f=table.frequency, f_unit="Hz", s=table.s))
    real, residues = np.sum(rational.poles.imag == 0), rational.residues.reshape(-1, 4)
    fit.poles, fit.constant_coeff, fit.proportional_coeff = rational.poles, np.zeros(4), np.zeros(4)
    fit.residues = np.vstack([residues[:real], residues[real::2] + 1j * residues[real + 1 :: 2]]).T
    assert fit.get_model_response(1, 0, [0.5 / (2 * np.pi)]) == pytest.approx(
        1.004 * table.at([6e9] * np.ones(1))[0, 1, 0], abs=0.01
    )
    assert fit.is_passive()
    fit.residues *= 1.01
    assert not fit.is_passive()


@pytest.mark.parametrize(("peak", "passive"), [(1.001, False), (0.999, True)])
def test_the_algebraic_test_finds_a_spike_that_no_grid_would(peak, passive):
    spike = Rational(np.array([-1e-7 + 0.37j]), np.array([peak * 1e-7, 0.0]).reshape(2, 1, 1))
    assert (active_frequencies(spike).size == 0) == passive


def test_uncertain_points_count_less():
    """Every other point is off by a smooth 0.05, which an unweighted fit would follow half way."""
    exact = table_of(BOARD, 12e9, 241)
    off = 0.05 * (np.arange(241) % 2)[:, None, None] * np.ones((2, 2))
    data = FitData(replace(exact, s=exact.s * (1 - off)), 0.002 + off)
    model = best_model(data, echo_time(exact), lambda _: None)
    assert rms(np.abs(model.at(exact.frequency / 12e9) - exact.s)) < 0.2 * rms(np.abs(off * exact.s) / 2)


def test_a_measurement_gives_up_the_top_of_its_band_unless_it_is_asked_for(bench):
    frequency = np.linspace(0, 40e9, 401)
    gain = 0.7 + 0.7 * np.exp(-(((frequency - 19e9) / 2e9) ** 2))
    through = gain * np.exp(-2j * np.pi * frequency * 400e-12)
    result = bench.measure(mocks.Tabulated(frequency, through[:, None, None] * (1 - np.eye(2))), active=True)
    with pytest.warns(TtrecsWarning, match="not passive.*band ends at"):
        assert 12e9 < spice_model(result).bandwidth < 18e9
    with pytest.raises(InputError, match=r"not passive.*would do"):
        spice_model(result, fmax=20e9)


def offered(error):
    return float(str(error.value).split("--fmax ")[1].split("GHz")[0]) * 1e9


def test_a_long_cable_is_refused_before_any_fit():
    steps = []
    with pytest.raises(InputError, match=r"too long .* delay of 14 ns") as error:
        spice_model(table_of(mocks.Line(52, 14e-9, loss=2), 20e9, 2001), progress=steps.append)
    assert steps == []
    assert 2e9 < offered(error) < 5e9


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda s: 1.3 * s, "not passive"),
        (lambda s: s * [[1, 0.7], [1, 1]], "S21 and S12 differ"),
        (lambda s: 0.8 * s * np.exp(2j * np.random.default_rng(1).random((len(s), 1, 1))), "misses its data"),
    ],
)
def test_data_that_no_model_fits_are_refused_with_a_band_that_does(fault, message):
    table = table_of(BOARD, 12e9, 121)
    table = replace(table, s=np.where(table.frequency[:, None, None] > 8e9, fault(table.s), table.s))
    with pytest.raises(InputError, match=message) as error:
        spice_model(table)
    assert 2e9 < offered(error) <= 8e9
    assert spice_model(table, fmax=offered(error)).rms_error < 0.005


def test_a_spoilt_measurement_is_refused_unless_forced(bench):
    with pytest.warns(TtrecsWarning):
        ringing = bench.measure(mocks.Resonator(1e9, q=60))
    with pytest.raises(InputError, match=r"cannot be trusted.*longer time window.*--force"):
        spice_model(ringing)
    with pytest.warns(TtrecsWarning):
        model = spice_model(ringing, force=True, uncertainty=0.1, fmax=5e9)
    assert "used by force" in model.warnings[-1]


def test_a_sweep_that_starts_high_is_warned_of():
    frequency = np.linspace(3e9, 10e9, 71)
    with pytest.warns(TtrecsWarning, match="starts at 3 GHz"):
        spice_model(Tabulated(frequency, BOARD.s_parameters(frequency), "sweep"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "board.s2p", "--overwrite"], "no name for a netlist"),
        (["--fmax", "18"], "up to 18 Hz"),
        (["--uncertainty", "5"], "a radius in S"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(options, message, ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = table_of(BOARD, 12e9, 61)
    skrf.Network(f=table.frequency, f_unit="Hz", s=table.s).write_touchstone("board.s2p")
    run = ttrecs("spice", "board.s2p", *options)
    assert (run.status, message in run.err, len(list(tmp_path.iterdir()))) == (2, True, 1)
