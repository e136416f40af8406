"""A measurement's numbers as Touchstone and CSV text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from pydantic_core import to_json

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.capture import MAX_PORTS
from ttrecs_daq.correction.diagnostics import messages
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.parameters import is_reflection
from ttrecs_daq.correction.views.mixed_mode import Mode, reflection_name
from ttrecs_daq.files.container import software
from ttrecs_daq.files.descriptions import simulation_notice, without_folders
from ttrecs_daq.units import format_quantity

SUFFIXES = (
    *(f".s{ports}p" for ports in range(1, MAX_PORTS + 1)),
    ".mixed.ts",
    ".partial.csv",
    ".waveforms.csv",
    ".uncertainty.csv",
)

_ROWS_AT_ONCE = 4096  # as text, a whole long record would take hundreds of megabytes
_AXIS_DIGITS = 13  # so that an even axis stays even
_OPTION_LINE = "# Hz S RI R 50"
_IMPEDANCES: dict[Mode | None, str] = {None: "z", "differential": "zdiff", "common": "zcomm"}


def result_texts(measurement: Measurement) -> dict[str, Iterable[str]]:
    """The files' contents by suffix. A DUT that is partly corrected has only a `.s1p` of Touchstone files."""
    known, frequency = (*measurement.parameters, *measurement.mixed_parameters), measurement.frequency
    texts: dict[str, Iterable[str]] = {}
    if measurement.wiring.is_partial:
        first = next(filter(is_reflection, known))
        correction = f"PARTLY CORRECTED: S{first} of a DUT captured forward only; see the .partial.csv file"
        head = [*_comments(measurement, correction), _OPTION_LINE]
        texts[".s1p"] = _touchstone(head, frequency, measurement.parameter(first).reshape(-1, 1, 1))
    else:
        head = [*_comments(measurement, _correction(measurement)), _OPTION_LINE]
        # Touchstone 1 lists a two-port, and only a two-port, column by column.
        s = measurement.s.swapaxes(1, 2) if measurement.ports == 2 else measurement.s
        texts[f".s{measurement.ports}p"] = _touchstone(head, frequency, s)
        if measurement.mixed_parameters:
            texts[".mixed.ts"] = _mixed_mode(measurement)
    radii = {f"u{name}": measurement.radius(name) for name in known}
    texts[".waveforms.csv"] = _csv(measurement, _waveform_columns(measurement))
    texts[".uncertainty.csv"] = _csv(measurement, {"frequency_hz": frequency, **radii})
    if measurement.wiring.is_partial:
        parts = {
            f"s{name}_partly_corrected_{part}": take(measurement.parameter(name))
            for name, (part, take) in product(known, (("re", np.real), ("im", np.imag)))
        }
        texts[".partial.csv"] = _csv(measurement, {"frequency_hz": frequency, **parts})
    return texts


def _correction(measurement: Measurement) -> str:
    if measurement.wiring.is_symmetric:
        return "captured forward only and declared symmetric: the reverse parameters repeat the forward ones"
    return measurement.kind + (", captured in both directions" if measurement.reverse else "")


def _comments(measurement: Measurement, correction: str) -> list[str]:
    calibration, provenance = measurement.calibration, measurement.provenance
    doubts = messages(measurement.diagnostics)  # all of them, as the file cannot hold the uncertainty
    comments = [
        simulation_notice(measurement),
        f"Made by {software()}",
        f"DUT: {measurement.name}",
        f"{'Measured' if provenance.instrument else 'Read from files'}: {provenance.created.isoformat()}",
        f"Bench ports: {', '.join(map(str, measurement.port_numbers))}",
        f"Correction: {correction}",
        f"Calibration: {calibration.model} with the kit {calibration.kit.name}",
        *_changes_of_plane(measurement),
        f"Usable bandwidth: {format_quantity(measurement.bandwidth, 'Hz')}",
        f"Not in the uncertainty: {', '.join(measurement.left_out)}" if measurement.left_out else "",
        *(f"Warning: {without_folders(message, measurement)}" for message in doubts),
    ]
    # Touchstone is ASCII, and a line break in a name must not start a line of data.
    return [
        f"! {' '.join(text.split()).encode('ascii', 'backslashreplace').decode()}"
        for text in comments
        if text
    ]


def _changes_of_plane(measurement: Measurement) -> Iterator[str]:
    """Without these, the file would pass for the DUT at the calibration's planes."""
    processing = measurement.processing
    if processing.thru2x:
        yield f"Removed: the halves of the 2x-thru {processing.thru2x.label}"
    for port in measurement.port_numbers:
        if fixture := processing.fixture_at(port):
            yield f"Removed at bench port {port}: the fixture {fixture.label}"
        if delay := processing.delay_at(port):
            yield f"Removed at bench port {port}: a delay of {format_quantity(delay, 's')}"
    for name, gate in (("Reflection", processing.gate), ("Transmission", processing.transmission_gate)):
        if gate:
            yield f"{name} gate: {' to '.join(format_quantity(time, 's') for time in gate)}"


