from dataclasses import replace

import numpy as np
import pytest

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import Kit, Tolerance
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import LimitEntry
from ttrecs_mocks import Attenuator, Chain, Line, Load, Open, Resonator, Rig, Series, Short, Shunt

PS = 1e-12
LEAD, LAUNCH = Line(50, 100 * PS), Shunt(capacitance=250e-15)
TEN_PER_CENT = {"nominal": "50 ohm", "tolerance": "10 %"}

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def capture(rig, device, reversed=False):
    rig.connect(device, reversed=reversed)
    time, tdr, tdt = rig.capture(interval=5 * PS, points=2048, averages=256)
    return Capture(time[0], time[1] - time[0], tdr, tdt)


@pytest.fixture(scope="module")
def measured():
    rig = Rig(seed=1)
    calibration = Calibration({name: capture(rig, name) for name in ("short", "open", "load", "thru")})

    def measure(*parts, ports=1, **processing):
        rig, device = Rig(seed=2), Chain(parts)
        return Measurement(
            calibration,
            capture(rig, device),
            capture(rig, device, reversed=True) if ports == 2 else None,
            one_port=ports == 1,
            processing=Processing(**processing),
        )

    return measure


def judged(measurement, **entry):
    return judge(measurement, [LimitEntry.model_validate(entry).limit]).limits[0]


@pytest.mark.parametrize("rise_time", [None, 200 * PS])
@pytest.mark.parametrize(
    ("ohms", "loss", "end"),
    [
        (50, 0, [Open(c0=50e-15)]),
        (75, 0, [Short()]),
        (28, 0, [Load()]),
        (100, 0, [Load()]),
        (50, 0, [Load(resistance=75)]),
        (50, 0, [LAUNCH, LEAD, Load()]),
        (60, 3, [Open()]),
        (100, 3, [Short()]),
        (50, 0, [LAUNCH, LEAD]),
        (40, 1, [LAUNCH, LEAD]),
    ],
)
def test_the_zone_lies_between_the_launch_and_the_far_end(measured, ohms, loss, end, rise_time):
    ports = 2 if isinstance(end[-1], Line) else 1
    coupon = measured(LEAD, LAUNCH, Line(ohms, 1200 * PS, loss), *end, ports=ports, rise_time=rise_time)
    zone = judged(coupon, impedance={"min": "1 ohm", "launch": "200 ps"}).bounds[0]
    assert (zone.start, zone.stop) == pytest.approx((920 * PS, 1880 * PS), abs=0.05 * 2400 * PS)


def test_a_line_behind_a_long_cable_needs_its_launch(measured):
    coupon = measured(Line(50, 2000 * PS), Line(58, 400 * PS), Open())
    assert "give the limit a 'launch'" in judged(coupon, impedance=TEN_PER_CENT).warnings[0]
    result = judged(coupon, impedance=TEN_PER_CENT | {"launch": "4 ns"})
    assert (result.status, result.marginal) == ("fail", False)
    assert (result.value, result.margin) == pytest.approx((58, -3), abs=0.2)
    assert (result.bounds[0].start, result.bounds[0].stop) == pytest.approx(
        (4240 * PS, 4560 * PS), abs=10 * PS
    )


@pytest.mark.parametrize("launch", [[], [LAUNCH]])
def test_a_flaw_in_the_middle_is_not_taken_for_an_end(measured, launch):
    coupon = measured(*launch, Line(50, 500 * PS), Line(60, 60 * PS), Line(50, 500 * PS), Open())
    worst = judged(coupon, impedance=TEN_PER_CENT)
    assert worst.status == "fail"
    assert 1000 * PS < worst.at < 1120 * PS
    mean = judged(coupon, impedance=TEN_PER_CENT | {"reading": "mean"})
    assert mean.status == "pass"
    assert mean.value == pytest.approx(50 + 10 * 60 / (0.4 * 1060), abs=0.2)


def test_peeling_sees_through_a_mismatched_lead(measured):
    coupon = measured(Line(25, 200 * PS), Line(70, 800 * PS), Open())
    zone = {"min": "69 ohm", "from": "550 ps", "to": "700 ps"}
    assert judged(coupon, impedance=zone).value == pytest.approx(70, abs=0.5)
    rho = -1 / 3 + (1 - 1 / 9) * 45 / 95
    apparent = judged(coupon, impedance=zone | {"profile": "apparent"})
    assert apparent.value == pytest.approx(50 * (1 + rho) / (1 - rho), abs=0.3)


