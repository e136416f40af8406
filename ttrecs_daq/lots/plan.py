"""A sequence with the files that it names, checked as far as can be without an instrument."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ttrecs_daq.acquisition.bench_file import BenchFile, read_bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.known_parts import KnownPart, known_parts
from ttrecs_daq.acquisition.operators import Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup, calibration_steps
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration
from ttrecs_daq.files.kit import read_kit
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.judging import require_bandwidth
from ttrecs_daq.lots.limits import Limit
from ttrecs_daq.lots.sequence import SequenceFile, read_sequence

_TERMS = {"ports", "reverse", "repeats", "processing", "limits", "drift_check"}


@dataclass(frozen=True, eq=False)
class Plan:
    """With no `calibration_file`, a calibration is made first with `kit`."""

    sequence: SequenceFile
    bench: BenchFile
    kit: Kit
    calibration_file: Path | None = None
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        _ = self.drift_part  # refuses one that the calibration does not allow
        if self.calibration and self.calibration_file:
            self.require_fit(self.calibration, self.calibration_file)

    @cached_property
    def devices(self) -> tuple[Device, ...]:
        """Those that are listed; none where serials are scanned."""
        return tuple(Device(own.serial, own.note) for own in self.sequence.devices or ())

    @property
    def limits(self) -> list[Limit]:
        return [entry.limit for entry in self.sequence.limits]

    @property
    def terms(self) -> dict[str, Any]:
        """What decides a verdict, as JSON data. The devices, the outputs and the comments may change."""
        stated = self.sequence.model_dump(include=_TERMS, exclude_defaults=True, warnings=False)
        text = json.dumps(stated, default=lambda own: digest(own) if isinstance(own, Path) else vars(own))
        return {**json.loads(text), "instruments": "simulated" if self.bench.simulation else "real"}

    @property
    def calibration_choices(self) -> dict[str, Any]:
        return {"one_port": self.sequence.ports == 1, "isolation": self.sequence.calibration.isolation}

    @cached_property
    def drift_part(self) -> KnownPart:
        """What a drift check measures. By default it tries the ports that the lot uses."""
        rule, made = self.sequence.drift_check, self.calibration
        stated = (rule.touchstone or rule.standard) if rule else None
        ports = made.ports if made and stated else self.sequence.ports
        try:
            quick = made is not None and made.model == "quick"
            return known_parts(stated, self.kit, PortSet((1, 2)[:ports]), quick)[0]
        except InputError as error:
            raise InputError(f"drift_check: {error}") from error

    def calibration_prompts(self) -> list[Prompt]:
        return list(calibration_steps(self.kit, **self.calibration_choices).values())

    def device_prompts(self, device: Device) -> list[Prompt]:
        return list(
            Hookup(PortSet((1, 2)[: self.sequence.ports]), self.sequence.kind).steps(device.serial).values()
        )

    def require_fit(self, calibration: Calibration, name: str | Path) -> None:
        """Refuses a calibration with which no device could be judged."""
        try:
            Conditions.recorded(calibration.provenance.settings)
            if calibration.ports < self.sequence.ports:
                raise InputError("The sequence has two ports, and this calibration has no thru.")
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        for limit in self.limits:
            try:
                require_bandwidth(limit, calibration.bandwidth)
            except InputError as error:
                raise InputError(f"{limit.title!r} cannot be judged with {name}. {error}") from error

    def steps(
        self, devices: Sequence[Device], calibrates: bool, checks_first: bool
    ) -> Iterator[tuple[str, Sequence[Prompt]]]:
        """Each piece of work with its prompts, but for drift checks that fall due by the clock."""
        rule, repeats = self.sequence.drift_check, self.sequence.repeats
        check = "Check for drift", list(self.drift_part.steps.values())
        if calibrates:
            yield f"Calibrate with the kit {self.kit.name}", self.calibration_prompts()
        if checks_first:
            yield check
        for count, device in enumerate(devices, start=1):
            yield f"Measure {device.serial}", self.device_prompts(device) * repeats
            if rule and (count == len(devices) or (rule.devices and count % rule.devices == 0)):
                yield check
        if self.sequence.devices is None:
            yield "Scan a serial and measure that device, until an empty line", []
            if rule:
                yield check


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_plan(
    sequence: str | Path, *, bench: str | Path | None = None, calibration: str | Path | None = None
) -> Plan:
    """The sequence in a file, or the shipped one of that name. `bench` and `calibration` replace its own."""
    file = read_sequence(sequence)
    bench_file = read_bench(bench or file.bench)
    path = Path(calibration) if calibration else file.calibration.file
    loaded = load_calibration(path) if path else None
    kit = loaded.kit if loaded else read_kit(file.calibration.kit or "ideal")
    try:
        return Plan(file, bench_file, kit, path, loaded)
    except InputError as error:
        raise InputError(f"{sequence}: {error}") from error
