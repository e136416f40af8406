"""The bench page in headless Chromium, at 1366 x 768. A script error or an outside request fails a test."""

import re
import shutil

import numpy as np
import pytest

from ttrecs_daq import load_calibration, load_measurement, read_lot, read_touchstone
from ttrecs_daq.live.serving import bench_page

MARKUP = '<img src=x onerror="alert(1)"> Prüfling & "7"'


@pytest.fixture
def page(chromium, small_bench, folder):
    context, problems = chromium.new_context(viewport={"width": 1366, "height": 768}), []
    with bench_page(small_bench, folder) as served:
        page = context.new_page()
        page.set_default_timeout(60_000)
        context.on("weberror", lambda error: problems.append(error.error))
        context.on("dialog", problems.append)
        context.on("console", lambda message: message.type == "error" and problems.append(message.text))
        context.on("request", lambda dut: dut.url.startswith(served.address) or problems.append(dut.url))
        page.goto(served.address)
        yield page
        context.close()
    assert not problems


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


def click_at(page, picoseconds):
    left = page.evaluate(
        """ps => { const view = [...chartViews].find(view => view.holder.closest("#charts"));
            return view.plot.valToPos(view.chart.x.unit === "ns" ? ps / 1000 : ps, "x") }""",
        picoseconds,
    )
    page.locator("#charts .u-over").first.click(position={"x": left, "y": 40})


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
    press_enter(page, f"Reverse {MARKUP}", "Capture")
    see(page, "#notices", f"{MARKUP} is measured and saved. It FAILS.")
    page.click("#notices a")
    see(page.frame_locator("iframe"), "h1", MARKUP)

    # From the same captures the command line gives the same numbers, and from its own the same files.
    (archive,) = folder.glob("*.ttmeas")
    saved, others = load_measurement(archive), ("--cal", stored_calibration, "--rise-time", "50ps")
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
    def scan(serial):
        see(page, "#serial:not([readonly])")
        page.keyboard.insert_text(serial)
        for _ in "\r\n":
            page.keyboard.press("Enter")

    use_stored(page, folder, stored_calibration)
    page.click("nav >> text=Lots")
    page.select_option("#lot-form [name=sequence]", "coupons.yaml")
    page.click("text=Start the lot")
    scan(MARKUP)
    press_enter(page, f"Connect {MARKUP}", "Capture")
    see(page, "#lot-verdict.pass", MARKUP)

    scan("narrow")
    see(page, "#choices .primary[aria-disabled=false]", "Capture")
    assert "PASS" not in page.inner_text("#lot-verdict")
    page.keyboard.type("next\n")  # a scan while the bench waits for a connection
    see(page, "#key-hint", "no serial is due")
    page.click("#choices .primary")
    see(page, "#lot-verdict.fail", "narrow")
    see(page, "#job-raw h3", "Impedance")
    see(page, "#lot-tiles", re.compile(r"50\.0\s%"))
    assert fits_the_screen(page)

    scan(MARKUP)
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
