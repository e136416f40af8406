"""The propagation constant from two lines of different lengths: the eigenvalue method, IPC-TM-650 2.5.5.14.

With T1 and T2 their transfer matrices, the eigenvalues of T2 T1^-1 are exp(-gamma l) and exp(+gamma l) for
the difference l in length, whatever the launches and the lines' impedance.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.measured import Measured, Pairs, even_grid, found_pairs, step_response
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.views.curve_fit import nearby_mean
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.stimulus import SIGMA_PER_RISE_TIME
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, listed

LEAST_POINTS = 16
_MIDDLE = 0.25  # of a line's length, to each side of its middle: the stretch that is clear of its launches
_LOST = 0.3  # of the long line's S21: with a radius as large, its loss in dB is biased by the noise
_LEAST_TURN = 20.0  # degrees between the lines at the top of the band, as for the line of a TRL calibration
_UNLIKE = 0.05  # in reflection: 5 ohm, which at both ends ripples the loss by 0.04 dB
_PERIODS_PER_RISE = 1.3  # of the top frequency, where a Gaussian edge so slow has 0.6 % of its spectrum left


def with_sweep_checked(line: Measured, fmax: float | None) -> Measured:
    """A file's line without its wild rows, which a warning names: one would drag the whole curve."""
    if line.radius is not None or not line.wild_rows:
        return line
    rows = [
        format_quantity(one, "Hz", 6) for one in line.frequency[line.wild_rows] if one <= (fmax or math.inf)
    ]
    kept = line.without_wild_rows
    left_out = (
        [f"{line.label}: the row(s) at {listed(rows)} do not fit their neighbours, and are left out."]
        if rows
        else []
    )
    return replace(line, frequency=kept.frequency, s=kept.s, warnings=(*line.warnings, *left_out))


def as_two_ports(short: Measured, long: Measured) -> tuple[Measured, Measured, Pairs]:
    for line in (short, long):
        line.require_line("a line")
    if short.ports != long.ports:
        raise InputError(f"Of {short.label} and {long.label}, one is a single line and the other a pair.")
    pairs = () if long.ports == 2 else long.pairs or found_pairs(long)
    return short.in_pair_order().mode(), long.in_pair_order().mode(), pairs


def relative_radius(line: Measured, frequency: Real) -> Real:
    return np.asarray(line.radius_at(frequency)[:, 1, 0] / (np.abs(line.at(frequency)[:, 1, 0]) + 1e-30))


def loss_doubt(line: Measured, frequency: Real) -> Real:
    """The 95 % uncertainty of its loss in nepers, where it is known."""
    if line.loss_radius is None:
        return np.zeros(len(frequency))
    return nearby_mean(np.interp(frequency, line.frequency, line.loss_radius / np.abs(line.s[:, 1, 0])))


def common_band(short: Measured, long: Measured, fmax: float | None) -> Real:
    """The long line's frequencies, without DC, as far as both lines are known and stand out of the noise."""
    top = min(short.frequency[-1], fmax or math.inf) * (1 + 1e-9)
    frequency = long.frequency[
        (long.frequency >= max(short.frequency[0], 1e-5 * top)) & (long.frequency <= top)
    ]
    if len(frequency) >= LEAST_POINTS:
        for line in (short, long):
            s = line.at(frequency)
            if not np.abs(s[:, 1, 0] * s[:, 0, 1]).all():
                raise InputError(
                    f"{line.label} has zeros for S21 or S12. Measure the line in both directions."
                )
            lost = nearby_mean(np.minimum(relative_radius(line, frequency), 1.0)) > _LOST
            frequency = frequency[~np.maximum.accumulate(lost)]
            if len(frequency) < LEAST_POINTS:
                raise InputError(f"Next to nothing gets through {line.label}. Check that it is a line.")
        return frequency
    below = f" below {format_quantity(fmax, 'Hz')}" if fmax else ""
    raise InputError(
        f"{short.label} and {long.label} share {len(frequency)} frequency point(s)"
        f"{below}, and the fit needs {LEAST_POINTS}."
    )


