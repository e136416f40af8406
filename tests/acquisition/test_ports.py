"""Benches with several steps, and with more than two ports."""

import numpy as np
import pytest

from acquisition.bench_tools import BY_HAND, LINE, Scripted, line_error, use, write_bench
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.known_parts import known_parts
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Part, Quit, Unattended
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.recording import Recorder
from ttrecs_daq.acquisition.steps import Hookup, calibration_steps
from ttrecs_daq.acquisition.verifying import verify
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_drivers import select_step

FOUR = PortSet((1, 2, 3, 4), (1, 2, 3, 4))
HALF = PortSet((1, 2, 3, 4), (1, 2))
DEVICES = {
    "line": LINE,
    "pad": [{"kind": "series", "resistance": 50}, {"kind": "shunt", "resistance": 50}],
    "pair": {"kind": "coupled_lines", "differential": "85 ohm", "common": "30 ohm", "delay": "300 ps"},
}
PAD = np.array([[0.2, 0.4], [0.4, -0.2]])
SOL = [f"{standard}_p{port}" for port in (1, 2) for standard in ("short", "open", "load")]


def bench_file(folder, steps, simulation=None, **keys):
    screen = {"range": "800 mV", "offset": "100 mV"}
    ports = [{"channel": number, "step": step, **screen} for number, step in enumerate(steps, start=1)]
    simulation = {"devices": DEVICES, **(simulation or {})}
    return write_bench(folder, simulation=simulation, ports=ports, **{"window": BY_HAND["window"], **keys})


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """An open two-source bench, and its calibration."""
    with open_bench(bench_file(tmp_path_factory.mktemp("two"), [True, True])) as bench:
        yield bench, calibrate(bench, "ideal")


def test_one_kit_goes_from_port_to_port_and_one_end_of_the_thru_stays_on():
    steps = calibration_steps(Kit(), FOUR)
    assert list(steps)[9:] == [
        "short_p4",
        "open_p4",
        "load_p4",
        "isolation",
        "thru_p1_p3",
        "thru_p1_p2",
        "thru_p2_p4",
    ]
    assert list(calibration_steps(Kit(), FOUR, unknown_thru=True))[-1] == "thru_p1_p4"
    assert (steps["open_p3"].parts, steps["open_p3"].firing) == ((Part("open", (3,)),), (3,))
    assert (steps["thru_p1_p3"].parts, steps["thru_p1_p3"].firing) == ((Part("thru", (1, 3)),), (1, 3))
    assert calibration_steps(Kit(), HALF)["thru_p1_p3"].firing == (1,)
    assert list(calibration_steps(Kit(), FOUR.select((2, 4)), isolation=False))[-2:] == [
        "load_p4",
        "thru_p2_p4",
    ]
    assert list(calibration_steps(Kit(), PortSet((1, 2, 3), (1,)))) == [
        "short",
        "open",
        "load",
        "thru",
        "thru_p1_p3",
    ]


def test_a_dut_is_reversed_only_where_a_port_has_no_step():
    def places(*arguments, **choices):
        return [prompt.parts[0].ports for prompt in Hookup.of(*arguments, **choices).steps("A").values()]

    assert places(FOUR) == [(1, 2, 3, 4)]
    assert places(HALF) == [(1, 2, 3, 4), (3, 4, 1, 2)]
    assert places(HALF, pairs=[(2, 1)]) == [(1, 2)]
    assert places(HALF, (2, 4)) == [(2, 4), (4, 2)]
    reverse = Hookup.of(PortSet(), pairs=[(1, 2)]).steps("A")["reverse"]
    assert reverse.text == "Reverse A: its port 2 (-) to port 1, its port 1 (+) to port 2."


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"ports": (3, 4)}, "no step on ports 3 and 4"),
        ({"ports": (2, 1)}, "rising order"),
        ({"ports": (1, 5)}, "no port 5"),
        ({"ports": 2}, "list of their numbers"),
        ({"ports": (1, 3, 4)}, "step on at least two"),
        ({"ports": (1, 2), "one_port": True}, "one-port cannot be on"),
        ({"ports": (1, 2), "pairs": [(3, 4)]}, "pair is on ports 3 and 4"),
        ({"symmetric": True}, "for a two-port"),
    ],
)
def test_ports_that_cannot_be_measured_are_refused(choices, message):
    with pytest.raises(InputError, match=message):
        Hookup.of(HALF, **choices)


