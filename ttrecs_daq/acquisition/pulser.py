"""An outside pulser on a real-time scope: what is known of it, and keeping the trigger on its edge.

The scope triggers on port 1's own incident edge. Unless the pulser rests at 0 V, the level from which that
edge starts depends on the DUT's DC resistance, so the trigger has to follow each connection.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import end_levels
from ttrecs_drivers import Acquisition, Channel, NoTriggerError, Scope, Settings, Trigger
from ttrecs_drivers.scope import Progress

TRIGGER_SHARE = 0.35
"""Of the step. Behind a tee or a splitter, a short's or an open's record lingers at one half."""

_SLACK = 0.15  # of the step, by which the trigger may lie from there
_ON_SCREEN = 0.45  # of the range, either side of the centre
_LEVEL_POINTS = 4000
_PLACES = 3
_STRETCH = 30  # samples
_LONG_LOOK = 10e-3  # a whole period of a pulser of 100 Hz


@dataclass(frozen=True)
class PulseShape:
    """The pulser as port 1's channel shows it.

    The edge is `step` volts high, and negative if it falls. The output switches back after `width` seconds,
    and the edge comes again after `period`. Either is None if it is too long to matter. The pulser
    `rests_at_zero` as far as is known. The trigger goes at this `share` of the step.
    """

    step: float
    width: float | None
    period: float | None
    rests_at_zero: bool
    share: float = TRIGGER_SHARE

    def trigger(self, channel: Channel, before: float) -> Trigger:
        """For an edge that starts from the level `before`."""
        reach = _ON_SCREEN * channel.range
        level = np.clip(before + self.share * self.step, channel.offset - reach, channel.offset + reach)
        return Trigger(channel.name, float(f"{level:.3g}"), self.step > 0)

    def settled_levels(self, scope: Scope, channel: Channel) -> tuple[float, float]:
        """Where the connection settles before the edge and after it, from one untriggered shot."""
        volts = untriggered(scope, channel, 2 * self.period if self.period else _LONG_LOOK, _LEVEL_POINTS)
        duty = self.width / self.period if self.width and self.period else 0.0 if self.width else 0.5
        sign = math.copysign(1.0, self.step)
        before, after = sign * np.quantile(sign * volts, [(1 - duty) / 2, 1 - duty / 2])
        return float(before), float(after)

    def retriggered(self, scope: Scope, settings: Settings) -> Settings:
        """The settings with the trigger on the present connection's edge. It reconfigures the scope."""
        before, _ = self.settled_levels(scope, settings.tdr)
        if self._fits(settings, before):
            return settings
        return replace(settings, trigger=self.trigger(settings.tdr, before))

    def acquire(self, scope: Scope, settings: Settings, progress: Progress) -> Acquisition:
        """Acquire as configured, and once more if the connection has moved the edge off the trigger."""
        try:
            taken = scope.acquire(progress, allow_clipping=True)
            if settings.start >= 0 or self._fits(taken.settings, end_levels(taken.tdr.volts)[0]):
                return taken
        except NoTriggerError:
            pass  # if the pulser is off, the second attempt says so
        scope.configure(self.retriggered(scope, settings))
        return scope.acquire(progress, allow_clipping=True)

    def _fits(self, settings: Settings, before: float) -> bool:
        level, wanted = (settings.trigger or Trigger("", math.inf)).level, self.trigger(settings.tdr, before)
        return abs(level - wanted.level) < _SLACK * abs(self.step)


def untriggered(scope: Scope, channel: Channel, span: float, points: int) -> Real:
    scope.configure(Settings(0.0, span, points, 1, channel))
    return scope.acquire(allow_clipping=True).tdr.volts


def lasting_rounding(scope: Scope, settings: Settings) -> float:
    """The converter's step (V), lessened by as much as noise smooths it over in an average.

    A rounding error is a sawtooth in the input level. Gaussian noise of deviation s leaves the share
    exp(-2 pi^2 s^2 / q^2) of one whose step is q (Widrow's theory of quantization), however many shots
    are averaged. Between two codes the output flickers however small the noise is, so s is measured with
    the offset at several places within a step. It reconfigures the scope.
    """
    single = replace(settings, points=scope.limits.record_lengths[-1], averages=1)
    steps, scatters = np.zeros(len(settings.channels)), []
    for place in range(_PLACES):
        shifts = steps * place * (1 + 1 / _PLACES)
        moved = (replace(c, offset=c.offset + by) for c, by in zip(settings.channels, shifts, strict=True))
        scope.configure(single.with_channels(list(moved)))
        first, second = (scope.acquire(allow_clipping=True).records for _ in range(2))
        steps = np.array([record.resolution for record in first])
        scatters.append([_scatter(a.volts - b.volts) / 2 for a, b in zip(first, second, strict=True)])
    noise = np.maximum(np.mean(scatters, axis=0) - steps**2 / 12, 0.0)
    return float(np.max(steps * np.exp(-2 * np.pi**2 * noise / np.maximum(steps**2, 1e-30))))


def _scatter(difference: Real) -> float:
    """Its variance away from the edges, on which jitter adds to it."""
    stretches = np.array_split(difference, max(len(difference) // _STRETCH, 1))
    return float(np.median([np.mean(stretch**2) for stretch in stretches]))
