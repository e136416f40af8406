"""Square waves, impulses and mismatched sources: taken, corrected, and no cover for a wrong standard."""

from dataclasses import replace

import numpy as np
import pytest

from pulser import KINDS, NS, PS, Pulser, line, random_pulser
from ttrecs_daq import Calibration, InputError, Kit, Measurement, check_captures
from ttrecs_daq.checks import check_set

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")

SQUARE = Pulser(width=4 * NS, period=8 * NS)
IMPULSE = Pulser(width=100 * PS)
PULSERS = {
    "square wave": SQUARE,
    "several periods": replace(SQUARE, on=3 * NS, points=1500, fall=200 * PS),
    "falling square wave": replace(SQUARE, height=-1.0),
    "impulse": IMPULSE,
    "impulse train": replace(IMPULSE, period=4 * NS),
    "100 ohm": Pulser(resistance=100.0),
    "25 ohm, away from the scope": Pulser(resistance=25.0, back=0.2 * NS),
    "100 ohm on a short cable": Pulser(resistance=100.0, cable=180 * PS, drift=0.0),
    "30 ohm impulse": replace(IMPULSE, resistance=30.0),
}


def refused(captures):
    return {finding.subject for finding in check_set(captures, Kit()) if finding.severity == "refused"}


@pytest.mark.parametrize("name", PULSERS)
def test_a_75_ohm_line_comes_back(name):
    pulser = PULSERS[name]
    calibration = Calibration(pulser.standards(two_port=True))
    result = Measurement(calibration, pulser.capture("dut", two_port=True), symmetric=True)
    assert {finding.severity for finding in check_captures(result)} == {"ok"}
    band = result.frequency < 2e9
    assert np.abs(result.s[band, :, 0] - line(result.frequency[band]).T).max() < 0.02
    said = " ".join(calibration.warnings)
    assert ("cropped" in said) == (pulser.period < 1)
    assert ("impulse" in said) == (pulser.width < NS)


@pytest.mark.parametrize("seed", range(12))
def test_wrong_standards_are_still_named(seed):
    pulser = random_pulser(seed)
    right = pulser.standards(seed)
    assert not refused(right), KINDS[seed % 4]
    assert refused(right | {"short": right["open"], "open": right["short"]}) == {"short", "open"}
    for part in ("open", "padded short"):
        assert refused(right | {"short": pulser.capture(part, seed + 1)}) == {"short"}
    wrong = right | {"load": pulser.capture("75 ohm", seed + 1)}
    if pulser.resistance < 64:
        assert refused(wrong) == {"load"}
    elif pulser.resistance > 98:  # between source and cable, of which neither need be 50 ohm
        assert "matches neither" in " ".join(finding.message for finding in check_set(wrong, Kit()))


def test_an_ac_coupled_mismatched_pulser():
    def drooping(capture):
        steps = np.diff(capture.tdr, prepend=capture.tdr[0])
        return replace(capture, tdr=np.convolve(steps, np.exp(-np.arange(500) / 2500))[:500])

    assert not refused({name: drooping(c) for name, c in Pulser(resistance=30.0).standards().items()})


def test_a_clipped_impulse():
    right = IMPULSE.standards()
    (finding, *_) = check_set(
        right | {"short": replace(right["short"], tdr=right["short"].tdr.clip(max=0.1))}, Kit()
    )
    assert (finding.severity, "clipped" in finding.message) == ("refused", True)


def test_a_window_leaves_out_a_disturbance():
    def disturbed(capture):
        return replace(capture, tdr=capture.tdr + 0.3 * np.sin(capture.time / NS) * (capture.time > 6 * NS))

    standards = {name: disturbed(capture) for name, capture in Pulser().standards().items()}
    assert refused(standards)
    result = Measurement(Calibration(standards, window=(0.0, 5.9 * NS)), disturbed(Pulser().capture("dut")))
    assert not result.warnings
    assert {finding.severity for finding in check_captures(result)} == {"ok"}
    assert np.abs(result.s[:20, 0, 0] - line(result.frequency[:20])[0]).max() < 0.01


@pytest.mark.parametrize(
    ("window", "words"),
    [((2 * NS, NS), "later stop"), ((np.nan, NS), "later stop"), ((1.0, 2.0), "0 samples")],
)
def test_a_window_that_makes_no_sense(window, words):
    with pytest.raises(InputError, match=words):
        Calibration(Pulser().standards(), window=window)


def test_the_circles_hold_with_a_noisy_impulse_down_to_dc():
    inside = []
    for seed in range(8):
        pulser = replace(IMPULSE, noise=1e-3, on=1.5 * NS)
        result = Measurement(Calibration(pulser.standards(seed)), pulser.capture("dut", seed))
        assert result.bandwidth > 3e9
        assert "before" not in " ".join(result.warnings)
        band = result.frequency < 3e9
        error = np.abs(result.s[band, 0, 0] - line(result.frequency[band])[0])
        inside.append(error <= result.uncertainty[band, 0, 0])
    assert np.mean(inside) > 0.88
    assert np.mean(inside, axis=0)[0] > 0.7
