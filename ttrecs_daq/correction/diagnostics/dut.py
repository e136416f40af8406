"""Doubts where more is asked of a DUT's results than the data hold, or its ports are not as stated."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import EVERY_FREQUENCY, EVERYTHING, WAVEFORMS, Diagnostic, Extent
from ttrecs_daq.correction.models.measured import pairs_text
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty.sources import (
    CABLES,
    FIXTURE_LENGTH,
    MISMATCH,
    REMEDIES,
    TIME_BASE,
    WINDOW,
)
from ttrecs_daq.correction.views.mixed_mode import Pair
from ttrecs_daq.correction.views.stimulus import Pulse, Step
from ttrecs_daq.correction.views.waveforms import Waveforms
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity, listed

_UNCERTAIN = 0.5  # of a full reflection, or of an amplifier's gain
_DISTORTED = 0.0125  # a little over the 1 % that defines the fastest rise time
THROUGH = 0.6  # a resistor across a pair's end passes 0.5 from line to line
LOW_BAND = 16  # the lowest of so many parts of the usable band sets the level of a waveform


def partly_corrected(name: str, wiring: Wiring) -> Iterator[Diagnostic]:
    if not wiring.is_partial:
        return
    if len(wiring.ports) == 2 and wiring.driven == [0]:
        message = (
            f"{name} was captured forward only: S11 and S21 are partly corrected (the mismatch of port 2 "
            "remains) and S12 and S22 are not known. Capture it reversed too, or say that it is symmetric or "
            "a one-port."
        )
    else:
        driven = f"port{'s' * (len(wiring.driven) > 1)} {listed([port + 1 for port in wiring.driven])}"
        message = (
            f"{name} was captured forward only, with a step into its {driven}: the mismatch of the ports "
            "without a step remains, and their columns of S are not known."
        )
    yield Diagnostic("forward-only", name, message, EVERYTHING, "note")


def too_uncertain(name: str, response: Response, usable: int, partial: bool) -> Iterator[Diagnostic]:
    """The `usable` bins are the calibration's: a noisy capture or an opaque fixture can fall far short.

    The mismatch in a `partial` result has a warning of its own, and the length of a fixture or a cable does
    little but turn the phase.
    """
    shares = {
        source: share
        for source, share in response.budget.by_source.items()
        if source not in (FIXTURE_LENGTH, CABLES) and not (partial and source == MISMATCH)
    }
    radius = CIRCLE_95 * np.sqrt(np.max(sum(share[..., :usable] for share in shares.values()), axis=(0, 1)))
    if radius.max() <= _UNCERTAIN:
        return
    allowed = _UNCERTAIN * max(float(np.median(np.abs(response.s[..., :usable]).max(axis=(0, 1)))), 1.0)
    # The median passes over the few bins at which a kit's offset standards coincide.
    radius = median_filter(radius, 9, mode="nearest")
    if (poor := np.flatnonzero(radius > allowed)).size:
        band, words = band_of(response.frequency, poor)
        worst = poor[np.argmax(radius[poor])]
        source = max(shares, key=lambda source: shares[source][..., worst].max())
        message = (
            f"{name}: the uncertainty reaches {radius.max():.2g} {words}, inside the usable bandwidth, "
            f"mostly from {source}. {REMEDIES[source]}"
        )
        scope = Extent(band, waveforms=bool(poor[0] < usable / LOW_BAND) and source != WINDOW)
        yield Diagnostic(
            "too-uncertain",
            name,
            message,
            scope,
            "imprecise" if source == TIME_BASE and not scope.waveforms else "warning",
        )


def miswired(
    name: str, response: Response, wiring: Wiring, pairs: Sequence[Pair], mixed: Iterable[str], usable: int
) -> Iterator[Diagnostic]:
    """Each line of a pair should run to the same line of the other pair, if it runs to a port at all.

    `mixed` names the mixed-mode parameters.
    """
    low = np.sqrt(np.mean(np.abs(response.s[..., : max(usable // LOW_BAND, 3)]) ** 2, axis=-1))
    paths = set()
    for column, port in enumerate(wiring.driven):
        low[port, column] = 0
        if low[:, column].max() > THROUGH:
            paths.add(frozenset([port, int(np.argmax(low[:, column]))]))
    lines = " and ".join(
        "-".join(str(wiring.ports[port]) for port in path) for path in sorted(map(sorted, paths))
    )
    stated = pairs_text(tuple((wiring.ports[plus], wiring.ports[minus]) for plus, minus in pairs))
    if len(pairs) == 1 and frozenset(pairs[0]) in paths:
        message = f"{name}: a through path runs {lines}, which contradicts the pair {stated}"
        if len(wiring.ports) == 2:
            message += ", unless its two lines are joined at the far end."
            yield Diagnostic("pairs-miswired", name, message, EVERYTHING, "note")
            return
    elif len(pairs) == 2 and paths - set(map(frozenset, zip(*pairs, strict=True))):
        message = f"{name}: the through paths run {lines}, which contradicts the pairs {stated}"
    else:
        return
    message = (
        f"{message}, so the mixed-mode results cannot be trusted. A pair is two ports at one end, and both "
        "pairs name the same line first."
    )
    yield Diagnostic("pairs-miswired", name, message, Extent(EVERY_FREQUENCY, True, frozenset(mixed)))


def fixture_on_one_line(name: str, processing: Processing) -> Iterator[Diagnostic]:
    for pair in processing.pairs:
        if len(fitted := [port for port in pair if processing.fixture_at(port)]) == 1:
            message = (
                f"{name}: of the pair {pair[0]},{pair[1]} only port {fitted[0]} has a fixture removed, so "
                "the pair's results cannot be trusted. Fixtures go by port: give one for each line."
            )
            yield Diagnostic("fixture-on-one-line", name, message, EVERYTHING)


def too_high(
    name: str, fmax: float, bandwidth: float, top: float, uncertainty: float
) -> Iterator[Diagnostic]:
    if fmax > bandwidth:
        message = (
            f"{name}: {format_quantity(fmax, 'Hz')} is beyond the usable bandwidth of "
            f"{format_quantity(bandwidth, 'Hz', 3)}. At {format_quantity(top, 'Hz', 3)}, where the results "
            f"end, their uncertainty is {uncertainty:.2g}."
        )
        yield Diagnostic(
            "beyond-bandwidth", name, message, Extent((float(np.nextafter(bandwidth, np.inf)), np.inf), False)
        )


def too_fast(name: str, waveforms: Waveforms, fastest: float, bandwidth: float) -> Iterator[Diagnostic]:
    """The waveforms' bands include what it warns of."""
    stimulus = waveforms.stimulus
    if waveforms.distortion > _DISTORTED or (
        isinstance(stimulus, Step | Pulse) and stimulus.rise_time < fastest
    ):
        message = (
            f"{name}: the stimulus (rise time {format_quantity(stimulus.rise_time, 's', 3)}) asks for more "
            f"than the data hold: its shape is off by {waveforms.distortion:.1%} and the waveforms are "
            f"uncertain by up to {max(band.max() for band in waveforms.band.values()):.2g}. The fastest "
            f"rise time is {format_quantity(fastest, 's')} and the usable bandwidth "
            f"{format_quantity(bandwidth, 'Hz', 3)}. More averaging extends both."
        )
        yield Diagnostic("edge-too-fast", name, message, WAVEFORMS, "note")


def band_of(frequency: Real, bins: np.typing.NDArray[np.intp]) -> tuple[tuple[float, float], str]:
    """From half a bin below the first to half a bin above the last, and in words."""
    low, high = (format_quantity(frequency[index], "Hz", 3) for index in bins[[0, -1]])
    band = float(frequency[bins[0]] - frequency[1] / 2), float(frequency[bins[-1]] + frequency[1] / 2)
    return band, f"at {low}" if low == high else f"between {low} and {high}"
