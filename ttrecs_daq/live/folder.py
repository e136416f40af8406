"""The page's folder. Whatever file the browser names goes through here, and has to lie inside it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import ConfigKind, shipped_configs
from ttrecs_daq.files.disk import MB, read_text, write_file
from ttrecs_daq.files.names import plain_key, safe_name
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.files.yaml_tree import read_yaml

TRANSCRIPT_PREFIX = "ttrecs-check-"

_TOUCHSTONE = re.compile(r"\.(s[1-4]p|ts)", re.IGNORECASE)
_RESULTS = {".ttcal": "calibration", ".ttmeas": "measurement"}
_CONFIG_KEYS: dict[ConfigKind, set[str]] = {
    "sequences": {"devices", "limits"},
    "kits": {"short", "open", "load", "thru"},
    "benches": {"resource", "simulation"},
}
_YAML = (".yaml", ".yml")
_FORMS = ".bench-page.json"
_DEPTH = 3
_MOST_ENTRIES = 20_000  # a home folder has millions


class Folder:
    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Name a folder for the results.")
        path.mkdir(parents=True, exist_ok=True)
        self.path = path.resolve()

    def inside(self, name: str) -> Path:
        # Windows would reach out to a network path just to resolve it.
        if PureWindowsPath(name).anchor or not self.holds(self.path / name):
            raise InputError(f"{name!r} is not in the page's folder. Copy it to {self.path}.")
        return (self.path / name).resolve()

    def holds(self, path: Path) -> bool:
        """A link that leads out of the folder counts as outside."""
        try:
            return self.path in path.resolve().parents
        except (OSError, ValueError, RuntimeError):
            return False

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def new(self, name: str, suffix: str = "") -> Path:
        """The place for something that the user has given a name."""
        if not name:
            raise InputError("The name is empty. Give one.")
        return self.inside(safe_name(name) + suffix)

    def config(self, name: str, kind: ConfigKind) -> Path:
        """A shipped config, by its bare name, or else one in the folder that names no file outside it."""
        if name in shipped_configs(kind):
            return shipped_configs(kind)[name]
        configs = [self.inside(name)]
        for config in configs:  # which grows by those that it names
            for written in _texts(read_yaml(config).data):
                if not (path := _file_named(written, config.parent)):
                    continue
                if not self.holds(path):
                    raise InputError(
                        f"{self.name_of(config)} names {written}, which is outside the page's folder. Copy "
                        "it there, or serve a folder that holds both."
                    )
                if path.suffix.lower() in _YAML and path.resolve() not in configs:
                    configs.append(path.resolve())
        return configs[0]

    def add(self, name: str, content: bytes) -> tuple[Path, bool]:
        """Keep a file beside any other of the same name. Returns its path, and whether it is new there."""
        stem, suffix = name.removesuffix(Path(name).suffix), Path(name).suffix
        paths = (self.inside(numbered + suffix) for numbered in _numbered(stem))
        path = next(path for path in paths if not path.exists() or path.read_bytes() == content)
        if is_new := not path.exists():
            write_file(path, content)
        return path, is_new

    def add_touchstone(self, name: str, content: bytes) -> Path:
        """Keep a file that the browser sent, unless it cannot be read."""
        stem, suffix = Path(name).stem, Path(name).suffix
        if not _TOUCHSTONE.fullmatch(suffix):
            raise InputError(f"{name} is not a Touchstone file. Choose a .s1p to .s4p, or a .ts.")
        path, is_new = self.add(f"overlays/{safe_name(stem)}{suffix}", content)
        try:
            read_touchstone(path)
        except InputError:
            if is_new:
                path.unlink()
            raise
        return path

    def remember(self, form: str, values: dict[str, Any]) -> None:
        """A job resumes only with the choices that it began with, so the forms offer those again."""
        write_file(self.inside(_FORMS), json.dumps(self._forms() | {form: values}), overwrite=True)

    def listing(self) -> dict[str, Any]:
        """What the page offers in its lists. Results come newest first."""
        configs = {kind: list[str]() for kind in _CONFIG_KEYS}
        results, overlays, lines = [], [], list[str]()
        for path in islice(self._walk(self.path, _DEPTH), _MOST_ENTRIES):
            name, suffix = self.name_of(path), path.suffix.lower()
            if kind := "lot" if path.name == "lot.json" else _RESULTS.get(suffix):
                with suppress(OSError):
                    results.append({"file": name, "kind": kind, "time": path.stat().st_mtime})
            elif _TOUCHSTONE.fullmatch(suffix):
                overlays.append(name)
            elif suffix in _YAML and (config := _config_kind(path)):
                (lines if config == "lines" else configs[config]).append(name)
        return {
            "results": sorted(results, key=lambda result: result["time"], reverse=True),
            "overlays": overlays,
            "lines": lines,
            **{
                kind: {"own": in_folder, "shipped": list(shipped_configs(kind))}
                for kind, in_folder in configs.items()
            },
            "freeCalibration": self.free("calibration", ".ttcal"),
            "freeSequence": self.free("sequence", *_YAML),
            # Not an unfinished one's name, which would offer to join its capture to another DUT's.
            "freeMeasurement": self.free("dut", ".ttmeas", ".ttmeas.partial"),
            "forms": self._forms(),
        }

    def free(self, stem: str, *suffixes: str) -> str:
        """Return `stem`, numbered if need be so that no file has it with any of the `suffixes`."""
        return next(
            name
            for name in _numbered(stem)
            if not any((self.path / (name + suffix)).exists() for suffix in suffixes)
        )

    def _forms(self) -> dict[str, Any]:
        with suppress(ValueError, RecursionError):
            if isinstance(forms := json.loads(read_text(self.inside(_FORMS), MB)), dict):
                return forms
        return {}

    def _walk(self, folder: Path, depth: int) -> Iterator[Path]:
        """A lot's devices are reached through the lot's page."""
        with suppress(OSError):
            is_lot = (folder / "log").is_dir() and (folder / "devices").is_dir()
            for path in sorted(folder.iterdir()):
                if path.name.isprintable() and not (path.name.startswith(".") or path.is_symlink()):
                    yield path
                    if depth > 1 and not is_lot and path.is_dir():
                        yield from self._walk(path, depth - 1)


def _numbered(stem: str) -> Iterator[str]:
    return (stem if number == 1 else f"{stem}-{number}" for number in count(1))


def _texts(data: object) -> Iterator[str]:
    """All values in a config but a sequence's bench, which the page's own replaces."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict):
        yield from _texts([value for key, value in data.items() if plain_key(str(key)) != "bench"])
    elif isinstance(data, list):
        for item in data:
            yield from _texts(item)


def _file_named(written: str, beside: Path) -> Path | None:
    with suppress(OSError, ValueError, RuntimeError):
        if (path := beside / Path(written.replace("\\", "/")).expanduser()).is_file():
            return path
    return None


def _config_kind(path: Path) -> ConfigKind | Literal["lines"] | None:
    """By its keys. One that cannot be read is listed as a sequence, where choosing it shows why."""
    try:
        data = read_yaml(path).data
    except InputError:
        return "kits" if "kit" in path.stem.lower() else "sequences"
    keys = {plain_key(str(key)) for key in data} if isinstance(data, dict) else set()
    if {"dk", "df"} <= keys:
        return "lines"
    return next((kind for kind, telling in _CONFIG_KEYS.items() if keys & telling), None)
