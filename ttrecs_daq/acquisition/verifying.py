"""Whether a calibration still holds: a known device, measured again."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.calibrating import standard_prompt
from ttrecs_daq.acquisition.measuring import Measuring, as_calibration, device_steps
from ttrecs_daq.acquisition.operators import Operator, Prompt
from ttrecs_daq.correction.arrays import Complex, element
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import Kit, Reflect, Thru
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.response import Kind
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.units import format_quantity

TOLERANCE = 0.02  # 0.17 dB and 1.1 degrees on a thru, 34 dB of return loss on a load

# One bin in twenty lies outside its 95 % circle by chance, and none of thousands may fail. As the radius
# is itself an estimate, twice it is still passed now and then.
_COVERAGE = 3


@dataclass(frozen=True, kw_only=True)
class Deviation:
    """One S-parameter at the frequency where its `error`, |measured - known|, is the most of `allowed`."""

    parameter: str
    frequency: float
    error: float
    allowed: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Verification:
    """Compared from `lowest` to `highest` (Hz). Allowed is `tolerance` plus 3 times the uncertainty."""

    measurement: Measurement
    tolerance: float
    lowest: float
    highest: float
    deviations: tuple[Deviation, ...]

    @property
    def holds(self) -> bool:
        return all(own.error <= own.allowed for own in self.deviations)


@dataclass(frozen=True, eq=False)
class KnownPart:
    """A standard or a check device, and how it is measured."""

    name: str
    definition: Reflect | Thru
    kind: Kind
    steps: dict[str, Prompt]

    @classmethod
    def named(cls, against: str | Path | None, kit: Kit, ports: int, quick: bool) -> "KnownPart":
        """By default the thru, which tries both ports, or the short where the model does not cover it."""
        standards = kit.standards
        name = str(against or ("thru" if ports == 2 and not quick else "short"))
        if name in standards:
            kind: Kind = "symmetric" if name == "thru" else "one-port"
            part = cls(name, standards[name], kind, {"forward": standard_prompt(kit, name)})
        elif Path(name).exists():
            part = cls._check_device(Path(name))
        else:
            known = ", ".join(standards)
            raise InputError(f"{name} is neither a Touchstone file nor one of the kit's standards ({known}).")
        if part.kind != "one-port" and ports == 1:
            raise InputError(
                f"{name} is a two-port, and the calibration has one port. Check with a one-port."
            )
        return part

    @classmethod
    def _check_device(cls, path: Path) -> "KnownPart":
        table = read_touchstone(path)
        if table.ports > 2:
            raise InputError(f"{path} describes a {table.ports}-port. A check device has one port or two.")
        kind: Kind = "one-port" if table.ports == 1 else "two-port"
        return cls(path.stem, table, kind, device_steps(path.stem, kind))


def verify(
    bench: Bench,
    calibration: Calibration | str | Path,
    operator: Operator | None = None,
    *,
    against: str | Path | None = None,
    tolerance: float = TOLERANCE,
    force: bool = False,
) -> Verification:
    """Measures `against`, a standard of the kit or a check device's Touchstone file, and compares the two.

    The default is the thru, or the short for a one-port or quick calibration.
    """
    if not 0 < tolerance < math.inf:
        raise InputError(f"The tolerance must be above zero, not {tolerance:g}.")
    calibration = as_calibration(calibration)
    part = KnownPart.named(against, calibration.kit, calibration.ports, calibration.model == "quick")
    inside = np.ones(len(calibration.frequency), dtype=bool)
    if isinstance(part.definition, Tabulated):
        inside = _covered(part.definition, calibration)
        if bench.hands:
            bench.hands.provide(part.name, part.definition)

    guide = Measuring(bench, calibration, part.steps, operator, None, force)
    measurement = guide.measure(part.name, part.kind, Processing())
    bins = np.flatnonzero(inside)
    frequency = measurement.frequency[bins]
    return Verification(
        measurement=measurement,
        tolerance=tolerance,
        lowest=float(frequency[0]),
        highest=float(frequency[-1]),
        deviations=_deviations(measurement, bins, part.definition.at(frequency), tolerance),
    )


def _covered(table: Tabulated, calibration: Calibration) -> np.typing.NDArray[np.bool_]:
    frequency = calibration.frequency
    inside = (frequency >= table.frequency[0]) & (frequency <= table.frequency[-1])
    if not inside.any():
        raise InputError(
            f"{table.label} covers none of the calibration's frequencies, which run to "
            f"{format_quantity(calibration.bandwidth, 'Hz', 3)}. Verify with another device."
        )
    return np.asarray(inside)


def _deviations(
    measurement: Measurement, bins: np.typing.NDArray[np.intp], known: Complex, tolerance: float
) -> tuple[Deviation, ...]:
    error = np.abs(measurement.s[bins] - known)
    allowed = tolerance + _COVERAGE * measurement.uncertainty[bins]
    measured = ("11", "21") if measurement.kind == "symmetric" else measurement.parameters
    found = []
    for parameter in measured:
        index = element(parameter)
        worst = int(np.argmax(error[index] / allowed[index]))
        found.append(
            Deviation(
                parameter=parameter,
                frequency=float(measurement.frequency[bins[worst]]),
                error=float(error[index][worst]),
                allowed=float(allowed[index][worst]),
            )
        )
    return tuple(found)
