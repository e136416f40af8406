"""A measured line or pair as the input of further work: two lines for their loss, or a 2x-thru."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models import sweep
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError

Pairs = tuple[tuple[int, int], ...]

MODES = np.array([[1, -1, 0, 0], [0, 0, 1, -1], [1, 1, 0, 0], [0, 0, 1, 1]]) / np.sqrt(2)
"""From the waves at ports (near +, near -, far +, far -) to d1, d2, c1 and c2."""

_LEAST_POINTS = 16
_MOST_POINTS = 8192
_STEPS_PER_TURN = 8  # at 4, the echo of the far end would wrap round in time
_CROSSTALK = 0.005  # a pair whose near-end step is smaller is as good as uncoupled


@dataclass(frozen=True, eq=False)
class Measured(Tabulated):
    """`radius` is the 95 % radius of each element of `s`, if known, and `loss_radius` that of the magnitude
    of a line's transmission. `pairs` are the near and the far end.

    `warnings` and the `simulated` notice are those of the measurement, and pass to whatever is made of it.
    They spoil the frequencies from `untrusted_from` up, if that is given.
    """

    _: KW_ONLY
    radius: Real | None = None
    loss_radius: Real | None = None
    pairs: Pairs = ()
    warnings: tuple[str, ...] = ()
    untrusted_from: float | None = None
    simulated: str = ""

    def __post_init__(self) -> None:
        rises = self.frequency.ndim == 1 and (np.diff(self.frequency) > 0).all()
        shape = len(self.frequency), self.s.shape[-1], self.s.shape[-1]
        fits = all(values is None or values.shape == shape for values in (self.s, self.radius))
        fits = fits and (self.loss_radius is None or self.loss_radius.shape == shape[:1])
        if not (rises and fits and np.isfinite(self.s).all()):
            raise InputError(f"{self.label} needs frequencies that rise, and finite S-parameters for each.")

    @classmethod
    def of(cls, table: Tabulated) -> "Measured":
        return table if isinstance(table, Measured) else cls(table.frequency, table.s, table.label or "table")

    @cached_property
    def without_wild_rows(self) -> "Measured":
        """The same line without its `wild_rows`."""
        if not self.wild_rows:
            return self
        kept = np.delete(np.arange(len(self.frequency)), self.wild_rows)
        radius, loss_radius = (None if one is None else one[kept] for one in (self.radius, self.loss_radius))
        return replace(
            self, frequency=self.frequency[kept], s=self.s[kept], radius=radius, loss_radius=loss_radius
        )

    def radius_at(self, frequency: Real) -> Real:
        if self.radius is None:
            return np.zeros((len(frequency), self.ports, self.ports))
        return np.apply_along_axis(lambda row: np.interp(frequency, self.frequency, row), 0, self.radius)

    def require_line(self, role: str) -> None:
        if self.ports not in (2, 4):
            raise InputError(
                f"{self.label} is a {self.ports}-port; {role} must be a two-port, or a four-port for a pair."
            )
        if len(self.frequency) < _LEAST_POINTS:
            raise InputError(
                f"{self.label} has {len(self.frequency)} frequency points; {role} needs a sweep of at least "
                f"{_LEAST_POINTS}."
            )

    def in_pair_order(self) -> "Measured":
        """A four-port with its ports as (near +, near -, far +, far -), where port 1 is at the near end."""
        if self.ports == 2:
            return self
        pairs = self.pairs or found_pairs(self)
        order = [port - 1 for pair in sorted(pairs, key=min) for port in pair]
        if sorted(order) != [0, 1, 2, 3]:
            raise InputError(f"{self.label}: give both ends of the pair, with all four ports, like 1,2:3,4.")
        far = _far_ends(self)
        if {far[order[0]], far[order[1]]} != set(order[2:]):
            raise InputError(
                f"{self.label}: the pairs {pairs_text(pairs)} do not fit its lines, which look like "
                f"{pairs_text(found_pairs(self))}."
            )
        order[2:] = far[order[0]], far[order[1]]  # the far end's polarity only turns the sign
        index = np.ix_(range(len(self.frequency)), order, order)
        radius = None if self.radius is None else self.radius[index]
        return replace(self, s=self.s[index], radius=radius, pairs=((1, 2), (3, 4)))

    def mode(self, common: bool = False) -> "Measured":
        """The differential or the common two-port of a four-port in pair order."""
        if self.ports == 2:
            return self
        rows = MODES[2:] if common else MODES[:2]
        radius = None if self.radius is None else np.sqrt(rows**2 @ self.radius**2 @ rows.T**2)
        return replace(self, s=rows @ self.s @ rows.T, radius=radius, pairs=())


def pairs_text(pairs: Pairs) -> str:
    return ":".join(f"{positive},{negative}" for positive, negative in pairs)


def found_pairs(table: Tabulated) -> Pairs:
    """The two ends of a pair, from its strongest paths and from where its near-end crosstalk shows."""
    far = _far_ends(table)
    second, other = (port for port in (1, 2, 3) if port != far[0])
    line = Tabulated(table.frequency, table.s[np.ix_(range(len(table.s)), [0, far[0]], [0, far[0]])])
    frequency = even_grid(table, table.frequency[-1])
    time, steps = step_response(frequency, table.at(frequency)[:, [second, other], 0])
    early = np.abs(steps[time <= 0.8 * line.delay]).max(axis=0)
    if early[1] > max(2 * early[0], _CROSSTALK):
        second, other = other, second
    return (1, second + 1), (far[0] + 1, other + 1)


def even_grid(table: Tabulated, top: float) -> Real:
    """From DC to `top`, about as fine as the table, and fine enough to hold its echoes in time."""
    transit = sweep.transit_time(table.s, sweep.phase_delays(table.frequency, table.s))
    step = 1 / max(1 / float(np.median(np.diff(table.frequency))), _STEPS_PER_TURN * transit)
    return np.linspace(0, top, int(np.clip(round(top / step), _LEAST_POINTS, _MOST_POINTS)) + 1, dtype=float)


def step_response(frequency: Real, spectra: Complex) -> tuple[Real, Real]:
    """Times from just before zero, and the steps for spectra (columns) on an even grid, in a Hann window."""
    window = np.cos(np.pi / 2 * frequency / frequency[-1]) ** 2
    lead = 8  # samples, which hold the window's own spread
    pulses = np.roll(fft.irfft(spectra * window[:, None], axis=0), lead, axis=0)[: len(frequency) + lead]
    return (np.arange(len(pulses)) - lead) / (2 * frequency[-1]), np.cumsum(pulses, axis=0)


def _far_ends(table: Tabulated) -> list[int]:
    """For each port (from 0), the one at the other end of its line. High up, crosstalk may be stronger."""
    low = np.abs(table.s[: max(len(table.s) // 16, 2)]).mean(axis=0)
    far = np.argmax(low * (1 - np.eye(4)), axis=0)
    if not (far[far] == np.arange(4)).all():
        raise InputError(f"{table.label} does not hold two lines, each from one port to one other.")
    return [int(port) for port in far]
