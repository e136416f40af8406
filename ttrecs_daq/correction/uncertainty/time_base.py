"""What an error d(t) of the time axis does to a response: it turns each echo by 2 pi f d.

Calibration cancels d at the time of the standards' own edges, so only its change from there counts. Its
shape is not known, and is taken as a random process with about the structure of a sawtooth of 4 ns.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real

_MEMORY = 0.5e-9  # a sawtooth of 4 ns has lost most of its correlation after twice this
_SMOOTH = 0.1e-9  # its jump falls within so short a stretch too seldom to count


@dataclass(frozen=True)
class TimingError:
    """The `variance` (s squared) of d, and the standard deviation of the time axis's `scale`."""

    variance: float
    scale: float = 0.0

    @classmethod
    def of_sawtooth(cls, peak_to_peak: float) -> "TimingError":
        return cls(peak_to_peak**2 / 12)

    def between(self, lag: Real) -> Real:
        """The variance of the time between two instants."""
        return np.asarray(2 * (self.variance - self._covariance(lag)) + (self.scale * lag) ** 2)

    def in_spectrum(self, s: Complex, edge: Real, frequency: Real, origin: Real | None) -> Real:
        """The variance of `s` (..., frequency), whose error is zero at the times `origin`.

        With no origin each parameter's strongest echo is taken, which leaves out the turn of its phase as a
        whole. `edge` is the spectrum through which the response is seen; the bins may go on beyond it.
        """
        seen = s[..., : len(edge)] * edge
        pulse = fft.irfft(seen)
        period = 1 / frequency[1]
        lag = fft.fftfreq(pulse.shape[-1], frequency[1])
        time = np.where(lag < -period / 4, lag + period, lag)
        if origin is None:
            origin = time[np.argmax(np.abs(pulse), axis=-1)]
        since = time - origin[..., None]
        power = np.abs(seen) ** 2
        spread = fft.rfft(fft.irfft(power) * self._covariance(lag)).real
        shared = (seen.conj() * fft.rfft(pulse * self._covariance(since))).real
        stretched = np.abs(fft.rfft(pulse * self.scale * since)) ** 2
        variance = (np.maximum(spread - 2 * shared + self.variance * power, 0) + stretched) / edge**2
        beyond = [(0, 0)] * (s.ndim - 1) + [(0, len(frequency) - len(edge))]
        return np.asarray(np.pad(variance, beyond, mode="edge") * (2 * np.pi * frequency) ** 2)

    def _covariance(self, lag: Real) -> Real:
        return np.asarray(self.variance * np.exp((_SMOOTH - np.hypot(lag, _SMOOTH)) / _MEMORY))
