"""A measurement or a Touchstone file, as one of the results that a plot lays over one another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.lossy_line import Column, on_line
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.stimulus import Step
from ttrecs_daq.correction.views.waveforms import Waveforms
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.report.chart import Trace
from ttrecs_daq.report.families import Pair
from ttrecs_daq.report.frequency_charts import Spectrum
from ttrecs_daq.report.time_charts import loss_aware_traces, peeled_trace, response_trace
from ttrecs_daq.units import format_quantity

_SAMPLES_PER_RISE = 8
_MOST_SAMPLES = 1 << 18
_LEAD_RISES = 4


@dataclass(frozen=True, eq=False)
class Overlay:
    """`pairs` give a table mixed-mode parameters. A measurement has those of its own pairs."""

    label: str
    result: Measurement | Tabulated
    colour: str
    dashed: bool
    pairs: Sequence[Pair] = ()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The single-ended ones, and then the mixed-mode ones."""
        if isinstance(self.result, Measurement):
            return (*self.result.parameters, *self.result.mixed_parameters)
        ports = range(1, min(self.result.ports, MAX_PORTS) + 1)
        paired = all(port in ports for pair in self.pairs for port in pair)
        modes = [(mode, pair) for mode in "dc" for pair in range(1, len(self.pairs) + 1) if paired]
        return (
            *(f"{row}{column}" for column in ports for row in ports),
            *(f"{out}{into}{row}{column}" for into, column in modes for out, row in modes),
        )

    @property
    def rise_time(self) -> float:
        """Its own; for a table that of a Gaussian edge with 5 % of its spectrum left at the last row."""
        if isinstance(self.result, Measurement):
            return self.result.rise_time
        return float(f"{1 / max(self.result.frequency[-1], 1.0):.2g}")

    def spectrum(self, name: str) -> Spectrum:
        if isinstance(self.result, Measurement):
            return Spectrum.of(self.result, name, self.label, self.colour, self.dashed)
        value = _parameter(self.result.s, name, self.pairs)
        return Spectrum(self.label, self.result.frequency, value, None, self.colour, self.dashed)

    def steps(self, rise_time: float) -> Waveforms:
        if isinstance(self.result, Measurement):
            return self.result.waveforms(Step(rise_time))
        step = Step(rise_time)
        if rise_time < self.rise_time:
            warn(
                f"{self.label} ends at {format_quantity(self.result.frequency[-1], 'Hz')}, which supports "
                f"a rise time of {format_quantity(self.rise_time, 's')}. A faster edge rings."
            )
        return _steps_of(self.result, self.parameters, self.pairs, step)

    def response(self, steps: Waveforms, name: str) -> Trace:
        return replace(response_trace(steps, name, self.label, self.colour), dashed=self.dashed)

    def impedance(self, steps: Waveforms, name: str) -> Trace:
        return replace(peeled_trace(_profile(steps, name), self.label, self.colour), dashed=self.dashed)

    def loss_aware(self, steps: Waveforms, name: str, line: LineModel | None, colour: str) -> list[Trace]:
        """The profile without the loss of the `line`, by default of a measurement's own, if it has one."""
        reflection, result = Parameter(name), self.result
        if not (line := line or (result.processing.line if isinstance(result, Measurement) else None)):
            return []
        if isinstance(result, Measurement):
            column = replace(Column.of(result._results, reflection), steps=steps)
        else:
            driven = [one for one in self.parameters if Parameter(one).input_reflection == name]
            column = Column(result.frequency, {one: self.spectrum(one).value for one in driven}, steps)
        profile = on_line(_profile(steps, name), column, reflection, line)
        if profile.line_doubt:
            warn(f"{self.label}: {profile.line_doubt}")
        traces = loss_aware_traces(profile, colour)
        return [
            replace(trace, label=f"{self.label}, {trace.label.lower()}", dashed=self.dashed)
            for trace in traces
        ]


def _profile(steps: Waveforms, name: str) -> Impedance:
    rho, reference = response_trace(steps, name).y, Parameter(name).reference
    return Impedance.of(steps.time, rho, steps.band[name], steps.stimulus.rise_time, None, reference)


def _parameter(s: Complex, name: str, pairs: Sequence[Pair]) -> Complex:
    return np.asarray(
        sum(
            weight * s[:, Parameter(part).row - 1, Parameter(part).column - 1]
            for part, weight in Parameter(name).weights(pairs).items()
        )
    )


def _steps_of(table: Tabulated, parameters: Sequence[str], pairs: Sequence[Pair], step: Step) -> Waveforms:
    """The step responses, for half of the time after which the table's spacing makes them repeat."""
    interval, highest = step.rise_time / _SAMPLES_PER_RISE, table.frequency[-1]
    period = 1 / np.median(np.diff(table.frequency)) if len(table.frequency) > 1 else 0.0
    lead = _LEAD_RISES * _SAMPLES_PER_RISE
    length = 2 * int(min(period / interval, _MOST_SAMPLES) / 2)
    if length < 4 * lead:
        raise InputError(
            f"{table.label} has too few frequencies for a step of {format_quantity(step.rise_time, 's')}. "
            "Plot its S-parameters, or export it with more points."
        )
    for message in table.beyond(0, highest):
        warn(message)
    frequency = np.fft.rfftfreq(length, interval).astype(np.float64)
    frequency = frequency[frequency <= highest]
    time = interval * np.arange(-lead, length // 2 - lead, dtype=np.float64)
    u = step.at(time)
    increments = np.fft.rfft(np.diff(u, prepend=0.0), length)[: len(frequency)]
    s, v = table.at(frequency), {}
    for name in parameters:
        pulse = np.fft.irfft(_parameter(s, name, pairs) * increments, length)[: len(time)]
        v[name] = np.cumsum(pulse) + u * is_reflection(name)
    return Waveforms(time, step, v, dict.fromkeys(parameters, np.zeros(len(time))), 0.0)
