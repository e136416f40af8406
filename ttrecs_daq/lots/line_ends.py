"""Where a line, such as a PCB coupon, begins and ends in an impedance profile. Times are round trips."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.views.conversions import reflection
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_LEAST_STEP = 0.005  # in reflection: half an ohm on a 50 ohm line
_FULL_REFLECTION = 0.7  # beyond 283 ohm or below 9 ohm lies an open or a short, not a line
_MOST_LINE = 0.55  # 15 to 170 ohm
_LEAST_TRANSMISSION = 0.1
_LONGEST_LEAD = 0.3  # of the way to the far end
_LONGEST_CONNECTOR = 0.5e-9  # 35 mm of circuit board
_LEAST_RISES = 4.0  # then an open's edge has died down to 0.1 ohm at 70 % of the line
_LOSSY_BLUR = 4  # an edge that loss has worn down shows only over several rise times
_ECHO_SOURCES = 6
_ECHO_GAIN = (
    10.0  # a launch reflects high frequencies more strongly than its bump suggests, and loss hides more
)


def line_ends(measurement: Measurement, port: int) -> tuple[float, float]:
    """From the launch to the open, the short, the termination or the far launch."""
    near = _Profile.of(measurement.impedance(port))
    through = _through_delay(measurement, port)
    if through is None:
        stop = far_end(measurement.impedance(port))[0]
    elif "22" in measurement.parameters:
        stop = 2 * through - _Profile.of(measurement.impedance(3 - port)).launch(2 * through)
    else:
        stop = 2 * through
    start = near.launch(stop)
    if stop - start < _LEAST_RISES * near.rise_time:
        raise InputError(
            f"The line's ends are {format_quantity(max(stop - start, 0), 's', 3)} apart, too close for a "
            f"rise time of {format_quantity(near.rise_time, 's', 3)}. Check that the device is connected, "
            "or use a faster rise time."
        )
    return start, stop


def far_end(profile: Impedance) -> tuple[float, float]:
    """When the end of a one-port's line is seen, and the 95 % uncertainty of that."""
    for blur in (1, _LOSSY_BLUR):
        own = _Profile.of(profile, blur)
        if (time := own.far_end()) is not None:
            return time, edge_uncertainty(own.time, own.rho, own.band, time)
    raise InputError(
        "The line's far end was not found: it is matched, or lies beyond the time window. Give a zone as "
        "times or distances, like 'from: 400 ps' and 'to: 900 ps'."
    )


def edge_uncertainty(time: Real, wave: Real, band: Real, at: float) -> float:
    """By how much (s) the band can move the edge at that time."""
    slope = abs(np.interp(at, time, np.gradient(wave, time)))
    return float(np.interp(at, time, band) / max(slope, band.max() / np.ptp(time)))


def _through_delay(measurement: Measurement, port: int) -> float | None:
    if measurement.ports == 1 or np.abs(measurement.s[:, 2 - port, port - 1]).max() < _LEAST_TRANSMISSION:
        return None
    return measurement.delay(f"{3 - port}{port}")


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
        rho = reflection(profile.peeled)
        # Where peeling stops, the profile jumps back to the apparent one, which is no edge of the device.
        hidden = time > profile.peeled_until
        rho[hidden] = profile.rho[hidden] + (rho - profile.rho)[~hidden][-1]
        band = reflection(profile.peeled + profile.peeled_band) - reflection(profile.peeled)
        step, seen = (
            np.interp(time + half, time, own) - np.interp(time - half, time, own)
            for own in (rho, profile.rho)
        )
        step[np.abs(seen) < _LEAST_TRANSMISSION * np.abs(step)] = 0  # made by the peeling, not by an echo
        return cls(time, 2 * half, rho, band, step)

    def launch(self, stop: float) -> float:
        """The first discontinuity, or the reference plane where the line shows no launch."""
        first = next((max(edge.time, 0.0) for edge in self._edges(stop - 2 * self.rise_time)), 0.0)
        # Far down a line that is the same on both sides, it may be a flaw, which must stay in the zone.
        if first > _LONGEST_LEAD * stop > 0 and abs(self._level(first, stop)) < _LEAST_STEP:
            return 0.0
        return first

    def far_end(self) -> float | None:
        """The last discontinuity that is no echo: the one that leads to an open or a short, if any does."""
        full = np.flatnonzero((np.abs(self.rho) > _FULL_REFLECTION) & (self.time > 0))
        until = self.time[full[0]] + self.rise_time if full.size else self.time[-1] - self.rise_time
        found = self._edges(until)
        edges = [edge for count, edge in enumerate(found) if not self._is_echo(edge, found[:count])]
        if full.size:
            sign = np.sign(self.rho[full[0]])
            return max((edge.time for edge in edges if self._leads_toward(sign, edge)), default=None)
        is_a_line = edges and edges[-1].time - self.launch(edges[-1].time) >= _LONGEST_CONNECTOR
        return edges[-1].time if is_a_line else None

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
        strongest = sorted(earlier, key=lambda own: -abs(own.step))[:_ECHO_SOURCES]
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

    def _level(self, start: float, stop: float) -> float:
        return float(np.median(self.rho[(self.time >= start) & (self.time <= stop)]))
