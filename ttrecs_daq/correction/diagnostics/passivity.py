"""Doubts where a DUT's results are not those of a passive network, by more than their uncertainty."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic, Extent
from ttrecs_daq.correction.diagnostics.dut import LOW_BAND, THROUGH, band_of
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty.sources import FIXTURE_LENGTH, NOISE
from ttrecs_daq.correction.wiring import Wiring

_IMPLAUSIBLE = 0.02  # beyond twice the uncertainty: what the errors that it leaves out may add
_ONE_WAY = 2.0  # a ratio of two directions' magnitudes that only an amplifier or an isolator has
_BENCH = "the calibration (cables that moved, kit, connections, time base, --quick)"


def implausible(
    name: str, response: Response, wiring: Wiring, usable: int, fixture: bool
) -> Iterator[Diagnostic]:
    """Gain, and directions that differ, within the first `usable` bins.

    An amplifier or an isolator is no surprise: one direction is far stronger than the other. So is gain in
    the only direction that was measured, unless a `fixture` that was removed may have made it.
    """
    s, driven = response.s[..., :usable], wiring.driven
    # A reference plane that is out of place makes neither gain nor a difference between the directions.
    relevant = sum(share for source, share in response.budget.by_source.items() if source != FIXTURE_LENGTH)
    size, radius = np.abs(s), 2 * CIRCLE_95 * np.sqrt(relevant)[..., :usable]
    both_ways = wiring.is_two_way
    one_way = (
        both_ways
        and _runs(np.asarray((size - radius > _ONE_WAY * (size + radius).swapaxes(0, 1)).any((0, 1)))).size
    )
    cause = "the fixture's file" if fixture else _BENCH

    def gain(variance: Real) -> Real:
        """The least that is left of it once the uncertainty is allowed for."""
        doubt = 2 * CIRCLE_95 * np.sqrt(variance[..., :usable])
        sure = np.maximum(size - doubt, 0)
        if fixture:
            return np.asarray(np.sqrt(np.sum(sure**2, axis=0)).max(axis=0))
        return np.asarray(np.minimum(sure[driven], sure[driven].swapaxes(0, 1)).max(axis=(0, 1)))

    shown, excess = gain(np.zeros(size.shape)), gain(response.budget.by_source[NOISE])
    if excess.max() > 1 + _IMPLAUSIBLE:  # the variance of a magnitude is costly, and seldom needed
        excess = gain(response.magnitude_variance)
    if both_ways and not one_way:
        # No mixture of incident waves may come out stronger. An error of S moves that by its norm at most.
        allowed = np.sqrt(np.sum(radius**2, axis=(0, 1)) / len(s))
        # Singular values are costly, so they are worked out only where Gershgorin's bound leaves a doubt.
        shown = np.sqrt(np.abs(np.einsum("kif,kjf->ijf", s.conj(), s)).sum(axis=1).max(axis=0))
        doubtful = np.maximum(excess, shown - allowed) > 1 + _IMPLAUSIBLE
        shown[doubtful] = np.linalg.norm(s[..., doubtful], 2, axis=(0, 1))
        excess = np.maximum(excess, shown - allowed)
    if (bins := _runs(excess > 1 + _IMPLAUSIBLE)).size:
        found = f"{name} shows a gain of up to {20 * np.log10(shown[bins].max()):.2g} dB"
        yield _doubt("gain", name, found, "no passive DUT has", cause, response.frequency, bins, usable)
    if both_ways and not one_way:
        apart = np.abs(s - s.swapaxes(0, 1))
        beyond = (apart - np.hypot(radius, radius.swapaxes(0, 1))).max(axis=(0, 1))
        if (bins := _runs(beyond > _IMPLAUSIBLE)).size:
            found = (
                f"{name} is not reciprocal: its two directions differ by up to {apart[..., bins].max():.2g}"
            )
            unlike = "no cable or board does"
            yield _doubt("not-reciprocal", name, found, unlike, cause, response.frequency, bins, usable)


def _runs(marked: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The marked bins that have a marked neighbour. A lone one is a bin at which two standards coincide."""
    return np.flatnonzero(marked & (np.r_[True, marked[:-1]] | np.r_[marked[1:], False]))


def _doubt(
    code: str,
    name: str,
    found: str,
    unlike: str,
    cause: str,
    frequency: Real,
    bins: NDArray[np.intp],
    usable: int,
) -> Diagnostic:
    band, words = band_of(frequency, bins)
    message = (
        f"{found} {words}, which is beyond its uncertainty and which {unlike}. Check {cause}, or say that "
        "it is active (--active)."
    )
    return Diagnostic(code, name, message, Extent(band, waveforms=bool(bins[0] < usable / LOW_BAND)))


def nonreciprocal_at_dc(name: str, response: Response, wiring: Wiring) -> Iterator[Diagnostic]:
    """At DC every passive DUT is reciprocal, isolators too, so its two connections have to agree there."""
    if len(set(wiring.directions)) == 1:
        return
    s, radius = response.s[..., 0].real, CIRCLE_95 * np.sqrt(response.budget.variance[..., 0])
    excess = np.abs(s - s.T) - 2 * np.hypot(radius, radius.T)
    transmissions = s[~np.eye(len(s), dtype=bool)]
    amplifies = transmissions.max() > 1 + _IMPLAUSIBLE or transmissions.min() < -THROUGH  # or inverts
    if not amplifies and excess.max() > _IMPLAUSIBLE:
        first, second = sorted(np.unravel_index(np.argmax(excess), s.shape))
        message = (
            f"{name}: at DC S{second + 1}{first + 1} is {s[second, first]:.2f} and S{first + 1}{second + 1} "
            f"is {s[first, second]:.2f}, which no passive DUT has. Check that both captures are of one DUT "
            "and that it made contact, or say that it is active (--active)."
        )
        yield Diagnostic("directions-differ", name, message, EVERYTHING)
