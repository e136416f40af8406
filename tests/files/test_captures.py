import re

import numpy as np
import pytest

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.capture import ReadOptions, read_capture, read_captures, write_capture
from ttrecs_daq.files.capture_folders import dut_name, find_duts, read_standards

TIME = 1e-8 + 2e-12 * np.arange(60)
TDR, TDT = np.random.default_rng(1).normal([[0.2], [0.1]], 0.01, (2, 60))
SOL = "short.csv open.csv load.csv"


def save(path, heading, *channels, time=TIME):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack([time, *channels]), delimiter=",", header=heading, comments="")
    return path


def fill(folder, names):
    for name in names.split():
        save(folder / name, "Time,Ampl", TDR)
    return folder


def sources(folder, captures):
    return " ".join(c.source[len(str(folder)) + 1 :].replace("\\", "/").replace(" ", "") for c in captures)


@pytest.mark.parametrize("tdt", [TDT, None])
def test_a_written_capture_reads_back_exactly(tmp_path, tdt):
    write_capture(tmp_path / "a.csv", Capture(2.4e-8, 1e-9 / 1350, TDR, tdt))
    capture = read_capture(tmp_path / "a.csv")
    assert (capture.start, capture.interval) == pytest.approx((2.4e-8, 1e-9 / 1350), rel=1e-7, abs=0)
    assert np.array_equal(capture.tdr, TDR)
    assert np.array_equal(capture.tdt, tdt)
    with pytest.raises(InputError, match="exists already"):
        write_capture(tmp_path / "a.csv", capture)


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("time_s,TDT_V,TDR_V", {}),
        ("time_s,tdt_v,tdr_v", {"tdr": "CH1", "tdt": "CH2"}),
        ("t,Transmitted,Reflected", {}),
        ("t,CH1,CH3", {"tdr": "ch3"}),
        ("t,CH1,CH3", {"tdr": "3"}),
        ("t,C1,C3", {"tdt": "CH1"}),
        ("t,Kanal A,Kanal B", {"tdr": "B"}),
        ("t,v(out),v(in)", {"tdr": "V(in)"}),
        ("", {"tdr": "2"}),
    ],
)
def test_choosing_the_channels(tmp_path, heading, options):
    capture = read_capture(save(tmp_path / "a.csv", heading, TDT, TDR), ReadOptions(**options))
    assert (capture.tdr.tolist(), capture.tdt.tolist()) == (TDR.tolist(), TDT.tolist())


@pytest.mark.parametrize("heading", ["t,tdr_v,rho", "t,tdr_v,z_ohm", "t,tdr_v,distance_m"])
def test_a_column_in_another_unit_is_not_taken_for_the_tdt_record(tmp_path, heading):
    assert read_capture(save(tmp_path / "a.csv", heading, TDR, TDT)).tdt is None


def test_of_three_channels_the_tdt_record_is_asked_for(tmp_path):
    with pytest.warns(TtrecsWarning, match="'CH2', 'CH3'.*--tdt"):
        read_capture(save(tmp_path / "a.csv", "t,CH1,CH2,CH3", TDR, TDT, TDT), ReadOptions(tdr="1"))


def test_millivolts_by_option_apply_to_both_records(tmp_path):
    capture = read_capture(
        save(tmp_path / "a.csv", "t,tdr,tdt", 1000 * TDR, 1000 * TDT), ReadOptions(unit="mV")
    )
    assert np.array([capture.tdr, capture.tdt]) == pytest.approx(np.array([TDR, TDT]))


def test_a_record_without_a_start_begins_with_the_calibration(tmp_path):
    np.savetxt(tmp_path / "a.csv", TDR)
    capture = read_capture(tmp_path / "a.csv", ReadOptions(interval=2e-12), Capture(1e-8, 2e-12, TDR))
    assert capture.start == 1e-8
    assert "no start time" in capture.notes[0]


def test_channels_that_are_not_used_do_not_matter(tmp_path):
    path = save(tmp_path / "a.csv", "t,CH1,CH2 (A)", TDR, TDT * np.nan)
    assert read_capture(path, ReadOptions(tdr="1", tdt="none")).tdt is None


