"""Where a limit's reading turns into a fault, a note or an error, and where it does not."""

import numpy as np
import pytest

import ttrecs_daq as tt
from rigs import captured, standards_of
from ttrecs_daq.correction.diagnostics.dut import band_of
from ttrecs_daq.limits import judging
from ttrecs_daq.limits.line_ends import far_end
from ttrecs_daq.lots.sequence import limits_from
from ttrecs_mocks import Attenuator, Bench, Chain, Line, Load, Open, Rig, Series, Short, Shunt

PS = 1e-12
WINDOW = {"interval": 8 * PS, "points": 1024, "averages": 1024}
FIFTY = {"nominal": 50, "tolerance": "10 %"}


@pytest.fixture(scope="module")
def judged():
    rig = Rig(Bench().with_ports(2), seed=1)
    calibration = tt.Calibration(standards_of(rig, **WINDOW))

    def judge(parts, rise_time=80 * PS, **entry):
        device = Chain(parts)
        capture = captured(
            rig, device, ports=(1,) if isinstance(parts[-1], Open | Short | Load) else (1, 2), **WINDOW
        )
        judge.measurement = tt.Measurement(
            calibration, capture, processing=tt.Processing(rise_time=rise_time), quiet=True
        )
        verdict = judging.judge(judge.measurement, limits_from([entry]).criteria.limits)
        judge.codes = [doubt.code for doubt in verdict.diagnostics]
        return verdict.limits[0]

    return judge


def test_a_line_counts_from_its_launch(judged):
    probe, limit = Line(50, 500 * PS), FIFTY | {"launch": "1 ns"}
    assert "at the launch" in judged([probe, Open()], impedance=limit).message
    stub = judged([probe, Line(52, 100 * PS), Open()], impedance=limit)
    assert (stub.status, judged.codes) == ("error", ["edge-too-slow"])
    apart, asked = (
        float(word) for word in stub.message.split() if word[0].isdigit() and word not in ("80", "2.5.5.7")
    )
    assert (apart, asked) == pytest.approx((200, 50), rel=0.1)


@pytest.mark.parametrize(
    ("ohms", "length", "codes"), [(70, 30, []), (70, 140, ["outside-zone"]), (35, 140, ["outside-zone"])]
)
def test_only_a_long_stretch_behind_the_zone_gets_a_note(judged, ohms, length, codes):
    parts = [Line(50, 700 * PS), Line(ohms, length * PS), Line(50, 100 * PS), Open()]
    assert (judged(parts, impedance=FIFTY).status, judged.codes) == ("pass", codes)


def test_a_flaw_at_the_far_port_is_no_doubt_about_the_line_s_end(judged):
    assert judged([Line(50, 700 * PS), Shunt(capacitance=600e-15)], impedance=FIFTY).status == "pass"


@pytest.mark.parametrize(
    ("parts", "status"),
    [
        ([Line(50, 600 * PS), Load(resistance=400)], "fail"),
        ([Line(50, 600 * PS), Load(resistance=900)], "pass"),
        ([Line(50, 600 * PS, skin=14), Open()], "pass"),  # its end creeps on
    ],
)
def test_an_open_end_reflects_nearly_all_or_creeps_toward_it(judged, parts, status):
    result = judged(parts, impedance={"max": 80, "end": "open"})
    assert result.status == status
    assert ("which is a flaw" in result.message) == (status == "fail")


@pytest.mark.parametrize(
    ("parts", "mask", "status", "fault"),
    [
        ([Line(50, 300 * PS), Short()], {"parameter": "S11", "max": -10}, "fail", "short"),
        ([Line(50, 300 * PS), Short()], {"parameter": "S11", "max": 0.5}, "pass", None),
        ([Line(50, 300 * PS), Short()], {"parameter": "S11", "min": -1}, "pass", None),
        (
            [Attenuator(1.2), Line(50, 300 * PS), Shunt(capacitance=1e-12), Open()],
            {"parameter": "S11", "min": -9},
            "pass",
            None,
        ),
        ([Line(50, 300 * PS), Series(resistance=1e9)], {"parameter": "S21", "min": -3}, "fail", "open"),
        ([Line(50, 300 * PS), Series(resistance=1e9)], {"parameter": "S21", "max": -20}, "pass", None),
        ([Line(50, 300 * PS), Series(resistance=400)], {"parameter": "S21", "min": -3}, "fail", None),
        ([Line(50, 300 * PS), Series(resistance=2000)], {"parameter": "S21", "min": -40}, "pass", None),
    ],
)
def test_an_open_or_a_short_is_a_fault_only_if_it_breaks_the_mask(judged, parts, mask, status, fault):
    result = judged(parts, mask=mask | {"to": "2 GHz"})
    assert (result.status, result.fault) == (status, fault)


