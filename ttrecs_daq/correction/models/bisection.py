"""Cutting a 2x-thru in the middle, by scikit-rf's IEEE 370 method without impedance correction (NZC).

That has three faults, which are mended here. It cuts the reflections in time, and so rings at the band
edge: it is given a spectrum that is continued past the edge. It discards DC: that is halved and put
back. And it takes the TDR reading at the midpoint for the line's impedance, although the copper's loss has
made that rise: the bias is found by bisecting a uniform line of the same loss, whose halves are known.
"""

import warnings

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.models.measured import step_response
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.records.prediction import continued

_MODEL_DOUBT = 0.3  # of the bias: rough copper, for one, loses more than the root of the frequency tells
_PRIOR = 0.5  # standard deviation of the share of the bias that applies, before the trace has been looked at


def bisected(frequency: Real, s: Complex) -> tuple[Complex, Real]:
    """For `s` on an even grid from DC: the halves as (side, frequency, port, port), each with its port 1
    outward, and the 95 % error of the reflection at their inner ports."""
    sides, impedance = _nzc(frequency, s)
    delay = Tabulated(frequency, s).delay
    whole, half = _uniform_twin(frequency, s, impedance, delay)
    found = _nzc(frequency, whole)[0][0]
    # The step of impedance at the inner port that would make the half that was found the true one.
    seen = half[:, 0, 0] - found[:, 0, 0]
    bias = seen / (found[:, 1, 0] * found[:, 0, 1] + found[:, 1, 1] * seen)
    share, doubt = _share_of_rise(frequency, s, whole, delay)
    # A pad shrinks the reading at the midpoint, by a share that depends on where it lies.
    read = np.abs(bias) + abs(impedance - Z_REF) / (impedance + Z_REF)
    hidden = 2 * read * (1 / min(abs(s[0, 0, 0] + s[0, 1, 0]), 1.0) - 1)
    radius = np.hypot(np.abs(bias) * np.hypot(_MODEL_DOUBT * share, 2 * doubt), hidden)
    return _with_step(sides, share * bias), radius


def _nzc(frequency: Real, s: Complex) -> tuple[Complex, float]:
    """The halves, and the impedance that was read at the midpoint."""
    from skrf import Frequency, Network
    from skrf.calibration.deembedding import IEEEP370_SE_NZC_2xThru

    longer = continued(s.reshape(-1, 4).T).T.reshape(-1, 2, 2)
    # scikit-rf wants the first frequency to equal the step exactly, and divides by the transmission.
    wider = Frequency.from_f(np.arange(1, len(longer)) * frequency[1], "Hz")
    longer[:, [0, 1], [1, 0]] += 1e-9
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        method = IEEEP370_SE_NZC_2xThru(Network(frequency=wider, s=longer[1:], z0=Z_REF))
    sides = np.empty((2, *s.shape), complex)
    sides[:, 1:] = np.nan_to_num([method.s_side1.s, method.s_side2.s])[:, : len(s) - 1]
    sides[:, 0] = _halves_at_dc(s[0].real)
    return sides, float(method.z_x)


def _halves_at_dc(s: Real) -> Real:
    """At DC a fixture is a resistance in series, or a pad. Two like halves of it make the 2x-thru."""
    reflected, passed = np.trace(s) / 2, (s[0, 1] + s[1, 0]) / 2
    through = np.sqrt(passed * ((1 + passed) ** 2 - reflected**2))
    return np.asarray(np.array([[reflected, through], [through, reflected]]) / (1 + passed))


def _uniform_twin(frequency: Real, s: Complex, impedance: float, delay: float) -> tuple[Complex, Complex]:
    """A line that loses as `s` does, in resistance, skin effect and a constant loss tangent; and its half."""
    from scipy.optimize import nnls

    share = np.maximum(frequency / frequency[-1], 1e-9)
    unreflected = np.maximum(1 - np.abs(s[:, 0, 0] * s[:, 1, 1]), 1e-3)
    nepers = -np.log(np.abs(s[:, 1, 0] * s[:, 0, 1]) / unreflected + 1e-12) / 2
    weight = 1 / (share + 0.1)  # toward the top, the launches and the noise count for more than the line
    terms = np.column_stack([share**0, np.sqrt(share), share, share**2])
    (at_dc, skin, dielectric, _), _ = nnls(terms * weight[:, None], nepers * weight)
    at_dc = min(at_dc, abs(s[0, 0, 0]))  # a resistance reflects as much as it loses, and a pad nothing
    turn = 2j * np.pi * frequency[-1] * delay * share
    along = np.sqrt(turn + 2 * (at_dc + skin * np.sqrt(2j * share)))
    across = np.sqrt(turn - 4j / np.pi * dielectric * share * np.log(2j * share))
    mismatch = (impedance * along - Z_REF * across) / (impedance * along + Z_REF * across)

    def line(passed: Complex) -> Complex:
        reflection, through = mismatch * (1 - passed**2), passed * (1 - mismatch**2)
        matrix = np.array([[reflection, through], [through, reflection]]) / (1 - (mismatch * passed) ** 2)
        return np.asarray(matrix.transpose(2, 0, 1))

    return line(np.exp(-along * across)), line(np.exp(-along * across / 2))


def _share_of_rise(frequency: Real, s: Complex, twin: Complex, delay: float) -> tuple[float, float]:
    """How much of the twin's slope the trace has about the midpoint, and the standard deviation of that.

    A pad or a matched loss leaves the trace level. Where it is too uneven to tell, the twin is believed.
    """
    time, steps = step_response(frequency, np.column_stack([(s[:, 0, 0] + s[:, 1, 1]) / 2, twin[:, 0, 0]]))
    middle = steps[np.abs(time - delay) <= 0.4 * delay]
    measured, expected = (middle - middle.mean(axis=0)).T
    size = expected @ expected + 1e-30
    # The trace's unevenness is taken to be of one piece, and so does not average out.
    variance = np.sum((measured - expected * (measured @ expected) / size) ** 2) / size + 1e-6
    trust = _PRIOR**2 / (_PRIOR**2 + variance)
    share = 1 + trust * (measured @ expected / size - 1)
    return float(np.clip(share, 0, 1.5)), float(np.sqrt(trust * variance))


def _with_step(sides: Complex, reflection: Complex) -> Complex:
    """Followed by a step of impedance. Two of them back to back cancel, so the 2x-thru stays what it was."""
    (s11, s12), (s21, s22) = sides.transpose(2, 3, 0, 1)
    loop, through = 1 / (1 - s22 * reflection), np.sqrt(1 - reflection**2)
    rows = [
        [s11 + s12 * s21 * reflection * loop, s12 * through * loop],
        [s21 * through * loop, (s22 - reflection) * loop],
    ]
    return np.array(rows).transpose(2, 3, 0, 1)
