"""The pages in headless Chromium. The fixture `browse` fails a test on a script error or a request."""

import re
from dataclasses import replace

import numpy as np
import pytest

from ttrecs_daq.correction.provenance import Finding, Provenance
from ttrecs_daq.lots.page import lot_page
from ttrecs_daq.report.calibration import calibration_page
from ttrecs_daq.report.chart import Axis, Chart, Trace
from ttrecs_daq.report.device import device_page
from ttrecs_daq.report.packing import packed

MARKUP = '</script><b id="mine">Prüfling</b> & {{ 7 * 7 }} <!-- \''


def view(page):
    return page.evaluate(
        "[firstPlot().scales.x, firstPlot().scales.y].flatMap(scale => [scale.min, scale.max])"
    )


def point_at(page, x, y):
    """Moves the mouse to these values on the first chart."""
    box = page.locator(".u-over").first.bounding_box()
    left, top = page.evaluate(
        "([x, y]) => [firstPlot().valToPos(x, 'x'), firstPlot().valToPos(y, 'y')]", [x, y]
    )
    page.mouse.move(box["x"] + left, box["y"] + top, steps=2)


def colour_at(page, x, y):
    script = """([x, y]) => [...firstPlot().ctx.getImageData(
        firstPlot().valToPos(x, 'x', true), firstPlot().valToPos(y, 'y', true), 1, 1).data]"""
    return page.evaluate(script, [x, y])


def number_after(label, text):
    return float(re.search(re.escape(label) + r"([\d.]+)", text)[1])


def test_an_engineer_reads_zooms_and_prints_a_device_page(browse, stepped, zone):
    page = browse(device_page(stepped, [zone]))
    assert page.inner_text("#verdict strong") == "FAIL"
    red, green, _, opacity = colour_at(page, 415, 45)
    assert opacity > 0
    assert red > 2 * green  # shaded outside the limit, but not inside it
    assert colour_at(page, 415, 57)[3] == 0

    point_at(page, 250, 40)
    readout = page.locator(".readout").first.inner_text()
    assert number_after("Peeled: ", readout) == pytest.approx(32, abs=0.3)
    assert number_after("ps, ", readout) == pytest.approx(250e-12 * 0.5 * 299.8e9 / 2, abs=0.3)

    first = view(page)
    point_at(page, 200, 65)
    page.mouse.down()
    point_at(page, 500, 35)
    page.mouse.up()
    assert view(page) == pytest.approx([200, 500, 35, 65], abs=2)
    point_at(page, 300, 50)  # a level drag leaves the other axis alone
    page.mouse.down()
    point_at(page, 400, 50)
    page.mouse.up()
    assert view(page) == pytest.approx([300, 400, 35, 65], abs=3)
    page.locator("text=Zoom out").first.click()
    assert view(page) == pytest.approx([250, 450, 20, 80], abs=4)
    page.locator("button:text-is('All')").first.click()
    assert view(page)[1] > 7000
    page.locator(".u-over").first.dblclick()
    assert view(page) == first

    page.locator(".legend button", has_text="Apparent").first.click()
    assert view(page) == first
    point_at(page, 250, 40)
    assert "Apparent" not in page.locator(".readout").first.inner_text()

    page.locator("#smith svg").hover()  # its middle, where a line is at DC
    assert re.search(r"GHz: (49|50)\.\d . j0\.\d", page.inner_text("#smith output"))

    sizes = "[firstPlot().width, document.body.offsetHeight]"
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {sizes} }})")
    sheets = len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
    width, height = (pixels / 96 * 25.4 for pixels in page.evaluate("printed"))
    assert width < 187 < page.evaluate("firstPlot().width") / 96 * 25.4
    assert 2 <= sheets < 1 + height / (0.8 * 269)  # all but the last are four fifths full


def test_new_data_are_drawn_in_place_and_keep_the_zoom_and_the_hidden_traces(browse, bench_calibration):
    x, axis = np.arange(10.0), Axis("x", "", 0, 9)

    def update(**levels):
        traces = [Trace(label, x, np.full(10, level)) for label, level in levels.items()]
        data = packed(Chart("Live", axis, axis, traces), 1000)
        page.evaluate("data => [...chartViews][0].update(data)", data)

    page = browse(calibration_page(bench_calibration))
    update(a=1.0, b=2.0)
    assert view(page) == [0, 9, 0, 9]
    page.evaluate("[...chartViews][0].setView([2, 6], [0, 8]); window.before = firstPlot()")
    page.locator(".legend button", has_text="a").first.click()
    update(a=3.0, b=5.1)
    assert page.evaluate("before === firstPlot()")
    assert colour_at(page, 4.3, 5.1)[3] > 0
    update(a=3.0, b=5.1, c=7.0)
    assert view(page) == [2, 6, 0, 8]
    assert page.evaluate("firstPlot().series.slice(1).map(series => series.show)") == [False, True, True]


def test_users_text_stays_text_on_a_device_page(browse, stepped, zone):
    provenance = Provenance(
        bench=MARKUP, instrument={MARKUP: MARKUP}, note=MARKUP, records={"customer": MARKUP}
    )
    device = replace(stepped, reverse=None, one_port=True, name=MARKUP, provenance=provenance)
    page = browse(device_page(device, [replace(zone, name=MARKUP)]))
    assert page.inner_text("h1") == page.inner_text("#limits td") == page.inner_text(".note") == MARKUP
    assert page.locator(".records div > *").all_inner_texts() == ["Customer", MARKUP]
    assert page.title().startswith(MARKUP)
    assert page.locator("#mine").count() == 0


def test_a_pairs_page_reads_in_100_ohm_and_fits_a_phone(browse, pair):
    page = browse(device_page(pair))
    point_at(page, 800, 90)
    assert number_after("Peeled: ", page.locator(".readout").first.inner_text()) == pytest.approx(
        85, rel=0.01
    )
    page.locator("#smith svg").hover()
    assert number_after("GHz: ", page.inner_text("#smith output")) == pytest.approx(100, abs=2)

    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => firstPlot().width < 390")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_calibration_page_has_standards_terms_and_checks(browse, bench_calibration):
    provenance = Provenance(checks=(Finding("open", "warning", MARKUP),))
    page = browse(calibration_page(replace(bench_calibration, provenance=provenance)))
    assert page.locator("#checks td").all_inner_texts() == ["open", "WARNING", MARKUP]
    assert {"Short", "Open", "Load", "Thru", "Source match", "Load match", "Isolation"} <= set(
        page.locator(".legend button").all_inner_texts()
    )
    point_at(page, 28, 0.1)
    assert number_after("Load: ", page.locator(".readout").first.inner_text()) == pytest.approx(
        0.2, abs=0.003
    )


def test_the_lot_page_names_the_trace_under_the_pointer_and_links_to_devices(browse, lot_of, tmp_path):
    page = browse(lot_page(lot_of({"A #1": 56.0, "B": 60.0, "C": 63.0, MARKUP: 70.0})))
    assert page.inner_text(".tiles div").split() == ["Yield", "75", "%"]
    assert f"{MARKUP} (failed)" in page.locator(".legend button").all_inner_texts()
    assert page.locator("#mine").count() == 0
    point_at(page, 300, 56.5)
    readout = page.locator(".readout").first.inner_text()
    assert number_after("A #1: ", readout) == pytest.approx(56, abs=0.02)
    assert "B: " not in readout
    assert page.evaluate("document.links[0].href") == (tmp_path / "devices" / "A #1.html").as_uri()
