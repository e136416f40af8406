"""Averaging only as long as needed: when to look at a capture, and whether that is enough."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.own_noise import radii_by_source
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import hertz

MOST_EARLY_LOOKS = 4

_GROWTH = 4  # from one look to the next, which halves the noise
_FEWEST_AVERAGES = 8  # with fewer, the bus and the correction take longer than the scope


@dataclass(frozen=True)
class Look:
    """A capture as it stands at one moment: `sweeps` of `averages` each, for each of the `firing` ports."""

    sweeps: int
    averages: int
    firing: tuple[int, ...]

    @property
    def total(self) -> int:
        return self.sweeps * self.averages


@runtime_checkable
class StopRule(Protocol):
    """Says when a DUT has been averaged enough.

    `doublings` is how often the bench's averages may be doubled. `needed` are the ports whose steps may do
    without the others, if any.
    """

    doublings: int
    needed: frozenset[int]

    def is_met(self, so_far: Measurement, *, reversal_follows: bool, has_full_averages: bool) -> bool: ...


def planned_looks(conditions: Conditions, firing: tuple[int, ...], rule: StopRule) -> list[Look]:
    """Return the looks in order. One of them is the capture that the bench would take with no rule.

    Up to that one, all that a look has taken makes one sweep of the next, so no averaging is wasted.
    """
    full = Look(conditions.sweeps, conditions.settings.averages, firing)
    looks = [full]
    while len(looks) < MOST_EARLY_LOOKS and looks[0].averages > _FEWEST_AVERAGES / 2:
        looks.insert(0, Look(_GROWTH, math.ceil(looks[0].averages / _GROWTH), firing))
    if len(looks) > 1:  # two sweeps are the fewest whose spread shows the noise
        looks[0] = Look(2, looks[0].total // 2, firing)
    if rule.needed and rule.needed < set(firing):
        looks.insert(0, Look(looks[0].sweeps, looks[0].averages, tuple(sorted(rule.needed))))
    return looks + [Look(full.sweeps << n, full.averages, firing) for n in range(1, rule.doublings + 1)]


class UntilRadius:
    """Stops once the 95 % circle of every S-parameter has at most this `radius`, or cannot get there.

    That is up to the processing's `fmax`, or else to half the usable bandwidth: toward its end the
    calibration's own noise rises steeply.
    """

    doublings = 4  # the DUT then has a sixteenth of each standard's noise power, and more would not show
    needed = frozenset[int]()

    def __init__(self, radius: float) -> None:
        if not 0 < radius < 1:
            raise InputError(f"The uncertainty to reach cannot be {radius!r}. Give a radius in S, like 0.01.")
        self.radius: float = float(radius)

    def is_met(self, so_far: Measurement, *, reversal_follows: bool, has_full_averages: bool) -> bool:
        passing = sources.MISMATCH if reversal_follows else ""  # the reverse capture will remove it
        now = _worst(_radii(so_far), without=passing)
        if not has_full_averages:  # a reverse capture needs room for errors of its own
            return bool(now.max() <= self.radius / (math.sqrt(2) if reversal_follows else 1))
        floor = _worst(_radii(so_far, list(so_far.sweeps)[-1:]), without=passing)
        if floor.max() >= self.radius:
            # A single point that is out of reach, as DC can be, is no reason to give up the rest.
            now, floor = (median_filter(radii, 5, mode="mirror") for radii in (now, floor))
        return bool(now.max() <= self.radius or floor.max() >= self.radius)

    def shortfall(self, measurement: Measurement) -> str:
        """Say which error keeps the result from the radius. The text is empty if the radius is reached."""
        now, lasting = _worst(_radii(measurement)), _radii(measurement, measurement.sweeps)
        if now.max() <= self.radius:
            return ""
        floor = np.sqrt(np.sum(np.square(list(lasting.values())), axis=0))
        place = np.unravel_index(np.argmax(floor), floor.shape)
        source = max(lasting, key=lambda name: lasting[name][place])
        remedy = sources.REMEDIES.get(source, "")
        if source in (sources.NOISE, sources.DRIFT):
            source, remedy = f"the calibration's {source}", "Calibrate with more averages."
        frequency, first = measurement.frequency, int(np.argmax(now > self.radius))
        outcome = f"is reached only up to {hertz(frequency[first - 1])}" if first > 1 else "is not reached"
        return (
            f"The radius of {self.radius:g} {outcome}: it is {now.max():.3g} at "
            f"{hertz(frequency[np.argmax(now)])}. Averaging cannot take it below {floor[place]:.3g}, and "
            f"the largest part of that comes from {source}. {remedy}"
        ).rstrip()


def _radii(measurement: Measurement, noiseless: Collection[str] = ()) -> dict[str, Real]:
    top = np.inf if measurement.processing.fmax else measurement.bandwidth / 2
    radii = radii_by_source(measurement, noiseless)
    return {source: radius[..., measurement.frequency <= top] for source, radius in radii.items()}


def _worst(radii: Mapping[str, Real], without: str = "") -> Real:
    """At each frequency, the largest of the parameters' radii."""
    squares = [radius**2 for source, radius in radii.items() if source != without]
    return np.asarray(np.sqrt(np.sum(squares, axis=0)).max(axis=(0, 1)))
