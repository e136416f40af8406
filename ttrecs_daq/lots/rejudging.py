"""Holding a stored lot against other limits, from its archives."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.conditions import duration
from ttrecs_daq.acquisition.operators import Countdown
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import load_measurement
from ttrecs_daq.files.disk import write_file
from ttrecs_daq.files.names import safe_name
from ttrecs_daq.lots.attempts import DoubtTeller, judge_attempt, save_attempt
from ttrecs_daq.lots.device_list import serial_key
from ttrecs_daq.lots.folder import lot_from_log
from ttrecs_daq.lots.log import LotLog, now
from ttrecs_daq.lots.record import Attempt, DeviceResult, FormerVerdict, Lot, merged_records, read_lot
from ttrecs_daq.lots.sequence import LimitsFile, read_limits
from ttrecs_daq.lots.summaries import (
    locked,
    odd_lengths,
    refusal_in_junit,
    withdraw_summaries,
    write_summaries,
)
from ttrecs_daq.lots.wording import allowed_range, lot_tally, outcome, reference
from ttrecs_daq.pipeline import rechecked

_UNFINISHED = "judging.partial"
_TELL_EVERY = 5.0  # seconds


def judge_lot(
    lot: str | Path,
    sequence: str | Path,
    folder: str | Path,
    *,
    name: str | None = None,
    records: Mapping[str, str | None] | None = None,
    junit: str | Path | None = None,
    tell: Callable[[str], object] | None = None,
) -> Lot:
    """Judge a stored lot against other limits, from its archives and without an instrument.

    The stored lot is not changed. The new reports also show the former limits and verdicts. A lot whose run
    was stopped or killed is judged as far as it got, and stays incomplete.

    Parameters
    ----------
    lot
        The folder that `run_sequence` wrote.
    sequence
        A sequence file, or one with only `limits`. Its `name`, `processing`, `records` and the columns of its
        `devices` replace the lot's, if it gives them.
    folder
        A new folder for the outcome.
    name
        The lot's name, in place of the stored one and the sequence's.
    records
        Texts such as ``{"customer": "Acme"}``, in place of the stored ones.
    junit
        A file to write JUnit XML to.
    tell
        Called with a line of text for each result, such as `print`.

    Returns
    -------
    Lot
        As from `run_sequence`, with the earlier verdicts in `former`.
    """
    source, folder = Path(lot) if Path(lot).is_dir() else Path(lot).parent, Path(folder)
    if junit and Path(junit).resolve().is_relative_to(source.resolve()) and _holds_a_lot(source):
        raise InputError(f"{junit} is in the stored lot, which must stay as it is. Name another file.")
    with refusal_in_junit(junit, sequence, folder):
        stored, file = _stored_lot(Path(lot)), read_limits(sequence)
        if not file.limits:
            raise InputError(f"{sequence} has no limits to judge by.")
        _require_new(folder, source)
        devices = _relisted(stored, file)
        file.criteria.require_cover([device.device for device in devices])
    judging = _Judging(file, merged_records(stored.records, file.records, records), source, folder, tell)
    with locked(folder):
        write_file(folder / _UNFINISHED, "`ttrecs judge` has not finished. Give it again.\n", overwrite=True)
        withdraw_summaries(folder, junit, stored.name)
        devices = tuple(judging.all(devices))
        result = replace(
            stored,
            name=(name or "").strip() or file.name or stored.name,
            records=judging.records,
            reference=", ".join(judging.references) or stored.reference,
            rejudged=now(),
            former=(*stored.former, _former_verdict(stored)),
            warnings=(*judging.dropped, *odd_lengths(devices)),
            devices=devices,
        )
        write_summaries(result, folder, junit)
        (folder / _UNFINISHED).unlink()
    for message in result.warnings:
        warn(message)
    return result


def _holds_a_lot(folder: Path) -> bool:
    return (folder / "lot.json").exists() or (folder / "log").is_dir()


def _stored_lot(path: Path) -> Lot:
    """A run that was killed has left no summary, but its log tells all that it measured."""
    if (path / "lot.json").exists() or not (log := LotLog(path, detailed=True)).began:
        return read_lot(path)
    lot = lot_from_log(log)
    return replace(lot, name=lot.name or path.resolve().name, stopped="The run did not come to its end.")


def _former_verdict(lot: Lot) -> FormerVerdict:
    attempts = (attempt for device in lot.devices for attempt in device.latest)
    return FormerVerdict(status=lot.verdict, limits=_limits_in_words(attempts), message=lot_tally(lot))


def _limits_in_words(attempts: Iterable[Attempt]) -> tuple[str, ...]:
    ranges: dict[str, str] = {}
    for result in (result for attempt in attempts for result in attempt.limits):
        ranges[result.name] = allowed_range(result) or ranges.get(result.name, "")
    return tuple(f"{name}: {allowed}" if allowed else name for name, allowed in ranges.items())


def _as_records(former: Sequence[FormerVerdict]) -> dict[str, str]:
    """For the DUT's own page and archive."""
    return {
        "former_verdict": ", then ".join(verdict.status.upper() for verdict in former),
        "former_limits": ", then ".join("; ".join(verdict.limits) or "none" for verdict in former),
    }


