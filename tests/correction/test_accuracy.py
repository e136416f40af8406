"""Whole corrections against exact answers. `benchmarks/run.py` has the full figures."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from cases import mock_case, random_case, reference_case, reference_table, rms
from ttrecs_daq import Calibration, Kit, Measurement, Processing, Short, Step, TtrecsWarning
from ttrecs_daq.correction.models.tabulated import Tabulated

pytestmark = pytest.mark.filterwarnings("error")

SIGNAL_INTEGRITY = {
    "bench/stepped": 0.0082,
    "bench/pad40": 0.0030,
    "lossy/amplifier": 0.0048,
    "lossy/notch": 0.0078,
    "lossy/trace": 0.0044,
}
PAPER_KIT = mocks.Standards(mocks.Short(20e-12), mocks.Open(30e-12), thru=mocks.Thru(40e-12))
MISMATCHED = mocks.Bench(
    mocks.Step(amplitude=-0.5, rise_time=30e-12, shape="two_pole"),
    mocks.Port((mocks.Line(50, 150e-12), mocks.Line(25, 50e-12), mocks.Line(50, 50e-12)), offset=0.1),
    mocks.Port((mocks.Line(70, 60e-12), mocks.Line(50, 50e-12)), resistance=40),
    standards=PAPER_KIT,
).noiseless()
AMPLIFIER = mocks.random_device(1, "amplifier")


def picture_error(measurement, name, rise_time):
    time, *exact = reference_table(f"{name}_{rise_time}ps.csv").T
    corrected = measurement.waveforms(Step(rise_time * 1e-12))
    errors = [
        np.interp(time, corrected.time, corrected.v[name]) - v
        for name, v in zip(corrected.v, exact, strict=True)
    ]
    return np.abs(errors), np.array(
        [np.interp(time, corrected.time, band) for band in corrected.band.values()]
    )


@pytest.fixture(scope="module")
def paper():
    case = reference_case("paper/dut")
    return case, case.measure()


@pytest.fixture(scope="module")
def noisy():
    cases = {name: reference_case(name) for name in SIGNAL_INTEGRITY}
    return {name: (case, case.measure()) for name, case in cases.items()}


@pytest.fixture(scope="module")
def mismatched():
    case = mock_case(MISMATCHED, AMPLIFIER, interval=1e-12, points=8192)
    return case, case.measure()


@pytest.mark.parametrize("which", ["paper", "mismatched"])
def test_clean_s_parameters(which, request):
    case, corrected = request.getfixturevalue(which)
    assert corrected.frequency[0] == 0
    assert corrected.frequency[-1] > 50e9
    assert case.error(corrected.frequency, corrected.s, 20e9).max() <= 1e-4
    assert case.error(corrected.frequency, corrected.s, 50e9).max() <= 1e-3


@pytest.mark.parametrize(("rise_time", "limit"), [(5, 3e-3), (30, 1e-3), (100, 1e-3), (300, 1e-3)])
def test_clean_pictures(paper, mismatched, rise_time, limit):
    assert picture_error(paper[1], "paper/exact/dut", rise_time)[0].max() <= limit

    step = mocks.Step(amplitude=1.0, rise_time=rise_time * 1e-12, time=0.0)
    rig = mocks.Rig(mocks.Bench(step, mocks.Port(), mocks.Port(), leakage=0.0).noiseless())
    rig.connect(AMPLIFIER)
    time, v11, v21 = rig.capture(-400e-12, 1e-12, 2400)
    corrected = mismatched[1].waveforms(Step(step.rise_time))
    assert np.abs(np.interp(time, corrected.time, corrected.v["11"]) - v11).max() <= limit
    assert np.abs(np.interp(time, corrected.time, corrected.v["21"]) - v21).max() <= limit


def test_clean_input_passes_the_denoising_unchanged(paper):
    case, corrected = paper
    assert (
        np.abs(corrected.s[:300] - case.measure(denoise=False).s[:300]).max() < 1e-5
    )  # the simulator's own error


def test_a_bin_at_which_short_and_open_coincide_is_interpolated():
    case = mock_case(MISMATCHED, AMPLIFIER, interval=1e-12, points=8000)
    corrected = case.measure()
    assert np.isclose(corrected.frequency, 25e9).any()
    assert case.error(corrected.frequency, corrected.s, 30e9).max() < 1e-3


def test_noisy_references_beat_signal_integrity(noisy):
    ratios = [
        rms(case.error(result.frequency, result.s)) / SIGNAL_INTEGRITY[name]
        for name, (case, result) in noisy.items()
    ]
    assert max(ratios) < 0.5
    assert np.exp(np.mean(np.log(ratios))) < 0.3


def test_uncertainty_covers_the_truth(noisy):
    def covered(case, corrected):
        error = case.error(corrected.frequency, corrected.s)
        return np.mean(error <= corrected.uncertainty[: len(error)])

    assert min(covered(*result) for result in noisy.values()) >= 0.8
    assert 0.9 <= np.mean([covered(case, case.measure()) for case in map(random_case, range(14))]) <= 0.99


def test_sharpening_38_to_25_ps_is_clean_and_inside_its_band(noisy):
    error, band = picture_error(noisy["bench/stepped"][1], "bench/exact/stepped", 25)
    assert error.max() < 0.005
    assert np.mean(error <= band) > 0.9
    assert np.median(band) < 0.01


def test_the_notch_keeps_its_depth(noisy):
    case, corrected = noisy["lossy/notch"]
    band = corrected.frequency[corrected.frequency < 12e9]
    exact = -20 * np.log10(np.abs(case.exact(band)[:, 1, 0]).min())
    assert corrected.insertion_loss()[: len(band)].max() == pytest.approx(exact, abs=0.2)


def test_peeling_recovers_the_stepped_line(noisy):
    profile = noisy["bench/stepped"][1].impedance()
    middles = 2e-12 * np.array([40, 125, 207.5, 300, 385])
    assert np.interp(middles, profile.time, profile.peeled) == pytest.approx([50, 32, 70, 41, 50], rel=0.01)
    assert abs(np.interp(middles[3], profile.time, profile.apparent) - 41) > 1


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_signal_survives_while_the_floor_is_low(seed):
    pad = mock_case(mocks.Bench(), mocks.Attenuator(50), seed).measure()
    assert np.abs(pad.insertion_loss()[pad.frequency <= 6e9] - 50).max() < 1
    with pytest.warns(TtrecsWarning, match="no step is seen to get through"):
        loads = mock_case(mocks.Bench(), mocks.Load(), seed).measure()
    assert rms(loads.s[loads.frequency <= 12e9, 1, 0]) < 10 ** (-65 / 20)


def test_a_small_late_echo_survives():
    device = mocks.Chain((mocks.Line(50, 1.2e-9), mocks.Series(0.3)))
    profile = mock_case(mocks.Bench(), device).measure().impedance()
    assert np.interp([2e-9, 3e-9], profile.time, profile.apparent) == pytest.approx([50, 50.3], abs=0.05)


@pytest.mark.parametrize("points", [2001, 40000])
def test_any_record_length(points):
    case = mock_case(mocks.Bench(), mocks.random_device(2), interval=5e-12, points=points, start=25.85e-9)
    corrected = case.measure()
    assert rms(case.error(corrected.frequency, corrected.s)) < 0.005


def test_isolation_removes_the_leakage():
    case = mock_case(replace(MISMATCHED, leakage=0.01), mocks.Attenuator(40))
    corrected = case.measure()
    with pytest.warns(TtrecsWarning, match="responds before the step: S21"):
        leaky = case.measure(isolation=False)
    assert case.error(corrected.frequency, corrected.s).max() < 1e-4
    assert case.error(leaky.frequency, leaky.s).max() > 0.005


def test_any_three_or_more_reflects_serve():
    case = mock_case(MISMATCHED, AMPLIFIER)
    offset = mock_case(MISMATCHED, mocks.Short(8e-12)).forward
    kit = replace(case.kit, extra={"offset": Short(delay=8e-12)})
    four = {**case.standards, "offset": offset}
    for standards in (four, {name: capture for name, capture in four.items() if name != "short"}):
        corrected = Measurement(Calibration(standards, kit), case.forward, case.reverse)
        assert case.error(corrected.frequency, corrected.s, 10e9).max() < 1e-3


def test_standards_defined_by_data_limit_the_bandwidth():
    case = mock_case(MISMATCHED, AMPLIFIER)
    known = np.linspace(0.1e9, 10e9, 100)
    tables = {
        name: Tabulated(known, standard.s_parameters(known), name)
        for name, standard in vars(PAPER_KIT).items()
    }
    with pytest.warns(TtrecsWarning, match="covers 100 MHz to 10 GHz"):
        calibration = Calibration(case.standards, Kit(**tables))
    corrected = Measurement(calibration, case.forward, case.reverse)
    assert 9.8e9 < corrected.frequency[-1] <= 10e9
    assert case.error(corrected.frequency, corrected.s).max() < 1e-3
    with pytest.warns(TtrecsWarning, match="usable bandwidth|extrapolated to cover 0 Hz to 15"):
        replace(corrected, processing=Processing(fmax=15e9))


def test_the_quick_model_is_right_only_between_matched_ports():
    line = mocks.Port((mocks.Line(50, 300e-12),))

    def error(bench):
        case = mock_case(bench, AMPLIFIER)
        standards = {name: capture for name, capture in case.standards.items() if name != "open"}
        corrected = Measurement(Calibration(standards, case.kit, model="quick"), case.forward, case.reverse)
        return case.error(corrected.frequency, corrected.s).max()

    assert error(replace(MISMATCHED, port1=line, port2=line)) < 1e-4
    with pytest.warns(TtrecsWarning, match="mostly from port mismatch"):
        assert error(MISMATCHED) > 0.1


def test_error_terms_of_a_plain_bench():
    port2 = mocks.Port((mocks.Line(50, 200e-12),), resistance=75)
    bench = mocks.Bench(port1=mocks.Port((mocks.Line(50, 300e-12),), resistance=40), port2=port2, leakage=0.0)
    calibration = mock_case(bench.noiseless(), mocks.Thru()).measure().calibration
    terms = calibration.terms
    assert terms.source_match[:200] == pytest.approx(
        -1 / 9 * np.exp(-4j * np.pi * calibration.frequency[:200] * 300e-12), abs=1e-4
    )
    assert terms.load_match[:200] == pytest.approx(
        0.2 * np.exp(-4j * np.pi * calibration.frequency[:200] * 200e-12), abs=1e-4
    )
    assert calibration.reference_plane == pytest.approx(bench.step.time + 600e-12, abs=5e-12)
