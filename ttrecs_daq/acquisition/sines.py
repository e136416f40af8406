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
from ttrecs_drivers.steps import SINE_WIRING

SINE_STEPS = "sine_1", "sine_2", "sine_3", "sine_4"
"""Two frequencies, each at two phases."""

Captured = Mapping[str, Sequence[Capture]]


def sine_steps(port: int) -> dict[str, Prompt]:
    """As far as they can be told before the window is known. `SineSteps.prompt` completes them."""
    text = f"Capture a signal generator's sine on port {port}."
    return dict.fromkeys(
        SINE_STEPS, Prompt(subject="sine", text=text, parts=(Part("generator", (port,)),), firing=())
    )


class SineSteps:
    """The `frequencies` (Hz) are the user's, or else chosen to suit the window of the captures so far."""

    def __init__(self, frequencies: Sequence[float] | None) -> None:
        if frequencies is not None and not (
            len(set(frequencies)) == len(frequencies) == 2
            and all(1e6 <= value < 1e12 for value in frequencies)
        ):
            raise InputError("Give two different frequencies for the sines, with units, like 3.9GHz 4.3GHz.")
        self._stated = frequencies

    def prompt(self, name: str, planned: Prompt, captured: Captured) -> Prompt:
        frequency = self._frequency(name, captured)
        hertz, port = format_quantity(frequency, "Hz", 7), planned.parts[0].ports[0]
        shift = (
            f"Keep {hertz}, and shift the sine by about 90 degrees: with the generator's phase setting, or "
            f"with {format_quantity(0.25 / frequency, 's', 2)} more of cable or adapters."
        )
        first = f"Set a signal generator to a sine of {hertz} at -6 dBm, and connect it to port {port}."
        texts = f"{first} {SINE_WIRING}", shift, f"Set the generator to {hertz}.", shift
        return replace(planned, subject=f"sine_{frequency / 1e9:.7g}GHz", text=texts[SINE_STEPS.index(name)])

    def check(self, name: str, subject: str, sweeps: Sequence[Capture], earlier: Captured) -> list[Finding]:
        sines = self._sines({**earlier, name: sweeps})
        try:
            check_sine(sines[name], [sine for other, sine in sines.items() if other != name])
            if len(sines) < len(SINE_STEPS):
                return [Finding(subject, "ok", "Capture OK.")]
            error = format_quantity(Timebase(list(sines.values())).peak_to_peak, "s", 2)
        except InputError as refusal:
            return [Finding(subject, "refused", str(refusal))]
        return [Finding(subject, "ok", f"Capture OK. The time base is off by {error} peak to peak.")]

    def timebase(self, captured: Captured) -> Timebase:
        return Timebase(list(self._sines(captured).values()))

    def _frequency(self, name: str, captured: Captured) -> float:
        frequencies = self._stated or suggested_frequencies(next(iter(captured.values()))[0])
        return frequencies[SINE_STEPS.index(name) // 2]

    def _sines(self, captured: Captured) -> dict[str, Sine]:
        names = [name for name in SINE_STEPS if name in captured]
        return {name: Sine(self._frequency(name, captured), _mean(captured[name], name)) for name in names}


def _mean(sweeps: Sequence[Capture], name: str) -> Capture:
    first = replace(sweeps[0], source=f"Sine {SINE_STEPS.index(name) + 1}")
    return first.with_records({(first.port, first.port): np.mean([sweep.tdr for sweep in sweeps], axis=0)})
