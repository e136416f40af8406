"""The ways in which a DUT can be on a calibration's ports, and the parameters that are shown together."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.errors import InputError
from ttrecs_daq.live.commands import Dut

_COUNTS = ("One", "Two", "Three", "Four")
_MODES = {"dd": "Differential", "cc": "Common"}


def hookup_of(dut: Dut, calibrated: PortSet) -> Hookup:
    return Hookup.of(calibrated, dut.ports, dut.pairs, symmetric=dut.symmetric)


def choices(calibrated: PortSet) -> list[dict[str, Any]]:
    """Those that can be measured, the one with the most ports first."""
    offered = []
    for dut in _candidates(calibrated):
        with suppress(InputError):
            hookup_of(dut, calibrated)
            offered.append(described(dut))
    return offered


def described(dut: Dut) -> dict[str, Any]:
    ports = dut.ports or ()
    label = f"{_COUNTS[len(ports) - 1]}-port {','.join(map(str, ports))}"
    if dut.pairs:
        label = "Pair " + " to ".join(f"{positive},{negative}" for positive, negative in dut.pairs)
    if dut.symmetric:
        label = label.replace("Two-port", "Symmetric")
    return {"dut": dut.model_dump(), "label": label, "group": "Differential" if dut.pairs else "Single-ended"}


def _candidates(calibrated: PortSet) -> Iterator[Dut]:
    ports = calibrated.ports
    for count in range(len(ports), 0, -1):
        for chosen in combinations(ports, count):
            yield Dut(ports=chosen)
            if count == 2 and len(calibrated.firing(chosen)) == 1:
                yield Dut(ports=chosen, symmetric=True)
    for first, second in combinations(ports, 2):
        if len(ports) == 4 and first == ports[0]:
            third, fourth = (port for port in ports if port not in (first, second))
            yield Dut(ports=ports, pairs=((first, second), (third, fourth)))
            yield Dut(ports=ports, pairs=((first, second), (fourth, third)))
    for pair in combinations(ports, 2):
        yield Dut(ports=pair, pairs=(pair,))


def drives(measurement: Measurement) -> dict[str, str]:
    """What a step can be put into, each by the name of its reflection and with its label."""
    names = filter(is_reflection, (*measurement.mixed_parameters, *measurement.parameters))
    if measurement.wiring.is_symmetric:  # the far end is a copy
        names = filter(lambda name: name != "22", names)
    return {name: _drive_label(name, measurement) for name in names}


def column(measurement: Measurement, drive: str) -> list[str]:
    """The parameters of all that a step into `drive` gives, its own reflection first."""
    known = measurement.parameters if drive.isdigit() else measurement.mixed_parameters
    others = (name for name in known if Parameter(name).input_reflection == drive)
    if measurement.wiring.is_symmetric and not drive.isdigit():  # which converts no mode, by assumption
        return [drive]
    return list(dict.fromkeys([drive, *others]))


def _drive_label(name: str, measurement: Measurement) -> str:
    if name.isdigit():
        port = measurement.port_numbers[Parameter(name).row - 1]
        return f"Port {port}" if port == Parameter(name).row else f"Port {port} (DUT's {Parameter(name).row})"
    positive, negative = measurement.processing.pairs[Parameter(name).column - 1]
    return f"{_MODES[Parameter(name).modes]} {positive},{negative}"
