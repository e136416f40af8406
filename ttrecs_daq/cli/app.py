"""The entry point: gathers the commands and turns errors into messages and exit statuses.

Command modules import the library inside their functions, which keeps `ttrecs --help` quick.
"""

import atexit
import copy
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Annotated

import typer
from typer.models import CommandInfo

from ttrecs_daq.cli import (
    calibration,
    captures,
    design,
    instruments,
    loss,
    pages,
    sequences,
    serve,
    simulator,
)
from ttrecs_daq.cli.help_panels import PanelledCommand
from ttrecs_daq.errors import InputError, TtrecsWarning

BAD_INPUT = 2
INSTRUMENT_FAULT = 3

app = typer.Typer(
    help="Calibrated S-parameters and normalized waveforms from a TDR/TDT sampling oscilloscope.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (serve, calibration, captures, loss, design, sequences, pages, simulator, instruments):
    app.add_typer(module.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"ttrecs-daq {version('ttrecs-daq')}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Lists the options in the help; `main` takes `--debug` itself, so that it may stand anywhere."""


def _warning_printer() -> Callable[..., None]:
    """Prints each warning once, however many results carry it."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            typer.echo(f"warning: {message}", err=True)

    return show


def _explain(error: Exception) -> tuple[str, int]:
    from ttrecs_drivers import InstrumentError

    if isinstance(error, InstrumentError):
        return str(error), INSTRUMENT_FAULT
    if isinstance(error, InputError):
        return str(error), BAD_INPUT
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}.", BAD_INPUT
    return f"unexpected {type(error).__name__}: {error}. Run again with --debug and report it.", BAD_INPUT


def _commands(group: typer.Typer) -> Iterator[CommandInfo]:
    yield from group.registered_commands
    for inner in group.registered_groups:
        yield from _commands(inner.typer_instance) if inner.typer_instance else ()


for _command in _commands(app):
    _command.cls = PanelledCommand


def _narrowed(first_words: list[str]) -> typer.Typer:
    """The app with only the command that is called, since Typer builds the options of all that it has."""
    narrowed = copy.copy(app)
    narrowed.registered_groups = []
    narrowed.registered_commands = [
        command for command in _commands(app) if [getattr(command.callback, "__name__", "")] == first_words
    ]
    return narrowed if narrowed.registered_commands else app


def _tune_process(words: list[str]) -> None:
    """Most of a short command's time goes into imports, whose objects are never garbage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads spin
    atexit.register(gc.freeze)
    if words[:1] == ["correct"] and "--help" not in words:
        gc.disable()
        for module in ("ttrecs_daq.offline", "ttrecs_daq.outputs", "ttrecs_daq.cli.summary", "pydantic.main"):
            import_module(module)
        gc.freeze()
        gc.enable()


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its status. Typer turns Ctrl-C into status 130."""
    if arguments is None:
        arguments = sys.argv[1:]
        _tune_process(arguments)
    words = [word for word in arguments if word != "--debug"]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a cp1252 console lacks most of Unicode
    with warnings.catch_warnings():
        warnings.simplefilter("always", TtrecsWarning)
        warnings.showwarning = _warning_printer()
        try:
            _narrowed(words[:1])(words, prog_name="ttrecs")
        except Exception as error:
            if "--debug" in arguments:
                raise
            message, status = _explain(error)
            typer.echo(f"error: {message}", err=True)
            sys.exit(status)
