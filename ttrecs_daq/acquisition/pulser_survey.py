"""Finding an outside pulser's edge, its reflection and its period, on a real-time scope."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.acquisition.pulser import TRIGGER_SHARE, PulseShape, untriggered
from ttrecs_daq.acquisition.survey import NotFoundError, Survey
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge, level_between
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Channel, NoTriggerError, Record, Scope, Settings, Trigger

_SPAN = 2e-6  # holds the reflection from the end of 150 m of cable
_LONGER_SPANS = 100e-6, 5e-3  # for the levels of a slow pulser
_AVERAGES = 8
_LEAST_RANGE = 0.2  # volts: a trigger is then sure of an edge of 30 mV
_CLEAR_SWING = 0.06  # of the screen: half a division, and more than an 8-bit scope's noise spans
_LEAST_REFLECTION = 0.2  # of the step: a splitter halves it, and the cable may take 4 dB each way
_LEAST_ROUND_TRIP = 3.0  # rise times: with less, the step has no level of its own
# Behind a source well above 50 ohm a short overshoots, and so rises past the usual trigger level in the
# other half of the period too.
_BOUNCING, _ABOVE_THE_BOUNCE = 1.2, 0.8
_FULL_EDGE = 0.8  # of the step: the pulser has switched. No later echo of a short or an open is so high


@dataclass(frozen=True)
class _Jump:
    """An edge of a record: its time (s), and its height as a share of the step."""

    time: float
    share: float


def survey_pulser(scope: Scope, name: str, rising: bool) -> tuple[Survey, PulseShape]:
    """With a short or an open at the reference plane. Time zero is where the edge will trigger the scope."""
    channel, rest, peak = _find_edge(scope, name, rising)
    for share in (TRIGGER_SHARE, _ABOVE_THE_BOUNCE):
        trigger = Trigger(name, rest + share * (peak - rest), rising)
        record = _triggered(scope, channel, trigger, -0.1 * _SPAN, _SPAN, _AVERAGES)
        edge, before = _edge_at_zero(record, rising)
        jumps = _jumps(record, edge.height, edge.rise * record.interval, 0.0)
        if (rest - before) / edge.height < _LEAST_REFLECTION and not (jumps and jumps[0].share < -_BOUNCING):
            break
    rise, time = edge.rise * record.interval, record.start + edge.middle * record.interval
    if not jumps or _is_square_wave(jumps):
        raise NotFoundError(
            "The pulser's edge is there but no reflection comes back: this looks like a load or a thru, not "
            f"a short. Or the cable is too short for an edge of {format_quantity(rise, 's', 2)}, and needs a "
            f"delay of {format_quantity(4 * rise, 's', 2)} or more."
        )
    round_trip = jumps[0].time - time
    if round_trip < _LEAST_ROUND_TRIP * rise:
        raise NotFoundError(
            f"The step lasts only {format_quantity(round_trip, 's', 2)} before the next edge. Put a cable "
            f"with a delay of {format_quantity(4 * rise, 's', 2)} or more ahead of the short. If the pulser "
            "gives impulses, state the window, the screen and pulser.trigger_level in the bench file."
        )
    shape = PulseShape(edge.height, None, None, abs(before) < 0.1 * abs(edge.height), share)
    width, period = _switching(jumps, time, round_trip)
    if period is None:  # as long a record as still shows each stair
        span = scope.limits.record_lengths[-1] * round_trip / 4
        longer = _triggered(scope, channel, shape.trigger(channel, before), -round_trip, span, _AVERAGES)
        later = _jumps(longer, edge.height, max(rise, longer.interval), 0.0)
        if len(later) > 1 and _is_square_wave(later):
            raise NotFoundError("No reflection comes back: this looks like a load or a thru, not a short.")
        coarse, period = _switching(later, 0.0, round_trip)
        width = width or (coarse and coarse - 2 * longer.interval)
    matched = before + edge.height
    found = Survey(0.0, round_trip, rise, abs(edge.height), matched, rising, echo=jumps[0].share)
    return found, replace(shape, width=width, period=period)


def overview(scope: Scope, names: Sequence[str], rising: bool) -> Settings:
    """Set the scope to show whatever is connected, on its edge if one quick shot finds that."""
    channel = Channel(names[0], scope.limits.max_range, 0.0)
    channel, volts = _on_screen(scope, channel, _SPAN)
    trigger = _trigger_for(channel, volts, rising)
    channels = [replace(channel, name=name) for name in names]
    settings = Settings.of(-0.02 * _SPAN, 0.2 * _SPAN, 2000, 1, channels)
    return scope.configure(replace(settings, trigger=trigger))


def _find_edge(scope: Scope, name: str, rising: bool) -> tuple[Channel, float, float]:
    """A screen that holds the whole waveform, the level ahead of the edge, and the farthest one beyond it."""
    channel, sign = Channel(name, scope.limits.max_range, 0.0), 1 if rising else -1
    for span in (_SPAN, *_LONGER_SPANS):
        channel, volts = _on_screen(scope, channel, span)
        if trigger := _trigger_for(channel, volts, rising):
            break
    # Behind a tee a short leaves only a brief pulse, which no untriggered shot of a slow pulser need hold.
    rest = sign * float(np.quantile(sign * volts, 0.25))
    trigger = trigger or Trigger(name, rest + sign * channel.range / 8, rising)
    while True:
        record = _triggered(scope, channel, trigger, -0.1 * _SPAN, _SPAN, 1)
        peak = sign * float(np.max(sign * record.volts))
        trigger = replace(trigger, level=rest + TRIGGER_SHARE * (peak - rest))
        if not record.clipped:
            return channel, rest, peak
        if channel.range >= 0.99 * scope.limits.max_range:
            raise NotFoundError(
                f"The pulser's signal leaves the widest screen, {format_quantity(channel.range, 'V')} "
                "high. Put an attenuator on the pulser's output before it harms the input."
            )
        channel = replace(channel, range=min(3 * channel.range, scope.limits.max_range))


def _on_screen(scope: Scope, channel: Channel, span: float) -> tuple[Channel, Real]:
    """Narrow or widen the screen until an untriggered shot fills a good part of it, and return that shot."""
    limits = scope.limits
    for _ in range(4):
        shown, volts = channel, untriggered(scope, channel, span, limits.record_lengths[-1])
        centre = float(np.clip((volts.max() + volts.min()) / 2, -limits.max_offset, limits.max_offset))
        reach = float(np.abs(volts - centre).max())
        height = float(np.clip(5 * reach, max(_LEAST_RANGE, limits.min_range), limits.max_range))
        is_clipped = np.abs(volts - channel.offset).max() > 0.48 * channel.range
        if not is_clipped and height > channel.range / 2:
            break
        height = min(3 * channel.range, limits.max_range) if is_clipped else height
        channel = Channel(channel.name, float(f"{height:.2g}"), round(centre, 2))
    return shown, volts


def _trigger_for(channel: Channel, volts: Real, rising: bool) -> Trigger | None:
    """From an untriggered shot. None if it holds no edge."""
    sign = 1 if rising else -1
    rest, peak = np.quantile(sign * volts, [0.25, 1.0])
    if peak - rest < _CLEAR_SWING * channel.range:
        return None
    return Trigger(channel.name, float(sign * (rest + TRIGGER_SHARE * (peak - rest))), rising)


def _triggered(
    scope: Scope, channel: Channel, trigger: Trigger, start: float, span: float, averages: int
) -> Record:
    scope.configure(
        Settings(start, span, scope.limits.record_lengths[-1], averages, channel, trigger=trigger)
    )
    try:
        return scope.acquire(allow_clipping=True).tdr
    except NoTriggerError as error:
        edge, other = ("rising", "falling") if trigger.rising else ("falling", "rising")
        raise NotFoundError(
            f"There is no {edge} edge on channel {channel.name}. Check that the pulser is on, and that its "
            f"tee or splitter is on this channel. For a {other} edge, give pulser.edge in the bench file."
        ) from error


def _edge_at_zero(record: Record, rising: bool) -> tuple[Edge, float]:
    """The edge that triggered the record, in its samples, and the level that it starts from."""
    volts, zero = record.volts, round(-record.start / record.interval)
    slope = np.diff(volts) * (1 if rising else -1)
    flat = np.flatnonzero(slope[: zero - 1] < slope[zero - 1 : zero + 1].max() / 10)
    foot = zero - int(flat.max(initial=0))
    begin = max(zero - 3 * foot, 0)
    before = level_between(volts, begin, zero - 2 * foot)
    edge = Edge.first(volts[begin:] - before, abs(float(volts[zero]) - before))
    return replace(edge, middle=begin + edge.middle), before


def _jumps(record: Record, step: float, rise: float, after: float) -> list[_Jump]:
    """The edges that follow the one at the time `after`."""
    lag = max(round(2 * rise / record.interval), 2)
    change = (record.volts[lag:] - record.volts[:-lag]) / step
    time = record.start + record.interval * (np.arange(len(change)) + lag / 2)
    side = np.sign(change) * (np.abs(change) > _LEAST_REFLECTION)
    jumps = []
    for run in np.split(np.arange(len(side)), np.flatnonzero(np.diff(side)) + 1):
        if side[run[0]] and time[run[0]] > after:
            size = np.abs(change[run])
            jumps.append(_Jump(float(np.average(time[run], weights=size)), float(side[run[0]] * size.max())))
    return jumps


def _is_square_wave(jumps: Sequence[_Jump]) -> bool:
    """Whether the first edge only switches back, and the next repeats the step. A short's goes on down."""
    return len(jumps) > 1 and jumps[0].share < -_FULL_EDGE and jumps[1].share > _FULL_EDGE


def _switching(jumps: Sequence[_Jump], edge: float, round_trip: float) -> tuple[float | None, float | None]:
    """How long after the `edge` the pulser switches back, and how long until it comes again."""
    back = next((jump.time for jump in jumps[1:] if jump.share < -_FULL_EDGE), None)
    if back is None:
        return None, None
    again = (jump.time for jump in jumps if jump.time > back + 1.2 * round_trip and jump.share > _FULL_EDGE)
    return back - edge, next((time - edge for time in again), None)
