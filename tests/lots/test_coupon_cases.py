"""Coupons that a guessed launch, a ringing record or an open trace could get past their limits."""

from pathlib import Path

import pytest

from lots.lot_tools import rows
from ttrecs_daq import judge_lot, load_measurement, run_sequence
from ttrecs_daq.lots.charts import overlays

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def run(cases, name, folder):
    text = (cases / "coupons" / name).read_text(encoding="utf-8")
    text = text.replace("bench.yaml", (cases / "coupons" / "bench.yaml").as_posix())
    (folder / name).write_text(text + "outputs: {reports: none}", encoding="utf-8")
    return run_sequence(folder / name, folder / "lot", junit=folder / "junit.xml")


@pytest.fixture(scope="module")
def one_port(cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("coupons")
    return folder, {device.serial: device.latest[0] for device in run(cases, "one-port.yaml", folder).devices}


def test_a_flaw_is_not_taken_for_the_launch(one_port):
    _, attempts = one_port
    assert [attempts[name].status for name in ("good", "flaw-28-to-42", "flaw-20-to-40")] == [
        "pass",
        "fail",
        "fail",
    ]
    assert [attempts[name].limits[0].value for name in ("flaw-28-to-42", "flaw-20-to-40")] == pytest.approx(
        [62, 70], abs=0.3
    )
    assert "ends in a short" in " ".join(attempts["shorted"].warnings)


def test_copper_reads_high_unless_it_is_read_at_the_launch(one_port, tmp_path):
    folder, attempts = one_port
    plain = [attempts[name] for name in ("copper-53", "copper-43.5")]
    assert [attempt.status for attempt in plain] == ["fail", "pass"]
    assert [attempt.limits[0].value for attempt in plain] == pytest.approx([56.6, 45.3], abs=0.2)

    limit = "{nominal: 50 ohm, tolerance: 10 %, reading: launch, end: open}"
    (tmp_path / "l.yaml").write_text(
        f"limits: [impedance: {limit}]\noutputs: {{reports: none}}", encoding="utf-8"
    )
    lot = judge_lot(folder / "lot", tmp_path / "l.yaml", tmp_path / "judged")
    results = {device.serial: device.latest[0].limits[0] for device in lot.devices}
    assert [results[name].value for name in ("copper-53", "copper-43.5")] == pytest.approx(
        [53, 43.5], rel=0.003
    )
    assert results["copper-53"].mean == pytest.approx(plain[0].limits[0].mean)
    assert [name for name, result in results.items() if result.status == "pass"] == [
        "good",
        "copper-53",
        "not-on-the-bench",
    ]
    assert (results["shorted"].status, results["shorted"].fault) == ("fail", "short")


def test_every_result_names_the_simulation_and_the_stand_in(one_port):
    folder, attempts = one_port
    assert {name: attempt.stand_in for name, attempt in attempts.items() if attempt.stand_in} == {
        "not-on-the-bench": "good"
    }
    assert [(row["simulated"], row["stand_in"]) for row in rows(folder / "lot/lot.csv")[-2:]] == [
        ("yes", ""),
        ("yes", "good"),
    ]
    assert rows(folder / "lot/lot.statistics.csv")[0]["simulated"] == "yes"
    for name in ("junit.xml", "lot/lot.html"):
        text = (folder / name).read_text(encoding="utf-8").replace("&#39;", "'")
        assert "SIMULATED" in text
        assert "'good' for 'not-on-the-bench'" in text
    assert '"simulated": true, "stand_in": "good"' in max((folder / "lot/log").iterdir()).read_text(
        encoding="utf-8"
    )
    assert (
        load_measurement(folder / "lot" / attempts["not-on-the-bench"].files["ttmeas"]).provenance.stand_in
        == "good"
    )


def test_ringing_is_an_error_and_open_coupons_are_only_counted(cases, tmp_path):
    lot = run(cases, "two-port.yaml", tmp_path)
    assert [device.status for device in lot.devices] == ["pass", "error", "fail", "fail"]
    assert lot.devices[1].latest[0].limits[1].status == "error"
    assert [device.latest[0].fault for device in lot.devices] == [None, None, "open", "open"]
    impedance, loss = lot.statistics
    assert (impedance.failed, impedance.broken, loss.failed, loss.broken) == (2, 2, 2, 2)
    assert 49 < impedance.minimum <= impedance.maximum < 53
    assert loss.minimum > -2
    charts = {chart.title: chart.y for chart in overlays(lot)}
    assert (charts["Impedance from port 1"].high < 80, charts["S21"].low > -15) == (True, True)
    for name in ("lot.html", "lot.json"):
        text = Path(tmp_path, "lot", name).read_text(encoding="utf-8")
        assert not any(folder.name in text for folder in (cases, tmp_path))
