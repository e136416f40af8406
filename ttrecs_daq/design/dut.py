"""The DUT that a model or an eye is made from, and how far its diagnostics let its data be used."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ttrecs_daq.correction.diagnostics import Diagnostic
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import is_archive, load_measurement
from ttrecs_daq.files.descriptions import shareable_warnings, simulation_notice, without_paths
from ttrecs_daq.files.measured import Source, read_measured
from ttrecs_daq.units import hertz

LEAST_POINTS = 12
Progress = Callable[[str], object]


@dataclass(frozen=True, eq=False)
class Dut:
    """A `measurement` up to its usable bandwidth, or a file's table, which states no uncertainty."""

    table: Tabulated
    measurement: Measurement | None
    warnings: tuple[str, ...]
    simulated: str

    @classmethod
    def read(cls, source: Source) -> "Dut":
        if isinstance(source, str | Path) and is_archive(source):
            source = load_measurement(source)
        if isinstance(source, Measurement):
            usable = source.frequency <= source.bandwidth
            table = Tabulated(source.frequency[usable], source.s[usable], source.name)
            return cls(table, source, tuple(shareable_warnings(source)), simulation_notice(source))
        measured = read_measured(source)
        return cls(measured, None, measured.warnings, measured.simulated)

    @property
    def name(self) -> str:
        return self.table.label

    def require_sweep(self, purpose: str) -> None:
        if (count := len(self.table.frequency)) < LEAST_POINTS:
            raise InputError(
                f"{self.name} has {count} frequency point(s), and {purpose} needs {LEAST_POINTS}."
            )

    def doubts(self, parameters: tuple[str, ...]) -> list[Diagnostic]:
        """Return the doubts that spoil any part of these parameters' spectra, lowest frequency first.

        A band that is only imprecise is kept, since both the model and the eye carry its uncertainty.
        """
        band = 0.0, float(self.table.frequency[-1])
        if self.measurement:
            found = [doubt for name in parameters for doubt in self.measurement.doubts_about(name, band)]
        else:
            found = self.table.sweep_diagnostics(band[1])
        spoiling = (doubt for doubt in found if doubt.spoils and doubt.severity != "imprecise")
        return sorted(dict.fromkeys(spoiling), key=_start)

    def trusted_band(
        self, parameters: tuple[str, ...], needed: float, purpose: str, force: bool
    ) -> tuple[float, list[str]]:
        """Return the frequency (Hz) up to which the data may be used, and the warnings that go with them.

        The band ends below the first doubt. If that leaves less than is `needed` (Hz), the data are refused
        for the `purpose`, unless they are taken by `force`.
        """
        frequency, doubts = self.table.frequency, self.doubts(parameters)
        if not doubts:
            return float(frequency[-1]), [*self.warnings]
        reasons = list(dict.fromkeys(without_paths(doubt.message) for doubt in doubts))
        top = float(frequency[frequency < _start(doubts[0])].max(initial=0.0))
        warnings = [*self.warnings] if self.measurement else [*self.warnings, *reasons]
        if force:
            forced = f"{self.name} cannot be trusted{_above(top)}, and is used by force. So {purpose} may be"
            return float(frequency[-1]), [*warnings, f"{forced} wrong by more than is stated."]
        if top < needed:
            raise InputError(
                f"{self.name} cannot be trusted{_above(top)}, so {purpose} would be a guess. "
                f"{reasons[0]} {'Keep below that, or give' if top else 'To go on, give'} --force."
            )
        return top, [*warnings, f"{self.name} cannot be trusted{_above(top)}, and is used only up to there."]


def _start(doubt: Diagnostic) -> float:
    return doubt.scope.band[0] if doubt.scope.band else np.inf


def _above(frequency: float) -> str:
    return f" above {hertz(frequency)}" if frequency else ""


def rounded_down(value: float) -> float:
    """To two digits, for a limit that a message offers and a user types in."""
    digit = 10 ** np.floor(np.log10(value) - 1)
    return float(np.floor(value / digit * (1 + 1e-9)) * digit)


def require_uncertainty(uncertainty: float | None) -> None:
    if uncertainty is not None and not 0 < uncertainty <= 0.1:
        raise InputError(f"The uncertainty is a radius in S, above 0 and up to 0.1, unlike {uncertainty:g}.")
