"""Taking the records of one connection under fixed conditions: each step in turn, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.firing import wrong_step
from ttrecs_daq.acquisition.operators import Operator, Unattended
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.setting_up import channel_names
from ttrecs_daq.acquisition.survey import widest
from ttrecs_daq.correction.capture import Capture, Route, record_name
from ttrecs_daq.correction.records.windows import join_windows
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity


@dataclass(frozen=True)
class Recording:
    """`faults` say why the sweeps are not to be used. There are no sweeps if their windows do not join."""

    sweeps: tuple[Capture, ...]
    faults: tuple[str, ...]


class Recorder:
    """Sets the scope only when it has to, so one recorder can feed a live view.

    Make a new one once anything else has configured the scope. The `operator` is shown the progress, and
    asked for any step that the driver cannot switch.
    """

    def __init__(self, bench: Bench, conditions: Conditions, operator: Operator) -> None:
        self._bench, self._conditions, self._operator = bench, conditions, operator
        self._start: float | None = None
        self._done = self._total = 0
        self._clipped: dict[Route, int] = {}

    def record(self, name: str, firing: Sequence[int], ports: Sequence[int] | None = None) -> Recording:
        """The records of `ports`, by default all, while each port in `firing` fires.

        With none firing the scope is on its external trigger, and the records count as the first port's.
        """
        conditions, starts = self._conditions, self._conditions.starts
        if firing and len(starts) > 1:
            starts = (*starts, starts[0])  # the incident edge again, for the drift in between
        # The step that is on already goes first, which may save a trip to the front panel.
        turns: Sequence[int | None] = sorted(firing, key=lambda port: port != self._bench.firing) or [None]
        self._done, self._clipped = 0, {}
        self._total = conditions.settings.averages * conditions.sweeps * len(starts) * len(turns)
        by_turn = [self._turn(name, port, starts) for port in turns]

        ports = ports or conditions.port_set.ports
        faults = [self._clipping(route) for route in sorted(self._clipped) if route[0] in ports]
        try:
            sweeps = [_merged([_joined(turn[n]) for turn in by_turn]) for n in range(conditions.sweeps)]
        except InputError as error:
            return Recording((), tuple(faults) or (str(error),))
        if firing and (
            fault := next(filter(None, (wrong_step(sweep, conditions) for sweep in sweeps)), None)
        ):
            self._bench.doubt_step()
            faults.insert(0, fault)
        kept = [route for route in sweeps[0].records if route[0] in ports]
        trimmed = (sweep.with_records({route: sweep.records[route] for route in kept}) for sweep in sweeps)
        return Recording(tuple(trimmed), tuple(faults))

    def _turn(self, name: str, port: int | None, starts: Sequence[float]) -> list[tuple[Capture, ...]]:
        """Each sweep's windows while one port fires."""
        conditions = self._conditions
        if self._bench.fire(port, conditions.channel_names, self._operator):
            self._start = None
        windows = []
        for start in starts:
            if start != self._start:
                self._start = None
                conditions.restore(self._bench, start)
                self._start = start
            firing = port or conditions.port_set.sources[0]
            windows.append([self._acquire(name, firing) for _ in range(conditions.sweeps)])
        return list(zip(*windows, strict=True))

    def _acquire(self, name: str, firing: int) -> Capture:
        taken = self._bench.scope.acquire(
            lambda done, _: self._operator.progress(self._done + done, self._total), allow_clipping=True
        )
        self._done += self._conditions.settings.averages
        records = dict(
            zip(((port, firing) for port in self._conditions.port_set.ports), taken.records, strict=True)
        )
        self._clipped |= {route: record.clipped for route, record in records.items() if record.clipped}
        tdr = records[firing, firing]
        return Capture.of(tdr.start, tdr.interval, {route: records[route].volts for route in records}, name)

    def _clipping(self, route: Route) -> str:
        channel, limits = self._conditions.channels[route[0]], self._bench.scope.limits
        height = format_quantity(channel.range if limits.scale_clips else limits.max_range, "V", 3)
        keys = ["range", "offset"] if limits.scale_clips else ["offset"]
        cure = " and ".join(f"{self._bench.file.key(route[0])}.{key}" for key in keys)
        return (
            f"The {record_name(route)} is clipped: {self._clipped[route]} samples lie off a screen {height} "
            f"high around {format_quantity(channel.offset, 'V', 3)}. Attenuate the signal, or set {cure} in "
            "the bench file and calibrate again."
        )


def preview(
    bench: Bench, port_set: PortSet, conditions: Conditions | None, firing: Sequence[int], operator: Operator
) -> Capture:
    """One quick, unchecked capture while the first of `firing` fires. With no conditions it is a wide one."""
    if conditions is None:
        names = channel_names(bench, port_set)
        conditions = Conditions(widest(bench.scope, list(names.values())), 1, port_set)
    bench.fire(firing[0] if firing else None, conditions.channel_names, operator)
    one_window = replace(conditions.quick(bench), later_starts=())
    return Recorder(bench, one_window, Unattended()).record("preview", firing[:1]).sweeps[0]


def _joined(windows: Sequence[Capture]) -> Capture:
    return join_windows(windows) if len(windows) > 1 else windows[0]


def _merged(turns: Sequence[Capture]) -> Capture:
    first = min(turns, key=lambda turn: turn.port)
    records = {route: record for turn in turns for route, record in turn.records.items()}
    notes = tuple(dict.fromkeys(note for turn in turns for note in turn.notes))
    return Capture.of(first.start, first.interval, records, first.source, notes)
