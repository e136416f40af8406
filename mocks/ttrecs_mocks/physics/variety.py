"""Seeded benches and devices, as varied as real ones, for tests and benchmarks.

Each has had its main reflections within the default window of `Rig.capture`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from .bench import Bench, Drift, Port, Sampler, Step
from .devices import Amplifier, Attenuator, Chain, Device, Resonator, Series, Shunt
from .imperfections import Cables, Departures, Timebase
from .lines import CoupledLines, Line
from .standards import Load, Open, Short, Standards, Thru

TOLERANCE = {
    "resistance": 0.005,
    "load": 10 ** (-42 / 20),
    "delay": 0.3e-12,
    "connector": 10 ** (-46 / 20),
    "cable": 2e-12,
}
"""The 95 % bounds of a `real_bench`'s kit and cables: 0.5 %, 42 dB, 0.3 ps, 46 dB and 2 ps."""


def random_bench(seed: int, ports: int = 2, sources: Sequence[int] = (1,)) -> Bench:
    """Draw a good, warm bench, whose `standards` are the kit to calibrate it with.

    Its edge, polarity, cables, connectors, kit, noise and drift are drawn. With several sources or more than
    two ports, each port also has a step and a sampler of its own, and a termination that changes by up to 1
    ohm while it fires.

    Parameters
    ----------
    seed : int
        Each gives another bench, and always the same one.
    ports : int
        From 1 to 4.
    sources : sequence of int
        The ports that have a step.
    """
    bench = _one_source_bench(seed)
    if ports > 2 or tuple(sources) != (1,):
        random = np.random.default_rng([seed, 4])
        first, second, third, fourth = (
            _own_electronics(port, random) for port in (*bench.ports, _port(random), _port(random))
        )
        bench = replace(bench, port1=first, port2=second, port3=third, port4=fourth)
    return bench.with_ports(ports, sources)


def warped_bench(seed: int, ports: int = 2, sources: Sequence[int] = (1,)) -> Bench:
    """`random_bench`, with a time base that jumps by 2 to 5 ps every 4 ns."""
    uniform = np.random.default_rng([seed, 5]).uniform
    timebase = Timebase(
        jump=uniform(2e-12, 5e-12),
        phase=uniform(0, 4e-9),
        bow=uniform(-1.5e-12, 1.5e-12),
        ripple=uniform(-0.6e-12, 0.6e-12),
    )
    return replace(random_bench(seed, ports, sources), timebase=timebase)


def with_moving_cables(bench: Bench, seed: int, adapters: bool = True) -> Bench:
    """One of these seeded benches, with cables and steps that change at each connection.

    A cable changes by 1 ps and 0.003 dB rms, and a step gains a pole of up to 3 ps. Each cable's connector is
    followed by an adapter of 80 to 160 ps, or without `adapters` lies at the reference plane.
    """
    random, ports = np.random.default_rng([seed, 9]), {}
    for number, port in enumerate(bench.ports, 1):
        adapter = Line(random.uniform(49.5, 50.5), random.uniform(80e-12, 160e-12), loss=0.01)
        ports[f"port{number}"] = replace(port, parts=port.parts[:-1], adapter=(adapter,) if adapters else ())
    cables = Cables(delay=1e-12, loss=0.003)
    return replace(bench, cables=cables, drift=replace(bench.drift, rise=3e-12), **ports)  # type: ignore[arg-type]


def real_bench(seed: int, ports: int = 2, sources: Sequence[int] = (1,), *, adapters: bool = True) -> Bench:
    """Draw a bench as `random_bench` does, and give it the faults of a real one.

    Its time base jumps by 2 to 5 ps every 4 ns, and it has skew, compression and wander. Its cables,
    connectors and standards depart from their definitions within the tolerances of the kit `sim-real`.

    Parameters
    ----------
    seed : int
        Each gives another bench, and always the same one.
    ports : int
        From 1 to 4.
    sources : sequence of int
        The ports that have a step.
    adapters : bool
        End each cable in an adapter, so that its connector's echo lies ahead of the reference plane.
    """
    bench = with_moving_cables(warped_bench(seed, ports, sources), seed, adapters)
    random = np.random.default_rng([seed, 6])

    def within(name: str) -> float:
        return random.normal(0, TOLERANCE[name] / 1.96)

    departures = Departures(
        resistance=within("resistance"),
        load=within("load"),
        load_depth=random.uniform(0, 30e-12),
        short_delay=within("delay"),
        open_delay=within("delay"),
        thru_delay=within("delay"),
    )
    return replace(
        bench,
        sampler=replace(bench.sampler, compression=0.003),
        drift=replace(bench.drift, skew=0.1e-12, wander=15e-6),
        repeatability=TOLERANCE["connector"],
        departures=departures,
    )


def _own_electronics(port: Port, random: Generator) -> Port:
    uniform = random.uniform
    return replace(
        port,
        step_height=uniform(0.95, 1.05),
        step_rise=uniform(1, 1.15),
        step_delay=uniform(-40e-12, 40e-12),
        firing_change=uniform(-1, 1),
        gain=uniform(0.98, 1.02),
        sampler_rise=uniform(5e-12, 18e-12),
        skew=uniform(-15e-12, 15e-12),
    )


