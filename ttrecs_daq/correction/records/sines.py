"""Captures of a signal generator's sine, and whether they can show the time base's error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.sine_fit import Tone
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_USUAL = 2.4e9  # within a 2.5 GHz trigger input and any sampler's band, and no multiple of a 250 MHz clock
_LEAST_CYCLES = 4  # with fewer, the harmonics can pass for a bend in the time base
_MOST_CYCLES_PER_SAMPLE = 0.45  # beyond that a sine cannot be told from its alias
_LEAST_BEATS = 1  # cycles by which two frequencies part over the window, to count as two
_LEAST_SHARE = 0.8  # of the record's power; a square wave has 0.81
_MOST_MISTUNING = 0.02  # twice the loosest data sheet's error of scale
_LEAST_ANGLE = 20.0  # degrees; at that, the weakest instants are timed four times worse than in quadrature
_MOST_SLIP = 0.1  # samples by which the times of two captures of one window, as rounded in files, may part


@dataclass(frozen=True, eq=False)
class Sine:
    """One capture of a signal generator's sine, from which a `Timebase` is fitted.

    Parameters
    ----------
    frequency : float
        What the generator was set to, in hertz.
    capture : Capture
        Taken with the calibration's horizontal settings. The sine may be on any of its channels.
    scale_carries_over : bool
        Whether the time base ran in the same mode as for the TDR records, so that the scale of the time axis
        is the same in both. Give False unless you know that: the scale that the sines show is then not
        applied, and enters the uncertainty.
    """

    frequency: float
    capture: Capture
    scale_carries_over: bool = True

    @cached_property
    def _strongest(self) -> tuple[Real, Tone]:
        tones = [(record, Tone.of(record)) for record in self.capture.records.values()]
        cycles = self.capture.points
        return max(
            tones, key=lambda pair: (pair[1].frequency * cycles >= _LEAST_CYCLES / 2, pair[1].amplitude)
        )

    @property
    def record(self) -> Real:
        return self._strongest[0]

    @property
    def tone(self) -> Tone:
        return self._strongest[1]


def suggested_frequencies(capture: Capture) -> tuple[float, float]:
    """Two frequencies (Hz) that suit this window. They suit a trigger input too, unless it is very short."""
    span = capture.points * capture.interval
    # Twice the beats and half again the cycles that are needed, but at least 5.5 samples to a cycle.
    apart = 2 * _LEAST_BEATS / span
    high = min(max(_USUAL, 1.5 * _LEAST_CYCLES / span + apart), 1 / (5.5 * capture.interval))
    high = float(f"{high:.2g}")
    return float(f"{min(0.875 * high, high - apart):.2g}"), high


def check_sine(sine: Sine, earlier: Sequence[Sine] = ()) -> None:
    """Raises `InputError` if this capture is of no use, or adds nothing to the `earlier` ones."""
    _check_record(sine)
    if earlier:
        _check_window(sine, earlier[0])
    twins = [other for other in earlier if _same_frequency(sine, other)]
    if twins and all(_angle(sine, other) < _LEAST_ANGLE for other in twins):
        raise _same_phase(sine, twins[0])


def check_sines(sines: Sequence[Sine]) -> None:
    """Raises `InputError` unless there are two frequencies, each at two phases, in one window."""
    groups: list[list[Sine]] = []
    for sine in sines:
        _check_record(sine)
        _check_window(sine, sines[0])
        group = next((group for group in groups if _same_frequency(sine, group[0])), None)
        if group is None:
            groups.append([sine])
        else:
            group.append(sine)
    lacking = [group for group in groups if all(_angle(a, b) < _LEAST_ANGLE for a in group for b in group)]
    if len(groups) - len(lacking) >= 2:
        return
    if lacking and len(lacking[0]) > 1:
        raise _same_phase(lacking[0][1], lacking[0][0])
    if lacking:
        raise InputError(
            f"{lacking[0][0].capture.source} is the only capture at {_hertz(lacking[0][0].frequency)}, and "
            "a sine tells nothing of time at its peaks. Capture it again with the phase shifted by about 90 "
            "degrees."
        )
    raise InputError(
        "The time base needs sines at two frequencies that the window can tell apart, each at two phases. "
        "At one frequency, the generator's harmonics look like an error of time."
        + (f" {_advice(sines[0].capture)}" if sines else "")
    )


def samples_into(capture: Capture, window: Capture) -> int | None:
    """At which of the window's samples the capture starts; None if it has samples that the window lacks."""
    first, last = (capture.time[[0, -1]] - window.start) / window.interval
    offset = round(first)
    on_grid = max(abs(first - offset), abs(last - (offset + capture.points - 1))) <= _MOST_SLIP
    return offset if on_grid and 0 <= offset <= window.points - capture.points else None


