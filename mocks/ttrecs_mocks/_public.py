"""The names that `ttrecs_mocks` offers."""

from .faults import FAULTS
from .links import LINKS
from .physics.bench import Bench, Drift, Port, Sampler, Step
from .physics.devices import Amplifier, Attenuator, Chain, Device, Resonator, Series, Shunt
from .physics.imperfections import Cables, Departures, Timebase
from .physics.lines import CoupledLines, Line
from .physics.pulser import Digitizer, Pulser
from .physics.rig import Rig
from .physics.sine import Sine
from .physics.standards import Load, Open, Short, Standards, Thru
from .physics.tabulated import Tabulated
from .physics.variety import random_bench, random_device, random_pair, real_bench
from .scopes import MODELS
from .simulation import Simulation

__all__ = [
    "FAULTS",
    "LINKS",
    "MODELS",
    "Amplifier",
    "Attenuator",
    "Bench",
    "Cables",
    "Chain",
    "CoupledLines",
    "Departures",
    "Device",
    "Digitizer",
    "Drift",
    "Line",
    "Load",
    "Open",
    "Port",
    "Pulser",
    "Resonator",
    "Rig",
    "Sampler",
    "Series",
    "Short",
    "Shunt",
    "Simulation",
    "Sine",
    "Standards",
    "Step",
    "Tabulated",
    "Thru",
    "Timebase",
    "random_bench",
    "random_device",
    "random_pair",
    "real_bench",
]
