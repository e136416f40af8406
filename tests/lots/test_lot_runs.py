import errno
import io
import json
import os
import runpy
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from lots.lot_tools import LIMITS, junit, quits, rows, scripted, statuses
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_limits, load_measurement
from ttrecs_daq.lots.record import read_lot
from ttrecs_drivers import InstrumentError

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


@pytest.mark.slow
def test_sim_coupons_has_one_coupon_out_of_tolerance(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ttrecs("run", "sim-coupons", "--yes", "-o", "lot", "--junit", "j.xml").status == 1
    assert junit() == [5, 1, 0, 0]
    lot = read_lot("lot")
    assert [device.serial for device in lot.devices if device.status == "fail"] == ["C-004"]
    assert not any(device.marginal for device in lot.devices)
    assert [check.passed for check in lot.drift_checks] == [True, True]
    impedance = lot.statistics[0]  # of 50.6, 48.4, 51.9, 57.5 and 49.3 ohm
    assert (impedance.mean, impedance.deviation) == pytest.approx((51.54, 3.585), abs=0.05)
    files = lot.devices[3].latest[0].files
    assert {"ttmeas", "s2p", "waveforms.csv", "html"} <= set(files)
    assert load_limits(Path("lot", files["ttmeas"])) == lot.devices[3].latest[0].limits
    assert "C-004" in Path("lot/lot.html").read_text(encoding="utf-8")


def test_one_bad_device_does_not_end_the_lot_and_outcomes_are_kept_apart(plan, run):
    plan("[endless, bad, good]", reports="failed")
    assert run().status == 2
    assert statuses() == {"endless": "error", "bad": "fail", "good": "pass"}
    assert junit() == [3, 1, 1, 0]
    assert [row["Z: status"] for row in rows()] == ["error", "fail", "pass"]
    assert float(rows()[1]["Z: margin (ohm)"]) == pytest.approx(-5, abs=0.3)
    assert {path.stem for path in Path("lot/devices").rglob("*.html")} == {"endless", "bad"}
    data = json.loads(Path("lot/lot.json").read_text(encoding="utf-8"))
    assert (data["yield"], data["statistics"][0]["count"], data["devices"][1]["status"]) == (0.5, 2, "fail")


def test_a_skipped_device_is_no_pass_and_is_tried_again(plan):
    plan("[A, B]")
    scripted({1: quits}, stops=False)
    assert (statuses(), read_lot("lot").passed) == ({"A": "skipped", "B": "pass"}, False)
    assert scripted() == ["A"]
    assert read_lot("lot").passed


def test_an_interrupted_lot_resumes_and_may_grow(plan, run):
    plan("[A, B, C]")
    with pytest.raises(KeyboardInterrupt):
        scripted({2: quits})
    assert statuses() == {"A": "pass", "B": "skipped", "C": "skipped"}
    assert junit() == [4, 0, 1, 2]
    plan("[A, B, C, D]")
    assert "Measure A" not in run("--dry-run").out
    assert scripted() == ["B", "C", "D"]
    again = run()
    assert again.status == 0
    assert "Nothing was measured" in again.err


def test_a_device_passes_only_with_all_its_repeats(plan):
    plan("[A]", "repeats: 3")
    with pytest.raises(KeyboardInterrupt):
        scripted({2: quits})
    assert statuses() == {"A": "skipped"}
    assert scripted({1: lambda mock: mock.connect("bad")}) == ["A", "A"]
    assert [(row["repeat"], row["status"]) for row in rows()] == [("1", "pass"), ("2", "fail"), ("3", "pass")]
    assert statuses() == {"A": "fail"}


def test_a_retest_keeps_the_earlier_result(plan, run):
    plan("[A, B]")
    scripted({1: lambda mock: mock.connect("bad")})
    assert run().status == 1
    assert run("--retest", "Q").status == 2
    scripted({1: quits}, stops=False, retest=["A"])
    assert statuses()["A"] == "fail"
    assert run("--retest", "A").status == 0
    assert [(row["status"], row["final"]) for row in rows()] == [
        ("fail", "no"),
        ("pass", "yes"),
        ("pass", "yes"),
    ]
    assert [load_limits(Path("lot", row["archive"]))[0].status for row in rows()[:2]] == ["fail", "pass"]


def test_other_limits_or_another_calibration_are_not_mixed_in_silently(plan, run):
    plan("[A]")
    run()
    plan("[A, B]", limits=LIMITS.replace("10 %", "20 %"))
    assert "begun with other limits" in run().err
    plan("[A]")
    assert "begun with other instruments" in run("--bench", "example-gpib", "--dry-run").err
    plan("[A, B]", "# a comment changes nothing", calibration="other.ttcal")
    refused = run()
    assert refused.status == 2
    assert "--recalibrate" in refused.err
    assert run("--recalibrate").status == 0
    assert [row["calibration"].split()[0] for row in rows()] == ["one.ttcal", "other.ttcal"]


def test_a_calibration_that_the_lot_made_is_used_again_until_the_kit_changes(plan, run):
    Path("kit.yaml").write_text("open: {c0: 20 fF}", encoding="utf-8")
    plan("[A]", calibration="{kit: kit.yaml}")
    assert scripted() == ["short", "open", "load", "A"]
    plan("[A, B]", calibration="{kit: kit.yaml}")
    assert scripted() == ["B"]
    Path("kit.yaml").write_text("open: {c0: 30 fF}", encoding="utf-8")
    plan("[A, B, C]", calibration="{kit: kit.yaml}")
    assert "another kit" in run().err
    assert scripted(recalibrate=True) == ["short", "open", "load", "C"]
    assert run().status == 0


@pytest.mark.parametrize("calibration", ["one.ttcal", "{kit: ideal}"])
def test_a_mask_beyond_the_bandwidth_stops_the_lot_before_it_starts(plan, run, calibration):
    plan("[A]", calibration=calibration, limits="limits: [mask: {parameter: S11, to: 90 GHz, max: 1 dB}]")
    refused = run()
    assert refused.status == 2
    assert "usable only to" in refused.err
    assert not Path("lot/devices").exists()


def test_a_failed_drift_check_stops_the_lot_and_puts_devices_in_doubt(plan):
    plan("[A, B, C, bad, E]", "drift_check: {devices: 2}")
    with pytest.raises(InputError, match=r"drift check failed.*2 DUT"):
        scripted({7: lambda mock: mock.connect("worn")})
    assert statuses() == {"A": "pass", "B": "pass", "C": "error", "bad": "error", "E": "skipped"}
    lot = read_lot("lot")
    assert (lot.drift_checks[-1].in_doubt, lot.statistics[0].count) == (("C", "bad"), 2)
    assert scripted() == ["short", "C", "bad", "short", "E", "short"]
    assert list(statuses().values()) == ["pass", "pass", "pass", "fail", "pass"]


def test_devices_that_no_check_followed_are_in_doubt_after_a_new_calibration(plan):
    plan("[A, B]", "drift_check: {minutes: 600}")
    with pytest.raises(KeyboardInterrupt):
        scripted({3: quits})
    plan("[A, B]", "drift_check: {minutes: 600}", calibration="other.ttcal")
    assert scripted(recalibrate=True) == ["short", "A", "B", "short"]


def test_a_drift_check_falls_due_by_the_clock(plan):
    plan("[A, B]", "drift_check: {minutes: 1e-9, standard: load}")
    assert scripted()[-4:] == ["A", "load", "B", "load"]


def test_an_instrument_fault_is_exit_3_and_three_in_a_row_end_the_lot(plan, run, monkeypatch):
    def fail(*_, **__):
        raise InstrumentError("no trigger")

    monkeypatch.setattr("ttrecs_daq.lots.run.measure", fail)
    plan("[A]")
    assert run().status == 3
    plan("[A, B, C, D]")
    assert run().status == 3
    assert list(statuses().values()) == ["error", "error", "error", "skipped"]


def test_no_earlier_pass_stays_in_the_junit_file_of_a_run_that_cannot_start(plan, run, monkeypatch):
    def fail(*_):
        raise InstrumentError("nobody answers")

    plan("[A]")
    assert (run().status, junit()) == (0, [1, 0, 0, 0])
    plan("[A]", "limts: []")
    assert (run("--dry-run").status, junit()) == (2, [1, 0, 0, 0])
    assert (run().status, junit()) == (2, [1, 0, 1, 0])
    plan("[A, B]")
    monkeypatch.setattr("ttrecs_daq.acquisition.bench.open_scope", fail)
    assert (run().status, junit()) == (3, [3, 0, 1, 1])
    assert "nobody answers" in Path("j.xml").read_text(encoding="utf-8")


def test_the_junit_file_does_not_replace_another_kind_of_file(plan, run):
    plan("[A]")
    before = Path("other.ttcal").read_bytes()
    assert "no JUnit file" in run("--junit", "other.ttcal").err
    assert Path("other.ttcal").read_bytes() == before
    Path("pom.xml").write_text('<?xml version="1.0"?><project/>', encoding="utf-8")
    for name, cause in [
        (".", "is a folder"),
        ("lot", "is a folder"),
        ("pom.xml", "no JUnit file"),
        ("lot/lot.json", "lot's own files"),
        ("plan.yaml/j.xml", "cannot be written"),
    ]:
        assert cause in run("--junit", name).err
        assert cause in run("--junit", name, "--dry-run").err
    assert not Path("lot").exists()


def test_a_refused_capture_is_an_error_of_that_device_alone(plan):
    plan("[A, B]")
    scripted({1: lambda mock: mock.connect("good", unstable=True)})
    assert statuses() == {"A": "error", "B": "pass"}


def test_scanned_serials_are_measured_once(plan, run, monkeypatch):
    plan("scan")
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert run().status == 2
    monkeypatch.setattr("sys.stdin", io.StringIO("007\r\n\nbad\nBAD\n"))
    scanned = run()
    assert (scanned.status, statuses()) == (1, {"007": "pass", "bad": "fail"})
    assert "Scan 3 is NOT measured" in scanned.err


def test_a_scanned_device_is_not_forgotten_when_the_run_is_interrupted(plan):
    plan("scan")
    with pytest.raises(KeyboardInterrupt):
        scripted({1: quits}, scanned=["A"])
    scripted(scanned=["B"])
    assert statuses() == {"A": "skipped", "B": "pass"}


def test_names_stay_text_and_inside_the_folder(plan, run, tmp_path):
    names = ["../x", "=1+1", "<b>", "CON", "Prüfling 7", "a\x1d\x1b[2J\nb"]
    plan(json.dumps(names))
    before = set(tmp_path.iterdir())
    done = run()
    assert done.status == 0
    assert "\x1b" not in done.out
    assert set(tmp_path.iterdir()) - before == {tmp_path / "lot", tmp_path / "j.xml"}
    archives = [Path("lot", device.latest[0].files["ttmeas"]) for device in read_lot("lot").devices]
    assert all(path.resolve().parents[2] == (tmp_path / "lot" / "devices").resolve() for path in archives)
    assert not any(part.upper().split(".")[0] == "CON" for path in archives for part in path.parts)
    assert [load_measurement(path).name for path in archives] == list(statuses()) == names
    assert [row["serial"] for row in rows()] == ["../x", "'=1+1", *names[2:]]
    cases = [case.get("name") for case in ElementTree.parse("j.xml").iter("testcase")]
    assert cases == [*names[:5], "a\\x1d\\x1b[2J\nb"]
    assert "&lt;b&gt;" in Path("lot/lot.html").read_text(encoding="utf-8")


def test_a_folder_of_something_else_or_with_a_damaged_log_is_left_alone(plan, run):
    plan("[A, B]")
    run()
    summary = Path("lot/lot.json").read_bytes()
    Path("lot/log/000003.json").unlink()
    assert "000003.json is missing or damaged" in run().err
    shutil.rmtree("lot/log")
    assert "exists already" in run().err
    assert Path("lot/lot.json").read_bytes() == summary


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "ttrecs-lot", "vers', "cut off"),
        ("[]", "does not hold"),
        ('{"format": "ttrecs-lot", "version": 99}', "newer"),
        ('{"format": "ttrecs-lot", "version": 1}', "damaged at name"),
    ],
)
def test_a_bad_lot_file_is_refused(tmp_path, text, message):
    (tmp_path / "lot.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_lot(tmp_path)


def test_a_second_run_is_kept_out_of_the_folder(plan, run):
    plan("[A, B]")
    second = []
    scripted({2: lambda mock: second.append(run())})
    assert (second[0].status, "Another run is using lot" in second[0].err) == (2, True)
    assert [len(device.attempts) for device in read_lot("lot").devices] == [1, 1]
    assert junit() == [2, 0, 0, 0]


@pytest.mark.parametrize("name", ["calibration.ttcal.html", "A.s1p", "000003.json", "lot.csv"])
def test_a_failed_write_resumes_with_no_capture_taken_again(plan, monkeypatch, name):
    def full_disk(source, target):
        if Path(target).name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    plan("[A]", calibration="{kit: ideal}")
    replace = os.replace
    with monkeypatch.context() as patch:
        patch.setattr("os.link", full_disk)
        patch.setattr("os.replace", full_disk)
        with pytest.raises(InputError, match="No space left"):
            scripted()
    assert junit()[2] == 1
    assert scripted() == (["A"] if name.startswith("calibration") else [])
    assert (statuses(), junit()) == ({"A": "pass"}, [1, 0, 0, 0])
    assert {"calibration.ttcal.html", "lot.csv"} <= {path.name for path in Path("lot").iterdir()}


def test_a_dut_that_was_left_on_is_warned_of(plan):
    plan("[good, bad]")
    scripted({2: lambda mock: mock.connect("good")})
    plan("[good, bad, cut, edge]")
    scripted({1: lambda mock: mock.connect("good")})
    warned = [
        any("the last capture of" in text for text in dut.latest[0].warnings)
        for dut in read_lot("lot").devices
    ]
    assert warned == [False, True, True, False]


@pytest.mark.slow
def test_a_killed_run_loses_nothing(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "killed_lot.py"))
    script["kill_and_resume"](tmp_path, kills=2, seed=5)
    assert read_lot(tmp_path / "lot").counts["pass"] == 4
