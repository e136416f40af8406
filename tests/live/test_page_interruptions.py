"""Second tabs, closed browsers, lost links and Ctrl-C lose no accepted capture and hang nothing."""

import re
import signal
import subprocess
import sys
import threading

import pytest

import ttrecs_mocks as mocks
from page_client import Tab
from ttrecs_daq import Journal, load_calibration
from ttrecs_daq.live.serving import bench_page


def step(tab, number):
    tab.wait("job", lambda job: job and job["prompt"] and job["prompt"]["number"] == number)


def is_running(mock):
    return mock._acquisition.running and mock._acquisition.limit is None


def real_bench(mock, tmp_path):
    """To the page this is a real scope: nothing connects the standards."""
    path = tmp_path / "real.yaml"
    text = f"resource: {mock.resource}\nvisa_library: '@py'\nwindow: {{points: 2048}}\nsweeps: 2\n"
    path.write_text(text, encoding="utf-8")
    return path


def test_two_tabs_answer_one_question_once_and_a_closed_browser_loses_nothing(serve, folder):
    page, first = serve()
    second = Tab(page.address)
    first.send("calibrate", name="port1", kit="ideal", ports=[1])
    number = first.question()["number"]
    assert second.question()["number"] == number
    for tab in (first, second):
        tab.send("answer", question=number, choice="capture")
    second.send("measure", name="meanwhile")
    second.notice("busy")
    step(second, 2)
    first.close()
    second.close()

    third = Tab(page.address)
    step(third, 2)
    assert list(Journal(folder / "port1.ttcal.partial").read().accepted) == ["short"]
    third.answer("back")
    step(third, 1)
    for choice in ("capture", "capture", "capture", "accept"):
        third.answer(choice)
    assert third.wait("calibration")["title"].startswith("One-port")
    assert third.wait("frame")["charts"][0]["title"] == "Impedance from port 1"
    third.close()


def test_a_lost_link_is_told_and_the_calibration_goes_on(serve, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("ttrecs_daq.live.station.RETRY", 0.05)
    with mocks.Simulation() as mock:
        _, tab = serve(real_bench(mock, tmp_path), traces=False)
        mock.connect("short")
        tab.send("calibrate", name="port1", kit="ideal", ports=[1])
        tab.answer("capture")
        step(tab, 2)
    tab.answer("capture")
    assert str(mock.port) in tab.wait("link")
    with mocks.Simulation(port=mock.port) as mock:
        tab.answer("again")
        assert "short" in tab.question()["text"]
        tab.answer("yes")
        for number, standard in enumerate(("open", "load"), start=2):
            step(tab, number)
            mock.connect(standard)
            tab.answer("capture")
        tab.answer("accept")
        tab.wait("calibration")
        assert not tab.state["link"]
        watching = Tab(tab.address)
        watching.wait("frame")
    watching.wait("link")
    with mocks.Simulation(port=mock.port):
        count = watching.counts["frame"]
        watching.wait("link", lambda fault: not fault and watching.counts["frame"] > count)
    watching.close()
    assert list(load_calibration(folder / "port1.ttcal").captures) == ["short", "open", "load"]


def test_the_terminal_resumes_what_the_page_began(serve, folder, small_bench, ttrecs):
    _, tab = serve(traces=False)
    tab.send("calibrate", name="begun", kit="ideal")
    tab.answer("capture")
    tab.answer("quit")
    tab.notice("Accepted captures are kept")
    run = ttrecs("calibrate", "--bench", small_bench, "--kit", "ideal", "-o", folder / "begun.ttcal", "--yes")
    assert (run.status, "has captured: short" in run.out, "Step 1 of" in run.out) == (0, True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process there")
@pytest.mark.slow
def test_ctrl_c_in_a_long_average_ends_the_server_and_leaves_the_scope_running(folder, tmp_path):
    with mocks.Simulation(time_scale=0.02) as mock:
        bench = real_bench(mock, tmp_path)
        bench.write_text(bench.read_text(encoding="utf-8") + "averages: 2048\n", encoding="utf-8")
        command = [
            sys.executable,
            "-m",
            "ttrecs_daq",
            "serve",
            "--no-browser",
            "--bench",
            bench,
            "-o",
            folder,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
            try:
                tab = Tab(re.search(r"http\S+", server.stdout.readline())[0], traces=False)
                mock.connect("short")
                tab.send("calibrate", name="port1", kit="ideal", ports=[1])
                tab.answer("capture")
                step(tab, 2)
                mock.inject("no_trigger", persistent=True)  # so that this average never ends
                tab.answer("capture")
                tab.wait("progress", lambda _: mock.struck)
                server.send_signal(signal.SIGINT)
                assert (server.wait(20), server.stderr.read()) == (0, "")
            finally:
                server.kill()
        assert tab.state["ended"]
        assert is_running(mock)
    assert list(Journal(folder / "port1.ttcal.partial").read().accepted) == ["short"]


def test_the_end_also_cuts_short_the_automatic_set_up(folder, tmp_path):
    with mocks.Simulation() as mock:
        with bench_page(real_bench(mock, tmp_path), folder) as page:
            tab = Tab(page.address, traces=False)
            mock.inject("no_trigger", persistent=True)
            tab.send("calibrate", name="port1", kit="ideal")
            tab.answer("capture")
            tab.wait("job", lambda _: mock.struck)
        for thread in threading.enumerate():
            if thread.name == "scope":
                thread.join(5)  # on a busy computer it may outlast the server's patience
        assert is_running(mock)
