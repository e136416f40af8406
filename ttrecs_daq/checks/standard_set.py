"""The scale that one port's standards give each other: the step, a full reflection and which way is up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.mismatch import as_if_matched
from ttrecs_daq.checks.step_response import LEAST_ECHO, LEAST_INCIDENT, MOST_ECHO, StepResponse
from ttrecs_daq.correction.capture import record_name
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.units import format_quantity

FULL = 0.7  # from here on a reflection is called a short or an open: beyond 9 or 280 ohm
CONNECTED = 0.07  # of the step, at another port: no scope leaks as much (23 dB)
LOPSIDED = 0.15  # of a full reflection: more is no slight mismatch of the source
CLEAR_RISES = 8  # from the step to its reflection: then nothing gets through in the first three
CLEAR_REFLECTION = 0.25  # of a full one: a short or an open behind 6 dB still shows its sign
LEAST_THRU = 0.78  # of the step, 2.2 dB: a 3 dB pad passes less, with unequal cables and channel gains too
FIRED = 0.5  # of a port's step, at the time of its edge: midway between on and off
_NO_STEP = 0.1  # of another record's swing: no more than an edge's crosstalk
_SAME_EDGE = 3  # rise times: more than any drift, less than the way through a cable
_SAME_HEIGHT = 1.3  # from the smallest incident edge: more has an open's reflection in it
_PLAIN_ECHO = 0.35  # of the step: less may be the second stair of one edge that has passed a fixture


class StandardSet:
    """The standards' captures while one `port` fires, any of which may be of the wrong thing.

    They go by the kit's names, and `thrus` by those of their captures. `expected` holds the kit's
    reflections at DC, and `volts` how far each record ends from where a perfect load's would. `stepless`
    says what is wrong with the captures that cannot be put on that scale. `full` (V) and `polarity` are 0
    as long as they are not known. The step is `merged` with the reflections if the reference plane lies
    at the sampler: the short's record is then flat.
    """

    def __init__(self, excitations: Mapping[str, Excitation], kit: Kit) -> None:
        excitations, self.source_match = as_if_matched(excitations)
        self.excitations = excitations
        self.kit, self.port = kit, next(iter(excitations.values())).port
        self.thrus = [name for name, excitation in excitations.items() if excitation.target]
        self.expected = {
            name: float(kit.reflects[name].at(np.zeros(1))[0, 0, 0].real) if name in kit.reflects else 0.0
            for name in excitations
        }
        self.reflective = [name for name in excitations if abs(self.expected[name]) > FULL]
        self.step = _incident_step(list(excitations.values()), bool(self.reflective))
        self._centre = None if self.step else _centre(excitations)
        self.merged = self._centre is not None and abs(self._centre) > FULL * _half_range(excitations)
        self.stepless = {name: fault for name in excitations if (fault := self._step_fault(name))}
        changes = {name: excitations[name].tdr.change for name in excitations if name not in self.stepless}
        matched = self._matched_level(changes)
        self.volts = {name: change - matched for name, change in changes.items()}
        self.full = self._full_reflection()
        self.polarity = self._step_polarity()

    @property
    def height(self) -> float:
        """Of the step, or of a full reflection if the step is off screen; 0 if neither is known yet."""
        return abs(self.step.height) if self.step else self.full

    @cached_property
    def plane(self) -> float | None:
        """The sample at which the first reflection arrives, if there is one."""
        strong = [name for name in self.volts if abs(self.reflection(name)) > FULL]
        return min((edge.middle for name in strong if (edge := self.arrival(name))), default=None)

    def reflection(self, name: str) -> float:
        """At DC, as far as it can be told without the error terms."""
        scale = self.full or self.height
        return self.volts[name] * (self.polarity or 1.0) / scale if scale else 0.0

    def passed(self, name: str, port: int | None = None) -> float:
        """The share of the step that reaches `port`, beyond what does so past a short or an open.

        By default that is a thru's far end, or else the port that is reached best.
        """
        excitation = self.excitations[name]
        port = port or excitation.far_port
        if port is None or not (step := excitation.trace(port).step):
            return 0.0
        blocked = [
            self.excitations[other]
            for other in self.volts
            if other != name and abs(self.reflection(other)) > FULL
        ]
        leakage = [other.trace(port).step for other in blocked if port in other.far_ports]
        scale = self.height or max(abs(step), excitation.tdr.swing)
        return abs(step - min(leakage, key=abs, default=0.0)) / scale

    def arrival(self, name: str) -> Edge | None:
        """The edge of a standard's reflection."""
        trace = self.excitations[name].tdr
        if self.step is None and not self.merged:
            return Edge.of(trace.volts)
        if trace.echo is None and "load" in self.volts:  # too slow or too early to stand apart from the step
            return Edge.of(trace.volts - self.excitations["load"].tdr.volts)
        return trace.echo

    def _step_fault(self, name: str) -> str | None:
        excitation = self.excitations[name]
        if self.step:
            return step_fault(excitation, self.step)
        if name not in self.thrus and self._only_tdt_moves(excitation):
            return (
                f"Only the {record_name((excitation.far_port or 0, self.port))} has a step: the channels are "
                "swapped, or this looks like a thru."
            )
        if name in self.reflective and not (excitation.tdr.edge or excitation.transmitted or self.merged):
            return (
                f"There is no step in the {record_name((self.port, self.port))}. Check the step, the trigger "
                "and the channel, that the window holds the edges, and that this is not a load."
            )
        return None

    def _only_tdt_moves(self, excitation: Excitation) -> bool:
        tdt = excitation.tdt
        if tdt is None or tdt.edge is None or _NO_STEP * tdt.swing < excitation.tdr.swing:
            return False
        return not any(self.excitations[name].tdr.swing > tdt.swing / 2 for name in self.reflective)

    def _matched_level(self, changes: Mapping[str, float]) -> float:
        if self._centre is not None:
            return self._centre
        if {"short", "open"} <= set(self.reflective) and {"short", "open", "load"} <= changes.keys():
            middle = (changes["short"] + changes["open"]) / 2
            if abs(changes["load"] - middle) < LOPSIDED * abs(changes["open"] - middle):
                return middle  # however a fixture has distorted the step
        return self.step.height if self.step else self._level_ahead(changes)

    def _level_ahead(self, changes: Mapping[str, float]) -> float:
        """Off screen, the records' first level, unless they start inside a fixture and settle after it."""
        traces = [self.excitations[name].tdr for name in self.reflective if name in changes]
        if not traces:
            return 0.0
        plane = Edge.of(traces[0].volts).middle
        ahead = traces[0].level(plane / 2, plane)
        matched = [change for name, change in changes.items() if name not in self.reflective]
        guess = np.mean(matched or list(changes.values()))
        return ahead if abs(ahead - guess) < abs(guess) else 0.0

    def _full_reflection(self) -> float:
        """The largest that is seen, as cables and splitters take their share."""
        largest = max(map(abs, self.volts.values()), default=0.0)
        meant = [abs(self.volts[name]) for name in self.reflective if name in self.volts]
        if not meant:
            return 0.0
        if self.step is None:
            passed = max(abs(excitation.transmitted) for excitation in self.excitations.values())
            return largest if largest > CLEAR_REFLECTION * passed else passed
        return largest if max(meant) > max(largest / 2, LEAST_ECHO * abs(self.step.height)) else 0.0

    def _step_polarity(self) -> float:
        """Off screen, the thru tells it, or else the standards' names do, if they agree."""
        if self.step:
            return float(np.sign(self.step.height))
        if self.merged and self._centre:
            return float(np.sign(self._centre))
        passed = max((self.excitations[name].transmitted for name in self.volts), key=abs, default=0.0)
        if abs(passed) > CONNECTED * self.full:
            return float(np.sign(passed))
        votes = [
            np.sign(volts * self.expected[name])
            for name, volts in self.volts.items()
            if name in self.reflective and abs(volts) > CLEAR_REFLECTION * self.full
        ]
        return float(np.sign(sum(votes)))


