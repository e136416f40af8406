"""The equalizers of a link, and the search for the settings that open the worst-case eye most."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.design.openings import OFFSETS, best_sample, cursors
from ttrecs_daq.design.pulse import PHASES, PulseGrid, ctle
from ttrecs_daq.errors import InputError

Auto = Literal["auto"]

_MOST_CTLE = 20  # dB
_MOST_FFE_TAPS, _MOST_DFE_TAPS = 10, 20  # they must fit into the pulse's margins
_USUAL_FFE = 1, 1  # taps before and after the main one
_LEAST_MAIN_TAP = 0.4
_OWN_BOUNDS = 32  # of the largest cursors; the rest enter the linear program as one sum
_TRIED_OFFSETS = np.flatnonzero((OFFSETS % (PHASES // 8) == 0) & (np.abs(OFFSETS) <= 3 * PHASES // 8))
_NEARLY_BEST = 0.01  # of the swing: further DFE taps that gain less are left out


@dataclass(frozen=True)
class Equalizers:
    """`ffe` are a transmitter's taps, `ctle` the dB by which DC is down, and `dfe` a number of taps."""

    ffe: tuple[float, ...] = (1.0,)
    ctle: float | None = None
    dfe: int = 0

    def response(self, frequency: Real, rate: float) -> Complex:
        """That of the FFE and the CTLE, with the FFE's largest tap at time zero."""
        delays = (np.arange(len(self.ffe)) - np.argmax(self.ffe)) / rate
        taps = np.exp(-2j * np.pi * np.outer(frequency, delays)) @ self.ffe
        return np.asarray(taps if self.ctle is None else taps * ctle(frequency, rate, self.ctle))


def chosen_equalizers(
    grid: PulseGrid,
    spectrum: Complex,
    levels: int,
    ffe: Sequence[float] | str | None,
    ctle: float | Auto | None,
    dfe: int | Auto,
) -> Equalizers:
    """The settings as given, and the best ones for the pulse's `spectrum` where they are "auto"."""
    if not (ctle in (None, "auto") or (isinstance(ctle, int | float) and abs(ctle) <= 2 * _MOST_CTLE)):
        raise InputError(f"A CTLE lowers DC by 0 to {2 * _MOST_CTLE} dB, or is auto, unlike {ctle!r}.")
    if dfe != "auto" and dfe not in range(_MOST_DFE_TAPS + 1):
        raise InputError(f"A DFE has 0 to {_MOST_DFE_TAPS} taps, or is auto, unlike {dfe!r}.")
    span = _span(ffe) if isinstance(ffe, str) else None
    taps = (1.0,) if ffe is None or isinstance(ffe, str) else _scaled(ffe)
    settings = [*map(float, range(_MOST_CTLE + 1))] if ctle == "auto" else [ctle and abs(ctle)]

    def pulse(equalizers: Equalizers) -> Real:
        return grid.pulses(spectrum * equalizers.response(grid.frequency, grid.rate))

    def opening(equalizers: Equalizers) -> float:
        return best_sample(pulse(equalizers), levels, equalizers.dfe)[1]

    candidates = [Equalizers(taps, one, _MOST_DFE_TAPS if dfe == "auto" else int(dfe)) for one in settings]
    if span:
        candidates += [
            replace(plain, ffe=found)
            for plain in candidates
            for found in _best_taps(pulse(plain), levels, plain.dfe, *span)
        ]
    best = max(candidates, key=opening)
    if dfe == "auto":
        enough = opening(best) - _NEARLY_BEST
        fewer = (replace(best, dfe=count) for count in range(_MOST_DFE_TAPS + 1))
        return next(one for one in fewer if opening(one) >= enough)
    return best


def _span(written: str) -> tuple[int, int]:
    match = re.fullmatch(r"auto(?::(\d),(\d))?", written)
    span = (int(match[1]), int(match[2])) if match and match[1] else _USUAL_FFE
    if not match or not 0 < sum(span) < _MOST_FFE_TAPS:
        raise InputError(
            f"An FFE cannot be {written!r}. Give its taps, or auto, or auto:1,2 for one tap before the main "
            f"one and two after it; {_MOST_FFE_TAPS} at most."
        )
    return span


def _scaled(taps: Sequence[float] | Real) -> tuple[float, ...]:
    """A transmitter's peak swing is fixed, so the sizes of its taps add up to 1."""
    total = sum(map(abs, taps))
    if not (0 < len(taps) <= _MOST_FFE_TAPS and 0 < total < math.inf and max(taps) >= -min(taps)):
        raise InputError(
            f"An FFE has up to {_MOST_FFE_TAPS} taps, the largest of them positive, like -0.1,0.7,-0.2."
        )
    return tuple(float(tap / total) + 0.0 for tap in taps)


def _best_taps(pulse: Real, levels: int, dfe: int, before: int, after: int) -> list[tuple[float, ...]]:
    """The best taps for each of several sampling moments.

    The cursors are linear in the taps, so the worst case is the optimum of a linear program. Its unknowns
    are the taps' positive parts, their negative parts, and a bound on the size of each cursor.
    """
    from scipy.optimize import linprog

    count, found = before + 1 + after, []
    for column in cursors(pulse, best_sample(pulse, levels, 0)[0]).T[_TRIED_OFFSETS]:
        effects = np.column_stack([np.roll(column, shift) for shift in range(-before, after + 1)])
        others = effects[1 + dfe :]
        others = others[np.argsort(-np.abs(others).max(axis=1))]
        rest = others[_OWN_BOUNDS:]
        others = np.vstack([others[:_OWN_BOUNDS], np.sign(rest[:, before]) @ rest])
        main, signed, bound = effects[0] / (levels - 1), np.c_[others, -others], -np.eye(len(others))
        limits: list[tuple[float, float | None]] = [(0, None)] * (2 * count + len(others))
        limits[before], limits[count + before] = (_LEAST_MAIN_TAP, None), (0, 0)
        solution = linprog(
            np.r_[-main, main, np.ones(len(others))],
            A_ub=np.block([[signed, bound], [-signed, bound]]),
            b_ub=np.zeros(2 * len(others)),
            A_eq=[np.r_[np.ones(2 * count), np.zeros(len(others))]],
            b_eq=[1.0],
            bounds=limits,
        ).x
        if solution is not None:
            taps = solution[:count] - solution[count : 2 * count]
            found += [_scaled(taps)] if taps.max() >= -taps.min() else []
    return found
