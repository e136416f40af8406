import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.exports.reader import read_export
from ttrecs_daq.files.stimulus import read_stimulus

POINTS, START, INTERVAL = 100, 2e-8, 2.5e-12
TIME = START + INTERVAL * np.arange(POINTS)
NOISE = np.random.default_rng(1).normal(0, 1e-4, (2, POINTS))
A, B = np.round([0.1 * np.tanh(np.arange(POINTS) / 5 - edge) + 0.1 for edge in (4, 12)] + NOISE, 6)


def rows(pattern, beside=(), time=TIME):
    """One line a sample. `beside` are the starts of the first lines, in place of `,,,`."""
    lines = [
        pattern.format(n=n, t=t, ns=t * 1e9, a=a, b=b, mv=a * 1e3)
        for n, (t, a, b) in enumerate(zip(time, A, B, strict=True))
    ]
    for number, start in enumerate(beside):
        lines[number] = start + lines[number][3:]
    return "\n".join(lines) + "\n"


def comma(text):
    return text.replace(".", ",")


def read(folder, text, **options):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    return read_export(folder / "a.csv", **options)


XY, XYY = rows("{t:.7e},{a:.6f}"), rows("{t:.7e},{a:.6f},{b:.6f}")
CLEAN = "time_s,tdr_v,tdt_v\n" + XYY
KEYSIGHT = "Type:  average\nPoints:  100\nCount:  16\nXInc:  2.5E-012\nXOrg:  2E-008\nY Units:  Volt\n"
FLEXDCA = (
    "File Format, WaveformYValues\nPoints, 100\nSource Name, Channel 1A\nX Units, Second\nY Units, Volt\n"
)
TEKTRONIX = ['"Record Length",100,"Points",', '"Sample Interval",2.5e-012,s,', '"Trigger Point",5,"Samples",']
SIGLENT = "Record Length,Analog:100\nSample Interval,CH1:2.5e-12 CH2:2.5e-12\nVertical Units,CH1:V,CH2:V,\n"
PAGE = "Index   time    v(a)    v(b)\n" + "-" * 40 + "\n"
RAW = "Title: x\nNo. Points: 100\nVariables:\n\t0\ttime\ttime\n\t1\tv(a)\tvoltage\nValues:\n"