def _mixed_mode(measurement: Measurement) -> str:
    """Touchstone 2. Its option line gives the single-ended reference, from which 100 and 25 ohm follow."""
    pairs = measurement.processing.pairs
    paired = sorted(port for pair in pairs for port in pair)
    numbers = [",".join(str(paired.index(port) + 1) for port in pair) for pair in pairs]
    head = [
        *_comments(measurement, _correction(measurement)),
        f"! Pairs of bench ports: {':'.join(f'{positive},{negative}' for positive, negative in pairs)}",
        *["! The ports that are in no pair end in 50 ohm"] * (len(paired) < measurement.ports),
        "[Version] 2.0",
        _OPTION_LINE,
        f"[Number of Ports] {len(paired)}",
        *["[Two-Port Data Order] 12_21"] * (len(paired) == 2),
        f"[Number of Frequencies] {len(measurement.frequency)}",
        f"[Mixed-Mode Order] {' '.join(mode + pair for mode, pair in product('DC', numbers))}",
        "[Network Data]",
    ]
    return _touchstone(head, measurement.frequency, measurement.mixed_s) + "[End]\n"


def _touchstone(head: list[str], frequency: Real, s: Complex) -> str:
    """From three ports on, each row of the matrix has a line of its own."""
    lines = s.shape[1] if s.shape[1] > 2 else 1
    rows = _lines(_rounded(np.stack([s.real, s.imag], axis=-1).reshape(len(s) * lines, -1)))
    starts = [""] * len(rows)
    starts[::lines] = _lines(_rounded(frequency, _AXIS_DIGITS)[:, None])
    data = "".join(f"{start} {row}\n" for start, row in zip(starts, rows, strict=True))
    return "\n".join([*head, data.replace(",", " ")])


def _waveform_columns(measurement: Measurement) -> dict[str, Real]:
    waveforms = measurement.waveforms()
    columns = {"time_s": waveforms.time, **{f"v{name}": wave for name, wave in waveforms.v.items()}}
    for mode, port in product(_IMPEDANCES, range(1, measurement.ports + 1)):
        if reflection_name(port, mode) not in waveforms.v:
            continue
        profile, name = measurement.impedance(port, mode), f"{_IMPEDANCES[mode]}{port}"
        ohms = {
            f"{name}_ohm": profile.apparent,
            f"{name}_peeled_ohm": profile.peeled,
            f"{name}_band_ohm": profile.apparent_band,
            f"{name}_peeled_band_ohm": profile.peeled_band,
        }
        if aware := profile.loss_aware:
            ohms |= {f"{name}_loss_aware_ohm": aware.peeled, f"{name}_loss_aware_band_ohm": aware.peeled_band}
        if not np.array_equal(waveforms.time, profile.time):  # a stimulus has a time grid of its own
            ohms = {name: np.interp(waveforms.time, profile.time, values) for name, values in ohms.items()}
        columns |= ohms
    if (speed := measurement.processing.speed) is not None:
        columns["distance_m"] = waveforms.time * speed / 2
    return columns | {f"v{name}_band": band for name, band in waveforms.band.items()}


def _csv(measurement: Measurement, columns: Mapping[str, Real]) -> Iterator[str]:
    marks = ["simulated"] if simulation_notice(measurement) else []
    if stand_in := measurement.provenance.stand_in:
        marks.append("stand_in_" + re.sub(r"\W+", "_", stand_in, flags=re.ASCII))
    return csv_text(columns, marks)


def csv_text(columns: Mapping[str, Real], marks: Sequence[str]) -> Iterator[str]:
    """In pieces. Marks are columns of ones: a comment or a word would stop programs that read numbers."""
    yield ",".join([*columns, *marks]) + "\n"
    ending = ",1" * len(marks) + "\n"
    for start in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        axis, *others = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
        table = np.column_stack([_rounded(axis, _AXIS_DIGITS), *map(_rounded, others)])
        yield ending.join([*_lines(table), ""])


def _lines(table: Real) -> list[str]:
    """Each row with commas between its numbers. JSON's encoder is four times as fast as `%g`."""
    return to_json(table.tolist()).decode()[2:-2].split("],[")


def _rounded(values: Real, digits: int = 8) -> Real:
    with np.errstate(all="ignore"):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * scale) / scale
    return np.where(np.isfinite(rounded), rounded, values)
