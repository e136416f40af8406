"""Where and how a line, such as a PCB coupon, ends. Times are round trips from the reference plane."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import Parameter, is_mixed_mode
from ttrecs_daq.correction.readouts import pairs_of, profile_of, steps_of
from ttrecs_daq.correction.views.conversions import reflection
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.verdicts import Fault

FULL_REFLECTION = 0.7
"""Beyond 283 ohm or below 9 ohm, against 50 ohm, lies an open or a short and not a line."""

LEAST_TRANSMISSION = 0.1
"""Less than this is crosstalk or leakage, and no path through the DUT."""

_LEAST_STEP = 0.005  # in reflection: half an ohm on a 50 ohm line
_MOST_LINE = 0.55  # 15 to 170 ohm
_LEAST_HELD = 0.4  # the echoes of such a line take an open's reflection back to 0.6 at the most
_LEAST_BLOCKED = 0.5  # a DC block passes the whole edge, and the gap in a broken trace only a spike
_LONGEST_CONNECTOR = 0.5e-9  # 35 mm of circuit board
_LOSSY_BLUR = 4  # an edge that loss has worn down shows only over several rise times
_ECHO_SOURCES = 6  # the strongest edges; the search grows with the cube of their number
_ECHO_GAIN = 10.0  # a launch reflects high frequencies more strongly than its bump suggests


def transmissions_from(measurement: Measurement, parameter: str) -> list[str]:
    """From this parameter's driven port to each port that could be its far end: not the pair's other line."""
    driven = Parameter(parameter).input_reflection
    mode, port = driven.modes, driven.column
    near: tuple[int, ...] = (port,)
    if not is_mixed_mode(parameter):
        near = next((pair for pair in pairs_of(measurement) if port in pair), near)
    known = (*measurement.parameters, *measurement.mixed_parameters)
    return [name for far in range(1, 5) if far not in near and (name := f"{mode}{far}{port}") in known]


def open_or_short(profile: Impedance) -> Fault | None:
    """How the line ends, if it is not terminated."""
    edges = _Profile.of(profile)
    if (index := edges.full_reflection()) is None:
        return None
    return "open" if edges.rho[index] > 0 else "short"


def through_path(measurement: Measurement, parameter: str) -> str | None:
    """The transmission that carries the step on from this parameter's driven port, if any does."""
    waves = steps_of(measurement).v
    peaks = {name: float(np.abs(waves[name]).max()) for name in transmissions_from(measurement, parameter)}
    least = _LEAST_BLOCKED if open_or_short(profile_of(measurement, parameter)) else LEAST_TRANSMISSION
    return max((name for name in peaks if peaks[name] >= least), key=peaks.__getitem__, default=None)


def far_end(profile: Impedance, launch: float = 0.0) -> tuple[float, float]:
    """When the reflection of the line's end is seen, and the 95 % uncertainty of that."""
    for blur in (1, _LOSSY_BLUR):
        edges = _Profile.of(profile, blur)
        if (time := edges.far_end(launch)) is not None:
            return time, edge_uncertainty(edges.time, edges.rho, edges.band, time)
    raise InputError(
        "The line's far end was not found: it is matched, or lies beyond the time window. Give a zone as "
        "times or distances, like 'from: 400 ps' and 'to: 900 ps'."
    )


def edge_uncertainty(time: Real, wave: Real, band: Real, at: float) -> float:
    """By how much (s) the band can move the edge at that time."""
    slope = abs(np.interp(at, time, np.gradient(wave, time)))
    return float(np.interp(at, time, band) / max(slope, band.max() / np.ptp(time)))


@dataclass(frozen=True)
class _Edge:
    time: float
    step: float


