"""From a connection to a ready driver."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ttrecs_drivers.connection import Connection, Port
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import InstrumentError
from ttrecs_drivers.identity import identify
from ttrecs_drivers.link import Link
from ttrecs_drivers.registry import families_of, family_names, load_family
from ttrecs_drivers.scope import Identity, Scope
from ttrecs_drivers.transcript import Recorder, Replay

_REPLAY = "REPLAY::"


def open_scope(connection: Connection | str, family: str | None = None, setup: Sequence[str] = ()) -> Scope:
    """Connect to an oscilloscope.

    Parameters
    ----------
    connection : Connection or str
        Where it is. A string is a VISA resource name, such as ``"TCPIP::192.0.2.5::inst0::INSTR"``.
    family : str, optional
        The name of a driver, such as ``"rigol"``, or ``"module:Class"``. By default the scope's identity
        decides.
    setup : sequence of str, optional
        Commands of your own. Each `Scope.configure` sends them, after the step's and before the settings.

    Returns
    -------
    Scope
        Use it in a ``with`` block, or close it.

    Raises
    ------
    InstrumentError
        If nothing answers, or there is no driver for what does.
    """
    with opening_link(connection, "scope") as link:
        driver = choose_driver(link, family, setup)
        driver.open()
    return driver


@contextmanager
def opening_link(connection: Connection | str, role: str) -> Iterator[Link]:
    """A link that is closed if the block fails, and otherwise left open."""
    if isinstance(connection, str):
        connection = Connection(connection)
    name = connection.resource + (f" via {connection.adapter}" if connection.adapter else "")
    if not 0 < connection.timeout < 1e6:
        raise InstrumentError(
            f"{name}: the timeout is {connection.timeout}. Give a positive time in seconds."
        )
    port: Port
    if connection.resource.upper().startswith(_REPLAY):
        port = Replay(Path(connection.resource[len(_REPLAY) :]), role)
    else:
        from ttrecs_drivers.visa import VisaPort  # PyVISA is slow to import

        port = VisaPort(connection)
    if connection.transcript:
        port = Recorder(port, Path(connection.transcript), role, name)
    link = Link(port, name, connection.timeout)
    try:
        yield link
    except BaseException:
        with suppress(InstrumentError):
            link.close()
        raise


def check_address(resource: str, adapter: str | None) -> None:
    """Refuses names that could reach no instrument, without trying them."""
    if not resource.upper().startswith(_REPLAY):
        from ttrecs_drivers.visa import parse_address

        parse_address(resource, adapter)


def choose_driver(link: Link, family: str | None, setup: Sequence[str]) -> Driver:
    check_commands(setup)
    identity, reply = identify(link, load_family(family).identity_query if family else None)
    family = family or _only_family(link, identity)
    link.name = f"{identity.model} at {link.name}"
    return load_family(family)(link, replace(identity, family=family), reply, setup)


def check_commands(commands: Sequence[str]) -> None:
    """Refuses a user's query, because its reply would be taken for the answer to one of ours."""
    if isinstance(commands, str):
        raise TypeError("give a list of commands, not one string")
    for command in commands:
        if "?" in command or not command.strip():
            raise InstrumentError(f"{command!a} is a query or empty. Only commands can be listed.")


def _only_family(link: Link, identity: Identity) -> str:
    families = families_of(identity)
    if len(families) == 1:
        return families[0]
    if families:
        raise InstrumentError(
            f"{link.name}: the {identity.model} may speak as {' or '.join(families)}. "
            "Name the family that it is set to."
        )
    raise InstrumentError(
        f"{link.name}: there is no driver for the {identity.maker} {identity.model}. Check the address. "
        f"If it speaks as one of {', '.join(family_names())}, name that family."
    )
