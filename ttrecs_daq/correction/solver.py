"""What a calibration works out once, and every measurement made with it draws on."""

from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.models.cables import CableParts, finite_or_zero
from ttrecs_daq.correction.models.error_model import ErrorModel, Record, Solution
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.ports import RouteTerms, Terms
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.unknown_thru import match_change
from ttrecs_daq.correction.records.baseline import Firing
from ttrecs_daq.correction.records.denoise import fast_bins
from ttrecs_daq.correction.records.signals import Signal, cleaned
from ttrecs_daq.correction.records.standard_records import StandardRecords
from ttrecs_daq.correction.records.tracking import passes_of
from ttrecs_daq.correction.resolution import Resolution, aliasing
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.cables import cable_disturbance
from ttrecs_daq.correction.uncertainty.tolerances import Disturbance, StandardNetworks, disturbances
from ttrecs_daq.errors import InputError

_LOW_BINS = 8
_NUDGE = 1e-7  # of a full reflection


class Solved:
    """The error terms on the first `bins`, and how they follow from the standards' records."""

    def __init__(self, records: StandardRecords, layout: Layout, kit: Kit, bins: int) -> None:
        self._records, self._layout, self._kit = records, layout, kit
        self.frequency = records.grid.frequency[:bins]
        self.signals: dict[Record, Signal] = {
            (name, route): signal
            for (name, _), firing in records.firings.items()
            for route, signal in firing.signals.items()
        }
        self.spectra = {record: signal.value(bins) for record, signal in self.signals.items()}
        self.baseline: dict[Route, Signal] = {
            route: signal for source in records.baselines.values() for route, signal in source.signals.items()
        }
        incident = {port: self.baseline[port, port].value(bins) for port in layout.sources}
        self.model = ErrorModel(layout, kit, self.frequency, incident)
        self.solution = self.model.solve(self.spectra)
        self.terms = self.solution.terms
        self._allow_for_moved_cables()
        self.separation = self.model.separation()
        # By route, the signal of a full reflection or of a thru.
        self.full = {
            (port, port): self.signals[layout.contrasts[port], (port, port)] for port in layout.sources
        }
        self.full |= {route: self.signals[name, route] for route, name in layout.links.items()}
        folded = [aliasing(self.terms[route].tracking, signal) for route, signal in self.full.items()]
        self.aliasing: Real = np.hypot(1, 1 / self.separation) * np.max(folded, axis=0)

    def narrowed(self, bins: int) -> "Solved":
        """The same on fewer bins, without solving again."""
        narrow = copy(self)
        narrow.model = copy(self.model)
        for worked_out in ("slopes", "disturbances", "cable_parts"):
            vars(narrow).pop(worked_out, None)
        for owner in (narrow, narrow.model):
            vars(owner).update(_first_bins(vars(owner), len(self.frequency), bins))
        return narrow

    @cached_property
    def slopes(self) -> dict[Record, dict[Route, RouteTerms]]:
        """For each standard's record, the slopes of the terms that depend on it, found by nudging it."""
        slopes = {}
        for record, spectrum in self.spectra.items():
            nudge = _NUDGE * np.abs(self.terms[record[1]].tracking)
            nudged = self.model.solve_again(self.solution, {**self.spectra, record: spectrum + nudge}, record)
            changes = {
                route: np.subtract(nudged[route], terms)
                for route, terms in self.terms.items()
                if _differ(nudged[route], terms)
            }
            slopes[record] = {
                route: RouteTerms(*(change * (1 / nudge)).astype(np.complex64))
                for route, change in changes.items()
            }
        return slopes

    @cached_property
    def disturbances(self) -> Mapping[str, list[Disturbance]]:
        errors = disturbances(self._kit.tolerance, self._layout, self.standards, self.frequency)
        if cables := list(self._cable_errors()):
            errors[sources.CABLES] = cables
        return errors

    @property
    def standards(self) -> StandardNetworks:
        return StandardNetworks(self._layout, self.model, self.solution)

    @cached_property
    def cable_parts(self) -> CableParts:
        records, bins = self._records, len(self.frequency)
        far = {port: spectrum[:bins] for port, spectrum in records.far_echoes.items()}
        depths = {
            port: (records.planes[port, port] - tracker.cable_end) * records.grid.interval
            for port, tracker in records.trackers.items()
        }
        return CableParts(self.terms, self.frequency, far, depths)

    def terms_for(self, firing: Firing) -> Terms:
        """The terms that hold for one firing, whose cables may have moved."""
        if not firing.has_moved:
            return self.terms
        parts = self.cable_parts
        return parts.moved(firing.signals, passes_of(firing.movements, parts.omega))

    def _allow_for_moved_cables(self) -> None:
        """Solves again, with what each standard would have given on the cables of the load's capture.

        The first solution has the scope's end of each cable where the short and the open had it on average,
        so a second round follows.
        """
        measured, firings = dict(self.spectra), self._records.firings
        moved = {key: each for key, each in firings.items() if each.has_moved and key[0] != "isolation"}
        omega = 2 * np.pi * self.frequency
        passes = {key: passes_of(firing.movements, omega) for key, firing in moved.items()}
        for _ in range(2 if moved else 0):
            vars(self).pop("cable_parts", None)
            standards = self.standards
            for (name, port), firing in moved.items():
                now = standards.seen(name, port, self.cable_parts.moved(firing.signals, passes[name, port]))
                usual = standards.seen(name, port, self.terms)
                for route in firing.signals:
                    self.spectra[name, route] = measured[name, route] - finite_or_zero(
                        now[route] - usual[route]
                    )
            self.solution = self.model.solve(self.spectra)
            self.terms = self.solution.terms
        vars(self).pop("cable_parts", None)

    def _cable_errors(self) -> Iterator[Disturbance]:
        """One for each cable in each standard's connection, from the delay that was not undone."""
        standards = self.standards
        for name in standards.networks:
            for port in Placement.of(name).ports:
                if delay := self._records.movements[name][port].deviation(self._kit.tolerance.cable):
                    yield cable_disturbance(standards, self.terms, self.cable_parts, name, port, delay)


