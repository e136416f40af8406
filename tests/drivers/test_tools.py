"""`check`, `scan`, transcripts, the switch and the registry."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.benches import QUIET, assert_measures, assert_shows, connection_to, set_up
from ttrecs_drivers import Connection, InstrumentError, check, open_scope, open_switch, scan
from ttrecs_drivers.families.agilent86100 import Agilent86100
from ttrecs_drivers.registry import family_names
from ttrecs_mocks import MODELS
from ttrecs_mocks.scopes import FAMILIES, SAMPLING_MODELS


def failures(outcomes):
    return [outcome.name for outcome in outcomes if not outcome.worked]


@pytest.mark.parametrize("model", SAMPLING_MODELS)
def test_check_finds_every_command_working_and_its_transcript_replays(ttrecs_sim, tmp_path, model):
    log = tmp_path / "check.txt"
    report = check(connection_to(ttrecs_sim(model, "prologix"), transcript=log), model)
    assert report.passed
    assert len(report.commands) > 25
    assert failures(report.commands) == []
    assert (report.operator_request is not None) == (model == "hp54120")
    assert check(f"REPLAY::{log}", model) == report


@pytest.mark.parametrize("model", ["tek8000", "flexdca"])
def test_check_fires_every_step_and_takes_a_limit_for_no_failure(ttrecs_sim, monkeypatch, model):
    monkeypatch.setattr(FAMILIES[model], "least_delay", 25e-9)
    mock = ttrecs_sim(model, bench=QUIET.with_ports(3, (1, 2, 3)))
    first, second, third = mock.channels
    report = check(connection_to(mock), model, (), first, second, others=[third], sources=[first, third])
    assert (report.passed, failures(report.commands), report.limits.min_start) == (True, [], 25e-9)
    stages = {stage.name: stage.detail for stage in report.stages}
    assert re.search(rf"channel {first} \d mV.*channel {third} [34]\d\d mV", stages[f"acquire {third}"])
    assert any(re.match(":TRIGger:SOURCE (EXT|FPAN)", command.name, re.I) for command in report.commands)


def test_check_fails_a_step_that_is_read_back_but_does_not_fire(ttrecs_sim):
    report = check(connection_to(ttrecs_sim("hp54750")), tdr="3")
    assert failures(report.stages) == ["acquire"]
    assert "No step shows on channel 3" in report.stages[3].detail


class Misremembered(Agilent86100):
    def modes(self, settings):
        first, *others = super().modes(settings)
        return [type(first).of(":TIMebase:NONSense", "LEFT"), *others]


def test_check_goes_on_after_a_failure(ttrecs_sim, monkeypatch):
    monkeypatch.setitem(sys.modules, "misremembered", SimpleNamespace(Driver=Misremembered))
    report = check(connection_to(ttrecs_sim(), timeout=1.0), "misremembered:Driver")
    assert not report.passed
    assert failures(report.stages) == ["configure"]
    assert failures(report.commands) == [":TIMebase:NONSense LEFT", ":TIMebase:NONSense?"]
    assert {":ACQuire:COUNt?", ":WAVeform:DATA?", ":ACQuire:RUNTil OFF"} <= {c.name for c in report.commands}


def test_scan_says_who_answers(ttrecs_sim):
    scope = ttrecs_sim("tek11801", "vxi11")
    resources = [scope.resource, scope.start_switch({101: "open"}), "nonsense"]
    tek, switch, nobody = scan(resources, Connection("", visa_library="@py"))
    assert (tek.identity.model, tek.identity.family) == ("11801B", "tek11801")
    assert (switch.identity.model, switch.identity.family) == ("Mock switch", "")
    assert nobody.identity is None
    assert "not a VISA resource name" in nobody.problem


def test_scan_searches_a_prologix_adapters_bus_by_address(ttrecs_sim):
    first = next(scan(like=Connection("", ttrecs_sim(link="prologix").interface, timeout=0.05)))
    assert (first.resource, first.identity) == ("GPIB0::1::INSTR", None)


def test_scan_asks_what_the_library_lists_but_no_serial_port(ttrecs_sim, monkeypatch):
    mock = ttrecs_sim()
    manager = SimpleNamespace(list_resources=lambda: ("ASRL/no/such/port::INSTR", mock.resource))
    monkeypatch.setattr("ttrecs_drivers.scanning.resource_manager", lambda library: manager)
    serial, scope = scan(like=Connection("", visa_library="@py"))
    assert "only asked when it is named" in serial.problem
    assert scope.identity.family == "agilent86100"


def test_a_transcript_replays_a_session_with_faults_and_a_switch(ttrecs_sim, tmp_path):
    mock, log = ttrecs_sim("tek8000", "vxi11"), tmp_path / "new" / "Prüfling.txt"

    def session(scope_connection, switch_connection):
        with open_scope(scope_connection) as scope, open_switch(switch_connection) as switch:
            set_up(scope, mock)
            switch.route(["ROUTe:CLOSe (@101)"])
            return scope.acquire().tdr.volts

    open_scope(connection_to(mock, transcript=log)).close()  # an earlier session in the same file
    mock.inject("dropped_connection", on="block")
    mock.inject("stray_ff", after=5)
    switch = Connection(mock.start_switch({101: "short"}), visa_library="@py", transcript=log)
    live = session(connection_to(mock, transcript=log), switch)
    assert len(mock.struck) == 2
    mock.close()
    np.testing.assert_array_equal(session(f"REPLAY::{log}", f"REPLAY::{log}"), live)
    log.write_text(log.read_text(encoding="utf-8"), encoding="utf-16", newline="\r\n")
    np.testing.assert_array_equal(session(f"REPLAY::{log}", f"REPLAY::{log}"), live)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,tdr_v\n", "not a transcript"),
        ("# ttrecs transcript 2\n", "not a transcript of this version"),
        ("# ttrecs transcript 1\nwhat?\n", "line 2 cannot be read"),
        ("# ttrecs transcript 1\nscope < \\x\n", "line 2 cannot be read"),
        ("# ttrecs transcript 1\nscope =\nscope > *RST\n", r"line 3: the driver sent \*IDN\?"),
    ],
)
def test_a_transcript_that_does_not_fit_is_refused(tmp_path, text, message):
    path = tmp_path / "log.txt"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InstrumentError, match=message):
        open_scope(f"REPLAY::{path}")


def test_a_replay_has_to_use_the_whole_transcript(ttrecs_sim, tmp_path):
    mock, log = ttrecs_sim(), tmp_path / "log.txt"
    with open_scope(connection_to(mock, transcript=log)) as scope:
        scope.switch_step_on("1")
    with pytest.raises(InstrumentError, match="closed the link, but the transcript has"):
        open_scope(f"REPLAY::{log}").close()


def test_a_transcript_is_not_added_to_another_file(ttrecs_sim, tmp_path):
    path = tmp_path / "short.csv"
    path.write_bytes(b"time_s,tdr_v\n")
    with pytest.raises(InstrumentError, match="exists and is not a transcript"):
        open_scope(connection_to(ttrecs_sim(), transcript=path))
    assert path.read_bytes() == b"time_s,tdr_v\n"


def test_the_switch_makes_a_route_or_says_that_it_did_not(ttrecs_sim):
    mock = ttrecs_sim("flexdca", "socket", QUIET, time_scale=1.0)
    resource = mock.start_switch({101: "short", 102: "thru"})
    with open_switch(Connection(resource, visa_library="@py")) as switch:
        with open_scope(connection_to(mock)) as scope:
            set_up(scope, mock)
            switch.route(["ROUTe:OPEN:ALL", "ROUTe:CLOSe (@102)"])
            assert_shows(scope.acquire(), "thru")
        with pytest.raises(InstrumentError, match=r"Mock switch .* refused ROUTe:CLOSe \(@999\)"):
            switch.route(["ROUTe:CLOSe (@999)"])
        with pytest.raises(InstrumentError, match="is a query"):
            switch.route(["ROUTe:CLOSe? (@101)"])
        switch.route(["ROUTe:CLOSe (@101)"])
    assert mock.connected.device == "short"


def test_an_instrument_without_a_driver_is_named(ttrecs_sim):
    with pytest.raises(InstrumentError, match="no driver for the ttrecs-daq Mock switch"):
        open_scope(Connection(ttrecs_sim().start_switch({101: "open"}), visa_library="@py"))


def test_an_installed_package_adds_a_family(ttrecs_sim, tmp_path, monkeypatch):
    (tmp_path / "lab_scope.py").write_text(
        "from ttrecs_drivers.families.flexdca import FlexDca\nclass Lab(FlexDca):\n    models = 'LAB1'\n"
    )
    metadata = tmp_path / "lab_scope-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: lab-scope\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(
        "[ttrecs_drivers.families]\nlab = lab_scope:Lab\nbad = gone:X\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert family_names() == [*MODELS, "lab", "bad"]

    mock = ttrecs_sim("flexdca", "socket", QUIET)
    with open_scope(connection_to(mock), "lab") as scope:
        assert type(scope).__name__ == "Lab"
        assert_measures(scope, mock)
    with open_scope(connection_to(mock)) as scope:  # the broken entry does not get in the way
        assert scope.identity.family == "flexdca"


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("tek800", "Choose from hp54120"),
        ("no_such_module:Driver", "cannot be loaded"),
        ("pathlib:Path", "is not a driver"),
        ("ttrecs_drivers.driver:Driver", "abstract methods"),
    ],
)
def test_a_wrong_family_is_explained(ttrecs_sim, family, message):
    with pytest.raises(InstrumentError, match=message):
        open_scope(connection_to(ttrecs_sim()), family)


def test_the_package_imports_without_its_heavy_dependencies():
    code = (
        "import sys, ttrecs_drivers; assert 'numpy' not in sys.modules; "
        "from ttrecs_drivers import check, open_scope, open_switch; assert 'pyvisa' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("package", "page"), [("ttrecs_drivers", "instruments"), ("ttrecs_mocks", "simulator")]
)
def test_every_export_is_there_and_in_the_manual(package, page):
    module = import_module(package)
    text = (Path(__file__).parents[2] / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert all(hasattr(module, name) for name in module.__all__)
    assert [name for name in module.__all__ if not re.search(rf"\b{name}\b", text)] == []
