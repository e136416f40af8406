"""However few samples lie ahead of the reflection, there is a result or an error that says why."""

import numpy as np
import pytest

import ttrecs_daq as tt
from pulser import PS, Pulser, line
from ttrecs_daq.correction.records.noise import Noise

pytestmark = [
    pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def test_an_impulse_23_samples_ahead_of_its_reflection(cases):
    folder = cases / "impulse-traceback" / "std"
    result = tt.correct(tt.calibrate_from(folder, "ideal"), folder / "open.csv")
    assert result.s[:10, 0, 0] == pytest.approx(1, abs=0.02)


def test_the_noise_of_records_shorter_than_a_segment():
    records = np.random.default_rng(0).normal(0, 2.0, (200, 12))
    assert Noise.of(records).variance == pytest.approx(4, rel=0.2)
    assert Noise.of(records[:1, :2]).variance == 0


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.slow] * (n > 0)) for n in range(8)])
def test_few_samples_give_a_right_result_a_warning_or_an_input_error(seed):
    random = np.random.default_rng(seed)
    for _ in range(25):
        interval = 20 * PS
        rise = random.uniform(1, 4) * interval
        pulser = Pulser(
            width=random.choice([1.0, rise, rise]),
            on=random.uniform(0, 14) * interval,
            rise=rise,
            cable=random.uniform(0.5, 10) * interval,
            points=int(random.choice([100, 200])),
            noise=random.choice([0, 150e-6]),
        )
        try:
            result = tt.Measurement(tt.Calibration(pulser.standards()), pulser.capture("dut"))
            tt.check_captures(result)
        except tt.InputError:
            continue
        band = result.frequency < 2e9
        error = np.abs(result.s[band, 0, 0] - line(result.frequency[band])[0])
        assert result.warnings or (error < 0.03 + result.uncertainty[band, 0, 0]).all(), pulser
