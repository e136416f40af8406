"""The description of a bench: step sources, cabling, samplers and drift."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

import numpy as np

from .devices import Device, Series, Shunt
from .imperfections import Cables, Departures, Timebase
from .lines import Line
from .quantities import (
    GAUSSIAN_RISE,
    REFERENCE_IMPEDANCE,
    Complexes,
    Description,
    Hertz,
    Ohms,
    Seconds,
    Volts,
)
from .standards import Standards

_TWO_POLE_RISE = 3.3579086  # the 10-90 % rise time, in time constants


@dataclass(frozen=True)
class Step(Description):
    """The step that the sources launch.

    Parameters
    ----------
    amplitude : float
        Its height into 50 ohm, in volts. A negative one falls.
    rise_time : float
        From 10 to 90 %, in seconds.
    shape : {"gaussian", "two_pole"}
        Of the edge.
    time : float
        On the scope's time axis, in seconds: where a Gaussian edge is half way, and a two-pole edge starts.
    overshoot, ringing_frequency, ringing_decay : float
        A decaying sine that starts at this fraction of the height, before the edge smooths it; its frequency
        in hertz, and its time constant in seconds.
    """

    _signed = ("amplitude", "time")
    _positive = ("rise_time", "ringing_frequency", "ringing_decay")

    amplitude: Volts = 0.2
    rise_time: Seconds = 38e-12
    shape: Literal["gaussian", "two_pole"] = "gaussian"
    time: Seconds = 26e-9  # after the least delay of every family, 16 to 24 ns
    overshoot: float = 0.0
    ringing_frequency: Hertz = 7e9
    ringing_decay: Seconds = 120e-12

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shape not in ("gaussian", "two_pole"):
            raise ValueError(f"Step: shape must be gaussian or two_pole, but is {self.shape!r}")

    @property
    def bandwidth(self) -> float:
        """Leaving out what lies above this changes the edge by less than 1e-4 of its height."""
        return (4 if self.shape == "gaussian" else 42) / self.rise_time

    def transform(self, s: Complexes) -> Complexes:
        if self.shape == "gaussian":
            edge = np.exp((s * self.rise_time / GAUSSIAN_RISE) ** 2 / 2)
        else:
            edge = 1 / (1 + s * self.rise_time / _TWO_POLE_RISE) ** 2
        pitch = 2 * np.pi * self.ringing_frequency
        ringing = self.overshoot * pitch / ((s + 1 / self.ringing_decay) ** 2 + pitch**2)
        return np.asarray(self.amplitude * edge * (1 / s + ringing))


@dataclass(frozen=True)
class Port(Description):
    """One channel of the scope, with all that leads from its sampler to the reference plane.

    Parameters
    ----------
    parts : sequence of Device
        Two-ports, from the sampler on. The longest line among them is the cable, which `Cables` moves.
    resistance : float
        Of the termination, in ohms.
    offset : float
        Of the channel, in volts.
    step_height, step_rise : float
        This port's step, as multiples of the bench's amplitude and rise time.
    step_delay : float
        How much later than the bench's its step comes, in seconds.
    firing_change : float
        What the termination gains while the step is on, in ohms.
    gain, sampler_rise, skew : float
        The sampler's gain, its Gaussian rise time, and how late it samples, both in seconds.
    adapter : sequence of Device
        Two-ports between `parts` and the reference plane, which never move.
    """

    _signed = ("offset", "step_delay", "firing_change", "skew")
    _positive = ("resistance", "step_rise", "gain")

    parts: tuple[Device, ...] = ()
    resistance: Ohms = REFERENCE_IMPEDANCE
    offset: Volts = 0.0
    _: KW_ONLY
    step_height: float = 1.0
    step_rise: float = 1.0
    step_delay: Seconds = 0.0
    firing_change: Ohms = 0.0
    gain: float = 1.0
    sampler_rise: Seconds = 0.0
    skew: Seconds = 0.0
    adapter: tuple[Device, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(part.ports > 2 for part in (*self.parts, *self.adapter)):
            raise ValueError("Port: its parts must be two-ports")
        if self.resistance + self.firing_change <= 0:
            raise ValueError("Port: firing_change must leave a resistance above zero")

    @property
    def cable(self) -> Line | None:
        """The longest line among the parts."""
        lines = [part for part in self.parts if isinstance(part, Line)]
        return max(lines, key=lambda line: line.delay, default=None)

    def path(self, delay: float = 0.0, loss: float = 0.0) -> list[Device]:
        """All parts from the sampler to the reference plane, with this delay and loss added to the cable."""
        path, cable = [*self.parts, *self.adapter], self.cable
        if cable and (delay or loss):
            changed = replace(cable, delay=max(cable.delay + delay, 0.0), loss=max(cable.loss + loss, 0.0))
            path[path.index(cable)] = changed
        return path


@dataclass(frozen=True)
class Sampler(Description):
    """What spoils one acquisition on any channel, before averaging.

    Parameters
    ----------
    noise : float
        In volts rms.
    noise_correlation : float
        Between neighbouring samples; 0 is white.
    jitter : float
        Of each sample's time, in seconds rms.
    resolution : float
        The converter's step, in volts; 0 for none.
    limit : float
        It clips beyond this many volts, either way.
    compression : float
        The fraction by which 400 mV reads low. It grows as the square of the voltage.
    """

    _positive = ("limit",)
    _fractions = ("noise_correlation", "compression")

    noise: Volts = 720e-6  # 90 uV after 64 averages
    noise_correlation: float = 0.0
    jitter: Seconds = 1e-12
    resolution: Volts = 60e-6
    limit: Volts = 2.0
    compression: float = 0.0


@dataclass(frozen=True)
class Drift(Description):
    """How the steps and the channels change from one connection to the next, and while the scope warms up.

    Parameters
    ----------
    time, height : float
        The rms by which each step is late (s) and high (a fraction), drawn anew at each connection.
    warm_up_time, warm_up_height, time_constant : float
        A cold scope's step starts so late (s) and so high (a fraction), and settles with this time constant
        (s).
    skew : float
        The rms (s) by which the other channels sample later than port 1's, drawn anew at each connection.
    wander : float
        The rms (V) of a slow bend in the baseline, which is new in each record.
    rise : float
        At each connection one more pole slows each step. Its time constant lies between zero and this, in
        seconds.
    """

    _signed = ("warm_up_time", "warm_up_height")
    _positive = ("time_constant",)

    time: Seconds = 1e-12
    height: float = 1e-4
    warm_up_time: Seconds = 0.0
    warm_up_height: float = 0.0
    time_constant: Seconds = 600.0
    skew: Seconds = 0.0
    wander: Volts = 0.0
    rise: Seconds = 0.0


_PORT_1 = Port(
    (
        Line(50.0, 250e-12),
        Shunt(capacitance=45e-15),
        Line(50.8, 750e-12, loss=0.15),
        Series(inductance=110e-12),
        Line(49.0, 60e-12),
    ),
    resistance=50.5,
    offset=-0.3e-3,
)
_PORT_2 = Port(
    (
        Shunt(capacitance=70e-15),
        Line(50.0, 150e-12),
        Series(inductance=140e-12),
        Line(48.8, 650e-12, loss=0.15),
        Shunt(capacitance=50e-15),
        Line(50.0, 50e-12),
    ),
    resistance=52.0,
    offset=0.8e-3,
    step_height=0.97,
    step_rise=1.06,
    step_delay=23e-12,
)
_PORT_3 = Port(
    (
        Line(50.0, 210e-12),
        Series(inductance=90e-12),
        Line(49.3, 690e-12, loss=0.2),
        Shunt(capacitance=60e-15),
        Line(50.5, 70e-12),
    ),
    resistance=49.1,
    offset=-1.1e-3,
    step_height=1.02,
    step_rise=1.03,
    step_delay=-31e-12,
    gain=0.99,
    sampler_rise=12e-12,
    skew=7e-12,
)
_PORT_4 = Port(
    (
        Line(50.0, 180e-12),
        Shunt(capacitance=55e-15),
        Line(51.1, 760e-12, loss=0.12),
        Series(inductance=125e-12),
        Line(49.6, 45e-12),
    ),
    resistance=51.2,
    offset=0.4e-3,
    step_height=0.985,
    step_rise=1.1,
    step_delay=12e-12,
    gain=1.012,
    sampler_rise=15e-12,
    skew=-11e-12,
)
_PORTS = _PORT_1, _PORT_2, _PORT_3, _PORT_4


@dataclass(frozen=True)
class Bench(Description):
    """A simulated bench of one to four ports. By default port 1 is for TDR and port 2 for TDT.

    The default ports are mismatched and have lossy cables, noise and drift. The time base, the kit, the
    connectors and the cables are perfect until you give them faults.

    Parameters
    ----------
    step : Step
        What the sources launch.
    port1, port2, port3, port4 : Port, optional
        The ports. `with_ports` adds default ones.
    leakage : float
        The fraction of a step that reaches the next port's sampler past the DUT, above a few gigahertz. It
        halves with each port further off.
    sampler : Sampler
        Noise, jitter and the converter.
    drift : Drift
        How the steps move.
    standards : Standards
        The kit that lies on the bench.
    sources : tuple of int
        The ports that have a step.
    timebase : Timebase
        The error of the sampling times.
    repeatability : float
        The 95 % bound of the reflection at 10 GHz that making a connection adds.
    departures : Departures
        How the real standards differ from `standards`.
    cables : Cables
        How the cables change.
    """

    _signed = ("leakage",)
    _fractions = ("repeatability",)

    step: Step = field(default_factory=Step)
    port1: Port = _PORT_1
    port2: Port | None = _PORT_2
    leakage: float = 2e-3
    sampler: Sampler = field(default_factory=Sampler)
    drift: Drift = field(default_factory=Drift)
    standards: Standards = field(default_factory=Standards)
    _: KW_ONLY
    port3: Port | None = None
    port4: Port | None = None
    sources: tuple[int, ...] = (1,)
    timebase: Timebase = field(default_factory=Timebase)
    repeatability: float = 0.0
    departures: Departures = field(default_factory=Departures)
    cables: Cables = field(default_factory=Cables)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.sources or not set(self.sources) <= set(range(1, len(self.ports) + 1)):
            raise ValueError(f"Bench: sources must be among its {len(self.ports)} ports, not {self.sources}")

    @property
    def ports(self) -> tuple[Port, ...]:
        """Up to the last that is given. One that is left out before it is the default one."""
        given = self.port1, self.port2, self.port3, self.port4
        count = max(number for number, port in enumerate(given, 1) if port)
        return tuple(port or default for port, default in zip(given[:count], _PORTS, strict=False))

    @property
    def bandwidth(self) -> float:
        """That of the fastest step."""
        return self.step.bandwidth / min(port.step_rise for port in self.ports)

    def step_of(self, number: int) -> Step:
        port, step = self.ports[number - 1], self.step
        return replace(
            step,
            amplitude=step.amplitude * port.step_height,
            rise_time=step.rise_time * port.step_rise,
            time=step.time + port.step_delay,
        )

    def with_ports(self, count: int, sources: Sequence[int] | None = None) -> "Bench":
        """Cut down to `count` ports, or filled up with default ones. By default each has a step."""
        if count not in range(1, len(_PORTS) + 1):
            raise ValueError(f"a bench has one to four ports, not {count}")
        _, port2, port3, port4, *_ = *(*self.ports, *_PORTS[len(self.ports) :])[:count], None, None, None
        sources = range(1, count + 1) if sources is None else sources
        return replace(self, port2=port2, port3=port3, port4=port4, sources=tuple(sources))

    def noiseless(self) -> "Bench":
        """The same circuit with no noise, jitter, quantisation or drift, and connections that repeat."""
        sampler = replace(self.sampler, noise=0.0, noise_correlation=0.0, jitter=0.0, resolution=0.0)
        cables = replace(self.cables, delay=0.0, loss=0.0, warming=0.0)
        drift = Drift(time=0.0, height=0.0)
        return replace(self, sampler=sampler, drift=drift, repeatability=0.0, cables=cables)
