"""One connection's sweeps: aligned, cleared of outliers and averaged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.noise import Noise, undithered_code
from ttrecs_daq.correction.records.preparation import Prepared
from ttrecs_daq.units import format_quantity

_ODD_SWEEP = 3.0  # times the rms distance of the usual sweep from the median sweep
_SPIKE = 6.0  # times the same, for one sample
_SHARED_NOISE = 1.5  # in variance
_COARSE = 1e-3  # of the record's swing
_DISAGREEMENT = 0.01  # rms, of the record's swing
_MISSING = 0.01  # of the window
_LEFT_OUT = "differs from the other sweeps of its connection and was left out of the average."

Align = Callable[[Real, str], tuple[Real, float, float]]
"""From one sweep's records and its name to the aligned records, their lag in samples and their gain."""


@dataclass(frozen=True, eq=False)
class Average:
    """Of one firing. `records` and `noise` are in the order of `routes`, the firing port's own first."""

    source: str
    routes: tuple[Route, ...]
    records: Real
    noise: tuple[Noise, ...]
    drift: Drift
    diagnostics: tuple[Diagnostic, ...]

    def record(self, route: Route) -> tuple[Real, Noise]:
        row = self.routes.index(route)
        return self.records[row], self.noise[row]


def average(
    prepared: Prepared, routes: tuple[Route, ...], grid: Grid, align: Align | None, lead: int
) -> Average:
    """`lead` counts the samples that come before any response of the DUT."""
    sweeps = prepared.sweeps
    source, notes = prepared.raw.source, dict.fromkeys(note for sweep in sweeps for note in sweep.notes)
    diagnostics = [Diagnostic("capture-note", source, note, EVERYTHING, "note") for note in notes]
    for sweep in sweeps:
        if (missing := grid.missing(sweep)) > 1:
            message = (
                f"{sweep.source} lacks {missing} samples of the calibration's window; "
                "its end levels fill them."
            )
            is_much = missing > _MISSING * grid.points
            diagnostics.append(
                Diagnostic("samples-missing", source, message, EVERYTHING, "warning" if is_much else "note")
            )
    stack = np.array([grid.place(sweep, routes) for sweep in sweeps])
    lags, gains = np.zeros(len(sweeps)), np.ones(len(sweeps))
    if align is not None:
        for index, sweep in enumerate(sweeps):
            stack[index], lags[index], gains[index] = align(stack[index], sweep.source)
    kept = np.arange(len(sweeps))
    if len(sweeps) > 2:
        stack, kept = _without_outliers(stack)
        diagnostics += [
            Diagnostic("odd-sweep", source, f"{sweep.source} {_LEFT_OUT}", EVERYTHING, "note")
            for index, sweep in enumerate(sweeps)
            if index not in kept
        ]
    mean = stack.mean(axis=0) if len(stack) > 1 else stack[0]
    noise, doubts = _noise(prepared, routes, stack, mean, lead)
    drift = Drift(float(lags[kept].mean()) * grid.interval, float(gains[kept].mean()) - 1)
    return Average(source, routes, mean, noise, drift, (*diagnostics, *doubts))


def _noise(
    prepared: Prepared, routes: Sequence[Route], stack: Real, mean: Real, lead: int
) -> tuple[tuple[Noise, ...], list[Diagnostic]]:
    """The noise of the stack's mean by route, and the warnings that it gives cause for."""
    diagnostics, swing, source = [], float(np.ptp(mean[0])), prepared.raw.source
    if len(stack) > 1:
        spread = (stack - mean).swapaxes(0, 1)
        noise = tuple(_noise_of_mean(*channel, lead) for channel in zip(mean, spread, strict=True))
        if _disagree(spread, noise, swing):
            message = (
                f"{source}: the {len(stack)} sweeps differ by far more than their noise. "
                "Check that they are of one connection, and that it is tight."
            )
            diagnostics.append(Diagnostic("sweeps-disagree", source, message, EVERYTHING))
    else:
        # From the capture itself: what the grid has filled in is free of noise.
        records = prepared.sweeps[0].records
        noise = tuple(Noise.of(records[route][None], lead=lead) for route in routes)
    codes = [undithered_code(prepared.raw.records[route]) for route in routes]
    if max(codes) > _COARSE * swing:
        message = (
            f"{source} is rounded to steps of {format_quantity(max(codes), 'V', 2)}, with too little noise "
            "to smooth them over, so small features are lost. Save it in average mode, or with more digits."
        )
        diagnostics.append(Diagnostic("coarse-codes", source, message, EVERYTHING, "note"))
    codes = [max(code, prepared.rounding) for code in codes]
    return tuple(map(Noise.rounded_to, noise, codes)), diagnostics


def _noise_of_mean(mean: Real, spread: Real, lead: int) -> Noise:
    """The spread gives it, unless the sweeps share noise, as copies of one file or running averages do."""
    from_spread, from_record = Noise.of(spread, 1 / (len(spread) - 1)), Noise.of(mean[None], lead=lead)
    return from_record if from_record.variance > _SHARED_NOISE * from_spread.variance else from_spread


def _without_outliers(stack: Real) -> tuple[Real, np.typing.NDArray[np.intp]]:
    """Drops odd sweeps and replaces spikes by the median. The stack is (sweep, channel, time)."""
    levelled = stack - np.median(stack - stack[0], axis=2, keepdims=True)
    median = np.median(levelled, axis=0)
    distance = np.abs(levelled - median)
    # The very largest samples are left to the test for spikes, so that one does not cost a whole sweep.
    bulk = np.minimum(distance, np.quantile(distance, 0.995, axis=2, keepdims=True))
    rms = np.sqrt(np.mean(bulk**2, axis=2))
    usual = np.median(rms, axis=0) + 1e-9 * np.ptp(median)
    kept = np.flatnonzero((rms <= _ODD_SWEEP * usual).all(axis=1))
    scatter = np.maximum(usual[:, None], np.median(distance, axis=0))  # jitter widens it on edges
    return np.where(distance > _SPIKE * scatter, median, levelled)[kept], kept


def _disagree(spread: Real, noise: tuple[Noise, ...], swing: float) -> bool:
    sweeps = spread.shape[1]
    return any(
        rows.var(axis=1).mean() > 10 * sweeps * channel.variance + (_DISAGREEMENT * swing) ** 2
        for rows, channel in zip(spread, noise, strict=True)
    )
