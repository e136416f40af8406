"""`correct` for three and four ports and for pairs, and the archives of format 2."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_daq as tt
from cli.test_from_files import ARCHIVES, table, touchstone
from ttrecs_daq.files.archive import save_calibration


@pytest.fixture(scope="module")
def four(reference):
    return reference / "four-port"


@pytest.fixture(scope="module")
def cal(four, tmp_path_factory):
    path = tmp_path_factory.mktemp("cal") / "four.ttcal"
    save_calibration(tt.calibrate_from(four, four / "kit.yaml"), path)
    return path


@pytest.fixture(scope="module")
def pair(four, cal):
    return tt.correct(cal, four / "pair.csv", name="pair")


def exact(four, ports):
    return touchstone(four / "exact" / "pair.s4p")[1:200].subnetwork([port - 1 for port in ports])


def error(network, expected):
    return np.abs(network.interpolate(expected.frequency, kind="cubic").s - expected.s).max()


def test_a_four_port_and_its_pairs(ttrecs, four, cal, tmp_path):
    run = ttrecs("correct", four / "pair.csv", "--cal", cal, "--pairs", "1,2:3,4", "-o", tmp_path)
    assert (run.status, run.err) == (0, "")
    single = touchstone(tmp_path / "pair.s4p")
    assert single.s == pytest.approx(tt.load_measurement(tmp_path / "pair.ttmeas").s, abs=1e-7)
    assert error(single, exact(four, (1, 2, 3, 4))) < 0.02
    assert tt.read_touchstone(tmp_path / "pair.mixed.ts").s == pytest.approx(single.s, abs=1e-7)

    mixed = touchstone(tmp_path / "pair.mixed.ts")
    assert (list(mixed.port_modes), list(mixed.z0[0])) == (list("DCDC"), [100, 25, 100, 25])
    single.se2gmm(p=2)
    assert mixed.subnetwork([0, 2, 1, 3]).s == pytest.approx(single.s, abs=1e-7)

    radii = table(tmp_path / "pair.uncertainty.csv").dtype.names
    assert set(radii[1:17]) == {f"u{row}{column}" for row in "1234" for column in "1234"}
    assert "udd21" in radii
    waves = table(tmp_path / "pair.waveforms.csv")
    assert {"z4_ohm", "zcomm1_ohm", "zdiff2_peeled_band_ohm", "vcd21"} <= set(waves.dtype.names)
    sections = np.interp([200e-12, 800e-12, 1400e-12], waves["time_s"], waves["zdiff1_peeled_ohm"])
    assert sections == pytest.approx([100, 85, 100], rel=0.01)


@pytest.mark.filterwarnings("ignore:.*a step reaches")
def test_three_of_the_ports_with_one_pair_whose_lines_are_swapped(four, pair, tmp_path):
    processing, options = tt.Processing(pairs=((4, 3),)), tt.ReadOptions(ports=(1, 3, 4))
    with pytest.warns(tt.TtrecsWarning, match="a step reaches port 2, which --ports leaves out"):
        three = tt.correct(
            pair.calibration, four / "pair.csv", name="a", processing=processing, options=options
        )
    tt.write_results(pair, tmp_path, report=False)
    tt.write_results(replace(three, name="pair"), tmp_path, report=False, overwrite=True)
    assert not (tmp_path / "pair.s4p").exists()
    single = touchstone(tmp_path / "pair.s3p")
    assert single.s == pytest.approx(three.s, abs=1e-7)
    assert "[Mixed-Mode Order] D2,1 C2,1" in (tmp_path / "pair.mixed.ts").read_text("ascii")
    conversion = (single.s[:, 2, 2] - single.s[:, 2, 1] + single.s[:, 1, 2] - single.s[:, 1, 1]) / 2
    assert touchstone(tmp_path / "pair.mixed.ts").s[:, 1, 0] == pytest.approx(conversion, abs=1e-7)
    assert tt.read_touchstone(tmp_path / "pair.mixed.ts").s == pytest.approx(single.s[:, 1:, 1:], abs=1e-7)


def test_a_port_that_no_step_reaches_may_be_left_out(four):
    assert tt.read_capture(four / "isolation.csv", tt.ReadOptions(ports=(1, 3))).notes == ()


def test_each_port_takes_a_fixture_and_a_delay_which_are_stored(ttrecs, four, cal, pair, tmp_path):
    rows = "".join(f"{f} 0 0 1 {-7.2 * f} 1 {-7.2 * f} 0 0\n" for f in np.arange(0, 60, 0.25))
    (tmp_path / "20ps.s2p").write_text(f"# GHz S MA R 50\n{rows}", encoding="ascii")
    options = "--fixture3", tmp_path / "20ps.s2p", "--delay4", "30ps", "--active", "--fmax", "10GHz"
    assert ttrecs("correct", four / "pair.csv", "--cal", cal, "-o", tmp_path, *options).status == 0
    assert (
        ttrecs("correct", tmp_path / "pair.ttmeas", "--delay1", "5ps", "-o", tmp_path / "again").status == 0
    )
    moved = tt.load_measurement(tmp_path / "again" / "pair.ttmeas")
    turn = np.exp(2j * np.pi * moved.frequency[:, None] * np.array([5, 0, 20, 30]) * 1e-12)
    assert moved.s == pytest.approx(turn[:, None] * pair.s[: len(turn)] * turn[..., None], abs=1e-3)
    assert moved.processing.active
    comments = (tmp_path / "again" / "pair.s4p").read_text("ascii")
    assert "port 3: the fixture 20ps.s2p\n! Removed at bench port 4: a delay of 30 ps" in comments


@pytest.mark.parametrize(
    ("pairs", "words"), [("1-2", "like 1,2:3,4"), ("1,2,3,4", "like 1,2:3,4"), ("1,2:2,3", "different ports")]
)
def test_pairs_that_cannot_be_are_refused(ttrecs, tmp_path, pairs, words):
    run = ttrecs("correct", ARCHIVES / "version1.ttmeas", "--pairs", pairs, "-o", tmp_path)
    assert (run.status, words in run.err) == (2, True)


@pytest.mark.filterwarnings("ignore:.*joined at the far end")
def test_a_version_2_archive_opens_whole():
    """It holds a 75 ohm line of 150 ps, from a simulated bench with two sources."""
    line = tt.load_measurement(ARCHIVES / "version2.ttmeas")
    turn = np.exp(-2j * np.pi * line.frequency * 150e-12)[line.frequency < 8e9]
    assert line.parameter(12)[: len(turn)] == pytest.approx(0.96 * turn / (1 - 0.04 * turn**2), abs=0.02)
    assert line.processing == tt.Processing(pairs=((2, 1),), active=True, port_delays=(0, 0, 0))
    assert line.provenance.stand_in == "75 ohm"
    calibration = line.calibration
    assert (calibration.sources, calibration.unknown_thru, len(calibration.timebase.sines)) == (
        (1, 2),
        True,
        4,
    )
    assert np.ptp(calibration.window) == pytest.approx(7.5e-9, abs=1e-15)
    assert (calibration.kit.tolerance.resistance, calibration.kit.tolerance.typical) == (0.005, True)


@pytest.mark.parametrize("changes", [{}, {"timebase": None, "timebase_error": 4e-12}])
@pytest.mark.filterwarnings("ignore:.*joined at the far end")
def test_saving_again_changes_no_number(tmp_path, changes):
    line = tt.load_measurement(ARCHIVES / "version2.ttmeas")
    line = replace(line, calibration=replace(line.calibration, **changes))
    again = tt.load_measurement(tt.write_results(line, tmp_path, report=False)[0])
    assert (again.s == line.s).all()
    # It is summed in single precision, and with NumPy 2.0 the last digit differs from one run to the next.
    assert again.uncertainty == pytest.approx(line.uncertainty, rel=1e-5)
