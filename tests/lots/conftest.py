import shutil
from pathlib import Path

import pytest

from lots.lot_tools import BENCH, LIMITS, RISE
from ttrecs_daq import calibrate, open_bench
from ttrecs_daq.files.archive import save_calibration


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "bench.yaml").write_text(BENCH, encoding="utf-8")
    with open_bench(folder / "bench.yaml") as bench:
        for name in ("one", "other"):
            save_calibration(calibrate(bench, "ideal", one_port=True), folder / f"{name}.ttcal")
    return folder


@pytest.fixture
def plan(calibrated, tmp_path, monkeypatch):
    """Writes plan.yaml into the current folder. A serial that the bench lacks is the good coupon."""
    shutil.copytree(calibrated, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def write(devices, *lines, calibration="one.ttcal", limits=LIMITS, reports="none"):
        head = f"bench: bench.yaml\ncalibration: {calibration}\nports: 1\noutputs: {{reports: {reports}}}"
        Path("plan.yaml").write_text(
            "\n".join([head, f"devices: {devices}", limits, RISE, *lines]), encoding="utf-8"
        )

    return write


@pytest.fixture
def run(ttrecs):
    return lambda *options: ttrecs("run", "plan.yaml", "--yes", "-o", "lot", "--junit", "j.xml", *options)
