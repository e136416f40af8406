"""`calibrate --from`, `correct` and `inspect`, and the files that they write."""

import io
import json
import multiprocessing
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf

import ttrecs_daq as tt
from ttrecs_daq import offline
from ttrecs_daq.cli import batch
from ttrecs_daq.correction.provenance import Provenance
from ttrecs_daq.files import container
from ttrecs_daq.files.archive import load_limits

ARCHIVES = Path(__file__).parent.parent / "data" / "archives"


@pytest.fixture(scope="module")
def bench(reference):
    return reference / "bench"


@pytest.fixture(scope="module")
def cal(bench, tmp_path_factory):
    path = tmp_path_factory.mktemp("cal") / "bench.ttcal"
    tt.write_calibration(tt.calibrate_from(bench, bench / "kit.yaml"), path)
    return path


@pytest.fixture
def stepped(bench, cal, tmp_path):
    """The arguments that correct the stepped line."""
    return (
        "correct",
        bench / "stepped_forward.csv",
        bench / "stepped_reverse.csv",
        "--cal",
        cal,
        "-o",
        tmp_path,
    )


def table(path):
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    return np.loadtxt(rows, delimiter=",", dtype=[(name, float) for name in header.split(",")])


def touchstone(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


def test_from_captures_to_all_files(ttrecs, bench, tmp_path):
    cal = tmp_path / "new" / "c.ttcal"
    made = ttrecs("calibrate", "--from", bench, "--kit", bench / "kit.yaml", "-o", cal)
    assert (made.status, made.err) == (0, "")
    assert all(
        label in made.out for label in ("bandwidth", "rise time", "Dynamic range", "Drift", "Load match")
    )
    captures = bench / "stepped_forward.csv", bench / "stepped_reverse.csv"
    options = "--rise-time", "25ps", "--fmax", "18 GHz", "--velocity-factor", "0.5"
    run = ttrecs("correct", *captures, "--cal", cal, "--name", "line", "-o", tmp_path, *options)
    assert (run.status, run.err) == (0, "")

    measurement, exact = touchstone(tmp_path / "line.s2p"), touchstone(bench / "exact" / "stepped.s2p")
    assert measurement.f[0] == 0
    assert measurement.f[-1] == pytest.approx(18e9, abs=measurement.f[1])
    assert np.diff(measurement.f) == pytest.approx(measurement.f[1])
    assert np.abs(exact[:240].s - measurement.interpolate(exact[:240].frequency, kind="cubic").s).max() < 0.01
    waves, pictures = table(tmp_path / "line.waveforms.csv"), table(bench / "exact" / "stepped_25ps.csv")
    assert waves.dtype.names[:7] == ("time_s", "v11", "v21", "v12", "v22", "z1_ohm", "z1_peeled_ohm")
    for name in pictures.dtype.names[1:]:
        assert np.interp(pictures["time_s"], waves["time_s"], waves[name]) == pytest.approx(
            pictures[name], abs=0.005
        )
    assert np.interp(
        0.5 * 299_792_458 * 207e-12, waves["distance_m"], waves["z1_peeled_ohm"]
    ) == pytest.approx(70, rel=0.01)
    radii = table(tmp_path / "line.uncertainty.csv")
    assert radii.dtype.names == ("frequency_hz", "u11", "u21", "u12", "u22")
    assert radii["frequency_hz"] == pytest.approx(measurement.f)
    assert tt.load_measurement(tmp_path / "line.ttmeas").s == pytest.approx(measurement.s, abs=1e-7)
    assert (tmp_path / "line.html").is_file()


def test_the_summary_gives_the_range_of_the_group_delay(ttrecs, stepped, bench):
    low, high, top = map(
        float, re.search(r"Group delay +(\d+) to (\d+) ps up to ([\d.]+) GHz", ttrecs(*stepped).out).groups()
    )
    exact = touchstone(bench / "exact" / "stepped.s2p")
    expected = 1e12 * exact.group_delay[exact.f <= top * 1e9, 1, 0].real
    assert (low, high) == pytest.approx((expected.min(), expected.max()), rel=0.03)


def test_nothing_is_overwritten_unasked_and_no_stale_file_stays(ttrecs, stepped, tmp_path):
    assert ttrecs(*stepped).status == 0
    before = (tmp_path / "stepped.ttmeas").read_bytes()
    again = ttrecs(*stepped)
    assert again.status == 2
    assert "exists already" in again.err
    assert (tmp_path / "stepped.ttmeas").read_bytes() == before

    forward_only = ttrecs(*stepped[:2], *stepped[3:], "--overwrite")
    assert "partly corrected" in forward_only.err
    assert not (tmp_path / "stepped.s2p").exists()
    assert "PARTLY CORRECTED" in (tmp_path / "stepped.s1p").read_text(encoding="ascii")
    assert "s21_partly_corrected_re" in table(tmp_path / "stepped.partial.csv").dtype.names
    assert "v22" not in table(tmp_path / "stepped.waveforms.csv").dtype.names


@pytest.mark.filterwarnings("ignore:.*mostly from port mismatch")
def test_every_file_says_that_it_is_simulated_and_what_stood_in(bench, cal, tmp_path):
    with pytest.warns(tt.TtrecsWarning, match="partly corrected"):
        real = tt.correct(tt.load_calibration(cal), bench / "stepped_forward.csv", name="real")
    with pytest.warns(tt.TtrecsWarning, match="partly corrected"):
        mock = replace(real, name="mock", provenance=Provenance(simulated=True, stand_in="=line, 2"))
    for measurement in (real, mock):
        tt.write_results(measurement, tmp_path, report=False)
    assert re.match("! SIMULATED.*'=line, 2' in place of 'mock'", (tmp_path / "mock.s1p").read_text("ascii"))
    assert "SIMULATED" not in (tmp_path / "real.s1p").read_text("ascii")
    for suffix in (".waveforms.csv", ".uncertainty.csv", ".partial.csv"):
        plain, marked = (table(tmp_path / f"{name}{suffix}") for name in ("real", "mock"))
        assert marked.dtype.names == (*plain.dtype.names, "simulated", "stand_in__line_2")
        assert (marked["simulated"] == 1).all()


def test_a_name_stays_text(ttrecs, stepped, tmp_path):
    name = "../Prüfling\n1e9 0 0"
    assert ttrecs(*stepped, "--name", name).status == 0
    (written,) = tmp_path.glob("*.s2p")
    assert touchstone(written).f[0] == 0
    assert tt.load_measurement(written.with_suffix(".ttmeas")).name == name


def test_an_archive_is_computed_again_with_another_kit_and_stimulus(ttrecs, stepped, bench, tmp_path):
    ttrecs(*stepped, "--delay1", "10ps")
    kit = tmp_path / "kit.yaml"
    kit.write_text(
        (bench / "kit.yaml").read_text(encoding="utf-8").replace("60 ps", "70 ps"), encoding="utf-8"
    )
    options = "--kit", kit, "--rise-time", "100ps", "--pulse", "1ns", "--burst", "2GHz"
    assert (
        ttrecs("correct", tmp_path / "stepped.ttmeas", "--name", "again", "-o", tmp_path, *options).status
        == 0
    )

    old, new = (tt.load_measurement(tmp_path / f"{name}.ttmeas") for name in ("stepped", "again"))
    assert new.processing.stimulus == tt.Burst(2e9, 1e-9, 100e-12)
    assert new.processing.port_delays == (10e-12, 0)
    assert new.delay() - replace(old, processing=new.processing).delay() == pytest.approx(10e-12, abs=0.3e-12)


def test_computing_again_leaves_nothing_of_the_old_rise_time(ttrecs, stepped, tmp_path):
    assert "asks for more" in ttrecs(*stepped, "--pulse", "1ns", "--rise-time", "5ps").err
    again = ttrecs(
        "correct", tmp_path / "stepped.ttmeas", "--rise-time", "80ps", "-o", tmp_path, "--overwrite"
    )
    assert (again.status, again.err) == (0, "")
    assert tt.load_measurement(tmp_path / "stepped.ttmeas").processing.stimulus == tt.Pulse(1e-9, 80e-12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--tdr", "2"), "--tdr applies to capture files"),
        (("--fmax", "18"), "unit"),
        (("--delay1", "50"), "unit"),
    ],
)
def test_options_that_cannot_be_meant_are_refused(ttrecs, tmp_path, options, words):
    run = ttrecs("correct", ARCHIVES / "version1.ttmeas", "-o", tmp_path, *options)
    assert run.status == 2
    assert words in run.err


