"""On benches of several ports and sources: is every mix-up named, and no right capture doubted?

python benchmarks/wrong_ports.py [--benches 30]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator, Mapping

import ttrecs_mocks as mocks
from rigs import REFLECTS, captured, kit_of, standards_of
from ttrecs_daq import Capture
from ttrecs_daq.checks import check_set, check_standard
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_mocks.physics import variety

LAYOUTS = ((2, (1, 2)), (4, (1, 2, 3, 4)), (3, (1, 2)), (4, (1, 3)), (2, (2,)), (4, (1,)))
WINDOW = {"points": 1536, "interval": 5e-12}

Mistake = tuple[str, Capture, str]
"""Its kind, the capture, and the words that have to name it."""


def reflect_mistakes(rig: mocks.Rig, right: Mapping[str, Capture], name: str) -> Iterator[Mistake]:
    standard, (port,) = vars(Placement.of(name)).values()
    other = port % len(rig.bench.ports) + 1
    if standard != "open":  # a bare port is an open
        capture = captured(rig, standard, ports=[other], recorded=[port], **WINDOW)
        yield "standard on another port", capture, f"is on port {port}, and not on another"
    for source in set(rig.bench.sources) - {port}:
        yield "another port's file", right[f"{standard}_p{source}"], f"fired is that of port {source}"
        yield "wrong step fired", fired(rig, name, right[name], port, {source}), "no step"


def thru_mistakes(rig: mocks.Rig, right: Mapping[str, Capture], name: str) -> Iterator[Mistake]:
    (near, far), every = Placement.of(name).ports, range(1, len(rig.bench.ports) + 1)
    for other in set(every) - {near, far}:
        for recorded, words in (((near, far), f"reaches port {far}"), (every, f"to port {other}, not")):
            capture = captured(rig, "thru", ports=[near, other], recorded=recorded, **WINDOW)
            yield "thru to another port", capture, words
    if far in rig.bench.sources:
        yield "wrong step fired", fired(rig, name, right[name], far, {near}), "the wrong step fired"
        yield "two steps fired", fired(rig, name, right[name], far, {near, far}), "Only one step"


def fired(rig: mocks.Rig, name: str, capture: Capture, meant: int, steps: set[int]) -> Capture:
    """The capture, with these `steps` on where that of port `meant` alone should have been."""
    rig.connect(name)
    rig.drive = tuple(float(port in steps) for port in range(1, len(rig.bench.ports) + 1))
    volts = rig.sample(capture.start, capture.interval, capture.points, 64)
    return capture.with_records(capture.records | {(port, meant): volts[port - 1] for port in capture.ports})


def run(seeds: range) -> tuple[Counter[str], list[str]]:
    """The runs by kind, and the misjudged ones. Each is judged in the whole set and at its own step."""
    runs, failures = Counter(), []
    for seed in seeds:
        rig = mocks.Rig(variety.real_bench(seed, *LAYOUTS[seed % len(LAYOUTS)]), seed=seed)
        kit, right, earlier = kit_of(rig.bench, **variety.TOLERANCE), standards_of(rig, **WINDOW), {}
        for name in right:
            standard = Placement.of(name).standard
            mistakes = reflect_mistakes if standard in REFLECTS else thru_mistakes
            wrong = () if standard == "isolation" else mistakes(rig, right, name)
            for kind, capture, words in (("all correct", right[name], None), *wrong):
                for findings in (
                    check_set(right | {name: capture}, kit),
                    check_standard(name, capture, earlier, kit),
                ):
                    runs[kind] += 1
                    amiss = [finding for finding in findings if finding.severity != "ok"]
                    named = [(f.subject, f.severity, words and words in f.message) for f in amiss]
                    if named != ([(name, "refused", True)] if words else []):
                        failures.append(f"bench {seed}, {name}, {kind}: {amiss}")
            earlier[name] = right[name]
    return runs, failures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benches", type=int, default=30)
    runs, failures = run(range(parser.parse_args().benches))
    print(*failures, *(f"{kind:<26}{count:>7}" for kind, count in runs.items()), sep="\n")
    print(f"{runs.total()} runs, {len(failures)} misjudged")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
