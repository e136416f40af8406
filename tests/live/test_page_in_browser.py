"""The bench page in headless Chromium, at 1366 x 768. A script error or an outside request fails a test."""

import json
import re
import shutil
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest

import ttrecs_mocks as mocks
from ttrecs_daq import load_calibration, load_measurement, read_lot, read_touchstone
from ttrecs_daq.live.serving import bench_page

MARKUP = '<img src=x onerror="alert(1)"> Prüfling & "7"'


@contextmanager
def opened(chromium, bench, folder):
    context, problems = chromium.new_context(viewport={"width": 1366, "height": 768}), []
    with bench_page(bench, folder) as served:
        page = context.new_page()
        page.set_default_timeout(60_000)
        context.on("weberror", lambda error: problems.append(error.error))
        context.on("dialog", problems.append)
        context.on("console", lambda message: message.type == "error" and problems.append(message.text))
        context.on("request", lambda sent: sent.url.startswith(served.address) or problems.append(sent.url))
        page.goto(served.address)
        yield page
        context.close()
    assert not problems


@pytest.fixture
def page(chromium, small_bench, folder):
    with opened(chromium, small_bench, folder) as page:
        yield page


def see(page, selector, text=None):
    page.locator(selector, has_text=text).first.wait_for()


def press_enter(page, instruction, button):
    see(page, "#instruction", instruction)
    see(page, "#choices .primary[aria-disabled=false]", button)
    page.keyboard.press("Enter")


def use_stored(page, folder, calibration):
    shutil.copy(calibration, folder)
    page.reload()
    page.click("#use-form button")
    see(page, "#summary-title", "Two-port")


def wait_for_marker(page, name, ohms):
    """Until the marker on the impedance chart reads so much."""
    page.wait_for_function(
        r"""([name, ohms]) => [...document.querySelectorAll("#charts .readings li")].some(row =>
            row.children[0].textContent === name &&
            Math.abs(row.children[2].textContent.replace("−", "-").match(/-?[\d.]+/)[0] - ohms) < 0.3)""",  # noqa: RUF001
        arg=[name, ohms],
    )


def place_of(page, picoseconds):
    """The point of the screen at which the first live chart shows that time."""
    return page.evaluate(
        """ps => { const { plot, chart } = [...chartViews].find(view => view.holder.closest("#charts"));
            const box = plot.over.getBoundingClientRect();
            return [box.left + plot.valToPos(1e-12 * ps / chart.size, "x"), box.top + 40] }""",
        picoseconds,
    )


def click_at(page, picoseconds):
    page.mouse.click(*place_of(page, picoseconds))


def scan(page, serial):
    see(page, "#serial:not([readonly])")
    page.keyboard.insert_text(serial)
    for _ in "\r\n":
        page.keyboard.press("Enter")


def downloaded(page, selector, folder):
    with page.expect_download() as started:
        page.click(selector)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def fits_the_screen(page):
    return page.evaluate(
        """() => [document.documentElement, ...document.querySelectorAll(".stage, aside")].every(
            part => part.scrollHeight <= part.clientHeight + 1 && part.scrollWidth <= part.clientWidth + 1)"""
    )


