"""Finding a line's far end, on profiles that are drawn from Gaussian edges."""

import numpy as np
import pytest

from ttrecs_daq import InputError, Step
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.limits.line_ends import _Edge, _Profile, edge_uncertainty, far_end, open_or_short

PS = 1e-12
RISE = 100 * PS
TIME = np.arange(-400, 4000, 20) * PS


def profile(*edges, band=1e-4):
    """Each edge is its time in ps and its height as a reflection."""
    rho = sum(height * Step(RISE).at(TIME - at * PS) for at, height in edges)
    return Impedance.of(TIME, rho, np.full(len(TIME), band), RISE, None, 50.0)


@pytest.mark.parametrize("at", [1500, 1507, 1513])
@pytest.mark.parametrize("height", [0.1, 1.0, -1.0])
def test_an_end_is_timed_between_the_samples(at, height):
    assert far_end(profile((at, height)))[0] == pytest.approx(at * PS, abs=(1 if height == 0.1 else 25) * PS)
    assert open_or_short(profile((at, height))) == {1: "open", -1: "short"}.get(height)


@pytest.mark.parametrize(
    ("edges", "launch", "band", "end"),
    [
        ([(0, 0.05), (1500, -0.05)], 0, 1e-4, 1500),
        ([(1500, 0.05), (1780, -0.02)], 0, 1e-4, 1780),  # the last of two that are three rise times apart
        ([(1500, 0.05), (3990, 0.1)], 0, 1e-4, 1500),  # an edge that the record cuts off is none
        ([(1500, 0.05), (2500, 0.004)], 0, 1e-4, 1500),  # a third of an ohm
        ([(1500, 0.1), (2500, 0.03)], 0, 1e-2, 1500),  # in the noise
        ([(1500, 0.1), (2500, 0.06)], 0, 1e-2, 2500),
        ([(1500, 0.05)], 900, 1e-4, 1500),
        ([(1500, 0.05)], 1100, 1e-4, None),  # a connector's length behind the launch
        ([(1500, 0.003)], 0, 1e-4, None),
    ],
)
def test_a_terminated_line_ends_at_its_last_clear_edge(edges, launch, band, end):
    if end is None:
        with pytest.raises(InputError, match="not found"):
            far_end(profile(*edges, band=band), launch * PS)
    else:
        assert far_end(profile(*edges, band=band), launch * PS)[0] == pytest.approx(end * PS, abs=10 * PS)


@pytest.mark.parametrize(
    ("at", "height", "is_echo"),
    [
        (1800, 0.02, True),
        (2050, 0.02, True),
        (2150, 0.02, False),  # too far from where the echo is due
        (1800, 0.079, True),
        (1800, 0.09, False),  # stronger than its three sources can make it
    ],
)
def test_an_echo_comes_when_it_is_due_and_is_weak(at, height, is_echo):
    ripples = [_Edge((3 + count) * PS, 1e-4) for count in range(6)]
    sources = [*ripples, _Edge(200 * PS, 0.2), _Edge(1000 * PS, -0.2)]
    assert _Profile.of(profile((0, 0.1)))._is_echo(_Edge(at * PS, height), sources) == is_echo


def test_an_echo_is_less_than_half_of_its_source():
    edges, sources = _Profile.of(profile((0, 0.1))), [_Edge(200 * PS, 0.5), _Edge(1000 * PS, -0.4)]
    assert [edges._is_echo(_Edge(1800 * PS, height), sources) for height in (0.19, 0.21)] == [True, False]


def test_an_edge_is_as_uncertain_as_the_band_over_its_slope():
    ramp, band = np.clip(TIME / (1000 * PS), 0, 1), np.full(len(TIME), 0.01)
    assert edge_uncertainty(TIME, ramp, band, 500 * PS) == pytest.approx(10 * PS)
    assert edge_uncertainty(TIME, ramp, band, 2000 * PS) == pytest.approx(np.ptp(TIME))  # no edge at all