def test_a_stored_device_is_not_given_another_instruments_calibration():
    stored = tt.load_measurement(ARCHIVES / "version1.ttmeas")
    stored = replace(stored, provenance=replace(stored.provenance, instrument={"model": "54750A"}))
    with pytest.raises(tt.InputError, match="another instrument, 86100C"):
        offline.require_same_instrument(stored.calibration, stored)


def test_one_file_for_both_directions_is_marked_symmetric(bench, cal):
    with pytest.warns(tt.TtrecsWarning, match="symmetric"):
        measurement = tt.correct(
            tt.load_calibration(cal), bench / "thru.csv", bench / ".." / "bench" / "thru.csv"
        )
    assert measurement.kind == "symmetric"


def test_a_stimulus_file_and_a_fixture(ttrecs, stepped, bench, tmp_path):
    ramp = tmp_path / "ramp.csv"
    time = np.arange(101) * 10e-12
    np.savetxt(
        ramp, np.c_[time, 3 * np.sin(np.pi * time / 2e-9) ** 2], delimiter=",", header="time_s,v", comments=""
    )
    assert ttrecs(*stepped, "--stimulus", ramp, "--fixture1", bench / "exact" / "stepped.s2p").status == 0
    waves = table(tmp_path / "stepped.waveforms.csv")
    # With the device itself taken away as the fixture, a thru is left.
    assert np.interp([0, 0.5e-9, 2e-9], waves["time_s"], waves["v21"]) == pytest.approx([0, 1.5, 3], abs=0.01)


