"""Each diagnostic at its borders, on S-parameters and uncertainties that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from ttrecs_daq import Processing, Step
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic, dut, passivity, window
from ttrecs_daq.correction.diagnostics.early import EarlyResponse
from ttrecs_daq.correction.diagnostics.standards import inherited
from ttrecs_daq.correction.models.ports import Column
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.budget import Budget
from ttrecs_daq.correction.uncertainty.truncation import Unrecorded
from ttrecs_daq.correction.wiring import FarEnd, Wiring

BINS = 64
FREQUENCY = 1e8 * np.arange(BINS)
THRU = [[0, 1], [1, 0]]


def wired(count, driven=None, far_end=FarEnd.MEASURED, reversed=False):
    ports = tuple(range(1, count + 1))
    columns = tuple(Column(port, ports) for port in driven or ports)
    return Wiring(
        far_end, ports, columns, ("forward", "reverse") if reversed else ("forward",) * len(columns)
    )


def response(s, wiring, radius=0.0, source=sources.CONNECTORS, only=slice(None), elsewhere=THRU):
    """`s` holds at the bins `only`, and `radius` may be one for each bin."""
    values = np.zeros((*np.shape(s), BINS), complex)
    if only != slice(None):
        values += np.array(elsewhere)[..., None]
    values[..., only] = np.array(s)[..., None]
    bounds = {source: np.ones(values.shape) * radius / CIRCLE_95}
    nothing = np.zeros(values.shape)
    budget = Budget(
        frequency=FREQUENCY, noise=nothing[None] + 0j, systematic={}, bounds=bounds, undenoised=nothing
    )
    return Response(wiring.names, values, budget)


def codes(doubts):
    return [doubt.code for doubt in doubts]


@pytest.mark.parametrize(
    ("s", "radius", "found"),
    [
        ([[0, 1.019], [1.019, 0]], 0, []),
        ([[0, 1.021], [1.021, 0]], 0, ["gain"]),
        ([[0, 1.035], [1.035, 0]], 0.01, []),  # twice the radius is allowed for
        ([[0, 1.045], [1.045, 0]], 0.01, ["gain"]),
        ([[0.5, 0.6], [0.6, 0.5]], 0.025, ["gain"]),  # only both ports driven together show it
        ([[0.5, 0.6], [0.6, 0.5]], 0.03, []),
        ([[0.6, 0.6], [0.6, 0]], 0, []),  # passive, though its rows add up to more than 1
        ([[0, 0.8], [0.819, 0]], 0, []),
        ([[0, 0.8], [0.821, 0]], 0, ["not-reciprocal"]),
        ([[0, 0.8], [0.845, 0]], 0.01, []),
        ([[0, 0.8], [0.852, 0]], 0.01, ["not-reciprocal"]),
        ([[0, 0.5], [0.99, 0]], 0, ["not-reciprocal"]),
        ([[0, 0.45], [0.95, 0]], 0, []),  # an isolator
        ([[0, 0.45], [0.95, 0]], 0.01, ["not-reciprocal"]),  # or perhaps none
        ([[0, 0.01], [10, 0]], 0, []),  # an amplifier
        ([[1.1, 0.01], [10, 0]], 0, ["gain"]),  # that oscillates
    ],
)
def test_gain_and_reciprocity(s, radius, found):
    assert codes(passivity.implausible("x", response(s, wired(2), radius), wired(2), BINS, False)) == found


@pytest.mark.parametrize(("fixture", "found"), [(False, []), (True, ["gain"])])
def test_gain_in_one_direction_is_a_doubt_only_behind_a_fixture(fixture, found):
    doubts = list(
        passivity.implausible("x", response([[0.5, 0], [0.9, 0]], wired(2)), wired(2), BINS, fixture)
    )
    assert codes(doubts) == found
    assert all("fixture's file" in doubt.message for doubt in doubts)


@pytest.mark.parametrize(
    ("only", "band", "waveforms"),
    [
        (slice(3, 6), (2.5e8, 5.5e8), True),
        (slice(4, 6), (3.5e8, 5.5e8), False),
        (slice(9, 10), None, None),
        (slice(63, 64), None, None),
        (slice(0, 1), (-5e7, 5e7), True),
    ],
)
def test_gain_spoils_its_own_band_and_a_lone_point_is_passed_over(only, band, waveforms):
    doubts = list(
        passivity.implausible(
            "x", response(1.122 * np.array(THRU), wired(2), only=only), wired(2), BINS, False
        )
    )
    assert [(doubt.scope.band, doubt.scope.waveforms) for doubt in doubts] == (
        [(band, waveforms)] if band else []
    )
    assert all("up to 1 dB" in doubt.message and "cables that moved" in doubt.message for doubt in doubts)


@pytest.mark.parametrize(
    ("back", "there", "radius", "differ"),
    [
        (0.0, 0.9, 0, True),
        (0.9, 0.919, 0, False),
        (0.9, 0.921, 0, True),
        (0.9, 0.945, 0.01, False),
        (0.9, 0.95, 0.01, True),
        (0, 1.019, 0, True),
        (0, 1.021, 0, False),
        (0, -0.59, 0, True),
        (0, -0.61, 0, False),
    ],
)
def test_two_connections_agree_at_dc_unless_the_dut_amplifies(back, there, radius, differ):
    wiring = wired(2, reversed=True)
    made = response([[2, back], [there, 0]], wiring, radius, only=slice(1))
    doubts = list(passivity.nonreciprocal_at_dc("x", made, wiring))
    assert [f"S21 is {there:.2f} and S12 is {back:.2f}" in doubt.message for doubt in doubts] == [
        True
    ] * differ
    assert not list(passivity.nonreciprocal_at_dc("x", made, wired(2)))


@pytest.mark.parametrize(
    ("gain", "source", "size", "bins", "partial", "expected"),
    [
        (1, sources.CONNECTORS, 0.49, slice(40, 50), False, None),
        (1, sources.CONNECTORS, 0.51, slice(40, 50), False, ("warning", False)),
        (0.1, sources.CONNECTORS, 0.51, slice(40, 50), False, ("warning", False)),
        (4, sources.CONNECTORS, 1.9, slice(40, 50), False, None),
        (4, sources.CONNECTORS, 2.1, slice(40, 50), False, ("warning", False)),
        (1, sources.CONNECTORS, 9, slice(40, 44), False, None),
        (1, sources.CONNECTORS, 9, slice(3, 8), False, ("warning", True)),
        (1, sources.CONNECTORS, 9, slice(4, 9), False, ("warning", False)),
        (1, sources.WINDOW, 9, slice(9), False, ("warning", False)),
        (1, sources.TIME_BASE, 9, slice(40, 50), False, ("imprecise", False)),
        (1, sources.TIME_BASE, 9, slice(50), False, ("warning", True)),
        (1, sources.MISMATCH, 9, slice(40, 50), False, ("warning", False)),
        (1, sources.MISMATCH, 9, slice(40, 50), True, None),
        (1, sources.CONNECTORS, 9, slice(40, 50), True, ("warning", False)),
    ],
)
def test_too_uncertain(gain, source, size, bins, partial, expected):
    radius = np.zeros(BINS)
    radius[bins] = size
    doubts = list(
        dut.too_uncertain("x", response(gain * np.array(THRU), wired(2), radius, source), BINS, partial)
    )
    assert [(doubt.severity, doubt.scope.waveforms) for doubt in doubts] == [expected] * bool(expected)
    assert all(f"mostly from {source}" in doubt.message for doubt in doubts)


def lines(count, *paths, level=0.9):
    s = np.zeros((count, count))
    for one, other in paths:
        s[one - 1, other - 1] = s[other - 1, one - 1] = level
    return s


@pytest.mark.parametrize(
    ("s", "pairs", "severity", "words"),
    [
        (lines(4, (1, 3), (2, 4)), [(0, 1), (2, 3)], None, ""),
        (lines(4, (1, 4), (2, 3)), [(0, 1), (2, 3)], "warning", "1-4 and 2-3"),
        (lines(4, (1, 2), (3, 4)), [(0, 1)], "warning", "mixed-mode results cannot be trusted"),
        (lines(4, (1, 3), (2, 4)), [(0, 1)], None, ""),
        (lines(2, (1, 2), level=0.61), [(0, 1)], "note", "runs 1-2, which contradicts the pair 1,2, unless"),
        (lines(2, (1, 2), level=0.59) + np.eye(2), [(0, 1)], None, ""),
    ],
)
def test_pairs_that_the_through_paths_contradict(s, pairs, severity, words):
    doubts = list(dut.miswired("x", response(s, wired(len(s))), wired(len(s)), pairs, ["dd11"], BINS))
    assert [(doubt.severity, words in doubt.message) for doubt in doubts] == [(severity, True)] * bool(
        severity
    )
    assert all(doubt.scope.covers(["dd11"], None) for doubt in doubts)


@pytest.mark.parametrize(("distortion", "rise_time", "count"), [(0.012, 50, 0), (0.013, 50, 1), (0.0, 49, 1)])
def test_too_fast_an_edge(distortion, rise_time, count):
    waveforms = SimpleNamespace(distortion=distortion, stimulus=Step(rise_time), band={"11": np.zeros(1)})
    assert len(list(dut.too_fast("x", waveforms, 50, 1e9))) == count


def test_results_beyond_the_bandwidth_are_spoilt_from_there_on():
    assert not list(dut.too_high("x", 1e9, 1e9, 1e9, 0.1))
    (doubt,) = dut.too_high("x", 2e9, 1e9, 2e9, 0.1)
    assert [doubt.scope.covers(["11"], band) for band in ((0, 1e9), (0, 1.1e9), None)] == [False, True, False]


def test_a_pair_needs_a_fixture_on_both_lines_or_none():
    def doubts(*fitted):
        processing = SimpleNamespace(pairs=Processing(pairs=((1, 2),)).pairs, fixture_at=fitted.__contains__)
        return [doubt.message for doubt in dut.fixture_on_one_line("x", processing)]

    assert doubts() == doubts(1, 2) == []
    assert "pair 1,2 only port 2" in doubts(2)[0]


@pytest.mark.parametrize(
    ("s", "transits", "terminated", "expected"),
    [
        (THRU, {(2, 1): 4.9, (1, 2): 4.9}, (), {}),
        (THRU, {(2, 1): 5.1, (1, 2): 5.1}, (), {"too-long": {"11", "21", "12", "22"}}),
        ([[0, 0], [9, 0]], {(2, 1): 1}, (), {}),  # an amplifier's output is reached
        ([[0.91, 0], [0, -0.91]], {}, (), {"no-transmission": {"11", "21", "12", "22"}}),
        ([[0.89, 0], [0, 0]], {}, (2,), {"step-lost": {"11", "21", "12"}}),
        (np.zeros((2, 2)), {}, (1, 2), {}),
        (lines(3, (1, 2)) + np.diag([0, 0, 1]), {(2, 1): 1, (1, 2): 1}, (), {}),
        (lines(3, (1, 2)), {(2, 1): 1, (1, 2): 1}, (), {"step-lost": {"13", "23", "33", "31", "32"}}),
        (
            lines(3, (1, 2), level=0.49),
            {(2, 1): 1, (1, 2): 1},
            (2, 3),
            {"step-lost": {"11", "21", "31", "12", "13"}},
        ),  # crosstalk
        (lines(3, (1, 2), level=0.51), {(2, 1): 1, (1, 2): 1}, (3,), {}),
        (lines(2, (1, 2), level=0.01), {(2, 1): 1, (1, 2): 1}, (), {}),  # a pad
    ],
)
def test_each_port_s_step_is_found_again(s, transits, terminated, expected):
    wiring = wired(len(s))
    firings = {("forward", port): SimpleNamespace(transits=transits) for port in wiring.ports}
    doubts = list(
        window.transit_doubts(
            "x",
            response(s, wiring, only=slice(1), elsewhere=0 * np.array(s)),
            wiring,
            firings,
            10.0,
            terminated,
        )
    )
    assert {doubt.code: doubt.scope.parameters for doubt in doubts} == expected
    assert not any(doubt.scope.waveforms for doubt in doubts)


@pytest.mark.parametrize(
    ("standard", "ports", "spoilt"),
    [
        ("thru_p1_p2", (1, 2), 4),
        ("thru_p1_p3", (1, 2), 0),
        ("thru_p1_p3", (2, 3), 4),  # no thru joins these two, so their terms rest on the others
        ("adapter_open", (1, 2), 4),
        ("adapter_open", (1,), 0),
        ("load_p1", (2, 3), 2),
        ("load_p1", (2,), 0),
        ("load_p3", (1, 2), 0),
    ],
)
def test_a_route_without_a_thru_rests_on_the_port_that_it_goes_by(standard, ports, spoilt):
    layout = SimpleNamespace(
        thrus={"thru_p1_p2", "thru_p1_p3"},
        adapter={"adapter_open"},
        links={route: f"thru_p1_p{max(route)}" for route in ((2, 1), (1, 2), (3, 1), (1, 3))},
        detours={(3, 2): 1, (2, 3): 1},
        reflects={port: [f"load_p{port}"] for port in (1, 2, 3)},
    )
    wiring = Wiring(
        FarEnd.MEASURED, ports, tuple(Column(port, ports) for port in ports), ("forward",) * len(ports)
    )
    doubts = inherited([Diagnostic("made-up", standard, "", EVERYTHING)], layout, wiring)
    assert sum(len(doubt.scope.parameters) for doubt in doubts) == spoilt


def unsettled(parameter, errors, wander=0.0, radius=0.004):
    echo = np.zeros(BINS)
    echo[list(errors)] = list(errors.values())
    unrecorded = {parameter: Unrecorded(echo, np.zeros(BINS), np.zeros(BINS, bool), 2, wander)}
    corrected = SimpleNamespace(response=SimpleNamespace(frequency=FREQUENCY), unrecorded=unrecorded)
    resolution = SimpleNamespace(bandwidth=FREQUENCY[-1], radius=np.full(BINS, radius))
    return list(window.unsettled("x", corrected, resolution, 1e-8))


@pytest.mark.parametrize(("parameter", "record"), [("22", "TDR"), ("21", "TDT")])
def test_an_echo_that_is_cut_off_spoils_the_band_in_which_it_counts(parameter, record):
    assert unsettled(parameter, {10: 0.018}) == unsettled(parameter, {32: 1.0}) == []
    (doubt,) = unsettled(parameter, {5: 0.007, 8: 0.008, 20: 0.02, 31: 0.03, 40: 0.008})
    assert (doubt.code, doubt.scope.band, doubt.scope.waveforms) == ("unsettled", (7e8, 41e8), False)
    assert f"the {record} record has not settled" in doubt.message
    assert f"S{parameter} may be off by 0.03" in doubt.message


def test_a_baseline_that_wanders_beyond_the_noise_spoils_the_waveforms():
    assert unsettled("11", {}, wander=0.008) == []
    (doubt,) = unsettled("11", {}, wander=0.01)
    assert (doubt.code, doubt.scope.waveforms) == ("baseline-drift", True)


@pytest.mark.parametrize(
    ("extension", "code", "spoils"), [(86, "plane-inside", False), (84, "early-response", True)]
)
def test_an_early_response_is_no_fault_if_a_port_delay_explains_it(extension, code, spoils):
    doubt = EarlyResponse("11", 100e-12, 0.2, 10e-12).diagnostic("x", extension * 1e-12)
    assert (doubt.code, doubt.spoils) == (code, spoils)
    assert doubt.message.startswith("x responds before the step: S11 begins 100 ps early and reaches 20%")


@pytest.mark.parametrize(
    ("height", "gain", "noise", "is_found"),
    [(0.03, 0, 0, True), (0.008, 0, 0, False), (0.03, 5, 0, False), (0.03, 0, 1e-2, False)],
)
def test_an_early_response_has_to_stand_out_of_the_noise_and_the_gain(height, gain, noise, is_found):
    made = response(np.zeros((2, 2)), wired(2))
    turn = 2j * np.pi * FREQUENCY
    made.s[1, 0] = height * np.exp(turn * 1.5e-9) + gain * np.exp(-turn * 1e-9)
    made.s[0, 0] = height * np.exp(turn * 1e-9) * is_found
    made.budget.undenoised[:] = noise
    early = EarlyResponse.find(made, SimpleNamespace(fastest_rise_time=2e-10, window=np.ones(BINS)), 3e-9)
    found = ("21", pytest.approx(1.5e-9, abs=1.5e-10), pytest.approx(height, rel=0.05))
    assert (early and (early.parameter, early.time, early.height)) == (found if is_found else None)
