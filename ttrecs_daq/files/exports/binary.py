"""Scopes' own binary files, through the parsers of the RigolWFM library.

Its general reader calls everything volts against time, and passes over segments, missing samples and a
missing end. So for the formats that we know, we take the fields from its parsers and scale the samples here.
"""

import io
import re
import struct
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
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

_NOT_COMPARED = (
    "Our reading of the scope's binary files has not been compared with such a scope's own export. Compare "
    "the volts and times of one file with the same waveform saved as CSV."
)

# A DS1000Z stores its converter's codes. It multiplies them by a gain that its self-calibration has found for
# each channel and range, which the file does not hold. Against two scopes' exports that was 1.09 to 1.50.
_RIGOL_GAIN = 1.25
_RIGOL_CENTRE, _RIGOL_PADDING = 127, 512  # the code at the screen's centre; bytes round the record
_RIGOL_LEAD = 63  # less the "display delay", the samples ahead of the record; within one, in those two files
_RIGOL_NOTE = (
    "A Rigol DS1000Z leaves its vertical calibration out of a .wfm file, so the volts may be off by 20 % and "
    "by a division. That cancels only if all files are .wfm, saved at one vertical scale. Better save as CSV."
)
FORMAT_NOTES = _NOT_COMPARED, _RIGOL_NOTE  # these name no file, so that they are said once for a whole folder
_CODES_PER_DIVISION = 25  # on Rigol's and Siglent's screens

# The header of an SDS1000X-E, as far as we use it. A quantity is a number, its power of 1000 plus 8, and a
# unit, in which real files have junk.
_SIGLENT_HEADER = struct.Struct("<4I" + 8 * "dI4x" + "68x" + 2 * "dI4x" + "IdI")
_SIGLENT_SAMPLES_AT, _SIGLENT_DIVISIONS = 0x800, 14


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
    """The file is whole, but holds something other than one record a channel. The message says what."""


_ENVELOPE = "is a peak-detect or envelope record. Capture it in sample or average mode."


def _segments(count: int) -> _Unsupported:
    return _Unsupported(f"holds {count} segments. Save each in a file of its own.")


def read_binary(path: Path, settings: Path | None = None) -> list[Record] | None:
    """Return the analog channels, or None if the file is a table of text, whatever its name.

    `settings` is the file in which Rohde & Schwarz saves all but the samples.
    """
    from RigolWFM.wfm import Parse_WFM_Error, detect_model

    content = read_bytes(path, MAX_BINARY_BYTES)
    if settings:
        read_bytes(settings, MAX_BINARY_BYTES)
    try:
        family = "SDS1000X-E" if _is_siglent(content) else detect_model(str(settings or path))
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
    if family == "Z" or (family == "Tek" and b"WFM#" in content[:8]):  # the tests compare these with exports
        return records
    return [replace(record, note=_NOT_COMPARED) for record in records]


def _library_channels(path: Path) -> list[Any]:
    from RigolWFM.wfm import Wfm

    with redirect_stderr(io.StringIO()):
        channels = Wfm.from_file(str(path)).channels
    if channels and hasattr(channels[0].waveform, "close"):
        channels[0].waveform.close()  # the parsers for Rigol leave the file open, which locks it on Windows
    return list(channels)


def _general(path: Path, _: bytes) -> list[Record]:
    return [
        Record(
            channel.name.replace(" ", ""),
            channel.volts,
            float(channel.times[0]),
            float(channel.seconds_per_point),
            _symbol(channel.unit),
        )
        for channel in _library_channels(path)
    ]


def _rigol_ds1000z(path: Path, _: bytes) -> list[Record]:
    records = []
    for channel in _library_channels(path):
        header = channel.waveform.header
        setup, interval = header.ch[channel.channel_number - 1], float(f"{header.seconds_per_point:.6g}")
        if getattr(header.acq_mode, "name", "") == "peak":
            raise _Unsupported(_ENVELOPE)
        padding = _RIGOL_PADDING * len(channel.raw) // header.memory_depth
        first = int(np.clip(_RIGOL_LEAD - header.display_delay, 0, padding))
        codes = channel.raw[first:][: max(len(channel.raw) - padding, 0)]
        divisions = (_RIGOL_GAIN * codes - _RIGOL_CENTRE) / _CODES_PER_DIVISION
        values = divisions * setup.volt_per_division - setup.shift
        start, name = header.time_offset - len(codes) * interval / 2, f"CH{channel.channel_number}"
        records.append(Record(name, values, start, interval, _symbol(setup.unit), note=_RIGOL_NOTE))
    return records


