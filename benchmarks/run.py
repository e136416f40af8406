"""Accuracy and speed, with the peers measured in the same run: `python benchmarks/run.py [NAME ...]`.

Writes the full table to results.md beside this file, and exits with 1 if a target is missed. Each NAME is a
module or one of its sections, and only their rows are then renewed. Without any, all run.
"""

import inspect
import os
import platform
import re
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

# One thread each, so that CPU times compare. This has to precede numpy's import.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from rows import Rows
from ttrecs_daq.files.disk import write_file

HERE = Path(__file__).parent
RESULTS = HERE / "results.md"
MISSED = " (**missed**)"


def table(section: Callable[[], Rows]) -> str:
    lines = ["| Figure | Result | Target |", "|---|---|---|"]
    for figure, result, target, met in section():
        lines.append(f"| {figure} | {result} | {target}{'' if met else MISSED} |")
        print(lines[-1], flush=True)
    return "\n\n".join(filter(None, [inspect.getdoc(section), "\n".join(lines)]))


def page(sections: dict[str, Callable[[], Rows]], tables: dict[str, str]) -> str:
    names = ("ttrecs-daq", "numpy", "scikit-rf", "SignalIntegrity")
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    parts = [
        "# Benchmark results",
        "`benchmarks/run.py` writes this file. [Accuracy and speed](../docs/accuracy.md) explains it.",
        ", ".join([machine, *(f"{name} {version(name)}" for name in names)]),
    ]
    for name in (name for name in sections if name in tables):
        module = sys.modules[sections[name].__module__]
        if f"## {module.__name__}" not in parts:
            parts += [f"## {module.__name__}", inspect.getdoc(module)]
        parts += [f"### {name}", tables[name]]
    return "\n\n".join(parts) + "\n"


def main(names: list[str]) -> int:
    files = (
        path for path in sorted(HERE.glob("*.py")) if "\nSECTIONS = " in path.read_text(encoding="utf-8")
    )
    sections = {
        f"{path.stem}.{own.__name__}": own for path in files for own in import_module(path.stem).SECTIONS
    }
    known = dict.fromkeys(part for name in sections for part in name.split("."))
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from {', '.join(known)}.")
    chosen = [name for name in sections if not names or set(name.split(".")) & set(names)]
    recorded = RESULTS.read_text(encoding="utf-8") if RESULTS.exists() else ""
    tables = dict(re.findall(r"^### (\S+)\n\n(.*?)\n+(?=^#|\Z)", recorded, re.M | re.S))
    warnings.simplefilter("ignore")
    for name in chosen:
        tables[name] = table(sections[name])
        write_file(RESULTS, page(sections, tables), overwrite=True)
    return int(any(MISSED in tables[name] for name in chosen))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
