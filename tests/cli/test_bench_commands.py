import re
import subprocess
import sys

import numpy as np
import pytest
import pyvisa

from acquisition.bench_tools import BY_HAND, line_s, write_bench
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_mocks import Simulation


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def calibrated(ttrecs, tmp_path):
    write_bench(tmp_path, **BY_HAND)
    run = ttrecs("calibrate", "--bench", "bench.yaml", "--kit", "paper", "-o", "a.ttcal", "--yes")
    assert (run.status, run.err) == (0, "")
    return run


def real_bench(folder, mock, more=""):
    """A bench that is real as far as its file says, and reaches a mock that the test serves."""
    (folder / "real.yaml").write_text(
        f"resource: {mock.resource}\nvisa_library: '@py'\n{more}", encoding="utf-8"
    )
    return "real.yaml"


def test_the_main_job(calibrated, ttrecs, tmp_path, monkeypatch):
    assert calibrated.out.isascii()
    for words in ("Step 4 of 4", "* TDR", "OK: ", "Usable bandwidth", "Source match"):
        assert words in calibrated.out
    assert sorted(path.name for path in tmp_path.glob("a.*")) == ["a.ttcal", "a.ttcal.html"]

    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    arguments = "--cal", "../a.ttcal", "--yes"
    run = ttrecs("measure", "../x", *arguments, "-o", "out", "--fmax", "10GHz", "--transcript", "bus.txt")
    assert run.status == 0
    assert "default DUT" in run.err
    (path,) = (tmp_path / "elsewhere" / "out").glob("*.s2p")
    result = read_touchstone(path)
    assert result.frequency[-1] == pytest.approx(10e9, rel=0.02)
    assert np.abs(result.s - line_s(result.frequency)).max() < 0.02
    assert "*IDN?" in (tmp_path / "elsewhere" / "bus.txt").read_text(encoding="utf-8")

    again = ttrecs("measure", "../x", *arguments, "-o", "out")
    assert (again.status, again.out) == (2, "")


def test_a_write_that_failed_half_way_resumes_with_the_same_command(
    calibrated, ttrecs, tmp_path, monkeypatch
):
    def full(path, *_, **__):
        raise InputError(f"{path} cannot be written: the disk is full.")

    command = "measure", "line", "--cal", "a.ttcal", "--yes", "--one-port"
    with monkeypatch.context() as patch:
        patch.setattr("ttrecs_daq.outputs.write_file", full)
        assert "same command resumes" in ttrecs(*command).err
    run = ttrecs(*command)
    assert (run.status, "Step 1" in run.out, (tmp_path / "line.s1p").exists()) == (0, False, True)
    assert ttrecs(*command).status == 2


def test_a_meters_reading_and_the_connectors_repeatability(ttrecs, tmp_path):
    write_bench(tmp_path, **BY_HAND)
    meter = "--load-resistance", "50.4ohm", "--meter-accuracy", "0.02ohm", "--timebase-error", "3ps"
    assert (
        ttrecs(
            "calibrate", "--bench", "bench.yaml", "--kit", "ideal", "-o", "a", "-y", "--one-port", *meter
        ).status
        == 0
    )
    calibration = load_calibration("a.ttcal")
    assert (calibration.kit.load.resistance, calibration.timebase_error) == (50.4, 3e-12)
    assert calibration.kit.tolerance.resistance == pytest.approx(0.02 / 50.4)
    assert ttrecs("calibrate", "--from", "a.ttcal", "--load-resistance", "50.1", "-o", "b").status == 0
    assert load_calibration("b.ttcal").kit.load.resistance == 50.1
    assert "--kit" in ttrecs("calibrate", "--bench", "sim", "-o", "c", "-y").err
    run = ttrecs("repeatability", "--cal", "a.ttcal", "--connections", "3", "-y")
    assert re.search(r"(?s)SIMULATED.*tolerance: \{connector: \d\d dB, cable: [\d.]+ ps\}", run.out)


def test_verify_exits_1_when_the_bench_has_changed(calibrated, ttrecs, tmp_path):
    run = ttrecs("verify", "--cal", "a.ttcal", "--yes")
    assert (run.status, run.out.splitlines()[-1]) == (0, "The calibration holds.")
    longer = {"thru": {"kind": "thru", "delay": "43 ps"}}
    write_bench(tmp_path, "changed.yaml", simulation={"devices": longer})
    run = ttrecs("verify", "--cal", "a.ttcal", "--yes", "--bench", "changed.yaml")
    assert run.status == 1
    assert "no longer holds" in run.out


def test_an_archive_is_solved_again_with_another_kit_and_keeps_its_bench(calibrated, ttrecs, tmp_path):
    (tmp_path / "kit.yaml").write_text("short: {delay: 21 ps}\nopen: {delay: 31 ps}\n", encoding="utf-8")
    assert ttrecs("calibrate", "--from", "a.ttcal", "--kit", "kit.yaml", "-o", "b").status == 0
    old, new = load_calibration("a.ttcal"), load_calibration("b.ttcal")
    assert new.kit.short.delay == 21e-12
    assert (new.provenance.bench, new.provenance.settings) == (old.provenance.bench, old.provenance.settings)


