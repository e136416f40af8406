"""Cables and edges that change between connections, held against the mock's circuit and exact devices."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ttrecs_mocks as mocks
from cases import mock_case, reference_case, rms
from rigs import captured, kit_of, standards_of
from ttrecs_daq import Calibration, InputError, Measurement
from ttrecs_daq.correction.frames import FrameCorrector
from ttrecs_daq.correction.models.cables import CableParts
from ttrecs_daq.correction.models.ports import RouteTerms
from ttrecs_daq.correction.models.standards import Tolerance
from ttrecs_daq.report.cables import cable_lines

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.TtrecsWarning")

PS = 1e-12
WINDOW = {"points": 2048, "interval": 4e-12, "averages": 1024}
STEPPED = mocks.Chain((mocks.Line(35.0, 100e-12), mocks.Line(70.0, 150e-12)))
CONNECTOR = mocks.Shunt(capacitance=70e-15)
PARTS = mocks.Line(50.0, 200e-12), CONNECTOR, mocks.Line(50.5, 800e-12, loss=0.15), CONNECTOR
ADAPTER = (mocks.Line(50.0, 110e-12),)
CABLES = "cable flexure"


def bench(adapter=ADAPTER, parts=PARTS, sources=(1, 2), delay=PS, rise=0.0, loss=0.0):
    """Each kelvin makes a cable 0.8 ps longer, and lossier by the share `loss` of 0.15 dB."""
    port = mocks.Port(parts, adapter=adapter)
    cables = mocks.Cables(delay=delay, delay_per_kelvin=1e-3, loss_per_kelvin=loss)
    return mocks.Bench(port1=port, port2=port, sources=sources, cables=cables, drift=mocks.Drift(rise=rise))


@cache
def calibration_of(bench):
    return Calibration(standards_of(mocks.Rig(bench, seed=1), **WINDOW), kit_of(bench))


def capture(bench, device, kelvin=0.0, seed=2, **options):
    rig = mocks.Rig(bench, seed=seed)
    rig.temperature = kelvin
    return captured(rig, device, **WINDOW | options)


def error(frequency, s, device=STEPPED):
    band = frequency <= 12e9
    return rms(s[band] - device.s_parameters(frequency[band]))


def error_of(measurement, device=STEPPED):
    return error(measurement.frequency, measurement.s, device)


def test_the_mocks_cable_grows_with_temperature_and_at_each_connection():
    rig = mocks.Rig(bench(parts=PARTS[2:3]).noiseless())
    arrivals = []
    for rig.temperature in (0.0, 5.0):
        rig.connect("thru")
        time, _, tdt = rig.capture(interval=0.5 * PS, points=8192)
        arrivals.append(np.interp(0.1, np.maximum.accumulate(tdt), time))
    assert np.diff(arrivals)[0] == pytest.approx(2 * 5 * 0.8 * PS, rel=0.01, abs=0)
    rig, delays = mocks.Rig(bench()), []
    for _ in range(300):
        rig.connect("load")
        delays.append([delay for delay, _ in rig.cable_changes])
    assert np.cov(np.transpose(delays) / PS) == pytest.approx(np.eye(2), abs=0.25)


@pytest.mark.parametrize("name", ["moving-cables/stepped", "moving-cables/amplifier"])
def test_the_reference_set(name):
    case = reference_case(name)
    measurement = case.measure()
    score = case.score(measurement)
    assert score.error < 0.004
    assert 0.9 < score.covered < 0.995
    assert not measurement.warnings
    assert CABLES not in (*measurement.left_out, *measurement.calibration.left_out)


@pytest.mark.parametrize("delay", [0.0, PS])
@pytest.mark.parametrize("kelvin", [-12, 2.5])
def test_a_cables_change_is_measured_and_removed(delay, kelvin):
    """The connector at the scope's end echoes too, and a wave that it returns is moved twice."""
    warm = capture(bench(delay=0.0), STEPPED, kelvin)
    measurement = Measurement(calibration_of(bench(delay=delay)), warm)
    assert error_of(measurement) < 0.001 * abs(kelvin) + 0.003
    if not delay:
        for change in measurement.cables.values():
            assert change.delay == pytest.approx(0.8 * PS * kelvin, abs=0.3 * PS)
        assert (
            f"port 2 moved {measurement.cables[2].delay / PS:+.2f} +/-0."
            in dict(cable_lines(measurement))["Cables"]
        )


