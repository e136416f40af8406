"""A doubt reaches all that rests on it, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_daq as tt
import ttrecs_mocks as mocks
from rigs import captured, standards_of
from ttrecs_daq.correction.diagnostics import Extent
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.limits import judging
from ttrecs_daq.lots.sequence import limits_from

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")

PS = 1e-12
WINDOW = {"interval": 8 * PS, "points": 768, "averages": 1024}
LINE = mocks.Line(45, 400 * PS)
LIMITS = {
    "zone": {"impedance": {"min": 30, "from": "200 ps", "to": "600 ps"}},
    "share": {"impedance": {"min": 30}},
    "delay": {"delay": {"max": "1 ns"}},
    "low": {"mask": {"parameter": "S21", "to": "1 GHz", "min": -3}},
    "high": {"mask": {"parameter": "S21", "from": "3 GHz", "to": "4 GHz", "min": -3}},
    "match": {"vswr": {"to": "1 GHz", "max": 2}},
}


@pytest.fixture(scope="module")
def rig():
    return mocks.Rig(mocks.Bench().with_ports(2), seed=1)


@pytest.fixture(scope="module")
def calibration(rig):
    return tt.Calibration(standards_of(rig, **WINDOW))


@pytest.fixture(scope="module")
def line(rig, calibration):
    return tt.Measurement(
        calibration, captured(rig, LINE, **WINDOW), processing=tt.Processing(rise_time=80 * PS)
    )


def verdict(measurement, *entries):
    return judging.judge(measurement, limits_from(entries).criteria.limits)


def in_doubt(measurement, scope, code="made-up", severity="warning"):
    doubted = replace(measurement)
    vars(doubted)["diagnostics"] = (tt.Diagnostic(code, "line", "In doubt.", scope, severity),)
    return doubted


@pytest.mark.parametrize(
    ("scope", "code", "spoilt"),
    [
        (Extent(None, True), "made-up", {"zone", "share", "delay"}),
        (Extent(None, True, frozenset(["21"])), "made-up", {"share", "delay"}),
        (Extent((0, np.inf), False), "made-up", {"delay", "low", "high", "match"}),
        (Extent((0, np.inf), True, frozenset(["22"])), "made-up", set()),
        (Extent((1e9, 3e9), False), "made-up", {"low", "high", "match"}),
        (Extent((1.1e9, 2.9e9), False), "made-up", set()),
        (Extent((1.1e9, 2.9e9), False), "unsettled", {"delay"}),
    ],
)
def test_a_limit_is_an_error_if_and_only_if_a_doubt_touches_it(line, scope, code, spoilt):
    for severity, status in (("warning", "error"), ("note", "pass")):
        doubted = in_doubt(line, scope, code, severity)
        verdicts = {name: verdict(doubted, entry) for name, entry in LIMITS.items()}
        assert {name: one.status for name, one in verdicts.items()} == {
            name: status if name in spoilt else "pass" for name in LIMITS
        }
        assert {name for name, one in verdicts.items() if one.diagnostics} == spoilt


def test_a_broken_dut_fails_unless_its_profile_is_in_doubt(rig, calibration):
    broken = tt.Measurement(
        calibration, captured(rig, mocks.Chain([LINE, mocks.Series(resistance=1e9)]), **WINDOW)
    )
    assert [doubt.code for doubt in broken.diagnostics if not doubt.spoils] == ["no-transmission"]
    for scope, status in (
        (Extent((0, np.inf), False), "fail"),
        (Extent(None, True, frozenset(["11"])), "error"),
    ):
        assert verdict(in_doubt(broken, scope), LIMITS["low"]).status == status


def test_skew_rests_on_both_lines(rig, calibration):
    device = mocks.Chain([mocks.CoupledLines(100, 25, 500 * PS, skew=2 * PS), mocks.Open()])
    processing = tt.Processing(rise_time=80 * PS, pairs=((1, 2),))
    pair = tt.Measurement(calibration, captured(rig, device, **WINDOW), processing=processing)
    skew = {"skew": {"max": "4 ps"}}
    assert verdict(pair, skew).status == "pass"
    for scope in (Extent(None, True, frozenset(["22"])), Extent((0, np.inf), False)):
        assert verdict(in_doubt(pair, scope), skew).status == "error"
    assert verdict(in_doubt(pair, Extent((1e9, 2e9), False), "unsettled"), skew).status == "pass"


@pytest.mark.parametrize(
    ("standard", "two_port", "one_port"),
    [
        ("load_p1", {"11", "21", "12"}, {"11"}),
        ("short_p2", {"22", "21", "12"}, set()),
        ("thru_p1_p2", {"11", "21", "12", "22"}, set()),
        ("isolation", {"21", "12"}, set()),
    ],
)
def test_a_doubt_about_a_standard_spoils_what_rests_on_it(line, standard, two_port, one_port):
    def spoilt(calibration, **choices):
        result = replace(line, calibration=calibration, **choices)
        return {name for name in result.parameters if result.untrusted(name)}

    finding = tt.Finding(standard, "warning", "It looks odd.")
    doubtful = replace(line.calibration, provenance=Provenance(checks=(finding,)))
    assert (spoilt(doubtful), spoilt(doubtful, one_port=True)) == (two_port, one_port)
    assert spoilt(replace(doubtful, trusted=standard)) == set()
    forced = Provenance(checks=(replace(finding, severity="refused"),))
    assert spoilt(replace(doubtful, provenance=forced, trusted=standard), one_port=True) == {"11"}


def changed(line, routes, change):
    capture = line.forward[0]
    records = {route: change(volts) if route in routes else volts for route, volts in capture.records.items()}
    return replace(line, forward=tt.Capture.of(capture.start, capture.interval, records))


def blurred(volts):
    return np.convolve(np.pad(volts, 1, "edge"), [0.25, 0.5, 0.25], "valid")


@pytest.mark.parametrize(
    ("routes", "change", "codes", "lowest"),
    [
        ([(2, 1)], blurred, {"not-reciprocal"}, (4e9, 12e9)),
        ([(2, 1), (1, 2)], lambda volts: 1.06 * volts, {"gain"}, (-1e9, 0)),
        ([(2, 1)], lambda volts: 0.9 * volts, {"not-reciprocal"}, (-1e9, 0)),
        ([(2, 1)], lambda volts: 1.005 * volts, set(), None),
        ([(2, 1)], lambda volts: 5 * volts, set(), None),  # an amplifier
    ],
)
def test_gain_and_unlike_directions_beyond_the_uncertainty(line, routes, change, codes, lowest):
    result = changed(line, routes, change)
    found = {doubt.code: doubt for doubt in result.diagnostics if doubt.code in ("gain", "not-reciprocal")}
    assert codes <= found.keys() <= codes | ({"gain"} if codes else set())
    for code in codes:
        assert lowest[0] < found[code].scope.band[0] < lowest[1]
        assert found[code].scope.waveforms == (lowest[1] == 0)
    active = replace(result, processing=tt.Processing(active=True))
    assert codes.isdisjoint(doubt.code for doubt in active.diagnostics)


def test_the_figure_of_reciprocity_is_the_directions_difference(line):
    assert line.quality.reciprocity < 0.02
    assert changed(line, [(2, 1)], lambda volts: 0.8 * volts).quality.reciprocity == pytest.approx(
        0.2, abs=0.02
    )


def test_a_marginal_result_is_an_error_after_a_quick_calibration(line):
    quick = replace(line, calibration=replace(line.calibration, model="quick"))
    limit = {"mask": {"parameter": "S11", "to": "1 GHz", "max": 0}}
    for measurement, outcome in ((line, ("pass", True)), (quick, ("error", False))):
        limit["mask"]["max"] = verdict(measurement, limit).limits[0].value + 0.001
        (result,) = verdict(measurement, limit).limits
        assert (result.status, result.marginal) == outcome
        assert "Hz against a limit" in result.message


def test_what_a_reader_did_to_a_standard_is_told(line):
    captures = dict(line.calibration.captures)
    for name in ("load_p1", "short_p2"):
        captures[name] = replace(captures[name][0], notes=(f"{name} was resampled.",))
    told = " ".join(replace(line, calibration=tt.Calibration(captures)).warnings)
    assert ("load_p1 was resampled" in told, "short_p2 was resampled" in told) == (True, True)
