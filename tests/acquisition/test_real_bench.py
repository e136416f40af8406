"""A time base, a thru and connectors that are not perfect, and a DUT that is longer than the record."""

import numpy as np
import pytest

from acquisition.bench_tools import BY_HAND, Scripted, line_error, write_bench
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Quit
from ttrecs_daq.acquisition.repeatability import measure_repeatability
from ttrecs_daq.acquisition.verifying import verify
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.errors import InputError
from ttrecs_mocks import Load, Simulation

WARPED = {"physics": {"timebase": {"jump": "4 ps", "phase": "0.3 ns"}}}


def test_guided_sines_measure_the_time_base_and_a_wrong_one_is_asked_for_again(tmp_path):
    with open_bench(write_bench(tmp_path, simulation=WARPED, **BY_HAND)) as bench:
        operator = Scripted(bench, {7: lambda mock: mock.connect("sine_2.1GHz")}, {7: "redo"})
        calibration = calibrate(bench, "ideal", operator, timebase=True)
        assert line_error(measure(bench, calibration, "line")) < 0.008
        timebase, true = calibration.timebase, bench.simulation.bench.timebase
    assert operator.subjects[4:] == ["sine_2.1GHz"] * 2 + ["sine_2.4GHz"] * 3
    assert "2.4 GHz" in operator.refusals(7)
    assert np.std(timebase.error - true.error(timebase.time)) < 0.2e-12
    assert calibration.timebase_error is None


def test_sines_that_do_not_serve_do_not_cost_the_standards(tmp_path):
    choices = {"one_port": True, "quick": True, "journal": Journal(tmp_path / "cal.partial")}
    with open_bench(write_bench(tmp_path, **BY_HAND)) as bench:
        with pytest.raises(InputError, match="can tell apart"):
            calibrate(bench, "ideal", timebase=(3.9e9, 3.91e9), **choices)
        with pytest.raises(Quit):
            calibrate(bench, "ideal", other := Scripted(bench, {1: "quit"}), timebase=(2e9, 3e9), **choices)
        calibration = calibrate(bench, "ideal", without := Scripted(bench), **choices)
    assert (other.subjects, without.subjects, calibration.timebase) == (["sine_2GHz"], [], None)


@pytest.mark.parametrize(
    ("keys", "given", "used"),
    [({}, None, 16e-12), ({"timebase_error": "2 ps"}, None, 2e-12), ({"timebase_error": "2 ps"}, 0.0, 0)],
)
def test_an_unmeasured_time_base_is_as_stated_or_as_the_data_sheet_says(tmp_path, keys, given, used):
    with open_bench(write_bench(tmp_path, simulation=WARPED, **BY_HAND, **keys)) as bench:
        calibration = calibrate(bench, "ideal", one_port=True, quick=True, timebase_error=given)
    assert calibration.timebase_error == pytest.approx(used, abs=0.05e-12)


def test_on_a_real_bench_it_is_the_data_sheets():
    class Hands(Scripted):
        def connect(self, prompt):
            mock.connect(prompt.subject)
            return "capture"

    with Simulation() as mock, open_bench(mock.resource) as bench:
        calibration = calibrate(bench, "ideal", Hands(bench), one_port=True, quick=True)
        for choices in (
            {"timebase_error": 4},
            {"timebase": True, "timebase_error": 1e-12},
            {"timebase": (4e9, 4e9)},
        ):
            with pytest.raises(InputError, match=r"time base|two different"):
                calibrate(bench, "ideal", Hands(bench), **choices)
    assert calibration.timebase_error == pytest.approx(10e-12, abs=1e-14)  # 8 ps + 0.1 % of 2 x 1 ns


def test_one_source_measures_an_unknown_thru_from_port_1(tmp_path):
    adapter = [
        {"kind": "line", "impedance": 47, "delay": "80 ps"},
        {"kind": "shunt", "capacitance": "120 fF"},
    ]
    devices = {"thru": adapter, "line": {"kind": "line", "impedance": "40 ohm", "delay": "300 ps"}}
    with open_bench(write_bench(tmp_path, simulation={"devices": devices}, **BY_HAND)) as bench:
        calibration = calibrate(bench, "ideal", operator := Scripted(bench), unknown_thru=True)
        assert line_error(measure(bench, calibration, "line")) < 0.012
        assert verify(bench, calibration, tolerance=0.005).holds  # though the adapter is not symmetric
    assert operator.subjects[3:] == ["adapter_short", "adapter_open", "adapter_load", "thru"]
    assert operator.prompts[-1].text == "Leave the adapter on port 1, and connect port 2 to its far end."


def test_a_simulated_bench_has_an_adapter_for_an_unknown_thru(tmp_path):
    with open_bench(write_bench(tmp_path, **BY_HAND)) as bench:
        calibration = calibrate(bench, "ideal", unknown_thru=True)
        assert verify(bench, calibration).holds
    assert [thru.delay for thru in calibration.thru_found.values()] == [pytest.approx(80e-12, abs=2e-12)]


def test_a_meters_reading_of_the_load_sets_the_impedance_right(tmp_path):
    high = {"physics": {"departures": {"resistance": 0.02}}}  # a load of 51 ohm
    with open_bench(write_bench(tmp_path, simulation=high, **BY_HAND)) as bench:
        bench.simulation.devices["30 ohm"] = Load(resistance=30)
        for kit, ohms in ((Kit(), 30 * 50 / 51), (Kit().with_load_resistance(51), 30)):
            s11 = measure(bench, calibrate(bench, kit, one_port=True), "30 ohm").s[0, 0, 0].real
            assert 50 * (1 + s11) / (1 - s11) == pytest.approx(ohms, abs=0.1)


@pytest.mark.parametrize("bound", [0.0, 0.01])
def test_reconnecting_the_load_gives_the_connectors_repeatability(tmp_path, bound):
    with open_bench(
        write_bench(tmp_path, simulation={"physics": {"repeatability": bound}}, **BY_HAND)
    ) as bench:
        result = measure_repeatability(bench, calibrate(bench, "ideal", one_port=True))
    assert result.noise_limited == (not bound)
    assert 0.6 * bound < result.reflection < max(1.8 * bound, 0.004)


def test_windows_are_joined_for_a_long_cable_on_an_old_scope(tmp_path):
    cable = {"kind": "line", "impedance": "52 ohm", "delay": "10 ns"}
    simulation = {"model": "hp54120", "devices": {"cable": cable}}
    with open_bench(
        write_bench(tmp_path, simulation=simulation, device_length="10 ns", averages=1024)
    ) as bench:
        measurement = measure(bench, calibrate(bench, "ideal"), "cable", symmetric=True)
    assert measurement.provenance.settings["points"] == 1024
    assert measurement.bandwidth > 15e9
    assert line_error(measurement, impedance=52, delay=10e-9) < 0.02
