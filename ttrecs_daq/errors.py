"""What the application raises and warns with. Instrument faults are `ttrecs_drivers.InstrumentError`."""

import inspect
import warnings


class InputError(ValueError):
    """A file, option or capture cannot be used. The message names it, the cause and what to do."""


class TtrecsWarning(UserWarning):
    """A result was produced, but something limits how far it can be trusted."""


def warn(message: str) -> None:
    """The warning points at the caller's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("ttrecs_daq"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TtrecsWarning, stacklevel=level)
