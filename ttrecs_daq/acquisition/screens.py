"""Each channel's range and offset, for a step that may start from any level.

A short holds the port at 0 V whatever the source does, so it cannot show where the other standards' records
will lie. The first choice goes by what is usual for the family. If a standard then leaves the screen, the
choice is made again from what was seen.
"""

import math
from dataclasses import replace

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.survey import Survey
from ttrecs_daq.correction.records.landmarks import end_levels
from ttrecs_drivers import Limits

Levels = tuple[float, float]
"""The lowest and the highest, in volts."""

_HEADROOM = 0.35  # of the step, at each end: for overshoot, and for a capacitor that rings
_LOOK_AVERAGES = 8
_MOST_SPLIT_ECHO = 0.55  # of the step: a splitter returns half of a reflection, and a tee two thirds


def choose_screen(
    source: Survey | None, limits: Limits, receives: bool, open_levels: Levels | None
) -> tuple[float, float]:
    """A channel's range and offset.

    A source's screen holds a short and an open. One that `receives` from another port is as wide, and as near
    to 0 V, as it can be: a DUT may invert, or have gain.
    """
    if source is None:
        return limits.max_range, 0.0
    low, high = _extremes(source, limits, open_levels)
    if limits.real_time and receives:  # eight bits leave no room to spare
        low, high, receives = min(low, 0.0), max(high, 0.0), False
    middle, swing = (low + high) / 2, (high - low) / 2 + _HEADROOM * source.height
    spare = max(limits.max_range / 2 - swing, 0.0) if receives else 0.0
    centre = middle - min(max(middle, -spare), spare)
    offset = min(max(round(centre, 2), -limits.max_offset), limits.max_offset)
    height = limits.max_range if receives else round_up(2 * (swing + abs(middle - offset)))
    return min(max(height, limits.min_range), limits.max_range), offset


def _extremes(source: Survey, limits: Limits, open_levels: Levels | None) -> Levels:
    """The levels that the records of a short and of an open reach."""
    step = source.height if source.rising else -source.height
    levels = [source.matched - step, source.matched + step]
    if source.echo is not None:
        before, echo = source.matched - step, abs(source.echo)
        # A splitter leaves a short's record a share of the pulser's resting level, and a tee none.
        opened = before * (1 + echo) / (1 - echo) if -_MOST_SPLIT_ECHO < source.echo < 0 else before
        levels = [before, source.matched, source.matched - echo * step]
        levels += open_levels or (opened, opened + (1 + echo) * step)
    elif open_levels or limits.step_ends_at_zero:
        levels = [0.0, step, *(open_levels or (-2 * step, 0.0))]
    elif abs(source.matched - step) > source.height / 2:  # surveyed with an open, which starts far from 0 V
        levels += [0.0, step]
    return min(levels), max(levels)


def levels_of_an_open(bench: Bench, conditions: Conditions, port: int, reflection: float) -> Levels | None:
    """From a look at the standard on `port`, whose `reflection` at DC is above that of a short.

    None unless the standard settles off the screen, at either end of its record.
    """
    limits, channel = bench.scope.limits, conditions.channels[port]
    if conditions.pulser:
        wide = replace(channel, range=min(4 * channel.range, limits.max_range))
        ends = np.array(conditions.pulser.settled_levels(bench.scope, wide))
    else:
        wide = replace(channel, range=limits.max_range, offset=0.0)
        bench.scope.configure(replace(conditions.settings.with_channels([wide]), averages=_LOOK_AVERAGES))
        ends = np.array(end_levels(bench.scope.acquire(allow_clipping=True).tdr.volts))
    height = channel.range if limits.scale_clips else limits.max_range
    if np.abs(ends - channel.offset).max() < 0.45 * height:
        return None
    low, high = sorted(2 * ends / (1 + reflection))
    return float(low), float(high)


def round_up(value: float) -> float:
    """To two digits, which every family can be set to and an operator can read."""
    digit = 10 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / digit) * digit:.2g}")
