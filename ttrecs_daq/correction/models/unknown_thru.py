"""A thru that the kit does not describe, found from its captures. It only has to be reciprocal.

Thrus are (frequency, port, port).
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.matrices import frequency_first
from ttrecs_daq.correction.models import one_port
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.ports import Column, Correction, RouteTerms
from ttrecs_daq.correction.models.two_port import matrix

_SMOOTHING = 15  # bins over which the phase is followed, so that a few bad ones cannot flip its sign


def by_reciprocity(near: OnePortTerms, far: OnePortTerms, seen: Complex) -> Complex:
    """From the thru's four spectra (row, column, frequency) between two sources (Ferrero and Pisani).

    If a port's match is the same whether or not it fires, the product of the two transmission trackings
    is that of the reflection trackings, and nothing else is needed for S11, S22 and S21 S12.
    """
    zero = np.zeros_like(near.directivity)
    terms = {
        (receiving, firing): RouteTerms(
            source.directivity if receiving == firing else zero, source.reflection_tracking, end.source_match
        )
        for firing, source in enumerate((near, far), start=1)
        for receiving, end in enumerate((near, far), start=1)
    }
    s = frequency_first(Correction(terms, [Column(1, (1, 2)), Column(2, (1, 2))], seen).s)
    transmission = _root(s[:, 1, 0] * s[:, 0, 1])
    return matrix(s[:, 0, 0], transmission, transmission, s[:, 1, 1])


def from_far_end(port: OnePortTerms, actual: Complex, measured: Complex) -> Complex:
    """From reflect standards at its far end, as (frequency, standard): a second-tier one-port calibration."""
    adapter = one_port.solve(actual, port.reflection(measured.T).T)
    transmission = _root(adapter.reflection_tracking)
    return matrix(adapter.directivity, transmission, transmission, adapter.source_match)


def match_change(thru: Complex, end: int, round_trip: Complex) -> float:
    """The reflection of the source at one `end` of a thru that was found by reciprocity, with its step off.

    If that is not zero, the thru seems to have an echo from as far away as the source, where a real one has
    none. `round_trip` leads from the source to its reference plane and back; the echo is found by a matched
    filter.
    """
    echo = np.nan_to_num(thru[:, 0, 1] * thru[:, 1, 0] * round_trip, posinf=0, neginf=0)
    taper = np.cos(np.linspace(0, np.pi / 2, len(echo))) ** 4
    taper[0] /= 2
    return float((taper @ (thru[:, 1 - end, 1 - end] * echo.conj())).real / (taper @ np.abs(echo) ** 2))


def _root(round_trip: Complex) -> Complex:
    """The square root that is positive at DC and goes on smoothly, whatever the delay."""
    direction = np.nan_to_num(round_trip / np.abs(round_trip))
    # The highest bins are noise, so they get little say in the delay.
    length = fft.next_fast_len(4 * len(direction))
    delay = np.argmax(np.abs(fft.ifft(direction * np.linspace(1, 0, len(direction)) ** 2, length)))
    ramp = 2 * np.pi * ((delay / length + 0.25) % 1 - 0.25) * np.arange(len(direction))
    left = uniform_filter1d(direction * np.exp(1j * ramp), _SMOOTHING, mode="nearest")
    guide = np.exp(0.5j * (np.unwrap(np.angle(left)) - ramp))
    root = np.sqrt(round_trip)
    return np.asarray(np.where((root * guide.conj()).real < 0, -root, root))
