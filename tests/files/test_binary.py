"""Scopes' binary files and workbooks: real ones where they are at hand, and imitations of the layouts."""

import struct
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import pytest

import ttrecs_daq as tt
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture_folders import find_duts, read_standards
from ttrecs_daq.files.exports import binary
from ttrecs_daq.files.exports.reader import read_export
from ttrecs_daq.files.table import read_table

START, INTERVAL, SCALE = 2e-8, 2.5e-12, 1e-5
CODES = np.round(10_000 * np.tanh(np.arange(100) / 5 - 4)).astype(np.int16) + 10_000
CODES[-1] = 0x4E0A  # ends in a line feed, which is a sample all the same
VOLTS = CODES * SCALE + 0.01


def keysight(*channels, start=START, interval=INTERVAL, x_unit=2, segments=(0, 0), buffers=1):
    body = b""
    for number, (volts, segment) in enumerate(zip(channels or [VOLTS], segments, strict=False), 1):
        axis = struct.pack("<5If3d2I", 140, 3, buffers, len(volts), 16, 0, 0, interval, start, x_unit, 1)
        body += axis + struct.pack("<56x16sdI", str(number).encode(), 0, segment)
        body += (struct.pack("<IHHI", 12, 1, 4, 4 * len(volts)) + volts.astype("<f4").tobytes()) * buffers
    return b"AG10" + struct.pack("<2I", 12 + len(body), len(channels) or 1) + body


def isf(form="RI", order="MSB", points="Y", unit="V"):
    shift = 40_000 if form == "RP" else 0
    kind = {"MSB": ">", "LSB": "<"}[order] + {"RI": "i2", "RP": "u2"}[form]
    head = (
        f':WFMPRE:BYT_NR 2;BIT_NR 16;ENCDG BIN;BN_FMT {form};BYT_OR {order};WFID "Ch3, DC";NR_PT 100;'
        f'PT_FMT {points};XUNIT "s";XINCR {INTERVAL};XZERO {START + 4 * INTERVAL};PT_OFF 4;YUNIT "{unit}";'
        f"YMULT {SCALE};YOFF {shift};YZERO 0.01;:CURVE #3200"
    )
    return head.encode() + (CODES.astype(int) + shift).astype(kind).tobytes()


def ascii_isf(between=",", end="\n"):
    head = isf().partition(b"#")[0].replace(b"ENCDG BIN", b"ENCDG ASC")
    return head + (between.join(map(str, CODES)) + end).encode()


def siglent(*codes):
    """Channels 2 and 4 at 50 and 100 mV a division, with a unit word that is junk, as in real files."""
    fields = {0: ("4I", 0, 1, 0, 1), 0xD4: ("dI4xdI4xIdII", 10, 5, 0, 8, 140, 1, 11, 0x3135AC70)}
    for n, (scale, offset) in enumerate([(1000, 0), (50, -100), (1000, 0), (100, 0)]):
        fields |= {0x10 + 16 * n: ("dI", scale, 7), 0x50 + 16 * n: ("dI", offset, 7)}
    return placed(0x800, fields) + np.repeat(codes, 70).astype("u1").tobytes()


def placed(size, fields):
    """A header of zeros with some fields set, by their offsets in the maker's manual."""
    header = bytearray(size)
    for offset, (form, *values) in fields.items():
        struct.pack_into(f"<{form}", header, offset, *values)
    return bytes(header)


def lecroy(segments=1, kind=0, x_unit=b"S"):
    fields = {0: ("16s16sHHi", b"WAVEDESC", b"LECROY_2_3", 1, 1, 346), 60: ("i", 200)}
    fields |= {116: ("4i", 100, 100, 0, 99), 144: ("i", segments), 156: ("2f", SCALE, -0.01)}
    fields |= {176: ("fd", INTERVAL, START), 196: ("48s48s", b"V", x_unit), 316: ("H", kind), 344: ("H", 1)}
    return b"#9000000546" + placed(346, fields) + CODES.astype("<i2").tobytes()


