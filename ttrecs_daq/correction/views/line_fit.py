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


def fit_line(
    frequency: Real, gamma: Complex, uncertainty: Complex, phase_until: float, shunt_share: float
) -> LineModel:
    """Fit the real and the imaginary part of `gamma` (1/m) together. `uncertainty` has their 95 % bounds.

    The phase counts up to `phase_until` (Hz): the model has no term for a microstrip's dispersion.

    The model's own uncertainty is how far it moves when the data move by theirs, and when only the lower
    quarter of the band is fitted: roughness and dispersion, which the model lacks, show in that.
    """
    best = _fitted(frequency, gamma, uncertainty, phase_until, shunt_share)
    lower = frequency <= max(frequency[0] + np.ptp(frequency) / 4, frequency[7])
    tilt = np.linspace(-1, 1, len(frequency))
    loss, phase = _capped(uncertainty.real, gamma.real), _capped(uncertainty.imag, gamma.imag)
    moves = loss, loss * tilt, 1j * phase
    others = [_fitted(frequency, gamma + move, uncertainty, phase_until, shunt_share) for move in moves]
    others.append(_fitted(frequency[lower], gamma[lower], uncertainty[lower], phase_until, shunt_share))

    def figures(model: LineModel) -> Real:
        copper = model.dc_loss + model.skin_loss * (_ACROSS_A_TRACE / 1e9) ** 0.5
        return np.array([model.dk, model.df, copper])

    dk, df, copper = np.linalg.norm([figures(other) - figures(best) for other in others], axis=0)
    share = copper / max(figures(best)[2], copper, 1e-12)
    return replace(best, dk_uncertainty=float(dk), df_uncertainty=float(df), copper_uncertainty=float(share))


def _capped(uncertainty: Real, values: Real) -> Real:
    """Toward DC a fitted curve's uncertainty is that of its free terms, far above the points' own."""
    size = np.abs(nearby_mean(values)) + 1e-12
    return np.asarray(
        np.minimum(uncertainty, _MOST_RELATIVE * np.median(uncertainty / size) * np.abs(values))
    )


def _model(values: Real, shunt_share: float) -> LineModel:
    dk, df, skin_loss, dc_loss = map(float, values)
    return LineModel(dk=dk, df=df, skin_loss=skin_loss, dc_loss=dc_loss, shunt_share=shunt_share)


def _fitted(
    frequency: Real, gamma: Complex, uncertainty: Complex, phase_until: float, shunt_share: float
) -> LineModel:
    """Each point is weighted by the misfit round it, and each octave counts alike."""
    from scipy.optimize import least_squares

    measured, unseen = np.array([gamma.real, gamma.imag]), np.array([uncertainty.real, uncertainty.imag])
    octaves = np.sqrt(np.gradient(frequency) / np.maximum(frequency, _ACROSS_A_TRACE))
    counted = np.array([frequency > 0, frequency <= phase_until])

    def misfit(values: Real) -> Real:
        fitted = _model(values, shunt_share).propagation(frequency)
        return np.asarray((np.array([fitted.real, fitted.imag]) - measured) * counted)

    def weighted(values: Real, weight: Real) -> Real:
        return np.asarray(misfit(values) * weight).ravel()

    dk = np.median(gamma.imag * SPEED_OF_LIGHT / (2 * np.pi * frequency)) ** 2
    skin_loss = DB_PER_NEPER * np.median(gamma.real / np.sqrt(frequency / 1e9)) / 2
    values, scatter = np.array([max(dk, 1.0), 0.005, max(skin_loss, 0.01), 0.01]), np.ones(measured.shape)
    for _ in range(_ROUNDS):
        values = least_squares(
            weighted,
            values,
            bounds=([_LEAST_DK, 0, 0, 0], [np.inf, MOST_DF, np.inf, np.inf]),
            x_scale=_TYPICAL,
            args=(octaves * np.median(scatter) / scatter,),
        ).x
        ripple = np.sqrt([nearby_mean(part**2) for part in misfit(values)])
        # The floor keeps one quiet stretch from deciding the whole fit.
        scatter = ripple + unseen / 2 + 0.3 * np.median(ripple[counted]) + 1e-9
    return _model(values, shunt_share)
