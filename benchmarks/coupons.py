"""Random coupons of nominal impedance on the mock: how many pass, and how well the launch reading holds.

The lines have 28 to 100 ohm and 0.3 to 2 ns, up to 5 ohm of resistance, 12 ohm of skin effect at 1 GHz and a
loss tangent of 0.025. Each lies behind a lead and a launch of up to 400 fF, and ends in an open or a short.
"""

from itertools import product

import numpy as np

import ttrecs_mocks as mocks
from rigs import captured
from ttrecs_daq import Calibration, Measurement, Processing
from ttrecs_daq.limits.judging import judge
from ttrecs_daq.limits.kinds import ImpedanceLimit

WINDOW = {"interval": 5e-12, "points": 2048, "averages": 256}
COUPONS = 200


def judged(rig, calibration, chance):
    """A random line's impedance, and its results by tolerance and reading."""
    loss, end = chance.choice([0, 0.3, 1, 2.5]), str(chance.choice(["open", "short"]))
    line = mocks.Line(
        chance.uniform(28, 100),
        chance.uniform(0.3e-9, 2e-9),
        resistance=loss * chance.uniform(0, 2),
        skin=loss * chance.uniform(0, 5),
        loss_tangent=min(loss, 1) * chance.uniform(0, 0.025),
    )
    launch = mocks.Line(50, 100e-12), mocks.Shunt(capacitance=chance.uniform(1e-15, 400e-15))
    coupon = mocks.Chain((*launch, line, mocks.Open() if end == "open" else mocks.Short()))
    processing = Processing(rise_time=chance.choice([35e-12, 60e-12, 100e-12, 140e-12]))
    measurement = Measurement(calibration, captured(rig, coupon, **WINDOW), processing=processing)
    limit = {"nominal": line.impedance, "launch": "200 ps", "end": end}
    keys = list(product(("10 %", "30 %"), ("worst", "launch")))
    limits = [ImpedanceLimit.model_validate(limit | {"tolerance": key[0], "reading": key[1]}) for key in keys]
    return line.impedance, dict(zip(keys, judge(measurement, limits).limits, strict=True))


def random_coupons():
    rig, chance = mocks.Rig(seed=7), np.random.default_rng(7)
    calibration = Calibration({name: captured(rig, name, **WINDOW) for name in ("short", "open", "load")})
    coupons = [judged(rig, calibration, chance) for _ in range(COUPONS)]
    for figure, key, is_held_to_all in (
        (
            "Lossy coupons of nominal impedance that pass +/-10 %, by the zone's worst point",
            ("10 %", "worst"),
            False,
        ),
        ("The same with `reading: launch`", ("10 %", "launch"), True),
        ("The same at +/-30 %, by the worst point: the line's ends are found", ("30 %", "worst"), True),
    ):
        passed = sum(results[key].status == "pass" for _, results in coupons)
        yield (
            figure,
            f"{passed} of {COUPONS}",
            "all" * is_held_to_all,
            passed == COUPONS or not is_held_to_all,
        )
    rows = [(ohms, results["30 %", "launch"]) for ohms, results in coupons]
    errors = np.array([abs((result.value or np.inf) - ohms) for ohms, result in rows])
    median, high = np.quantile(errors / [ohms for ohms, _ in rows], [0.5, 0.95], method="higher")
    figure = "Their reading at the launch: median error, and 95th percentile"
    yield figure, f"{median:.2%}, {high:.2%}", "at most 0.3%, 1%", median <= 0.003 and high <= 0.01
    held = np.mean(errors <= [result.uncertainty or 0.0 for _, result in rows])
    yield "The truth within that reading's uncertainty", f"{held:.0%}", "90 to 99%", 0.9 <= held <= 0.99


SECTIONS = (random_coupons,)
