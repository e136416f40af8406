import re

import numpy as np
import pytest
import skrf

from ttrecs_daq.files.touchstone import read_touchstone

# Each family and each link once. The drivers' own tests have the other combinations.
PAIRS = [
    *((model, "prologix") for model in ("hp54120", "hp54750", "tek11801")),
    *((model, "vxi11") for model in ("agilent86100", "tek8000")),
    ("flexdca", "socket"),
]


def stepped(frequency):
    media = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(frequency, unit="Hz"), z0_port=50, gamma=2j * np.pi * frequency
    )
    sections = ((50, 80), (32, 90), (70, 75), (41, 110), (50, 60))
    return skrf.network.cascade_list([media.line(ps * 1e-12, "m", z0=ohm) for ohm, ps in sections]).s


@pytest.mark.parametrize(("model", "link"), PAIRS)
def test_the_demo_recovers_the_known_device(ttrecs, tmp_path, model, link):
    run = ttrecs("demo", "-o", tmp_path, "--model", model, "--link", link)
    assert (run.status, run.err) == (0, "")
    result = read_touchstone(tmp_path / "stepped.s2p")
    inside = (result.frequency > 0) & (result.frequency <= 12e9)
    error = np.sqrt(np.mean(np.abs(result.s[inside] - stepped(result.frequency[inside])) ** 2))
    assert result.frequency[-1] > 18e9
    assert error < 0.005
    assert float(re.search(r"rms +(\S+)", run.out)[1]) == pytest.approx(error, abs=1e-4)


def test_a_second_demo_takes_another_folder_and_its_calibration_can_be_used(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ttrecs-demo").mkdir()
    assert ttrecs("demo", "--model", "HP54120").status == 0
    assert not list((tmp_path / "ttrecs-demo").iterdir())
    assert ttrecs("measure", "pad", "--cal", "ttrecs-demo-2/demo.ttcal", "--yes").status == 0
    assert abs(read_touchstone("pad.s2p").s[5, 1, 0]) == pytest.approx(0.1, abs=0.002)

    again = ttrecs("demo", "-o", "ttrecs-demo-2")
    assert (again.status, again.out) == (2, "")
    assert "--overwrite" in again.err


def test_an_unknown_model_is_refused_with_the_choices(ttrecs, tmp_path):
    run = ttrecs("demo", "-o", tmp_path / "new", "--model", "hantek")
    assert run.status == 2
    assert "tek11801" in run.err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(("model", "ports"), [("flexdca", 4), ("hp54120", 2)])
@pytest.mark.slow
def test_the_differential_demo_finds_the_pairs_sections(ttrecs, tmp_path, model, ports):
    run = ttrecs("demo", "--differential", "-o", tmp_path, "--model", model)
    assert (run.status, run.err) == (0, "")
    assert read_touchstone(tmp_path / f"pair.s{ports}p").s.shape[1] == ports
    ohms = re.search(r"Pair's impedance +(\S+) / (\S+) / (\S+) ohm", run.out).groups()
    assert [float(ohm) for ohm in ohms] == pytest.approx([100, 85, 100], rel=0.01)
    skews = [float(skew) for skew in re.findall(r"Pair's skew +(\S+) ps", run.out)]
    assert skews == pytest.approx([4] if ports == 4 else [], abs=0.4)
