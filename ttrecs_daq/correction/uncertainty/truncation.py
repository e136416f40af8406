"""What a corrected response would have done after the window's end, judged by what it did before."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, median_filter

from ttrecs_daq.correction.arrays import Complex, Real

Cause = Literal["echo", "ringing", "tail", "baseline drift"]

_SLOWEST_DECAY = 0.85
_STANDS_OUT = 4.0  # times the power that noise alone would have
_ECHO = 6.0  # times the median magnitude round it; Gaussian noise gets there once in 20,000 samples
_TAIL = 3.0  # a skin-effect tail has six times its last quarter's rise still to go, and the gate's mean is 2
_DYING = 0.9  # a tail rises by less than this of what it rose in the quarter before


@dataclass(frozen=True, eq=False)
class Unrecorded:
    """The likely error by bin: from the next `echo`, and from the `rest`.

    `trend` is the level's change in the last quarter of the response over that in the third.
    """

    echo: Real
    rest: Real
    trend: float
    cycles: float  # in the response's last quarter, for each bin

    @property
    def error(self) -> Real:
        return np.hypot(self.echo, self.rest)

    def cause(self, at: int) -> Cause:
        if self.echo[at] > self.rest[at]:
            return "echo"
        if at * self.cycles > 1:
            return "ringing"
        return "tail" if 0 < self.trend < _DYING else "baseline drift"

    @property
    def drifts_steadily(self) -> bool:
        return self.trend >= _DYING


class Truncation:
    """Of a response `s` (row, column, frequency) with this `noise` variance, seen through `edge`.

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
        """Separate echoes are set aside, and what is left is taken to die down as it did from the third
        quarter of the response to the last."""
        index = row, column
        pulse, edge, end = self._pulses[index], self._edge[index], int(self._ends[index])
        echoes = self._echoes(pulse[:end], self._scatter[index])
        quarter = end // 4
        phase = np.linspace(0, np.pi, quarter)
        # The gate ends abruptly, as the record does, which spreads an error to either side.
        gate = 3 * np.sin(phase) ** 2 + np.sin(phase / 2) ** 2
        late = np.where(echoes, 0.0, pulse[:end])[end - 2 * quarter :].reshape(2, -1)
        spectra = fft.rfft(late * gate, len(pulse)) / edge
        third, last = np.abs(spectra) + 1e-300
        # What grows is no ringing that dies down, and is not extrapolated either.
        decay = np.minimum(np.minimum(last / third, third / last), _SLOWEST_DECAY)
        beyond_noise = np.maximum(
            last**2 - _STANDS_OUT * self._noise[index] * 2 * (gate @ gate) / len(pulse), 0
        )
        factor = np.maximum(decay / (1 - decay) / 2, 1.0)
        factor[0] = _TAIL
        trend = float(spectra[1, 0].real / (spectra[0, 0].real or 1.0))
        echo = self._next_echo(index, echoes)
        return Unrecorded(echo, np.sqrt(beyond_noise) * factor, trend, quarter / len(pulse))

    def _echoes(self, pulse: Real, scatter: float) -> np.typing.NDArray[np.bool_]:
        """The samples of separate echoes, after the first third."""
        size, first = np.abs(pulse), len(pulse) // 3
        peaks = size > _ECHO * scatter
        peaks[:first] = False
        if not peaks.any():
            return peaks
        peaks &= size > _ECHO * median_filter(size, min(12 * self._width + 1, len(size)), mode="reflect")
        return np.asarray(maximum_filter1d(peaks, 2 * self._width + 1))

    def _next_echo(self, index: tuple[int, int], echoes: np.typing.NDArray[np.bool_]) -> Real:
        """Each echo comes again, after one more trip between the DUT's two strongest reflections."""
        pulse, end = self._pulses[index], int(self._ends[index])
        missed = np.zeros(self._edge.shape[-1])
        cut = np.abs(self._pulses[index][end - self._width : end + self._width]).max()
        if cut > _ECHO * max(
            self._scatter[index], np.median(np.abs(pulse[end - min(12 * self._width, end) : end]))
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
        echo = pulse.take(np.arange(sample - self._width, sample + self._width + 1), mode="wrap")
        return np.asarray(np.abs(fft.rfft(echo, len(pulse))) / self._edge[index])
