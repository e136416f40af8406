"""Pages, plots and summaries of more than two ports, and of pairs."""

import re
from dataclasses import replace

import numpy as np
import pytest
import skrf

import ttrecs_mocks as mocks
from rigs import captured, kit_of, standards_of
from ttrecs_daq import Calibration, Measurement, Processing
from ttrecs_daq.files.descriptions import describe
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.device import device_page
from ttrecs_daq.report.device_charts import DeviceCharts
from ttrecs_daq.report.families import main_transmission
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.summary import measurement_summary

LINES = mocks.CoupledLines(92, 30, 300e-12, skew=3e-12)


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+\.?\d*", text.replace("+/-", " "))]


@pytest.fixture(scope="module")
def exact(reference):
    return reference / "four-port" / "exact" / "pair.s4p"


@pytest.fixture(scope="module")
def exact_mixed(exact):
    table = read_touchstone(exact)
    network = skrf.Network(f=table.frequency, f_unit="Hz", s=table.s.copy())
    network.se2gmm(p=2)
    return network


@pytest.fixture(scope="module")
def measure():
    """On a bench of four ports, of which the first two have a step."""
    rig = mocks.Rig(mocks.Bench().with_ports(4, (1, 2)))
    calibration = Calibration(standards_of(rig, points=4096), kit_of(rig.bench))

    def run(device, ports=None, pairs=(), **options):
        capture = captured(rig, device, ports=ports, points=4096)
        return Measurement(calibration, capture, processing=Processing(pairs=pairs), **options)

    return run


def test_the_summary_of_a_pair_has_the_circuits_figures(pair, exact, exact_mixed):
    rows = dict(measurement_summary(pair))
    assert numbers(rows["Differential impedance"])[:2] == pytest.approx([85, 100], rel=0.01)
    assert numbers(rows["Skew"])[0] == pytest.approx(4, abs=0.3)
    lower, single = exact_mixed.f <= pair.bandwidth / 2, read_touchstone(exact).s
    truths = {
        "Mode conversion": exact_mixed.s[lower, 3, 0],
        "Near-end crosstalk": single[lower, 1, 0],
        "Far-end crosstalk": single[lower, 3, 0],
    }
    for label, truth in truths.items():
        level, uncertainty = numbers(rows[label])[:2]
        assert level == pytest.approx(20 * np.log10(np.abs(truth).max()), abs=uncertainty + 0.1)
    assert describe(pair)["skew_s"] == pytest.approx(4e-12, abs=0.3e-12)


def test_all_32_parameters_are_drawn_once_with_at_most_four_to_a_chart(pair):
    charts = DeviceCharts(pair)
    magnitudes = {
        chart.title: [trace.label for trace in chart.traces if trace.band]
        for chart in charts.mixed_spectra() + charts.spectra()
        if chart.y.unit == "dB"
    }
    drawn = [label for labels in magnitudes.values() for label in labels]
    assert len(drawn) == len(set(drawn)) == 32
    assert max(map(len, magnitudes.values())) == 4
    assert magnitudes["Near-end crosstalk"] == ["S21", "S43", "S12", "S34"]
    assert magnitudes["Far-end crosstalk"] == ["S41", "S32", "S14", "S23"]
    assert len(device_page(pair)) < 2e6


def test_the_skew_chart_shows_the_edges_4_ps_apart(pair):
    (chart,) = (chart for chart in DeviceCharts(pair).waveforms() if chart.title.startswith("Skew"))
    time = np.linspace(chart.x.low, chart.x.high, 10_001)
    positive, negative = (time[np.argmax(np.interp(time, trace.x, trace.y) > 0.5)] for trace in chart.traces)
    assert negative - positive == pytest.approx(4e-12, abs=0.3e-12)


