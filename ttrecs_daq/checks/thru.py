"""Whether what joins two ports is the kit's thru: how much it passes and reflects, and how long it is."""

from collections.abc import Collection, Iterator

import numpy as np

from ttrecs_daq.checks.identity import in_ohms
from ttrecs_daq.checks.load import agreed
from ttrecs_daq.checks.standard_set import CLEAR_RISES, CONNECTED, FULL, LEAST_THRU, LOPSIDED, StandardSet
from ttrecs_daq.checks.step_response import StepResponse
from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.units import format_quantity

# The thru's transmission, over what the reflections lead one to expect.
_DOUBTFUL_THRU = 0.9  # a 1 dB pad
_AMPLIFIED_THRU = 1.3  # 2.3 dB, as far off as a padded one
_PADDED_LONE_THRU = 0.2  # with no reflection to go by yet, the cables may take 14 dB
_ROUGH_THRU = 0.2  # of a full reflection: a section of 33 or 75 ohm, worse than any connector
_LOSS_TOLERANCE = 0.25  # dB; four connections and a time base that jumps account for 0.1
_GATING_ERROR = 0.02  # of the rise time: what echoes inside the gate add, even at 2 samples an edge
_GATE = 4  # rise times either side of an edge: half of CLEAR_RISES
_UNKNOWN = "If it is an adapter that the kit does not describe, use --unknown-thru."


