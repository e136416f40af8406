"""Lots that each format left on disk. In the first, two DUTs are judged and a third is begun."""

import shutil
from pathlib import Path

import pytest

from acquisition.bench_tools import Scripted
from ttrecs_daq import judge_lot, open_bench, read_lot, run_sequence
from ttrecs_daq.acquisition.bench_file import read_bench

SAMPLE = Path(__file__).parents[1] / "data" / "archives" / "version1-lot"


def test_a_version_1_summary_opens():
    lot = read_lot(SAMPLE / "lot")
    assert [(dut.serial, dut.status) for dut in lot.devices] == [
        ("A", "pass"),
        ("Prüfling 7", "fail"),
        ("C", "skipped"),
    ]
    attempt = lot.devices[1].latest[0]
    assert [limit.kind for limit in attempt.limits] == ["impedance", "delay", "mask", "vswr"]
    assert (attempt.limits[0].mean, attempt.limits[0].bounds[0].upper) == pytest.approx((60, 55), abs=0.2)
    assert attempt.traces.keys() == {"impedance", "s11", "s21"}
    assert (lot.drift_checks[0].passed, lot.stopped) == (True, "The run was interrupted.")


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_a_version_1_log_and_journal_resume(tmp_path):
    folder = shutil.copytree(SAMPLE / "lot", tmp_path / "lot")
    file = read_bench(SAMPLE / "bench.yaml")
    file._name = "sample"  # as in the journal, where a path would tie it to one computer
    with open_bench(file) as bench:
        operator = Scripted(bench)
        lot = run_sequence(SAMPLE / "sequence.yaml", folder, operator, bench=bench, scanned=["C"])
    assert [(prompt.subject, prompt.reversed) for prompt in operator.prompts if prompt.subject != "thru"] == [
        ("C", True)
    ]
    assert lot.devices[:2] == read_lot(SAMPLE / "lot").devices[:2]
    assert lot.devices[2].latest[0].limits[0].mean == pytest.approx(48, abs=0.3)


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_version_1_coupons_open_resume_and_are_judged_afresh(tmp_path):
    """That version took the flaw of `flawed` for its launch, and gave `absent` a mean of 1 Mohm."""
    sample = shutil.copytree(SAMPLE.with_name("version1-coupons"), tmp_path / "sample")
    stored = read_lot(sample / "lot")
    assert [device.status for device in stored.devices] == ["pass", "pass", "fail", "skipped"]
    assert (stored.simulated, "guessed" in stored.warnings[0]) == (True, True)
    assert (stored.statistics[1].broken, stored.statistics[1].maximum) == (1, pytest.approx(51, abs=0.1))

    resumed = run_sequence(sample / "sequence.yaml", sample / "lot")
    assert resumed.devices[:3] == stored.devices[:3]
    assert (resumed.devices[3].latest[0].limits[0].mean, resumed.warnings) == (
        pytest.approx(48, abs=0.3),
        stored.warnings,
    )

    judged = judge_lot(sample / "lot", sample / "sequence.yaml", tmp_path / "judged")
    assert [device.status for device in judged.devices] == ["pass", "fail", "fail", "pass"]
    assert not judged.warnings


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_a_version_2_lot_opens_resumes_and_is_judged_again(tmp_path):
    """Its coupons have 51, 57 and 48 ohm. The run was stopped ahead of the third."""
    sample = shutil.copytree(SAMPLE.with_name("version2-lot"), tmp_path / "sample")
    stored = read_lot(sample / "lot")
    assert [device.status for device in stored.devices] == ["pass", "fail", "skipped"]
    assert (stored.records, stored.devices[1].columns) == (
        {"customer": "Acme", "operator": "Ana"},
        {"layer": "L3"},
    )

    resumed = run_sequence(sample / "sequence.yaml", sample / "lot")
    assert resumed.devices[:2] == stored.devices[:2]
    assert [check.passed for check in resumed.drift_checks] == [True, True, True]

    (tmp_path / "high.yaml").write_text(
        "limits: [impedance: {min: 50 ohm, max: 60 ohm}]\noutputs: {reports: none}", encoding="utf-8"
    )
    judged = judge_lot(sample / "lot", tmp_path / "high.yaml", tmp_path / "judged")
    assert [device.status for device in judged.devices] == ["pass", "pass", "fail"]
    means = [device.latest[0].limits[0].mean for device in judged.devices]
    assert means == pytest.approx([51, 57, 48], abs=0.3)


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_a_version_3_lot_opens_resumes_and_is_judged_again(tmp_path):
    """`good` failed with the wrong coupon on, was retested, and then stayed on for `high`."""
    sample = shutil.copytree(SAMPLE.with_name("version3-lot"), tmp_path / "sample")
    stored = read_lot(sample / "lot")
    assert (stored.name, stored.yield_, stored.first_pass_yield) == ("Panel 7", 1, 0.5)
    first, retest = stored.devices[0].attempts
    assert (first.status, first.averages, retest.number) == ("fail", 16, 2)
    assert stored.devices[1].latest[0].warning_codes == ("not-changed",)
    assert len(stored.devices[1].accepted_doubts) == 1

    resumed = run_sequence(sample / "sequence.yaml", sample / "lot")
    assert (resumed.name, resumed.devices[:2], resumed.passed) == ("Panel 7", stored.devices[:2], True)
    judged = judge_lot(sample / "lot", sample / "sequence.yaml", tmp_path / "judged")
    attempts = [attempt for device in judged.devices for attempt in device.attempts]
    assert [attempt.limits[0].mean for attempt in attempts] == pytest.approx([57, 51, 51, 48], abs=0.3)
    assert [attempt.former[0].status for attempt in attempts] == ["fail", "pass", "pass", "pass"]
