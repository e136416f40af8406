"""Whether what joins the two ports is a thru: how much it passes, and how much it reflects."""

from collections.abc import Collection, Iterator

import numpy as np

from ttrecs_daq.checks.identity import in_ohms
from ttrecs_daq.checks.standard_set import CONNECTED, FULL, LOPSIDED, StandardSet
from ttrecs_daq.correction.provenance import Finding

# The thru's transmission, over what the reflections lead one to expect.
_PADDED_THRU, _DOUBTFUL_THRU, _AMPLIFIED_THRU = 0.78, 0.9, 1.3
_PADDED_LONE_THRU = 0.2
_ROUGH_THRU = 0.2  # of a full reflection


def padded_thru(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """The way to port 2 should lose no more than the way to the reference plane and back."""
    trace = standard_set.readings["thru"].tdt if "thru" in right else None
    if trace is None or trace.edge is None or not standard_set.height:
        return
    arrived = (trace.change + trace.creep(trace.edge)) * standard_set.polarity
    arrived /= max(abs(standard_set.kit.thru.at(np.zeros(1))[0, 1, 0]), 1e-3)
    returned = _returned(standard_set, right)
    # A port 2 below 50 ohm pulls down both channels alike.
    share = arrived / (1 + float(np.clip(standard_set.reflection("thru"), -0.5, 0))) / standard_set.height
    round_trip = min([standard_set.height, *returned]) / standard_set.height
    past_both, past_port_1 = share / round_trip, share / np.sqrt(round_trip)
    if share <= 0:
        yield Finding(
            "thru", "refused", "The step arrives inverted: this looks like an amplifier, not a thru."
        )
    elif past_both < CONNECTED and standard_set.step is None and abs(trace.first) > standard_set.height / 2:
        message = "The step has reached port 2 before the window starts. Start it before the incident edge."
        yield Finding("thru", "refused", message)
    elif past_both < (_PADDED_THRU if returned else _PADDED_LONE_THRU):
        message = (
            f"This looks like an attenuator of {-20 * np.log10(past_both):.1f} dB, not a thru. "
            "A pad that is part of port 2 looks the same, and has to be forced."
        )
        yield Finding("thru", "refused", message)
    elif past_port_1 < _DOUBTFUL_THRU:
        message = (
            f"The thru and port 2 lose {-20 * np.log10(past_port_1):.1f} dB. "
            "Unless that is the cables or the channels' gains, it is an attenuator."
        )
        yield Finding("thru", "warning", message)
    elif standard_set.step and arrived > _AMPLIFIED_THRU * standard_set.height:
        gain = 20 * np.log10(arrived / standard_set.height)
        yield Finding("thru", "warning", f"The thru gains {gain:.1f} dB. Check the channels' scale factors.")


def _returned(standard_set: StandardSet, right: Collection[str]) -> list[float]:
    """The step (V) that is back from the reference plane at DC, as each short or open shows it."""
    return [
        abs(
            (standard_set.volts[name] + standard_set.readings[name].tdr.creep(edge))
            / standard_set.expected[name]
        )
        for name in standard_set.reflective
        if name in right and (edge := standard_set.arrival(name))
    ]


def mismatched_thru(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """From port 1, a thru and port 2 behind it should look much like the load."""
    if "thru" not in right or not standard_set.full:
        return
    reflection = standard_set.reflection("thru")
    if abs(reflection) > LOPSIDED:
        message = f"Through the thru, port 2 looks like {in_ohms(reflection)}. Check its termination."
        yield Finding("thru", "refused" if abs(reflection) > FULL else "warning", message)
    elif "load" in right:
        thru, load = (standard_set.readings[name].tdr for name in ("thru", "load"))
        edges = [
            edge for name in standard_set.reflective if name in right and (edge := standard_set.arrival(name))
        ]
        plane = int(min((edge.middle for edge in edges), default=len(thru.volts) - 1))
        peak = float(np.abs((thru.volts - thru.first) - (load.volts - load.first))[plane:].max())
        if peak > _ROUGH_THRU * standard_set.full + 8 * np.sqrt(thru.noise.variance):
            share = peak / standard_set.full
            message = f"The thru reflects up to {share:.0%}. Unless port 2 does that, it is a device."
            yield Finding("thru", "warning", message)
