"""Masks of points, on a one-pole low-pass whose response is known in closed form."""

import numpy as np
import pytest

import ttrecs_daq as tt
from ttrecs_daq.files.archive import load_limits
from ttrecs_mocks import Shunt, Simulation

CORNER = 1 / (2 * np.pi * 25 * 2e-12)


def level(frequency):
    return -10 * np.log10(1 + (frequency / CORNER) ** 2)


@pytest.fixture(scope="module")
def low_pass():
    with Simulation(devices={"filter": Shunt(capacitance=2e-12)}) as sim:
        return tt.measure(sim, tt.calibrate(sim, "ideal"), "filter")


def judged(measurement, **sides):
    return tt.judge(measurement, [{"mask": {"parameter": "S21", **sides}}]).limits[0]


@pytest.mark.parametrize("offset", [-0.3, 0.3])
def test_the_margin_is_that_to_the_line_between_two_points(low_pass, offset):
    frequency = np.linspace(0, 3e9, 301)
    ends = [(end, level(end) + offset) for end in (0.0, 3e9)]
    room = np.interp(frequency, *np.transpose(ends)) - level(frequency)  # least in mid-band
    result = judged(low_pass, max=ends)
    assert result.status == ("pass" if room.min() > 0 else "fail")
    assert result.margin == pytest.approx(room.min(), abs=0.03)
    assert result.at == pytest.approx(frequency[room.argmin()], abs=4e8)
    assert result.bounds[0].upper == pytest.approx(result.value + result.margin)
    assert judged(low_pass, min=ends).margin == pytest.approx(-offset, abs=0.03)


@pytest.mark.parametrize("side", ["min", "max"])
def test_the_stricter_level_holds_at_a_step_between_two_bins(low_pass, side):
    at, loose, strict = 2.0123e9, *((-9, 0.5) if side == "min" else (9, -9))
    result = judged(low_pass, **{side: [(0, loose), (at, loose), (at, strict), (at, loose), (4e9, loose)]})
    assert (result.status, result.at) == ("fail", at)


def test_a_sloped_mask_is_stored_and_shown(low_pass, tmp_path):
    result = judged(low_pass, min={"0 GHz": "-1 dB", "6 GHz": "-8 dB"}, max="0.5 dB")
    archive, *_, page = tt.write_results(low_pass, tmp_path, limits=[result])
    assert load_limits(archive)[0].bounds[0].outlines == (((0, -1), (6e9, -8)), ((0, 0.5), (6e9, 0.5)))
    assert "on a mask that slopes" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("sides", "words"),
    [
        ({"max": [["1 GHz", "-3 dB"]]}, "two or more points"),
        ({"max": ["1 GHz", "-3 dB"]}, "two or more points"),
        ({"max": [[0, -3, 1], [1e9, -3, 1]]}, "two or more points"),
        ({"max": [[1e9, -3], [1e9, -5]]}, "must rise"),
        ({"max": [["2 GHz", -3], ["1 GHz", -3]]}, "must rise"),
        ({"max": [[1, -3], [5, -3]]}, "with its unit"),
        ({"max": [["-3 dB", "1 GHz"], ["-5 dB", "2 GHz"]]}, "-3 dB"),
        ({"max": [[0, 0], [1e9, -3]], "to": "2 GHz"}, "Leave from and to out"),
        ({"max": [[0, 0], [1e9, -3]], "min": [[0, -1], [2e9, -9]]}, "different bands"),
        ({"max": [[0, 0], [1e9, -3]], "min": -2}, "nothing could pass"),
        ({"parameter": "S11", "max": [[0, -20], [1e9, 15]]}, "return loss"),
    ],
)
def test_bad_points_are_refused(low_pass, sides, words):
    with pytest.raises(tt.InputError, match=words):
        judged(low_pass, **sides)
