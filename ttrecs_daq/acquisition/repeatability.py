"""The repeatability of the user's connectors and cables, from a standard that is connected again and again.

The two halves of a connection's sweeps share the connection and not the noise, so their covariance is free
of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from ttrecs_daq.acquisition.bench import Bench, on_any_bench
from ttrecs_daq.acquisition.measuring import Measuring
from ttrecs_daq.acquisition.operators import Action, Operator, Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import standard_prompt
from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, Route
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.uncertainty.tolerances import STATED_AT
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import as_calibration

CONNECTIONS = 10
_WRONG_PART = 0.1  # in S at DC: for a load, 41 or 61 ohm
_LEAST_ECHO = 0.01  # rms reflection: a weaker one is hardly above the noise, and cannot be timed


@dataclass(frozen=True, kw_only=True)
class Repeatability:
    """What one reconnection changes, as the 95 % bounds that a kit's `Tolerance` takes.

    Attributes
    ----------
    reflection : float or None
        The reflection that it adds at 10 GHz: the tolerance `connector`. Only the load gives it.
    noise_limited : bool
        Whether the connections could not be told apart, so that the connectors may be better than that.
    connections : int
        How many there were.
    simulated : bool
        Whether a mock made the captures.
    cable : float or None
        The change of the cable's one-way delay, in seconds: the tolerance `cable`. The load gives it only
        if the cable's end has an echo; the short and the thru always do.
    """

    reflection: float | None
    noise_limited: bool
    connections: int
    simulated: bool
    cable: float | None = None

    @property
    def decibels(self) -> float | None:
        """The `reflection` as it is written in a kit file."""
        return None if self.reflection is None else -20 * math.log10(self.reflection)


@on_any_bench
def measure_repeatability(
    bench: Bench,
    calibration: Calibration | str | Path,
    operator: Operator | None = None,
    *,
    port: int | None = None,
    connections: int = CONNECTIONS,
    short: bool = False,
) -> Repeatability:
    """Measure how well a port's connector and cable repeat, by connecting one standard many times.

    Parameters
    ----------
    bench : Bench
        The bench that was calibrated.
    calibration : Calibration, str or Path
        The calibration, or its archive.
    operator : Operator, optional
        Who makes the connections. Without one, the bench needs a switch or must be simulated.
    port : int, optional
        By default the first with a step. It gets the load, or the thru if it has no step. The thru's figure
        includes the other port's cable, unless that one is followed by its echo.
    connections : int
        How many to make; at least 3.
    short : bool
        Connect the short in place of the load, to time a cable whose end has no echo.
    """
    calibration = as_calibration(calibration)
    calibrated = PortSet.of(calibration)
    is_idle = port in calibrated.ports and port not in calibrated.sources
    if connections < 3:
        raise InputError(f"A spread needs at least 3 connections, not {connections}. Ten are usual.")
    if is_idle and short:
        raise InputError(
            f"Port {port} has no step, so its cable is timed with the thru. Leave the short out."
        )
    source = calibrated.select(None if port is None or is_idle else (port,), one_port=True).ports[0]
    standard, route = "thru" if is_idle else "short" if short else "load", (port or source, source)
    first = standard_prompt(calibration.kit, calibrated, standard, *dict.fromkeys(route[::-1]))
    text = (
        f"Take the {standard} off port {route[0]}, move the cable as for a DUT, and tighten it on as usual."
    )
    steps = {str(number): replace(first, text=text) if number else first for number in range(connections)}
    captures, provenance = _Reconnecting(bench, calibration, steps, operator).capture(standard, {})
    series = _Series(calibration, standard, route, list(captures.values()))
    cable = series.cable_variance()
    connector = series.connector_variance() if standard == "load" else None
    variance, error = connector or cable or (0.0, 0.0)
    return Repeatability(
        reflection=_bound(*connector, connections) if connector else None,
        noise_limited=variance < 2 * error,
        connections=connections,
        simulated=provenance.simulated,
        cable=_bound(*cable, connections) if cable else None,
    )


def _bound(variance: float, error: float, connections: int) -> float:
    """By Student's t, since the spread is known from a few connections only. `error` is the variance's."""
    variance = max(variance, 0) + 2 * error if variance < 2 * error else variance
    return float(stdtrit(connections - 1, 0.975)) * math.sqrt(variance)


class _Reconnecting(Measuring):
    def connect(self, prompt: Prompt) -> Action:
        # A relay that is closed already would not move, and would seem perfect.
        standard, other = prompt.parts[0].name, "load" if prompt.parts[0].name == "short" else "short"
        if self.bench.file.route(prompt.subject) and not self.bench.route(
            self.port_set.name(other, prompt.parts[0].ports[0])
        ):
            raise InputError(
                f"The switch has to leave the {standard} between captures. Add a route for the {other}."
            )
        return super().connect(prompt)


class _Series:
    """One parameter of the standard in all its connections. Each variance comes with its standard error."""

    def __init__(
        self, calibration: Calibration, standard: str, route: Route, connections: Sequence[Sequence[Capture]]
    ) -> None:
        self._calibration, self._standard, self._route = calibration, standard, route
        plain = replace(calibration, denoise=False, quiet=True)  # denoising would take a small echo for noise
        halves = [
            Measurement(plain, sweeps[half::2], name=standard, one_port=standard != "thru", quiet=True)
            for half in (0, 1)
            for sweeps in connections
        ]
        self._freedom, points = len(connections) - 1, min(len(half.frequency) for half in halves)
        self._frequency = halves[0].frequency[:points]
        name = "".join(str(halves[0].port_numbers.index(port) + 1) for port in route)
        # By (half, connection, frequency). What tracking has undone is part of the movement.
        self._s = np.reshape([half.parameter(name)[:points] for half in halves], (2, -1, points))
        undone = [half._results.firings["forward", route[1]].movements[route[0]].delay for half in halves]
        self._undone = np.reshape(undone, (2, -1))
        known = calibration.kit.standards[standard].at(self._frequency[:1])[0, -1, 0]
        if (off := np.abs(self._s[:, :, 0].mean(axis=0) - known)).max() > _WRONG_PART:
            raise InputError(
                f"Connection {off.argmax() + 1} was not of the {standard}. Use the kit's own each time."
            )
        self._changes = self._s - self._s.mean(axis=1, keepdims=True)
        noise = (np.abs(self._changes[0] - self._changes[1]) ** 2).sum(axis=0) / (2 * self._freedom)
        self._noise: Real = uniform_filter1d(noise, max(points // 16, 1)) + 1e-30
        self._moving = self._what_moves()

    def cable_variance(self) -> tuple[float, float] | None:
        """Of the cable's one-way delay. None if nothing in the records moves with it."""
        if self._moving is None:
            return None
        delays = self._undone + self._delays(self._moving)
        first, second = delays - delays.mean(axis=1, keepdims=True)
        noise = np.sum((first - second) ** 2) / (2 * self._freedom)
        return float(first @ second / self._freedom), float(noise / math.sqrt(self._freedom))

    def connector_variance(self) -> tuple[float, float]:
        """Of the reflection at 10 GHz, fitted as growing with frequency, without the cable's part."""
        changes = self._changes
        if self._moving is not None:
            changes = changes + 1j * self._turn * self._moving * self._delays(self._moving)[..., None]
        covariance = (changes[0] * changes[1].conj()).real.sum(axis=0) / self._freedom
        shape = (self._frequency / STATED_AT) ** 2
        weights = shape / self._noise**2
        scale = weights @ shape
        return float(weights @ covariance / scale), float((2 * self._freedom * scale) ** -0.5)

    @property
    def _turn(self) -> Real:
        """The phase that the parameter loses for each second of the cable's delay."""
        return 2 * np.pi * self._frequency * self._route.count(self._route[0])

    def _what_moves(self) -> Complex | None:
        """The standard's own wave, or for the load the echoes of the cable's end, as an S-parameter."""
        if self._standard != "load":
            return np.asarray(self._s.mean(axis=(0, 1)))
        solved, points = (
            replace(self._calibration, denoise=True, quiet=True)._solver.solved(),
            len(self._noise),
        )
        echo = solved.cable_parts.far[self._route[0]][:points] / solved.terms[self._route].tracking[:points]
        return echo if np.mean(np.abs(echo[: points // 2]) ** 2) > _LEAST_ECHO**2 else None

    def _delays(self, moving: Complex) -> Real:
        """By (half, connection), by weighted least squares on the phase."""
        weights = np.abs(moving) ** 2 * self._turn / self._noise
        relative = self._changes * moving.conj() / (np.abs(moving) ** 2 + 1e-30)
        # A weak echo's phase is mostly noise in any one bin, so only its linear part can be averaged.
        phase = relative.imag if self._standard == "load" else np.angle(1 + relative)
        return np.asarray(-(phase @ weights) / (weights @ self._turn))
