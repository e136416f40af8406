"""The algebra, against scikit-rf and against its own forward models."""

import numpy as np
import pytest
import skrf
from skrf.calibration import OnePort, TwoPortOnePath

from ttrecs_daq.correction.models import one_port, two_port
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.spectra import end_level, padded_length, step_spectrum

AXIS = skrf.Frequency(1, 10, 21, unit="GHz")


def random_s(random, ports, size=0.3):
    return size * (random.normal(size=(21, ports, ports)) + 1j * random.normal(size=(21, ports, ports)))


def network(s):
    return skrf.Network(frequency=AXIS, s=s)


def error_box(random):
    return network(random_s(random, 2, 0.15) + np.array([[0, 0.9], [0.8, 0]]))


def reflects(random, count):
    return [value + random_s(random, 1, 0.1) for value in (-1, 1, 0, 1j, -1j)[:count]]


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (2, 4), (3, 5)])
def test_one_port_equals_scikit_rf(seed, count):
    random = np.random.default_rng(seed)
    box, ideals = error_box(random), reflects(random, count)
    # The noise leaves more than three standards with no exact solution, so least squares is compared.
    measured = [(box ** network(ideal)).s + random_s(random, 1, 0.01) for ideal in ideals]
    theirs = OnePort(measured=[network(s) for s in measured], ideals=[network(s) for s in ideals])

    ours = one_port.solve(np.hstack(ideals)[:, :, 0], np.hstack(measured)[:, :, 0])

    for name, term in vars(ours).items():
        assert np.abs(term - theirs.coefs[name.replace("_", " ")]).max() < 1e-9
    raw = random_s(random, 1)
    assert np.abs(ours.reflection(raw[:, 0, 0]) - theirs.apply_cal(network(raw)).s[:, 0, 0]).max() < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_two_port_equals_scikit_rf(seed):
    random = np.random.default_rng(seed)
    left, right, leakage = error_box(random), error_box(random), random_s(random, 1, 0.01)[:, 0, 0]

    def captured(s):
        raw = (left ** network(s) ** right).s
        raw[:, 1, 0] += leakage
        return raw

    ideals = [ideal * np.eye(2) for ideal in reflects(random, 3)]
    ideals.append(random_s(random, 2, 0.05) + np.array([[0, 0.9], [0.9, 0]]))
    measured = [captured(ideal) for ideal in ideals]
    device = random_s(random, 2)
    forward, reverse = captured(device), captured(device[:, ::-1, ::-1])
    theirs = TwoPortOnePath(
        measured=[network(s) for s in measured],
        ideals=[network(s) for s in ideals],
        n_thrus=1,
        isolation=network(measured[2]),
    )

    port = one_port.solve(*(np.array(standards[:3])[:, :, 0, 0].T for standards in (ideals, measured)))
    terms = two_port.solve(port, ideals[3], measured[3][:, 0, 0], measured[3][:, 1, 0], measured[2][:, 1, 0])
    raw = two_port.matrix(forward[:, 0, 0], forward[:, 1, 0], reverse[:, 1, 0], reverse[:, 0, 0])

    for name, term in vars(terms).items():
        assert np.abs(term - theirs.coefs[f"forward {name.replace('_', ' ')}"]).max() < 1e-9, name
    assert np.abs(terms.correct(raw) - theirs.apply_cal((network(forward), network(reverse))).s).max() < 1e-9
    assert np.abs(terms.correct(raw) - device).max() < 1e-9
    assert np.abs(terms.embed(device) - raw).max() < 1e-9


def test_quick_model_is_the_appendix():
    short, load, device, thru, leakage, through = random_s(np.random.default_rng(0), 6)[:, 0].T
    ideal = np.tile([[0j, 1], [1, 0]], (21, 1, 1))
    terms = two_port.solve_quick(
        one_port.solve_quick(-np.ones(21, complex), short, load), ideal, thru, leakage
    )

    s11, s21 = terms.correct_forward(device, through)

    assert s11 == pytest.approx(-(device - load) / (short - load))
    assert s21 == pytest.approx((through - leakage) / (thru - leakage))


@pytest.mark.parametrize(("height", "offset", "start"), [(1.0, 0.0, 10), (-0.2, 0.7, 113)])
def test_spectrum_of_an_exponential_step(height, offset, start):
    decay, samples = 0.9, np.arange(500)
    record = offset + height * (1 - decay ** np.maximum(samples - start, 0))
    z = np.exp(-2j * np.pi * np.fft.rfftfreq(padded_length(500)))

    assert step_spectrum(record) == pytest.approx(height * (1 - decay) * z ** (start + 1) / (1 - decay * z))


@pytest.mark.parametrize("slope", [0.0, 0.01])
def test_end_level_averages_the_noise_and_follows_a_slope(slope):
    line = slope * np.arange(2048)
    errors = [
        end_level(line + np.random.default_rng(seed).normal(size=2048), 1.0) - line[-1] for seed in range(40)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.15


def test_a_coarse_table_of_a_long_line_is_interpolated_and_extended_to_dc():
    def line(frequency):
        return -0.8 * np.exp(-2j * np.pi * frequency * 1e-9).reshape(-1, 1, 1)

    known, wanted = np.arange(1, 30) * 0.3e9, np.linspace(0, 8e9, 101)
    table = Tabulated(known, line(known), "line.s1p")

    assert table.at(wanted) == pytest.approx(line(wanted))
    assert table.delay == pytest.approx(0.5e-9)
    assert table.beyond(1e9, 8e9) == ()
    assert "line.s1p covers 300 MHz to 8.7 GHz" in table.beyond(0, 8e9)[0]
    assert "20 GHz" in table.beyond(1e9, 20e9)[0]
