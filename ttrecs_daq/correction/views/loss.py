"""Loss per length, permittivity and a line's model, fitted to what two lines of different lengths give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.line import DB_PER_NEPER, LineModel
from ttrecs_daq.correction.models.measured import Measured, Pairs
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.views.curve_fit import Curve, nearby_mean
from ttrecs_daq.correction.views.line_fit import fit_line
from ttrecs_daq.correction.views.two_lines import (
    LEAST_POINTS,
    as_two_ports,
    common_band,
    line_level,
    loss_doubt,
    propagation,
    reaches_dc,
    relative_radius,
    require_longer,
    uncounted_turns,
    unlike_launches,
    with_sweep_checked,
)
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

INCH = 0.0254
_USUAL_FREQUENCIES = 1e9, 4e9, 8e9, 12.89e9, 16e9, 26.56e9  # mostly Nyquist frequencies of serial links
_SMOOTH_SHARE = 0.25  # of a line's own uncertainty; the rest is common to both lines, or ripples
_MOST_RIPPLE = 0.5  # dB rms about the curve; from there on the two lines are not just lines
_MOST_MISFIT = 0.005  # of the loss, beyond the points' own scatter and uncertainty
_MOST_DRAGGED = 0.1  # of the band: about one of the stretches over which the misfit is averaged
_NARROWING = 0.93  # of the band, from one attempt at the fit to the next
_PLAUSIBLE = 1.2, 12.0  # permittivities from a foam cable's to alumina's
_MOST_BEND = 0.25  # of the loss at the top of the band, in the term in f^2; a real stripline has 0.06
_RESOLVED = 2.0  # periods of the top frequency in a line's delay, from which its middle is clear of its ends
_RISE_ERROR = 0.06  # of the rise that the copper gives a trace: what the model leaves of measured striplines'
_PLAIN = 0.25  # of that rise: so much that the model is plainly wrong
_LEAST_RISE = 0.005  # of the impedance, over a line's length: launches and drift leave as much
_LEAST_TRUSTED = 0.2  # of the band: so much is enough for the model
_ROUGH = 0.15  # of the loss: a larger uncertainty is worth a warning

_SPOILT = "It was fitted to lines that a warning has spoilt. Remove its cause, and measure them again."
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

    The curves end below `data_end` (Hz) if they could not follow the points that far. `origins` tell when
    and with what each line was measured, if that is known. From `untrusted_from` (Hz) up, a warning has
    spoilt one of the lines.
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
    data_end: float = 0.0
    long_line: Measured
    stated_impedance: float | None = None
    untrusted_from: float = math.inf
    origins: tuple[Provenance | None, Provenance | None] = (None, None)

    def __repr__(self) -> str:
        return f"<LineLoss of {self.lines[1]} less {self.lines[0]}, to {_hertz(self.frequency[-1])}>"

    @cached_property
    def model(self) -> LineModel:
        """The causal dielectric and the copper that fit the same data."""
        return _modelled(self, self.long_line, self.stated_impedance)

    @property
    def loss_tangent_bound(self) -> Real:
        """2 alpha / beta, with alpha at its upper bound: the loss tangent, were the copper perfect."""
        beta = 2 * np.pi * self.frequency * np.sqrt(self.permittivity) / SPEED_OF_LIGHT
        return np.asarray(2 * (self.loss + self.loss_uncertainty) / DB_PER_NEPER / beta)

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


def line_loss(
    short: Measured, long: Measured, length: float, fmax: float | None = None, impedance: float | None = None
) -> LineLoss:
    """`length` (m) is the difference between the two."""
    if not 0 < length < math.inf:
        raise InputError(f"The difference in length must be above zero, not {length:g} m.")
    if impedance is not None and not 0 < impedance < math.inf:
        raise InputError(f"The lines' impedance must be above zero, not {impedance:g} ohm.")
    short, long, pairs = as_two_ports(*(with_sweep_checked(line, fmax) for line in (short, long)))
    untrusted_from = min(
        math.inf if one.untrusted_from is None else one.untrusted_from for one in (short, long)
    )
    frequency = common_band(short, long, fmax)
    attenuation, phase = propagation(frequency, short.at(frequency), long.at(frequency))
    require_longer(short, long, phase)

    unseen = _SMOOTH_SHARE * DB_PER_NEPER * np.hypot(*(loss_doubt(line, frequency) for line in (short, long)))
    giga = frequency / 1e9
    terms = np.column_stack([giga**0, np.sqrt(giga), giga, giga**2])
    loss = _widest_fit(attenuation * DB_PER_NEPER, terms, unseen)
    if loss is None:
        raise InputError(
            f"{short.label} and {long.label} do not differ as two lengths of one line do: their loss ripples "
            f"by more than {_MOST_RIPPLE} dB from the lowest frequencies on. Check the files."
        )
    data_end = float(frequency[-1])
    frequency, giga, terms, attenuation, phase = (
        values[: len(loss.fitted)] for values in (frequency, giga, terms, attenuation, phase)
    )

    # An error of timing turns a line smoothly, so no residual shows it: the measurements' radii stand for it.
    turned = np.hypot(*(nearby_mean(relative_radius(line, frequency)) for line in (short, long)))
    # Skin effect adds to the phase as sqrt(f), a constant loss tangent as f log f, and dispersion as f^2.
    turn = Curve.through(phase, np.column_stack([terms[:, 1:], giga * np.log(giga)]), turned)
    in_vacuum = 2 * np.pi * frequency * length / SPEED_OF_LIGHT
    permittivity = (turn.fitted / in_vacuum) ** 2
    bend, is_bent = np.abs(loss.coefficients[3]) * giga**2, _is_bent(loss, terms)
    result = LineLoss(
        lines=(short.label, long.label),
        length=length,
        pairs=pairs,
        frequency=frequency,
        loss=loss.fitted / length,
        loss_uncertainty=np.hypot(loss.uncertainty, is_bent * bend) / length,
        measured_loss=attenuation * DB_PER_NEPER / length,
        coefficients=tuple(float(value) for value in loss.coefficients / length),
        permittivity=permittivity,
        permittivity_uncertainty=2 * permittivity * turn.uncertainty / np.abs(turn.fitted),
        measured_permittivity=(phase / in_vacuum) ** 2,
        simulated=long.simulated or short.simulated,
        data_end=data_end,
        long_line=long,
        stated_impedance=impedance,
        untrusted_from=untrusted_from,
    )
    _require_slower_than_light(result)
    warnings = [*short.warnings, *long.warnings, *unlike_launches(short, long, frequency)]
    warnings += [_BENT] if is_bent else _doubts(result)
    warnings += uncounted_turns(frequency, phase)
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def _widest_fit(loss: Real, terms: Real, unseen: Real) -> Curve | None:
    """The curve through the `loss` (dB) from its lowest frequency up to the highest that it can follow.

    Ripple ends the band. So does a loss that bends away at the top, which shows in the rest of the band,
    where it drags the curve off the points. If no band is free of that, the widest without ripple is taken.
    """
    count, widest = len(loss), None
    while count >= LEAST_POINTS:
        curve = Curve.through(loss[:count], terms[:count], unseen[:count])
        rough = np.flatnonzero(curve.ripple > _MOST_RIPPLE)
        if not rough.size:
            widest = widest or curve
            misfit = np.abs(nearby_mean(loss[:count] - curve.fitted))
            scatter = np.sqrt(np.maximum(curve.ripple**2 - misfit**2, 0))
            dragged = misfit > _MOST_MISFIT * np.abs(curve.fitted) + scatter + unseen[:count]
            if dragged.mean() < _MOST_DRAGGED and (curve is widest or not _is_bent(curve, terms)):
                return curve
        only_at_the_top = rough.size and rough[0] > count // 2
        count = int(rough[0]) if only_at_the_top else int(_NARROWING * count)
    return widest


def _is_bent(loss: Curve, terms: Real) -> bool:
    """Whether the term in f^2 is surely too large. A narrow band cannot tell it from the other terms."""
    square = terms[len(loss.fitted) - 1, 3]
    doubt = max(2 * loss.uncertainty[-1], loss.coefficient_uncertainty[3] * square)
    return bool(abs(loss.coefficients[3]) * square - doubt > _MOST_BEND * abs(loss.fitted[-1]))


def _require_slower_than_light(result: LineLoss) -> None:
    middle = len(result.frequency) // 2
    permittivity = result.permittivity[middle]
    if permittivity + result.permittivity_uncertainty[middle] < 0.95:  # an air line, measured with a ruler
        raise InputError(
            f"The lines cannot differ by {format_quantity(result.length, 'm')}: in the difference of their "
            f"delays, light goes {format_quantity(result.length * permittivity**0.5, 'm', 3)}. Give the "
            "difference between the two lengths, with its unit, like 119mm."
        )


def _modelled(result: LineLoss, long: Measured, impedance: float | None) -> LineModel:
    """Fit the model, and check it on the long line's profile, which also gives the `impedance` if none is."""
    frequency, trusted = result.frequency, result.frequency < result.untrusted_from
    is_spoilt = trusted.mean() < _LEAST_TRUSTED or trusted.sum() < LEAST_POINTS
    used = trusted | is_spoilt
    in_vacuum = 2 * np.pi * frequency / SPEED_OF_LIGHT
    beta = in_vacuum * np.sqrt(result.measured_permittivity)
    beta_doubt = in_vacuum * result.permittivity_uncertainty / (2 * np.sqrt(result.permittivity))
    gamma = result.measured_loss / DB_PER_NEPER + 1j * beta
    # Loss makes the permittivity fall with frequency. Where it rises again, dispersion has taken over.
    first = len(frequency) // 8
    lowest = first + np.argmin(result.permittivity[first:])
    doubt = result.loss_uncertainty / DB_PER_NEPER + 1j * beta_doubt

    def fitted(shunt_share: float) -> LineModel:
        model = fit_line(frequency[used], gamma[used], doubt[used], frequency[lowest], shunt_share)
        return replace(
            model,
            impedance=impedance,
            differential=bool(result.pairs),
            simulated=bool(result.simulated),
            doubt=_SPOILT if is_spoilt else "",
        )

    model = fitted(0.0)
    if not reaches_dc(long, long.frequency[0]) or frequency[-1] * long.delay <= _RESOLVED:
        return model
    # The profile depends a little on the impedance that the model is for.
    level = impedance or line_level(long, model, frequency[-1])[0]
    level, left = line_level(long, replace(model, impedance=level), frequency[-1])
    rise = 2 * long.delay * model.rise_rate(long.delay)
    if rise > _LEAST_RISE and abs(left) > _PLAIN * rise + _LEAST_RISE:
        # The traces do not rise as this copper would make them. If less, the loss lies across the line.
        for _ in range(2):
            model = fitted(float(np.clip(model.shunt_share - left / rise / 2, 0, 0.5)))
            level, left = line_level(long, replace(model, impedance=level), frequency[-1])
        model = replace(
            model, copper_uncertainty=max(model.copper_uncertainty, abs(left) / rise, _RISE_ERROR)
        )
    return replace(model, impedance=impedance or level)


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
