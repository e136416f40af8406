import shutil
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

import ttrecs_mocks
from acquisition.bench_tools import BY_HAND, Scripted, line_error, use, write_bench
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Prompt, Quit, Unattended
from ttrecs_daq.correction.models.standards import Kit, Short
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_drivers import InstrumentError

SOLT = ["short", "open", "load", "thru"]


@pytest.fixture
def bench(tmp_path):
    with open_bench(write_bench(tmp_path, **BY_HAND)) as opened:
        yield opened


@pytest.fixture
def journal(tmp_path, bench):
    """That of a calibration which was left at the load."""
    journal = Journal(tmp_path / "cal.partial")
    with pytest.raises(Quit), journal:
        calibrate(bench, "ideal", Scripted(bench, {3: "quit"}), journal=journal)
    return journal


def test_the_prompts_count_the_steps_and_use_the_kits_words(bench):
    operator = Scripted(bench)
    with pytest.warns(UserWarning, match="defined up to 9 GHz"):
        calibration = calibrate(bench, "keysight-85033e-plug", operator)
    assert [(prompt.number, prompt.count) for prompt in operator.prompts] == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert "85033E open (plug)" in operator.prompts[1].text
    assert operator.counts[-1] == (256, 256)
    assert len(calibration.sweeps("short")) == 2
    assert {finding.subject for finding in calibration.provenance.checks} == set(SOLT)

    assert line_error(measure(bench, calibration, "line", operator)) < 0.006
    assert sum("Static discharge" in message for message in operator.told) == 1
    assert sum("second-hand" in message for message in operator.told) == 1


@pytest.mark.parametrize(
    ("options", "subjects"),
    [
        ({"one_port": True}, ["short", "open", "load"]),
        ({"quick": True}, ["short", "load", "thru"]),
        ({"quick": True, "one_port": True}, ["short", "load"]),
        ({}, ["short", "open", "load", "offset", "thru"]),
    ],
)
def test_the_steps_are_those_that_the_model_and_the_kit_need(bench, options, subjects):
    operator = Scripted(bench)
    kit = Kit(extra={} if "one_port" in options else {"offset": Short(delay=60e-12)})
    calibration = calibrate(bench, kit, operator, **options)
    assert operator.subjects == list(calibration.captures) == subjects
    assert calibration.model == ("quick" if "quick" in options else "solt")


def test_a_wrong_standard_is_named_and_captured_again(bench):
    operator = Scripted(bench, {2: use("short")}, {2: "redo"})
    calibration = calibrate(bench, "ideal", operator)
    assert operator.subjects == ["short", "open", "open", "load", "thru"]
    assert "short" in operator.refusals(2)
    assert calibration.sweeps("open")[0].tdr[-1] == pytest.approx(0.4, abs=0.01)


def test_a_refused_capture_is_kept_only_by_force(bench):
    bench.simulation.devices["resistor"] = ttrecs_mocks.Load(resistance=100)
    wrong = {2: use("resistor")}
    with pytest.raises(InputError, match="'open' is refused"):
        calibrate(bench, "ideal", Scripted(bench, wrong))
    for decisions, force in (({2: "force"}, False), ({}, True)):
        with pytest.warns(TtrecsWarning) as caught:
            forced = calibrate(bench, "ideal", Scripted(bench, wrong, decisions), force=force, one_port=True)
        assert any("by force" in str(warning.message) for warning in caught)
        assert any(finding.severity == "refused" for finding in forced.provenance.checks)


def test_an_earlier_capture_that_turns_out_wrong_is_asked_for_again(tmp_path):
    # With the incident edge off screen, a flat record says nothing until there is one to compare it with.
    late = BY_HAND | {"window": {"start": "27 ns", "span": "8 ns", "points": 1024}}

    class Heeding(Scripted):
        def review(self, prompt, sweeps, findings):
            super().review(prompt, sweeps, findings)
            return "redo" if any(finding.severity == "refused" for finding in findings) else "accept"

    with (
        open_bench(write_bench(tmp_path, **late)) as bench,
        pytest.warns(TtrecsWarning, match="incident edge"),
    ):
        calibration = calibrate(bench, "ideal", operator := Heeding(bench, {1: use("open"), 2: use("short")}))
    assert operator.subjects.count("short") == 2
    ends = [calibration.sweeps(name)[0].tdr[-1] for name in SOLT]
    assert ends == pytest.approx([0, 0.4, 0.2, 0.2], abs=0.01)


def test_going_back_captures_one_step_again_and_goes_on_where_it_was(bench):
    operator = Scripted(bench, {4: "back", 5: "back"})
    calibrate(bench, "ideal", operator)
    assert operator.subjects == ["short", "open", "load", "thru", "load", "open", "thru"]
    assert len(operator.reviews) == 5


def test_isolation_can_be_skipped_at_the_load(bench):
    operator = Scripted(bench, {3: "skip"})
    assert not calibrate(bench, "ideal", operator).isolation
    assert [prompt.can_skip for prompt in operator.prompts] == [False, False, True, False]


