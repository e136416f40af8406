"""From readings to a verdict, on numbers that are made up so that the answer is plain."""

import numpy as np
import pytest

from ttrecs_daq.files.verdicts import LimitResult
from ttrecs_daq.limits.judging import Verdict, _compare
from ttrecs_daq.limits.kinds import ImpedanceLimit
from ttrecs_daq.limits.readings import Readings

BLANK = LimitResult(name="Z", kind="impedance", parameter="11", status="error", unit="ohm")


def compared(values, down, up, **keys):
    values = np.array(values, float)
    readings = Readings(
        values, values - down, values + up, 1e-10 * np.arange(1, len(values) + 1), (1e-10, 9e-10)
    )
    return _compare(BLANK, ImpedanceLimit.model_validate({"min": 45, "max": 55} | keys), readings)


@pytest.mark.parametrize(
    ("value", "status", "margin", "toward"),
    [
        (54, "pass", 1, "up"),
        (56, "fail", -1, "down"),
        (54.25, "pass", 0.75, "up"),
        (46, "pass", 1, "down"),
        (44, "fail", -1, "up"),
    ],
)
@pytest.mark.parametrize("wide", ["down", "up"])
def test_the_uncertainty_that_counts_is_that_toward_the_limit(value, status, margin, toward, wide):
    result = compared([value], **{"down": 0.5, "up": 0.5} | {wide: 2.0})
    assert (result.status, result.value, result.margin) == (status, value, margin)
    assert (result.marginal, result.uncertainty) == ((True, 2.0) if wide == toward else (False, 0.5))


def test_any_point_can_make_a_pass_marginal():
    result = compared([54, 53], 0.1, np.array([0.1, 3.0]))
    assert (result.status, result.marginal, result.value, result.at) == ("pass", True, 54, 1e-10)


def test_one_clear_point_makes_a_clear_fail():
    result = compared([50, 56, 57], np.array([0.1, 0.1, 3.0]), 0.1)
    assert (result.status, result.marginal, result.value) == ("fail", False, 57)
    assert compared([50, 56, 57], np.array([0.1, 1.5, 3.0]), 0.1).marginal


@pytest.mark.parametrize(
    ("value", "guard", "status", "marginal"),
    [
        (55, "pass", "pass", True),
        (45, "pass", "pass", True),
        (54, "fail", "fail", True),
        (53.9, "fail", "pass", False),
        (56, "pass", "fail", True),
        (56, "fail", "fail", True),
    ],
)
def test_the_very_limit_and_the_guard_band(value, guard, status, marginal):
    result = compared([value], 1.0, 1.0, marginal=guard)
    assert (result.status, result.marginal) == (status, marginal)
    assert ("guard band" in result.message) == (value == 54)


def test_a_result_says_what_was_read_and_what_was_allowed():
    result = compared([50, 46.5], 0.25, 0.5)
    assert (
        result.message
        == "46.50 ohm at 200 ps against a limit of 45.00 ohm: margin 1.50 ohm, uncertainty 0.25 ohm"
    )
    assert result.bounds[0].outlines == (((1e-10, 45), (9e-10, 45)), ((1e-10, 55), (9e-10, 55)))
    assert "against a limit of 55.00 ohm" in compared([54], 1, 1).message
    assert compared([50], 1, 1, max=None).bounds[0].upper is None


@pytest.mark.parametrize("broken", ["value", "down", "up"])
def test_no_number_is_no_verdict(broken):
    numbers = {"value": 50, "down": 1, "up": 1} | {broken: np.nan}
    with pytest.raises(ValueError, match="no number"):
        compared([numbers["value"]], numbers["down"], numbers["up"])


def test_the_worst_limit_decides():
    good, close, bad = compared([50], 1, 1), compared([54.5], 1, 1), compared([60], 1, 1)
    verdicts = [Verdict(limits, ()) for limits in ((good,), (good, close), (good, BLANK), (BLANK, bad, good))]
    assert [verdict.status for verdict in verdicts] == ["pass", "pass", "error", "fail"]
    assert [bool(verdict) for verdict in verdicts] == [True, True, False, False]
    assert [verdict.message.count("Z: ") for verdict in verdicts] == [0, 1, 1, 2]