def test_a_whole_calibration_by_keyboard_with_a_wrong_standard_and_a_reload(page, folder):
    see(page, "#idle-raw canvas")
    see(page, "#start-calibration:focus")
    page.wait_for_function("() => document.querySelector('[name=name]').value")
    page.keyboard.press("Enter")
    see(page, "#drawing", "Short")
    see(page, "#job-raw h3", "live")
    press_enter(page, "Connect the short to port 1", "Capture")

    # Enter as soon as the next step shows, as a double Enter would come: the open is not captured.
    page.evaluate(
        """() => new Promise(done => {
            const look = () => document.querySelector("#instruction").textContent.includes("open") &&
                document.querySelector("#choices .primary") ? done(document.body.dispatchEvent(
                    new KeyboardEvent("keydown", { key: "Enter", bubbles: true }))) : setTimeout(look, 1);
            look();
        })"""
    )
    see(page, "#verdicts .ok", "Short")
    page.select_option("#device", "short")
    press_enter(page, "Connect the open", "Capture")
    see(page, "#verdicts .refused", "looks like a short")
    assert fits_the_screen(page)

    page.reload()
    see(page, "#steps .refused", "Open")
    press_enter(page, "Connect the open", "Redo")
    press_enter(page, "Connect the open", "Capture")
    press_enter(page, "Connect the load", "Capture")
    see(page, "#drawing", "Thru")
    press_enter(page, "thru", "Capture")
    press_enter(page, "thru", "Accept")
    see(page, "#summary-title", "Two-port SOLT")
    assert fits_the_screen(page)

    calibration = load_calibration(folder / "calibration.ttcal")
    assert {finding.severity for finding in calibration.provenance.checks} == {"ok"}
    shown = float(re.search(r"([\d.]+)\sGHz", page.inner_text("#summary-tiles"))[1])
    assert shown == pytest.approx(calibration.bandwidth / 1e9, abs=0.051)
    assert not list(folder.glob("*.partial"))


def test_the_live_view_follows_the_dut_and_saves_what_the_command_line_does(
    page, folder, stored_calibration, ttrecs, tmp_path
):
    use_stored(page, folder, stored_calibration)
    page.keyboard.press("Enter")
    page.select_option("#limits-choice", "coupons.yaml")
    see(page, "#freshness", "not a saved measurement")
    see(page, "#live-verdict.pass", "Z0")
    see(page, "#charts .legend", "Limit")
    click_at(page, 400)
    wait_for_marker(page, "M1", 51)

    page.click("#hold")
    page.select_option("#device", "narrow")
    wait_for_marker(page, "M1", 62)
    see(page, "#live-verdict.fail")
    see(page, "#charts .readings", re.compile(r"Held 1 5[01]\.\d"))

    # The plane moves 100 ps in, and with it the line's start to -200 ps.
    click_at(page, -50)
    page.fill("#plane-1", "100")
    wait_for_marker(page, "M2", 62)
    wait_for_marker(page, "Δ", 0)
    page.fill("#plane-1", "")
    see(page, "#live-verdict.fail")
    see(page, "#charts .readings", re.compile("M2.*Live [45]"))
    assert fits_the_screen(page)
    page.click("#pause")
    see(page, "#freshness.stale", "PAUSED")
    see(page, "#live-verdict.waiting", "Stale")

    page.fill("#measure-form input", MARKUP)
    page.keyboard.press("Enter")
    see(page, "#notices", f"{MARKUP} is measured and saved. It FAILS.")
    page.click("#notices a")
    see(page.frame_locator("iframe"), "h1", MARKUP)
    page.click("text=SPICE model and eye")
    page.click("text=Show the eye")
    see(page, ".design output", "Height")
    page.fill(".design [name=fmax]", "3")
    page.click("text=Make a SPICE model")
    see(page, ".design output", "Subcircuit")
    assert ".subckt" in downloaded(page, ".design output a", tmp_path).read_text(encoding="utf-8").lower()
    (eye,) = folder.glob("design/*/eye.json")
    # A lossless line that reflects a tenth at each end passes 0.99 of a step, with an echo of 0.01.
    assert json.loads(eye.read_text(encoding="utf-8"))["height"] == pytest.approx(0.96, abs=0.04)

    # From the same captures the command line gives the same numbers, and from its own the same files.
    (archive,) = folder.glob("*.ttmeas")
    saved, others = (
        load_measurement(archive),
        ("--cal", stored_calibration, "--rise-time", "50ps", "--symmetric"),
    )
    assert ttrecs("measure", "narrow", "--yes", *others, "-o", tmp_path / "measured").status == 0
    measured = load_measurement(tmp_path / "measured" / "narrow.ttmeas")
    assert np.mean(np.abs(saved.s - measured.s) <= np.hypot(saved.uncertainty, measured.uncertainty)) > 0.9
    suffixes = [
        {path.name.partition(".")[2] for path in paths}
        for paths in (folder.glob(f"{archive.stem}.*"), (tmp_path / "measured").iterdir())
    ]
    assert suffixes[0] == suffixes[1]
    assert ttrecs("correct", archive, *others, "--name", "again", "-o", tmp_path).status == 0
    assert np.array_equal(
        read_touchstone(archive.with_suffix(".s2p")).s, read_touchstone(tmp_path / "again.s2p").s
    )


