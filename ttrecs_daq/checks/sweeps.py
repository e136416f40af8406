"""Comparing the sweeps of one connection: a loose contact, or a scope that is still warming up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.step_response import StepResponse, code_size
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_UNSTABLE = 0.01  # of the step, beyond noise and jitter: a contact of 1 ohm
_UNSTABLE_SHARE = 0.25  # of the sweeps; the engine leaves rarer ones out of the average
_BEYOND_NOISE = 6.0  # standard deviations: noise gets there in one of 50,000 records of 10,000 samples
_SLACK = 0.2  # samples by which an edge may move without blame on the connection
_DRIFT_TIME = 0.05  # of the rise time, from the first sweep to the last: 2 ps on a 40 ps edge
_DRIFT_HEIGHT = 0.003  # 0.3 ohm on 50, if it were not removed
_GROSS_DRIFT = 20.0  # times either: a whole rise time, or 6 %


def steadiness(name: str, excitation: Excitation, height: float) -> Iterator[Finding]:
    """Compares the sweeps: what moves the first edge is the scope, what is left is the connection."""
    if len(excitation.sweeps) < 2 or not height:
        return
    stack = np.stack([excitation.stack(port) for port in (excitation.port, *excitation.far_ports)], axis=1)
    codes = [code_size(record) for record in stack[0]]
    edge, slack = excitation.tdr.edge, _SLACK
    if edge and abs(edge.height) > height / 2 and edge.middle > edge.rise:
        try:
            aligned = Aligned.of(stack, excitation.tdr, edge)
        except InputError:
            message = "The step is missing from some of the sweeps. Check the step and the trigger."
            yield Finding(name, "refused", message, code="wrong-step")
            return
        yield from _drift(name, aligned, edge.rise, excitation.grid.interval)
        stack, slack = aligned.stack, slack + aligned.lag_doubt
    else:
        stack = stack[:, :1]  # with nothing to align on, drift would move the TDT edge as a contact does
    width = int(edge.rise) + 1 if edge else 8
    # Integrated noise wanders further than any sample's noise suggests.
    wander = excitation.tdr.noise_span if excitation.port in excitation.conditioning.impulses else 0.0
    strays = [
        _strays(stack[:, channel], width, slack) - codes[channel] - wander
        for channel in range(stack.shape[1])
    ]
    stray = np.max(strays, axis=0) / height
    if np.mean(stray > _UNSTABLE) >= _UNSTABLE_SHARE:
        yield Finding(
            name,
            "refused",
            f"The connection is unstable: its sweeps stray by {stray.max():.0%} of the step. "
            "Clean and tighten it, and keep the cables still.",
            code="unstable",
        )


@dataclass(frozen=True, eq=False)
class Aligned:
    """Sweeps (sweep, channel, time) on their first edge. The doubts are three standard deviations."""

    stack: Real
    lags: Real
    gains: Real
    lag_doubt: float
    gain_doubt: float

    @classmethod
    def of(cls, stack: Real, trace: StepResponse, edge: Edge) -> "Aligned":
        end = edge.middle + 4 * edge.rise
        if trace.echo:
            end = min(end, (edge.middle + trace.echo.middle) / 2)
        template = Template(trace.volts, edge, min(max(int(end), 8), len(trace.volts)))
        fits = [template.align(sweep, "sweep") for sweep in stack]
        aligned, lags, gains = (np.array(column) for column in zip(*fits, strict=True))
        noise = StepResponse.of(stack[0, 0]).noise
        jitter = max(0.0, *(template.jitter_variance(sweep[0], noise.variance) for sweep in aligned))
        lag_doubt, gain_doubt = 3 * np.sqrt(template.fit_variances(float(noise.density[0]), 2 * jitter))
        return cls(aligned, lags, gains, lag_doubt, gain_doubt)


def _drift(name: str, aligned: Aligned, rise: float, interval: float) -> Iterator[Finding]:
    lag, gain = _trend(aligned.lags, aligned.lag_doubt), _trend(aligned.gains, aligned.gain_doubt)
    excess = max(abs(lag) / rise / _DRIFT_TIME, abs(gain) / _DRIFT_HEIGHT)
    if excess > 1:
        yield Finding(
            name,
            "refused" if excess > _GROSS_DRIFT else "warning",
            "The scope is still drifting: from the first sweep to the last, the step moved by "
            f"{format_quantity(lag * interval, 's', 2)} and its height by {gain:+.1%}. Let it warm up.",
            code="drifting",
        )


def _trend(values: Real, doubt: float) -> float:
    """The change from first to last along a straight line; 0 if noise or the scatter about it explains it."""
    place = np.linspace(-0.5, 0.5, len(values))
    change = float(place @ values / (place @ place))
    return change if abs(change) > max(2 * doubt, _BEYOND_NOISE * np.std(values - change * place)) else 0.0


def _strays(rows: Real, width: int, slack: float) -> Real:
    """How far each sweep strays from the median one, beyond noise, jitter and a shift of `slack` samples."""
    median = np.median(rows, axis=0)
    residual = rows - median
    residual -= np.median(residual[:, : max(len(median) // 16, 8)], axis=1, keepdims=True)
    # Jitter and spikes are rough from sample to sample; a contact's echo is as smooth as the edge.
    roughness = np.diff(rows - rows.mean(axis=0), 2, axis=1).var(axis=0, ddof=1) / 6
    variance = uniform_filter1d(np.pad(roughness, 1, mode="edge"), 2 * width)
    variance = np.maximum(variance, Noise.of(rows[:1] - rows[1:2]).density[0] / 2)
    allowance = _BEYOND_NOISE * np.sqrt(variance / width) + slack * np.abs(
        uniform_filter1d(np.gradient(median), width)
    )
    stray = np.abs(uniform_filter1d(residual, width)) - allowance
    return np.asarray(stray[:, width:-width].max(axis=1, initial=0.0))
