"""Doubts about a connection: a coupon that was left on, and the wrong part at a drift check."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from acquisition.bench_tools import Scripted, use, write_bench, write_line
from lots.lot_tools import rows, statuses
from ttrecs_daq import (
    Finding,
    InputError,
    Prompt,
    calibrate,
    open_bench,
    read_lot,
    run_sequence,
    write_calibration,
)
from ttrecs_daq.cli.terminal import TerminalOperator
from ttrecs_daq.lots.page import lot_page

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def attended(actions, decisions):
    with open_bench("bench.yaml") as bench:
        operator = Scripted(bench, actions, decisions)
        run_sequence("plan.yaml", "lot", operator, bench=bench, junit="j.xml")
    return operator


@pytest.mark.parametrize(
    ("severity", "default"), [("ok", "accept"), ("warning", "redo"), ("refused", "redo")]
)
def test_enter_never_accepts_a_doubt(monkeypatch, severity, default):
    monkeypatch.setattr("ttrecs_daq.cli.terminal.read_line", lambda *_: "")
    monkeypatch.setattr("ttrecs_daq.cli.terminal.trace", lambda _: "")
    operator = TerminalOperator(type("Bench", (), {"simulation": None}))
    assert operator.review(Prompt(subject="A", text=""), [None], [Finding("A", severity, "Hm.")]) == default


def test_an_accepted_doubt_marks_the_row_everywhere_and_a_redo_does_not(plan):
    plan("[good, bad, edge]")
    operator = attended({2: use("good"), 3: use("good")}, {3: "redo"})
    assert [bool(device.accepted_doubts) for device in read_lot("lot").devices] == [False, True, False]
    assert ["last capture of 'good'" in row["accepted_doubts"] for row in rows()] == [False, True, False]
    assert [line.split(":")[0] for line in operator.told if "doubt accepted" in line] == ["bad"]
    assert Path("j.xml").read_text(encoding="utf-8").count("doubt accepted") == 1
    assert Path("lot/lot.html").read_text(encoding="utf-8").count(">doubt accepted<") == 1


@pytest.mark.parametrize(
    ("standard", "left_on"), [("short", "good"), ("open", "good"), ("short", "open"), ("load", "short")]
)
def test_a_wrong_part_at_a_drift_check_is_asked_for_again_and_voids_nothing(plan, standard, left_on):
    plan("[good]", f"drift_check: {{devices: 5, standard: {standard}}}")
    operator = attended({3: use(left_on)}, {3: "redo"})
    assert operator.subjects == [standard, "good", standard, standard]
    assert f"not the {standard}" in operator.refusals(3)
    assert (statuses(), [check.passed for check in read_lot("lot").drift_checks]) == (
        {"good": "pass"},
        [True, True],
    )


def test_a_wrong_part_voids_the_lot_only_if_the_operator_vouches_for_it(plan):
    plan("[good]", "drift_check: {devices: 5}")
    with pytest.raises(InputError, match="not the short"):
        attended({3: use("open")}, {})
    assert (statuses(), read_lot("lot").passed) == ({"good": "pass"}, False)
    with pytest.raises(InputError, match="drift check failed"):
        attended({1: use("open")}, {1: "force"})
    assert statuses() == {"good": "error"}


@pytest.mark.slow
@pytest.mark.parametrize("part", ["standard: thru", "touchstone: line.s2p"])
def test_a_short_two_port_that_is_left_on_is_not_taken_for_drift(tmp_path, monkeypatch, part):
    monkeypatch.chdir(tmp_path)
    adapter = {"kind": "line", "impedance": "50 ohm", "delay": "10 ps"}
    write_bench(tmp_path, simulation={"devices": {"adapter": adapter}}, window={"points": 1024})
    write_line(tmp_path / "line.s2p", np.linspace(0, 40e9, 801), delay=20e-12, impedance=50)
    Path("plan.yaml").write_text(
        "bench: bench.yaml\ncalibration: {kit: ideal}\nports: 2\ndevices: [adapter]\n"
        f"outputs: {{reports: none}}\ndrift_check: {{devices: 5, {part}}}",
        encoding="utf-8",
    )
    operator = attended({7: use("adapter")}, {7: "redo"})
    assert "still connected" in operator.refusals(7)
    assert read_lot("lot").passed


def bullets(page):
    return re.findall(r"<li>(.*?)</li>", page, re.S)


def test_the_report_has_one_line_for_each_kind_of_doubt_that_touches_the_limits(plan, run):
    """The time base is stated to be poor, which spoils the top of the band and no impedance at 100 ps."""
    plan("[good, worn_1, worn_2, bad]", calibration="{kit: ideal}")
    shorted = "    worn_{0}: [{{kind: line, impedance: 5{0} ohm, delay: 500 ps}}, {{kind: short}}]\n"
    bench = Path("bench.yaml").read_text(encoding="utf-8") + shorted.format(1) + shorted.format(2)
    Path("bench.yaml").write_text(f"timebase_error: 8 ps\n{bench}", encoding="utf-8")
    result, page = run(), Path("lot/lot.html").read_text(encoding="utf-8")
    assert result.err.count("warning:") == 1
    (line,) = bullets(page)
    assert line.startswith("worn_1, worn_2: The line ends in a short")
    assert float(re.search(r"bare scope reads ([\d.]+)", page)[1]) == pytest.approx(50, abs=1.5)

    lot = read_lot("lot")
    for codes in (("drifting",), ()):  # a stored lot of format 2 has no codes
        devices = [
            replace(
                dut,
                attempts=(
                    replace(dut.latest[0], warnings=(f"{dut.serial} moved {n} ps.",), warning_codes=codes),
                ),
            )
            for n, dut in enumerate(lot.devices)
        ]
        (line,) = bullets(lot_page(replace(lot, devices=tuple(devices))))
        assert line.startswith("All 4 DUTs, for example: good moved")


def warms(mock):
    mock.warm(15)


@pytest.fixture
def unadapted(plan):
    """A bench whose cable shows no echo ahead of the plane, so that its drift is not followed."""
    physics = "  physics: {port1: {parts: [{kind: line, delay: 1 ns}]}}\n"
    Path("bench.yaml").write_text(Path("bench.yaml").read_text(encoding="utf-8") + physics, encoding="utf-8")
    with open_bench("bench.yaml") as bench:
        write_calibration(calibrate(bench, "ideal", one_port=True), "plain.ttcal")
    return partial(plan, calibration="plain.ttcal")


def test_a_refresh_lets_a_warmed_lot_go_on_and_resume(unadapted):
    unadapted("[good, bad]", "drift_check: {devices: 1, refresh: yes}")
    given = Path("plain.ttcal").read_bytes()
    operator, lot = attended({3: warms}, {}), read_lot("lot")
    assert operator.subjects == ["short", "good", *["short"] * 3, "bad", "short", "good", "short"]
    assert [[attempt.status for attempt in dut.attempts] for dut in lot.devices] == [
        ["error", "pass"],
        ["fail"],
    ]
    assert [check.passed for check in lot.drift_checks] == [True, False, True, True, True]
    longer = re.search(r"port 1 is ([\d.]+) ps longer", lot.drift_checks[2].message)
    assert float(longer[1]) == pytest.approx(1000 * 15 * 300e-6, abs=0.2)
    assert Path("plain.ttcal").read_bytes() == given

    unadapted("[good, bad, edge]", "drift_check: {devices: 1, refresh: yes}")
    assert attended({1: warms}, {}).subjects == ["short", "edge", "short"]
    assert read_lot("lot").devices[2].latest[0].calibration.startswith("calibration.ttcal")


def test_a_refresh_mends_no_other_fault_and_is_not_tried_for_ever(unadapted):
    unadapted("[good]", "drift_check: {devices: 1}")
    with pytest.raises(InputError, match="add `refresh: yes`"):
        attended({3: warms}, {})
    unadapted("[good]", "drift_check: {devices: 1, refresh: yes}")
    with pytest.raises(InputError, match="A refresh does not mend that"):
        attended({1: warms, 2: use("load")}, {})
    with pytest.raises(InputError, match=r"with 1 DUT\(s\) in doubt"):
        attended({1: warms, 5: warms}, {})
    assert statuses() == {"good": "error"}