def inverted_thru(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """No passive adapter inverts a step, known or unknown."""
    for name in (name for name in standard_set.thrus if name in right):
        if standard_set.excitations[name].transmitted * standard_set.polarity < 0:
            yield Finding(
                name,
                "refused",
                "The step arrives inverted: this looks like an amplifier, not a thru.",
                code="wrong-standard",
            )


def padded_thru(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """The way to the far port should lose no more than the way to the reference plane and back."""
    for name in (name for name in standard_set.thrus if name in right):
        if standard_set.height and (
            finding := _wrong_loss(standard_set, name, _returned(standard_set, right))
        ):
            yield finding


def _wrong_loss(standard_set: StandardSet, name: str, returned: list[float]) -> Finding | None:
    trace, far, height = (
        standard_set.excitations[name].tdt,
        standard_set.excitations[name].target,
        standard_set.height,
    )
    if trace is None or trace.edge is None:
        return None
    arrived = abs(trace.change + trace.creep(trace.edge))
    arrived /= max(abs(standard_set.kit.thru.at(np.zeros(1))[0, 1, 0]), 1e-3)
    # A far port below 50 ohm pulls down both channels alike.
    share = arrived / (1 + float(np.clip(standard_set.reflection(name), -0.5, 0))) / height
    round_trip = min([height, *returned]) / height
    past_both, past_near = share / round_trip, share / np.sqrt(round_trip)
    if past_both < CONNECTED and standard_set.step is None and abs(trace.first) > height / 2:
        message = (
            f"The step has reached port {far} before the window starts. Start it before the incident edge."
        )
        return Finding(name, "refused", message, code="short-window")
    if past_both < (LEAST_THRU if returned else _PADDED_LONE_THRU):
        message = (
            f"This looks like an attenuator of {-20 * np.log10(past_both):.1f} dB, not a thru. "
            f"A pad that is part of port {far} looks the same, and has to be forced. {_UNKNOWN}"
        )
        return Finding(name, "refused", message, code="thru-loss")
    if past_near < _DOUBTFUL_THRU:
        message = (
            f"The thru and port {far} lose {-20 * np.log10(past_near):.1f} dB. "
            "Unless that is the cables or the channels' gains, it is an attenuator."
        )
        return Finding(name, "warning", message, code="thru-loss")
    if standard_set.step and arrived > _AMPLIFIED_THRU * height * (1 + max(standard_set.reflection(name), 0)):
        gain = 20 * np.log10(arrived / height)
        return Finding(
            name,
            "warning",
            f"The thru gains {gain:.1f} dB. Check the channels' scale factors.",
            code="thru-loss",
        )
    return None


def _returned(standard_set: StandardSet, right: Collection[str]) -> list[float]:
    """The step (V) that is back from the reference plane at DC, as each short or open shows it."""
    return [
        abs(
            (standard_set.volts[name] + standard_set.excitations[name].tdr.creep(edge))
            / standard_set.expected[name]
        )
        for name in standard_set.reflective
        if name in right and (edge := standard_set.arrival(name))
    ]


def mismatched_thru(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """A thru and the far port behind it should look much like the load."""
    for name in (name for name in standard_set.thrus if name in right and standard_set.full):
        reflection, far = standard_set.reflection(name), standard_set.excitations[name].target
        if "load" in right:  # behind a cable that is not 50 ohm, both seem off alike
            reflection = agreed(reflection, reflection - standard_set.reflection("load"))
        if abs(reflection) > LOPSIDED:
            message = f"Through the thru, port {far} looks like {in_ohms(reflection)}. Check its termination."
            yield Finding(
                name, "refused" if abs(reflection) > FULL else "warning", message, code="thru-mismatch"
            )
        elif "load" in right and standard_set.plane is not None:
            thru, load = (standard_set.excitations[standard].tdr for standard in (name, "load"))
            difference = (thru.volts - thru.first) - (load.volts - load.first)
            peak = float(np.abs(difference[int(standard_set.plane) :]).max())
            if peak > _ROUGH_THRU * standard_set.full + thru.noise_span:
                share = peak / standard_set.full
                message = f"The thru reflects up to {share:.0%}. Unless port {far} does that, it is a DUT."
                yield Finding(name, "warning", f"{message} {_UNKNOWN}", code="thru-mismatch")


def contradicted_thru(name: str, ends: Collection[StandardSet], timing_doubt: float) -> Iterator[Finding]:
    """With a step at both `ends`, the thru can be measured and held against the kit.

    By reciprocity (Ferrero and Pisani, 1992) its S21 squared is the product of the two transmissions over
    that of the two ports' reflection trackings. The cables, the channels' gains and their skews cancel.
    Here each is taken from the spectrum of one gated edge. `timing_doubt` (s) is the time base's error.
    """
    steps = [end.step for end in ends if end.step and end.plane is not None]
    if len(steps) != 2:
        return
    kit, interval = next((end.kit, end.excitations[name].grid.interval) for end in ends)
    rise = max(step.rise for step in steps)
    frequency = np.linspace(0, 0.2 / (rise * interval), 32)  # where a Gaussian edge is down by 1 dB
    one_way = [_transmission(end, name, frequency, rise) for end in ends]
    if one_way[0] is None or one_way[1] is None:
        return
    (forward, forward_lag), (back, back_lag) = one_way[0], one_way[1]
    defined = kit.thru.at(frequency)[:, 1, 0] * np.exp(2j * np.pi * frequency * kit.thru.delay)
    excess = forward * back / defined**2
    phase = np.unwrap(np.angle(excess))[-1]
    late = (forward_lag + back_lag - phase / (2 * np.pi * frequency[-1])) / 2 - kit.thru.delay
    loss = -10 * np.log10(np.abs(excess[-1]))
    faults = []
    noise = sum(_noise(end, name) for end in ends)
    # The thru's offset counts once and those of short and open twice: 3 of their 95 % bounds is 3.4 sigma.
    # So it is with the two cables, which are bent anew for each of them.
    bound = float(np.hypot(kit.tolerance.delay or 0.0, kit.tolerance.cable or 0.0))
    allowed = 3 * bound + timing_doubt + _GATING_ERROR * rise * interval
    if abs(late) > allowed + noise / (4 * np.pi * frequency[-1]):
        measured, stated = (format_quantity(round(kit.thru.delay + by, 13), "s", 3) for by in (late, 0.0))
        faults.append(f"is {measured} long where the kit says {stated}")
    if abs(loss) > _LOSS_TOLERANCE + 20 * np.log10(1 + noise):
        faults.append(
            f"loses {abs(loss):.1f} dB {'more' if loss > 0 else 'less'} than the kit says at "
            f"{format_quantity(frequency[-1], 'Hz', 2)}"
        )
    if faults:
        message = f"The thru contradicts the kit {kit.name!r}: it {' and '.join(faults)}."
        message += f" Every transmission will be off by as much. {_UNKNOWN}"
        yield Finding(name, "warning", message, spoils=True, code="thru-contradicts-kit")


def _transmission(end: StandardSet, name: str, frequency: Real, rise: float) -> tuple[Complex, float] | None:
    """The thru's edge over a full reflection's, and the delay (s) that has been taken out of that ratio."""
    thru, step = end.excitations[name], end.step
    if not {"short", "open", "load"} <= end.volts.keys() or not (step and thru.tdt and thru.tdt.edge):
        return None
    if end.plane is None or end.plane - step.middle < CLEAR_RISES * rise:
        return None
    interval = thru.grid.interval

    def gated(volts: Real, middle: float) -> Complex:
        offset = np.arange(len(volts) - 1) - middle
        inside = np.abs(offset) < _GATE * rise
        gate = np.sin(np.pi / 2 * np.minimum(2 - 2 * np.abs(offset[inside]) / (_GATE * rise), 1)) ** 2
        turns = np.outer(frequency, offset[inside] * interval)
        return np.asarray(np.exp(-2j * np.pi * turns) @ (np.diff(volts)[inside] * gate))

    def over_incident(volts: Real, middle: float, tdr: StepResponse) -> Complex:
        """Dividing by the capture's own incident edge removes its drift."""
        return np.asarray(gated(volts, middle) / gated(tdr.volts, step.middle))

    load = end.excitations["load"].trace(end.port)
    trackings, origin = [], None
    for standard in ("short", "open"):
        trace, edge = end.excitations[standard].trace(end.port), end.arrival(standard)
        if edge is None:
            return None
        origin = edge.middle - 2 * end.kit.reflects[standard].delay / interval if origin is None else origin
        ideal = end.kit.reflects[standard].at(frequency)[:, 0, 0]
        ideal = ideal * np.exp(2j * np.pi * frequency * (edge.middle - origin) * interval)
        trackings.append(over_incident(trace.volts - load.volts, edge.middle, trace) / ideal)
    arrival = thru.tdt.edge.middle
    passed = over_incident(thru.tdt.volts, arrival, thru.trace(end.port))
    return passed / np.mean(trackings, axis=0), (arrival - (origin or 0.0)) * interval


def _noise(end: StandardSet, name: str) -> float:
    """Four standard deviations of a gated edge's relative height, which is about as noisy as one sample."""
    return float(4 * np.sqrt(end.excitations[name].tdr.noise.variance) / end.full)
