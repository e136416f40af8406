"""A measurement: a DUT's captures and a calibration, and every result that follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.diagnostics import (
    EVERY_FREQUENCY,
    Band,
    Diagnostic,
    announce,
    messages,
    warnings_of,
)
from ttrecs_daq.correction.diagnostics.standards import inherited
from ttrecs_daq.correction.lossy_line import line_diagnostics, with_line
from ttrecs_daq.correction.parameters import Parameter, is_reflection
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Provenance, as_diagnostics
from ttrecs_daq.correction.records.drift import Drift
from ttrecs_daq.correction.records.standard_records import firing_label
from ttrecs_daq.correction.records.tracking import CableChange
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.results import Results
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.uncertainty.budget import Index
from ttrecs_daq.correction.views import conversions
from ttrecs_daq.correction.views.figures import Quality, group_delay, half_height_time, quality
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.mixed_mode import MODES, Mode, reflection_name
from ttrecs_daq.correction.views.stimulus import Stimulus
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered
from ttrecs_daq.correction.wiring import Kind, Wiring
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """Corrected when it is made, from its fields alone: `dataclasses.replace` corrects it again.

    `forward` is all that is needed where every port has a step. Otherwise `reverse` is the capture of the
    reversed DUT, without which it is only partly corrected, unless it is said to be `symmetric`.
    `one_port` ignores all records but the first source's own.

    A parameter is named like `"S21"`, `21` or `"Sdd21"`. With a `mode`, a port's number is that of a pair.
    """

    calibration: Calibration
    forward: Sweeps
    reverse: Sweeps | None = None
    _: KW_ONLY
    name: str = "device"
    one_port: bool = False
    symmetric: bool = False
    processing: Processing = field(default_factory=Processing)
    provenance: Provenance = field(default_factory=Provenance)
    quiet: InitVar[bool] = False

    def __post_init__(self, quiet: bool) -> None:
        for direction, sweeps in self.sweeps.items():
            object.__setattr__(self, direction, sweeps)
        _ = self.diagnostics  # which corrects it, so that bad input is refused here
        if not quiet:
            self.announce()

    def __repr__(self) -> str:
        return f"<Measurement {self.name!r}: {self.kind}, to {format_quantity(self.frequency[-1], 'Hz')}>"

    @property
    def sweeps(self) -> dict[str, Sequence[Capture]]:
        """The raw captures by direction: `forward`, and `reverse` if there is one."""
        given = {"forward": self.forward, "reverse": self.reverse}
        return {
            direction: as_sweeps(sweeps, direction)
            for direction, sweeps in given.items()
            if sweeps is not None
        }

    @property
    def kind(self) -> Kind:
        """`one-port` to `four-port`, `symmetric` (the far end is a copy) or `partial` (it is not driven)."""
        return self.wiring.kind

    @property
    def ports(self) -> int:
        return len(self.port_numbers)

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """The bench's ports on which the DUT's ports 1, 2, ... lay."""
        return self.wiring.ports

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those of `"11"`, `"21"`, `"12"` and so on that are known."""
        return tuple(self._results.response.indices)

    @property
    def mixed_parameters(self) -> tuple[str, ...]:
        """`"dd11"`, `"dd21"`, `"cd11"` and so on, if `processing` names pairs."""
        return tuple(self._results.mixed.indices) if self._results.mixed else ()

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every doubt about this result, those that it inherits from the calibration first."""
        top = min(self.frequency[-1], self.processing.fmax or np.inf)
        calibration = inherited(self.calibration.diagnostics, self.calibration._solver.layout, self.wiring)
        # `replace` keeps the findings, and can take away the assumption that one of them is about.
        void = {"not-symmetric": self.kind != "symmetric", "not-reversed": self.reverse is None}
        with np.errstate(all="ignore"):
            return (
                *(doubt for doubt in calibration if not doubt.scope.band or doubt.scope.band[0] <= top),
                *as_diagnostics(finding for finding in self.provenance.checks if not void.get(finding.code)),
                *self._results.diagnostics(),
                *self._line_diagnostics(),
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of all that limits the trust in this result, the calibration's included."""
        return warnings_of(self.diagnostics)

    def announce(self) -> None:
        """Issue its `warnings` as `TtrecsWarning`. Of the calibration's, only those on standards recur."""
        calibration = self.calibration
        of_standards = {finding.code for finding in calibration.provenance.checks}
        told = messages(
            old for old in calibration.diagnostics if not (old.spoils and old.code in of_standards)
        )
        announce(doubt for doubt in self.diagnostics if doubt.message not in told)

    def doubts_about(self, parameter: str | int, band: Band | None = None) -> tuple[Diagnostic, ...]:
        """Return the diagnostics about a parameter within `band` (Hz), or else about its waveforms."""
        parts = self._made_of(parameter)
        return tuple(doubt for doubt in self.diagnostics if doubt.scope.covers(parts, band))

    def untrusted(self, parameter: str | int, band: Band | None = None) -> tuple[str, ...]:
        """Return the messages of those `doubts_about` a parameter that spoil it. None means it is trusted."""
        return messages(doubt for doubt in self.doubts_about(parameter, band) if doubt.spoils)

    def cut_short(self, parameter: str | int) -> tuple[str, ...]:
        """Return the messages which say that the window is too short for a parameter's spectrum."""
        doubts = self.doubts_about(parameter, EVERY_FREQUENCY)
        return messages(doubt for doubt in doubts if doubt.code in ("unsettled", "too-long", "step-lost"))

    def gate_of(self, parameter: str | int) -> tuple[float, float] | None:
        """The start and the stop (s) of the gate that a parameter's spectrum has passed, if any."""
        return self._results.gates.of(self._made_of(parameter))

    @property
    def drift(self) -> dict[str, Drift]:
        """By direction, and by step where several fired; empty where the captures could not be aligned."""
        firings, baselines = self._results.firings, self.calibration._solver.records.baselines
        return {
            firing_label(key, firings): firing.drift
            for key, firing in firings.items()
            if baselines[key[1]].alignment.active
        }

    @property
    def cables(self) -> dict[int, CableChange]:
        """How far each cable has moved since the calibration or its refresh, by the bench's port.

        It holds the ports that fired and whose cable's connector gives an echo ahead of the reference plane.
        Of a DUT's two connections it gives the larger change. Changes beyond the noise have been removed.
        """
        return self._results.cables

    @property
    def bandwidth(self) -> float:
        """The usable bandwidth (Hz): the calibration's, less what a fixture, a 2x-thru or a gate takes."""
        return self._results.bandwidth

    def bandwidth_within(self, error: float, confidence: float = 0.999) -> float:
        """Up to where (Hz) all of `s` is within this `error`, with this `confidence` at each point.

        A single point is passed over, as DC has to be when a lossy DUT's tail outlasts the window.
        """
        radius = median_filter(np.nanmax(self.uncertainty, axis=(1, 2)), 5, mode="mirror")
        good = int(
            np.searchsorted(
                np.maximum.accumulate(radius), error * CIRCLE_95 / np.sqrt(-np.log(1 - confidence))
            )
        )
        return min(float(self.frequency[max(good - 1, 0)]), self.bandwidth)

    @property
    def frequency(self) -> Real:
        """An even grid from DC to `processing.fmax`, or else to the usable bandwidth."""
        return self._results.frequency

    @cached_property
    def s(self) -> Complex:
        """The S-parameters as (frequency, port, port), at 50 ohm. What is not known is NaN."""
        response = self._results.response
        return response.square(response.s, len(self.frequency))

    @cached_property
    def uncertainty(self) -> Real:
        """The radius of the 95 % circle round each element of `s`."""
        return self._radii(self._results.response)

    @cached_property
    def mixed_s(self) -> Complex:
        """As `s`, in the order d1, d2, c1, c2, at 100 ohm for the differential and 25 for the common mode."""
        return self._mixed.square(self._mixed.s, len(self.frequency))

    @cached_property
    def mixed_uncertainty(self) -> Real:
        return self._radii(self._mixed)

    def parameter(self, parameter: str | int) -> Complex:
        response, index = self._place(parameter)
        return response.s[*index, : len(self.frequency)]

    def radius(self, parameter: str | int) -> Real:
        """Of a parameter's 95 % circle."""
        response, index = self._place(parameter)
        return self._radius(response.budget.variance[index])

    def magnitude_radius(self, parameter: str | int) -> Real:
        """The 95 % uncertainty of its magnitude, which errors that only turn the phase are no part of."""
        response, index = self._place(parameter)
        return self._radius(response.magnitude_variance[index])

    def budget(self, parameter: str | int) -> dict[str, Real]:
        """The radius that each source of error would give alone. They add as squares."""
        response, index = self._place(parameter)
        return {
            source: self._radius(variance[index]) for source, variance in response.budget.by_source.items()
        }

    @property
    def left_out(self) -> tuple[str, ...]:
        """The sources of error whose size is not known, and which the uncertainty does not include."""
        skew = [sources.SKEW] if self.ports > 1 and not self._results.corrected.skew_known else []
        bench = [source for source in self.calibration.left_out if source != sources.CABLES]
        return (*bench, *[sources.CABLES] * self._results.omits_cables, *skew)

    @property
    def advice(self) -> str:
        """The one step that would lower the uncertainty most, up to half the usable bandwidth.

        While the largest errors of a real bench are left out of it, that is to make them known.
        """
        return self._results.advice(self.left_out)

    @property
    def rise_time(self) -> float:
        """Of the impedance profiles, and of the waveforms unless they have a stimulus of their own."""
        return self._results.rise_time

    def waveforms(self, stimulus: Stimulus | None = None) -> Waveforms:
        """The normalized pictures, by default for the stimulus that `processing` names."""
        if stimulus is None:
            return self._results.waveforms
        waveforms = self._results.normalized(stimulus)
        announce(self._results.too_fast(waveforms))
        return waveforms

    def impedance(self, port: int = 1, mode: Mode | None = None) -> Impedance:
        name = self._known(reflection_name(port, mode))
        if name not in self._impedances:
            steps, speed = self._results.steps, self.processing.speed
            rho, reference = scattered(steps, name), name.reference
            plain = Impedance.of(steps.time, rho, steps.band[name], self.rise_time, speed, reference)
            self._impedances[name] = with_line(plain, self._results, name, self.processing.line)
        return self._impedances[name]

    def return_loss(self, port: int = 1, mode: Mode | None = None) -> Real:
        """In dB, positive for a passive DUT."""
        return self.insertion_loss(reflection_name(port, mode))

    def insertion_loss(self, parameter: str | int | None = None) -> Real:
        """In dB, positive for a passive DUT. By default of S21, or with two pairs of Sdd21."""
        return -conversions.decibels(np.abs(self.parameter(parameter or self._through)))

    def vswr(self, port: int = 1, mode: Mode | None = None) -> Real:
        return conversions.vswr(np.abs(self.parameter(reflection_name(port, mode))))

    def group_delay(self, parameter: str | int | None = None) -> Real:
        return group_delay(self.frequency, self.parameter(parameter or self._through))

    def delay(self, parameter: str | int | None = None) -> float | None:
        """When (s) the transmitted step reaches half its height; None if none stands out of the noise."""
        name, steps = self._known(parameter or self._through), self._results.steps
        return half_height_time(steps.time, scattered(steps, name), steps.band[name])

    def skew(self, pair: int = 1) -> float | None:
        """By how much (s) the negative line is longer than the positive one, for a step into this pair.

        It is None for a single pair whose far end is neither open nor shorted.
        """
        return self._skew(pair)[0]

    def skew_uncertainty(self, pair: int = 1) -> float | None:
        return self._skew(pair)[1]

    @property
    def crosstalk(self) -> dict[str, str]:
        """The parameters from the positive line to the negative one, at its `near` and `far` end."""
        pairs = self._results.pairs
        names = {
            end: f"{pair[1] + 1}{pairs[0][0] + 1}" for end, pair in zip(("near", "far"), pairs, strict=False)
        }
        return {end: name for end, name in names.items() if name in self.parameters}

    @cached_property
    def quality(self) -> Quality:
        """Passivity, reciprocity and causality, to half the usable bandwidth. The data are never altered."""
        both_directions = self.kind not in ("one-port", "symmetric", "partial")
        return quality(self.s[self.frequency <= self.bandwidth / 2], self._results.steps, both_directions)

    def to_network(self, mixed: bool = False) -> "skrf.Network":
        """As a scikit-rf network, single-ended or `mixed`. A partly corrected DUT has none."""
        import skrf

        if self.kind == "partial":
            unknown = "S12 and S22" if self.ports == 2 else "some columns of S"
            raise InputError(
                f"{self.name} was captured forward only, so {unknown} are not known. Capture it reversed "
                "too, or say that it is symmetric or a one-port."
            )
        s, modes = (self.mixed_s, ("dd", "cc")) if mixed else (self.s, ("",))
        each = [mode for mode in modes for _ in range(s.shape[1] // len(modes))]
        z0 = np.tile([Parameter(f"{mode}11").reference for mode in each], (len(s), 1))
        frequency = skrf.Frequency.from_f(self.frequency, unit="Hz")
        network = skrf.Network(frequency=frequency, s=s.copy(), z0=z0, name=self.name)
        network.port_modes = np.array([mode[:1].upper() or "S" for mode in each])
        return network

    @cached_property
    def wiring(self) -> Wiring:
        """Which records give which column of `s`."""
        return Wiring.of(
            self.name, self.sweeps, self.calibration._solver.layout, self.one_port, self.symmetric
        )

    @cached_property
    def _results(self) -> Results:
        return Results(self.name, self.calibration, self.sweeps, self.wiring, self.processing)

    @cached_property
    def _impedances(self) -> dict[str, Impedance]:
        return {}

    @property
    def _mixed(self) -> Response:
        if self._results.mixed is None:
            raise InputError(
                f"{self.name} has no mixed-mode results. Name its pairs: --pairs, or Processing(pairs=...)."
            )
        return self._results.mixed

    @property
    def _through(self) -> str:
        return "dd21" if len(self.processing.pairs) == 2 else "21"

    @property
    def _pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple((positive + 1, negative + 1) for positive, negative in self._results.pairs)

    def _made_of(self, parameter: str | int) -> set[str]:
        """A parameter's own name, and those of the single-ended ones that it is a sum of."""
        name = self._known(parameter)
        return {name, *name.weights(self._pairs)}

    def _line_diagnostics(self) -> Iterator[Diagnostic]:
        if line := self.processing.line:
            names = map(Parameter, filter(is_reflection, (*self.parameters, *self.mixed_parameters)))
            profiles = ((name, self.impedance(name.column, MODES.get(name.modes))) for name in names)
            yield from line_diagnostics(self.name, line, profiles)

    def _known(self, parameter: str | int) -> Parameter:
        name = Parameter(parameter)
        known = self.parameters if name.isdigit() else self._mixed.indices
        if name not in known:
            listed = ", ".join(f"S{other}" for other in known)
            raise InputError(f"{self.name} has no S{name}: this {self.kind} measurement has {listed}.")
        return name

    def _place(self, parameter: str | int) -> tuple[Response, Index]:
        name = self._known(parameter)
        response = self._results.response if name.isdigit() else self._mixed
        return response, response.indices[name]

    def _radius(self, variance: Real) -> Real:
        return np.asarray(CIRCLE_95 * np.sqrt(variance[..., : len(self.frequency)]))

    def _radii(self, response: Response) -> Real:
        return response.square(self._radius(response.budget.variance), len(self.frequency)).real

    def _skew(self, pair: int) -> tuple[float, float] | tuple[None, None]:
        self._known(reflection_name(pair, "differential"))
        return self._results.skew(pair - 1) or (None, None)
