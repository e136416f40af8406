"""Recognising the standards by where their records settle. Reflections are in units of a full one."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from ttrecs_daq.checks.load import LoadReading, agreed
from ttrecs_daq.checks.standard_set import (
    CLEAR_REFLECTION,
    CLEAR_RISES,
    CONNECTED,
    FIRED,
    FULL,
    LEAST_THRU,
    LOPSIDED,
    StandardSet,
)
from ttrecs_daq.checks.step_response import StepResponse
from ttrecs_daq.correction.capture import record_name
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.views.conversions import ohms

_ANOTHER_STANDARD = 0.6  # short, load and open lie 1 apart; less may be a pad, which a later capture shows
_ANOTHER_EXTRA = 0.2  # a kit's mismatch standards lie closer: 75 ohm is 0.2 from the load
_WRONG_EARLY = 0.12  # 39 or 64 ohm, while short, open or load is still to come and the scale is rough
_WRONG_LOAD = 0.07  # 43.5 or 57.5 ohm: the worst loads that are sold are 3 % off
_PADDED = 0.1  # a pad of 0.9 dB, just under the smallest that is sold
_DOUBTFUL = 0.04  # twice what cables and a slightly mismatched source leave on a good bench
_DOUBTFUL_LOAD = 2 / 98  # 48 or 52.1 ohm: what a source and a cable can feign if both are 2 ohm off
_LIKELY_PAD = 0.4  # beyond 21 or 117 ohm: loads are not made, but pads of 3 dB are
_LEAST_PASSED = 0.007  # 43 dB: a 40 dB pad in place of the thru is still named as one
_NEAR_ZERO = 0.2  # of its own edge: without an offset, a short sets out a whole edge away from 0 V
_LEAKY = 0.003  # 50 dB: a 40 dB pad passes three times as much

_CALLED = {
    "short": "a short",
    "open": "an open",
    "load": "a load",
    "thru": "a thru",
    "isolation": "loads",
}


def called(name: str) -> str:
    return _CALLED.get(Placement.of(name).standard, f"the {name}")


def confirmation(standard_set: StandardSet, name: str) -> str:
    """For a standard with which nothing is wrong."""
    if name == "isolation":
        return "Nothing passes between the ports."
    if not standard_set.height:
        return f"Nothing speaks against {called(name)} so far."
    if standard_set.step and name in standard_set.thrus:
        return f"This looks like a thru: it passes {_share(standard_set.passed(name))}."
    if standard_set.step and name in standard_set.reflective:
        share = abs(standard_set.volts[name]) / standard_set.height
        return f"This looks like {called(name)}: it reflects {_share(share)}."
    return f"This looks like {called(name)}."


def _share(share: float) -> str:
    """Before the correction, a port's mismatch or gain may well make it more than all."""
    return "the whole step" if 1 <= share < 1 + LOPSIDED else f"{share:.0%} of the step"


def mistaken(standard_set: StandardSet, name: str) -> Iterator[Finding]:
    """A standard that is plainly something else."""
    twins = [
        other
        for other, excitation in standard_set.excitations.items()
        if other != name and excitation.repeats(standard_set.excitations[name])
    ]
    note = f" It is the same capture as the {twins[0]}." if twins else ""
    if name in standard_set.stepless:
        yield Finding(name, "refused", standard_set.stepless[name], code="wrong-step")
    elif finding := _mistake(standard_set, name):
        yield replace(finding, message=finding.message + note)


