"""What a lot records for the customer, and judging it again."""

import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from lots.lot_tools import LIMITS, quits, rows, scripted, statuses
from ttrecs_daq import InputError, judge_lot, load_measurement, read_lot
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.lots.charts import histograms
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.sequence import read_limits
from ttrecs_daq.lots.statistics import summed_up

LAYERS = """limits:
  - impedance: {nominal: 50 ohm, tolerance: 10 %, where: {layer: [L1, L8]}}
  - impedance: {nominal: 60 ohm, tolerance: 5 %, where: {Layer: l3}}
"""
# What Jenkins' junit-10.xsd allows of the elements that a lot uses: attributes, and children.
JUNIT = {
    "testsuites": ("name time tests failures errors", "testsuite"),
    "testsuite": ("name time tests failures errors skipped timestamp", "properties testcase system-out"),
    "properties": ("", "property"),
    "property": ("name value", ""),
    "testcase": ("name time classname", "skipped error failure system-out"),
    "system-out": ("", ""),
} | dict.fromkeys(("skipped", "error", "failure"), ("type message", ""))

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def test_records_and_columns_stay_text_in_every_file(plan, run):
    write("list.csv", "Serial,Layer,Status\ngood,L1,=new\nbad,L3,<b>\nedge,L3,\nendless,L8,\n")
    plan("list.csv", "records: {Customer: <i>Müller</i>, part number: 007, work_order: draft}", limits=LAYERS)
    done = run("--operator", "Ana", "--work-order", "=W1")
    assert statuses() == {"good": "pass", "bad": "pass", "edge": "fail", "endless": "error"}
    assert "good: PASS. Z1 30 % to 70 % (layer L1 or L8): mean 51.0" in done.out
    records = {"customer": "<i>Müller</i>", "part_number": "007", "work_order": "=W1", "operator": "Ana"}
    assert read_lot("lot").records == records
    row = rows()[0]
    assert [row[key] for key in ("status", "listed status", "layer", "work_order", "operator")] == [
        "pass",
        "'=new",
        "L1",
        "'=W1",
        "Ana",
    ]
    assert load_measurement(Path("lot", row["archive"])).provenance.records == records | {
        "layer": "L1",
        "status": "=new",
    }
    page = Path("lot/lot.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("&lt;i&gt;Müller", "Status: &lt;b&gt;", "claim no conformance"))
    root = ElementTree.parse("j.xml").getroot()
    assert records.items() <= {(entry.get("name"), entry.get("value")) for entry in root.iter("property")}
    for element in root.iter():
        attributes, children = (set(names.split()) for names in JUNIT[element.tag])
        assert set(element.attrib) <= attributes
        assert {child.tag for child in element} <= children


def test_a_resumed_lot_keeps_its_records_and_names_each_operator(plan, run):
    plan("[A, B]")
    with pytest.raises(KeyboardInterrupt):
        scripted({2: quits}, records={"operator": "Ana", "work_order": "W1"})
    assert "has the work order 'W1', not 'W2'" in run("--work-order", "W2").err
    seen = []
    scripted(records={"operator": "Bo"}, on_result=lambda *both: seen.append(both))
    assert read_lot("lot").records == {"work_order": "W1", "operator": "Ana, Bo"}
    assert [row["operator"] for row in rows()] == ["Ana", "Bo"]
    ((device, lot),) = seen
    assert (device, lot.counts["pass"]) == (read_lot("lot").devices[1], 2)


def test_a_layer_without_a_limit_or_one_that_has_changed_is_refused(plan, run):
    plan("[{serial: good, layer: L 1}]", limits=LAYERS + "  - delay: {parameter: S11, max: 1 ns}")
    assert "No impedance limit applies to 'good', layer 'L 1'" in run().err
    plan("[{serial: good, layer: L1}]", limits=LAYERS)
    assert run().status == 0
    plan("[{serial: good, layer: L3}]", limits=LAYERS)
    assert "judged by other limits" in run().err
    assert run("--retest", "good").status == 1


def test_a_coupon_much_shorter_than_the_rest_is_pointed_out(plan, run):
    plan("[good, cut, edge, absent]")
    assert "cut passed, but its line is 40% shorter" in run().err
    assert read_lot("lot").statistics[0].readings == pytest.approx((51, 51, 54.8), abs=0.1)


def test_judge_leaves_the_stored_lot_as_it_was(plan, run, ttrecs):
    plan("[good, bad, edge]")
    run("--customer", "Acme")
    before = {path: path.read_bytes() for path in Path("lot").rglob("*") if path.is_file()}
    for name in ("bench.yaml", "one.ttcal"):
        Path(name).unlink()
    plan("[good, bad, edge]", limits="limits: [impedance: {min: 53 ohm}]", reports="failed")
    done = ttrecs(
        "judge", "lot", "--sequence", "plan.yaml", "-o", "new", "--work-order", "W2", "--junit", "j.xml"
    )
    assert (done.status, statuses("new")) == (1, {"good": "fail", "bad": "pass", "edge": "pass"})
    assert "bad: PASS" in done.out
    assert {path: path.read_bytes() for path in Path("lot").rglob("*") if path.is_file()} == before
    judged = read_lot("new")
    assert (judged.records, judged.simulated) == ({"customer": "Acme", "work_order": "W2"}, True)
    assert judged.devices[0].latest[0].time == read_lot("lot").devices[0].latest[0].time
    assert Path("new", judged.devices[0].latest[0].files["html"]).is_file()
    for folder, cause in (("new", "holds a lot already"), ("lot", "must stay"), ("lot/sub", "must stay")):
        with pytest.raises(InputError, match=cause):
            judge_lot("lot", "plan.yaml", folder)
    with pytest.raises(InputError, match="must stay"):
        judge_lot("lot", "plan.yaml", "other", junit="lot/junit.xml")


def test_judge_gives_no_verdict_without_a_trusted_archive(plan):
    plan("[A, B, C, D]", "drift_check: {devices: 3}")
    with pytest.raises(InputError, match="drift check failed"):
        scripted({7: lambda mock: mock.connect("worn")})
    Path("lot/devices/A/1/A.ttmeas").unlink()
    shutil.copy("lot/devices/C/1/C.ttmeas", "lot/devices/B/1/B.ttmeas")
    write("limits.yaml", f"{LIMITS}\nmarginal: fail\noutputs: {{reports: none}}")
    lot = judge_lot("lot", "limits.yaml", "new")
    assert statuses("new") == {"A": "error", "B": "error", "C": "pass", "D": "error"}
    assert (lot.devices[2].latest[0].rise_time, lot.passed) == (100e-12, False)
    assert str(Path.cwd()) not in lot_page(
        replace(lot, stopped=f"{Path.cwd() / 'lot.csv'} cannot be written")
    )


def test_a_sequence_s_guard_band_holds_for_limits_without_their_own(plan):
    plan(
        "[A]",
        "marginal: fail",
        limits="limits: [impedance: {min: 1}, vswr: {to: 1 GHz, max: 2, marginal: pass}]",
    )
    assert [limit.marginal for limit in read_limits("plan.yaml").criteria.limits] == ["fail", "pass"]


@pytest.mark.parametrize(("lower", "upper", "cpk"), [(45, 55, 4 / 6), (45, None, 6 / 6), (None, 50, -1 / 6)])
def test_cpk_and_the_histogram(lower, upper, cpk):
    bounds = (Bound(start=0, stop=1, lower=lower, upper=upper),)
    blank = LimitResult(name="Z", kind="impedance", parameter="11", status="pass", unit="ohm", bounds=bounds)
    statistic = summed_up(
        [replace(blank, value=ohms + 1, mean=ohms) for ohms in (49.0, 49.0, 51.0, 53.0, 53.0)], []
    )
    assert (statistic.mean, statistic.deviation, statistic.cpk) == pytest.approx((51, 2, cpk))
    bars = histograms([statistic])[0].traces[0]
    assert [np.interp(ohms, bars.x, bars.y) for ohms in (47, 49.01, 51.01, 53.01)] == [0, 2, 1, 2]


def test_judge_warns_of_a_lost_delay_and_of_what_its_limits_doubt(plan, run, ttrecs):
    plan("[good]")
    sequence = Path("plan.yaml").read_text(encoding="utf-8")
    write("plan.yaml", sequence.replace("{rise_time:", "{delay1: 20 ps, rise_time:"))
    run()
    limits = "limits: [impedance: {min: 45 ohm, from: 400 ps, to: 500 ps}]\noutputs: {reports: none}"
    write("kept.yaml", limits)
    write("lost.yaml", f"{limits}\nprocessing: {{rise_time: 100 ps}}")
    kept, lost = (
        ttrecs("judge", "lot", "--sequence", f"{name}.yaml", "-o", name) for name in ("kept", "lost")
    )
    assert ("good: The edge is too slow" in kept.err, "delay1" in kept.err) == (True, False)
    assert "processed with delay1" in lost.err