def test_a_folder_goes_on_past_a_bad_device(ttrecs, bench, cal, tmp_path):
    folder = shutil.copytree(bench, tmp_path / "in")
    (folder / "broken.csv").write_text("nothing", encoding="utf-8")
    run = ttrecs("correct", folder, "--cal", cal, "-o", tmp_path / "out")
    assert run.status == 2
    assert "[3/3]" in run.out
    assert "broken.csv" in run.err
    assert sorted(path.stem for path in (tmp_path / "out").glob("*.s2p")) == ["pad40", "stepped"]


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"}.intersection(multiprocessing.get_all_start_methods()))
)
@pytest.mark.slow
def test_workers_give_the_same_files_and_messages_in_order(ttrecs, bench, cal, tmp_path, monkeypatch, method):
    (tmp_path / "in").mkdir()
    for name, source in {
        "a.csv": "pad40_forward.csv",
        "b.csv": "kit.yaml",
        "c.csv": "stepped_forward.csv",
    }.items():
        shutil.copy(bench / source, tmp_path / "in" / name)
    monkeypatch.setattr(batch, "_START_METHOD", method)
    runs = []
    for workers in (1, 2):
        monkeypatch.setattr(batch.Batch, "_workers", lambda *_, workers=workers: workers)
        run = ttrecs("correct", tmp_path / "in", "--cal", cal, "-o", tmp_path / "out", "--overwrite")
        runs.append((run, (tmp_path / "out" / "c.waveforms.csv").read_bytes()))
        (tmp_path / "out" / "c.waveforms.csv").unlink()
    assert runs[0] == runs[1]
    assert re.search(r"(?s)warning: a .*error: .*b\.csv.*warning: c ", run.err)


def test_a_window_crops_the_calibration_and_the_dut(ttrecs, stepped, tmp_path):
    assert ttrecs(*stepped, "--window", "20ns", "26ns").status == 0
    cropped = tt.load_measurement(tmp_path / "stepped.ttmeas")
    assert cropped.calibration.window == (20e-9, 26e-9)
    assert cropped.waveforms().time[-1] < 6e-9
    assert "start and then the stop" in ttrecs(*stepped, "--window", "0", "5", "--overwrite").err


def test_inspect_takes_the_unit_that_a_file_leaves_open(ttrecs, cases):
    run = ttrecs("inspect", cases / "numeric-header" / "one_row.txt", "--interval", "80ps", "--unit", "rho")
    assert re.search(r"Points +120\n(.*\n){2}.* rho\n", run.out)


