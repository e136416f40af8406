"""Faults of a capture whatever is connected: clipping, a short window, an unsteady contact or scope."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.checks.reading import Reading, Trace, code_size
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.correction.records.signals import unsettled
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_CLIPPED_SAMPLES = 8
_UNSETTLED = 0.15  # of the step; the engine warns of far less
_SETTLING_RISES = 4
_UNSTABLE = 0.01  # of the step, beyond noise and jitter
_UNSTABLE_SHARE = 0.25  # of the sweeps; the engine leaves rarer ones out of the average
_SLACK = 0.2  # samples by which an edge may move without blame on the connection
_DRIFT_TIME = 0.05  # of the rise time, from the first sweep to the last
_DRIFT_HEIGHT = 0.003
_GROSS_DRIFT = 20.0  # times either


def clipping(name: str, reading: Reading) -> Iterator[Finding]:
    for sweep in reading.sweeps:
        for channel, volts in (("TDR", sweep.tdr), ("TDT", sweep.tdt)):
            if volts is None:
                continue
            for sign in (1, -1):
                if _clipped_at_top(sign * volts):
                    limit = format_quantity(sign * float(np.max(sign * volts)), "V", 3)
                    yield Finding(
                        name,
                        "refused",
                        f"The {channel} record is clipped at {limit}. Choose a vertical scale and offset "
                        "that keep the whole trace on screen.",
                    )
                    return


def _clipped_at_top(volts: Real) -> bool:
    at_top = volts == volts.max()
    if at_top.sum() < _CLIPPED_SAMPLES or at_top.all():
        return False
    return _noise_is_cut_off(volts, at_top) or _edge_is_cut_off(volts, at_top)


def _noise_is_cut_off(volts: Real, at_top: np.typing.NDArray[np.bool_]) -> bool:
    """Samples pile up on the highest value, although noise spreads all others over several codes."""
    steps = np.diff(volts[~at_top])
    if len(steps) < 32 or np.mean(steps == 0) > 0.25 or np.mean(steps[1:] * steps[:-1] < 0) < 0.15:
        return False
    if np.median(np.abs(np.diff(steps))) < 2e-5 * np.ptp(volts):  # a simulator's rounding
        return False
    if not (at_top[1:] & at_top[:-1]).any():  # the crests of a simulator's ripple
        return False
    counts = np.unique(volts, return_counts=True)[1]
    return bool(counts[-1] > 4 * counts[-4:-1].mean())


def _edge_is_cut_off(volts: Real, at_top: np.typing.NDArray[np.bool_]) -> bool:
    """An edge that began gently stops dead while still steep. A ramp and an ideal step begin abruptly."""
    arrival = int(np.argmax(at_top))
    if not at_top[arrival : arrival + _CLIPPED_SAMPLES].all():
        return False
    steps = np.diff(volts[:arrival])
    pauses = np.flatnonzero(steps <= 0)
    edge = steps[pauses[-1] + 1 :] if pauses.size else steps
    if len(edge) < _CLIPPED_SAMPLES:
        return False
    # A coarsely sampled edge may end within two steps, but it is seen to slow down first.
    steep = edge[-3:].min() > max(0.4 * edge.max(), 4.5 * code_size(volts))
    return bool(steep and edge[-1] > 0.75 * edge[-2] and np.median(edge) < 0.6 * edge.max())


def window(name: str, reading: Reading, height: float) -> Iterator[Finding]:
    """A standard has to settle within the record. `height` is that of the step."""
    traces = {"TDR": reading.tdr, "TDT": reading.tdt if name == "thru" else None}
    for channel, trace in traces.items():
        if trace and height and _ends_early(trace, height):
            yield Finding(
                name,
                "refused",
                f"The window is too short: the {channel} record is still moving at its end. "
                "Use a longer time window.",
            )
            return


def _ends_early(trace: Trace, height: float) -> bool:
    last = trace.echo or trace.edge
    if (
        last
        and abs(last.height) > height / 4
        and len(trace.volts) - last.middle < _SETTLING_RISES * last.rise
    ):
        return True
    return unsettled(trace.volts, trace.noise, height) > _UNSETTLED


def steadiness(name: str, reading: Reading, height: float) -> Iterator[Finding]:
    """Compares the sweeps: what moves the first edge is the scope, what is left is the connection."""
    if len(reading.sweeps) < 2 or not height:
        return
    stack = np.array([reading.grid.place(sweep)[: 2 if reading.tdt else 1] for sweep in reading.sweeps])
    codes = [code_size(record) for record in stack[0]]
    edge, slack = reading.tdr.edge, _SLACK
    if edge and abs(edge.height) > height / 2 and edge.middle > edge.rise:
        try:
            aligned = _Alignment.of(stack, reading.tdr, edge)
        except InputError:
            message = "The step is missing from some of the sweeps. Check the step and the trigger."
            yield Finding(name, "refused", message)
            return
        yield from _drift(name, aligned, edge.rise, reading.grid.interval)
        stack, slack = aligned.stack, slack + aligned.lag_doubt
    else:
        stack = stack[:, :1]  # with nothing to align on, drift would move the TDT edge as a contact does
    width = int(edge.rise) + 1 if edge else 8
    strays = [_strays(stack[:, channel], width, slack) - codes[channel] for channel in range(stack.shape[1])]
    stray = np.max(strays, axis=0) / height
    if np.mean(stray > _UNSTABLE) >= _UNSTABLE_SHARE:
        yield Finding(
            name,
            "refused",
            f"The connection is unstable: its sweeps stray by {stray.max():.0%} of the step. "
            "Clean and tighten it, and keep the cables still.",
        )


@dataclass(frozen=True, eq=False)
class _Alignment:
    """Sweeps (sweep, channel, time) on their first edge. The doubts are three standard deviations."""

    stack: Real
    lags: Real
    gains: Real
    lag_doubt: float
    gain_doubt: float

    @classmethod
    def of(cls, stack: Real, trace: Trace, edge: Edge) -> "_Alignment":
        end = edge.middle + 4 * edge.rise
        if trace.echo:
            end = min(end, (edge.middle + trace.echo.middle) / 2)
        template = Template(trace.volts, edge, min(max(int(end), 8), len(trace.volts)))
        fits = [template.align(sweep, "sweep") for sweep in stack]
        aligned, lags, gains = (np.array(column) for column in zip(*fits, strict=True))
        noise = Trace.of(stack[0, 0]).noise
        jitter = max(0.0, *(template.jitter_variance(sweep[0], noise.variance) for sweep in aligned))
        lag_doubt, gain_doubt = 3 * np.sqrt(template.fit_variances(float(noise.density[0]), 2 * jitter))
        return cls(aligned, lags, gains, lag_doubt, gain_doubt)


def _drift(name: str, aligned: _Alignment, rise: float, interval: float) -> Iterator[Finding]:
    lag, gain = _trend(aligned.lags, aligned.lag_doubt), _trend(aligned.gains, aligned.gain_doubt)
    excess = max(abs(lag) / rise / _DRIFT_TIME, abs(gain) / _DRIFT_HEIGHT)
    if excess > 1:
        yield Finding(
            name,
            "refused" if excess > _GROSS_DRIFT else "warning",
            "The scope is still drifting: from the first sweep to the last, the step moved by "
            f"{format_quantity(lag * interval, 's', 2)} and its height by {gain:+.1%}. Let it warm up.",
        )


def _trend(values: Real, doubt: float) -> float:
    """The change from first to last along a straight line; 0 if noise or the scatter about it explains it."""
    place = np.linspace(-0.5, 0.5, len(values))
    change = float(place @ values / (place @ place))
    return change if abs(change) > max(2 * doubt, 6 * np.std(values - change * place)) else 0.0


def _strays(rows: Real, width: int, slack: float) -> Real:
    """How far each sweep strays from the median one, beyond noise, jitter and a shift of `slack` samples."""
    median = np.median(rows, axis=0)
    residual = rows - median
    residual -= np.median(residual[:, : max(len(median) // 16, 8)], axis=1, keepdims=True)
    # Jitter and spikes are rough from sample to sample; a contact's echo is as smooth as the edge.
    roughness = np.diff(rows - rows.mean(axis=0), 2, axis=1).var(axis=0, ddof=1) / 6
    variance = uniform_filter1d(np.pad(roughness, 1, mode="edge"), 2 * width)
    variance = np.maximum(variance, Noise.of(rows[:1] - rows[1:2]).density[0] / 2)
    allowance = 6 * np.sqrt(variance / width) + slack * np.abs(uniform_filter1d(np.gradient(median), width))
    stray = np.abs(uniform_filter1d(residual, width)) - allowance
    return np.asarray(stray[:, width:-width].max(axis=1, initial=0.0))
