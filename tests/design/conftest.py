from dataclasses import replace

import pytest

import ngspice
import ttrecs_mocks as mocks
from board_work import Calibrated
from ttrecs_daq import write_results


@pytest.fixture(scope="package")
def bench():
    """Two ports and one step, with the mock's usual noise and faults."""
    return Calibrated(mocks.Bench(), interval=6e-12, points=1400, averages=256)


@pytest.fixture
def archived(bench, tmp_path):
    """Measures a device, and returns its archive, which is marked as simulated."""

    def measure(device, name):
        result = bench.measure(device, name)
        result = replace(result, provenance=replace(result.provenance, simulated=True))
        return write_results(result, tmp_path, report=False)[0]

    return measure


@pytest.fixture
def simulator():
    if not ngspice.is_installed():
        pytest.skip("these tests need ngspice on PATH")
    return ngspice
