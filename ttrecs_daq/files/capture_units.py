"""Bringing a channel to volts, from millivolts, rho or ohms."""

import numpy as np
from numpy.typing import NDArray

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.capture import TDT_ROUTE, Capture, Route, record_name
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture_channels import FileRecord
from ttrecs_daq.files.exports.binary import FORMAT_NOTES
from ttrecs_daq.files.exports.columns import Channel
from ttrecs_daq.files.exports.header import known_unit
from ttrecs_daq.files.read_options import ReadOptions
from ttrecs_daq.units import format_quantity

ONE_SOURCE_ROUTES = frozenset({(1, 1), TDT_ROUTE})

# Any height would cancel, but a usual one keeps a TDR record in rho comparable with a TDT record in volts.
_USUAL_STEP = 0.2
# Archives keep a capture's notes, so these words also tell of a stored capture that its scale is nominal.
_NOMINAL_STEP = "for a nominal step"
_CLIPPED_RUN = 8  # equal samples in a row, which noise does not give
_LARGEST_VOLTAGE = 20.0  # above a pulser's step into 50 ohm, and below a record in millivolts or ohms


def in_volts(trace: FileRecord, route: Route, options: ReadOptions) -> Capture:
    """One channel as a capture of its own."""
    export, channel = trace.export, trace.channel
    if export.time_in_doubt:
        raise InputError(
            f"{export.path}: the time column has no unit, and steps of {export.interval:g} s are not those "
            "of a TDR. Give the time between samples with --interval, or head the column like 'time (ns)'."
        )
    where = f"{export.path}: the {record_name(route)} ({trace.name})"
    missing = np.flatnonzero(np.isnan(channel.values))
    if missing.size:
        raise InputError(
            f"{where} has {missing.size} sample(s) that are NaN, empty, or marked as clipped or missing, the "
            f"first at sample {missing[0] + 1}. Capture it again, on screen and with the average complete."
        )
    # Rho and ohms are units of a reflection, so they say nothing of a transmitted record.
    is_reflection = route[0] == route[1]
    given = known_unit(options.unit or "")
    if given and (is_reflection or given.name == "V"):
        channel = channel.by_default_in(given)
    volts, notes = channel.values, list(export.notes)
    if channel.unit not in ("V", ""):
        volts = (options.step_height or _USUAL_STEP) * _relative_to_step(channel, is_reflection, where)
        if options.step_height:
            step = f"for a step of {format_quantity(options.step_height, 'V')}"
        elif route in ONE_SOURCE_ROUTES:
            step = _NOMINAL_STEP
        else:
            # A path without a thru of its own is worked out from other paths, which must share a scale.
            raise InputError(f"{where} is in {channel.unit}. Export it in volts, or give --step-height.")
        notes.append(f"the {record_name(route)} was converted from {channel.unit} to volts {step}.")
    elif not channel.unit and np.abs(volts).max() > _LARGEST_VOLTAGE:
        raise InputError(
            f"{where} has no unit and reaches {np.abs(volts).max():g}, which is no TDR voltage. Give its "
            "unit with --unit: mV, ohm, or V for anything in proportion to the voltage in all the files."
        )
    source = str(export.path)
    named = tuple(note if note in FORMAT_NOTES else f"{source}: {note}" for note in notes)
    return Capture(export.start, export.interval, volts, None, source, named)


def _relative_to_step(channel: Channel, is_reflection: bool, where: str) -> Real:
    """The voltage over the incident step's: the scope's own conversion, undone."""
    values = channel.values
    if channel.unit == "rho":
        return 1 + values
    if channel.unit != "ohm" or not is_reflection:
        raise InputError(
            f"{where} is in {channel.unit}, which cannot be taken back to volts. Export it in volts."
        )
    # An open is beyond any scale of ohms, and a scope that stops at zero loses the ringing of a short.
    top = values.max()
    after_edge = np.trim_zeros(values, "f")
    if (
        (top > 1.1 * Z_REF and _has_run(values == top))
        or _has_run(after_edge == 0)
        or (values == -Z_REF).any()
    ):
        raise InputError(
            f"{where} is in ohms and stays at the end of its scale, so the voltage there is lost. Export it "
            "in volts or rho."
        )
    return 2 * values / (values + Z_REF)


def _has_run(flags: NDArray[np.bool_]) -> bool:
    return b"\1" * _CLIPPED_RUN in flags.tobytes()


def require_same_scale(capture: Capture, like: Capture) -> None:
    """A scale that all captures share cancels in the correction; one that they do not share would not."""
    for name in map(record_name, sorted(ONE_SOURCE_ROUTES.intersection(capture.records, like.records))):
        nominal = [
            part.source
            for part in (capture, like)
            if any(f"the {name}" in note and _NOMINAL_STEP in note for note in part.notes)
        ]
        if len(nominal) == 1:
            raise InputError(
                f"{capture.source} and {like.source} are not on one scale: the {name} of {nominal[0]} "
                "was in rho or ohms, and the other is in volts. Export both in volts, or give the height of "
                "the incident step with --step-height whenever a file in rho or ohms is read."
            )
