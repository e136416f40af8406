"""How good a calibration is, and whether it still holds: a known part, measured again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from ttrecs_daq.acquisition.bench import Bench, on_any_bench
from ttrecs_daq.acquisition.known_parts import KnownPart, known_parts
from ttrecs_daq.acquisition.measuring import Measuring, corrected
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.uncertainty.sources import CABLES, CONNECTORS, NOISE
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import as_calibration
from ttrecs_daq.units import format_quantity

TOLERANCE = 0.02  # 0.17 dB and 1.1 degrees on a thru, 34 dB of return loss on a load

# One point in twenty lies outside its 95 % circle by chance, and none of thousands may fail. As the radius
# is itself an estimate, twice it is still passed now and then.
_COVERAGE = 3
# In 95 % radii. A cable may be all of the error, and at its own radius would fail one check in twenty.
_RECONNECTION = {CONNECTORS: 1.0, CABLES: 1.5}
_BANDS = 4


@dataclass(frozen=True, kw_only=True)
class Residual:
    """The rms of |measured - known| over a band (Hz), and the part of it that is expected from noise."""

    lowest: float
    highest: float
    error: float
    noise: float


@dataclass(frozen=True, kw_only=True)
class Deviation:
    """One S-parameter, numbered by the bench's ports.

    At `frequency` its `error`, |measured - known|, is the most of what is `allowed`: that decides the
    verdict. `residuals` say how good it is, in each quarter of the frequency range.
    """

    parameter: str
    frequency: float
    error: float
    allowed: float
    residuals: tuple[Residual, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Verification:
    """Compared from `lowest` to `highest` (Hz). `measurement` is of the part's first connection.

    Allowed is `tolerance`, plus 3 times the noise's 95 % radius, plus what the connectors and the cables
    may change by at a connection. The kit's and the time base's uncertainty excuse nothing: a standard's
    errors cancel when it is measured again, and a check device is there to show them.
    """

    name: str
    measurement: Measurement
    tolerance: float
    lowest: float
    highest: float
    deviations: tuple[Deviation, ...]

    @property
    def holds(self) -> bool:
        return all(deviation.error <= deviation.allowed for deviation in self.deviations)

    @property
    def summary(self) -> str:
        """One sentence: the worst offence, or else the largest residual below where the noise takes over."""
        if not self.holds:
            worst = max(self.deviations, key=lambda deviation: deviation.error - deviation.allowed)
            return (
                f"S{worst.parameter} is off by {worst.error:.4f} at "
                f"{format_quantity(worst.frequency, 'Hz', 3)}, where {worst.allowed:.4f} is allowed."
            )
        lower = [band for deviation in self.deviations for band in deviation.residuals[: _BANDS // 2]]
        error, highest = max(band.error for band in lower), max(band.highest for band in lower)
        return (
            f"The residual error is at most {error:.4f} rms ({20 * math.log10(error or 1e-9):.0f} dB) up to "
            f"{format_quantity(highest, 'Hz', 3)}."
        )


@on_any_bench
def verify(
    bench: Bench,
    calibration: Calibration | str | Path,
    operator: Operator | None = None,
    *,
    against: str | Path | None = None,
    ports: Sequence[int] | None = None,
    tolerance: float = TOLERANCE,
    force: bool = False,
) -> Verification:
    """Measure a known part with a calibration, and compare the result with the part's definition.

    Parameters
    ----------
    bench : Bench
        The bench that was calibrated. The calibration's settings are restored on it.
    calibration : Calibration, str or Path
        The calibration, or its archive.
    operator : Operator, optional
        Who makes the connections. Without one, the bench needs a switch or must be simulated.
    against : str or Path, optional
        A standard of the kit, or a check device's Touchstone file. The default is the thru, or the short
        for a one-port or quick calibration.
    ports : sequence of int, optional
        The ports to try; by default all. A standard goes round until it has been on each.
    tolerance : float
        The error in S that is allowed beyond the noise and what a reconnection may change.
    force : bool
        Keep a capture that its checks refuse.

    Returns
    -------
    Verification
        Its `holds` is the verdict, and its `summary` says why.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance must be above zero, not {tolerance:g}.")
    calibration = as_calibration(calibration)
    parts = known_parts(
        against, calibration.kit, PortSet.of(calibration).select(ports), calibration.model == "quick"
    )
    if calibration.thru_found:  # the kit does not define the thru, so the calibration has to
        parts = [_as_found(part, calibration) if part.name == "thru" else part for part in parts]
    lowest, highest = _range(parts[0], calibration)
    name = parts[0].name
    if bench.hands and isinstance(parts[0].definition, Tabulated) and name not in calibration.kit.standards:
        bench.hands.provide(name, parts[0].definition)
    steps = {step: prompt for part in parts for step, prompt in part.steps.items()}
    captures, provenance = Measuring(bench, calibration, steps, operator, force=force).capture(name, {})
    processing = Processing(active=True)  # any gain is for the comparison to judge
    measurements, deviations = [], list[Deviation]()
    for part in parts:
        sweeps = [captures[step] for step in part.steps]
        measurements.append(corrected(calibration, sweeps, name, part.hookup, processing, provenance))
        measurements[-1].announce()
        deviations += _deviations(measurements[-1], part, lowest, highest, tolerance)
    return Verification(
        name=name,
        measurement=measurements[0],
        tolerance=tolerance,
        lowest=lowest,
        highest=highest,
        deviations=tuple(deviations),
    )


