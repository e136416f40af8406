"""A sequence with the files that it names, checked as far as can be without an instrument."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ttrecs_daq.acquisition.bench_file import BenchFile, read_bench
from ttrecs_daq.acquisition.conditions import Conditions
from ttrecs_daq.acquisition.known_parts import KnownPart, known_parts
from ttrecs_daq.acquisition.operators import Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import Hookup, calibration_steps, shortcut_keywords
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration
from ttrecs_daq.files.kit import read_kit
from ttrecs_daq.limits.spectrum import require_bandwidth
from ttrecs_daq.lots.criteria import Criteria
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.record import merged_records
from ttrecs_daq.lots.sequence import SequenceFile, read_sequence

_TERMS = {"ports", "reverse", "repeats", "processing", "marginal", "limits", "drift_check"}


@dataclass(frozen=True, eq=False)
class Plan:
    """With no `calibration_file`, a calibration is made first with `kit`. `name` is the lot's own, if any."""

    sequence: SequenceFile
    bench: BenchFile
    kit: Kit
    calibration_file: Path | None = None
    calibration: Calibration | None = None
    records: Mapping[str, str] = field(default_factory=dict)
    name: str = ""

    def __post_init__(self) -> None:
        self.criteria.require_cover(self.devices)
        if self.calibration and self.calibration_file:
            self.require_fit(self.calibration, self.calibration_file)
        _ = self.hookup, self.drift_parts  # each refuses what the ports do not allow

    @cached_property
    def devices(self) -> tuple[Device, ...]:
        return self.sequence.listed

    @cached_property
    def criteria(self) -> Criteria:
        return self.sequence.criteria

    @property
    def terms(self) -> dict[str, Any]:
        """What decides a verdict, as JSON data. The devices, the outputs and the comments may change."""
        stated = self.sequence.model_dump(include=_TERMS, exclude_defaults=True, warnings=False)
        stated.get("drift_check", {}).pop(
            "refresh", None
        )  # it may be added to a lot that a check has stopped
        text = json.dumps(
            stated, default=lambda value: digest(value) if isinstance(value, Path) else vars(value)
        )
        return {**json.loads(text), "instruments": "simulated" if self.bench.simulation else "real"}

    @cached_property
    def hookup(self) -> Hookup:
        sequence = self.sequence
        try:
            return Hookup.of(
                PortSet.of(self.calibration) if self.calibration else self.bench.port_set,
                sequence.port_numbers,
                sequence.processing.pairs,
                **shortcut_keywords(sequence.far_end),
            )
        except InputError as error:
            where = f"the calibration {self.calibration_file}" if self.calibration else "the bench"
            raise InputError(f"ports: this does not fit {where}. {error}") from error

    @property
    def calibration_choices(self) -> dict[str, Any]:
        return self.sequence.calibration.model_dump(exclude={"file", "kit"})

    @property
    def drift_part(self) -> str | Path | None:
        rule = self.sequence.drift_check
        return (rule.touchstone or rule.standard) if rule else None

    @cached_property
    def drift_ports(self) -> PortSet:
        """Those that the lot uses, or all that are calibrated if the stated part needs more."""
        if self.calibration and self.drift_part:
            try:
                known_parts(self.drift_part, self.kit, self.hookup.port_set)
            except InputError:
                return PortSet.of(self.calibration)
        return self.hookup.port_set

    @cached_property
    def drift_parts(self) -> list[KnownPart]:
        quick = self.calibration is not None and self.calibration.model == "quick"
        try:
            return known_parts(self.drift_part, self.kit, self.drift_ports, quick)
        except InputError as error:
            raise InputError(f"drift_check: {error}") from error

    def require_fit(self, calibration: Calibration, name: str | Path) -> None:
        """Refuses a calibration with which no DUT could be judged."""
        try:
            Conditions.recorded(calibration.provenance.settings)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        for limit in self.criteria.limits:
            try:
                require_bandwidth(limit, calibration.bandwidth)
            except InputError as error:
                raise InputError(f"{limit.title!r} cannot be judged with {name}. {error}") from error

    def steps(
        self, devices: Sequence[Device], calibrates: bool, checks_first: bool
    ) -> Iterator[tuple[str, Sequence[Prompt]]]:
        """Each piece of work with its prompts, but for drift checks that fall due by the clock."""
        rule, repeats = self.sequence.drift_check, self.sequence.repeats
        check = "Check for drift", [prompt for part in self.drift_parts for prompt in part.steps.values()]
        if calibrates:
            standards = calibration_steps(self.kit, self.hookup.port_set, **self.calibration_choices)
            yield f"Calibrate with the kit {self.kit.name}", list(standards.values())
        if checks_first:
            yield check
        for count, device in enumerate(devices, start=1):
            yield f"Measure {device.serial}", list(self.hookup.steps(device.serial).values()) * repeats
            if rule and (count == len(devices) or (rule.devices and count % rule.devices == 0)):
                yield check
        if self.sequence.devices is None:
            yield "Scan a serial and measure that DUT, until an empty line", []
            if rule:
                yield check


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_plan(
    sequence: str | Path,
    *,
    bench: BenchFile | str | Path | None = None,
    calibration: str | Path | None = None,
    name: str | None = None,
    records: Mapping[str, str | None] | None = None,
) -> Plan:
    """The sequence in a file, or the shipped one of that name. The other arguments replace its own."""
    file = read_sequence(sequence)
    bench_file = bench if isinstance(bench, BenchFile) else read_bench(bench or file.bench)
    path = Path(calibration) if calibration else file.calibration.file
    loaded = load_calibration(path) if path else None
    kit = loaded.kit if loaded else read_kit(file.calibration.kit or "ideal")
    try:
        return Plan(
            file, bench_file, kit, path, loaded, merged_records(file.records, records), (name or "").strip()
        )
    except InputError as error:
        raise InputError(f"{sequence}: {error}") from error
