"""Kills `ttrecs run` at random moments, and checks that no accepted capture is lost and no file is cut short.

python benchmarks/killed_lot.py [--kills 40]
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from ttrecs_daq.lots.record import read_lot

BENCH = """
averages: 64
sweeps: 2
window: {points: 1024}
simulation: {seed: 1, devices: {line: {kind: line, impedance: 52 ohm, delay: 400 ps}}}
"""
SEQUENCE = """
bench: bench.yaml
calibration: {kit: ideal}
ports: 2
limits: [impedance: {nominal: 50 ohm, tolerance: 10 %}]
outputs: {reports: none}
"""
PROMPT = re.compile(r"Step \d of \d: (.*)")
VERDICT = re.compile(r"D\d+: PASS")


def command(folder, devices):
    (folder / "bench.yaml").write_text(BENCH, encoding="utf-8")
    serials = ", ".join(f"D{number}" for number in range(devices))
    (folder / "sequence.yaml").write_text(f"{SEQUENCE}devices: [{serials}]", encoding="utf-8")
    arguments = ["run", folder / "sequence.yaml", "--yes", "-o", folder / "lot"]
    return [sys.executable, "-u", "-m", "ttrecs_daq", *map(str, arguments)]


def run(arguments, captures=None, delay=0.0):
    """The output of a run that is killed `delay` seconds after so many captures."""
    lines, taken = [], 0
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(arguments, text=True, encoding="utf-8", errors="replace", **pipes) as process:
        for line in process.stdout:
            lines.append(line)
            taken += " * TDR " in line  # the legend under a capture's trace
            if taken == captures:
                time.sleep(delay)
                process.kill()
                captures = None
    return lines


def note_captures(lines, accepted):
    """A capture counts as accepted once the run has gone on from it. It must never be asked for again."""
    pending = None
    for line in lines:
        prompt = PROMPT.match(line)
        if pending and (prompt or VERDICT.match(line)):
            accepted.add(pending)
            pending = None
        if prompt:
            pending = prompt[1]
            assert pending not in accepted, f"asked again: {pending}"


def check_whole(path):
    if path.suffix == ".json":
        json.loads(path.read_bytes())
    elif path.suffix in (".ttcal", ".ttmeas", ".partial"):
        with zipfile.ZipFile(path) as archive:
            assert archive.testzip() is None, path
    else:
        text = path.read_text(encoding="utf-8")
        assert text.rstrip().endswith("</html>") if path.suffix == ".html" else text.endswith("\n"), path


def kill_and_resume(folder, kills, seed=0):
    """Returns the number of kills that caught a temporary file, which the next run has to clear away."""
    chance, accepted, caught = random.Random(seed), set(), 0
    devices = 2 * kills
    arguments = command(folder, devices)
    for _ in range(kills):
        lines = run(arguments, chance.randint(1, 3), chance.uniform(0, 0.3) ** 2)
        note_captures(lines, accepted)
        files = [path for path in (folder / "lot").rglob("*") if path.is_file()]
        caught += any(path.suffix == ".tmp" for path in files)
        for path in files:
            if path.suffix != ".tmp" and path.name != ".lock":
                check_whole(path)
    note_captures(run(arguments), accepted)
    lot = read_lot(folder / "lot")
    assert lot.passed
    assert [len(device.attempts) for device in lot.devices] == [1] * devices
    assert all(
        (folder / "lot" / name).is_file() for dut in lot.devices for name in dut.latest[0].files.values()
    )
    assert not list((folder / "lot").rglob("*.tmp"))
    return caught


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=40)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as folder:
        caught = kill_and_resume(Path(folder), kills)
    print(f"{kills} kills: no accepted capture was lost, no file was cut short, and the lot is complete.")
    print(f"{caught} left a hidden temporary file, which the next run removed.")


if __name__ == "__main__":
    main()
