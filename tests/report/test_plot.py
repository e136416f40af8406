"""`plot`: the files that it writes, and the traces that it draws."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.archive import save_measurement
from ttrecs_daq.report.plot import plot


@pytest.fixture
def exact(reference):
    return reference / "bench" / "exact" / "stepped.s2p"


def line(start, stop, points, size=1.0, delay=1e-9):
    frequency = np.linspace(start, stop, points)
    return Tabulated(frequency, size * np.exp(-2j * np.pi * frequency * delay)[:, None, None], "line")


def test_the_command_overlays_an_archive_and_a_touchstone_file(ttrecs, stepped, exact, tmp_path):
    save_measurement(stepped, tmp_path / "a.ttmeas")
    command = ("plot", tmp_path / "a.ttmeas", exact, "-o", tmp_path / "a.PNG", "-p", "s21", "--fmax", "12GHz")
    assert ttrecs(*command).status == 0
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")
    again = ttrecs(*command)
    assert again.status == 2
    assert "exists already" in again.err


def test_a_calibration_is_plotted_as_pdf(bench_calibration, tmp_path):
    plot(bench_calibration, tmp_path / "a.pdf", show="waveforms")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_name_stays_text_in_the_legend(stepped, tmp_path):
    name = r"_$\nonsense^$ 試"
    with pytest.warns(TtrecsWarning, match="font lacks"):
        plot(stepped, tmp_path / "a.svg", show="impedance", parameters=["S11"], labels=[name])
    assert name in (tmp_path / "a.svg").read_text("utf-8")  # beside its outlines, in a comment


def test_a_plot_names_what_is_simulated_and_what_stood_in(stepped, exact, tmp_path):
    mock = replace(stepped, name="A7", provenance=Provenance(simulated=True, stand_in="coupon"))
    touchstone = tmp_path / "mock.s2p"
    touchstone.write_text("! SIMULATED: by a mock.\n" + exact.read_text("utf-8"), "utf-8")
    plot([mock, touchstone, exact], tmp_path / "a.svg", show="impedance", parameters=11)
    first, second = re.findall(r"SIMULATED.*", (tmp_path / "a.svg").read_text("utf-8"))
    assert "'coupon' in place of 'A7'. (A7)" in first
    assert "by a mock. (mock.s2p)" in second


def test_files_of_one_name_are_told_apart_without_their_full_paths(charts, exact, tmp_path):
    paths = [tmp_path / folder / "dut.s2p" for folder in ("before", "after")]
    for path in paths:
        path.parent.mkdir()
        path.write_bytes(exact.read_bytes())
    ((chart, *_),) = charts(paths, parameters="S21")
    assert [trace.label for trace in chart.traces] == ["before/dut.s2p", "after/dut.s2p"]


def test_the_difference_is_the_complex_one_in_the_common_band(charts):
    ((*_, difference),) = charts([line(0, 10e9, 1001, 0.5), line(2e9, 14e9, 171, -0.4)])
    (trace,) = difference.traces
    assert trace.x[[0, -1]] == pytest.approx([2e9, 10e9], abs=0.08e9)
    np.testing.assert_allclose(trace.y, 20 * np.log10(0.9), atol=1e-6)


def test_files_with_no_common_band_get_a_warning_and_no_difference(charts):
    with pytest.warns(TtrecsWarning, match="no frequencies in common"):
        (row,) = charts([line(0, 1e9, 101), line(2e9, 3e9, 101)])
    assert len(row) == 2
    assert row[0].x.high >= 3e9


def test_a_long_delay_is_taken_out_of_the_phase_and_said_so(charts):
    ((_, phase),) = charts(line(0, 20e9, 2001, delay=5e-9))
    assert phase.title.split() == ["S11", "phase", "less", "5", "ns"]
    np.testing.assert_allclose(phase.traces[0].y, 0, atol=1e-6)


def test_a_touchstone_files_waveforms_are_those_of_ngspice(charts, exact):
    time, v11, v21 = np.loadtxt(exact.with_name("stepped_50ps.csv"), delimiter=",", skiprows=1).T[:3]
    (tdr,), (tdt,) = charts(exact, show="waveforms", parameters=["S11", 21], rise_time=50e-12)
    late = (time > 100e-12) & (time < 2e-9)
    for chart, expected in ((tdr, v11 - 1), (tdt, v21)):
        drawn = np.interp(time, chart.traces[0].x, chart.traces[0].y)
        np.testing.assert_allclose(drawn[late], expected[late], atol=5e-3)


def test_impedances_are_compared_at_one_rise_time(charts, stepped, exact):
    (profile, difference), _ = charts([stepped, exact], show="impedance")
    for trace in profile.traces:
        assert np.interp([250e-12, 415e-12, 600e-12], trace.x, trace.y) == pytest.approx(
            [32, 70, 41], rel=0.01
        )
    assert np.abs(difference.traces[0].on_view(difference.x)).max() < 1


def test_a_touchstone_file_warns_of_what_its_waveform_lacks(charts):
    with pytest.warns(TtrecsWarning) as caught:
        charts(line(1e9, 10e9, 901), show="waveforms", rise_time=20e-12)
    assert ["rings" in str(warning.message) for warning in caught] == [True, False]
    assert "extrapolated" in str(caught[1].message)


def test_namesakes_are_told_apart_and_a_partial_result_is_marked(charts, stepped, forward_only):
    rows = charts([stepped, forward_only])
    assert [trace.label for trace in rows[0][0].traces] == ["stepped (1)", "stepped (2) (partly corrected)"]
    assert [len(row[0].traces) for row in rows] == [2, 2, 1, 1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"path": "a.jpg"}, "PNG, SVG or PDF"),
        ({"results": []}, "no measurement"),
        ({"results": ["missing.s2p"]}, "no such file"),
        ({"results": [3]}, "cannot be plotted"),
        ({"results": replace(line(0, 1e9, 3), label="few"), "show": "waveforms"}, "too few frequencies"),
        ({"show": "smith"}, "cannot show"),
        ({"parameters": ["S21"]}, "no S21"),
        ({"labels": ["a", "b"]}, "2 labels for 1"),
        ({"rise_time": 1e-10}, "no rise time"),
        ({"parameters": ["Sdd11"]}, "Name the pairs"),
        ({"pairs": [(1, 2)]}, "no port 2 to make a pair"),
        ({"show": "uncertainty"}, "one measurement"),
        ({"show": "timebase"}, "belongs to a calibration"),
        ({"show": "impedance", "rise_time": -1.0}, "above zero"),
        ({"fmax": 0.0}, "above zero"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        plot(**{"results": line(0, 10e9, 1001), "path": "a.png", **options})
    assert not list(tmp_path.iterdir())
