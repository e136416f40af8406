"""What the checks read off one record: its edges and levels.

Only changes of level count, so offsets do not matter. Positions are in samples.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge, crossing, end_levels, level_between, without_spikes
from ttrecs_daq.correction.records.noise import Noise

_NOISE_SPAN = 8.0  # standard deviations from the lowest to the highest of 10,000 samples
_CLEAR_OF_NOISE = 14.0  # standard deviations: the longest record's noise spans 10
LEAST_INCIDENT = 0.35  # of the swing, of which an open's incident edge makes up half, less any overshoot
MOST_ECHO = 1.5  # of the step: a full reflection and its overshoot
_OVERSHOOT, _RINGING_RISES = 0.3, 8  # a smaller and earlier echo is the step's own ringing
_QUIET = 0.15  # of the step: more than its preshoot and a trigger's crosstalk
_KEPT = 0.5, 1.2  # of the first edge, up to the echo: it may overshoot or droop by half, or creep by a fifth
_SAME_STEP = 0.6, 2.4  # an edge that a fixture cuts short, and one that an open doubles with overshoot
_AT_ZERO = 0.05  # of the step: a channel's offset is less
_PAUSE = 0.75, 0.6  # of the time to half an echo, taken for its first quarter: a tail or droop needs less
LEAST_ECHO = 0.06  # of the step: less is a cable's mismatch


@dataclass(frozen=True, eq=False)
class StepResponse:
    """One record. `change` is from its first level to its last.

    `edge` is its first large edge, with the height just after it. `echo` is a separate, later step to
    the last level, with the height from the level just ahead of it.
    """

    volts: Real
    noise: Noise
    first: float
    change: float
    swing: float
    edge: Edge | None = None
    echo: Edge | None = None

    @classmethod
    def of(cls, volts: Real, noise: Noise | None = None) -> "StepResponse":
        """The `noise` has to be given for a record that is no longer as the scope took it."""
        smooth = without_spikes(volts)
        first, last = end_levels(volts)
        smooth -= first
        noise = noise or Noise(np.maximum(Noise.of(volts[None]).density, code_size(volts) ** 2 / 12))
        trace = cls(volts, noise, first, last - first, float(np.ptp(smooth)))
        if trace.swing <= _CLEAR_OF_NOISE * np.sqrt(trace.noise.variance) + 1e-9 * abs(first):
            return trace
        edge = Edge.first(smooth, trace.swing / 4)
        return replace(trace, edge=edge, echo=_echo(smooth, edge, trace.change))

    @property
    def last(self) -> float:
        return self.first + self.change

    @property
    def noise_span(self) -> float:
        return float(_NOISE_SPAN * np.sqrt(self.noise.variance))

    @property
    def step(self) -> float:
        """The `change`, if it is a step. Noise, or crosstalk of an edge alone, gives 0."""
        return self.change if self.edge and abs(self.change) > self.swing / 4 else 0.0

    def level(self, begin: float, end: float) -> float:
        """Counted from the first level."""
        return level_between(self.volts, begin, end) - self.first

    @cached_property
    def incident(self) -> Edge | None:
        """The first edge, if it can be the incident step, with the height that it keeps up to the echo."""
        if self.edge is None or abs(self.edge.height) < LEAST_INCIDENT * self.swing:
            return None
        ahead = without_spikes(self.volts)[: max(int(self.edge.middle - 2 * self.edge.rise), 1)]
        if np.ptp(ahead) > _QUIET * abs(self.edge.height) + self.noise_span:
            return None  # nothing comes before the step
        height = self.change - (self.echo.height if self.echo else 0.0)
        kept = height / self.edge.height
        if self.echo and (kept < _KEPT[0] or abs(self.echo.height / height) > MOST_ECHO):
            return None
        return replace(self.edge, height=height) if _KEPT[0] < kept < _KEPT[1] else self.edge

    def has(self, step: float) -> bool:
        """Whether it starts with this step. An open right at the sampler doubles it."""
        return self.edge is not None and _SAME_STEP[0] < self.edge.height / step < _SAME_STEP[1]

    def is_cut_short(self, step: float) -> bool:
        """Whether it sets out on this step, and a short close behind takes it back before it has risen."""
        if self.edge is None or not 0 < self.edge.height / step < 1:
            return False
        middle, rise = self.edge.middle, self.edge.rise
        return self.level(middle + 3 * rise, middle + 6 * rise) / self.edge.height < _KEPT[0]

    def starts_from_rest(self) -> bool:
        """At 0 V, and flat before its edge but not after: a cable's bumps come only once the step is out."""
        if self.edge is None or abs(self.first) > _AT_ZERO * abs(self.edge.height):
            return False
        middle, rise = int(self.edge.middle), int(self.edge.rise) + 1
        smooth = uniform_filter1d(self.volts, rise)
        before, after = smooth[: max(middle - 3 * rise, 0)], smooth[middle + 3 * rise :]
        flat = _NOISE_SPAN * np.sqrt(self.noise.density[0] / rise) + 5e-4 * self.swing
        return min(len(before), len(after)) > 2 * rise and bool(np.ptp(before) < flat < np.ptp(after))

    def creep(self, edge: Edge) -> float:
        """How far a skin-effect tail has still to go: as far as in the last 3/4 of its time, as 1/sqrt(t)."""
        span = len(self.volts) - edge.middle
        gone = self.change - self.level(edge.middle + 0.2 * span, edge.middle + 0.3 * span)
        return float(np.median([0.0, gone, edge.height / 4]))


def code_size(volts: Real) -> float:
    """The converter's least step. A record that changes only a few times is ideal, and has none."""
    steps = np.abs(np.diff(volts))
    steps = steps[steps > 0]
    return float(steps.min()) if len(steps) > 16 else 0.0


def _echo(smooth: Real, edge: Edge, change: float) -> Edge | None:
    begin = int(edge.middle + edge.rise) + 1
    if len(smooth) - begin < 4 or abs(change - edge.height) < LEAST_ECHO * abs(edge.height):
        return None
    middle = begin + Edge.between(smooth[begin:], edge.height, change).middle
    ahead = level_between(smooth, (begin + middle) / 2 - edge.rise, middle - edge.rise)
    if abs(change - ahead) < LEAST_ECHO * abs(edge.height):
        return None
    echo = Edge.between(smooth[begin:], ahead, change)
    size = echo.height / edge.height
    if crossing((smooth[begin:] - ahead) / echo.height, 0.25) <= _PAUSE[int(size < 0)] * echo.middle:
        return None  # it follows without a pause: the first edge's tail or droop
    if abs(size) < _OVERSHOOT and echo.middle < _RINGING_RISES * edge.rise:
        return None
    # A fixture's echo just ahead drags out the foot, but not the slope in the middle.
    ends = np.interp(
        echo.middle + np.array([-0.25, 0.25]) * edge.rise, np.arange(len(smooth) - begin), smooth[begin:]
    )
    steepest = 0.5 * edge.rise * abs(echo.height) / max(np.ptp(ends), 1e-12)
    return Edge(begin + echo.middle, min(echo.rise, max(steepest, edge.rise)), echo.height)