def step_fault(excitation: Excitation, step: Edge) -> str | None:
    """What is wrong with a capture that does not start with the step as the others do."""
    tdr, own_record = excitation.tdr, record_name((excitation.port, excitation.port))

    def lateness(port: int) -> float:
        trace = tdr if port == excitation.port else excitation.trace(port)
        return abs(trace.edge.middle - step.middle) if trace.edge and trace.has(step.height) else np.inf

    near = _SAME_EDGE * step.rise
    if lateness(excitation.port) > near and excitation.far_ports:
        port = min(excitation.far_ports, key=lateness)
        if lateness(port) < min(near, lateness(excitation.port) - near):
            return swapped(excitation.port, port)
    if tdr.edge is None or tdr.swing < _NO_STEP * abs(step.height):
        return f"There is no step in the {own_record}. Check the step, the trigger and the channel."
    if not (tdr.has(step.height) or tdr.is_cut_short(step.height) or _climbs_from(tdr, step)):
        seen, wanted = (format_quantity(edge.height, "V", 3) for edge in (tdr.edge, step))
        return f"The step is {seen} here and {wanted} in the other captures. Use the same settings for all."
    return None


def _climbs_from(trace: StepResponse, step: Edge) -> bool:
    """Behind a source of high impedance an open climbs so far that the step is not its first large edge."""
    return trace.swing > 3 * abs(step.height) and abs(step.move_in(trace.volts) - 1) < LOPSIDED


