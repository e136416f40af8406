"""Loss per length from two lines that differ only in length: the eigenvalue method of IPC-TM-650 2.5.5.14.

With T1 and T2 their transfer matrices, the eigenvalues of T2 T1^-1 are exp(-gamma l) and exp(+gamma l) for
the difference l in length, whatever the launches and the lines' impedance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.measured import Measured, Pairs, even_grid, found_pairs, step_response
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.views.curve_fit import Curve, nearby_mean
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

INCH = 0.0254
_DB_PER_NEPER = 20 / math.log(10)
_USUAL_FREQUENCIES = 1e9, 4e9, 8e9, 12.89e9, 16e9, 26.56e9  # mostly Nyquist frequencies of serial links
_LEAST_POINTS = 16
_LOST = 0.3  # of the long line's S21: with a radius as large, its loss in dB is biased by the noise
_SMOOTH_SHARE = 0.25  # of a line's own uncertainty; the rest is common to both lines, or ripples
_MOST_RIPPLE = 0.5  # dB rms about the curve; from there on the two lines are not just lines
_LEAST_TURN = 20.0  # degrees between the lines at the top of the band, as for the line of a TRL calibration
_UNLIKE = 0.05  # in reflection: 5 ohm, which at both ends ripples the loss by 0.04 dB
_PLAUSIBLE = 1.2, 12.0  # permittivities from a foam cable's to alumina's
_MOST_BEND = 0.25  # of the loss at the top of the band, in the term in f^2; a real stripline has 0.06
_ROUGH = 0.15  # of the loss: a larger uncertainty is worth a warning

_BENT = (
    "The loss does not grow with frequency as a line's does, and its uncertainty has been widened for that. "
    "A jump of the scope's time base on one line's edge does this: calibrate with --timebase. So does a "
    "resonance or radiation: end the fit below it with --fmax."
)


@dataclass(frozen=True)
class LossPoint:
    """The fitted curves at one frequency. Loss is in dB/m, and uncertainties are 95 % bounds."""

    frequency: float
    loss: float
    loss_uncertainty: float
    permittivity: float
    permittivity_uncertainty: float
    loss_tangent_bound: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LineLoss:
    """`loss` (dB/m) and the effective `permittivity` are curves fitted to `measured_loss` and
    `measured_permittivity`. Uncertainties are 95 % bounds, and leave out that of `length`.

    `coefficients` are a to d of the loss a + b sqrt(f) + c f + d f^2, in dB/m with f in GHz. `pairs` are
    empty for single lines; for pairs the loss is the differential one.
    """

    lines: tuple[str, str]
    length: float
    pairs: Pairs
    frequency: Real
    loss: Real
    loss_uncertainty: Real
    measured_loss: Real
    coefficients: tuple[float, ...]
    permittivity: Real
    permittivity_uncertainty: Real
    measured_permittivity: Real
    warnings: tuple[str, ...] = ()
    simulated: str = ""

    def __repr__(self) -> str:
        return f"<LineLoss of {self.lines[1]} less {self.lines[0]}, to {_hertz(self.frequency[-1])}>"

    @property
    def loss_tangent_bound(self) -> Real:
        """2 alpha / beta, with alpha at its upper bound: the loss tangent, were the copper perfect."""
        beta = 2 * np.pi * self.frequency * np.sqrt(self.permittivity) / SPEED_OF_LIGHT
        return np.asarray(2 * (self.loss + self.loss_uncertainty) / _DB_PER_NEPER / beta)

    def table(self, frequencies: Sequence[float] = ()) -> list[LossPoint]:
        """By default at the frequencies at which loss is usually quoted, as far as the band holds them."""
        low, high = self.frequency[[0, -1]]
        usual = [one for one in _USUAL_FREQUENCIES if low <= one <= high] or [float(low + high) / 2]
        return [self.at(frequency) for frequency in frequencies or usual]

    def at(self, frequency: float) -> LossPoint:
        low, high = self.frequency[[0, -1]]
        if not low * (1 - 1e-9) <= frequency <= high * (1 + 1e-9):
            raise InputError(
                f"The loss is known from {_hertz(low)} to {_hertz(high)}, and so not at {_hertz(frequency)}."
            )
        curves = (self.loss, self.loss_uncertainty, self.permittivity, self.permittivity_uncertainty)
        values = (float(np.interp(frequency, self.frequency, y)) for y in (*curves, self.loss_tangent_bound))
        return LossPoint(frequency, *values)


def line_loss(short: Measured, long: Measured, length: float, fmax: float | None = None) -> LineLoss:
    """`length` (m) is the difference between the two."""
    if not 0 < length < math.inf:
        raise InputError(f"The difference in length must be above zero, not {length:g} m.")
    short, long, pairs = _as_two_ports(short, long)
    frequency = _common_band(short, long, fmax)
    attenuation, phase = _propagation(frequency, short.at(frequency), long.at(frequency))
    _require_longer(short, long, phase)

    giga = frequency / 1e9
    terms = np.column_stack([giga**0, np.sqrt(giga), giga, giga**2])
    unseen = (
        _SMOOTH_SHARE * _DB_PER_NEPER * np.hypot(*(_loss_doubt(line, frequency) for line in (short, long)))
    )
    loss = Curve.through(attenuation * _DB_PER_NEPER, terms, unseen)
    rough = np.flatnonzero(loss.ripple > _MOST_RIPPLE)
    if rough.size:
        if rough[0] < _LEAST_POINTS:
            raise InputError(
                f"{short.label} and {long.label} do not differ as two lengths of one line do: their loss "
                f"ripples by {loss.ripple[0]:.1f} dB from the lowest frequencies on. Check the files."
            )
        frequency, giga, terms, attenuation, phase, unseen = (
            values[: rough[0]] for values in (frequency, giga, terms, attenuation, phase, unseen)
        )
        loss = Curve.through(attenuation * _DB_PER_NEPER, terms, unseen)

    # An error of timing turns a line smoothly, so no residual shows it: the measurements' radii stand for it.
    turned = np.hypot(*(nearby_mean(_relative_radius(line, frequency)) for line in (short, long)))
    # Skin effect adds to the phase as sqrt(f), a constant loss tangent as f log f, and dispersion as f^2.
    turn = Curve.through(phase, np.column_stack([terms[:, 1:], giga * np.log(giga)]), turned)
    in_vacuum = 2 * np.pi * frequency * length / SPEED_OF_LIGHT
    permittivity = (turn.fitted / in_vacuum) ** 2
    bend = np.abs(loss.coefficients[3]) * giga**2
    is_bent = bend[-1] - 2 * loss.uncertainty[-1] > _MOST_BEND * abs(loss.fitted[-1])
    result = LineLoss(
        lines=(short.label, long.label),
        length=length,
        pairs=pairs,
        frequency=frequency,
        loss=loss.fitted / length,
        loss_uncertainty=np.hypot(loss.uncertainty, is_bent * bend) / length,
        measured_loss=attenuation * _DB_PER_NEPER / length,
        coefficients=tuple(float(value) for value in loss.coefficients / length),
        permittivity=permittivity,
        permittivity_uncertainty=2 * permittivity * turn.uncertainty / np.abs(turn.fitted),
        measured_permittivity=(phase / in_vacuum) ** 2,
        simulated=long.simulated or short.simulated,
    )
    _require_slower_than_light(result)
    warnings = [*short.warnings, *long.warnings, *_unlike_launches(short, long, frequency)]
    warnings += [_BENT] if is_bent else _doubts(result)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def _as_two_ports(short: Measured, long: Measured) -> tuple[Measured, Measured, Pairs]:
    for line in (short, long):
        line.require_line("a line")
    if short.ports != long.ports:
        raise InputError(f"Of {short.label} and {long.label}, one is a single line and the other a pair.")
    pairs = () if long.ports == 2 else long.pairs or found_pairs(long)
    return short.in_pair_order().mode(), long.in_pair_order().mode(), pairs


def _relative_radius(line: Measured, frequency: Real) -> Real:
    return np.asarray(line.radius_at(frequency)[:, 1, 0] / (np.abs(line.at(frequency)[:, 1, 0]) + 1e-30))


def _loss_doubt(line: Measured, frequency: Real) -> Real:
    """The 95 % uncertainty of its loss in nepers, where it is known."""
    if line.loss_radius is None:
        return np.zeros(len(frequency))
    return nearby_mean(np.interp(frequency, line.frequency, line.loss_radius / np.abs(line.s[:, 1, 0])))


def _common_band(short: Measured, long: Measured, fmax: float | None) -> Real:
    """The long line's frequencies, without DC, as far as both lines are known and stand out of the noise."""
    top = min(short.frequency[-1], fmax or math.inf) * (1 + 1e-9)
    frequency = long.frequency[
        (long.frequency >= max(short.frequency[0], 1e-5 * top)) & (long.frequency <= top)
    ]
    if len(frequency) >= _LEAST_POINTS:
        for line in (short, long):
            s = line.at(frequency)
            if not np.abs(s[:, 1, 0] * s[:, 0, 1]).all():
                raise InputError(
                    f"{line.label} has zeros for S21 or S12. Measure the line in both directions."
                )
            lost = nearby_mean(np.minimum(_relative_radius(line, frequency), 1.0)) > _LOST
            frequency = frequency[~np.maximum.accumulate(lost)]
            if len(frequency) < _LEAST_POINTS:
                raise InputError(f"Next to nothing gets through {line.label}. Check that it is a line.")
        return frequency
    raise InputError(
        f"{short.label} and {long.label} share {len(frequency)} frequency point(s)"
        f"{f' below {_hertz(fmax)}' if fmax else ''}, and the fit needs {_LEAST_POINTS}."
    )


