"""What happens to captures before the algebra: grids, alignment, averaging, noise and warnings."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import ttrecs_mocks as mocks
from cases import mock_case, rms
from ttrecs_daq import Calibration, Capture, InputError, Measurement, Processing, TtrecsWarning
from ttrecs_daq.correction.records.noise import Noise

pytestmark = pytest.mark.filterwarnings("error")

BENCH = mocks.Bench()
DEVICE = mocks.random_device(0)


@pytest.fixture(scope="module")
def case():
    return mock_case(BENCH, DEVICE)


@pytest.fixture(scope="module")
def calibration(case):
    return Calibration(case.standards, case.kit)


def error(case, result):
    return rms(case.error(result.frequency, result.s))


def sweeps(count, device=DEVICE, seed=5):
    rig = mocks.Rig(BENCH, seed=seed)
    result = []
    for number in range(count):
        rig.connect(device)
        time, tdr, tdt = rig.capture(averages=8)
        result.append(Capture(time[0], 2.5e-12, tdr, tdt, f"sweep {number}"))
    return result


def test_drift_is_measured_and_removed():
    clean = BENCH.noiseless()
    case = mock_case(clean, DEVICE)
    moved = mock_case(
        replace(clean, step=replace(clean.step, time=26.0037e-9, amplitude=0.202)), DEVICE, start=25.5e-9
    )
    result = Measurement(Calibration(case.standards, case.kit), moved.forward, case.reverse)

    assert result.drift["forward"].shift == pytest.approx(3.7e-12, abs=2e-15)
    assert result.drift["forward"].height_change == pytest.approx(0.01, abs=1e-5)
    assert error(case, result) < 3e-4


def test_alignment_can_be_switched_off(case):
    with pytest.warns(TtrecsWarning, match="the uncertainty reaches"):
        drifting = case.measure(align=False)
    assert error(case, drifting) > 5 * error(case, case.measure())


def test_without_the_incident_edge_it_goes_on_and_says_so():
    case = mock_case(BENCH, DEVICE, start=26.5e-9)
    with pytest.warns(TtrecsWarning, match="incident edge is not on screen"):
        result = case.measure()
    assert result.drift == result.calibration.drift == {}
    errors = case.error(result.frequency, result.s)
    assert np.mean(errors <= result.uncertainty[: len(errors)]) > 0.8


def test_sweeps_are_averaged_without_their_outliers(case, calibration):
    good = sweeps(8)
    spiked = good[0].tdr.copy()
    spiked[1500] += 0.05
    odd = replace(sweeps(1, mocks.Attenuator(3))[0], source="odd.csv")
    one, mean = (Measurement(calibration, sweeps, one_port=True) for sweeps in (good[0], good))
    with pytest.warns(TtrecsWarning, match="odd.csv differs from the other sweeps"):
        spoilt = Measurement(calibration, [replace(good[0], tdr=spiked), odd, *good[1:]], one_port=True)

    band = slice(0, 240)
    assert rms(spoilt.s[band] - mean.s[band]) < 1e-3
    assert rms(mean.uncertainty[band]) < 0.7 * rms(one.uncertainty[band])


def test_two_sweeps_of_different_things_are_not_averaged_in_silence(calibration):
    with pytest.warns(TtrecsWarning, match="sweeps differ by far more than their noise"):
        Measurement(calibration, sweeps(1, mocks.Series(20.0)) + sweeps(1, mocks.Load()), one_port=True)


def test_copies_of_one_sweep_do_not_pass_for_an_average(case, calibration):
    one, copies = (Measurement(calibration, [case.forward] * count, one_port=True) for count in (1, 4))
    assert rms(copies.uncertainty[:240]) == pytest.approx(rms(one.uncertainty[:240]), rel=0.1)


@pytest.mark.parametrize("pole", [0.0, 0.7])
def test_noise_is_estimated_beside_a_signal(pole):
    noise = lfilter([1e-4], [1, -pole], np.random.default_rng(0).normal(size=8192))
    samples = np.arange(8192)
    signal = 0.2 * (samples > 500) + 0.01 * np.exp(-samples / 400) * np.sin(samples / 3)
    cycles = np.array([0.03, 0.1, 0.25, 0.4])

    result = Noise.of((signal + noise)[None]).at(cycles)

    assert result == pytest.approx(1e-8 / np.abs(1 - pole * np.exp(-2j * np.pi * cycles)) ** 2, rel=0.4)


def test_records_that_differ_a_little_share_a_grid(case):
    later = mock_case(BENCH, DEVICE, seed=1, start=25.5e-9 + 26e-12, points=4000)
    calibration = Calibration({**case.standards, "open": later.standards["open"]}, case.kit)
    result = Measurement(calibration, later.forward, case.reverse)
    assert error(case, result) < 0.006
    assert abs(result.drift["forward"].shift) < 5e-12


def test_a_device_record_that_ends_early_is_filled_and_says_so(case, calibration):
    short = replace(case.forward, tdr=case.forward.tdr[:-100], tdt=case.forward.tdt[:-100])
    with pytest.warns(TtrecsWarning, match="lacks 100 samples"):
        assert error(case, Measurement(calibration, short, case.reverse)) < 0.006


@pytest.mark.parametrize("change", [{"interval": 2.501e-12}, {"interval": 5e-12}, {"start": 28e-9}])
def test_another_time_base_is_refused(case, calibration, change):
    with pytest.raises(InputError, match="different time base"):
        Measurement(calibration, replace(case.forward, **change), case.reverse)
    with pytest.raises(InputError, match="different time base"):
        Calibration({**case.standards, "open": replace(case.standards["open"], **change)})


def test_what_cannot_be_solved_is_refused(case, calibration):
    standards, flat = case.standards, replace(case.forward, tdr=np.zeros(4096))
    with pytest.raises(InputError, match="no capture of the open"):
        Calibration({name: capture for name, capture in standards.items() if name != "open"})
    with pytest.raises(InputError, match="same level"):
        Calibration({**standards, "short": standards["load"]})
    with pytest.raises(InputError, match="no TDT record"):
        Calibration({**standards, "thru": replace(standards["thru"], tdt=None)})
    with pytest.raises(InputError, match="incident step is 0 V"):
        Measurement(calibration, flat, case.reverse)
    with pytest.raises(InputError, match=r"incident step is 0\.2[45]"):
        Measurement(calibration, replace(case.forward, tdr=1.25 * case.forward.tdr), case.reverse)
    with pytest.raises(InputError, match="cannot be solved"):
        Calibration(standards, replace(case.kit, open=case.kit.short))
    with pytest.raises(InputError, match="NaN"):
        replace(flat, tdr=np.full(4096, np.nan))
    with pytest.raises(InputError, match="1,048,576"):
        Capture(0.0, 1e-12, np.zeros(2**20 + 1))


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (mocks.Series(capacitance=30e-12), "TDR record has not settled"),
        (mocks.Line(40, 5e-9), "reflection from its far end is missed"),
        (mocks.Line(50, 12e-9), "no step is seen to get through"),
        (mocks.Resonator(5e9, q=100, depth=3), r"still rings at (4\.9|5)"),
    ],
)
def test_a_window_that_is_too_short_is_never_silent(device, words):
    with pytest.warns(TtrecsWarning) as caught:
        result = mock_case(BENCH, device).measure()
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert re.search(words, " ".join(result.warnings))


def test_a_changed_cable_is_reported(calibration):
    parts = (mocks.Line(50, 300e-12), mocks.Line(35, 100e-12), mocks.Line(50, 660e-12))
    other = mock_case(replace(BENCH, port1=replace(BENCH.port1, parts=parts)), mocks.Load())
    with pytest.warns(TtrecsWarning):
        result = Measurement(calibration, other.forward, one_port=True)
    assert any("before the reference plane" in message for message in result.warnings)


def test_rounding_without_noise_is_warned_of_and_counted():
    bench = replace(BENCH, sampler=mocks.Sampler(noise=1e-4, jitter=0.0, resolution=0.8 / 256))
    case = mock_case(bench, DEVICE, averages=1)
    with pytest.warns(TtrecsWarning) as caught:
        result = case.measure()
    assert "rounded to steps of 3.1 mV" in str(caught[0].message)
    errors = case.error(result.frequency, result.s)
    assert np.mean(errors <= result.uncertainty[: len(errors)]) > 0.9


def test_an_edge_right_at_the_start_of_the_record_serves():
    case = mock_case(BENCH, DEVICE, start=BENCH.step.time - 45e-12)
    assert error(case, case.measure()) < 0.006


def test_coarse_samples_lower_the_bandwidth():
    case = mock_case(BENCH, DEVICE, interval=50e-12, points=512)
    with pytest.warns(TtrecsWarning, match="too coarse"):
        result = case.measure()
    assert result.bandwidth < 3e9
    assert case.error(result.frequency, result.s).max() < 0.1


def test_limits_follow_the_noise_and_asking_for_more_warns(case, calibration):
    quiet = mock_case(BENCH, DEVICE, averages=4096).measure().calibration
    assert quiet.bandwidth > calibration.bandwidth > 12e9
    assert quiet.fastest_rise_time < calibration.fastest_rise_time < 38e-12
    assert quiet.dynamic_range - calibration.dynamic_range == pytest.approx(18, abs=4)

    with pytest.warns(TtrecsWarning, match=r"60 GHz is beyond the usable bandwidth of \d"):
        wide = Measurement(calibration, case.forward, case.reverse, processing=Processing(fmax=60e9))
    assert np.isfinite(wide.s).all()
    assert wide.uncertainty[-1].min() > 1
    with pytest.warns(TtrecsWarning, match=r"fastest rise time is \d+ ps"):
        sharp = replace(wide, processing=Processing(rise_time=5e-12))
    assert np.abs(sharp.waveforms().v["21"]).max() < 1.3