def test_a_zone_in_distance(measured):
    coupon = measured(Line(44, 500 * PS), Line(56, 500 * PS), Load(), permittivity=4)
    result = judged(coupon, impedance={"max": "55", "from": "90 mm", "to": "135 mm"})
    assert result.bounds[0].start == pytest.approx(2 * 0.09 / (299792458 / 2))
    assert result.mean == pytest.approx(56, abs=0.2)


@pytest.mark.parametrize(
    ("parts", "entry", "cause"),
    [
        ([LAUNCH, Line(50, 1000 * PS), Load()], {"impedance": TEN_PER_CENT}, "far end was not found"),
        ([LAUNCH, LEAD, Line(60, 9000 * PS), Open()], {"impedance": TEN_PER_CENT}, "far end was not found"),
        ([Line(50, 40 * PS), Open()], {"impedance": TEN_PER_CENT}, "edge is too slow"),
        (
            [Load()],
            {"impedance": TEN_PER_CENT | {"launch": "2 ns", "from": "1 ns", "to": "3 ns"}},
            "before the launch",
        ),
        ([Line(50, 900 * PS), Line(70, 50 * PS), Load()], {"impedance": TEN_PER_CENT}, "may be a flaw"),
        ([Load()], {"impedance": TEN_PER_CENT | {"from": "1 ns", "to": "30 ns"}}, "after the record"),
        ([Load()], {"impedance": TEN_PER_CENT | {"from": "1 mm", "to": "9 mm"}}, "velocity_factor"),
        ([Load()], {"mask": {"parameter": "S11", "to": "60 GHz", "max": "0 dB"}}, "usable only to"),
        ([Load()], {"mask": {"parameter": "S21", "to": "1 GHz", "max": "0 dB"}}, "needs S21"),
        ([Load()], {"vswr": {"port": "2", "to": "1 GHz", "max": "9"}}, "needs S22"),
        (
            [Series(capacitance=80e-12), Load()],
            {"vswr": {"from": "1 GHz", "to": "2 GHz", "max": "9"}},
            "settled",
        ),
    ],
)
def test_what_cannot_be_judged_is_an_error(measured, parts, entry, cause):
    result = judged(measured(*parts), **entry)
    assert (result.status, result.value, result.margin) == ("error", None, None)
    assert cause in result.message


def test_fmax_does_not_stretch_the_usable_bandwidth(measured):
    result = judged(measured(Load(), fmax=60e9), mask={"parameter": "S11", "to": "50 GHz", "max": "1 dB"})
    assert result.status == "error"


def test_an_unsettled_record_does_not_spoil_an_earlier_zone(measured):
    device = measured(Line(52, 600 * PS), Series(capacitance=80e-12), Load())
    assert judged(device, impedance=TEN_PER_CENT | {"from": "300 ps", "to": "900 ps"}).status == "pass"


@pytest.mark.parametrize("start", [0, 3.0101e9, 3.0102e9])
def test_a_mask_is_judged_at_its_very_end_even_between_two_bins(measured, start):
    top, farads = 3.0102e9, 2e-12
    exact = -10 * np.log10(1 + (np.pi * top * farads * 50) ** 2)
    device = measured(Line(50, 900 * PS), Shunt(capacitance=farads), ports=2)
    result = judged(device, mask={"parameter": "s21", "from": start, "to": top, "min": "-2.5 dB"})
    assert result.status == "fail"
    assert result.at == top
    assert (result.value, result.margin) == pytest.approx((exact, exact + 2.5), abs=0.02)


def test_a_mask_finds_the_bottom_of_a_notch(measured):
    device = measured(LEAD, Resonator(4.02e9, q=3, depth=20), ports=2)
    result = judged(device, mask={"parameter": "S12", "to": "8 GHz", "min": "-25 dB", "max": "10 dB"})
    assert (result.status, result.value) == ("pass", pytest.approx(-20, abs=0.3))


