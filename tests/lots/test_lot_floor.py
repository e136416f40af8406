"""A lot on a production floor: retests, missed contacts, its name and verdict, and what is handed over."""

import io
import re
import shlex
import threading
import zipfile
from pathlib import Path

import pytest

from acquisition.bench_tools import Scripted, use
from lots.lot_tools import junit, quits, rows, scripted, statuses
from ttrecs_daq import InputError, Quit, judge_lot, load_measurement, open_bench, read_lot, run_sequence
from ttrecs_daq.lots import run as running
from ttrecs_daq.lots.bundle import zip_lot
from ttrecs_daq.lots.sequence import read_sequence
from ttrecs_daq.lots.sequence_writing import sequence_mapping, write_sequence

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def attended(actions, decisions=None, kind=Scripted, **options):
    with open_bench("bench.yaml") as bench:
        operator = kind(bench, actions, decisions)
        return run_sequence("plan.yaml", "lot", operator, bench=bench, **options), operator


def text_of(path):
    return Path(path).read_text(encoding="utf-8")


def test_one_key_retests_the_last_dut_and_the_first_pass_yield_remembers(plan):
    plan("[A, edge]")
    lot, operator = attended({1: use("bad"), 2: "retest", 3: use("good")})
    assert [(prompt.subject, prompt.retest) for prompt in operator.prompts] == [
        ("A", ""),
        ("edge", "A"),
        ("A", ""),
        ("edge", "A"),
    ]
    assert [(row["status"], row["final"]) for row in rows()] == [("fail", "no"), *[("pass", "yes")] * 2]
    assert (lot.yield_, lot.first_pass_yield, lot.verdict) == (1, 0.5, "pass")
    assert "First-pass yield" in text_of("lot/lot.html")


def test_the_last_dut_of_a_list_and_of_a_scan_can_be_retested(plan):
    class Retesting(Scripted):
        def wants_retest(self, serial):
            return True

    plan("[A]")
    assert attended({1: use("bad"), 2: use("good")}, kind=Retesting)[1].subjects == ["A", "A"]
    plan("scan")
    lot, _ = attended({1: use("bad"), 2: use("edge")}, scanned=["B", running.RETEST])
    assert [[attempt.status for attempt in dut.attempts] for dut in lot.devices] == [["fail", "pass"]] * 2


def test_a_probe_without_contact_is_asked_for_again_and_is_no_failure(plan):
    plan("[good, absent]")
    lot, operator = attended({1: use("absent")}, {2: "redo"})
    assert operator.subjects == ["good", "good", "absent"]
    assert "No contact" in operator.reviews[1][0].message
    assert [[attempt.status for attempt in dut.attempts] for dut in lot.devices] == [["pass"], ["fail"]]
    assert lot.first_pass_yield == 0.5


def test_the_next_dut_is_asked_for_while_the_last_is_being_saved(plan, monkeypatch):
    plan("[good, bad]")
    asked, save = threading.Event(), running.save_attempt

    def slow_save(*arguments):
        assert asked.wait(20)
        return save(*arguments)

    monkeypatch.setattr(running, "save_attempt", slow_save)
    lot, _ = attended({2: lambda _: asked.set()})
    assert [load_measurement(Path("lot", dut.latest[0].files["ttmeas"])).name for dut in lot.devices] == [
        "good",
        "bad",
    ]


def test_a_failed_lot_ends_on_its_own_verdict_under_its_own_name(plan, run):
    plan("[bad, good]")
    result = run("--name", "Panel <7>", "--zip", "lot.zip")
    assert (result.status, result.out.splitlines()[-1]) == (1, "The lot's verdict: FAIL")
    assert "allowed 45.00 ohm to 55.00 ohm" in result.out
    assert "Panel &lt;7&gt;</h1>" in text_of("lot/lot.html")
    assert (run("--zip", "lot.zip").status, read_lot("lot").name) == (2, "Panel <7>")

    with zipfile.ZipFile("lot.zip") as packed:
        packed.extractall("unpacked")
    (unpacked,) = Path("unpacked").iterdir()
    assert [dut.status for dut in judge_lot(unpacked, "plan.yaml", "again").devices] == ["fail", "pass"]
    Path("lot/private.txt").write_text("not the lot's", encoding="utf-8")
    zip_lot("lot", stream := io.BytesIO())
    assert zipfile.ZipFile(stream).namelist() == packed.namelist()


def test_a_stopped_lot_is_judged_again_without_error_and_its_pages_name_both_limits(plan, ttrecs):
    plan("[good, bad]")
    with pytest.raises(Quit):
        scripted({2: quits})
    Path("tight.yaml").write_text("limits: [impedance: {min: 49.5 ohm, max: 50.5 ohm}]", encoding="utf-8")
    result = ttrecs("judge", "lot", "--sequence", "tight.yaml", "-o", "tight", "--junit", "j.xml")
    assert (result.status, "error" in result.err.replace("0 error", ""), junit()) == (1, False, [3, 1, 0, 2])
    assert statuses("tight") == {"good": "fail", "bad": "skipped"}
    for page in map(text_of, ("tight/lot.html", "tight/devices/good/1/good.html")):
        assert 'id="verdict" class="fail"' in page
        assert all(number in page for number in ("49.50", "50.50", "45.00", "55.00"))


def test_a_written_sequence_reads_back_and_a_faulty_one_is_not_written(plan):
    plan("[007, 'NO', '1e3', 'a: b']")
    mapping = sequence_mapping("plan.yaml")
    mapping["limits"][0]["impedance"]["tolerance"] = "5 %"
    written = read_sequence(write_sequence(mapping, "new.yaml"))
    assert [device.serial for device in written.listed] == ["007", "NO", "1e3", "a: b"]
    assert written.criteria.limits[0].range == pytest.approx((47.5, 52.5))
    before = sorted(Path().iterdir())
    with pytest.raises(InputError, match=r"other\.yaml.*ports"):
        write_sequence(mapping | {"ports": 9}, "other.yaml")
    with pytest.raises(InputError, match="exists"):
        write_sequence(mapping, "new.yaml")
    assert sorted(Path().iterdir()) == before


@pytest.mark.slow
def test_the_coupon_how_to_works_with_its_files_pasted_as_printed(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = text_of(Path(__file__).parents[2] / "docs" / "how-to" / "coupon-lot.md")
    (devices, _), (limits, tight), commands = (
        re.findall(rf"```{kind}\n(.*?)```", page, re.S) for kind in ("text", "yaml", "sh")
    )
    init, *others = (shlex.split(line)[1:] for line in "".join(commands).splitlines())
    assert ttrecs(*init).status == 0
    sequence = re.sub(r"^limits:\n(  .*\n)+", limits, text_of("sequence.yaml"), flags=re.M)
    assert limits in sequence
    for name, text in {"devices.csv": devices, "sequence.yaml": sequence, "tight.yaml": tight}.items():
        Path(name).write_text(text, encoding="utf-8")
    assert [ttrecs(*words, *["--yes"] * (words[0] == "run")).status for words in others] == [0, 0, 0]
    assert {row["averages"] for row in rows()} == {"16"}
