"""Finding the step and its reflection on an unknown bench, with quick, wide acquisitions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Channel, Record, Scope, Settings

_SPANS = (20e-9, 80e-9, 320e-9, 1280e-9)
_POINTS = 2000
_AVERAGES = 8
LEAST_STEP = 10e-3  # volts; these scopes' steps are 200 to 250 mV
_LEAST_REFLECTION = 0.3  # of the step: a short behind 5 dB of cable, or behind a power splitter
_LEAST_LEAD = 3  # rise times of baseline, without which the incident edge is of no use
_LEAST_ZOOM = 2.5e-9  # a 54120 has other record lengths below 2 ns


class NotFoundError(Exception):
    """The message says what is missing from the records, and what to check."""


@dataclass(frozen=True, kw_only=True)
class Survey:
    """Times are on the scope's axis. `incident` is None where the step is not clear of the least delay.

    `matched` is the level between the two edges, about which short and open swing by `height`.
    """

    incident: float | None
    reflection: float
    rise_time: float
    height: float
    matched: float


@dataclass(frozen=True)
class Transition:
    index: int
    end: int
    before: float
    after: float

    @property
    def height(self) -> float:
        return self.after - self.before


def has_step(scope: Scope, channel: str) -> bool:
    """Whatever is connected: a step that has passed before the least delay still leaves its level."""
    return any(
        first_transition(record.volts) or abs(np.median(record.volts)) > 5 * LEAST_STEP
        for record in _wide_records(scope, channel)
    )


def survey(scope: Scope, channel: str) -> Survey:
    """With a short or an open at the reference plane."""
    lone: tuple[Record, Transition] | None = None
    for record in _wide_records(scope, channel):
        if (first := first_transition(record.volts)) is None:
            continue
        lone = lone or (record, first)
        second = first_transition(record.volts, first.end)
        if second and abs(second.height) > _LEAST_REFLECTION * abs(first.height):
            incident, rise_time = _closer_look(scope, record, first)
            if incident - record.start < _LEAST_LEAD * rise_time:
                return _from_reflection(scope, record, second)
            reflection = record.start + record.interval * second.index
            height = abs(first.height)
            return Survey(
                incident=incident,
                reflection=reflection,
                rise_time=rise_time,
                height=height,
                matched=first.after,
            )
    searched = f"{format_quantity(_SPANS[-1], 's', 2)} after the scope's least delay"
    if lone is None:
        raise NotFoundError(
            f"There is no step on channel {channel} in the {searched}. Check that the step is on, that "
            "this is the TDR channel, and that there is a cable between the scope and the short."
        )
    record, edge = lone
    # An edge that does not start from 0 V is the reflection of a step that came too early to be seen.
    if abs(edge.before) > abs(edge.height) / 2:
        return _from_reflection(scope, record, edge)
    raise NotFoundError(
        f"The step is there but no reflection comes back in the {searched}: this looks like a load or a "
        "thru, not a short. For a longer cable than that, give the settings in the bench file."
    )


def _from_reflection(scope: Scope, record: Record, edge: Transition) -> Survey:
    middle, rise_time = _closer_look(scope, record, edge)
    height = max(abs(edge.height), abs(edge.before))
    return Survey(incident=None, reflection=middle, rise_time=rise_time, height=height, matched=edge.before)


def widest(scope: Scope, channels: Sequence[str], span: float = _SPANS[0]) -> Settings:
    """Sets the scope to see all that it can from its least delay on, which shows its true limits."""
    inputs = [Channel(name, scope.limits.max_range, 0.0) for name in channels]
    return scope.configure(Settings.of(scope.limits.min_start, span, _POINTS, _AVERAGES, inputs))


def _wide_records(scope: Scope, name: str) -> Iterator[Record]:
    for span in _SPANS:
        settings = widest(scope, [name], span)
        record = scope.acquire(allow_clipping=True).tdr
        if record.clipped:
            side, channel = 1 if record.clipped_high.any() else -1, settings.tdr
            channel = replace(channel, offset=side * min(0.4 * channel.range, scope.limits.max_offset))
            record = _look(scope, settings.start, span, channel)
        yield record


def _look(scope: Scope, start: float, span: float, channel: Channel) -> Record:
    scope.configure(Settings(start, span, _POINTS, _AVERAGES, channel))
    return scope.acquire(allow_clipping=True).tdr


def first_transition(record: Real, begin: int = 0) -> Transition | None:
    """The first edge from sample `begin` on, which ends where its slope has died away."""
    volts = median_filter(record, 3)[begin:]
    before = float(volts[0])
    swing = float(np.abs(volts - before).max())
    noise = float(np.median(np.abs(np.diff(record))))
    if swing < max(LEAST_STEP, 12 * noise):
        return None
    # An open doubles the swing, and the incident edge still passes a quarter of it.
    index = int(np.argmax(np.abs(volts - before) > swing / 4))
    slope = (volts[index + 1 :] - volts[index - 1 : -2]) * np.sign(volts[index] - before)
    flat = np.flatnonzero(slope < 0.05 * np.maximum.accumulate(slope))
    end = index + int(flat[0]) if flat.size else len(volts) - 1
    return Transition(begin + index, begin + end, before, float(volts[end]))


def _closer_look(scope: Scope, wide: Record, edge: Transition) -> tuple[float, float]:
    """The time of an edge and its rise time, which the wide record is too coarse to give."""
    limits = scope.limits
    span = max(12 * (edge.end - edge.index + 1) * wide.interval, _LEAST_ZOOM)
    start = max(wide.start + wide.interval * edge.index - span / 2, limits.min_start)
    centre = float(np.clip((edge.before + edge.after) / 2, -limits.max_offset, limits.max_offset))
    close = _look(scope, start, span, Channel(wide.channel, limits.max_range, centre))
    # Only the last foot before the edge and the first top after it count: another edge may be close by.
    rising = (close.volts - edge.before) / edge.height
    near = max(round((wide.start + wide.interval * (edge.index - 1) - close.start) / close.interval), 0)
    top = near + int(np.argmax(rising[near:] > 0.9))
    foot = max(np.flatnonzero(rising[:top] < 0.1), default=0)
    timed = Edge.of(np.concatenate([np.zeros(_POINTS), rising[foot : top + 1], np.ones(_POINTS)]))
    return close.start + close.interval * (foot + timed.middle - _POINTS), close.interval * timed.rise
