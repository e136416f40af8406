"""How a measurement's results are to be presented. None of it changes the captures or the calibration."""

import math
from dataclasses import dataclass

from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.response import Kind
from ttrecs_daq.correction.views.stimulus import Stimulus
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_MOST_MOVE = 0.8  # of what the captures reach


@dataclass(frozen=True, kw_only=True)
class Processing:
    """`rise_time` and `fmax` default to the limits of the data, and `stimulus` to a step of that rise time.

    `velocity_factor`, or the effective relative `permittivity`, gives impedance a distance axis.
    `fixtures` are removed first, each with its port 1 toward the instrument; `port_delays` (one-way) then
    move the reference planes toward the device. Both are by port.
    """

    rise_time: float | None = None
    fmax: float | None = None
    stimulus: Stimulus | None = None
    velocity_factor: float | None = None
    permittivity: float | None = None
    fixtures: tuple[Tabulated | None, Tabulated | None] = (None, None)
    port_delays: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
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
        if len(self.fixtures) != 2 or len(self.port_delays) != 2 or not math.isfinite(sum(self.port_delays)):
            raise InputError("Fixtures and port delays come in pairs: one for port 1 and one for port 2.")
        for table in self.tables:
            if table.ports != 2:
                raise InputError(
                    f"{table.label}: a fixture is a two-port, and this has {table.ports} port(s)."
                )

    @property
    def speed(self) -> float | None:
        """Of a wave in the device (m/s), however it was given."""
        factor = self.velocity_factor if self.permittivity is None else self.permittivity**-0.5
        return None if factor is None else factor * SPEED_OF_LIGHT

    @property
    def tables(self) -> list[Tabulated]:
        return [fixture for fixture in self.fixtures if fixture is not None]

    @property
    def farthest_move(self) -> float:
        """The one-way delay by which either reference plane moves toward the device."""
        moves = zip(self.port_delays, self.fixtures, strict=True)
        return max(0.0, *(delay + (fixture.delay if fixture else 0.0) for delay, fixture in moves))

    def require_fit(self, kind: Kind) -> None:
        if self.tables and kind == "partial":
            raise InputError("A fixture cannot be removed from a two-port that was captured forward only.")
        if kind == "one-port" and (self.fixtures[1] or self.port_delays[1]):
            raise InputError("A one-port has no port 2 to take a fixture or a delay from.")

    def require_room(self, span: float) -> None:
        """`span` is for how long (s) after the reference plane the captures go on."""
        move = max(self.farthest_move, -min(self.port_delays))
        if move and 2 * move > _MOST_MOVE * span:
            raise InputError(
                f"A reference plane cannot be moved by {format_quantity(move, 's')}: the captures reach only "
                f"{format_quantity(span / 2, 's', 3)} (one way) behind it. Check the delays and fixtures."
            )
