"""Correcting a stream of captures as fast as a scope gives them, for a live view.

All that rests on the calibration and the processing is worked out once. A frame then costs one FFT of each
record, a few products of spectra, and one inverse FFT for each waveform. It has its drift and its cables'
movement removed as a measurement has, but is not denoised or checked: a `Measurement` made now and then gives
bands and warnings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import SINGLE, SINGLE_COMPLEX, Complex, Real
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.matrices import identity, inverse, product
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.ports import Terms
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.readouts import pairs_of, steps_of
from ttrecs_daq.correction.records.baseline import Baseline
from ttrecs_daq.correction.records.spectra import advanced, padded_length, phase_ramps
from ttrecs_daq.correction.records.tracking import Movement, passes_of
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import SINGULAR, interpolate_singular_bins
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.views.stimulus import Step
from ttrecs_daq.correction.views.waveforms import scattered

_LAGS = np.linspace(-2, 2, 49)  # in rise times
_MOST_GAIN = 0.1  # a step that is further off is left to a measurement, which says what is wrong
_END_SHARE = 64  # the part of a record that gives each of its end levels
_QUIET_SHARE = 0.025  # of a waveform: its start, where nothing has arrived
# With any other field of the processing, such as a fixture, each frame is a whole measurement.
_FOLLOWED = (
    "rise_time",
    "fmax",
    "stimulus",
    "line",
    "velocity_factor",
    "permittivity",
    "port_delays",
    "pairs",
    "active",
    "terminated",
)


@dataclass(frozen=True, eq=False)
class Frame:
    """By parameter, `s` on `frequency`, and the `waves` that leave the DUT for a unit step on `time`."""

    frequency: Real
    time: Real
    s: Mapping[str, Complex]
    waves: Mapping[str, Real]


def denoised_radius(measurement: Measurement, name: str) -> Real:
    """The 95 % radius of the noise that a measurement is rid of and a frame still has."""
    response, index = measurement._place(name)
    whole = CIRCLE_95**2 * response.budget.undenoised[index][: len(measurement.frequency)]
    return np.asarray(np.sqrt(np.maximum(whole - measurement.budget(name)[sources.NOISE] ** 2, 0)))


class FrameCorrector:
    """Corrects captures as the one of the measurement `like` was, and gives the parameters `names`."""

    def __init__(self, like: Measurement, names: Sequence[str]) -> None:
        solver, wiring, processing = like.calibration._solver, like.wiring, like.processing
        self._like, self._names, self._grid = like, tuple(names), solver.grid
        self._is_fast = all(
            value == getattr(Processing(), field) or (field == "fixtures" and not any(value))
            for field, value in vars(processing).items()
            if field not in _FOLLOWED
        )
        self._bins = bins = max(solver.bins, len(like.frequency))
        solved, baselines = solver.solved(bins), solver.records.baselines
        self._singular = solved.separation < SINGULAR

        # Arrays are by (row, column, frequency), and `_cells` says which record each element comes from.
        routes = [[column.routes[row] for column in wiring.columns] for row in range(len(wiring.ports))]
        self._routes = sorted({route for row in routes for route in row})
        self._cells = np.array([[self._routes.index(route) for route in row] for row in routes])
        self._edges = {
            port: _EdgeFinder(baselines[port], port) for port in {route[1] for route in self._routes}
        }
        nothing = np.zeros(solver.grid.points)
        self._loads = self._spectra(
            np.array([baselines[route[1]].records.get(route, nothing) for route in self._routes])
        )
        self._records, self._rests, self._solved = solver.records, like.calibration._rests, solved
        with np.errstate(all="ignore"):
            self._still = self._by_cell(solved.terms)
        self._usable = int(np.searchsorted(solved.frequency, like.bandwidth, side="right"))
        self._driven = list(wiring.driven)

        delays = np.array([processing.delay_at(port) for port in wiring.ports])
        moves = np.add.outer(delays, delays[self._driven]).ravel()
        self._turns = np.exp(2j * np.pi * np.outer(moves, solved.frequency))
        self._weights = np.array([_weights(like, name).ravel() for name in names], complex)

        self._time = time = steps_of(like).time
        self._length = padded_length(solver.grid.points) * round(solver.grid.interval / (time[1] - time[0]))
        step = Step(like.rise_time).at(time)
        increments = fft.rfft(np.diff(step, prepend=step[0]), self._length)
        self._stimulus = increments[:bins] * solver.resolution.window[:bins]
        self._quiet = max(int(_QUIET_SHARE * np.count_nonzero(time > 0)), 1)

    def __call__(self, capture: Capture) -> Frame:
        s = self._corrected(capture) if self._is_fast else None
        if s is None:
            measurement = replace(self._like, forward=capture, quiet=True)
            s = np.array([measurement.parameter(name) for name in self._names])
            steps = steps_of(measurement)  # they start earlier for a DUT that responds before the plane
            waves = np.array(
                [np.interp(self._time, steps.time, scattered(steps, name)) for name in self._names]
            )
        else:
            pulses = fft.irfft((s * self._stimulus).astype(SINGLE_COMPLEX), self._length)
            waves = np.cumsum(pulses[:, : len(self._time)], axis=1, dtype=np.float64)
            waves -= waves[:, : self._quiet].mean(axis=1, keepdims=True)
        frequency = self._like.frequency
        by_name = (dict(zip(self._names, rows, strict=True)) for rows in (s[:, : len(frequency)], waves))
        return Frame(frequency, self._time, *by_name)

    def _corrected(self, capture: Capture) -> Complex | None:
        """None if a step or a connector is not where the calibration had it, give or take its drift."""
        (prepared,) = self._like.calibration._prepare([capture]).sweeps
        self._grid.require_fit(prepared, "the calibration")
        records = self._grid.place(prepared, self._routes)
        drifts, readings = {}, {}
        for port, edge in self._edges.items():
            record, tracker = records[self._routes.index((port, port))], self._records.trackers[port]
            if not (drift := edge.find(record)):
                return None
            drifts[port] = drift
            readings[port] = tracker.read(
                tracker.head_of_frame(record, *drift), self._rests[port].shift.reading
            )
        movements = self._records.to_undo(readings, self._rests)
        if any(movement.echo_lost for movement in movements.values()):
            return None
        lags, gains = np.array([drifts[firing] for _, firing in self._routes]).T
        spectra = self._spectra(records / gains[:, None])
        spectra *= phase_ramps(2 * np.pi * lags / padded_length(self._grid.points), self._bins)
        with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
            offset, gain, match = self._with_movements(spectra, movements)
            leaving = (spectra[self._cells] - offset) * gain
            entering = identity(len(self._driven)) + (match * leaving)[self._driven]
            s = product(leaving, inverse(entering))
        s[~np.isfinite(s)] = 0
        s = interpolate_singular_bins(s, self._singular).reshape(-1, self._bins)
        # Above the usable band, noise makes the equations singular in single bins, which would ring in a
        # waveform. No bin there may exceed 1, or the DUT's gain.
        usable, top = np.split(s, [self._usable], axis=1)
        top /= np.maximum(np.abs(top) / max(np.abs(usable[:, : self._usable // 2 + 1]).max(), 1.0), 1.0)
        return np.asarray(self._weights @ (s * self._turns))

    def _with_movements(self, spectra: Complex, movements: Mapping[int, Movement]) -> tuple[Complex, ...]:
        """Takes the steps' changes out of the `spectra`, and returns the terms for the cables as they are."""
        omega = 2 * np.pi * self._solved.frequency
        for port in self._edges:
            if movements[port].width:
                spectra[[firing == port for _, firing in self._routes]] *= np.exp(
                    movements[port].of_step(omega)
                )
        if not (passes := passes_of(movements, omega)):
            return self._still
        return self._by_cell(self._solved.cable_parts.with_passes(self._routes, passes))

    def _by_cell(self, terms: Terms) -> tuple[Complex, ...]:
        """The offsets with the loads' records, the inverse of the trackings, and the matches."""
        offset, tracking, match = np.array([terms[route] for route in self._routes]).swapaxes(0, 1)
        return tuple(values[self._cells] for values in (offset + self._loads, 1 / tracking, match))

    def _spectra(self, records: Real) -> Complex:
        """Of the records' increments, from and to the mean levels at their ends."""
        count, points = records.shape
        ends = max(points // _END_SHARE, 2)
        increments = np.zeros((count, padded_length(points)), SINGLE)  # far finer than any noise
        np.subtract(records[:, 1:], records[:, :-1], out=increments[:, 1:points])
        increments[:, 0] = records[:, 0] - records[:, :ends].mean(axis=1)
        increments[:, points] = records[:, -ends:].mean(axis=1) - records[:, -1]
        return np.asarray(fft.rfft(increments)[:, : self._bins], np.complex128)


class _EdgeFinder:
    """A matched filter: the load's incident edge at many lags, among which the best fit is interpolated."""

    def __init__(self, baseline: Baseline, port: int) -> None:
        marks = baseline.alignment.landmarks
        self._edges: Real | None = None
        if baseline.alignment.active and marks.incident:
            self._lags = _LAGS * marks.incident.rise
            head = baseline.records[port, port][: marks.common + int(2 * self._lags[-1]) + 1]
            edges = np.array([advanced(head, -lag)[: marks.common] for lag in self._lags])
            edges -= edges.mean(axis=1, keepdims=True)
            self._sizes = np.linalg.norm(edges, axis=1)
            self._edges = edges / self._sizes[:, None]

    def find(self, record: Real) -> tuple[float, float] | None:
        """The step's lag in samples, and its gain."""
        if self._edges is None:
            return 0.0, 1.0
        fits = self._edges @ record[: self._edges.shape[1]]
        best = int(np.argmax(fits))
        if best in (0, len(fits) - 1):
            return None
        before, peak, after = fits[best - 1 : best + 2]
        between = (before - after) / (2 * (before - 2 * peak + after))
        lag = float(self._lags[best] + between * (self._lags[1] - self._lags[0]))
        gain = float((peak - (before - after) * between / 4) / np.interp(lag, self._lags, self._sizes))
        return (lag, gain) if abs(gain - 1) < _MOST_GAIN else None


def _weights(like: Measurement, name: str) -> Real:
    """How much of each element of the single-ended response a parameter holds."""
    weights = np.zeros((like.ports, like.ports))
    for part, weight in Parameter(name).weights(pairs_of(like)).items():
        weights[part.row - 1, part.column - 1] = weight
    return weights[:, like.wiring.driven]
