"""The main job from files, on awkward inputs and on several ports, against results that are known."""

import shutil

import numpy as np
import pytest

import ttrecs_daq as tt
from pulser import line

pytestmark = pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
NS = 1e-9


def corrected(folder, **choices):
    return tt.correct(tt.calibrate_from(folder / "std", "ideal"), folder / "dut.csv", **choices)


def ohms(result, *times):
    profile = result.impedance()
    return np.interp(np.array(times) * NS, profile.time, profile.peeled)


def from_reference(folder, **choices):
    return tt.calibrate_from(folder, folder / "kit.yaml", **choices)


def severities(result):
    return {finding.severity for part in (result.calibration, result) for finding in part.provenance.checks}


def rms_error(result, exact):
    band = result.frequency <= 12e9
    truth = tt.read_touchstone(exact).at(result.frequency[band])
    return np.sqrt(np.mean(np.abs(result.s[band] - truth) ** 2))


@pytest.mark.parametrize(
    ("case", "words"),
    [("square-wave", ["cropped to end at 3.2"]), ("impulse-source", ["impulse"]), ("source-100-ohm", [])],
)
def test_pulsers(cases, case, words):
    result = corrected(cases / case)
    assert ohms(result, 0.3, 1.0) == pytest.approx([75, 50], abs=0.4)
    band = result.frequency < 3e9
    assert np.abs(np.abs(result.s[band, 0, 0]) - np.abs(line(result.frequency[band])[0])).max() < 0.01
    assert len(result.warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, result.warnings, strict=True))


def test_a_square_wave_that_ends_late(cases):
    (warning,) = tt.calibrate_from(cases / "square-wave" / "std_late_edge", "ideal").warnings
    assert "cropped to end at 5.4" in warning


def test_the_window_from_the_command_line_and_from_an_archive(cases, ttrecs, tmp_path):
    folder, file = cases / "square-wave", tmp_path / "c.ttcal"
    run = ttrecs(
        "calibrate", "--from", folder / "std", "--kit", "ideal", "--window", "0", "3.1ns", "-o", file
    )
    assert (run.status, run.err) == (0, "")
    assert ohms(tt.correct(file, folder / "dut.csv"), 0.3) == pytest.approx(75, abs=0.4)
    assert tt.calibrate_from(file).window == pytest.approx((0, 3.1 * NS), abs=1e-15)
    assert tt.calibrate_from(file, window=(0, 3 * NS)).window == (0, 3 * NS)


def test_a_fixture_measured_one_way(cases):
    folder = cases / "fixture-forward-only"

    def behind(name):
        fixture = tt.read_touchstone(folder / f"adapter_{name}.s2p")
        return corrected(folder, processing=tt.Processing(fixtures=(fixture,)))

    with pytest.raises(tt.InputError, match="S12"):
        behind("forward_only")
    result = behind("full")
    assert result.return_loss()[result.frequency < 4e9].min() == pytest.approx(8.3, abs=0.05)


def test_a_dut_before_the_reference_plane(cases):
    result = corrected(cases / "device-before-plane")
    assert ohms(result, 0.2, 1.5) == pytest.approx([52, 50], abs=0.3)
    assert "before the reference plane" in " ".join(result.warnings)


def test_a_late_echo_does_not_widen_the_circles(cases):
    result = corrected(cases / "late-echo")
    assert ohms(result, 1.0) == pytest.approx(53, abs=0.2)
    assert 0.003 < np.median(result.uncertainty[result.frequency < 4e9]) < 0.02


def test_wander_is_called_baseline_drift(cases):
    said = " ".join(corrected(cases / "wander").warnings)
    assert ("baseline drift" in said, "rings" in said) == (True, False)


def test_settings_above_the_samples(cases):
    folder, options = cases / "numeric-header" / "std", tt.ReadOptions(interval=80e-12, unit="rho")
    calibration = tt.calibrate_from(folder, "ideal", options=options)
    assert [sweeps[0].points for sweeps in calibration.captures.values()] == [251] * 3