def _as_found(part: KnownPart, calibration: Calibration) -> KnownPart:
    home, thru = next(iter(calibration.thru_found.items()))
    steps = {
        step: replace(
            prompt,
            text=f"{prompt.text} Put the end that was on port {Placement.of(home).ports[0]} in the "
            f"calibration on port {prompt.parts[0].ports[0]}.",
        )
        for step, prompt in part.steps.items()
    }
    return replace(part, definition=thru, steps=steps)


def _expected(measurement: Measurement, part: KnownPart, frequency: Real) -> Complex:
    """The known part as a perfect calibration would show it.

    A thru that is not reversed is corrected as if it were symmetric. An adapter need not be, so the waves
    that it gives in front of the far port's load match go through the same correction.
    """
    known, used = part.definition.at(frequency), part.hookup.port_set
    if not measurement.wiring.is_symmetric:
        return known
    near = used.ports.index(used.sources[0])
    calibration, far = measurement.calibration, 1 - near
    terms = cast(TwoPortTerms, calibration.terms_of(used.ports[near], used.ports[far]))
    match = np.interp(frequency, calibration.frequency, terms.load_match)
    passed = known[:, far, near] / (1 - match * known[:, far, far])
    returned = match * passed
    reflected = known[:, near, near] + known[:, near, far] * returned
    s11, s21 = np.array([reflected - passed * returned, passed - reflected * returned]) / (1 - returned**2)
    return np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1)


def _range(part: KnownPart, calibration: Calibration) -> tuple[float, float]:
    frequency, table = calibration.frequency, part.definition
    frequency = frequency[frequency <= (calibration.kit.top_frequency or math.inf)]
    if isinstance(table, Tabulated):
        frequency = frequency[(frequency >= table.frequency[0]) & (frequency <= table.frequency[-1])]
        if not frequency.size:
            raise InputError(
                f"{table.label} covers none of the calibration's frequencies, which run to "
                f"{format_quantity(calibration.bandwidth, 'Hz', 3)}. Verify with another device."
            )
    return float(frequency[0]), float(frequency[-1])


def _deviations(
    measurement: Measurement, part: KnownPart, lowest: float, highest: float, tolerance: float
) -> Iterator[Deviation]:
    inside = (measurement.frequency >= lowest) & (measurement.frequency <= highest)
    frequency, ports = measurement.frequency[inside], part.hookup.port_set.ports
    errors = np.abs(measurement.s[inside] - _expected(measurement, part, frequency))
    bands = np.array_split(np.arange(len(frequency)), min(_BANDS, len(frequency)))
    for parameter in measurement.parameters:
        row, column = (int(digit) - 1 for digit in parameter)
        if ports[column] not in part.hookup.port_set.sources and measurement.wiring.is_symmetric:
            continue  # a copy of the other column
        error, budget = errors[:, row, column], measurement.budget(parameter)
        noise = budget[NOISE][inside]
        reconnection = (
            share * budget[source][inside] for source, share in _RECONNECTION.items() if source in budget
        )
        allowed = tolerance + _COVERAGE * noise + sum(reconnection)
        worst = int(np.argmax(error / allowed))
        yield Deviation(
            parameter=f"{ports[row]}{ports[column]}",
            frequency=float(frequency[worst]),
            error=float(error[worst]),
            allowed=float(allowed[worst]),
            residuals=tuple(
                Residual(
                    lowest=float(frequency[band[0]]),
                    highest=float(frequency[band[-1]]),
                    error=_rms(error[band]),
                    noise=_rms(noise[band]) / CIRCLE_95,
                )
                for band in bands
            ),
        )


def _rms(values: Real) -> float:
    return float(np.sqrt(np.mean(values**2)))
