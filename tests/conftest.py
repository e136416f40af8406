import gzip
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from ttrecs_daq.cli.app import main

ROOT = Path(__file__).parent.parent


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