def wfm(codes=CODES, unit=b"V", frames=1, storage=0):
    fields = {0: ("H8s", 0x0F0F, b":WFM#003"), 15: ("Bi", 2, 838), 72: ("I", frames - 1), 122: ("i", 2)}
    fields |= {168: ("2dI20s", SCALE, 0.01, 0, unit), 240: ("2ih", 0, storage, -32768)}
    fields |= {488: ("2dI20s", INTERVAL, START - INTERVAL / 4, 132, b"s"), 788: ("d", 0.25)}
    content = placed(838, fields | {818: ("5I", 0, 32, 232, 264, 264)})
    content += np.pad(codes, 16).astype("<i2").tobytes()
    return content + struct.pack("<Q", sum(content))


def workbook(path, **sheets):
    """Rows of numbers and text. A row may be given as {cell's address: value}."""

    def cell(address, value):
        if isinstance(value, str):
            return f'<c r="{address}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f'<c r="{address}"><v>{value}</v></c>'

    def row(number, cells):
        cells = cells if isinstance(cells, dict) else {f"{'ABCD'[n]}{number}": v for n, v in enumerate(cells)}
        return f"<row>{''.join(map(cell, cells, cells.values()))}</row>"

    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationship Id="{}" Type="' + links + '/{}" Target="{}"/>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        main = link.format("main", "officeDocument", "xl/workbook.xml")
        file.writestr("_rels/.rels", f"<Relationships>{main}</Relationships>")
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        file.writestr("xl/workbook.xml", f'<workbook xmlns:r="{links}"><sheets>{listed}</sheets></workbook>')
        listed = "".join(link.format(name, "worksheet", f"worksheets/{name}.xml") for name in sheets)
        file.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{listed}</Relationships>")
        for name, rows in sheets.items():
            text = "".join(row(number, cells) for number, cells in enumerate(rows, 1))
            file.writestr(
                f"xl/worksheets/{name}.xml", f"<worksheet><sheetData>{text}</sheetData></worksheet>"
            )
    return path


