"""What the names of capture files say: which connection, which channel, which sweep."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.exports.binary import BINARY_SUFFIXES
from ttrecs_daq.files.exports.reader import waveform_of
from ttrecs_daq.files.workbook import WORKBOOK_SUFFIXES

STANDARD_NAMES = {
    "short": ("short",),
    "open": ("open",),
    "load": ("load", "match"),
    "thru": ("thru", "through"),
    "isolation": ("isolation",),
}
DIRECTION = "forward|fwd|reverse|rev"

_TEXT_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".prn", ".raw")
_SUFFIXES = (*_TEXT_SUFFIXES, *BINARY_SUFFIXES, *WORKBOOK_SUFFIXES)
# Scopes and laboratory programs save waveforms in these too.
_UNREAD_SUFFIXES = (".h5", ".hdf5", ".mat", ".wfmx", ".tss", ".tdms", ".psdata", ".xls", ".ods", ".wdf")
_NO_CAPTURE = re.compile(r"[.~].*|.*\.(waveforms|uncertainty|partial|mixed)|readme|notes?|lot", re.IGNORECASE)
_WORDS = "|".join(name for names in STANDARD_NAMES.values() for name in names)
_STANDARD = rf"(?:{_WORDS})(?:[-_ ]p[1-4]){{0,2}}"
# Not `step1`, which on its own is as likely to be the setting of an attenuator or a stage of a process.
_SOURCE_TAG = re.compile(r"[-_. ]+source([1-4])(?=$|[-_. ])", re.IGNORECASE)
_CHANNEL = r"(?:ch|chan|channel)[-_ ]?\d[a-d]?|(?:ch|channel)[-_ ]?[a-d]"
# `C1` may as well be a capacitor or a coupon, so it is a channel only where LeCroy's style, a standard's
# name or a direction leaves no doubt.
_CHANNEL_TAGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"[-_. ]+(?P<tag>port[1-4][-_ ]?step[1-4])(_v)?(?=$|[-_. ])",
        rf"^(?P<tag>{_CHANNEL})[-_. ]+",
        rf"[-_. ]+\(?(?P<tag>{_CHANNEL}|tdr|tdt)\)?(?=([-_ ]+(\d+|{DIRECTION}))*$)",
        r"^(?P<tag>tdr|tdt)[-_. ]+",
        rf"(?<=\d)(?P<tag>{_CHANNEL})$",
        rf"^(?P<tag>c\d)(--|[-_ ]*(?=\D.*\d{{5}}$|({_STANDARD})[-_ \d]*$))",
        rf"^(?P<name>{_STANDARD}|.+[-_. ](?:forward|fwd|reverse))[-_ ]*(?P<tag>c\d|{_CHANNEL})$",
    )
]


@dataclass(frozen=True)
class CaptureFile:
    """`Open_2_CH1.txt` has the name `Open_2` and the channel `CH1`; `pair_source3.csv` has the source 3."""

    path: Path
    name: str
    channel: str
    source: int | None

    @property
    def part(self) -> str:
        """What sets it apart from the other files of its acquisition; empty if it has no tag."""
        return self.channel.casefold() + (f" {self.source}" if self.source else "")

    @classmethod
    def at(cls, path: Path) -> "CaptureFile":
        # Windows hides suffixes, so people type them twice.
        stem = re.sub(r"(?i)\.(wfm|csv|txt|xlsx)$", "", path.stem)
        fired = _SOURCE_TAG.search(stem)
        stem, source = _SOURCE_TAG.sub("", stem, count=1), int(fired[1]) if fired else None
        for pattern in _CHANNEL_TAGS:
            if match := pattern.search(stem):
                kept = match.groupdict().get("name", "")
                return cls(path, stem[: match.start()] + kept + stem[match.end() :], match["tag"], source)
        return cls(path, stem, "", source)


Sweep = tuple[CaptureFile, ...]
"""One acquisition: a single file, or one file for each channel or each firing."""


def folder_entries(folder: Path) -> list[Path]:
    """In the order in which people count: `dut2` before `dut10`."""
    try:
        entries = list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read as a folder: {error.strerror}. Check the name.") from error
    return sorted(
        entries, key=lambda path: (re.sub(r"\d+", lambda m: m[0].zfill(20), path.name.lower()), path)
    )


def sweeps_in(folder: Path) -> list[Sweep]:
    """The capture files in a folder, with the channel files of each acquisition together."""
    files = [CaptureFile.at(path) for path in folder_entries(folder) if _may_be_capture(path)]
    return _by_acquisition(_without_originals(files))


def _without_originals(files: list[CaptureFile]) -> list[CaptureFile]:
    """A binary file or a workbook beside its export as text is the same capture, not another sweep."""
    texts = {file for file in files if file.path.suffix.lower() in _TEXT_SUFFIXES}
    exported = {(file.name, part) for file in texts for part in (file.part, "")}
    whole = {file.name for file in texts if not file.part}
    return [
        file
        for file in files
        if file in texts or not ((file.name, file.part) in exported or file.name in whole)
    ]


def other_files(folder: Path) -> str:
    """For the message that a folder lacks a capture: a sentence that names what it has in other formats."""
    paths = _unread(folder)
    if not paths:
        return ""
    return (
        f" These are not in a format that can be read as a capture ({' '.join(_SUFFIXES)}): {listed(paths)}."
    )


def warn_of_unread_waveforms(folder: Path) -> None:
    """Or a DUT would be missing from the results without a word."""
    if paths := [path for path in _unread(folder) if path.suffix.lower() in _UNREAD_SUFFIXES]:
        warn(f"{folder}: the format of {listed(paths)} cannot be read. If it is a capture, export it as CSV.")


def _unread(folder: Path) -> list[Path]:
    files = [
        path for path in folder_entries(folder) if path.is_file() and not _NO_CAPTURE.fullmatch(path.stem)
    ]
    read = {path.stem for path in files if path.suffix.lower() in _SUFFIXES}
    return [path for path in files if path.stem not in read]


def other_channels(file: CaptureFile) -> list[CaptureFile]:
    """The files beside it that hold the other channels of its acquisition."""
    beside = (CaptureFile.at(path) for path in folder_entries(file.path.parent))
    namesakes = [
        other
        for other in beside
        if (other.name.casefold(), other.path.suffix.lower())
        == (file.name.casefold(), file.path.suffix.lower())
        and (other.name, other.part) != (file.name, file.part)
        and _holds_samples(other.path)
        and not other.path.samefile(file.path)
    ]
    _, *others = _by_acquisition([file, *namesakes])[0]
    return others


def _may_be_capture(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not _NO_CAPTURE.fullmatch(path.stem) and _holds_samples(path)


def _holds_samples(path: Path) -> bool:
    return path.is_file() and waveform_of(path) == path


def _by_acquisition(files: list[CaptureFile]) -> list[Sweep]:
    """A file without a channel in its name stands alone, unless a `NAME_tdt` is beside it."""
    with_tdt = {file.name.casefold() for file in files if file.channel.casefold() == "tdt"}
    names = spellings((file.name, file.part) for file in files)
    sweeps: dict[object, list[CaptureFile]] = {}
    for file in files:
        has_partner = file.part or file.name.casefold() in with_tdt
        sweeps.setdefault(names[file.name] if has_partner else file.path, []).append(file)
    return [tuple(sweep) for sweep in sweeps.values()]


def spellings(parts: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Which name each of these (name, part) pairs goes under, where a part is a channel or a direction.

    `A` forward and `a` reverse are one DUT, carelessly typed. If each has a forward, they are two.
    """
    pairs = list(dict.fromkeys(parts))
    uses = Counter((name.casefold(), part) for name, part in pairs)
    apart = {folded for (folded, _), count in uses.items() if count > 1}
    first = {name.casefold(): name for name, _ in reversed(pairs)}
    return {name: name if name.casefold() in apart else first[name.casefold()] for name, _ in pairs}


def sweeps_of_one_connection(folder: Path) -> list[Sweep]:
    """The captures in a folder, whose names may differ only in their numbers."""
    sweeps = sweeps_in(folder)
    if not sweeps:
        raise InputError(f"{folder} holds no capture files.{other_files(folder) or ' Check the folder.'}")
    warn_of_unread_waveforms(folder)
    if len({re.sub(r"[\d\W_]+", "", sweep[0].name.casefold()) for sweep in sweeps}) > 1:
        raise InputError(
            f"{folder} holds captures of several connections ({listed(s[0].path for s in sweeps)}), which "
            "must not be averaged. Name one file, or a folder of numbered sweeps of one connection."
        )
    return sweeps


def listed(paths: Iterable[Path]) -> str:
    names = [path.name for path in paths]
    return ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
