"""Eye diagrams, against closed forms and ngspice."""

import json
from dataclasses import replace

import numpy as np
import pytest
import skrf

import ttrecs_mocks as mocks
from design_work import EDGE, RATE, eye_errors, one_pole, short_channel, table_of
from ttrecs_daq import InputError, TtrecsWarning, eye_diagram
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.design.openings import PATTERNS, pattern_levels

SWEEP = np.linspace(0, 40e9, 201)
LINE = mocks.Chain((mocks.Shunt(capacitance=300e-15), mocks.Line(45, 600e-12, skin=5, loss_tangent=0.02)))


def channel(through, frequency=SWEEP):
    return Tabulated(frequency, through[:, None, None] * (1 - np.eye(2)), "channel")


def echoes(*cursors, rate=RATE):
    """A channel with these cursors, whatever the moment."""
    return channel(np.exp(-2j * np.pi * np.outer(SWEEP, np.arange(len(cursors)) / rate + 4e-10)) @ cursors)


def sharp(table, **options):
    return eye_diagram(table, RATE, rise_time=25e-12, **options)


@pytest.mark.parametrize("time_constant", [20e-12, 70e-12])
def test_one_pole(time_constant):
    ours, exact = one_pole(time_constant)
    assert ours == pytest.approx(exact, abs=0.002)


@pytest.mark.slow
def test_a_short_channel_in_ngspice(simulator):
    ours, theirs = short_channel()
    assert ours == pytest.approx(theirs, abs=0.005)


@pytest.mark.slow
def test_the_measured_cable(field):
    eye = eye_diagram(field / "boards" / "CABLE1_TX_pair.s4p", RATE, rise_time=EDGE)
    assert (eye.height, eye.worst_case_height) == pytest.approx((0.304, 0.199), abs=0.005)


@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_holds_every_word_but_zero(name):
    bits, order = pattern_levels(name, 2), int(name[4:])
    words = sum(np.roll(bits, shift) << shift for shift in range(order))
    assert sorted(words) == list(range(1, 2**order))


@pytest.mark.parametrize(
    ("options", "height"),
    [
        ({}, 0.6 - 0.05 - 0.1),
        ({"dfe": 1}, 0.6 - 0.05),
        ({"dfe": "auto"}, 0.6 - 0.05),
        ({"modulation": "PAM4", "pattern": "PRBS9"}, 0.2 - 0.05 - 0.1),
        # The cursors become 0.0475, 0.5725, 0.125 and 0.005.
        ({"ffe": (19, 1)}, 0.5725 - 0.0475 - 0.125 - 0.005),
    ],
)
def test_peak_distortion_of_known_cursors(options, height):
    eye = sharp(echoes(0.05, 0.6, 0.1), **options)
    assert (eye.height, eye.worst_case_height) == pytest.approx((height, height), abs=0.001)
    assert eye.dfe == pytest.approx((0.1,) if "dfe" in options else (), abs=0.001)


def test_the_best_ffe_cancels_a_single_pole():
    """Taps of 1 and -r leave only the main cursor of a tail that falls by r, at the cost of 1 + r."""
    eye = sharp(echoes(*0.5 ** np.arange(1, 16)), ffe="auto")
    assert eye.ffe == pytest.approx((0, 2 / 3, -1 / 3), abs=0.002)
    assert eye.worst_case_height == pytest.approx(0.5 / 1.5, abs=0.002)


def test_a_ctle_undoes_its_own_inverse():
    x = 1j * SWEEP / RATE
    table = channel(0.4 * np.exp(-2j * np.pi * SWEEP * 4e-10) * (1 + 4 * x) * (1 + x) / (0.5 + 4 * x))
    assert sharp(table, ctle=20 * np.log10(2)).worst_case_height == pytest.approx(0.4, abs=0.002)


def test_the_best_ctle_beats_its_neighbours():
    table = table_of(mocks.Line(50, 1e-9, loss=6), 20e9, 201)
    best = eye_diagram(table, RATE, ctle="auto")
    others = (eye_diagram(table, RATE, ctle=best.ctle + step) for step in (-1, 1))
    assert best.worst_case_height > max(0, *(other.worst_case_height for other in others))


