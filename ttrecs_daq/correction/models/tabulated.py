"""S-parameters known at a list of frequencies, as a Touchstone file gives them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.diagnostics import Diagnostic, Extent
from ttrecs_daq.correction.models import sweep
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_ONE_WAY = 0.1  # a passive part passes alike in both directions, and no measurement is 20 dB off


@dataclass(frozen=True, eq=False)
class Tabulated:
    """S-parameters at a list of frequencies, as `read_touchstone` returns them.

    Attributes
    ----------
    frequency : ndarray, shape (rows,)
        In hertz. It rises, and need be neither evenly spaced nor start at DC.
    s : ndarray, shape (rows, ports, ports)
        Complex and referred to 50 ohm. S21 is `s[:, 1, 0]`.
    label : str
        The name that messages and charts use, usually the file's.
    """

    frequency: Real
    s: Complex
    label: str = ""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def delay(self) -> float:
        """The one-way delay (s) from the first half of the ports to the second, or to a one-port's end."""
        delays = sweep.phase_delays(self.frequency, self.s)
        return float(delays[self.ports // 2, 0] if self.ports > 1 else delays[0, 0] / 2)

    def at(self, frequency: Real) -> Complex:
        """Return the S-parameters at other frequencies (Hz), with shape (frequencies, ports, ports).

        They are interpolated by a cubic spline with each parameter's delay taken out, and
        `interpolation_radius` says how well. Outside the table the nearest value is continued with that
        delay, and turns real at DC. `beyond` words the warning that has to go with that.
        """
        from scipy.interpolate import CubicSpline

        turn = 2j * np.pi * sweep.smoothing_delays(self.frequency, self.s)
        known, values = self.frequency, self.s * np.exp(turn * self.frequency[:, None, None])
        inside = np.clip(frequency, known[0], known[-1])
        spline = CubicSpline(known, values)(inside) if len(known) > 1 else values[[0] * len(frequency)]
        below = frequency < known[0]
        spline.imag[below] *= frequency[below, None, None] / (known[0] or 1.0)
        return np.asarray(spline * np.exp(-turn * frequency[:, None, None]))

    def interpolation_radius(self, frequency: Real) -> Real:
        """Return how far `at` may be off between the rows about each frequency (Hz), as a radius in S.

        The result has the shape (frequencies, ports, ports). It says nothing about extrapolation.
        """
        if len(self.frequency) < 2:
            return np.zeros((len(frequency), self.ports, self.ports))
        return self._step_errors[np.searchsorted(self.frequency[1:-1], frequency)]

    @cached_property
    def fine_up_to(self) -> float:
        """The frequency (Hz) from which the rows are too far apart to interpolate, or else the last one."""
        if len(self.frequency) < 2:
            return float(self.frequency[-1])
        if sweep.misses_dc(self.frequency, self.s):
            return float(self.frequency[0])
        # Where the phase hardly turns from row to row, roughness is noise, which finer steps would not cure.
        delays = sweep.phase_delays(self.frequency, self.s)
        turns = np.diff(self.frequency) * (sweep.transit_time(self.s, delays) or abs(delays[0, 0]))
        wrong = self._step_errors.max(axis=(1, 2)) > sweep.NOTABLE_ERROR
        return float(self.frequency[np.argmax(np.r_[wrong & (turns > 2 * sweep.FINE_TURN), True])])

    @cached_property
    def wild_rows(self) -> list[int]:
        """The indices of single rows that do not fit their neighbours, as after a glitch in a sweep."""
        return sweep.wild_rows(self.frequency, self.s)

    @cached_property
    def without_wild_rows(self) -> "Tabulated":
        """The same table without its `wild_rows`."""
        if not self.wild_rows:
            return self
        kept = np.delete(np.arange(len(self.frequency)), self.wild_rows)
        return Tabulated(self.frequency[kept], self.s[kept], self.label)

    def beyond(self, lowest: float, highest: float) -> tuple[str, ...]:
        """A warning if the table does not cover these frequencies."""
        first, last = self.frequency[[0, -1]]
        # A first row a million times below the last stands for DC.
        if first - lowest <= 1e-6 * last and highest <= last * (1 + 1e-9):
            return ()
        has, needs = (
            f"{format_quantity(low, 'Hz')} to {format_quantity(high, 'Hz')}"
            for low, high in ((first, last), (lowest, highest))
        )
        return (f"{self.label or 'The table'} covers {has} and is extrapolated to cover {needs}.",)

    def diagnostics(self, frequency: Real) -> list[Diagnostic]:
        """Return the doubts about using the table at `frequency` (Hz), an even grid from DC.

        They are extrapolation, wild rows and wide steps. A short extrapolation to DC is only a note.
        """
        first, last = self.frequency[[0, -1]]
        diagnostics = []
        for message in self.beyond(0, frequency[-1]):
            doubt = partial(Diagnostic, "extrapolated", self.label, message)
            below = Extent((0, first), waveforms=True)
            diagnostics.append(doubt(below, "warning" if first > 2 * frequency[1] else "note"))
            if frequency[-1] > last * (1 + 1e-9):
                diagnostics.append(doubt(Extent((last * (1 + 1e-9), np.inf), waveforms=False)))
        return diagnostics + self.sweep_diagnostics(frequency[-1] + frequency[1])

    def sweep_diagnostics(self, highest: float) -> list[Diagnostic]:
        """Name the wild rows, and steps that are too wide, as far as they lie below `highest` (Hz)."""
        name, kept, diagnostics = self.label or "The table", self.without_wild_rows, []
        for row in self.wild_rows:
            # A spline that goes through the row rings for three more on each side.
            low, high = self.frequency[np.clip([row - 3, row + 3], 0, len(self.frequency) - 1)]
            if low < highest:
                message = (
                    f"{name}: the row at {format_quantity(self.frequency[row], 'Hz', 6)} does not fit its "
                    "neighbours, so waveforms, and S-parameters near it, cannot be trusted. If it is a "
                    "glitch, delete the row; if it is a resonance, measure with finer steps."
                )
                diagnostics.append(
                    Diagnostic("wild-row", self.label, message, Extent((low, high), waveforms=True))
                )
        if kept.fine_up_to < min(highest, kept.frequency[-1]):
            scope = Extent((kept.fine_up_to * (1 + 1e-9), np.inf), waveforms=kept.fine_up_to < highest / 4)
            diagnostics.append(Diagnostic("sweep-too-coarse", self.label, kept.too_coarse(), scope))
        return diagnostics

    def too_coarse(self) -> str:
        """Say why the table ends at `fine_up_to`, and which sweep would do."""
        step = np.diff(self.frequency)[np.searchsorted(self.frequency, self.fine_up_to)]
        is_known = self.delay > 0 and not sweep.misses_dc(self.frequency, self.s)
        enough = min(step / 4, 0.1 / self.delay if is_known else min(step / 20, 10e6))
        return (
            f"{self.label or 'The table'} is too coarse for its length from "
            f"{format_quantity(self.fine_up_to, 'Hz', 3)} up, where its rows are "
            f"{format_quantity(step, 'Hz', 3)} apart, so it serves only below that. Measure it with a linear "
            f"sweep in steps of {format_quantity(enough, 'Hz', 1)} or less."
        )

    def require_both_directions(self, role: str) -> None:
        half = self.ports // 2
        there, back = np.linalg.norm(self.s[:, half:, :half]), np.linalg.norm(self.s[:, :half, half:])
        if min(there, back) <= _ONE_WAY * max(there, back):
            missing, present = ("S12", "S21") if back < there else ("S21", "S12")
            state = f"{missing} is zero or far below {present}" if there or back else "S21 and S12 are zero"
            raise InputError(
                f"{self.label or 'The table'} cannot serve as {role}: its {state}, as in a file from a "
                "network analyzer that measures in one direction only. Measure it in both directions."
            )

    @cached_property
    def _step_errors(self) -> Real:
        return sweep.interpolation_errors(self.frequency, self.s)
