"""The `processing` of a sequence file."""

import re
from typing import Annotated, Self

from pydantic import (
    BeforeValidator,
    PrivateAttr,
    model_validator,
)

from ttrecs_daq.correction.models.thru2x import TYPICAL_TOLERANCE
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.files.config import ConfigModel, ConfigPath
from ttrecs_daq.files.line import read_line
from ttrecs_daq.files.measured import read_measured
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.limits.amounts import Delay, Frequency, Ratio


def _pairs(written: object) -> object:
    """From `1,2:3,4` as on the command line, from `[1, 2]`, or from `[[1, 2], [3, 4]]`."""
    if isinstance(written, str):
        return [re.split(r" *, *", pair.strip()) for pair in written.split(":")]
    if isinstance(written, list) and written and all(isinstance(port, str) for port in written):
        return _pairs(":".join(written)) if "," in written[0] else [written]
    return written


def _port_list(written: object) -> object:
    return written.replace(" ", "").split(",") if isinstance(written, str) else written


def _start_and_stop(written: object) -> object:
    if not isinstance(written, list | tuple) or len(written) != 2:
        raise ValueError("give the start and the stop, like `[200 ps, 1.5 ns]`.")
    return written


class ProcessingSection(ConfigModel):
    rise_time: Delay | None = None
    fmax: Frequency | None = None
    velocity_factor: Ratio | None = None
    permittivity: Ratio | None = None
    pairs: Annotated[tuple[tuple[int, int], ...], BeforeValidator(_pairs)] = ()
    active: bool = False
    terminated: Annotated[tuple[int, ...], BeforeValidator(_port_list)] = ()
    fixture1: ConfigPath | None = None
    fixture2: ConfigPath | None = None
    fixture3: ConfigPath | None = None
    fixture4: ConfigPath | None = None
    thru2x: ConfigPath | None = None
    thru2x_tolerance: Delay = TYPICAL_TOLERANCE
    line: ConfigPath | None = None
    gate: Annotated[tuple[Delay, Delay], BeforeValidator(_start_and_stop)] | None = None
    transmission_gate: Annotated[tuple[Delay, Delay], BeforeValidator(_start_and_stop)] | None = None
    delay1: Delay = 0.0
    delay2: Delay = 0.0
    delay3: Delay = 0.0
    delay4: Delay = 0.0

    _built: Processing = PrivateAttr()

    @model_validator(mode="after")
    def _build(self) -> Self:
        paths = self.fixture1, self.fixture2, self.fixture3, self.fixture4
        self._built = Processing(
            rise_time=self.rise_time,
            fmax=self.fmax,
            velocity_factor=self.velocity_factor,
            permittivity=self.permittivity,
            pairs=self.pairs,
            active=self.active,
            terminated=self.terminated,
            fixtures=tuple(read_touchstone(path, 2) if path else None for path in paths),
            port_delays=(self.delay1, self.delay2, self.delay3, self.delay4),
            thru2x=read_measured(self.thru2x) if self.thru2x else None,
            thru2x_tolerance=self.thru2x_tolerance,
            line=read_line(self.line) if self.line else None,
            gate=self.gate,
            transmission_gate=self.transmission_gate,
        )
        return self

    @property
    def built(self) -> Processing:
        return self._built


def removals(processing: Processing) -> set[str]:
    """The keys of a sequence's `processing` that take something out of the results."""
    keys = {key for key in ("thru2x", "gate", "transmission_gate") if getattr(processing, key)}
    keys |= {f"fixture{port}" for port, fixture in enumerate(processing.fixtures, 1) if fixture is not None}
    return keys | {f"delay{port}" for port, delay in enumerate(processing.port_delays, 1) if delay}
