"""Runs a how-to page's commands on seeded simulated benches, and renews the output that it quotes.

python docs/scripts/how_to.py [first-calibration ...]

A quoted line is replaced by the latest that begins with the same words. Lines that find none are printed,
and figures in the running text are not touched: check both.
"""

import io
import re
import shlex
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import DOCS

from ttrecs_daq.cli.app import main

PAGES = (
    "first-calibration",
    "differential-pair",
    "coupon-lot",
    "board-loss",
    "spice-and-eye",
    "best-accuracy",
)
BENCHES = DOCS.parent / "configs" / "benches"
CABLE = "    cable-7: {kind: line, impedance: 52 ohm, delay: 700 ps, loss: 0.2 dB}\n"
ADAPTER = "    thru: {kind: line, impedance: 49 ohm, delay: 55 ps, loss: 0.05 dB}\n"
# A check device's file is the reader's own, so that command cannot be run here.
COMMAND = re.compile(r" *ttrecs (?!.*--against)(.+)")


def seeded(name, devices):
    """The shipped bench of that name, with further `devices`. `sim` stands for the reader's own."""
    text = (BENCHES / f"{name.replace('bench.yaml', 'sim')}.yaml").read_text("utf-8")
    text = re.sub(r"^  seed:.*\n", "", text, flags=re.M).replace("simulation:\n", "simulation:\n  seed: 1\n")
    path = Path(f"seeded-{Path(name).stem}.yaml")
    path.write_text(text.replace("  devices:\n", f"  devices:\n{devices}"), "utf-8")
    return str(path)


def run(command):
    arguments = shlex.split(command, comments=True)
    if "--bench" in arguments:
        place = arguments.index("--bench") + 1
        arguments[place] = seeded(arguments[place], ADAPTER if "--unknown-thru" in arguments else CABLE)
    if "--bench" in arguments or arguments[0] in ("measure", "verify", "refresh", "repeatability", "run"):
        arguments.append("--yes")
    with redirect_stdout(io.StringIO()) as output:
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                sys.exit(f"`ttrecs {command}` ended with exit status {stop.code}.")
    return output.getvalue().splitlines()


def label(line):
    """A summary row's label, or a sentence up to its first figure."""
    return re.match(r"  \S.*?(?=  )|.*?(?= \d|$)", line)[0]


def renewed(lines):
    latest, is_output = {}, False
    for line in lines:
        if command := COMMAND.match(line):
            latest |= {label(row): row for row in run(command[1])}
        if line.startswith("```"):
            is_output = line == "```text"
        elif is_output and label(line).strip() and label(line) in latest and not line.startswith("Step"):
            line = latest[label(line)]
        elif is_output and line:
            print("kept:", line)
        yield line


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        page = DOCS / "how-to" / f"{name}.md"
        with TemporaryDirectory() as folder, chdir(folder):
            Path("tight.yaml").write_text("limits: [impedance: {nominal: 50 ohm, tolerance: 5 %}]", "utf-8")
            text = "\n".join(renewed(page.read_text("utf-8").split("\n")))
        page.write_text(text, "utf-8", newline="\n")