def test_inspect(ttrecs, stepped, bench, cal, tmp_path):
    capture = json.loads(ttrecs("inspect", bench / "load.csv", "--json").out)
    assert (capture["points"], capture["start_s"], capture["interval_s"]) == pytest.approx(
        (4096, 20e-9, 2.5e-12), abs=0
    )
    assert "2.5 ps" in ttrecs("inspect", bench / "load.csv").out
    assert json.loads(ttrecs("inspect", cal, "--json").out)["kit"] == "bench"
    ttrecs(*stepped)
    arguments = "inspect", tmp_path / "stepped.ttmeas", "--excess", "50ps", "3ns"
    facts = json.loads(ttrecs(*arguments, "--json").out)
    assert facts["delay_s"] == pytest.approx(415e-12, abs=2e-12)
    assert facts["fault"]["time_s"] == pytest.approx(160e-12, abs=2e-12)
    # At low frequency a line adds tau/Z of capacitance and tau Z of inductance.
    expected = sum(
        delay * (1 / ohms - ohms / 50**2) for ohms, delay in ((32, 90e-12), (70, 75e-12), (41, 110e-12))
    )
    assert facts["excess"]["capacitance_f"] == pytest.approx(expected, rel=0.03, abs=0)
    assert "Excess" in ttrecs(*arguments).out


def edit(path, change):
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")


def swap(folder):
    for old, new in (("short", "x"), ("open", "short"), ("x", "open")):
        (folder / f"{old}.csv").rename(folder / f"{new}.csv")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda folder: (folder / "open.csv").unlink(), "no capture of the open"),
        (
            lambda folder: edit(folder / "open.csv", lambda text: text.replace("e-08,", "e-07,")),
            "different time base",
        ),
        (lambda folder: edit(folder / "load.csv", lambda text: text.replace("-0.0002062", "nan")), "NaN"),
        (lambda folder: edit(folder / "kit.yaml", lambda text: text.replace("delay", "dealy")), "delay"),
        (swap, "looks like an open"),
    ],
)
def test_a_bad_set_is_refused(ttrecs, bench, tmp_path, spoil, words):
    folder = shutil.copytree(bench, tmp_path / "in")
    spoil(folder)
    run = ttrecs("calibrate", "--from", folder, "--kit", folder / "kit.yaml", "-o", tmp_path / "c.ttcal")
    assert run.status == 2
    assert words in run.err
    assert not (tmp_path / "c.ttcal").exists()


def test_a_forced_calibration_warns_whenever_it_is_used(ttrecs, bench, tmp_path):
    folder, cal = shutil.copytree(bench, tmp_path / "in"), tmp_path / "c.ttcal"
    swap(folder)
    assert ttrecs("calibrate", "--from", folder, "--kit", "ideal", "-o", cal, "--force").status == 0
    run = ttrecs("correct", bench / "pad40_forward.csv", "--symmetric", "--cal", cal, "-o", tmp_path)
    assert "used by force" in run.err
    assert "used by force" in (tmp_path / "pad40.s2p").read_text(encoding="ascii")
    for name in ("pad40.s2p", "pad40.html", "c.ttcal.html"):
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert text.count("short.csv: This looks like an open") == 1
        assert tmp_path.name not in text


def test_the_quick_model_needs_no_open(ttrecs, bench, tmp_path):
    folder = shutil.copytree(bench, tmp_path / "in", ignore=shutil.ignore_patterns("open.csv"))
    assert (
        ttrecs(
            "calibrate", "--from", folder, "--kit", folder / "kit.yaml", "-o", tmp_path / "c.ttcal", "--quick"
        ).status
        == 0
    )
    assert tt.load_calibration(tmp_path / "c.ttcal").model == "quick"


def with_manifest(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(
                name, json.dumps(change(json.loads(content))) if name == "manifest.json" else content
            )


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda cal, bad: bad.write_bytes(cal.read_bytes()[:-5000]), "cut off"),
        (lambda cal, bad: bad.write_text("time_s,tdr_v", encoding="utf-8"), "not a .ttcal"),
        (lambda cal, bad: with_manifest(cal, bad, lambda data: data | {"version": 99}), "newer"),
        (lambda cal, bad: with_manifest(cal, bad, lambda data: data | {"calibration": []}), "damaged"),
    ],
)
def test_a_bad_archive_is_refused(ttrecs, cal, tmp_path, spoil, words):
    spoil(cal, tmp_path / "bad.ttcal")
    run = ttrecs("inspect", tmp_path / "bad.ttcal")
    assert run.status == 2
    assert words in run.err
    assert "bad.ttcal" in run.err


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ("calibration kit short", None),
        ("calibration kit short delay", 1e300),
        ("calibration kit open capacitance", []),
        ("calibration kit load resistance", float("nan")),
        ("calibration captures open", []),
        ("calibration align", "perhaps"),
        ("measurement one_port", 7),
        ("measurement processing fmax", "high"),
    ],
)
def test_nonsense_in_a_manifest_is_refused(tmp_path, keys, value):
    def spoil(manifest):
        *parents, last = keys.split()
        part = manifest
        for key in parents:
            part = part[key]
        part[last] = value
        return manifest

    with_manifest(ARCHIVES / "version1.ttmeas", tmp_path / "bad.ttmeas", spoil)
    with pytest.raises(tt.InputError, match=r"bad\.ttmeas.*damaged"):
        tt.load_measurement(tmp_path / "bad.ttmeas")


