"""A calibration's error terms as a network analyzer shows them: relative to the incident wave.

A scope's sampler sees the step itself as well as what comes back, and its terms hold the step's spectrum.
Here the incident edge is gated out of the load's record, taken from the directivity, and divided out.
"""

from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.records.landmarks import Landmarks
from ttrecs_daq.correction.records.spectra import step_spectrum

_GATE_RISES = 6.0  # after the edge's middle. The second half of that is a taper.


@dataclass(frozen=True, eq=False)
class RelativeTerms:
    """Of one port while it fires, on the calibration's frequencies. The mappings are by receiving port.

    If the step is not `on_screen`, a full reflection stands in for it: the reflection tracking is then 1.
    """

    on_screen: bool
    directivity: Complex
    reflection_tracking: Complex
    source_match: Complex
    transmission_tracking: dict[int, Complex]
    load_match: dict[int, Complex]
    isolation: dict[int, Complex]


def relative_terms(calibration: Calibration, port: int) -> RelativeTerms:
    terms, incident = calibration.terms_of(port), _incident(calibration, port)
    step = terms.reflection_tracking if incident is None else incident
    paths = {
        other: path
        for other in calibration.port_numbers
        if other != port and isinstance(path := calibration.terms_of(port, other), TwoPortTerms)
    }
    return RelativeTerms(
        incident is not None,
        terms.directivity / step - (incident is not None),
        terms.reflection_tracking / step,
        terms.source_match,
        {other: path.transmission_tracking / step for other, path in paths.items()},
        {other: path.load_match for other, path in paths.items()},
        {other: path.isolation / step for other, path in paths.items()},
    )


def _incident(calibration: Calibration, port: int) -> Complex | None:
    """The spectrum of the step, timed as the terms are, or None if its edge is not in the record."""
    landmarks: Landmarks = calibration.landmarks(port)
    if (edge := landmarks.incident) is None:
        return None
    record = calibration.load_records[port, port]
    length = min(_GATE_RISES * edge.rise, landmarks.plane - landmarks.reflection.rise - edge.middle)
    distance = np.abs(np.arange(len(record)) - edge.middle)
    gate = np.sin(np.pi / 2 * np.clip(2 - 2 * distance / length, 0, 1)) ** 2
    step = np.cumsum(np.diff(record, prepend=record[0]) * gate)
    return step_spectrum(step)[: len(calibration.frequency)]
