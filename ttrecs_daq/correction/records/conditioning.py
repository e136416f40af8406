"""Making step responses out of what a pulser gives: a square wave is cropped, an impulse integrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MIN_POINTS, Capture
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.source import Source
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

Window = tuple[float, float]
"""Start and stop, in seconds on the scope's time axis."""

_MOST_SWEEPS = 16  # enough to see the source's shape through a single shot's noise
_SAME_LEVEL = 3.0  # standard errors: a settled record is taken for a moving one 3 times in 1,000


@dataclass(frozen=True)
class Impulse:
    """`width` (s) is the pulse's area over its height. Until `quiet` (s) the records hold only offset."""

    width: float
    quiet: float

    def integrate(self, record: Real, capture: Capture) -> Real:
        """The response to a step as high as the pulse."""
        offset = record[self._at_rest(record, capture.start, capture.interval)].mean()
        return np.asarray(np.cumsum(record - offset) * capture.interval / self.width)

    def variance(self, integrated: Real, grid: Grid) -> Real:
        """The noise variance, on `grid.frequency`, of the spectrum of an integrated record's increments.

        The increments are the scope's samples, so their noise does not vanish toward DC as that of a step
        record's increments does. The error of the offset adds to the lowest few frequencies.
        """
        samples = np.diff(integrated)
        noise, bins = Noise.of(samples[None]), len(grid.frequency)
        at_rest = np.count_nonzero(self._at_rest(samples, grid.start, grid.interval))
        constant = np.abs(fft.rfft(np.ones(len(samples)), 2 * (bins - 1))) ** 2
        white = len(samples) * noise.at(np.linspace(0, 0.5, bins))
        return np.asarray(white + constant * noise.density[0] / at_rest)

    def _at_rest(self, record: Real, start: float, interval: float) -> np.typing.NDArray[np.bool_]:
        """The samples that give the offset, whose error grows into a ramp.

        Those ahead of the pulse are few, so the longest last stretch that agrees with them is added.
        If there is none, the record has not settled, and its integral shows that.
        """
        lead = min(max(int((self.quiet - start) / interval), 2), len(record))
        at_rest = np.arange(len(record)) < lead
        density = Noise.of(record[None]).density[0]
        for share in (0.75, 0.5, 0.25, 0.125):
            half = int(share * (len(record) - lead) / 2)
            if half < 2:
                break
            early, late = record[-2 * half : -half].mean(), record[-half:].mean()
            level = abs(early - late) <= _SAME_LEVEL * np.sqrt(density * 2 / half)
            apart = abs((early + late) / 2 - record[:lead].mean())
            if level and apart <= _SAME_LEVEL * np.sqrt(density * (1 / lead + 0.5 / half)):
                at_rest[-2 * half :] = True
                break
        return at_rest


