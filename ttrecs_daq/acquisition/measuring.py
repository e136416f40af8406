"""Measuring a device at the bench, with the settings of its calibration."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.acquisition.conditions import (
    Conditions,
    age,
    duration,
    require_same_bench,
    require_same_modules,
)
from ttrecs_daq.acquisition.guide import Guide
from ttrecs_daq.acquisition.journal import Accepted, Journal
from ttrecs_daq.acquisition.operators import Operator, Prompt, Unattended
from ttrecs_daq.checks import check_device
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.response import Kind
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import load_calibration


def measure(
    bench: Bench,
    calibration: Calibration | str | Path,
    name: str,
    operator: Operator | None = None,
    *,
    one_port: bool = False,
    symmetric: bool = False,
    forward_only: bool = False,
    processing: Processing | None = None,
    force: bool = False,
    journal: Journal | None = None,
    note: str = "",
) -> Measurement:
    """Restores the calibration's settings, and prompts for the device and to turn it round.

    It is captured once if it is a `one_port`, is `symmetric`, or is wanted `forward_only` (partly corrected).
    A calibration of another instrument or with other settings is refused.
    """
    calibration = as_calibration(calibration)
    kind = kind_of(calibration, name, one_port, symmetric, forward_only)
    processing = processing or Processing()
    processing.require_fit(kind)
    guide = Measuring(bench, calibration, device_steps(name, kind), operator, journal, force)
    return guide.measure(name, kind, processing, note)


def as_calibration(calibration: Calibration | str | Path) -> Calibration:
    return calibration if isinstance(calibration, Calibration) else load_calibration(calibration)


def device_steps(name: str, kind: Kind) -> dict[str, Prompt]:
    """What `measure` will ask for, in order."""
    if not name.strip():
        raise InputError("The device has no name. Give it one, such as its serial number.")
    if kind == "one-port":
        return {"forward": Prompt(subject=name, text=f"Connect {name} to port 1.")}
    steps = {
        "forward": Prompt(subject=name, text=f"Connect {name}: its port 1 to port 1, its port 2 to port 2.")
    }
    if kind == "two-port":
        text = f"Turn {name} round: its port 2 to port 1, its port 1 to port 2."
        steps["reverse"] = Prompt(subject=name, text=text, reversed=True)
    return steps


def kind_of(calibration: Calibration, name: str, one_port: bool, symmetric: bool, forward_only: bool) -> Kind:
    if one_port + symmetric + forward_only > 1:
        raise InputError(f"{name}: give only one of one-port, symmetric and forward-only.")
    if calibration.ports == 1 and (symmetric or forward_only):
        raise InputError(f"{name}: a two-port needs a calibration with a thru, and this one has none.")
    if one_port or calibration.ports == 1:
        return "one-port"
    if symmetric:
        return "symmetric"
    return "partial" if forward_only else "two-port"


class Measuring(Guide):
    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        steps: Mapping[str, Prompt],
        operator: Operator | None,
        journal: Journal | None,
        force: bool,
    ) -> None:
        super().__init__(bench, operator or Unattended(), steps, journal, force)
        self._calibration = calibration
        self._conditions = require_same_bench(bench, calibration.provenance)

    def measure(self, name: str, kind: Kind, processing: Processing, note: str = "") -> Measurement:
        calibration, bench = self._calibration, self.bench
        if bench.hands:
            bench.hands.lay_out(calibration.kit)
        ageing = self._ageing(name)
        for finding in ageing:
            warn(finding.message)
        if kind == "one-port":
            self.watched = ("tdr",)
        accepted = self.run(
            {"device": name, "calibration": [calibration.provenance.created.isoformat(), kind]}
        )
        return Measurement(
            calibration,
            *(own.sweeps for own in accepted.values()),
            name=name,
            one_port=kind == "one-port",
            symmetric=kind == "symmetric",
            processing=processing,
            provenance=self.provenance(note, ageing),
        )

    def set_up(self, others: Mapping[str, Accepted]) -> Conditions:
        settings = self._conditions.settings
        tdt = settings.tdt.name if settings.tdt else None
        self.bench.switch_step_on(settings.tdr.name, tdt, self.operator)
        self._conditions.restore(self.bench)
        return self._conditions

    def check(self, name: str, sweeps: Sequence[Capture], others: Mapping[str, Accepted]) -> list[Finding]:
        require_same_modules(self.bench, self._calibration.provenance)
        return list(check_device(sweeps, self._calibration))

    def _ageing(self, name: str) -> list[Finding]:
        created, limit = self._calibration.provenance.created, self.bench.file.max_age
        if age(created) <= limit:
            return []
        message = (
            f"The calibration of {created:%Y-%m-%d %H:%M} UTC is older than the bench's max_age of "
            f"{duration(limit)}. Check it with `ttrecs verify`, or calibrate again."
        )
        return [Finding(name, "warning", message)]
