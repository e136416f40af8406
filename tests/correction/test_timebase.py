"""The time base, against sines and edges that are sampled in closed form at known wrong times."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erf

import ttrecs_mocks as mocks
from cases import reference_case, rms
from rigs import captured, kit_of
from ttrecs_daq import Capture, InputError, calibrate_from, correct, write_capture
from ttrecs_daq.correction.records.sines import Sine, check_sine, suggested_frequencies
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.correction.records.windows import join_windows, joined_sweeps, window_starts
from ttrecs_daq.files.timebase import read_timebase

PS = 1e-12
USUAL = ((3.9e9, 10), (3.9e9, 85), (4.3e9, 200), (4.3e9, 310))


def sawtooth(time, jump=4 * PS):
    share = (time / 4e-9 + 0.3713) % 1
    return jump * (share - 0.5) + 0.6 * PS * np.sin(2 * np.pi * share) + 0.2 * PS * np.sin(6 * np.pi * share)


def axis(points=2048, interval=4 * PS, start=0.0):
    return start + interval * np.arange(points)


def capture_of(time, volts, source="capture"):
    return Capture(time[0], time[1] - time[0], volts, source=source)


def sine(stated, degrees, time, error, *, true=None, noise=1e-4, jitter=0.1 * PS, seed=0):
    random = np.random.default_rng([seed, degrees, round(time[0] / PS)])
    angle = 2 * np.pi * (true or stated) * (time + error + random.normal(0, jitter, len(time)))
    angle += np.radians(degrees)
    volts = 0.15 * np.sin(angle) + 0.004 * np.sin(2 * angle + 1) + 0.002 * np.sin(3 * angle + 2) + 0.003
    return Sine(stated, capture_of(time, volts + random.normal(0, noise, len(time)), f"{stated:g}_{degrees}"))


def sines(time, error, settings=USUAL, **options):
    return [sine(frequency, degrees, time, error, **options) for frequency, degrees in settings]


def edge(time, middle, rise=35 * PS):
    return 0.1 * (1 + erf((time - middle) / (rise / 2.563 * 2**0.5)))


@pytest.mark.parametrize(
    ("interval", "jump", "jitter", "stretch"),
    [
        (4 * PS, 4 * PS, 0.1 * PS, 0.0),
        (4 * PS, -3 * PS, 0.1 * PS, 8e-4),
        (10 * PS, 5 * PS, 0.1 * PS, 0.0),
        (2 * PS, 8 * PS, 0.1 * PS, 0.0),
        (4 * PS, 3 * PS, 1.0 * PS, 0.0),
        (4 * PS, 0.0, 0.1 * PS, 0.0),
    ],
)
def test_the_error_and_its_jumps_are_found_within_the_stated_uncertainty(interval, jump, jitter, stretch):
    time = axis(interval=interval)
    error = sawtooth(time, jump) + stretch * time
    timebase = Timebase(sines(time, error, jitter=jitter))
    left = timebase.error - (error - error.mean())
    assert rms(left) < 0.25 * jitter
    assert 0.4 < rms(left) / rms(timebase.uncertainty) < 1.6
    steps = np.flatnonzero(np.abs(np.diff(error)) > PS)
    assert [found.time for found in timebase.jumps] == pytest.approx(time[steps] + interval / 2, abs=0.1 * PS)
    assert [found.height for found in timebase.jumps] == pytest.approx([-jump] * len(steps), abs=jitter)
    assert not timebase.warnings


def test_an_error_that_is_rough_from_sample_to_sample_is_not_smoothed_away():
    time = axis(1024)
    error = np.random.default_rng(1).normal(0, 0.5 * PS, len(time))
    assert rms(Timebase(sines(time, error)).error - (error - error.mean())) < 0.08 * PS


def test_a_spike_in_one_sine_leaves_no_mark():
    time = axis()
    spiked = sines(time, sawtooth(time))
    volts = spiked[0].capture.tdr.copy()
    volts[np.argmin(np.abs(volts[1000:1100])) + 1000] += 0.02
    timebase = Timebase([Sine(3.9e9, capture_of(time, volts)), *spiked[1:]])
    assert np.abs(timebase.error - sawtooth(time) + sawtooth(time).mean()).max() < 0.1 * PS


def test_a_generator_with_a_dial_does_not_stretch_the_time_axis():
    time = axis()
    tuned = {3.9e9: 3.921e9, 4.3e9: 4.307e9}
    timebase = Timebase([sine(f, degrees, time, 0 * time, true=tuned[f]) for f, degrees in USUAL])
    assert timebase.peak_to_peak < 1 * PS  # believing it would give 29 ps
    assert timebase.interval_uncertainty(2e-9) == pytest.approx(1 * PS, rel=0.05)
    assert "synthesized generator" in timebase.warnings[0]


@pytest.mark.parametrize("jump", [4 * PS, -4 * PS])
def test_edges_come_out_straight_even_across_a_jump_and_noise_stays_white(jump):
    time = axis()
    error = sawtooth(time, jump) - sawtooth(time, jump).mean()
    timebase = Timebase(sines(time, error))
    for middle in (1e-9, *(timebase.jumps[0].time + PS * np.array([-15, -2, 0, 9]))):
        straight = timebase.apply(capture_of(time, edge(time + error, middle)))
        assert np.abs(straight.tdr - edge(time, middle)).max() < 2.5e-4  # 0.04 ps on the edge
    noise = np.random.default_rng(0).normal(size=len(time))
    after = timebase.apply(capture_of(time, noise)).tdr
    before, after = (np.sum(np.abs(np.fft.rfft(v)[:896].reshape(7, -1)) ** 2, axis=1) for v in (noise, after))
    assert after == pytest.approx(before, rel=0.12)


def test_a_part_of_the_window_is_corrected_and_another_window_is_refused():
    time = axis()
    error = sawtooth(time) - sawtooth(time).mean()
    timebase = Timebase(sines(time, error))
    part = capture_of(time[500:900], edge(time + error, 2.4e-9)[500:900])
    assert timebase.apply(part).tdr == pytest.approx(edge(time, 2.4e-9)[500:900], abs=2e-4)
    for other in (axis(start=1e-9), axis(interval=2 * PS), axis(1000, start=2 * PS), axis(4096)):
        with pytest.raises(InputError, match="another window"):
            timebase.apply(capture_of(other, edge(other, 2e-9)))


TIME = axis(1024)
GOOD = sines(TIME, sawtooth(TIME))


def altered(change):
    return [*GOOD[:3], Sine(4.3e9, capture_of(TIME, change(GOOD[3].capture.tdr)))]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([], "two frequencies"),
        (GOOD[:2], "two frequencies"),
        (GOOD[:3], "only capture at 4.3 GHz"),
        ([*GOOD[:3], sine(4.3e9, 205, TIME, sawtooth(TIME))], "within 5 degrees"),
        ([*GOOD[:3], sine(4.3e9, 20, TIME, sawtooth(TIME))], "within 0 degrees"),
        ([*GOOD[:3], replace(GOOD[3], frequency=3.9e9)], "holds a sine of 4.3 GHz, not 3.9 GHz"),
        ([*GOOD, sine(130e9, 0, TIME, 0)], "aliased"),
        ([*GOOD, sine(0.5e9, 0, TIME, 0)], "fewer than 4 cycles"),
        ([*GOOD[:3], sine(4.3e9, 310, TIME + 1e-9, 0)], "another window"),
        ([*GOOD[:3], sine(4.3e9, 310, TIME, sawtooth(TIME + 1.3e-9))], "4.3e.09_310 does not show the same"),
        (sines(TIME, sawtooth(TIME), jitter=3 * PS), "too noisy"),
        (altered(lambda volts: np.minimum(volts, 0.14)), "clipped"),
        (altered(lambda volts: 0 * volts), "no clean sine"),
        (altered(lambda volts: edge(TIME, 1e-9)), "no clean sine"),
    ],
)
def test_sines_that_do_not_determine_the_time_base_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Timebase(given)


def test_one_capture_is_checked_against_the_earlier_ones():
    check_sine(GOOD[1], GOOD[:1])
    check_sine(altered(lambda volts: np.round(volts * 640) / 640)[3], GOOD[:3])  # eight bits do not clip it
    with pytest.raises(InputError, match="adds nothing"):
        check_sine(GOOD[0], GOOD[:1])


@pytest.mark.parametrize(
    ("points", "interval"), [(4096, 4 * PS), (500, 2 * PS), (1024, 10 * PS), (600, 2e-10)]
)
def test_the_suggested_frequencies_suit_the_window(points, interval):
    time = axis(points, interval)
    low, high = suggested_frequencies(capture_of(time, 0 * time))
    error = 0.3 * interval * np.sin(np.linspace(0, 5, points))
    timebase = Timebase(sines(time, error, ((low, 0), (low, 90), (high, 30), (high, 120))))
    assert rms(timebase.error - error + error.mean()) < 0.02 * interval


@pytest.mark.parametrize("device", ["stepped", "cable"])
def test_the_warped_bench_is_left_with_its_noise_alone(reference, device):
    timebase = read_timebase(reference / "warped" / "timebase")
    case = reference_case(f"warped/{device}")
    straight = replace(
        case,
        standards={name: timebase.apply(capture) for name, capture in case.standards.items()},
        forward=timebase.apply(case.forward),
        reverse=timebase.apply(case.reverse),
    )
    before, after = (rms(case.error(m.frequency, m.s)) for m in (case.measure(), straight.measure()))
    assert after < min(0.0036, before / 2)


def test_a_folder_s_names_give_the_frequencies(reference, tmp_path):
    names = ("sine 3p9GHz (1).csv", "3900mhz_b.csv", "4,3 GHz-1.txt", "4.300GHz_2.csv")
    for name, path in zip(names, sorted((reference / "warped" / "timebase").iterdir()), strict=True):
        shutil.copy(path, tmp_path / name)
    assert sorted(one.frequency for one in read_timebase(tmp_path).sines) == [3.9e9, 3.9e9, 4.3e9, 4.3e9]
    (tmp_path / names[0]).rename(tmp_path / "sine.csv")
    with pytest.raises(InputError, match=r"sine\.csv does not give its sine's frequency"):
        read_timebase(tmp_path)


STARTS = window_starts(20e-9, 25e-9, 10 * PS, 1024)


def echoes(time):
    return edge(time, 21e-9, 45 * PS) - 0.3 * edge(time, 29.9e-9, 45 * PS) + 0.5 * edge(time, 41e-9, 60 * PS)


def windows(starts=STARTS, lateness=(0,) * 4, offsets=(0,) * 4):
    random = np.random.default_rng(2)
    times = [axis(1024, 10 * PS, start) for start in starts]
    return [
        capture_of(time, echoes(time - late) + offset + random.normal(0, 5e-5, 1024), f"window {number}")
        for number, (time, late, offset) in enumerate(zip(times, lateness, offsets, strict=False), 1)
    ]


def test_windows_are_joined_without_their_offsets_wherever_they_start():
    starts = np.array(STARTS) + np.array([0, 3.3 * PS, -4 * PS])
    joined = join_windows(windows(starts, offsets=(0, 6e-4, -3e-4))[::-1])
    assert joined.time[-1] >= 45e-9
    assert np.abs(joined.tdr - echoes(joined.time)).max() < 3e-4
    assert not joined.notes


def test_a_repeat_of_the_first_window_removes_a_steady_drift():
    (joined,) = joined_sweeps(windows([*STARTS, STARTS[0]], lateness=PS * np.arange(4)))
    assert np.abs(joined.tdr - echoes(joined.time)).max() < 5e-4  # 2 ps on the last edge would be 3.4 mV
    assert "the step moved by" in joined.notes[0]


def test_joined_sines_measure_the_errors_of_the_windows_delays():
    delays = PS * np.array([0, 4, -2])
    times = [axis(1024, 10 * PS, start) for start in STARTS]
    joined = [
        Sine(
            f, join_windows([sine(f, degrees, *window).capture for window in zip(times, delays, strict=True)])
        )
        for f, degrees in USUAL
    ]
    timebase = Timebase(joined)
    assert [jump.height for jump in timebase.jumps] == pytest.approx([4 * PS, -6 * PS], abs=0.1 * PS)
    record = timebase.apply(join_windows(windows(lateness=-delays)))
    assert np.abs(record.tdr - echoes(record.time - timebase.error[:900].mean())).max() < 6e-4


def test_windows_that_disagree_are_flagged():
    assert "differ by 2 mV" in join_windows(windows(offsets=(0, 0, 2.04e-3))).notes[0]
    for given, cause in (
        (windows(offsets=(0, 0, 0.01)), "differ by (9.9|10) mV"),
        (windows(lateness=(0, 20 * PS, 20 * PS)), "same edge"),
        (windows(lateness=(0, 200 * PS, 200 * PS)), "differ by"),
        (windows()[::2], "does not continue"),
        ([*windows(), windows()[1]], "1, 2, 1 sweep"),
    ):
        with pytest.raises(InputError, match=cause):
            joined_sweeps(given)


def test_sweeps_of_one_window_stay_as_they_are():
    sweeps = windows([20e-9, 20.01e-9])
    assert joined_sweeps(sweeps) == tuple(sweeps)


def test_windows_saved_as_numbered_files_are_joined(tmp_path):
    rig, line = (
        mocks.Rig(mocks.Bench().with_ports(1), seed=1),
        mocks.Chain((mocks.Line(60, 2e-9), mocks.Load())),
    )
    start = rig.bench.step.time - 1e-9
    for name, part in {"short": "short", "open": "open", "load": "load", "dut/line": line}.items():
        for number in range(3):
            capture = captured(rig, part, start=start + number * 4.8e-9, interval=5 * PS, points=1024)
            write_capture(tmp_path / f"{name}_{number + 1}.csv", capture)

    profile = correct(calibrate_from(tmp_path, kit_of(rig.bench)), tmp_path / "dut").impedance()

    assert np.interp([3e-9, 9e-9], profile.time, profile.peeled) == pytest.approx([60, 50], abs=0.3)
