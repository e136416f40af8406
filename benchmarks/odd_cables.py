"""Exact standards behind cables that are not 50 ohm: are they accepted, and is a wrong load still caught?"""

from dataclasses import replace

import numpy as np

import ttrecs_mocks as mocks
from rows import Rows
from ttrecs_daq.checks import check_set
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.standards import Kit

BENCHES = 40


def odd_bench(seed: int) -> tuple[mocks.Bench, float]:
    """A source of 49 to 51 ohm, and its cable's impedance: 35 to 46 ohm on every third, or else 54 to 78."""
    uniform = np.random.default_rng(seed).uniform
    cable = uniform(35, 46) if seed % 3 == 0 else uniform(54, 78)
    source, lead = uniform(49, 51), mocks.Line(50.0, uniform(100e-12, 300e-12) * (seed % 2))
    port = mocks.Port((lead, mocks.Line(cable, uniform(0.3e-9, 1e-9), uniform(0, 0.3))), resistance=source)
    usual = mocks.random_bench(seed)
    return replace(mocks.Bench(), port1=port, step=usual.step, sampler=usual.sampler), cable


def cables_that_are_not_50_ohm() -> Rows:
    refused = doubted = beyond = matching = 0
    for seed in range(BENCHES):
        bench, cable = odd_bench(seed)
        loads = {
            "beyond": mocks.Load(resistance=1.3 * cable if cable > 50 else cable / 1.3),
            "matching": mocks.Load(resistance=cable),
        }
        rig, captures = mocks.Rig(bench, loads, seed), {}
        for name in ("short", "open", "load", "thru", *loads):
            rig.connect(name)
            time, tdr, tdt = rig.capture()
            captures[name] = Capture(time[0], time[1] - time[0], tdr, tdt, source=name)
        wrong = {name: captures.pop(name) for name in loads}
        severities = {finding.severity for finding in check_set(captures, Kit())}
        refused += "refused" in severities
        doubted += "warning" in severities
        found = {
            name: {(each.subject, each.severity) for each in check_set(captures | {"load": load}, Kit())}
            for name, load in wrong.items()
        }
        beyond += ("load", "refused") in found["beyond"]
        matching += ("load", "ok") not in found["matching"]
    of = f"of {BENCHES}"
    figure = "Exact standards behind a cable of 35 to 78 ohm: benches refused"
    yield figure, f"{refused} {of} ({doubted} in doubt)", "3", refused <= 3
    figure = "The same benches with a load 30 % beyond both source and cable: loads refused"
    yield figure, f"{beyond} {of}", str(BENCHES), beyond == BENCHES
    yield "The same with a load of the cable's own impedance: loads doubted", f"{matching} {of}", "", True


SECTIONS = (cables_that_are_not_50_ohm,)
