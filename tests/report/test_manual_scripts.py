"""The scripts that make the paper's figures for the manual and the README's picture."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "scripts")
    return lambda name: runpy.run_path(str(DOCS / "scripts" / name))


def test_the_papers_figures_come_out_as_the_circuit_has_them(script):
    made = script("paper.py")
    figures, errors = made["work_out"]()
    # The bounds that method.md states.
    assert max(errors["terms"], errors["unused"], errors["s"]) < 2e-5
    assert (np.array(errors["rise"]) < [1e-3, 2e-6, 2e-6, 2e-6]).all()
    assert errors["quick"] == pytest.approx(0.11, abs=0.01)
    shown = re.findall(r"\(images/paper-(\d+)\.png\)", (DOCS / "method.md").read_text("utf-8"))
    assert sorted(map(int, shown)) == list(figures)
    assert all((DOCS / "images" / f"paper-{number}.png").is_file() for number in range(12, 18))


def test_the_readmes_picture_shows_the_correction_meeting_the_exact_answer(script):
    made = script("result.py")
    (impedance,), _ = made["result_charts"](made["measure"]())
    raw, corrected, exact = impedance.traces
    time = np.linspace(0, 900e-12, 200)
    raw, corrected, exact = (np.interp(time, trace.x, trace.y) for trace in (raw, corrected, exact))
    assert np.interp(320e-12, time, exact) == pytest.approx(85, rel=0.01)
    assert np.abs(corrected - exact).max() < 1.5 < 3 < np.abs(raw - exact).max()
