from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from acquisition.bench_tools import BY_HAND, LINE, Scripted, line_error, line_s, use, write_bench, write_line
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Quit
from ttrecs_daq.acquisition.verifying import verify
from ttrecs_daq.correction.models.standards import Tolerance
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.archive import save_calibration
from ttrecs_mocks import Simulation


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    with open_bench(write_bench(tmp_path_factory.mktemp("bench"), **BY_HAND)) as bench:
        return calibrate(bench, "paper")


@pytest.fixture
def bench(tmp_path):
    """The same instrument, just switched on, with a bench file that states no settings."""
    devices = {"line": LINE, "loud": {"kind": "amplifier", "gain": "12 dB"}}
    with open_bench(write_bench(tmp_path, simulation={"seed": 2, "devices": devices})) as opened:
        yield opened


def made(calibration, **changes):
    return replace(calibration, provenance=replace(calibration.provenance, **changes))


def test_the_calibrations_settings_are_restored(bench, calibration):
    operator = Scripted(bench, {2: lambda mock: mock.turn_knob()})
    measurement = measure(bench, calibration, "line", operator, note="first")
    assert [prompt.reversed for prompt in operator.prompts] == [False, True]
    assert measurement.provenance.settings["span"] == 8e-9
    assert (measurement.provenance.instrument["model"], measurement.provenance.note) == ("86100C", "first")
    assert line_error(measurement) < 0.006


@pytest.mark.filterwarnings("ignore:.*forward only")
@pytest.mark.parametrize(
    ("option", "kind"), [("one_port", "one-port"), ("symmetric", "symmetric"), ("forward_only", "partial")]
)
def test_a_device_can_be_captured_once(bench, calibration, option, kind):
    operator = Scripted(bench)
    assert measure(bench, calibration, "line", operator, **{option: True}).kind == kind
    assert len(operator.prompts) == 1


def test_contradictions_are_refused_before_any_prompt(bench, calibration):
    operator = Scripted(bench)
    with pytest.raises(InputError, match="only one of"):
        measure(bench, calibration, "line", operator, one_port=True, symmetric=True)
    with pytest.raises(InputError, match="no name"):
        measure(bench, calibration, " ", operator)
    with pytest.raises(InputError, match="no settings"):
        measure(bench, replace(calibration, provenance=Provenance()), "line", operator)
    assert not operator.prompts


def test_an_unknown_name_measures_the_default_device_and_says_so(bench, calibration):
    with pytest.warns(TtrecsWarning, match="no DUT 'SN 7'.*'line'"):
        measurement = measure(bench, calibration, "SN 7")
    assert line_error(measurement) < 0.006
    assert (measurement.provenance.simulated, measurement.provenance.stand_in) == (True, "line")
    assert (calibration.provenance.simulated, calibration.provenance.stand_in) == (True, "")


@pytest.mark.parametrize(("serial", "simulated"), [("MOCK001", True), ("MY41000123", False)])
def test_a_mock_is_known_by_its_serial_number_where_nothing_else_says_so(serial, simulated):
    assert Provenance(instrument={"serial": serial}).simulated is simulated


def test_a_clipped_tdt_record_matters_only_to_a_two_port(bench, calibration):
    with pytest.raises(InputError, match="TDT record is clipped"):
        measure(bench, calibration, "loud")
    assert measure(bench, calibration, "loud", one_port=True).s[0, 0, 0] == pytest.approx(0.09, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"simulation": {"model": "tek8000"}}, "another instrument, Agilent.*86100C.*DSA8300"),
        ({"window": {"span": "9 ns"}}, "window.span is 9e-09 and was 8e-09"),
        ({"tdr": {"channel": 3}}, "tdr.channel is 3 and was 1"),
        ({"setup": ":CHANnel1:BANDwidth LOW"}, "set-up commands"),
    ],
)
def test_another_instrument_or_other_settings_are_refused(tmp_path, calibration, keys, message):
    with open_bench(write_bench(tmp_path, **keys)) as bench, pytest.raises(InputError, match=message):
        measure(bench, calibration, "line")


@pytest.mark.parametrize("change", [{"serial": "MY123"}, {"modules": ["54753A"]}])
def test_another_serial_number_or_module_is_refused(bench, calibration, change):
    other = made(calibration, instrument=calibration.provenance.instrument | change)
    with pytest.raises(InputError, match="another instrument"):
        measure(bench, other, "line")


def test_settings_that_the_scope_will_not_take_are_refused(bench, calibration):
    other = made(calibration, settings=calibration.provenance.settings | {"start": 20e-9})
    with pytest.raises(InputError, match=r"does not return.*window\.start"):
        measure(bench, other, "line")


def test_an_old_calibration_warns_and_the_result_remembers(bench, calibration):
    old = made(calibration, created=calibration.provenance.created - timedelta(hours=25))
    with pytest.warns(TtrecsWarning, match="max_age of 24 hours"):
        measurement = measure(bench, old, "line", symmetric=True)
    assert "max_age" in measurement.provenance.checks[0].message


