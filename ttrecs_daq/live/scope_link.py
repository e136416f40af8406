"""Which bench the page works, and the open connection to it."""

from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import yaml

from ttrecs_daq.acquisition.bench import Bench, open_bench
from ttrecs_daq.acquisition.bench_file import BenchFile, read_bench
from ttrecs_daq.acquisition.checking import check_bench
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.live.board import Board
from ttrecs_daq.live.commands import CheckScope
from ttrecs_daq.live.descriptions import bench_message
from ttrecs_daq.live.folder import TRANSCRIPT_PREFIX, Folder
from ttrecs_daq.live.inbox import Inbox
from ttrecs_daq.live.wording import for_page
from ttrecs_drivers import InstrumentError
from ttrecs_drivers.opening import check_address


class ScopeLink:
    """`bench` is None while the link is closed. Unless it `may_change`, it stays the bench of `file`."""

    def __init__(self, file: BenchFile, folder: Folder, board: Board, inbox: Inbox, may_change: bool) -> None:
        self.file, self._folder, self._board, self._inbox = file, folder, board, inbox
        self._may_change = may_change
        self._simulated = [
            name for name in shipped_configs("benches") if may_change and name.startswith("sim")
        ]
        self._opened = ExitStack()
        self.bench: Bench | None = None
        self._show()

    def open(self) -> Bench:
        self.bench = self._opened.enter_context(open_bench(self.file))
        self._inbox.make_stoppable(self.bench.scope)
        self._show()
        return self.bench

    def close(self) -> None:
        self.bench = None
        with suppress(InstrumentError):
            self._opened.close()

    def read(self, name: str) -> BenchFile:
        """Return the bench that the page calls so, if it may change to another."""
        self._require_free_choice()
        return read_bench(shipped_configs("benches")[name] if name in self._simulated else self._own(name))

    def other_bench(self, name: str) -> BenchFile | None:
        """Return the bench that a calibration names, if that is another one that the page may change to."""
        if not self._may_change or name == self.file.name:
            return None
        if name in self._simulated:
            return self.read(name)
        is_own = Path(name).is_absolute() and self._folder.holds(Path(name)) and Path(name).is_file()
        return self.read(self._folder.name_of(Path(name))) if is_own else None

    def change_to(self, file: BenchFile) -> None:
        self.close()
        self.file = file
        self._show()

    def check(self, command: CheckScope) -> BenchFile | None:
        """Try the driver's commands on a scope, and post the report. The link has to be closed.

        Returns the bench of a typed resource that passed, which is then a bench file in the folder.
        """
        if not command.resource:
            self._check(self.file)
            return None
        self._require_free_choice()
        path, is_new = self._folder.add("scope.yaml", _bench_text(command).encode())
        passed = False
        try:
            passed = self._check(file := read_bench(path))
        finally:
            if is_new and not passed:
                path.unlink()
        return file if passed else None

    def _check(self, file: BenchFile) -> bool:
        transcript = self._folder.new(f"{TRANSCRIPT_PREFIX}{datetime.now():%Y%m%d-%H%M%S}", ".txt")
        lines: list[str] = []
        self._board.post("check", {"status": "running", "text": file.resource or file.name, "lines": []})
        status, text = "refused", "The check was cut off."
        try:
            check_bench(file, transcript, lines.append)
            # The report ends on its outcome, on any reservation, and on where the transcript is.
            first = next(index for index, line in enumerate(lines) if "is ready for `ttrecs" in line)
            outcome = [line for line in lines[first:] if transcript.name not in line]
            status = "warning" if outcome[1:] else "ok"
            text = " ".join(outcome).replace("`ttrecs calibrate`", "a calibration").replace("above", "below")
            del lines[first:]
        except (InstrumentError, InputError) as error:
            text = str(error)
        finally:
            kept = transcript.name if transcript.is_file() else ""
            self._board.post(
                "check", {"status": status, "text": for_page(text), "lines": lines, "transcript": kept}
            )
        return status != "refused"

    def _own(self, name: str) -> Path:
        if name in shipped_configs("benches"):
            raise InputError(f"{name} is an example, with a made-up address. Type your scope's under Scope.")
        return self._folder.config(name, "benches")

    def _require_free_choice(self) -> None:
        if not self._may_change:
            raise InputError("The server was started for this bench. Start it with none to choose one here.")

    def _show(self) -> None:
        name = self.file.name
        if self._may_change and name not in self._simulated:
            name = self._folder.name_of(Path(name))
        choice = {"name": name if self._may_change else "", "others": self._simulated}
        self._board.post("bench", bench_message(self.file, self.bench, self._folder) | choice)


def _bench_text(command: CheckScope) -> str:
    try:
        check_address(command.resource, command.adapter or None)
    except InstrumentError as error:
        raise InputError(str(error)) from error
    bench: dict[str, Any] = {"resource": command.resource}
    if command.adapter:
        bench["adapter"] = command.adapter
    if command.coupler or command.falling:
        coupler = {"coupler": command.coupler} if command.coupler else {}
        bench["pulser"] = coupler | {"edge": "falling" if command.falling else "rising"}
    steps, receivers = (text.replace(",", " ").split() for text in (command.steps, command.receivers))
    if receivers and not steps:
        raise InputError("Name the channels with a step too, or leave both lists empty.")
    if steps:
        bench["ports"] = [{"channel": name} for name in steps]
        bench["ports"] += [{"channel": name, "step": False} for name in receivers]
    return yaml.safe_dump(bench, sort_keys=False, allow_unicode=True)
