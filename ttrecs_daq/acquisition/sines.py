"""The guided captures of a signal generator, from which the time base's error is measured."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.acquisition.operators import Part, Prompt
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.sines import Sine, check_sine, suggested_frequencies
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity
from ttrecs_drivers import Limits

SINE_STEPS = "sine_1", "sine_2", "sine_3", "sine_4"
"""Two frequencies, each at two phases."""

_FASTEST_TRIGGER = 3e9  # what a direct trigger input is specified for, at best
_REFERENCE = 10e6
# By what triggers the scope: the generator's level (dBm), which leaves -6 dBm at the port, and the wiring.
_WIRING = {
    "splitter": (
        0,
        "Connect it to a resistive power splitter, with one arm on port {port} and the other on the scope's "
        "direct trigger input, which has to be rated for that frequency.",
    ),
    "reference": (
        -6,
        "Connect it to port {port}, and its 10 MHz reference output to the scope's direct trigger input.",
    ),
    "divider": (
        0,
        "Connect it to a resistive power splitter, with one arm on port {port}. Lead the other through a "
        "frequency divider to the scope's direct trigger input, which cannot follow the sine itself.",
    ),
}
_LEVELS = (
    "Keep the sine at the port below 0.5 V peak to peak (-2 dBm), and the trigger within the limit printed "
    "at its input."
)

Captured = Mapping[str, Sequence[Capture]]


def sine_steps(port: int) -> dict[str, Prompt]:
    """As far as they can be told before the window is known. `SineSteps.prompt` completes them."""
    text = f"Capture a signal generator's sine on port {port}."
    return dict.fromkeys(
        SINE_STEPS, Prompt(subject="sine", text=text, parts=(Part("generator", (port,)),), firing=())
    )


class SineSteps:
    """The `frequencies` (Hz) are the user's, or else chosen to suit the window of the captures so far.

    `trigger` is the bench file's `sine_trigger`.
    """

    def __init__(self, frequencies: Sequence[float] | None, trigger: str | None, limits: Limits) -> None:
        if frequencies is not None and not (
            len(set(frequencies)) == len(frequencies) == 2
            and all(1e6 <= value < 1e12 for value in frequencies)
        ):
            raise InputError("Give two different frequencies for the sines, with units, like 2.1GHz 2.4GHz.")
        self._stated, self._trigger, self._limits = frequencies, trigger, limits
        if frequencies:
            self._wiring(frequencies)  # a contradiction is reported before the first standard

    def prompt(self, name: str, planned: Prompt, captured: Captured) -> Prompt:
        frequency, wiring = self._frequency(name, captured), self._wiring(self._frequencies(captured))
        hertz, generator = format_quantity(frequency, "Hz", 7), planned.parts[0]
        port, (level, connect) = generator.ports[0], _WIRING[wiring]
        cable = f"{format_quantity(0.25 / frequency, 's', 2)} more of cable or adapters"
        means = (
            f"with the generator's phase setting, or with {cable}"
            if wiring == "reference"
            else f"put {cable} between the splitter and port {port}, and leave the trigger's arm as it is"
        )
        shift = f"Keep {hertz}, and shift the sine by about 90 degrees: {means}."
        first = f"Set a signal generator to a sine of {hertz} at {level} dBm. {connect.format(port=port)}"
        texts = f"{first} {_LEVELS}", shift, f"Set the generator to {hertz}.", shift
        return replace(
            planned,
            subject=f"sine_{frequency / 1e9:.7g}GHz",
            text=texts[SINE_STEPS.index(name)],
            parts=(replace(generator, end=wiring),),
        )

    def check(self, name: str, subject: str, sweeps: Sequence[Capture], earlier: Captured) -> list[Finding]:
        sines = self._sines({**earlier, name: sweeps})
        try:
            check_sine(sines[name], [sine for other, sine in sines.items() if other != name])
            if len(sines) < len(SINE_STEPS):
                return [Finding(subject, "ok", "Capture OK.")]
            error = format_quantity(Timebase(list(sines.values())).peak_to_peak, "s", 2)
        except InputError as refusal:
            return [Finding(subject, "refused", str(refusal), code="unusable-sine")]
        return [Finding(subject, "ok", f"Capture OK. The time base is off by {error} peak to peak.")]

    def timebase(self, captured: Captured) -> Timebase:
        return Timebase(list(self._sines(captured).values()))

    def _wiring(self, frequencies: Sequence[float]) -> str:
        """A split sine is the steeper trigger, and so has less jitter than the reference output."""
        can_split = max(frequencies) <= _FASTEST_TRIGGER
        if can_split and self._trigger != "reference":
            return "splitter"
        is_locked = all(abs(value / _REFERENCE - round(value / _REFERENCE)) < 1e-9 for value in frequencies)
        if self._trigger == "reference" and not is_locked:
            raise InputError(
                "A scope that the 10 MHz reference triggers shows only sines at whole multiples of 10 MHz. "
                "Give such frequencies (--sines), or leave sine_trigger out of the bench file."
            )
        return "reference" if is_locked and self._trigger != "splitter" else "divider"

    def _frequencies(self, captured: Captured) -> Sequence[float]:
        return self._stated or suggested_frequencies(next(iter(captured.values()))[0])

    def _frequency(self, name: str, captured: Captured) -> float:
        return self._frequencies(captured)[SINE_STEPS.index(name) // 2]

    def _sines(self, captured: Captured) -> dict[str, Sine]:
        carries_over = self._limits.sine_scale_carries_over
        return {
            name: Sine(self._frequency(name, captured), _mean(captured[name], name), carries_over)
            for name in SINE_STEPS
            if name in captured
        }


def _mean(sweeps: Sequence[Capture], name: str) -> Capture:
    first = replace(sweeps[0], source=f"Sine {SINE_STEPS.index(name) + 1}")
    return first.with_records({(first.port, first.port): np.mean([sweep.tdr for sweep in sweeps], axis=0)})
