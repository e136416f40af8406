"""From the standards' captures to their cleaned spectra, the error terms and the limits of the data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import TDR, TDT, Capture
from ttrecs_daq.correction.models.error_model import ErrorModel, Model, reflects_used
from ttrecs_daq.correction.models.standards import Kit, Reflect
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.records.alignment import ASSUMED_DRIFT, Alignment
from ttrecs_daq.correction.records.baseline import Baseline, Connection, Roles
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.signals import Signal, cleaned
from ttrecs_daq.correction.resolution import USABLE_RADIUS, Resolution, aliasing
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_LEAST_SAMPLES_PER_RISE = 2.0
_LOW_BINS = 8
_LEAST_DISTANCE = 0.1


class Solver:
    """What a calibration works out once, and every measurement made with it draws on."""

    def __init__(
        self,
        sweeps: Mapping[str, Sequence[Capture]],
        kit: Kit,
        model: Model,
        isolation: bool,
        align: bool,
        denoise: bool,
    ) -> None:
        reflects = reflects_used(kit, model, sweeps)
        thru = kit.thru if "thru" in sweeps else None
        if thru:
            require_tdt(sweeps["thru"], "the thru")
        roles = _roles(reflects, sweeps, isolation and thru is not None)
        names = [name for name in (roles.reference, *reflects, "thru", roles.leakage or "") if name in sweeps]
        self.denoise = denoise
        self.grid = Grid.shared_by([sweep for name in names for sweep in sweeps[name]])
        self.tables = [own for own in (*reflects.values(), thru) if isinstance(own, Tabulated)]

        delay = max(reflects[roles.contrast].delay, 0.0)
        self.alignment = Alignment(self.grid, sweeps[roles.reference], sweeps[roles.contrast], delay, align)
        self.averages = {
            name: self.alignment.average(sweeps[name], 2 if name in ("thru", roles.leakage) else 1)
            for name in dict.fromkeys(names)
        }
        self.baseline = Baseline(self.alignment, self.averages, roles, thru.delay if thru else 0.0, denoise)
        others = [name for name in self.averages if name not in (roles.reference, "isolation")]
        self.connections = self._cleaned(
            {name: self.baseline.connection(self.averages[name]) for name in others}
        )

        frequency = self.grid.frequency
        self.model = ErrorModel(model, reflects, thru, frequency)
        terms = self.model.terms(spectra_of(self.connections, len(frequency)))
        # By channel: the tracking term, and the signal of a full reflection or a thru.
        self.tracking = {TDR: terms.reflection_tracking}
        self._full = {TDR: self.connections[roles.contrast].signals[TDR]}
        if isinstance(terms, TwoPortTerms):
            self.tracking[TDT] = terms.transmission_tracking
            self._full[TDT] = self.connections["thru"].signals[TDT]
        for tracking in self.tracking.values():
            _require_solved(tracking, kit)
        self.separation = self.model.separation()
        folded = [aliasing(self.tracking[channel], own) for channel, own in self._full.items()]
        self.aliasing = np.hypot(1, 1 / self.separation) * np.max(folded, axis=0)
        self.resolution = self._resolution(frequency)
        self.warnings = tuple(dict.fromkeys(self._warnings(align)))

    def _cleaned(self, connections: dict[str, Connection]) -> dict[str, Connection]:
        if not self.denoise:
            return connections
        signals = [signal for own in connections.values() for signal in own.signals.values()]
        done = iter(cleaned(signals, self.baseline.bins))
        return {
            name: replace(own, signals={channel: next(done) for channel in own.signals})
            for name, own in connections.items()
        }

    def floor(self) -> Real:
        """The variance that is left of S21, or for one port of S11, when there is no signal."""
        channel = max(self._full)
        silence = replace(self._full[channel], raw=np.zeros_like(self._full[channel].raw))
        kept = cleaned([silence], self.baseline.bins)[0].kept if self.denoise else 1.0
        with np.errstate(all="ignore"):
            return np.asarray(2 * kept * silence.variance / np.abs(self.tracking[channel]) ** 2)

    def _resolution(self, frequency: Real) -> Resolution:
        def relative(signal: Signal, channel: int) -> Real:
            variance = signal.variance * signal.kept + signal.undenoised_variance
            return np.asarray(variance / np.abs(self.tracking[channel]) ** 2)

        # The device's own noise, and as much again from standards that lie 1 apart (as load and open do).
        noise = np.max([relative(signal, channel) for channel, signal in self._full.items()], axis=0)
        variance = noise * (1 + 1 / self.separation**2) + self.aliasing**2
        highest = min([frequency[self.baseline.bins - 2], *(table.frequency[-1] for table in self.tables)])
        return Resolution.of(
            frequency, variance, self.alignment.landmarks.reflection.rise * self.grid.interval
        ).up_to(highest)

    def _warnings(self, align: bool) -> Iterator[str]:
        for name, capture in self.averages.items():
            yield from self.connections[name].warnings if name in self.connections else capture.warnings
        for table in self.tables:
            yield from table.beyond(0, self.resolution.bandwidth)
        if align and not self.alignment.active:
            yield (
                "The incident edge is not on screen, or not clear of the reference plane, so drift is not "
                f"removed; the uncertainty assumes {format_quantity(ASSUMED_DRIFT, 's')} of it. Start the "
                "window earlier, or use a longer cable."
            )
        if self.alignment.landmarks.reflection.rise < _LEAST_SAMPLES_PER_RISE:
            yield (
                f"Samples are {format_quantity(self.grid.interval, 's')} apart, which is too coarse for the "
                "edge and limits the bandwidth. Use more points or a shorter window."
            )
        if self.resolution.radius[0] > USABLE_RADIUS:
            yield (
                "The standards' captures cannot be told apart at low frequencies, so no result of this "
                "calibration can be trusted. Check the step, the standards and the kit."
            )


def spectra_of(connections: Mapping[str, Connection], bins: int) -> dict[tuple[str, int], Complex]:
    return {
        (name, channel): signal.value[:bins]
        for name, own in connections.items()
        for channel, signal in own.signals.items()
    }


def require_tdt(sweeps: Sequence[Capture], role: str) -> None:
    for sweep in sweeps:
        if sweep.tdt is None:
            raise InputError(f"{sweep.source} has no TDT record, which {role} needs. Capture both channels.")


def _require_solved(tracking: Complex, kit: Kit) -> None:
    low = tracking[1:_LOW_BINS]
    if not (np.isfinite(low).all() and low.all()):
        raise InputError(
            f"The error terms cannot be solved with the kit '{kit.name}': two of its standards, or of "
            "their captures, are the same, or its thru passes nothing. Check the kit and the captures."
        )


def _roles(
    reflects: Mapping[str, Reflect], sweeps: Mapping[str, Sequence[Capture]], isolation: bool
) -> Roles:
    """The reference is the load, if there is one; the contrast the earliest standard far from it at DC."""
    reference = "load" if "load" in reflects else next(iter(reflects))
    at_dc = {name: standard.at(np.zeros(1))[0, 0, 0] for name, standard in reflects.items()}
    distance = {name: abs(value - at_dc[reference]) for name, value in at_dc.items()}
    farthest = max(distance.values())
    if farthest < _LEAST_DISTANCE:
        raise InputError("The kit's reflect standards are all alike at DC, where a step has most energy.")
    contrast = min(
        (name for name in reflects if distance[name] > farthest / 2), key=lambda name: reflects[name].delay
    )
    if isolation and "isolation" in sweeps:
        require_tdt(sweeps["isolation"], "the isolation")
        return Roles(reference, contrast, "isolation")
    has_tdt = all(sweep.tdt is not None for sweep in sweeps[reference])
    return Roles(reference, contrast, reference if isolation and has_tdt else None)
