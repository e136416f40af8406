"""Testing your own PyVISA code in CI, with no instrument. Copy this file and run `pytest`.

The `ttrecs_sim` fixture comes with ttrecs-daq and needs no import.
"""

import numpy as np
import pytest
import pyvisa

from ttrecs_mocks import Load

FIRST_SPECIAL_CODE = 31232  # an 86100 marks missing and clipped samples with codes from here up


def resistance(resource):
    """The code under test: the resistance at the end of the cable, from the TDR levels on an 86100."""
    with pyvisa.ResourceManager("@py").open_resource(
        resource, read_termination="\n", timeout=10_000
    ) as scope:
        scope.write(":SYST:HEAD OFF;MODE TDR;:TDR:STIM:STAT CHAN1,ON")
        scope.write(":CHAN1:UNIT VOLT;RANG 0.6;OFFS 0.2;:TIM:RANG 10 NS;POS 25 NS;:ACQ:POIN 1000")
        scope.write(":DIG CHAN1;:WAV:SOUR CHAN1;FORM WORD")
        codes = scope.query_binary_values(":WAV:DATA?", "h", is_big_endian=True, container=np.array)
    if codes.max() >= FIRST_SPECIAL_CODE:
        raise RuntimeError("the record has missing or clipped samples")
    baseline, incident, final = codes[:80].mean(), codes[115:140].mean(), codes[-200:].mean()
    reflection = (final - incident) / (incident - baseline)
    return 50 * (1 + reflection) / (1 - reflection)


def test_a_75_ohm_load(ttrecs_sim):
    sim = ttrecs_sim("agilent86100", devices={"termination": Load(resistance=75)})
    sim.connect("termination")
    assert resistance(sim.resource) == pytest.approx(75, rel=0.02)


def test_a_record_with_missing_samples_is_refused(ttrecs_sim):
    sim = ttrecs_sim("agilent86100")
    sim.inject("holes")
    with pytest.raises(RuntimeError, match="missing"):
        resistance(sim.resource)
