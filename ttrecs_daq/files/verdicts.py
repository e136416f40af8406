"""How a DUT fared against one limit, as archives, lots and reports hold it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

LimitKind = Literal["impedance", "mask", "vswr", "delay", "skew"]
Profile = Literal["peeled", "apparent", "loss-aware"]
Reading = Literal["worst", "mean", "launch"]
Fault = Literal["open", "short"]
Points = tuple[tuple[float, float], ...]
Status = Literal["pass", "fail", "error", "skipped"]


@dataclass(frozen=True, kw_only=True)
class Bound:
    """A stretch of a limit: from `start` to `stop` in seconds for impedance, otherwise in hertz.

    A side of a mask that slopes has its (frequency, level) points, and its `lower` or `upper` is the level
    where the reading was judged.
    """

    start: float
    stop: float
    lower: float | None = None
    upper: float | None = None
    lower_points: Points = ()
    upper_points: Points = ()

    @property
    def slopes(self) -> bool:
        return bool(self.lower_points or self.upper_points)

    @property
    def outlines(self) -> tuple[Points, Points]:
        """The lower and the upper side as points, for a chart. A side with no limit has none."""
        lower, upper = (
            () if level is None else ((self.start, level), (self.stop, level))
            for level in (self.lower, self.upper)
        )
        return self.lower_points or lower, self.upper_points or upper


@dataclass(frozen=True, kw_only=True)
class LimitResult:
    """`value` is the reading that was judged, and `margin` is negative outside the limit.

    They are in `unit`, as is the 95 % `uncertainty`, and are None where there is no reading. A mask is in
    dB, 20 log |S|, and `parameter` is like `"21"` or `"dd21"`. A result is `marginal` if the uncertainty
    could turn the verdict.

    The `reading` is the worst point, found `at` a time or frequency; or for an impedance, the zone's mean
    or its extrapolation to the launch. `mean`, `minimum` and `maximum` are always the plain values over the
    zone. A `fault` is an open or a short where there should be none: the limit fails, and `message` says why.
    """

    name: str
    kind: LimitKind
    parameter: str
    status: Literal["pass", "fail", "error"]
    unit: str
    bounds: tuple[Bound, ...] = ()
    value: float | None = None
    at: float | None = None
    margin: float | None = None
    uncertainty: float | None = None
    marginal: bool = False
    message: str = ""
    mean: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    reading: Reading = "worst"
    profile: Profile = "peeled"
    fault: Fault | None = None
    warnings: tuple[str, ...] = ()


def worst(statuses: Iterable[Status]) -> Status:
    """One broken limit condemns a DUT, even if another could not be judged."""
    order: tuple[Status, ...] = ("fail", "error", "skipped", "pass")
    return min(statuses, key=order.index, default="skipped")
