"""Captures on which a bad DUT would pass if a doubt were lost."""

import numpy as np
import pytest

import ttrecs_daq as tt
from ttrecs_mocks import Line

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
FIFTY = [{"impedance": {"nominal": 50, "tolerance": "10 %"}}]
EDGE = tt.Processing(rise_time=100e-12)


def test_a_doubtful_load_spoils_every_result_until_it_is_settled(cases, ttrecs, tmp_path):
    folder = cases / "doubtful-load"

    def judged(*options):
        run = ttrecs(
            "calibrate",
            "--from",
            folder / "std",
            "--kit",
            "ideal",
            "-o",
            tmp_path / "c",
            "--overwrite",
            *options,
        )
        assert "the bare scope reads 55.9" in run.out
        run = ttrecs(
            "correct", folder / "dut.csv", "--cal", tmp_path / "c.ttcal", "-o", tmp_path, "--overwrite"
        )
        assert "the bare scope reads 55.9" in run.out
        return tt.judge(tmp_path / "dut.ttmeas", FIFTY), run

    verdict, run = judged()
    assert (verdict.status, [doubt.code for doubt in verdict.diagnostics]) == ("error", ["wrong-load"])
    assert "--load-resistance" in run.err
    assert "see the warnings" in run.out
    assert "'load' is in doubt" in (tmp_path / "dut.s1p").read_text(encoding="utf-8")

    verdict, run = judged("--load-resistance", "56ohm")
    assert (verdict.status, verdict.diagnostics, run.err) == ("fail", (), "")
    assert verdict.limits[0].mean == pytest.approx(58, abs=0.3)

    verdict, _ = judged("--trust", "load")
    assert (verdict.status, verdict.diagnostics[0].severity) == ("pass", "note")
    assert tt.calibrate_from(tmp_path / "c.ttcal").trusted == ("load",)
    assert (
        "no standard 'lode'"
        in ttrecs("calibrate", "--from", tmp_path / "c.ttcal", "--trust", "lode", "-o", tmp_path / "d").err
    )


def test_each_port_is_held_against_the_window_by_itself(cases, reference):
    calibration = tt.calibrate_from(reference / "four-port", reference / "four-port" / "kit.yaml")

    def statuses(**processing):
        with pytest.warns(tt.TtrecsWarning, match="from ports? (2 and )?4 no step"):
            lines = tt.correct(
                calibration, cases / "line-beyond-window" / "dut.csv", processing=tt.Processing(**processing)
            )
        masks = [{"mask": {"parameter": f"S{port}{port}", "to": "3 GHz", "max": "-3 dB"}} for port in "1234"]
        return [limit.status for limit in tt.judge(lines, masks).limits]

    assert statuses() == ["pass", "error", "pass", "error"]
    assert statuses(terminated=(2,)) == ["pass", "pass", "pass", "error"]


def test_the_fixture_serves_as_a_bench(ttrecs_sim):
    sim = ttrecs_sim("tek8000", devices={"wide": Line(40, 300e-12), "narrow": Line(60, 300e-12)})
    calibration = tt.calibrate(sim, "ideal")
    assert tt.verify(sim, calibration).holds
    sim.connect("narrow")
    with tt.open_bench(sim) as bench:
        profile = tt.measure(bench, calibration, "SN 1").impedance()
    assert np.interp(300e-12, profile.time, profile.peeled) == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ([], "no limits"),
        ([{"impedance": {"nominal": 50}}], r"limits\[1\].impedance: give nominal and tolerance"),
        ([{"impedence": {}}], "impedance"),
        (FIFTY[0], "a list"),
        ([{"impedance": {"max": 55, "where": {"layer": "L3"}}}], "No limit applies"),
    ],
)
def test_bad_limits_are_named(cases, limits, words):
    folder = cases / "cable-60-ohm"
    with pytest.raises(tt.InputError, match=words):
        tt.judge(tt.correct(tt.calibrate_from(folder / "std", "ideal"), folder / "dut.csv"), limits)
