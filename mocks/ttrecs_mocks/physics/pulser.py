"""A pulser on a tee or a splitter, and the converter of the real-time scope that looks at it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .bench import Bench, Sampler, Step
from .devices import Attenuator
from .imperfections import Timebase
from .lines import Line
from .quantities import REFERENCE_IMPEDANCE, Description, Hertz, Ohms, Reals, Seconds, Volts
from .rig import Rig

_HIGH_IMPEDANCE = 1e6
_CABLE_IN_RISE_TIMES = 8
# The step response is tabulated for some 2000 rise times, and is taken to have settled by then.
_TABLE_POINTS = 2**15
_POINTS_PER_RISE = 16
_LEAD_IN_RISE_TIMES = 4


@dataclass(frozen=True)
class Pulser(Description):
    """The square-wave source of a bench with a real-time scope, and how it is connected.

    Parameters
    ----------
    amplitude, low : float
        Into 50 ohm, the output steps from `low` by `amplitude` volts. A negative amplitude falls first.
    rise_time : float
        From 10 to 90 %, in seconds.
    frequency, duty : float
        The repetition rate in hertz, and the fraction of a period after which the output steps back.
    resistance : float
        Of the source, in ohms. It counts on a tee only: a splitter is taken to hide it.
    coupler : {"splitter", "tee"}
        What joins the pulser, port 1's channel and port 1's cable. The splitter is resistive, of 6 dB.
    cable : float, optional
        The one-way delay, in seconds, of a cable that is added to each port. By default it is eight rise
        times of the pulser and the scope together.
    terminators : bool
        Whether feed-through terminators are fitted to a scope that has no 50 ohm input.
    """

    _signed = ("amplitude", "low")
    _positive = ("rise_time", "frequency", "duty", "resistance")
    _fractions = ("duty",)

    amplitude: Volts = 0.5
    low: Volts = 0.0
    rise_time: Seconds = 40e-12
    frequency: Hertz = 1e6
    duty: float = 0.5
    resistance: Ohms = REFERENCE_IMPEDANCE
    coupler: Literal["splitter", "tee"] = "splitter"
    cable: Seconds | None = None
    terminators: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coupler not in ("splitter", "tee"):
            raise ValueError(f"Pulser: coupler must be splitter or tee, but is {self.coupler!r}")


@dataclass(frozen=True)
class Digitizer(Description):
    """A real-time scope's front end. What is left out is as usual for the model.

    Parameters
    ----------
    bandwidth : float, optional
        In hertz. The response is Gaussian, so it lets through more to alias than most real scopes do.
    bits : int, optional
        Of the converter, from 8 to 12.
    noise : float, optional
        In steps of the converter, rms. By default 0.7 with 8 bits, and twice that for two bits more.
    jitter : float, optional
        Of the trigger, in seconds rms. By default a tenth of the rise time.
    """

    _positive = ("bandwidth",)

    bandwidth: Hertz | None = None
    bits: int | None = None
    noise: float | None = None
    jitter: Seconds | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bits is not None and self.bits not in range(8, 13):
            raise ValueError(f"Digitizer: bits must be from 8 to 12, but is {self.bits}")


def pulser_bench(bench: Bench, pulser: Pulser, rise_time: float, terminated: tuple[bool, ...]) -> Bench:
    """The same ports behind the pulser, as a noiseless bench whose step is one of volts at the pulser.

    `terminated` says for each port whether its channel is 50 ohm. The scope's response is Gaussian and the
    same on each channel, so it is part of the step's `rise_time`.
    """
    delay = _CABLE_IN_RISE_TIMES * rise_time if pulser.cable is None else pulser.cable
    cable = (Line(REFERENCE_IMPEDANCE, delay, loss=min(0.05e9 * delay, 3.0)),) if delay else ()
    first, *others = (
        replace(port, parts=(*cable, *port.parts), resistance=port.resistance if matched else _HIGH_IMPEDANCE)
        for port, matched in zip(bench.ports, terminated, strict=True)
    )
    if pulser.coupler == "tee":
        share = first.resistance / (first.resistance + pulser.resistance)
        height = share * (pulser.resistance + REFERENCE_IMPEDANCE) / (2 * REFERENCE_IMPEDANCE)
        first = replace(first, resistance=pulser.resistance * share)
    else:
        # A splitter passes half of the step to each arm, and half of an echo. So do 3 dB each way, if the
        # other ports get those 3 dB back. An open input doubles what reaches it; its own echo is left out.
        height, pad = 0.5, Attenuator(10 * math.log10(2))
        gain, matched = first.gain * (1 if terminated[0] else 2), bench.port1.resistance
        first = replace(first, parts=(pad, *first.parts), resistance=matched, gain=gain)
        others = [replace(port, gain=port.gain * math.sqrt(2)) for port in others]
    port2, port3, port4 = (*others, None, None, None)[:3]
    return replace(
        bench,
        step=Step(amplitude=height, rise_time=rise_time, time=0.0),
        port1=first,
        port2=port2,
        port3=port3,
        port4=port4,
        sampler=Sampler(noise=0.0, jitter=0.0, resolution=0.0, limit=1e3),
        drift=replace(bench.drift, wander=0.0),
        timebase=Timebase(),
    )


class PulseTrain:
    """One period of the voltage at each port, in the steady state, with what is connected to the rig now."""

    def __init__(self, rig: Rig, pulser: Pulser) -> None:
        rise = rig.bench.step.rise_time
        self.period = period = 1 / pulser.frequency
        interval, lead, width = rise / _POINTS_PER_RISE, _LEAD_IN_RISE_TIMES * rise, pulser.duty * period
        table = interval * np.arange(_TABLE_POINTS) - lead
        offsets = np.array([[port.offset] for port in rig.bench.ports])
        steps = rig.sample(-lead, interval, _TABLE_POINTS, 1) - offsets
        times = np.r_[
            table[table < width - lead], width + table[table < period - width - lead], period - lead
        ]
        volts = offsets + pulser.low * steps[:, -1:] + np.zeros(len(times))
        for earlier in period * np.arange(math.ceil(table[-1] / period) + 2):
            for row, step in zip(volts, steps, strict=True):
                on, off = (np.interp(times + earlier - at, table, step, left=0.0) for at in (0.0, width))
                row += pulser.amplitude * (on - off)
        self._times, self._volts = times, volts

    def at(self, port: int, times: Reals) -> Reals:
        """`port` counts from 0. The pulser steps at time zero."""
        first = self._times[0]
        return np.asarray(np.interp((times - first) % self.period + first, self._times, self._volts[port]))

    def crossings(self, port: int, level: float, rising: bool, hysteresis: float) -> Reals:
        """The times in one period at which an edge trigger fires."""
        beyond = (self._volts[port] - level) * (1 if rising else -1)
        decided = np.flatnonzero((beyond >= 0) | (beyond < -hysteresis))
        after = decided[(beyond[decided] >= 0) & (np.roll(beyond[decided], 1) < 0) & (decided > 0)]
        back = beyond[after] / (beyond[after] - beyond[after - 1])
        return np.asarray(self._times[after] - back * (self._times[after] - self._times[after - 1]))
