"""Judging a calibration's standards, port by port."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.identity import confirmation, doubtful_polarity, mistaken, wrong_levels
from ttrecs_daq.checks.ports import Ports
from ttrecs_daq.checks.quality import clipping, window
from ttrecs_daq.checks.standard_set import FULL, LOPSIDED, StandardSet
from ttrecs_daq.checks.sweeps import steadiness
from ttrecs_daq.checks.thru import contradicted_thru, inverted_thru, mismatched_thru, padded_thru
from ttrecs_daq.checks.timing import UNMEASURED_TIMEBASE, lost_echo, missing_adapter, wrong_delays
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Sweeps, as_sweeps, record_name
from ttrecs_daq.correction.models.layout import ADAPTER
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.conditioning import Conditioning, Window
from ttrecs_daq.correction.records.grid import Grid
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.errors import InputError

_Check = Callable[[StandardSet, Collection[str]], Iterable[Finding]]


@dataclass(frozen=True)
class CalibrationChoices:
    """What a calibration is told besides its captures, under the names that `Calibration` has for it."""

    kit: Kit
    window: Window | None = None
    unknown_thru: bool = False
    timebase: Timebase | None = None
    timebase_error: float | None = None

    @classmethod
    def of(cls, calibration: Calibration) -> "CalibrationChoices":
        return cls(*(getattr(calibration, field.name) for field in fields(cls)))

    @property
    def timing_doubt(self) -> float:
        """How far (s) the time between two instants may be off, once a measured time base is removed."""
        if self.timebase:
            return 4 * self.timebase.interval_uncertainty(0.0)
        return UNMEASURED_TIMEBASE if self.timebase_error is None else self.timebase_error


class Standards:
    """The captures of a calibration, or of the part that has been made so far, by their placements' names."""

    def __init__(self, captures: Mapping[str, Sweeps], choices: CalibrationChoices) -> None:
        self.choices = choices
        self.kit = kit = choices.kit
        self.sweeps = {name: as_sweeps(sweeps, name) for name, sweeps in captures.items()}
        self.placements = {name: _placement(name, kit) for name in captures}
        self.conditioning = Conditioning.find(self.sweeps, choices.window)
        every = [self.conditioning.crop(sweep) for sweeps in self.sweeps.values() for sweep in sweeps]
        self.grid = Grid.shared_by(every)
        behind_adapter = [name for name in captures if name.startswith(ADAPTER) and name not in kit.extra]
        self._adapter = self._views(behind_adapter)
        self._at_planes = self._views(name for name in captures if name not in behind_adapter)
        self.ports = Ports({port: standard_set for port, (standard_set, _) in self._at_planes.items()})

    def judge(self, inspect: Collection[str]) -> list[Finding]:
        """At least one finding for each capture. Only those to `inspect` are searched for own faults."""
        findings = [
            Finding(name, "refused", self._unfired(name), code="wrong-step")
            for name in self.sweeps
            if not self._firing(name)
        ]
        for standard_set, names in self._at_planes.values():
            findings += self._judged(standard_set, names, inspect)
        for standard_set, names in self._adapter.values():
            findings += self._judged(standard_set, names, inspect)
            if direct := self.ports.sets.get(standard_set.port):
                right = [standard for standard in names if names[standard] not in _refused(findings)]
                findings += _renamed(missing_adapter(standard_set, right, direct), names)
        if not self.choices.unknown_thru:
            findings += self._contradicted_thrus(_refused(findings))
        return [finding for name in self.sweeps for finding in _gravest(name, findings)]

    def _firing(self, name: str) -> list[int]:
        """The ports whose steps count in this capture, and are there in every sweep."""
        fired = set.intersection(*(set(sweep.sources) for sweep in self.sweeps[name]))
        return sorted(fired.intersection(self.placements[name].ports or fired))

    def _unfired(self, name: str) -> str:
        port, sweeps = (*self.placements[name].ports, 1)[0], self.sweeps[name]
        lacking = next((sweep for sweep in sweeps if port not in sweep.sources), sweeps[0])
        return (
            f"There is no {record_name((port, port))}: the step that fired is that of port {lacking.port}. "
            "Check the names of the file and of its columns."
        )

    def _views(self, names: Iterable[str]) -> dict[int, tuple[StandardSet, dict[str, str]]]:
        """By firing port: its standards, and the name of each one's capture."""
        excitations: dict[int, dict[str, Excitation]] = {}
        captures: dict[int, dict[str, str]] = {}
        for name in names:
            placement = self.placements[name]
            standard = name if placement.standard == "thru" else placement.standard
            for port in self._firing(name):
                if (other := captures.setdefault(port, {}).setdefault(standard, name)) != name:
                    raise InputError(f"{other!r} and {name!r} are the same standard. Keep one of the two.")
                target = next((far for far in placement.ports if far != port), None)
                excitation = Excitation(self.sweeps[name], port, self.grid, self.conditioning, target)
                excitations.setdefault(port, {})[standard] = excitation
        return {
            port: (StandardSet(excitations[port], self.kit), captures[port]) for port in sorted(excitations)
        }

    def _judged(
        self, standard_set: StandardSet, names: Mapping[str, str], inspect: Collection[str]
    ) -> list[Finding]:
        findings: list[Finding] = []
        for standard, excitation in standard_set.excitations.items():
            if fault := self.ports.fault(excitation):
                findings.append(Finding(standard, "refused", fault, code="wrong-step"))
                continue
            findings += _faults(standard_set, standard) if names[standard] in inspect else []
            if standard not in _refused(findings):
                findings += (
                    self._with_whereabouts(finding, standard_set, names[standard])
                    for finding in mistaken(standard_set, standard)
                )
        # Each finer check compares only the standards that have passed so far.
        for check in self._finer_checks(standard_set):
            findings += check(standard_set, names.keys() - _refused(findings))
        findings += [
            Finding(standard, "ok", confirmation(standard_set, standard))
            for standard in names.keys() - _refused(findings)
        ]
        return _renamed(findings, names)

    def _finer_checks(self, standard_set: StandardSet) -> list[_Check]:
        if standard_set not in self.ports.sets.values():
            # An unknown adapter's own mismatch shifts the levels, and delays a short and an open unequally.
            return [_as_warnings(wrong_levels), lost_echo]
        against_kit: list[_Check] = [] if self.choices.unknown_thru else [padded_thru, mismatched_thru]
        return [wrong_levels, wrong_delays, inverted_thru, *against_kit, doubtful_polarity, lost_echo]

    def _with_whereabouts(self, finding: Finding, standard_set: StandardSet, name: str) -> Finding:
        """A port that looks open may have been left bare, with the standard on another."""
        standard, port = finding.subject, standard_set.port
        excitation = standard_set.excitations[standard]
        several = name != standard or len(self.ports.sets) > 1 or len(excitation.far_ports) > 1
        is_reflect = standard in self.kit.reflects and standard in standard_set.volts
        if not (several and is_reflect and standard_set.reflection(standard) > FULL):
            return finding
        advice = f"Check that the {standard} is on port {port}, and not on another."
        for other in sorted(set.intersection(*(set(sweep.sources) for sweep in excitation.sweeps)) - {port}):
            tdr = replace(excitation, port=other, as_matched=None).tdr
            if (
                tdr.edge
                and abs(tdr.change / tdr.edge.height - 1 - standard_set.expected[standard]) < LOPSIDED
            ):
                advice = f"The {standard} seems to be on port {other}. Move it to port {port}."
        return replace(finding, message=f"{finding.message} {advice}")

    def _contradicted_thrus(self, refused: Collection[str]) -> Iterator[Finding]:
        """Only a thru with a step at both ends can be told from the cables."""
        for name in self.sweeps:
            ports = self._firing(name)
            if self.placements[name].standard != "thru" or len(ports) < 2:
                continue
            ends = [self._at_planes[port][1] for port in ports]
            used = {names[key] for names in ends for key in ("short", "open", "load", name) if key in names}
            if used.isdisjoint(refused):
                sets = self._straightened(used).ports.sets
                yield from contradicted_thru(name, [sets[port] for port in ports], self.choices.timing_doubt)

    def _straightened(self, names: Collection[str]) -> "Standards":
        """Only for timing: resampling would hide clipping."""
        if (timebase := self.choices.timebase) is None:
            return self
        even = {name: [*map(timebase.apply, sweeps)] for name, sweeps in self.sweeps.items() if name in names}
        return Standards(even, self.choices)


