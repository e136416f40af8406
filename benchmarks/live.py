"""The bench page's live view: the cost of a frame, the frames that reach a browser, and the memory."""

import gc
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import fft

import ttrecs_mocks as mocks
from page_client import Tab
from rigs import captured, kit_of, standards_of
from rows import Rows
from ttrecs_daq import Calibration, Measurement
from ttrecs_daq.correction.frames import FrameCorrector
from ttrecs_daq.live.serving import bench_page

_POINTS = 4096
_FRAMES = 10_000
_WARM_UP = 500  # frames
_WATCHED = 10.0  # seconds


def frame_cost() -> Rows:
    """From the TDR and TDT records to S11, S21 and both normalized waveforms, with the drift removed."""
    rig = mocks.Rig(seed=1)
    calibration = Calibration(standards_of(rig, points=_POINTS, averages=1024), kit_of(rig.bench))
    capture = captured(rig, mocks.Line(60.0, 500e-12), points=_POINTS, averages=16)
    corrector = FrameCorrector(Measurement(calibration, capture), ["11", "21"])
    records = np.array([capture.tdr, capture.tdt])
    jobs: list[Callable[[], object]] = [
        lambda: corrector(capture),
        lambda: fft.irfft(fft.rfft(records, 2 * _POINTS)),  # padded, as a correction's have to be
        lambda: Measurement(calibration, capture).waveforms(),
    ]
    # In turns, so that a machine whose speed wanders treats all alike.
    turns = [[timeit.timeit(job, number=5, timer=time.process_time) for job in jobs] for _ in range(40)]
    frame, bare, whole = np.min(turns, axis=0)
    result = f"{frame / bare:.1f} times its bare FFTs' time, and 1/{whole / frame:.0f} of a measurement's"
    yield "Correcting a live frame (4,096 points, TDR and TDT)", result, "10 times", frame <= 10 * bare


@contextmanager
def _served(folder: str, *options: str) -> Iterator[str]:
    command = [sys.executable, "-m", "ttrecs_daq", "serve", "--no-browser", "-o", folder, *options]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, encoding="utf-8"
    ) as server:
        try:
            yield re.findall(r"http\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGTERM)


def frame_rate() -> Rows:
    """Frames that Chromium has drawn, on three charts, with the mock and the server on the same computer."""
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    count = """() => {
        window.drawn = 0;
        [...chartViews].find(view => view.holder.closest("#charts")).plot.hooks.setData = [() => drawn++];
    }"""
    with tempfile.TemporaryDirectory() as folder, _served(folder) as address, sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(address)
        page.click("#unattended")
        page.locator("#rate", has_text="average 16 of 16").wait_for(timeout=120_000)
        page.evaluate(count)
        began = time.monotonic()
        page.wait_for_timeout(1000 * _WATCHED)
        rate = page.evaluate("drawn") / (time.monotonic() - began)
        browser.close()
    yield "Live frames drawn in Chromium, from the mock", f"{rate:.0f} a second", "15", rate >= 15


def ending() -> Rows:
    """At worst: the scope takes the connection and never answers, so the server waits as long as it will."""
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as silent:
        with _served(folder, "--bench", f"TCPIP0::127.0.0.1::{silent.getsockname()[1]}::SOCKET"):
            connection, _ = silent.accept()
            began = time.monotonic()
        took = time.monotonic() - began
        connection.close()
    yield "Ending the bench page while the scope does not answer", f"{took:.1f} s", "2 s", took < 2


def memory() -> Rows:
    """Of the server and the mock together, while the DUT changes every hundred frames."""
    with tempfile.TemporaryDirectory() as folder, bench_page(None, folder) as page:
        tab, sizes = Tab(page.address), []
        tab.send("calibrate", name="calibration", kit="ideal", unattended=True)
        tab.wait("calibration")
        tab.send("view", limits="sim-coupons")
        for frames in range(100, _WARM_UP + _FRAMES + 1, 100):
            tab.wait("frame", lambda _, frames=frames: tab.counts["frame"] >= frames)
            tab.send("connect", device=("stepped", "trace", "notch", "open")[frames // 100 % 4])
            if frames >= _WARM_UP:
                gc.collect()
                sizes.append((_resident(), sys.getallocatedblocks()))
        tab.close()
    (before, blocks), (after, blocks_after) = np.median(sizes[:8], axis=0), np.median(sizes[-8:], axis=0)
    result = (
        f"{before / 1e6:.0f} MB, then {after / 1e6:.0f} MB; Python's objects {blocks_after / blocks - 1:+.1%}"
    )
    yield f"Memory over {_FRAMES:,} live frames", result, "within 3 %", after < 1.03 * before


def _resident() -> float:
    """In bytes, as Linux gives it."""
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    return 1024.0 * int(re.findall(r"VmRSS:\s+(\d+)", status)[0])


SECTIONS = (frame_cost, frame_rate, ending, memory)
