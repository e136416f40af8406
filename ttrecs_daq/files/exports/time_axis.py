"""An even time axis from a column of time stamps, which may be rounded, repeated or truly uneven."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import MAX_POINTS
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

# A time stamp this close to the grid, in samples, is on it.
_ON_GRID = 0.01
# Fewer odd steps than this are missing or doubled rows; more may be a pattern, such as rounding makes.
_PATTERN = 5
# Losing more than this share of the rows, at a perfectly even spacing, is less likely than rounding.
_MOST_LOST = 0.2


@dataclass(frozen=True)
class Axis:
    """`start` is None where a file does not say when its record begins."""

    start: float | None
    interval: float


def even_axis(time: Real, stated: float | None, is_exact: bool = False) -> Axis | None:
    """The even grid that the rising column is a rounded copy of, if there is one.

    The `stated` interval has more digits than rounded stamps have, so it is taken if they agree with it.
    `is_exact` says that the stamps are written with more digits than they use.
    """
    index = np.arange(len(time), dtype=np.float64)
    resolution = _resolution(time)
    usual = np.median(np.diff(time))
    has_lost_rows = 0 < sum(resolution[row + 1] < 2 * usual for row in _odd_steps(time)) < _PATTERN

    def starts(interval: float, slack: float = 1.0) -> tuple[float, float]:
        """The earliest and the latest start with which every stamp rounds to what is written."""
        exact, margin = time - interval * index, slack * resolution / 2
        return float((exact - margin).max()), float((exact + margin).min())

    def misfit(interval: float, slack: float = 1.0) -> float:
        earliest, latest = starts(interval, slack)
        return max(earliest - latest, 0.0) / interval

    def axis(interval: float) -> Axis:
        earliest, latest = starts(interval)
        is_first_exact = earliest - _ON_GRID * interval <= time[0] <= latest + _ON_GRID * interval
        return Axis(float(time[0]) if is_first_exact else (earliest + latest) / 2, interval)

    if stated and misfit(stated) <= 2 * _ON_GRID:
        # Rounding makes no odd steps where the interval needs no rounding.
        needs_rounding = abs(usual / stated - 1) > 1e-6
        if needs_rounding or not has_lost_rows:
            return axis(stated)
    # Steps of 1, 1, 1, 2 in the last digit are what rounding gives, and what lost rows give too.
    if skipped := skipped_samples(time):
        is_stated = stated is not None and abs(np.diff(time).min() / stated - 1) < _ON_GRID
        has_lost_rows |= is_exact or is_stated or skipped < _MOST_LOST * len(time)
    weights = (resolution.min() / resolution) ** 2
    centred = index - np.average(index, weights=weights)
    fitted = float(np.sum(weights * centred * (time - time[0])) / np.sum(weights * centred**2))
    # Least squares comes near the line that fits best, but does not hit it: hence the slack.
    if has_lost_rows or not (fitted > 0 and misfit(fitted, slack=1.5) <= 2 * _ON_GRID):
        return None
    # The roundest interval that fits as well: files of one set then agree to the last digit.
    slack = 0.0 if misfit(fitted, slack=0.0) < 1e-6 else 1.0
    rounded, allowed = (float(f"{fitted:.{digits}e}") for digits in range(17)), misfit(fitted, slack) + 1e-6
    return axis(next(interval for interval in rounded if misfit(interval, slack) <= allowed))


def skipped_samples(time: Real) -> int:
    """How many points the stamps leave out of a grid of their shortest step; zero if they are off it."""
    steps = np.diff(time)
    multiples = steps / (steps.min() or np.inf)
    whole = np.round(multiples)
    is_on_grid = np.median(whole) in (1, 1.5, 2) and np.abs(multiples - whole).max() < _ON_GRID
    return int(whole.sum()) - len(steps) if is_on_grid else 0


def _resolution(time: Real) -> Real:
    """The step of each stamp's last digit, whether the file keeps so many decimals or so many digits."""
    size = np.abs(time)
    # Some scopes compute their stamps in 32-bit floats.
    finest = float(size.max() * np.finfo(np.float32).eps)
    decades = 10.0 ** np.floor(np.log10(np.maximum(size, finest)))
    in_digits, in_decimals = (_last_digit(size, unit) for unit in (decades, decades.max()))
    return np.asarray(np.maximum(in_digits * decades, max(in_decimals * decades.max(), finest)))


