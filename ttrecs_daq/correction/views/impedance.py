"""Impedance against time and distance, and what is read off it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.records.landmarks import crossing
from ttrecs_daq.correction.views.conversions import ohms, reflection
from ttrecs_daq.correction.views.loss_aware import LossRemoval
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME
from ttrecs_daq.errors import InputError

_MOST_LAYERS = 4096
_MOST_LOSSY_LAYERS = 1536  # the work grows as their square
_LOOK_AHEAD = 1.3
_LAYERS_PER_RISE = 4
_OPAQUE = 0.9  # behind a layer that reflects more than this, too little comes back to peel further


@dataclass(frozen=True)
class Fault:
    """`time` is the round trip to the middle of the edge, `impedance` the apparent one behind it."""

    time: float
    distance: float | None
    impedance: float
    kind: Literal["open", "short", "high", "low"]


@dataclass(frozen=True)
class Excess:
    """A discontinuity as a shunt capacitance (F) or a series inductance (H); the other is zero."""

    capacitance: float
    inductance: float


@dataclass(frozen=True, eq=False)
class Impedance:
    """One port's profile (ohm) against round-trip `time`, with 95 % bands.

    `apparent` reads `rho` as if nothing lay in front. `peeled` has the multiple reflections removed, taking
    the line to be free of loss; after `peeled_until`, an open or a short hides what is behind it, and
    `peeled` repeats `apparent`. `reference` is the impedance at which `rho` is zero: 100 ohm for the
    differential mode and 25 ohm for the common mode.

    With the model of the `line`, `loss_aware` is a second profile without the false rise that loss gives.
    `line_end` is the round trip (s) to the line's far end, if its delay is known. `line_doubt` says why
    `loss_aware` cannot be trusted, if the DUT does not lose what the model says.
    """

    time: Real
    rise_time: float
    speed: float | None
    rho: Real
    apparent: Real
    apparent_band: Real
    peeled: Real
    peeled_band: Real
    peeled_until: float
    reference: float = Z_REF
    line: LineModel | None = None
    line_end: float | None = None
    line_doubt: str = ""

    @classmethod
    def of(
        cls,
        time: Real,
        rho: Real,
        band: Real,
        rise_time: float,
        speed: float | None,
        reference: float = Z_REF,
    ) -> "Impedance":
        middles, coarse = _layers(time, rho, rise_time, _MOST_LAYERS)
        local, reached = _peel(coarse)
        depth = len(local)
        until = float(time[-1] if depth == len(coarse) else middles[max(depth - 1, 0)])
        # Peeling is a smooth correction, so that on the coarse grid serves the fine one.
        correction, transmission = np.zeros(len(time)), np.ones(len(time))
        if depth:
            seen = time <= until
            correction[seen] = np.interp(time[seen], middles[:depth], local - coarse[:depth])
            transmission[seen] = np.interp(time[seen], middles[:depth], reached)
        peeled = rho + correction
        return cls(
            time,
            rise_time,
            speed,
            rho,
            ohms(rho, reference),
            ohms(rho + band, reference) - ohms(rho, reference),
            ohms(peeled, reference),
            ohms(peeled + band / transmission, reference) - ohms(peeled, reference),
            until,
            reference,
        )

    @cached_property
    def loss_aware(self) -> "Impedance | None":
        """The profile that the line would show without its loss, or None if it has no model.

        Read its `peeled` and `peeled_band`, which includes the doubt in the model. The impedance is that of
        the outer inductance and of the capacitance at 1 GHz, so it lies below an IPC reading. The line is
        taken to begin at the reference plane. After its `peeled_until`, where the line ends, it repeats the
        plain profile.
        """
        if self.line is None:
            return None
        until = max(min(self.peeled_until, np.inf if self.line_end is None else self.line_end), 0.0)
        # A lossy line's echoes are smeared, so the transform looks a little beyond the stretch it gives.
        needed = self.time <= _LOOK_AHEAD * until + 20 * self.rise_time
        time, coarse = _layers(self.time[needed], self.rho[needed], self.rise_time, _MOST_LOSSY_LAYERS)
        rise_time = max(self.rise_time, _LAYERS_PER_RISE / 2 * (time[1] - time[0]))
        if rise_time > self.rise_time:  # a record so long that its layers are too coarse for the edge
            coarse = _slowed(coarse, np.sqrt(rise_time**2 - self.rise_time**2) / (time[1] - time[0]))
        removal = LossRemoval(time, rise_time, self.line)

        def levels(rho: Real) -> Real:
            return np.asarray(ohms(np.r_[0.0, _peel(rho[time <= until])[0][1:]], 1.0))

        lossless, doubt = removal.steps(
            coarse, levels, (self.line.impedance or self.reference) / self.reference
        )
        band = reflection(self.apparent + self.apparent_band, self.reference) - self.rho
        band = np.hypot(
            band * np.interp(self.time, time, removal.noise_gain()), np.interp(self.time, time, doubt)
        )
        rho = np.interp(self.time, time, lossless)
        profile = Impedance.of(self.time, rho, band, self.rise_time, self.speed, self.reference)
        until = min(until, profile.peeled_until)
        joined = {
            name: np.where(self.time <= until, getattr(profile, name), getattr(self, name))
            for name in ("rho", "apparent", "apparent_band", "peeled", "peeled_band")
        }
        return replace(self, **joined, peeled_until=until, line=None, line_end=None)

    @property
    def distance(self) -> Real | None:
        """In metres from the reference plane, if the `speed` (m/s) is known."""
        return None if self.speed is None else self.time * self.speed / 2

    def excess(self, start: float, stop: float) -> Excess:
        """Of the discontinuity between two times (s), against the line on either side of it."""
        inside = (self.time >= start) & (self.time <= stop)
        if start < self.time[0] or stop > self.time[-1] or inside.sum() < 3:
            raise InputError(
                f"The stretch from {start:g} s to {stop:g} s is empty or leaves the profile, which runs "
                f"from {self.time[0]:.4g} s to {self.time[-1]:.4g} s."
            )
        profile = self.apparent[inside]
        line = (profile[0] + profile[-1]) / 2
        area = float(np.trapezoid((profile - line) / (profile + line), self.time[inside]))
        return Excess(max(-2 * area / line, 0.0), max(2 * area * line, 0.0))

    def fault(self, threshold: float = 0.2) -> Fault | None:
        """The first place where the reflection passes `threshold`, if there is one."""
        beyond = np.flatnonzero(np.abs(self.rho) > threshold)
        if not beyond.size:
            return None
        # Where the level lies at the threshold, noise decides when it passes; the edge is before that.
        first = int(np.flatnonzero(np.abs(self.rho[: beyond[0]]) < 0.9 * threshold).max(initial=-1)) + 1
        step = self.time[1] - self.time[0]
        # Loss slows an edge as it travels, so the stretch that is searched grows with distance.
        width = int((2 * self.rise_time + 0.02 * abs(self.time[first])) / step) + 1
        begin, sign = max(first - width, 0), np.sign(self.rho[first])
        edge = sign * self.rho[begin : first + width]
        edge = edge[: int(np.argmax(edge)) + 1]
        time = float(self.time[begin] + step * crossing(edge, (edge[0] + edge[-1]) / 2))
        kind: Literal["open", "short", "high", "low"] = "high" if sign > 0 else "low"
        if edge[-1] > 0.75:
            kind = "open" if sign > 0 else "short"
        distance = None if self.distance is None else float(np.interp(time, self.time, self.distance))
        return Fault(time, distance, float(ohms(sign * edge[-1:], self.reference)[0]), kind)


def _layers(time: Real, rho: Real, rise_time: float, most: int) -> tuple[Real, Real]:
    """Both as the means of blocks of samples: a few for each rise time, and no more than `most` in all."""
    stride = max(int(rise_time / (time[1] - time[0]) / _LAYERS_PER_RISE), -(-len(time) // most))
    blocks = len(time) // stride
    middles, means = (fine[: blocks * stride].reshape(blocks, stride).mean(axis=1) for fine in (time, rho))
    return middles, means


def _slowed(rho: Real, samples: float) -> Real:
    """After a Gaussian filter with a rise time of so many samples."""
    return np.asarray(gaussian_filter1d(rho, SIGMA_PER_RISE_TIME * samples, mode="nearest"))


def _peel(rho: Real) -> tuple[Real, Real]:
    """Each layer's own reflection, and the share of a wave's power that gets there.

    The waves going down and coming up are carried through one junction after another (Schur's
    recursion). It stops at a layer that is as good as an open or a short.
    """
    waves = np.zeros((2, len(rho)))
    waves[0], waves[1, 0] = np.diff(rho, prepend=0.0), 1.0
    local: list[float] = []
    reached: list[float] = []
    level, scattering = 0.0, np.eye(2)
    for left in reversed(range(len(rho))):
        junction = waves.item(0) / waves.item(left + 1)
        level = (level + junction) / (1 + level * junction)
        if not (abs(junction) < 1 and abs(level) < _OPAQUE):
            break
        scattering[0, 1] = scattering[1, 0] = -junction
        # The wave coming up loses its first sample, and the one going down its last.
        waves = scattering.dot(waves).ravel()[1:-1].reshape(2, left)
        local.append(level)
        reached.append(waves.item(left) if left else reached[-1])
    return np.array(local), np.array(reached)