def _mistake(standard_set: StandardSet, name: str) -> Finding | None:
    reflection, passed = standard_set.reflection(name), standard_set.passed(name)
    error = abs(reflection - standard_set.expected[name])
    seen = _looks_like(standard_set, name)
    meant = "what the kit defines under that name" if seen == called(name) else called(name)
    mistake = f"This looks like {seen}, not {meant}."
    if name in standard_set.thrus:
        return _broken_thru(standard_set, name, mistake)
    excitation = standard_set.excitations[name]
    if passed > CONNECTED and excitation.tdt and _is_own_step(standard_set, excitation.tdt):
        return Finding(
            name, "refused", second_step(standard_set.port, excitation.far_port or 0), code="wrong-step"
        )
    if name in standard_set.reflective and not standard_set.polarity and abs(reflection) > CLEAR_REFLECTION:
        return Finding(
            name,
            "refused",
            "The short and the open reflect the same way: one of the two is wrong.",
            code="wrong-standard",
        )
    if name not in standard_set.reflective and passed > CONNECTED:
        return Finding(
            name,
            "refused",
            f"{mistake} The step must not reach port {excitation.far_port}.",
            code="wrong-standard",
        )
    if error > (
        _ANOTHER_EXTRA if name in standard_set.kit.extra and standard_set.full else _ANOTHER_STANDARD
    ):
        if name == "isolation":
            return Finding(
                name,
                "warning",
                f"{mistake} The leakage is best measured between loads.",
                code="isolation-unloaded",
            )
        if seen == "a load" and not standard_set.full:
            mistake += " Or the window is too short to hold its reflection."
        return Finding(name, "refused", mistake, code="wrong-standard")
    if name in ("load", "isolation") and passed > _LEAKY:
        message = f"{passed:.1%} of the step reaches port {excitation.far_port}. Is this an attenuator?"
        return Finding(name, "warning", message, code="load-leaks")
    return None


def _is_own_step(standard_set: StandardSet, far: StepResponse) -> bool:
    """Whether another port's record has a step before any could have come through the cables."""
    step, plane = standard_set.step, standard_set.plane
    if step is None or plane is None or plane - step.middle < CLEAR_RISES * step.rise:
        return False
    return abs(step.move_in(far.volts)) > FIRED


def second_step(firing: int, port: int) -> str:
    return (
        f"Port {port} has a step of its own while port {firing} fires. Only one step may be on at a time: "
        f"switch off that of port {port}."
    )


def _broken_thru(standard_set: StandardSet, name: str, mistake: str) -> Finding | None:
    excitation = standard_set.excitations[name]
    port, target = excitation.port, excitation.target or 0
    if excitation.tdt is None:
        message = f"There is no {record_name((target, port))}, which the thru needs. Capture both channels."
        return Finding(name, "refused", message, code="broken-thru")
    reached = max(excitation.far_ports, key=lambda far: standard_set.passed(name, far))
    if reached != target and standard_set.passed(name, reached) > CONNECTED:
        message = f"The thru leads from port {port} to port {reached}, not to port {target}. Move it."
        return Finding(name, "refused", message, code="broken-thru")
    if standard_set.passed(name) > _LEAST_PASSED:
        return None
    advice = (
        f"No step reaches port {target}. Check that ports {port} and {target} are joined, that the channel "
        f"of port {target} is the right one and that the window holds its edge."
    )
    return Finding(
        name, "refused", f"{mistake} {advice}" if standard_set.height else advice, code="broken-thru"
    )


def _looks_like(standard_set: StandardSet, name: str) -> str:
    reflection, passed = standard_set.reflection(name), standard_set.passed(name)
    if abs(reflection) < _ANOTHER_STANDARD and passed > CONNECTED:
        return "a thru" if passed > LEAST_THRU else "an attenuator between the ports"
    if abs(reflection) < _WRONG_EARLY:
        return "a load"
    return _reflector(reflection) if standard_set.polarity else "a short or an open"


def _reflector(reflection: float) -> str:
    kind = "an open" if reflection > 0 else "a short"
    if abs(reflection) > FULL:
        return kind
    padded = f"{kind} behind an attenuator of {-10 * np.log10(max(abs(reflection), 1e-3)):.0f} dB"
    resistor = in_ohms(reflection)
    return f"{padded}, or {resistor}" if abs(reflection) > _LIKELY_PAD else f"{resistor}, or {padded}"


def in_ohms(reflection: float) -> str:
    return f"about {float(ohms(np.array(min(reflection, 0.99)))):.0f} ohm"


