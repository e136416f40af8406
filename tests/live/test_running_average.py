import numpy as np
import pytest

import ttrecs_mocks as mocks
from rigs import captured
from ttrecs_daq import Capture, read_capture
from ttrecs_daq.live.average import RunningAverage


def line(ohms, *more):
    return mocks.Chain((mocks.Line(ohms, 300e-12), *more))


def frames(rig, count):
    return (Capture.of(*rig.records(averages=16)) for _ in range(count))


def test_it_is_the_plain_mean_at_first_and_never_restarts_on_noise():
    rig, average = mocks.Rig(seed=1), RunningAverage()
    rig.connect(line(60.0))
    taken = list(frames(rig, 150))
    means = [average.add(frame, 16) for frame in taken]
    assert average.steady == len(taken)
    assert means[15].tdr == pytest.approx(np.mean([frame.tdr for frame in taken[:16]], axis=0), abs=1e-12)
    truth = np.mean([frame.tdt for frame in taken], axis=0)
    assert np.std(means[-1].tdt - truth) < np.std(taken[-1].tdt - truth) / 4


@pytest.mark.parametrize("changed", [line(60.5), line(60.0, mocks.Shunt(capacitance=40e-15)), mocks.Open()])
def test_it_restarts_when_the_dut_changes(changed):
    """With no drift between connections, which would give the change away."""
    rig, average = mocks.Rig(mocks.Bench(drift=mocks.Drift(time=0, height=0)), seed=2), RunningAverage()
    rig.connect(line(60.0))
    for frame in frames(rig, 16):
        average.add(frame, 16)
    capture = captured(rig, changed, averages=16)
    assert np.array_equal(average.add(capture, 16).tdr, capture.tdr)


def test_real_sweeps_of_one_connection_are_averaged(field):
    sweeps, average = sorted((field / "measured-tdr" / "sweeps").glob("*.csv")), RunningAverage()
    for sweep in sweeps:
        average.add(read_capture(sweep), 16)
    assert average.steady == len(sweeps) > 5
