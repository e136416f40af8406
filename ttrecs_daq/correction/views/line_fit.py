"""Fitting a line's model to its measured propagation constant."""

from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.line import DB_PER_NEPER, MOST_DF, LineModel
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.views.curve_fit import nearby_mean

_ROUNDS = 3
_LEAST_DK = 0.9
_MOST_RELATIVE = 4.0  # times the usual relative uncertainty
_TYPICAL = np.array([1, 0.01, 1, 0.1])  # sizes of dk, df, skin_loss and dc_loss
_ACROSS_A_TRACE = 0.2e9  # Hz: what a step's first nanoseconds hold most of, and so what bends a profile


def fit_line(frequency: Real, gamma: Complex, uncertainty: Complex, phase_until: float) -> LineModel:
    """Fit the real and the imaginary part of `gamma` (1/m) together. `uncertainty` has their 95 % bounds.

    The phase counts up to `phase_until` (Hz): the model has no term for a microstrip's dispersion.

    The model's own uncertainty is how far it moves when the data move by theirs, and when only the lower
    quarter of the band is fitted: roughness and dispersion, which the model lacks, show in that.
    """
    best = _fitted(frequency, gamma, uncertainty, phase_until)
    lower = frequency <= max(frequency[0] + np.ptp(frequency) / 4, frequency[7])
    tilt = np.linspace(-1, 1, len(frequency))
    loss, phase = _capped(uncertainty.real, gamma.real), _capped(uncertainty.imag, gamma.imag)
    moves = loss, loss * tilt, 1j * phase
    others = [_fitted(frequency, gamma + move, uncertainty, phase_until) for move in moves]
    others.append(_fitted(frequency[lower], gamma[lower], uncertainty[lower], phase_until))

    def figures(model: LineModel) -> Real:
        copper = model.dc_loss + model.skin_loss * (_ACROSS_A_TRACE / 1e9) ** 0.5
        return np.array([model.dk, model.df, copper])

    dk, df, copper = np.linalg.norm([figures(other) - figures(best) for other in others], axis=0)
    share = copper / max(figures(best)[2], copper, 1e-12)
    return replace(best, dk_uncertainty=float(dk), df_uncertainty=float(df), copper_uncertainty=float(share))


def loss_mismatch(
    line: LineModel, frequency: Real, reflection: Complex, through: Complex, delay: float
) -> float:
    """By what fraction the power that a DUT absorbs exceeds that of the model's line of the same `delay` (s).

    It is taken over the lowest quarter of the band, where the copper counts most and the data are best.
    """
    low = (frequency > 0) & (frequency <= frequency[-1] / 4)
    absorbed = -np.log(np.abs(through[low]) ** 2 / (1 - np.abs(reflection[low]) ** 2).clip(1e-9) + 1e-30) / 2
    expected = line.propagation(frequency[low]).real * delay * line.speed
    return float(absorbed.sum() / max(expected.sum(), 1e-9) - 1)


def _capped(uncertainty: Real, values: Real) -> Real:
    """Toward DC a fitted curve's uncertainty is that of its free terms, far above the points' own."""
    size = np.abs(nearby_mean(values)) + 1e-12
    return np.asarray(
        np.minimum(uncertainty, _MOST_RELATIVE * np.median(uncertainty / size) * np.abs(values))
    )


def _model(values: Real) -> LineModel:
    dk, df, skin_loss, dc_loss = map(float, values)
    return LineModel(dk=dk, df=df, skin_loss=skin_loss, dc_loss=dc_loss)


def _fitted(frequency: Real, gamma: Complex, uncertainty: Complex, phase_until: float) -> LineModel:
    """Each point is weighted by the misfit round it, and each octave counts alike."""
    from scipy.optimize import least_squares

    measured, unseen = np.array([gamma.real, gamma.imag]), np.array([uncertainty.real, uncertainty.imag])
    octaves = np.sqrt(np.gradient(frequency) / np.maximum(frequency, _ACROSS_A_TRACE))
    counted = np.array([frequency > 0, frequency <= phase_until])

    def misfit(values: Real) -> Real:
        fitted = _model(values).propagation(frequency)
        return np.asarray((np.array([fitted.real, fitted.imag]) - measured) * counted)

    dk = np.median(gamma.imag * SPEED_OF_LIGHT / (2 * np.pi * frequency)) ** 2
    skin_loss = DB_PER_NEPER * np.median(gamma.real / np.sqrt(frequency / 1e9)) / 2
    values, scatter = np.array([max(dk, 1.0), 0.005, max(skin_loss, 0.01), 0.01]), np.ones(measured.shape)
    for _ in range(_ROUNDS):
        values = least_squares(
            lambda values, weight: (misfit(values) * weight).ravel(),
            values,
            bounds=([_LEAST_DK, 0, 0, 0], [np.inf, MOST_DF, np.inf, np.inf]),
            x_scale=_TYPICAL,
            args=(octaves * np.median(scatter) / scatter,),
        ).x
        ripple = np.sqrt([nearby_mean(part**2) for part in misfit(values)])
        # The floor keeps one quiet stretch from deciding the whole fit.
        scatter = ripple + unseen / 2 + 0.3 * np.median(ripple[counted]) + 1e-9
    return _model(values)
