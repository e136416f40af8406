"""A verdict on one measurement, in Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ttrecs_daq import pipeline
from ttrecs_daq.correction.diagnostics import announce
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.archive import load_measurement
from ttrecs_daq.limits import judging
from ttrecs_daq.lots.device_list import Device, serial_key
from ttrecs_daq.lots.sequence import limits_from, read_limits


def judge(
    measurement: Measurement | str | Path, limits: str | Path | Sequence[Mapping[str, Any]]
) -> judging.Verdict:
    """Hold a measurement against limits, with the checks and the rules of a lot.

    Parameters
    ----------
    measurement : Measurement, or the path of a .ttmeas
        Its captures and its standards are checked again, so one that was built from arrays serves too.
    limits : path, or list of mappings
        A sequence file, or the items of its ``limits``, like
        ``[{"impedance": {"nominal": "50 ohm", "tolerance": "10 %"}}]``. A sequence's ``processing``, if it
        has one, replaces the measurement's. A limit's ``where`` is held against the measurement's name and
        records, and against that DUT's row in the sequence's ``devices``.

    Returns
    -------
    Verdict
        Its `status` is ``"pass"``, ``"fail"`` or ``"error"``, and its `limits` have each limit's result.
        What cannot be trusted is an error, never a pass. The doubts that touch the limits are in its
        `diagnostics`, and are issued as `TtrecsWarning`.

    Raises
    ------
    InputError
        If a limit is malformed, or none applies to this DUT.
    """
    if not isinstance(measurement, Measurement):
        measurement = load_measurement(measurement, quiet=True)
    file = read_limits(limits) if isinstance(limits, str | Path) else limits_from(limits)
    if not file.limits:
        raise InputError("There are no limits to judge by.")
    name, made = measurement.name, measurement.provenance
    row = next((row for row in file.listed if serial_key(row.serial) == serial_key(name)), Device(name))
    chosen = file.criteria.limits_for(Device(name, row.note or made.note, {**made.records, **row.columns}))
    processing = file.processing_for(measurement.processing)
    for message in file.drops(measurement.processing):
        warn(message)
    verdict = judging.judge(pipeline.rechecked(measurement, processing=processing), chosen)
    announce(verdict.diagnostics)
    return verdict
