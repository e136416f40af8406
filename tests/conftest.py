import gzip
import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from ttrecs_daq.cli.app import main

# Set before NumPy is loaded: each worker has a core, and idle threads would spin on the others'.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent
# Chromium would otherwise look for updates and the like, which is no part of a page.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session", autouse=True)
def bytecode_for_subprocesses(tmp_path_factory):
    """Where bytecode may not be written, every command that a test starts would compile SciPy anew."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.dont_write_bytecode:
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv(
                "PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp().parent / "ttrecs-bytecode")
            )
        yield


def unpacked(name, tmp_path_factory):
    packed = ROOT / "tests" / "data" / name
    folder = tmp_path_factory.mktemp(name)
    for source in packed.rglob("*.*"):
        target = folder / source.relative_to(packed)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".gz":
            target.with_suffix("").write_bytes(gzip.decompress(source.read_bytes()))
        else:
            target.write_bytes(source.read_bytes())
    return folder


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The simulated captures with exact answers, unpacked. Treat the folder as read-only."""
    return unpacked("reference", tmp_path_factory)


@pytest.fixture(scope="session")
def cases(tmp_path_factory):
    """Small awkward inputs whose right results are known, unpacked. Treat the folder as read-only."""
    return unpacked("cases", tmp_path_factory)


@pytest.fixture(scope="session")
def field():
    """Other people's real captures and files, read in place: their licences keep them out of the project."""
    folder = Path(os.environ.get("TTRECS_FIELD_DATA", ROOT.parent / "shared" / "field"))
    if not folder.is_dir():
        pytest.skip("the field data is not here")
    return folder


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def ttrecs(capsys):
    """Runs the command line in this process: `ttrecs("inspect", path)`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "chromium" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.fail("these tests need chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()
