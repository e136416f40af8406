"""What the live view's settings come to, for one calibration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import MAX_PORTS, Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.correction.wiring import FarEnd
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.line import read_line
from ttrecs_daq.files.measured import read_measured
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.limits.kinds import Limit
from ttrecs_daq.live.commands import Dut, View
from ttrecs_daq.live.duts import choices, hookup_of
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.lots.sequence import LimitsFile, SequenceFile, read_limits, read_sequence
from ttrecs_daq.pipeline import build_measurement
from ttrecs_daq.units import listed

_PORTS = range(1, MAX_PORTS + 1)
_AS_IN_PROCESSING = (
    "rise_time",
    "fmax",
    "thru2x_tolerance",
    "gate",
    "transmission_gate",
    "active",
    "terminated",
)
# The settings that a sequence may state, as a message calls them.
_SETTINGS = {
    "dut": "choice of DUT",
    "rise_time": "rise time",
    "fmax": "highest frequency",
    "permittivity": "permittivity",
    "planes": "reference planes",
    "fixtures": "fixtures",
    "thru2x": "2x-thru",
    "thru2x_tolerance": "tolerance of the 2x-thru",
    "line": "model of the line",
    "gate": "gate",
    "transmission_gate": "transmission gate",
    "active": "allowance for gain",
    "terminated": "terminated ports",
}


@dataclass(frozen=True, eq=False)
class LiveSetup:
    """The view's settings, with the files that they name already read.

    `sequence` gives the limits, and `stated` are the view's settings as it gives them. `loaded` holds the
    fixtures, the 2x-thru and the line's model.
    """

    calibration: Calibration
    view: View
    sequence: LimitsFile | None = None
    loaded: Processing = field(default_factory=Processing)
    stated: Mapping[str, Any] = field(default_factory=dict)
    failed_verification: str = ""

    @classmethod
    def first(cls, calibration: Calibration) -> Self:
        return cls(calibration, View(dut=Dut(**choices(PortSet.of(calibration))[0]["dut"])))

    def changed(self, change: View, folder: Folder) -> Self:
        """Return the setup with the settings that `change` names. A sequence brings its own settings."""
        changes, changed = {name: getattr(change, name) for name in change.model_fields_set}, self
        if "limits" in changes:
            sequence = _read_sequence(folder.config(change.limits, "sequences")) if change.limits else None
            changed = self._under(sequence, folder)
        view = changed.view.model_copy(update=changes)
        if view.against != "time" and view.permittivity is None:
            if "against" in changes:
                raise InputError("A distance needs the line's effective permittivity. Give that first.")
            view = view.model_copy(update={"against": "time"})
        changed = replace(changed, view=view, loaded=changed._with_files(changes, folder))
        changed.processing.require_fit(changed.hookup.kind, changed.ports)
        return changed

    @property
    def hookup(self) -> Hookup:
        return hookup_of(self.view.dut, PortSet.of(self.calibration))

    @property
    def ports(self) -> tuple[int, ...]:
        return self.hookup.port_set.ports

    @property
    def limits(self) -> Sequence[Limit]:
        return self.sequence.criteria.limits if self.sequence else ()

    @property
    def processing(self) -> Processing:
        """The planes and fixtures of ports that the DUT is not on are left out."""
        view, ports = self.view, self.ports
        numbers = range(1, max(ports[-1], 2) + 1)
        return replace(
            self.loaded,
            rise_time=view.rise_time,
            fmax=view.fmax,
            permittivity=view.permittivity,
            velocity_factor=None,
            port_delays=tuple(view.planes[port - 1] * (port in ports) for port in numbers),
            fixtures=tuple(self.loaded.fixture_at(port) if port in ports else None for port in numbers),
            pairs=view.dut.pairs,
            thru2x_tolerance=view.thru2x_tolerance,
            gate=view.gate,
            transmission_gate=view.transmission_gate,
            active=view.active,
            terminated=tuple(port for port in view.terminated if port in ports),
        )

    @property
    def assumes_symmetry(self) -> bool:
        """One step shows a pair live only if its lines are taken to be alike."""
        port_set, dut = self.hookup.port_set, self.view.dut
        return bool(dut.pairs) and not dut.symmetric and len(port_set.sources) == 1

    @property
    def withheld(self) -> str:
        """Why no verdict is given, whatever the DUT. Empty if one is."""
        return self.failed_verification or self.departure

    @property
    def departure(self) -> str:
        """Why the sequence's limits give no verdict with the view's settings. Empty if they do."""
        changed = [
            _SETTINGS[name]
            for name, value in self.stated.items()
            if not _same(getattr(self.view, name), value)
        ]
        return f"The limits hold only for the sequence's own {listed(changed)}." if changed else ""

    def measurement(self, capture: Capture, faults: Sequence[str] = ()) -> Measurement:
        """Check and correct a capture. `faults` are those of its recording."""
        findings = tuple(Finding(capture.source, "refused", fault, code="recording") for fault in faults)
        return build_measurement(
            self.calibration,
            capture,
            provenance=Provenance(checks=findings),
            force=True,
            name="The DUT",
            symmetric=self.view.dut.symmetric or self.assumes_symmetry,
            processing=self.processing,
        )

    def _with_files(self, changes: Mapping[str, Any], folder: Folder) -> Processing:
        """Read the files that `changes` name anew. `self.view` still has the former names."""
        read: dict[str, Any] = {}
        if "fixtures" in changes:
            fixtures = [self.loaded.fixture_at(port) for port in _PORTS]
            for index, name in enumerate(changes["fixtures"]):
                if name != self.view.fixtures[index]:
                    fixtures[index] = read_touchstone(folder.inside(name), 2) if name else None
            read["fixtures"] = tuple(fixtures)
        if "thru2x" in changes:
            read["thru2x"] = read_measured(folder.inside(changes["thru2x"])) if changes["thru2x"] else None
        if "line" in changes:
            read["line"] = read_line(folder.inside(changes["line"])) if changes["line"] else None
        return replace(self.loaded, pairs=self.view.dut.pairs or self.loaded.pairs, **read)

    def _under(self, sequence: LimitsFile | None, folder: Folder) -> Self:
        """Return the setup with a sequence's limits, and its DUT and processing in place of the view's."""
        if sequence is None:
            return replace(self, sequence=None, stated={})

        def name_of(path: Path | None) -> str:
            return folder.name_of(path.resolve()) if path else ""

        files, processing = sequence.processing, sequence.processing.built
        stated: dict[str, Any] = {name: getattr(processing, name) for name in _AS_IN_PROCESSING}
        stated["planes"] = tuple(map(processing.delay_at, _PORTS))
        stated["fixtures"] = tuple(name_of(getattr(files, f"fixture{port}")) for port in _PORTS)
        stated |= {"thru2x": name_of(files.thru2x), "line": name_of(files.line)}
        if processing.speed:
            stated["permittivity"] = processing.permittivity or (SPEED_OF_LIGHT / processing.speed) ** 2
        if isinstance(sequence, SequenceFile):
            is_symmetric = sequence.far_end is FarEnd.SYMMETRIC
            stated["dut"] = Dut(ports=sequence.port_numbers, pairs=processing.pairs, symmetric=is_symmetric)
        elif processing.pairs:
            ports = tuple(sorted(port for pair in processing.pairs for port in pair))
            stated["dut"] = Dut(ports=ports, pairs=processing.pairs)
        view = self.view.model_copy(update=stated)
        return replace(self, view=view, sequence=sequence, loaded=processing, stated=stated)


def _same(one: object, other: object) -> bool:
    """Numbers need agree only to the digits that a field on the page shows."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-4)
    return one == other


def _read_sequence(path: Path) -> LimitsFile:
    """A file that could not run a lot, for want of a bench say, may still give limits."""
    try:
        return read_sequence(path)
    except InputError:
        return read_limits(path)