def _one_source_bench(seed: int) -> Bench:
    random = np.random.default_rng([seed, 1])
    uniform = random.uniform
    step = Step(
        amplitude=uniform(0.18, 0.25) * (-1 if uniform() < 0.2 else 1),
        rise_time=uniform(25e-12, 45e-12),
        shape="two_pole" if uniform() < 0.3 else "gaussian",
        time=uniform(25.5e-9, 28e-9),
        overshoot=uniform(0.02, 0.12) if uniform() < 0.6 else 0.0,
        ringing_frequency=uniform(4e9, 10e9),
        ringing_decay=uniform(60e-12, 200e-12),
    )
    sampler = Sampler(
        noise=uniform(0.4e-3, 1.2e-3),
        noise_correlation=uniform(0.2, 0.7) if uniform() < 0.25 else 0.0,
        jitter=uniform(0.5e-12, 1.5e-12),
    )
    drift = Drift(time=uniform(0.3e-12, 2e-12), height=uniform(0, 3e-4))
    return Bench(step, _port(random), _port(random), uniform(-4e-3, 4e-3), sampler, drift, _standards(random))


def _port(random: Generator) -> Port:
    uniform = random.uniform
    parts = (
        Line(50.0, uniform(150e-12, 300e-12)),
        _connector(random),
        Line(uniform(48, 52), uniform(400e-12, 1000e-12), loss=uniform(0.03, 0.35)),
        _connector(random),
        Line(uniform(48.5, 51.5), uniform(30e-12, 100e-12)),
    )
    return Port(parts, resistance=uniform(48, 52), offset=uniform(-2e-3, 2e-3))


def _connector(random: Generator, size: float = 1.0) -> Device:
    if random.uniform() < 0.5:
        return Shunt(capacitance=size * random.uniform(15e-15, 90e-15))
    return Series(inductance=size * random.uniform(40e-12, 220e-12))


def _standards(random: Generator) -> Standards:
    uniform = random.uniform
    delay = uniform(15e-12, 45e-12) if uniform() < 0.8 else 0.0
    loss = uniform(1e9, 3e9) if uniform() < 0.5 else 0.0
    return Standards(
        Short(delay * uniform(1, 1.1), loss, l0=uniform(0, 8e-12)),
        Open(delay, loss, c0=uniform(10e-15, 90e-15)),
        Load(resistance=uniform(49.8, 50.2)),
        Thru(uniform(30e-12, 120e-12) if uniform() < 0.8 else 0.0, loss),
    )


def _lead(random: Generator) -> Line:
    return Line(50.0, random.uniform(40e-12, 200e-12))


def _stepped(random: Generator) -> list[Device]:
    sections = random.integers(2, 6)
    return [Line(random.uniform(25, 85), random.uniform(50e-12, 200e-12)) for _ in range(sections)]


def _trace(random: Generator) -> list[Device]:
    trace = Line(random.uniform(42, 60), random.uniform(400e-12, 1200e-12), random.uniform(0.4, 2))
    return [_connector(random, 2), trace, _connector(random, 2)]


def _pad(random: Generator) -> list[Device]:
    return [_connector(random), Attenuator(random.uniform(3, 40)), _connector(random)]


def _notch(random: Generator) -> list[Device]:
    return [Resonator(random.uniform(2e9, 8e9), q=random.uniform(2, 10), depth=random.uniform(6, 25))]


def _low_pass(random: Generator) -> list[Device]:
    corner = 2 * np.pi * random.uniform(2e9, 8e9)
    capacitor = Shunt(capacitance=1 / (50 * corner))
    return [capacitor, Series(inductance=100 / corner), capacitor]  # third-order Butterworth


def _amplifier(random: Generator) -> list[Device]:
    uniform = random.uniform
    gain, inverting, bandwidth = uniform(0, 6), uniform() < 0.5, uniform(4e9, 12e9)
    return [Amplifier(gain, inverting, bandwidth, uniform(20, 35), uniform(35, 75), uniform(35, 75))]


def _discontinuities(random: Generator) -> list[Device]:
    between = Line(random.uniform(46, 54), random.uniform(150e-12, 500e-12))
    return [_connector(random, 5), between, Series(random.uniform(1, 15)), _connector(random, 5)]


_RECIPES: dict[str, Callable[[Generator], list[Device]]] = {
    "stepped": _stepped,
    "trace": _trace,
    "pad": _pad,
    "notch": _notch,
    "low_pass": _low_pass,
    "amplifier": _amplifier,
    "discontinuities": _discontinuities,
}
DEVICE_KINDS = tuple(_RECIPES)


def random_device(seed: int, kind: str | None = None) -> Chain:
    """A two-port of one of `DEVICE_KINDS`. With no kind given, consecutive seeds take each in turn."""
    if kind is None:
        kind = DEVICE_KINDS[seed % len(DEVICE_KINDS)]
    if kind not in _RECIPES:
        raise ValueError(f"no kind of device is called {kind!r}; there are {', '.join(DEVICE_KINDS)}")
    random = np.random.default_rng([seed, 2])
    return Chain((_lead(random), *_RECIPES[kind](random), _lead(random)))


def random_pair(seed: int) -> Chain:
    """A lossy pair of two to four sections between launches, with skew and far-end crosstalk."""
    random = np.random.default_rng([seed, 7])
    uniform = random.uniform

    def section() -> CoupledLines:
        differential, delay = uniform(80, 115), uniform(100e-12, 350e-12)
        return CoupledLines(
            differential,
            differential / 4 * uniform(1.05, 1.4),
            delay,
            uniform(0, 0.3),
            skew=uniform(-2e-12, 2e-12),
            common_delay=delay * uniform(1, 1.06),
        )

    sections = [section() for _ in range(random.integers(2, 5))]
    return Chain((_lead(random), _connector(random), *sections, _connector(random), _lead(random)))


def random_adapter(seed: int) -> Chain:
    """A lossy, mismatched adapter of 60 to 250 ps, to serve as a thru that no kit describes."""
    random = np.random.default_rng([seed, 8])
    uniform = random.uniform
    body = Line(uniform(47, 53), uniform(40e-12, 230e-12), uniform(0.03, 0.2))
    return Chain((Line(50.0, 10e-12), _connector(random), body, _connector(random), Line(50.0, 10e-12)))
