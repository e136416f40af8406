"""Finding the step and its reflection on an unknown bench, with quick, wide acquisitions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.checks.step_response import StepResponse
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


@dataclass(frozen=True)
class Survey:
    """Times are on the scope's axis. `incident` is None where the step is not clear of the least delay.

    `matched` is the level between the two edges. The step is `height` high, and `rising` or falling. `echo`
    is the reflection's height as a share of the step's, where a tee or a splitter takes some of it.
    """

    incident: float | None
    reflection: float
    rise_time: float
    height: float
    matched: float
    rising: bool
    echo: float | None = None


@dataclass(frozen=True)
class _Step:
    """An edge on the scope's time axis, and the level (V) that it starts from."""

    time: float
    rise_time: float
    before: float
    height: float


def has_step(scope: Scope, channel: str) -> bool:
    """Whatever is connected: a step that has passed before the least delay may still have left its level."""
    return any(
        _first_step(record) or abs(np.median(record.volts)) > 5 * LEAST_STEP
        for record in _wide_records(scope, channel)
    )


def survey(scope: Scope, channel: str) -> Survey:
    """Find the step and its reflection, with a short or an open at the reference plane."""
    lone: tuple[Record, _Step] | None = None
    for record in _wide_records(scope, channel):
        if (first := _first_step(record)) is None:
            continue
        lone = lone or (record, first)
        second = _first_step(record, first.time + first.rise_time)
        if second and abs(second.height) > _LEAST_REFLECTION * abs(first.height):
            step = _closer_look(scope, record, first, record.start)
            if step.time - record.start < _LEAST_LEAD * step.rise_time:
                echo = _closer_look(scope, record, second, (first.time + second.time) / 2)
                return _from_reflection(echo, first.height > 0)
            matched = step.before + step.height
            return Survey(step.time, second.time, step.rise_time, abs(step.height), matched, step.height > 0)
    searched = f"{format_quantity(_SPANS[-1], 's', 2)} after the scope's least delay"
    if lone is None:
        raise NotFoundError(
            f"There is no step on channel {channel} in the {searched}. Check that the step is on, that "
            "this is the TDR channel, and that there is a cable between the scope and the short."
        )
    record, edge = lone
    # An edge that does not start from where a step does is the reflection of one that came too early.
    start = min(-edge.height, 0.0) if scope.limits.step_ends_at_zero else 0.0
    if abs(edge.before - start) > abs(edge.height) / 2:
        return _from_reflection(_closer_look(scope, record, edge, record.start), edge.before > 0)
    raise NotFoundError(
        f"The step is there but no reflection comes back in the {searched}: this looks like a load or a "
        "thru, not a short. For a longer cable than that, give the settings in the bench file."
    )


def _from_reflection(edge: _Step, rising: bool) -> Survey:
    height = max(abs(edge.height), abs(edge.before))
    return Survey(None, edge.time, edge.rise_time, height, edge.before, rising)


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


def _first_step(record: Record, after: float = -np.inf) -> _Step | None:
    """The first edge from the time `after` on."""
    begin = int(np.clip(np.ceil((after - record.start) / record.interval), 0, len(record.volts) - 3))
    trace = StepResponse.of(record.volts[begin:])
    if trace.edge is None or trace.swing < LEAST_STEP:
        return None
    time = record.start + record.interval * (begin + trace.edge.middle)
    return _Step(time, record.interval * trace.edge.rise, trace.first, trace.edge.height)


def _closer_look(scope: Scope, wide: Record, edge: _Step, earliest: float) -> _Step:
    """The edge again, from no earlier than `earliest`: the wide record is too coarse for its rise time."""
    limits, span = scope.limits, max(12 * edge.rise_time, _LEAST_ZOOM)
    centre = float(np.clip(edge.before + edge.height / 2, -limits.max_offset, limits.max_offset))
    channel = Channel(wide.channel, limits.max_range, centre)
    return _first_step(_look(scope, max(edge.time - span / 2, earliest), span, channel)) or edge
