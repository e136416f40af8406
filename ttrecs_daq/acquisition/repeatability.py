"""The repeatability of the user's connectors, from a load that is connected again and again."""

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
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import as_calibration

CONNECTIONS = 10
_STATED_AT = 10e9  # as a kit's tolerance is
_NOT_A_LOAD = 0.1  # of reflection at DC: 41 or 61 ohm


@dataclass(frozen=True, kw_only=True)
class Repeatability:
    """`reflection` is the 95 % bound of what one reconnection adds at 10 GHz: a kit's `connector` tolerance.

    If it is `noise_limited`, the connections could not be told apart, and the connectors may be better.
    """

    reflection: float
    noise_limited: bool
    connections: int
    simulated: bool

    @property
    def decibels(self) -> float:
        """As it is written in a kit file."""
        return -20 * math.log10(self.reflection)


@on_any_bench
def measure_repeatability(
    bench: Bench,
    calibration: Calibration | str | Path,
    operator: Operator | None = None,
    *,
    port: int | None = None,
    connections: int = CONNECTIONS,
) -> Repeatability:
    """Prompts to connect the load to `port` so many times, and gives the spread of its reflection."""
    calibration = as_calibration(calibration)
    calibrated = PortSet.of(calibration)
    used = calibrated.select(None if port is None else (port,), one_port=True)
    if connections < 3:
        raise InputError(f"A spread needs at least 3 connections, not {connections}. Ten are usual.")
    first = standard_prompt(calibration.kit, calibrated, "load", *used.ports)
    again = replace(first, text=f"Take the load off port {used.ports[0]}, turn it, and tighten it as usual.")
    steps = {str(number): again if number else first for number in range(connections)}
    captures, provenance = _Reconnecting(bench, calibration, steps, operator).capture("load", {})
    variance, error = _variance_at_10_ghz(calibration, list(captures.values()))
    noise_limited = variance < 2 * error
    deviation = math.sqrt(max(variance, 0) + 2 * error if noise_limited else variance)
    return Repeatability(
        # Student's t, since the spread is known from a few connections only.
        reflection=float(stdtrit(connections - 1, 0.975)) * deviation,
        noise_limited=noise_limited,
        connections=connections,
        simulated=provenance.simulated,
    )


class _Reconnecting(Measuring):
    def connect(self, prompt: Prompt) -> Action:
        # A relay that is closed already would not move, and would seem perfect.
        if self.bench.file.route(prompt.subject) and not self.bench.route(
            prompt.subject.replace("load", "short")
        ):
            raise InputError("The switch has to leave the load between captures. Add a route for the short.")
        return super().connect(prompt)


def _variance_at_10_ghz(
    calibration: Calibration, connections: Sequence[Sequence[Capture]]
) -> tuple[float, float]:
    """Of the reflection between connections, and that estimate's standard error from the noise.

    The two halves of a connection's sweeps share the connection and not the noise, so their covariance is
    free of it. That is fitted with a reflection in proportion to frequency, by weighted least squares.
    """
    plain = replace(calibration, denoise=False, quiet=True)  # denoising would take so small an echo for noise
    halves = [
        [
            Measurement(plain, sweeps[half::2], name="load", one_port=True, quiet=True)
            for sweeps in connections
        ]
        for half in (0, 1)
    ]
    frequency = halves[0][0].frequency
    points = min(len(measurement.frequency) for half in halves for measurement in half)
    s = np.array([[measurement.s[:points, 0, 0] for measurement in half] for half in halves])
    frequency, freedom = frequency[:points], len(connections) - 1
    off = np.abs(s[:, :, 0].mean(axis=0) - calibration.kit.load.at(frequency[:1])[0, 0, 0])
    if off.max() > _NOT_A_LOAD:
        raise InputError(f"Connection {off.argmax() + 1} was not of the load. Use the kit's load each time.")
    first, second = s - s.mean(axis=1, keepdims=True)
    covariance = (first * second.conj()).real.sum(axis=0) / freedom
    noise = (np.abs(first - second) ** 2).sum(axis=0) / (2 * freedom)
    noise = uniform_filter1d(noise, max(points // 16, 1)) + 1e-30
    shape = (frequency / _STATED_AT) ** 2
    weights = shape / noise**2
    return float(weights @ covariance / (weights @ shape)), float((2 * freedom * weights @ shape) ** -0.5)
