"""What a corrected response would have done after the window's end, judged by what it did before."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.resolution import CIRCLE_95

Cause = Literal["echo", "ringing", "tail", "baseline drift"]

_SLOWEST_DECAY = 0.85  # from one quarter or echo to the next; it keeps the sum of all that follow finite
_STANDS_OUT = 4.0  # times the power that noise alone would have
_ECHO_PROMINENCE = (
    6.0  # times the median magnitude round it; Gaussian noise gets there once in 20,000 samples
)
_WORTHLESS_MISFIT = 0.5  # of a prediction, at which it counts for nothing
_TAIL_TO_COME = 6.0  # a skin-effect tail has so many times its last quarter's rise still to go
_MOST_TAIL_RATIO = 0.7  # a skin-effect tail rises by at most 0.6 of what it rose in the quarter before
WANDER = 0.005  # half an ohm
# Drift goes on to the end of the record, so this share of WANDER has to lie in the last half of a response.
_LEAST_LATE_WANDER = 0.8
_LEAST_STEP = 0.5  # in S at DC: so strong a step leaves a skin-effect tail that could pass for drift
_MOST_WANDER = 0.05  # a larger swing that dies down is the DUT, not the baseline
_LEAST_SMOOTH_SWING = 15.0  # times the rms misfit of a quartic; a single step's swing is 6 to 11 times that


@dataclass(frozen=True, eq=False)
class Unrecorded:
    """The likely error by bin: from the next `echo`, and from the `rest`.

    `rings` marks the bins in which that is an oscillation, and the first `slow` have less than a cycle in a
    quarter of the response. `wander` is by how much the baseline moves, if it does.
    """

    echo: Real
    rest: Real
    rings: np.typing.NDArray[np.bool_]
    slow: int
    wander: float

    @property
    def error(self) -> Real:
        return np.hypot(self.echo, self.rest)

    def cause(self, at: int) -> Cause:
        if self.echo[at] > self.rest[at]:
            return "echo"
        if at > self.slow:
            return "ringing" if self.rings[at] else "echo"
        return "baseline drift" if self.wander else "tail"


class Truncation:
    """Of a response `s` (row, column, frequency) with this `noise` variance, seen through `edge`.

    Whatever the noise could hide is in the uncertainty already, and is not counted twice.
    `spans` are by row and column: the share of the FFT's period after which the record ends. `driven` has
    the row of each column's reflection.
    """

    def __init__(
        self, s: Complex, noise: Real, edge: Real, window: Real, spans: Real, driven: list[int]
    ) -> None:
        self._noise, self._edge = noise, edge
        self._pulses = fft.irfft(s * edge * window)
        self._ends = np.maximum(spans * self._pulses.shape[-1], 8).astype(int)
        # Half the width of an echo, from that of the spectrum.
        self._width = int(1.5 * self._pulses.shape[-1] / (2 * np.sum(edge * window, axis=-1).min())) + 2
        self._reflections = [(row, column) for column, row in enumerate(driven)]
        self._scatter = 2 * np.sqrt(np.sum(noise * (edge * window) ** 2, axis=-1)) / self._pulses.shape[-1]

    def unrecorded(self, row: int, column: int) -> Unrecorded:
        """Echoes are set aside, and of the rest no more is taken to come than came in the last quarter.

        Ringing and tails go on for longer. They are told by Prony's method: the second and third quarters
        predict the last, and in so far as they do, its decay is continued.
        """
        index = row, column
        pulse, edge, end = self._pulses[index], self._edge[index], int(self._ends[index])
        echoes = self._echoes(pulse[:end], self._scatter[index])
        quarter = end // 4
        gate, stretches = _gate(quarter), np.zeros((4, len(pulse)), np.float32)
        stretches[:3, :quarter] = (
            np.where(echoes, 0.0, pulse[:end])[end - 3 * quarter :].reshape(3, -1) * gate
        )
        # No record reaches past the end, so all that the response holds there is error.
        after = pulse[end : end + len(pulse) // 4]
        stretches[3, : len(after)] = after * _taper(len(after), 4 * self._width)
        second, third, last, beyond = fft.rfft(stretches) * (1 / edge) + 1e-100
        decay = np.minimum(np.abs(last / third), _SLOWEST_DECAY)
        predicted = np.maximum(1 - np.abs(third**2 / second / last - 1) ** 2 / _WORTHLESS_MISFIT**2, 0)
        creep, slow = np.array([second[0], third[0], last[0]]).real, len(pulse) // quarter
        if not _dies_down(creep):  # any wander of the level can be predicted by chance
            predicted[: slow // 2 + 1] = 0
        factor = 1 / CIRCLE_95 + predicted * np.maximum(decay / (1 - decay), 1)
        wander = self._wander(pulse[:end], creep, self._scatter[index])
        if wander or _dies_down(creep):
            factor[0] = _TAIL_TO_COME
        noise = _STANDS_OUT * self._noise[index] * 2 * (gate @ gate) / len(pulse)
        beyond_noise = np.maximum(np.abs(last) ** 2 - noise, 0)
        rest = np.sqrt(np.maximum(beyond_noise * factor**2 + np.abs(beyond) ** 2 - self._noise[index], 0))
        echo = self._next_echo(index, echoes)
        return Unrecorded(echo, rest, predicted > 0, slow, wander)

    @staticmethod
    def _wander(pulse: Real, creep: Real, scatter: float) -> float:
        """The swing of a level that moves smoothly, as no echo does, and does not die down, as a tail does.

        `creep` is the level's change in each of the last three quarters of the response `pulse`.
        """
        # A step that comes back or gets through leaves a tail, whatever its echoes did to it before.
        behind_a_step = abs(pulse.sum()) > _LEAST_STEP and 0 < creep[2] / creep[1] < _MOST_TAIL_RATIO
        if behind_a_step or np.abs(creep[1:]).sum() < _LEAST_LATE_WANDER * WANDER:
            return 0.0
        pulse = pulse[len(pulse) // 4 :]
        tail = np.clip(creep[1:] / creep[:-1], 0, _MOST_TAIL_RATIO) * creep[:-1]
        sharp = np.abs(pulse).max() > _ECHO_PROMINENCE * (np.abs(pulse).mean() + scatter)
        if sharp or np.abs(creep[1:] - tail).sum() < WANDER / 4:
            return 0.0
        level, time = np.cumsum(pulse), np.linspace(-1, 1, len(pulse))
        smooth = polyval(time, polyfit(time, level, min(4, len(pulse) - 1)))
        swing = float(np.ptp(smooth))
        if swing > _MOST_WANDER and _dies_down(creep):  # a large capacitor charging
            return 0.0
        return swing if swing > max(WANDER, _LEAST_SMOOTH_SWING * np.std(level - smooth)) else 0.0

    def _echoes(self, pulse: Real, scatter: float) -> np.typing.NDArray[np.bool_]:
        """The samples of separate echoes, after the first quarter."""
        size, first = np.abs(pulse), len(pulse) // 4
        peaks = size > _ECHO_PROMINENCE * scatter
        peaks[:first] = False
        if not peaks.any():
            return peaks
        peaks &= size > _ECHO_PROMINENCE * median_filter(
            size, min(12 * self._width + 1, len(size)), mode="reflect"
        )
        return np.asarray(maximum_filter1d(peaks, 2 * self._width + 1))

    def _next_echo(self, index: tuple[int, int], echoes: np.typing.NDArray[np.bool_]) -> Real:
        """Each echo comes again, after one more trip between the DUT's two strongest reflections."""
        pulse, end = self._pulses[index], int(self._ends[index])
        missed = np.zeros(self._edge.shape[-1])
        cut = np.abs(self._pulses[index][end - self._width : end + self._width]).max()
        before = pulse[max(end - 12 * self._width, 0) : end]
        if cut > _ECHO_PROMINENCE * self._scatter[index] and cut > _ECHO_PROMINENCE * np.median(
            np.abs(before)
        ):
            missed += self._gated(index, end)
        if not echoes.any():
            return missed
        gain, trip = self._loop(index if index in self._reflections else self._reflections[index[1]])
        late = np.where(echoes, np.abs(pulse[:end]), 0.0)[max(end - trip, 0) :]
        if late.any():
            missed += self._gated(index, end - len(late) + int(np.argmax(late))) * gain / (1 - gain)
        return missed

    def _loop(self, index: tuple[int, int]) -> tuple[Real, int]:
        """The gain and the length in samples of a round trip between a reflection's two strongest echoes."""
        size = np.abs(np.roll(self._pulses[index], self._width)[: self._ends[index] + self._width])
        strongest = int(np.argmax(size))
        size[max(strongest - self._width, 0) : strongest + self._width] = 0
        near, far = sorted((strongest - self._width, int(np.argmax(size)) - self._width))
        entry = np.minimum(self._gated(index, near), _SLOWEST_DECAY)
        return np.minimum(entry * self._gated(index, far) / (1 - entry**2), _SLOWEST_DECAY), far - near

    def _gated(self, index: tuple[int, int], sample: int) -> Real:
        """The magnitude of the spectrum of the echo round a sample."""
        pulse = self._pulses[index]
        offsets = np.arange(-2 * self._width, 2 * self._width + 1)
        echo = pulse.take(sample + offsets, mode="wrap") * _taper(len(offsets), self._width)
        return np.asarray(np.abs(fft.rfft(echo, len(pulse))) / self._edge[index])


@lru_cache(maxsize=8)
def _gate(length: int) -> Real:
    """Its mean is 1. It ends abruptly, as the record does, which spreads an error to either side."""
    phase = np.linspace(0, np.pi, length)
    return np.asarray(1.5 * np.sin(phase) ** 2 + 0.5 * np.sin(phase / 2) ** 2)


@lru_cache(maxsize=4)
def _taper(length: int, rise: int) -> Real:
    """A Tukey window."""
    ramp = np.minimum(np.arange(length) / rise, 1)
    return np.asarray(np.sin(np.pi / 2 * ramp * ramp[::-1]) ** 2)


def _dies_down(creep: Real) -> bool:
    trend = creep[1:] / creep[:-1]
    return bool(((trend > 0) & (trend < 1)).all())
