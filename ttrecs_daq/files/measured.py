"""A measured line or 2x-thru from wherever a user has it: a measurement, a `.ttmeas` or a Touchstone file."""

from bisect import bisect_left
from dataclasses import replace
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.measured import Measured
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import is_archive, load_measurement
from ttrecs_daq.files.descriptions import (
    shareable_warnings,
    simulation_notice,
    simulation_notice_in,
    warnings_in,
)
from ttrecs_daq.files.touchstone import read_touchstone

Source = Measurement | Tabulated | str | Path


def read_measured(source: Source) -> Measured:
    """Return a line's S-parameters, with the uncertainty and the warnings that its source has."""
    if isinstance(source, Tabulated):
        return Measured.of(source)
    if isinstance(source, Measurement):
        return _of_measurement(source)
    path = Path(source)
    if is_archive(path):
        return replace(_of_measurement(load_measurement(path)), label=path.name)
    table = Measured.of(read_touchstone(path))
    return replace(table, warnings=warnings_in(path), simulated=simulation_notice_in(path))


def _of_measurement(measurement: Measurement) -> Measured:
    if measurement.wiring.is_partial:
        raise InputError(
            f"{measurement.name} was captured forward only, so S12 and S22 are not known. Capture it "
            "reversed too, or say that it is symmetric."
        )
    usable = measurement.frequency <= measurement.bandwidth
    frequency, ports = measurement.frequency[usable], measurement.port_numbers
    pairs = tuple((ports.index(a) + 1, ports.index(b) + 1) for a, b in measurement.processing.pairs)
    if pairs and measurement.ports == 2:
        raise InputError(f"{measurement.name} is one end of a pair. Measure both ends, on four ports.")

    def is_spoilt(top: float) -> bool:
        return any(measurement.untrusted(name, (0.0, top)) for name in measurement.parameters)

    trusted = bisect_left(frequency, True, key=is_spoilt)
    far_end = 1 + np.argmax(np.abs(measurement.s[1, :, 0]))
    return Measured(
        frequency,
        measurement.s[usable],
        measurement.name,
        radius=measurement.uncertainty[usable],
        loss_radius=measurement.magnitude_radius(f"{far_end}1")[usable],
        pairs=pairs if len(pairs) == 2 else (),
        warnings=tuple(shareable_warnings(measurement)),
        untrusted_from=float(frequency[trusted]) if trusted < len(frequency) else None,
        simulated=simulation_notice(measurement),
    )