@pytest.mark.parametrize(
    ("heading", "channels", "options", "cause"),
    [
        ("t,CH1,CH2", [TDR, TDT], {}, "'CH1', 'CH2'.*--tdr"),
        ("t,CH1,CH2", [TDR, TDT], {"tdr": "1", "tdt": "1"}, "--tdt"),
        ("t,CH1,CH2", [TDR, TDT], {"tdr": "CH3"}, "no channel 'CH3'"),
        ("t,CH2", [TDT], {"tdr": "CH1"}, "no channel 'CH1'"),
        ("t,tdt_v", [TDT], {}, "no TDR record"),
        ("t,tdr_v", [np.where(TIME[9] < TIME, 9.9e37, TDR)], {}, "50 sample.*NaN.*first at sample 11"),
        ("t,tdr (dB)", [TDR], {}, "in dB"),
        ("t,tdr,tdt (ohm)", [TDR, TDT], {}, "TDT record .* in ohm"),
        ("t,z (ohm)", [np.where(TIME[40] < TIME, 1000, 50 + TDR)], {}, "end of its scale"),
        ("t,z (ohm)", [np.where(TIME[40] < TIME, 0, 50 + TDR)], {}, "end of its scale"),
        ("", [50 + TDR], {}, "--unit"),
        ("t,tdr_v,tdt", [TDR, 1000 * TDT], {}, "TDT record .* no unit.*--unit.*--tdt none"),
    ],
)
def test_what_is_ambiguous_or_unsound_is_refused(tmp_path, heading, channels, options, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        read_capture(save(tmp_path / "a.csv", heading, *channels), ReadOptions(**options))


@pytest.mark.parametrize(
    "options", [{"interval": 2.5}, {"interval": 0}, {"unit": "A"}, {"step_height": 0}, {"ports": (3, 1)}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError, match="cannot be"):
        ReadOptions(**options)


def test_nanoseconds_without_a_unit_do_not_pass_for_seconds(tmp_path):
    path = save(tmp_path / "a.csv", "time,v", TDR, time=TIME * 1e9)
    with pytest.raises(InputError, match=r"no unit.*--interval"):
        read_capture(path)
    assert read_capture(path, ReadOptions(interval=2e-12)).time == pytest.approx(TIME, abs=1e-18)


RHO = TDR / 0.25 - 1
OHMS = 50 * (1 + RHO) / (1 - RHO)


@pytest.mark.parametrize(
    ("heading", "values", "unit"), [("t,rho", RHO, None), ("t,Z (Ohm)", OHMS, None), ("", OHMS, "ohm")]
)
def test_rho_and_ohms_go_back_to_volts_but_never_mix_with_them_unscaled(tmp_path, heading, values, unit):
    path, volts = save(tmp_path / "a.csv", heading, values), Capture(1e-8, 2e-12, TDR)
    assert read_capture(path, ReadOptions(unit=unit, step_height=0.25), volts).tdr == pytest.approx(TDR)
    nominal = read_capture(path, ReadOptions(unit=unit))
    assert nominal.tdr == pytest.approx(TDR * 0.2 / 0.25)
    assert "converted" in nominal.notes[0]
    with pytest.raises(InputError, match="--step-height"):
        read_capture(path, ReadOptions(unit=unit), volts)
    with pytest.raises(InputError, match="--step-height"):
        read_capture(save(tmp_path / "b.csv", "t,v", TDR), like=nominal)


@pytest.mark.parametrize(
    "names",
    [
        "Open_CH1.txt open_ch2.TXT",
        "C1--a--00001.csv C2--a--00001.csv",
        "C1a00001.csv C2a00001.csv",
        "tek0000CH1.csv tek0000CH2.csv",
        "a_tdr.csv a_tdt.csv",
        "tdr_a.csv tdt_a.csv",
        "a.csv a_tdt.csv",
        "a_(Ch1).csv.txt a_(Ch2).csv.txt",
        "a_forward_C1.csv a_forward_C2.csv",
    ],
)
def test_one_file_for_each_channel(tmp_path, names):
    first, second = (tmp_path / name for name in names.split())
    save(first, "Time,Ampl", TDR)
    save(second, "Time,Ampl", TDT[2:], time=TIME[2:])
    options = ReadOptions(tdr=None if "tdt" in names else "CH1")
    capture = read_capture(first, options)
    assert capture.start == pytest.approx(TIME[2], abs=1e-18)
    assert (capture.tdr.tolist(), capture.tdt.tolist()) == (TDR[2:].tolist(), TDT[2:].tolist())
    with pytest.raises(InputError, match=re.escape(f"Name {first.name}")):
        read_capture(second, options)


def test_real_channel_files_and_sweeps(field):
    capture = read_capture(field / "exports" / "calibration_loop_1Ghz_Ch1.csv", ReadOptions(tdr="1"))
    assert (capture.tdr[0], capture.tdt[0]) == (-2.59373983e-3, 9.45937473e-2)
    measured = field / "measured-tdr"
    assert len(read_captures(measured / "sweeps")) == 10
    assert {name: sources(measured, c) for name, c in read_standards(measured).items()} == {
        name: f"{name}.csv" for name in ("short", "open", "load")
    }
    assert len(find_duts(measured)) == 5
    with pytest.raises(InputError, match="several connections"):
        read_captures(measured)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("SHORT.CSV Open.txt match.csv Through.csv Isolation.dat", None),
        ("cal_short.csv C1--open--00003.csv C1load00000.csv", None),
        ("short_1.csv short_2.csv short_10.csv short_11.csv open(1).csv open(2).csv load1.csv", None),
        ("short_ch1_20260102101112.csv open.csv.txt load.csv", None),
        ("short/tek1.csv short/tek2.csv open.csv load.csv", None),
        (f"{SOL} labelled_open_is_short.csv line_loaded.csv open_stub_forward.csv load_75.csv open.s1p", SOL),
        (f"{SOL} Thru_CH1.txt Thru_CH2.txt", f"{SOL} Thru_CH1.txt+Thru_CH2.txt"),
    ],
)
def test_finding_the_standards(tmp_path, names, expected):
    standards = read_standards(fill(tmp_path, names), options=ReadOptions(tdr="CH1"))
    assert list(standards) == ["short", "open", "load", "thru", "isolation"][: len(standards)]
    assert " ".join(sources(tmp_path, sweeps) for sweeps in standards.values()) == (expected or names)


