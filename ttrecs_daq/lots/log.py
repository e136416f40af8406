"""What has happened to a lot so far: one small file for each event, written whole or not at all.

The summaries are made from it, and a run that is killed goes on from it.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text, write_file
from ttrecs_daq.lots.device_list import Device, serial_key
from ttrecs_daq.lots.record import (
    LOT_FORMAT,
    LOT_VERSION,
    Attempt,
    DeviceResult,
    DriftCheck,
    require_version,
)

_MAX_EVENT_BYTES = 20 * MB


@dataclass(frozen=True)
class Began:
    """`terms` are all that must stay the same for the results to belong together.

    `name` is the lot's, if it was given one besides its sequence's.
    """

    time: datetime
    terms: Mapping[str, Any]
    records: Mapping[str, str] = field(default_factory=dict)
    name: str = ""


@dataclass(frozen=True)
class Calibrated:
    """`origin` is the digest of the sequence's own calibration file, if this one is a refresh of that."""

    name: str
    digest: str
    instrument: Mapping[str, Any]
    reference: str = ""
    origin: str = ""


@dataclass(frozen=True)
class Measured:
    device: Device
    attempt: Attempt


Event = Began | Calibrated | Device | Measured | DriftCheck
_KINDS: dict[str, Any] = {
    "began": Began,
    "calibrated": Calibrated,
    "scanned": Device,
    "measured": Measured,
    "drift_check": DriftCheck,
}


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class LotLog:
    """Unless `detailed`, it holds only each attempt's outcome, so that a long lot takes little memory."""

    def __init__(self, folder: Path, *, detailed: bool = False) -> None:
        self.began: Began | None = None
        self.calibrations: list[Calibrated] = []
        self.drift_checks: list[DriftCheck] = []
        self.devices: dict[str, DeviceResult] = {}
        self.of_version_1: set[str] = set()  # the keys of the DUTs whose last attempt is
        self.last_archive = ""  # of the DUT that was connected last, unless a standard has been since
        self._folder, self._detailed = folder / "log", detailed
        self._unchecked: dict[str, int] = {}  # for each DUT, its first attempt since the last drift check
        self._count = 0
        self._saving: Future[Measured] | None = None
        for event, version in self._read():
            self._apply(event, version)

    @property
    def is_current(self) -> bool:
        """Whether no other run has added to it since it was read."""
        return not self._path(self._count + 1).exists()

    @property
    def unchecked(self) -> tuple[str, ...]:
        """The serials that have been given a verdict since the last drift check."""
        return tuple(self.devices[key].serial for key in self._unchecked)

    def result(self, device: Device) -> DeviceResult:
        return self.devices.get(serial_key(device.serial)) or DeviceResult(**vars(device))

    def add(self, event: Event) -> None:
        self.flush()
        self._write(self._count + 1, event)
        self._apply(event, LOT_VERSION)

    def add_later(self, event: Measured, save: Callable[[], Measured], then: Callable[[], object]) -> None:
        """Count an attempt at once, and leave its files to a thread.

        `save` writes them and returns the complete event, which is logged only after that. `then` comes last.
        """

        def saved(number: int) -> Measured:
            self._write(number, complete := save())
            then()
            return complete

        self.flush()
        self._apply(event, LOT_VERSION)
        thread = ThreadPoolExecutor(1, "ttrecs-saving")
        self._saving = thread.submit(saved, self._count)
        thread.shutdown(wait=False)

    def flush(self) -> Measured | None:
        """Wait for an attempt that is being saved and return it, or raise what kept it from being saved."""
        if self._saving is None:
            return None
        self._saving.exception()  # Ctrl-C during this wait leaves it to the next
        saving, self._saving = self._saving, None
        return saving.result()

    def _write(self, number: int, event: Event) -> None:
        path = self._path(number)
        name = next(name for name, kind in _KINDS.items() if isinstance(event, kind))
        content = _adapter(_KINDS[name]).dump_python(event, mode="json")
        write_file(path, json.dumps({"format": LOT_FORMAT, "version": LOT_VERSION, "event": name, **content}))

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read(self) -> Iterator[tuple[Event, int]]:
        last = max(
            (int(path.stem) for path in self._folder.glob("*.json") if path.stem.isdecimal()), default=0
        )
        for path in map(self._path, range(1, last + 1)):
            try:
                data = json.loads(read_text(path, _MAX_EVENT_BYTES)) if path.exists() else {}
                if data:
                    require_version(path, data)
                yield _adapter(_KINDS[data["event"]]).validate_python(data), data["version"]
            except InputError:
                raise
            except (ValueError, LookupError, TypeError, RecursionError) as error:
                raise InputError(
                    f"{path} is missing or damaged, so the lot cannot go on. Restore it, or use a new folder."
                ) from error

    def _apply(self, event: Event, version: int) -> None:
        self._count += 1
        if isinstance(event, Calibrated | DriftCheck):
            self.last_archive = ""
        match event:
            case Began():
                self.began = event
            case Calibrated():
                self.calibrations.append(event)
            case Device():
                self.devices[serial_key(event.serial)] = self.result(event)
            case Measured():
                self._add_attempt(event.device, event.attempt)
                self.last_archive = event.attempt.files.get("ttmeas", self.last_archive)
                note = self.of_version_1.add if version == 1 else self.of_version_1.discard
                note(serial_key(event.device.serial))
            case DriftCheck():
                self.drift_checks.append(event)
                if not event.passed:
                    self._put_in_doubt(event)
                self._unchecked.clear()

    def _add_attempt(self, device: Device, attempt: Attempt) -> None:
        key, earlier = serial_key(device.serial), self.result(device)
        if not self._detailed:
            attempt = replace(attempt.without_results(), message="")
        self.devices[key] = replace(earlier, columns=device.columns, attempts=(*earlier.attempts, attempt))
        if attempt.status in ("pass", "fail"):
            self._unchecked.setdefault(key, len(earlier.attempts))

    def _put_in_doubt(self, check: DriftCheck) -> None:
        for key, first in self._unchecked.items():
            attempts = self.devices[key].attempts
            doubted = tuple(_doubted(attempt, check) for attempt in attempts[first:])
            self.devices[key] = replace(self.devices[key], attempts=attempts[:first] + doubted)


def _doubted(attempt: Attempt, check: DriftCheck) -> Attempt:
    if attempt.status not in ("pass", "fail"):
        return attempt
    message = f"In doubt: it was judged a {attempt.status}, but the next drift check failed. {check.message}"
    return replace(attempt, status="error", in_doubt=True, message=message)
