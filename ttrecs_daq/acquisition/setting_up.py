"""The scope's settings for a calibration: those that the bench file states, and the rest from a survey."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.acquisition.survey import Survey, survey
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Channel, Limits, Scope, Settings

T = TypeVar("T")

_LEAD = 12  # rise times of baseline ahead of the first edge
_SETTLING = 25  # rise times after the last echo
_USUAL_CABLE = 2e-9  # one-way, where the incident edge cannot be seen to measure it
_SAMPLES_PER_RISE = 12
_FEWEST_SAMPLES_PER_RISE = 3  # a Gaussian edge is then 60 dB down at half the sampling rate
_MOST_POINTS = 16384
_HEADROOM = 1.35  # for overshoot, and for a capacitor that rings


def channels(file: BenchFile, limits: Limits, ports: int) -> tuple[str, str | None]:
    tdt = file.tdt.channel or limits.default_tdt
    return file.tdr.channel or limits.default_tdr, tdt if ports == 2 else None


def choose_settings(scope: Scope, file: BenchFile, ports: int) -> Settings:
    """Unless the file states them all, this looks at the short. `averages` is that of one sweep."""
    limits = scope.limits
    tdr, tdt = channels(file, limits, ports)
    # The TDT channel is as wide as it goes, about 0 V: a device may invert, or have gain.
    receiver = (
        None if tdt is None else Channel(tdt, file.tdt.range or limits.max_range, file.tdt.offset or 0.0)
    )
    averages = math.ceil(file.averages / file.sweeps)
    if averages > limits.max_averages:
        raise InputError(
            f"{file.name}: the {scope.identity.model} averages at most {limits.max_averages} waveforms a "
            f"sweep. Ask for fewer, or set sweeps to {math.ceil(file.averages / limits.max_averages)}."
        )
    window, source = file.window, file.tdr
    if window.start is not None and window.span and source.range and source.offset is not None:
        points = window.points or min(limits.record_lengths[-1], 4096)
        channel = Channel(tdr, source.range, source.offset)
        return Settings(window.start, window.span, points, averages, channel, receiver)

    found = survey(scope, tdr)
    first_edge = found.reflection if found.incident is None else found.incident
    start = _either(window.start, max(_round_down(first_edge - _LEAD * found.rise_time), limits.min_start))
    most_points = window.points or min(limits.record_lengths[-1], _MOST_POINTS)
    span = window.span or _span(found, file, ports, start, most_points)
    points = window.points or min(_record_length(span, found.rise_time, limits), most_points)
    channel = _vertical(found, tdr, limits)
    channel = replace(
        channel, range=source.range or channel.range, offset=_either(source.offset, channel.offset)
    )
    return Settings(start, span, points, averages, channel, receiver)


def _span(found: Survey, file: BenchFile, ports: int, start: float, most_points: int) -> float:
    """Room for a second round of echoes, as far as the record is long enough to still resolve the edge."""
    seen = (found.reflection - (start if found.incident is None else found.incident)) / 2
    port1 = max(seen, _USUAL_CABLE) if found.incident is None else seen
    port2 = _either(file.port2_length, port1) if ports == 2 else 0.0
    device = file.device_length
    if found.reflection <= start:
        raise InputError(
            f"{file.name}: window.start lies after the reference plane, which is at "
            f"{format_quantity(found.reflection, 's')}. Make it earlier, or leave it out."
        )
    before = found.reflection - start + _SETTLING * found.rise_time
    # The first echoes: from the sampler of port 2 through the device, and from the source after a short.
    needed = before + 2 * max(device + port2, port1)
    wanted = before + 2 * (port1 + port2) + 4 * device
    resolved = most_points * found.rise_time / _FEWEST_SAMPLES_PER_RISE
    return _round_up(max(needed, min(wanted, resolved)))


def port2_findings(thru: Capture, thru_delay: float, file: BenchFile) -> list[Finding]:
    """The window was chosen on a guess at port 2's cable. The thru is the first capture to show it."""
    if file.window.span or thru.tdt is None:
        return []
    arrival = Edge.of(thru.tdt)
    room = (thru.points - arrival.middle - _SETTLING * arrival.rise) * thru.interval
    advice = "give port2_length in the bench file and start again."
    if abs(arrival.height) < 0.05 * np.ptp(thru.tdr):
        return [Finding("thru", "warning", f"If port 2's cable is much longer than port 1's, {advice}")]
    if room + thru_delay < file.device_length:
        late = "The thru's edge comes too late to leave room for the device."
        return [Finding("thru", "refused", f"{late} Port 2's cable is longer than was allowed for: {advice}")]
    return []


def _record_length(span: float, rise_time: float, limits: Limits) -> int:
    """A power of two where the scope has a choice, which also keeps it the same from run to run."""
    wanted = max(span / rise_time * _SAMPLES_PER_RISE, 1000)
    lengths = limits.record_lengths
    return 2 ** math.ceil(math.log2(wanted)) if isinstance(lengths, range) else math.ceil(wanted)


def _vertical(found: Survey, name: str, limits: Limits) -> Channel:
    offset = min(max(round(found.matched, 2), -limits.max_offset), limits.max_offset)
    height = _round_up(2 * (_HEADROOM * found.height + abs(found.matched - offset)))
    return Channel(name, min(max(height, limits.min_range), limits.max_range), offset)


def _either(stated: T | None, chosen: T) -> T:
    return chosen if stated is None else stated


def _round_up(value: float) -> float:
    """To two digits, which every family can be set to and an operator can read."""
    digit = 10 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / digit) * digit:.2g}")


def _round_down(time: float) -> float:
    return math.floor(time * 1e10) / 1e10


def describe(settings: Settings, sweeps: int) -> str:
    start, span = (format_quantity(value, "s") for value in (settings.start, settings.span))
    inputs = ", ".join(
        f"{role} on channel {channel.name}"
        for role, channel in zip(("TDR", "TDT"), settings.channels, strict=False)
    )
    averages = f"{sweeps} x {settings.averages} averages"
    return f"{settings.points} points over {span} from {start}, {averages}, {inputs}"
