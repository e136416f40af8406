"""Devices' S-parameters against scikit-rf and closed forms."""

import numpy as np
import pytest
import skrf
from pydantic import TypeAdapter, ValidationError
from skrf.media import DefinedGammaZ0

import ttrecs_mocks as mocks
from ttrecs_mocks import Amplifier, Attenuator, Chain, Line, Load, Open, Resonator, Series, Short, Shunt

F = np.linspace(0.1e9, 20e9, 200)
W = 2 * np.pi * F
GRID = skrf.Frequency.from_f(F, unit="Hz")
MEDIUM = DefinedGammaZ0(GRID, z0=50)


def skrf_line(impedance, propagation):
    return DefinedGammaZ0(GRID, z0_port=50, z0=impedance, gamma=propagation).line(1, "m")


def test_a_chain_equals_the_cascade_in_scikit_rf():
    chain = Chain(
        [
            Line(32, 90e-12, loss=0.7),
            Shunt(capacitance=0.3e-12),
            Series(resistance=7, inductance=0.5e-9),
            Attenuator(3),
            Series(capacitance=2e-12),
            Shunt(resistance=120, inductance=3e-9, parallel=True),
        ]
    )
    skin = 0.7 / 8.685889638 * (1 + 1j) * np.sqrt(F / 1e9)
    expected = (
        skrf_line(32, 1j * W * 90e-12 + skin)
        ** MEDIUM.shunt_capacitor(0.3e-12)
        ** MEDIUM.resistor(7)
        ** MEDIUM.inductor(0.5e-9)
        ** MEDIUM.attenuator(-3)
        ** MEDIUM.capacitor(2e-12)
        ** MEDIUM.shunt_resistor(120)
        ** MEDIUM.shunt_inductor(3e-9)
    )
    np.testing.assert_allclose(chain.s_parameters(F), expected.s, atol=1e-7)


def test_standards_follow_the_kit_makers_model():
    delay, loss, z0 = 30e-12, 2.2e9, 49.9
    attenuation = loss * delay / (2 * z0) * np.sqrt(F / 1e9)
    impedance = z0 + (1 - 1j) * loss / (2 * W) * np.sqrt(F / 1e9)
    offset = skrf_line(impedance, attenuation + 1j * (W * delay + attenuation))
    c, l = (49e-15, -310e-27, 23e-36, -0.16e-45), (2e-12, -108e-24, 2e-33, -0.01e-42)  # noqa: E741
    ends = {
        Open(delay, loss, z0, *c): 1 / (1j * W * np.polyval(c[::-1], F)),
        Short(delay, loss, z0, *l): 1j * W * np.polyval(l[::-1], F),
        Load(delay, loss, z0, 51): np.full(len(F), 51),
    }
    for standard, end in ends.items():
        expected = offset ** MEDIUM.load((end - 50) / (end + 50))
        np.testing.assert_allclose(standard.s_parameters(F)[:, 0, 0], expected.s[:, 0, 0], atol=1e-7)
    np.testing.assert_allclose(mocks.Thru(delay, loss, z0).s_parameters(F), offset.s, atol=1e-7)


def test_a_resonator_has_its_depth_and_width():
    edge = 4e9 * (np.sqrt(1 + 1 / 400) + 1 / 20)
    s = Resonator(4e9, q=10, depth=20).s_parameters([4e9, edge])
    assert s[0, 1, 0] == pytest.approx(0.1)
    assert abs(s[1, 0, 0]) == pytest.approx(0.9 / np.sqrt(2))


def test_an_amplifier_is_not_reciprocal():
    s = Amplifier(gain=20, inverting=True, bandwidth=5e9, isolation=40).s_parameters([0, 5e9])
    np.testing.assert_allclose(s[0], [[1 / 11, 0.01], [-10, -1 / 9]])
    assert abs(s[1, 1, 0]) == pytest.approx(10 / np.sqrt(2))


def test_dc_is_finite_behind_blocking_capacitors():
    blocked = Chain([Series(capacitance=1e-12), Series(capacitance=1e-12)])
    np.testing.assert_allclose(blocked.s_parameters(0)[0], np.eye(2), atol=1e-9)


def test_a_table_is_interpolated_on_an_uneven_grid_without_dc():
    device = Chain([Line(50, 1e-9), Amplifier(), Line(40, 100e-12)])
    grid = np.concatenate([np.arange(30e6, 2e9, 30e6), np.arange(2e9, 21e9, 150e6)])
    wanted = np.linspace(0, 20e9, 777)
    table = mocks.Tabulated(grid, device.s_parameters(grid))
    np.testing.assert_allclose(table.s_parameters(wanted), device.s_parameters(wanted), atol=1e-3)


def test_a_table_of_one_frequency_is_extended_to_dc_and_fades_out():
    table = mocks.Tabulated([1e9], [0.3 + 0.4j])
    s11 = table.s_parameters([0, 0.5e9, 1e9, 2e9])[:, 0, 0]
    np.testing.assert_allclose(s11, [0.3, 0.3 + 0.2j, 0.3 + 0.4j, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Line(0, 1e-9), "impedance must be above zero"),
        (lambda: Line(50, -1e-9), "delay must not be negative"),
        (lambda: Open(c0=float("nan")), "c0 must be a finite number"),
        (Shunt, "give a resistance"),
        (lambda: mocks.Tabulated([2, 1], [0, 0]), "rising"),
        (lambda: mocks.Tabulated([1, 2], np.zeros((2, 5, 5))), "one to four ports"),
        (lambda: mocks.Bench(repeatability=46), "not decibels"),
        (lambda: mocks.Timebase(jump=3), "twentieth of the period"),
        (lambda: mocks.Step(shape="square"), "gaussian or two_pole"),
        (lambda: mocks.Rig().connect("shrot"), "no 'shrot'; it has short, open"),
    ],
)
def test_nonsense_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_pydantic_builds_a_bench_from_plain_data():
    table = mocks.Tabulated([1e9, 2e9], [0.1, 0.2])
    parts = [
        {"kind": "line", "delay": 1e-9},
        {"kind": "chain", "parts": [{"kind": "shunt", "resistance": 9}]},
    ]
    adapter = TypeAdapter(mocks.Bench)
    bench = adapter.validate_python({"step": {"amplitude": -0.25}, "port2": {"parts": [*parts, table]}})
    assert bench.port2.parts == (Line(delay=1e-9), Chain([Shunt(9)]), table)
    assert bench.step == mocks.Step(amplitude=-0.25)
    for wrong in ({"delay": 1e-9}, {"kind": "line", "dealy": 1e-9}, {"kind": "line", "delay": -1}):
        with pytest.raises(ValidationError) as refusal:
            adapter.validate_python({"port1": {"parts": [wrong]}})
        assert refusal.value.error_count() == 1
