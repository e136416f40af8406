"""The live view's quick correction, held against `Measurement` and against the mock's true devices."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ttrecs_mocks as mocks
from rigs import captured, kit_of, sines_of, standards_of
from ttrecs_daq import Calibration, InputError, Measurement, Processing
from ttrecs_daq.correction.frames import FrameCorrector, denoised_radius
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.readouts import steps_of
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.correction.views.waveforms import scattered
from ttrecs_mocks.physics import variety

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.TtrecsWarning")

WINDOW = {"points": 2048, "interval": 4e-12}
QUIET = {"averages": 10**7, **WINDOW}
STEPPED = mocks.Chain((mocks.Line(35.0, 100e-12), mocks.Line(70.0, 150e-12)))
PAIR = mocks.CoupledLines(85.0, 30.0, 200e-12, skew=5e-12)


@cache
def bench(ports, sources):
    rig = mocks.Rig(mocks.Bench().with_ports(ports, sources), seed=3)
    return rig, Calibration(standards_of(rig, **QUIET), kit_of(rig.bench), denoise=False)


def assert_frame_equals_measurement(like, capture, tolerance=1e-3):
    """The two find a step's lag in different ways. They agree within 10 fs, which at 12 GHz is 0.00075."""
    names = [*like.parameters, *like.mixed_parameters]
    frame, whole = FrameCorrector(like, names)(capture), replace(like, forward=capture)
    lower = frame.frequency < 12e9
    for name in names:
        assert np.abs(frame.s[name] - whole.parameter(name))[lower].max() < tolerance, name
        assert np.abs(frame.waves[name] - scattered(steps_of(whole), name)).max() < tolerance, name


@pytest.mark.parametrize(
    ("ports", "sources", "device", "on", "choices", "processing"),
    [
        (2, (1,), STEPPED, (1, 2), {}, {}),
        (2, (1,), STEPPED, (1, 2), {"one_port": True}, {"port_delays": (40e-12,)}),
        (2, (1,), STEPPED, (1, 2), {"symmetric": True}, {"pairs": ((2, 1),)}),
        (4, (1, 2, 3, 4), STEPPED, (2, 4), {}, {"port_delays": (0, 30e-12, 0, -20e-12)}),
        (4, (1, 2, 3, 4), PAIR, (1, 2, 3, 4), {}, {"pairs": ((1, 2), (3, 4))}),
    ],
)
def test_a_frame_equals_the_measurement_of_its_capture(ports, sources, device, on, choices, processing):
    """The corrector is made from another DUT, and each connection has its own drift."""
    rig, calibration = bench(ports, sources)
    processing = Processing(rise_time=50e-12, **processing)
    like = Measurement(
        calibration, captured(rig, "load", ports=on, **QUIET), processing=processing, **choices
    )
    assert_frame_equals_measurement(like, captured(rig, device, ports=on, **QUIET))


@pytest.mark.parametrize(("samples", "gain"), [(4, 1.03), (-7, 0.98), (40, 1.0)])
def test_drift_is_removed_however_large(samples, gain):
    rig, calibration = bench(2, (1,))
    capture = captured(rig, STEPPED, **QUIET)
    at = np.clip(np.arange(capture.points) - samples, 0, capture.points - 1)
    drifted = capture.with_records({route: gain * record[at] for route, record in capture.records.items()})
    corrector = FrameCorrector(
        Measurement(calibration, capture, processing=Processing(rise_time=50e-12)), ["11"]
    )
    early = corrector(capture).time < 3e-9
    assert np.abs(corrector(drifted).waves["11"] - corrector(capture).waves["11"])[early].max() < 2e-4


def test_a_frame_without_its_step_is_refused():
    rig, calibration = bench(2, (1,))
    capture = captured(rig, STEPPED, **QUIET)
    weak = capture.with_records({route: record / 10 for route, record in capture.records.items()})
    with pytest.raises(InputError, match="incident step"):
        FrameCorrector(Measurement(calibration, capture), ["11"])(weak)


def test_a_fixture_is_removed_from_a_frame_too():
    rig, calibration = bench(4, (1, 2, 3, 4))
    frequency, launch, line = np.linspace(0, 60e9, 601), *STEPPED.parts
    processing = Processing(fixtures=(Tabulated(frequency, launch.s_parameters(frequency)),))
    capture = captured(rig, STEPPED, **QUIET)
    frame = FrameCorrector(Measurement(calibration, capture, processing=processing), ["11"])(capture)
    lower = frame.frequency < 12e9
    assert np.abs(frame.s["11"] - line.s_parameters(frame.frequency)[:, 0, 0])[lower].max() < 3e-3


def test_a_measured_time_base_is_applied_to_frames():
    rig, fine = (
        mocks.Rig(variety.warped_bench(1), seed=1),
        {"averages": 10**7},
    )  # 4,096 points, for its fast edge
    timebase = Timebase(sines_of(rig, **fine))
    calibration = Calibration(standards_of(rig, **fine), kit_of(rig.bench), timebase=timebase, denoise=False)
    capture = captured(rig, STEPPED, **fine)
    like = Measurement(calibration, capture, processing=Processing(rise_time=50e-12))
    assert_frame_equals_measurement(like, capture, tolerance=2e-3)


def test_the_bands_of_noisy_frames_hold_the_true_device():
    rig = mocks.Rig(mocks.Bench().with_ports(2, (1, 2)), seed=5)
    calibration = Calibration(standards_of(rig, averages=1024, **WINDOW), kit_of(rig.bench))
    like = Measurement(calibration, captured(rig, STEPPED, averages=16, **WINDOW))
    corrector, truth = FrameCorrector(like, ["11", "21"]), STEPPED.s_parameters(like.frequency)
    frames = [corrector(captured(rig, STEPPED, averages=16, **WINDOW)) for _ in range(8)]
    for row, name in enumerate(["11", "21"]):
        radius = np.hypot(like.radius(name), denoised_radius(like, name))
        inside = np.mean([np.abs(frame.s[name] - truth[:, row, 0]) < radius for frame in frames])
        assert 0.9 < inside < 0.995

    # The true waveforms: the device's own S-parameters on a Gaussian step, as a sum of sines.
    steps, frequency = steps_of(like), np.arange(1, 2000) * 50e6
    time, exact = steps.time[:800], STEPPED.s_parameters(np.r_[0, frequency])
    edge = np.exp(-2 * (np.pi * frequency * like.rise_time / 2.5631) ** 2) / (1j * np.pi * np.arange(1, 2000))
    for row, name in enumerate(["11", "21"]):
        wave = (np.exp(2j * np.pi * np.outer(time, frequency)) @ (exact[1:, row, 0] * edge)).real
        wave += exact[0, row, 0].real * time * 50e6
        errors = [np.abs(frame.waves[name][:800] - (wave - wave[0])) for frame in frames]
        assert np.mean(errors < steps.band[name][:800]) > 0.9
