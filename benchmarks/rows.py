"""What the sections of the benchmarks share. Each yields rows of figure, result, target and verdict."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import geometric_mean
from typing import TypeVar

import numpy as np

Row = tuple[str, str, str, bool]
Rows = Iterator[Row]
_Item, _Result = TypeVar("_Item"), TypeVar("_Result")


def on_all_cores(job: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        return list(pool.map(job, items))


def against_the_peer(name: str, errors: Iterable[tuple[float, float]], mean: float, worst: float) -> Row:
    """`errors` are ours and SignalIntegrity's, and `mean` and `worst` the targets for their ratio."""
    ratios = [ours / theirs for ours, theirs in errors]
    result = f"{geometric_mean(ratios):.2f} (median {np.median(ratios):.2f}), worst {max(ratios):.2f}"
    met = geometric_mean(ratios) <= mean and max(ratios) <= worst
    return f"Error over SignalIntegrity's, {name}", result, f"{mean}, worst {worst}", met


def coverage_row(figure: str, shares: Iterable[float], least: float = 0.9, most: float = 0.99) -> Row:
    """`shares` are those of each case's points at which the truth lies within the 95 % uncertainty."""
    shares = list(shares)
    mean = float(np.mean(shares))
    target = f"{100 * least:.0f} to {most:.0%}" if most < 1 else f"{least:.0%}" if least else ""
    return figure, f"{mean:.1%} (worst case {min(shares):.0%})", target, least <= mean <= most
