"""Removing the halves of a 2x-thru from a DUT, with what that adds to the uncertainty.

A DUT's fixture is never quite its 2x-thru. The difference shows as a reflection ahead of the reference
plane, where the DUT has none. That is taken for a further fixture and removed too, which does the
job of IEEE 370's impedance correction. A difference in length shows nowhere, and goes into the uncertainty.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.deembedding import deembedded
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic, Extent
from ttrecs_daq.correction.matrices import product
from ttrecs_daq.correction.models.measured import Measured
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.thru2x import Halves, split
from ttrecs_daq.correction.records.prediction import KEPT_BAND, Impulses, continued
from ttrecs_daq.correction.resolution import Resolution
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.views.mixed_mode import Pair
from ttrecs_daq.units import format_quantity

_NOTABLE = 0.02  # in S
_ANOTHER_FIXTURE = 0.12  # a line whose impedance is 12 % off; IEEE 370's loosest class allows 10 %
_MATCH_DOUBT = 0.1  # of the difference: the loss is only taken to be spread evenly along the fixture
_DEPTHS = 0.0, 0.5, 1.0  # shares of a half, from the DUT outward
_PAIR_MODES = np.array([[1, -1], [1, 1]]) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class _Fixture:
    """One half on some of the DUT's `ports`. `weights` takes their waves to those of its `modes`."""

    ports: tuple[int, ...]
    side: int
    modes: tuple[Halves, ...]

    @property
    def weights(self) -> Real:
        return _PAIR_MODES if len(self.ports) == 2 else np.ones((1, 1))

    def table(self, modes: Sequence[Tabulated]) -> Tabulated:
        """The single-ended fixture that has these two-ports as its modes."""
        s = np.einsum("mfab,mi,mj->faibj", [mode.s for mode in modes], self.weights, self.weights)
        return Tabulated(modes[0].frequency, s.reshape(len(s), 2 * len(self.ports), -1))

    def picks(self, count: int) -> Real:
        """For each mode, its weights on all of a DUT's ports."""
        return self.weights @ np.eye(count)[list(self.ports)]


