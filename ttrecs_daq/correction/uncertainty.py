"""Carrying the errors of all captures, the standards' too, through the correction to first order."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.error_model import Spectra
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.records.baseline import Connection
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.solver import Solver

_NUDGE = 1e-7
_SLOWEST_DECAY = 0.85
_STANDS_OUT = 4.0  # times the power that noise alone would have
# An error along one line needs a wider circle than a round one of the same rms.
_ONE_DIMENSIONAL = (1.96 / CIRCLE_95) ** 2


class Budget:
    """The result `s` of `correct`, and its slope against each record's spectrum, found by nudging that."""

    def __init__(
        self,
        correct: Callable[[OnePortTerms, Spectra], Complex],
        spectra: Spectra,
        connections: Mapping[str, Connection],
        solver: Solver,
        device: tuple[str, ...],
    ) -> None:
        terms = solver.model.terms(spectra)
        self.s = correct(terms, spectra)
        self._bins = self.s.shape[1]
        self._connections, self._solver, self._device = connections, solver, device
        self._signals = {key: connections[key[0]].signals[key[1]] for key in spectra}
        self._slopes = {}
        for key, spectrum in spectra.items():
            nudge = _NUDGE * np.abs(solver.tracking[key[1]][: self._bins])
            nudged = {**spectra, key: spectrum + nudge}
            changed = correct(terms if key[0] in device else solver.model.terms(nudged), nudged)
            self._slopes[key] = (changed - self.s) * (1 / nudge)
        self._weights = {key: slope.real**2 + slope.imag**2 for key, slope in self._slopes.items()}

    def noise(self, kept: Real | float = 1.0) -> Real:
        """The variance from noise, when denoising `s` has kept this share of it.

        A standard's error passes both its own denoising and that of `s`.
        """
        bins, total = self._bins, np.zeros(self.s.shape)
        for key, signal in self._signals.items():
            share = kept if key[0] in self._device else np.minimum(kept, signal.kept[:bins])
            total += self._weights[key] * share * signal.variance[:bins]
        for channel, signal in self._solver.baseline.signals.items():
            # The baseline is in every record of its channel. What is left of its noise lies at the port's
            # own features, which have nothing to do with where the device's lie.
            slope = sum(slope for key, slope in self._slopes.items() if key[1] == channel)
            total += np.abs(slope) ** 2 * kept * signal.kept[:bins] * signal.variance[:bins]
        return total

    def variance(self, kept: Real) -> Real:
        firm = sum(
            self._weights[key] * own.undenoised_variance[: self._bins] for key, own in self._signals.items()
        )
        return self.noise(kept) + firm + _ONE_DIMENSIONAL * self._alignment()

    def _alignment(self) -> Real:
        omega = 2 * np.pi * self._solver.resolution.frequency[: self._bins]
        total = np.zeros(self.s.shape)
        for name, own in self._connections.items():
            scaled = sum(
                self._slopes[name, at] * signal.value[: self._bins] for at, signal in own.signals.items()
            )
            total += np.abs(scaled) ** 2 * (own.shift_variance * omega**2 + own.height_variance)
        return total


def unrecorded(s: Complex, noise: Real, edge: Real, window: Real, span: float) -> Real:
    """The variance from what came after the record's end, which lies at the share `span` of the FFT's period.

    Ringing is taken to go on dying down as it did from the third quarter of the response to the last. A
    skin-effect tail has six times the last quarter's rise still to go, which shows at DC alone.
    """
    pulse = fft.irfft(s * edge * window)
    quarter = max(int(span * len(pulse) / 4), 2)
    phase = np.linspace(0, np.pi, quarter)
    # The gate's mean is 2. It ends abruptly, as the record does, which spreads an error to either side.
    gate = 3 * np.sin(phase) ** 2 + np.sin(phase / 2) ** 2
    third, last = np.abs(fft.rfft(pulse[2 * quarter : 4 * quarter].reshape(2, -1) * gate, len(pulse))) / edge
    decay = np.minimum(last / (third + 1e-300), _SLOWEST_DECAY)
    beyond_noise = np.maximum(last**2 - _STANDS_OUT * noise * 2 * (gate @ gate) / len(pulse), 0)
    factor = np.maximum(decay / (1 - decay) / 2, 1.0)
    factor[0] = 3.0
    return np.asarray(beyond_noise * factor**2)
