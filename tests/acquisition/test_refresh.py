"""Refreshing a calibration at the bench, and measuring how far cables move."""

import re
from dataclasses import replace

import numpy as np
import pytest

from acquisition.bench_tools import BY_HAND, Scripted, line_error, use, write_bench
from ttrecs_daq import calibrate, load_calibration, measure, open_bench, verify
from ttrecs_daq.acquisition.refreshing import refresh, what_changed
from ttrecs_daq.acquisition.repeatability import measure_repeatability
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import save_calibration
from ttrecs_daq.offline import calibrate_from

PS = 1e-12


def test_a_refresh_brings_a_warmed_bench_back(tmp_path):
    """The mock's cables are 750 and 650 ps long, and grow by 300 ppm for each kelvin."""
    with open_bench(write_bench(tmp_path, **BY_HAND)) as bench:
        old = calibrate(bench, "ideal")
        bench.simulation.warm(10)
        assert not verify(bench, old).holds
        operator = Scripted(bench, {1: use("open")}, {1: "redo"})
        new = refresh(bench, old, operator)
        assert verify(bench, new).holds
        assert line_error(measure(bench, new, "line")) < 0.008
        with pytest.raises(InputError, match="does not explain"):
            refresh(bench, old, Scripted(bench, {1: use("load")}))
        with pytest.raises(InputError, match="no-align"):
            refresh(bench, replace(old, align=False))
        bench.simulation.warm(-4)
        newer = refresh(bench, new)
    assert operator.subjects == ["short", "short", "thru"]
    assert "does not explain" in operator.refusals(1)
    assert (old.refresh, old.cables) == ({}, {})
    assert [new.cables[port].delay / PS for port in (1, 2)] == pytest.approx([2.25, 1.95], abs=0.1)
    assert re.match(
        r"The cable of port 1 is 0\.[89]\d ps shorter .*port 2 is 0\.[6-9]", what_changed(newer, new)
    )
    assert newer.provenance.records["calibrated"] == old.provenance.created.isoformat()
    save_calibration(new, tmp_path / "new.ttcal")
    for stored in (load_calibration(tmp_path / "new.ttcal"), calibrate_from(tmp_path / "new.ttcal")):
        assert stored.cables == new.cables


def test_the_command_leaves_the_old_calibration_alone(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bench(tmp_path, **BY_HAND)
    ttrecs("calibrate", "--bench", "bench.yaml", "--kit", "ideal", "--one-port", "-o", "a", "-y")
    before = (tmp_path / "a.ttcal").read_bytes()
    assert "another name" in ttrecs("refresh", "--cal", "a.ttcal", "-o", "a", "-y", "--overwrite").err
    run = ttrecs("refresh", "--cal", "a.ttcal", "-o", "b", "-y")
    assert re.search(r"(?s)Refreshed +port 1 by .*Wrote b.ttcal.*The cable of port 1 is 0\.0\d ps", run.out)
    assert (tmp_path / "a.ttcal").read_bytes() == before


@pytest.mark.parametrize("choices", [{}, {"short": True}, {"port": 2}])
def test_reconnecting_a_standard_gives_the_cables_tolerance(tmp_path, choices):
    """Against the spread of the mock's own delays. With 5 connections, Student's t is 2.776."""
    port = {"parts": [{"kind": "line", "delay": "1 ns"}, {"kind": "shunt", "capacitance": "70 fF"}]}
    physics = {"cables": {"delay": "1 ps"}, "port1": port}
    true = []

    class Watching(Scripted):
        def review(self, prompt, sweeps, findings):
            true.append(
                sum(bench.simulation._rig.cable_changes[each - 1][0] for each in prompt.parts[0].ports)
            )
            return "accept"

    with open_bench(write_bench(tmp_path, simulation={"physics": physics}, **BY_HAND)) as bench:
        calibration = calibrate(bench, "ideal", one_port="port" not in choices, force=True)
        result = measure_repeatability(bench, calibration, Watching(bench), connections=5, **choices)
    assert result.cable == pytest.approx(2.776 * np.std(true, ddof=1), rel=0.2, abs=0)
    assert result.reflection is None if choices else result.reflection < 0.005


def test_a_cable_with_no_echo_is_not_timed_by_the_load(tmp_path):
    physics = {"cables": {"delay": "1 ps"}, "port1": {"parts": [{"kind": "line", "delay": "1 ns"}]}}
    with open_bench(write_bench(tmp_path, simulation={"physics": physics}, **BY_HAND)) as bench:
        calibration = calibrate(bench, "ideal", one_port=True, force=True)
        assert measure_repeatability(bench, calibration, connections=3).cable is None
