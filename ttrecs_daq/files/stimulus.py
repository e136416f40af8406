"""A user's own stimulus, from a waveform file."""

from pathlib import Path

import numpy as np

from ttrecs_daq.correction.views.stimulus import Arbitrary
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.exports.reader import read_points

_JUMP = 1e-15  # seconds


def read_stimulus(path: Path) -> Arbitrary:
    """Straight lines between the rows. Two rows with one time are a jump."""
    time, channels = read_points(path)
    if len(channels) != 1:
        raise InputError(f"{path}: a stimulus is two columns, time and value, and this has more.")
    steps = np.diff(time)
    time[1:][steps == 0] += min(_JUMP, steps[steps > 0].min() / 2)
    try:
        return Arbitrary(time, channels[0].values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