@pytest.mark.parametrize(
    ("port_set", "against", "names"),
    [
        (FOUR, None, ["thru_p1_p2", "thru_p3_p4"]),
        (HALF, None, ["thru_p1_p2", "thru_p1_p3", "thru_p1_p4"]),
        (FOUR.select((1, 2, 3)), None, ["thru_p1_p2", "thru_p1_p3"]),
        (HALF, "load", ["load_p1", "load_p2"]),
        (FOUR, "thru_p2_p4", ["thru_p2_p4"]),
    ],
)
def test_verifying_tries_every_port(port_set, against, names):
    assert [step for part in known_parts(against, Kit(), port_set) for step in part.steps] == names


def test_two_sources_measure_a_two_port_in_one_connection(two):
    bench, calibration = two
    assert list(calibration.captures) == [*SOL, "isolation", "thru_p1_p2"]
    operator = Scripted(bench)
    assert measure(bench, calibration, "pad", operator).s[0] == pytest.approx(PAD, abs=0.003)
    assert (operator.subjects, operator.counts[-1]) == (["pad"], (512, 512))
    assert measure(bench, calibration, "pad", ports=(2,)).s[0, 0, 0] == pytest.approx(0.2, abs=0.003)
    result = verify(bench, calibration)
    assert result.holds
    assert {deviation.parameter for deviation in result.deviations} == {"11", "21", "12", "22"}


@pytest.mark.parametrize(
    ("on", "message"), [({2}, "step of port 2 .* fired"), ({1, 2}, "fired while"), (set(), "no step on port")]
)
def test_a_record_has_to_prove_which_step_fired(two, monkeypatch, on, message):
    bench, calibration = two

    def stuck(*_):
        for port in (1, 2):
            bench.simulation.set_front_panel_step(port in on, port)

    with monkeypatch.context() as patch:
        patch.setattr("ttrecs_daq.acquisition.bench.select_step", stuck)
        patch.setattr(bench.scope, "_step", [])
        bench.doubt_step()
        with pytest.raises(InputError, match=message):
            measure(bench, calibration, "line")


def test_mistakes_are_caught_and_a_job_resumes_past_a_skipped_isolation(two, tmp_path):
    bench, journal = two[0], Journal(tmp_path / "cal.partial")
    operator = Scripted(bench, {4: use("short_p1"), 8: "skip", 9: "quit"}, {4: "redo"})
    with pytest.raises(Quit):
        calibrate(bench, "ideal", operator, journal=journal)
    assert operator.subjects == [*SOL[:4], *SOL[3:], "isolation", "thru_p1_p2"]
    assert operator.refusals(4)
    calibration = calibrate(bench, "ideal", operator := Scripted(bench), journal=journal)
    assert (operator.subjects, calibration.isolation) == (["thru_p1_p2"], False)
    assert "isolation" not in calibration.captures


def test_four_ports_with_two_steps_measure_a_pair(tmp_path):
    window = BY_HAND["window"] | {"points": 2000}
    with open_bench(
        bench_file(tmp_path, [True, True, False, False], {"model": "tek8000"}, window=window)
    ) as bench:
        operator = Scripted(bench, {8: use("thru_p1_p4")}, {8: "redo"})
        calibration = calibrate(bench, "ideal", operator)
        pair = measure(bench, calibration, "pair", processing=Processing(pairs=((1, 2), (3, 4))))
        exact = bench.simulation.devices["pair"].s_parameters(pair.frequency[:60])
        with pytest.warns(TtrecsWarning, match="contradicts the pair 2,4"):
            line = measure(bench, calibration, "line", processing=Processing(pairs=((2, 4),)))
    assert (line.port_numbers, line_error(line) < 0.01) == ((2, 4), True)
    assert "port 4" in operator.refusals(8)
    assert np.abs(pair.s[:60] - exact).max() < 0.02


