"""What a limit is applied to, and the fault that may leave nothing to read."""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import Diagnostic
from ttrecs_daq.files.verdicts import Fault


@dataclass(frozen=True)
class Zone:
    """The plain impedances (ohm) over a zone."""

    mean: float
    minimum: float
    maximum: float


@dataclass(frozen=True, eq=False)
class Readings:
    """`values`, each between `low` and `high` with 95 % confidence, along an `axis` that covers `span`."""

    values: Real
    low: Real
    high: Real
    axis: Real | None = None
    span: tuple[float, float] = (0.0, 0.0)
    zone: Zone | None = None
    notes: tuple[Diagnostic, ...] = ()

    @classmethod
    def single(cls, value: float, uncertainty: float) -> "Readings":
        return cls(np.array([value]), np.array([value - uncertainty]), np.array([value + uncertainty]))


class BrokenLineError(Exception):
    """The DUT is not the line that the limit is for, so it fails whatever it reads."""

    def __init__(self, message: str, fault: Fault | None) -> None:
        super().__init__(message)
        self.fault = fault


def points_between(axis: Real, start: float, stop: float) -> Real:
    """The axis between two ends, and those very ends, so that there is always something to judge."""
    return np.concatenate([[start], axis[(axis > start) & (axis < stop)], [stop]])