def propagation(frequency: Real, short: Complex, long: Complex) -> tuple[Real, Real]:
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


def require_longer(short: Measured, long: Measured, phase: Real) -> None:
    turn = math.degrees(np.median(phase[-LEAST_POINTS:]))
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


def reaches_dc(line: Measured, lowest: float) -> bool:
    """Whether the echo of the line's far end turns by under half a cycle below the `lowest` frequency."""
    return 2 * line.delay * lowest < 0.5


def unlike_launches(short: Measured, long: Measured, frequency: Real) -> Iterator[str]:
    """Until the short line's far end answers, the two must reflect alike."""
    grid, until = even_grid(long, frequency[-1]), max(short.delay, 0.0)
    if not reaches_dc(long, frequency[0]):
        grid = grid[grid >= frequency[0]]
    unlike = np.diagonal(long.at(grid) - short.at(grid), axis1=1, axis2=2)
    if grid[0] == 0:
        time, steps = step_response(grid, unlike)
        difference = np.abs(steps[time <= until]).max()
    else:
        # Without the low frequencies there is no step response, but each echo still has its envelope.
        window, resolution = np.hanning(len(grid) + 2)[1:-1], 1 / (frequency[-1] - frequency[0])
        time = np.arange(0, min(until, 2 * (until - resolution)), resolution / 4)
        envelopes = np.exp(2j * np.pi * np.outer(time, grid)) @ (unlike * window[:, None]) / window.sum()
        difference = np.abs(envelopes).max(initial=0)
    if difference > _UNLIKE:
        yield (
            f"The launches or the impedances of {short.label} and {long.label} differ, by {difference:.2f} "
            "in reflection. The method needs them alike, and counts what differs as loss. Check the "
            "connectors or probes, and that both lines are on one layer."
        )


def uncounted_turns(frequency: Real, phase: Real) -> Iterator[str]:
    """The whole turns below a sweep's start are counted by continuing its phase straight to DC."""
    if abs(np.polynomial.Polynomial.fit(frequency, phase, 2)(0.0)) > np.pi and frequency[0] > np.ptp(
        frequency
    ):
        yield (
            f"The sweep starts at {format_quantity(frequency[0], 'Hz')}, too high to count the turns of "
            "phase below it, so the permittivity and Dk may be wrong. The loss is not affected. Start the "
            "sweep lower."
        )


def line_level(line: Measured, model: LineModel, top: float) -> tuple[float, float]:
    """The impedance (ohm) in the middle of a line's loss-aware profile, and by what fraction of it that
    profile still rises over the line's length.

    The line is read from both ends, since a real taper then cancels and a rise from loss does not.
    """
    levels, rises = [], []
    for s in (line.s, line.s[:, ::-1, ::-1]):
        profile = profile_of(replace(line, s=s), model, top).loss_aware
        assert profile is not None
        place = profile.time / (2 * line.delay) - 0.5
        zone = np.abs(place) <= _MIDDLE
        levels.append(np.median(profile.peeled[zone]))
        rises.append(np.polyfit(place[zone], profile.peeled[zone], 1)[0])
    return float(np.mean(levels)), float(np.mean(rises) / np.mean(levels))


def profile_of(line: Measured, model: LineModel, top: float) -> Impedance:
    """The impedance profile from port 1 of a two-port that `reaches_dc`, using its data up to `top` (Hz)."""
    grid, rise_time = even_grid(line, top), _PERIODS_PER_RISE / top
    length, lead = 8 * (len(grid) - 1), 4 * rise_time
    edge = np.exp(-2 * (np.pi * SIGMA_PER_RISE_TIME * rise_time * grid) ** 2 - 2j * np.pi * grid * lead)
    time = np.arange(length, dtype=float) / (length * grid[1]) - lead
    rho = np.cumsum(fft.irfft(line.at(grid)[:, 0, 0] * edge, length))
    reference = Z_REF * (2 if model.differential else 1)
    plain = Impedance.of(time, rho, np.zeros(length), rise_time, model.speed, reference)
    return replace(plain, line=model, line_end=2 * line.delay)
