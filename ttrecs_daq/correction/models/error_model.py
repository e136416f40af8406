"""Which standards a calibration model needs, and the way from their spectra to its error terms."""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import Literal

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import TDR, TDT
from ttrecs_daq.correction.models import one_port, two_port
from ttrecs_daq.correction.models.standards import Kit, Reflect, Thru
from ttrecs_daq.errors import InputError

Model = Literal["solt", "quick"]
Spectra = Mapping[tuple[str, int], Complex]
"""Differences from the baseline, by connection and channel. The baseline's own is left out."""


def reflects_used(kit: Kit, model: Model, captured: Collection[str]) -> dict[str, Reflect]:
    """The reflect standards that the model will use, or an error that names what is missing."""
    if model not in ("solt", "quick"):
        raise InputError(f"{model!r} is no calibration model. Choose solt or quick.")
    if unknown := sorted(set(captured) - {*kit.reflects, "thru", "isolation"}):
        raise InputError(f"The kit '{kit.name}' does not define the captured standard {unknown[0]!r}.")
    wanted = ("short", "load") if model == "quick" else tuple(kit.reflects)
    used = {name: kit.reflects[name] for name in wanted if name in captured}
    if len(used) < min(len(wanted), 3):
        missing = " and the ".join(name for name in wanted[:3] if name not in captured)
        raise InputError(
            f"The calibration has no capture of the {missing}. Capture it with the same settings."
        )
    return used


class ErrorModel:
    """The model and its standards, on given frequencies."""

    def __init__(
        self, model: Model, reflects: Mapping[str, Reflect], thru: Thru | Reflect | None, frequency: Real
    ):
        self._quick = model == "quick"
        self._names = tuple(reflects)
        self._reflects = np.array([standard.at(frequency)[:, 0, 0] for standard in reflects.values()]).T
        self._thru = None if thru is None else thru.at(frequency)

    def separation(self) -> Real:
        """How well the standards can be told apart: the closest pair's distance, in the best three."""
        columns = self._reflects.T
        closest = [
            np.min([np.abs(a - b) for a, b in combinations(group, 2)], axis=0)
            for group in combinations(columns, min(len(columns), 3))
        ]
        return np.asarray(np.max(closest, axis=0))

    def terms(self, spectra: Spectra) -> one_port.OnePortTerms:
        """The terms on as many bins as the spectra have. Directivity and isolation lack the baseline."""
        zero = np.zeros_like(next(iter(spectra.values())))
        actual = self._reflects[: len(zero)]
        measured = np.array([spectra.get((name, TDR), zero) for name in self._names]).T
        if self._quick:
            port = one_port.solve_quick(actual[:, 0], measured[:, 0], measured[:, 1])
        else:
            port = one_port.solve(actual, measured)
        if self._thru is None:
            return port
        thru, tdt = self._thru[: len(zero)], spectra["thru", TDT]
        if self._quick:
            return two_port.solve_quick(port, thru, tdt, zero)
        return two_port.solve(port, thru, spectra["thru", TDR], tdt, zero)