def test_a_lot_with_a_scanner(page, folder, stored_calibration):
    use_stored(page, folder, stored_calibration)
    page.click("nav >> text=Lots")
    page.select_option("#lot-form [name=sequence]", "coupons.yaml")
    page.click("text=Start the lot")
    scan(page, MARKUP)
    press_enter(page, f"Connect {MARKUP}", "Capture")
    see(page, "#lot-verdict.pass", MARKUP)

    scan(page, "narrow")
    see(page, "#choices .primary[aria-disabled=false]", "Capture")
    assert "PASS" not in page.inner_text("#lot-verdict")
    page.keyboard.type("next\n")  # a scan while the bench waits for a connection
    see(page, "#key-hint", "no serial is due")
    page.click("#choices .primary")
    see(page, "#lot-verdict.fail", "narrow")
    see(page, "#job-raw h3", "Impedance")
    see(page, "#lot-tiles", re.compile(r"50\s%"))
    assert fits_the_screen(page)

    scan(page, MARKUP)
    see(page, "#notices", "NOT measured")
    assert "NOT MEASURED" in page.inner_text("#lot-verdict")
    page.click("#choices [value=end][aria-disabled=false]")
    page.click("#lot-report")
    report = page.frame_locator("iframe")
    report.get_by_role("link", name="narrow").first.click()
    see(report, "h1", "narrow")
    assert [(dut.serial, dut.status) for dut in read_lot(folder / "lot").devices] == [
        (MARKUP, "pass"),
        ("narrow", "fail"),
    ]


def test_markers_axis_limits_and_bands_outlast_a_reload_and_go_into_a_picture(
    page, folder, stored_calibration, tmp_path
):
    view = "[...chartViews].find(view => view.holder.closest('#charts'))"
    use_stored(page, folder, stored_calibration)
    page.click("#to-live")
    see(page, "#live-calibration", re.compile(r"stored\.ttcal, \d+ min old"))
    see(page, "#charts .legend", "band")
    click_at(page, 400)
    wait_for_marker(page, "M1", 51)
    page.click("#charts >> text=95 % band")
    page.click("#charts >> text=Axes")
    page.locator("#charts .axes [type=number]").nth(3).fill("75")
    page.keyboard.press("Enter")

    page.click("#layouts [value=smith]")
    page.click("#charts svg")
    see(page, "#charts .smith .readings", re.compile(r"M1.*GHz(49|5[012])\.\d . j"))
    page.click("#live-download summary")
    assert downloaded(page, "text=Picture of these charts", tmp_path).read_bytes().startswith(b"\x89PNG")
    page.click("#layouts [value=impedance]")
    see(page, "#charts .legend", "Apparent")
    page.reload()
    wait_for_marker(page, "M1", 51)
    assert page.evaluate(f"[{view}.plot.scales.y.max, chartOptions.bands]") == [75, False]
    page.click("#charts >> text=Reset")
    page.wait_for_function(f"{view}.plot.scales.y.max < 70")