def test_a_limit_on_any_mode_or_port_gets_its_own_chart(pair, zone):
    common = replace(zone, parameter="cc22", bounds=(Bound(start=0.5e-9, stop=1e-9, lower=24.0, upper=28.0),))
    charts = DeviceCharts(pair, [common, replace(zone, parameter="33")]).impedances()
    assert {chart.title: chart.bounds[0].upper for chart in charts if chart.bounds} == {
        "Common impedance from pair 2": 28,
        "Impedance from port 3": 65,
    }


def test_raw_differential_traces_are_on_the_scale_and_time_of_the_corrected_ones(pair):
    assert raw_response(pair, "dd11", np.array([800e-12])) == pytest.approx(-15 / 185, abs=0.015)
    before, after = raw_response(pair, "dd21", np.array([750e-12, 1000e-12]))
    assert (before, after) == pytest.approx((0, 1), abs=0.1)


def test_a_four_port_file_takes_the_measurements_pairs_and_is_laid_out_as_the_matrix(
    charts, pair, exact, exact_mixed
):
    rows = charts([pair, exact])
    assert [chart.title for chart in rows[1]] == ["Sdd21", "Sdd22", "Sdc21", "Sdc22"]
    for row, column in np.ndindex(4, 4):
        drawn = 10 ** (rows[row][column].traces[-1].y / 20)
        np.testing.assert_allclose(drawn, np.abs(exact_mixed.s[:, row, column]), atol=1e-6)


def test_pairs_give_a_touchstone_file_its_differential_impedance(charts, exact):
    ((chart,),) = charts(exact, show="impedance", pairs=[(1, 2), (3, 4)], parameters="Sdd11")
    (trace,) = chart.traces
    assert np.interp([200e-12, 800e-12], trace.x, trace.y) == pytest.approx([100, 85], rel=0.002)


def test_the_calibration_page_has_a_section_for_each_port(pair):
    html = calibration_page(pair.calibration)
    assert re.findall(r"<h3>Port (\d): tracking", html) == list("1234")


def test_strong_far_end_crosstalk_is_not_taken_for_the_line(measure):
    with pytest.warns(UserWarning, match="forward only"):
        long_lines = measure(replace(LINES, common_delay=380e-12))
    assert main_transmission(long_lines) == "31"


def test_a_symmetry_that_is_assumed_gives_no_skew_and_no_mode_conversion():
    rig = mocks.Rig()
    calibration = Calibration(standards_of(rig, points=4096), kit_of(rig.bench))
    capture, processing = captured(rig, LINES, points=4096), Processing(pairs=((1, 2),))
    measurement = Measurement(calibration, capture, symmetric=True, processing=processing)
    rows = dict(measurement_summary(measurement))
    assert numbers(rows["Differential impedance"])[0] == pytest.approx(92, rel=0.01)
    assert not {"Skew", "Mode conversion"} & set(rows)
    assert "Scd11" not in device_page(measurement)


@pytest.mark.filterwarnings("ignore:.*forward only")
@pytest.mark.parametrize(
    ("options", "heading"),
    [
        ({"pairs": ((3, 4), (1, 2))}, "Differential impedance from pair 2 (partly corrected)"),
        ({"ports": (1, 2, 3), "pairs": ((1, 2),)}, "Three-port, pair 1,2, captured forward only"),
        ({"ports": (2, 4)}, "Two-port, bench ports 2 and 4"),
    ],
)
def test_whatever_was_connected_has_a_page_and_a_description(measure, options, heading):
    measurement = measure(LINES, **options)
    assert heading in device_page(measurement)
    assert describe(measurement)["port_numbers"] == list(options.get("ports", (1, 2, 3, 4)))


def test_a_level_in_the_noise_is_given_as_a_bound(measure):
    with pytest.warns(UserWarning, match="get through"):
        rows = dict(measurement_summary(measure(mocks.Attenuator(100), ports=(1, 2))))
    assert re.fullmatch(r"more than [4-8]\d dB up to .*Hz", rows["Insertion loss"])