def test_a_result_within_its_uncertainty_is_marginal_on_either_side(measured):
    pad, band = measured(Attenuator(40), ports=2), {"parameter": "S21", "from": "5 GHz", "to": "5 GHz"}
    clear = judged(pad, mask=band | {"max": -30})
    assert not clear.marginal
    for share, status in ((0.5, "pass"), (-0.5, "fail")):
        close = judged(pad, mask=band | {"max": clear.value + share * clear.uncertainty})
        assert (close.status, close.marginal) == (status, True)
    assert not judged(pad, mask=band | {"max": clear.value - 2 * clear.uncertainty}).marginal


def test_vswr(measured):
    result = judged(measured(LEAD, Load(resistance=75)), vswr={"to": "4 GHz", "max": "1.4"})
    assert (result.status, result.value) == ("fail", pytest.approx(1.5, abs=0.01))
    assert judged(measured(Open()), vswr={"to": "4 GHz", "max": "2"}).fault == "open"


def test_delay_through_a_line_and_to_its_end(measured):
    limit = {"nominal": "700 ps", "tolerance": "10 ps"}
    through = judged(measured(Line(50, 705 * PS), ports=2), delay=limit)
    assert (through.status, through.margin) == ("pass", pytest.approx(5 * PS, abs=0.5 * PS))
    assert 0 < through.uncertainty < PS
    broken = judged(measured(Line(55, 400 * PS), Open()), delay=limit | {"parameter": "S11"})
    assert (broken.status, broken.value) == ("fail", pytest.approx(400 * PS, abs=PS))
    assert judged(measured(LEAD, Open(), ports=2), delay={"max": "1 us"}).fault == "open"


def test_the_spike_through_a_broken_trace_is_no_delay(measured):
    broken = measured(Line(50, 350 * PS), Series(capacitance=100e-15), Line(50, 350 * PS), ports=2)
    result = judged(broken, delay={"nominal": "700 ps", "tolerance": "10 %"})
    assert (result.status, result.fault) == ("fail", "open")


def test_a_capture_that_was_forced_is_not_judged(measured):
    forced = Provenance(checks=(Finding("A", "refused", "It is clipped."),))
    coupon = replace(measured(Line(50, 800 * PS), Load(resistance=60)), provenance=forced)
    for entry in (
        {"impedance": TEN_PER_CENT},
        {"vswr": {"to": "1 GHz", "max": "2"}},
        {"delay": {"parameter": "S11", "max": "1 ns"}},
    ):
        result = judged(coupon, **entry)
        assert (result.status, "It is clipped" in result.message) == ("error", True)


@pytest.mark.parametrize(
    ("end", "passes_as"),
    [(Open(), "open"), (Short(), "short"), (Load(), "matched"), (Load(resistance=150), None)],
)
def test_a_line_passes_only_with_the_end_that_the_limit_names(measured, end, passes_as):
    coupon, zone = measured(Line(52, 800 * PS), end), TEN_PER_CENT | {"from": "400 ps", "to": "1 ns"}
    for name in ("open", "short", "matched"):
        assert judged(coupon, impedance=zone | {"end": name}).status == (
            "pass" if name == passes_as else "fail"
        )


@pytest.mark.parametrize("flaw", [[Series(resistance=300), Line(50, 500 * PS)], [Line(250, 500 * PS)]])
def test_a_crack_is_not_taken_for_the_open_end(measured, flaw):
    coupon = measured(Line(50, 400 * PS), *flaw, Open(), rise_time=100 * PS)
    result = judged(coupon, impedance=TEN_PER_CENT | {"end": "open"})
    assert (result.status, "is a flaw" in result.message) == ("fail", True)


def test_a_mismatched_line_s_short_is_no_crack(measured):
    coupon = measured(LEAD, Line(95, 1000 * PS), Short(), rise_time=100 * PS)
    assert judged(coupon, impedance={"min": "90", "launch": "200 ps", "end": "short"}).status == "pass"


def test_the_zone_s_mean_is_that_of_the_voltage(measured):
    coupon = measured(Line(50, 500 * PS), Line(100, 1000 * PS), Load(), rise_time=50 * PS)
    result = judged(coupon, impedance={"min": "1", "from": "400 ps", "to": "1600 ps", "reading": "mean"})
    # Half of it reflects 0 and half 1/3: 70 ohm, where the impedances' mean would be 75.
    assert (result.value, result.minimum, result.maximum) == pytest.approx((70, 50, 100), abs=0.4)


