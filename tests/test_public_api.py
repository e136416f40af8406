"""Every public name teaches its use, and names an argument of the wrong type."""

import inspect
import pickle

import numpy as np
import pytest

import ttrecs_daq as tt


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: tt.Processing(rise_time="50 ps"),
            "rise_time takes a number in SI units or None, not '50 ps'",
        ),
        (lambda: tt.Processing(gate=("1 ns", "2 ns")), "gate takes a list"),
        (lambda: tt.Processing(active="no"), "True or False"),
        (lambda: tt.Processing(stimulus="step"), "a Step or a Pulse"),
        (lambda: tt.Processing(thru2x=3), "thru2x"),
        (lambda: tt.Step("50 ps"), "Step: rise_time"),
        (lambda: tt.Open(capacitance=20e-15), "capacitance takes a list"),
        (lambda: tt.Kit(short=tt.Thru()), "short takes a Short"),
        (lambda: tt.Kit().with_load_resistance("50.1 ohm"), "resistance"),
        (lambda: tt.Capture(0, 1e-12, "dut.csv"), "an array of numbers"),
        (lambda: tt.Calibration("standards"), "a mapping"),
        (lambda: tt.correct(None, "dut.csv"), "a Calibration or text or a path"),
        (lambda: tt.calibrate("sim", "ideal", ports=1), "ports"),
        (lambda: tt.calibrate("sim", "ideal", "me"), "an Operator"),
        (lambda: tt.write_results(tt.Kit(), "out"), "a Measurement"),
    ],
)
def test_a_wrong_type_is_named(call, words):
    with pytest.raises(tt.InputError, match=words):
        call()


def test_what_serves_as_well_is_taken(tmpdir):
    processing = tt.Processing(
        rise_time=np.float32(1e-10), fmax=10**10, pairs=[[1, 2]], gate=np.array([0, 1e-9])
    )
    assert processing.pairs == ((1, 2),)
    tt.write_capture(tmpdir / "dut.csv", tt.Capture(0, 1e-12, list(range(64))))
    assert tt.read_capture(tmpdir / "dut.csv").points == 64
    assert pickle.loads(pickle.dumps(tt.correct)) is tt.correct


def test_a_warning_points_at_the_caller(cases):
    with pytest.warns(tt.TtrecsWarning) as caught:
        tt.calibrate_from(cases / "doubtful-load" / "std", "ideal")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", [name for name in tt.__all__ if inspect.isfunction(getattr(tt, name))])
def test_a_function_s_help_names_its_arguments(name):
    function = getattr(tt, name)
    arguments = inspect.signature(function).parameters.values()
    assert [argument.name for argument in arguments if argument.name not in function.__doc__] == []


def test_rarely_needed_options_have_a_panel_of_their_own(ttrecs):
    usual, rare = ttrecs("correct", "--help").out.split("Rarely needed options")
    assert ("--rise-time" in usual, "--delay1" in usual, "--delay1" in rare) == (True, False, True)
