"""What pages, plots and summaries say of error terms, the time base, the thru and the uncertainty."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from rigs import kit_of, standards_of
from ttrecs_daq import Calibration, InputError, read_kit
from ttrecs_daq.correction.models.standards import Tolerance
from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.files.capture import read_capture
from ttrecs_daq.files.timebase import read_timebase
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.report.budget import BudgetShares
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.calibration_summary import calibration_summary
from ttrecs_daq.report.device import device_page
from ttrecs_daq.report.error_terms import relative_terms
from ttrecs_daq.report.summary import measurement_summary
from ttrecs_daq.report.wording import typeset


def calibration_in(folder, **options):
    paths = [path for path in folder.glob("*.csv") if re.match("short|open|load|thru", path.stem)]
    standards = {path.stem: read_capture(path) for path in paths}
    return Calibration(standards, read_kit(folder / "kit.yaml"), **options)


@pytest.mark.parametrize("step_on_screen", [True, False])
def test_directivity_and_tracking_are_the_s_parameters_of_the_ports_cabling(step_on_screen):
    cabling = [mocks.Line(50, 400e-12), mocks.Line(45, 60e-12), mocks.Line(50, 400e-12)]
    ports = mocks.Port(cabling), mocks.Port([mocks.Line(50, 300e-12)])
    rig = mocks.Rig(mocks.Bench(mocks.Step(amplitude=-0.25), *ports, leakage=0.0).noiseless())
    start = rig.bench.step.time + (-500e-12 if step_on_screen else 300e-12)
    calibration = Calibration(
        standards_of(rig, points=4096, start=start), kit_of(rig.bench), align=step_on_screen
    )
    terms, seen = relative_terms(calibration, 1), (calibration.frequency > 0) & (calibration.frequency < 20e9)
    s = np.abs(mocks.Chain(cabling).s_parameters(calibration.frequency[seen]))
    full = 1 if step_on_screen else s[:, 1, 0] ** 2
    assert terms.on_screen == step_on_screen
    np.testing.assert_allclose(np.abs(terms.directivity[seen]), s[:, 0, 0] / full, atol=1e-3)
    np.testing.assert_allclose(np.abs(terms.reflection_tracking[seen]), s[:, 1, 0] ** 2 / full, atol=1e-3)
    np.testing.assert_allclose(np.abs(terms.transmission_tracking[2][seen]), s[:, 1, 0] / full, atol=1e-3)


def test_the_time_base_is_drawn_with_its_jumps_of_4_ps_every_4_ns(charts, reference, bench_calibration):
    folder = reference / "warped"
    calibration = calibration_in(folder, timebase=read_timebase(folder / "timebase"))
    ((chart,),) = charts(calibration, show="timebase")
    fitted = chart.traces[-1]
    jumps = np.flatnonzero(np.abs(np.diff(fitted.y)) > 1)
    np.testing.assert_allclose(np.abs(np.diff(fitted.y)[jumps]), 4, atol=0.3)
    np.testing.assert_allclose(np.diff(fitted.x[jumps]), 4e-9, rtol=0.01)
    rows = dict(calibration_summary(calibration))
    assert f"{len(jumps)} jumps, removed" in rows["Time base"]
    assert "time base" not in rows["Uncertainty omits"]
    assert chart.title in calibration_page(calibration)
    with pytest.raises(InputError, match="was not measured"):
        charts(bench_calibration, show="timebase")


def test_the_thru_that_was_found_is_reported(charts, reference):
    calibration = calibration_in(reference / "unknown-thru", unknown_thru=True)
    exact = read_touchstone(reference / "unknown-thru" / "exact" / "thru.s2p")
    text = dict(calibration_summary(calibration))["Thru 1-2 found"]
    assert float(text.split()[0]) == pytest.approx(1e12 * exact.delay, abs=1)
    (trace,) = charts(calibration)[-1][0].traces
    expected = 20 * np.log10(np.abs(exact.s[:, 1, 0]))
    lower = exact.frequency < 10e9
    np.testing.assert_allclose(np.interp(exact.frequency, trace.x, trace.y)[lower], expected[lower], atol=0.1)
    assert "The thru that was found" in calibration_page(calibration)


def test_the_largest_source_and_what_is_left_out_are_named_alike_in_summary_and_page(charts, stepped):
    kit = replace(
        stepped.calibration.kit,
        tolerance=Tolerance(resistance=0.05, load=1e-4, delay=1e-15, connector=1e-4, cable=1e-15),
    )
    measurement = replace(stepped, calibration=replace(stepped.calibration, kit=kit, timebase_error=1e-14))
    shares = BudgetShares(measurement).shares["11"]
    assert next(iter(shares)) == "load resistance"
    assert sum(shares.values()) == pytest.approx(1)

    rows, html = dict(measurement_summary(measurement)), device_page(measurement)
    assert "meter" in rows["To improve it"]
    assert rows["To improve it"] in html
    assert "linearity" in rows["Uncertainty omits"]
    assert "load resistance" not in rows["Uncertainty omits"]
    assert rows["Uncertainty omits"] in html
    # A load that is known to 5 % leaves sections of 41 to 50 ohm known to 2 or 2.5 ohm.
    assert 1.9 < float(re.search(r"\+/-([\d.]+)", rows["Impedance"])[1]) < 2.7
    assert typeset(rows["Impedance"]) in re.sub("</?small>", "", html)
    assert "kit not included" not in html

    ((chart,),) = charts(measurement, show="uncertainty", parameters="S11")
    *sources, total = (10 ** (trace.y / 10) for trace in chart.traces)
    assert np.median(np.sum(sources, axis=0) / total) == pytest.approx(1, abs=0.02)


def test_a_figure_that_a_warning_spoils_is_marked(stepped):
    assert not [label for label, text in measurement_summary(stepped) if "warning" in text]
    forced = Provenance(checks=(Finding("stepped", "refused", "It is clipped."),))
    with pytest.warns(UserWarning, match="by force"):
        clipped = replace(stepped, provenance=forced)
    marked = {label for label, text in measurement_summary(clipped) if text.endswith("see the warnings")}
    assert marked >= {"Impedance", "Return loss", "Insertion loss", "Delay"}
