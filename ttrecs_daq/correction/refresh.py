"""Bringing a calibration back from a few new captures, by a change of delay and loss in each cable.

A short shows both for a port with a step, and the thru for a port without one. Later records are then moved
back by that change, into the state in which the standards were captured.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import Route, Sweeps, as_sweeps
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.ports import Terms
from ttrecs_daq.correction.records.averaging import Average
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.movement import Head
from ttrecs_daq.correction.records.preparation import Preparation, Prepared
from ttrecs_daq.correction.records.spectra import padded_length
from ttrecs_daq.correction.records.tracking import CableChange, Movement, Rest, Tracker, Usual, passes_of
from ttrecs_daq.correction.solver import Solver
from ttrecs_daq.correction.uncertainty.tolerances import STATED_AT
from ttrecs_daq.correction.wiring import require_records
from ttrecs_daq.units import format_quantity

UNEXPLAINED = "refresh-unexplained"
_ALLOWED = 0.02  # in S, as in a verification
_MOST_STRETCH = 0.01  # of a cable's delay: 20 kelvin on a poor one. A quarter of an edge is added for bending
_RIGID = 1 / 40  # of the rise time, round trip: what an adapter and a connector may change by
_ECHO_CYCLES = 0.4  # in a rise time: the frequency at which an echo is timed, and so delayed by loss
_BANDS = 8
_ROUNDS = 4


def refresh_routes(layout: Layout) -> dict[str, Route]:
    """The captures that a refresh takes, each with the route that shows the change of its receiving port."""
    routes = {}
    for port, reflects in layout.reflects.items():
        shorts = (name for name in reflects if Placement.of(name).standard == "short")
        routes[next(shorts, layout.contrasts[port])] = port, port
    links = {
        route[0]: (name, route) for route, name in layout.links.items() if route[0] not in layout.sources
    }
    return routes | dict(links.values())


class Refresh:
    """By port, the `changes` of the cables, and the `rests` from which later records are tracked.

    `faults` are by the name of each capture that a change of delay and loss does not explain. They are among
    the `diagnostics` too.
    """

    def __init__(self, solver: Solver, prepare: Preparation, captures: Mapping[str, Sweeps]) -> None:
        self._solver, self._records, self._solved = solver, solver.records, solver.solved()
        self._usable = int(np.searchsorted(self._solved.frequency, solver.resolution.bandwidth)) + 1
        self.rests: dict[int, Rest] = dict(solver.records.rests)
        self.changes: dict[int, CableChange] = {}
        self.faults: dict[str, str] = {}
        self.diagnostics: list[Diagnostic] = []
        for name, route in refresh_routes(solver.layout).items():
            if name in captures:
                sweeps = as_sweeps(captures[name], name)
                require_records(sweeps, [(route[1], route[1]), route], "a refresh")
                prepared = prepare(sweeps)
                for sweep in prepared.sweeps:
                    solver.grid.require_fit(sweep, "the calibration")
                with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
                    self._take(name, route, prepared)

    @cached_property
    def terms(self) -> Terms:
        """The error terms for records as they come now, with offsets that lack the baseline."""
        parts, interval = self._solved.cable_parts, self._solver.grid.interval
        movements = {port: rest.unread(interval) for port, rest in self.rests.items()}
        with np.errstate(all="ignore"):
            return parts.with_passes(self._solved.terms, passes_of(movements, parts.omega))

    def _take(self, name: str, route: Route, sweeps: Prepared) -> None:
        (port, source), interval = route, self._solver.grid.interval
        tracker, rest = self._records.trackers[source], self.rests[source]
        capture = self._records.baselines[source].alignment.average(sweeps, [route])
        head = tracker.head_of(capture)
        movements = {source: tracker.movement(tracker.read(head, rest.shift.reading), rest)}
        movements[port] = replace(movements.get(port, Movement()), delay=0.0, loss=0.0, lag=0.0)
        firing, variance = self._fitted(name, route, capture, movements)
        found = firing.movements[port]
        fault = self._unexplained(name, route, firing)
        if port == source:
            self.rests[port] = self._rest_of_source(rest, found, tracker.rise)
            fault = fault or self._against_the_echo(tracker, head, self.rests[port].shift)
        else:
            self.rests[port] = Rest(
                Usual(undo=2 * found.delay / interval), loss=found.loss, is_refreshed=True
            )
        self.changes[port] = CableChange(
            found.delay - self._records.rests[port].delay(interval), 1.96 * math.sqrt(variance), found.loss
        )
        self.diagnostics += [doubt for doubt in firing.diagnostics if doubt.code != "large-drift"]
        if fault:
            self.faults[name] = message = (
                f"A change of the cable's delay and loss does not explain the new capture of '{name}': "
                f"{fault}. Check that the calibration's own part is on and tight, or calibrate again."
            )
            self.diagnostics.append(Diagnostic(UNEXPLAINED, "refresh", message, EVERYTHING))

    def _rest_of_source(self, rest: Rest, found: Movement, rise: float) -> Rest:
        """The echo is taken to have moved with the short: the standards place it better than one capture."""
        interval = self._solver.grid.interval
        shift, width = 2 * found.delay / interval, found.width / interval**2
        omega = np.array([_ECHO_CYCLES * 2 * np.pi / (rise * interval)])
        by_loss = 2 * float((Movement(loss=found.loss).along_cable(omega).imag / omega)[0]) / interval
        return Rest(
            rest.shift.moved_to(shift, by_loss), rest.width.moved_to(width), found.loss, is_refreshed=True
        )

    def _against_the_echo(self, tracker: Tracker, head: Head, usual: Usual) -> str | None:
        """A short that is loose, or is another one, moves while the cable's connector does not."""
        if not tracker.has_echo:
            return None
        if not (echo := tracker.read(head, usual.reading).shift):
            return "the echo of the cable's connector has changed"
        apart = abs(echo.value - usual.reading)
        if apart <= 4 * math.sqrt(echo.variance + usual.variance) + _RIGID * tracker.rise:
            return None
        one_way = format_quantity(apart * self._solver.grid.interval / 2, "s", 2)
        return f"it has moved by {one_way} against the cable's own connector"

    def _fitted(
        self, name: str, route: Route, capture: Average, movements: dict[int, Movement]
    ) -> tuple[Firing, float]:
        """The capture, moved back by the receiving port's best delay and loss, and the delay's variance."""
        port, bins, parts = route[0], self._usable, self._solved.cable_parts
        passes, omega = route.count(port), parts.omega[:bins]
        shapes = np.array([Movement(delay=1e-12).along_cable(omega), Movement(loss=1.0).along_cable(omega)])
        for turn in range(_ROUNDS + 1):
            firing = self._records.moved_back(capture, dict(movements))
            signal, movement = firing.signals[route], movements[port]
            seen, expected = signal.raw[:bins], self._expected(name, firing)[route]
            whole = expected + parts.far[port][:bins] if passes == 2 else expected
            slopes, weight = -passes * shapes * whole, 1 / (self._noise(route, firing) + 1e-30)
            covariance = np.linalg.pinv((slopes * weight @ slopes.conj().T).real)
            delay, loss = covariance @ (slopes.conj() * weight @ (seen - expected)).real
            if not turn:  # the linear fit holds only within a fraction of an edge
                length = padded_length(self._solver.grid.points)
                peak = int(np.argmax(fft.irfft(seen * expected.conj(), length)))
                lag = (peak + length // 2) % length - length // 2
                delay, loss = lag * self._solver.grid.interval / passes / 1e-12, 0.0
            if turn < _ROUNDS:
                loss = min(max(movement.loss + float(loss), -1.0), 1.0)  # a wrong part must not overflow
                movements[port] = replace(movement, delay=movement.delay + float(delay) * 1e-12, loss=loss)
        # The padding makes two bins of each independent one, and each has its noise in two dimensions.
        return firing, float(covariance[0, 0]) * 1e-24 + 2 * firing.shift_variance / passes**2

    def _expected(self, name: str, firing: Firing) -> dict[Route, Complex]:
        seen = self._solved.standards.seen(
            name, next(iter(firing.signals))[1], self._solved.terms_for(firing)
        )
        return {route: np.nan_to_num(spectrum[: self._usable]) for route, spectrum in seen.items()}

    def _noise(self, route: Route, firing: Firing) -> Real:
        """The variance of a record's spectrum, and as much again for the calibration's."""
        signal = firing.signals[route]
        return 2 * (signal.variance(self._usable) + signal.undenoised_variance(self._usable))

    def _unexplained(self, name: str, route: Route, firing: Firing) -> str | None:
        """What speaks against the fit, as part of a sentence."""
        (port, source), bins, tolerance = route, self._usable, self._solver.kit.tolerance
        frequency, parts = self._solved.frequency[:bins], self._solved.cable_parts
        worst = 1.0, ""
        for each, expected in self._expected(name, firing).items():
            full = np.abs(self._solved.terms[each].tracking[:bins])
            error = np.abs(firing.signals[each].raw[:bins] - expected) / full
            allowed = _ALLOWED + 2 * (tolerance.connector or 0.0) * frequency / STATED_AT
            if each != route:  # the source's own cable has been bent anew for the thru
                moved = 4 * firing.movements[source].deviation(tolerance.cable)
                allowed = allowed + np.abs(parts.slopes([each], source, moved)[each].offset[:bins]) / full
            allowed = np.hypot(allowed, 2 * np.sqrt(self._noise(each, firing)) / full)
            for band in np.array_split(np.arange(bins), min(_BANDS, bins)):
                off, most = (float(np.sqrt(np.mean(values[band] ** 2))) for values in (error, allowed))
                where = format_quantity(frequency[band].mean(), "Hz", 2)
                worst = max(
                    worst, (off / most, f"it is off by {off:.3f} near {where}, where {most:.3f} is allowed")
                )
        if worst[1]:
            return worst[1]
        marks, interval = self._records.baselines[source].alignment.landmarks, self._solver.grid.interval
        cable = (marks.plane - (marks.incident.middle if marks.incident else 0)) / 2
        if (
            abs(delay := firing.movements[port].delay)
            > (_MOST_STRETCH * cable + marks.reflection.rise / 4) * interval
        ):
            return f"{format_quantity(delay, 's', 3)} is more than a cable drifts by"
        return None
