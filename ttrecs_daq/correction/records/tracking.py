"""Following each firing port's cable and edge from connection to connection, and undoing their changes.

Every reading is shrunk toward the usual one by its own uncertainty (empirical Bayes), so that tracking adds
no noise. While the readings scatter no more than their noise explains, nothing is changed at all.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.records.alignment import Alignment
from ttrecs_daq.correction.records.averaging import Average
from ttrecs_daq.correction.records.movement import ConnectorEcho, EdgeWidth, Estimate, Head, cable_end
from ttrecs_daq.correction.records.spectra import filtered

_BY_CHANCE = 0.001  # how often noise alone may be taken for a change
_SIGNIFICANT = float(chdtri(1, _BY_CHANCE))
_LEAST_RISE = 3.0  # samples: a sharper edge is aliased, and seems to change as it moves between them
_ROUGH_SAMPLES = 256  # which give the noise within a tenth
_MOST_WIDTH = 0.04  # of the rise time squared, which makes the edge a quarter slower: the fit is linear


@dataclass(frozen=True)
class CableChange:
    """How a port's cable differs from what it was in the calibration.

    Attributes
    ----------
    delay : float
        The one-way delay that it has gained, in seconds.
    uncertainty : float
        The 95 % bound on `delay`, in seconds.
    loss : float
        The one-way loss that it has gained, in decibels at 1 GHz. Only a refresh measures it.
    """

    delay: float
    uncertainty: float
    loss: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Movement:
    """What is undone at one port in one connection, in seconds. The default is a port with nothing known.

    The cable has gained `delay` and `loss` (dB at 1 GHz), one way. If it `is_tracked`, `variance` is what is
    left of the delay's; otherwise that is the most which the echo allows. After a refresh, with no echo,
    two `connections` err so. `seen` is what the echo shows.

    The step is late by `lag`, and slower by `width` (see `EdgeWidth`) up to about `corner` (rad/s).
    """

    delay: float = 0.0
    loss: float = 0.0
    variance: float = math.inf
    connections: int = 1
    is_tracked: bool = False
    seen: CableChange | None = None
    echo_lost: bool = False
    lag: float = 0.0
    width: float = 0.0
    width_variance: float = 0.0
    corner: float = math.inf

    def deviation(self, tolerance: float | None) -> float:
        """The rms (s) of the delay that is not undone, for a cable with this 95 % `tolerance`."""
        stated = math.inf if self.is_tracked else ((tolerance or 0.0) / 1.96) ** 2
        return math.sqrt(self.connections * min(stated, self.variance))

    def along_cable(self, omega: Real) -> Complex:
        """The exponent by which a wave is changed in one pass, as exp(-it). The loss is the skin effect's."""
        exponent = 1j * self.delay * omega
        if self.loss:
            exponent += self.loss * math.log(10) / 20 * (1 + 1j) * np.sqrt(omega / (2e9 * np.pi))
        return np.asarray(exponent)

    def of_step(self, omega: Real) -> Complex:
        """The same for the step. Above its corner the width is left in, or only noise would be raised."""
        square = omega**2
        sixth = square * square * square / self.corner**6
        return np.asarray(1j * self.lag * omega + self.width * square / (1 + sixth))

    @property
    def moves_cable(self) -> bool:
        return bool(self.delay or self.loss)


class Readings(NamedTuple):
    """Of one record, in samples: the echo's `shift`, and the edge's `width` and `lag`."""

    shift: Estimate | None
    width: Estimate | None
    lag: float


_NOTHING_READ = Readings(None, None, 0.0)


class Usual(NamedTuple):
    """The `reading` that is expected, its `variance`, and the change to `undo` for a record that gives it."""

    reading: float = 0.0
    variance: float = 0.0
    undo: float = 0.0

    def moved_to(self, undo: float, more: float = 0.0) -> "Usual":
        """With another change to undo, which moves the reading as far, and by so much `more`."""
        return Usual(self.reading + undo - self.undo + more, self.variance, undo)