@pytest.mark.parametrize("losses", [{"resistance": 4.0}, {"skin": 8.0}, {"resistance": 2.0, "skin": 4.0}, {}])
def test_the_launch_reading_takes_resistance_and_skin_effect_out(measured, losses):
    coupon = measured(LEAD, Line(50, 1000 * PS, **losses), Open(), rise_time=100 * PS)
    result = judged(coupon, impedance=TEN_PER_CENT | {"launch": "200 ps", "reading": "launch"})
    assert (result.value, result.marginal) == (pytest.approx(50, rel=0.005), False)
    assert abs(result.value - 50) < result.uncertainty
    assert result.mean > 51.9 if losses else result.mean < 50.1


def test_a_flaw_is_not_extrapolated_to_the_launch(measured):
    coupon = measured(Line(50, 550 * PS), Line(65, 80 * PS), Line(50, 400 * PS), Open())
    assert judged(coupon, impedance=TEN_PER_CENT | {"reading": "launch"}).status == "error"


def test_a_flaw_is_not_taken_for_the_end_of_a_lossy_terminated_line(measured):
    line = Line(50, 500 * PS, skin=2.5, resistance=1.0)
    coupon = measured(line, Line(130, 150 * PS, skin=2.5), line, Load(), rise_time=100 * PS)
    assert "may be a flaw in a longer line" in judged(coupon, impedance=TEN_PER_CENT).message


def test_a_ripple_does_not_spoil_the_reading_at_the_launch(measured):
    coupon = measured(Line(50, 450 * PS), Line(50.2, 80 * PS), Line(50, 470 * PS), Open(), rise_time=100 * PS)
    result = judged(coupon, impedance=TEN_PER_CENT | {"reading": "launch"})
    assert (result.status, result.value) == ("pass", pytest.approx(50, abs=0.2))


def test_a_guard_band_fails_what_the_load_s_tolerance_leaves_open(measured):
    coupon, limit = (
        measured(Line(54.7, 800 * PS), Open(), rise_time=100 * PS),
        TEN_PER_CENT | {"marginal": "fail"},
    )
    assert judged(coupon, impedance=limit).status == "pass"
    calibration = replace(coupon.calibration, kit=Kit(tolerance=Tolerance(resistance=0.01)))
    coupon = replace(coupon, calibration=calibration)
    plain, guarded = judged(coupon, impedance=TEN_PER_CENT), judged(coupon, impedance=limit)
    assert (plain.status, plain.marginal, guarded.status) == ("pass", True, "fail")
    assert guarded.uncertainty == pytest.approx(0.01 * 54.7, rel=0.15)


def test_a_delay_error_in_the_kit_does_not_make_a_level_marginal(measured):
    pad = measured(Attenuator(6), ports=2)
    pad = replace(pad, calibration=replace(pad.calibration, kit=Kit(tolerance=Tolerance(delay=2 * PS))))
    result = judged(pad, mask={"parameter": "S21", "to": "8 GHz", "min": "-6.3 dB"})
    assert (result.status, result.marginal) == ("pass", False)
    assert np.interp(8e9, pad.frequency, pad.radius("S21")) > 0.04  # 0.7 dB, if it were one of size


def test_a_limit_on_the_copied_end_of_a_symmetric_dut_warns(measured):
    both_ways = measured(Line(50, 600 * PS), Attenuator(10), Shunt(capacitance=1e-12), ports=2)
    mask = {"parameter": "S22", "to": "6 GHz", "max": "-15 dB"}
    assert judged(both_ways, mask=mask).status == "fail"
    assumed = replace(both_ways, reverse=None, symmetric=True)
    assert "was not measured" in judged(assumed, mask=mask).warnings[0]
    assert not judged(assumed, mask=mask | {"parameter": "S11"}).warnings


def test_the_mismatch_of_a_forward_only_capture_passes_no_bad_dut(measured):
    pad = Shunt(capacitance=400e-15)
    both_ways = measured(pad, Line(50, 800 * PS), pad, ports=2)
    forward_only = replace(both_ways, reverse=None)
    mask = {"parameter": "S21", "to": "6 GHz", "min": "-1.6 dB"}
    assert judged(both_ways, mask=mask).status == "fail"
    doubtful = judged(forward_only, mask=mask)
    assert (doubtful.status, doubtful.margin > 0, "Reverse it" in doubtful.message) == ("error", True, True)
    assert judged(forward_only, mask=mask | {"min": "-4 dB"}).status == "pass"
