"""The two halves of a 2x-thru: if it can be split, how far up, and how well. A pair goes mode by mode."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.bisection import bisected
from ttrecs_daq.correction.models.measured import MODES, Measured, even_grid
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.prediction import KEPT_BAND, Impulses, continued
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, hertz

# IEEE 370's fixture requirements for its loosest class, as scikit-rf's IEEEP370_FER has them: this much
# transmission, no more reflection than transmission, and this length.
_LEAST_TRANSMISSION = 10 ** (-15 / 20)
_LEAST_WAVELENGTHS = 3.0
_MOST_MIDPOINT_ECHO = 0.02  # given to the wrong half, it is as large an error at the DUT
_LOW_POINTS = 6

TYPICAL_TOLERANCE = 1e-12
"""The 95 % bound (s) on a half's delay against the DUT's own fixture: about 0.15 mm of trace."""


@dataclass(frozen=True, eq=False)
class Halves:
    """The two halves of one mode of a 2x-thru. Each of the `sides` has its port 1 toward the instrument.

    The rest are 95 % errors that removing one leaves at the DUT: an added reflection, a relative error of a
    wave that goes in and out, and a further one of reflections alone. That `imbalance` is because both halves
    are given the same S21, which unlike launches do not have.
    """

    sides: tuple[Tabulated, Tabulated]
    reflection_radius: Real
    tracking_radius: Real
    imbalance: Real


@dataclass(frozen=True, eq=False)
class Split:
    """A bisected 2x-thru. It has one mode, or for a pair the differential and the common one.

    `conversion` is how much of one mode a pair turns into the other, on the way through and in reflection.
    It cannot be given to either half, and so stays in the result.
    """

    modes: tuple[Halves, ...]
    conversion: tuple[Real, Real] | None

    @property
    def frequency(self) -> Real:
        return self.modes[0].sides[0].frequency

    @property
    def delay(self) -> float:
        """The one-way delay (s) of one half, in the slower mode."""
        return max(mode.sides[0].delay for mode in self.modes)


@lru_cache(maxsize=4)  # a lot has one 2x-thru for all of its DUTs
def split(thru: Measured) -> Split:
    thru.require_line("a 2x-thru")
    thru = thru.without_wild_rows.in_pair_order()
    thru.require_both_directions("a 2x-thru")
    modes = [thru.mode(common) for common in (False, True)[: thru.ports // 2]]
    frequency = even_grid(thru, _top(modes[0], min(modes, key=lambda mode: mode.fine_up_to)))
    echoes = [_midpoint_echo(frequency, mode.at(frequency)) for mode in modes]
    clear = np.maximum.accumulate(echoes[0]) <= _MOST_MIDPOINT_ECHO
    if clear.mean() < 0.25:
        raise InputError(
            f"The 2x-thru {thru.label} is too reflective near its midpoint, where the halves cannot be told "
            "apart. It needs plain line there, with no connector, via or change of impedance."
        )
    bins = int(np.count_nonzero(clear & (frequency <= KEPT_BAND * frequency[-1])))
    halves = tuple(_halves(mode, frequency, echo, bins) for mode, echo in zip(modes, echoes, strict=True))
    return Split(halves, _conversion(thru, frequency[:bins]) if thru.ports == 4 else None)


def _conversion(thru: Measured, frequency: Real) -> tuple[Real, Real]:
    mixed = np.abs(MODES @ thru.at(frequency) @ MODES.T)
    passed = np.sqrt(mixed[:, 1, 0] * mixed[:, 3, 2]) + 1e-9
    through, reflected = (
        np.maximum(mixed[:, 3, 0], mixed[:, 2, 1]),
        np.maximum(mixed[:, 2, 0], mixed[:, 3, 1]),
    )
    return through / passed, reflected / passed


def _top(thru: Measured, coarsest: Measured) -> float:
    """How far up the 2x-thru can be split. Of its modes, the `coarsest` has too few rows soonest."""
    size, name = np.abs(thru.s), f"The 2x-thru {thru.label}"
    passed, reflected = np.minimum(size[:, 1, 0], size[:, 0, 1]), np.maximum(size[:, 0, 0], size[:, 1, 1])
    too_reflective = reflected > passed
    unfit = np.flatnonzero(too_reflective | (passed < _LEAST_TRANSMISSION))
    usable = unfit[0] if unfit.size else len(size)
    top = float(thru.frequency[usable - 1]) if usable else 0.0
    delay = Tabulated(thru.frequency[:usable], thru.s[:usable]).delay
    if coarsest.fine_up_to < top:
        top = coarsest.fine_up_to
        if delay * top < _LEAST_WAVELENGTHS:
            raise InputError(f"The 2x-thru cannot be split. {coarsest.too_coarse()}")
    if delay * top < -0.1:
        raise InputError(
            f"{name} seems to have a negative delay, as it does when its frequency steps are too coarse for "
            "its length. Measure it with steps of 10 MHz."
        )
    if delay * top >= _LEAST_WAVELENGTHS:
        if thru.frequency[0] * delay > 0.25:
            raise InputError(
                f"{name} starts at {hertz(thru.frequency[0])}, and splitting it needs a sweep from near DC: "
                f"{hertz(0.1 / delay)} or lower."
            )
        return top
    if unfit.size and (usable < 2 or max(delay, thru.delay) * thru.frequency[-1] >= _LEAST_WAVELENGTHS):
        fault = (
            "too reflective: it reflects more than it passes"
            if too_reflective[usable]
            else "too lossy: it loses over 15 dB"
        )
        raise InputError(
            f"{name} is {fault} at {hertz(thru.frequency[usable])}, which leaves too little bandwidth to "
            "tell its halves apart. Check the file, or use a fixture with better launches."
        )
    raise InputError(
        f"{name} is too short: {format_quantity(delay, 's', 3)}, where {hertz(top)} of bandwidth needs "
        f"{format_quantity(_LEAST_WAVELENGTHS / top, 's', 3)} (three wavelengths) to tell its halves apart. "
        "Use a longer one, or move the reference planes with port delays."
    )


def _midpoint_echo(frequency: Real, s: Complex) -> Real:
    """What is reflected too near the midpoint to belong to either half for certain, as the DUT sees it."""
    impulses = Impulses.of(frequency, continued(np.diagonal(s, axis1=1, axis2=2).T))
    before = impulses.opening(-np.inf, Tabulated(frequency, s).delay)
    return np.asarray(np.abs(impulses.through(4 * before * (1 - before))).max(axis=0) / np.abs(s[:, 1, 0]))


def _halves(thru: Measured, frequency: Real, midpoint_echo: Real, bins: int) -> Halves:
    s, at_dc = thru.at(frequency), _transmission_at_dc(thru)
    if thru.frequency[0]:
        # What skin effect adds to the loss at the first frequency, it adds to the reflection too.
        resistive = np.trace(thru.s[0].real) / 2 - (at_dc - abs(thru.s[0, 1, 0]))
        s[0] = np.where(np.eye(2), np.clip(resistive, at_dc - 1, 1 - at_dc), at_dc)
    sides, bias = bisected(frequency, s)
    sides, bias, frequency = sides[:, :bins], bias[:bins], frequency[:bins]
    passed = np.abs(s[:bins, 1, 0])
    # Both hold the noise, so they are not added.
    radius = np.maximum(thru.radius_at(frequency), thru.interpolation_radius(frequency))
    extrapolated = np.where(frequency < thru.frequency[0], abs(at_dc - abs(thru.s[0, 1, 0])) / 2, 0.0)

    reflected = np.maximum(radius[:, 0, 0], radius[:, 1, 1]) / passed
    return Halves(
        (Tabulated(frequency, sides[0], thru.label), Tabulated(frequency, sides[1], thru.label)),
        np.sqrt(midpoint_echo[:bins] ** 2 + reflected**2 + extrapolated**2 + bias**2),
        np.hypot(radius[:, 1, 0] / passed, extrapolated),
        # A small shunt or series element turns the transmission by as much as it reflects.
        np.abs(sides[0, :, 0, 0] - sides[1, :, 0, 0]),
    )


def _transmission_at_dc(thru: Measured) -> float:
    """Return |S21| at DC: as measured, or else extrapolated along sqrt(f), as skin effect goes."""
    frequency, s = thru.frequency[:_LOW_POINTS], np.abs(thru.s[:_LOW_POINTS])
    if frequency[0] < 1e-3 * frequency[1]:
        return float(s[0, 1, 0] + s[0, 0, 1]) / 2
    power = s[:, 1, 0] * s[:, 0, 1] + s[:, 0, 0] * s[:, 1, 1]  # free of the mismatch's ripple
    terms = np.column_stack([np.ones(len(frequency)), np.sqrt(frequency / frequency[-1])])
    loss = np.linalg.lstsq(terms, -np.log(power) / 2)[0][0]
    return float(np.exp(-max(loss, 0.0)))