def _is_siglent(content: bytes) -> bool:
    """The format has no signature, so its fields have to make sense."""
    if len(content) < _SIGLENT_HEADER.size:
        return False
    fields = _SIGLENT_HEADER.unpack_from(content)
    is_on, powers, (division, _, _, _, points, rate, _) = (
        fields[:4],
        (*fields[5:24:2], fields[-1]),
        fields[20:],
    )
    return bool(
        max(is_on) == 1 and all(4 <= power <= 12 for power in powers) and min(division, points, rate) > 0
    )


def _siglent(_: Path, content: bytes) -> list[Record]:
    fields = _SIGLENT_HEADER.unpack_from(content)
    quantities = np.array([*fields[4:24], *fields[25:]]).reshape(-1, 2)
    scaled = quantities[:, 0] * 1000.0 ** (quantities[:, 1] - 8)
    scales, offsets, (division, delay, rate) = np.split(scaled, [4, 8])
    channels, points = np.flatnonzero(fields[:4]), fields[24]
    codes = np.frombuffer(content[_SIGLENT_SAMPLES_AT:], np.uint8)[: len(channels) * points]
    if len(codes) < len(channels) * points:
        raise ValueError(f"{len(codes):,} of {len(channels) * points:,} samples")
    start = float(delay - division * _SIGLENT_DIVISIONS / 2)
    # Siglent's note on the format adds the offset. Its programming guide subtracts it, as its scopes do.
    return [
        Record(f"CH{n + 1}", (row - 128.0) / _CODES_PER_DIVISION * scales[n] - offsets[n], start, 1 / rate)
        for n, row in zip(channels, codes.reshape(-1, points), strict=True)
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
    """Return the codes for no sample, over range and under range. Small numbers mean that there are none."""
    if kind.kind != "i":
        return []
    fields = (dimension.n_value, dimension.over_range, dimension.under_range)
    codes = (int(np.frombuffer(field, kind, 1)[0]) for field in fields)
    return [code for code in codes if abs(code) > np.iinfo(kind).max // 2]


def _tektronix_isf(_: Path, content: bytes) -> list[Record]:
    head, curve = re.split(rb":CURVE?\s*", content, maxsplit=1)
    header = head.decode("cp1252", errors="replace")

    def setting(short_name: str, default: str | None = None) -> str:
        values = re.findall(rf'(?i)(?:^|[:;])\s*{short_name}\w* +"?([^;"\r\n]*)', header)
        if not values and default is None:
            raise ValueError(f"it has no {short_name}")
        return str(values[-1] if values else default).strip()

    if setting("PT_F", "Y").upper() != "Y":
        raise _Unsupported(_ENVELOPE)
    if curve.startswith(b"#"):
        order = ">" if setting("BYT_O", "MSB").upper() == "MSB" else "<"
        letter = {"RI": "i", "RP": "u", "FP": "f"}[setting("BN_F", "RI").upper()]
        first = 2 + int(curve[1:2])
        size = int(curve[2:first])
        samples, rest = curve[first : first + size], curve[first + size :]
        if len(samples) < size:
            raise ValueError(f"{len(samples):,} of {size:,} bytes of samples")
        codes = np.frombuffer(samples, order + letter + setting("BYT_N")).astype(np.float64)
    else:
        samples, rest = re.split(rb"[;:]|$", curve, maxsplit=1)
        codes = np.array(re.split(rb"\s*,\s*|\s+", samples.strip(b", \t\r\n\x1a")), np.float64)
        if len(codes) != int(setting("NR_P")):
            raise ValueError(f"{len(codes):,} of {int(setting('NR_P')):,} samples")
    # Some models add the channel's envelope, which is passed over.
    if re.search(rb"(?i)PT_F\w* +Y", rest):
        raise _Unsupported("holds several waveforms. Save each channel in a file of its own.")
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
    "Z": _rigol_ds1000z,
    "SDS1000X-E": _siglent,
}
