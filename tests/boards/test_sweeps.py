"""Fixtures and 2x-thrus whose files have few or faulty rows, against the circuits that they were made of."""

from dataclasses import replace

import numpy as np
import pytest

import ttrecs_mocks as mocks
from board_work import Fixture
from rigs import captured, kit_of, standards_of
from ttrecs_daq import Calibration, Measurement, read_touchstone
from ttrecs_daq.correction.models.tabulated import Tabulated

FIXTURE = Fixture(mocks.Shunt(capacitance=80e-15), mocks.Line(53, 400e-12, skin=1.0, loss_tangent=0.01))
HALF = mocks.Chain(FIXTURE.around().parts[:3])
DUT = mocks.Line(30, 120e-12)
LINEAR = np.linspace(10e6, 14e9, 201)

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")


def swept(device, frequency):
    return Tabulated(frequency, device.s_parameters(frequency), "a.s2p")


def removing(role, frequency, change=lambda table: table):
    if role == "2x-thru":
        return {"thru2x": change(swept(FIXTURE.around(), frequency))}
    return {"fixtures": (change(swept(HALF, frequency)),) * 2}


@pytest.fixture(scope="module")
def embedded(bench):
    return bench.measure(FIXTURE.around(DUT))


def bare(embedded, **processing):
    result = replace(embedded, processing=replace(embedded.processing, **processing))
    return result, np.abs(result.s - DUT.s_parameters(result.frequency))


@pytest.mark.parametrize("device", [HALF, FIXTURE.around()], ids=["half", "whole"])
@pytest.mark.parametrize(
    "frequency",
    [np.geomspace(3e5, 20e9, 101), np.linspace(1e7, 20e9, 61), np.r_[1e7:8e9:2e7, 8.5e9:20.02e9:2e7]],
    ids=["logarithmic", "linear", "gap"],
)
def test_the_radius_holds_the_error_of_interpolation(device, frequency):
    table, between = swept(device, frequency), np.linspace(0.5e9, 20e9, 1501)
    error, radius = (
        np.abs(table.at(between) - device.s_parameters(between)),
        table.interpolation_radius(between),
    )
    assert np.mean(error <= radius + 5e-4) > 0.95
    assert radius.max() < 20 * error.max()
    assert error[between <= table.fine_up_to].max(initial=0) < 0.02
    assert not table.wild_rows


def test_the_delay_of_a_long_cable_on_a_logarithmic_sweep():
    table = swept(mocks.Line(50, 5e-9), np.geomspace(1e6, 20e9, 201))
    assert table.delay == pytest.approx(5e-9)
    assert table.fine_up_to == pytest.approx(20e9)


@pytest.mark.parametrize("delay", [7e-9, 9.8e-9, 11e-9, 20.5e-9])
def test_whole_turns_between_the_rows_are_noticed(delay):
    assert swept(mocks.Line(50, delay, skin=2.0), np.linspace(10e6, 20e9, 201)).fine_up_to == 10e6


@pytest.mark.parametrize("start", [10e6, 100e6])
@pytest.mark.parametrize("capacitance", [30e-12, 100e-12, 1e-9])
def test_a_dc_block_is_not_taken_for_such_turns(capacitance, start):
    frequency = start + 100e6 * np.arange(200)
    reflected = 1 / (1 + 2j * np.pi * frequency * capacitance * 100)
    s = np.array([[reflected, 1 - reflected], [1 - reflected, reflected]]).T
    assert Tabulated(frequency, s).fine_up_to == frequency[-1]


@pytest.fixture(scope="module")
def with_long_standards():
    """Corrects a DUT with an open and a thru that files define. One of them has the given sweep."""
    rig, window = mocks.Rig(mocks.Bench().noiseless()), {"interval": 5e-12, "points": 2048}
    devices = {"thru": FIXTURE.around(), "open": mocks.Chain((mocks.Line(53, 60e-12), mocks.Series(1e9)))}
    captures = standards_of(rig, **window) | {
        name: captured(rig, devices[name], **window) for name in devices
    }
    both_ways = [captured(rig, DUT, reversed=turned, **window) for turned in (False, True)]

    def corrected(name, frequency, change=lambda table: table):
        tables = {
            one: swept(devices[one], frequency if one == name else 25e6 * np.arange(561)) for one in devices
        }
        tables["open"] = replace(tables["open"], s=tables["open"].s[:, :1, :1])
        tables[name] = change(tables[name])
        return Measurement(Calibration(captures, replace(kit_of(rig.bench), **tables)), *both_ways)

    return corrected


