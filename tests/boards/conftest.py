import pytest

import ttrecs_mocks as mocks
from board_work import Calibrated


@pytest.fixture(scope="package")
def bench():
    """Two ports and one step, with the mock's usual noise and faults."""
    return Calibrated(mocks.Bench(), interval=5e-12, points=2048, averages=1024)


@pytest.fixture(scope="package")
def four_ports():
    return Calibrated(mocks.Bench().with_ports(4), interval=6e-12, points=1400, averages=1024)
