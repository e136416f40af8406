"""The scope's settings for a calibration: those that the bench file states, and the rest from a survey."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.bench_file import BenchFile, PulserSection
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.pulser import PulseShape, lasting_rounding
from ttrecs_daq.acquisition.pulser_advice import reach
from ttrecs_daq.acquisition.pulser_survey import overview, survey_pulser
from ttrecs_daq.acquisition.screens import Levels, choose_screen, round_up
from ttrecs_daq.acquisition.survey import NotFoundError, Survey, has_step, survey, widest
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.windows import window_starts
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Channel, Limits, Scope, Settings, Trigger

T = TypeVar("T")

_LEAD = 12  # rise times of baseline ahead of the first edge
_SETTLING = 25  # rise times after the last echo
_USUAL_CABLE = 2e-9  # one-way, where the incident edge cannot be seen to measure it
_SAMPLES_PER_RISE = 12
_FEWEST_SAMPLES_PER_RISE = 3  # a Gaussian edge is then 60 dB down at half the sampling rate
_JOINED_SAMPLES_PER_RISE = (
    4  # once the span is no constraint: a real edge has more at the top than a Gaussian
)
_MOST_WINDOWS = 16  # about; each takes as long to acquire as a whole short record
_MOST_POINTS = 16384
_USUAL_DUT, _USUAL_DUT_IN_RISES = 25e-9, 10  # behind a pulser: 5 m of cable, or more on a slow scope
_CLEARANCE = 2  # rise times between a pulser's edge and an end of the window
_NOTICEABLE = 0.02  # of a stated value: scopes round to three digits, which is not worth a warning


def channel_names(bench: Bench, port_set: PortSet) -> dict[int, str]:
    limits = bench.scope.limits
    usual = {1: limits.default_tdr, 2: limits.default_tdt}
    return {port: bench.file.channels[port - 1] or usual[port] for port in port_set.ports}


def first_look(bench: Bench, names: Sequence[str]) -> Settings:
    """Sets the scope to show whatever is connected, before any settings have been chosen."""
    pulser = bench.file.pulser
    return overview(bench.scope, names, pulser.edge == "rising") if pulser else widest(bench.scope, names)


def set_up(
    bench: Bench, file: BenchFile, port_set: PortSet, operator: Operator, open_levels: Levels | None = None
) -> Conditions:
    """Sets the scope as `file` states. What it leaves open is chosen with the short on the first source.

    `open_levels` are those between which an open's record lies, if one has been seen.
    """
    if file.pulser:
        conditions = _with_a_pulser(bench, file, file.pulser, port_set, operator, open_levels)
    else:
        conditions = _with_its_own_steps(bench, file, port_set, operator, open_levels)
    for message in _not_as_stated(conditions, file, bench.scope.identity.model):
        warn(message)
    return conditions


def _with_its_own_steps(
    bench: Bench, file: BenchFile, port_set: PortSet, operator: Operator, open_levels: Levels | None
) -> Conditions:
    scope, names = bench.scope, channel_names(bench, port_set)
    surveys = {} if _states_all(file, port_set) else _surveys(bench, port_set, operator)
    bench.fire(port_set.sources[0], names, operator)
    limits = scope.limits
    wanted, span = _choose(scope, file, port_set, names, surveys, open_levels)
    settings = scope.configure(wanted)
    if scope.limits != limits:  # it took less than its family can, which may change the choice
        wanted, span = _choose(scope, file, port_set, names, surveys, open_levels)
        settings = scope.configure(wanted)
    later = []
    if span > wanted.span:
        starts = window_starts(settings.start, span, settings.span / settings.points, settings.points)
        later = [scope.configure(replace(settings, start=start)).start for start in starts[1:]]
    return Conditions(settings, file.sweeps, port_set, tuple(later))


def _with_a_pulser(
    bench: Bench,
    file: BenchFile,
    pulser: PulserSection,
    port_set: PortSet,
    operator: Operator,
    open_levels: Levels | None,
) -> Conditions:
    scope, names, rising = bench.scope, channel_names(bench, port_set), pulser.edge == "rising"
    source, shape, length = None, None, file.device_length
    if pulser.trigger_level is None or not _states_all(file, port_set):
        source, shape = survey_pulser(scope, names[1], rising)
        shape = replace(shape, rests_at_zero=shape.rests_at_zero and not open_levels)
        file = _for_cables(bench.file, file, source)
    wanted, _ = _choose(
        scope, file, port_set, names, dict.fromkeys(names, source) if source else {}, open_levels
    )
    if source and shape:
        wanted = _within_the_pulse(wanted, file, length, source, shape)
        wanted = replace(wanted, trigger=shape.trigger(wanted.tdr, source.matched - shape.step))
    if pulser.trigger_level is not None:
        wanted, shape = replace(wanted, trigger=Trigger(names[1], pulser.trigger_level, rising)), None
    settings = scope.configure(wanted)
    conditions = Conditions(settings, file.sweeps, port_set, (), shape, lasting_rounding(scope, settings))
    if source:
        operator.tell(reach(bench, conditions, source))
    return conditions


def _for_cables(stated: BenchFile, file: BenchFile, source: Survey) -> BenchFile:
    """With room for a DUT that the edge can resolve. A real-time scope needs no joined windows."""
    length = file.device_length
    if stated.chooses_length:
        length = max(length, _USUAL_DUT, _USUAL_DUT_IN_RISES * source.rise_time)
    window = file.window.model_copy(update={"join": False})
    return file.model_copy(update={"device_length": length, "window": window})


def _within_the_pulse(
    wanted: Settings, file: BenchFile, stated_length: float, source: Survey, shape: PulseShape
) -> Settings:
    """The window from after the echoes of the pulser's last switching until just before its next."""
    rise, start, end = source.rise_time, wanted.start, wanted.start + wanted.span
    if shape.width and shape.period and file.window.start is None:
        start = max(start, min(-(shape.period - shape.width) / 4, -_CLEARANCE * rise))
    if shape.width and not file.window.span:
        end = min(end, shape.width - _CLEARANCE * rise)
        room = (end - source.reflection - _CLEARANCE * rise) / 2
        if room < max(stated_length, rise):
            fits = f"a DUT of only {format_quantity(room, 's', 2)}" if room > rise else "no DUT"
            raise NotFoundError(
                f"The pulser switches back after {format_quantity(shape.width, 's', 2)}, which leaves time "
                f"for {fits} behind the cable. Slow the pulser, or shorten port 1's cable or device_length."
            )
    return replace(wanted, start=start, span=file.window.span or end - start)


