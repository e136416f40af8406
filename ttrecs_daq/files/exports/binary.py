"""Scopes' own binary files, through the parsers of the RigolWFM library.

Its general reader calls everything volts against time, and passes over segments, missing samples and a
missing end. So for the makers of TDR modules we take the fields from its parsers, and scale the samples here.
"""

import io
import re
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_bytes

BINARY_SUFFIXES = (".wfm", ".isf", ".bin", ".trc")
MAX_BINARY_BYTES = 40 * MB

# By the code of the format in a Tektronix WFM file.
_TEKTRONIX_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_TEKTRONIX_PREFIX = 78  # bytes before the waveform's header
_LECROY_ENVELOPES = ("extrema", "peak_detect")
_UNIT_SYMBOLS = {"v": "V", "a": "A", "w": "W", "db": "dB", "hz": "Hz", "s": "s"}


@dataclass(frozen=True, eq=False)
class Record:
    """One channel. The units are the file's own words, and NaN is a missing sample."""

    name: str
    values: Real
    start: float
    interval: float
    unit: str = "V"
    x_unit: str = "s"
    note: str = ""


class _Unsupported(Exception):
    """The file is whole, but its text says what it holds in place of one record a channel."""


_ENVELOPE = "is a peak-detect or envelope record. Capture it in sample or average mode."


def _segments(count: int) -> _Unsupported:
    return _Unsupported(f"holds {count} segments. Save each in a file of its own.")


def read_binary(path: Path, settings: Path | None = None) -> list[Record] | None:
    """The analog channels; None if the file is text, whatever its name.

    `settings` is the file in which Rohde & Schwarz saves all but the samples.
    """
    from RigolWFM.wfm import Parse_WFM_Error, detect_model

    content = read_bytes(path, MAX_BINARY_BYTES)
    if settings:
        read_bytes(settings, MAX_BINARY_BYTES)
    try:
        family = detect_model(str(settings or path))
    except Parse_WFM_Error as error:
        if content and b"\0" not in content:
            return None
        if path.name.lower().endswith(".wfm.bin") and not settings:
            raise InputError(f"{path} needs its settings, {path.name[:-8]}.bin. Copy that too.") from error
        raise InputError(
            f"{path} is damaged, or in a binary format that cannot be read. Copy it again, or export the "
            "waveform as CSV or text."
        ) from error
    if family == "RohdeSchwarz" and not settings:
        raise InputError(f"{path} holds only settings. Copy the samples, {path.stem}.Wfm.bin, too.")
    try:
        with np.errstate(all="ignore"):
            records = _READERS.get(family, _general)(settings or path, content)
    except _Unsupported as error:
        raise InputError(f"{path} {error}") from None
    except Exception as error:  # a parser may trip over damage in any way
        cause = "".join(str(error).splitlines()[:1])[:150] or type(error).__name__
        raise InputError(
            f"{path} is cut off or damaged, or holds no plain waveform ({cause}). Copy it again, or export "
            "the waveform as CSV or text."
        ) from error
    if not records:
        raise InputError(f"{path} has no analog channel. Save it with a channel on.")
    return records


def _general(path: Path, _: bytes) -> list[Record]:
    from RigolWFM.wfm import Wfm

    with redirect_stderr(io.StringIO()):
        channels = Wfm.from_file(str(path)).channels
    if channels and hasattr(channels[0].waveform, "close"):
        channels[0].waveform.close()  # the parsers for Rigol leave the file open, which locks it on Windows
    return [
        Record(
            channel.name.replace(" ", ""),
            channel.volts,
            float(channel.times[0]),
            float(channel.seconds_per_point),
            _symbol(channel.unit),
        )
        for channel in channels
    ]


def _symbol(unit: object) -> str:
    return _UNIT_SYMBOLS.get(getattr(unit, "name", ""), "")