def wrong_levels(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """Short and open lie equally far from the load, unless the source or the cable is not 50 ohm.

    The load is blamed only if it departs from both of those in the same direction, and a short or an open
    only if its own edge is weak too.
    """
    load = LoadReading.of(standard_set, right)
    edges = {
        name: edge for name in ("short", "open") if name in right and (edge := standard_set.arrival(name))
    }
    volts, expected = standard_set.volts, standard_set.expected
    if len(edges) < 2 or expected["short"] * expected["open"] > -(FULL**2):
        has_edge = load and standard_set.step and standard_set.excitations["load"].tdr.echo
        if load and has_edge and abs(load.departure) > _WRONG_EARLY:
            yield _wrong_load(load, expected["load"])
        return
    full = (volts["open"] - volts["short"]) / (expected["open"] - expected["short"])
    matched = volts["load"] - full * expected["load"] if load else 0.0
    offset = (matched - volts["short"]) / full + expected["short"]
    short, open_ = (
        abs(edge.move_in(standard_set.excitations[name].tdr.volts) * edge.height / expected[name])
        for name, edge in edges.items()
    )
    padded = abs(agreed(offset, (short - open_) / (short + open_)))
    if load and abs(load.departure) > max(padded, _DOUBTFUL_LOAD):
        yield _wrong_load(load, expected["load"])
    elif padded > (_DOUBTFUL if load else _WRONG_EARLY):
        yield _weak_reflection(offset, refused=padded > _PADDED)
    elif load and min(abs(offset), abs(load.against_source)) > _WRONG_EARLY:
        message = f"The load matches neither the source nor the cable: it reads {load}. Check all three."
        yield Finding("load", "warning", message, code="wrong-load")


def _wrong_load(load: LoadReading, expected: float) -> Finding:
    return Finding(
        "load",
        "refused" if abs(load.departure) > _WRONG_LOAD else "warning",
        f"This looks like {_reflector(load.departure + expected)}, not the kit's load.",
        code="wrong-load",
    )


def _weak_reflection(offset: float, refused: bool) -> Finding:
    """Blames the one of short and open that the matched level lies nearer to, by `offset` from midway."""
    weak, strong = ("open", "short") if offset > 0 else ("short", "open")
    ratio = max((1 - abs(offset)) / (1 + abs(offset)), 1e-3)
    message = (
        f"This looks like {called(weak)} behind an attenuator of {-10 * np.log10(ratio):.1f} dB, or a "
        f"resistor: it reflects {ratio:.0%} of what the {strong} does."
    )
    return Finding(weak, "refused" if refused else "warning", message, code="weak-reflection")


def doubtful_polarity(standard_set: StandardSet, right: Collection[str]) -> Iterator[Finding]:
    """With neither incident edge nor thru, all that marks a short is that it heads for 0 V.

    An offset can hide that, but is unlikely to put the open at 0 V in its place. Where the step is a current
    that switches off, both end at 0 V, and nothing tells them apart.
    """
    if standard_set.step or standard_set.merged or any(name in right for name in standard_set.thrus):
        return
    traces = {name: standard_set.excitations[name].tdr for name in ("short", "open") if name in right}
    at_zero = [name for name, trace in traces.items() if abs(trace.last) < LOPSIDED * standard_set.full]
    swapped = len(traces) == 2 and at_zero == ["open"]
    for name, trace in traces.items():
        other = "open" if name == "short" else "short"
        if swapped:
            message = (
                f"This looks like {called(other)}, not {called(name)}: with the incident edge off screen, "
                "the one that ends at 0 V is taken for the short."
            )
            yield Finding(name, "refused", message, code="wrong-standard")
        elif trace.first * trace.change * standard_set.expected[name] < _NEAR_ZERO * trace.change**2:
            yield Finding(
                name,
                "warning",
                f"With one edge on screen it cannot be told for sure, but by its voltages this is a load or "
                f"{called(other)}, not {called(name)}. Start the window before the incident edge.",
                code="polarity",
            )
