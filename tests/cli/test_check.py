"""`ttrecs check` and the one file that it writes."""

import pytest

from ttrecs_drivers import check
from ttrecs_mocks import Simulation


@pytest.fixture
def log(tmp_path):
    return tmp_path / "check.txt"


def comments(log):
    return [line[2:] for line in log.read_text(encoding="utf-8").splitlines() if line.startswith("# ")]


def test_the_file_holds_the_versions_and_the_report_and_still_replays(ttrecs, log):
    with Simulation("tek8000") as mock:
        run = ttrecs("check", "--bench", mock.resource, "--transcript", log)
    assert run.status == 0
    _, versions, *report = comments(log)
    assert versions.startswith("ttrecs-daq ")
    assert report == run.out.splitlines()[:-1]
    assert "Modules: 80E04:MOCK002, 80E04:MOCK003" in report
    assert check(f"REPLAY::{log}").passed


def test_every_step_of_a_four_port_bench_is_tried(ttrecs, log):
    run = ttrecs("check", "--bench", "sim-four-port", "--transcript", log)
    assert run.status == 0
    assert "This is a simulated scope." in comments(log)
    assert run.out.count("swings: channel 1") == 4


def test_a_scope_that_never_answers_leaves_a_file_with_the_error(ttrecs, log):
    with Simulation() as mock:
        mock.inject("dropped_connection", persistent=True)
        assert ttrecs("check", "--bench", mock.resource, "--transcript", log).status == 3
    assert "Gave up after 3 attempts" in comments(log)[-1]


def test_another_file_is_left_alone(ttrecs, log):
    log.write_bytes(b"time_s,tdr_v\n")
    run = ttrecs("check", "--bench", "sim", "--transcript", log)
    assert (run.status, log.read_bytes()) == (3, b"time_s,tdr_v\n")
    assert "Wrote" not in run.out