@dataclass(frozen=True)
class Conditioning:
    """What is done to every capture of one calibration, the standards' and the DUTs' alike.

    `window` is the stretch that is kept, or None for all of it. `impulses` are by firing port.
    `warnings` say what was done without being asked for.
    """

    window: Window | None = None
    impulses: Mapping[int, Impulse] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def find(cls, standards: Mapping[str, Sequence[Capture]], window: Window | None = None) -> "Conditioning":
        """From each port's short, open and load, as far as they lie inside the user's `window`."""
        given = cls(_checked(window))
        starts, stops, impulses, warnings = [], [], {}, []
        for port, connections in _reflects_by_port(standards).items():
            grid, records = _mean_records([[*map(given.crop, sweeps)] for sweeps in connections], port)
            source, time = Source.of(records), grid.time
            starts += [float(time[source.begin])] if source.begin else []
            stops += [float(time[source.end - 1])] if source.end < grid.points else []
            if source.pulse_width:
                impulses[port] = Impulse(source.pulse_width * grid.interval, float(time[source.quiet]))
        if starts or stops:
            start, stop = given.window or (-np.inf, np.inf)
            given = cls((max(starts, default=start), min(stops, default=stop)))
            warnings.append(_cropped(max(starts, default=None), min(stops, default=None)))
        if impulses:
            width = format_quantity(max(impulse.width for impulse in impulses.values()), "s", 2)
            warnings.append(
                f"The source is an impulse {width} wide, not a step, so the records are integrated. "
                "Low frequencies and impedances are less certain than with a step."
            )
        return cls(given.window, impulses, tuple(warnings))

    def crop(self, capture: Capture) -> Capture:
        """The samples inside the window, as the scope took them."""
        if self.window is None:
            return capture
        start, stop = ((time - capture.start) / capture.interval for time in self.window)
        # Time stamps are rounded in files, so a sample just outside a limit counts as on it.
        begin, end = int(np.ceil(max(start - 0.01, 0))), int(min(stop + 1.01, capture.points))
        if end - begin == capture.points:
            return capture
        if end - begin < MIN_POINTS:
            first, last = (format_quantity(time, "s", 4) for time in capture.time[[0, -1]])
            raise InputError(
                f"{capture.source} runs from {first} to {last}, and only {max(end - begin, 0)} samples "
                f"lie inside the calibration's window; {MIN_POINTS} are needed. Give --window in the times "
                "of the capture files, and capture everything with the same settings."
            )
        cropped = capture.with_records(
            {route: record[begin:end] for route, record in capture.records.items()}
        )
        return replace(cropped, start=capture.start + begin * capture.interval)

    def apply(self, capture: Capture) -> Capture:
        """As a step source would have given it. A capture that needs nothing is returned as it is."""
        capture = self.crop(capture)
        if not self.impulses.keys() & set(capture.sources):
            return capture
        records = capture.records
        for route, record in records.items():
            if impulse := self.impulses.get(route[1]):
                records[route] = impulse.integrate(record, capture)
        return capture.with_records(records)


def _checked(window: Window | None) -> Window | None:
    if window is None:
        return None
    if np.shape(window) != (2,) or not -np.inf < window[0] < window[1] < np.inf:
        raise InputError(f"The window must be a start and a later stop, in seconds, not {window}.")
    return float(window[0]), float(window[1])


def _reflects_by_port(standards: Mapping[str, Sequence[Capture]]) -> dict[int, list[Sequence[Capture]]]:
    """The load first. Without it nothing is told, as a step into a short looks like a pulse."""
    ports: dict[int, list[Sequence[Capture]]] = {}
    for standard in ("load", "short", "open"):
        for name, sweeps in standards.items():
            placement = Placement.of(name)
            if placement.standard != standard:
                continue
            port = placement.ports[0]
            if (standard == "load" or port in ports) and all(port in sweep.sources for sweep in sweeps):
                ports.setdefault(port, []).append(sweeps[:_MOST_SWEEPS])
    return {port: connections for port, connections in ports.items() if len(connections) > 1}


def _mean_records(connections: Sequence[Sequence[Capture]], port: int) -> tuple[Grid, Real]:
    """A row for each connection, to the nearest sample of the time that they share."""
    grid = Grid.shared_by([sweep for sweeps in connections for sweep in sweeps])

    def record(sweep: Capture) -> Real:
        begin = max(round((grid.start - sweep.start) / grid.interval), 0)
        shared = sweep.records[port, port][begin : begin + grid.points]
        return np.concatenate([shared, np.full(grid.points - len(shared), shared[-1])])

    return grid, np.array([sum(map(record, sweeps)) / len(sweeps) for sweeps in connections], np.float64)


def _cropped(start: float | None, stop: float | None) -> str:
    limits = [
        f"{words} {format_quantity(time, 's', 3)}"
        for words, time in (("to start at", start), ("to end at", stop))
        if time is not None
    ]
    return (
        f"The source switches again inside the record, as a square wave does, so all records are cropped "
        f"{' and '.join(limits)}. A DUT has to settle within that time; for a longer one, slow the pulser."
    )
