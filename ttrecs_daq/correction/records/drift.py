"""Aligning a capture on the incident edge of a reference capture."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge
from ttrecs_daq.correction.records.spectra import advanced, padded_length
from ttrecs_daq.errors import InputError

_ROUNDS = 12
_CONVERGED = 1e-3  # samples in the last step, which leaves a twentieth of that
_MOST_DRIFT = 0.15  # in height; more is another setting, and need not hold for the TDT record
_HEIGHT_RANGE = (0.5, 2.0)
_ECHO_TEST = 11.0  # chi squared, which noise reaches once in 1,000 captures
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_MOST_JITTER = 10.0  # times the noise, on the steepest sample; more is a change of shape or rounding
_LEAST_ECHO = 0.005  # of the step: half an ohm


@dataclass(frozen=True)
class Drift:
    """How much later (s) and by what fraction higher a capture's step was than the load's."""

    shift: float = 0.0
    height_change: float = 0.0


class Template:
    """The part of the reference TDR record that no standard or DUT can change."""

    def __init__(self, reference: Real, incident: Edge, common: int) -> None:
        self._record = reference[:common]
        self._edge = Edge.of(self._record)
        self._rise = incident.rise
        # Smoothing keeps the reference's noise out of the slope. It slows the fit but does not bias it.
        smooth = gaussian_filter1d(self._record, incident.rise / 12, mode="nearest")
        self._slope = np.gradient(smooth)
        self._shapes = np.array([self._slope, (smooth - smooth[0]) / self._edge.height, np.ones(common)])
        self._solver = self._solver_on(common)

    def align(self, records: Real, source: str) -> tuple[Real, float, float]:
        """The records (rows, the firing port's first) moved and scaled to match, their lag and gain."""
        common = len(self._record)
        if np.array_equal(records[0, :common], self._record):  # the reference itself
            return records, 0.0, 1.0
        edge = Edge.of(records[0, :common])
        gain = edge.height / self._edge.height
        if not _HEIGHT_RANGE[0] < gain < _HEIGHT_RANGE[1]:
            raise _other_step(source, edge.height, self._edge.height)
        lag, gain = self._fit(records[0], self._solver, edge.middle - self._edge.middle, gain)
        if abs(gain - 1) > _MOST_DRIFT:
            raise _other_step(source, gain * self._edge.height, self._edge.height)
        lag, gain = self._reweighted(records[0], lag, gain)
        return advanced(records, lag) / gain, lag, gain

    def align_before(self, records: Real, end: int) -> tuple[Real, float, float]:
        """As `align`, on the first `end` samples. If the edge is not over by then, its height is kept."""
        lag = Edge.of(records[0, : len(self._record)]).middle - self._edge.middle
        lag, gain = self._fit(records[0], self._solver_on(end), lag, 1.0)
        return advanced(records, lag) / gain, lag, gain

    def early_echo(self, aligned: Real, noise_variance: float, jitter: float) -> tuple[float, float] | None:
        """The sample and the relative height of an echo in the part that no DUT should change.

        The record is `aligned` in time, and has the height that it was captured with.
        A copy of the step is fitted at every delay, along with a shift, an offset and a ramp. At no delay
        it is a change of height; an echo has to fit better than that (a likelihood-ratio test).
        """
        count, (slope, step, offset) = len(self._record), self._shapes
        tail = -int(self._rise) - 1
        change = aligned[:count] - self._record
        if abs(change[tail:].mean() - change[:-tail].mean()) < _LEAST_ECHO * abs(self._edge.height) / 2:
            return None  # the level is where it should be
        delays = max(int(count - self._edge.middle - self._rise), 1)
        floor = (_LEAST_ECHO * self._edge.height / 100) ** 2
        weight = 1 / np.sqrt(noise_variance + floor + 2 * jitter * slope**2)
        drifts = np.linalg.qr((np.array([slope, offset, np.linspace(-1, 1, count)]) * weight).T)[0].T
        residual = change * weight
        residual -= drifts @ residual @ drifts
        length = padded_length(count)
        steps = fft.rfft(np.array([step, step**2]), length).conj()
        seen = fft.rfft(np.vstack([residual, drifts, weight]) * weight, length)
        match, *shared, power = fft.irfft(seen * steps[[0] * (len(seen) - 1) + [1]])[:, :delays]
        heights = match / np.maximum(power - np.sum(np.square(shared), axis=0), 1e-9 * power)
        explained = heights * match
        best = int(np.argmax(explained))
        # What is left on and after the edge may be slow, and then has one independent value in a rise time.
        after = np.count_nonzero(step > 0.01)
        scatter = 1 + self._rise * max((residual @ residual - explained[best] - count) / after - 1, 0)
        height = heights[best] / self._edge.height
        if explained[best] - explained[0] < _ECHO_TEST * scatter or abs(height) < _LEAST_ECHO:
            return None
        return self._edge.middle + best, float(height)

    def _solver_on(self, count: int) -> Real:
        """The least-squares solver for the lag and the relative gain, from the first `count` samples."""
        slope, step, offset = self._shapes[:, :count]
        settled = count == len(self._record) or count > self._edge.middle + 2 * self._rise
        return np.linalg.pinv(np.column_stack([slope, step * self._edge.height * settled, offset]))[:2]

    def _fit(self, record: Real, solver: Real, lag: float, gain: float) -> tuple[float, float]:
        count = solver.shape[1]
        head = record[: len(self._record) + int(abs(lag) + self._rise)]
        for _ in range(_ROUNDS):
            early, excess = solver @ (advanced(head, lag)[:count] / gain - self._record[:count])
            lag -= min(max(float(early), -self._rise), self._rise)
            gain *= 1 + min(max(float(excess), -0.2), 0.2)
            if abs(early) < _CONVERGED:
                break
        return lag, gain

    def _reweighted(self, record: Real, lag: float, gain: float) -> tuple[float, float]:
        """One step of weighted least squares: jitter makes the steepest samples the least reliable."""
        common = len(self._record)
        aligned = advanced(record[: common + int(abs(lag) + self._rise)], lag)[:common] / gain
        residual = aligned - self._record
        residual -= residual.mean()
        noise = float(np.median(residual**2)) / _MEDIAN_SQUARE
        jitter = max(2 * self.jitter_variance(aligned, noise), 0.0)  # the reference's counts too
        jitter = min(jitter, _MOST_JITTER**2 * noise / np.max(self._slope**2))
        if not jitter:
            return lag, gain
        weighted = self._shapes / (1 + jitter / noise * self._slope**2)
        early, excess, _ = np.linalg.solve(weighted @ self._shapes.T, weighted @ residual)
        return lag - float(early), gain * (1 + float(excess) / self._edge.height)

    def jitter_variance(self, aligned: Real, noise_variance: float) -> float:
        """Each sample's timing scatter (samples squared): what the edge's residual holds beyond noise."""
        residual = aligned[: len(self._record)] - self._record
        weight = self._slope**2
        excess = weight @ ((residual - residual.mean()) ** 2 - noise_variance) / (weight @ weight)
        return float(excess) / 2  # the capture and the reference each have their share

    def fit_variances(self, noise_variance: float, jitter_variance: float) -> tuple[float, float]:
        """The variances of a capture's lag (samples squared) and gain, with no credit for reweighting."""
        lag, gain = self._solver**2 @ (noise_variance + jitter_variance * self._slope**2)
        return float(lag), float(gain)


def _other_step(source: str, height: float, expected: float) -> InputError:
    return InputError(
        f"{source}: the incident step is {height:.3g} V where the load capture has {expected:.3g} V. "
        "Check that the step is on, that this is the TDR channel and that the settings are those of the "
        "calibration."
    )
