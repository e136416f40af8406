"""Checks by port: a standard or a thru in the wrong place, the wrong step, and thrus known or unknown."""

from dataclasses import replace

import pytest

import ttrecs_mocks as mocks
import wrong_ports
from rigs import REFLECTS, captured, kit_of, standards_of
from ttrecs_daq import Calibration, InputError, Kit, Measurement, TtrecsWarning, check_captures
from ttrecs_daq.checks import check_device, check_reversal, check_set, same_connection
from ttrecs_daq.correction.records.sines import Sine
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_mocks.physics import variety

WINDOW = wrong_ports.WINDOW
PS = 1e-12


def amiss(findings):
    return {finding.subject: finding.message for finding in findings if finding.severity != "ok"}


@pytest.fixture(scope="module")
def two_sources():
    rig = mocks.Rig(replace(variety.real_bench(0, 2, (1, 2)), cables=mocks.Cables()))
    return rig, standards_of(rig, **WINDOW), kit_of(rig.bench, **variety.TOLERANCE | {"cable": 0.0})


@pytest.fixture(scope="module")
def one_source():
    rig = mocks.Rig(variety.real_bench(1))
    return rig, Calibration(standards_of(rig, **WINDOW), kit_of(rig.bench))


def test_every_mix_up_on_three_ports_is_named():
    runs, failures = wrong_ports.run(range(2, 3))
    assert len(runs) == 6
    assert not failures


def test_a_standard_is_traced_to_the_port_that_it_is_on(two_sources):
    rig, right, kit = two_sources
    misplaced = captured(rig, "load", ports=[2], recorded=[1, 2], **WINDOW)
    assert "seems to be on port 2" in amiss(check_set(right | {"load_p1": misplaced}, kit))["load_p1"]


def test_a_record_under_another_ports_name_is_known_by_its_cable(two_sources):
    _, right, kit = two_sources
    relabelled = right["load_p2"].with_records({(1, 1): right["load_p2"].tdr})
    findings = amiss(check_set(right | {"load_p1": relabelled}, kit))
    assert list(findings) == ["load_p1"]
    assert "the cable of port 2" in findings["load_p1"]


def test_a_duts_record_has_to_prove_which_step_fired(two_sources):
    rig, right, kit = two_sources
    calibration, dut = Calibration(right, kit), right["thru_p1_p2"]
    assert not amiss(check_device(dut, calibration))
    for steps, words in (({1}, "wrong step fired"), ({1, 2}, "Only one step"), (set(), "no step")):
        (finding,) = check_device(wrong_ports.fired(rig, "thru_p1_p2", dut, 2, steps), calibration)
        assert (finding.severity, words in finding.message) == ("refused", True)


@pytest.mark.parametrize(
    ("name", "words"), [("short_p1_p2", "wrong ports"), ("thru_p2_p2", "wrong ports"), ("short", "same")]
)
def test_names_that_make_no_sense(two_sources, name, words):
    _, right, kit = two_sources
    with pytest.raises(InputError, match=words):
        check_set(right | {name: right["short_p1"]}, kit)


def test_cables_that_move_within_their_tolerance_put_no_standard_in_doubt():
    rig = mocks.Rig(replace(variety.real_bench(0, 2, (1, 2)), timebase=mocks.Timebase()))
    kit = kit_of(rig.bench, **variety.TOLERANCE)
    assert not amiss(check_set(standards_of(rig, **WINDOW), kit, timebase_error=0.0))


def test_a_thru_is_held_against_the_kit_as_finely_as_the_time_base_is_known(two_sources):
    rig, right, kit = two_sources
    sines = [Sine(f, captured(rig, mocks.Sine(f), ports=[1], **WINDOW)) for f in (3.9e9, 4.3e9) * 4]
    timebase = Timebase(sines)

    def doubts(longer, **known):
        stated = replace(kit, thru=replace(kit.thru, delay=kit.thru.delay + longer))
        return amiss(check_set(right, stated, **known))

    assert not doubts(0.0, timebase=timebase)
    assert not doubts(3.5 * PS)
    for findings in (doubts(12 * PS), doubts(3.5 * PS, timebase=timebase)):
        assert "contradicts the kit" in findings["thru_p1_p2"]
    measured = float(findings["thru_p1_p2"].split(" it is ")[1].split(" ps")[0])
    assert measured == pytest.approx(kit.thru.delay / PS, abs=1)
    assert not doubts(12 * PS, unknown_thru=True)