@dataclass(frozen=True, eq=False)
class _Profile:
    """`rho` is the peeled profile as a reflection, and `step` its change within one rise time."""

    time: Real
    rise_time: float
    rho: Real
    band: Real
    step: Real

    @classmethod
    def of(cls, profile: Impedance, blur: int = 1) -> "_Profile":
        time, half = profile.time, blur * profile.rise_time / 2
        rho = reflection(profile.peeled, profile.reference)
        band = reflection(profile.peeled + profile.peeled_band, profile.reference) - rho
        # Where peeling stops, the profile jumps back to the apparent one, which is no edge of the DUT.
        hidden = time > profile.peeled_until
        rho[hidden] = profile.rho[hidden] + (rho - profile.rho)[~hidden][-1]
        step, seen = (
            np.interp(time + half, time, wave) - np.interp(time - half, time, wave)
            for wave in (rho, profile.rho)
        )
        step[np.abs(seen) < LEAST_TRANSMISSION * np.abs(step)] = 0  # made by the peeling, not by an echo
        return cls(time, 2 * half, rho, band, step)

    def full_reflection(self) -> int | None:
        """The sample at which an open or a short begins. A flaw may reflect as much, but does not hold."""
        level = self.rho * np.sign(self.rho[-1])
        holds = np.minimum.accumulate(level[::-1])[::-1] > _LEAST_HELD
        full = np.flatnonzero((level > FULL_REFLECTION) & holds & (self.time > 0))
        return int(full[0]) if full.size else None

    def far_end(self, launch: float) -> float | None:
        """The last discontinuity that is no echo: the one that leads to an open or a short, if any does."""
        full = self.full_reflection()
        steps = self._edges(
            self.time[-1] - self.rise_time if full is None else self.time[full] + self.rise_time
        )
        edges = [edge for count, edge in enumerate(steps) if not self._is_echo(edge, steps[:count])]
        if full is not None:
            sign = np.sign(self.rho[full])
            return max((edge.time for edge in edges if self._leads_toward(sign, edge)), default=None)
        return edges[-1].time if edges and edges[-1].time - launch >= _LONGEST_CONNECTOR else None

    def _leads_toward(self, sign: float, edge: _Edge) -> bool:
        """To an open or a short, and from a line: not a ripple on the slow tail that loss leaves."""
        before = np.interp(edge.time - 2 * self.rise_time, self.time, self.rho)
        return bool(sign * edge.step > 0 and sign * before < _MOST_LINE)

    def _edges(self, until: float) -> list[_Edge]:
        """Each is timed where it is steepest, which loss moves far less than its middle."""
        size = np.abs(self.step)
        width = 2 * int(self.rise_time / (self.time[1] - self.time[0])) + 1
        # The band is 2 sigma; a step is the difference of two readings, and there are thousands of them.
        floor = max(_LEAST_STEP, 4 * float(np.median(self.band[self.time <= max(until, 0)])))
        inside = (self.time > -self.rise_time) & (self.time <= until)
        peaks = np.flatnonzero(inside & (size > floor) & (size == maximum_filter1d(size, width)))
        return [_Edge(self._peak(int(index)), float(self.step[index])) for index in peaks]

    def _is_echo(self, edge: _Edge, earlier: list[_Edge]) -> bool:
        """Peeling leaves some of the wave that went from an edge back to a nearer one and out again."""
        strongest = sorted(earlier, key=lambda source: -abs(source.step))[:_ECHO_SOURCES]
        return any(
            near.time < min(one.time, other.time)
            and abs(one.time + other.time - near.time - edge.time) < 2 * self.rise_time + 0.05 * edge.time
            and abs(edge.step) < _ECHO_GAIN * abs(near.step * one.step * other.step)
            and abs(edge.step) < max(abs(one.step), abs(other.step)) / 2
            for near, one, other in product(strongest, repeat=3)
        )

    def _peak(self, index: int) -> float:
        """The top of the parabola through a sample of `step` and its neighbours."""
        index = min(max(index, 1), len(self.time) - 2)
        left, middle, right = self.step[index - 1 : index + 2]
        shift = np.clip((left - right) / (2 * (left - 2 * middle + right) or np.inf), -1, 1)
        return float(self.time[index] + shift * (self.time[1] - self.time[0]))
