"""Which instruments there are."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ttrecs_drivers.connection import Connection
from ttrecs_drivers.errors import InstrumentError
from ttrecs_drivers.identity import identify_once
from ttrecs_drivers.opening import opening_link
from ttrecs_drivers.registry import families_of
from ttrecs_drivers.scope import Identity
from ttrecs_drivers.visa import resource_manager

_ANYWHERE = Connection("", timeout=2.0)


@dataclass(frozen=True)
class Found:
    """A resource with its `identity`, or else the `problem`. The family is empty if we have no driver."""

    resource: str
    identity: Identity | None = None
    problem: str = ""


def scan(resources: Sequence[str] = (), like: Connection = _ANYWHERE) -> Iterator[Found]:
    """Ask instruments who they are.

    Parameters
    ----------
    resources : sequence of str, optional
        VISA resource names. By default, all that the VISA library lists, for which pyvisa-py broadcasts on
        the LAN. A serial port is asked only if it is named, because anything may be on it.
    like : Connection, optional
        Gives the adapter, the VISA library and the timeout (by default 2 s). Its resource is ignored.

    Yields
    ------
    Found
        One for each `resource`, with its `identity` or else the `problem`. The identity's family is empty if
        there is no driver for it.
    """
    for resource in resources or _listed(like):
        if not resources and resource.upper().startswith(("ASRL", "PRLGX")):
            yield Found(resource, problem="A serial port is only asked when it is named.")
        else:
            yield _ask(replace(like, resource=resource))


def _listed(like: Connection) -> Sequence[str]:
    if like.adapter:
        return [f"GPIB0::{address}::INSTR" for address in range(1, 31)]  # an adapter cannot list its bus
    manager = resource_manager(like.visa_library)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pyvisa-py's advice on optional packages
            return manager.list_resources()
    except Exception as error:  # each backend has errors of its own
        raise InstrumentError(f"The VISA library cannot list its resources ({error}). Name them.") from error


def _ask(connection: Connection) -> Found:
    try:
        with opening_link(connection, "scope") as link:
            identity, _ = identify_once(link, None, link.timeout)
            link.close()
    except InstrumentError as error:
        return Found(connection.resource, problem=str(error))
    return Found(connection.resource, replace(identity, family=" or ".join(families_of(identity))))
