"""Which of the bench's ports a device goes on, from its name or as stated."""

import re
from collections.abc import Sequence

from .bench import Bench

_PLACED = re.compile(r"(.+?)((?:_p[1-9]){1,4})")


def split_name(name: str) -> tuple[str, tuple[int, ...] | None]:
    """`thru_p1_p3` is `thru` on ports 1 and 3."""
    match = _PLACED.fullmatch(name)
    return (match[1], tuple(map(int, match[2].split("_p")[1:]))) if match else (name, None)


def checked(ports: Sequence[int], bench: Bench) -> tuple[int, ...]:
    count = len(bench.ports)
    if not ports or len(set(ports)) < len(ports) or not set(ports) <= set(range(1, count + 1)):
        raise ValueError(f"ports must be different numbers from 1 to {count}, but are {tuple(ports)}")
    return tuple(ports)


def reversed_ports(ports: tuple[int, ...], sources: tuple[int, ...]) -> tuple[int, ...]:
    """The ports without a step change places with the first that have one; failing that, the two ends do."""
    firing = sorted(port for port in ports if port in sources)
    idle = sorted(port for port in ports if port not in sources)
    if 0 < len(idle) <= len(firing):
        swaps = dict(zip(idle, firing, strict=False)) | dict(zip(firing, idle, strict=False))
        return tuple(swaps.get(port, port) for port in ports)
    return ports[2:] + ports[:2] if len(ports) == 4 else ports[::-1]
