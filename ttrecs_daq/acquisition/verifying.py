"""How good a calibration is, and whether it still holds: a known part, measured again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.known_parts import KnownPart, known_parts
from ttrecs_daq.acquisition.measuring import Measuring
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.uncertainty.sources import CONNECTORS, NOISE
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import as_calibration
from ttrecs_daq.units import format_quantity

TOLERANCE = 0.02  # 0.17 dB and 1.1 degrees on a thru, 34 dB of return loss on a load

# One point in twenty lies outside its 95 % circle by chance, and none of thousands may fail. As the radius
# is itself an estimate, twice it is still passed now and then.
_COVERAGE = 3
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

    Allowed is `tolerance`, plus 3 times the noise's 95 % radius, plus the connectors' repeatability. The
    kit's and the time base's uncertainty excuse nothing: a standard's errors cancel when it is measured
    again, and a check device is there to show them.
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
    """Measures `against`, a standard of the kit or a check device's Touchstone file, and compares the two.

    The default is the thru, or the short for a one-port or quick calibration. A standard tries all `ports`.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance must be above zero, not {tolerance:g}.")
    calibration = as_calibration(calibration)
    parts = known_parts(
        against, calibration.kit, PortSet.of(calibration).select(ports), calibration.model == "quick"
    )
    if calibration.thru_found:  # the kit does not define the thru, so the calibration has to
        thru = next(iter(calibration.thru_found.values()))
        parts = [
            replace(part, definition=thru) if part.definition is calibration.kit.thru else part
            for part in parts
        ]
    lowest, highest = _range(parts[0], calibration)
    measurements, deviations = [], list[Deviation]()
    for part in parts:
        if (
            bench.hands
            and isinstance(part.definition, Tabulated)
            and part.name == part.steps["forward"].parts[0].name
        ):
            bench.hands.provide(part.name, part.definition)
        guide = Measuring(bench, calibration, part.hookup.port_set, part.steps, operator, force=force)
        measurements.append(guide.measure(part.name, part.hookup.kind, Processing()))
        deviations += _deviations(measurements[-1], part, lowest, highest, tolerance)
    return Verification(
        name=parts[0].steps["forward"].parts[0].name,
        measurement=measurements[0],
        tolerance=tolerance,
        lowest=lowest,
        highest=highest,
        deviations=tuple(deviations),
    )


def _range(part: KnownPart, calibration: Calibration) -> tuple[float, float]:
    frequency, table = calibration.frequency, part.definition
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
    errors = np.abs(measurement.s[inside] - part.definition.at(frequency))
    bands = np.array_split(np.arange(len(frequency)), min(_BANDS, len(frequency)))
    for parameter in ("11", "21") if measurement.kind == "symmetric" else measurement.parameters:
        row, column = (int(digit) - 1 for digit in parameter)
        error, budget = errors[:, row, column], measurement.budget(parameter)
        noise = budget[NOISE][inside]
        allowed = tolerance + _COVERAGE * noise + (budget[CONNECTORS][inside] if CONNECTORS in budget else 0)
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
