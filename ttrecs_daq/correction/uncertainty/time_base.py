"""What an error d(t) of the time axis does to a record: it adds d(t) times the record's slope.

All records have the same d, so calibration cancels it at the time of the standards' own edges. Every other
echo is turned, those of the ports too. The shape of d is not known. It is taken as a random process with the
variance of a sawtooth and about the memory of one of 4 ns, and is built from sines of independent sizes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.records.signals import Signal

_MEMORY = 0.6e-9  # a sawtooth of 4 ns has lost its correlation after 0.85 ns
_SINES = 12
# They share the power of an exponential correlation equally, which they then match within a fifth.
_FREQUENCIES = np.tan(np.pi / 2 * (np.arange(_SINES) + 0.5) / _SINES) / (2 * np.pi * _MEMORY)


@dataclass(frozen=True)
class TimingError:
    """The `variance` (s squared) of d, and the standard deviation of the time axis's `scale`."""

    variance: float
    scale: float = 0.0

    @classmethod
    def of_sawtooth(cls, peak_to_peak: float) -> "TimingError":
        return cls(peak_to_peak**2 / 12)

    def changes(self, signal: Signal, frequency: Real) -> Complex:
        """A row for each independent part of d: the change of a record's spectrum at one standard deviation.

        A product with a sine in time is a shift in frequency.
        """
        bins = len(frequency)
        shifts = np.clip(np.round(_FREQUENCIES / frequency[1]).astype(int), 1, bins - 1)
        reach = int(shifts.max())
        spectrum = signal.value(bins + reach)
        padded = np.zeros(bins + 2 * reach, np.complex64)
        padded[:reach], padded[reach : reach + len(spectrum)] = spectrum[reach:0:-1].conj(), spectrum
        below, above = (
            np.array([padded[reach + side * shift :][:bins] for shift in shifts]) for side in (-1, 1)
        )
        size = np.float32(np.sqrt(self.variance / _SINES) / 2)
        parts = [(below + above) * size, (below - above) * (-1j * size)]
        if self.scale:
            pulse = fft.irfft(signal.value(len(signal.raw)))
            time = np.arange(len(pulse)) / (len(pulse) * frequency[1])
            parts.append(fft.rfft(pulse * time * self.scale)[None, :bins])
        # However far an echo is turned, it moves by at most twice its size.
        omega = 2 * np.pi * frequency
        turn = 1j * omega / np.hypot(1, omega * 1.96 * np.sqrt(2 * self.variance) / 2)
        return np.asarray(np.concatenate(parts, dtype=np.complex64) * turn.astype(np.complex64))
