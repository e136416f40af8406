"""Charts against time: waveforms and impedance profiles."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.views.conversions import ohms, reflection
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.report.chart import BLUE, OHM, Axis, Chart, Trace, levels

_SETTLED = 0.03  # of a trace's swing
_LEAST_RISE_TIMES = 25
_OPAQUE = 0.75  # a reflection that ends beyond this is taken for an open or a short
_HIGHEST_VIEW = 40.0  # times the reference impedance: a trace that ends higher is an open circuit
_OPEN_VIEW = 4.0  # times the reference impedance: how far up an open circuit is shown


def response_trace(waves: Waveforms, parameter: str, label: str = "", colour: str = BLUE) -> Trace:
    """The reflected or transmitted wave alone, without the stimulus."""
    wave = scattered(waves, parameter)
    radius = waves.band[parameter]
    return Trace(label, waves.time, wave, colour, band=(wave - radius, wave + radius))


def peeled_trace(profile: Impedance, label: str, colour: str) -> Trace:
    """The band is as wide below as above in reflection, and so never reaches negative ohms."""
    upper, reference = profile.peeled + profile.peeled_band, profile.reference
    lower = ohms(2 * reflection(profile.peeled, reference) - reflection(upper, reference), reference)
    return Trace(
        label,
        profile.time,
        profile.peeled,
        colour,
        band=(lower, upper) if profile.peeled_band.any() else None,
    )


def loss_aware_traces(profile: Impedance, colour: str) -> list[Trace]:
    """The profile without the line's loss, as far as the line goes. There is none without a line's model."""
    if (aware := profile.loss_aware) is None:
        return []
    trace = peeled_trace(aware, "Loss-aware" + " (not to be trusted)" * bool(profile.line_doubt), colour)
    end = max(int(np.searchsorted(aware.time, aware.peeled_until - 1.5 * aware.rise_time)), 2)
    band = trace.band and (trace.band[0][:end], trace.band[1][:end])
    return [replace(trace, x=trace.x[:end], y=trace.y[:end], band=band)]


def time_axis(label: str, traces: Iterable[Trace], rise_time: float, wanted: Iterable[float] = ()) -> Axis:
    """From just before time zero until the traces have settled: most of a record is a flat line."""
    traces = list(traces)
    first, last = min(trace.x[0] for trace in traces), max(trace.x[-1] for trace in traces)
    events = [_events(trace) for trace in traces]
    busy = np.concatenate([*events, list(wanted)])
    if not busy.size:
        return Axis(label, "s", float(first), float(last))
    high = min(max(1.25 * busy.max(), _LEAST_RISE_TIMES * rise_time), last)
    low = max(min(-0.05 * high, -2 * rise_time, 1.25 * busy.min()), first)
    return Axis(label, "s", float(low), float(high))


def waveform_chart(title: str, traces: Sequence[Trace], x: Axis, label: str, unit: str = "") -> Chart:
    seen = [trace.on_view(x) for trace in traces]
    return Chart(title, x, Axis.around(label, unit, seen, least=0.0 if unit else 0.002), traces)


def impedance_chart(
    title: str,
    traces: Sequence[Trace],
    x: Axis,
    rise_time: float,
    bounds: Sequence[Bound] = (),
    reference: float = Z_REF,
) -> Chart:
    """Scaled to the line in front of an open or a short, if there is one, and else to all of the traces."""
    fronts = [_front(trace, rise_time, reference) for trace in traces]
    seen = [
        np.minimum(
            front.on_view(x),
            reference * (_OPEN_VIEW if front.y[-1] > _HIGHEST_VIEW * reference else _HIGHEST_VIEW),
        )
        for front in fronts
    ]
    y = Axis.around("Impedance", OHM, [*seen, levels(bounds)], least=reference / 5)
    y = replace(y, low=max(y.low, -0.02 * y.high))
    note = ""
    if any(trace.y[-1] > y.high for trace in traces):
        note = "At an open end the trace leaves the top of the scale."
    elif any(trace.y[-1] < y.low for trace in traces):
        note = "At a shorted end the trace leaves the bottom of the scale."
    return Chart(title, x, y, traces, bounds=bounds, note=note)


def _events(trace: Trace) -> Real:
    """The first time that the trace leaves its first level, and the last that it is off its final one."""
    noise = 0.0 if trace.band is None else float(np.median(trace.band[1] - trace.band[0]))
    tolerance = max(_SETTLED * float(np.ptp(trace.y)), 1.5 * noise, 1e-5)
    left, unsettled = (np.flatnonzero(np.abs(trace.y - level) > tolerance) for level in trace.y[[0, -1]])
    return np.take(trace.x, np.concatenate([left[:1], unsettled[-1:]]))


def _front(trace: Trace, rise_time: float, reference: float) -> Trace:
    """The part of an impedance profile before the edge of the open or short that ends it."""
    rho = reflection(trace.y, reference)
    if abs(rho[-1]) < _OPAQUE:
        return trace
    edge = trace.x[np.argmax(rho / rho[-1] > _OPAQUE)]
    # Loss slows an edge as it travels, so the stretch that is left out grows with distance.
    before = trace.x < edge - 2 * rise_time - 0.05 * edge
    if edge < 5 * rise_time or not before.any():
        return trace
    return replace(trace, x=trace.x[before], y=trace.y[before], band=None)
