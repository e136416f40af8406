"""Taking a mismatched source's echoes out of the standards' records.

Behind a 100 ohm source an open settles at three times the step, and a short at nothing. But until a
reflection has been to the source and back to the reference plane, each record is in proportion to its
standard's reflection, whatever the source. So the standards are judged on that stretch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.step_response import MOST_ECHO, StepResponse
from ttrecs_daq.correction.records.landmarks import Edge, without_spikes
from ttrecs_daq.correction.records.noise import Noise

_MISMATCHED = 0.08  # the source's reflection, of 59 or 43 ohm: with less, the settled levels will do
_LEAST_REFLECTION = 0.1  # of the step: a full one behind 10 dB
_ALSO_FULL = 0.7  # of the largest reflection: a short and an open differ by less, and a 3 dB pad takes more
_LONE_REFLECTION = 0.55  # of the step: more than a fixture of 15 to 170 ohm returns
_PLATEAU = 0.25  # of the step, by which it may ring and droop on the way to the reference plane
_LEAST_ROUND_TRIP = 2.0  # rise times: an edge has to be over before the next begins
_LEAST_KEPT = 0.45  # of its first reflection; a short or an open settles at more than half on any source


@dataclass(frozen=True)
class _Stairs:
    """The incident step, a sample between it and its reflection, and the last before the source's echo."""

    step: Edge
    plateau: int
    until: int

    def reflection(self, trace: StepResponse) -> float:
        """In volts."""
        return trace.level(self.until - self.step.rise / 2, self.until) - self.incident(trace)

    def incident(self, trace: StepResponse) -> float:
        return trace.level(self.plateau - self.step.rise / 4, self.plateau + self.step.rise / 4)

    def settled(self, trace: StepResponse) -> float:
        return trace.change - self.incident(trace)

    def echo(self, trace: StepResponse) -> float:
        """The largest later edge (V). Cable loss creeps too slowly to count, and a connector is too brief."""
        width = 2 * int(self.step.rise) + 2
        later = uniform_filter1d(trace.volts, width, mode="nearest")[self.until - width // 2 :]
        return float(np.abs(later[2 * width :] - later[: -2 * width]).max(initial=0.0))


def as_if_matched(excitations: Mapping[str, Excitation]) -> tuple[Mapping[str, Excitation], float]:
    """The excitations as a source that matches the cable would give them, and the source's reflection.

    They are unchanged, and the reflection is 0, unless the source's echo shows in them.
    """
    traces = [excitation.tdr for excitation in excitations.values()]
    stairs = _stairs(traces)
    if stairs is None:
        return excitations, 0.0
    largest = max(abs(stairs.reflection(trace)) for trace in traces)
    full = [trace for trace in traces if abs(stairs.reflection(trace)) > _ALSO_FULL * largest]
    height = stairs.step.height
    if largest < _LEAST_REFLECTION * abs(height) or min(map(stairs.echo, full)) < _MISMATCHED * largest:
        return excitations, 0.0
    # The source's mismatch scales every reflection too, but leaves a short at 0 V in the end.
    short = min(full, key=lambda trace: stairs.reflection(trace) / height)
    scale = abs(height) / largest
    if stairs.reflection(short) / height < 0:
        scale = min(abs(stairs.settled(short) / stairs.reflection(short)), scale)
    else:
        scale = min(scale, 1.0)
    # A full reflection of sign s settles at 1 / (1 - s * match) times its first stair.
    match = np.sign(stairs.reflection(short) / height) * (
        1 - stairs.reflection(short) / (stairs.settled(short) or height)
    )
    return {
        name: replace(excitation, as_matched=_matched(excitation.tdr, stairs, scale, largest))
        for name, excitation in excitations.items()
    }, float(np.clip(match, -0.9, 0.9))


def _stairs(traces: Sequence[StepResponse]) -> _Stairs | None:
    """None unless the incident step is on screen, and stands clear of the reflections."""
    records = np.array([without_spikes(trace.volts) - trace.first for trace in traces])
    # An open may climb to many times the step, so the first edge is sought at a third of the usual height.
    edges = [
        Edge.first(row, trace.swing / 12) for row, trace in zip(records, traces, strict=True) if trace.edge
    ]
    if not edges:
        return None
    step = sorted(edges, key=lambda edge: edge.middle)[(len(edges) - 1) // 2]
    after = int(step.middle + step.rise) + 1
    if after >= records.shape[1]:
        return None
    apart = np.ptp(records[:, after:], axis=0)
    if apart.max() > _LEAST_REFLECTION * abs(step.height):
        reflected = apart > apart.max() / 5
    else:
        reflected = np.abs(records[0, after:] / step.height - 1) > _LONE_REFLECTION
    plane = after + int(np.argmax(reflected))
    round_trip = plane - step.middle
    until = int(plane + max(round_trip - 1.2 * step.rise, (round_trip + step.rise) / 2))
    if round_trip < _LEAST_ROUND_TRIP * step.rise or until + 2 * step.rise > records.shape[1]:
        return None
    stairs = _Stairs(step, int(step.middle + round_trip / 2), until)
    height = float(np.median([stairs.incident(trace) for trace in traces]))
    if abs(height / step.height - 1) > _PLATEAU:
        return None
    if min(stairs.settled(trace) / height for trace in traces) < -MOST_ECHO:
        return None  # that edge is a fixture's dip, on top of a step that is off screen
    return replace(stairs, step=replace(step, height=height))


def _matched(trace: StepResponse, stairs: _Stairs, scale: float, largest: float) -> StepResponse:
    """A weak reflection has no echo to speak of, so any later edge stays, to be seen. A step's droop goes."""
    volts, reflection = trace.volts.copy(), stairs.reflection(trace)
    plateau = trace.first + stairs.incident(trace)
    strong = abs(reflection) > largest / 3 and stairs.settled(trace) / reflection > _LEAST_KEPT
    if strong or stairs.echo(trace) < _MISMATCHED * largest:
        volts[stairs.until :] = plateau + reflection
    volts[stairs.plateau :] = plateau + scale * (volts[stairs.plateau :] - plateau)
    return StepResponse.of(volts, Noise(trace.noise.density * max(scale, 1.0) ** 2))
