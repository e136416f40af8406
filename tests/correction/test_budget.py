"""The uncertainty on a bench with real faults."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from cases import mock_case, reference_case, reference_network, rms
from ttrecs_daq import Calibration, InputError, Measurement, Timebase, Tolerance, TtrecsWarning, read_capture

WINDOW = {"interval": 5e-12, "points": 3072}


@pytest.fixture(scope="module")
def line():
    return mock_case(mocks.Bench().noiseless(), mocks.Line(50, 500e-12), **WINDOW)


def with_tolerance(case, **bounds):
    return replace(case, kit=replace(case.kit, tolerance=Tolerance(**bounds))).measure()


def test_an_impedance_inherits_the_load_s_tolerance(line):
    profile = with_tolerance(line, resistance=0.005).impedance()
    assert np.interp(500e-12, profile.time, profile.apparent_band) == pytest.approx(0.25, rel=0.03)


def test_tolerances_give_the_closed_forms(line):
    corrected = with_tolerance(line, load=0.008, delay=0.3e-12)
    at = np.searchsorted(corrected.frequency, 5e9)
    frequency = corrected.frequency[at]
    # The load is in the directivity, and again in the load match, which is seen through the line.
    turn = abs(1 - np.exp(-4j * np.pi * frequency * (500e-12 - line.kit.thru.delay)))
    assert corrected.budget(11)["load match"][at] == pytest.approx(
        0.008 * frequency / 10e9 * turn, rel=0.15, abs=2e-4
    )
    assert corrected.budget(21)["offset delays"][at] == pytest.approx(
        2 * np.pi * frequency * 0.3e-12, rel=0.05
    )
    assert corrected.magnitude_radius(21)[at] < corrected.radius(21)[at] / 5
    assert np.sqrt(sum(share**2 for share in corrected.budget(21).values())) == pytest.approx(
        corrected.radius(21)
    )


def test_what_is_not_known_is_named_and_not_invented(line):
    plain = line.measure()
    assert {"time base", "load resistance", "connectors", "cable flexure"} <= set(plain.left_out)
    assert not set(plain.left_out) & set(plain.budget(11))
    assert "--timebase" in plain.advice

    kit = replace(line.kit, tolerance=Tolerance(resistance=0, load=0, delay=0, connector=0.01, cable=0))
    known = replace(line, kit=kit).measure(timebase_error=0.0)
    assert known.left_out == ("sampler linearity",)
    assert "torque wrench" in known.advice


@pytest.mark.parametrize("name", ["real-bench/stepped", "real-bench/cable"])
def test_the_circles_hold_on_a_real_bench(name):
    case = reference_case(name)
    timed = case.score(case.measure(timebase=Timebase(case.sines)))
    stated = case.score(case.measure(timebase_error=3e-12))
    assert timed.error < 0.01
    assert timed.covered > 0.9
    assert timed.radius < 3.5 * timed.error
    assert stated.covered > 0.85
    assert stated.radius < 4 * stated.error


def test_a_turn_of_phase_is_no_more_than_twice_the_signal(line):
    with pytest.warns(TtrecsWarning, match="mostly from time base"):
        corrected = line.measure(timebase_error=100e-12)
    assert (
        1 < np.interp(15e9, corrected.frequency, corrected.budget(21)["time base"]) < 2.5
    )  # to first order it is 7
    with pytest.raises(InputError, match="peak to peak"):
        line.measure(timebase_error=4.0)


def test_an_unknown_thru_is_found_with_two_sources():
    case = reference_case("unknown-thru/stepped")
    corrected = case.measure(unknown_thru=True)
    frequency, exact = reference_network("unknown-thru/thru")
    (thru,) = corrected.calibration.thru_found.values()
    assert case.score(corrected).error <= 0.0045
    assert rms(thru.at(frequency[frequency < 12e9]) - exact[frequency < 12e9]) < 0.005


def test_a_match_that_changes_as_its_port_fires_is_measured_and_counted():
    case = reference_case("two-source/stepped")
    with pytest.warns(TtrecsWarning, match=r"changes by 0\.010 \(1\.0 ohm\)"):
        corrected = case.measure(unknown_thru=True)
    assert case.score(corrected).covered > 0.9


@pytest.mark.parametrize("delay", [60e-12, 700e-12])
def test_with_one_source_the_adapter_is_measured_first(delay):
    adapter = mocks.Chain((mocks.Shunt(capacitance=60e-15), mocks.Line(47, delay)))
    case = mock_case(mocks.Bench(), mocks.random_device(0), adapter=adapter, interval=5e-12, points=2048)
    assert case.score(case.measure(unknown_thru=True)).error < 0.006

    bare = {name: capture for name, capture in case.standards.items() if "adapter" not in name}
    with pytest.raises(InputError, match="has to be measured first"):
        Calibration(bare, case.kit, unknown_thru=True)


@pytest.mark.filterwarnings("ignore:.*(still rings|uncertainty reaches)")
def test_real_sweeps_agree_within_narrow_circles_that_more_sweeps_do_not_widen(field):
    def corrected(numbers):
        standards = {
            name: [read_capture(field / "standard-sweeps" / name / f"{number}.csv") for number in numbers]
            for name in ("short", "open", "load")
        }
        dut = [
            read_capture(field / "measured-tdr" / "sweeps" / f"tee_25ohm_{number}.csv") for number in numbers
        ]
        return Measurement(Calibration(standards), dut)

    single, first, last, whole = map(corrected, ([0], range(5), range(5, 10), range(10)))

    bins = min(len(first.frequency), len(last.frequency))
    difference, radius = (
        abs(first.s[:bins] - last.s[:bins]),
        np.hypot(first.uncertainty[:bins], last.uncertainty[:bins]),
    )
    assert np.mean(difference <= radius) > 0.9
    assert rms(radius) < 5 * rms(difference)
    for fewer in (single, first, last):
        assert whole.bandwidth >= fewer.bandwidth
        assert rms(whole.uncertainty[: len(fewer.frequency)]) <= 1.1 * rms(fewer.uncertainty)
        assert 0.3 <= fewer.bandwidth * fewer.rise_time <= 0.8


@pytest.mark.filterwarnings("ignore::ttrecs_daq.TtrecsWarning")
@pytest.mark.parametrize("shortcut", ["forward only", "quick"])
def test_the_mismatch_that_a_shortcut_leaves_is_in_the_circles(shortcut):
    launch = mocks.Shunt(capacitance=400e-15)
    case = mock_case(mocks.Bench(), mocks.Chain((launch, mocks.Line(50, 400e-12), launch)), **WINDOW)
    result = case.measure(model="quick") if shortcut == "quick" else replace(case, reverse=None).measure()

    error = case.error(result.frequency, result.s)[:, :, 0]
    radius = result.uncertainty[: len(error), :, 0]
    assert rms(error) > 0.02
    assert np.mean(error <= radius) > 0.9
    assert rms(radius) < 3.5 * rms(error)


@pytest.mark.filterwarnings("ignore:.*uncertainty reaches")
def test_an_unmeasured_time_base_also_turns_the_far_port_s_echo():
    """Behind a long line that echo comes on another part of the sawtooth than it did behind the thru."""
    errors, radii = [], []
    for phase in (0.3e-9, 1.3e-9, 2.3e-9, 3.3e-9):
        bench = replace(mocks.Bench(), timebase=mocks.Timebase(jump=3e-12, phase=phase))
        case = mock_case(bench, mocks.Line(51, 0.9e-9), interval=5e-12, points=2048)
        result = case.measure(timebase_error=3e-12)
        errors.append(case.error(result.frequency, result.s)[:, 0, 0])
        radii.append(result.radius(11)[: len(errors[-1])])

    assert np.max(errors) > 0.03
    assert np.mean(np.less_equal(errors, radii)) > 0.85
