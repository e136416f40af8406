"""Correcting a folder of DUTs on all of the cores."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import typer

from ttrecs_daq import offline, outputs
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.errors import InputError, TtrecsWarning, warn

# A forked worker starts at once. Elsewhere it has to import the program, which takes as long as ten DUTs.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_LEAST_DUTS = {"fork": 2, "spawn": 10}  # for each worker
_MOST_SAMPLES = 4_000_000  # in the records that are worked on at one time, for the sake of memory

_Outcome = tuple[list[str], str]
"""A DUT's warnings, and the error that stopped it, if one did."""


@dataclass
class Batch:
    """`choices` are the keywords of `offline.correct`."""

    folder: Path
    calibration: Calibration
    choices: dict[str, Any]
    output: Path
    overwrite: bool

    def run(self) -> None:
        """Reports on the DUTs in the order of their names, and goes on past one that is refused."""
        names, refused = list(self._duts), 0
        with closing(self._outcomes(names)) as outcomes:
            for number, (name, (messages, error)) in enumerate(zip(names, outcomes, strict=True), start=1):
                typer.echo(f"[{number}/{len(names)}] {name}")
                for message in messages:
                    warn(message)
                if error:
                    refused += 1
                    typer.echo(f"error: {error}", err=True)
        typer.echo(f"Wrote the results of {len(names) - refused} DUT(s) to {self.output}")
        if refused:
            raise InputError(
                f"{refused} of the {len(names)} DUTs in {self.folder} were not corrected: see above."
            )

    def write(self, name: str) -> _Outcome:
        error = ""
        with warnings.catch_warnings(record=True, action="always", category=TtrecsWarning) as caught:
            try:
                outputs.require_free(name, self.output, self.overwrite)
                outputs.write_results(self._duts[name](), self.output, overwrite=self.overwrite)
            except InputError as refusal:
                error = str(refusal)
        return [str(warning.message) for warning in caught], error

    @cached_property
    def _duts(self) -> dict[str, Any]:
        return offline.correct_folder(self.calibration, self.folder, **self.choices)

    def __getstate__(self) -> dict[str, Any]:
        """A worker that is not forked lists the folder itself, since functions cannot be sent to it."""
        return {name: value for name, value in vars(self).items() if name != "_duts"}

    def _outcomes(self, names: list[str]) -> Generator[_Outcome, None, None]:
        workers = self._workers(names)
        if workers < 2:
            yield from map(self.write, names)
            return
        pool = ProcessPoolExecutor(
            workers, multiprocessing.get_context(_START_METHOD), _start_worker, (self,)
        )
        try:
            yield from pool.map(_write, names)
        finally:
            pool.shutdown(cancel_futures=True)

    def _workers(self, names: list[str]) -> int:
        # On Windows and macOS the files of `dut` are named after a look at those of `DUT`.
        if len({name.casefold() for name in names}) < len(names):
            return 1
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        standard = self.calibration.sweeps(next(iter(self.calibration.captures)))[0]
        samples = standard.points * self.calibration.ports**2
        # Windows can wait for no more than 61 workers.
        return min(cores, 61, len(names) // _LEAST_DUTS[_START_METHOD], _MOST_SAMPLES // samples)


_batch: Batch


def _start_worker(batch: Batch) -> None:
    global _batch
    _batch = batch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command, which lets this DUT finish
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _write(name: str) -> _Outcome:
    return _batch.write(name)