def _first_bins(value: Any, of: int, bins: int) -> Any:
    """With every array `of` so many bins cut short, however deep it lies in error terms."""
    if isinstance(value, np.ndarray):
        return value[:bins] if len(value) == of else value
    if isinstance(value, dict):
        return {key: _first_bins(item, of, bins) for key, item in value.items()}
    if isinstance(value, RouteTerms):
        return RouteTerms(*(term[:bins] for term in value))
    if isinstance(value, Solution | OnePortTerms):
        return type(value)(**_first_bins(vars(value), of, bins))
    return value


def _differ(one: RouteTerms, other: RouteTerms) -> bool:
    return any(a is not b and not np.array_equal(a, b) for a, b in zip(one, other, strict=True))


class Solver:
    def __init__(self, records: StandardRecords, layout: Layout, kit: Kit, denoise: bool) -> None:
        self.records, self.layout, self.kit, self.denoise = records, layout, kit, denoise
        self.grid = records.grid
        standards = [standard for port in layout.reflects.values() for standard in port.values()]
        used = [*standards, *([kit.thru] if layout.thrus and not layout.unknown_thru else [])]
        self.tables = list(dict.fromkeys(standard for standard in used if isinstance(standard, Tabulated)))
        if isinstance(kit.thru, Tabulated) and kit.thru in self.tables:
            kit.thru.require_both_directions("a thru")
        self._solved = {records.bins: Solved(records, layout, kit, records.bins)}
        for terms in self.solved().terms.values():
            _require_solved(terms.tracking, kit)
        self.resolution = self._resolution()
        self.bins = min(records.bins, fast_bins(self.resolution.bins))

    def solved(self, bins: int | None = None) -> Solved:
        """By default on all the bins that hold anything of a step."""
        bins = bins or self.records.bins
        if bins not in self._solved:
            whole = self._solved[self.records.bins]
            wider = bins > self.records.bins
            self._solved[bins] = (
                Solved(self.records, self.layout, self.kit, bins) if wider else whole.narrowed(bins)
            )
        return self._solved[bins]

    @cached_property
    def thrus_found(self) -> dict[str, Tabulated]:
        """Unknown thrus by the name of their capture, up to the usable bandwidth."""
        if not self.layout.unknown_thru:
            return {}
        solved = self.solved()
        usable = solved.frequency <= self.resolution.bandwidth
        thrus = solved.solution.thrus.items()
        return {
            name: Tabulated(solved.frequency[usable], np.nan_to_num(s[usable]), name) for name, s in thrus
        }

    @cached_property
    def match_changes(self) -> dict[int, float]:
        """By port at the end of an unknown thru: the reflection that its step's being off adds."""
        solved, changes = self.solved(), {}
        for name, thru in self.thrus_found.items():
            for end, port in enumerate(self.layout.thrus[name] if self.layout.fires_both_ways(name) else ()):
                round_trip = solved.terms[port, port].tracking / solved.baseline[port, port].value(
                    self.records.bins
                )
                changes[port] = match_change(thru.s, end, round_trip[: len(thru.s)])
        return changes

    def floor(self) -> Real:
        """The variance that is left of a transmission, or with one port of S11, when there is no signal."""
        solved, bins = self.solved(), self.records.bins
        route, full = list(solved.full.items())[-1]
        silence = replace(full, raw=np.zeros_like(full.raw))
        kept = cleaned([silence], bins)[0].kept(bins) if self.denoise else 1.0
        with np.errstate(all="ignore"):
            return np.asarray(2 * kept * silence.variance(bins) / np.abs(solved.terms[route].tracking) ** 2)

    def _resolution(self) -> Resolution:
        solved, bins, frequency = self.solved(), self.records.bins, self.grid.frequency
        # The DUT's own noise, and as much again from standards that lie 1 apart (as load and open do).
        noise = [
            (signal.variance(bins) * signal.kept(bins) + signal.undenoised_variance(bins))
            / np.abs(solved.terms[route].tracking) ** 2
            for route, signal in solved.full.items()
        ]
        variance = np.max(noise, axis=0) * (1 + 1 / solved.separation**2) + solved.aliasing**2
        if self.records.integrated:  # an impulse's noise is largest at DC, which sets no upper limit
            best = int(np.nanargmin(variance))
            variance[:best] = variance[best]
        highest = min([frequency[bins - 2], *(table.without_wild_rows.fine_up_to for table in self.tables)])
        rise = max(source.alignment.landmarks.reflection.rise for source in self.records.baselines.values())
        return Resolution.of(frequency, variance, rise * self.grid.interval).up_to(highest)


def _require_solved(tracking: Complex, kit: Kit) -> None:
    low = tracking[1:_LOW_BINS]
    if not (np.isfinite(low).all() and low.all()):
        raise InputError(
            f"The error terms cannot be solved with the kit '{kit.name}': two of its standards, or of "
            "their captures, are the same, or its thru passes nothing. Check the kit and the captures."
        )