def test_a_closed_an_inverted_and_a_slow_eye():
    closed = sharp(echoes(0.4, 0.3, 0.3))
    assert (closed.height < 0, closed.width) == (True, 0)
    inverted = sharp(echoes(-0.6, -0.1))
    assert (inverted.inverted, inverted.height) == (True, pytest.approx(0.5, abs=0.001))
    slow = eye_diagram(echoes(0.6, 0.1), 50e6, rise_time=100e-12)  # four periods of the sweep in a symbol
    assert (slow.height, slow.width * 50e6) == pytest.approx((0.7, 1), abs=0.003)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_a_pair_is_found_in_any_port_order(order):
    table = table_of(mocks.CoupledLines(100, 40, 300e-12, loss=1, common_delay=340e-12), 30e9, 151)
    eye = eye_diagram(replace(table, s=table.s[:, order][:, :, order]), RATE)
    odd = eye_diagram(table_of(mocks.Line(50, 300e-12, loss=1), 30e9, 151), RATE)
    assert (eye.parameter, eye.height) == ("dd21", pytest.approx(odd.height, abs=1e-4))


def test_what_lies_outside_a_file_s_band_is_in_the_uncertainty():
    true = eye_diagram(table_of(LINE, 40e9, 1001), RATE)
    frequency = np.arange(200e6, 10.1e9, 40e6)
    eye = eye_diagram(Tabulated(frequency, LINE.s_parameters(frequency)), RATE)
    assert abs(eye.height - true.height) < eye.height_uncertainty < 0.05
    assert eye.height_uncertainty > 5 * true.height_uncertainty
    assert eye.left_out == ("the file's own errors",)


def test_a_measured_line_from_the_command_line(archived, ttrecs, tmp_path):
    archive = archived(LINE, "<b>line")
    command = "eye", archive, "--rate", "10GBd", "--rise-time", "50ps", "-o", tmp_path / "eye"
    run = ttrecs(*command)
    assert (run.status, run.err, "SIMULATED" in run.out) == (0, "", True)
    ours = json.loads((tmp_path / "eye" / "eye.json").read_text(encoding="utf-8"))
    true = eye_diagram(table_of(LINE, 40e9, 2001), RATE)
    assert abs(ours["height"] - true.height) < ours["height_uncertainty"] < 0.01
    assert abs(ours["width_s"] - true.width) < ours["width_uncertainty_s"] < 2e-12
    assert abs(ours["worst_case_height"] - true.worst_case_height) < ours["worst_case_height_uncertainty"]
    page = (tmp_path / "eye" / "eye.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;line" in page, "<b>line" in page, f"{ours['height']:.3f}" in page) == (
        True,
        False,
        True,
    )
    assert "--overwrite" in ttrecs(*command).err


@pytest.mark.slow
def test_a_measured_pair_on_a_bench_with_real_faults():
    errors, bounds = eye_errors(3, real=True)
    assert (errors < bounds).all()
    assert bounds[0] < 0.05


def test_a_few_points_are_no_sweep():
    with pytest.raises(InputError, match="1 frequency point"):
        eye_diagram(channel(np.ones(1), np.array([20e9])), RATE)


def test_a_line_that_outlasts_the_window_is_refused_unless_forced(bench):
    with pytest.warns(TtrecsWarning):
        result = bench.measure(mocks.Line(35, 4e-9))
    with pytest.raises(InputError, match=r"cannot be trusted.*longer time window.*--force"):
        eye_diagram(result, 5e9)
    with pytest.warns(TtrecsWarning):
        assert "used by force" in eye_diagram(result, 5e9, force=True).warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rate", "25GBd"], "support 12 GBd at most"),
        (["--rate", "50Gb/s", "--modulation", "PAM4"], "an eye at 25 GBd"),
        (["--rate", "10"], "with its unit"),
        (["--rate", "5GHz"], "like 10GBd"),
        (["--rate", "500MBd"], "starts at 100 MHz"),
        (["--rise-time", "50"], "must lie between"),
        (["--pattern", "PRBS31"], "PRBS13 and PRBS15"),
        (["--ffe", "0.2,-0.8"], "largest of them positive"),
        (["--ffe", "auto:9,9"], "10 at most"),
        (["--ctle", "90dB"], "0 to 40 dB"),
        (["--dfe", "0.2"], "number of taps"),
        (["--parameter", "S11"], "a path through"),
        (["--parameter", "S31"], "has no S31"),
        (["--pairs", "1,2:3,4"], "on four ports"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(options, message, ttrecs, tmp_path):
    frequency = np.arange(1, 121) * 100e6
    skrf.Network(f=frequency, f_unit="Hz", s=LINE.s_parameters(frequency)).write_touchstone(
        tmp_path / "a.s2p"
    )
    run = ttrecs("eye", tmp_path / "a.s2p", "--rate", "10GBd", *options, "-o", tmp_path / "out")
    assert (run.status, message in run.err, (tmp_path / "out").exists()) == (2, True, False)
