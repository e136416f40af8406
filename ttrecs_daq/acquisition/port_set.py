"""Which of a bench's ports a job uses, and which of those have a step."""

from collections.abc import Iterable
from dataclasses import dataclass

from ttrecs_daq import units
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.errors import InputError


@dataclass(frozen=True)
class PortSet:
    """Port numbers, in rising order. The default is a TDR and a TDT channel."""

    ports: tuple[int, ...] = (1, 2)
    sources: tuple[int, ...] = (1,)

    @classmethod
    def of(cls, calibration: Calibration) -> "PortSet":
        return cls(calibration.port_numbers, calibration.sources)

    def select(self, ports: Iterable[int] | None, one_port: bool = False) -> "PortSet":
        """Only these `ports`. With none given it is all of them, or for `one_port` the first with a step."""
        if ports is None:
            ports = self.sources[:1] if one_port else self.ports
        if not isinstance(ports, Iterable):
            raise InputError(f"Give the ports as a list of their numbers, like (1, 2), not as {ports!r}.")
        chosen = tuple(ports)
        if missing := [port for port in chosen if port not in self.ports]:
            raise InputError(f"There is no port {missing[0]!r} here, only {listed(self.ports)}.")
        if not chosen or list(chosen) != sorted(set(chosen)):
            raise InputError("Name each port once, in rising order: the results are numbered that way.")
        if one_port and len(chosen) > 1:
            raise InputError(f"A one-port cannot be on {listed(chosen)}. Name one.")
        if not (sources := tuple(port for port in chosen if port in self.sources)):
            raise InputError(f"There is no step on {listed(chosen)}. Include port {self.sources[0]}.")
        return PortSet(chosen, sources)

    @property
    def is_tdr_tdt(self) -> bool:
        """Whether the ports go by the names TDR and TDT."""
        return self.sources == (1,) and self.ports[-1] <= 2

    def name(self, standard: str, *ports: int) -> str:
        """Of a standard's capture. With one source, `short` and `thru` need no port numbers."""
        placement = Placement(standard, ports)
        return standard if self.sources == (1,) and Placement.of(standard) == placement else placement.name

    def firing(self, ports: Iterable[int]) -> tuple[int, ...]:
        return tuple(sorted(set(ports) & set(self.sources)))


TDR_TDT = PortSet()


def listed(ports: Iterable[int]) -> str:
    """`port 1`, or `ports 1, 2 and 3`."""
    ports = list(ports)
    return f"port{'s' * (len(ports) > 1)} {units.listed(ports)}"
