"""Units and range checks shared by every description of a bench or a device.

A field's unit is the string in its `Annotated` type, so that a configuration reader can take "25 ps" for it.
"""

import math
from dataclasses import dataclass, fields
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

Seconds = Annotated[float, "s"]
Hertz = Annotated[float, "Hz"]
Volts = Annotated[float, "V"]
Ohms = Annotated[float, "ohm"]
Farads = Annotated[float, "F"]
Henries = Annotated[float, "H"]
Decibels = Annotated[float, "dB"]

REFERENCE_IMPEDANCE = 50.0
GAUSSIAN_RISE = 2.5631031  # the 10-90 % rise time, in standard deviations


@dataclass(frozen=True, eq=False)
class Description:
    """A hashable value whose numbers are finite and, unless listed in `_signed`, not negative."""

    __pydantic_config__: ClassVar = {"extra": "forbid", "arbitrary_types_allowed": True}
    _signed: ClassVar[tuple[str, ...]] = ()
    _positive: ClassVar[tuple[str, ...]] = ()
    _fractions: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, list):
                object.__setattr__(self, field.name, tuple(value))
            elif isinstance(value, int | float):
                self._check(field.name, value)

    def _check(self, name: str, value: float) -> None:
        if not math.isfinite(value):
            wanted = "be a finite number"
        elif name in self._positive and value <= 0:
            wanted = "be above zero"
        elif name not in self._signed and value < 0:
            wanted = "not be negative"
        elif name in self._fractions and abs(value) >= 1:
            wanted = "be below 1 (a fraction, not decibels or percent)"
        else:
            return
        raise ValueError(f"{type(self).__name__}: {name} must {wanted}, but is {value:g}")
