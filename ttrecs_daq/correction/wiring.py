"""Which of a DUT's records give which column of its S-parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from ttrecs_daq.correction.capture import TDT_ROUTE, Capture, Route, record_name
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.ports import Column, reversal
from ttrecs_daq.errors import InputError

Kind = Literal["one-port", "two-port", "three-port", "four-port", "symmetric", "partial"]
FULL_KINDS: tuple[Kind, ...] = ("one-port", "two-port", "three-port", "four-port")


class FarEnd(Enum):
    """What is known of a DUT's other ports, beyond the first that a step went into."""

    MEASURED = auto()  # each port had a step, its own or by reversing the DUT
    SYMMETRIC = auto()  # the far end is taken to be like the near one
    UNKNOWN = auto()  # some ports had no step, so their mismatch stays in

    def kind(self, ports: int) -> Kind:
        """What the public API and the files call such a measurement."""
        if self is FarEnd.MEASURED:
            return FULL_KINDS[ports - 1]
        return "symmetric" if self is FarEnd.SYMMETRIC else "partial"


@dataclass(frozen=True)
class Wiring:
    """`ports` are the bench's, in the order of the DUT's. Each column comes with its capture's direction."""

    far_end: FarEnd
    ports: tuple[int, ...]
    columns: tuple[Column, ...]
    directions: tuple[str, ...]

    @classmethod
    def of(
        cls,
        name: str,
        sweeps: Mapping[str, Sequence[Capture]],
        layout: Layout,
        one_port: bool,
        symmetric: bool,
    ) -> "Wiring":
        first, has_reverse = sweeps["forward"][0], "reverse" in sweeps
        if has_reverse + symmetric + one_port > 1:
            raise InputError(f"{name}: give only one of a reverse capture, symmetric and one-port.")
        sources = [port for port in first.sources if port in layout.sources]
        if not sources:
            raise InputError(
                f"{first.source}: the step of port {first.port} fired, and the calibration is for that of "
                f"port {_listed(layout.sources)}. Calibrate that port, or use one that is calibrated."
            )
        ports = (sources[0],) if one_port else _ports(name, first, layout, has_reverse or symmetric)
        sources = [port for port in sources if port in ports]
        columns = {Column(port, ports): "forward" for port in sources}
        far_end = FarEnd.MEASURED if len(sources) == len(ports) else FarEnd.UNKNOWN
        if has_reverse or (symmetric and far_end is FarEnd.UNKNOWN):
            moved = _reversed(name, ports, sources)
            receivers = tuple(moved[port] for port in ports)
            direction = "reverse" if has_reverse else "forward"
            columns |= {Column(moved[port], receivers): direction for port in ports if port not in sources}
            far_end = FarEnd.MEASURED if has_reverse else FarEnd.SYMMETRIC
        for column, direction in columns.items():
            require_records(sweeps[direction], column.routes, f"a {FULL_KINDS[len(ports) - 1]}")
        in_order = sorted(columns, key=lambda column: column.driven)
        return cls(far_end, ports, tuple(in_order), tuple(columns[column] for column in in_order))

    @property
    def is_partial(self) -> bool:
        return self.far_end is FarEnd.UNKNOWN

    @property
    def is_symmetric(self) -> bool:
        return self.far_end is FarEnd.SYMMETRIC

    @property
    def is_two_way(self) -> bool:
        """Whether there are transmissions, each measured in both directions."""
        return self.far_end is FarEnd.MEASURED and len(self.ports) > 1

    @property
    def names(self) -> tuple[tuple[str, ...], ...]:
        """Of the parameters that are known, by row and column."""
        rows = range(1, len(self.ports) + 1)
        return tuple(tuple(f"{row}{column.driven + 1}" for column in self.columns) for row in rows)

    @property
    def driven(self) -> list[int]:
        """The DUT's ports (from 0) that have a column."""
        return [column.driven for column in self.columns]

    @property
    def firings(self) -> dict[tuple[str, int], tuple[Route, ...]]:
        """The routes that are needed, by direction and firing port."""
        return {
            (direction, column.firing): column.routes
            for direction, column in zip(self.directions, self.columns, strict=True)
        }


def require_records(sweeps: Sequence[Capture], routes: Sequence[Route], role: str) -> None:
    for sweep in sweeps:
        for route in routes:
            if route not in sweep.records:
                raise InputError(
                    f"{sweep.source} has no {record_name(route)}, which {role} needs. Capture the channels "
                    "of all its ports."
                )


def _ports(name: str, capture: Capture, layout: Layout, transmits: bool) -> tuple[int, ...]:
    """A TDT record is often saved with a one-port, so a calibration without a thru passes it over."""
    if transmits and len(layout.ports) == 1:
        raise InputError(f"{name}: a two-port needs a calibration with a thru, and this one has none.")
    for route in capture.records:
        if route[0] not in layout.ports and route != TDT_ROUTE:
            raise InputError(
                f"{capture.source} has records of port {route[0]}, and the calibration covers port "
                f"{_listed(layout.ports)} only. Calibrate that port too, or choose the ports to correct."
            )
    ports = tuple(port for port in capture.ports if port in layout.ports)
    if transmits and len(ports) == 1:
        raise InputError(
            f"{capture.source} has no TDT record, which a two-port needs. Capture both channels."
        )
    return ports


def _reversed(name: str, ports: Sequence[int], sources: Sequence[int]) -> dict[int, int]:
    if len(sources) == len(ports):
        raise InputError(f"{name}: every port's step fired, so it needs no reverse capture. Leave that out.")
    if moved := reversal(ports, sources):
        return moved
    raise InputError(
        f"{name}: one step cannot drive {len(ports)} ports by reversing the DUT once. Measure it two ports "
        "at a time, with loads on the others."
    )


def _listed(ports: Sequence[int]) -> str:
    return " and ".join(filter(None, [", ".join(map(str, ports[:-1])), str(ports[-1])]))
