"""Lossy and coupled lines, and benches of up to four ports, against the line equations and scikit-rf."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from scipy.linalg import expm
from skrf.media import DefinedGammaZ0

import ttrecs_mocks as mocks
from ttrecs_mocks import Bench, Chain, CoupledLines, Line, Port, Rig, Series, Shunt, Step

F = np.linspace(0.1e9, 20e9, 40)
W = 2 * np.pi * F
BARE = Bench(Step(amplitude=1.0, time=0.0), Port(), Port(), 0.0, port3=Port(), port4=Port())
BARE = BARE.with_ports(4).noiseless()


def network(s, frequency=F):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s)


def telegrapher(series, shunt):
    """S-parameters of n conductors, near ends first, from their whole Z and Y matrices by frequency."""
    zero = np.zeros_like(series)
    count = series.shape[1]
    chain = expm(np.block([[zero, series], [shunt, zero]]))
    a, b, c, d = (chain[:, i : i + count, j : j + count] for i in (0, count) for j in (0, count))
    c = np.linalg.inv(c)
    return skrf.network.z2s(np.block([[a @ c, a @ c @ d - b], [c, c @ d]]), 50)


def test_a_line_with_resistance_and_skin_effect_obeys_the_telegrapher():
    series = 3 + 6 * (1 + 1j) * np.sqrt(F / 1e9) + 1j * W * 45 * 310e-12
    expected = telegrapher(series[:, None, None], (1j * W * 310e-12 / 45)[:, None, None])
    np.testing.assert_allclose(Line(45, 310e-12, resistance=3, skin=6).s_parameters(F), expected, atol=1e-9)


def test_a_dielectric_has_its_loss_tangent_and_its_delay_at_1_ghz():
    s21 = Line(50, 0.4e-9, loss_tangent=0.02).s_parameters([1e9, 10e9])[:, 1, 0]
    np.testing.assert_allclose(-np.log(abs(s21)), np.pi * np.array([1e9, 10e9]) * 0.4e-9 * 0.02, rtol=0.02)
    assert np.angle(s21[0]) == pytest.approx(-2 * np.pi * 0.4, rel=1e-3)


@pytest.mark.parametrize(("loss", "mean"), [({"resistance": 4}, 52.0), ({"skin": 8}, 52.49)])
def test_a_lossy_lines_impedance_rises(loss, mean):
    rig = Rig(BARE)
    rig.connect(Line(50, 1e-9, **loss))
    time, tdr, _ = rig.capture()
    zone = tdr[(time > 0.6e-9) & (time < 1.4e-9)]
    assert (np.diff(zone) > 0).all()
    assert 50 * zone.mean() / (2 - zone.mean()) == pytest.approx(mean, abs=0.02)


def test_coupled_lines_obey_the_telegrapher():
    def matrix(odd, even):
        return 1j * W[:, None, None] * np.array([[even + odd, even - odd], [even - odd, even + odd]]) / 2

    inductance, capacitance = matrix(42.5 * 210e-12, 62 * 230e-12), matrix(210e-12 / 42.5, 230e-12 / 62)
    simulated = CoupledLines(85, 31, 210e-12, common_delay=230e-12, resistance=2).s_parameters(F)
    np.testing.assert_allclose(simulated, telegrapher(inductance + 2 * np.eye(2), capacitance), atol=1e-9)


@pytest.mark.parametrize(("skew", "delays"), [(4e-12, (100e-12, 104e-12)), (-4e-12, (104e-12, 100e-12))])
def test_skew_lengthens_one_line(skew, delays):
    s = CoupledLines(delay=100e-12, skew=skew).s_parameters(F)
    np.testing.assert_allclose(s[:, [2, 3], [0, 1]], np.exp(-1j * np.outer(W, delays)), atol=1e-12)


def test_a_chain_of_pairs_equals_the_cascade_in_scikit_rf():
    first, second = CoupledLines(85, 31, 200e-12, 0.3, skew=3e-12), CoupledLines(110, 35, 70e-12, skew=-9e-12)
    launch = network(Shunt(capacitance=0.2e-12).s_parameters(F))
    expected = network(first.s_parameters(F)) ** skrf.network.concat_ports([launch, launch], "second")
    expected **= network(second.s_parameters(F))
    simulated = Chain([first, Shunt(capacitance=0.2e-12), second]).s_parameters(F)
    np.testing.assert_allclose(simulated, expected.s, atol=1e-9)


def test_every_record_of_four_ports_is_the_voltage_of_the_whole_circuit():
    """The device is neither reciprocal nor symmetric, and lies on the ports in another order."""
    ports = [
        Port([Line(46 + 3 * n, 60e-12 + 20e-12 * n)], 47 + 2 * n, firing_change=n - 1.5) for n in range(4)
    ]
    bench = replace(BARE, port1=ports[0], port2=ports[1], port3=ports[2], port4=ports[3])
    device = Chain([CoupledLines(85, 35, 50e-12, skew=9e-12), mocks.Amplifier(gain=-1)])
    rig, on = Rig(bench), (3, 1, 4, 2)
    rig.connect(device, ports=on)
    _, interval, volts = rig.records(interval=4e-12, points=2049)
    rig = Rig(BARE)
    rig.connect("load")
    step = np.fft.rfft(np.diff(rig.records(interval=4e-12, points=2049).volts[1, 1]))[1:80]

    frequency, order = np.fft.rfftfreq(2048, interval)[1:80], np.argsort(on)
    whole = network(device.s_parameters(frequency)[:, order][:, :, order], frequency)
    for index, port in enumerate(ports):
        medium = DefinedGammaZ0(whole.frequency, z0_port=50, gamma=2j * np.pi * frequency)
        cable = medium.line(port.parts[0].delay, "m", z0=port.parts[0].impedance)
        whole = skrf.network.connect(whole, index, cable, 1)
    for (receiving, firing), record in volts.items():
        ends = np.array(
            [port.resistance + port.firing_change * (port is ports[firing - 1]) for port in ports]
        )
        current = 2 / ends[firing - 1]  # the source is 2 V behind the termination
        expected = np.linalg.inv(whole.y + np.diag(1 / ends))[:, receiving - 1, firing - 1] * current
        np.testing.assert_allclose(np.fft.rfft(np.diff(record))[1:80] / step, expected, atol=1e-4)
    assert len(volts) == 16


def settled(rig, **options):
    return {route: round(record[-1], 3) for route, record in rig.records(points=512, **options).volts.items()}


def test_a_name_says_which_ports_and_the_others_are_open():
    rig = Rig(BARE)
    rig.connect("thru_p2_p4")
    assert settled(rig) == {(2, 2): 1, (4, 2): 1, (2, 4): 1, (4, 4): 1}
    rig.connect("short_p3")
    assert settled(rig, ports=(1, 3)) == {(1, 1): 2, (3, 1): 0, (1, 3): 0, (3, 3): 0}
    rig.connect("isolation")
    assert settled(rig) == {(i, j): i == j for i in range(1, 5) for j in range(1, 5)}


def test_reversing_puts_the_far_end_on_the_steps():
    rig = Rig(BARE.with_ports(4, sources=(1, 2)))
    rig.connect(Chain([CoupledLines(), Series(50), Shunt(50)]), reversed=True)
    assert settled(rig)[1, 1] == 0.8  # 50 ohm beside 100 ohm, where the near end gives 1.2 V


def test_a_standard_can_go_behind_the_adapter():
    rig = Rig(BARE, {"thru": Series(25)})
    rig.connect("adapter_load")
    assert settled(rig) == {(1, 1): 1.2}


def test_a_table_of_four_ports_in_another_order_gives_the_circuits_records():
    device, grid = mocks.random_pair(1), np.arange(0, 60e9, 100e6) ** 2 / 60e9
    order = [0, 3, 2, 1]
    table = mocks.Tabulated(grid, device.s_parameters(grid)[:, order][:, :, order])
    rig, records = Rig(Bench().with_ports(4, sources=(2,)).noiseless()), []
    for connected in (device, table.renumbered((1, 4, 3, 2))):
        rig.connect(connected)
        records.append(list(rig.records(points=2048).volts.values()))
    np.testing.assert_allclose(*records, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rig().connect("short_p3"), "from 1 to 2"),
        (lambda: Rig(BARE).connect("thru_p1_p1"), "different numbers"),
        (lambda: Rig(BARE).connect("thru", ports=(1, 2, 3)), "with 2 ports cannot go on"),
        (lambda: Rig().records(ports=(2,)), "has a step"),
        (lambda: Bench(sources=(3,)), "among its 2 ports"),
        (lambda: Port([CoupledLines()]), "must be two-ports"),
        (lambda: Chain([mocks.Tabulated([1e9], np.zeros((1, 3, 3)))]), "three-port"),
        (lambda: mocks.Tabulated([1e9], np.zeros((1, 2, 2))).renumbered((1, 3)), "from 1 to 2"),
    ],
)
def test_impossible_wiring_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
