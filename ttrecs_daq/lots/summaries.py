"""The files that sum a lot up, and the lock that keeps two runs from writing them at once."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import write_file
from ttrecs_daq.lots.junit import junit_xml, require_replaceable
from ttrecs_daq.lots.log import now
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.record import DeviceResult, Lot, lot_json
from ttrecs_daq.lots.tables import lot_csv, statistics_csv

SUMMARIES: dict[str, Callable[[Lot], str]] = {
    "lot.json": lot_json,
    "lot.csv": lot_csv,
    "lot.statistics.csv": statistics_csv,
    "lot.html": lot_page,
}

_LEAST_LENGTH = 0.9  # of the median: etching and laminate move a line's delay by a few per cent


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the folder against another run. The system lets go of the lock if the process is killed."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is using {folder}. Wait for it, or use another folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Check the folder.") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def refusal_in_junit(junit: str | Path | None, sequence: str | Path, folder: str | Path) -> Iterator[None]:
    """Put an InputError of the block into the JUnit file, so that CI does not read an earlier run's."""
    if junit:
        require_replaceable(Path(junit), Path(folder))
    try:
        yield
    except InputError as error:
        _write_unfinished(junit, Path(sequence).stem, str(error))
        raise


def withdraw_summaries(folder: Path, junit: str | Path | None, name: str) -> None:
    """Remove the summaries until the run has ended, so that a kill cannot leave a stale pass behind."""
    _write_unfinished(junit, name, "The run has not come to its end.")
    for path in (folder / summary for summary in reversed(SUMMARIES)):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{path} cannot be replaced: {error.strerror}. Close any program that has it open, and give "
                "the same command again."
            ) from error


def write_summaries(lot: Lot, folder: Path, junit: str | Path | None) -> None:
    """The JUnit file comes last, so that it shows no pass for a run that failed at its summaries."""
    for name, text_of in SUMMARIES.items():
        write_file(folder / name, text_of(lot), overwrite=True)
    if junit:
        write_file(Path(junit), junit_xml(lot), overwrite=True)


def odd_lengths(devices: Sequence[DeviceResult]) -> list[str]:
    """Warn of each passing line that is much shorter than the lot's others, as a broken trace would be."""
    zone_ends: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for device in devices:
        for result in (result for attempt in device.latest for result in attempt.limits):
            if result.kind == "impedance" and result.bounds:
                zone_ends[result.name][device.serial] = result.bounds[0].stop
    passed = {device.serial for device in devices if device.status == "pass"}
    warnings = {}
    for ends in zone_ends.values():
        usual = median(ends.values())
        for serial, end in ends.items():
            if serial in passed and end < _LEAST_LENGTH * usual:
                warnings[serial] = (
                    f"{serial} passed, but its line is {1 - end / usual:.0%} shorter than is usual in this "
                    "lot: its trace may be broken. A `delay` limit fails such a DUT."
                )
    return list(warnings.values())


def _write_unfinished(junit: str | Path | None, name: str, reason: str) -> None:
    if junit:
        unfinished = Lot(name=name, started=now(), finished=now(), stopped=reason)
        write_file(Path(junit), junit_xml(unfinished), overwrite=True)
