"""Pairs: mixed-mode S-parameters by superposition of single-ended ones (Bockelman and Eisenstadt).

A pair is two of the DUT's ports, counted from 0, with its positive line first. Ports that are in no pair
end in 50 ohm.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ttrecs_daq.correction.matrices import product
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.views.conversions import ohms
from ttrecs_daq.correction.views.figures import half_height_time
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered
from ttrecs_daq.errors import InputError

Mode = Literal["differential", "common"]
Pair = tuple[int, int]

REFERENCES = {"": Z_REF, "dd": 2 * Z_REF, "cc": Z_REF / 2}
"""The reference impedance of a reflection, by the modes in its name."""

_FAR_END = 0.5  # the reflection of an end that is open or shorted, after a lossy line


def mixed_mode(response: Response, driven: Sequence[int], pairs: Sequence[Pair]) -> Response:
    """In the order d1, d2, c1, c2. There are columns for the pairs whose two ports were both `driven`."""
    weights = np.zeros((2, len(pairs), len(response.s)), complex)
    for number, pair in enumerate(pairs):
        weights[:, number, pair] = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    left = weights.reshape(2 * len(pairs), -1, 1)
    ports = [(mode, number + 1) for mode in "dc" for number in range(len(pairs))]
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


def made_of(name: str, pairs: Sequence[Pair]) -> frozenset[str]:
    """A parameter's own name, and those of the single-ended ones that it is a sum of."""
    if name.isdigit():
        return frozenset([name])
    rows, columns = (pairs[int(number) - 1] for number in name[2:])
    return frozenset([name, *(f"{row + 1}{column + 1}" for row in rows for column in columns)])


def skew(steps: Waveforms, pairs: Sequence[Pair], driven: int) -> tuple[float, float] | None:
    """By how much (s) the negative line is longer than the positive one, and the 95 % uncertainty of that.

    The pair `driven` (from 0) gets a differential step, which is timed on each line at half its height:
    at the other pair, or with a single pair on its way back from an open or shorted far end.
    """
    far = (driven + 1) % len(pairs)
    through, conversion = (f"{modes}{far + 1}{driven + 1}" for modes in ("dd", "cd"))
    mean, half_difference = scattered(steps, through), steps.v[conversion]
    if far == driven and np.abs(mean).max() < _FAR_END:
        return None
    times = [
        half_height_time(steps.time, mean + sign * half_difference, steps.band[through]) for sign in (1, -1)
    ]
    if times[0] is None or times[1] is None:
        return None
    middle, passes = (times[0] + times[1]) / 2, 1 + (far == driven)
    slope = np.interp(middle, steps.time, np.abs(np.gradient(mean, steps.time)))
    uncertainty = 2 * np.interp(middle, steps.time, steps.band[conversion]) / slope
    delay, uncertainty = (times[1] - times[0]) / passes, float(uncertainty) / passes
    if far == driven:
        # On coupled lines the reading depends on where the extra length lies, by up to sqrt(Zeven / Zodd).
        odd, even = (
            np.interp(middle / 2, steps.time, scattered(steps, f"{modes}11")) for modes in ("dd", "cc")
        )
        coupling = np.sqrt(ohms(np.array(even)) / np.maximum(ohms(np.array(odd)), 1.0))
        uncertainty += float(abs((coupling - 1) * delay))
    return delay, uncertainty
