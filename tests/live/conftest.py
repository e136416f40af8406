import shutil
from contextlib import ExitStack

import pytest

from page_client import Tab
from ttrecs_daq import calibrate, open_bench, write_calibration
from ttrecs_daq.live.serving import bench_page

# Short records, so that a test costs little.
SMALL_BENCH = """
device_length: 0.5 ns
averages: 256
sweeps: 2
window: {points: 2048}
simulation:
  seed: 1
  devices:
    good: {kind: line, impedance: 51 ohm, delay: 400 ps}
    narrow: {kind: line, impedance: 62 ohm, delay: 400 ps}
"""
SEQUENCE = """
bench: sim
calibration: {kit: ideal}
devices: scan
ports: 2
reverse: symmetric
processing: {rise_time: 50 ps}
limits:
  - impedance: {name: Z0, nominal: 50 ohm, tolerance: 10 %}
  - vswr: {name: Match, to: 3 GHz, max: 2}
"""


@pytest.fixture(scope="session")
def small_bench(tmp_path_factory):
    path = tmp_path_factory.mktemp("bench") / "small.yaml"
    path.write_text(SMALL_BENCH, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def stored_calibration(small_bench):
    with open_bench(small_bench) as bench:
        return write_calibration(calibrate(bench, "ideal"), small_bench.with_name("stored.ttcal"))[0]


@pytest.fixture
def folder(tmp_path):
    """The page's folder, with a sequence in it."""
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "coupons.yaml").write_text(SEQUENCE, encoding="utf-8")
    return tmp_path / "results"


@pytest.fixture
def serve(small_bench, folder):
    """Serves the page, and returns it with a tab that is open on it."""
    with ExitStack() as stack:

        def start(bench=small_bench, traces=True):
            page = stack.enter_context(bench_page(bench, folder))
            tab = Tab(page.address, traces)
            stack.callback(tab.close)
            return page, tab

        yield start


@pytest.fixture
def calibrated(serve, folder, stored_calibration):
    """As `serve` gives them, with the live view running."""
    shutil.copy(stored_calibration, folder)
    page, tab = serve()
    tab.send("use", file="stored.ttcal")
    tab.wait("frame")
    return page, tab
