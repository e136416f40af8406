"""Finding the standards, or the DUTs, among the capture files in a folder."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import permutations, product
from pathlib import Path

from ttrecs_daq.correction.capture import MAX_PORTS, Capture
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.capture import ReadOptions, read_sweeps
from ttrecs_daq.files.capture_names import (
    DIRECTION,
    STANDARD_NAMES,
    CaptureFile,
    Sweep,
    folder_entries,
    listed,
    other_files,
    spellings,
    sweeps_in,
    sweeps_of_one_connection,
    warn_of_unread_waveforms,
)
from ttrecs_daq.files.capture_units import ONE_SOURCE_ROUTES
from ttrecs_daq.files.names import plain_key

_NUMBERED = re.compile(r"(?P<name>.*?)_?\(?(?P<number>\d{1,20})\)?")
_TIME_STAMP_DIGITS = 8
_ADAPTER_STANDARDS = ("adapter_short", "adapter_open", "adapter_load")
_DIRECTED = re.compile(
    rf"(?P<name>.+?)[-_. ]+(?P<direction>{DIRECTION})(?P<number>[-_ ]*\(?\d+\)?)?", re.IGNORECASE
)


@dataclass(frozen=True)
class _Entry:
    """A file (with those of its other channels) or, with no `sweep`, a subfolder."""

    path: Path
    name: str
    sweep: Sweep | None = None


@dataclass(frozen=True)
class DutFiles:
    """The files of one DUT. Reading is a step of its own, so that a bad file fails one DUT only."""

    name: str
    forward: tuple[_Entry, ...]
    reverse: tuple[_Entry, ...]

    def read(
        self, options: ReadOptions | None = None, like: Capture | None = None
    ) -> tuple[tuple[Capture, ...], tuple[Capture, ...]]:
        """The forward sweeps and the reverse sweeps, of which there may be none."""
        if not self.forward:
            raise InputError(
                f"{self.reverse[0].path} has no forward capture beside it. Add {self.name}_forward, or check "
                "the names."
            )
        forward, reverse = (_sweeps(entries, self.name) for entries in (self.forward, self.reverse))
        return read_sweeps(forward, options, like), read_sweeps(reverse, options, like)


def read_standards(
    folder: str | Path,
    extra: Collection[str] = (),
    options: ReadOptions | None = None,
    *,
    quick: bool = False,
    unknown_thru: bool = False,
) -> dict[str, tuple[Capture, ...]]:
    """The standards' sweeps by the names of their placements: `short`, or `short_p3` and `thru_p1_p3`.

    A port with any reflect standard needs short, open, load and the kit's `extra` standards; the `quick`
    model needs only the short and the load. The adapter's standards are read for an `unknown_thru` only.
    """
    entries = _entries(Path(folder))
    ports = options.ports if options else None
    files = {
        name: members
        for name, members in _standards(entries, extra).items()
        if (ports is None or set(Placement.of(name).ports) <= set(ports))
        and (unknown_thru or name in extra or name not in _ADAPTER_STANDARDS)
    }
    _require_reflects(
        folder, entries, files, ("short", "load") if quick else ("short", "open", "load", *extra)
    )
    warn_of_unread_waveforms(Path(folder))
    near = [entry.path for entry in entries if re.search("thru|through", entry.name, re.IGNORECASE)]
    if near and not ports and not any(Placement.of(name).standard == "thru" for name in files):
        warn(f"{near[0]} was not taken as the thru, so this is a one-port set. If it is, name it thru.csv.")
    sweeps = {name: _sweeps(tuple(members), f"the {name}") for name, members in files.items()}
    standards: dict[str, tuple[Capture, ...]] = {}
    for name, connection in sweeps.items():
        placement = Placement.of(name)
        like = fullest(captures[0] for captures in standards.values()) if standards else None
        standards[name] = read_sweeps(
            connection, options, like, placement.ports if placement.name == name else ()
        )
    return standards


def fullest(captures: Iterable[Capture]) -> Capture:
    """The one for other files to be read `like`: it has the most records whose scale can be compared."""
    return max(captures, key=lambda capture: len(ONE_SOURCE_ROUTES.intersection(capture.records)))


def _require_reflects(
    folder: str | Path, entries: list[_Entry], names: Collection[str], needed: tuple[str, ...]
) -> None:
    placements = {Placement.of(name) for name in names}
    is_placed = any(placement.name in names for placement in placements if placement.ports)
    sources = {placement.ports for placement in placements if placement.standard in needed} or {(1,)}
    for ports, standard in product(sorted(sources), needed):
        if Placement(standard, ports) not in placements:
            name = Placement(standard, ports).name if is_placed else standard
            held = f" It holds: {listed(entry.path for entry in entries)}." if entries else ""
            raise InputError(
                f"{folder} has no capture of the {standard}{f' on port {ports[0]}' if is_placed else ''}. "
                f"Add it as {name}.csv, as numbered sweeps ({name}_1.csv, ...) or as a folder {name}/."
                f"{held}{other_files(Path(folder))}"
            )


def find_duts(folder: str | Path, extra: Collection[str] = ()) -> list[DutFiles]:
    """Every `NAME_forward` and `NAME_reverse`, and every other capture file that is not a standard."""
    entries = _entries(Path(folder))
    standards = {entry for members in _standards(entries, extra).values() for entry in members}
    named = {entry: _dut_and_side(entry, entries) for entry in entries if entry not in standards}
    # A subfolder is a DUT's sweeps only if its name gives a direction.
    captures = {entry: side for entry, side in named.items() if entry.sweep or side[0] != entry.name}
    names = spellings(captures.values())
    sides: defaultdict[tuple[str, str], list[_Entry]] = defaultdict(list)
    for entry, (name, side) in captures.items():
        sides[names[name], side].append(entry)
    if not names:
        raise InputError(
            f"{folder} holds no captures of DUTs. Name them NAME.csv, or NAME_forward.csv and "
            f"NAME_reverse.csv.{other_files(Path(folder))}"
        )
    warn_of_unread_waveforms(Path(folder))
    return [
        DutFiles(name, tuple(sides[name, "forward"]), tuple(sides[name, "reverse"]))
        for name in dict.fromkeys(names.values())
    ]


def dut_name(path: Path) -> str:
    """`Cable` of `Cable_Forward_CH1.txt`."""
    name = path.name if path.is_dir() else CaptureFile.at(path).name
    match = _DIRECTED.fullmatch(name)
    return match["name"] if match and _side(match) == "forward" else name


def _dut_and_side(entry: _Entry, entries: list[_Entry]) -> tuple[str, str]:
    match = _DIRECTED.fullmatch(entry.name)
    if match and match["direction"].lower() == "rev":
        # `board_rev2` is a revision, unless there is a `board_fwd`.
        forward = re.compile(rf"{re.escape(match['name'])}[-_. ]+(fwd|forward)", re.IGNORECASE)
        match = match if any(forward.match(other.name) for other in entries) else None
    return (match["name"], _side(match)) if match else (entry.name, "forward")


def _side(match: re.Match[str]) -> str:
    return "forward" if match["direction"][0] in "fF" else "reverse"


def _entries(folder: Path) -> list[_Entry]:
    files = [_Entry(sweep[0].path, sweep[0].name, sweep) for sweep in sweeps_in(folder)]
    return files + [_Entry(path, path.name) for path in folder_entries(folder) if path.is_dir()]


def _standards(entries: list[_Entry], extra: Collection[str]) -> dict[str, list[_Entry]]:
    """Only a standard's whole name counts, so that `open_stub` and `labelled_open` stay DUTs."""
    known = _names_of_standards(extra)
    files: dict[str, list[_Entry]] = {name: [] for name in known.values()}
    numbered: defaultdict[str, list[tuple[str, _Entry]]] = defaultdict(list)
    for entry in entries:
        key = plain_key(entry.name)
        if key in known:
            files[known[key]].append(entry)
        elif (match := _NUMBERED.fullmatch(key)) and match["name"] in known:
            numbered[known[match["name"]]].append((match["number"], entry))
    for name, members in numbered.items():
        numbers = {int(number) for number, _ in members}
        files[name] += [entry for number, entry in members if _counts_sweeps(number, numbers)]
    # `adapter_open` on its own is a DUT.
    if not all(files[name] for name in _ADAPTER_STANDARDS):
        files |= {name: [] for name in _ADAPTER_STANDARDS if name not in extra}
    # `short` and `short_p1` are two captures of one standard.
    first_names: dict[Placement, str] = {}
    standards: dict[str, list[_Entry]] = {}
    for name, captures in files.items():
        if captures:
            standards.setdefault(first_names.setdefault(Placement.of(name), name), []).extend(captures)
    return standards


