"""The prompts, through a real pseudo-terminal."""

import io
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.bench_tools import write_bench
from ttrecs_daq.cli import keyboard
from ttrecs_daq.cli.trace import trace
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.files.archive import load_calibration

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal for pexpect")

CALIBRATE = """
from ttrecs_daq.cli import app, keyboard
keyboard.QUIET = 0
app.main("calibrate --bench bench.yaml --kit ideal -o a.ttcal".split())
"""
ECHO = """
from ttrecs_daq.cli.keyboard import read_line
while True:
    print("got", ascii(read_line("next > ", "Heading")))
"""


@pytest.fixture
def start(tmp_path):
    import pexpect

    write_bench(tmp_path)
    children = []

    def spawn(program=CALIBRATE):
        child = pexpect.spawn(
            sys.executable,
            ["-c", program],
            cwd=str(tmp_path),
            encoding="ascii",
            timeout=60,
            dimensions=(50, 300),
        )
        child.delaybeforesend = None
        children.append(child)
        return child

    yield spawn
    for child in children:
        child.close(force=True)


def answer(child, seen, typed=""):
    """Waits for the words `seen` and then a prompt, and returns all that came before the prompt."""
    child.expect_exact(seen)
    screen = child.before
    child.expect_exact(" > ")
    child.sendline(typed)
    return screen + seen + child.before


def status(child):
    child.read()
    child.close()
    return child.exitstatus


@needs_pty
@pytest.mark.slow
def test_a_wrong_standard_a_redo_and_resuming_after_ctrl_c_a_kill_and_a_quit(start, tmp_path):
    child = start()
    assert "Static discharge" in answer(child, "Step 1 of 4: Connect the short", "use open")
    answer(child, "Connected: open")
    screen = answer(child, "looks like an open, not a short")
    assert "Averaging [" in screen
    assert "* TDR" in screen
    assert "[Enter] redo" in screen
    assert "Static discharge" not in answer(child, "Step 1 of 4", "x")
    answer(child, "none of the choices")
    child.expect_exact("Step 2 of 4")
    child.expect_exact(" > ")
    child.sendintr()
    child.expect_exact("The same command resumes")
    assert status(child) == 130

    child = start()
    answer(child, "has captured: short. Resume it?")
    answer(child, "Step 2 of 4")
    child.expect_exact("Step 3 of 4")
    child.kill(9)

    child = start()
    answer(child, "has captured: short, open. Resume it?", "y")
    answer(child, "Step 3 of 4", "b")
    answer(child, "Step 2 of 4")
    answer(child, "Step 3 of 4", "s")
    answer(child, "Step 4 of 4", "q")
    assert status(child) == 130
    assert not (tmp_path / "a.ttcal").exists()

    child = start()
    answer(child, "has captured: short, open, load. Resume it?")
    answer(child, "Step 4 of 4")
    answer(child, "OK: ", "r")
    answer(child, "Step 4 of 4")
    answer(child, "OK: ")
    child.expect_exact("Usable bandwidth")
    assert status(child) == 0

    calibration = load_calibration(tmp_path / "a.ttcal")
    ends = [calibration.sweeps(name)[0].tdr[-1] for name in ("short", "open", "load", "thru")]
    assert ends == pytest.approx([0, 0.4, 0.2, 0.2], abs=0.01)
    assert not calibration.isolation
    assert not list(tmp_path.glob("*.partial*"))


@needs_pty
def test_no_prompt_takes_keys_that_were_typed_before_it(start):
    child = start(ECHO)
    for first, late in [("A\r\r", ""), ("B\r\n", ""), ("C\r", "\n"), ("D\rhalf a ser", "ial\r"), ("E\r", "")]:
        child.expect_exact("next > ")
        child.send(first)
        child.expect("got (.*?)\r")
        assert child.match[1] == repr(first[0])
        time.sleep(0.05)
        child.send(late)


def test_a_windows_console_drops_early_keys_and_a_pipe_does_not(monkeypatch):
    keys = list("\r\n")
    console = SimpleNamespace(kbhit=lambda: bool(keys), getwch=keys.pop)
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr(keyboard, "QUIET", 0.02)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(sys, "stdin", io.StringIO("A\nB\n"))
    assert (keyboard.read_line(""), len(keys)) == ("A", 2)
    sys.stdin.isatty = lambda: True
    assert (keyboard.read_line(""), keys) == ("B", [])


def test_the_trace_shows_a_step_and_a_single_sample_spike():
    record = np.where(np.arange(640) < 165, 0.0, 0.2)
    record[405] = 0.1
    lines = trace([Capture(0.0, 1e-12, record)]).splitlines()
    assert lines[0] == "   200 mV |" + " " * 16 + "*" * 48
    assert lines[3] == "          |" + " " * 16 + "*" + " " * 23 + "*"
    assert lines[6] == "     0 mV |" + "*" * 17
