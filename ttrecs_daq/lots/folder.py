"""A lot's folder: what has been done in it under a plan, and what is still to do."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.operators import Prompt
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import load_calibration, load_measurement
from ttrecs_daq.files.descriptions import file_name
from ttrecs_daq.files.disk import TEMPORARY_FILES
from ttrecs_daq.files.names import safe_name
from ttrecs_daq.lots.device_list import Device, serial_key
from ttrecs_daq.lots.log import Began, Calibrated, LotLog, now
from ttrecs_daq.lots.plan import Plan, digest
from ttrecs_daq.lots.record import GUESSED_LAUNCH, Lot, has_zones, merged_records
from ttrecs_daq.lots.summaries import SUMMARIES, odd_lengths
from ttrecs_daq.lots.wording import reference
from ttrecs_daq.outputs import write_calibration

CAPTURES = "captures.partial"
"""The journal in an attempt's folder, until the attempt is in the log."""

_OWN_NAMES = (*SUMMARIES, "devices", "calibration.ttcal")


class LotFolder:
    """A lot's folder under a plan. Opening it writes nothing, and refuses a plan that does not fit the lot.

    The DUTs in `retest` are measured again though they have a verdict. `recalibrate` lets the lot go on
    with a new calibration: the one that is now in the plan's file, or one made afresh.
    """

    def __init__(
        self, plan: Plan, path: Path, *, retest: Collection[str] = (), recalibrate: bool = False
    ) -> None:
        if path.is_file():
            raise InputError(f"{path} is a file. Name a folder for the lot.")
        self.plan, self.path, self.log = plan, path, LotLog(path)
        if self.log.began is None and (taken := [name for name in _OWN_NAMES if (path / name).exists()]):
            raise InputError(
                f"{path / taken[0]} exists already, and is of no lot that can be resumed. Use a new folder."
            )
        self._require_same_terms()
        self._retest = {serial_key(serial) for serial in retest}
        self._require_known(retest)
        self._require_same_limits()
        self.records = self._records()
        self._own_name = plan.name or (self.log.began.name if self.log.began else "")
        self.name = self._own_name or plan.sequence.name
        self.calibration_file = self._calibration_file(recalibrate)
        self.calibration = self._stored_calibration(recalibrate)

    @property
    def listed(self) -> list[Device]:
        """The plan's DUTs that are still to be measured."""
        return [device for device in self.plan.devices if self.is_due(device)]

    def is_due(self, device: Device) -> bool:
        """A DUT without a verdict is tried again, and one with repeats left is finished."""
        result = self.log.result(device)
        has_verdict = result.status in ("pass", "fail") and self.next_test(device)[1] == 1
        return not has_verdict or serial_key(device.serial) in self._retest

    def next_test(self, device: Device) -> tuple[int, int]:
        """The number of the DUT's next test, and the repeat that it starts from."""
        latest = self.log.result(device).latest
        if not latest:
            return 1, 1
        last = latest[-1]
        if last.repeat < last.repeats and all(attempt.status in ("pass", "fail") for attempt in latest):
            return last.number, last.repeat + 1
        return last.number + 1, 1

    def retested(self, device: Device) -> None:
        self._retest.discard(serial_key(device.serial))

    def attempt_folder(self, device: Device) -> Path:
        result = self.log.result(device)
        return self.path / "devices" / safe_name(result.serial) / str(len(result.attempts) + 1)

    def last_measurement(self) -> Measurement | None:
        """Return the measurement of the DUT that an earlier run may have left connected."""
        with suppress(InputError):
            return (
                load_measurement(self.path / self.log.last_archive, quiet=True)
                if self.log.last_archive
                else None
            )
        return None

    @property
    def has_work(self) -> bool:
        unchecked = self.plan.sequence.drift_check and self.log.unchecked
        return bool(self.listed or self.plan.sequence.devices is None or unchecked)

    def steps(self) -> Iterator[tuple[str, Sequence[Prompt]]]:
        if self.has_work:
            checks_first = bool(self.plan.sequence.drift_check and self.calibration)
            yield from self.plan.steps(self.listed, self.calibration is None, checks_first)

    def begin(self) -> None:
        """Log the start of a run, and clear up after a killed one. The folder has to be locked."""
        if not self.log.is_current:
            raise InputError(f"Another run has just added to {self.path}. Give the command again.")
        began = self.log.began
        terms = self.plan.terms, self.records, self._own_name
        if began is None or (began.terms, began.records, began.name) != terms:
            self.log.add(Began(began.time if began and self.log.devices else now(), *terms))
        for scrap in self.path.rglob(TEMPORARY_FILES):  # of a file that a kill caught being written
            with suppress(OSError):
                scrap.unlink()

    @property
    def changes_calibration(self) -> bool:
        return not self._is_in_use(self.calibration_file)

    def take_refreshed(self, calibration: Calibration) -> None:
        """Go on with a refresh of the calibration, in a file of the lot's own."""
        given, self.calibration_file = self.plan.calibration_file, self._own_calibration_file(True)
        write_calibration(calibration, self.calibration_file, overwrite=True)
        self.note_calibration(calibration, digest(given) if given else "")

    def note_calibration(self, calibration: Calibration, origin: str = "") -> None:
        if self.changes_calibration:
            file, made = self.calibration_file, calibration.provenance
            name = f"{file.name} of {made.created:%Y-%m-%d %H:%M:%S} UTC"
            self.log.add(Calibrated(name, digest(file), made.instrument, reference(calibration), origin))

    def lot(self, stopped: str = "", *, detailed: bool = True) -> Lot:
        """Every result so far, in the plan's order. A DUT that has left the list stays in the lot."""
        log = LotLog(self.path, detailed=True) if detailed else self.log
        lot = lot_from_log(log, self.plan.devices)
        return replace(
            lot,
            name=self.name,
            bench=file_name(self.plan.bench.name),
            simulated=self.plan.bench.simulation is not None,
            records=merged_records(self.records, lot.records),
            stopped=stopped,
        )

    def _require_same_terms(self) -> None:
        if self.log.began and self.log.devices:
            then, terms = self.log.began.terms, self.plan.terms
            if changed := sorted(key for key in {*then, *terms} if then.get(key) != terms.get(key)):
                raise InputError(
                    f"The lot in {self.path} was begun with other {' and '.join(changed)}. Put the sequence "
                    "back as it was, or use a new folder."
                )

    def _require_same_limits(self) -> None:
        """A DUT whose layer has changed in the list has its verdict from other limits."""
        matching = self.plan.criteria.matching
        for device in self.plan.devices:
            if not self.is_due(device) and matching(self.log.result(device).device) != matching(device):
                raise InputError(
                    f"{device.serial!r} was judged by other limits than its columns now choose. Put the list "
                    "back and use `ttrecs judge` on the lot, or measure it again with --retest."
                )

    def _records(self) -> dict[str, str]:
        """Merge this run's records with the earlier runs'. The operator is kept with each attempt instead."""
        earlier = self.log.began.records if self.log.began and self.log.devices else {}
        records = merged_records(earlier, self.plan.records)
        records.pop("operator", None)
        for key, text in earlier.items():
            if records[key] != text:
                raise InputError(
                    f"The lot in {self.path} has the {key.replace('_', ' ')} {text!r}, not {records[key]!r}. "
                    "Use a new folder for a new lot, or `ttrecs judge` to correct its records."
                )
        return records

    def _require_known(self, retest: Collection[str]) -> None:
        listed = {serial_key(device.serial) for device in self.plan.devices}
        for serial in retest:
            if serial_key(serial) not in (listed or self.log.devices):
                raise InputError(f"{serial!r} cannot be retested: the lot has no such DUT. Check the serial.")

    def _calibration_file(self, recalibrate: bool) -> Path:
        given, used = self.plan.calibration_file, self.log.calibrations
        if given and (recalibrate or not used or used[-1].origin != digest(given)):
            return given
        return self._own_calibration_file(recalibrate)

    def _own_calibration_file(self, recalibrate: bool) -> Path:
        """Return the newest calibration file in this folder, or the name for the next one."""
        paths = [self.path / "calibration.ttcal"]
        while paths[-1].exists():
            paths.append(self.path / f"calibration-{len(paths) + 1}.ttcal")
        is_next = len(paths) == 1 or (recalibrate and not self._is_unfinished(paths[-2]))
        return paths[-1 if is_next else -2]

    def _is_unfinished(self, file: Path) -> bool:
        """Whether writing this calibration failed after the last standard, which leaves its journal."""
        return Path(f"{file}.partial").exists() and not self._is_in_use(file)

    def _is_in_use(self, file: Path) -> bool:
        used = self.log.calibrations
        return bool(used) and file.is_file() and used[-1].digest == digest(file)

    def _stored_calibration(self, recalibrate: bool) -> Calibration | None:
        """Return the calibration to go on with, or None if one has to be made."""
        file = self.calibration_file
        stored = self.plan.calibration if file == self.plan.calibration_file else None
        if self.log.devices and not recalibrate and not self._is_in_use(file):
            raise InputError(
                f"The lot in {self.path} was measured with {self.log.calibrations[-1].name}, and {file} is "
                "not that calibration. Give --recalibrate to go on with a new one, or use a new folder."
            )
        if stored is None and file.is_file() and not self._is_unfinished(file):
            stored = load_calibration(file)
            if repr(stored.kit) != repr(self.plan.kit):
                raise InputError(
                    f"{file} was made with another kit than the sequence now has. Give --recalibrate to go "
                    "on with a new calibration, or use a new folder."
                )
        return stored


def lot_from_log(log: LotLog, plan: Sequence[Device] = ()) -> Lot:
    """Return the lot as far as its log tells it, with the DUTs of the `plan` first."""
    listed = {
        serial_key(device.serial): replace(log.result(device), note=device.note, columns=device.columns)
        for device in plan
    }
    devices = (*listed.values(), *(result for key, result in log.devices.items() if key not in listed))
    operators = (attempt.operator for device in devices for attempt in device.attempts)
    guessed = has_zones(log.devices[key] for key in log.of_version_1)
    began = log.began or Began(now(), {})
    return Lot(
        name=began.name,
        started=began.time,
        finished=now(),
        calibration=", then ".join(calibration.name for calibration in log.calibrations),
        instrument=log.calibrations[-1].instrument if log.calibrations else {},
        records=merged_records(began.records, {"operator": _each_once(operators)}),
        reference=_each_once(calibration.reference for calibration in log.calibrations),
        warnings=(*[GUESSED_LAUNCH] * guessed, *odd_lengths(devices)),
        drift_checks=tuple(log.drift_checks),
        devices=devices,
    )


def _each_once(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, texts)))
