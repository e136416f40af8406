"""The captures of an unfinished job, on disk from the moment that each is accepted."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, Self

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import load_archive, pack_sweeps, unpack_sweeps
from ttrecs_daq.files.container import Packer, unpacked


@dataclass(frozen=True)
class Accepted:
    """One connection's capture.

    `skipped` says that the operator left out the isolation. `stand_in` is what a mock had connected, if
    that was not what the prompt named. `averages` are those of all sweeps together, or 0 if unknown.
    """

    sweeps: tuple[Capture, ...]
    findings: tuple[Finding, ...]
    skipped: bool = False
    stand_in: str = ""
    averages: int = 0


def sweeps_of(accepted: Mapping[str, Accepted]) -> dict[str, tuple[Capture, ...]]:
    """Of the steps that were captured, which a skipped isolation was not."""
    return {name: capture.sweeps for name, capture in accepted.items() if capture.sweeps}


@dataclass(frozen=True)
class Progress:
    """`job` is plain data that has to be the same for the work to go on: bench, instrument, kit and steps."""

    job: Mapping[str, Any]
    began: datetime = field(default_factory=lambda: datetime.now(UTC).replace(microsecond=0))
    settings: Mapping[str, Any] = field(default_factory=dict)
    accepted: Mapping[str, Accepted] = field(default_factory=dict)


class Journal:
    """A file that lets `calibrate` or `measure` resume. Save the result inside its `with` block.

    The file is removed when the block ends well, and stays after an error, Ctrl-C or a kill.

    Parameters
    ----------
    path : str or Path
        The file, such as ``"bench.ttcal.partial"``. If an unfinished run of the same job has left it, the
        operator is asked whether to resume that.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    @classmethod
    def beside(cls, archive: Path) -> Self:
        """Return the journal of the job that will write this `archive`: its name with ``.partial``."""
        return cls(f"{archive}.partial")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self.path.unlink(missing_ok=True)

    def write(self, progress: Progress) -> None:
        """Replace the file by this `progress`. The job calls it after each accepted capture."""
        packer = Packer()
        accepted = {
            name: {
                "sweeps": pack_sweeps(packer, capture.sweeps),
                "findings": [asdict(finding) for finding in capture.findings],
                "skipped": capture.skipped,
                "stand_in": capture.stand_in,
                "averages": capture.averages,
            }
            for name, capture in progress.accepted.items()
        }
        content = vars(progress) | {"began": progress.began.isoformat(), "accepted": accepted}
        packer.write(self.path, "journal", content, overwrite=True)

    def read(self) -> Progress | None:
        """Return what an unfinished job has left, or None. A damaged file is set aside with a warning."""
        if not self.path.is_file():
            return None
        try:
            with unpacked(self.path) as source:
                stored = source.manifest
                accepted = {
                    name: Accepted(
                        unpack_sweeps(source, capture["sweeps"]),
                        tuple(Finding(**finding) for finding in capture["findings"]),
                        capture["skipped"],
                        str(capture.get("stand_in", "")),
                        int(capture.get("averages", 0)),
                    )
                    for name, capture in stored["accepted"].items()
                }
                began = datetime.fromisoformat(stored["began"])
                return Progress(dict(stored["job"]), began, stored["settings"], accepted)
        except InputError:
            self.set_aside("it is damaged, or from a newer version")
            return None

    def set_aside(self, reason: str) -> None:
        """Rename the file to make way for a new job, and warn that it cannot be resumed for this `reason`."""
        names = (self.path.with_name(f"{self.path.name}.{number}") for number in count(1))
        target = next(name for name in names if not name.exists())
        self.path.rename(target)
        warn(f"{self.path} cannot be resumed: {reason}. It is kept as {target.name}.")


def is_half_written(archive: Path) -> bool:
    """Whether the archive is from a job that failed at one of its later files, and has yet to be resumed."""
    if not (archive.is_file() and (progress := Journal.beside(archive).read())):
        return False
    return load_archive(archive, quiet=True).provenance.created == progress.began
