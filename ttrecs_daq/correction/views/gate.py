"""Time gates whose band edges do not droop.

Gating convolves a spectrum with the gate's transform, so near its last frequency half of what it needs is
missing. Here that half is predicted. The other edge needs nothing, as the spectrum goes through DC.

What is reflected ahead of a gate weakens what lies within it. That masking is corrected; loss is not.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.diagnostics import SPECTRUM, Diagnostic, Extent
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.records.prediction import EDGE, KEPT_BAND, Impulses, continued, faded
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.correction.views.mixed_mode import Pair
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity, format_reading, hertz

Span = tuple[float, float]

_NOTABLE = 0.02  # an error in S that is worth a warning
_LEAST_PASSED = 0.5  # of the power; behind a larger echo, too little is seen of the DUT


class Gates:
    """A DUT's gates, for data that are usable up to `top` (Hz). `bandwidth` is what they leave of that.

    What comes back at the end that was driven, a pair's near-end crosstalk included, counts as reflection.
    """

    def __init__(self, processing: Processing, wiring: Wiring, pairs: Sequence[Pair], top: float) -> None:
        ports = range(len(wiring.ports))
        ends = [{port} for port in ports] + [set(pair) for pair in pairs]
        self._returns = np.array([[{row, port} in ends for port in wiring.driven] for row in ports])
        self._names, self._top = np.array(wiring.names), top
        given = {
            "reflection": (processing.gate, self._returns),
            "transmission": (processing.transmission_gate, ~self._returns),
        }
        self._gates = {what: (span, where) for what, (span, where) in given.items() if span}
        self.bandwidth = KEPT_BAND * top if self._gates else top
        for what, (span, where) in self._gates.items():
            if not where.any():
                raise InputError("This DUT has no transmission to gate. Leave the transmission gate out.")
            if span[1] - span[0] < 2 * EDGE / top:
                raise InputError(
                    f"The {what} gate {span_text(span)} is too short: with {hertz(top)} of "
                    f"bandwidth it needs at least {format_quantity(2 * EDGE / top, 's', 3)}."
                )

    def of(self, parameters: Collection[str]) -> Span | None:
        gated = (span for span, where in self._gates.values() if set(self._names[where]) & set(parameters))
        return next(gated, None)

    def applied(self, name: str, whole: Response) -> tuple[Response, list[Diagnostic]]:
        """Systematic errors pass the same gates. Noise is left as it was, although a gate lowers it."""
        if not self._gates:
            return whole, []
        budget, frequency = whole.budget, whole.frequency[whole.frequency <= self._top]
        bins, s, error = len(frequency), whole.s.copy(), np.zeros(whole.s.shape)
        systematic = {source: np.nan_to_num(effects) for source, effects in budget.systematic.items()}
        diagnostics: list[Diagnostic] = []
        for what, (span, where) in self._gates.items():
            spectra = whole.s[where, :bins]
            kept, on_edge = gated(frequency, spectra, span)
            diagnostics.append(self._notice(name, what, span, spectra - kept, frequency))
            problem = f"the gate {span_text(span)} cuts through a {what}"
            remedy = (
                f"Move its ends to where the trace is flat for {format_quantity(EDGE / self._top, 's', 2)}"
            )
            diagnostics += self._spoilt(name, problem, remedy, where, on_edge, frequency)
            passed = self._passed(frequency, spectra, span) if where is self._returns else np.ones(kept.shape)
            # A small series or shunt element turns what passes as a delay does, but for the cube of its echo.
            masked = np.where(passed < _LEAST_PASSED, 1.0, np.abs(kept) * (1 - passed) ** 1.5 / passed)
            problem = "so much is reflected ahead of the gate that it masks what lies within"
            diagnostics += self._spoilt(
                name, problem, "Check the connection, or use a 2x-thru", where, masked, frequency
            )
            # Above the usable band there is nothing to gate, and so no result.
            s[where], error[where] = 0, 1.0
            s[where, :bins] = kept / np.maximum(passed, _LEAST_PASSED)
            error[where, :bins] = np.hypot(on_edge, masked)
            for effects in systematic.values():
                rows = effects[:, where, :bins]
                impulses = Impulses.of(frequency, faded(rows.reshape(-1, bins)), span[0])
                effects[:, where, :bins] = impulses.through(impulses.opening(*span)).reshape(rows.shape)
        bounds = {**budget.bounds, sources.GATE: error / CIRCLE_95}
        budget = replace(budget, systematic=systematic, bounds=bounds)
        return replace(whole, s=s, budget=budget), diagnostics

    def _passed(self, frequency: Real, reflections: Complex, span: Span) -> Real:
        """For each reflection: the share of its step's power that is not reflected ahead of the gate."""
        impulses = Impulses.of(frequency, continued(reflections), span[0])
        columns = np.nonzero(self._returns)[1]
        ahead = np.abs(impulses.through(impulses.opening(-np.inf, span[0]))) ** 2
        return np.asarray(1 - np.equal.outer(columns, columns) @ ahead)

    def _notice(self, name: str, what: str, span: Span, cut: Complex, frequency: Real) -> Diagnostic:
        most = float(decibels(np.abs(cut[:, frequency <= self.bandwidth]).max()))
        loss = " Any loss ahead of the gate still makes the reflection look smaller." * (what == "reflection")
        message = (
            f"{name} is gated: its S-parameters hold only the {what} {span_text(span)}. What is cut away "
            f"reaches {format_reading(most, 'dB')}, and no limit on them sees it.{loss}"
        )
        return Diagnostic("gated", name, message, SPECTRUM, "note")

    def _spoilt(
        self, name: str, problem: str, remedy: str, where: NDArray[np.bool_], error: Real, frequency: Real
    ) -> Iterator[Diagnostic]:
        error = error[:, frequency <= self.bandwidth]
        if (notable := error > _NOTABLE).any():
            lowest = float(frequency[np.argmax(notable.any(axis=0))])
            message = (
                f"{name}: {problem}, so from {hertz(lowest)} up the result may be off by as much as "
                f"{error.max():.2g}. {remedy}."
            )
            spoilt = frozenset(self._names[where][notable.any(axis=1)].tolist())
            yield Diagnostic("gate-error", name, message, Extent((lowest, np.inf), False, spoilt))


def gated(frequency: Real, spectra: Complex, span: Span) -> tuple[Complex, Real]:
    """The spectra (rows) with only what arrives within the `span`, and the likely error of that.

    The error is what lies on the gate's edges, and so is neither kept nor removed, together with how far the
    result moves when more of the band is left to the prediction.
    """
    whole = Impulses.of(frequency, continued(spectra), span[0])
    cropped = Impulses.of(frequency, continued(spectra[:, : -min(len(frequency) // 20 + 1, 100)]), span[0])
    gate = whole.opening(*span)
    result = whole.through(gate)
    moved = cropped.through(cropped.opening(*span)) - result
    return result, np.hypot(np.abs(whole.through(2 * gate * (1 - gate))), np.abs(moved))


def span_text(span: Span) -> str:
    return f"from {format_quantity(span[0], 's')} to {format_quantity(span[1], 's')}"
