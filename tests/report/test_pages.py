"""What the pages say, and what their charts hold."""

import re
import subprocess
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import ttrecs_mocks as mocks
from ttrecs_daq import Calibration, Capture, InputError, Measurement, Processing, Pulse, write_report
from ttrecs_daq.cli.summary import show_calibration, show_measurement
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.files.archive import save_calibration, save_measurement
from ttrecs_daq.files.verdicts import Bound
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.lots.record import DeviceResult, lot_json
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.device import device_page
from ttrecs_daq.report.device_charts import DeviceCharts
from ttrecs_daq.report.facts import record_rows
from ttrecs_daq.report.frequency_charts import Spectrum
from ttrecs_daq.report.page import render
from ttrecs_daq.report.raw import raw_response
from ttrecs_daq.report.smith import locus
from ttrecs_daq.report.thinning import thinned
from ttrecs_daq.report.wording import difference, typeset


def words(html):
    """The text that a reader sees."""
    return " ".join(re.sub(r"<(script|style)\b.*?</\1>|<[^>]*>", " ", html, flags=re.DOTALL).split())


def verdict(html):
    match = re.search(r'<p id="verdict".*?</p>', html, re.DOTALL)
    return match and words(match[0])


def simulated(bench, device, **options):
    rig = mocks.Rig(bench)

    def capture(connected):
        rig.connect(connected)
        record = rig.capture(points=4096)
        return Capture(record.time[0], 2.5e-12, record.tdr, record.tdt)

    calibration = Calibration({name: capture(name) for name in ("short", "open", "load", "thru")})
    return Measurement(calibration, capture(device), **options)


def test_no_limits_give_no_verdict(stepped):
    html = device_page(stepped)
    assert verdict(html) is None
    assert not re.search(r"\b(pass|fail)", words(html).replace("passive", ""))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{"status": "pass"}], "pass 1 of 1 limit met"),
        ([{"status": "pass", "marginal": True}], "pass 1 of 1 limit met, 1 marginal"),
        ([{"status": "pass"}, {"status": "error", "value": None, "margin": None}], "error 1 of 2 limits met"),
        ([{"status": "error"}, {"status": "fail"}], "fail 0 of 2 limits met"),
    ],
)
def test_the_verdict_is_the_worst_result(stepped, zone, changes, expected):
    assert verdict(device_page(stepped, [replace(zone, **change) for change in changes])) == expected


def test_a_margin_just_below_zero_is_not_printed_as_zero():
    assert difference(-0.002, "dB").split() == ["\N{MINUS SIGN}0.002", "dB"]


def test_only_numbers_and_their_units_are_typeset():
    text = typeset("one-way, SN-12: -3.00 ohm +/-0.25 ohm at 2 us")
    assert " ".join(text.split()) == "one-way, SN-12: \N{MINUS SIGN}3.00 Ω ±0.25 Ω at 2 \N{MICRO SIGN}s"


def test_limits_and_warnings_come_before_the_charts(stepped, zone):
    forced = Provenance(checks=(Finding("open", "refused", "This looks like a short."),))
    with pytest.warns(UserWarning, match="used by force"):
        calibration = replace(stepped.calibration, provenance=forced)
    text = words(device_page(replace(stepped, calibration=calibration), [zone]))
    order = [
        text.index(words) for words in ("70.00", "This looks like a short.", "Impedance from port 1", "Kit")
    ]
    assert order == sorted(order)


def test_pages_and_summaries_say_what_is_simulated_and_real_ones_do_not(stepped, capsys):
    mock = Provenance(simulated=True)
    calibration = replace(stepped.calibration, provenance=mock)
    stand_in = replace(stepped, name="A7", provenance=replace(mock, stand_in="coupon"))
    for result, page, show, expected in (
        (stand_in, device_page, show_measurement, "'coupon' in place of 'A7'"),
        (
            replace(stepped, calibration=calibration),
            device_page,
            show_measurement,
            "a calibration that a mock",
        ),
        (calibration, calibration_page, show_calibration, "a mock scope made this calibration"),
    ):
        show(result)
        for text in (unescape(words(page(result))), capsys.readouterr().out):
            assert re.search(f"SIMULATED: .*{expected}", text)
    assert "simulated" not in words(device_page(stepped)).lower()


