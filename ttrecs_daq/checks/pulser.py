"""Whether a DUT had come to rest when an outside pulser's edge arrived."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.standard_set import StandardSet
from ttrecs_daq.correction.provenance import Finding

_UNSETTLED = 0.05  # of a full reflection: more than an offset drifts, and 5 ohm on 50


def earlier_pulse(name: str, excitation: Excitation, standards: StandardSet) -> Iterator[Finding]:
    """At rest, the level ahead of the edge follows from the DUT's DC resistance, as the final level does.

    The standards give the straight line between the two. A DUT that lies off it was still answering the
    pulser's last switching, or has not finished answering this one.
    """
    known = [standards.excitations[each].trace(standards.port) for each in standards.volts]
    if len(known) < 2 or not (standards.full and standards.step):
        return
    line = np.polyfit([each.change for each in known], [each.first for each in known], 1)
    own = excitation.tdr
    excess = abs(own.first - float(np.polyval(line, own.change)))
    if excess > _UNSETTLED * standards.full + np.sqrt(own.noise.variance):
        message = (
            f"The level ahead of the edge is off by {excess / standards.full:.0%} of a full reflection. "
            "Either the DUT is longer than the window or the pulser's period allows, so that its echoes are "
            "missing or show at a false distance, or it has a DC voltage of its own. Slow the pulser and "
            "give device_length in the bench file, or use a DC block."
        )
        yield Finding(name, "warning", message, code="earlier-pulse")


def or_an_echo(finding: Finding) -> Finding:
    """Adds the likelier cause of a wrong step on a scope that triggers on its own channel."""
    if finding.code != "wrong-step":
        return finding
    cause = "An echo may have triggered the scope, as from a DUT that is too long for the pulser's period."
    return replace(finding, message=f"{finding.message} {cause}")
