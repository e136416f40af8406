"""A SCPI switch that makes the connections in place of an operator."""

from collections.abc import Sequence
from functools import partial
from typing import Self

from ttrecs_drivers.bus import Bus, drain_queue
from ttrecs_drivers.connection import Connection
from ttrecs_drivers.errors import RefusedError, TransientError
from ttrecs_drivers.identity import identify
from ttrecs_drivers.opening import check_commands, opening_link
from ttrecs_drivers.scope import Identity


class Switch:
    """A SCPI switch, as `open_switch` returns it."""

    def __init__(self, bus: Bus, identity: Identity) -> None:
        self._bus = bus
        self.identity = identity

    def route(self, commands: Sequence[str]) -> None:
        """Sends commands such as `ROUTe:CLOSe (@101)`, each once the relays of the one before have settled.

        After a bus fault the whole route is sent again, so it has to name a state and not a step.
        """
        check_commands(commands)
        try:
            self._bus.retry(partial(self._route, commands))
        except RefusedError as error:
            raise RefusedError(f"{error} The route is not made; check its commands.") from error

    def close(self) -> None:
        self._bus.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _route(self, commands: Sequence[str]) -> None:
        self._bus.settle()
        for command in commands:
            self._bus.write(command)
            if self._bus.ask_numbers("*OPC?") != [1]:
                raise TransientError("*OPC? was not answered with 1")
            self._bus.raise_refusal(command)


def open_switch(connection: Connection | str) -> Switch:
    """Connect to a SCPI switch.

    Parameters
    ----------
    connection : Connection or str
        Where it is. A string is a VISA resource name.

    Returns
    -------
    Switch
        Its ``route(["ROUTe:CLOSe (@101)"])`` sends commands and waits for the relays, and its `identity` says
        who it is. Use it in a ``with`` block, or close it.
    """
    with opening_link(connection, "switch") as link:
        identity, reply = identify(link, "*IDN?")
    link.name = f"{identity.model} at {link.name}"
    return Switch(Bus(link, ("*IDN?", reply), partial(drain_queue, link, ":SYSTem:ERRor?")), identity)
