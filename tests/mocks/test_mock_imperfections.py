"""A real bench's faults, each alone on an ideal bench, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

import ttrecs_mocks as mocks
from ttrecs_mocks import Bench, Departures, Drift, Port, Rig, Step, Timebase
from ttrecs_mocks.physics.variety import TOLERANCE

BARE = Bench(Step(amplitude=0.2, time=0.0), Port(), Port(), leakage=0.0).noiseless()
SIGMA = 38e-12 / 2.5631031
PS = 1e-12


def records(device, bench=BARE, **window):
    rig = Rig(bench)
    rig.connect(device)
    return rig.capture(**window)


def lateness(volts):
    """By how much a record's first sample follows the middle of the edge."""
    return ndtri(volts[0] / 0.2) * SIGMA


@pytest.mark.parametrize(("time", "error"), [(0.999e-9, 2), (1.001e-9, -2), (3e-9, 0), (6e-9, -1)])
def test_the_time_base_is_a_sawtooth(time, error):
    bench = replace(BARE, step=Step(time=time), timebase=Timebase(jump=4 * PS, phase=1e-9))
    assert lateness(records("load", bench, start=time, points=1).tdr) / PS == pytest.approx(error, abs=0.01)


def test_a_bow_and_a_ripple_have_their_heights_and_no_mean():
    time = np.arange(4000) * PS
    bow, ripple = Timebase(bow=PS).error(time) / PS, Timebase(ripple=PS).error(time) / PS
    assert (bow[2000] - bow[0], ripple[500], bow.mean()) == pytest.approx((1, 1, 0), abs=1e-6)


def test_a_sine_is_sampled_on_the_same_time_base_and_moves_a_quarter_cycle_when_reconnected():
    timebase = Timebase(jump=4 * PS, bow=PS)
    rig, phases = Rig(replace(BARE, timebase=timebase)), []
    for _ in range(2):
        rig.connect("sine_3.9GHz")
        time, volts, _ = rig.capture()
        turns = np.exp(2j * np.pi * np.outer(time + timebase.error(time), [3.9e9, 7.8e9, 11.7e9]))
        fit, residual, *_ = np.linalg.lstsq(np.hstack([turns.real, turns.imag]), volts)
        phasors = fit[:3] + 1j * fit[3:]
        assert residual < 1e-18
        np.testing.assert_allclose(20 * np.log10(abs(phasors) / 0.15), [0, -35, -45], atol=0.2)
        phases.append(np.angle(phasors[0]))
    assert 70 < np.degrees(phases[0] - phases[1]) % 360 < 110


def test_a_channels_skew_is_fixed_and_its_drift_is_new_at_each_connection():
    rig, found = Rig(replace(BARE, port2=Port(skew=7 * PS), drift=Drift(0, 0, skew=PS))), []
    for _ in range(200):
        rig.connect("thru")
        _, tdr, tdt = rig.capture(start=0.0, points=1)
        found.append([lateness(tdr) / PS, lateness(tdt) / PS])
    np.testing.assert_allclose([np.mean(found, 0), np.std(found, 0)], [[0, 7], [0, 1]], atol=0.2)


def test_compression_grows_as_the_square():
    bench = replace(BARE, sampler=replace(BARE.sampler, compression=0.003))
    low = [1 - records(name, bench).tdr[-1] / volts for name, volts in (("open", 0.4), ("load", 0.2))]
    assert low == pytest.approx([0.003, 0.00075], rel=0.01)


def test_95_percent_of_connections_reflect_less_than_the_repeatability():
    window, at_10_ghz = {"interval": 5 * PS, "points": 201}, 10
    ideal = np.fft.rfft(np.diff(records("load", **window).tdr))[at_10_ghz]
    rig, reflections = Rig(replace(BARE, repeatability=0.005)), []
    for _ in range(400):
        rig.connect("load", ports=(1,))
        first, again = (rig.capture(**window).tdr for _ in range(2))
        reflections.append(abs(np.fft.rfft(np.diff(first))[at_10_ghz] / ideal - 1))
    assert np.quantile(reflections, 0.95) == pytest.approx(0.005, rel=0.12)
    np.testing.assert_array_equal(first, again)


def test_standards_depart_from_their_definitions():
    departures = Departures(0.004, 0.008, short_delay=PS, open_delay=-0.5 * PS, thru_delay=2 * PS)
    rig = Rig(replace(BARE, departures=departures))
    short, open_, load, thru = (
        rig.find(name)[0].s_parameters([0, 10e9]) for name in ("short", "open", "load", "thru")
    )
    turn = -2j * np.pi * 10e9 * PS
    assert (short[1, 0, 0], open_[1, 0, 0], thru[1, 1, 0]) == pytest.approx(
        (-np.exp(2 * turn), np.exp(-turn), np.exp(2 * turn))
    )
    assert load[:, 0, 0] == pytest.approx([0.2 / 100.2, 0.2 / 100.2 + 0.008j], abs=1e-4)
    assert records("load", rig.bench).tdr[-1] == pytest.approx(0.4 * 50.2 / 100.2, abs=1e-7)


def test_the_baseline_wanders_by_its_rms():
    rig = Rig(replace(BARE, drift=Drift(0, 0, wander=20e-6)))
    rig.connect("load")
    assert np.std([rig.capture(points=64).tdt for _ in range(200)]) == pytest.approx(20e-6, rel=0.1)


def test_95_percent_of_real_benches_have_a_kit_within_its_tolerances():
    kits = [mocks.real_bench(seed).departures for seed in range(200)]
    for name, bound in (("resistance", "resistance"), ("load", "load"), ("open_delay", "delay")):
        assert 0.9 < np.mean([abs(getattr(kit, name)) < TOLERANCE[bound] for kit in kits]) < 0.99
