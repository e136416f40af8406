"""The path through a DUT that carries the data, and the errors that its transmission may have."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.measured import Measured, Pairs, even_grid, found_pairs
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.design.dut import Dut
from ttrecs_daq.errors import InputError

_SIGMA_PER_BOUND = 1 / 1.96
_SKIN_TO_DC = 1 / (2**0.5 - 1)  # a loss that grows as root frequency: from DC to f, over that from f to 2f


@dataclass(frozen=True, eq=False)
class Channel:
    """`transmission` is that of the `parameter`, on an even grid of `frequency` from DC.

    `shapes` (error, frequency) are errors of one real size each, at one standard deviation. `bound` is the
    rms of those whose phase is not known, and `noise` the variance of each point.
    """

    dut: Dut
    parameter: Parameter
    pairs: Pairs
    frequency: Real
    transmission: Complex
    shapes: Complex
    bound: Real
    noise: Real

    @classmethod
    def of(cls, dut: Dut, parameter: str | int | None, pairs: Pairs) -> "Channel":
        """By default the path is S21, or in a four-port Sdd21."""
        if dut.table.ports == 1:
            raise InputError(f"{dut.name} is a one-port. An eye needs a path through the DUT.")
        dut.require_sweep("an eye")
        measurement, wanted = dut.measurement, None if parameter is None else Parameter(parameter)
        if measurement and pairs:
            measurement = _with_pairs(measurement, pairs)
        pairs = measurement.processing.pairs if measurement else pairs
        name = wanted or Parameter("dd21" if pairs or dut.table.ports == 4 else "21")
        if name.row == name.column:
            raise InputError(f"S{name} comes back to its own end. An eye needs a path through, like S21.")
        if not wanted and dut.table.ports == 3:
            raise InputError(f"{dut.name} is a three-port. Name the path, like --parameter S31.")
        if name.modes and (dut.table.ports != 4 or len(pairs) == 1):
            raise InputError(
                f"S{name} needs both ends of a pair, on four ports. For a single line of {dut.name}, name "
                "its path, like --parameter S21."
            )
        if name.modes and not pairs:
            pairs = _found_pairs(dut)
            measurement = measurement and _with_pairs(measurement, pairs)
        pairs = pairs if name.modes else ()
        if measurement:
            return _measured(replace(dut, measurement=measurement), measurement, name, pairs)
        return _tabulated(dut, name, pairs)

    def up_to(self, top: float) -> "Channel":
        kept = self.frequency <= top
        names = "frequency", "transmission", "shapes", "bound", "noise"
        return replace(self, **{name: getattr(self, name)[..., kept] for name in names})

    def drawn_errors(self, count: int, random: np.random.Generator) -> Complex:
        """Errors that the transmission might have, as (draw, frequency), with their correlations."""
        errors = random.standard_normal((count, len(self.shapes))) @ self.shapes
        # An error of unknown phase does most harm if it arrives with the signal.
        along = self.bound * np.exp(1j * np.angle(self.transmission))
        errors += np.outer(random.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2), along)
        return np.asarray(errors + self.drawn_noise(count, random))

    def drawn_noise(self, count: int, random: np.random.Generator) -> Complex:
        """A record fills half of the period of its spectrum, and so does its noise."""
        bins = len(self.frequency)
        white = fft.rfft(random.standard_normal((count, bins)), 2 * bins)[:, :bins]
        return np.asarray(white * np.sqrt(self.noise / bins))


def _with_pairs(measurement: Measurement, pairs: Pairs) -> Measurement:
    return replace(measurement, processing=replace(measurement.processing, pairs=pairs), quiet=True)


def _found_pairs(dut: Dut) -> Pairs:
    if not np.isfinite(dut.table.s).all():
        raise InputError(
            f"Name the pairs of {dut.name}, like --pairs 1,2:3,4, or a path, like --parameter S31."
        )
    ports = dut.measurement.port_numbers if dut.measurement else (1, 2, 3, 4)
    try:
        return tuple((ports[first - 1], ports[second - 1]) for first, second in found_pairs(dut.table))
    except InputError as error:
        raise InputError(f"{error} Name the path, like --parameter S31.") from error


def _measured(dut: Dut, measurement: Measurement, name: Parameter, pairs: Pairs) -> Channel:
    frequency = dut.table.frequency
    (response, index), bins = measurement._place(name), len(frequency)
    budget = response.budget
    # The change of a port's match is among the shapes.
    bounds = [rms[index] for source, rms in budget.bounds.items() if source != sources.MATCH_CHANGE]
    bound, noise = np.linalg.norm(bounds, axis=0)[:bins], budget.undenoised[index][:bins]
    shapes = budget.shapes(index)[:, :bins]
    return Channel(dut, name, pairs, frequency, response.s[index][:bins], shapes, bound, noise)


def _tabulated(dut: Dut, name: Parameter, pairs: Pairs) -> Channel:
    table = dut.table
    if pairs:
        replace(Measured.of(table), pairs=pairs).in_pair_order()  # refuses pairs that do not fit the lines
    if max(name.row, name.column) > (len(pairs) or table.ports):
        raise InputError(f"{dut.name} has no S{name}.")
    weights = np.zeros((table.ports, table.ports))
    for term, weight in name.weights(pairs).items():
        weights[term.row - 1, term.column - 1] = weight
    frequency, first = even_grid(table, table.frequency[-1]), table.frequency[0]
    transmission = np.tensordot(table.at(frequency), weights)
    # Below its first row the table is held level, where a line's loss would go on falling.
    sizes = np.abs(np.tensordot(table.at(np.array([first, 2 * first])), weights))
    falling = np.sqrt(frequency / (first or 1.0)).clip(max=1) if first else np.ones(len(frequency))
    unseen = _SKIN_TO_DC * np.ptp(sizes) * (1 - falling) * np.exp(1j * np.angle(transmission))
    between = np.tensordot(table.interpolation_radius(frequency), np.abs(weights)) * _SIGMA_PER_BOUND
    shapes = _SIGMA_PER_BOUND * unseen[None]
    return Channel(dut, name, pairs, frequency, transmission, shapes, np.zeros(len(frequency)), between**2)
