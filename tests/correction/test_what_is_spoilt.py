"""Each warning says what cannot be trusted, and leaves the rest usable."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from cases import reference_case
from rigs import captured, kit_of, standards_of
from ttrecs_daq import Calibration, InputError, Measurement, Processing, TtrecsWarning
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_mocks import Chain, Line, Load, Open, Series

pytestmark = pytest.mark.filterwarnings("error")

WINDOW = {"interval": 5e-12, "points": 2048}
LOW, HIGH = (0.0, 0.3e9), (8e9, 9e9)


@pytest.fixture(scope="module")
def bench():
    rig = mocks.Rig(mocks.Bench().with_ports(2), seed=1)
    return rig, Calibration(standards_of(rig, **WINDOW), kit_of(rig.bench))


def one_port(bench, *parts, added=0.0, **processing):
    rig, calibration = bench
    capture = captured(rig, Chain(parts), ports=(1,), **WINDOW)
    capture = replace(capture, tdr=capture.tdr + added)
    return Measurement(calibration, capture, processing=Processing(**processing))


def two_port(bench, *parts, **processing):
    rig, calibration = bench
    return Measurement(
        calibration, captured(rig, Chain(parts), **WINDOW), processing=Processing(**processing)
    )


@pytest.mark.parametrize("bend", [np.square, np.positive, lambda time: np.sin(5 * time)])
def test_baseline_drift_spoils_impedances(bench, bend):
    with pytest.warns(TtrecsWarning, match="baseline drift"):
        result = one_port(bench, Line(75, 300e-12), Load(), added=3e-3 * bend(np.linspace(0, 1, 2048)))
    assert result.untrusted(11)
    assert not result.untrusted(11, HIGH)


@pytest.mark.parametrize(
    "parts",
    [
        (Line(52, 600e-12), Series(capacitance=80e-12), Load()),
        (Line(60, 2500e-12, loss=3), Open()),
        (Line(40, 2500e-12), Open()),
    ],
)
def test_a_dut_s_own_tail_or_echo_spoils_only_its_spectrum(bench, parts):
    with pytest.warns(TtrecsWarning, match="has not settled|uncertainty reaches"):
        result = one_port(bench, *parts)
    assert result.untrusted(11, LOW)
    assert result.cut_short("S11")
    assert not result.untrusted(11)


@pytest.mark.filterwarnings("ignore:.*has not settled")
@pytest.mark.parametrize("delay", [700e-12, 850e-12, 1000e-12])
def test_a_lossy_shorted_line_is_not_taken_for_drift(bench, delay):
    assert not one_port(bench, Line(50, delay, skin=5, resistance=1.67), mocks.Short()).untrusted(11)


def test_ringing_spoils_the_band_round_it(bench):
    with pytest.warns(TtrecsWarning, match="still rings at (2.9|3)"):
        result = two_port(bench, Line(50, 100e-12), mocks.Resonator(3e9, q=30, depth=10))
    assert result.untrusted(21, (2.9e9, 3.1e9))
    assert not result.untrusted(21, HIGH)


def test_gain_in_reflection_warns_unless_the_dut_is_active(bench):
    rig, calibration = bench
    load, short = (captured(rig, name, ports=(1,), **WINDOW) for name in ("load", "short"))
    capture = replace(short, tdr=load.tdr + 1.1 * (short.tdr - load.tdr))
    with pytest.warns(TtrecsWarning, match="gain of up to"):
        result = Measurement(calibration, capture)
    assert result.untrusted(11, LOW)
    assert replace(result, processing=Processing(active=True)).warnings == ()


def test_an_amplifier_is_no_surprise(bench):
    assert two_port(bench, mocks.Amplifier(6.0)).warnings == ()


@pytest.mark.parametrize("back", [0.0, 0.01])
def test_a_fixture_measured_one_way_is_refused(back):
    table = Tabulated(
        np.array([0, 20e9]), np.tile([[0.1, back], [0.9, 0]], (2, 1, 1)).astype(complex), "a.s2p"
    )
    with pytest.raises(InputError, match=r"a\.s2p cannot serve as a fixture: its S12 is zero"):
        Processing(fixtures=(table, None))


def test_results_past_the_kit_s_top_frequency_are_spoilt_unless_they_end_there(bench):
    rig, calibration = bench
    with pytest.warns(TtrecsWarning, match="defined up to 9 GHz"):
        limited = rig, replace(calibration, kit=replace(calibration.kit, top_frequency=9e9))
    result = one_port(limited, Load())
    assert result.untrusted(11, (8e9, 10e9))
    assert not result.untrusted(11, (0, 9e9))
    assert one_port(limited, Load(), fmax=9e9).warnings == ()


def test_a_line_that_outlasts_the_window_spoils_its_spectrum(bench):
    with pytest.warns(TtrecsWarning, match="no step is seen to get through"):
        result = two_port(bench, Line(50, 12e-9))
    assert result.untrusted(21, LOW)
    assert result.untrusted(11, LOW)
    assert not result.untrusted(11)


def test_a_75_ohm_line_is_found_at_its_start(bench):
    fault = one_port(bench, Line(50, 200e-12), Line(75, 600e-12), Load()).impedance().fault()
    assert fault.time == pytest.approx(400e-12, abs=10e-12)


@pytest.mark.parametrize("name", ["S21", "s21", 21, "21"])
def test_a_parameter_has_several_spellings(bench, name):
    result = two_port(bench, mocks.Attenuator(6))
    assert np.median(result.insertion_loss(name)) == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("taken_off", [60e-12, 260e-12, 600e-12, 950e-12])
def test_a_dut_that_starts_before_the_plane_reads_right_and_warns(taken_off):
    def rig(cable):
        return mocks.Rig(mocks.Bench(port1=mocks.Port((Line(50, cable),))).with_ports(1), seed=2)

    calibrated = rig(1e-9)
    calibration = Calibration(standards_of(calibrated, **WINDOW), kit_of(calibrated.bench))
    capture = captured(rig(1e-9 - taken_off), Chain((Line(52, 1.5e-9), Load())), **WINDOW)

    with pytest.warns(TtrecsWarning, match="responds before the|before the reference plane"):
        result = Measurement(calibration, capture)

    profile = result.impedance()
    assert np.interp([500e-12, 4e-9], profile.time, profile.apparent) == pytest.approx([52, 50], abs=0.1)
    assert result.untrusted(11)


def test_forward_and_reverse_captures_of_different_duts_spoil_everything():
    case = reference_case("bench/stepped")
    with pytest.warns(TtrecsWarning, match="at DC S21 is 1.00 and S12 is 0.01"):
        mixed_up = replace(case, reverse=reference_case("bench/pad40").reverse).measure()
    assert mixed_up.untrusted(11)
    assert mixed_up.waveforms().v["S21"] is mixed_up.waveforms().v["21"]
