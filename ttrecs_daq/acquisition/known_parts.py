"""What a calibration can be verified against, and on which ports."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ttrecs_daq.acquisition.operators import Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup, standard_prompt
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Kit, Reflect, Thru
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.touchstone import read_touchstone


@dataclass(frozen=True, eq=False)
class KnownPart:
    """A standard or a check device on some ports, and the steps that measure it."""

    name: str
    definition: Reflect | Thru
    hookup: Hookup
    steps: dict[str, Prompt]


def known_parts(
    against: str | Path | None, kit: Kit, port_set: PortSet, quick: bool = False
) -> list[KnownPart]:
    """A standard goes round until it has tried every port that it can, unless its name says where it goes.

    The default is the thru, or the short where the model does not cover a thru.
    """
    name = str(against or ("thru" if len(port_set.ports) > 1 and not quick else "short"))
    placement = Placement.of(name)
    standard = name if name in kit.standards else placement.standard
    if standard not in kit.standards:
        if Path(name).exists():
            return [_check_device(Path(name), port_set)]
        known = ", ".join(kit.standards)
        raise InputError(f"{name} is neither a Touchstone file nor one of the kit's standards ({known}).")
    if name != standard:
        places = [tuple(sorted(placement.ports))]
        if len(placement.ports) != (2 if standard == "thru" else 1):
            raise InputError(f"{name} names the wrong number of ports. Write short_p1, or thru_p1_p2.")
    elif standard == "thru":
        _require_ports(name, 2, port_set)
        places = list(_thru_places(port_set))
    else:
        places = [(port,) for port in port_set.sources]
    return [_standard(standard, ports, kit, port_set) for ports in places]


def _thru_places(port_set: PortSet) -> Iterator[tuple[int, ...]]:
    """The fewest connections that try all ports."""
    untried = list(port_set.ports)
    while untried:
        sources = [port for port in untried if port in port_set.sources and len(untried) > 1]
        source = (sources or [port for port in port_set.sources if [port] != untried] or untried)[0]
        other = next(port for port in (*untried, *port_set.ports) if port != source)
        untried = [port for port in untried if port not in (source, other)]
        yield tuple(sorted((source, other)))


def _standard(standard: str, ports: tuple[int, ...], kit: Kit, port_set: PortSet) -> KnownPart:
    used = port_set.select(ports)
    prompt = standard_prompt(kit, port_set, standard, *ports)
    # A thru is not reversed: one direction tries all the error terms of its one source.
    hookup = Hookup.of(used, symmetric=len(used.sources) < len(ports))
    return KnownPart(standard, kit.standards[standard], hookup, {prompt.subject: prompt})


def _check_device(path: Path, port_set: PortSet) -> KnownPart:
    table = read_touchstone(path)
    _require_ports(path, table.ports, port_set)
    hookup = Hookup.of(
        port_set, None if table.ports == 1 else port_set.ports[: table.ports], one_port=table.ports == 1
    )
    return KnownPart(path.stem, table, hookup, hookup.steps(path.stem))


def _require_ports(name: str | Path, count: int, port_set: PortSet) -> None:
    if count > len(port_set.ports):
        raise InputError(
            f"{name} has {count} ports, and the calibration {len(port_set.ports)}. Check with a part that "
            "has no more."
        )