class Rest(NamedTuple):
    """Where a port usually is: among the standards, or where a refresh found it. `shift` is round trip."""

    shift: Usual = Usual()
    width: Usual = Usual()
    loss: float = 0.0
    is_refreshed: bool = False

    def delay(self, interval: float) -> float:
        """The cable's one-way delay (s) against that in the load's capture."""
        return self.shift.undo * interval / 2

    def unread(self, interval: float) -> Movement:
        """What to undo where nothing can be read."""
        return Movement(delay=self.delay(interval), loss=self.loss, connections=1 + self.is_refreshed)


class Tracker:
    """Of one source. `standards` are its captures by name, the load first; `jitter` is in samples squared."""

    def __init__(self, alignment: Alignment, standards: Mapping[str, Average], jitter: float, active: bool):
        marks, self._interval = alignment.landmarks, alignment.grid.interval
        self.cable_end, self.rise = cable_end(marks, self._interval), marks.reflection.rise
        load = next(iter(standards.values()))
        self._jitter, self._noise = jitter, self._noise_of(load)
        self._load = load.records[0]
        self._echo: ConnectorEcho | None = None
        self._edge: EdgeWidth | None = None
        self.standards = dict.fromkeys(standards, _NOTHING_READ)
        if active and marks.incident and marks.incident.rise >= _LEAST_RISE:
            self.rise = marks.incident.rise
            heads = {name: self.head_of(capture) for name, capture in standards.items()}
            self._edge = EdgeWidth([*heads.values()], marks.incident, marks.common)
            self._echo = ConnectorEcho.find([*heads.values()], marks, self.cable_end)
            self.standards = {name: self.read(head) for name, head in heads.items()}
        if self._echo and not all(
            each.shift for each in self.standards.values()
        ):  # it is no part of the port
            self._echo = None
            self.standards = {name: each._replace(shift=None) for name, each in self.standards.items()}
        self._shifts = _Scatter([each.shift for each in self.standards.values() if each.shift])
        self._widths = _Scatter([each.width for each in self.standards.values() if each.width])

    @staticmethod
    def pool(trackers: Collection["Tracker"]) -> None:
        """Where one cable is seen to move, the bench is being handled, so the rest need less evidence."""
        cables = any(tracker._shifts.is_restless for tracker in trackers)
        edges = cables or any(tracker._widths.is_restless for tracker in trackers)
        for tracker in trackers:
            tracker._shifts.is_restless, tracker._widths.is_restless = cables, edges

    @property
    def is_tracking(self) -> bool:
        return self.has_echo and self._shifts.is_restless

    @property
    def has_echo(self) -> bool:
        return self._echo is not None

    @property
    def rest(self) -> Rest:
        return Rest(self._shifts.usual, self._widths.usual)

    def head_of(self, capture: Average) -> Head:
        return self._head(capture.records[0], self._noise_of(capture))

    def head_of_frame(self, record: Real, lag: float, gain: float) -> Head:
        """Of a record that is not aligned yet, and whose noise there is no time to estimate with care."""
        more = (self._roughness(record) / self._usual_roughness) ** 2 if self._usual_roughness else 1.0
        return self._head(record, self._noise * max(more, 1.0), lag, gain)

    @cached_property
    def _usual_roughness(self) -> float:
        return self._roughness(self._load)

    def _roughness(self, record: Real) -> float:
        """The median step from sample to sample along the cable."""
        stretch = record[max(self.cable_end - _ROUGH_SAMPLES, 0) : self.cable_end + 2]
        steps = np.abs(stretch[1:] - stretch[:-1])
        steps.partition(len(steps) // 2)
        return float(steps[len(steps) // 2])

    def _head(self, record: Real, noise: float, lag: float = 0.0, gain: float = 1.0) -> Head:
        """A record with fewer averages than the load has more jitter, as it has more noise."""
        more = max(noise / self._noise, 1.0) if self._noise else 1.0
        return Head(record, noise, self._jitter * more, lag, gain)

    def read(self, head: Head, expected: float = 0.0) -> Readings:
        width, lag = self._edge.fit(head) if self._edge else (None, 0.0)
        return Readings(self._echo.shift(head, expected) if self._echo else None, width, lag)

    def movement(self, readings: Readings, rest: Rest) -> Movement:
        """What to undo in a record with these readings."""
        interval, one_way = self._interval, self._interval / 2
        undo_width = lag = width_variance = 0.0
        if width := readings.width:
            share, most = self._widths.share(width, rest.width), _MOST_WIDTH * self.rise**2
            undo_width = min(max(rest.width.undo + share * (width.value - rest.width.reading), -most), most)
            lag, width_variance = share * readings.lag, share * width.variance
        undo_shift, variance, share, seen = rest.shift.undo, math.inf, 0.0, None
        if shift := readings.shift:
            share, change = self._shifts.share(shift, rest.shift), shift.value - rest.shift.reading
            undo_shift += share * (change - lag)
            variance = share * shift.variance if share else max(shift.variance, change**2)
            seen = CableChange(
                change * one_way, 1.96 * math.sqrt(shift.variance + rest.shift.variance) * one_way
            )
        return Movement(
            delay=undo_shift * one_way,
            loss=rest.loss,
            variance=variance * one_way**2,
            connections=1 + (rest.is_refreshed and not shift),
            is_tracked=bool(share),
            seen=seen,
            echo_lost=self.has_echo and not shift,
            lag=lag * interval,
            width=undo_width * interval**2,
            width_variance=width_variance * interval**4,
            corner=2 * np.pi / (self.rise * interval),
        )

    def _noise_of(self, capture: Average) -> float:
        """An edge has its slope below half a cycle in a rise time, where coloured noise is strongest."""
        density = capture.noise[0].density
        return float(density[: int(len(density) / self.rise) + 2].mean())


class _Scatter:
    """How the readings of one quantity differ between the standards' connections."""

    def __init__(self, readings: Sequence[Estimate]) -> None:
        self._count = count = len(readings)
        self._mean = self._noise = self._spread = 0.0
        self.is_restless = False
        if count > 1:
            self._mean, self._noise = (sum(column) / count for column in zip(*readings, strict=True))
            squares = sum((reading.value - self._mean) ** 2 for reading in readings)
            self.is_restless = bool(squares > self._noise * chdtri(count - 1, _BY_CHANCE))
            # A handful of readings cannot show a spread to be smaller than their noise.
            self._spread = max(squares / (count - 1) - self._noise, self._noise)

    @property
    def usual(self) -> Usual:
        """The load reads zero and is not moved, so the usual place is as far from it as it is believed."""
        if not self._count:
            return Usual()
        share = self._spread / (self._spread + self._noise) if self.is_restless else 0.0
        return Usual(self._mean, self._noise / self._count, share * self._mean)

    def share(self, reading: Estimate, usual: Usual) -> float:
        """How much of a reading's departure from the usual is believed."""
        spread, square = self._spread * self.is_restless, (reading.value - usual.reading) ** 2
        if square > _SIGNIFICANT * (noise := reading.variance + usual.variance):
            spread = max(spread, square - noise)
        return spread / (spread + reading.variance)


def passes_of(movements: Mapping[int, Movement], omega: Real) -> dict[int, Complex]:
    """By each port whose cable has changed: what one pass through it multiplies a wave by."""
    return {port: np.exp(-each.along_cable(omega)) for port, each in movements.items() if each.moves_cable}


def moved_back(capture: Average, movements: Mapping[int, Movement], end: int, interval: float) -> Average:
    """The capture as it would have been with no `movements`. Its cable's far `end` is at that sample."""
    own = movements[capture.routes[0][1]]
    others = [movements[receiving] for receiving, _ in capture.routes]
    if not (own.width or any(movement.moves_cable for movement in others)):
        return capture

    def undo(cycles: Real) -> Complex:
        omega = 2 * np.pi / interval * cycles
        sent = own.of_step(omega) + own.along_cable(omega)
        return np.exp([sent + movement.along_cable(omega) for movement in others])

    farthest = 2 * max(abs(movement.delay) for movement in others) / interval
    records = capture.records.copy()
    records[0, :end] = records[0, end]  # what comes back before it has not been through the cable
    records = filtered(records, undo, farthest)
    head = capture.records[0, : end + 1]
    if own.width and end:
        head = filtered(head, lambda cycles: np.exp(own.of_step(2 * np.pi / interval * cycles)))
    records[0, :end] = head[:end]
    return replace(capture, records=records)
