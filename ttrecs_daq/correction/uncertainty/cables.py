"""What the cables' movement adds to the uncertainty of the standards, and what a user can do about it."""

from collections.abc import Collection

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.models.cables import CableParts
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.ports import RouteTerms, Terms
from ttrecs_daq.correction.records.standard_records import StandardRecords
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.tolerances import Disturbance, StandardNetworks
from ttrecs_daq.units import listed


def cable_disturbance(
    standards: StandardNetworks, terms: Terms, parts: CableParts, name: str, port: int, delay: float
) -> Disturbance:
    """The change of a standard's records if one cable has a small `delay` (s) that was not undone."""
    ports = Placement.of(name).ports
    error: dict[tuple[str, Route], Complex] = {}
    for firing in set(ports) & set(parts.far):
        slopes = parts.slopes([(receiving, firing) for receiving in ports], port, delay)
        moved = {route: RouteTerms(*map(np.add, terms[route], slope)) for route, slope in slopes.items()}
        usual, now = standards.seen(name, firing, terms), standards.seen(name, firing, {**terms, **moved})
        error |= {(name, route): now[route] - usual[route] for route in usual}
    return error


def cable_advice(records: StandardRecords, ports: Collection[int], is_stated: bool) -> str | None:
    """How to lessen what the cables of these ports leave. None if each has an echo to be followed by."""
    without_echo = [
        port for port in ports if port in records.trackers and not records.trackers[port].has_echo
    ]
    without_step = [port for port in ports if port not in records.trackers]
    if without_echo:
        return (
            f"Put an adapter of about 100 ps (3 cm) at the end of the cable of port {listed(without_echo)}, "
            "and calibrate behind it: the cable's movement is then seen in its connector's echo, and removed."
        )
    if not without_step:
        return None
    state = "Measure it with ttrecs repeatability, and state the kit's cable tolerance."
    return (
        f"The cable of port {listed(without_step)} has no step to follow its movement with. "
        f"{sources.REMEDIES[sources.CABLES] if is_stated else state}"
    )
