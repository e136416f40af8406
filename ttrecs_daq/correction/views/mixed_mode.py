"""Pairs: mixed-mode S-parameters by superposition of single-ended ones (Bockelman and Eisenstadt).

A pair is two of the DUT's ports, counted from 0, with its positive line first. Ports that are in no pair
end in 50 ohm.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.matrices import product
from ttrecs_daq.correction.parameters import LINE_SIGNS
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.views.conversions import ohms
from ttrecs_daq.correction.views.figures import half_height_time
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered
from ttrecs_daq.errors import InputError

Mode = Literal["differential", "common"]
Pair = tuple[int, int]

MODES: dict[str, Mode] = {"dd": "differential", "cc": "common"}

_AS_ONE = 5.0  # times the delay between the modes; what they still hide is about 5 %
_FAR_END = 0.5  # the reflection of an end that is open or shorted, after a lossy line


def mixed_mode(response: Response, driven: Sequence[int], pairs: Sequence[Pair]) -> Response:
    """In the order d1, d2, c1, c2. There are columns for the pairs whose two ports were both `driven`."""
    weights = np.zeros((2, len(pairs), len(response.s)), complex)
    for number, pair in enumerate(pairs):
        weights[:, number, pair] = np.array(list(LINE_SIGNS.values())) / np.sqrt(2)
    left = weights.reshape(2 * len(pairs), -1, 1)
    ports = [(mode, number + 1) for mode in LINE_SIGNS for number in range(len(pairs))]
    known = [index for index, (_, number) in enumerate(ports) if set(pairs[number - 1]) <= set(driven)]
    if not known:
        raise InputError(
            "Mixed-mode results need a step into both lines of a pair. With one step, capture the pair a "
            "second time with its two lines swapped (the reverse capture), or say that it is symmetric."
        )
    right = left[np.ix_(known, driven)].swapaxes(0, 1)
    names = tuple(
        tuple(f"{out}{ports[index][0]}{to}{ports[index][1]}" for index in known) for out, to in ports
    )
    return replace(response.mapped(product(product(left, response.s), right), left, right), names=names)


def reflection_name(port: int, mode: Mode | None) -> str:
    if mode not in (None, "differential", "common"):
        raise InputError(f"{mode!r} is no mode. Choose differential or common.")
    return f"{mode[0] * 2 if mode else ''}{port}{port}"


def edge_for_skew(steps: Waveforms, pairs: Sequence[Pair], driven: int) -> float:
    """A rise time (s) at which the two modes arrive as one. On a faster edge they hide a part of the skew."""
    names = [f"{modes}{(driven + 1) % len(pairs) + 1}{driven + 1}" for modes in ("dd", "cc")]
    odd, even = (half_height_time(steps.time, scattered(steps, name), steps.band[name]) for name in names)
    return 0.0 if len(pairs) == 1 or odd is None or even is None else _AS_ONE * abs(even - odd)


def skew(steps: Waveforms, pairs: Sequence[Pair], driven: int) -> tuple[float, float] | None:
    """By how much (s) the negative line is longer than the positive one, and the 95 % uncertainty of that.

    Between two pairs it is the lag of one line's transmission behind the other's, which is the same from
    both ends. A single pair is timed on the echo of its open or shorted far end. `driven` counts from 0.
    """
    far = (driven + 1) % len(pairs)
    through, conversion = (f"{modes}{far + 1}{driven + 1}" for modes in ("dd", "cd"))
    mean, half_difference = scattered(steps, through), steps.v[conversion]
    middle = half_height_time(steps.time, mean, steps.band[through])
    if middle is None or (far == driven and np.abs(mean).max() < _FAR_END):
        return None
    slope = np.interp(middle, steps.time, np.abs(np.gradient(mean, steps.time)))
    uncertainty = float(2 * np.interp(middle, steps.time, steps.band[conversion]) / slope)
    if far != driven:
        lines = [
            steps.v[f"{end + 1}{start + 1}"] for end, start in zip(pairs[far], pairs[driven], strict=True)
        ]
        return _lag(*lines) * float(steps.time[1] - steps.time[0]), uncertainty
    early, late = (
        half_height_time(steps.time, mean + sign * half_difference, steps.band[through]) for sign in (1, -1)
    )
    if early is None or late is None:
        return None
    # On coupled lines that depends on where the extra length lies, by up to sqrt(Zeven / Zodd).
    odd, even = ohms(
        np.array([np.interp(middle / 2, steps.time, scattered(steps, name)) for name in ("dd11", "cc11")])
    )
    coupling = float(np.sqrt(even / max(odd, 1.0)))
    return (late - early) / 2, (uncertainty + abs((coupling - 1) * (late - early))) / 2


def _lag(first: Real, second: Real) -> float:
    """In samples, between two step responses: the peak of their slopes' cross-correlation."""
    length = padded_length(len(first))
    one, other = fft.rfft(np.diff([first, second]), length)
    cross = other * one.conj()
    lag = float((np.argmax(np.abs(fft.irfft(cross))) + length // 2) % length - length // 2)
    omega = 2 * np.pi * np.arange(len(cross)) / length
    for _ in range(2):  # Newton's method
        turned = cross * np.exp(1j * omega * lag)
        lag -= float(omega @ turned.imag / (omega**2 @ turned.real))
    return lag
