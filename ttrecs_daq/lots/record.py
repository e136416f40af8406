"""The results of a lot, and the JSON file that holds them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.verdicts import Fault, LimitResult, Status, worst
from ttrecs_daq.lots.device_list import Device
from ttrecs_daq.lots.statistics import Statistic, summed_up

LOT_FORMAT = "ttrecs-lot"
LOT_VERSION = 3
MAX_LOT_BYTES = 500 * MB

GUESSED_LAUNCH = (
    "Some verdicts are those of an earlier ttrecs-daq, which guessed where a line begins and could move a "
    "zone in per cent off a flaw. `ttrecs judge` judges them afresh."
)

_LINES = 9.0, 283.0  # ohm: reflections of 0.7


@dataclass(frozen=True)
class ThinnedTrace:
    """A few evenly spaced `values`, enough to lay the DUTs of a lot over one another."""

    start: float
    step: float
    values: tuple[float, ...]

    @property
    def axis(self) -> list[float]:
        return [self.start + self.step * n for n in range(len(self.values))]


def trace_key(kind: str, parameter: str) -> str:
    """Return the key, in `Attempt.traces`, of the trace that shows a limit of this kind."""
    if kind != "impedance":
        return f"s{parameter}"
    return "impedance" if parameter == "11" else f"impedance_{parameter}"


@dataclass(frozen=True, kw_only=True)
class FormerVerdict:
    """How a lot or an attempt stood before it was judged again. `limits` give each name and allowed range."""

    status: Status
    limits: tuple[str, ...] = ()
    message: str = ""


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One measurement of a DUT. A retest has the next `number`; its `repeats` share one.

    Attributes
    ----------
    in_doubt : bool
        Whether a failed drift check has made it an error, whatever its limits say.
    calibration : str
        The one that was used.
    stand_in : str
        The mock DUT that a `simulated` bench measured because it has none of that serial.
    averages : int or None
        Those of its capture; of two captures, the fewer.
    warnings, warning_codes : tuple of str
        The messages of the doubts that touch its limits, and the `Diagnostic.code` of each. Formats 1 and 2
        kept every doubt, and no codes.
    accepted_doubts : tuple of str
        The warnings about its captures that were accepted, where they could have been taken again.
    former : tuple of FormerVerdict
        Its earlier verdicts, oldest first, if the lot was judged again.
    files : mapping of str
        Relative to the lot's folder, by suffix: ``"ttmeas"``, ``"s2p"``, ``"html"`` and so on.
    traces : mapping of Trace
        ``"impedance"`` of port 1 and others like ``"impedance_dd11"``, in ohm against seconds, and levels
        like ``"s21"``, in dB against hertz.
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
    operator: str = ""
    simulated: bool = False
    stand_in: str = ""
    rise_time: float | None = None
    averages: int | None = None
    limits: tuple[LimitResult, ...] = ()
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    accepted_doubts: tuple[str, ...] = ()
    former: tuple[FormerVerdict, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    traces: Mapping[str, ThinnedTrace] = field(default_factory=dict)

    def without_results(self) -> "Attempt":
        return replace(self, limits=(), warnings=(), warning_codes=(), files={}, traces={})

    @property
    def marginal(self) -> bool:
        return any(limit.marginal for limit in self.limits)

    @property
    def fault(self) -> Fault | None:
        """An open or a short, which makes all of the DUT's readings meaningless."""
        return next(filter(None, map(_fault, self.limits)), None)


def _fault(result: LimitResult) -> Fault | None:
    """Version 1 named no fault, and gave the zone's mean whatever it was."""
    if result.fault or result.mean is None or not result.parameter.isdigit():
        return result.fault
    return "short" if result.mean < _LINES[0] else "open" if result.mean > _LINES[1] else None


@dataclass(frozen=True, kw_only=True)
class DeviceResult:
    """All `attempts`, oldest first. A DUT that the run never reached has none, and counts as skipped."""

    serial: str
    note: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()

    @property
    def device(self) -> Device:
        return Device(self.serial, self.note, self.columns)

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
    def first_verdict(self) -> Status | None:
        """The status of the first test which ended in a pass or a fail, whatever retests followed."""
        for number in dict.fromkeys(attempt.number for attempt in self.attempts):
            test = replace(self, attempts=tuple(each for each in self.attempts if each.number == number))
            if test.status in ("pass", "fail"):
                return test.status
        return None

    @property
    def marginal(self) -> bool:
        return any(attempt.marginal for attempt in self.latest)

    @property
    def accepted_doubts(self) -> tuple[str, ...]:
        """The warnings that were accepted during the last test."""
        return tuple(dict.fromkeys(doubt for attempt in self.latest for doubt in attempt.accepted_doubts))

    @property
    def message(self) -> str:
        """Why the DUT did not pass, or is marginal."""
        return self.deciding.message if self.deciding else "not measured"

    @property
    def deciding(self) -> Attempt | None:
        """The attempt, among the last test's repeats, that gave the DUT its status."""
        status = self.status
        alike = [attempt for attempt in self.latest if attempt.status == status]
        return max(alike, key=lambda attempt: attempt.marginal, default=None)