def _states_all(file: BenchFile, port_set: PortSet) -> bool:
    sources = [file.ports[port - 1] for port in port_set.sources]
    screens = [value for source in sources for value in (source.range, source.offset)]
    return None not in (file.window.start, file.window.span, *screens)


def _surveys(bench: Bench, port_set: PortSet, operator: Operator) -> dict[int, Survey]:
    """The further sources' cables end in nothing yet, and that reflects as well as the short does."""
    names, surveys = channel_names(bench, port_set), dict[int, Survey]()
    for port in port_set.sources:
        bench.fire(port, names, operator)
        try:
            surveys[port] = survey(bench.scope, names[port])
        except NotFoundError as error:
            if not surveys:
                raise
            if not has_step(bench.scope, names[port]):
                raise NotFoundError(
                    f"There is no step on port {port} (channel {names[port]}). If that channel has none, "
                    "give it `step: no` in the bench file."
                ) from error
            surveys[port] = surveys[port_set.sources[0]]  # a load is on it, so its cable is a guess
    return surveys


def _choose(
    scope: Scope,
    file: BenchFile,
    port_set: PortSet,
    names: Mapping[int, str],
    surveys: Mapping[int, Survey],
    open_levels: Levels | None,
) -> tuple[Settings, float]:
    """The first window, with the averages of one sweep, and the span that all windows have to cover."""
    limits, window = scope.limits, file.window
    averages = math.ceil(file.averages / file.sweeps)
    if averages > limits.max_averages:
        raise InputError(
            f"{file.name}: the {scope.identity.model} averages at most {limits.max_averages} waveforms a "
            f"sweep. Ask for fewer, or set sweeps to {math.ceil(file.averages / limits.max_averages)}."
        )
    channels = []
    for port, name in names.items():
        stated = file.ports[port - 1]
        height, offset = choose_screen(surveys.get(port), limits, port_set.sources != (port,), open_levels)
        channels.append(Channel(name, stated.range or height, _either(stated.offset, offset)))
    if not surveys and window.start is not None and window.span:
        points = window.points or min(limits.record_lengths[-1], 4096)
        return Settings.of(window.start, window.span, points, averages, channels), window.span

    rise_time = min(source.rise_time for source in surveys.values())
    earliest = min(
        _either(source.incident, source.reflection) - _LEAD * source.rise_time for source in surveys.values()
    )
    start = _either(window.start, max(_round_down(earliest), limits.min_start))
    most_points = window.points or min(limits.record_lengths[-1], _MOST_POINTS)
    span = whole = window.span or 0.0
    if not span:
        needed, wanted = _spans(surveys, file, port_set, start)
        resolved = most_points * rise_time / _FEWEST_SAMPLES_PER_RISE
        span = whole = round_up(max(needed, min(wanted, resolved)))
        if needed > resolved and window.join:
            span = round_up(max(most_points * rise_time / _JOINED_SAMPLES_PER_RISE, needed / _MOST_WINDOWS))
            whole = max(needed, min(wanted, _MOST_WINDOWS * span))
    points = window.points or min(_record_length(span, rise_time, limits), most_points)
    return Settings.of(start, span, points, averages, channels), whole


