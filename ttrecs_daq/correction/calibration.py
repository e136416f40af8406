"""A calibration: the standards' captures, and the error terms and limits that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import TDR, TDT, Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.models.error_model import Model
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.solver import Solver, spectra_of
from ttrecs_daq.errors import warn


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Solved when it is made, from its fields alone: `dataclasses.replace(cal, kit=other)` solves it again.

    `captures` maps `short`, `open`, `load`, the kit's extra standards and, for two ports, `thru` to a
    capture or to several sweeps. The leakage is the TDT record of an `isolation` capture, or else of
    the load, unless `isolation` is false. The model `quick` needs no open and leaves out both matches.
    """

    captures: Mapping[str, Sweeps]
    kit: Kit = field(default_factory=Kit)
    _: KW_ONLY
    model: Model = "solt"
    isolation: bool = True
    align: bool = True
    denoise: bool = True
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        sweeps = {name: as_sweeps(own, name) for name, own in self.captures.items()}
        object.__setattr__(self, "captures", sweeps)
        for message in self.warnings:
            warn(message)

    def __repr__(self) -> str:
        return f"<Calibration: {self.ports}-port {self.model}, kit {self.kit.name!r}, {self._solver.grid}>"

    def sweeps(self, standard: str) -> Sequence[Capture]:
        return as_sweeps(self.captures[standard], standard)

    @cached_property
    def _solver(self) -> Solver:
        sweeps = {name: self.sweeps(name) for name in self.captures}
        with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
            return Solver(sweeps, self.kit, self.model, self.isolation, self.align, self.denoise)

    @property
    def ports(self) -> int:
        return 2 if "thru" in self.captures else 1

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.provenance.forced, *self._solver.warnings)

    @property
    def bandwidth(self) -> float:
        """The usable bandwidth (Hz): up to it a full reflection or a thru is known within 0.1."""
        return self._solver.resolution.bandwidth

    @property
    def fastest_rise_time(self) -> float:
        """The shortest rise time (s) whose edge the data support within 1 %."""
        return self._solver.resolution.fastest_rise_time

    @cached_property
    def dynamic_range(self) -> float:
        """How far (dB) the rms floor of S21, or of S11 for one port, lies below 1, to half the bandwidth."""
        floor = self._solver.floor()[: len(self.frequency) // 2]
        return float(-10 * np.log10(np.mean(floor[np.isfinite(floor)]) + 1e-30))

    @property
    def drift(self) -> Mapping[str, Drift]:
        """By standard; empty where the captures could not be aligned."""
        solver = self._solver
        return {name: own.drift for name, own in solver.averages.items()} if solver.alignment.active else {}

    @property
    def interval(self) -> float:
        """The time (s) between samples."""
        return self._solver.grid.interval

    @property
    def reference_plane(self) -> float:
        """When (s, on the scope's time axis) a reflection from the reference plane arrives."""
        grid = self._solver.grid
        return grid.start + grid.interval * self._solver.baseline.planes[TDR]

    @property
    def frequency(self) -> Real:
        """From DC to the usable bandwidth."""
        frequency = self._solver.resolution.frequency
        return frequency[frequency <= self.bandwidth]

    @cached_property
    def terms(self) -> OnePortTerms:
        """The paper's primed error terms on `frequency`; a `TwoPortTerms` for two ports.

        All but the matches hold the source's spectrum: they are volts at DC, timed from the first sample.
        """
        bins = len(self.frequency)
        base: dict[int, Complex] = {
            channel: signal.value[:bins] for channel, signal in self._solver.baseline.signals.items()
        }
        with np.errstate(all="ignore"):
            terms = self._solver.model.terms(spectra_of(self._solver.connections, bins))
        terms = replace(terms, directivity=terms.directivity + base[TDR])
        return (
            replace(terms, isolation=base[TDT]) if isinstance(terms, TwoPortTerms) and TDT in base else terms
        )
