"""Is every wrong standard named, and no correct one refused? Exits 1 otherwise.

python benchmarks/wrong_standards.py [--benches 200]
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

import ttrecs_mocks as mocks
from ttrecs_daq.checks import check_set, check_standard
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.standards import Kit, Load, Open, Short, Thru
from ttrecs_daq.correction.provenance import Finding

STANDARDS = ("short", "open", "load", "thru")

# What may be connected by mistake: in place of which standards, and the words that have to name it.
MISTAKES = {
    "short": (("open", "load", "thru"), "like a short"),
    "open": (("short", "load", "thru"), "like an open"),
    "load": (("short", "open", "thru"), "like a load"),
    "thru": (("short", "open", "load"), "like a thru"),
    "nothing": (("short", "load", "thru"), "like an open"),
    "cable end": (("thru",), "like an open"),
    "attenuator": (("thru", "load"), "attenuator"),
    "75 ohm": (("load",), "ohm"),
    "25 ohm": (("load",), "ohm"),
    "padded short": (("short",), "a short behind"),
    "padded open": (("open", "load"), "an open behind"),
}


def kit_of(bench: mocks.Bench) -> Kit:
    real = bench.standards
    return Kit(
        name="bench",
        short=Short(delay=real.short.delay, loss=real.short.loss, inductance=(real.short.l0,)),
        open=Open(delay=real.open.delay, loss=real.open.loss, capacitance=(real.open.c0,)),
        load=Load(resistance=real.load.resistance),
        thru=Thru(delay=real.thru.delay, loss=real.thru.loss),
    )


def capture_all(bench: mocks.Bench, seed: int) -> dict[str, Capture]:
    """The standards, and everything that might be mistaken for them."""
    uniform = np.random.default_rng(seed).uniform
    lead = mocks.Line(50.0, uniform(20e-12, 80e-12))
    pad = mocks.Attenuator(uniform(3, 6))
    devices: dict[str, mocks.Device] = {
        "cable end": mocks.Chain((mocks.Line(50.0, uniform(0.2e-9, 2e-9), 0.3), mocks.Open())),
        "attenuator": mocks.Chain((lead, mocks.Attenuator((3, 6, 10, 20)[seed % 4]), lead)),
        "75 ohm": mocks.Load(resistance=75.0),
        "25 ohm": mocks.Load(resistance=25.0),
        "padded short": mocks.Chain((lead, pad, bench.standards.short)),
        "padded open": mocks.Chain((lead, pad, bench.standards.open)),
    }
    rig = mocks.Rig(bench, devices, seed)
    captures = {}
    for name in MISTAKES:
        rig.connect(name)
        times, tdr, tdt = rig.capture()
        captures[name] = Capture(times[0], times[1] - times[0], tdr, tdt, source=f"{name}.csv")
    return captures


def cases() -> Iterator[tuple[str, dict[str, str]]]:
    """The kind of case, and what is connected where a standard is not."""
    yield "all correct", {}
    for part, (places, _) in MISTAKES.items():
        for place in places:
            yield "another standard" if part in STANDARDS else part, {place: part}
    for one, other in combinations(STANDARDS, 2):
        yield "two swapped", {one: other, other: one}


def refusals(findings: tuple[Finding, ...]) -> dict[str, str]:
    return {finding.subject: finding.message for finding in findings if finding.severity == "refused"}


def step_by_step(
    connected: Mapping[str, Capture], right: Mapping[str, Capture], kit: Kit, order: list[str]
) -> dict[str, str]:
    """What is refused while an operator goes through `order`, putting right each standard that is."""
    waiting, connected = list(order), dict(connected)
    accepted: dict[str, Capture] = {}
    refused: dict[str, str] = {}
    while waiting:
        name = waiting.pop(0)
        blamed = refusals(check_standard(name, connected[name], accepted, kit))
        accepted[name] = connected[name]
        if blamed.keys() & refused.keys():
            return refused | {"a correct standard": str(blamed)}
        for subject in blamed:
            del accepted[subject]
            connected[subject] = right[subject]
            waiting.insert(0, subject)
        refused |= blamed
    return refused


@dataclass
class Tally:
    runs: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)

    def add(self, kind: str, where: str, wrong: Mapping[str, str], refused: Mapping[str, str]) -> None:
        self.runs[kind] += 1
        if refused.keys() != wrong.keys() or any(
            MISTAKES[part][1] not in refused[place] for place, part in wrong.items()
        ):
            self.failed[kind] += 1
            self.failures.append(f"{where}: connected {dict(wrong)}, refused {dict(refused)}")


def run(seeds: range) -> Tally:
    """Even benches are calibrated in the usual order, odd ones in a shuffled one."""
    tally = Tally()
    for seed in seeds:
        bench = mocks.random_bench(seed)
        kit, captures = kit_of(bench), capture_all(bench, seed)
        order = np.random.default_rng(seed).permutation(STANDARDS).tolist() if seed % 2 else list(STANDARDS)
        for kind, wrong in cases():
            connected = {name: captures[wrong.get(name, name)] for name in STANDARDS}
            tally.add(kind, f"bench {seed}, as a set", wrong, refusals(check_set(connected, kit)))
            tally.add(kind, f"bench {seed}, {order}", wrong, step_by_step(connected, captures, kit, order))
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benches", type=int, default=200)
    benches = parser.parse_args().benches
    start = time.process_time()
    tally = run(range(benches))
    for failure in tally.failures:
        print(failure)
    print(f"{'connected':<18}{'runs':>7}{'misjudged':>11}")
    for kind, runs in tally.runs.items():
        print(f"{kind:<18}{runs:>7}{tally.failed[kind]:>11}")
    print(f"{benches} benches, {tally.runs.total()} runs, {time.process_time() - start:.0f} s of CPU time")
    return 1 if tally.failures else 0


if __name__ == "__main__":
    sys.exit(main())
