"""What the page does in place of a terminal: sequences, doubts, gates, fixtures, checks and downloads."""

import base64
import json
import re
import time

import numpy as np
import pytest
import yaml

import ttrecs_mocks as mocks
from page_client import request
from ttrecs_daq import load_calibration, load_measurement, read_touchstone
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.waits import Waits
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.lots.sequence import read_sequence

BY_HAND = """
# Agreed with the customer.
Bench: sim
calibration: {kit: ideal}
devices: [{serial: 007, Layer: L3}]
ports: 2
reverse: symmetric
repeats: 2
processing: {Rise time: 50 ps, velocity_factor: 0.5, delay1: 10 ps}
limits:
  - Impedance: {nominal: 50 ohm, tolerance: 10 %, profile: apparent}
"""


def judged(tab, holds):
    """The first verdict from now on of which that holds."""
    count = tab.counts["frame"]

    def is_wanted(frame):
        return tab.counts["frame"] > count and frame and frame["verdict"] and holds(frame["verdict"])

    return tab.wait("frame", is_wanted)["verdict"]


def values(chart, trace=0):
    return np.frombuffer(base64.b64decode(chart["traces"][trace]["y"]), "<f4")


def test_an_edited_sequence_keeps_what_the_form_does_not_show(calibrated, folder):
    _, tab = calibrated
    (folder / "line").mkdir()
    (path := folder / "line" / "own.yaml").write_text(BY_HAND, encoding="utf-8")
    rows = "".join(f"{ghz} 0 0 1 {-3.6 * ghz} 1 {-3.6 * ghz} 0 0\n" for ghz in range(61))  # 10 ps
    (folder / "launch.s2p").write_text(f"# GHz S MA R 50\n{rows}", encoding="utf-8")
    before = read_sequence(path)
    tab.send("edit", file="line/own.yaml")
    sequence = tab.wait("draft")["sequence"]
    sequence["limits"][0]["impedance"]["tolerance"] = "ten"
    tab.send("draft", sequence=sequence)
    assert tab.wait("draft", lambda draft: draft["problem"])["problem"].startswith("Limit 1 (impedance), tol")
    tab.send("save_sequence", name="own")
    tab.notice("not saved")
    assert path.read_text(encoding="utf-8") == BY_HAND

    sequence["limits"][0]["impedance"]["tolerance"] = "1 %"
    tab.send("draft", sequence=sequence)
    tab.send("view", rise_time=80e-12, gate=[0, 1e-9], fixtures=["", "launch.s2p", "", ""], terminated=[2])
    verdict = judged(tab, lambda verdict: verdict["status"] == "fail")  # the line is of 51 ohm
    assert re.fullmatch(r"49\.50\sΩ to 50\.50\sΩ", verdict["lines"][0]["allowed"])
    tab.send("save_sequence", name="own")
    tab.notice("is saved")
    after = read_sequence(path)
    assert (after.listed, after.repeats, after.kind) == (before.listed, 2, "symmetric")
    assert (after.criteria.limits[0].range, after.criteria.limits[0].profile) == ((49.5, 50.5), "apparent")
    used = after.processing.built
    assert [used.rise_time, used.delay_at(1), used.gate[1], used.fixture_at(2).delay] == pytest.approx(
        [80e-12, 10e-12, 1e-9, 10e-12], rel=1e-3, abs=0
    )
    assert (used.speed, used.terminated) == (pytest.approx(before.processing.built.speed), (2,))
    assert (folder / "line" / "own.yaml.old").read_text(encoding="utf-8") == BY_HAND

    tab.send("edit")
    tab.send("save_sequence", name="coupons")
    tab.notice("coupons.yaml is there already")


