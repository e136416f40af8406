"""A small simulated bench for lots, an operator with a script, and readers of a lot's files."""

import csv
from pathlib import Path
from xml.etree import ElementTree

from ttrecs_daq import Unattended, open_bench, read_lot, run_sequence

BENCH = """
averages: 128
sweeps: 2
window: {points: 1024}
simulation:
  seed: 3
  devices:
    good: [{kind: line, impedance: 51 ohm, delay: 500 ps}, {kind: open}]
    bad: [{kind: line, impedance: 60 ohm, delay: 500 ps}, {kind: open}]
    edge: [{kind: line, impedance: 54.8 ohm, delay: 500 ps}, {kind: open}]
    cut: [{kind: line, impedance: 51 ohm, delay: 300 ps}, {kind: open}]
    absent: {kind: open}
    endless: {kind: load}
    worn: {kind: short, delay: 8 ps}
"""
RISE = "processing: {rise_time: 100 ps}"
LIMITS = "limits: [impedance: {name: Z, nominal: 50 ohm, tolerance: 10 %}]"


class Scripted(Unattended):
    """Does `events[n]` with the mock at connection number n; one that returns "quit" quits."""

    def __init__(self, mock, events, stops):
        self.mock, self.events, self.stops, self.asked = mock, events, stops, []

    def connect(self, prompt):
        self.asked.append(prompt.subject)
        return self.events.get(len(self.asked), lambda mock: None)(self.mock) or "capture"

    def confirm(self, question):
        return self.stops


def scripted(events=None, stops=True, **options):
    with open_bench("bench.yaml") as bench:
        operator = Scripted(bench.simulation, events or {}, stops)
        run_sequence("plan.yaml", "lot", operator, bench=bench, junit="j.xml", **options)
    return operator.asked


def quits(mock):
    return "quit"


def statuses(lot="lot"):
    return {device.serial: device.status for device in read_lot(lot).devices}


def junit():
    suite = ElementTree.parse("j.xml").getroot()[0]
    return [int(suite.get(key)) for key in ("tests", "failures", "errors", "skipped")]


def rows(path="lot/lot.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