def test_one_source_across_a_pairs_near_end_gives_its_differential_impedance(tmp_path):
    with open_bench(write_bench(tmp_path, simulation={"devices": DEVICES}, **BY_HAND)) as bench:
        calibration = calibrate(bench, "ideal", window=(25.5e-9, 33e-9))
        pair = measure(bench, calibration, "pair", processing=Processing(pairs=((1, 2),)))
    profile = pair.impedance(1, "differential")
    assert np.interp(300e-12, profile.time, profile.peeled) == pytest.approx(85, rel=0.01)
    assert calibration.window == (25.5e-9, 33e-9)


def test_a_switch_routes_by_the_names_of_the_steps(tmp_path):
    names = [*SOL, "thru_p1_p2", "pad"]
    routes = {name: f"ROUT:CLOS (@{number})" for number, name in enumerate(names, start=1)}
    routes["short"] = routes.pop("short_p1")
    path = bench_file(
        tmp_path, [True, True], {"switch": dict(enumerate(names, start=1))}, switch={"routes": routes}
    )
    with open_bench(path) as bench:
        operator = Scripted(bench)
        measurement = measure(bench, calibrate(bench, "ideal", operator, isolation=False), "pad", operator)
    assert {prompt.made_by for prompt in operator.prompts} == {"switch"}
    assert measurement.s[0] == pytest.approx(PAD, abs=0.003)


def test_steps_that_the_driver_cannot_switch_are_asked_for_as_seldom_as_can_be(two, monkeypatch):
    bench, calibration = two
    monkeypatch.setattr(
        "ttrecs_daq.acquisition.bench.select_step", lambda *given: select_step(*given) or f"Fire {given[1]}."
    )
    bench.doubt_step()
    operator = Scripted(bench)
    for _ in range(2):
        assert line_error(measure(bench, calibration, "line", operator)) < 0.01
    assert [question[:6] for question in operator.asked] == ["Fire 1", "Fire 2", "Fire 1"]


def test_a_prompt_previews_what_is_connected_and_a_recorder_feeds_a_live_view(two):
    bench, calibration = two
    ends = []

    class Watching(Unattended):
        def connect(self, prompt):
            ends.append(prompt.preview().tdr[-1])
            return "capture" if prompt.number < 2 else "quit"

    with pytest.raises(Quit):
        calibrate(bench, "ideal", Watching())
    assert ends == pytest.approx([0, 0.4], abs=0.01)
    conditions = Conditions.recorded(calibration.provenance.settings).quick(bench)
    (frame,) = Recorder(bench, conditions, Unattended()).record("live", (1, 2)).sweeps
    assert (frame.sources, frame.points) == ((1, 2), 1024)


def test_two_sources_need_no_further_connection_for_an_unknown_thru(tmp_path):
    devices = DEVICES | {"thru": {"kind": "line", "impedance": 47, "delay": "180 ps"}}
    with open_bench(bench_file(tmp_path, [True, True], {"devices": devices})) as bench:
        calibration = calibrate(bench, "ideal", isolation=False, unknown_thru=True)
        assert line_error(measure(bench, calibration, "line")) < 0.01
    assert list(calibration.captures) == [*SOL, "thru_p1_p2"]


def test_a_calibration_needs_its_steps_on_the_bench(two, tmp_path):
    with open_bench(write_bench(tmp_path)) as bench, pytest.raises(InputError, match="needs port 2"):
        measure(bench, two[1], "line")