def swapped(firing: int, port: int) -> str:
    return (
        f"The incident step is in the record of port {port}, not of port {firing}: the channels are swapped, "
        "the columns are mislabelled, or the wrong step fired."
    )


def _centre(excitations: Mapping[str, Excitation]) -> float | None:
    """The level midway between the extremes, if a record ends there as a load's would, whatever its name."""
    traces = [excitation.tdr for excitation in excitations.values()]
    if not {"short", "open", "load"} <= excitations.keys() or sum(bool(trace.edge) for trace in traces) < 2:
        return None
    low, *between, high = sorted(trace.change for trace in traces)
    centre = (low + high) / 2
    return centre if any(abs(level - centre) < LOPSIDED * (high - centre) for level in between) else None


def _half_range(excitations: Mapping[str, Excitation]) -> float:
    return float(np.ptp([excitation.tdr.change for excitation in excitations.values()])) / 2


def _incident_step(excitations: Sequence[Excitation], reflective: bool) -> Edge | None:
    """The incident edge that the captures share, or None if it is off screen or might be.

    `reflective` says whether any of the captures is meant to show a full reflection.
    """
    traces = [excitation.tdr for excitation in excitations]
    least = LEAST_INCIDENT * max(trace.swing for trace in traces)
    edges = [trace.incident for trace in traces if trace.incident and abs(trace.incident.height) >= least]
    if not edges:
        return None
    edges.sort(key=lambda edge: abs(edge.height))
    step = max(edges, key=lambda edge: sum(trace.has(edge.height) for trace in traces))
    sharing = [excitation for excitation in excitations if excitation.tdr.has(step.height)]
    if sum(trace.has(-step.height) for trace in traces) >= len(sharing):
        return None  # the reflections of a short and an open
    contradicted = any(
        excitation.tdr.echo and excitation.transmitted / step.height < -MOST_ECHO for excitation in sharing
    )
    raised = any(abs(excitation.tdr.first) > _NO_STEP * abs(step.height) for excitation in sharing)
    if raised and (contradicted or not reflective):
        return None  # a fixture's dip on top of the step looks like a small step and a short
    if not _is_incident(step, sharing, len(excitations) - len(sharing)):
        return None
    alike = sorted(
        (edge for edge in edges if 1 <= edge.height / step.height < _SAME_HEIGHT),
        key=lambda edge: edge.middle,
    )
    return replace(alike[(len(alike) - 1) // 2], height=float(np.median([edge.height for edge in alike])))


def _is_incident(step: Edge, sharing: Sequence[Excitation], without: int) -> bool:
    """One edge alone is the step into a load, or else the reflection of a step that is off screen."""
    traces = [excitation.tdr for excitation in sharing]
    if 2 * sum(trace.incident is None for trace in traces) >= len(traces):
        return False  # what follows the edge is too large for it to be the step
    echoes = [trace.echo.height / step.height for trace in traces if trace.echo and trace.incident]
    if any(echo < -_PLAIN_ECHO or (echo > _PLAIN_ECHO and len(sharing) > without) for echo in echoes):
        return True
    parting = np.ptp([trace.change for trace in traces]) > LEAST_ECHO * abs(step.height)
    # No standard both reflects and passes as much as that.
    passed = [excitation.transmitted / step.height for excitation in sharing]
    is_thru = any(share > 0.5 and (len(sharing) > 1 or share < _SAME_HEIGHT) for share in passed)
    return not without and (
        bool(echoes and parting)
        or len(sharing) > 2
        or is_thru
        or all(trace.starts_from_rest() for trace in traces)
    )
