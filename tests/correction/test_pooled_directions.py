"""Both directions of a path are denoised together, and jittered edges count for less in the alignment."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr

import ttrecs_mocks as mocks
from cases import TOP, mock_case, rms
from ttrecs_daq.correction import reciprocity
from ttrecs_daq.correction.records.drift import Template
from ttrecs_daq.correction.records.landmarks import Edge

BENCH = mocks.Bench(sampler=mocks.Sampler(jitter=0.0)).with_ports(2)
LINE = mocks.random_device(0, "stepped")


@dataclass(frozen=True)
class Lopsided(mocks.Attenuator):
    """Passes `loss` less in reverse."""

    def network(self, axis):
        return super().network(axis)._replace(s21=1)


def test_a_reciprocal_duts_transmissions_come_nearer_the_truth(monkeypatch):
    cases = [mock_case(BENCH, LINE, seed, interval=5e-12, points=2048) for seed in range(3)]

    def error():
        corrected = [case.measure() for case in cases]
        return rms(
            [
                case.error(result.frequency, result.s)[:, [0, 1], [1, 0]]
                for case, result in zip(cases, corrected, strict=True)
            ]
        )

    together = error()
    monkeypatch.setattr(reciprocity, "_ALIKE", 0.0)
    assert together < 0.9 * error()


@pytest.mark.parametrize("loss", [0.03, 0.1, 20])
def test_a_true_difference_between_the_directions_is_kept(loss):
    case = mock_case(
        BENCH, mocks.Chain([mocks.Line(delay=200e-12), Lopsided(loss)]), interval=5e-12, points=2048
    )
    corrected = case.measure()
    low = np.abs(corrected.s[corrected.frequency <= TOP / 3])
    assert 20 * np.log10(low[:, 1, 0] / low[:, 0, 1]).mean() == pytest.approx(loss, abs=0.01)
    assert case.score(corrected).covered > 0.85


def test_alignment_under_jitter_beats_plain_least_squares():
    random, time, sigma = np.random.default_rng(0), np.arange(300.0), 6.0
    edge = ndtr((time - 150) / sigma)
    template, slope = Template(edge, Edge.of(edge), len(time)), np.gradient(edge)
    errors = random.normal(0, 0.05, (300, len(time))) * slope + random.normal(0, 4e-4, (300, len(time)))
    lags = [template.align((edge + error)[None], "sweep")[1] for error in errors]
    assert rms(lags) < 0.9 * rms(errors @ slope / (slope @ slope))


def test_splitting_and_joining_gives_each_direction_back():
    random = np.random.default_rng(0)
    noise = np.ones((2, 2, 64)) * np.array([[1, 1], [4, 1]])[..., None] * 1e-4
    s = 1 + np.sqrt(noise) * random.normal(size=noise.shape) + 0j
    directions = reciprocity.Directions(s, noise, slice(None), copies=False)
    parts, _, _ = directions.split(s, noise, np.ones(s.shape))
    assert parts[0, 1] == pytest.approx(0.8 * s[0, 1] + 0.2 * s[1, 0])  # by inverse variance
    assert directions.joined(parts, np.ones(s.shape))[0] == pytest.approx(s)
