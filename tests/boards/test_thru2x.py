"""DUTs behind fixtures, against the exact S-parameters of the bare DUT."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from board_work import PAIRS, STRIPLINES, Fixture, ieee_370
from ttrecs_daq import InputError, Processing, judge, load_measurement, read_touchstone, write_results
from ttrecs_daq.correction.models.measured import Measured
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.thru2x import split

PS = 1e-12
SWEEP = 25e6 * np.arange(1, 601)
LOSSES = {"resistance": 0.5, "skin": 2.0, "loss_tangent": 0.01}
FIXTURE = Fixture(mocks.Shunt(capacitance=80e-15), mocks.Line(53, 300 * PS, **LOSSES))
COUPLED = replace(FIXTURE, trace=mocks.CoupledLines(94, 30, 300 * PS, common_delay=310 * PS, **LOSSES))
DUT = mocks.Chain((mocks.Line(35, 120 * PS), mocks.Line(65, 200 * PS), mocks.Series(10)))
PAIR = mocks.CoupledLines(85, 28, 250 * PS, skew=3 * PS)

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def swept(device, frequency=SWEEP):
    return Tabulated(frequency, device.s_parameters(frequency), "thru")


def error(bare, dut, ports=slice(None)):
    return np.abs(bare.s - dut.s_parameters(bare.frequency)[:, ports, ports])


@pytest.fixture(scope="module")
def thru():
    return Processing(thru2x=swept(FIXTURE.around())).thru2x


def test_the_halves_are_right_from_dc_to_the_band_edge(thru):
    """scikit-rf alone is 0.01 off throughout on so lossy a trace, and 0.1 at the edge."""
    for half in split(thru).modes[0].sides:
        exact = mocks.Chain(FIXTURE.around().parts[:3]).s_parameters(half.frequency)
        assert (half.frequency[0], half.frequency[-1]) == pytest.approx((0, 13.5e9), abs=30e6)
        assert np.abs(half.s - exact).max() < 0.003


def test_a_pad_in_the_fixture_is_halved_at_dc_and_widens_the_uncertainty():
    padded = replace(FIXTURE, launch=mocks.Attenuator(3))
    halves = split(Measured.of(swept(padded.around()))).modes[0]
    half = halves.sides[0]
    off = np.abs(half.s - mocks.Chain(padded.around().parts[:3]).s_parameters(half.frequency))
    assert off[0].max() < 0.003
    assert (off[:, 1, 1] <= halves.reflection_radius).all()


def test_the_bare_dut_comes_back(bench, thru):
    bare = bench.measure(FIXTURE.around(DUT), thru2x=thru)
    assert bare.bandwidth == pytest.approx(13.5e9, rel=0.01)
    assert error(bare, DUT).max() < 0.02
    assert np.mean(error(bare, DUT) <= bare.uncertainty) > 0.9
    assert bare.budget("21")["2x-thru"].any()
    assert not bare.warnings
    profile = bare.impedance()
    assert np.interp([120 * PS, 440 * PS], profile.time, profile.peeled) == pytest.approx([35, 65], rel=0.01)


@pytest.mark.parametrize(("longer", "stated"), [(0.8 * PS, {}), (-5 * PS, {"thru2x_tolerance": 6 * PS})])
def test_a_fixture_of_another_length_is_within_the_uncertainty(bench, thru, longer, stated):
    fixture = replace(FIXTURE, trace=replace(FIXTURE.trace, delay=300 * PS + longer))
    bare = bench.measure(fixture.around(DUT), thru2x=thru, **stated)
    exact = replace(bare, processing=replace(bare.processing, thru2x_tolerance=0))
    assert np.mean(error(exact, DUT) <= exact.uncertainty) < 0.3
    assert np.mean(error(bare, DUT) <= bare.uncertainty) > 0.95
    assert error(bare, DUT)[bare.frequency <= bare.bandwidth_within(0.02)].max() < 0.02
    turn = 2 * np.pi * bare.frequency * 2 * bare.processing.thru2x_tolerance
    assert bare.budget("21")["fixture length"] == pytest.approx(turn * np.abs(bare.parameter("21")), rel=1e-3)
    delay = judge(bare, [{"delay": {"max": "1 ns"}}]).limits[0]
    assert 2 * abs(longer) < delay.uncertainty < 3 * abs(longer) + PS
    # It only turns the phase, so limits on a magnitude are judged as before.
    assert bare.magnitude_radius("21") == pytest.approx(exact.magnitude_radius("21"), rel=0.01)
    assert not bare.untrusted("21", (0, bare.bandwidth))


def test_the_example_of_ieee_370(field):
    assert ieee_370(0, field).covered > 0.85


def test_a_one_port_takes_the_first_half(bench, thru):
    load = mocks.Chain((mocks.Line(50, 100 * PS), mocks.Load(resistance=30)))
    both = bench.measure(mocks.Chain((*FIXTURE.around().parts[:3], load)))
    bare = replace(both, reverse=None, one_port=True, processing=Processing(thru2x=thru))
    assert error(bare, load, slice(1)).max() < 0.02


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_a_pair(four_ports, order):
    thru = swept(COUPLED.around())
    thru = replace(thru, s=thru.s[:, order][:, :, order])
    bare = four_ports.measure(COUPLED.around(PAIR), thru2x=thru, pairs=PAIRS)
    assert error(bare, PAIR).max() < 0.02
    assert bare.skew() == pytest.approx(3 * PS, abs=0.4 * PS)


def test_a_fixture_s_skew_is_warned_of_and_widens_the_dut_s(four_ports):
    skewed = replace(COUPLED, trace=replace(COUPLED.trace, skew=1.5 * PS))
    bare = four_ports.measure(skewed.around(PAIR), thru2x=swept(skewed.around()), pairs=PAIRS)
    assert any("The fixture's skew stays" in warning for warning in bare.warnings)
    assert 2 * PS < abs(bare.skew() - 3 * PS) < bare.skew_uncertainty()


def test_a_fixture_of_another_impedance_is_corrected_for(bench, thru):
    bare = bench.measure(
        replace(FIXTURE, trace=replace(FIXTURE.trace, impedance=50)).around(DUT), thru2x=thru
    )
    assert error(bare, DUT).max() < 0.025
    assert "differs from the 2x-thru" in bare.warnings[0]
    assert "a difference in length cannot be seen: the uncertainty allows 1 ps" in bare.warnings[0]
    assert not bare.untrusted("11", (0, 13e9))


@pytest.mark.parametrize(
    "device",
    [replace(FIXTURE, trace=replace(FIXTURE.trace, impedance=42)).around(DUT), DUT],
    ids=["42 ohm", "none"],
)
def test_another_fixture_spoils_the_result(bench, thru, device):
    bare = bench.measure(device, thru2x=thru)
    assert bare.untrusted("21", (0, 1e9))
    assert bare.untrusted("11")


def test_another_launch_is_within_the_uncertainty(bench, thru):
    bare = bench.measure(
        replace(FIXTURE, launch=mocks.Shunt(capacitance=110e-15)).around(DUT), thru2x=thru, thru2x_tolerance=0
    )
    assert error(bare, DUT).max() > 0.02
    assert np.mean(error(bare, DUT) <= bare.uncertainty) > 0.9
    assert error(bare, DUT)[bare.frequency <= bare.bandwidth_within(0.02)].max() < 0.02


def test_a_measured_stripline_less_a_shorter_one_is_a_uniform_line(bench, field):
    short, long = (read_touchstone(field / "boards" / name) for name in STRIPLINES)
    bare = bench.measure(mocks.Tabulated(long.frequency, long.s), thru2x=short)
    (a, b), (c, d) = bare.to_network().a[1:].transpose(1, 2, 0)
    per_inch = 8.686 * np.abs(np.arccosh((a + d) / 2).real) / (119 / 25.4)
    assert np.interp([4e9, 8e9], bare.frequency[1:], per_inch) == pytest.approx([0.355, 0.526], rel=0.03)
    assert np.ptp([np.median(part) for part in np.array_split(np.sqrt(b / c).real, 5)]) < 2


def test_what_spoils_the_2x_thru_spoils_the_dut(bench, thru):
    doubtful = replace(thru, warnings=("It rings.",), untrusted_from=5e9)
    bare = bench.measure(FIXTURE.around(DUT), thru2x=doubtful)
    assert bare.untrusted("21", (0, 6e9)) == ("Of the 2x-thru thru: It rings.",)
    assert not bare.untrusted("21", (0, 4e9))


@pytest.mark.parametrize(
    ("device", "frequency", "message"),
    [
        (replace(FIXTURE, trace=mocks.Line(50, 30 * PS)).around(), SWEEP, "too short"),
        (mocks.Thru(), SWEEP, "too short"),
        (
            replace(FIXTURE, launch=mocks.Shunt(capacitance=2e-12)).around(),
            SWEEP,
            "too reflective: it reflects",
        ),
        (FIXTURE.around(mocks.Shunt(capacitance=100e-15)), SWEEP, "too reflective near its midpoint"),
        (FIXTURE.around(mocks.Attenuator(20)), SWEEP, "too lossy|too reflective"),
        (FIXTURE.around(), SWEEP[100:], "from near DC"),
        (FIXTURE.around(), SWEEP[19::20], "too coarse"),
        (FIXTURE.around(), SWEEP[:5], "5 frequency points"),
        (COUPLED.around(), SWEEP, "Name the DUT's pairs"),
    ],
)
def test_an_unfit_2x_thru_is_refused(device, frequency, message):
    with pytest.raises(InputError, match=message):
        Processing(thru2x=swept(device, frequency))


def test_a_dut_that_the_halves_do_not_fit_is_refused(bench, four_ports, thru):
    with pytest.raises(InputError, match="no two ends"):
        four_ports.measure(PAIR, thru2x=thru)
    with pytest.raises(InputError, match="forward only"):
        replace(bench.measure(DUT), reverse=None, processing=Processing(thru2x=thru))
    with pytest.raises(InputError, match="finite S-parameters"):
        Measured(SWEEP, np.full((len(SWEEP), 2, 2), np.nan))


def test_from_the_command_line_and_through_the_archive(bench, ttrecs, tmp_path):
    thru = bench.measure(FIXTURE.around(), "thru")
    write_results(replace(thru, provenance=replace(thru.provenance, simulated=True)), tmp_path, report=False)
    write_results(bench.measure(FIXTURE.around(DUT)), tmp_path, report=False)
    out = tmp_path / "out"
    options = "--thru2x", tmp_path / "thru.ttmeas", "--thru2x-tolerance", "0.05ps"
    run = ttrecs("correct", tmp_path / "DUT.ttmeas", *options, "-o", out)
    assert "within 0.05 ps of the fixture" in run.out
    assert "Bandwidth left" in run.out
    assert "2x-thru that a mock scope measured" in run.out
    assert "thru.ttmeas" in (out / "DUT.html").read_text(encoding="utf-8")
    (tmp_path / "thru.ttmeas").unlink()

    stored, written = load_measurement(out / "DUT.ttmeas"), read_touchstone(out / "DUT.s2p")
    assert stored.s == pytest.approx(written.s, abs=1e-6)
    assert stored.processing.thru2x_tolerance == pytest.approx(0.05 * PS, abs=0)
    good = stored.bandwidth_within(0.02)
    assert 8e9 < good < stored.bandwidth < bench.calibration.bandwidth
    assert error(stored, DUT)[stored.frequency <= good].max() < 0.02
    assert json.loads(ttrecs("inspect", out / "DUT.ttmeas", "--json").out)["thru2x"] == "thru.ttmeas"

    assert "Bandwidth left" in ttrecs("correct", out / "DUT.ttmeas", "--fmax", "9GHz", "-o", out / "1").out
    assert (
        "Bandwidth left" not in ttrecs("correct", out / "DUT.ttmeas", "--thru2x", "none", "-o", out / "2").out
    )


def test_processing_reads_files(bench, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_results(bench.measure(FIXTURE.around(), "thru"), tmp_path, report=False)
    processing = Processing(thru2x=tmp_path / "thru.s2p", fixtures=(None, str(tmp_path / "thru.s2p")))
    assert processing.move_at(1) == pytest.approx(340 * PS, rel=0.02)
    assert processing.move_at(2) == pytest.approx(3 * 340 * PS, rel=0.02)