def test_extra_standards_are_not_sweeps_or_devices(tmp_path):
    extra = ["short_2", "offset short"]
    standards = read_standards(fill(tmp_path, f"{SOL} short_2.csv Offset-Short.csv dut.csv"), extra)
    assert [sources(tmp_path, standards[name]) for name in ("short", *extra)] == [
        "short.csv",
        "short_2.csv",
        "Offset-Short.csv",
    ]
    assert [device.name for device in find_duts(tmp_path, extra)] == ["dut"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("short.csv load.csv labelled_open_is_short.csv", "no capture of the open.*labelled_open"),
        (f"{SOL} match.csv", "more than one capture of the load: load.csv, match.csv"),
        (f"{SOL} short_p1.csv", "more than one capture of the short"),
        (f"{SOL} short_p2.csv open_p2.csv", "no capture of the load on port 2. Add it as load_p2.csv"),
        (f"{SOL} short.txt", "more than one capture of the short"),
        (f"{SOL} short_2.csv", "more than one capture of the short"),
        (f"{SOL} open/1.csv", "more than one capture of the open"),
        ("short/a.csv short/b.csv open.csv load.csv", "several connections"),
        (f"{SOL} thru_ch1.csv thru_ch2.csv", "--tdr"),
    ],
)
def test_a_missing_or_ambiguous_standard_is_refused(tmp_path, names, cause):
    with pytest.raises(InputError, match=cause):
        read_standards(fill(tmp_path, names))


def test_a_thru_under_another_name_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(TtrecsWarning, match="thru_new.csv was not taken"):
        read_standards(fill(tmp_path, f"{SOL} thru_new.csv"))


def test_simulated_standards_get_one_grid(tmp_path):
    for seed, name in enumerate(SOL.split(), start=1):
        time = np.cumsum(np.random.default_rng(seed).uniform(1e-12, 2e-12, 60)) * seed
        save(tmp_path / name, "time,V(a)", TDR, time=time)
    assert {sweeps[0].interval for sweeps in read_standards(tmp_path).values()} == {1e-12}