def test_the_second_pass_through_a_moved_cable_is_removed_too():
    quiet = replace(bench(), sampler=mocks.Sampler(noise=2e-5, jitter=0.0))
    assert error_of(Measurement(calibration_of(quiet), capture(quiet, STEPPED))) < 0.001


def test_an_edge_that_has_slowed_is_sharpened_again():
    """A pole of 4 ps would take 4.3 % off the spectrum at 12 GHz."""
    steady, slow = bench(delay=0.0), bench(delay=0.0, rise=4 * PS)
    for seed in range(3):
        assert error_of(Measurement(calibration_of(steady), capture(slow, STEPPED, seed=seed))) < 0.003


def test_still_cables_are_left_alone():
    measurement = reference_case("bench/stepped").measure()
    (firing, _), records = measurement._results.firings.values(), measurement.calibration._solver.records
    assert not any(each.has_moved or each.movements[1].width for each in (firing, *records.firings.values()))
    assert abs(measurement.cables[1].delay) < 2 * measurement.cables[1].uncertainty < 0.3 * PS


@pytest.mark.parametrize("parts", [PARTS, PARTS[:3]], ids=["at the plane", "at the scope only"])
def test_an_echo_that_does_not_mark_the_cables_end_is_not_followed(parts):
    bare = bench(adapter=(), parts=parts)
    kit = replace(kit_of(bare), tolerance=Tolerance(resistance=0.0))
    calibration = replace(calibration_of(bare), kit=kit, timebase_error=0.0)
    measurement = Measurement(calibration, capture(bare, mocks.Chain((CONNECTOR, STEPPED))))
    assert (calibration.followed, measurement.cables) == ((), {})
    assert CABLES in measurement.left_out
    assert "adapter" in measurement.advice


def test_a_launch_like_the_connector_is_not_taken_for_it():
    short_adapter = bench(adapter=(mocks.Line(50.0, 55e-12),), delay=0.0)
    launched = mocks.Chain((mocks.Shunt(capacitance=75e-15), STEPPED))
    measurement = Measurement(calibration_of(short_adapter), capture(short_adapter, launched, kelvin=-8))
    assert measurement.cables[1].delay == pytest.approx(-6.4 * PS, abs=0.3 * PS)
    assert error_of(measurement, launched) < 0.02


@pytest.mark.parametrize(
    ("changed", "kelvin"), [(bench(parts=PARTS[:3]), 0), (bench(), 50)], ids=["gone", "out of reach"]
)
def test_an_echo_that_is_lost_spoils_the_result(changed, kelvin):
    measurement = Measurement(calibration_of(bench()), capture(changed, STEPPED, kelvin))
    assert "connector" in measurement.untrusted("21", (0, 1e9))[0]
    assert not measurement.cables


def test_a_dut_with_few_averages_is_still_followed_within_its_circles():
    noisy = [capture(bench(), STEPPED, seed=seed, averages=8) for seed in range(3, 7)]
    measurements = [Measurement(calibration_of(bench()), each) for each in noisy]
    assert all(len(each.cables) == 2 and not each.untrusted("21") for each in measurements)
    inside = [
        np.abs(each.s - STEPPED.s_parameters(each.frequency)) < each.uncertainty for each in measurements
    ]
    assert np.mean(inside) > 0.9


@pytest.mark.parametrize("blind", [bench(adapter=()), bench(sources=(1,))], ids=["no adapter", "one source"])
def test_a_stated_tolerance_covers_what_cannot_be_followed(blind):
    kit = replace(kit_of(blind), tolerance=Tolerance(cable=2 * PS))
    cases = [replace(mock_case(blind, STEPPED, seed, **WINDOW), kit=kit) for seed in range(5)]
    measurements = [case.measure() for case in cases]
    errors, radii, covered = np.transpose(
        [[*vars(c.score(m)).values()] for c, m in zip(cases, measurements, strict=True)]
    )
    assert covered.mean() > 0.88
    assert rms(radii) < 4 * rms(errors)
    assert CABLES not in measurements[0].left_out
    assert [warning for each in measurements for warning in each.warnings] == []