def _propagation(frequency: Real, short: Complex, long: Complex) -> tuple[Real, Real]:
    """Attenuation (Np) and phase lag (rad) of the difference in length."""
    # T2 T1^-1 is scaled to a determinant of 1, which uses both eigenvalues and both directions alike.
    forward, backward = long[:, 1, 0] / short[:, 1, 0], long[:, 0, 1] / short[:, 0, 1]
    ratio = forward * np.sqrt(backward / forward)
    crossed = (long[:, 0, 0] - short[:, 0, 0]) * (long[:, 1, 1] - short[:, 1, 1])
    cosh = (ratio + 1 / ratio - crossed / (ratio * short[:, 1, 0] * short[:, 0, 1])) / 2
    roots = cosh + np.sqrt(cosh**2 - 1) * np.array([[1], [-1]])
    # Where the loss is small, size does not tell the roots apart. The plain ratio of the two S21 does.
    root = np.where(np.abs(roots[0] - ratio) <= np.abs(roots[1] - ratio), roots[0], roots[1])

    lags = -np.angle(ratio[1:] / ratio[:-1])
    delay_phase = np.median((lags / np.diff(frequency))[: max(len(lags) // 4, 3)]) * frequency
    rest = -np.unwrap(np.angle(ratio * np.exp(1j * delay_phase)))
    return -np.log(np.abs(root)), delay_phase + rest - np.angle(root / ratio)


def _require_longer(short: Measured, long: Measured, phase: Real) -> None:
    turn = math.degrees(np.median(phase[-_LEAST_POINTS:]))
    if abs(turn) < _LEAST_TURN:
        raise InputError(
            f"{short.label} and {long.label} are of the same length, or nearly: they part by {abs(turn):.0f} "
            "degrees at the top of the band. Measure two lines that differ by several centimetres."
        )
    if turn < 0:
        raise InputError(
            f"{short.label} is longer than {long.label}. Name the short line first. If you did, the "
            "frequency steps are too coarse for lines this long."
        )


def _require_slower_than_light(result: LineLoss) -> None:
    middle = len(result.frequency) // 2
    permittivity = result.permittivity[middle]
    if permittivity + result.permittivity_uncertainty[middle] < 0.95:  # an air line, measured with a ruler
        raise InputError(
            f"The lines cannot differ by {format_quantity(result.length, 'm')}: in the difference of their "
            f"delays, light goes {format_quantity(result.length * permittivity**0.5, 'm', 3)}. Give the "
            "difference between the two lengths, with its unit, like 119mm."
        )


def _unlike_launches(short: Measured, long: Measured, frequency: Real) -> Iterator[str]:
    """Until the short line's far end answers, the two must reflect alike."""
    grid = even_grid(long, frequency[-1])
    time, steps = step_response(grid, np.diagonal(long.at(grid) - short.at(grid), axis1=1, axis2=2))
    difference = np.abs(steps[time <= max(short.delay, 0.0)]).max()
    if difference > _UNLIKE:
        yield (
            f"The launches or the impedances of {short.label} and {long.label} differ, by {difference:.2f} "
            "in reflection. The method needs them alike, and counts what differs as loss. Check the "
            "connectors or probes, and that both lines are on one layer."
        )


def _doubts(result: LineLoss) -> Iterator[str]:
    point = result.at(result.frequency[len(result.frequency) // 2])
    where = f"at {_hertz(point.frequency)}"
    if not _PLAUSIBLE[0] <= point.permittivity <= _PLAUSIBLE[1]:
        yield (
            f"An effective permittivity of {point.permittivity:.3g} is not a board's. Check that "
            f"{format_quantity(result.length, 'm')} is the difference between the lines' lengths."
        )
    if point.loss + point.loss_uncertainty < 0:
        yield f"The long line loses less than the short one {where}, so they are not of one kind."
    elif point.loss_uncertainty > _ROUGH * point.loss:
        yield (
            f"The lines differ by only {point.loss * result.length:.2f} dB {where}, which is known to "
            f"{point.loss_uncertainty * result.length:.2f} dB. Use a greater difference in length."
        )


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz")
