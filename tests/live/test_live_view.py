"""What the live view sends: pairs, distance, overlays, and what it will not give a verdict on."""

import base64
import json

import numpy as np
import pytest

from page_client import request

FOUR_PORTS = """
ports: [{channel: 1}, {channel: 2}, {channel: 3}, {channel: 4}]
device_length: 0.5 ns
sweeps: 2
window: {points: 2048}
simulation:
  seed: 1
  devices:
    pair: {kind: coupled_lines, differential: 85 ohm, common: 30 ohm, delay: 400 ps}
"""
PAIR_LIMITS = """
processing: {pairs: "1,2", rise_time: 50 ps}
limits:
  - impedance: {name: Zdiff, mode: differential, nominal: 100 ohm, tolerance: 50 %}
"""


def value_at(chart, x, trace=0):
    """`x` is in ps, mm or inches."""
    at = np.frombuffer(base64.b64decode(chart["at"]), "<f8") * (1000 if chart["x"]["unit"] == "ns" else 1)
    y = np.frombuffer(base64.b64decode(chart["traces"][trace]["y"]), "<f4")
    return np.interp(x, at, y)


def settled(tab, holds=lambda chart: True):
    return tab.wait("frame", lambda frame: frame and frame["averaged"] > 3 and holds(frame["charts"][0]))


@pytest.mark.slow
def test_a_pair_on_four_ports_in_both_modes(serve, tmp_path):
    (tmp_path / "four.yaml").write_text(FOUR_PORTS, encoding="utf-8")
    _, tab = serve(tmp_path / "four.yaml")
    tab.send("calibrate", name="four", kit="ideal", unattended=True)
    (dut,) = (choice["dut"] for choice in tab.wait("view")["duts"] if choice["label"] == "Pair 1,2 to 3,4")
    tab.send("view", dut=dut, rise_time=50e-12)
    impedance, _, magnitude = settled(tab, lambda chart: "Differential" in chart["title"])["charts"]
    assert value_at(impedance, 400) == pytest.approx(85, abs=0.7)
    assert [trace["label"] for trace in magnitude["traces"]] == ["Sdd11", "Sdd21", "Scd11", "Scd21"]
    tab.send("view", drive="cc22")
    assert value_at(
        settled(tab, lambda chart: "Common" in chart["title"])["charts"][0], 400
    ) == pytest.approx(30, abs=0.3)


def test_a_touchstone_file_lies_over_the_trace_against_distance(calibrated, folder):
    page, tab = calibrated
    rows = "".join(f"{step / 10} 0.2 0\n" for step in range(401))  # 75 ohm
    uploaded = request(f"{page.address}upload?name=../75.s1p", f"# GHz S RI R 50\n{rows}".encode())[1]
    tab.send("hold", file=json.loads(uploaded))
    tab.send("view", permittivity=4, against="metres", rise_time=50e-12)
    chart = settled(tab, lambda chart: chart["x"]["unit"] == "mm")["charts"][0]
    assert [trace["label"] for trace in chart["traces"]] == ["Live", "overlays/75.s1p"]
    assert value_at(chart, 30, trace=1) == pytest.approx(75, abs=0.1)
    tab.send("connect", device="narrow")
    chart = settled(tab, lambda chart: value_at(chart, 30) > 60)["charts"][0]
    assert value_at(chart, 60) == pytest.approx(56, abs=1)  # half way down, at the end of 400 ps at c/2
    tab.send("view", against="inches")
    chart = settled(tab, lambda chart: chart["x"]["unit"] == "in")["charts"][0]
    assert value_at(chart, 60 / 25.4) == pytest.approx(56, abs=1)
    tab.send("view", fmax=6e9)
    tab.wait("frame", lambda frame: 6 <= frame["charts"][2]["x"]["view"][1] < 6.5)
    for layout, count in (("impedance", 1), ("waveforms", 2), ("spectra", 4)):
        tab.send("view", layout=layout)
        assert (
            len(tab.wait("frame", lambda frame, layout=layout: frame["layout"] == layout)["charts"]) == count
        )


def test_no_clear_pass_rests_on_an_assumption_or_a_loose_connector(calibrated, folder):
    def verdict():
        return tab.wait("frame", lambda frame: frame and frame["verdict"])["verdict"]

    _, tab = calibrated
    tab.send("view", limits="coupons.yaml")
    assert [(line["status"], line["marginal"]) for line in verdict()["lines"]] == [
        ("pass", False),
        ("pass", False),
    ]

    tab.send("connect", device="good", loose=True)
    assert tab.wait("frame", lambda frame: frame["averaged"] == 1)["verdict"] is None

    (folder / "pair.yaml").write_text(PAIR_LIMITS, encoding="utf-8")
    tab.send("connect", device="load")
    tab.send("view", limits="pair.yaml")
    frame = settled(tab, lambda chart: "Differential" in chart["title"])
    assert value_at(frame["charts"][0], 100) == pytest.approx(100, abs=1)
    assert verdict()["status"] == "error"
    assert "Only one line" in frame["warnings"][0]