def _last_digit(size: Real, unit: Real | float) -> float:
    """The largest power of ten, in `unit`s, of which all are whole multiples; zero if there is none."""
    scaled = np.where(size > size.max() * 1e-9, size / unit, 0.0)
    for decimals in range(8):
        if np.abs(scaled - np.round(scaled)).max() < 1e-5:
            return 10.0**-decimals
        scaled = scaled * 10
    return 0.0


def _odd_steps(time: Real) -> list[int]:
    steps = np.diff(time)
    usual = np.median(steps)
    return [int(row) for row in np.flatnonzero(np.abs(steps - usual) > 0.6 * usual)]


def resample(path: Path, time: Real, values: Real, interval: float | None) -> tuple[Axis, Real]:
    """`values` (row, channel) at uneven, rising times, on an even grid of `interval` or a fitting one."""
    from scipy.interpolate import PchipInterpolator

    if not np.isfinite(values).all():
        raise InputError(f"{path} has uneven time steps and NaN or missing samples. Export it again.")
    _refuse_gaps(path, time)
    distinct = np.append(np.diff(time) > 0, True)
    differing = ~distinct[:-1] & (np.diff(values, axis=0) != 0).any(axis=1)
    if differing.sum() > len(time) / 4:
        raise InputError(
            f"{path} gives two values for each time, like a peak-detect or envelope record. Capture it in "
            "sample or average mode."
        )
    time, values = time[distinct], values[distinct]
    interval = interval or _fitting_interval(time, values)
    points = math.floor((time[-1] - time[0]) / interval + _ON_GRID) + 1
    if not 2 <= points <= MAX_POINTS:
        raise InputError(
            f"{path} has uneven time steps, and a grid of {format_quantity(interval, 's')} would have "
            f"{points:,} samples (the limit is {MAX_POINTS:,}). Choose the grid with --interval."
        )
    # Unlike a spline, this cubic does not ring at the corners of a simulator's waveforms.
    curve = PchipInterpolator((time - time[0]) / interval, values)
    return Axis(float(time[0]), interval), np.asarray(curve(np.arange(points)), dtype=np.float64)


def _refuse_gaps(path: Path, time: Real) -> None:
    """A few long steps among even ones are lost rows. A simulator takes short ones too, or many long."""
    steps, odd = np.diff(time), _odd_steps(time)
    usual = np.median(steps)
    long = [row for row in odd if steps[row] > usual]
    has_short = any(0 < steps[row] < usual for row in odd)
    if long and not has_short and len(long) < max(_PATTERN, len(steps) / 100):
        before, after = (format_quantity(time[row], "s", digits=7) for row in (long[0], long[0] + 1))
        raise InputError(
            f"{path} has a gap after sample {long[0] + 1}: the time jumps from {before} to {after}, where "
            f"the usual step is {format_quantity(usual, 's')}. Rows are missing: export it again. If "
            "the stamps are only rounded, give the true interval with --interval."
        )


def _fitting_interval(time: Real, values: Real) -> float:
    """A round step no longer than the usual one, nor than the usual one on the waveform's edges."""
    steps = np.diff(time)
    order = np.argsort(steps)
    travel = np.cumsum(np.abs(np.diff(values, axis=0)).sum(axis=1)[order])
    on_edges = steps[order][np.searchsorted(travel, travel[-1] / 2)] if travel[-1] else np.inf
    # An ideal edge, made of one very short step, must not blow the record up.
    finest = (time[-1] - time[0]) / min(20 * len(time), MAX_POINTS // 2)
    step = float(max(min(np.median(steps), on_edges), finest)) * 1.001
    exponent = math.floor(math.log10(step))
    return max(size for digit in (1, 2, 2.5, 4, 5) if (size := float(f"{digit}e{exponent}")) <= step * 1.001)