def test_clipping_is_refused_with_the_setting_to_change(tmp_path):
    path = write_bench(tmp_path, **BY_HAND | {"tdr": {"range": "300 mV", "offset": "100 mV"}})
    with open_bench(path) as bench, pytest.raises(InputError, match=r"'open'.*clipped.*tdr\.range"):
        calibrate(bench, "ideal")


def test_a_job_resumes_with_the_very_captures_and_then_tidies_up(journal, tmp_path):
    saved = journal.read().accepted["open"].sweeps
    with open_bench(tmp_path / "bench.yaml") as bench, journal:
        operator = Scripted(bench)
        calibration = calibrate(bench, "ideal", operator, journal=journal)
        assert line_error(measure(bench, calibration, "line")) < 0.006
    assert "short, open" in operator.asked[0]
    assert operator.subjects == ["load", "thru"]
    assert np.array_equal(calibration.sweeps("open")[1].tdt, saved[1].tdt)
    assert not journal.path.exists()


def test_a_journal_of_version_1_resumes(tmp_path):
    sample = Path(__file__).parent.parent / "data" / "archives" / "version1.ttcal.partial"
    journal = Journal(shutil.copy(sample, tmp_path))
    with open_bench(write_bench(tmp_path, max_age="1000000 h", **BY_HAND)) as bench:
        bench.file._name = "bench.yaml"
        calibration = calibrate(bench, "ideal", operator := Scripted(bench), journal=journal)
        assert operator.subjects == ["load", "thru"]
        assert line_error(measure(bench, calibration, "line")) < 0.005


def test_the_operator_may_start_afresh(journal, bench):
    operator = Scripted(bench, agrees=False)
    calibrate(bench, "ideal", operator, journal=journal)
    assert operator.subjects == SOLT


@pytest.mark.parametrize("change", ["kit", "instrument", "bench", "set-up", "averages", "old", "damaged"])
def test_another_job_is_not_resumed_and_not_lost(journal, tmp_path, change):
    kit = Kit(short=Short(delay=1e-12)) if change == "kit" else "ideal"
    keys = {
        "instrument": {"simulation": {"mainframe": "86100A"}},
        "bench": {"name": "other.yaml"},
        "set-up": {"tdt": {"range": "500 mV"}},
        "averages": {"averages": 64},
    }
    path = write_bench(tmp_path, **BY_HAND, **keys.get(change, {}))
    if change == "old":
        progress = journal.read()
        journal.write(replace(progress, began=progress.began - timedelta(days=2)))
    if change == "damaged":
        journal.path.write_bytes(journal.path.read_bytes()[:5000])
    before = journal.path.read_bytes()
    with (
        open_bench(path) as bench,
        pytest.warns(TtrecsWarning, match=f"resumed: .*{change}"),
        pytest.raises(Quit),
    ):
        calibrate(bench, kit, operator := Scripted(bench, {1: "quit"}), journal=journal)
    assert (operator.subjects, operator.asked) == (["short"], [])
    assert (tmp_path / "cal.partial.1").read_bytes() == before


def test_a_lost_link_loses_no_capture(bench, tmp_path):
    journal = Journal(tmp_path / "cal.partial")
    operator = Scripted(bench, {4: lambda mock: mock.inject("dropped_connection", persistent=True)})
    bench.scope.bus.link.timeout = 0.1
    with pytest.raises(InstrumentError), journal:
        calibrate(bench, "ideal", operator, journal=journal)
    assert list(journal.read().accepted) == ["short", "open", "load"]


def test_a_switch_makes_the_connections(tmp_path):
    relays = dict(enumerate([*SOLT, "pad", {"device": "pad", "reversed": True}], start=1))
    routes = {name: f"ROUT:CLOS (@{number})" for number, name in enumerate(SOLT, start=1)}
    routes["A1"] = {"forward": "ROUT:CLOS (@5)", "reverse": ["ROUT:OPEN:ALL", "ROUT:CLOS (@6)"]}
    pad = [{"kind": "series", "resistance": 50}, {"kind": "shunt", "resistance": 50}]
    path = write_bench(
        tmp_path, simulation={"devices": {"pad": pad}, "switch": relays}, switch={"routes": routes}, **BY_HAND
    )
    with open_bench(path) as bench:
        operator = Scripted(bench)
        measurement = measure(bench, calibrate(bench, "ideal", operator), "A1", operator)
    assert {prompt.made_by for prompt in operator.prompts} == {"switch"}
    assert measurement.s[0] == pytest.approx(np.array([[0.2, 0.4], [0.4, -0.2]]), abs=0.003)


def test_with_nobody_there_a_connection_by_hand_is_refused():
    with pytest.raises(InputError, match="no reverse route"):
        Unattended().connect(Prompt(subject="A1", text="", reversed=True))