def test_from_an_empty_folder_to_a_downloaded_lot_with_a_retest(chromium, tmp_path):
    """To the page the mock is a real scope at a typed address, and the test is the operator's hands."""
    coupons = {f"{ohms}": mocks.Chain([mocks.Line(ohms, 600e-12), mocks.Open()]) for ohms in (51, 52, 53, 58)}
    with mocks.Simulation(devices=coupons) as mock, opened(chromium, None, tmp_path / "empty") as page:

        def capture(instruction, part):
            see(page, "#instruction", instruction)
            mock.connect(part)
            press_enter(page, instruction, "Capture")

        mock.connect("short")
        page.select_option("#bench-choice", label="Your scope…")
        page.fill("[name=resource]", mock.resource)
        page.click("#scope-form button")
        see(page, "#check-outcome .ok")
        assert fits_the_screen(page)
        page.click("#check-outcome >> text=Calibrate")
        page.select_option("[name=kit]", "ideal")
        page.uncheck("#calibrate-ports [value='2']")
        page.click("#start-calibration")
        for standard in ("short", "open", "load"):
            capture(f"Connect the {standard}", standard)
        press_enter(page, "load", "Accept")
        see(page, "#summary-title", "One-port")

        mock.connect("51")
        page.click("nav >> text=Lots")
        page.click("#new-sequence")
        see(page, "#limit-rows input")
        page.fill("#rise-time", "100")
        page.fill("[name=limit-tolerance]", "8")
        page.keyboard.press("Enter")
        see(page, "#live-verdict.pass", re.compile(r"Allowed: 46\.00\sΩ to 54\.00"))
        page.mouse.move(*place_of(page, 400))
        page.mouse.down()
        page.mouse.move(*place_of(page, 900), steps=2)
        page.mouse.up()
        page.select_option("#add-limit", "mask")
        page.fill("[name=limit-parameter]", "S11")
        page.locator("[name=limit-min]").last.fill("0 GHz: -1 dB, 2 GHz: -3 dB")
        page.keyboard.press("Enter")
        see(page, "#live-verdict.pass", "sloped")
        assert fits_the_screen(page)
        page.fill("#sequence-form [name=name]", "coupons")
        page.keyboard.press("Enter")
        see(page, "#notices", "coupons.yaml is saved")

        page.click("nav >> text=Lots")
        for name, text in (("name", "Panel 7"), ("customer", MARKUP), ("work_order", "W-1042")):
            page.fill(f"#lot-form [name={name}]", text)
        page.click("text=Start the lot")
        scan(page, "A")
        capture("Connect A", "open")  # the probe has missed its pads
        see(page, "#verdicts .warning", "No contact")
        press_enter(page, "Connect A", "Redo")
        capture("Connect A", "52")
        see(page, "#lot-verdict.pass", "A")
        scan(page, "B")
        capture("Connect B", "58")
        see(page, "#lot-verdict.fail", "B")
        see(page, "#choices [value=retest][aria-disabled=false]")
        page.keyboard.press("F2")
        capture("Connect B", "53")
        see(page, "#lot-tiles", re.compile(r"Yield100\s%First pass50\s%"))
        scan(page, "C")
        capture("Connect C", "53")  # B is still on
        press_enter(page, "Connect C", "Redo")
        capture("Connect C", "58")
        see(page, "#lot-verdict.fail", "C")
        scan(page, "D")
        capture("Connect D", "51")
        see(page, "#lot-verdict.pass", "D")
        assert fits_the_screen(page)
        page.click("#choices [value=end][aria-disabled=false]")
        see(page, "#lot-verdict.fail", "The whole lot: Panel 7")
        assert fits_the_screen(page)
        bundle = downloaded(page, "#lot-download", tmp_path)

    with zipfile.ZipFile(bundle) as archive:
        archive.extractall(tmp_path / "unpacked")
    (unpacked,) = (tmp_path / "unpacked").iterdir()
    lot = read_lot(unpacked)
    assert (lot.name, dict(lot.records)) == ("Panel 7", {"customer": MARKUP, "work_order": "W-1042"})
    assert (lot.yield_, lot.first_pass_yield) == (0.75, 0.5)
    limits = [attempt.limits[0] for dut in lot.devices for attempt in dut.attempts]
    assert [limit.mean for limit in limits] == pytest.approx([52, 58, 53, 58, 51], abs=0.3)
    zone = limits[0].bounds[0]
    assert (zone.start, zone.stop) == pytest.approx((400e-12, 900e-12), abs=30e-12)
    assert load_measurement(unpacked / lot.devices[0].latest[0].files["ttmeas"]).rise_time == pytest.approx(
        1e-10
    )
