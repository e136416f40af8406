"""A `timebase/` folder: sine captures named by their frequency, like `3.9GHz_1.csv`."""

import re
from pathlib import Path

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.records.sines import Sine
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture import ReadOptions, read_captures, read_sweeps
from ttrecs_daq.files.capture_names import folder_entries, sweeps_in
from ttrecs_daq.units import parse_quantity

# Scopes that allow no dot in a name make people write `3p9GHz`.
_FREQUENCY = re.compile(r"(?P<whole>\d+)(?:[.,p](?P<part>\d+))?[ _-]?(?P<unit>[kMG]Hz)", re.IGNORECASE)


def read_timebase(
    folder: str | Path,
    options: ReadOptions | None = None,
    like: Capture | None = None,
    *,
    scale_carries_over: bool = False,
) -> Timebase:
    """Read a folder of sine captures, and fit the time base's error to them.

    Parameters
    ----------
    folder : str or Path
        Holds two frequencies at two phases each, named like ``3.9GHz_1.csv``. A subfolder that is named like
        such a file holds the windows of one sine.
    options : ReadOptions, optional
        For files that do not state their units or their time axis.
    like : Capture, optional
        One of the standards' captures. A file that gives no start time is taken to begin with it.
    scale_carries_over : bool
        True if you know that the scope's time base ran in the same mode for the sines as for the TDR
        records. Otherwise the scale that the sines show is not applied, and enters the uncertainty.

    Returns
    -------
    Timebase
    """
    folder = Path(folder)
    sines = [
        Sine(_frequency(sweep[0].path), capture, scale_carries_over)
        for sweep in sweeps_in(folder)
        for capture in read_sweeps([sweep], options, like)
    ]
    sines += [
        Sine(_frequency(path), capture, scale_carries_over)
        for path in folder_entries(folder)
        if path.is_dir() and _FREQUENCY.search(path.name)
        for capture in read_captures(path, options, like)
    ]
    if not sines:
        raise InputError(
            f"{folder} holds no sine captures. It needs two frequencies at two phases each, named like "
            "3.9GHz_1.csv, 3.9GHz_2.csv, 4.3GHz_1.csv and 4.3GHz_2.csv."
        )
    return Timebase(sines)


def _frequency(path: Path) -> float:
    match = _FREQUENCY.search(path.name)
    if match is None:
        raise InputError(f"{path} does not give its sine's frequency. Name it like 3.9GHz_1{path.suffix}.")
    return parse_quantity(f"{match['whole']}.{match['part'] or 0} {match['unit'].upper()}", "Hz")
