"""Averaging only as long as needed: `averages: auto` in a lot, and `until` for one DUT."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.bench_tools import Scripted, line_s, use, write_bench
from lots.lot_tools import rows
from ttrecs_daq import (
    InputError,
    Processing,
    TtrecsWarning,
    calibrate,
    load_calibration,
    load_measurement,
    measure,
    open_bench,
    run_sequence,
)
from ttrecs_daq.correction.uncertainty.own_noise import radii_by_source, with_wider_noise

quietly = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
TO_6_GHZ = Processing(fmax=6e9)


def run_counting(monkeypatch, actions=None):
    """Runs plan.yaml, and returns the lot and how many waveforms the scope has averaged for each DUT."""
    with open_bench("bench.yaml") as bench:
        operator, acquire, averaged = Scripted(bench, actions), bench.scope.acquire, {}

        def counting(*arguments, **options):
            taken, subject = acquire(*arguments, **options), operator.subjects[-1]
            averaged[subject] = averaged.get(subject, 0) + taken.settings.averages
            return taken

        monkeypatch.setattr(bench.scope, "acquire", counting)
        lot = run_sequence("plan.yaml", "lot", operator, bench=bench)
    assert operator.counts[-1][0] == operator.counts[-1][1]  # the bar is not left hanging
    return lot, averaged


def add_devices(**devices):
    with Path("bench.yaml").open("a", encoding="utf-8") as file:
        for name, ohms in devices.items():
            file.write(
                f"    {name}: [{{kind: line, impedance: {ohms} ohm, delay: 500 ps}}, {{kind: open}}]\n"
            )


@quietly
def test_clear_duts_stop_early_and_a_marginal_one_gets_the_benchs_averages_and_no_more(plan, monkeypatch):
    plan("[good, bad, close, absent, endless]", "averages: auto")
    add_devices(close=55)
    lot, averaged = run_counting(monkeypatch)
    assert averaged == {"good": 16, "bad": 16, "close": 128, "absent": 16, "endless": 128}
    assert [int(row["averages"]) for row in rows()] == list(averaged.values())
    assert [row["status"] for row in rows()[:2]] == ["pass", "fail"]
    assert [device.marginal for device in lot.devices[:3]] == [False, False, True]


@quietly
def test_a_dut_that_is_left_on_is_noticed_whatever_its_averages(plan, monkeypatch):
    plan("[good, bad]", "averages: auto")
    lot, _ = run_counting(monkeypatch, {2: use("good")})
    assert "last capture of 'good'" in lot.devices[1].accepted_doubts[0]


@quietly
def test_without_limits_nothing_is_decided_and_a_count_belongs_to_the_bench(plan, monkeypatch):
    plan("[good]", "averages: auto", limits="")
    assert run_counting(monkeypatch)[1] == {"good": 128}
    plan("[good]", "averages: 64")
    with pytest.raises(InputError, match="belongs in the bench file"):
        run_sequence("plan.yaml", "other")


def two_port_lot(folder, monkeypatch, lines, **bench):
    monkeypatch.chdir(folder)
    ohms = {"good": 51, "close": 55}
    devices = {name: {"kind": "line", "impedance": ohms[name], "delay": "400 ps"} for name in ohms}
    write_bench(folder, simulation={"devices": devices}, averages=64, window={"points": 1024}, **bench)
    Path("plan.yaml").write_text(
        "bench: bench.yaml\ncalibration: {kit: ideal}\nports: 2\ndevices: [good, close]\naverages: auto\n"
        f"processing: {{rise_time: 100 ps}}\noutputs: {{reports: failed}}\n{lines}",
        encoding="utf-8",
    )
    lot, averaged = run_counting(monkeypatch)
    results = [load_measurement(Path("lot", dut.latest[0].files["ttmeas"])) for dut in lot.devices]
    assert (lot.devices[0].status, lot.devices[1].marginal) == ("pass", True)
    return [(result.parameters, averaged[result.name]) for result in results]


@quietly
@pytest.mark.parametrize(
    ("lines", "of_good"),
    [
        ("limits: [impedance: {port: 2, max: 55 ohm}]", (("12", "22"), 8)),
        pytest.param(
            "limits: [impedance: {max: 55 ohm}]\nsteps: all",
            (("11", "21", "12", "22"), 16),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_only_the_needed_step_fires_unless_the_dut_is_marginal(tmp_path, monkeypatch, lines, of_good):
    results = two_port_lot(tmp_path, monkeypatch, lines, ports=["1", "2"])
    assert results == [of_good, (("11", "21", "12", "22"), 128)]


@quietly
@pytest.mark.slow
def test_of_two_connections_the_one_that_a_marginal_limit_rests_on_is_averaged_in_full(tmp_path, monkeypatch):
    results = two_port_lot(tmp_path, monkeypatch, "limits: [impedance: {port: 2, max: 55 ohm}]")
    assert [averaged for _, averaged in results] == [8 + 8, 8 + 64]


@pytest.fixture
def at_bench(plan):
    calibration = load_calibration("one.ttcal")
    with open_bench("bench.yaml") as bench:
        yield lambda name="good", **options: measure(bench, calibration, name, **options)


def test_until_averages_as_long_as_the_radius_takes(at_bench):
    fixed = at_bench(processing=TO_6_GHZ).uncertainty.max()
    results = {share: at_bench(processing=TO_6_GHZ, until=share * fixed) for share in (4, 0.93)}
    assert all(result.uncertainty.max() <= share * fixed for share, result in results.items())
    loose, tight = (result.provenance.settings["averages"] for result in results.values())
    assert loose < 128 < tight


def test_until_names_the_error_that_prevents_it(plan, at_bench):
    with pytest.warns(TtrecsWarning, match="largest part of that comes from the calibration's"):
        assert at_bench(until=1e-4).provenance.settings["averages"] == 128
    kit = load_calibration("one.ttcal").kit.with_load_resistance(50, 0.05)
    with (
        open_bench("bench.yaml") as bench,
        pytest.warns(TtrecsWarning, match="from load resistance. Measure"),
    ):
        measure(bench, calibrate(bench, kit, one_port=True), "good", until=0.01, processing=TO_6_GHZ)
    for radius in (0, -1, 1, float("nan")):
        with pytest.raises(InputError, match="Give a radius"):
            at_bench(until=radius)


def test_the_circles_hold_with_an_eighth_of_the_standards_averages(at_bench):
    inside = []
    for _ in range(8):
        result = at_bench(until=0.9)
        s = line_s(result.frequency, 51, 500e-12)
        exact = s[:, 0, 0] + s[:, 1, 0] ** 2 / (1 - s[:, 0, 0])
        inside.append(np.abs(result.parameter(11) - exact) <= result.radius(11))
    assert result.provenance.settings["averages"] == 16
    assert np.mean(inside) > 0.92
    # Jitter grows with the noise: the DUT's edge is timed with eight times the variance of a standard's.
    drift = [np.median(each.budget(11)["drift"]) for each in (result, at_bench())]
    assert 1.5 < drift[0] / drift[1] < 8**0.5


def test_what_lasts_is_what_much_more_averaging_leaves_and_wider_noise_moves_no_value(at_bench):
    short = at_bench(until=0.9, processing=TO_6_GHZ)
    many = replace(short, forward=[sweep for _ in range(6) for sweep in at_bench().forward])
    lasting = np.sqrt(sum(radii**2 for radii in radii_by_source(short, ["forward"]).values()))
    assert lasting.mean() == pytest.approx(many.uncertainty.mean(), rel=0.25)
    assert lasting.mean() < 0.6 * short.uncertainty.mean()

    wide = with_wider_noise(short, 3)
    bands = [np.interp(500e-12, z.time, z.peeled_band) for z in (short.impedance(), wide.impedance())]
    assert np.array_equal(wide.impedance().peeled, short.impedance().peeled, equal_nan=True)
    assert bands[1] / bands[0] == pytest.approx(3, rel=0.1)
    assert 2.9 < wide.radius(11).mean() / short.radius(11).mean() < 6
