"""A DUT that is reversed is connected twice, and the errors of the two connections do not add up."""

import numpy as np
import pytest

import ttrecs_daq as tt
import ttrecs_mocks as mocks
from rigs import captured, standards_of
from ttrecs_daq.correction import solver

WINDOW = {"interval": 8e-12, "points": 512, "averages": 4096}


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_two_connections_err_independently(monkeypatch):
    # With exact standards, only the DUT's own connectors are left in the budget.
    monkeypatch.setattr(solver, "disturbances", lambda *_: {"connectors": []})

    def common_mode_radius(bench, *directions):
        rig = mocks.Rig(bench, seed=1)
        calibration = tt.Calibration(
            standards_of(rig, **WINDOW), tt.Kit(tolerance=tt.Tolerance(connector=0.01))
        )
        captures = (captured(rig, mocks.Thru(), reversed=reversed, **WINDOW) for reversed in directions)
        thru = tt.Measurement(calibration, *captures, processing=tt.Processing(pairs=((1, 2),)))
        return np.interp(2e9, thru.frequency, thru.budget("cc11")["connectors"])

    # A capacitance across a thru changes all four parameters alike, and Scc11 is half their sum.
    once = common_mode_radius(mocks.Bench().with_ports(2), False)
    assert common_mode_radius(mocks.Bench(), False, True) == pytest.approx(once / np.sqrt(2), rel=0.03)
