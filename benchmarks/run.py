"""Accuracy and speed, with the peers measured in the same run: `python benchmarks/run.py [NAME ...]`.

Prints the tables of docs/accuracy.md, and exits with 1 if a target is missed. Each NAME is one of the
modules or one of their sections. Without any, all run, which takes about twenty minutes on two cores.
"""

import os
import platform
import sys
import warnings
from importlib.metadata import version

# One thread each, so that CPU times compare. This has to precede numpy's import.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import accuracy
import board_work
import commands
import coupons
import live
import measured
import ports
import real_bench
import speed

MODULES = (accuracy, ports, real_bench, measured, live, coupons, board_work, speed, commands)


def main(names: list[str]) -> int:
    sections = [section for module in MODULES for section in module.SECTIONS]
    known = dict.fromkeys(name for own in sections for name in (own.__module__, own.__name__))
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from {', '.join(known)}.")
    sections = [own for own in sections if not names or {own.__module__, own.__name__} & set(names)]
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scikit-rf", "SignalIntegrity"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n")
    print("| Figure | Result | Target |\n|---|---|---|")
    missed = 0
    for section in sections:
        for figure, result, target, met in section():
            print(f"| {figure} | {result} | {target}{'' if met else ' MISSED'} |", flush=True)
            missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