@pytest.mark.parametrize("folder", ["/home/kim lee/secret/", "C:\\Users\\kim lee\\secret\\", "../secret/"])
def test_a_page_names_files_without_their_folders(stepped, zone, folder):
    finding = Finding("open", "warning", f"{folder}kit.yaml gives 2 Gohm/s and/or 3 dB / m.")
    instrument, settings = {"model": "86100C"}, {"transcript": f"{folder}bus.txt"}
    provenance = Provenance(
        bench=f"{folder}lab.yaml", instrument=instrument, settings=settings, checks=(finding,)
    )
    limit = replace(zone, status="error", message=finding.message, warnings=(finding.message,))
    calibration = replace(stepped.calibration, provenance=provenance)
    for page in (
        calibration_page(calibration),
        device_page(replace(stepped, calibration=calibration), [limit]),
    ):
        assert "secret" not in page
        assert "lab.yaml" in page
        assert "kit.yaml gives 2 Gohm/s and/or 3 dB / m." in page


def test_a_ports_settings_share_a_row():
    settings = {"port2": {"name": "3", "range": 0.8, "step": False}, "stated": {"port2.channel": "3"}}
    ((label, text),) = record_rows(settings)
    assert (label, " ".join(text.split())) == ("Port 2", "channel 3, range 800 mV, step no")


