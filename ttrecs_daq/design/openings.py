"""How far an eye is open: for a pattern, and at worst by peak distortion. Symbols swing from -1/2 to 1/2."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.design.pulse import PHASES

PATTERNS = {
    "PRBS7": (7, 6),
    "PRBS9": (9, 5),
    "PRBS11": (11, 9),
    "PRBS13": (13, 12, 2, 1),
    "PRBS15": (15, 14),
}
"""The exponents of each pattern's polynomial."""

OFFSETS = np.arange(-PHASES, PHASES + 1)
"""The samples of an eye, counted from its middle: one unit interval to each side."""

_GRAY = np.array([0, 1, 3, 2])


def pattern_levels(name: str, levels: int) -> np.typing.NDArray[np.intp]:
    """One period of symbols, from 0 to `levels` - 1. PAM4 takes two periods of bits in Gray-coded pairs."""
    exponents = PATTERNS[name]
    bits = [1] * exponents[0]
    while len(bits) < (2 ** exponents[0] - 1) * levels // 2:
        bits.append(sum(bits[-exponent] for exponent in exponents) % 2)
    return np.array(bits) if levels == 2 else _GRAY[np.reshape(bits, (-1, 2)) @ [2, 1]]


def cursors(pulse: Real, middle: int) -> Real:
    """The pulse one unit interval apart, as (cursor, offset): the main cursor first, the precursors last."""
    rows = np.roll(pulse, PHASES - middle).reshape(-1, PHASES)
    return np.hstack([rows, np.roll(rows, -1, axis=0), np.roll(rows[:, :1], -2, axis=0)])


def worst_case(table: Real, levels: int, dfe: int = 0) -> Real:
    """The least opening that any pattern can leave, at each offset of a table of `cursors`.

    An ideal DFE takes out the first postcursors.
    """
    return np.asarray(table[0] / (levels - 1) - np.abs(table[1 + dfe :]).sum(axis=0))


def best_sample(pulse: Real, levels: int, dfe: int) -> tuple[int, float]:
    """The sample of the pulse at which the worst case is best, and that opening."""
    peak = pulse >= 0.98 * pulse.max()  # a slow symbol's top is flat
    middle = int(np.median(np.flatnonzero(peak)))
    openings = worst_case(cursors(pulse, middle), levels, dfe)
    best = int(np.argmax(openings - 1e-6 * np.abs(OFFSETS)))
    return middle + int(OFFSETS[best]), float(openings[best])


def after_dfe(pulse: Real, sample: int, taps: int) -> Real:
    """The pulse less the feedback that cancels its first postcursors, each held for one unit interval."""
    held = sample + PHASES // 2 + np.arange(taps * PHASES)
    result = pulse.copy()
    result[held % len(pulse)] -= np.repeat(pulse[held[PHASES // 2 :: PHASES] % len(pulse)], PHASES)
    return result


def lags(table: Real, middle: int) -> np.typing.NDArray[np.intp]:
    """By how many symbols each of the `cursors` round the sample `middle` follows the main one."""
    before = middle // PHASES
    return (np.arange(len(table)) + before) % len(table) - before


def pattern_traces(table: Real, lags: np.typing.NDArray[np.intp], volts: Real) -> Real:
    """The waveform round each symbol of a pattern that repeats without end, as (symbol, offset)."""
    folded = np.zeros((len(volts), table.shape[1]))
    np.add.at(folded, lags % len(volts), table)
    return np.asarray(fft.irfft(fft.rfft(folded, axis=0) * fft.rfft(volts)[:, None], len(volts), axis=0))


@dataclass(frozen=True, eq=False)
class Contour:
    """The inner edges of each eye, as (eye, offset): the `upper` level's lowest trace, the `lower` one's
    highest. With several eyes, the smallest counts. `main` is the main cursor at each offset.
    """

    upper: Real
    lower: Real
    main: Real

    @classmethod
    def of(cls, traces: Real, symbols: np.typing.NDArray[np.intp], main: Real) -> "Contour":
        by_level = [traces[symbols == level] for level in range(symbols.max() + 1)]
        upper = np.array([level.min(axis=0) for level in by_level[1:]])
        return cls(upper, np.array([level.max(axis=0) for level in by_level[:-1]]), main)

    @property
    def openings(self) -> Real:
        return np.asarray((self.upper - self.lower).min(axis=0))

    @property
    def height(self) -> float:
        """At the best moment. It is negative if the eye is closed."""
        return float(self.openings.max())

    @property
    def width(self) -> float:
        """In unit intervals: for how long no trace touches a threshold, midway between two levels."""
        best, eyes = int(np.argmax(self.openings)), len(self.upper)
        thresholds = self.main[best] * ((np.arange(eyes)[:, None] + 0.5) / eyes - 0.5)
        margin = np.minimum(self.upper - thresholds, thresholds - self.lower).min(axis=0)
        best = int(np.argmax(margin))
        if margin[best] <= 0:
            return 0.0
        return float(min((_reach(margin[best:]) + _reach(margin[best::-1])) / PHASES, 1.0))


def _reach(margin: Real) -> float:
    """After how many samples a margin that starts above zero falls to it."""
    if (margin > 0).all():
        return len(margin) - 1.0
    after = int(np.argmax(margin <= 0))
    return float(after - margin[after] / (margin[after] - margin[after - 1]))