def test_a_live_frame_follows_the_cables():
    like = Measurement(calibration_of(bench()), capture(bench(), "thru"))
    frame = FrameCorrector(like, ["11", "12", "21", "22"])._corrected(capture(bench(), STEPPED, kelvin=2))
    assert error(like.frequency, frame[:, : len(like.frequency)].T.reshape(-1, 2, 2)) < 0.008


def refreshed(bench, kelvin, changes=None, **devices):
    calibration, rig = calibration_of(bench), mocks.Rig(changes or bench, devices, seed=5)
    rig.temperature = kelvin
    names = ("short", "thru") if bench.sources == (1,) else ("short_p1", "short_p2")
    return replace(calibration, refresh={name: captured(rig, name, **WINDOW) for name in names})


@pytest.mark.parametrize("sources", [(1,), (1, 2)])
@pytest.mark.parametrize("adapter", [(), ADAPTER])
def test_a_refresh_finds_delay_and_loss_and_takes_them_out(sources, adapter):
    still = bench(adapter, sources=sources, delay=0.0, loss=0.02)
    new = refreshed(still, 5)
    assert not new.warnings
    for change in new.cables.values():
        assert change.delay == pytest.approx(4 * PS, abs=0.05 * PS)
        assert change.loss == pytest.approx(0.015, abs=0.003)
    captures = [capture(still, STEPPED, 5, reversed=way) for way in (False, True)[: 3 - len(sources)]]
    assert error_of(Measurement(new, *captures)) < 0.003
    assert error_of(Measurement(calibration_of(still), *captures)) > 0.005


def test_a_refreshed_calibrations_terms_are_those_of_a_new_one():
    still = bench((), sources=(1,), delay=0.0)
    rig = mocks.Rig(still, seed=1)
    rig.temperature = 5
    ours, fresh = refreshed(still, 5).terms, Calibration(standards_of(rig, **WINDOW), kit_of(still)).terms
    for name in ("directivity", "reflection_tracking", "transmission_tracking", "source_match", "load_match"):
        scale = 1 if "match" in name else 0.2
        assert rms(getattr(ours, name)[:200] - getattr(fresh, name)[:200]) < 0.004 * scale, name


@pytest.mark.parametrize(
    ("adapter", "short", "words"),
    [
        ((), mocks.Open(), "is off by"),
        ((), mocks.Chain((mocks.Series(1.5), mocks.Short())), "is off by"),
        ((), mocks.Short(delay=40 * PS), "does not explain"),
        (ADAPTER, mocks.Short(delay=1 * PS), "against the cable's own connector"),
    ],
)
def test_what_delay_and_loss_do_not_explain_spoils_a_refresh(adapter, short, words):
    parts = mocks.Line(50.0, 1e-9), mocks.Shunt(capacitance=25e-15)
    still = bench(adapter, parts, sources=(1,), delay=0.0)
    still = replace(still, standards=mocks.Standards(mocks.Short(), mocks.Open()))
    new = refreshed(still, 0, short=short)
    assert words in " ".join(Measurement(new, capture(still, STEPPED), one_port=True).untrusted("11"))
    with pytest.raises(InputError, match="capture of thru too"):
        replace(new, refresh={"short": new.refresh["short"]})


def test_a_singular_bin_does_not_spread_into_the_moving_part_of_the_match():
    """An echo of 0.1 from 2 ns behind the plane is turned by twice the cable's change."""
    frequency = np.arange(801) * 25e6
    echo, flat = 0.1 * np.exp(-2j * np.pi * frequency * 2e-9), np.ones(801, complex)
    terms = {(1, 1): RouteTerms(0 * flat, flat, np.where(frequency == 19e9, 3000, echo))}
    one_pass = np.exp(-2j * np.pi * frequency * 5 * PS)
    moved = CableParts(terms, frequency, {1: 0 * flat}, {1: 0.5e-9}).moved([(1, 1)], {1: one_pass})
    assert np.abs(moved[1, 1].match - echo * one_pass**2)[:480].max() < 0.003