def _names_of_standards(extra: Collection[str]) -> dict[str, str]:
    """The name of each placement, by every way to write it."""
    words = {word: name for name, spelt in STANDARD_NAMES.items() for word in spelt}
    words |= {
        f"adapter_{word}": f"adapter_{name}"
        for word, name in words.items()
        if f"adapter_{name}" in _ADAPTER_STANDARDS
    }
    words |= {plain_key(name): name for name in extra}
    known = dict(words)
    for count in (1, 2):
        for ports, (word, name) in product(permutations(range(1, MAX_PORTS + 1), count), words.items()):
            if len(Placement.of(name).ports) == count and name not in _ADAPTER_STANDARDS:
                known[Placement(word, ports).name] = Placement(name, ports).name
    return {prefix + word: name for prefix in ("cal_", "") for word, name in known.items()}


def _counts_sweeps(number: str, all_numbers: set[int]) -> bool:
    """Sweeps are counted (1, 2, ... or 0017) or dated; `load_75` is a resistor and `short_30` a length."""
    is_in_series = int(number) < 10 or bool(all_numbers & {int(number) - 1, int(number) + 1})
    return is_in_series or number.startswith("0") or len(number) >= _TIME_STAMP_DIGITS


def _sweeps(entries: tuple[_Entry, ...], what: str) -> list[Sweep]:
    """Several files are averaged only if they are numbered sweeps under one name."""
    if len(entries) == 1 and entries[0].sweep is None:
        return sweeps_of_one_connection(entries[0].path)
    matches = [_NUMBERED.fullmatch(plain_key(entry.name)) if entry.sweep else None for entry in entries]
    stems = {match["name"] for match in matches if match}
    numbers = {int(match["number"]) for match in matches if match}
    if len(entries) > 1 and (len(stems) != 1 or len(numbers) != len(entries)):
        raise InputError(
            f"{entries[0].path.parent} has more than one capture of {what}: "
            f"{listed(entry.path for entry in entries)}. Keep one or, to average them, number them all "
            "(NAME_1, NAME_2, ...)."
        )
    return [entry.sweep for entry in entries if entry.sweep]
