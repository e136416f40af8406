"""One connection while one port fires, as the checks see it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ttrecs_daq.checks.step_response import StepResponse
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.records.conditioning import Conditioning
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.spectra import advanced

# The standards are consulted again at every later step of a calibration.
_TRACES: WeakKeyDictionary[Capture, dict[object, dict[int, StepResponse]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Excitation:
    """`port` fires. `target` is the port that a thru should lead to.

    `as_matched` stands in for the firing port's own record where the source is mismatched.
    """

    sweeps: Sequence[Capture]
    port: int
    grid: Grid
    conditioning: Conditioning
    target: int | None = None
    as_matched: StepResponse | None = field(default=None, kw_only=True)

    @cached_property
    def far_ports(self) -> list[int]:
        """The other ports of which every sweep has a record."""
        routes = set.intersection(*(set(sweep.records) for sweep in self.sweeps))
        return sorted(port for port, firing in routes if firing == self.port != port)

    @property
    def tdr(self) -> StepResponse:
        return self.as_matched or self.trace(self.port)

    @cached_property
    def far_port(self) -> int | None:
        """A thru's far end, or else the port that most of the step reaches. None if it has no record."""
        if self.target:
            return self.target if self.target in self.far_ports else None
        return max(self.far_ports, key=lambda port: abs(self.trace(port).step), default=None)

    @property
    def tdt(self) -> StepResponse | None:
        return self.trace(self.far_port) if self.far_port else None

    @property
    def transmitted(self) -> float:
        """The step (V) at the `far_port`."""
        return self.tdt.step if self.tdt else 0.0

    def stack(self, receiving: int) -> Real:
        """One port's step response on the grid, with a row for each sweep."""
        return np.array([self._placed(sweep, receiving) for sweep in self._step_responses])

    def record(self, receiving: int) -> Real:
        """The median of the sweeps; of two, the first, as the median of two that differ is like neither."""
        if len(self.sweeps) > 2:
            return np.asarray(np.median(self.stack(receiving), axis=0))
        return self._placed(self._step_responses[0], receiving)

    def trace(self, receiving: int) -> StepResponse:
        if receiving not in self._traces:
            record, noise = self.record(receiving), None
            if impulse := self.conditioning.impulses.get(self.port):
                # Integrated noise is a random walk, which gets as far as the noise of the DC value.
                noise = Noise(np.full(2, impulse.variance(record, self.grid)[0] / 4))
            self._traces[receiving] = StepResponse.of(record, noise)
        return self._traces[receiving]

    def repeats(self, other: "Excitation") -> bool:
        same_tdr = np.array_equal(self.trace(self.port).volts, other.trace(other.port).volts)
        return same_tdr and self.transmitted == other.transmitted

    @cached_property
    def _step_responses(self) -> list[Capture]:
        return [self.conditioning.apply(sweep) for sweep in self.sweeps]

    @cached_property
    def _traces(self) -> dict[int, StepResponse]:
        first, *others = self.sweeps
        key = self.port, self.grid, self.conditioning.impulses.get(self.port), *others
        if first in others:  # the cache would keep it alive
            return {}
        return _TRACES.setdefault(first, {}).setdefault(key, {})

    def _placed(self, sweep: Capture, receiving: int) -> Real:
        """Samples that the sweep lacks continue its ends."""
        record, offset = sweep.records[receiving, self.port], (sweep.start - self.grid.start) / sweep.interval
        whole = round(offset)
        if abs(offset - whole) > 1e-3:
            record = advanced(record, whole - offset)
        return record.take(np.arange(self.grid.points) - whole, mode="clip")