def saved(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


FILES = {"a.bin": keysight(), "a.isf": isf(), "b.ISF": isf("RP", "LSB"), "a.trc": lecroy(), "a.wfm": wfm()}
FILES |= {"text.isf": ascii_isf(), "lines.isf": ascii_isf(",\r\n", ";")}
TABLE = [
    ("Coupon 7",),
    (),
    ("Time (ns)", "TDR (mV)"),
    *zip(20 + np.arange(100) / 400, VOLTS * 1e3, strict=True),
]


@pytest.mark.parametrize("name", FILES)
def test_each_makers_file_gives_the_same_capture(tmp_path, name):
    capture = tt.read_capture(saved(tmp_path, name, FILES[name]))
    assert (capture.start, capture.interval) == pytest.approx((START, INTERVAL), rel=1e-12, abs=0)
    assert capture.tdr == pytest.approx(VOLTS, rel=1e-6)
    assert ["not been compared" in note for note in capture.notes] == [True] * (name != "a.wfm")


def test_a_siglent_file(tmp_path):
    export = read_export(saved(tmp_path, "a.bin", siglent(78, 178, 128, 103)))
    assert (export.start, export.interval, export.points) == pytest.approx(
        (-70e-9, 1e-9, 140), rel=1e-9, abs=0
    )
    levels = {channel.name: channel.values[[0, -1]] for channel in export.channels}
    assert levels == {"CH2": pytest.approx([0, 0.2]), "CH4": pytest.approx([0, -0.1])}
    assert "not been compared" in export.notes[0]


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    for length in (0, 3, 40, 200, len(FILES[name]) - 50):
        with pytest.raises(InputError, match=name):
            read_export(saved(tmp_path, name, FILES[name][:length]))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.bin", keysight(VOLTS, VOLTS, segments=(1, 2)), "2 segments"),
        ("a.trc", lecroy(segments=4), "4 segments"),
        ("a.wfm", wfm(frames=3), "3 segments"),
        ("a.bin", keysight(buffers=2), "envelope"),
        ("a.trc", lecroy(kind=9), "envelope"),
        ("a.wfm", wfm(storage=1), "envelope"),
        ("a.isf", isf(points="ENV"), "envelope"),
        ("a.isf", isf() * 2, "several waveforms"),
        ("a.isf", ascii_isf() * 2, "several waveforms"),
        ("a.isf", ascii_isf(end=",7"), "101 of 100 samples"),
        ("a.bin", siglent(78, 178, 128), "210 of 280 samples"),
        ("a.bin", keysight(x_unit=6), "in Hz, not time"),
        ("a.trc", lecroy(x_unit=b"Hz"), "in Hz, not time"),
        ("a.isf", isf(unit="A"), "is in A"),
        ("a.bin", keysight(interval=0), "no time axis"),
        ("a.bin", keysight(np.where(CODES[20] == CODES, np.nan, VOLTS)), "first at sample 21"),
        ("a.wfm", wfm(np.where(CODES[20] == CODES, -32768, CODES)), "first at sample 21"),
        ("a.wfm", b"\0\1\2\3" * 50, "binary format that cannot be read"),
        ("a.Wfm.bin", b"\4\0\0\0" * 50, "needs its settings, a.bin"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_plain_record_is_refused(tmp_path, name, content, words):
    with pytest.raises(InputError, match=words):
        tt.read_capture(saved(tmp_path, name, content))


def test_a_record_in_rho_is_taken_back_to_volts(tmp_path):
    capture = tt.read_capture(saved(tmp_path, "a.wfm", wfm(unit=b"rho")), tt.ReadOptions(step_height=0.25))
    assert capture.tdr == pytest.approx(0.25 * (1 + VOLTS))


def test_a_changed_sample_fails_the_checksum(tmp_path):
    content = bytearray(wfm())
    content[900] ^= 4
    assert "checksum" in tt.read_capture(saved(tmp_path, "a.wfm", content)).notes[0]


def test_the_limits_on_size(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="1,048,577 samples"):
        tt.read_capture(saved(tmp_path, "long.bin", keysight(np.zeros(2**20 + 1))))
    monkeypatch.setattr(binary, "MAX_BINARY_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for such a file"):
        read_export(tmp_path / "long.bin")


def test_text_is_read_whatever_its_suffix(tmp_path):
    text = "".join(f"{n}e-12,{volts}\n" for n, volts in enumerate(VOLTS))
    assert tt.read_capture(saved(tmp_path, "a.wfm", text.encode())).tdr == pytest.approx(VOLTS)


@pytest.mark.parametrize(
    ("name", "points", "interval"),
    [
        ("DS1054Z-A.wfm", 150, 4e-9),
        ("agilent_1.bin", 2000, 500e-9),
        ("lecroy_4.trc", 502, 1e-9),
        ("rs_rtp_01.bin", 4000, 1.25e-6),
        ("rs_rtp_01.Wfm.bin", 4000, 1.25e-6),
        ("analog_waveform.wfm", 50_000, 40e-12),
        ("T0000CH1.ISF", 1_250_000, 8e-9),
    ],
)
def test_real_files(field, tmp_path, name, points, interval):
    export = read_export(field / "binary" / name)
    assert (export.points, export.interval) == (points, interval)
    content = (field / "binary" / name).read_bytes()
    with pytest.raises(InputError, match=name):
        read_export(saved(tmp_path, name, content[: len(content) // 3]))


def test_real_files_agree_with_the_scopes_own_exports(field):
    ours, theirs = (
        read_export(field / n) for n in ("binary/analog_waveform.wfm", "exports/analog_waveform.csv")
    )
    assert ours.start == pytest.approx(theirs.start, abs=1e-14)
    assert ours.channels[0].values == pytest.approx(theirs.channels[0].values)
    ours, theirs = (
        read_export(field / n, 1.25e-6) for n in ("binary/rs_rtp_01.bin", "exports/rs_rtp_01.Wfm.csv")
    )
    assert ours.channels[0].values == pytest.approx(theirs.channels[0].values, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "export"),
    [("binary/DS1054Z-A", "exports/DS1054Z-A"), ("rigol/DS1054Z-ch1SquareCH4Uart",) * 2],
)
def test_a_rigol_record_has_the_times_of_its_export_and_says_how_far_its_volts_are_off(field, name, export):
    ours, theirs = read_export(field / f"{name}.wfm"), read_export(field / f"{export}.csv")
    every = round(ours.interval / theirs.interval)
    assert (ours.start, ours.points * every) == (pytest.approx(theirs.start), theirs.points)
    assert "off by 20 % and by a division" in ours.notes[0]
    for mine, true in zip(ours.channels, theirs.channels, strict=True):
        if np.ptp(true.values) > 1:  # the rest is noise
            assert mine.name == true.name
            assert np.corrcoef(mine.values, true.values[::every])[0, 1] > 0.9
            assert mine.values.std() == pytest.approx(true.values.std(), rel=0.2)


def test_a_real_siglent_file(field):
    export = read_export(field / "siglent" / "SDS00001.bin")
    assert (export.points, export.interval, export.start) == (2_800_000, 1e-9, pytest.approx(-1.4e-3))


def test_a_workbooks_one_sheet_of_samples_is_read(tmp_path):
    capture = tt.read_capture(workbook(tmp_path / "a.xlsx", notes=[("Operator", "Kim"), (3, 4)], data=TABLE))
    assert (capture.start, capture.interval) == pytest.approx((START, INTERVAL), rel=1e-9, abs=0)
    assert capture.tdr == pytest.approx(VOLTS)


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"short": TABLE, "open": TABLE}, "more than one sheet .'short', 'open'"),
        ({"a": [*TABLE, {"XFD1000000": 1}]}, "column XFD and row 1,000,000"),
        ({"a": [*TABLE[:50], (20.1175, "n/a"), *TABLE[51:]]}, "line 51"),
        ({"a": []}, "no table of numbers"),
    ],
)
def test_a_bad_workbook_is_refused(tmp_path, sheets, words):
    with pytest.raises(InputError, match=words):
        read_export(workbook(tmp_path / "a.xlsx", **sheets))


