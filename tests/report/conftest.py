import warnings
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from ttrecs_daq import Calibration, Measurement, Processing, read_kit
from ttrecs_daq.files.capture import read_capture
from ttrecs_daq.files.verdicts import Bound, LimitResult
from ttrecs_daq.lots.record import Attempt, DeviceResult, Lot, ThinnedTrace
from ttrecs_daq.report import drawing
from ttrecs_daq.report.plot import plot

NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)


@pytest.fixture(scope="session")
def bench_calibration(reference):
    folder = reference / "bench"
    captures = {name: read_capture(folder / f"{name}.csv") for name in ("short", "open", "load", "thru")}
    return Calibration(captures, read_kit(folder / "kit.yaml"))


@pytest.fixture(scope="session")
def stepped(reference, bench_calibration):
    """Lines of 50, 32, 70, 41 and 50 ohm, with one-way delays of 80, 90, 75, 110 and 60 ps."""
    captures = (
        read_capture(reference / "bench" / f"stepped_{direction}.csv") for direction in ("forward", "reverse")
    )
    processing = Processing(rise_time=30e-12, velocity_factor=0.5)
    return Measurement(bench_calibration, *captures, name="stepped", processing=processing)


@pytest.fixture(scope="session")
def forward_only(stepped):
    with warnings.catch_warnings(action="ignore"):
        return replace(stepped, reverse=None)


@pytest.fixture(scope="session")
def pair(reference):
    """100, 85 and 100 ohm differential for 200, 400 and 200 ps, with 4 ps of skew. Lines run 1-3 and 2-4."""
    folder = reference / "four-port"
    standards = {path.stem: read_capture(path) for path in folder.glob("*_p[1-4].csv")}
    calibration = Calibration(standards, read_kit(folder / "kit.yaml"))
    processing = Processing(pairs=((1, 2), (3, 4)))
    return Measurement(calibration, read_capture(folder / "pair.csv"), name="pair", processing=processing)


@pytest.fixture(scope="session")
def zone():
    """A failed limit on the middle of the stepped line's 70 ohm section."""
    bound = Bound(start=390e-12, stop=440e-12, lower=55.0, upper=65.0)
    return LimitResult(
        name="Z0",
        kind="impedance",
        parameter="11",
        status="fail",
        unit="ohm",
        bounds=(bound,),
        value=70.0,
        at=400e-12,
        margin=-5.0,
        uncertainty=0.25,
    )


@pytest.fixture(scope="session")
def lot_of(zone):
    """Makes a lot of flat lines from their impedances by serial. Those above 65 ohm fail."""

    def device(serial, ohms):
        status = "fail" if ohms > 65 else "pass"
        limit = replace(zone, status=status, value=ohms, margin=65 - ohms)
        ripple = 0.01 * np.sin(np.arange(300))
        traces = {
            "impedance": ThinnedTrace(0.0, 2e-12, tuple((ohms + ripple).tolist())),
            "s11": ThinnedTrace(0.0, 5e7, tuple((ripple - 20).tolist())),
            "s21": ThinnedTrace(0.0, 5e7, tuple((ripple - 1).tolist())),
        }
        files = {"html": f"devices/{serial}.html"}
        attempt = Attempt(status=status, time=NOON, limits=(limit,), files=files, traces=traces)
        return DeviceResult(serial=serial, attempts=(attempt,))

    def make(impedances):
        devices = tuple(device(*pair) for pair in impedances.items())
        return Lot(name="panel", started=NOON, finished=NOON, devices=devices)

    return make


@pytest.fixture
def charts(monkeypatch, tmp_path):
    """The rows of charts that `plot` would draw."""
    drawn = []
    monkeypatch.setattr(drawing, "picture", lambda rows, *_, **__: drawn.append(rows) or b"")

    def run(results, **options):
        plot(results, tmp_path / "plot.png", overwrite=True, **options)
        return drawn[-1]

    return run


@pytest.fixture
def browse(chromium, tmp_path):
    """Opens a page from a file. The test fails if it raises an error or asks for anything else."""
    context = chromium.new_context(viewport={"width": 1200, "height": 1400}, offline=True)
    page, file, problems = context.new_page(), tmp_path / "page.html", []
    page.add_init_script("window.firstPlot = () => [...chartViews][0].plot")
    page.on("pageerror", lambda error: problems.append(error))
    # A request that the page's own policy blocks is logged as an error.
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: request.url == file.as_uri() or problems.append(request.url))

    def show(html):
        file.write_text(html, encoding="utf-8")
        page.goto(file.as_uri())
        assert page.locator("figure.chart canvas").count() == page.locator("figure.chart").count()
        return page

    yield show
    context.close()
    assert not problems
