"""Proof from the records that the intended step fired, and no other.

A command that was read back, or an operator's word, proves nothing. The test is causality: a channel whose
step is off cannot move before a wave has come through the cables from the one that fired.
"""

import numpy as np

from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.survey import LEAST_STEP
from ttrecs_daq.checks.step_response import StepResponse
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture


def wrong_step(capture: Capture, conditions: Conditions) -> str | None:
    """What is wrong, if anything. With one source there is no other step to mistake it for."""
    sources, records = conditions.port_set.sources, capture.records
    if len(sources) == 1:
        return None

    def named(port: int) -> str:
        return f"port {port} (channel {conditions.channel_names[port]})"

    steps = {port: _own_step(records[port, port]) for port in capture.sources}
    for firing, step in steps.items():
        if step is None:
            return f"There is no step on {named(firing)}. Check that the channel has one, and that it is on."
        settled, height = step
        for idle in set(sources) - {firing}:
            # Steps are not deskewed, so each is looked for at its own time where that is known.
            index = (steps.get(idle) or step)[0] if settled else 0
            record = records[idle, firing]
            if abs(_level(record, index) - (_level(record, 0) if index else 0.0)) > height / 2:
                return (
                    f"The step of {named(idle)} fired while only that of {named(firing)} should have. "
                    "Switch it off, and check the channels in the bench file."
                )
    return None


def _own_step(record: Real) -> tuple[int, float] | None:
    """The sample at which the step has risen, and its height. It is 0 if that was before the record.

    A step starts from 0 V, or rises from as far below it as the DUT's DC resistance has it.
    """
    level, edge = _level(record, 0), StepResponse.of(record).edge
    if edge and abs(edge.height) / 2 > max(level if edge.height > 0 else abs(level), LEAST_STEP):
        return int(edge.middle + edge.rise), abs(edge.height)
    return (0, abs(level)) if abs(level) > 5 * LEAST_STEP else None


def _level(record: Real, index: int) -> float:
    return float(np.median(record[index : index + 3]))
