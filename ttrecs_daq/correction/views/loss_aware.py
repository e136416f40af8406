"""The step response that a lossy line would give without its loss, so that it can be peeled.

Where the propagation constant gamma(s) is the same all along a line, its reflection, referred to the line's
own impedance, is that of the lossless line at the complex frequency p(s) = gamma(s) v. The lossless step is
therefore an inverse Laplace transform along the path p(s), multiple echoes included:

    rho(t) = 1 / (2 pi j)  integral of  S11(s) exp(p t) dp / p

That undoes the loss, and would raise the noise by as much. So the edge is slowed with depth, just enough to
keep the gain at any frequency below `_MOST_GAIN`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.line import MOST_DF, LineModel
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME

_MOST_GAIN = 2.0
_DAMPING = 3.0  # nepers over the record; its continuation, three times as long, wraps round at 6e-6
_PADDING = 4
_NEGLIGIBLE = 1e-4  # of the edge's spectrum
_ROWS_AT_ONCE = 64


class LossRemoval:
    """For steps of one `rise_time` (s) on an even grid of round-trip `time`, which starts before the edge."""

    def __init__(self, time: Real, rise_time: float, line: LineModel) -> None:
        self._time, self._step, self._line = time, float(time[1] - time[0]), line
        self._length = fft.next_fast_len(_PADDING * len(time), real=True)
        self._sigma = SIGMA_PER_RISE_TIME * rise_time
        omega = 2 * np.pi * fft.rfftfreq(self._length, self._step)
        omega = omega[np.exp(-((self._sigma * omega) ** 2) / 2) > _NEGLIGIBLE]
        self._s: Complex = _DAMPING / np.ptp(time) + 1j * omega
        self._edge = np.exp((self._sigma * self._s) ** 2 / 2)

    def steps(self, rho: Real, peel: Callable[[Real], Real], own_level: float) -> tuple[Real, Real]:
        """The lossless step, and how far the doubt in the model may move it.

        `peel` gives a step's impedance over the reference, layer by layer from the first; `own_level` is
        that ratio for the line on which the model was measured.

        A section of another impedance has other copper. If its width makes the difference, its resistance
        goes about with its impedance, as the uniform model has it; if its height does, the resistance stays.
        The middle of the two is taken, and the doubt reaches both.
        """
        spectrum, line = self._spectrum(rho), self._line
        copper = 1 + line.copper_uncertainty
        # More loss in the copper and less in the dielectric both make a trace rise.
        steeper = replace(
            line,
            skin_loss=copper * line.skin_loss,
            dc_loss=copper * line.dc_loss,
            shunt_share=line.shunt_share / copper,
            df=min(max(line.df - line.df_uncertainty, 0.0), MOST_DF),
        )
        uniform = self._lossless(spectrum, line)
        levels = peel(uniform)
        # Loss that lies as much across the line as along it is no copper's, and does not go with the width.
        power = max(0.5 - line.shunt_share, 0.0)
        change = self._ladder(levels, (own_level / levels) ** power) - self._ladder(levels, levels**0)
        middle = self._lossless(spectrum - change * self._edge, line)
        return middle, np.hypot(middle - uniform, self._lossless(spectrum, steeper) - uniform)

    def noise_gain(self) -> Real:
        """By how much white noise on the step grows, at each time."""
        omega, attenuation = self._s.imag, self._attenuation(self._line)
        times = self._time[:: max(len(self._time) // 32, 1)]
        gains = np.exp(np.outer(times.clip(0), attenuation) - np.outer(self._blur(times), omega**2) / 2)
        power = np.abs(self._edge) ** 2
        return np.asarray(np.interp(self._time, times, np.sqrt(gains**2 @ power / power.sum()).clip(1)))

    def _spectrum(self, rho: Real) -> Complex:
        """S11 times the edge's spectrum. The step is continued level after the record's end."""
        time = self._time[0] + self._step * np.arange(self._length)
        damped = np.pad(rho, (0, self._length - len(rho)), "edge") * np.exp(-self._s[0].real * time)
        turn = np.exp(-1j * self._s.imag * time[0])
        return np.asarray(fft.rfft(damped)[: len(self._s)] * turn * self._step * self._s)

    @staticmethod
    def _path(s: Complex, line: LineModel) -> Complex:
        return np.asarray(s * np.sqrt(1 + line._copper(s)) * np.sqrt(line._dielectric(s)))

    def _attenuation(self, line: LineModel) -> Real:
        """In nepers for each second of round trip, beyond what DC suffers."""
        path = self._path(self._s, line).real
        return np.asarray(path - path[0])

    def _blur(self, times: Real) -> Real:
        """The variance (s squared) of the Gaussian that holds the gain down at each of the `times`."""
        excess = np.outer(times, self._attenuation(self._line)[1:]) - np.log(_MOST_GAIN)
        return np.asarray((2 * excess / self._s.imag[1:] ** 2).max(axis=1).clip(0))

    def _lossless(self, spectrum: Complex, line: LineModel) -> Real:
        s, nudge = self._s, 1e-6
        path = self._path(s, line)
        slope = (self._path(np.asarray(s * (1 + nudge)), line) - path) / (s * nudge)
        impedance = np.sqrt((1 + line._copper(s)) / line._dielectric(s))
        mismatch = (impedance - 1) / (impedance + 1)
        # The mismatch counts only at low frequencies, where the edge's spectrum in the denominator is 1.
        terms = (spectrum - mismatch * self._edge) / (1 - spectrum * mismatch) * slope / path
        terms[0] /= 2
        rho = np.empty(len(self._time))
        for first in range(0, len(rho), _ROWS_AT_ONCE):
            times = self._time[first : first + _ROWS_AT_ONCE]
            ends = times[[0, -1]]
            blur = np.interp(times, ends, self._blur(ends))
            bins = int(np.sum((self._sigma**2 + blur[0]) * s.imag**2 / 2 < -2 * np.log(_NEGLIGIBLE)))
            exponent = np.outer(times, path[:bins]) + np.outer(blur, s[:bins] ** 2 / 2)
            rho[first : first + len(times)] = (np.exp(exponent) @ terms[:bins]).real
        return rho * 2 / (self._length * self._step)

    def _ladder(self, levels: Real, copper: Real) -> Complex:
        """S11 of layers with these impedances (over the reference), whose copper loss is scaled so."""
        s, line = self._s, self._line
        own, dielectric = line._copper(s), np.sqrt(line._dielectric(s))
        lossy = self._time[: len(levels)] >= 0
        # To first order in the change of loss, which saves a root and an exponential for each layer.
        root = np.sqrt(1 + own)
        impedance, slope = root / dielectric, own / (2 * (1 + own))
        layer = s * self._step * root * dielectric
        trip, plain_trip = np.exp(-layer), np.exp(-s * self._step)
        behind, reflection = levels[-1] * impedance, np.zeros(len(s), complex)
        for level, share, is_lossy in zip(levels[::-1], copper[::-1], lossy[::-1], strict=True):
            more = (share - 1) * slope
            here = level * impedance * (1 + more) if is_lossy else level
            junction = (behind - here) / (behind + here)
            reflection = (junction + reflection) / (1 + junction * reflection)
            reflection *= trip * (1 - layer * more) if is_lossy else plain_trip
            behind = here
        return np.asarray(reflection * np.exp(-s * (self._time[0] - self._step / 2)))
