"""What is read off a measurement, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import ttrecs_mocks as mocks
from cases import mock_case
from ttrecs_daq import (
    Arbitrary,
    Burst,
    Calibration,
    InputError,
    Measurement,
    Processing,
    Pulse,
    Step,
    TtrecsWarning,
)
from ttrecs_daq.correction.models.tabulated import Tabulated

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = mocks.Bench().noiseless()
LEAD = mocks.Line(50, 300e-12)
SPEED_OF_LIGHT = 299_792_458


def measured(*parts, bench=CLEAN, **processing):
    result = mock_case(bench, mocks.Chain(parts)).measure()
    return replace(result, processing=Processing(**processing))


@pytest.fixture(scope="module")
def pad():
    return measured(LEAD, mocks.Attenuator(6))


def edge(time, rise_time):
    return ndtr(time / rise_time * 2 * 1.2815516)


@pytest.mark.parametrize(
    ("stimulus", "shape"),
    [
        (Step(40e-12), lambda t: edge(t, 40e-12)),
        (Pulse(500e-12, 40e-12), lambda t: edge(t, 40e-12) - edge(t - 500e-12, 40e-12)),
        (
            Burst(3e9, 1e-9, 200e-12),
            lambda t: (edge(t, 200e-12) - edge(t - 1e-9, 200e-12)) * np.sin(6e9 * np.pi * t),
        ),
        (Arbitrary([-1e-9, 0, 2e-9], [0.3, 1, -1]), lambda t: np.interp(t, [-1e-9, 0, 2e-9], [0.3, 1, -1])),
    ],
)
def test_a_pad_delays_and_scales_any_stimulus(pad, stimulus, shape):
    result = pad.waveforms(stimulus)
    assert result.v["11"] == pytest.approx(shape(result.time), abs=2e-3)
    assert result.v["21"] == pytest.approx(10 ** (-6 / 20) * shape(result.time - 300e-12), abs=2e-3)


def test_a_reflection_at_the_plane_has_its_full_height():
    result = measured(mocks.Series(100.0), rise_time=50e-12).waveforms()
    assert np.interp([-300e-12, 0, 300e-12], result.time, result.v["11"]) == pytest.approx(
        [0, 0.75, 1.5], abs=1e-3
    )


def test_figures_of_a_resistor_behind_a_line():
    result = measured(LEAD, mocks.Series(50.0))
    band = (result.frequency > 0.2e9) & (result.frequency < 12e9)
    assert result.return_loss()[band] == pytest.approx(20 * np.log10(3), abs=0.01)
    assert result.vswr(2)[band] == pytest.approx(2, abs=0.005)
    assert result.insertion_loss()[band] == pytest.approx(20 * np.log10(1.5), abs=0.01)
    assert result.group_delay()[band] == pytest.approx(300e-12, abs=2e-12)
    assert result.delay() == pytest.approx(300e-12, abs=0.2e-12)
    assert result.quality.passivity == pytest.approx(1, abs=0.01)
    assert result.quality.reciprocity < 0.01
    assert result.quality.causality < 0.002
    assert result.to_network().s == pytest.approx(result.s)


def test_quality_reports_gain_and_a_plane_moved_too_far():
    with pytest.warns(
        TtrecsWarning, match="responds before the step: S11 begins [78].0 ps early.*port delays"
    ):
        result = measured(mocks.Amplifier(6.0), port_delays=(400e-12, 0.0))
    assert result.quality.passivity > 1.9
    assert result.quality.reciprocity > 1.8
    assert result.quality.causality > 1.8


@pytest.mark.parametrize(
    ("part", "capacitance", "inductance"),
    [(mocks.Shunt(capacitance=200e-15), 200e-15, 0.0), (mocks.Series(inductance=500e-12), 0.0, 500e-12)],
)
def test_excess_reactance(part, capacitance, inductance):
    excess = measured(LEAD, part).impedance().excess(400e-12, 900e-12)
    assert (excess.capacitance, excess.inductance) == pytest.approx(
        (capacitance, inductance), rel=0.02, abs=0
    )


@pytest.mark.parametrize(
    ("end", "kind"), [(mocks.Open(), "open"), (mocks.Short(), "short"), (mocks.Load(resistance=100), "high")]
)
def test_a_fault_is_located_and_peeling_stays_stable_in_noise(end, kind):
    case = mock_case(mocks.Bench(), mocks.Chain((mocks.Line(50, 0.2 / 0.66 / SPEED_OF_LIGHT), end)))
    calibration = mock_case(mocks.Bench(), LEAD).measure().calibration
    profile = Measurement(
        calibration, case.forward, one_port=True, processing=Processing(velocity_factor=0.66)
    ).impedance()

    assert profile.fault().kind == kind
    assert profile.fault().distance == pytest.approx(0.2, abs=3e-4)
    before, after = profile.peeled[profile.distance < 0.19], profile.peeled[profile.distance > 0.22]
    assert before == pytest.approx(50, abs=0.5)
    low, high = {"open": (3000, 1e6 + 1), "short": (0, 1), "high": (98, 102)}[kind]
    assert low <= after.min() <= after.max() <= high


@pytest.mark.parametrize("seed", range(12))
def test_noise_above_the_usable_band_does_not_ring_through_a_profile(seed):
    bench = mocks.random_bench(seed)
    coupon = mock_case(bench, mocks.Chain((mocks.Line(47, 800e-12), mocks.Open())), seed, points=8192)
    result = Measurement(Calibration(coupon.standards, coupon.kit), coupon.forward, one_port=True).impedance()
    assert result.peeled[(result.time > 0.5e-9) & (result.time < 1.1e-9)] == pytest.approx(47, abs=0.3)


def test_a_matched_line_has_no_fault_and_permittivity_gives_distance(pad):
    profile = replace(pad, processing=Processing(permittivity=4.0)).impedance()
    assert profile.fault() is None
    assert profile.distance == pytest.approx(profile.time * SPEED_OF_LIGHT / 4)


def test_port_delays_move_the_planes():
    result = measured(LEAD, mocks.Series(50.0), mocks.Line(50, 100e-12), port_delays=(300e-12, 100e-12))
    assert result.s[1:240] == pytest.approx(np.tile([[1, 2], [2, 1]], (239, 1, 1)) / 3, abs=1e-3)


def test_fixtures_are_removed():
    left = mocks.Chain((mocks.Line(40, 80e-12), mocks.Attenuator(3), mocks.Line(60, 30e-12)))
    right = (mocks.Line(65, 50e-12), mocks.Shunt(capacitance=100e-15), mocks.Line(50, 70e-12))
    device, known = mocks.random_device(1, "amplifier"), np.linspace(0, 15e9, 301)
    fixtures = tuple(Tabulated(known, part.s_parameters(known)) for part in (left, mocks.Chain(right[::-1])))
    whole = measured(left, device, *right)

    with pytest.warns(TtrecsWarning, match="gain .* Check the fixture"):
        replace(whole, processing=Processing(fixtures=fixtures))
    result = replace(whole, processing=Processing(fixtures=fixtures, active=True))

    assert result.frequency[-1] <= 15e9
    assert result.s == pytest.approx(device.s_parameters(result.frequency), abs=3e-3)
    assert np.median(result.uncertainty[:, 0, 0] / whole.uncertainty[: len(result.s), 0, 0]) > 1.5


def test_a_fixture_s_loss_lowers_the_bandwidth_and_its_stop_band_is_never_silent():
    known = np.linspace(0, 40e9, 2001)
    pad, block = mocks.Attenuator(12), mocks.Series(capacitance=2e-12)
    fixtures = [(Tabulated(known, part.s_parameters(known)), None) for part in (pad, block)]
    whole = measured(pad, LEAD, bench=mocks.Bench())
    assert replace(whole, processing=Processing(fixtures=fixtures[0])).bandwidth < 0.6 * whole.bandwidth

    blocked = measured(block, LEAD, bench=mocks.Bench())
    with pytest.warns(TtrecsWarning, match="uncertainty reaches .* at 0 Hz.*fixture loss"):
        result = replace(blocked, processing=Processing(fixtures=fixtures[1]))
    assert result.s[20:200] == pytest.approx(LEAD.s_parameters(result.frequency[20:200]), abs=0.05)
    assert np.isfinite(result.s).all()


def test_forward_only_never_invents_s22():
    both = measured(mocks.Line(30, 100e-12))
    with pytest.warns(TtrecsWarning, match="partly corrected"):
        partial = replace(both, reverse=None)
    assert partial.parameters == ("11", "21")
    assert np.isnan(partial.s[:, :, 1]).all()
    assert np.abs(partial.s[:40, :, 0] - both.s[:40, :, 0]).max() < 0.15
    with pytest.raises(InputError, match="forward only"):
        partial.to_network()
    with pytest.raises(InputError, match="has no S22"):
        partial.impedance(2)
    assert replace(both, reverse=None, symmetric=True).s[:240] == pytest.approx(both.s[:240], abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"rise_time": 0.0},
        {"rise_time": 1e-6},
        {"fmax": -1.0},
        {"velocity_factor": 66.0},
        {"permittivity": 0.5},
        {"port_delays": (20e-9, 0.0)},
        {"port_delays": (0.0, -1e-6)},
    ],
)
def test_impossible_processing_is_refused(pad, options):
    with pytest.raises(InputError):
        replace(pad, processing=Processing(**options))
