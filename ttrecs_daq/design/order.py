"""The search for the lowest order at which a passive model fits the data within their uncertainty."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.measured import even_grid
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.design.dut import Progress, rounded_down
from ttrecs_daq.design.passivity import made_passive
from ttrecs_daq.design.rational import Rational, vector_fit
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, hertz

WELL_MORE = 3.0  # times the data's 95 % uncertainty: a model that misses by more is refused
_STRETCHES = 32  # of the band; the miss is judged as its rms over one of them
_LONE_POINT = 4.0  # times what is allowed over a stretch
_CLOSE_ENOUGH = 0.15  # of the uncertainty, rms: the model then adds 3 % to the data's own rms error
_ROUGH = 0.01  # a larger uncertainty, as from a time base that was not measured, is no reason to stop early
_PAIRS_PER_PERIOD = 1.1  # of the top frequency, in the time for which the DUT's echoes last
_MOST_FIRST_PAIRS, _MOST_PAIRS = 150, 200  # of poles; the work of the fit grows as their cube
_POINTS_PER_PAIR = 2.5
_GROWTH = 1.3  # of the order, from one attempt to the next
_WORTHWHILE = 0.85  # of the miss: a higher order that leaves more than this of it is fitting noise
_MOST_STALLS, _FEW_PAIRS = 3, 30  # a search that gains nothing so often is given up, unless it is cheap
_NOTABLE_PATH = 0.03  # of a step; the delay of a weaker path does not set the order


@dataclass(frozen=True, eq=False)
class FitData:
    """S-parameters, and the 95 % `radius` of each."""

    table: Tabulated
    radius: Real

    def up_to(self, top: float) -> "FitData":
        kept = self.table.frequency <= top * (1 + 1e-9)
        table = Tabulated(self.table.frequency[kept], self.table.s[kept], self.table.label)
        return FitData(table, self.radius[kept])

    def first_excess(self, miss: Real) -> int | None:
        """The first point at which a `miss`, in the shape of `radius`, is well more than the uncertainty."""
        ratio = miss / (WELL_MORE * self.radius)
        nearby = uniform_filter1d(ratio**2, len(ratio) // _STRETCHES + 1, axis=0, mode="mirror")
        wrong = (((nearby > 1) & (ratio > 1)) | (ratio > _LONE_POINT)).any(axis=(1, 2))
        return int(np.argmax(wrong)) if wrong.any() else None


@dataclass(frozen=True)
class Refusal:
    """Why there is no model, and the `frequency` (Hz) below which there might be one."""

    reason: str
    frequency: float


def echo_time(table: Tabulated) -> float:
    """How long (s) the DUT's first echoes last: its latest main reflection, or twice its transit time."""
    grid = even_grid(table, table.frequency[-1])
    window = np.hanning(len(grid))[:, None, None]
    pulses = np.abs(fft.ifft(table.at(grid) * window, 4 * len(grid), axis=0)) * 4 / window.mean()
    pulses = pulses[: -len(pulses) // 8]  # the last ones come before time zero
    peaks = pulses.argmax(axis=0) / (4 * len(grid) * grid[1]) * (2 - np.eye(table.ports))
    return float(peaks[pulses.max(axis=0) > _NOTABLE_PATH].max(initial=0.0))


def require_short(table: Tabulated, span: float) -> None:
    """Refuse at once a DUT whose echoes last for such a `span` (s) that no search could succeed."""
    pairs, length = _first_pairs(table, span), format_quantity(span / 2, "s", 3)
    if pairs > _MOST_FIRST_PAIRS:
        enough = rounded_down(_MOST_FIRST_PAIRS / (_PAIRS_PER_PERIOD * span * _GROWTH))
        raise InputError(
            f"{table.label} is too long for a model up to {hertz(table.frequency[-1])}: its delay of "
            f"{length} would take over {2 * pairs} poles. A band up to {hertz(enough)} is within reach: "
            f"give {fmax_flag(enough)}."
        )
    if pairs > len(table.frequency) / _POINTS_PER_PAIR:
        raise InputError(
            f"{table.label} has too few frequency points for its delay of {length}: a model could do "
            f"anything between them. Measure it in steps of {hertz(rounded_down(0.2 / span))} or less."
        )


def fmax_flag(frequency: float) -> str:
    return f"--fmax {hertz(frequency).replace(' ', '')}"


def best_model(data: FitData, span: float, progress: Progress) -> Rational | Refusal:
    """Raise the order until a passive fit is close to the data, or is good enough and gains little."""
    if refusal := _unphysical(data):
        return refusal
    frequency, s = data.table.frequency, data.table.s
    fraction, symmetric = frequency / frequency[-1], (s + s.swapaxes(1, 2)) / 2
    weight = 1 / np.sqrt(np.mean(data.radius**2, axis=(1, 2)))
    # One point sets the level at which every step response settles, so it counts as much as a stretch.
    weight[0] *= np.sqrt(len(weight) / _STRETCHES + 1)
    outcome: Rational | Refusal = Refusal("", -1.0)
    least, stalls = math.inf, 0
    for pairs in _orders(data.table, span):
        model, triangle = vector_fit(fraction, symmetric, weight, pairs)
        miss = np.abs(model.at(fraction) - s)
        progress(f"{len(model.residues)} poles up to {hertz(frequency[-1])} miss by {rms(miss):.4f} rms")
        score = rms(miss / data.radius)
        stalls, least = (stalls + 1 if score > _WORTHWHILE * least else 0), min(score, least)
        if stalls and isinstance(outcome, Rational):
            break
        fits = data.first_excess(miss) is None
        attempt = _judged(data, made_passive(model, triangle) if fits else model)
        if isinstance(attempt, Rational):
            outcome = attempt
            if stalls or rms(miss / np.minimum(data.radius, _ROUGH)) < _CLOSE_ENOUGH:
                break
        elif isinstance(outcome, Refusal):
            outcome = max(attempt, outcome, key=lambda refusal: refusal.frequency)
            if stalls >= _MOST_STALLS and pairs > _FEW_PAIRS:
                break
    return outcome


def rms(values: Real) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _first_pairs(table: Tabulated, span: float) -> int:
    return int(_PAIRS_PER_PERIOD * span * table.frequency[-1]) + 2


def _orders(table: Tabulated, span: float) -> list[int]:
    """The numbers of pole pairs to try."""
    most = min(_MOST_PAIRS, int(len(table.frequency) / _POINTS_PER_PAIR))
    orders = [min(_first_pairs(table, span), most)]
    while orders[-1] < most:
        orders.append(min(math.ceil(_GROWTH * orders[-1]) + 1, most))
    return orders


def _judged(data: FitData, model: Rational | None) -> Rational | Refusal:
    frequency, name = data.table.frequency, data.table.label
    if model is None:
        reason = f"No passive model of {name} was found up to {hertz(frequency[-1])}."
        return Refusal(reason, frequency[-1] / _GROWTH)
    miss = np.abs(model.at(frequency / frequency[-1]) - data.table.s)
    if (point := data.first_excess(miss)) is None:
        return model
    worst = np.unravel_index(np.argmax(miss / data.radius), miss.shape)
    return Refusal(
        f"The best model of {name} misses its data from {hertz(frequency[point])} on: S{worst[1] + 1}"
        f"{worst[2] + 1} by {miss[worst]:.2g} at {hertz(frequency[worst[0]])}, where the uncertainty is "
        f"{data.radius[worst]:.2g}. Noise does this, and so does a response that comes before time zero, "
        "as after too much de-embedding.",
        frequency[point],
    )


def _unphysical(data: FitData) -> Refusal | None:
    """No passive, reciprocal model can come close to such data, so they are refused before any fit."""
    frequency, s, name = data.table.frequency, data.table.s, data.table.label
    left, gains, right = np.linalg.svd(s)
    surplus = np.abs((left * np.maximum(gains - 1, 0)[:, None, :]) @ right)
    if (point := data.first_excess(surplus)) is not None:
        worst = np.argmax(gains[:, 0])
        return Refusal(
            f"{name} is not passive: it has a gain of {gains[worst, 0]:.3f} at {hertz(frequency[worst])}, "
            "well beyond its uncertainty.",
            frequency[point],
        )
    unlike = np.abs(s - s.swapaxes(1, 2))
    if (point := data.first_excess(unlike / 2)) is not None:
        row, column = np.argwhere(unlike[point] == unlike[point].max())[-1] + 1
        return Refusal(
            f"{name} is not reciprocal: S{row}{column} and S{column}{row} differ by "
            f"{unlike[point].max():.2g} at {hertz(frequency[point])}, and in a model they are equal.",
            frequency[point],
        )
    return None
