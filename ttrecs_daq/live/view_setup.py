"""What the live view's settings come to, for one calibration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import MAX_PORTS, Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.standards import SPEED_OF_LIGHT
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.errors import InputError
from ttrecs_daq.limits.kinds import Limit
from ttrecs_daq.live.commands import Dut, View
from ttrecs_daq.live.duts import choices, hookup_of
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.lots.sequence import LimitsFile, read_limits
from ttrecs_daq.pipeline import build_measurement
from ttrecs_daq.units import listed

_PORTS = range(1, MAX_PORTS + 1)


@dataclass(frozen=True, eq=False)
class Setup:
    """The `sequence` gives the limits, and whatever of the processing the view has no setting for."""

    calibration: Calibration
    view: View
    sequence: LimitsFile | None = None

    @classmethod
    def first(cls, calibration: Calibration) -> Self:
        return cls(calibration, View(dut=Dut(**choices(PortSet.of(calibration))[0]["dut"])))

    def changed(self, change: View, folder: Folder) -> Self:
        """Choosing a sequence also takes over those of its settings that the view has."""
        changes, sequence = {name: getattr(change, name) for name in change.model_fields_set}, self.sequence
        if "limits" in changes:
            sequence = read_limits(folder.config(change.limits, "sequences")) if change.limits else None
            changes = (self._settings_of(sequence.processing.built) if sequence else {}) | changes
        changed = replace(self, view=self.view.model_copy(update=changes), sequence=sequence)
        if changed.view.distance and changed.processing.speed is None:
            raise InputError("A distance needs the line's effective permittivity. Give that first.")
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
        view, ports = self.view, self.ports
        return replace(
            self.sequence.processing.built if self.sequence else Processing(),
            rise_time=view.rise_time,
            fmax=view.fmax,
            permittivity=view.permittivity,
            velocity_factor=None,
            port_delays=tuple(
                view.planes[port - 1] * (port in ports) for port in range(1, max(ports[-1], 2) + 1)
            ),
            pairs=view.dut.pairs,
        )

    @property
    def assumes_symmetry(self) -> bool:
        """One step shows a pair live only if its lines are taken to be alike."""
        port_set, dut = self.hookup.port_set, self.view.dut
        return bool(dut.pairs) and not dut.symmetric and len(port_set.sources) == 1

    @property
    def departure(self) -> str:
        """Why the sequence's limits give no verdict with the view's settings. Empty if they do."""
        if not self.sequence:
            return ""
        shown, stated = self.processing, self.sequence.processing.built
        differs = {
            "rise time": not _same(shown.rise_time, stated.rise_time),
            "highest frequency": not _same(shown.fmax, stated.fmax),
            "permittivity": stated.speed and not _same(shown.speed, stated.speed),
            "pairs": stated.pairs and shown.pairs != stated.pairs,
            "reference planes": not all(
                _same(shown.delay_at(port), stated.delay_at(port)) for port in _PORTS
            ),
        }
        if not (changed := [setting for setting, is_changed in differs.items() if is_changed]):
            return ""
        return (
            f"The limits hold for the sequence's own {listed(changed)}. "
            "Choose the sequence again to go back to that."
        )

    def measurement(self, capture: Capture, faults: Sequence[str] = ()) -> Measurement:
        """`faults` are those of its recording."""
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

    def _settings_of(self, processing: Processing) -> dict[str, Any]:
        speed, dut = processing.speed, self.view.dut
        if processing.pairs:
            dut = Dut(
                ports=tuple(sorted(port for pair in processing.pairs for port in pair)),
                pairs=processing.pairs,
            )
        return {
            "dut": dut,
            "rise_time": processing.rise_time,
            "fmax": processing.fmax,
            "permittivity": (SPEED_OF_LIGHT / speed) ** 2 if speed else self.view.permittivity,
            "planes": tuple(map(processing.delay_at, _PORTS)),
        }


def _same(one: float | None, other: float | None) -> bool:
    """To the digits that a field on the page shows."""
    return math.isclose(one or 0.0, other or 0.0, rel_tol=1e-3)