@dataclass(frozen=True, kw_only=True)
class DriftCheck:
    """Whether the calibration still held. If not, the serials `in_doubt` were measured since it last did."""

    time: datetime
    passed: bool
    message: str
    in_doubt: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Lot:
    """`stopped` says why the run ended early, and is empty if it did not.

    `records` are texts such as the customer and the work order, and `reference` is what impedance traces
    to. A lot that was judged again from its archives has the time of that in `rejudged`, and its
    earlier verdicts in `former`, oldest first.
    """

    name: str
    started: datetime
    finished: datetime
    bench: str = ""
    calibration: str = ""
    instrument: Mapping[str, Any] = field(default_factory=dict)
    simulated: bool = False
    records: Mapping[str, str] = field(default_factory=dict)
    reference: str = ""
    rejudged: datetime | None = None
    former: tuple[FormerVerdict, ...] = ()
    warnings: tuple[str, ...] = ()
    stopped: str = ""
    drift_checks: tuple[DriftCheck, ...] = ()
    devices: tuple[DeviceResult, ...] = ()

    def __post_init__(self) -> None:
        attempts = (attempt for device in self.devices for attempt in device.attempts)
        if Provenance(instrument=self.instrument).simulated or any(attempt.simulated for attempt in attempts):
            object.__setattr__(self, "simulated", True)

    @property
    def counts(self) -> dict[Status, int]:
        statuses = [device.status for device in self.devices]
        return {status: statuses.count(status) for status in get_args(Status)}

    @property
    def verdict(self) -> Status:
        """`fail` if any DUT failed, else `error` if one is in error, else `skipped` if it is incomplete."""
        statuses = [device.status for device in self.devices]
        return worst([*statuses, "skipped"] if self.stopped else statuses)

    @property
    def passed(self) -> bool:
        """Whether the run came to its end and every DUT, of at least one, passed."""
        return self.verdict == "pass"

    @property
    def yield_(self) -> float | None:
        """The share of the DUTs with a verdict that passed."""
        counts = self.counts
        judged = counts["pass"] + counts["fail"]
        return counts["pass"] / judged if judged else None

    @property
    def first_pass_yield(self) -> float | None:
        """The yield by each DUT's first verdict. Errors, and probes that made no contact, do not count."""
        verdicts = [verdict for device in self.devices if (verdict := device.first_verdict)]
        return verdicts.count("pass") / len(verdicts) if verdicts else None

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        """The statistics of each limit, over every DUT's last test."""
        by_name: dict[str, tuple[list[LimitResult], list[LimitResult]]] = {}
        for attempt in (attempt for device in self.devices for attempt in device.latest):
            for limit in attempt.limits:
                if limit.status != "error" and not attempt.in_doubt:
                    by_name.setdefault(limit.name, ([], []))[attempt.fault is not None].append(limit)
        return tuple(summed_up(whole, broken) for whole, broken in by_name.values())


def merged_records(*layers: Mapping[str, str | None] | None) -> dict[str, str]:
    """A lot's records under plain keys. A later layer's text replaces an earlier one's; a blank does not."""
    entries = (entry for layer in layers for entry in (layer or {}).items())
    return {plain_key(key): str(text).strip() for key, text in entries if str(text or "").strip()}


def lot_json(lot: Lot) -> str:
    """The lot, with what follows from it spelt out for readers in other languages."""
    data = TypeAdapter(Lot).dump_python(lot, mode="json")
    devices = [
        {"serial": device.serial, "status": device.status, "marginal": device.marginal, **stored}
        for device, stored in zip(lot.devices, data.pop("devices"), strict=True)
    ]
    summary = {
        "verdict": lot.verdict,
        "counts": lot.counts,
        "yield": lot.yield_,
        "first_pass_yield": lot.first_pass_yield,
        "statistics": list(map(asdict, lot.statistics)),
    }
    return json.dumps({"format": LOT_FORMAT, "version": LOT_VERSION, **data, **summary, "devices": devices})


def read_lot(path: str | Path) -> Lot:
    """Read the results of a lot that was run or judged earlier, by this or any earlier version.

    Parameters
    ----------
    path
        The lot's folder, or its ``lot.json``.

    Returns
    -------
    Lot
        As `run_sequence` returned it. ``lot.devices[0].latest[0].limits`` are the first DUT's readings, in
        ohm, seconds or dB, and that attempt's `files` name its archive for `load_measurement`.
    """
    file = Path(path) / "lot.json" if Path(path).is_dir() else Path(path)
    text = read_text(file, MAX_LOT_BYTES)
    advice = "Name the lot.json of a run; running its sequence again into that folder writes it afresh."
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON, or is cut off. {advice}") from error
    require_version(file, data)
    try:
        lot = TypeAdapter(Lot).validate_python(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{file} is damaged at {key}: {first['msg']}. {advice}") from error
    return (
        replace(lot, warnings=(GUESSED_LAUNCH,)) if data["version"] == 1 and has_zones(lot.devices) else lot
    )


def has_zones(devices: Iterable[DeviceResult]) -> bool:
    attempts = (attempt for device in devices for attempt in device.latest)
    return any(limit.kind == "impedance" for attempt in attempts for limit in attempt.limits)


def require_version(file: Path, data: object) -> None:
    if not (isinstance(data, dict) and data.get("format") == LOT_FORMAT and type(data.get("version")) is int):
        raise InputError(f"{file} does not hold the results of a lot. Check the name.")
    if data["version"] > LOT_VERSION:
        raise InputError(f"{file} is from a newer ttrecs-daq (format {data['version']}). Upgrade to read it.")
