"""Whole corrections with several sources, and pairs."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ttrecs_mocks as mocks
from cases import mock_case, reference_case
from rigs import captured, kit_of, standards_of
from ttrecs_daq import Calibration, InputError, Measurement, Processing, TtrecsWarning
from ttrecs_daq.correction.models.tabulated import Tabulated

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = Processing(pairs=((1, 2), (3, 4)))
WINDOW = {"interval": 5e-12, "points": 1536}
LINES = mocks.CoupledLines(90, 30, 400e-12, skew=3e-12)


@pytest.fixture(scope="module")
def pair():
    case = reference_case("four-port/pair")
    return case, case.measure(PAIRS)


@cache
def calibrated(ports, sources):
    rig = mocks.Rig(mocks.Bench().with_ports(ports, sources), seed=1)
    return rig, Calibration(standards_of(rig, **WINDOW), kit_of(rig.bench))


@pytest.mark.parametrize(("name", "peer"), [("two-source/stepped", 0.0077), ("two-source/amplifier", 0.0053)])
def test_two_sources_beat_signal_integrity(name, peer):
    case = reference_case(name)
    score = case.score(case.measure())
    assert score.error < 0.5 * peer
    assert score.covered > 0.9


def test_the_reference_pair(pair):
    case, corrected = pair
    assert (corrected.kind, len(corrected.parameters), len(corrected.mixed_parameters)) == (
        "four-port",
        16,
        16,
    )
    assert case.score(corrected).error < 0.35 * 0.0080
    profile = corrected.impedance(1, "differential")
    middles = [200e-12, 800e-12, 1400e-12]
    assert np.interp(middles, profile.time, profile.peeled) == pytest.approx([100, 85, 100], rel=0.01)
    assert [corrected.skew(1), corrected.skew(2)] == pytest.approx([4e-12, 4e-12], abs=0.3e-12)
    assert corrected.crosstalk == {"near": "21", "far": "41"}


def test_mixed_mode_equals_scikit_rf_and_holds_the_truth(pair):
    case, corrected = pair
    theirs = corrected.to_network()
    theirs.se2gmm(p=2)
    ours = corrected.to_network(mixed=True)
    assert np.abs(ours.s - theirs.s).max() < 1e-12
    assert np.array_equal(ours.z0, theirs.z0)
    assert np.array_equal(corrected.parameter("Sdd21"), ours.s[:, 1, 0])

    exact = corrected.to_network()["0-12ghz"]
    exact.s = case.exact(exact.f)
    exact.se2gmm(p=2)
    error = np.abs(corrected.mixed_s[: len(exact)] - exact.s)
    assert 0.9 < np.mean(error <= corrected.mixed_uncertainty[: len(exact)]) < 0.995


def test_a_measurement_can_go_to_another_process(pair):
    assert np.array_equal(pickle.loads(pickle.dumps(pair[1])).mixed_s, pair[1].mixed_s)


@pytest.mark.parametrize("pairs", [((1, 3), (2, 4)), ((1, 2), (4, 3))])
def test_pairs_that_the_through_paths_contradict_spoil_only_mixed_mode(pair, pairs):
    with pytest.warns(TtrecsWarning, match="through paths run 1-3 and 2-4"):
        corrected = replace(pair[1], processing=Processing(pairs=pairs))
    assert corrected.untrusted("Sdd21", (1e9, 2e9))
    assert corrected.untrusted("Sdd11")
    assert not corrected.untrusted("S31", (1e9, 2e9))


def test_a_fixture_on_one_line_of_a_pair_is_warned_of(pair):
    frequency = np.linspace(0, 40e9, 201)
    fixture = Tabulated(frequency, mocks.Line(50, 2e-12).s_parameters(frequency))
    with pytest.warns(TtrecsWarning, match="only port 1 has a fixture"):
        assert replace(pair[1], processing=replace(PAIRS, fixtures=(fixture,))).untrusted("Sdd11")


def test_one_source_across_the_near_end_gives_differential_impedance():
    corrected = mock_case(mocks.Bench(), mocks.Chain((LINES, mocks.Load())), **WINDOW).measure(
        Processing(pairs=((1, 2),))
    )
    for mode, ohms in (("differential", 90), ("common", 30)):
        profile = corrected.impedance(mode=mode)
        assert np.interp(400e-12, profile.time, profile.apparent) == pytest.approx(ohms, rel=0.005)
    with pytest.raises(InputError, match="a step into both lines"):
        replace(corrected, reverse=None)


def test_skew_is_found_in_the_middle_of_a_pair_whose_modes_differ_in_speed():
    rig, calibration = calibrated(4, (1, 2, 3, 4))
    half = mocks.CoupledLines(95, 32, 300e-12, common_delay=330e-12)
    capture = captured(rig, mocks.Chain((replace(half, skew=4e-12), half)), **WINDOW)
    corrected = Measurement(calibration, capture, processing=PAIRS)
    assert [corrected.skew(1), corrected.skew(2)] == pytest.approx([4e-12, 4e-12], abs=0.4e-12)


def test_two_sources_and_four_ports_need_one_reversal():
    rig, calibration = calibrated(4, (1, 2))
    forward, reverse = (captured(rig, LINES, reversed=turned, **WINDOW) for turned in (False, True))

    corrected = Measurement(calibration, forward, reverse)
    with pytest.warns(TtrecsWarning, match="forward only"):
        half = Measurement(calibration, forward, processing=PAIRS)

    low = corrected.frequency < 8e9
    assert np.abs(corrected.s[low] - LINES.s_parameters(corrected.frequency[low])).max() < 0.02
    assert np.isnan(half.s[:, :, 2:]).all()
    assert "dd21" in half.mixed_parameters
    assert "dd22" not in half.mixed_parameters


def test_a_dut_on_some_of_the_ports_is_numbered_from_one():
    rig, calibration = calibrated(4, (1, 2, 3, 4))
    dut = mocks.random_device(5, "amplifier")
    capture = captured(rig, dut, ports=(3, 4), **WINDOW)

    corrected = Measurement(calibration, capture, processing=Processing(port_delays=(0, 0, 0, 20e-12)))

    low = corrected.frequency < 8e9
    moved = dut.s_parameters(corrected.frequency[low])[:, 1, 0] * np.exp(
        2j * np.pi * corrected.frequency[low] * 20e-12
    )
    assert (corrected.kind, corrected.port_numbers) == ("two-port", (3, 4))
    assert corrected.parameter(21)[low] == pytest.approx(moved, abs=0.03)
    with pytest.raises(InputError, match="no port 1 to make a pair"):
        replace(corrected, processing=Processing(pairs=((1, 2),)))


@pytest.mark.parametrize(
    ("without", "cause"),
    [("thru_p1_p3", "No thru joins port 1 to port 3"), ("open_p2", "the open on port 2")],
)
def test_a_missing_standard_is_named(pair, without, cause):
    standards = {name: capture for name, capture in pair[0].standards.items() if name != without}
    with pytest.raises(InputError, match=cause):
        Calibration(standards, "ideal")


@pytest.mark.parametrize("pairs", [(1, 2), ((1, 1),), ((1, 2), (2, 3)), ((0, 1),), ((1, 2, 3),)])
def test_impossible_pairs_are_refused(pairs):
    with pytest.raises(InputError, match=r"(?i)pairs"):
        Processing(pairs=pairs)
