"""A sequence that is being made or changed on the page. Its limits are tried on the live trace meanwhile."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from ttrecs_daq.acquisition.bench_file import BenchFile
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.files.names import plain_key, safe_name
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.commands import View
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.view_setup import LiveSetup
from ttrecs_daq.live.watch import Watch
from ttrecs_daq.live.wording import for_page
from ttrecs_daq.lots.sequence import LimitsFile, read_limits
from ttrecs_daq.lots.sequence_writing import sequence_mapping, write_sequence

_PLACE_IN_FILE = re.compile(r"^.*?\.ya?ml, line \d+: ", re.MULTILINE)
_LIMIT_KEY = re.compile(r"limits\[(\d+)\]\.(\w+)\.?(\w*)")


class SequenceEditor:
    """`file` is a sequence in the folder, a shipped one, or empty for a new one."""

    def __init__(self, file: str, watch: Watch, board: Board, folder: Folder) -> None:
        self._file, self._watch, self._board, self._folder = file, watch, board, folder
        path = folder.config(file, "sequences") if file else None
        self._source = path if path and folder.holds(path) else None
        self._name = self._source.stem if self._source else folder.free(file or "sequence", ".yaml", ".yml")
        watch.change(View(limits=file, layout="impedance", paused=False))
        new = {"averages": "auto", "limits": [_usual_limit(watch.setup)]}
        stated = _with_plain_keys(sequence_mapping(path)) if path else new
        self._mapping: dict[str, Any] = {}
        self.change({"devices": "scan", "limits": []} | stated)

    def change(self, mapping: dict[str, Any]) -> None:
        """Take the form's draft. One that is not yet valid gives no verdict, and the page says why."""
        self._mapping, limits, problem = mapping, None, ""
        try:
            limits = _limits_of(mapping)
        except InputError as error:
            problem = for_page(_without_file(error))
        self._board.post("draft", {"name": self._name, "sequence": mapping, "problem": problem})
        self._watch.try_limits(limits)

    def save(self, name: str, bench: BenchFile, calibration: str) -> str:
        """Write the sequence with the live view's DUT and processing, and return its name in the folder.

        Only the file that is being edited is replaced, and its former text is kept beside it as `.old`.
        `bench` and `calibration` go into a sequence that names none yet.
        """
        folder, source = self._folder, self._source
        path = folder.new(name, ".yaml")
        if source:
            path = source if name == source.stem else source.with_name(f"{safe_name(name)}.yaml")
        if path != source and path.exists():
            raise InputError(
                f"{folder.name_of(path)} is there already. Choose another name, or edit that one."
            )

        def beside(file: str) -> str | None:
            return Path(os.path.relpath(folder.inside(file), path.parent)).as_posix() if file else None

        sequence: dict[str, Any] = {"bench": None, "calibration": beside(calibration)} | self._mapping
        if not sequence["bench"]:
            own = self._bench_file(bench)
            sequence["bench"] = beside(folder.name_of(own)) if own else bench.name
        setup = self._watch.setup
        files = {
            f"fixture{port}": name * (port in setup.ports) for port, name in enumerate(setup.view.fixtures, 1)
        }
        files |= {"thru2x": setup.view.thru2x, "line": setup.view.line}
        processing = (sequence.get("processing") or {}) | _processing_keys(setup)
        processing |= {key: beside(file) for key, file in files.items()}
        sequence |= _hookup_keys(setup, sequence.get("reverse"))
        sequence["processing"] = {key: value for key, value in processing.items() if value} or None
        if path == source and path.exists():
            folder.add(f"{folder.name_of(path)}.old", path.read_bytes())
        try:
            write_sequence(sequence, path, overwrite=path == source)
        except InputError as error:
            raise InputError(f"The sequence is not saved. {_without_file(error)}") from error
        self._file = folder.name_of(path)
        return self._file

    def close(self) -> None:
        """The live view goes back to the file as it is stored, or to no limits."""
        self._board.post("draft", None)
        self._watch.try_limits(None)
        self._watch.change(View(limits=self._file))

    def _bench_file(self, bench: BenchFile) -> Path | None:
        """Return the bench's file if that is in the folder. A bare resource is given one there."""
        if bench.name == bench.resource:
            return self._folder.add("scope.yaml", yaml.safe_dump({"resource": bench.resource}).encode())[0]
        is_own = bench.name not in shipped_configs("benches") and self._folder.holds(Path(bench.name))
        return Path(bench.name) if is_own else None


def _usual_limit(setup: LiveSetup) -> dict[str, Any]:
    nominal = (
        {"mode": "differential", "nominal": "100 ohm"} if setup.view.dut.pairs else {"nominal": "50 ohm"}
    )
    return {"impedance": {"name": "Impedance", **nominal, "tolerance": "10 %"}}


def _with_plain_keys(mapping: dict[str, Any]) -> dict[str, Any]:
    """A file may write `Rise time` for `rise_time`. The names of records and columns are the user's own."""

    def plain(data: object, depth: int) -> Any:
        if isinstance(data, list):
            return [plain(item, depth) for item in data]
        if isinstance(data, dict) and depth:
            return {plain_key(key): plain(value, depth - 1) for key, value in data.items()}
        return data

    depths = {"limits": 2, "processing": 1, "drift_check": 1}
    return {key: plain(value, depths.get(key, 0)) for key, value in plain(mapping, 1).items() if value}


def _limits_of(mapping: dict[str, Any]) -> LimitsFile:
    judging = {key: mapping[key] for key in ("limits", "marginal") if key in mapping}
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "draft.yaml").write_text(yaml.safe_dump(judging), encoding="utf-8")
        return read_limits(path)


def _without_file(error: InputError) -> str:
    """The form has no lines to point to, so `x.yaml, line 9: limits[2].mask.to` is `Limit 2 (mask), to`."""
    message = _PLACE_IN_FILE.sub("", str(error))
    return _LIMIT_KEY.sub(lambda key: f"Limit {key[1]} ({key[2]})" + f", {key[3]}" * bool(key[3]), message)


def _hookup_keys(setup: LiveSetup, reverse: object) -> dict[str, Any]:
    """The live view cannot say `reverse: skip`, so a sequence of two ports keeps that."""
    is_skipped = len(setup.ports) == 2 and str(reverse).lower() == "skip"
    return {
        "ports": list(setup.ports),
        "reverse": "symmetric" if setup.view.dut.symmetric else "skip" if is_skipped else None,
    }


def _processing_keys(setup: LiveSetup) -> dict[str, Any]:
    """Every setting that the live view has, as a sequence writes it. Those not in use are empty."""

    def picoseconds(seconds: float) -> str:
        return f"{1e12 * seconds:.10g} ps"

    used = setup.processing
    delays = {f"delay{port}": used.delay_at(port) for port in range(1, 5)}
    gates = {"gate": used.gate, "transmission_gate": used.transmission_gate}
    return {
        "rise_time": used.rise_time and picoseconds(used.rise_time),
        "fmax": used.fmax and f"{used.fmax / 1e9:.10g} GHz",
        "permittivity": used.permittivity,
        "velocity_factor": None,
        "pairs": used.pairs,
        "thru2x_tolerance": used.thru2x and picoseconds(used.thru2x_tolerance),
        "active": used.active,
        "terminated": used.terminated,
        **{key: delay and picoseconds(delay) for key, delay in delays.items()},
        **{key: gate and list(map(picoseconds, gate)) for key, gate in gates.items()},
    }