def test_a_delay_to_the_far_end_is_one_way_and_so_is_its_uncertainty(judged):
    result = judged([Line(50, 600 * PS), Open()], delay={"parameter": "S11", "max": "1 ns"})
    end, uncertainty = far_end(judged.measurement.impedance())
    assert (result.value, result.uncertainty) == pytest.approx((end / 2, uncertainty / 2), rel=1e-6, abs=0)
    assert result.value == pytest.approx(600 * PS, abs=10 * PS)


@pytest.mark.parametrize("part", [Series(capacitance=3e-12), Attenuator(30)])
def test_a_dc_block_and_a_pad_have_a_delay(judged, part):
    result = judged([Line(50, 300 * PS), part], rise_time=40 * PS, delay={"max": "1 ns"})
    assert result.value == pytest.approx(300 * PS, abs=10 * PS)


def test_a_zone_in_distance_and_a_choice_of_layers_are_understood():
    entry = {"impedance": FIFTY | {"from": "1 in", "to": "80 mm", "where": {"layer": ["L1", "l8"]}}}
    (limit,) = limits_from([entry]).criteria.limits
    assert (limit.start.value, limit.stop.value, limit.stop.unit) == (0.0254, 0.08, "m")
    assert [limit.applies_to({"layer": layer}) for layer in ("l1", "L8", "L18")] == [True, True, False]
    with pytest.raises(tt.InputError, match="with its unit"):
        limits_from([{"impedance": FIFTY | {"from": "0.3", "to": "0.7"}}])


def test_a_doubt_s_band_reaches_half_a_point_beyond_its_points():
    frequency = 1e9 * np.arange(10.0)
    assert band_of(frequency, np.array([3, 4, 7])) == ((2.5e9, 7.5e9), "between 3 GHz and 7 GHz")
    assert band_of(frequency, np.array([3]))[1] == "at 3 GHz"


@pytest.mark.parametrize(
    ("profile", "limit"), [("peeled", {"min": 20}), ("apparent", {"min": 20}), ("peeled", {"max": 99})]
)
def test_a_zone_has_the_band_of_its_own_profile(judged, profile, limit):
    zone = {"from": "900 ps", "to": "1.3 ns", "profile": profile}
    result = judged([Line(25, 300 * PS), Line(50, 900 * PS), Load()], impedance=limit | zone)
    whole = judged.measurement.impedance()
    assert result.uncertainty == pytest.approx(
        np.interp(result.at, whole.time, getattr(whole, f"{profile}_band"))
    )


@pytest.mark.parametrize(("end", "fault"), [(Open(), "open"), (Short(), "short")])
def test_an_end_within_the_zone_is_named(judged, end, fault):
    result = judged([Line(50, 300 * PS), end], impedance=FIFTY | {"from": "200 ps", "to": "1 ns"})
    assert (result.status, result.fault) == ("fail", fault)
    assert (
        f"ends in a{'n' * (fault == 'open')} {fault}"
        in judged([Line(50, 300 * PS), end], impedance=FIFTY | {"end": "matched"}).message
    )


def test_a_two_port_that_is_broken_behind_a_zone_in_time_gets_a_note(judged):
    parts = [Line(50, 600 * PS), Series(resistance=1e9)]
    result = judged(parts, impedance=FIFTY | {"from": "200 ps", "to": "800 ps"})
    assert (result.status, "'end: matched'" in result.warnings[0]) == ("pass", True)
    assert judged(parts, impedance=FIFTY).fault == "open"
    assert "'end: open'" in judged([Line(50, 600 * PS), Short()], impedance=FIFTY).warnings[0]


@pytest.mark.parametrize(("to", "codes"), [("520 ps", ["edge-too-slow"]), ("540 ps", [])])
def test_a_zone_in_time_is_noted_if_it_is_under_1_6_rise_times_long(judged, to, codes):
    result = judged([Line(50, 600 * PS), Open()], impedance=FIFTY | {"from": "400 ps", "to": to})
    assert (result.status, judged.codes) == ("pass", codes)