class Thru2xRemoval:
    """De-embeds a 2x-thru's halves from a DUT's response.

    The half at the 2x-thru's port 1 lies on the DUT's port 1, or on that port's pair.
    `tolerance` is the 95 % bound (s) on each half's one-way delay against the DUT's own fixture.
    """

    def __init__(self, thru: Measured, ports: int, pairs: Sequence[Pair], tolerance: float) -> None:
        self._thru, self._split, self._pairs, self._tolerance = thru, split(thru), pairs, tolerance
        ends: list[tuple[int, ...]] = [*sorted(pairs, key=min)] or [(port,) for port in range(ports)]
        self._fixtures = [
            _Fixture(lines, side, self._split.modes)
            for side, end in enumerate(ends)
            for lines in ([end] if thru.ports == 4 else [(port,) for port in end])
        ]
        self._tables = {
            fixture.ports: fixture.table([mode.sides[fixture.side] for mode in fixture.modes])
            for fixture in self._fixtures
        }

    def resolution(self, resolution: Resolution) -> Resolution:
        return min(map(resolution.behind, self._tables.values()), key=lambda behind: behind.bandwidth)

    def removed(self, name: str, response: Response, bandwidth: float) -> tuple[Response, list[Diagnostic]]:
        response = deembedded(response, self._tables)
        frequency = response.frequency[response.frequency <= bandwidth]
        rests = {fixture: self._rest(fixture, frequency, response.s) for fixture in self._fixtures}
        response = deembedded(response, {one.ports: one.table(rest) for one, rest in rests.items()})
        ahead = {fixture: np.array([mode.s[:, 0, 0] for mode in rest]) for fixture, rest in rests.items()}
        effects: Complex = np.array(list(self._effects(response, ahead))).astype(response.budget.noise.dtype)
        # Above the 2x-thru's band the halves are not known at all.
        beyond = np.broadcast_to(response.frequency > self._split.frequency[-1], response.s.shape)
        systematic = {**response.budget.systematic, sources.THRU_2X: effects}
        if self._tolerance:
            # Both ends are on one board, so they are taken to err alike: every wave then passes two halves.
            turn = 2j * np.pi * response.frequency * 2 * self._tolerance / 1.96
            systematic[sources.FIXTURE_LENGTH] = (turn * response.s)[None].astype(effects.dtype)
        budget = replace(
            response.budget,
            systematic=systematic,
            bounds={**response.budget.bounds, sources.THRU_2X: 1.0 * beyond},
        )
        difference = np.max([np.abs(rows[0]) for rows in ahead.values()], axis=0)
        noise = np.interp(frequency, self._split.frequency, self._split.modes[0].reflection_radius)
        diagnostics = [*self._inherited(), *self._unlike(name, frequency, difference, noise)]
        for message in self._left_in(name, bandwidth):
            diagnostics.append(Diagnostic("thru2x-residual", name, message, EVERYTHING, "note"))
        # The bisection has read this far, and a grid point or two of each grid were lost in rounding.
        read = (bandwidth + frequency[2] + self._split.frequency[2]) / KEPT_BAND
        diagnostics += self._thru.sweep_diagnostics(read)
        return replace(response, budget=budget), diagnostics

    def _rest(self, fixture: _Fixture, frequency: Real, s: Complex) -> list[Tabulated]:
        """By mode: what is left of the fixture, as a two-port of no delay that ends in a step back to 50 ohm.

        Removing the half's loss has made each reflection look larger from outside, by the share of that
        loss that lies behind it. From inside it is as much smaller.
        """
        picks, earliest = fixture.picks(len(s)), -2 * self._split.delay
        reflections = np.einsum("mi,ijf,mj->mf", picks, s[..., : len(frequency)], picks)
        impulses = Impulses.of(frequency, continued(reflections), earliest)
        gate = impulses.opening(earliest - 2 * impulses.edge, -impulses.edge)
        ahead = impulses.through(gate)
        level = ahead[:, :1].real
        passed = np.array([_passed(mode, frequency) for mode in fixture.modes])
        inside = level + 0j
        for share, weight in zip(_DEPTHS, np.eye(len(_DEPTHS)), strict=True):
            stretch = np.interp(impulses.time / earliest, _DEPTHS, weight)
            inside = inside - impulses.through(gate * stretch).conj() * passed ** (2 * share)
        outside = ahead - level
        through = np.sqrt(np.maximum(1 - np.abs(outside * inside), 0.01))
        matrices = np.array([[outside, through], [through, inside]]).transpose(2, 3, 0, 1)
        return [Tabulated(frequency, matrix) for matrix in matrices]

    def _effects(self, response: Response, ahead: dict[_Fixture, Complex]) -> Iterator[Complex]:
        """Yield the change in S that each error of the removal makes at one standard deviation.

        An error of unknown phase counts as two, in quadrature.
        """
        s, count = response.s, len(response.s)

        def sigma(radius: Real) -> Real:
            return np.asarray(np.interp(response.frequency, self._split.frequency, radius) / 1.96)

        def round_errors(radius: Real, *shapes: Complex) -> list[Complex]:
            return [turn * radius / np.sqrt(2) * shape for shape in shapes for turn in (1, 1j)]

        for fixture, rows in ahead.items():
            picks = fixture.picks(count)
            for pick, mode, row in zip(picks, fixture.modes, rows, strict=True):
                projection = np.outer(pick, pick)[..., None].astype(complex)
                passing = product(projection, s) + product(s, projection)
                doubts = self._doubts(row, response.frequency, mode)
                turn, loss, match = np.pad(doubts, ((0, 0), (0, s.shape[-1] - len(row))), "edge") / 1.96
                yield from round_errors(
                    sigma(mode.reflection_radius), projection, product(product(s, projection), s)
                )
                yield from round_errors(sigma(mode.tracking_radius) / 2, passing)
                # The two ends' errors may add in full.
                yield 1j * np.sqrt(2) * turn * passing
                yield from round_errors(np.sqrt(2) * loss, passing)
                yield from round_errors(match, product(product(s, projection), s))
                yield from round_errors(sigma(mode.imbalance), product(product(projection, s), projection))
            if self._split.conversion:
                across = (np.outer(*picks) + np.outer(*picks).T)[..., None].astype(complex)
                through, reflected = map(sigma, self._split.conversion)
                yield 1j * through * (product(across, s) + product(s, across))
                yield from round_errors(reflected, across)

    def _doubts(self, ahead: Complex, frequency: Real, mode: Halves) -> tuple[Real, Real, Real]:
        """What removing the rest of a fixture leaves in doubt: the turn of its transmission, its loss, and
        its match.

        A launch that differs turns the transmission by as much as it reflects, which grows with frequency.
        A trace of another impedance reflects its most where it is a quarter wave long, and its loss may
        differ by as large a share.
        """
        frequency, size = frequency[: len(ahead)], np.abs(ahead)
        width = int(0.5 / self._split.delay / frequency[1]) + 1
        envelope, trace = maximum_filter1d(size, width), size[:width].max()
        onset = np.minimum(4 * frequency * self._split.delay, 1)
        turn, nepers = np.sqrt(np.maximum(envelope**2 - trace**2, 0)), -np.log(_passed(mode, frequency)) / 2
        return onset * turn, trace * nepers, onset * _MATCH_DOUBT * envelope

    def _inherited(self) -> Iterator[Diagnostic]:
        label, lowest = self._thru.label, self._thru.untrusted_from
        scope = Extent((lowest, np.inf), waveforms=False) if lowest else EVERYTHING
        for warning in self._thru.warnings:
            message = f"Of the 2x-thru {label}: {warning}"
            yield Diagnostic(
                "thru2x-in-doubt", label, message, scope, "note" if lowest is None else "warning"
            )

    def _unlike(self, name: str, frequency: Real, difference: Real, noise: Real) -> Iterator[Diagnostic]:
        message = (
            f"{name}: its fixture differs from the 2x-thru {self._thru.label}, by up to "
            f"{difference.max():.2f} in reflection"
        )
        if (spoilt := frequency[difference - noise > _ANOTHER_FIXTURE]).size:
            lowest = float(spoilt[0]) if spoilt[0] > frequency[-1] / 4 else 0.0
            where = f" from {format_quantity(lowest, 'Hz', 3)} up" if lowest else ""
            yield Diagnostic(
                "thru2x-unlike",
                name,
                f"{message}, so the result cannot be trusted{where}. Check that it is this fixture's "
                "2x-thru, and the connectors or probes.",
                Extent((lowest, np.inf), waveforms=not lowest),
            )
        elif (difference - noise).max() > 2 * _NOTABLE:
            yield Diagnostic(
                "thru2x-unlike",
                name,
                f"{message}. That reflection has been corrected for, but a difference in length cannot be "
                f"seen: the uncertainty allows {format_quantity(self._tolerance, 's')} at each end "
                "(--thru2x-tolerance). Check that it is this fixture's 2x-thru.",
                EVERYTHING,
                "note",
            )

    def _left_in(self, name: str, bandwidth: float) -> Iterator[str]:
        label, usable = self._thru.label, self._split.frequency <= bandwidth
        if self._pairs and self._thru.ports == 2:
            yield (
                f"{name}: the 2x-thru {label} is a single line, so any coupling between the two lines of the "
                "fixture stays in the result. A four-port 2x-thru removes it."
            )
        first = self._split.modes[0]
        if (first.imbalance - first.reflection_radius)[usable].max() > 2 * _NOTABLE:
            yield (
                f"{name}: the two ends of the 2x-thru {label} differ, by up to "
                f"{first.imbalance[usable].max():.2f} in reflection. The DUT's reflections may be off by "
                "that share of their size; the uncertainty includes it."
            )
        conversion = np.max(self._split.conversion or [0 * first.imbalance], axis=0)
        if (conversion - first.tracking_radius)[usable].max() > _NOTABLE:
            yield (
                f"{name}: the 2x-thru {label} converts up to {conversion[usable].max():.2f} from one mode "
                "to the other. The fixture's skew stays in the DUT's skew and mode conversion; the "
                "uncertainty includes it."
            )


def _passed(mode: Halves, frequency: Real) -> Real:
    """The share of the power that a half does not dissipate."""
    half = mode.sides[0]
    power = np.abs(half.s[:, :, 0]) ** 2
    return np.asarray(np.interp(frequency, half.frequency, np.clip(power[:, 1] / (1 - power[:, 0]), 1e-3, 1)))
