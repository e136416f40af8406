"""A limit's readings over a lot."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from ttrecs_daq.files.verdicts import LimitResult


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """Of the `count` results with a verdict, those of `broken` DUTs (open or shorted) give no reading.

    The figures are of the other `readings`, and None where there are too few. `lower` and `upper` are the
    limit. `cpk` is the mean's distance from the nearer of them, in three sample standard deviations.
    """

    name: str
    unit: str
    count: int
    failed: int
    mean: float | None
    deviation: float | None
    minimum: float | None
    maximum: float | None
    least_margin: float | None
    broken: int = 0
    lower: float | None = None
    upper: float | None = None
    cpk: float | None = None
    readings: tuple[float, ...] = ()


def summed_up(whole: Sequence[LimitResult], broken: Sequence[LimitResult]) -> Statistic:
    """One limit's results on whole DUTs, and on open or shorted ones."""
    results, read = [*whole, *broken], [result for result in whole if result.value is not None]
    readings = tuple(map(_reading, read))
    bound = next((bound for result in results for bound in result.bounds if not bound.slopes), None)
    lower, upper = (bound.lower, bound.upper) if bound else (None, None)
    mean = fmean(readings) if readings else None
    deviation = stdev(readings) if len(readings) > 1 else None
    cpk = None
    if mean is not None and deviation and bound:
        distances = [sign * (end - mean) for sign, end in ((-1, lower), (1, upper)) if end is not None]
        cpk = min(distances) / (3 * deviation)
    return Statistic(
        name=results[0].name,
        unit=results[0].unit,
        count=len(results),
        failed=sum(result.status == "fail" for result in results),
        mean=mean,
        deviation=deviation,
        minimum=min(readings, default=None),
        maximum=max(readings, default=None),
        least_margin=min((result.margin or 0.0 for result in read), default=None),
        broken=len(broken),
        lower=lower,
        upper=upper,
        cpk=cpk,
        readings=readings,
    )


def _reading(result: LimitResult) -> float:
    """The value that was judged; but a zone's mean stands for its worst point, which jumps between limits."""
    return result.mean if result.reading == "worst" and result.mean is not None else result.value or 0.0
