"""A device given by a table of S-parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .laplace import Axis, FrequencyResponse
from .multiport import as_matrix
from .network import Network, symmetric
from .part import Part
from .quantities import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Tabulated(Part):
    """50 ohm S-parameters `s[frequency, to port, from port]` of one to four ports, on any rising grid.

    Below the first frequency they run straight to a real value at DC. Above the last they keep their delay
    and fade to nothing within an octave. Both are guesses: only the table's own range is the device.
    """

    frequencies: Reals
    s: Complexes
    kind: Literal["tabulated"] = field(default="tabulated", repr=False)

    def __post_init__(self) -> None:
        frequencies = np.array(self.frequencies, dtype=np.float64)
        s = np.array(self.s, dtype=np.complex128)
        if s.ndim == 1:
            s = s.reshape(-1, 1, 1)
        if frequencies.ndim != 1 or s.shape not in [
            (len(frequencies), ports, ports) for ports in range(1, 5)
        ]:
            raise ValueError("Tabulated: s must hold one matrix of one to four ports for each frequency")
        if not (np.isfinite(s).all() and np.isfinite(frequencies).all()):
            raise ValueError("Tabulated: every number must be finite")
        if not frequencies.any() or frequencies[0] < 0 or np.any(np.diff(frequencies) <= 0):
            raise ValueError("Tabulated: frequencies must be rising, none negative, and one or more above DC")
        for name, array in (("frequencies", frequencies), ("s", s)):
            array.flags.writeable = False  # responses are cached
            object.__setattr__(self, name, array)

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    def renumbered(self, order: Sequence[int]) -> "Tabulated":
        """The same device, with the table's ports `order` as its ports 1, 2, ... The rest end in 50 ohm."""
        if not order or len(set(order)) < len(order) or not set(order) <= set(range(1, self.ports + 1)):
            raise ValueError(f"order must be different ports from 1 to {self.ports}, but is {tuple(order)}")
        indices = [port - 1 for port in order]
        return Tabulated(self.frequencies, self.s[:, indices][:, :, indices])

    def network(self, axis: Axis) -> Network:
        return Network.of(self.matrix(axis))

    def matrix(self, axis: Axis) -> Complexes:
        memory = 4 / float(np.diff(self.frequencies).min(initial=self.frequencies[-1]))

        def term(to_port: int, from_port: int) -> Complexes:
            return axis.continued(_interpolator(self.frequencies, self.s[:, to_port, from_port]), memory)

        if self.ports == 1:
            return as_matrix(symmetric(term(0, 0), 0), len(axis.s))
        indices = range(self.ports)
        return np.array([[term(to_port, from_port) for from_port in indices] for to_port in indices])


def _main_delay(frequencies: Reals, values: Complexes) -> float:
    """The median group delay, weighted by power, from the steps that are too fine to hide a whole turn."""
    steps = np.diff(frequencies)
    if not len(steps):
        return 0.0
    fine = steps <= 1.01 * np.median(steps)
    turns = (values[1:] * values[:-1].conj())[fine]
    delays = -np.angle(turns) / (2 * np.pi * steps[fine])
    order = np.argsort(delays)
    weight = np.cumsum(np.abs(turns[order]))
    return max(float(delays[order][np.searchsorted(weight, weight[-1] / 2)]), 0.0)


def _interpolator(frequencies: Reals, values: Complexes) -> FrequencyResponse:
    from scipy.interpolate import CubicSpline

    first, last = frequencies[0], frequencies[-1]
    delay = _main_delay(frequencies, values)
    slow = values * np.exp(2j * np.pi * frequencies * delay)
    spline = CubicSpline(frequencies, slow) if last > first else None

    def response(wanted: Reals) -> Complexes:
        result = np.zeros(len(wanted), dtype=np.complex128)
        below, above = wanted < first, (wanted > last) & (wanted < 2 * last)
        inside = (wanted >= first) & (wanted <= last)
        result[below] = slow[0].real + 1j * slow[0].imag * wanted[below] / first
        result[inside] = spline(wanted[inside]) if spline else slow[0]
        result[above] = slow[-1] * np.sin(np.pi / 2 * wanted[above] / last) ** 2
        return result * np.exp(-2j * np.pi * wanted * delay)

    return response
