"""Runs a how-to page's commands on seeded simulated benches, and prints the output that the page quotes.

python docs/scripts/how_to.py [first-calibration ...]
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

PAGES = ("first-calibration", "differential-pair", "coupon-lot", "board-loss", "best-accuracy")
BENCHES = DOCS.parent / "configs" / "benches"
CABLE = "    cable-7: {kind: line, impedance: 52 ohm, delay: 700 ps, loss: 0.2 dB}\n"
ADAPTER = "    thru: {kind: line, impedance: 49 ohm, delay: 55 ps, loss: 0.05 dB}\n"
PROGRESS = re.compile(r"Step \d|Averaging|OK: |Capture OK|Static|.* \|( |\*|\.|$)| {8,}\d|$")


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
    if "--bench" in arguments or arguments[0] in ("measure", "verify", "repeatability", "run"):
        arguments.append("--yes")
    print(f"\n$ ttrecs {command}", flush=True)
    with redirect_stdout(io.StringIO()) as output:
        try:
            main(arguments)
        except SystemExit as stop:
            status = stop.code or 0
    print(
        *(line for line in output.getvalue().splitlines() if not PROGRESS.match(line)), sep="\n", flush=True
    )
    if status:
        sys.exit(f"The command ended with exit status {status}.")


if __name__ == "__main__":
    for page in sys.argv[1:] or PAGES:
        text = (DOCS / "how-to" / f"{page}.md").read_text("utf-8")
        with TemporaryDirectory() as folder, chdir(folder):
            Path("tight.yaml").write_text("limits: [impedance: {nominal: 50 ohm, tolerance: 5 %}]", "utf-8")
            # A check device's file is the reader's own, so that command cannot be run here.
            for command in re.findall(r"^ *ttrecs (?!.*--against)(.+)", text, re.M):
                run(command)
