"""The warnings that concern a measurement as a whole. Those about one capture are the baseline's."""

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.resolution import Resolution
from ttrecs_daq.correction.views.stimulus import Pulse, Step
from ttrecs_daq.correction.views.waveforms import Waveforms
from ttrecs_daq.units import format_quantity

_RINGING = 0.015  # error in S, beyond the calibration's own
_UNCERTAIN = 0.5  # of a full reflection, or of an amplifier's gain
_DISTORTED = 0.0125  # a little over the 1 % that defines the fastest rise time


def partly_corrected(name: str) -> list[str]:
    return [
        f"{name} was captured forward only: S11 and S21 are partly corrected (the mismatch of port 2 "
        "remains) and S12 and S22 are not known. Capture it turned round too, or say that it is symmetric "
        "or a one-port."
    ]


def nothing_through(name: str, span: float) -> list[str]:
    return [
        f"{name}: no step is seen to get through, and {_window(span)}. If the device is longer than that, "
        "S21 is wrong: use a longer time window."
    ]


def too_long(name: str, transit: float, span: float) -> list[str]:
    """A two-port can outlast the window although its records end level."""
    if 2 * transit <= span:
        return []
    return [
        f"{name} is {format_quantity(transit, 's', 3)} long, so the reflection from its far end is missed: "
        f"{_window(span)}. Use a longer time window."
    ]


def still_ringing(name: str, cut_off: Real, resolution: Resolution, span: float) -> list[str]:
    """Ringing too weak to see in a record can still cost a sharp resonance much of its depth."""
    lower = slice(1, max(int(np.sum(resolution.frequency <= resolution.bandwidth / 2)), 2))
    if (cut_off[lower] <= _RINGING + resolution.radius[lower]).all():
        return []
    worst = 1 + int(np.argmax(cut_off[lower]))
    return [
        f"{name} still rings at {format_quantity(resolution.frequency[worst], 'Hz', 3)} when "
        f"{_window(span)}, so results there may be off by {cut_off[worst]:.2g}. Use a longer time window."
    ]


def too_uncertain(name: str, frequency: Real, s: Complex, uncertainty: Real) -> list[str]:
    """The usable bandwidth is the calibration's: a noisy capture or an opaque fixture can fall far short."""
    # The median passes over the few bins at which a kit's offset standards coincide.
    worst = median_filter(np.nanmax(uncertainty, axis=(1, 2)), 9, mode="nearest")
    gain = np.median(np.nanmax(np.abs(s), axis=(1, 2)))
    poor = frequency[worst > _UNCERTAIN * max(float(gain), 1.0)]
    if not poor.size:
        return []
    return [
        f"{name}: the uncertainty reaches {worst.max():.2g} between {format_quantity(poor[0], 'Hz', 3)} and "
        f"{format_quantity(poor[-1], 'Hz', 3)}, inside the usable bandwidth. Average more, and check that "
        "any fixture passes these frequencies."
    ]


def too_high(name: str, fmax: float, bandwidth: float, top: float, uncertainty: float) -> list[str]:
    if fmax <= bandwidth:
        return []
    return [
        f"{name}: {format_quantity(fmax, 'Hz')} is beyond the usable bandwidth of "
        f"{format_quantity(bandwidth, 'Hz', 3)}. At {format_quantity(top, 'Hz', 3)}, where the results end, "
        f"their uncertainty is {uncertainty:.2g}."
    ]


def too_fast(name: str, waveforms: Waveforms, fastest: float, bandwidth: float) -> list[str]:
    stimulus = waveforms.stimulus
    sharper = isinstance(stimulus, Step | Pulse) and stimulus.rise_time < fastest
    if waveforms.distortion <= _DISTORTED and not sharper:
        return []
    return [
        f"{name}: the stimulus (rise time {format_quantity(stimulus.rise_time, 's', 3)}) asks for more than "
        f"the data hold: its shape is off by {waveforms.distortion:.1%} and the waveforms are uncertain by "
        f"up to {max(band.max() for band in waveforms.band.values()):.2g}. The fastest rise time is "
        f"{format_quantity(fastest, 's')} and the usable bandwidth {format_quantity(bandwidth, 'Hz', 3)}. "
        "More averaging extends both."
    ]


def _window(span: float) -> str:
    return f"the window ends {format_quantity(span, 's', 3)} after the reference plane"
