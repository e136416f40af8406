"""Which S-parameters belong together, so that no chart has more than four of them."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode, is_reflection
from ttrecs_daq.correction.readouts import pairs_of
from ttrecs_daq.correction.views.mixed_mode import MODES

Pair = tuple[int, int]
"""Two of the DUT's ports, counted from 1, with the positive line first."""

CROSSTALK = {"near": "Near-end crosstalk", "far": "Far-end crosstalk"}


class Family(NamedTuple):
    title: str
    names: tuple[str, ...]


def place_of(reflection: str) -> str:
    return f"{'pair' if is_mixed_mode(reflection) else 'port'} {Parameter(reflection).column}"


def impedance_title(reflection: str) -> str:
    mode = MODES.get(Parameter(reflection).modes)
    kind = f"{mode.capitalize()} impedance" if mode else "Impedance"
    return f"{kind} from {place_of(reflection)}"


def lower_band(measurement: Measurement) -> np.typing.NDArray[np.bool_]:
    """To half the usable bandwidth. Far above that the uncertainty would set every worst case."""
    return measurement.frequency <= max(measurement.bandwidth / 2, measurement.frequency[1])


def main_reflection(measurement: Measurement) -> str:
    """That of the first pair that was driven, or else of the first port."""
    return next(filter(is_reflection, measurement.mixed_parameters or measurement.parameters))


def along_pair(measurement: Measurement, modes: str) -> str:
    """From the first driven pair to the other one, like `dd21`. With a single pair, back to itself."""
    near = Parameter(main_reflection(measurement)).column
    return f"{modes}{near % len(measurement.processing.pairs) + 1}{near}"


def main_transmission(measurement: Measurement) -> str | None:
    """From pair to pair, or else the strongest path from the first port that does not cross a pair."""
    if len(measurement.processing.pairs) > 1:
        return along_pair(measurement, "dd")
    names = list(map(Parameter, measurement.parameters))
    paths = [
        name
        for name in names
        if name.column == names[0].column != name.row and name not in measurement.crosstalk.values()
    ]
    return max(paths, key=lambda name: _strength(measurement, name), default=None)


def main_parameters(measurement: Measurement) -> list[str]:
    return list(filter(None, [main_reflection(measurement), main_transmission(measurement)]))


def assumed(measurement: Measurement) -> set[str]:
    """The parameters that are copies, or zero, only because the DUT is said to be symmetric."""
    if not measurement.wiring.is_symmetric:
        return set()
    sources = measurement.sweeps["forward"][0].sources
    fired = {number for number, port in enumerate(measurement.port_numbers, 1) if port in sources}
    names = {name for name in measurement.parameters if Parameter(name).column not in fired}
    for name in map(Parameter, measurement.mixed_parameters):
        lines = len(fired & set(pairs_of(measurement)[name.column - 1]))
        if lines == 0 or (lines == 1 and name.mode_in != name.mode_out):
            names.add(name)
    return names


def mixed_families(known: Sequence[str]) -> list[Family]:
    families = {
        "Differential reflection": ("dd11", "dd22"),
        "Differential transmission": ("dd21", "dd12"),
        "Differential to common conversion": ("cd21", "cd11", "cd12", "cd22"),
        "Common to differential conversion": ("dc21", "dc11", "dc12", "dc22"),
        "Common reflection": ("cc11", "cc22"),
        "Common transmission": ("cc21", "cc12"),
    }
    return _of_known([Family(*family) for family in families.items()], known)


def single_ended_families(measurement: Measurement, known: Sequence[str]) -> list[Family]:
    """The reflections, then the transmissions from the strongest on.

    The six paths of a four-port fall into three families, each of two paths that have no port in common.
    """
    ports = range(1, measurement.ports + 1)
    families = []
    for path in combinations(ports, 2):
        others = tuple(port for port in ports if port not in path)
        if len(others) < 2 or path[0] == 1:
            paths = [path, others] if len(others) == 2 else [path]
            names = tuple(f"{b}{a}" for a, b in paths) + tuple(f"{a}{b}" for a, b in paths)
            families.append(Family(_paths_title(measurement, paths, names), names))
    families = _of_known(families, known)
    families.sort(key=lambda family: -_strength(measurement, family.names[0]))
    reflections = tuple(name for name in measurement.parameters if is_reflection(name))
    return _of_known([Family("Reflection", reflections)], known) + families


def _strength(measurement: Measurement, name: str) -> float:
    """Every octave counts alike: high up, the far-end crosstalk of a long line can outdo the line itself."""
    size = np.abs(measurement.parameter(name)[lower_band(measurement)])
    return float(np.sum(size / np.arange(1, len(size) + 1)))


def _paths_title(measurement: Measurement, paths: Sequence[Sequence[int]], names: Sequence[str]) -> str:
    for end, name in measurement.crosstalk.items():
        if name in names:
            return CROSSTALK[end]
    if measurement.ports == 2:
        return "Transmission"
    return "Transmission " + " and ".join(f"{a}\N{EN DASH}{b}" for a, b in paths)


def _of_known(families: Sequence[Family], known: Sequence[str]) -> list[Family]:
    kept = (Family(title, tuple(name for name in names if name in known)) for title, names in families)
    return [family for family in kept if family.names]