def test_finding_the_devices(tmp_path):
    names = (
        f"{SOL} thru.csv A_forward.csv a_REVERSE.csv b_forward_1.csv b_forward_2.csv board_rev2.csv "
        "C1_fwd.csv C1_rev.csv dut_10.csv dut_2.csv e_forward/1.csv e_forward/2.csv lost_reverse.csv "
        "A.waveforms.csv A.uncertainty.csv A.partial.csv A.s2p README.txt .hidden.csv results/x.csv"
    )
    *devices, lost, folder = find_duts(fill(tmp_path, names))
    assert {
        device.name: [sources(tmp_path, side) for side in device.read()] for device in [*devices, folder]
    } == {
        "A": ["A_forward.csv", "a_REVERSE.csv"],
        "b": ["b_forward_1.csv b_forward_2.csv", ""],
        "board_rev2": ["board_rev2.csv", ""],
        "C1": ["C1_fwd.csv", "C1_rev.csv"],
        "dut_2": ["dut_2.csv", ""],
        "dut_10": ["dut_10.csv", ""],
        "e": ["e_forward/1.csv e_forward/2.csv", ""],
    }
    with pytest.raises(InputError, match="no forward capture"):
        lost.read()
    with pytest.raises(InputError, match="no captures of DUTs"):
        find_duts(fill(tmp_path / "standards", SOL))


def test_devices_whose_names_differ_only_in_case(tmp_path):
    if (fill(tmp_path, "a_forward.csv") / "A_forward.csv").exists():
        pytest.skip("this file system ignores case")
    names = "A_forward.csv A_reverse.csv a_reverse.csv B_tdr.csv B_tdt.csv b_tdr.csv b_tdt.csv"
    devices = find_duts(fill(tmp_path, names))
    assert {device.name: [sources(tmp_path, side) for side in device.read()] for device in devices} == {
        "A": ["A_forward.csv", "A_reverse.csv"],
        "a": ["a_forward.csv", "a_reverse.csv"],
        "B": ["B_tdr.csv+B_tdt.csv", ""],
        "b": ["b_tdr.csv+b_tdt.csv", ""],
    }


def test_a_device_is_named_after_its_file(tmp_path):
    names = "Cable_Forward_CH1.txt", "board_rev2.csv", "a.Wfm.csv"
    assert [dut_name(tmp_path / name) for name in names] == ["Cable", "board_rev2", "a"]


def test_a_reference_set(reference):
    standards = read_standards(reference / "bench")
    thru = standards["thru"][0]
    expected = np.loadtxt(reference / "bench" / "thru.csv", delimiter=",", skiprows=1)
    assert (thru.start, thru.interval, thru.notes) == (2e-8, 2.5e-12, ())
    assert np.array_equal([thru.tdr, thru.tdt], expected.T[1:])
    assert [device.name for device in find_duts(reference / "bench")] == ["pad40", "stepped"]


def record(port, step):
    return TDR + port + step / 10


def routes(capture):
    """Those of its records, each of which must hold the samples of its own route."""
    for route, volts in capture.records.items():
        assert volts == pytest.approx(record(*route))
    return " ".join(f"{port}{step}" for port, step in capture.records)


def save_records(path, heading, wanted):
    return save(path, heading, *(record(*map(int, route)) for route in wanted.split()))


@pytest.mark.parametrize("wanted", ["33", "22 42 24 44", "11 21 31 41", "11 21 12 22"])
def test_a_capture_of_any_ports_reads_back(tmp_path, wanted):
    records = {(int(port), int(step)): record(int(port), int(step)) for port, step in wanted.split()}
    write_capture(tmp_path / "a.csv", Capture.of(1e-8, 2e-12, records))
    heading = (tmp_path / "a.csv").read_text(encoding="utf-8").split()[0]
    assert heading == "time_s" + "".join(f",port{port}_step{step}_v" for port, step in records)
    assert routes(read_capture(tmp_path / "a.csv")) == wanted


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ({"a": ("t,Port 3 Step 1 (V),PORT1_STEP1", "31 11")}, {"tdr": "CH1"}, "11 31"),
        ({"a": ("t,port1_step1,port2_step1,port3_step1", "11 21 31")}, {"ports": (1, 3)}, "11 31"),
        ({"a": ("t,tdr_v,tdt_v", "22 42")}, {"ports": (2, 4)}, "22 42"),
        ({"a": ("t,tdr_v,tdt_v", "22 42")}, {"ports": (2,)}, "22"),
        ({"a": ("t,CH6,CH1,CH2", "21 11 31")}, {"channels": ("1", "6", "2")}, "11 21 31"),
        ({"a_source2": ("t,CH1,CH2", "12 22"), "a_source1": ("t,CH1,CH2", "11 21")}, {}, "11 21 12 22"),
        ({f"a_source{r[1]}_CH{r[0]}": ("t,v", r) for r in ("33", "13", "11", "31")}, {}, "11 31 13 33"),
        ({f"a_port{r[0]}_step{r[1]}": ("t,v", r) for r in ("42", "22")}, {}, "22 42"),
    ],
)
def test_which_record_is_of_which_port(tmp_path, files, options, expected):
    paths = [save_records(tmp_path / f"{name}.csv", *content) for name, content in files.items()]
    assert routes(read_capture(paths[0], ReadOptions(**options))) == expected
    (device,) = find_duts(tmp_path)
    assert (device.name, routes(device.read(ReadOptions(**options))[0][0])) == ("a", expected)


