"""What the operator of a pulser and a real-time scope is told: the wiring, and what the bench can do."""

from collections.abc import Mapping

from ttrecs_daq import units
from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions, duration
from ttrecs_daq.acquisition.survey import Survey
from ttrecs_daq.units import format_quantity

_CABLE_SPEED, _TRACE_SPEED = 2e8, 1.5e8  # in solid polyethylene, and inside an FR-4 board
_COUPON = 0.15  # metres, the usual length
_NOTICEABLE_WAIT = 10.0


def wiring(bench: Bench, channels: Mapping[int, str]) -> str:
    """What has to be in place before the first standard goes on."""
    pulser, scope = bench.file.pulser, bench.scope
    coupler = pulser.coupler if pulser and pulser.coupler else "splitter or a tee"
    text = f"Join the pulser, channel {channels[1]} and the cable of port 1 with a {coupler}."
    if scope.limits.has_50_ohm:
        return text
    where = (
        f"each of channels {units.listed(list(channels.values()))}" if len(channels) > 1 else "that channel"
    )
    return (
        f"{text} The {scope.identity.model} has no 50 ohm input, so put a 50 ohm feed-through terminator on "
        f"{where}."
    )


def reach(bench: Bench, conditions: Conditions, source: Survey) -> str:
    """The shortest and the longest line that can be measured, and what a capture costs."""
    shortest = 2 * source.rise_time  # IPC-TM-650 2.5.5.7 asks for a one-way delay of two rise times
    cable, trace = (format_quantity(shortest * speed, "m", 2) for speed in (_CABLE_SPEED, _TRACE_SPEED))
    fits = shortest * _TRACE_SPEED <= _COUPON
    lines = f"{trace} of trace or {cable} of cable" if fits else f"{cable}: cables, not coupons"
    end = conditions.settings.start + conditions.span
    longest = (end - source.reflection - shortest) / 4  # with its second echo
    sentences = [
        f"The edge rises in {format_quantity(source.rise_time, 's', 2)}, so this bench resolves lines from "
        f"{lines}.",
        f"The window suits DUTs of up to {format_quantity(longest, 's', 2)}, which is "
        f"{format_quantity(longest * _CABLE_SPEED, 'm', 2)} of cable, and sees twice as far.",
    ]
    shape = conditions.pulser
    if shape and shape.width and shape.width - end < 2 * shortest + 0.1 * end:
        width = format_quantity(shape.width, "s", 2)
        sentences.append(
            f"That is all that fits before the pulser switches back, after {width}: the echoes of a longer "
            "DUT would show at a false distance."
        )
    else:
        sentences.append("For longer ones, give device_length in the bench file.")
    if shape and shape.period:
        sentences.append(f"The pulser runs at {format_quantity(1 / shape.period, 'Hz', 2)}.")
    rate = bench.scope.limits.shots_per_second
    if rate and not bench.simulation:
        wait = conditions.sweeps * conditions.settings.averages / rate
        sentences += [f"Each capture takes about {duration(wait)}."] * (wait > _NOTICEABLE_WAIT)
    return " ".join(sentences)
