"""The error model of several ports, against scikit-rf's `TwelveTerm` and its cascading of error boxes."""

import numpy as np
import pytest
import skrf
from skrf.calibration import TwelveTerm

from ttrecs_daq import Kit, Open, Short, Thru
from ttrecs_daq.correction.matrices import frequency_first
from ttrecs_daq.correction.models.error_model import ErrorModel
from ttrecs_daq.correction.models.layout import Layout
from ttrecs_daq.correction.models.ports import Column, Correction

AXIS = skrf.Frequency(1, 10, 11, unit="GHz")
THROUGH = np.array([[0, 0.9], [0.8, 0]])
KIT = Kit(short=Short(delay=12e-12), open=Open(delay=9e-12), thru=Thru(delay=40e-12, z0=47, loss=3e9))


def random_s(random, ports, size=0.3):
    return size * (random.normal(size=(11, ports, ports)) + 1j * random.normal(size=(11, ports, ports)))


def network(s):
    return skrf.Network(frequency=AXIS, s=s)


def solved(raw, ports, dut, **options):
    """`raw(name, firing)` has a spectrum for each port. The engine takes differences from the load."""
    names = [f"{name}_p{port}" for port in ports for name in KIT.reflects] + options.pop("thrus")
    layout = Layout.of(names, KIT, "solt", options.pop("unknown_thru", False))
    load = {firing: raw(f"load_p{firing}", firing) for firing in ports}
    spectra = {
        (name, (port, firing)): (raw(name, firing) - load[firing])[port - 1]
        for name in names
        for firing in ports
        for port in ports
    }
    terms = (
        ErrorModel(layout, KIT, AXIS.f, {port: load[port][port - 1] for port in ports}).solve(spectra).terms
    )
    seen = np.array([raw(dut, firing) - load[firing] for firing in ports]).swapaxes(0, 1)
    return frequency_first(Correction(terms, [Column(port, ports) for port in ports], seen).s)


def connected(name, count, dut, thru):
    """What lies between the ports. Those that are not named have loads."""
    if name == "dut":
        return dut
    standard, *ends = name.split("_p")
    s, ends = np.zeros((11, count, count), complex), np.array(ends, int) - 1
    s[:, ends[:, None], ends] = thru if standard == "thru" else KIT.reflects[standard].at(AXIS.f)
    return s


@pytest.mark.parametrize("seed", range(4))
def test_two_sources_equal_twelve_term(seed):
    random = np.random.default_rng(seed)
    # Each direction has error boxes and leakage of its own, so all twelve terms are independent.
    boxes = [[network(random_s(random, 2, 0.15) + THROUGH) for _ in "ab"] for _ in "12"]
    leakage, dut = random_s(random, 2, 0.01) * [[0, 1], [1, 0]], random_s(random, 2)

    def measured(s):
        columns = [(left ** network(s) ** right).s[:, :, j] for j, (left, right) in enumerate(boxes)]
        return np.stack(columns, axis=2) + leakage

    ideals = [standard.at(AXIS.f) * np.eye(2) for standard in KIT.reflects.values()] + [KIT.thru.at(AXIS.f)]
    raw = [network(measured(s)) for s in ideals]
    theirs = TwelveTerm(raw, [network(s) for s in ideals], n_thrus=1, isolation=raw[2])

    def column(name, firing):
        return measured(connected(name, 2, dut, ideals[3]))[:, :, firing - 1].T

    ours = solved(column, (1, 2), "dut", thrus=["thru_p1_p2"])

    assert np.abs(ours - theirs.apply_cal(network(measured(dut))).s).max() < 1e-9
    assert np.abs(ours - dut).max() < 1e-9


@pytest.mark.parametrize(
    ("count", "thrus", "change", "unknown"),
    [
        (3, ["thru_p1_p2", "thru_p1_p3"], 0.05, False),
        (4, ["thru_p1_p2", "thru_p1_p3", "thru_p1_p4"], 0.05, False),
        (4, ["thru_p2_p1", "thru_p2_p3", "thru_p3_p4"], 0.05, False),
        (3, ["thru_p1_p2", "thru_p2_p3"], 0.0, True),
        (4, ["thru_p1_p2", "thru_p1_p3", "thru_p1_p4"], 0.0, True),
    ],
)
def test_round_trip_from_the_fewest_thrus(count, thrus, change, unknown):
    """Each sampler reads the voltage ahead of its error box. An idle source reflects `change`."""
    random, ports = np.random.default_rng(count), tuple(range(1, count + 1))
    boxes = [random_s(random, 2, 0.05) + THROUGH for _ in ports]
    gains, steps = 1 + random_s(random, count, 0.1)[:, :2].transpose(1, 2, 0)
    dut = random_s(random, count)
    thru = Thru(delay=130e-12, z0=44, loss=8e9).at(AXIS.f) if unknown else KIT.thru.at(AXIS.f)

    def column(name, firing):
        whole = network(connected(name, count, dut, thru))
        for port, box in enumerate(boxes):
            whole = skrf.network.connect(whole, port, network(box), 1)
        idle = change * np.diag(np.arange(count) != firing - 1)
        entering = np.linalg.inv(np.eye(count) - idle @ whole.s)[:, :, firing - 1, None]
        return (entering + whole.s @ entering)[:, :, 0].T * gains * steps[firing - 1]

    corrected = solved(column, ports, "dut", thrus=thrus, unknown_thru=unknown)

    assert np.abs(corrected - dut).max() < 1e-9