@pytest.mark.parametrize(
    ("name", "heading", "options", "cause"),
    [
        ("a", "t,port1_step1_v,port1_step1_mv", {}, "both the record of port 1"),
        ("a", "t,port1_step1_v,port1_step2_v", {}, "not that of port 2 itself"),
        ("a", "t,port1_step1_v,port5_step1_v", {}, "from 1 to 4"),
        ("a", "t,port1_step1_v,port2_step1_v", {"ports": (1, 3)}, "no record of port 3"),
        ("a", "t,port1_step1_v,port2_step1_v", {"ports": (2,)}, "while its own step fires"),
        ("a", "t,port2_step2_rho,port1_step2_v", {}, "--step-height"),
        ("a_port2_step2", "t,port1_step1_v", {}, "unlike its name"),
    ],
)
def test_records_that_make_no_capture_are_refused(tmp_path, name, heading, options, cause):
    path = save(tmp_path / f"{name}.csv", heading, *[TDR, TDT][: heading.count(",")])
    with pytest.raises(InputError, match=cause):
        read_capture(path, ReadOptions(**options))


def test_a_misspelt_record_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(TtrecsWarning, match="'port2_stp1_v' was left out"):
        read_capture(save(tmp_path / "a.csv", "t,port1_step1_v,port2_stp1_v", TDR, TDT))


def test_the_name_of_a_standard_gives_its_ports(tmp_path):
    for name, content in {
        "short": ("t,tdr_v", "11"),
        "Open-P1": ("t,v", "11"),
        "match_p1/1": ("t,v", "11"),
        "short_p3_1": ("t,tdr_v", "33"),
        "short_p3_2": ("t,tdr_v", "33"),
        "open_p3": ("t,CH1,CH3", "13 33"),
        "load_p3_C3": ("t,v", "33"),
        "thru_p3_p4": ("t,tdr_v,tdt_v", "33 43"),
        "through_p1_p3_source1": ("t,CH1,CH3", "11 31"),
        "through_p1_p3_source3": ("t,CH1,CH3", "13 33"),
        "timebase/3.9GHz_1": ("t,v", "11"),
        "adapter_open": ("t,v", "11"),
    }.items():
        save_records(tmp_path / f"{name}.csv", *content)
    assert {name: list(map(routes, sweeps)) for name, sweeps in read_standards(tmp_path).items()} == {
        **{name: ["11"] for name in ("short", "open_p1", "load_p1")},
        "short_p3": ["33", "33"],
        "open_p3": ["13 33"],
        "load_p3": ["33"],
        "thru_p3_p4": ["33 43"],
        "thru_p1_p3": ["11 31 13 33"],
    }
    of_two = read_standards(tmp_path, options=ReadOptions(ports=(3, 4)))
    assert list(of_two) == ["short_p3", "open_p3", "load_p3", "thru_p3_p4"]
    assert [device.name for device in find_duts(tmp_path)] == ["adapter_open"]


def test_an_adapters_standards_are_read_for_an_unknown_thru(tmp_path):
    fill(tmp_path, f"{SOL} adapter_short.csv Adapter-Open.csv adapter_match.csv dut.csv")
    assert list(read_standards(tmp_path)) == ["short", "open", "load"]
    assert list(read_standards(tmp_path, unknown_thru=True))[3:] == [
        "adapter_short",
        "adapter_open",
        "adapter_load",
    ]
    assert [device.name for device in find_duts(tmp_path)] == ["dut"]