def _spans(
    surveys: Mapping[int, Survey], file: BenchFile, port_set: PortSet, start: float
) -> tuple[float, float]:
    """The span that holds the first echoes, and the one that holds a second round of them."""
    planes = [source.reflection for source in surveys.values()]
    if min(planes) <= start:
        raise InputError(
            f"{file.name}: window.start lies after the reference plane, which is at "
            f"{format_quantity(min(planes), 's')}. Make it earlier, or leave it out."
        )
    near = max(_cable(source, start) for source in surveys.values())
    far = _either(file.port2_length, near) if len(port_set.ports) > 1 else 0.0
    rise_times = [source.rise_time for source in surveys.values()]
    before = max(planes) - start + _SETTLING * max(rise_times)
    # The first echoes: from the far sampler through the DUT, and from the source after a short.
    needed = before + 2 * max(file.device_length + far, near)
    return needed, before + 2 * (near + far) + 4 * file.device_length


def _cable(source: Survey, start: float) -> float:
    """Its one-way delay."""
    if source.incident is None:
        return max((source.reflection - start) / 2, _USUAL_CABLE)
    return (source.reflection - source.incident) / 2


def _not_as_stated(conditions: Conditions, file: BenchFile, model: str) -> Iterator[str]:
    actual = conditions.by_key(file)
    for key, stated in file.stated.items():
        value, (section, name) = actual.get(key), key.split(".")
        if isinstance(stated, str) or not isinstance(value, int | float):
            continue
        # A position is measured against the screen that it moves.
        scale = float(actual[f"{section}.{ {'start': 'span', 'offset': 'range'}.get(name, name) }"])
        if abs(value - stated) > (0 if name == "points" else _NOTICEABLE * scale):
            unit = "s" if section == "window" else "V"
            asked, got = (f"{x:,}" if name == "points" else format_quantity(x, unit) for x in (stated, value))
            yield f"{key} is {asked} in the bench file, which the {model} cannot be set to. It is at {got}."


def late_thru(name: str, thru: Capture, thru_delay: float, file: BenchFile) -> list[Finding]:
    """The window was chosen on a guess at the far port's cable. The thru is the first capture to show it."""
    near, far = Placement.of(name).ports
    if file.window.span:
        return []
    arrival = Edge.of(thru.records[far, near])
    room = (
        thru.points - arrival.middle - (_CLEARANCE if file.pulser else _SETTLING) * arrival.rise
    ) * thru.interval
    advice = "give port2_length in the bench file and start again."
    if abs(arrival.height) < 0.05 * np.ptp(thru.records[near, near]):
        return [
            Finding(
                name,
                "warning",
                f"If port {far}'s cable is much longer than port {near}'s, {advice}",
                code="late-thru",
            )
        ]
    if room + thru_delay < file.device_length:
        late = "The thru's edge comes too late to leave room for the DUT."
        return [
            Finding(
                name,
                "refused",
                f"{late} Port {far}'s cable is longer than was allowed for: {advice}",
                code="late-thru",
            )
        ]
    return []


def _record_length(span: float, rise_time: float, limits: Limits) -> int:
    """A power of two where the scope has a choice, which also keeps it the same from run to run."""
    wanted = max(span / rise_time * _SAMPLES_PER_RISE, 1000)
    lengths = limits.record_lengths
    return 2 ** math.ceil(math.log2(wanted)) if isinstance(lengths, range) else math.ceil(wanted)


def _either(stated: T | None, chosen: T) -> T:
    return chosen if stated is None else stated


def _round_down(time: float) -> float:
    return math.floor(time * 1e10) / 1e10


def describe(conditions: Conditions) -> str:
    settings, port_set = conditions.settings, conditions.port_set
    start, span = (format_quantity(value, "s") for value in (settings.start, settings.span))
    inputs = ", ".join(
        f"{('TDR', 'TDT')[port - 1] if port_set.is_tdr_tdt else f'port {port}'} on channel {name}"
        for port, name in conditions.channel_names.items()
    )
    if settings.trigger:
        inputs += f", trigger at {format_quantity(settings.trigger.level, 'V', 3)}"
    averages = f"{conditions.sweeps} x {settings.averages} averages"
    windows = f"{len(conditions.starts)} joined windows, each of " if conditions.later_starts else ""
    return f"{windows}{settings.points} points over {span} from {start}, {averages}, {inputs}"
