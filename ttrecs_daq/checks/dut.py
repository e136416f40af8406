"""Judging a DUT's captures: on their own, against the capture before, and for whether it was reversed."""

from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.ports import Ports
from ttrecs_daq.checks.pulser import earlier_pulse, or_an_echo
from ttrecs_daq.checks.quality import clipping
from ttrecs_daq.checks.standard_set import StandardSet, step_fault
from ttrecs_daq.checks.standards import CalibrationChoices, Standards
from ttrecs_daq.checks.sweeps import Aligned, steadiness
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture, Sweeps, as_sweeps
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.noise import Noise
from ttrecs_daq.errors import InputError

_DIFFERS = 5.5  # standard deviations: noise gets there at one of 10,000 places once in 2,500 times
_SCALES = (1, 4, 16)  # rise times: a connector, a via, a stretch of line. Baselines wander more slowly
_MOST_NOISE = 0.05  # of the step: a difference above this is a signal, however much it looks like noise
_SKEW = 0.02  # of the rise time, by which channels drift apart: 0.8 ps on a 40 ps edge
_BENT = 0.25  # of the rise time, round trip: 5 ps of an ordinary cable on a 40 ps edge
_JITTER = 0.1  # of the rise time: the most that can be left of it in a usable record
_GAIN = 0.02  # beyond the uncertainty: what a kit that is 1 % off can feign

# Read once for a calibration, however many DUTs follow.
_STANDARDS: WeakKeyDictionary[Calibration, Standards] = WeakKeyDictionary()


def check_device(sweeps: Sweeps, calibration: Calibration) -> tuple[Finding, ...]:
    """Judges what can be known of any DUT's capture. The findings' subject is the capture's source."""
    captures = as_sweeps(sweeps, "DUT")
    name, ports = captures[0].source, standards_of(calibration).ports
    findings: list[Finding] = []
    for excitation in _excitations(captures, calibration):
        faults = _faults(name, excitation, ports)
        if "trigger" in calibration.provenance.settings:  # only a pulser's bench has one
            faults = [*earlier_pulse(name, excitation, ports.sets[excitation.port]), *map(or_an_echo, faults)]
        findings += faults
    refusals = [finding for finding in findings if finding.severity == "refused"]
    return tuple(refusals[:1] or findings[:1]) or (Finding(name, "ok", "Capture OK."),)


def same_connection(one: Sweeps, other: Sweeps, calibration: Calibration, bent: float = 0.0) -> bool:
    """Whether two captures differ by no more than noise, jitter and drift, so that nothing shows a change.

    After alignment on the incident edge, their difference is searched for edges with Haar wavelets.
    Echoes may also have moved by `bent` rise times, as they do when a DUT is taken off and put on again.
    """
    pair = as_sweeps(one, "DUT"), as_sweeps(other, "DUT")
    if pair[0][0].records.keys() != pair[1][0].records.keys():
        return False
    sets = standards_of(calibration).ports.sets
    excitations = list(zip(*(_excitations(sweeps, calibration) for sweeps in pair), strict=False))
    return bool(excitations) and all(
        _alike(first, second, sets[first.port], bent) for first, second in excitations
    )


def check_reversal(forward: Sweeps, reverse: Sweeps, calibration: Calibration) -> tuple[Finding, ...]:
    """Warns of a DUT that was not reversed, where the captures can tell.

    Two like captures are right for a symmetric DUT.
    """
    if not (same_connection(forward, reverse, calibration, _BENT) and _is_asymmetric(forward, calibration)):
        return ()
    message = (
        "It is the same as the forward capture, but no passive, symmetric DUT gives that: the DUT was not "
        "reversed, and all its results are wrong. Reverse the DUT and capture it again."
    )
    return (Finding(as_sweeps(reverse, "reverse")[0].source, "warning", message, True, "not-reversed"),)


def check_symmetry(forward: Sweeps, calibration: Calibration) -> tuple[Finding, ...]:
    """Warns of a DUT that is said to be symmetric and is not, where its one capture can tell."""
    if not _is_asymmetric(forward, calibration):
        return ()
    message = (
        "No passive, symmetric DUT gives it: the DUT differs from end to end, and all its results are wrong. "
        "Capture it reversed too."
    )
    return (Finding(as_sweeps(forward, "DUT")[0].source, "warning", message, True, "not-symmetric"),)