def test_real_captures(field):
    folder = field / "measured-tdr"
    calibration = tt.calibrate_from(folder, "ideal")
    results = {name: correct() for name, correct in tt.correct_folder(calibration, folder).items()}
    results["sweeps"] = tt.correct(calibration, folder / "sweeps")
    at_dc = {name: result.s[0, 0, 0].real for name, result in results.items()}
    assert [at_dc["tee_25ohm"], at_dc["sweeps"]] == pytest.approx([-1 / 3] * 2, abs=0.02)
    assert at_dc["board_line_loaded"] == pytest.approx(0, abs=0.02)
    assert at_dc["labelled_open_is_short"] == pytest.approx(-1, abs=0.05)  # behind a line
    # The home-made open is not the ideal kit's, which turns phases and leaves the impedances alone.
    assert [doubt.code for doubt in results["board_line_loaded"].diagnostics] == ["standard-delay"]
    assert not results["board_line_loaded"].untrusted("S11")
    for name in ("cable_cut_off", "series_capacitor"):
        said = " ".join(results[name].untrusted("S11", (0.0, 1e9)))
        assert ("longer time window" in said, "drift" in said) == (True, False)


def test_four_ports_and_some_of_them(reference):
    folder = reference / "four-port"
    duts = tt.correct_folder(from_reference(folder), folder)
    assert list(duts) == ["lossy_pair", "pair"]
    result = duts["pair"]()
    assert severities(result) == {"ok"}
    assert rms_error(result, folder / "exact" / "pair.s4p") < 0.003
    assert from_reference(folder, one_port=True).port_numbers == (1,)
    assert from_reference(folder, options=tt.ReadOptions(ports=(1, 3))).port_numbers == (1, 3)


def test_an_unknown_thru(reference):
    folder = reference / "unknown-thru"
    with pytest.warns(tt.TtrecsWarning, match="contradicts the kit.*18. ps long.*--unknown-thru"):
        defined = from_reference(folder)
    assert "contradicts the kit" in tt.correct(defined, folder / "stepped.csv").untrusted("S21", (0, 1e9))[0]
    calibration = from_reference(folder, unknown_thru=True, timebase_error=1e-12)
    result = tt.correct(calibration, folder / "stepped.csv")
    assert severities(result) == {"ok"}
    assert rms_error(result, folder / "exact" / "stepped.s2p") < 0.0045
    assert "time base" not in result.left_out


def test_sines_beside_the_standards(reference, tmp_path):
    folder = reference / "real-bench"
    with pytest.warns(tt.TtrecsWarning, match="--timebase-error is not used"):
        calibration = from_reference(folder, timebase_error=4e-12)
    result = tt.correct(calibration, folder / "stepped_forward.csv", folder / "stepped_reverse.csv")
    assert severities(result) == {"ok"}
    assert rms_error(result, folder / "exact" / "stepped.s2p") < 0.012
    shutil.copytree(folder, tmp_path / "few", ignore=shutil.ignore_patterns("4.3GHz*"))
    with pytest.raises(tt.InputError, match="frequenc"):
        from_reference(tmp_path / "few")


def test_a_reverse_file_that_is_a_copy_of_the_forward_one(reference, tmp_path):
    folder = reference / "bench"
    copy = shutil.copy(folder / "stepped_forward.csv", tmp_path / "stepped_reverse.csv")
    with pytest.warns(tt.TtrecsWarning, match="was not reversed"):
        result = tt.correct(from_reference(folder), folder / "stepped_forward.csv", copy)
    assert "was not reversed" in result.untrusted("S22")[0]


def test_a_folder_needs_a_kit(cases):
    with pytest.raises(tt.InputError, match="Name the kit"):
        tt.calibrate_from(cases / "wander" / "std")


def test_a_dut_that_is_wrongly_called_symmetric(reference):
    folder = reference / "bench"
    calibration = from_reference(folder)
    with pytest.warns(tt.TtrecsWarning, match="differs from end to end"):
        result = tt.correct(calibration, folder / "stepped_forward.csv", symmetric=True)
    assert "differs from end to end" in result.untrusted("S21", (0, 1e9))[0]
    assert severities(tt.correct(calibration, folder / "pad40_forward.csv", symmetric=True)) == {"ok"}


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_an_archive_that_is_wrongly_called_symmetric(reference, ttrecs, tmp_path):
    folder = reference / "bench"
    forward_only = tt.correct(from_reference(folder), folder / "stepped_forward.csv")
    archive, *_ = tt.write_results(forward_only, tmp_path, report=False)
    again = ttrecs("correct", str(archive), "--symmetric", "-o", str(tmp_path / "again"))
    assert "differs from end to end" in again.err


def test_timebase_is_taken_with_a_folder_only_if_it_has_sines(cases, ttrecs, tmp_path):
    options = "--kit", "ideal", "--timebase", "-o", str(tmp_path / "c.ttcal")
    refused = ttrecs("calibrate", "--from", str(cases / "wander" / "std"), *options)
    assert (refused.status, "has no sines" in refused.err, list(tmp_path.iterdir())) == (2, True, [])