def _check_record(sine: Sine) -> None:
    capture, source = sine.capture, sine.capture.source
    if not 0 < sine.frequency < math.inf:
        raise InputError(f"{source}: the sine's frequency must be above zero, not {sine.frequency:g} Hz.")
    stated, cycles_per_sample = _hertz(sine.frequency), sine.frequency * capture.interval
    if cycles_per_sample > _MOST_CYCLES_PER_SAMPLE:
        raise InputError(
            f"{source}: a sine of {stated} is aliased by samples "
            f"{format_quantity(capture.interval, 's')} apart. {_advice(capture)}"
        )
    if cycles_per_sample * capture.points < _LEAST_CYCLES:
        raise InputError(
            f"{source}: the window holds fewer than {_LEAST_CYCLES} cycles of {stated}. {_advice(capture)}"
        )
    if sine.tone.share < _LEAST_SHARE or sine.tone.frequency * capture.points < _LEAST_CYCLES / 2:
        raise InputError(
            f"{source} shows no clean sine. Check that the generator is on, that it triggers the scope or is "
            "locked to the trigger, and that the step is off."
        )
    if abs(sine.tone.frequency / cycles_per_sample - 1) > _MOST_MISTUNING:
        raise InputError(
            f"{source} holds a sine of {_hertz(sine.tone.frequency / capture.interval, 3)}, not {stated}. "
            "Check the generator's setting and the file's name."
        )
    if _is_clipped(sine.record, sine.tone.amplitude) or _is_clipped(-sine.record, sine.tone.amplitude):
        raise InputError(
            f"{source}: the sine is clipped. Lower the generator's level, or widen the vertical range."
        )


def _is_clipped(record: Real, amplitude: float) -> bool:
    """Whether it stays at its top value far longer than a sine stays within one code of its peak."""
    at_top = record == record.max()
    code = record.max() - record[~at_top].max()
    return bool(at_top.mean() > 0.01 + 1.5 * np.sqrt(2 * code / amplitude) / np.pi)


def _check_window(sine: Sine, first: Sine) -> None:
    if sine.capture.points != first.capture.points or samples_into(sine.capture, first.capture) is None:
        raise InputError(
            f"{sine.capture.source} is for another window than {first.capture.source}: "
            f"{Grid.of(sine.capture)} against {Grid.of(first.capture)}. Capture all the sines with the "
            "calibration's horizontal settings."
        )


def _same_frequency(one: Sine, other: Sine) -> bool:
    return abs(one.frequency - other.frequency) * one.capture.interval * one.capture.points < _LEAST_BEATS


def _angle(one: Sine, other: Sine) -> float:
    """Degrees from being in phase or in opposition, either of which puts their peaks at the same times."""
    return math.degrees(math.asin(abs(math.sin(one.tone.phase - other.tone.phase))))


def _same_phase(sine: Sine, other: Sine) -> InputError:
    return InputError(
        f"{sine.capture.source} has its peaks within {_angle(sine, other):.0f} degrees of those of "
        f"{other.capture.source}, so it adds nothing. Shift it by about 90 degrees against the trigger, as "
        f"{format_quantity(0.25 / sine.frequency, 's', 2)} more of cable on the way to the port does."
    )


def _advice(capture: Capture) -> str:
    low, high = suggested_frequencies(capture)
    return f"Use {_hertz(low)} and {_hertz(high)}."


def _hertz(frequency: float, digits: int = 7) -> str:
    return format_quantity(frequency, "Hz", digits)
