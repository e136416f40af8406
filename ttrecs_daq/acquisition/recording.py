"""Taking the records of one connection under fixed conditions: each step in turn, window by window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.acquisition.averaging import Look
from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.firing import wrong_step
from ttrecs_daq.acquisition.operators import Operator, Unattended
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.setting_up import channel_names, first_look
from ttrecs_daq.correction.capture import Capture, Route, record_name
from ttrecs_daq.correction.records.windows import join_windows
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity


@dataclass(frozen=True)
class Recording:
    """`faults` say why the sweeps are not to be used. There are no sweeps if their windows do not join.

    `averages` counts those of all sweeps together, for each step that fired.
    """

    sweeps: tuple[Capture, ...]
    faults: tuple[str, ...]
    averages: int


@dataclass(frozen=True)
class _Sweep:
    """The windows of one sweep, while one port fires."""

    windows: Sequence[Capture]
    averages: int


class Recorder:
    """Sets the scope only when it has to, so one recorder can feed a live view.

    Make a new one once anything else has configured the scope. The `operator` is shown the progress, and
    asked for any step that the driver cannot switch.
    """

    def __init__(self, bench: Bench, conditions: Conditions, operator: Operator) -> None:
        self._bench, self._conditions, self._operator = bench, conditions, operator
        self._set_to: tuple[float, int] | None = None  # the window's start, and the averages
        self._done = self._total = 0
        self._clipped: dict[Route, int] = {}
        self._steps_by_hand = False

    def record(
        self,
        name: str,
        firing: Sequence[int],
        ports: Sequence[int] | None = None,
        looks: Sequence[Look] = (),
        is_enough: Callable[[Recording, bool], bool] = lambda *_: False,
    ) -> Recording:
        """Take the records of `ports`, by default all, while each port in `firing` fires.

        With none firing the scope is on its external trigger, and the records count as the first port's.
        Given `looks`, it goes from one to the next until a recording `is_enough`, which is also told
        whether that has the conditions' full averages.
        """
        conditions, starts = self._conditions, self._conditions.starts
        if firing and len(starts) > 1:
            starts = (*starts, starts[0])  # the incident edge again, for the drift in between
        full = Look(conditions.sweeps, conditions.settings.averages, tuple(firing))
        looks = looks or [full]
        held: dict[int | None, list[_Sweep]] = {}
        held_averages = looks[0].averages
        self._done, self._clipped = 0, {}
        for look in looks:
            if self._steps_by_hand and len(held) > 1 and look.total < full.total:
                continue  # each look would cost a round of trips to the front panel
            self._total = max(look.total, full.total) * len(starts) * max(len(firing), 1)
            if look.averages != held_averages:
                held = {port: _as_one(sweeps, look.averages) for port, sweeps in held.items()}
                held_averages = look.averages
            # The step that is on already goes first, which may save a trip to the front panel.
            turns: Sequence[int | None] = sorted(look.firing, key=lambda port: port != self._bench.firing)
            for port in turns or [None]:
                kept = held.get(port, [])
                held[port] = kept + self._turn(name, port, starts, look.sweeps - len(kept), look.averages)
            recording = self._assembled(list(held.values()), bool(firing), ports or conditions.port_set.ports)
            if look is looks[-1] or recording.faults or is_enough(recording, look.total >= full.total):
                break
        if self._done < self._total:
            self._operator.progress(self._total, self._total)
        return recording

    def _assembled(self, turns: Sequence[Sequence[_Sweep]], fired: bool, ports: Sequence[int]) -> Recording:
        faults = [self._clipping(route) for route in sorted(self._clipped) if route[0] in ports]
        averages = min(sum(sweep.averages for sweep in turn) for turn in turns)
        try:
            sweeps = [
                _merged([_joined(each.windows) for each in sweep]) for sweep in zip(*turns, strict=True)
            ]
        except InputError as error:
            return Recording((), tuple(faults) or (str(error),), averages)
        wrong_steps = (wrong_step(sweep, self._conditions) for sweep in sweeps)
        if fired and (fault := next(filter(None, wrong_steps), None)):
            self._bench.doubt_step()
            faults.insert(0, fault)
        kept = [route for route in sweeps[0].records if route[0] in ports]
        trimmed = (sweep.with_records({route: sweep.records[route] for route in kept}) for sweep in sweeps)
        return Recording(tuple(trimmed), tuple(faults), averages)

    def _turn(
        self, name: str, port: int | None, starts: Sequence[float], sweeps: int, averages: int
    ) -> list[_Sweep]:
        """Take further sweeps while one port fires."""
        if not sweeps:
            return []
        conditions = replace(self._conditions, settings=replace(self._conditions.settings, averages=averages))
        if self._bench.fire(port, conditions.channel_names, self._operator):
            self._set_to, self._steps_by_hand = None, True
        windows, firing = [], port or conditions.port_set.sources[0]
        for start in starts:
            if (start, averages) != self._set_to:
                self._set_to = None
                conditions.restore(self._bench, start)
                self._set_to = start, averages
            windows.append([self._acquire(name, firing, averages) for _ in range(sweeps)])
        return [_Sweep([window for window, _ in sweep], sweep[0][1]) for sweep in zip(*windows, strict=True)]

    def _acquire(self, name: str, firing: int, averages: int) -> tuple[Capture, int]:
        """One window of one sweep, and its averages as the scope has rounded them."""

        def show(done: int, total: int) -> None:
            self._operator.progress(min(self._done + done * averages // total, self._total), self._total)

        taken = self._conditions.acquire(self._bench, averages, show)
        self._done += averages
        records = dict(
            zip(((port, firing) for port in self._conditions.port_set.ports), taken.records, strict=True)
        )
        self._clipped |= {route: record.clipped for route, record in records.items() if record.clipped}
        tdr, volts = records[firing, firing], {route: record.volts for route, record in records.items()}
        return Capture.of(tdr.start, tdr.interval, volts, name), taken.settings.averages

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
        conditions = Conditions(first_look(bench, list(names.values())), 1, port_set)
    bench.fire(firing[0] if firing else None, conditions.channel_names, operator)
    one_window = replace(conditions.quick(bench), later_starts=())
    return Recorder(bench, one_window, Unattended()).record("preview", firing[:1]).sweeps[0]


def _as_one(sweeps: list[_Sweep], averages: int) -> list[_Sweep]:
    """Make one sweep of those so far, to stand beside new ones of these `averages`, if they are enough.

    Sweeps count alike in a capture's mean, so a much shorter one would add more noise than it takes away.
    """
    total = sum(sweep.averages for sweep in sweeps)
    if total <= averages / 2:
        return []
    means = []
    for same in zip(*(sweep.windows for sweep in sweeps), strict=True):
        records = {
            route: np.mean([each.records[route] for each in same], axis=0) for route in same[0].records
        }
        means.append(same[0].with_records(records))
    return [_Sweep(means, total)]


def _joined(windows: Sequence[Capture]) -> Capture:
    return join_windows(windows) if len(windows) > 1 else windows[0]


def _merged(turns: Sequence[Capture]) -> Capture:
    first = min(turns, key=lambda turn: turn.port)
    records = {route: record for turn in turns for route, record in turn.records.items()}
    notes = tuple(dict.fromkeys(note for turn in turns for note in turn.notes))
    return Capture.of(first.start, first.interval, records, first.source, notes)