LAYOUTS = {
    "ours": (CLEAN, "tdr_v,tdt_v"),
    "no header": (XYY, "Y1,Y2"),
    "no last line ending": (CLEAN.rstrip(), "tdr_v,tdt_v"),
    "title, empty rows, trailing commas": (
        "Coupon 7, 2026,,\n,,,\n\nTIME_S, TDR_V,\n,,\n" + rows("{t}, {a},\n") + ",,,\n",
        "TDR_V",
    ),
    "semicolons": ("sep=;\nZeit [ns];Spannung [mV]\n" + comma(rows("{ns:.4f};{mv:.3f}")), "Spannung"),
    "two decimal marks": ("t;a\n" + rows("{t:e};{a}").replace(";0.", ";0,").replace("-0.", "-0,"), "a"),
    "quoted decimal commas": ('"t","a"\n' + comma(rows('"{t}"|"{a}"')).replace("|", ","), "a"),
    "a unit left out": ("Time,A,B\nns,mV,\n" + rows("{ns:.4f},{mv:.3f},{b}"), "A,B"),
    "units above the names": ("ns,mV\nTime,A\n" + rows("{ns:.4f},{mv:.3f}"), "A"),
    "units within the names": ("Time-ns,Voltage <mV> A\n" + rows("{ns:.4f},{mv:.3f}"), "Voltage A"),
    "time twice, and a count": ("time_s,time_ns,index,a\n" + rows("{t},{ns},{n},{a}"), "a"),
    "start and increment": ("Start (ns): 20\nIncrement,2.5e-12\nIndex,a\n" + rows("{n},{a}"), "a"),
    "spaces": ("# Time (ns) Probe (mV)\n" + rows("  {ns:.4f}   {mv:.3f}"), "Probe"),
    "comment below the headings": ("time_ns,tdr_mv\n# warm\n" + rows("{ns},{mv}"), "tdr_mv"),
    "time last": ("a,time/ns\n" + rows("{a},{ns}"), "a"),
    "index and time": (",time_s,tdr_v\n" + rows("{n},{t},{a}"), "tdr_v"),
    "remarks": ("t,a,note\n" + rows("{t},{a},ok"), "a"),
    "86100 XY": (KEYSIGHT + "XY Data:\n" + rows("{t:.4E}, {a:.5E}"), "Y1"),
    "86100 Y": (KEYSIGHT + "Data:\n" + rows("{a:.5E}"), "Y1"),
    "86100 Y, decimal commas": (comma(KEYSIGHT + "Data:\n" + rows("{a:.5E}")), "Y1"),
    "FlexDCA Y": (FLEXDCA + "XOrg, 2E-8\nXInc, 2.5E-12\nData, \nfloat\n" + rows("{a}"), "Channel 1A"),
    "FlexDCA XY": (FLEXDCA + "Data,\ndouble, float\n" + XY, "Channel 1A"),
    "Infiniium": ("Start:,0\nPoints:,100\nXInc:,2.5E-12\nXOrg:,2E-8\nData:,\n" + rows(",{a}"), "Y1"),
    "InfiniiVision": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.6E},{a:+.6E},{b:+.6E}"), "1,2"),
    "Tektronix five columns": (rows(",,,{t:.8e},{a},", TEKTRONIX), "Y1"),
    "Tektronix side by side": (rows(",,,{t},{a},,,,,{t},{b}", TEKTRONIX), "Y1,Y2"),
    "Tektronix keys": ("Record Length,100\nVertical Units,V,V\n\nLabel,,\nTIME,CH1,CH2\n" + XYY, "CH1,CH2"),
    "Tektronix Mathcad": ("100\n2.5e-12\n-8000\n0.0\n" + rows("{a}"), "Y1"),
    "LeCroy": (
        "LECROY,1,Waveform\nSegments,1,SegmentSize,100\n#1,1-Jan-2020 09:45:25,0\nTime,Ampl\n" + XY,
        "Ampl",
    ),
    "Rigol index": ("X,CH1,Start,Increment,\nSequence,Volt,2e-08,2.5e-12\n" + rows("{n},{a},"), "CH1"),
    "Rigol screen": ("Time(s),CH1V,CH2V\n" + XYY, "CH1V,CH2V"),
    "Rigol memory": ("CH1V,t0 =2.000000e-08, tInc = 2.500000e-12,\n" + rows("{a},,"), "CH1V"),
    "Siglent": (SIGLENT + "Source,CH1,CH2\nSecond,Value,Value\n" + XYY, "CH1,CH2"),
    "Siglent rate": ("Sample Rate,4e11\nHorizontal Scale, 0.0001\nSecond,Volt\n" + XY, "Y1"),
    "Siglent beside": ("Record Length,100,,Source,CH1\n,,,Second,Volt\n" + rows(",,,{t},{a}"), "CH1"),
    "Rohde & Schwarz": ("in s,C1 in V,C2 in V\n" + XYY, "C1,C2"),
    "Pico": ("Time\tChannel A\n(ns)\t(mV)\n\n" + comma(rows("{ns:.8f}\t{mv:.8f}")), "Channel A"),
    "LTspice": ("time\tV(n001)\nStep Information: R=50\n" + rows("{t:.15e}\t{a:e}"), "V(n001)"),
    "ngspice wrdata": (rows(" {t:.8e}  {a: .8e}  {t:.8e}  {b: .8e} "), "Y1,Y2"),
    "ngspice print": (
        PAGE + rows("{n}\t{t:e}\t{a:e}\t{b:e}\t").replace("\n55", f"\n\f\n{PAGE}55"),
        "v(a),v(b)",
    ),
    "SPICE raw": (RAW + rows(" {n}\t{t:e}\n\t{a:e}\n"), "v(a)"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_waveform(tmp_path, layout):
    text, names = LAYOUTS[layout]
    export = read(tmp_path, text)
    assert ",".join(channel.name for channel in export.channels) == names
    assert (export.start, export.interval) == pytest.approx((START, INTERVAL), rel=2e-5, abs=0)
    for channel, expected in zip(export.channels, (A, B), strict=False):
        assert channel.values == pytest.approx(expected, abs=1e-12)
        assert channel.unit in ("V", "")
    assert export.notes == ()


@pytest.mark.parametrize(
    ("text", "unit", "scale"),
    [
        ("Y Units: Ohm\nXY Data:\n", "ohm", 1),
        ("Vertical Units,rho\nTIME,CH1\n", "rho", 1),
        ("time,TDR (m\N{GREEK SMALL LETTER RHO})\n", "rho", 1e-3),
        ("time_s,z_ohm\n", "ohm", 1),
        ("time,Reflection coefficient\n", "rho", 1),
        ("time_s,rho_tdr\n", "rho", 1),
        ("time,Impedance\n", "ohm", 1),
        ("seconds,millivolts\n", "V", 1e-3),
        ("X,CH1\nSecond,Ampere\n", "Ampere", 1),
        ("time,I(R1)\n", "A", 1),
        ("time,S11 (dB)\n", "dB", 1),
        ("time,Channel A\n", "", 1),
        ("Coupling,50 Ohms\n", "", 1),
    ],
)
def test_units(tmp_path, text, unit, scale):
    (channel,) = read(tmp_path, text + XY).channels
    assert (channel.unit, channel.values[-1]) == (unit, pytest.approx(A[-1] * scale))


@pytest.mark.parametrize(
    "text", [rows("{a}"), comma(rows("{a}")), rows("{a},{b}"), rows("{n},{a}"), ",".join(map(str, A))]
)
def test_without_a_time_axis_the_interval_is_asked_for(tmp_path, text):
    with pytest.raises(InputError, match=r"no time axis.*--interval"):
        read(tmp_path, text)
    export = read(tmp_path, text, interval=INTERVAL)
    assert (export.start, export.interval, export.channels[0].values.tolist()) == (0, INTERVAL, A.tolist())


def test_a_noiseless_step_is_not_taken_for_time(tmp_path):
    assert (
        len(read(tmp_path, "0.0,0.0\n" * 20 + "0.1,0.0\n" + "0.2,0.1\n" * 20, interval=1e-12).channels) == 2
    )


def test_an_interval_must_agree_with_the_file(tmp_path):
    assert read(tmp_path, rows("{ns},{a}"), interval=INTERVAL).start == pytest.approx(START)
    with pytest.raises(InputError, match=r"2\.5 ps apart, but --interval says 4 ps"):
        read(tmp_path, CLEAN, interval=4e-12)


def test_settings_in_a_file_of_their_own(tmp_path):
    (tmp_path / "a.Wfm.csv").write_text(rows("{a}"), encoding="utf-8")
    text = "XStart:1e-8:\nHardwareXStart:2e-8:\nSignalRecordLength:90:\nSignalHardwareRecordLength:100:\n"
    export = read(tmp_path, text + "SignalResolution:2.5e-12:\n")
    assert (export.start, export.interval, export.points) == (START, INTERVAL, POINTS)


@pytest.mark.parametrize("interval", [0.3e-12, 0.5e-12, 0.977e-12, 1.22e-12, 2.5e-12, 4.883e-12])
@pytest.mark.parametrize("start", [2e-8, 9.9e-9])
def test_rounded_and_repeated_stamps_leave_the_samples_alone(tmp_path, start, interval):
    time = start + interval * np.arange(2000)
    export = read(tmp_path, "".join(f"{t:.4e},{n % 7}.5\n" for n, t in enumerate(time)))
    assert export.channels[0].values.tolist() == [n % 7 + 0.5 for n in range(2000)]
    assert export.interval == pytest.approx(interval, rel=3e-5, abs=0)


@pytest.mark.parametrize(("start", "interval"), [(2e-8, 2.5e-12), (0, 4e-12), (0, 2.45e-12)])
def test_a_spreadsheet_that_kept_three_digits_of_the_time(tmp_path, start, interval):
    export = read(tmp_path, "".join(f"{start + interval * n:.2E},{n % 7}.5\n" for n in range(4096)))
    assert (export.start, export.interval, export.points) == (start, interval, 4096)
    assert "rounded" in export.notes[0]


@pytest.mark.parametrize("header", ["", "XInc: 1e-11\n"])
@pytest.mark.parametrize(("form", "every"), [("e", 200), ("e", 100), ("e", 3), ("g", 150), (".11f", 10)])
def test_missing_rows_are_not_put_down_to_rounding(tmp_path, header, form, every):
    kept = [n for n in range(601) if n % every != every - 1]
    text = header + "".join(f"{n * 1e-11:{form}},{n / 1000}\n" for n in kept)
    if every > 100:
        with pytest.raises(InputError, match="Rows are missing"):
            read(tmp_path, text)
    else:
        export = read(tmp_path, text)
        assert export.channels[0].values == pytest.approx(np.arange(601) / 1000)
        assert f"{601 - len(kept)} row(s) were missing; it was resampled to 10 ps" in export.notes[0]


def test_an_interval_settles_that_stamps_are_rounded(tmp_path):
    text = "".join(f"{n * 1.004e-11:.11f},{n % 7}\n" for n in range(2000))
    with pytest.raises(InputError, match="only rounded, give the true interval"):
        read(tmp_path, text)
    assert read(tmp_path, text, interval=1.004e-11).points == 2000


@pytest.mark.parametrize(
    ("name", "points", "note"),
    [
        ("std/open.dat", 251, "first number(s), 4, 1, 251, 1.5, 3, 0.3, 0.085, 1, 0, are not samples"),
        ("one_row.txt", 120, "first number(s), 1, are not samples"),
        ("title_and_long_row.txt", 800, ""),
    ],
)
def test_loggers_files(cases, name, points, note):
    export = read_export(cases / "numeric-header" / name, 80e-12)
    assert (export.points, export.channels[0].values[0]) == (points, pytest.approx(-1, abs=1e-3))
    assert note in "".join(export.notes)


@pytest.mark.parametrize(
    "text",
    [
        "16\n100\n2.5\n0\n" + rows("{a}"),
        "16.000000\n100.000000\n0.000000\n" + rows("{a:.6f}"),
        "Probe 7\n0.5\n0\n" + rows("{a:.6f}"),
        "0\n0\n" + rows("{a:.6f}"),
        "0\n0\n0\n100\n0\n0\n0\n" + rows("{a}"),
        "0,1\n" + rows("{a:.6f},{b:.6f}"),
        rows("{a:.5e}") + "4711\n",
        "100\n" + rows("{a:.6f}") + "-1\n",
        "Probe 7\n3;" + comma(rows("{a:.6f}")).replace("\n", ";"),
    ],
)
def test_bare_settings_are_left_out(tmp_path, text):
    export = read(tmp_path, text, interval=INTERVAL)
    assert export.channels[0].values == pytest.approx(A)
    assert "are not samples" in export.notes[0]


def test_settings_of_unknown_extent_are_named(tmp_path):
    with pytest.raises(InputError, match=r"first number.*16, 2\.5, look like settings"):
        read(tmp_path, "16\n2.5\n0\n" + rows("{a}"), interval=INTERVAL)


@pytest.mark.parametrize(
    "samples",
    [
        np.round(np.tanh(np.arange(80) / 3 - 4), 4),
        [0] * 5 + [0.2] * 60,
        [0] * 60 + [0.2] * 4,
        [3] + [2] * 30 + [3, 2] * 9,
    ],
)
def test_an_early_or_late_edge_is_no_setting(tmp_path, samples):
    assert read(tmp_path, "\n".join(map(str, samples)) + "\n", interval=INTERVAL).points == len(samples)


def test_a_few_finer_steps_are_not_put_down_to_rounding(tmp_path):
    time = [0, 0.5, *range(1, 200)]
    export = read(tmp_path, "time,v\n" + "".join(f"{t}e-12,{t}\n" for t in time))
    assert export.channels[0].values == pytest.approx(np.arange(200))


def test_uneven_steps_are_resampled_and_said_to_be(tmp_path):
    time = np.cumsum(np.random.default_rng(2).uniform(0.5e-12, 4e-12, 300))
    export = read(tmp_path, "time\tV(a)\n" + "".join(f"{t:.12e}\t{np.tanh(t / 3e-11 - 9):e}\n" for t in time))
    grid = export.start + export.interval * np.arange(export.points)
    assert export.channels[0].values == pytest.approx(np.tanh(grid / 3e-11 - 9), abs=3e-4)
    assert "resampled to 2 ps" in export.notes[0]


@pytest.mark.parametrize(
    ("corners", "expected"),
    [
        ("0,0 1,0 3,1 4,1", [0, 0.25, 0.75, 1]),
        ("0,0 1,0 2,1 3,1 9,1", [0, 0.5, 1, 1]),
        ("0,0 1,0 1,1 3,1 3,0 5,0", [0, 1, 1, 0]),
    ],
)
def test_a_stimulus_is_straight_between_its_corners(tmp_path, corners, expected):
    (tmp_path / "a.csv").write_text("\n".join(["time_ns,v", *corners.split()]), encoding="utf-8")
    assert read_stimulus(tmp_path / "a.csv").at(np.array([0.5, 1.5, 2.5, 3.5]) * 1e-9) == pytest.approx(
        expected
    )


def test_a_stimulus_saved_by_a_scope_gets_its_even_axis_back(tmp_path):
    time = 2e-8 + 0.5e-12 * np.arange(400)
    (tmp_path / "a.csv").write_text(
        "".join(f"{t:.4e},{n % 7}\n" for n, t in enumerate(time)), encoding="utf-8"
    )
    with pytest.warns(TtrecsWarning, match="rounded"):
        stimulus = read_stimulus(tmp_path / "a.csv")
    assert np.diff(stimulus.time) == pytest.approx(0.5e-12, rel=1e-3, abs=0)


def test_a_touchstone_file_does_not_pass_for_a_waveform(tmp_path):
    (tmp_path / "a.S1P").write_text("# Hz S RI R 50\n" + rows("{n} {a} {b}"), encoding="utf-8")
    with pytest.raises(InputError, match="Touchstone"):
        read_export(tmp_path / "a.S1P")


def edited(row, line, text=CLEAN):
    lines = text.split("\n")
    lines[row] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("t,a,b\n" + "".join(reversed(XYY.splitlines(keepends=True))), "runs backwards"),
        (CLEAN + "\nMean,0.1,0.2\n", "from line 103 on"),
        ("t,a,b\n1.99975e-8,,\n" + XYY, "1 row(s) without samples"),
        ("Sample Interval,1e-12\nt,a,b\n" + XYY, "disagrees"),
        (CLEAN + XYY.splitlines(keepends=True)[-1], "resampled"),
    ],
)
def test_what_was_mended_is_noted(tmp_path, text, note):
    export = read(tmp_path, text)
    assert (export.start, export.interval) == (START, INTERVAL)
    assert export.channels[1].values == pytest.approx(B)
    assert note in export.notes[0]