def test_a_lossy_thru_of_the_right_length_contradicts_the_kit(two_sources):
    rig, right, kit = two_sources
    lossy = captured(rig, mocks.Chain((rig.bench.standards.thru, mocks.Attenuator(0.5))), **WINDOW)
    assert "loses 0.5 dB more" in amiss(check_set(right | {"thru_p1_p2": lossy}, kit))["thru_p1_p2"]


def test_an_unknown_thru_may_be_a_pad_but_has_to_be_there(two_sources):
    rig, right, kit = two_sources
    pad, nothing = (captured(rig, part, ports=[1, 2], **WINDOW) for part in (mocks.Attenuator(3.0), "open"))
    assert "--unknown-thru" in amiss(check_set(right | {"thru_p1_p2": pad}, kit))["thru_p1_p2"]
    assert not amiss(check_set(right | {"thru_p1_p2": pad}, kit, unknown_thru=True))
    findings = check_set(right | {"thru_p1_p2": nothing}, kit, unknown_thru=True)
    assert "No step reaches" in amiss(findings)["thru_p1_p2"]


def test_standards_behind_an_adapter():
    rig = mocks.Rig(mocks.random_bench(3), {"thru": variety.random_adapter(3)})
    behind = {f"adapter_{name}": captured(rig, f"adapter_{name}", **WINDOW) for name in REFLECTS}
    right = standards_of(rig, **WINDOW) | behind

    def doubts(**wrong):
        return amiss(check_set(right | wrong, kit_of(rig.bench), unknown_thru=True))

    assert not doubts()
    assert "adapter is not there" in doubts(adapter_open=captured(rig, "open", **WINDOW))["adapter_open"]
    swapped = doubts(adapter_open=behind["adapter_short"], adapter_short=behind["adapter_open"])
    assert swapped.keys() == {"adapter_short", "adapter_open"}


def test_a_dut_that_was_not_changed(one_source):
    rig, calibration = one_source
    first, again, other = (captured(rig, mocks.Line(z, 500 * PS, 0.5), **WINDOW) for z in (52, 52, 52.5))
    assert same_connection(first, again, calibration)
    assert not same_connection(first, other, calibration)


@pytest.mark.parametrize("kind", ["stepped", "amplifier"])
def test_a_dut_that_was_not_reversed(one_source, kind):
    rig, calibration = one_source
    dut = mocks.random_device(0, kind)
    forward, again, reverse = (captured(rig, dut, reversed=turn, **WINDOW) for turn in (False, False, True))
    assert not check_reversal(forward, reverse, calibration)
    (finding,) = check_reversal(forward, again, calibration)
    assert "was not reversed" in finding.message


def test_a_symmetric_dut_is_not_blamed_for_the_time_base(one_source):
    rig, calibration = one_source
    line = captured(rig, mocks.Line(30.0, 200 * PS), **WINDOW)
    assert not check_reversal(line, line, calibration)


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_a_symmetric_dut_is_not_blamed_for_what_a_quick_calibration_leaves():
    rig = mocks.Rig()
    quick = Calibration(standards_of(rig, averages=1024), kit_of(rig.bench), model="quick")
    line = captured(rig, mocks.Line(60.0, 500 * PS), averages=1024)
    assert not check_reversal(line, line, quick)


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_check_captures_on_results_from_arrays(one_source):
    _, calibration = one_source
    right = dict(calibration.captures)
    assert [finding.severity for finding in check_captures(calibration)] == ["ok"] * 4
    swapped = Calibration(right | {"short": right["open"], "open": right["short"]}, calibration.kit)
    with pytest.raises(InputError, match="like an open, not a short"):
        check_captures(Measurement(swapped, right["thru"]))
    with pytest.warns(TtrecsWarning, match="used by force"):
        check_captures(swapped, force=True)
    thru = right["thru"][0]
    clipped = replace(thru, tdt=thru.tdt.clip(-0.15, 0.15))
    with pytest.raises(InputError, match="clipped"):
        check_captures(Measurement(calibration, clipped))
    with pytest.raises(InputError, match="not Kit"):
        check_captures(Kit())