def test_a_standard_on_a_logarithmic_sweep(with_long_standards):
    fine, coarse = (with_long_standards("thru", rows) for rows in (LINEAR, np.geomspace(3e5, 14e9, 151)))
    assert 4e9 < coarse.bandwidth < 11e9
    assert any("too coarse" in warning for warning in coarse.calibration.warnings)
    cost = np.abs(coarse.parameter("21") - fine.parameter("21")[: len(coarse.frequency)])
    assert cost.max() > 0.001
    assert np.mean(cost <= coarse.budget("21")["kit interpolation"] + 2e-4) > 0.9


@pytest.mark.parametrize("name", ["open", "thru"])
def test_a_standard_s_wild_row_is_named_and_left_out(with_long_standards, name):
    def with_glitch(table):
        table.s[100] *= -1
        return table

    result = with_long_standards(name, LINEAR, with_glitch)
    assert result.s == pytest.approx(with_long_standards(name, LINEAR).s, abs=0.002)
    assert "the row at 7.005 GHz" in result.untrusted("21", (7e9, 7.01e9))[0]


@pytest.mark.parametrize("role", ["fixture", "2x-thru"])
def test_the_band_ends_where_a_logarithmic_sweep_is_too_coarse(embedded, role):
    result, error = bare(embedded, **removing(role, np.geomspace(3e5, 14e9, 151)))
    assert 4e9 < result.bandwidth < 11e9
    assert any("a.s2p is too coarse for its length from" in warning for warning in result.warnings)
    assert error.max() < 0.02
    assert np.mean(error <= result.uncertainty) > 0.9
    assert not result.untrusted("21", (0, result.bandwidth))
    assert not result.untrusted("11")


def test_beyond_that_the_uncertainty_holds_the_error_and_nothing_is_trusted(embedded):
    result, error = bare(embedded, fmax=13.9e9, **removing("fixture", np.geomspace(3e5, 14e9, 101)))
    assert error.max() > 0.05
    assert np.mean(error <= result.uncertainty) > 0.9
    assert result.untrusted("21", (12e9, 13e9))


@pytest.mark.parametrize("factor", [-1, 0, 1.1])
@pytest.mark.parametrize("role", ["fixture", "2x-thru"])
def test_a_wild_row_is_named_and_left_out(embedded, role, factor):
    def with_glitch(table):
        table.s[100] *= factor
        return table

    result, error = bare(embedded, **removing(role, LINEAR, with_glitch))
    assert result.bandwidth > 12e9
    assert error.max() < 0.02
    assert "the row at 7.005 GHz" in result.untrusted("21", (7e9, 7.01e9))[0]
    assert not result.untrusted("21", (1e9, 6e9))


@pytest.mark.parametrize("rows", [[0], [1], [199], [200], [30, 150]])
def test_wild_rows_are_found_anywhere(rows):
    table = swept(HALF, 70e6 * np.arange(1, 202))
    table.s[rows, 0, 0] += 0.3
    assert table.wild_rows == rows


def test_noise_is_neither_wild_nor_coarse():
    table = swept(HALF, np.linspace(1e7, 20e9, 2000))
    table.s[:] += np.random.default_rng(0).normal(0, 0.02, (*table.s.shape, 2)) @ [1, 1j]
    assert (table.wild_rows, table.fine_up_to) == ([], 20e9)


def test_real_sweeps_raise_no_doubt(field):
    paths = [path for folder in ("boards", "fixtures", "kits") for path in (field / folder).glob("*.s?p")]
    assert len(paths) > 10
    assert [read_touchstone(path).sweep_diagnostics(np.inf) for path in paths] == [[]] * len(paths)
