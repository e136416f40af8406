"""S-parameters known at a list of frequencies, as a Touchstone file gives them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.diagnostics import Diagnostic, Extent
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

_ONE_WAY = 0.1  # a passive part passes alike in both directions, and no measurement is 20 dB off


@dataclass(frozen=True, eq=False)
class Tabulated:
    """`s` is (frequency, port, port) at 50 ohm; `frequency` rises and need be neither even nor from DC."""

    frequency: Real
    s: Complex
    label: str = ""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def delay(self) -> float:
        """One-way: from the first half of the ports to the second, or to a one-port's termination."""
        delays = self._phase_delays()
        return float(delays[self.ports // 2, 0] if self.ports > 1 else delays[0, 0] / 2)

    def at(self, frequency: Real) -> Complex:
        """Interpolated with each parameter's delay taken out, so that a coarse grid still serves.

        Outside the table the nearest value is continued with that delay, and turns real at DC.
        `beyond` words the warning that has to go with that.
        """
        from scipy.interpolate import CubicSpline

        turn = 2j * np.pi * self._phase_delays()
        known, values = self.frequency, self.s * np.exp(turn * self.frequency[:, None, None])
        inside = np.clip(frequency, known[0], known[-1])
        spline = CubicSpline(known, values)(inside) if len(known) > 1 else values[[0] * len(frequency)]
        below = frequency < known[0]
        spline.imag[below] *= frequency[below, None, None] / (known[0] or 1.0)
        return np.asarray(spline * np.exp(-turn * frequency[:, None, None]))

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
        """`beyond` for results on an even grid from DC. To continue the table to DC alone spoils nothing."""
        first, last = self.frequency[[0, -1]]
        diagnostics = []
        for message in self.beyond(0, frequency[-1]):
            doubt = partial(Diagnostic, "extrapolated", self.label, message)
            below = Extent((0, first), waveforms=True)
            diagnostics.append(doubt(below, "warning" if first > 2 * frequency[1] else "note"))
            if frequency[-1] > last * (1 + 1e-9):
                diagnostics.append(doubt(Extent((last * (1 + 1e-9), np.inf), waveforms=False)))
        return diagnostics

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

    def _phase_delays(self) -> Real:
        if len(self.frequency) < 2:
            return np.zeros(self.s.shape[1:])
        turns = self.s[1:] * self.s[:-1].conj()
        weight = np.abs(turns) * np.diff(self.frequency)[:, None, None]
        phase = np.sum(np.abs(turns) * np.angle(turns), axis=0)
        return np.asarray(-phase / (2 * np.pi * np.maximum(weight.sum(axis=0), 1e-300)))