def _require_new(folder: Path, source: Path) -> None:
    if folder.resolve().is_relative_to(source.resolve()):
        raise InputError(f"{folder} is in the stored lot, which must stay as it is. Name another folder.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if not (folder / _UNFINISHED).exists() and any(
        [*folder.glob("lot.*"), *folder.glob("devices"), *folder.glob("log")]
    ):
        raise InputError(f"{folder} holds a lot already. Name a new folder.")


def _relisted(stored: Lot, file: LimitsFile) -> tuple[DeviceResult, ...]:
    """Every DUT of the lot, with what the sequence's list now says of it."""
    listed = {serial_key(device.serial): device for device in file.listed}
    devices = []
    for result in stored.devices:
        device = listed.pop(serial_key(result.serial), result.device)
        columns = {**result.columns, **device.columns}
        devices.append(replace(result, note=device.note or result.note, columns=columns))
    if listed:
        first = next(iter(listed.values())).serial
        warn(f"{len(listed)} listed DUT(s), such as {first!r}, are not in the stored lot and get no verdict.")
    return tuple(devices)


class _Judging:
    def __init__(
        self,
        file: LimitsFile,
        records: Mapping[str, str],
        source: Path,
        folder: Path,
        tell: Callable[[str], object] | None,
    ) -> None:
        self._file, self._source, self._folder, self._tell = file, source, folder, tell
        self.records = records
        self.references: dict[str, None] = {}
        self.dropped: dict[str, None] = {}
        self._doubts = DoubtTeller()

    def all(self, devices: Sequence[DeviceResult]) -> Iterator[DeviceResult]:
        countdown, told_at = Countdown(), time.monotonic()
        for done, device in enumerate(devices):
            left = countdown.seconds_left(done, len(devices))
            if self._tell and left and time.monotonic() - told_at > _TELL_EVERY:
                self._tell(f"{done} of {len(devices)} DUTs are judged. About {duration(left)} left.")
                told_at = time.monotonic()
            yield self._device(device)

    def _device(self, device: DeviceResult) -> DeviceResult:
        folder = self._folder / "devices" / safe_name(device.serial)
        attempts = tuple(
            self._attempt(device, attempt, folder / str(count))
            for count, attempt in enumerate(device.attempts, start=1)
        )
        device = replace(device, attempts=attempts)
        for attempt in device.latest:
            self._doubts.warn(device.serial, attempt)
            if self._tell:
                self._tell(outcome(device.serial, attempt))
        return device

    def _attempt(self, device: DeviceResult, stored: Attempt, folder: Path) -> Attempt:
        """One that was never measured, or that a drift check put in doubt, stays without a verdict."""
        unjudged = stored.without_results()
        if stored.in_doubt or not (stored.files or stored.status in ("pass", "fail")):
            return unjudged
        former = FormerVerdict(
            status=stored.status, limits=_limits_in_words([stored]), message=stored.message
        )
        unjudged = replace(unjudged, former=(*stored.former, former))
        try:
            measurement = load_measurement(self._archive(stored), quiet=True)
            if serial_key(measurement.name) != serial_key(device.serial):
                raise InputError(f"Its archive is that of {measurement.name!r}.")
            records = merged_records(
                self.records, {"operator": stored.operator}, device.columns, _as_records(unjudged.former)
            )
            measurement = rechecked(
                measurement,
                processing=self._processing(measurement.processing),
                provenance=replace(measurement.provenance, note=device.note, records=records),
            )
        except InputError as error:
            return replace(unjudged, status="error", message=str(error))
        self.references[reference(measurement.calibration)] = None
        limits, reports = self._file.criteria.limits_for(device.device), self._file.outputs.reports
        attempt = judge_attempt(unjudged, measurement, limits)
        return save_attempt(attempt, measurement, reports, self._folder, folder)

    def _processing(self, stored: Processing) -> Processing:
        self.dropped |= dict.fromkeys(self._file.drops(stored))
        return self._file.processing_for(stored)

    def _archive(self, attempt: Attempt) -> Path:
        path = self._source / attempt.files.get("ttmeas", "")
        if "ttmeas" not in attempt.files or not path.resolve().is_relative_to(self._source.resolve()):
            raise InputError("The lot names no archive of it within its folder.")
        return path
