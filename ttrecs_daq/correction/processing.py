"""How a measurement's results are to be presented. None of it changes the captures or the calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.measured import Measured
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.thru2x import TYPICAL_TOLERANCE, split
from ttrecs_daq.correction.readers import READERS
from ttrecs_daq.correction.views.stimulus import Stimulus
from ttrecs_daq.correction.wiring import FULL_KINDS, Kind
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_PORTS = range(1, MAX_PORTS + 1)
_MOST_MOVE = 0.8  # of what the captures reach


@dataclass(frozen=True, kw_only=True)
class Processing:
    """How a measurement's results are to be presented. None of it changes the captures or the calibration.

    Parameters
    ----------
    rise_time : float, optional
        Of the waveforms and the impedance, 10 to 90 %, in seconds. By default as fast as the data allow.
    fmax : float, optional
        Where the S-parameters end, in hertz. By default at the usable bandwidth.
    stimulus : Step, Pulse, Burst or Arbitrary, optional
        What the waveforms answer. By default a step of `rise_time`.
    velocity_factor, permittivity : float, optional
        Either gives the impedance a distance axis. The permittivity is the effective relative one.
    fixtures : sequence of Touchstone files or None
        By the bench's port, a two-port to remove, with its port 1 toward the instrument.
    port_delays : sequence of float
        By the bench's port, a one-way delay (s) by which the reference plane then moves toward the DUT.
    pairs : sequence of (int, int)
        The bench's ports of each differential pair, the positive line first, like ``((1, 2), (3, 4))``.
    active : bool
        The DUT may show gain, or directions that differ, without a warning.
    thru2x : Measurement, or a .ttmeas or Touchstone file, optional
        A 2x-thru whose halves are removed, after the fixtures and before the delays.
    thru2x_tolerance : float
        The 95 % bound (s) on each half's one-way delay against the DUT's own fixture, for the uncertainty.
    gate, transmission_gate : (float, float), optional
        Keep in the S-parameters only the reflections between two round-trip times (s), or only what gets
        through between two times. Waveforms and impedance are not gated.
    terminated : sequence of int
        The bench's ports whose step the DUT ends in a load, so that none is expected anywhere.
    line : LineModel or the path of a line.yaml, optional
        The model of the DUT's line, which gives each impedance profile a `loss_aware` one.

    Examples
    --------
    >>> Processing(rise_time=50e-12, pairs=((1, 2), (3, 4)))
    """

    rise_time: float | None = None
    fmax: float | None = None
    stimulus: Stimulus | None = None
    velocity_factor: float | None = None
    permittivity: float | None = None
    fixtures: tuple[Tabulated | None, ...] = (None, None)
    port_delays: tuple[float, ...] = (0.0, 0.0)
    pairs: tuple[tuple[int, int], ...] = ()
    active: bool = False
    thru2x: Measured | None = None
    thru2x_tolerance: float = TYPICAL_TOLERANCE
    gate: tuple[float, float] | None = None
    transmission_gate: tuple[float, float] | None = None
    terminated: tuple[int, ...] = ()
    line: LineModel | None = None

    def __post_init__(self) -> None:
        self._read_files()
        for name, value in (("rise time", self.rise_time), ("highest frequency", self.fmax)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"The {name} must be above zero, not {value:g}.")
        if self.velocity_factor is not None and self.permittivity is not None:
            raise InputError("Give the velocity factor or the permittivity, not both.")
        if self.velocity_factor is not None and not 0 < self.velocity_factor <= 1:
            raise InputError(
                f"The velocity factor must be above 0 and at most 1, not {self.velocity_factor:g}."
            )
        if self.permittivity is not None and not 1 <= self.permittivity < math.inf:
            raise InputError(f"The relative permittivity must be at least 1, not {self.permittivity:g}.")
        if max(len(self.fixtures), len(self.port_delays)) > MAX_PORTS or not math.isfinite(
            sum(self.port_delays)
        ):
            raise InputError(f"Give one fixture and one finite delay for each port, up to {MAX_PORTS}.")
        object.__setattr__(self, "pairs", _checked(self.pairs))
        object.__setattr__(self, "terminated", tuple(self.terminated))
        if not set(self.terminated) <= set(_PORTS):
            raise InputError(
                f"Terminated ports are numbered from 1 to {MAX_PORTS}, unlike {self.terminated}."
            )
        for table in self.tables:
            if table.ports != 2:
                raise InputError(
                    f"{table.label}: a fixture is a two-port, and this has {table.ports} port(s)."
                )
            table.require_both_directions("a fixture")
        for gate in (self.gate, self.transmission_gate):
            if gate is not None and not (len(gate) == 2 and -math.inf < gate[0] < gate[1] < math.inf):
                raise InputError(f"A gate is a start and a later stop in seconds, unlike {gate!r}.")
        if not 0 <= self.thru2x_tolerance < 1e-9:
            raise InputError(
                f"The 2x-thru's tolerance cannot be {self.thru2x_tolerance:g} s. Give one like 1 ps."
            )
        if self.thru2x is not None:
            split(self.thru2x)
            if self.thru2x.ports == 4 and not self.pairs:
                raise InputError(
                    f"The 2x-thru {self.thru2x.label} is a pair's. Name the DUT's pairs, like 1,2:3,4."
                )

    def _read_files(self) -> None:
        if isinstance(self.fixtures, str | Path):
            raise InputError("Give the fixtures by port, like fixtures=('left.s2p', 'right.s2p').")
        tables = (READERS["fixture"](one) if isinstance(one, str | Path) else one for one in self.fixtures)
        object.__setattr__(self, "fixtures", tuple(tables))
        if not isinstance(self.thru2x, Measured | None):
            object.__setattr__(self, "thru2x", READERS["thru2x"](self.thru2x))
        if isinstance(self.line, str | Path):
            object.__setattr__(self, "line", READERS["line"](self.line))

    @property
    def speed(self) -> float | None:
        """The speed (m/s) of a wave in the DUT, however it was given."""
        factor = self.velocity_factor if self.permittivity is None else self.permittivity**-0.5
        return None if factor is None else factor * SPEED_OF_LIGHT

    @property
    def tables(self) -> list[Tabulated]:
        """The fixtures that there are."""
        return [fixture for fixture in self.fixtures if fixture is not None]

    def fixture_at(self, port: int) -> Tabulated | None:
        """Return the fixture at one of the bench's ports, or None."""
        return self.fixtures[port - 1] if port <= len(self.fixtures) else None

    def delay_at(self, port: int) -> float:
        """Return the one-way delay (s) at one of the bench's ports."""
        return self.port_delays[port - 1] if port <= len(self.port_delays) else 0.0

    def move_at(self, port: int) -> float:
        """The one-way delay by which a port's reference plane moves toward the DUT."""
        fixture = self.fixture_at(port)
        half = split(self.thru2x).delay if self.thru2x else 0.0
        return self.delay_at(port) + (fixture.delay if fixture else 0.0) + half

    @property
    def farthest_move(self) -> float:
        """The largest one-way delay (s) by which a reference plane moves toward the DUT."""
        return max(0.0, *map(self.move_at, _PORTS))

    def require_fit(self, kind: Kind, ports: Sequence[int] | None = None) -> None:
        """Raise `InputError` unless it suits a DUT of that `kind` on these `ports` of the bench."""
        ports = ports or _PORTS[: FULL_KINDS.index(kind) + 1 if kind in FULL_KINDS else 2]
        if (self.tables or self.thru2x) and kind == "partial":
            raise InputError("A fixture cannot be removed from a DUT that was captured forward only.")
        dut = "A one-port" if kind == "one-port" else f"A DUT on ports {', '.join(map(str, ports))}"
        for port in sorted(set(_PORTS) - set(ports)):
            if self.fixture_at(port) or self.delay_at(port):
                raise InputError(f"{dut} has no port {port} to take a fixture or a delay from.")
            if any(port in pair for pair in self.pairs):
                raise InputError(
                    f"{dut} has no port {port} to make a pair with. Capture all ports of the pairs."
                )
        if self.thru2x and len(ports) > max(2, 2 * len(self.pairs)):
            raise InputError(
                f"{dut} has no two ends for the halves of a 2x-thru, unless its ports make two pairs. Name "
                "them, like 1,2:3,4, or give each port a fixture file."
            )

    def require_room(self, span: float) -> None:
        """Raise `InputError` unless it fits captures that end `span` (s) after the reference plane."""
        move = max(self.farthest_move, -min(self.port_delays, default=0.0))
        if move and 2 * move > _MOST_MOVE * span:
            raise InputError(
                f"A reference plane cannot be moved by {format_quantity(move, 's')}: the captures reach only "
                f"{format_quantity(span / 2, 's', 3)} (one way) behind it. Check the delays and fixtures."
            )
        reach = span - 2 * self.farthest_move
        for start, stop in filter(None, (self.gate, self.transmission_gate)):
            if stop > reach or start < -span / 4:
                raise InputError(
                    f"A gate from {format_quantity(start, 's')} to {format_quantity(stop, 's')} lies outside "
                    f"the captures, which end {format_quantity(reach, 's', 3)} after the reference plane. "
                    "Read its times from the waveforms in the report."
                )


def _checked(pairs: Sequence[Sequence[int]]) -> tuple[tuple[int, int], ...]:
    if not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs):
        raise InputError(f"Pairs are given as ((1, 2), (3, 4)), or ((1, 2),) for one, not as {pairs!r}.")
    ports = [port for pair in pairs for port in pair]
    if not set(ports) <= set(_PORTS) or len(set(ports)) < len(ports):
        raise InputError(
            f"Pairs need different ports from 1 to {MAX_PORTS}, unlike {', '.join(map(str, ports))}."
        )
    return tuple((int(positive), int(negative)) for positive, negative in pairs)
