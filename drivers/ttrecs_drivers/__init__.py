"""Drivers for sampling and real-time oscilloscopes, and SCPI switches. None has been tried on hardware."""

from importlib import import_module
from typing import TYPE_CHECKING

from ttrecs_drivers.connection import Connection
from ttrecs_drivers.errors import ClippingError, InstrumentError, NoTriggerError
from ttrecs_drivers.scope import Acquisition, Channel, Identity, Limits, Record, Scope, Settings, Trigger
from ttrecs_drivers.steps import select_step

if TYPE_CHECKING:
    from ttrecs_drivers.checking import check
    from ttrecs_drivers.opening import open_scope
    from ttrecs_drivers.scanning import scan
    from ttrecs_drivers.switch import open_switch

__all__ = [
    "Acquisition",
    "Channel",
    "ClippingError",
    "Connection",
    "Identity",
    "InstrumentError",
    "Limits",
    "NoTriggerError",
    "Record",
    "Scope",
    "Settings",
    "Trigger",
    "check",
    "open_scope",
    "open_switch",
    "scan",
    "select_step",
]

# These bring in NumPy or PyVISA, which a program that only catches InstrumentError should not wait for.
_ON_DEMAND = {"check": "checking", "open_scope": "opening", "scan": "scanning", "open_switch": "switch"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
