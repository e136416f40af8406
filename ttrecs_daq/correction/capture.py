"""What the scope recorded for one connection."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.errors import InputError

MIN_POINTS = 32
MAX_POINTS = 1 << 20
MAX_PORTS = 4

Route = tuple[int, int]
"""The receiving port and the firing port of a record, in the order of an S-parameter's indices."""

TDT_ROUTE = 2, 1


def record_name(route: Route) -> str:
    """For messages: the one-source bench's two records go by their usual names."""
    usual = {(1, 1): "TDR record", TDT_ROUTE: "TDT record"}
    return usual.get(route) or f"record of port {route[0]} while port {route[1]} fires"


@dataclass(frozen=True, eq=False)
class Capture:
    """The records of one connection, in volts on one even time grid.

    Parameters
    ----------
    start, interval : float
        The time of the first sample on the scope's axis, and the time between samples, in seconds.
    tdr : array of shape (points,)
        The record of `port` while its own step fires.
    tdt : array of shape (points,), optional
        The record of port 2 while port 1 fires.
    source : str
        What messages call this capture, such as its file.
    notes : tuple of str
        What a reader did to get it, such as resampling. They become warnings of every result made from it.
    port : int
    others : mapping
        Any further records by (receiving port, firing port). `Capture.of` takes all of them that way.
    """

    start: float
    interval: float
    tdr: Real
    tdt: Real | None = None
    source: str = "capture"
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    port: int = 1
    others: Mapping[Route, Real] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (np.isfinite(self.start) and np.isfinite(self.interval) and self.interval > 0):
            raise InputError(
                f"{self.source}: the time axis needs a finite start and a positive interval, "
                f"not {self.start} s and {self.interval} s."
            )
        records = {route: self._checked(route, samples) for route, samples in self.records.items()}
        first = self.port, self.port
        for route, record in records.items():
            if len(record) != len(records[first]):
                raise InputError(
                    f"{self.source}: the {record_name(first)} has {len(records[first])} samples and the "
                    f"{record_name(route)} {len(record)}. Capture both with one time base."
                )
            if (route[1], route[1]) not in records:
                raise InputError(
                    f"{self.source} has the {record_name(route)} but not that of port {route[1]} itself, "
                    "which shows the step. Capture the firing port's channel too."
                )
        object.__setattr__(self, "tdr", records.pop(first))
        object.__setattr__(self, "tdt", records.pop(TDT_ROUTE, None))
        object.__setattr__(self, "others", records)

    @classmethod
    def of(
        cls,
        start: float,
        interval: float,
        records: Mapping[Route, Real],
        source: str = "capture",
        notes: tuple[str, ...] = (),
    ) -> "Capture":
        """Make a capture from `records` in volts by (receiving port, firing port), on a grid in seconds."""
        others = dict(records)
        port = min((firing for receiving, firing in others if receiving == firing), default=None)
        if port is None:
            raise InputError(f"{source} has no record of a port while its own step fires. Capture one.")
        return cls(start, interval, others.pop((port, port)), None, source, notes, port=port, others=others)

    @property
    def records(self) -> dict[Route, Real]:
        """All of them by (receiving port, firing port), in the order of the columns of a capture file."""
        records = {**self.others, (self.port, self.port): self.tdr}
        if self.tdt is not None:
            records[TDT_ROUTE] = self.tdt
        return {route: records[route] for route in sorted(records, key=lambda route: route[::-1])}

    @property
    def ports(self) -> tuple[int, ...]:
        """The ports that have a record."""
        return tuple(sorted({receiving for receiving, _ in self.records}))

    @property
    def sources(self) -> tuple[int, ...]:
        """The ports whose steps fired."""
        return tuple(sorted({firing for _, firing in self.records}))

    def with_records(self, records: Mapping[Route, Real]) -> "Capture":
        """Other records under the same name and on the same time axis."""
        return Capture.of(self.start, self.interval, records, self.source, self.notes)

    def _checked(self, route: Route, samples: Real) -> Real:
        if not all(port in range(1, MAX_PORTS + 1) for port in route):
            raise InputError(f"{self.source}: ports are numbered from 1 to {MAX_PORTS}, unlike {route}.")
        name = record_name(route)
        if np.ndim(samples) != 1 or not MIN_POINTS <= len(samples) <= MAX_POINTS:
            raise InputError(
                f"{self.source}: the {name} has {np.size(samples):,} samples; it must be one row "
                f"of {MIN_POINTS} to {MAX_POINTS:,}. Capture it with another record length."
            )
        record = np.array(samples, dtype=np.float64)
        bad = np.flatnonzero(~np.isfinite(record))
        if bad.size:
            raise InputError(
                f"{self.source}: the {name} has {bad.size} NaN or infinite sample(s), the first "
                f"at sample {bad[0] + 1}. Capture it again, on screen and with the average complete."
            )
        record.flags.writeable = False
        return record

    @property
    def points(self) -> int:
        """The number of samples in each record."""
        return len(self.tdr)

    @property
    def time(self) -> Real:
        """The time of each sample, in seconds on the scope's axis."""
        return self.start + self.interval * np.arange(self.points, dtype=np.float64)


Sweeps = Capture | Sequence[Capture]
"""One connection: a capture, or several sweeps to be averaged."""


def as_sweeps(sweeps: Sweeps, name: str) -> tuple[Capture, ...]:
    captures = (sweeps,) if isinstance(sweeps, Capture) else tuple(sweeps)
    if not captures or not all(isinstance(sweep, Capture) for sweep in captures):
        raise InputError(
            f"The {name} capture must be a Capture or a list of them. read_capture reads a file."
        )
    return captures
