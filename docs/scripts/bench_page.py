"""The bench page on simulated benches: a live differential pair, a calibration's step and a sequence."""

import io
import tempfile

from pictures import browser_page, save_png
from PIL import Image

from ttrecs_daq.live.serving import bench_page


def save(name, page):
    """Reduced to a palette by area first, which keeps the large flat colours true."""
    png = io.BytesIO()
    Image.open(io.BytesIO(page.screenshot())).convert("RGB").quantize(96, Image.Quantize.MEDIANCUT).save(
        png, "png"
    )
    save_png(name, png.getvalue())


def mark(page, share):
    chart = page.locator("#charts .u-over").first
    chart.click(position={"x": share * chart.bounding_box()["width"], "y": 60})
    page.wait_for_timeout(400)
    page.mouse.move(0, 0)


def live_pair(page):
    page.select_option("#bench-choice", "sim-four-port")
    page.get_by_label("Port 4").wait_for()
    page.click("#unattended")
    page.select_option("#dut", label="Pair 1,2 to 3,4")
    page.locator("#charts h3", has_text="Differential").wait_for()
    page.fill("#rise-time", "35")
    page.select_option("#average", "64")
    page.locator("#rate", has_text="average 64 of 64").wait_for()
    for share in (0.14, 0.42):
        mark(page, share)
    page.evaluate("document.activeElement.blur()")
    save("bench-page", page)


def wrong_standard(page):
    page.click("#start-calibration")
    page.click("#choices [value=capture][aria-disabled=false]")
    page.locator("#instruction", has_text="open").wait_for()
    page.select_option("#device", "load")
    page.click("#choices [value=capture][aria-disabled=false]")
    page.locator("#choices [value=redo][aria-disabled=false]").wait_for()
    page.mouse.move(0, 0)
    save("bench-page-calibrate", page)


def sequence(page):
    page.click("#unattended")
    page.select_option("#dut", label="Symmetric 1,2")
    page.select_option("#device", "trace")
    page.click("#edit-sequence")
    page.locator("#limit-rows input").first.wait_for()
    page.fill("#rise-time", "100")
    page.select_option("#add-limit", "mask")
    for key, text in (("name", "Insertion loss"), ("parameter", "S21"), ("to", "6"), ("min", "-2")):
        page.locator(f"[name=limit-{key}]").last.fill(text)
    page.keyboard.press("Enter")
    page.locator("#live-verdict.pass", has_text="Insertion loss").wait_for()
    page.locator("#rate", has_text="average 16 of 16").wait_for()
    page.evaluate("document.activeElement.blur()")
    page.mouse.move(0, 0)
    save("bench-page-sequence", page)


for scene in (live_pair, wrong_standard, sequence):
    with (
        tempfile.TemporaryDirectory() as folder,
        bench_page(None, folder) as served,
        browser_page(served.address, 1366, 768) as page,
    ):
        page.set_default_timeout(180_000)
        scene(page)