def _word(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def _keysight(_: Path, content: bytes) -> list[Record]:
    from RigolWFM.agilent_agxx_bin import AgilentAgxxBin

    waveforms = AgilentAgxxBin.from_bytes(content).waveforms
    if (segments := len({waveform.wfm_header.segment_index for waveform in waveforms})) > 1:
        raise _segments(segments)
    records = []
    for waveform in waveforms:
        header, (buffer, *others) = waveform.wfm_header, waveform.buffers
        if others:
            raise _Unsupported(_ENVELOPE)
        if buffer.data_header.buffer_type != AgilentAgxxBin.BufferTypeEnum.normal_float32:
            continue
        values = np.frombuffer(buffer.data_raw, "<f4").astype(np.float64)
        if len(values) != header.n_pts:
            raise ValueError(f"{len(values):,} of {header.n_pts:,} samples")
        label = header.waveform_label.strip()
        name = f"CH{label}" if label[:1].isdigit() else label
        units = _symbol(header.y_units), _symbol(header.x_units)
        records.append(Record(name, values, header.x_origin, header.x_increment, *units))
    return records


def _lecroy(path: Path, content: bytes) -> list[Record]:
    (record,) = _general(path, content)
    block = content[content.index(b"WAVEDESC") :]
    if b"LECROY_1_0" in block[:32]:
        return [record]
    order = "le" if block[34] else "be"
    parser = getattr(import_module(f"RigolWFM.lecroy_2_3_{order}_trc"), f"Lecroy23{order.title()}Trc")
    header = parser.from_bytes(block).wavedesc
    if header.subarray_count > 1:
        raise _segments(header.subarray_count)
    if getattr(header.record_type, "name", "") in _LECROY_ENVELOPES:
        raise _Unsupported(_ENVELOPE)
    if len(record.values) != header.wave_array_count:
        raise ValueError(f"{len(record.values):,} of {header.wave_array_count:,} samples")
    first = max(header.first_valid_pnt, 0)
    values = record.values[first : header.last_valid_pnt + 1 if header.last_valid_pnt > 0 else None]
    start, units = record.start + first * record.interval, (_word(header.vert_unit), _word(header.hor_unit))
    return [Record(record.name, values, start, record.interval, *units)]


def _tektronix_wfm(path: Path, content: bytes) -> list[Record]:
    if b"WFM#" not in content[:8]:
        return _general(path, content)
    order, mark = ("le", "<") if content[0] == 0x0F else ("be", ">")
    version = "001" if content[7:10] == b"001" else "002"
    module = import_module(f"RigolWFM.tektronix_wfm_{version}_{order}_wfm")
    file = getattr(module, f"TektronixWfm{version}{order.title()}Wfm").from_bytes(content)
    header = file.wfm_header
    x, y, curve = header.imp_dim1, header.exp_dim1, header.curve
    if frames := file.static_file_info.n_fast_frames_minus_1:
        raise _segments(frames + 1)
    if getattr(y.storage_type, "name", "") == "explicit_min_max":
        raise _Unsupported(_ENVELOPE)
    if getattr(header.data_type, "name", "") != "wfmdata_vector" or b"IQ_centerFrequency" in content:
        raise _Unsupported("holds a digital, I/Q or database waveform. Save the channel's own record.")
    kind = np.dtype(mark + _TEKTRONIX_TYPES[y.format])
    codes = np.frombuffer(file.curve_buffer[curve.data_start_offset : curve.postcharge_start_offset], kind)
    values = codes * np.float64(y.dim_scale) + y.dim_offset
    values[np.isin(codes, _missing_codes(y, kind))] = np.nan
    # The trigger falls between two samples.
    start = x.dim_offset + header.update_spec.tt_offset * x.dim_scale
    end = file.static_file_info.byte_offset_to_curve_buffer + len(file.curve_buffer)
    total = int(np.frombuffer(content, np.uint8, end).sum(dtype=np.uint64))
    checksum = int.from_bytes(content[end : end + 8], "little" if order == "le" else "big")
    is_intact = checksum in (0, total, total - sum(content[:_TEKTRONIX_PREFIX]))
    note = "" if is_intact else "the checksum does not match, so the file may be damaged. Copy it again."
    name = _word(file.static_file_info.waveform_label)
    return [Record(name, values, start, x.dim_scale, _word(y.units), _word(x.units), note)]


def _missing_codes(dimension: Any, kind: np.dtype[Any]) -> list[int]:
    """Those for no sample, over range and under range. A writer that has none leaves small numbers there."""
    if kind.kind != "i":
        return []
    fields = (dimension.n_value, dimension.over_range, dimension.under_range)
    codes = (int(np.frombuffer(field, kind, 1)[0]) for field in fields)
    return [code for code in codes if abs(code) > np.iinfo(kind).max // 2]


def _tektronix_isf(_: Path, content: bytes) -> list[Record]:
    from RigolWFM.tektronix_internal_isf import TektronixInternalIsf

    file = TektronixInternalIsf.from_bytes(content)

    def setting(short_name: str, default: str | None = None) -> str:
        values = re.findall(rf'(?i)(?:^|[:;])\s*{short_name}\w* +"?([^;"]*)', file.header_text)
        if not values and default is None:
            raise ValueError(f"it has no {short_name}")
        return str(values[-1] if values else default).strip()

    if setting("PT_F", "Y").upper() != "Y":
        raise _Unsupported(_ENVELOPE)
    order = ">" if setting("BYT_O", "MSB").upper() == "MSB" else "<"
    letter = {"RI": "i", "RP": "u", "FP": "f"}[setting("BN_F", "RI").upper()]
    size = int(file.byte_count_str)
    if len(file.curve_data) < size:
        raise ValueError(f"{len(file.curve_data):,} of {size:,} bytes of samples")
    # Some models add the channel's envelope, which is passed over.
    if re.search(rb"(?i)PT_F\w* +Y", file.curve_data[size:]):
        raise _Unsupported("holds several waveforms. Save each channel in a file of its own.")
    codes = np.frombuffer(file.curve_data[:size], order + letter + setting("BYT_N")).astype(np.float64)
    values = (codes - float(setting("YOF", "0"))) * float(setting("YMU")) + float(setting("YZE", "0"))
    interval = float(setting("XIN"))
    start = float(setting("XZE", "0")) - float(setting("PT_O", "0")) * interval
    name = setting("WFI", "").partition(",")[0].upper()
    return [Record(name, values, start, interval, setting("YUN", ""), setting("XUN", "s"))]


_READERS: dict[str, Callable[[Path, bytes], list[Record]]] = {
    "Keysight": _keysight,
    "LeCroy": _lecroy,
    "Tek": _tektronix_wfm,
    "ISF": _tektronix_isf,
}
