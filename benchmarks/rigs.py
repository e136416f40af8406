"""Captures from the mock's `Rig`, with no server in between. `window` goes to `Rig.records`."""

from collections.abc import Sequence

import ttrecs_mocks as mocks
from ttrecs_daq import Capture, Kit, Load, Open, Short, Thru
from ttrecs_daq.correction.models.standards import Tolerance
from ttrecs_daq.correction.records.sines import Sine

REFLECTS = ("short", "open", "load")


def captured(
    rig: mocks.Rig,
    device: str | mocks.Device | mocks.Sine,
    *,
    ports: Sequence[int] | None = None,
    reversed: bool = False,
    recorded: Sequence[int] | None = None,
    **window: float,
) -> Capture:
    """The device goes on `ports`. To make a mistake, have other ports `recorded`."""
    rig.connect(device, ports=ports, reversed=reversed)
    name = device if isinstance(device, str) else "device"
    return Capture.of(*rig.records(ports=recorded, **window), name)


def standard_names(bench: mocks.Bench) -> list[str]:
    """Reflects on each source, a thru from the first source to each other port, and the isolation."""
    count, (first, *_) = len(bench.ports), bench.sources
    if count <= 2 and bench.sources == (1,):
        return [*REFLECTS, "thru"][: count + 2]
    reflects = [f"{name}_p{port}" for port in bench.sources for name in REFLECTS]
    thrus = [f"thru_p{first}_p{port}" for port in range(1, count + 1) if port != first]
    return [*reflects, *thrus, "isolation"]


def standards_of(rig: mocks.Rig, **window: float) -> dict[str, Capture]:
    return {name: captured(rig, name, **window) for name in standard_names(rig.bench)}


def sines_of(rig: mocks.Rig, **window: float) -> tuple[Sine, ...]:
    """Two frequencies at two phases each."""
    frequencies = 3.9e9, 3.9e9, 4.3e9, 4.3e9
    return tuple(Sine(hertz, captured(rig, mocks.Sine(hertz), ports=(1,), **window)) for hertz in frequencies)


def kit_of(bench: mocks.Bench, **tolerance: float) -> Kit:
    """For a `real_bench`, pass `**ttrecs_mocks.physics.variety.TOLERANCE`."""
    short, open_, load, thru = vars(bench.standards).values()
    return Kit(
        short=Short(delay=short.delay, loss=short.loss, inductance=(short.l0,)),
        open=Open(delay=open_.delay, loss=open_.loss, capacitance=(open_.c0,)),
        load=Load(resistance=load.resistance),
        thru=Thru(delay=thru.delay, loss=thru.loss),
        tolerance=Tolerance(**tolerance),
    )
