"""A bench in use: what is connected, how far the steps have drifted, and the records of the samplers."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .bench import Bench
from .circuit import Connection, voltage
from .devices import Chain, Device, Series
from .imperfections import Flaw
from .lines import Line
from .part import Part
from .quantities import Reals
from .sampling import sampled, wander
from .sine import Sine
from .standards import NOTHING
from .wiring import checked, reversed_ports, split_name

SAMPLE_RATE = 200e3  # a sampling scope takes one sample per step
_SECONDS_PER_CONNECTION = 15.0
_SINE = re.compile(r"sine_([0-9]{1,9}(?:\.[0-9]+)?)([MG])Hz")
_BEHIND_ADAPTER = ("adapter_short", "adapter_open", "adapter_load")


class Record(NamedTuple):
    time: Reals
    tdr: Reals
    tdt: Reals


class Records(NamedTuple):
    """`volts` are by (receiving port, firing port)."""

    start: float
    interval: float
    volts: dict[tuple[int, int], Reals]


class Rig:
    """A simulated bench with no instrument in between, for quick tests on arrays.

    Call `connect`, and then `capture` or `records`. Raise the attribute `temperature` (kelvin, from 0) to
    warm the cables.

    Parameters
    ----------
    bench : Bench, optional
        By default `Bench()`.
    devices : mapping of str to Device, optional
        DUTs by name. They add to, or replace, `short`, `open`, `load`, `thru` and `nothing`.
    seed : int or None
        The same seed and the same calls give the same records. None gives new ones each time.

    Examples
    --------
    >>> rig = Rig(seed=1)
    >>> rig.connect(Line(75, 200e-12))
    >>> time, tdr, tdt = rig.capture(points=1024)
    """

    def __init__(
        self, bench: Bench | None = None, devices: Mapping[str, Device] | None = None, seed: int | None = 0
    ) -> None:
        self.bench = bench or Bench()
        self.devices: dict[str, Device] = {
            **vars(self.bench.standards),
            "nothing": NOTHING,
            **(devices or {}),
        }
        self.drive: tuple[float, ...] = (1.0, 0.0)  # by port, as a multiple of its step; the rest are off
        self.elapsed = 0.0  # simulated seconds since power-on; connecting and capturing add to it
        self.temperature = 0.0
        self._random = np.random.default_rng(seed)
        # Streams of their own, so that a further port or fault leaves the noise and port 1's drift alone.
        self._other_drift, self._mating, self._wander, self._phases, self._bending = self._random.spawn(5)
        self.generator: Sine | None = None
        self._sine_phase = 0.0
        self.connect("nothing")

    def find(self, name: str) -> tuple[Part | Sine, tuple[int, ...] | None]:
        """What a name stands for, as it really is, and the ports that the name puts it on, if any."""
        base, ports = (name, None) if name in self.devices else split_name(name)
        ports = ports and checked(ports, self.bench)
        if base in self.devices:
            return self.bench.departures.applied(base, self.devices[base]), ports
        if base == "isolation":
            return self._standard("load"), ports or self._all_ports
        if base in _BEHIND_ADAPTER:
            parts = self._standard("thru"), self._standard(base.removeprefix("adapter_"))
            return Chain(parts), ports or (1,)  # type: ignore[arg-type]
        if sine := _SINE.fullmatch(base):
            return Sine(float(sine[1]) * (1e9 if sine[2] == "G" else 1e6)), ports
        raise ValueError(f"the simulated bench has no {name!r}; it has {', '.join(self.devices)}")

    def has(self, name: str) -> bool:
        try:
            self.find(name)
        except ValueError:
            return False
        return True

    def connect(
        self,
        device: str | Device | Sine,
        *,
        ports: Sequence[int] | None = None,
        reversed: bool = False,
        unstable: bool = False,
    ) -> None:
        """Puts the device's ports 1, 2, ... on these `ports` of the bench, and leaves the others open.

        By default a one-port or a sine is on every port, and anything else on the first ones. An `unstable`
        contact is different in every capture.
        """
        part, named = self.find(device) if isinstance(device, str) else (device, None)
        on_each = isinstance(part, Sine) or part.ports == 1 or device == "isolation"
        most = self._all_ports if on_each or isinstance(part, Sine) else self._all_ports[: part.ports]
        ports = checked((named or most) if ports is None else ports, self.bench)
        if len(ports) > len(most):
            raise ValueError(f"a device with {len(most)} ports cannot go on the ports {ports}")
        self._ports = reversed_ports(ports, self.bench.sources) if reversed else ports
        self._set_generator(part if isinstance(part, Sine) else None)
        groups = [(port,) for port in self._ports] if on_each else [self._ports]
        parts = () if isinstance(part, Sine) else tuple((part, group) for group in groups)
        self._connection = Connection(parts, self._mate(), poles=self._draw_poles())
        self._bends = self._bending.standard_normal((len(self.bench.ports), 2))
        self._unstable = unstable
        self._draw_drift()
        self.elapsed += _SECONDS_PER_CONNECTION

    def capture(
        self, start: float | None = None, interval: float = 2.5e-12, points: int = 4096, averages: int = 64
    ) -> Record:
        """Ports 1 and 2 under `drive`, in volts. By default the record starts 0.5 ns before the step."""
        start = self._start(start)
        tdr, tdt, *_ = *self.sample(start, interval, points, averages), np.zeros(points)
        return Record(start + interval * np.arange(points, dtype=np.float64), tdr, tdt)

    def records(
        self,
        start: float | None = None,
        interval: float = 2.5e-12,
        points: int = 4096,
        averages: int = 64,
        ports: Sequence[int] | None = None,
    ) -> Records:
        """Records `ports`, by default the connected ones, while each source among them fires in turn."""
        start, ports = self._start(start), checked(sorted(ports or self._ports), self.bench)
        sources = [port for port in ports if port in self.bench.sources]
        if not sources:
            raise ValueError(f"none of the ports {ports} has a step; the sources are {self.bench.sources}")
        volts: dict[tuple[int, int], Reals] = {}
        for firing in sources:
            rows = self._sample({firing: 1.0}, ports, start, interval, points, averages)
            volts |= {(receiving, firing): rows[receiving - 1] for receiving in ports}
        return Records(start, interval, volts)

    def sample(self, start: float, interval: float, points: int, averages: int) -> Reals:
        """Every port under `drive`, indexed [port - 1, sample]."""
        drive = {port: height for port, height in zip(self._all_ports, self.drive, strict=False) if height}
        return self._sample(drive, self._all_ports, start, interval, points, averages)

    @property
    def cable_changes(self) -> tuple[tuple[float, float], ...]:
        """By port, the one-way delay (s) and the loss (dB at 1 GHz) that its cable has gained by now."""
        cables, changes = self.bench.cables, []
        # The room's warming counts in whole minutes, so that a circuit serves for many records.
        kelvin = self.temperature + cables.warming * (self.elapsed // 60) / 60
        for port, (longer, lossier) in zip(self.bench.ports, self._bends.tolist(), strict=True):
            cable = port.cable or Line()
            delay = cables.delay * longer + cable.delay * cables.delay_per_kelvin * kelvin
            loss = cables.loss * lossier + cable.loss * cables.loss_per_kelvin * kelvin
            changes.append((delay, loss) if port.cable else (0.0, 0.0))
        return tuple(changes)

    @property
    def _all_ports(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.bench.ports) + 1))

    def _start(self, start: float | None) -> float:
        return self.bench.step.time - 0.5e-9 if start is None else start

    def _standard(self, name: str) -> Part:
        return self.bench.departures.applied(name, self.devices[name])

    def _mate(self) -> tuple[tuple[Part, int], ...]:
        """A connector is a little different each time that it is made."""
        deviation = self.bench.repeatability / 1.96
        if not deviation:
            return ()
        random = self._mating
        return tuple((Flaw(random.normal(0, deviation), random.random() < 0.5), port) for port in self._ports)

    def _draw_poles(self) -> tuple[float, ...]:
        slowest = self.bench.drift.rise
        return tuple(self._bending.uniform(0, slowest, len(self.bench.ports)).tolist()) if slowest else ()

    def _draw_drift(self) -> None:
        drift, others = self.bench.drift, len(self.bench.ports) - 1
        lateness, height, skew = self._other_drift.standard_normal((3, others))
        self._lateness = np.r_[self._random.normal(0, drift.time), drift.time * lateness]
        self._excess_height = np.r_[self._random.normal(0, drift.height), drift.height * height]
        self._skew = np.r_[0.0, drift.skew * skew]

    def _set_generator(self, sine: Sine | None) -> None:
        """The same sine again is shifted by about a quarter cycle, as an operator is asked to do."""
        if sine and sine == self.generator:
            self._sine_phase += math.radians(self._phases.uniform(70, 110))
        elif sine:
            self._sine_phase = self._phases.uniform(0, 2 * np.pi)
        self.generator = sine

    def _sample(
        self,
        drive: Mapping[int, float],
        wanted: Sequence[int],
        start: float,
        interval: float,
        points: int,
        averages: int,
    ) -> Reals:
        if not (math.isfinite(start) and 0 < interval < math.inf and points >= 1 and averages >= 1):
            raise ValueError("a capture needs a finite start, and interval, points and averages above zero")
        bench, time = self.bench, start + interval * np.arange(points, dtype=np.float64)
        time += bench.timebase.error(time)
        connection = self._connection_now()
        signal = np.zeros((len(bench.ports), 2, points))  # [port, value or slope, sample]
        for receiving in wanted:
            port, times = bench.ports[receiving - 1], time + self._skew[receiving - 1]
            signal[receiving - 1] = port.gain * self._signal(connection, drive, receiving, times + port.skew)
            signal[receiving - 1, 0] += port.offset
        self.elapsed += points * averages / SAMPLE_RATE
        volts, slopes = signal[:, 0], signal[:, 1]
        if bench.drift.wander:
            volts += wander(bench.drift.wander, volts.shape, self._wander)
        return sampled(bench.sampler, volts, slopes, averages, self._random)

    def _connection_now(self) -> Connection:
        connection = self._connection._replace(cables=self.cable_changes)
        if not self._unstable:
            return connection
        resistance, gap = self._random.uniform(0.5, 20), self._random.uniform(0, 15e-12)
        poor = Chain((Series(resistance), Line(75.0, gap))), min(self._ports)
        return connection._replace(contacts=(*connection.contacts, poor))

    def _signal(
        self, connection: Connection, drive: Mapping[int, float], receiving: int, times: Reals
    ) -> Reals:
        signal = np.zeros((2, len(times)))
        if self.generator:
            return self.generator.at(times, self._sine_phase) if receiving in self._ports else signal
        drift = self.bench.drift
        cold = math.exp(-self.elapsed / drift.time_constant)
        for firing, multiple in drive.items():
            edge = self.bench.step_of(firing).time + self._lateness[firing - 1] + cold * drift.warm_up_time
            height = 1 + self._excess_height[firing - 1] + cold * drift.warm_up_height
            signal += multiple * height * voltage(self.bench, connection, receiving, firing, times - edge)
        return signal