def test_a_damaged_or_huge_workbook_is_refused(tmp_path):
    content = workbook(tmp_path / "a.xlsx", data=TABLE).read_bytes()
    with pytest.raises(InputError, match="cut off or damaged"):
        read_export(saved(tmp_path, "b.xlsx", content[:-100]))
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(workbook(tmp_path / "c.xlsx", data=[("x" * 10_000_000,)]), ["serial"])


def test_a_dut_list_in_a_workbook(tmp_path):
    rows = [("Lot 9",), ("Serial", "Layer"), (1042, "L3, top"), (), ("007", 2.5)]
    table = read_table(workbook(tmp_path / "a.xlsx", cover=[("Lot 9",)], duts=rows), ["serial"])
    assert [(row.line, *row.cells.values()) for row in table] == [(3, "1042", "L3, top"), (5, "007", "2.5")]


def test_a_folder_may_mix_formats_and_hold_a_capture_in_two(tmp_path):
    for name, content in {"short.bin": keysight(), "C2--open.trc": lecroy(), "load.wfm": b"\0"}.items():
        saved(tmp_path, name, content)
    tt.write_capture(tmp_path / "load.csv", tt.Capture(START, INTERVAL, VOLTS))
    workbook(tmp_path / "cable.xlsx", data=TABLE)
    standards = read_standards(tmp_path)
    assert [sweeps[0].source.rpartition(".")[2] for sweeps in standards.values()] == ["bin", "trc", "csv"]
    assert len({note for sweeps in standards.values() for note in sweeps[0].notes}) == 1
    assert [dut.name for dut in find_duts(tmp_path)] == ["cable"]


def test_files_that_cannot_be_read_are_named(tmp_path):
    for name in ("short.h5", "open.png"):
        saved(tmp_path, name, b"\0")
    for read in (read_standards, find_duts):
        with pytest.raises(InputError, match=r"not in a format that can be read.*open\.png, short\.h5"):
            read(tmp_path)
    saved(tmp_path, "cable.isf", isf())
    with pytest.warns(tt.TtrecsWarning, match=r"format of short\.h5 cannot be read"):
        find_duts(tmp_path)
