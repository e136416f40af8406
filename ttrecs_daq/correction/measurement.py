"""A measurement: a DUT's captures and a calibration, and every result that follows from them."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field
from functools import cached_property

import numpy as np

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
from ttrecs_daq.correction.results import Results
from ttrecs_daq.correction.s_parameters import SParameters
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.correction.views.figures import Quality, half_height_time, quality
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.mixed_mode import MODES, Mode, reflection_name
from ttrecs_daq.correction.views.stimulus import Stimulus
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered
from ttrecs_daq.correction.wiring import Wiring
from ttrecs_daq.units import format_quantity


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(SParameters):
    """One DUT's corrected S-parameters, waveforms and impedance, each with its uncertainty.

    `measure` and `correct` make one, and also check its captures. It is computed from its fields alone, so
    `dataclasses.replace` computes it again, with another `processing` for instance.

    Parameters
    ----------
    calibration : Calibration
    forward : Capture, or a list of sweeps
        All that is needed where each of the DUT's ports has a step.
    reverse : Capture or list, optional
        The reversed DUT. Without it, a DUT with a port that has no step is only partly corrected.
    name : str
    one_port : bool
        Use no record but the first source's own.
    symmetric : bool
        Take the DUT to be the same from both ends, in place of a `reverse` capture.
    processing : Processing
        The rise time, pairs, fixtures, gates and so on.
    provenance : Provenance
        Where the captures came from, and what their checks found.
    quiet : bool
        Do not issue the `diagnostics` as warnings.

    Examples
    --------
    >>> line = correct("bench.ttcal", "line.csv", "line_reverse.csv")
    >>> line.frequency, line.s[:, 1, 0], line.uncertainty[:, 1, 0]  # S21 and its 95 % radius
    >>> line.impedance(port=1).peeled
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

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every doubt about this result, those that it inherits from the calibration first."""
        top = min(self.frequency[-1], self.processing.fmax or np.inf)
        calibration = inherited(self.calibration.diagnostics, self.calibration._solver.layout, self.wiring)
        # `replace` keeps the findings, and can take away the assumption that one of them is about.
        void = {"not-symmetric": not self.wiring.is_symmetric, "not-reversed": self.reverse is None}
        with np.errstate(all="ignore"):
            return (
                *(doubt for doubt in calibration if not doubt.scope.band or doubt.scope.band[0] <= top),
                *as_diagnostics(finding for finding in self.provenance.checks if not void.get(finding.code)),
                *self._results.diagnostics(),
                *self._line_diagnostics(),
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of its `diagnostics`, but for those that only mark an imprecise band."""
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
        """Return the diagnostics about one S-parameter.

        Parameters
        ----------
        parameter : str or int
            Like ``"S21"``, ``21`` or ``"Sdd21"``.
        band : (float, float), optional
            The frequencies of interest, in hertz. Without it, its waveforms and impedance are meant.
        """
        parts = self._made_of(parameter)
        return tuple(doubt for doubt in self.diagnostics if doubt.scope.covers(parts, band))

    def untrusted(self, parameter: str | int, band: Band | None = None) -> tuple[str, ...]:
        """Return why a `parameter` cannot be trusted within `band` (Hz), or else in its waveforms.

        These are the messages of those `doubts_about` it that are more than notes. None means trust.
        """
        return messages(doubt for doubt in self.doubts_about(parameter, band) if doubt.spoils)

    def cut_short(self, parameter: str | int) -> tuple[str, ...]:
        """Return the messages which say that the window is too short for a parameter's spectrum."""
        doubts = self.doubts_about(parameter, EVERY_FREQUENCY)
        return messages(doubt for doubt in doubts if doubt.code in ("unsettled", "too-long", "step-lost"))

    def gate_of(self, parameter: str | int) -> tuple[float, float] | None:
        """Return the start and the stop (s) of the gate that a `parameter` has passed, or None."""
        return self._results.gates.of(self._made_of(parameter))

    @property
    def drift(self) -> dict[str, Drift]:
        """The step's `shift` (s) and `height_change` that were removed, by capture. Empty if not aligned."""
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
        """The 10-90 % rise time (s) of the impedance profiles, and of the default waveforms."""
        return self._results.rise_time

    def waveforms(self, stimulus: Stimulus | None = None) -> Waveforms:
        """Return what an ideal TDR and TDT would show.

        Parameters
        ----------
        stimulus : Step, Pulse, Burst or Arbitrary, optional
            By default that of `processing`, or else a step of `rise_time`.

        Returns
        -------
        Waveforms
            Its `time` (s), and by parameter its `v` and their 95 % `band`, each of shape (points,).
        """
        if stimulus is None:
            return self._results.waveforms
        waveforms = self._results.normalized(stimulus)
        announce(self._results.too_fast(waveforms))
        return waveforms

    def impedance(self, port: int = 1, mode: Mode | None = None) -> Impedance:
        """Return the impedance profile that is seen from one port.

        Parameters
        ----------
        port : int
            The DUT's port, from 1. With a `mode`, the number of a pair.
        mode : {"differential", "common"}, optional

        Returns
        -------
        Impedance
            Against the round-trip `time` (s): the `apparent` and the `peeled` impedance (ohm) and their 95 %
            `apparent_band` and `peeled_band`, each of shape (points,).
        """
        name = self._known(reflection_name(port, mode))
        if name not in self._impedances:
            steps, speed = self._results.steps, self.processing.speed
            rho, reference = scattered(steps, name), name.reference
            plain = Impedance.of(steps.time, rho, steps.band[name], self.rise_time, speed, reference)
            self._impedances[name] = with_line(plain, self._results, name, self.processing.line)
        return self._impedances[name]

    def delay(self, parameter: str | int | None = None) -> float | None:
        """Return when (s) a `parameter`'s step is at half height. By default of S21, or Sdd21.

        It is None if no step stands out of the noise.
        """
        name, steps = self._known(parameter or self._through), self._results.steps
        return half_height_time(steps.time, scattered(steps, name), steps.band[name])

    def skew(self, pair: int = 1) -> float | None:
        """Return by how much (s) the negative line is longer than the positive, for a step into `pair`.

        It is None for a single pair whose far end is neither open nor shorted.
        """
        return self._skew(pair)[0]

    def skew_uncertainty(self, pair: int = 1) -> float | None:
        """Return the 95 % uncertainty (s) of that `pair`'s `skew`."""
        return self._skew(pair)[1]

    @property
    def crosstalk(self) -> dict[str, str]:
        """The names of the parameters from the positive line to the negative, by ``"near"`` and ``"far"``."""
        pairs = self._results.pairs
        names = {
            end: f"{pair[1] + 1}{pairs[0][0] + 1}" for end, pair in zip(("near", "far"), pairs, strict=False)
        }
        return {end: name for end, name in names.items() if name in self.parameters}

    @cached_property
    def quality(self) -> Quality:
        """Its `passivity`, `reciprocity` and `causality`, up to half the usable bandwidth."""
        return quality(
            self.s[self.frequency <= self.bandwidth / 2], self._results.steps, self.wiring.is_two_way
        )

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

    def _skew(self, pair: int) -> tuple[float, float] | tuple[None, None]:
        self._known(reflection_name(pair, "differential"))
        return self._results.skew(pair - 1) or (None, None)
