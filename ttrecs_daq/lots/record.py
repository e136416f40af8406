"""The results of a lot, and the JSON file that holds them."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.verdicts import LimitResult, Status, worst

LOT_FORMAT = "ttrecs-lot"
LOT_VERSION = 1
MAX_LOT_BYTES = 500 * MB


@dataclass(frozen=True)
class Trace:
    """A few evenly spaced `values`, enough to lay the devices of a lot over one another."""

    start: float
    step: float
    values: tuple[float, ...]

    @property
    def axis(self) -> list[float]:
        return [self.start + self.step * n for n in range(len(self.values))]


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One measurement of a device. A retest has the next `number`; its `repeats` share one.

    `files` are relative to the lot's folder, by suffix (`ttmeas`, `s2p`, `html`, ...). `traces` may have
    `impedance` (ohm against seconds), `s11` and `s21` (dB against hertz). An attempt that a failed drift
    check put `in_doubt` is an error, whatever its limits say. `calibration` names the one that was used.
    """

    number: int = 1
    repeat: int = 1
    repeats: int = 1
    status: Status
    time: datetime
    message: str = ""
    in_doubt: bool = False
    instrument_fault: bool = False
    calibration: str = ""
    limits: tuple[LimitResult, ...] = ()
    warnings: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    traces: Mapping[str, Trace] = field(default_factory=dict)

    @property
    def marginal(self) -> bool:
        return any(limit.marginal for limit in self.limits)


@dataclass(frozen=True, kw_only=True)
class DeviceResult:
    """All `attempts`, oldest first. A device that the run never reached has none, and counts as skipped."""

    serial: str
    note: str = ""
    attempts: tuple[Attempt, ...] = ()

    @property
    def latest(self) -> tuple[Attempt, ...]:
        """The attempts that count: every repeat of the last test."""
        return tuple(attempt for attempt in self.attempts if attempt.number == self.attempts[-1].number)

    @property
    def status(self) -> Status:
        statuses = [attempt.status for attempt in self.latest]
        unfinished = statuses and len(statuses) < self.attempts[-1].repeats
        return worst([*statuses, "skipped"] if unfinished else statuses)

    @property
    def marginal(self) -> bool:
        return any(attempt.marginal for attempt in self.latest)

    @property
    def message(self) -> str:
        """Why the device did not pass."""
        return next((own.message for own in self.latest if own.status == self.status), "not measured")


@dataclass(frozen=True, kw_only=True)
class DriftCheck:
    """Whether the calibration still held. If not, the serials `in_doubt` were measured since it last did."""

    time: datetime
    passed: bool
    message: str
    in_doubt: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """One limit's readings over the attempts that count: an impedance's zone mean, else the worst value."""

    name: str
    unit: str
    count: int
    failed: int
    mean: float
    deviation: float | None
    minimum: float
    maximum: float
    least_margin: float


@dataclass(frozen=True, kw_only=True)
class Lot:
    """`stopped` says why the run ended early, and is empty if it did not."""

    name: str
    started: datetime
    finished: datetime
    bench: str = ""
    calibration: str = ""
    instrument: Mapping[str, Any] = field(default_factory=dict)
    stopped: str = ""
    drift_checks: tuple[DriftCheck, ...] = ()
    devices: tuple[DeviceResult, ...] = ()

    @property
    def counts(self) -> dict[Status, int]:
        found = [device.status for device in self.devices]
        return {status: found.count(status) for status in get_args(Status)}

    @property
    def passed(self) -> bool:
        """Whether the run came to its end and every device, of at least one, passed."""
        return not self.stopped and 0 < self.counts["pass"] == len(self.devices)

    @property
    def yield_(self) -> float | None:
        """The share of the devices with a verdict that passed."""
        counts = self.counts
        judged = counts["pass"] + counts["fail"]
        return counts["pass"] / judged if judged else None

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        by_name: defaultdict[str, list[LimitResult]] = defaultdict(list)
        for attempt in (own for device in self.devices for own in device.latest if not own.in_doubt):
            for limit in attempt.limits:
                if limit.status != "error":
                    by_name[limit.name].append(limit)
        return tuple(map(_statistic, by_name.values()))


def _statistic(results: list[LimitResult]) -> Statistic:
    readings = [(result.value or 0.0) if result.mean is None else result.mean for result in results]
    return Statistic(
        name=results[0].name,
        unit=results[0].unit,
        count=len(results),
        failed=sum(result.status == "fail" for result in results),
        mean=fmean(readings),
        deviation=stdev(readings) if len(readings) > 1 else None,
        minimum=min(readings),
        maximum=max(readings),
        least_margin=min(result.margin or 0.0 for result in results),
    )


def lot_json(lot: Lot) -> str:
    """The lot, with what follows from it spelt out for readers in other languages."""
    data = TypeAdapter(Lot).dump_python(lot, mode="json")
    devices = [
        {"serial": device.serial, "status": device.status, "marginal": device.marginal, **stored}
        for device, stored in zip(lot.devices, data.pop("devices"), strict=True)
    ]
    summary = {"counts": lot.counts, "yield": lot.yield_, "statistics": list(map(asdict, lot.statistics))}
    return json.dumps({"format": LOT_FORMAT, "version": LOT_VERSION, **data, **summary, "devices": devices})


def read_lot(path: str | Path) -> Lot:
    """The `lot.json` that `ttrecs run` wrote, given as the file or its folder."""
    file = Path(path) / "lot.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, MAX_LOT_BYTES)
    advice = "Name the lot.json of a run; running its sequence again into that folder writes it afresh."
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON, or is cut off. {advice}") from error
    require_version(file, data)
    try:
        return TypeAdapter(Lot).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{file} is damaged at {key}: {first['msg']}. {advice}") from error


def require_version(file: Path, data: object) -> None:
    if not (isinstance(data, dict) and data.get("format") == LOT_FORMAT and type(data.get("version")) is int):
        raise InputError(f"{file} does not hold the results of a lot. Check the name.")
    if data["version"] > LOT_VERSION:
        raise InputError(f"{file} is from a newer ttrecs-daq (format {data['version']}). Upgrade to read it.")