def test_the_forward_capture_outlives_an_interruption(bench, calibration, tmp_path):
    journal = Journal(tmp_path / "line.partial")
    with pytest.raises(Quit):
        measure(bench, calibration, "line", Scripted(bench, {2: "quit"}), journal=journal)
    operator = Scripted(bench)
    assert line_error(measure(bench, calibration, "line", operator, journal=journal)) < 0.006
    assert [prompt.reversed for prompt in operator.prompts] == [True]


@pytest.mark.parametrize("against", [None, "short", "open", "load"])
def test_a_calibration_holds_on_its_own_bench(bench, calibration, against):
    result = verify(bench, calibration, against=against, tolerance=0.002)
    assert result.holds
    assert result.measurement.name == (against or "thru")
    assert result.highest == calibration.bandwidth


def test_a_worn_connector_fails_by_what_it_reflects(tmp_path, calibration):
    worn = {"load": [{"kind": "series", "resistance": 5}, {"kind": "load"}]}
    with open_bench(write_bench(tmp_path, simulation={"devices": worn})) as bench:
        result = verify(bench, calibration, against="load")
        assert verify(bench, calibration, against="load", tolerance=0.06).holds
    assert not result.holds
    assert result.deviations[0].error == pytest.approx(5 / 105, abs=0.006)


def test_a_check_device_is_judged_within_its_files_range(bench, calibration, tmp_path):
    frequency = np.linspace(1e9, 8e9, 141)
    path = write_line(tmp_path / "line.s2p", frequency)
    result = verify(bench, calibration, against=path)
    assert result.holds
    assert [deviation.parameter for deviation in result.deviations] == ["11", "21", "12", "22"]
    assert 1e9 <= result.lowest < 1.1e9 < 7.9e9 < result.highest <= 8e9

    write_line(path, frequency, delay=302e-12)
    result = verify(bench, calibration, against=path)
    difference = np.abs(line_s(frequency) - line_s(frequency, delay=302e-12)).max()
    assert not result.holds
    assert max(deviation.error for deviation in result.deviations) == pytest.approx(difference, abs=0.015)


def test_verify_gives_the_error_band_by_band_and_a_wide_uncertainty_excuses_nothing(tmp_path, calibration):
    longer = {"thru": {"kind": "thru", "delay": "41 ps"}}  # 1 ps more than the kit's
    loose = replace(calibration.kit, tolerance=Tolerance(delay=3e-12, load=0.05))
    with open_bench(write_bench(tmp_path, simulation={"devices": longer})) as bench:
        result = verify(bench, replace(calibration, kit=loose, timebase_error=10e-12))
    assert not result.holds
    assert result.summary.startswith("S21 is off by")
    lowest = result.deviations[1].residuals[0]
    assert lowest.error == pytest.approx(2 * np.pi * 1e-12 * lowest.highest / np.sqrt(3), rel=0.1)


@pytest.mark.filterwarnings("ignore:.*shows a gain")
def test_a_dut_that_was_not_reversed_or_not_changed_is_in_doubt(tmp_path, calibration):
    devices = {"step": [LINE, {"kind": "line", "impedance": 60, "delay": "100 ps"}], "line": LINE}
    with open_bench(write_bench(tmp_path, simulation={"devices": devices})) as bench:
        with pytest.warns(TtrecsWarning, match="was not reversed"):
            step = measure(bench, calibration, "step", Scripted(bench, {2: use("step")}))
        with pytest.warns(TtrecsWarning, match="last capture of 'step'"):
            measure(bench, calibration, "line", Scripted(bench, {1: use("step")}), previous=step)
        with pytest.warns(TtrecsWarning, match="equals the calibration's thru"):
            measure(bench, calibration, "line", Scripted(bench, {1: use("thru")}), symmetric=True)
        line = measure(bench, calibration, "line", previous=step)
    assert [finding.severity for finding in line.provenance.checks] == ["ok", "ok"]
    assert "symmetric or was not reversed" in line.provenance.checks[1].message


def test_the_wrong_part_does_not_verify(bench, calibration):
    assert not verify(bench, calibration, Scripted(bench, {1: use("line")})).holds


def test_what_cannot_be_verified_is_refused(bench, calibration, tmp_path):
    with pytest.raises(InputError, match="neither a Touchstone file nor"):
        verify(bench, calibration, against="shrot")
    with pytest.raises(InputError, match="covers none"):
        verify(bench, calibration, against=write_line(tmp_path / "w.s2p", np.array([75e9, 110e9])))
    with pytest.raises(InputError, match="above zero"):
        verify(bench, calibration, tolerance=0)


def test_a_resource_name_is_a_bench_and_a_path_is_a_calibration(calibration, tmp_path):
    save_calibration(calibration, tmp_path / "a.ttcal")
    with Simulation() as mock, open_bench(mock.resource) as bench:
        mock.connect("load")
        hands = Scripted(bench)
        measurement = measure(bench, tmp_path / "a.ttcal", "load", hands, one_port=True)
        assert verify(bench, str(tmp_path / "a.ttcal"), hands, against="load").holds
    assert (measurement.provenance.bench, measurement.provenance.simulated) == (mock.resource, True)
    with pytest.raises(InputError, match="not a VISA resource name"), open_bench("GBIP::7"):
        pass