def test_a_verdict_is_given_only_under_the_sequences_settings(calibrated, folder):
    _, tab = calibrated
    for change, named in (
        ({"rise_time": 400e-12}, "rise time"),
        ({"gate": [0, 1e-9]}, "gate"),
        ({"terminated": [1]}, "terminated ports"),
        ({"dut": {"ports": [1]}}, "choice of DUT"),
    ):
        tab.send("view", limits="coupons.yaml")
        judged(tab, lambda verdict: verdict["status"] == "pass")
        tab.send("view", **change)
        assert named in judged(tab, lambda verdict: verdict["status"] == "error")["lines"][0]["text"]
    tab.send("measure", name="first")
    assert "It has no verdict" in tab.notice("first is measured")["text"]

    tab.send("measure", name="second")  # with the first still on
    assert tab.question()["choices"][0] == ["redo", "Redo"]
    assert "first" in tab.state["job"]["findings"][0]["text"]
    tab.answer("accept")
    tab.notice("second is measured")
    assert any("first" in text for text in load_measurement(folder / "second.ttmeas").warnings)


def test_held_traces_keep_their_dut_and_the_live_trace_can_be_downloaded(calibrated, tmp_path):
    page, tab = calibrated
    tab.send("view", dut={"ports": [1, 2], "symmetric": True}, layout="delay", fmax=5e9)
    frame = tab.wait("frame", lambda frame: frame and frame["layout"] == "delay" and frame["averaged"] > 3)
    assert np.nanmedian(values(frame["charts"][0])) == pytest.approx(400, abs=3)

    assert "live.s2p" in dict(json.loads(request(f"{page.address}downloads")[1]))
    text = request(f"{page.address}downloads?file=live.s2p")[1]
    assert ("SIMULATED" in text, "not a saved measurement" in text) == (True, True)
    (tmp_path / "live.s2p").write_text(text, encoding="utf-8")
    table = read_touchstone(tmp_path / "live.s2p")
    assert np.abs(table.s[:, 1, 0] - np.exp(-2j * np.pi * table.frequency * 400e-12)).max() < 0.04

    def held(count):
        frame = tab.wait("frame", lambda frame: frame and len(frame["charts"]) == count)
        return values(next(chart for chart in frame["charts"] if chart["title"] == "Reflection"), trace=1)

    tab.send("hold")
    tab.send("rename", label="Held 1", name="Before rework")
    tab.send("view", layout="spectra")
    as_two_port = held(4)
    tab.send("view", dut={"ports": [1]})
    assert np.array_equal(held(2), as_two_port)
    assert [one["label"] for one in tab.state["view"]["held"]] == ["Before rework"]

    picture = request(f"{page.address}downloads?of=stored.ttcal&file=stored.waveforms.png")
    assert picture[1][1:4] == "PNG"
    assert request(f"{page.address}downloads?of=coupons.yaml")[0] == 400


@pytest.mark.slow
def test_a_scope_is_checked_and_its_doubtful_load_settled_with_a_meter(serve, folder):
    parts = {
        "worn": mocks.Load(resistance=54.0),
        "coupon": mocks.Chain([mocks.Line(58.0, 500e-12), mocks.Open()]),
    }
    parts["moved"] = mocks.Chain([mocks.Line(50.0, 8e-12), mocks.Short()])
    (folder / "z.yaml").write_text(
        "limits: [impedance: {nominal: 50 ohm, tolerance: 10 %}]", encoding="utf-8"
    )
    with mocks.Simulation(devices=parts) as mock:
        _, tab = serve(None)
        tab.send("check", resource="COM3")
        tab.notice("COM3")
        mock.connect("short")
        tab.send("check", resource=mock.resource, steps="1")
        assert tab.wait("check", lambda check: check and check["status"] != "running")["status"] == "ok"
        assert (
            yaml.safe_load((folder / "scope.yaml").read_text(encoding="utf-8"))["resource"] == mock.resource
        )

        tab.send("calibrate", name="worn", kit="ideal")
        for part in ("short", "open", "worn"):
            tab.question()
            mock.connect(part)
            tab.answer("capture")
        assert tab.question()["choices"][0][0] == "redo"
        tab.answer("accept")
        assert tab.wait("calibration")["doubted"] == ["load"]
        mock.connect("coupon")
        tab.send("view", limits="z.yaml")
        text = judged(tab, bool)["lines"][0]["text"]
        assert ("cannot be trusted" in text, "“Load's resistance”" in text, "--" in text) == (
            True,
            True,
            False,
        )

        tab.send("settle", load_resistance=54.0, meter_accuracy=0.05)
        tab.wait("calibration", lambda made: made["file"] == "worn-metered.ttcal" and not made["doubted"])
        tab.send("view", limits="z.yaml")
        line = judged(tab, lambda verdict: verdict["status"] == "fail")["lines"][0]
        assert float(re.search(r"mean ([\d.]+)", line["text"])[1]) == pytest.approx(58, abs=0.4)
        assert load_calibration(folder / "worn.ttcal", quiet=True).kit.load.resistance == 50

        def verified(part):
            count = tab.counts["verification"]
            tab.send("verify", against="short")
            tab.question()
            mock.connect(part)
            tab.answer("capture")
            return tab.wait("verification", lambda _: tab.counts["verification"] > count)["holds"]

        assert not verified("moved")
        mock.connect("coupon")
        assert (
            "no longer holds" in judged(tab, lambda verdict: verdict["status"] == "error")["lines"][0]["text"]
        )
        tab.send("edit", file="z.yaml")
        tab.send("save_sequence", name="z")
        tab.send("lot", sequence="z.yaml", name="lot")
        tab.notice("The lot is not started")
        assert verified("short")