def _placement(name: str, kit: Kit) -> Placement:
    if name in kit.extra:
        return Placement(name, (1,))
    placement = Placement.of(name.removeprefix(ADAPTER))
    ports = {"thru": 2, "isolation": 0} | dict.fromkeys(kit.reflects, 1)
    if placement.standard not in ports:
        raise InputError(f"The kit {kit.name!r} has no standard {name!r}. Use one of {', '.join(ports)}.")
    if len(set(placement.ports)) != ports[placement.standard]:
        raise InputError(f"{name!r} names the wrong ports. Write it like short_p3, thru_p1_p3 or isolation.")
    return placement


def _faults(standard_set: StandardSet, name: str) -> list[Finding]:
    """Only the first kind that is found, as it may well be the cause of the others."""
    excitation = standard_set.excitations[name]
    return (
        list(clipping(name, excitation))
        or list(window(name, excitation, standard_set.height))
        or list(steadiness(name, excitation, standard_set.height))
    )


def _as_warnings(check: _Check) -> _Check:
    return lambda *standards: (replace(finding, severity="warning") for finding in check(*standards))


def _renamed(findings: Iterable[Finding], names: Mapping[str, str]) -> list[Finding]:
    return [replace(finding, subject=names[finding.subject]) for finding in findings]


def _refused(findings: Iterable[Finding]) -> set[str]:
    return {finding.subject for finding in findings if finding.severity == "refused"}


def _gravest(name: str, findings: Iterable[Finding]) -> list[Finding]:
    """A thru or the isolation is judged from each port that fires. One refusal, or one verdict, will do."""
    about_it = [finding for finding in dict.fromkeys(findings) if finding.subject == name]
    refusals = [finding for finding in about_it if finding.severity == "refused"]
    return refusals[:1] or [finding for finding in about_it if finding.severity == "warning"] or about_it[:1]