@pytest.mark.parametrize("hole", ["", "NaN", "-Infinity", "9.9e37", "99.999E+33", "\N{INFINITY}"])
def test_holes_are_shown_and_never_become_numbers(tmp_path, hole):
    summary = read(tmp_path, edited(1, f"2e-8,{hole},0.1")).summary()
    tdr, tdt = json.loads(json.dumps(summary, allow_nan=False))["channels"]
    assert (summary["points"], tdr["first"], tdr["holes"], tdt["holes"]) == (POINTS, None, 1, 0)


REFUSED = [
    ("", "no table"),
    ("<html>\n<p>1</p>\n", "no table"),
    ("t,a\n1,2\n", "one row"),
    (edited(50, ""), "gap after sample 49"),
    (edited(50, "", rows("{t:.3e},{a}", time=1e-12 * np.arange(POINTS))), "gap after sample 50"),
    (edited(50, "", "XInc: 1e-12\n" + rows("{t:.3e},{a}", time=1e-12 * np.arange(POINTS))), "gap after"),
    (edited(50, "", LAYOUTS["Rigol index"][0]), "jump from 47 to 49"),
    (edited(50, "2.01225e-8,0.1x,0"), "line 51: '0.1x' is not a number"),
    (edited(1, "2e-8,#REF!,0"), "line 2: '#REF!' is not a number"),
    (edited(50, "2.01225e-8,0,1,0,2"), "line 51 has more numbers"),
    (edited(50, "nan,0.1,0.2"), "time of sample 50"),
    (edited(50, "overload"), "line 51: text interrupts"),
    (edited(5, "2.001e-8;1,234;0", CLEAN.replace(",", ";")), "line 6: '1,234' has another decimal mark"),
    (comma(CLEAN), "commas both"),
    (CLEAN + XYY, "backwards after sample 100"),
    (CLEAN + CLEAN, "backwards after sample 100"),
    (CLEAN[:-4], "cut off"),
    (CLEAN[:-9], "cut off"),
    (CLEAN[:-22], "cut off"),
    (rows("{t:g},{a:g}e-03")[:-5], "cut off"),
    (rows("{t:g},{a:g}e-03")[:-3], "cut off"),
    (KEYSIGHT + XY[: XY.index("\n", 1000) + 1], "says 100 points, but the table has 44 rows. It was cut off"),
    ("Segments,2,SegmentSize,50\nTime,Ampl\n" + XY, "2 segments"),
    ("in s,C1 in V\n" + rows("{t},{a}\n{t},{b}"), "peak-detect"),
    ("time,a\n" + rows("{t:.4f},{a}"), "same in every row"),
    ("time,a,time,b\n" + rows("{t},{a},{ns},{b}"), "different time axes"),
    ("Frequency (Hz),S11\n" + rows("{n},{a}"), "in Hz, not time"),
    ("X Units: Meter\n" + XY, "in Meter, not time"),
    ("0\n" * 1_100_000, "more than 1,048,576 rows"),
    ("0," * 100 + "\n" + "0," * 100 + "\n", "more than 64 columns"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "points", "start", "interval", "unit", "first", "last"),
    [
        ("waveform4.txt", 1350, 6.0961e-8, 7.40741e-13, "V", -0.1987048, -9.0756e-3),
        ("waveform11.txt", 1024, -1.717813e-9, 4.882813e-12, "V", -0.0929781, -0.0842249),
        ("waveform15.txt", 820, -2.27945e-10, 1.221001e-12, "ohm", 50.4539, 50.6682),
        ("C1--vlc_pc--00002.csv", 202, -5.05e-9, 5e-11, "V", -0.00186671, -0.00189245),
        ("transfer_characteristic_in.txt", 21, 0, 0.05, "V", -0.02, 0.02),
        ("DS1054Z-A.csv", 1200, -3e-7, 5e-10, "V", 3.28, 4.08),
        ("rs_rtp_01.Wfm.csv", 4000, 0, 2.5e-11, "V", -0.031620555, 1.027668),
        ("rs_rtp_04.Wfm.csv", 4000, -5.24e-8, 2.5e-11, "V", -0.000286438, -1.47e-5),
        ("calibration_loop_1Ghz_Ch1.csv", 1000, -2e-9, 4e-12, "V", -2.59373983e-3, -1.365624e-2),
        ("analog_waveform.csv", 50000, -9.99966406e-7, 4e-11, "V", -0.148, 0.144),
        ("PicoScopeData.txt", 50, -52.95434967e-3, 2.62144e-3, "V", 2.986236, -2.670217),
    ],
)
def test_real_exports(field, name, points, start, interval, unit, first, last):
    summary = read_export(field / "exports" / name, interval if "rtp_01" in name else None).summary()
    channel = summary["channels"][0]
    found = (summary["points"], summary["start_s"], summary["interval_s"], channel["first"], channel["last"])
    assert found == pytest.approx((points, start, interval, first, last), rel=1e-9, abs=0)
    assert channel["unit"] == unit


JUNK = st.sampled_from(
    [*',;\t\n "-.e09:#(\0', "", "nan", "1e999", "time", "1e-320", "Points: ", "\nXInc: 0\n"]
)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from(list(LAYOUTS)), st.lists(st.tuples(st.integers(0, 600), JUNK), max_size=4), st.booleans()
)
def test_a_damaged_file_gives_a_waveform_or_an_error_that_names_it(tmp_path_factory, layout, edits, cut):
    text = LAYOUTS[layout][0]
    for position, junk in edits:
        text = text[:position] + junk + ("" if cut else text[position + 1 :])
    try:
        outcome = json.dumps(read(tmp_path_factory.getbasetemp(), text).summary(), allow_nan=False)
    except InputError as error:
        outcome = str(error)
    assert "interval_s" in outcome or "a.csv" in outcome