@pytest.mark.slow
def test_a_calibration_is_refreshed_after_its_cables_have_warmed(serve, folder, tmp_path):
    with mocks.Simulation() as mock:
        (tmp_path / "real.yaml").write_text(f"resource: {mock.resource}\nsweeps: 2", encoding="utf-8")
        _, tab = serve(tmp_path / "real.yaml", traces=False)

        def capture(*parts):
            for part in parts:
                tab.question()
                mock.connect(part)
                tab.answer("capture")

        tab.send("calibrate", name="cold", kit="ideal")
        capture("short", "open", "load", "thru")
        tab.answer("accept")
        tab.wait("calibration")
        mock.warm(20)
        plan = "bench: sim\ncalibration: cold.ttcal\ndevices: [a]\nports: 2\ndrift_check: {devices: 5}"
        (folder / "plan.yaml").write_text(plan, encoding="utf-8")
        tab.send("lot", sequence="plan.yaml", name="lot")
        capture("thru")
        assert "failed a lot's drift check" in tab.wait("verification")["text"]
        tab.send("refresh")
        capture("short", "thru")
        tab.notice("ps longer")
        assert (tab.state["calibration"]["file"], tab.state["verification"]) == ("cold-refreshed.ttcal", None)
        tab.send("verify")
        capture("thru")
        assert tab.wait("verification")["holds"]


@pytest.mark.slow
def test_a_lines_model_gives_the_live_trace_its_loss_aware_profile(calibrated, folder):
    _, tab = calibrated
    (folder / "line.yaml").write_text("{dk: 4, df: 0.002, skin_loss: 0.3 dB/m}", encoding="utf-8")
    tab.send("view", line="line.yaml", limits="")
    frame = tab.wait("frame", lambda frame: frame["averaged"] > 3 and frame["charts"][0]["traces"][1:])
    assert frame["charts"][0]["traces"][1]["label"] == "Loss-aware"
    assert np.nanmedian(values(frame["charts"][0], trace=1)) == pytest.approx(51, abs=0.3)


def test_messages_name_the_pages_controls():
    assert for_page("Check the label; --retest measures a DUT again.").endswith(
        "“Retest” measures a DUT again."
    )
    assert (
        for_page("Run `ttrecs verify x.ttcal`, or give --window.")
        == "Run “Verify”, or give --window in a terminal."
    )
    assert for_page("A--b is a serial") == "A--b is a serial"


def test_a_wait_is_expected_to_take_as_long_as_its_pace_or_the_last_one(monkeypatch):
    board, posted, clock = Board(), [], [0.0]
    monkeypatch.setattr(board, "post", lambda _, message: posted.append(message))
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    waits = Waits(board)
    waits.begin("Judging")
    assert posted[-1]["left"] is None
    for clock[0], done in ((3.0, 10), (5.0, 30)):
        waits.averaging(done, 100, may_end_early=False)
    assert posted[-1]["left"] == pytest.approx(7)
    waits.begin("Judging")
    assert posted[-1]["left"] == 3
