from pathlib import Path

import pytest

from rigs import captured, standards_of
from ttrecs_daq import Calibration, Measurement, Processing, read_lot
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import LimitEntry
from ttrecs_mocks import Bench, Chain, CoupledLines, Open, Rig, Short

PS = 1e-12
WINDOW = {"interval": 8 * PS, "points": 768, "averages": 1024}
DIFFERENTIAL = {"mode": "differential", "nominal": "100 ohm", "tolerance": "10 %"}

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


@pytest.fixture(scope="module")
def near_end():
    """Measures a pair's near end on the bench with one step."""
    rig = Rig(Bench(), seed=1)
    calibration = Calibration(standards_of(rig, **WINDOW))

    def measure(*parts):
        captures = (captured(rig, Chain(parts), reversed=reversed, **WINDOW) for reversed in (False, True))
        return Measurement(calibration, *captures, processing=Processing(rise_time=80 * PS, pairs=((1, 2),)))

    return measure


def judged(measurement, **entry):
    return judge(measurement, [LimitEntry.model_validate(entry).limit]).limits[0]


def test_a_pair_s_modes_and_skew_from_one_end(near_end):
    pair = near_end(CoupledLines(88, 28, 500 * PS), Open())
    differential = judged(pair, impedance=DIFFERENTIAL | {"end": "open"})
    assert (differential.status, differential.value) == ("fail", pytest.approx(88, abs=0.3))
    assert (differential.bounds[0].start, differential.bounds[0].stop) == pytest.approx(
        (300 * PS, 700 * PS), abs=8 * PS
    )
    common = judged(pair, impedance={"mode": "common", "min": "25 ohm"})
    assert (common.status, common.mean) == ("pass", pytest.approx(28, abs=0.2))
    skew = judged(near_end(CoupledLines(100, 25, 500 * PS, skew=5 * PS), Open()), skew={"max": "4 ps"})
    assert (skew.status, skew.value) == ("fail", pytest.approx(5 * PS, abs=0.5 * PS))
    assert judged(pair, impedance={"min": "40 ohm"}).status == "pass"  # its other line is no far end


def test_a_lossy_pair_is_read_at_its_launch(near_end):
    pair = near_end(CoupledLines(100, 30, 700 * PS, resistance=2, skin=4), Open())
    result = judged(pair, impedance=DIFFERENTIAL | {"reading": "launch"})
    assert (result.value, result.mean > 103) == (pytest.approx(100, rel=0.005), True)


def test_a_shorted_pair_fails(near_end):
    result = judged(
        near_end(CoupledLines(100, 30, 500 * PS), Short()), impedance=DIFFERENTIAL | {"end": "open"}
    )
    assert (result.status, result.fault) == ("fail", "short")


def test_a_pair_with_one_line_broken_behind_the_zone_fails(near_end):
    result = judged(near_end(CoupledLines(100, 25, 480 * PS, skew=140 * PS), Open()), impedance=DIFFERENTIAL)
    assert (result.status, result.fault) == ("fail", "open")
    assert "at port 1" in result.message


@pytest.mark.slow
def test_a_lot_of_pairs_on_four_ports(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench.yaml").write_text(
        """
        ports: [{channel: 1}, {channel: 2}, {channel: 3}, {channel: 4}]
        device_length: 600 ps
        averages: 256
        sweeps: 2
        window: {points: 512}
        simulation:
          seed: 2
          devices:
            even: {kind: coupled_lines, differential: 96 ohm, common: 28 ohm, delay: 400 ps}
            skewed: {kind: coupled_lines, differential: 104 ohm, common: 28 ohm, delay: 400 ps, skew: -8 ps}
        """,
        encoding="utf-8",
    )
    Path("pairs.yaml").write_text(
        """
        bench: bench.yaml
        calibration: {kit: ideal}
        devices: [even, skewed]
        ports: 4
        processing: {rise_time: 80 ps, pairs: "1,2:3,4"}
        limits:
          - impedance: {mode: differential, port: 2, nominal: 100 ohm, tolerance: 10 %}
          - mask: {parameter: Sdd21, to: 4 GHz, min: -1 dB}
          - delay: {mode: differential, nominal: 400 ps, tolerance: 5 %}
          - mask: {parameter: Scd21, to: 4 GHz, max: -25 dB}
          - skew: {max: 5 ps}
        outputs: {reports: none}
        """,
        encoding="utf-8",
    )
    assert ttrecs("run", "pairs.yaml", "--yes", "-o", "lot").status == 1
    even, skewed = (device.latest[0] for device in read_lot("lot").devices)
    assert (even.status, even.limits[0].mean) == ("pass", pytest.approx(96, abs=0.4))
    assert [result.status for result in skewed.limits] == ["pass", "pass", "pass", "fail", "fail"]
    # Mode conversion is sin(pi f skew).
    assert skewed.limits[3].value == pytest.approx(-20, abs=0.6)
    assert skewed.limits[4].value == pytest.approx(-8 * PS, abs=0.5 * PS)
    assert {"s4p", "mixed.ts"} <= set(skewed.files)
    assert "Differential impedance from pair 2" in Path("lot/lot.html").read_text(encoding="utf-8")


def test_crosstalk_has_no_delay(near_end):
    result = judged(near_end(CoupledLines(80, 40, 500 * PS)), delay={"max": "300 ps"})
    assert (result.status, "is crosstalk" in result.message) == ("error", True)
