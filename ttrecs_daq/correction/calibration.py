"""A calibration: the standards' captures, and the error terms and limits that follow from them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import Capture, Route, Sweeps, as_sweeps
from ttrecs_daq.correction.diagnostics import EVERYTHING, Diagnostic, announce, warnings_of
from ttrecs_daq.correction.diagnostics.standards import calibration_diagnostics
from ttrecs_daq.correction.models.layout import Layout, Model
from ttrecs_daq.correction.models.one_port import OnePortTerms
from ttrecs_daq.correction.models.ports import RouteTerms
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.provenance import Provenance, as_diagnostics
from ttrecs_daq.correction.readers import READERS
from ttrecs_daq.correction.records.conditioning import Conditioning, Window
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.records.landmarks import Landmarks
from ttrecs_daq.correction.records.preparation import Preparation
from ttrecs_daq.correction.records.standard_records import StandardRecords, firing_label
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.correction.records.tracking import CableChange, Rest
from ttrecs_daq.correction.refresh import Refresh, refresh_routes
from ttrecs_daq.correction.solver import Solver
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.time_base import TimingError
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import listed

_MOST_TIMEBASE_ERROR = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The error terms of a bench, solved from the captures of its standards.

    It is solved when it is made, from its fields alone, so `dataclasses.replace(calibration, kit=other)`
    solves it again. `calibrate` and `calibrate_from` make one and check the captures too.

    Parameters
    ----------
    captures : mapping of str to Capture, or to a list of them
        One capture, or several sweeps, of `short`, `open`, `load`, the kit's extra standards and, for two
        ports, `thru`. With more sources or ports the names say where each was: `short_p2`, `thru_p1_p3`.
    kit : Kit, str or Path
        What the standards are: a kit, its file, or a shipped kit's name. The default is ideal.
    model : {"solt", "quick"}
        The quick one needs no open, and leaves the ports' mismatch in.
    isolation : bool
        Subtract the leakage between the channels, as an `isolation` capture or else the load's shows it.
    align : bool
        Remove the drift of each step, and the movement of each cable whose connector's echo can be seen.
    denoise : bool
        Keep the noise of a record's flat stretches out of the spectra.
    provenance : Provenance
        Where the captures came from, for archives and reports.
    window : (float, float), optional
        Crop every record to this start and stop, in seconds on the scope's time axis.
    timebase : Timebase, optional
        A measured time base, which straightens every record.
    timebase_error : float, optional
        Without one, the time base's error in seconds from peak to peak. It enters the uncertainty.
    unknown_thru : bool
        Find the thru from the captures, in place of taking the kit's.
    trusted : tuple of str
        Standards that you vouch for. Any other that the checks put in doubt spoils what rests on it.
    refresh : mapping of str to Capture, or to a list of them
        Later captures, named as in `captures`, of the short on each port with a step and of the thru to each
        other port. The change of delay and loss that they show is taken out of every measurement.
    quiet : bool
        Do not issue the `diagnostics` as warnings.

    Examples
    --------
    >>> standards = {name: read_capture(f"{name}.csv") for name in ("short", "open", "load")}
    >>> calibration = Calibration(standards, "generic-sma")
    >>> Measurement(calibration, read_capture("antenna.csv")).return_loss()
    """

    captures: Mapping[str, Sweeps]
    kit: Kit = field(default_factory=Kit)
    _: KW_ONLY
    model: Model = "solt"
    isolation: bool = True
    align: bool = True
    denoise: bool = True
    provenance: Provenance = field(default_factory=Provenance)
    window: Window | None = None
    timebase: Timebase | None = None
    timebase_error: float | None = None
    unknown_thru: bool = False
    trusted: tuple[str, ...] = ()
    refresh: Mapping[str, Sweeps] = field(default_factory=dict)
    quiet: InitVar[bool] = False

    def __post_init__(self, quiet: bool) -> None:
        if not isinstance(self.kit, Kit):
            object.__setattr__(self, "kit", READERS["kit"](self.kit))
        if self.timebase_error is not None and not 0 <= self.timebase_error < _MOST_TIMEBASE_ERROR:
            raise InputError(
                f"The time base's error cannot be {self.timebase_error:g} s. Give it from peak to peak, "
                "like 4 ps."
            )
        captures = {name: as_sweeps(sweeps, name) for name, sweeps in self.captures.items()}
        object.__setattr__(self, "captures", captures)
        object.__setattr__(
            self, "refresh", {name: as_sweeps(each, name) for name, each in self.refresh.items()}
        )
        object.__setattr__(self, "trusted", trusted_among(self.trusted, captures))
        diagnostics = self.diagnostics
        if not quiet:
            announce(diagnostics)

    def __repr__(self) -> str:
        return f"<Calibration: {self.ports}-port {self.model}, kit {self.kit.name!r}, {self._solver.grid}>"

    def sweeps(self, standard: str) -> Sequence[Capture]:
        """Return the sweeps of one standard, by the name of its capture."""
        return as_sweeps(self.captures[standard], standard)

    @property
    def ports(self) -> int:
        """How many ports are calibrated."""
        return len(self.port_numbers)

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """The bench's numbers of the calibrated ports."""
        return self._solver.layout.ports

    @property
    def sources(self) -> tuple[int, ...]:
        """The ports that have a step."""
        return self._solver.layout.sources

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the `diagnostics` that are issued as warnings."""
        return warnings_of(self.diagnostics)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The sources of error whose size is not known, and which no uncertainty includes."""
        tolerance = self.kit.tolerance
        sizes = {
            sources.TIME_BASE: self.timebase or self.timebase_error,
            sources.LOAD_RESISTANCE: tolerance.resistance,
            sources.LOAD_MATCH: tolerance.load,
            sources.OFFSET_DELAYS: tolerance.delay,
            sources.CONNECTORS: tolerance.connector,
            sources.LINEARITY: None,
        }
        trackers = self._solver.records.trackers.values()
        is_known = tolerance.cable is not None or sum(each.is_tracking for each in trackers) == self.ports
        cables = [] if is_known else [sources.CABLES]
        return *(source for source, size in sizes.items() if size is None), *cables

    @property
    def followed(self) -> tuple[int, ...]:
        """The ports whose cable is followed, by the echo of its connector ahead of the reference plane."""
        return tuple(port for port, tracker in self._solver.records.trackers.items() if tracker.has_echo)

    @property
    def cables(self) -> dict[int, CableChange]:
        """By port, how the `refresh` found its cable to differ from that in the standards' captures."""
        return dict(self._refresh.changes) if self._refresh else {}

    @property
    def bandwidth(self) -> float:
        """The usable bandwidth (Hz): up to it noise leaves a full reflection or a thru known within 0.1."""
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
        """How late and high each standard's step was against the load's. Empty if they were not aligned."""
        records = self._solver.records
        return {
            firing_label(key, records.averages): average.drift
            for key, average in records.averages.items()
            if records.baselines[key[1]].alignment.active
        }

    @property
    def interval(self) -> float:
        """The time (s) between samples."""
        return self._solver.grid.interval

    @property
    def reference_planes(self) -> dict[int, float]:
        """By port with a step: when that step returns from the reference plane, in seconds on the scope."""
        return {port: self.arrival((port, port)) for port in self.sources}

    @property
    def reference_plane(self) -> float:
        """When the first source's step returns from the reference plane, in seconds on the scope's axis."""
        return self.reference_planes[self.sources[0]]

    def arrival(self, route: Route) -> float:
        """Return when (s) a wave from the reference plane arrives in the record of (receiving, firing)."""
        grid = self._solver.grid
        return grid.start + grid.interval * self._solver.records.planes[route]

    def landmarks(self, port: int) -> Landmarks:
        """Where a source's incident edge and reference plane lie in `load_records`."""
        return self._solver.records.baselines[port].alignment.landmarks

    @property
    def load_records(self) -> dict[Route, Real]:
        """The averaged records with loads on the ports, by (receiving port, firing port)."""
        baselines = self._solver.records.baselines.values()
        return {route: record for baseline in baselines for route, record in baseline.records.items()}

    @property
    def frequency(self) -> Real:
        """The even grid of the error terms, in hertz, from DC to the usable bandwidth."""
        frequency = self._solver.resolution.frequency
        return frequency[frequency <= self.bandwidth]

    @property
    def terms(self) -> OnePortTerms:
        """The error terms of the first source, and toward the next port if there is one. See `terms_of`."""
        firing = self.sources[0]
        return self.terms_of(firing, next((port for port in self.port_numbers if port != firing), None))

    def terms_of(self, firing: int, receiving: int | None = None) -> OnePortTerms:
        """Return the error terms that hold while one port's step fires.

        These are the paper's primed terms. All but the matches hold the step's spectrum, so they are volts at
        DC, and are timed from the record's first sample.

        Parameters
        ----------
        firing : int
            The port whose step fires.
        receiving : int, optional
            Another port, for the transmission tracking, the load match and the isolation too.

        Returns
        -------
        OnePortTerms or TwoPortTerms
            Complex arrays on `frequency`.
        """
        source = self._route_terms((firing, firing))
        if receiving is None:
            return OnePortTerms(*source)
        isolation, tracking, match = self._route_terms((receiving, firing))
        return TwoPortTerms(*source, tracking, match, isolation)

    @property
    def thru_found(self) -> Mapping[str, Tabulated]:
        """With `unknown_thru`, the S-parameters that were found for it, by the name of each capture."""
        return self._solver.thrus_found

    @property
    def conditioning(self) -> Conditioning:
        """How captures are cropped, and integrated if the source is an impulse."""
        return self._prepare.conditioning

    @cached_property
    def _prepare(self) -> Preparation:
        standards = {name: self.sweeps(name) for name in self.captures}
        rounding = float(self.provenance.settings.get("rounding", 0.0))  # as a real-time bench measured it
        return Preparation(standards, self.timebase, self.window, rounding)

    @cached_property
    def _solver(self) -> Solver:
        layout = Layout.of(self.captures, self.kit, self.model, self.unknown_thru)
        with np.errstate(all="ignore"):  # far above the usable band, spectra are zero over zero
            records = StandardRecords(
                {name: self.sweeps(name) for name in self.captures},
                layout,
                self._prepare,
                self.kit.thru.delay,
                isolation=self.isolation,
                align=self.align,
                denoise=self.denoise,
            )
            return Solver(records, layout, self.kit, self.denoise)

    @cached_property
    def _refresh(self) -> Refresh | None:
        if not self.refresh:
            return None
        if missing := [name for name in refresh_routes(self._solver.layout) if name not in self.refresh]:
            raise InputError(f"A refresh of this calibration needs a new capture of {listed(missing)} too.")
        return Refresh(self._solver, self._prepare, self.refresh)

    @property
    def _rests(self) -> Mapping[int, Rest]:
        return self._refresh.rests if self._refresh else self._solver.records.rests

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every doubt about the calibration. Each measurement inherits those that concern it."""
        doubts = [
            replace(doubt, message=f"{doubt.message} {_how_to_settle(doubt)}")
            if doubt.severity == "warning" and doubt.subject != "refresh"
            else doubt
            for doubt in as_diagnostics(self.provenance.checks, self.trusted)
        ]
        remarks = {
            "source": self.conditioning.warnings,
            "time-base": self.timebase and self.timebase.warnings,
        }
        doubts += [
            Diagnostic(code, code, text, EVERYTHING, "note")
            for code, texts in remarks.items()
            for text in texts or ()
        ]
        doubts += self._refresh.diagnostics if self._refresh else ()
        with np.errstate(all="ignore"):
            doubts += calibration_diagnostics(self._solver, self.align)
        # A real-time bench samples as fast as its scope can, and the uncertainty holds what that costs.
        settings = self.provenance.settings
        is_fastest = "trigger" in settings and "window.points" not in settings.get("stated", ())
        return tuple(doubt for doubt in doubts if not (is_fastest and doubt.code == "coarse-samples"))

    @property
    def _timing_error(self) -> TimingError | None:
        if self.timebase:
            near, far = (self.timebase.interval_uncertainty(delay) ** 2 for delay in (0.0, 1.0))
            return TimingError(near / 2, (far - near) ** 0.5)
        return TimingError.of_sawtooth(self.timebase_error) if self.timebase_error else None

    def _route_terms(self, route: Route) -> RouteTerms:
        solved, bins = self._solver.solved(), len(self.frequency)
        if route not in solved.terms:
            raise InputError(
                f"This calibration has no terms for port {route[0]} while port {route[1]} fires."
            )
        offset, tracking, match = (term[:bins] for term in (self._refresh or solved).terms[route])
        baseline = solved.baseline[route].value(bins) if route in solved.baseline else 0.0
        return RouteTerms(offset + baseline, tracking, match)


def trusted_among(trusted: Sequence[str], standards: Collection[str]) -> tuple[str, ...]:
    names = (trusted,) if isinstance(trusted, str) else tuple(trusted)
    if unknown := set(names) - set(standards):
        raise InputError(f"There is no standard {min(unknown)!r} to trust, only {', '.join(standards)}.")
    return names


def _how_to_settle(doubt: Diagnostic) -> str:
    standard, limit = doubt.subject, "limit" if doubt.scope.waveforms else "mask or delay"
    meter = "a meter's reading (--load-resistance) or " * standard.startswith("load")
    return (
        f"No {limit} that rests on it can pass. Capture it again, or settle the doubt by giving the "
        f"calibration {meter}your word for it (--trust {standard})."
    )
