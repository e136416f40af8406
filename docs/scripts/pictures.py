"""Saves the manual's pictures in docs/images, for the scripts beside this file.

Each script runs on its own, on the mock bench: `python docs/scripts/result.py`.
"""

import io
import shutil
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from ttrecs_daq.report.drawing import picture

DOCS = Path(__file__).parent.parent


def save(name, rows, panel=(4.6, 2.6), dpi=110):
    """Rows of charts, each `panel` inches wide and high."""
    save_png(name, picture(rows, "png", panel, dpi))


def save_png(name, png):
    """With a palette, which makes the file a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    reduced = image.quantize(256, method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(DOCS / "images" / f"{name}.png", optimize=True)


@contextmanager
def browser_page(address, width=1000, height=700):
    """A report's file or a served page, open in Chromium: `save_png(name, page.screenshot())`."""
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.goto(address.resolve().as_uri() if isinstance(address, Path) else address)
        yield page
        browser.close()