def _is_asymmetric(forward: Sweeps, calibration: Calibration) -> bool:
    """Taking an asymmetric DUT for symmetric gives it gain, unless it has enough loss to hide that.

    So does the mismatch that a quick calibration leaves.
    """
    if calibration.model == "quick":
        return False
    try:
        result = Measurement(calibration, forward, symmetric=True, quiet=True)
    except InputError:  # the caller's own measurement will say why
        return False
    if not result.wiring.is_symmetric:  # every port has a step, so nothing is assumed
        return False
    lower = slice(len(result.frequency) // 2 + 1)
    gain = np.linalg.norm(np.nan_to_num(result.s[lower]), 2, axis=(1, 2)) - 1
    doubt = np.linalg.norm(np.nan_to_num(result.uncertainty[lower]), axis=(1, 2))
    # A time base's error turns the reflection against the transmission, which feigns half as much gain.
    doubt += np.pi * result.frequency[lower] * standards_of(calibration).choices.timing_doubt
    return bool(np.mean(gain > _GAIN + doubt) > 0.05)  # the uncertainty is a 95 % bound


def standards_of(calibration: Calibration) -> Standards:
    if calibration not in _STANDARDS:
        _STANDARDS[calibration] = Standards(calibration.captures, CalibrationChoices.of(calibration))
    return _STANDARDS[calibration]


def _excitations(sweeps: Sequence[Capture], calibration: Calibration) -> Iterator[Excitation]:
    """One for each calibrated step that fired."""
    standards = standards_of(calibration)
    for sweep in sweeps:
        standards.grid.require_fit(standards.conditioning.crop(sweep), "the calibration")
    for port in standards.ports.sets:
        if all(port in sweep.sources for sweep in sweeps):
            yield Excitation(sweeps, port, standards.grid, standards.conditioning)


def _faults(name: str, excitation: Excitation, ports: Ports) -> list[Finding]:
    standard_set = ports.sets[excitation.port]
    if clipped := list(clipping(name, excitation)):
        return clipped
    step = standard_set.step
    if fault := (step_fault(excitation, step) if step else None) or ports.fault(excitation):
        return [Finding(name, "refused", fault, code="wrong-step")]
    return list(steadiness(name, excitation, standard_set.height))


def _alike(one: Excitation, other: Excitation, standard_set: StandardSet, bent: float) -> bool:
    ports = one.port, *one.far_ports
    pair = np.array([[excitation.record(port) for port in ports] for excitation in (one, other)])
    edge = standard_set.step or next(filter(None, map(standard_set.arrival, standard_set.reflective)), None)
    rise = edge.rise if edge else 8.0
    slack = _JITTER * rise  # with no incident edge, drift stays in
    if standard_set.step and one.tdr.edge:
        try:
            aligned = Aligned.of(pair, one.tdr, standard_set.step)
        except InputError:
            return False
        pair, slack = aligned.stack, _SKEW * rise + 2 * aligned.lag_doubt
    return all(
        _within_noise(first, second, rise, slack + bent * rise, standard_set.height)
        for first, second in zip(*pair, strict=True)
    )


def _within_noise(first: Real, second: Real, rise: float, slack: float, height: float) -> bool:
    """`slack` is the shift (samples) that is no sign of a change."""
    difference, slope = second - first, np.gradient((first + second) / 2)
    shortest = int(rise) + 2
    density = Noise.of(difference[None]).density
    noise = density[: len(density) // shortest + 3].max()
    # Jitter is rough from sample to sample, and lies on the edges.
    roughness = uniform_filter1d(np.pad(np.diff(difference, 2) ** 2 / 6, 1), shortest)
    jitter = np.minimum(roughness, 2 * (_JITTER * rise * maximum_filter1d(np.abs(slope), shortest)) ** 2)
    variance = noise + maximum_filter1d(jitter, 2 * shortest)
    for width in (shortest * scale for scale in _SCALES):
        change, shift = (np.abs(np.subtract(*_halves(record, width))) for record in (difference, slope))
        scatter = np.sqrt(np.add(*_halves(variance, width)) / width)
        if np.any(
            change > np.minimum(_DIFFERS * scatter, _MOST_NOISE * height) + slack * shift + 1e-6 * height
        ):
            return False
    return True


def _halves(record: Real, width: int) -> tuple[Real, Real]:
    """The means of the `width` samples before and after each place."""
    means = uniform_filter1d(record, width, mode="nearest")
    return means[width : -2 * width], means[2 * width : -width]