def test_write_report_takes_a_result_that_is_in_no_file(stepped, tmp_path):
    assert "DUT report" in write_report(stepped, tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(InputError, match="Name its page"):
        write_report(stepped)


def test_the_tiles_are_about_the_dut_and_say_where_the_kit_is_left_out(stepped):
    tiles = dict(re.findall(r"<div><dt>(.*?)</dt><dd>(.*?)</dd>", device_page(stepped)))
    assert list(tiles)[:4] == ["Impedance", "Insertion loss", "Return loss", "Delay"]
    assert list(map(float, re.findall(r"[\d.]+", tiles["Impedance"])[:2])) == pytest.approx([32, 70], abs=0.3)
    assert re.search(r"±[\d.]+\sΩ \(kit not included\)", tiles["Impedance"])


def test_a_partly_corrected_result_says_so_on_every_chart(forward_only):
    html = device_page(forward_only)
    titles = re.findall(r"<h3>(.*?)</h3>", html)
    titles += re.findall(r'"title": "(Smith.*?)"', html)
    assert len(titles) == 10
    assert all(title.endswith("(partly corrected)") for title in titles)
    assert '"label": "S22"' not in html


def test_a_symmetric_result_shows_a_copy_only_for_its_limit(stepped, zone):
    symmetric = replace(stepped, reverse=None, symmetric=True)
    assert DeviceCharts(symmetric, []).reflections == ["11"]
    first, second = DeviceCharts(symmetric, [replace(zone, parameter="22")]).impedances()
    assert (first.bounds, second.bounds) == ([], list(zone.bounds))


def test_each_mask_is_drawn_with_its_own_parameter(stepped, zone):
    masks = {"11": Bound(start=0, stop=5e9, upper=-40.0), "22": Bound(start=0, stop=5e9, upper=-1.0)}
    limits = [replace(zone, kind="mask", parameter=name, bounds=(bound,)) for name, bound in masks.items()]
    limits.append(replace(zone, kind="vswr", bounds=(Bound(start=0, stop=5e9, upper=3.0),)))
    *charts, vswr = (chart for chart in DeviceCharts(stepped, limits).spectra() if chart.bounds)
    assert {chart.traces[0].label[1:]: chart.bounds[0] for chart in charts} == masks
    assert all(chart.y.low < chart.bounds[0].upper < chart.y.high for chart in charts)
    np.testing.assert_allclose(vswr.traces[0].y[:100], stepped.vswr()[:100])


def test_a_pulse_gets_a_chart_of_its_own_beside_the_steps(stepped):
    pulsed = replace(stepped, processing=Processing(stimulus=Pulse(200e-12, 50e-12)))
    _, tdt, stimulus = DeviceCharts(pulsed, []).waveforms()
    assert tdt.traces[-1].y[-1] == pytest.approx(1, abs=0.01)
    assert stimulus.traces[-1].y[-1] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("delay", [0.0, 40e-12])
def test_raw_traces_share_the_scale_and_time_of_the_normalized_ones(delay):
    # With ideal ports there is nothing to correct, whatever the step's sign and the channels' offsets.
    ports = (
        mocks.Port([mocks.Line(50, 700e-12)], offset=0.03),
        mocks.Port([mocks.Line(50, 300e-12)], offset=-0.01),
    )
    bench = mocks.Bench(mocks.Step(amplitude=-0.25), *ports, leakage=0.0).noiseless()
    device = mocks.Chain([mocks.Line(50, 100e-12), mocks.Line(30, 200e-12)])
    processing = Processing(rise_time=38e-12, port_delays=(delay, 0.0))
    measurement = simulated(bench, device, symmetric=True, processing=processing)
    waves = measurement.waveforms()
    for name, stimulus in (("11", waves.stimulus.at(waves.time)), ("21", 0)):
        raw = raw_response(measurement, name, waves.time)
        np.testing.assert_allclose(raw, waves.v[name] - stimulus, atol=0.01)


@pytest.mark.parametrize("end", [mocks.Open(), mocks.Short()])
def test_the_impedance_scale_suits_the_line_in_front_of_an_open_or_a_short(end):
    coupon = mocks.Chain([mocks.Line(56, 400e-12), end])
    measurement = simulated(mocks.Bench(), coupon, one_port=True, processing=Processing(rise_time=40e-12))
    (chart,) = DeviceCharts(measurement, []).impedances()
    assert 40 < chart.y.low < 50 < 56 < chart.y.high < 66
    assert 800e-12 < chart.x.high < 2e-9
    assert "leaves" in chart.note
    assert chart.traces[-1].band[0].min() >= 0


def test_a_bare_open_and_a_bare_short_have_a_scale_in_ordinary_ohms(bench_calibration):
    for name in ("open", "short"):
        measurement = Measurement(bench_calibration, bench_calibration.sweeps(name), one_port=True)
        (chart,) = DeviceCharts(measurement, []).impedances()
        assert -10 < chart.y.low < 50 < chart.y.high < 300


def test_a_quick_calibration_draws_no_match_terms(bench_calibration):
    html = calibration_page(replace(bench_calibration, model="quick"))
    assert "<h3>Tracking" in html
    assert "Source match" not in html


def test_thinning_keeps_a_notch_a_peak_and_a_short_device_in_a_long_record():
    rows = np.random.default_rng(1).normal(0, 0.01, (2, 300_001))
    rows[0, 123_457], rows[1, 300_000] = -1, 1
    rows[0, 100:300] += np.sin(np.arange(200) / 5)
    positions, samples = thinned(rows, 2000, (-1, 1))
    assert len(positions) <= 2000
    assert (np.diff(positions) > 0).all()
    assert positions[samples[0] == 123_457] == pytest.approx([123_457], abs=1)
    assert samples[1, -1] == 300_000
    device = np.arange(100, 300)
    np.testing.assert_allclose(np.interp(device, positions, rows[0, samples[0]]), rows[0, device], atol=0.25)


def test_a_page_stays_small_however_long_the_records(bench_calibration):
    x = np.arange(2.0**20)
    y = np.random.default_rng(1).normal(size=len(x))
    chart = Chart(
        "Noise", Axis("x", "", 0, x[-1]), Axis("y", "", -5, 5), [Trace("y", x, y, band=(y - 1, y + 1))]
    )
    charts = {"standards 1": [chart], "terms 1": [chart], "timebase": [], "thrus": []}
    empty = {"name": "", "summary": [], "figures": [], "tables": {}, "warnings": [], "checks": []}
    assert len(render("calibration.html", charts, calibration=bench_calibration, **empty)) < 1.2e6


def test_a_lot_of_a_thousand_is_listed_whole_in_under_2_mb(lot_of):
    html = lot_page(lot_of({f"SN{number:04}": 56 + number / 100 for number in range(1000)}))
    assert len(html.encode()) < 2e6
    assert html.count('<a href="./devices/SN') == 1000
    assert verdict(html) == "fail 901 of 1000 passed"


def test_an_unfinished_lot_does_not_pass_and_a_retest_keeps_its_failure(lot_of):
    lot = lot_of({"A": 70.0, "B": 60.0})
    failed, passed = (dut.attempts[0] for dut in lot.devices)
    retested = DeviceResult(serial="A", attempts=(failed, replace(passed, number=2)))
    html = lot_page(replace(lot, devices=(retested, DeviceResult(serial="C")), stopped="interrupted"))
    assert verdict(html) == "incomplete 1 of 2 passed"
    assert "Retested; earlier: fail" in words(html)
    assert "stopped early: interrupted" in words(html)


def test_a_lot_without_limits_has_no_verdict_and_no_yield(lot_of):
    lot = lot_of({"A": 60.0})
    unjudged = DeviceResult(serial="A", attempts=(replace(lot.devices[0].attempts[0], limits=()),))
    for devices in ((unjudged,), ()):
        html = lot_page(replace(lot, devices=devices))
        assert not re.search(r"pass|yield", words(html), re.IGNORECASE)


@pytest.mark.parametrize("name", ["javascript:alert(1)", "//example.invalid/x", "\\\\example.invalid\\x"])
def test_a_link_is_always_to_a_file(lot_of, name):
    lot = lot_of({"A": 60.0})
    device = DeviceResult(serial="A", attempts=(replace(lot.devices[0].attempts[0], files={"html": name}),))
    (link,) = re.findall(r'<a href="(.*?)"', lot_page(replace(lot, devices=(device,))))
    assert re.fullmatch(r"\./[\w/.%]+", link)


@pytest.mark.slow
def test_a_page_imports_nothing_heavy(stepped, tmp_path):
    save_measurement(stepped, tmp_path / "a.ttmeas")
    code = """
import sys
from ttrecs_daq.files.archive import load_measurement
from ttrecs_daq.report.device import device_page
device_page(load_measurement(sys.argv[1]))
print(*sys.modules)"""
    modules = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.ttmeas"], text=True).split()
    assert not {"matplotlib", "skrf", "scipy.interpolate", "scipy.signal", "pyvisa"} & set(modules)


def test_the_smith_chart_draws_a_smooth_curve_through_few_points():
    def reflection(frequency):
        return 0.3 * np.exp(-2j * np.pi * frequency * 0.2e-9) + 0.4 * np.exp(-2j * np.pi * frequency * 0.6e-9)

    frequency = np.linspace(0, 10e9, 41)
    drawn = locus(Spectrum("S11", frequency, reflection(frequency)), Axis("f", "Hz", 0, 10e9))
    x, y = np.array([point.split(",") for point in drawn.points.split()], dtype=float).T / 1000
    exact = reflection(1e9 * np.array(drawn.frequencies.split(), dtype=float))
    assert len(x) > 1000
    np.testing.assert_allclose(x - 1j * y, exact, atol=0.01)


def test_report_makes_the_pages_again_from_archives(ttrecs, stepped, zone, tmp_path):
    save_measurement(stepped, tmp_path / "a.ttmeas", limits=[zone])
    save_calibration(stepped.calibration, tmp_path / "a.ttcal")
    assert (
        ttrecs("report", tmp_path / "a.ttmeas").status == ttrecs("report", tmp_path / "a.ttcal").status == 0
    )
    assert words((tmp_path / "a.html").read_text("utf-8")) == words(device_page(stepped, [zone]))
    assert "Two-port calibration" in (tmp_path / "a.ttcal.html").read_text("utf-8")


def test_report_of_a_lot_links_from_where_it_is_written_and_overwrites_only_if_told(ttrecs, lot_of, tmp_path):
    (tmp_path / "lot").mkdir()
    (tmp_path / "lot" / "lot.json").write_text(lot_json(lot_of({"A": 60.0})), "utf-8")
    page = tmp_path / "mine.html"
    page.write_text("mine", "utf-8")
    refused = ttrecs("report", tmp_path / "lot", "-o", page)
    assert (refused.status, page.read_text("utf-8")) == (2, "mine")
    assert "--overwrite" in refused.err
    assert ttrecs("report", tmp_path / "lot", "-o", page, "--overwrite").status == 0
    assert 'href="./lot/devices/A.html"' in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.csv"], "made from a .ttcal"),
        (["missing.ttmeas"], "no such file"),
        (["other.json"], "does not hold the results of a lot"),
        (["other.json", "-o", "other.json", "--overwrite"], "End its name in .html"),
    ],
)
def test_report_refuses_bad_input(ttrecs, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.json").write_text("{}", "utf-8")
    run = ttrecs("report", *arguments)
    assert run.status == 2
    assert cause in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["other.json"]