def test_a_calibration_from_files_cannot_measure(ttrecs, reference):
    folder = reference / "bench"
    assert ttrecs("calibrate", "--from", folder, "--kit", folder / "kit.yaml", "-o", "f.ttcal").status == 0
    run = ttrecs("measure", "x", "--cal", "f.ttcal", "--bench", "sim", "--yes")
    assert run.status == 2
    assert "ttrecs correct" in run.err


def test_options_override_the_bench_file(ttrecs):
    options = "--one-port", "--quick", "--averages", "16", "--device-length", "60cm", "--no-denoise"
    assert (
        ttrecs("calibrate", "--bench", "sim", "--kit", "ideal", "-o", "a.ttcal", "-y", *options).status == 0
    )
    made = load_calibration("a.ttcal")
    assert (made.ports, made.model, made.denoise) == (1, "quick", False)
    assert (made.provenance.bench, made.provenance.settings["averages"]) == ("sim", 16)
    assert made.provenance.settings["span"] > 16e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bench", "sim"], "no terminal"),
        ([], "either --bench"),
        (["--bench", "sim", "--from", "."], "either --bench"),
        (["--bench", "sim", "--yes", "--tdr", "2"], "only with --from"),
        (["--from", ".", "--averages", "8"], "only with --bench"),
        (["--bench", "sim", "-y", "--ports", "1,3"], "no port 3"),
        (["--bench", "sim", "-y", "--one-port", "--unknown-thru"], "full calibration"),
        (["--bench", "sim", "-y", "--meter-accuracy", "0.1"], "only with --load-resistance"),
        (["--bench", "sim", "--yes", "-o", "taken.ttcal"], "--overwrite"),
    ],
)
def test_calibrate_refuses_before_any_capture(ttrecs, tmp_path, arguments, message):
    (tmp_path / "taken.ttcal").touch()
    run = ttrecs("calibrate", "--kit", "ideal", "-o", "a.ttcal", *arguments)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_yes_on_a_real_bench_needs_a_switch_with_every_route(ttrecs, tmp_path):
    standards = ("short", "open", "load")
    with Simulation() as mock:
        arguments = "calibrate", "--kit", "ideal", "-o", "a.ttcal", "--yes", "--bench"
        run = ttrecs(*arguments, real_bench(tmp_path, mock))
        assert (run.status, run.out) == (2, "")
        assert "has no switch" in run.err

        routes = ", ".join(f"{name}: 'ROUT:CLOS (@{number})'" for number, name in enumerate(standards))
        switch = mock.start_switch(dict(enumerate(standards)))
        bench = real_bench(
            tmp_path, mock, f"switch: {{resource: '{switch}', visa_library: '@py', routes: {{{routes}}}}}"
        )
        run = ttrecs(*arguments, bench)
        assert (run.status, run.out) == (2, "")
        assert "'thru'" in run.err
        assert ttrecs(*arguments, bench, "--one-port").status == 0
        assert "Switch: ttrecs-daq Mock switch answers" in ttrecs("check", "--bench", bench).out


def test_check_lists_the_commands_and_saves_a_transcript(ttrecs, tmp_path):
    run = ttrecs("check", "--bench", "sim")
    assert run.status == 0
    assert re.search(r"ok +:WAVeform:DATA\?", run.out)
    (transcript,) = tmp_path.glob("ttrecs-check-*.txt")
    assert transcript.name in run.out

    run = ttrecs("check", "--bench", write_bench(tmp_path, setup=":NO:SUCH 1"), "--transcript", "t.txt")
    assert run.status == 3
    assert re.search(r"FAILED :NO:SUCH 1", run.out)
    assert ":NO:SUCH 1" in (tmp_path / "t.txt").read_text(encoding="utf-8")


def test_scan_names_who_answers_and_who_does_not(ttrecs):
    with Simulation("tek8000") as mock, Simulation() as mute:
        mute.inject("timeout", persistent=True)
        assert "family tek8000" in ttrecs("scan", mock.resource, "--visa-library", "@py").out
        run = ttrecs("scan", mute.resource, "--visa-library", "@py", "--timeout", "50ms")
        assert run.status == 0
        assert f"{mute.resource}: no answer" in run.out


def test_sim_refuses_a_port_that_is_taken(ttrecs):
    with Simulation() as mock:
        run = ttrecs("sim", "--port", mock.port)
    assert run.status == 2
    assert f"port {mock.port}" in run.err


@pytest.mark.slow
def test_sim_serves_a_script_in_another_process():
    command = [sys.executable, "-m", "ttrecs_daq", "sim", "--model", "flexdca"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            resource = next(line.split()[1] for line in process.stdout if "Resource" in line)
            with pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n") as scope:
                assert "N1000A" in scope.query("*IDN?")
                scope.write('SIMulate:CONNect "notch",REVerse')
                assert scope.query("SIMulate:CONNect?") == '"notch",REV'
        finally:
            process.kill()
