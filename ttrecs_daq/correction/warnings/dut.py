"""Warnings that a DUT's results are implausible, or that more is asked of them than the data hold."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.measured import pairs_text
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty.sources import MISMATCH, NOISE, REMEDIES, WINDOW
from ttrecs_daq.correction.views.mixed_mode import Pair
from ttrecs_daq.correction.views.stimulus import Pulse, Step
from ttrecs_daq.correction.views.waveforms import Waveforms
from ttrecs_daq.correction.warnings.caveats import EVERY_FREQUENCY, Caveat
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity

_UNCERTAIN = 0.5  # of a full reflection, or of an amplifier's gain
_DISTORTED = 0.0125  # a little over the 1 % that defines the fastest rise time
_IMPLAUSIBLE = 0.02  # beyond twice the uncertainty: what the errors that it leaves out may add
_THROUGH = 0.6  # a resistor across a pair's end passes 0.5 from line to line
_LOW_BAND = 16  # the lowest of so many parts of the usable band sets the level of a waveform


def partly_corrected(name: str, wiring: Wiring) -> Iterator[Caveat]:
    if wiring.kind != "partial":
        return
    if len(wiring.ports) == 2:
        known = (
            "S11 and S21 are partly corrected (the mismatch of port 2 remains) and S12 and S22 are not known"
        )
    else:
        known = "the mismatch of the ports without a step remains, and their columns of S are not known"
    yield Caveat(
        f"{name} was captured forward only: {known}. Capture it reversed too, or say that it is symmetric "
        "or a one-port."
    )


def too_uncertain(name: str, response: Response, usable: int, partial: bool) -> Iterator[Caveat]:
    """The `usable` bins are the calibration's: a noisy capture or an opaque fixture can fall far short.

    The mismatch in a `partial` result has a warning of its own.
    """
    shares = {
        source: share
        for source, share in response.budget.by_source.items()
        if not (partial and source == MISMATCH)
    }
    radius = CIRCLE_95 * np.sqrt(np.max(sum(share[..., :usable] for share in shares.values()), axis=(0, 1)))
    if radius.max() <= _UNCERTAIN:
        return
    allowed = _UNCERTAIN * max(float(np.median(np.abs(response.s[..., :usable]).max(axis=(0, 1)))), 1.0)
    # The median passes over the few bins at which a kit's offset standards coincide.
    radius = median_filter(radius, 9, mode="nearest")
    if (poor := np.flatnonzero(radius > allowed)).size:
        band, words = _band(response.frequency, poor)
        worst = poor[np.argmax(radius[poor])]
        source = max(shares, key=lambda source: shares[source][..., worst].max())
        yield Caveat(
            f"{name}: the uncertainty reaches {radius.max():.2g} {words}, inside the usable bandwidth, "
            f"mostly from {source}. {REMEDIES[source]}",
            band,
            waveforms=bool(poor[0] < usable / _LOW_BAND) and source != WINDOW,
        )


def gain(
    name: str, response: Response, driven: Sequence[int], usable: int, fixture: bool
) -> Iterator[Caveat]:
    """An amplifier has gain in one direction, and is no surprise unless a `fixture` may have made it."""
    size = np.abs(response.s[..., :usable])

    def least(variance: Real) -> Real:
        sure = np.maximum(size - 2 * CIRCLE_95 * np.sqrt(variance[..., :usable]), 0)
        if fixture:
            return np.asarray(np.sqrt(np.sum(sure**2, axis=0)).max(axis=0))
        return np.asarray(np.minimum(sure[driven], sure[driven].swapaxes(0, 1)).max(axis=(0, 1)))

    if least(response.budget.by_source[NOISE]).max() <= 1 + _IMPLAUSIBLE:  # which spares the rest
        return
    excess = least(response.magnitude_variance) > 1 + _IMPLAUSIBLE
    # A lone bin is one at which two standards coincide.
    if (bins := np.flatnonzero(excess & (np.r_[True, excess[:-1]] | np.r_[excess[1:], False]))).size:
        shown = least(np.zeros(size.shape))
        band, words = _band(response.frequency, bins)
        cause = "the fixture's file" if fixture else "the calibration (kit, connections, time base, --quick)"
        yield Caveat(
            f"{name} shows a gain of up to {20 * np.log10(shown[bins].max()):.2g} dB {words}, which is "
            f"beyond its uncertainty and which no passive DUT has. Check {cause}, or say that it is active "
            "(--active).",
            band,
            waveforms=bool(bins[0] < usable / _LOW_BAND),
        )


def unlike_directions(name: str, response: Response, wiring: Wiring) -> Iterator[Caveat]:
    """At DC every passive DUT is reciprocal, isolators too, so its two connections have to agree there."""
    if len(set(wiring.directions)) == 1:
        return
    s, radius = response.s[..., 0].real, CIRCLE_95 * np.sqrt(response.budget.variance[..., 0])
    excess = np.abs(s - s.T) - 2 * np.hypot(radius, radius.T)
    transmissions = s[~np.eye(len(s), dtype=bool)]
    amplifies = transmissions.max() > 1 + _IMPLAUSIBLE or transmissions.min() < -_THROUGH  # or inverts
    if not amplifies and excess.max() > _IMPLAUSIBLE:
        first, second = sorted(np.unravel_index(np.argmax(excess), s.shape))
        yield Caveat.of_everything(
            f"{name}: at DC S{second + 1}{first + 1} is {s[second, first]:.2f} and S{first + 1}{second + 1} "
            f"is {s[first, second]:.2f}, which no passive DUT has. Check that both captures are of one DUT "
            "and that it made contact, or say that it is active (--active)."
        )


def miswired(
    name: str, response: Response, wiring: Wiring, pairs: Sequence[Pair], mixed: Iterable[str], usable: int
) -> Iterator[Caveat]:
    """Each line of a pair should run to the same line of the other pair, if it runs to a port at all.

    `mixed` names the mixed-mode parameters.
    """
    low = np.sqrt(np.mean(np.abs(response.s[..., : max(usable // _LOW_BAND, 3)]) ** 2, axis=-1))
    paths = set()
    for column, port in enumerate(wiring.driven):
        low[port, column] = 0
        if low[:, column].max() > _THROUGH:
            paths.add(frozenset([port, int(np.argmax(low[:, column]))]))
    lines = " and ".join(
        "-".join(str(wiring.ports[port]) for port in path) for path in sorted(map(sorted, paths))
    )
    stated = pairs_text(tuple((wiring.ports[plus], wiring.ports[minus]) for plus, minus in pairs))
    if len(pairs) == 1 and frozenset(pairs[0]) in paths:
        message = f"{name}: a through path runs {lines}, which contradicts the pair {stated}"
        if len(wiring.ports) == 2:
            yield Caveat(f"{message}, unless its two lines are joined at the far end.")
            return
    elif len(pairs) == 2 and paths - set(map(frozenset, zip(*pairs, strict=True))):
        message = f"{name}: the through paths run {lines}, which contradicts the pairs {stated}"
    else:
        return
    yield Caveat(
        f"{message}, so the mixed-mode results cannot be trusted. A pair is two ports at one end, and both "
        "pairs name the same line first.",
        EVERY_FREQUENCY,
        waveforms=True,
        parameters=frozenset(mixed),
    )


def lopsided(name: str, processing: Processing) -> Iterator[Caveat]:
    for pair in processing.pairs:
        if len(fitted := [port for port in pair if processing.fixture_at(port)]) == 1:
            yield Caveat.of_everything(
                f"{name}: of the pair {pair[0]},{pair[1]} only port {fitted[0]} has a fixture removed, so "
                "the pair's results cannot be trusted. Fixtures go by port: give one for each line."
            )


def too_high(name: str, fmax: float, bandwidth: float, top: float, uncertainty: float) -> Iterator[Caveat]:
    if fmax > bandwidth:
        yield Caveat(
            f"{name}: {format_quantity(fmax, 'Hz')} is beyond the usable bandwidth of "
            f"{format_quantity(bandwidth, 'Hz', 3)}. At {format_quantity(top, 'Hz', 3)}, where the results "
            f"end, their uncertainty is {uncertainty:.2g}.",
            (float(np.nextafter(bandwidth, np.inf)), np.inf),
        )


def too_fast(name: str, waveforms: Waveforms, fastest: float, bandwidth: float) -> Iterator[Caveat]:
    """The waveforms' bands include what it warns of."""
    stimulus = waveforms.stimulus
    if waveforms.distortion > _DISTORTED or (
        isinstance(stimulus, Step | Pulse) and stimulus.rise_time < fastest
    ):
        yield Caveat(
            f"{name}: the stimulus (rise time {format_quantity(stimulus.rise_time, 's', 3)}) asks for more "
            f"than the data hold: its shape is off by {waveforms.distortion:.1%} and the waveforms are "
            f"uncertain by up to {max(band.max() for band in waveforms.band.values()):.2g}. The fastest "
            f"rise time is {format_quantity(fastest, 's')} and the usable bandwidth "
            f"{format_quantity(bandwidth, 'Hz', 3)}. More averaging extends both."
        )


def _band(frequency: Real, bins: np.typing.NDArray[np.intp]) -> tuple[tuple[float, float], str]:
    """From half a bin below the first to half a bin above the last, and in words."""
    low, high = (format_quantity(frequency[index], "Hz", 3) for index in bins[[0, -1]])
    band = float(frequency[bins[0]] - frequency[1] / 2), float(frequency[bins[-1]] + frequency[1] / 2)
    return band, f"at {low}" if low == high else f"between {low} and {high}"