def test_a_stored_table_must_be_sorted(tmp_path):
    with (
        zipfile.ZipFile(ARCHIVES / "version1.ttcal") as old,
        zipfile.ZipFile(tmp_path / "bad.ttcal", "w") as new,
    ):
        table = json.loads(old.read("manifest.json"))["calibration"]["kit"]["extra"]["offset"]["frequency"]
        for name in old.namelist():
            with new.open(name, "w") as member:
                if name == table:
                    np.save(member, np.load(io.BytesIO(old.read(name)))[::-1])
                else:
                    member.write(old.read(name))
    with pytest.raises(tt.InputError, match="frequencies that rise"):
        tt.load_calibration(tmp_path / "bad.ttcal")


def test_damage_anywhere_gives_an_error_or_the_same_result(tmp_path):
    intact, random = (ARCHIVES / "version1.ttcal").read_bytes(), np.random.default_rng(0)
    expected = tt.load_calibration(ARCHIVES / "version1.ttcal").terms.source_match
    refused = 0
    for position in [*random.integers(len(intact), size=30), *-random.integers(1, 600, size=40)]:
        damaged = bytearray(intact)
        damaged[position] ^= 1 << random.integers(8)
        (tmp_path / "x.ttcal").write_bytes(damaged)
        try:
            assert np.array_equal(tt.load_calibration(tmp_path / "x.ttcal").terms.source_match, expected)
        except tt.InputError:
            refused += 1
    assert refused > 30


def test_an_archive_past_the_size_limit_is_refused(cal, monkeypatch, tmp_path):
    padded = Path(shutil.copy(cal, tmp_path / "padded.ttcal"))
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(3_000_000))
    monkeypatch.setattr(container, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(tt.InputError, match="unpacks to more than"):
        tt.load_calibration(padded)


def test_version_1_archives_open_whole():
    """They hold 100 ohm in series, behind a fixture of 40 ps and a further 10 ps, captured free of noise."""
    measurement = tt.load_measurement(ARCHIVES / "version1.ttmeas")
    assert measurement.s[measurement.frequency < 8e9] == pytest.approx(0.5, abs=2e-3)
    assert (measurement.name, measurement.provenance.note, measurement.processing.permittivity) == (
        "Prüfling 7",
        "sample",
        4.0,
    )
    assert measurement.processing.stimulus.value.tolist() == [0, 1, 0]
    assert load_limits(ARCHIVES / "version1.ttmeas")[0].bounds[0].upper == -3.0
    for calibration in (measurement.calibration, tt.load_calibration(ARCHIVES / "version1.ttcal")):
        assert calibration.kit.short == tt.Short(delay=20e-12, inductance=(2e-12, 0.0), label="S 1")
        assert list(calibration.kit.extra) == ["offset"]
        assert len(calibration.sweeps("load")) == 2
        assert calibration.provenance.instrument == {"model": "86100C"}
        assert calibration.provenance.checks[0].severity == "ok"


class TestRealCaptures:
    @pytest.fixture
    def correct(self, ttrecs, field, tmp_path):
        folder, cal = field / "measured-tdr", tmp_path / "c.ttcal"
        assert ttrecs("calibrate", "--from", folder, "--kit", "ideal", "-o", cal).status == 0
        return lambda name: ttrecs("correct", folder / name, "--cal", cal, "--name", "x", "-o", tmp_path)

    @pytest.mark.parametrize(
        ("name", "ohms"), [("tee_25ohm.csv", 25), ("sweeps", 25), ("board_line_loaded.csv", 50)]
    )
    def test_resistance(self, correct, tmp_path, name, ohms):
        run = correct(name)
        assert run.status == 0
        assert "not settled" not in run.err
        assert touchstone(tmp_path / "x.s1p").z[0, 0, 0].real == pytest.approx(ohms, rel=0.06)

    @pytest.mark.parametrize("name", ["cable_cut_off.csv", "series_capacitor.csv"])
    def test_unsettled_records_warn(self, correct, name):
        assert "has not settled" in correct(name).err
