"""The simulator's own commands: the hands of the operator, for a script in another process."""

from collections.abc import Mapping
from typing import Protocol

from .faults import FAULTS
from .protocol.instrument import ScpiInstrument
from .protocol.syntax import BOOLEAN, Choice, CommandError, Count, Dialect, Error, Number, Text, quoted
from .switch import Route


class Controlled(Protocol):
    """What the commands act on."""

    connected: Route

    @property
    def devices(self) -> Mapping[str, object]: ...

    def connect(self, name: str, *, reversed: bool, unstable: bool) -> None: ...

    def set_front_panel_step(self, on: bool, port: int) -> None: ...

    def warm(self, kelvin: float) -> None: ...

    def turn_knob(self) -> None: ...

    def inject(self, fault: str, *, after: int, persistent: bool) -> None: ...

    def clear_faults(self) -> None: ...


class _Name(Text):
    """A name needs no quotes if it is one word."""

    def parse(self, text: str, dialect: Dialect) -> str:
        return super().parse(text, dialect) if text.startswith(("'", '"')) else text


class Control(ScpiInstrument):
    def __init__(self, simulation: Controlled) -> None:
        self._simulation = simulation
        super().__init__()

    def define(self) -> None:
        simulation = self._simulation
        manner = Choice("FORWard REVerse UNSTable")
        self.command("SIMulate:CONNect", self._connect, _Name(), manner, manner, optional=2)
        self.command("SIMulate:CONNect?", self._connected)
        self.command("SIMulate:DEVices?", lambda: ",".join(map(quoted, simulation.devices)))
        self.command("SIMulate:STEP", self._step, BOOLEAN, Count(range(1, 5)), optional=1)
        self.command("SIMulate:WARM", simulation.warm, Number(-100, 100))
        self.command("SIMulate:KNOB", simulation.turn_knob)
        faults = Choice({name.upper(): name for name in FAULTS})
        repetition = Choice({"ONCE": False, "PERSistent": True})
        self.command("SIMulate:FAULt", self._inject, faults, Count(range(2**31)), repetition, optional=2)
        self.command("SIMulate:FAULt:CLEar", simulation.clear_faults)

    def _connect(self, name: str, *manner: str) -> None:
        try:
            self._simulation.connect(name, reversed="REVerse" in manner, unstable="UNSTable" in manner)
        except ValueError:
            raise CommandError(Error.ILLEGAL_VALUE) from None

    def _step(self, on: bool, port: int = 1) -> None:
        try:
            self._simulation.set_front_panel_step(on, port)
        except ValueError:
            raise CommandError(Error.ILLEGAL_VALUE) from None

    def _connected(self) -> str:
        name, reversed = self._simulation.connected
        return f"{quoted(name)},{'REV' if reversed else 'FORW'}"

    def _inject(self, name: str, after: int = 0, persistent: bool = False) -> None:
        self._simulation.inject(name, after=after, persistent=persistent)
