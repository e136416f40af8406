"""Loss per length, against the closed forms of a line with skin effect and a lossy dielectric."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import skrf

import ttrecs_mocks as mocks
from board_work import PAIRS, stripline_figures, stripline_loss
from ttrecs_daq import InputError, TtrecsWarning, loss_per_length, write_results
from ttrecs_daq.correction.models.tabulated import Tabulated

SWEEP = 20e6 * np.arange(1, 1001)
PERMITTIVITY, TANGENT, SKIN = 3.6, 0.008, 30.0  # at 1 GHz; the last in ohm/m
SLOWNESS = PERMITTIVITY**0.5 / 299_792_458
LAUNCH = mocks.Chain((mocks.Line(50, 40e-12), mocks.Shunt(capacitance=120e-15)))


def line(length, impedance=47.0, pair=False, launch=LAUNCH):
    losses = {"delay": length * SLOWNESS, "skin": SKIN * length, "loss_tangent": TANGENT}
    trace = mocks.Line(impedance, **losses)
    if pair:  # with a common mode that loses less, so that a mix-up shows
        trace = mocks.CoupledLines(2 * impedance, 0.8 * impedance, **losses)
    return mocks.Chain((launch, trace, *launch.parts[::-1]))


def table(device, label="line", frequency=SWEEP):
    return Tabulated(frequency, device.s_parameters(frequency), label)


def expected(frequency):
    """R / 2 Z + pi f tan(delta) / v, in dB/m."""
    return 8.686 * (SKIN * np.sqrt(frequency / 1e9) / (2 * 47) + np.pi * frequency * TANGENT * SLOWNESS)


def saved(device, path, frequency=SWEEP):
    network = skrf.Network(f=frequency, f_unit="Hz", s=device.s_parameters(frequency))
    network.write_touchstone(str(path))
    return path


@pytest.mark.parametrize("sweep", [SWEEP, np.r_[1e3, SWEEP], np.geomspace(1e7, 2e10, 1500)])
def test_the_launches_drop_out(sweep):
    loss = loss_per_length(table(line(0.05), frequency=sweep), table(line(0.15), frequency=sweep), 0.1)
    for point in loss.table([1e9, 4e9, 16e9]):
        assert point.loss == pytest.approx(expected(point.frequency), rel=0.012)
        assert point.loss_tangent_bound > TANGENT
    assert loss.at(16e9).loss_tangent_bound < 1.6 * TANGENT
    # The skin's inductance slows the wave by R / (omega L).
    inside = SKIN / (2 * np.pi * 1e9 * 47 * SLOWNESS)
    assert loss.at(1e9).permittivity == pytest.approx(PERMITTIVITY * (1 + inside), rel=0.001)


@pytest.mark.parametrize(
    ("order", "pairs"),
    [((0, 1, 2, 3), PAIRS), ((0, 2, 1, 3), ((1, 3), (2, 4))), ((0, 1, 3, 2), ((1, 2), (4, 3)))],
)
def test_a_pair_gives_its_differential_loss_in_any_port_order(order, pairs):
    lines = [table(line(length, pair=True)) for length in (0.05, 0.15)]
    loss = loss_per_length(*(replace(one, s=one.s[:, order][:, :, order]) for one in lines), 0.1)
    assert loss.pairs == pairs
    assert loss.at(1e9).loss == pytest.approx(expected(1e9), rel=0.012)


def test_measured_lines_from_the_command_line(bench, ttrecs, tmp_path):
    for name, length in (("short", 0.04), ("long <b>", 0.16)):
        measured = bench.measure(line(length), name)
        scope = {"maker": "Agilent", "model": "86100C", "serial": "MOCK1"}
        origin = replace(measured.provenance, instrument=scope, records={"operator": "Kim <i>"})
        measured = replace(measured, provenance=origin)
        archive, touchstone, *_ = write_results(measured, tmp_path, report=False)
    command = "loss", tmp_path / "short.ttmeas", archive, "--length", "120mm", "-o", tmp_path / "out"
    run = ttrecs(*command, "--at", "5GHz")
    assert run.status == 0
    assert "SIMULATED" in run.out
    per_inch = float(run.out.split(" 5 GHz")[1].split()[0])
    assert per_inch == pytest.approx(expected(5e9) * 0.0254, rel=0.02)

    with (tmp_path / "out" / "loss.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header[:3] == ["frequency_hz", "loss_db_per_m", "permittivity"]
    columns = dict(zip(header, np.array(rows, float).T, strict=True))
    error = np.abs(columns["loss_db_per_m"] - expected(columns["frequency_hz"]))
    assert np.mean(error < columns["loss_uncertainty_db_per_m"] + 0.012 * columns["loss_db_per_m"]) > 0.95
    assert columns["simulated"].all()
    page = (tmp_path / "out" / "loss.html").read_text(encoding="utf-8")
    for text in (
        f"{per_inch:.3f}",
        "86100C, serial MOCK1",
        "Kim &lt;i&gt;",
        f"{origin.created:%Y-%m-%d %H:%M:%S}",
    ):
        assert text in page

    assert "--overwrite" in ttrecs(*command).err
    assert "SIMULATED" in ttrecs("loss", tmp_path / "short.s2p", touchstone, *command[3:], "--overwrite").out


@pytest.mark.parametrize(
    ("short", "long", "options", "message"),
    [
        (0.15, 0.05, ["--length", "100mm"], "Name the short line first"),
        (0.05, 0.05, ["--length", "100mm"], "of the same length"),
        (0.05, 0.15, ["--length", "100"], "with its unit"),
        (0.05, 0.15, ["--length", "100in"], "cannot differ by 2.54 m"),
        (0.05, 0.15, ["--length", "0mm"], "above zero"),
        (0.05, 0.15, ["--length", "100mm", "--at", "40GHz"], "not at 40 GHz"),
        (0.05, 0.15, ["--length", "100mm", "--fmax", "18"], "below 18 Hz"),
        (0.05, 0.15, ["--length", "100mm", "--pairs", "1,2:3,4"], "needs four"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(short, long, options, message, ttrecs, tmp_path):
    files = [saved(line(one), tmp_path / f"{n}.s2p", SWEEP[3::4]) for n, one in enumerate((short, long))]
    run = ttrecs("loss", *files, *options, "-o", tmp_path / "out")
    assert (run.status, message in run.err, (tmp_path / "out").exists()) == (2, True, False)


def test_lines_that_are_not_of_a_kind():
    short, long = table(line(0.05)), table(line(0.15))
    with pytest.raises(InputError, match="single line and the other a pair"):
        loss_per_length(short, table(line(0.15, pair=True)), 0.1)
    with pytest.raises(InputError, match="both directions"):
        loss_per_length(short, replace(long, s=long.s * [[1, 0], [1, 0]]), 0.1)
    with pytest.raises(InputError, match="do not fit its lines"):
        loss_per_length(*(table(line(one, pair=True)) for one in (0.05, 0.15)), 0.1, pairs=((1, 3), (2, 4)))
    with pytest.warns(TtrecsWarning, match="launches or the impedances"):
        loss_per_length(short, table(line(0.15, impedance=56)), 0.1)
    with pytest.warns(TtrecsWarning, match="is not a board's"):
        loss_per_length(short, long, 0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_edge_that_the_time_base_has_bent_is_warned_of(sign):
    """A jump of the time base sharpens or slows the one edge that it falls on."""
    long = table(line(0.15))
    bent = np.where(np.eye(2), 1, 10 ** (sign * 0.15 * (SWEEP[:, None, None] / SWEEP[-1]) ** 2))
    with pytest.warns(TtrecsWarning, match="as a line's does"):
        point = loss_per_length(table(line(0.05)), replace(long, s=long.s * bent), 0.1).at(16e9)
    assert 10 < abs(point.loss - expected(16e9)) < 1.05 * point.loss_uncertainty


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
@pytest.mark.parametrize("seed", [None, 2], ids=["from the files", "through the mock"])
def test_measured_striplines(seed, field):
    figures = stripline_figures(stripline_loss(seed, field))
    assert figures == pytest.approx([0.355, 0.526, 0.803, 3.29], rel=0.02)


@pytest.mark.parametrize(
    ("case", "per_inch", "ends_early"),
    [("loss-steep-top", 0.277, True), ("loss-bandpass-sweep", 0.274, False)],
)
def test_good_lines_with_awkward_sweeps(case, per_inch, ends_early, cases, ttrecs, tmp_path):
    files = cases / case / "short.s2p", cases / case / "long.s2p"
    run = ttrecs("loss", *files, "--length", "100mm", "-o", tmp_path)
    assert (run.status, run.err) == (0, "")
    assert float(run.out.split("  4 GHz")[1].split()[0]) == pytest.approx(per_inch, abs=0.001)
    assert ("the loss is not a line's" in run.out) == ends_early


@pytest.mark.parametrize(("decibels", "power"), [(3, 4), (40, 6)])
def test_the_band_ends_below_a_loss_that_steepens(decibels, power):
    long, extra = table(line(0.15)), decibels * (SWEEP / SWEEP[-1]) ** power
    s = long.s * np.where(np.eye(2), 1, 10 ** (-extra[:, None, None] / 20))
    loss = loss_per_length(table(line(0.05)), replace(long, s=s), 0.1)
    assert 5e9 < loss.frequency[-1] < 15e9
    assert loss.at(1e9).loss == pytest.approx(expected(1e9), rel=0.012)


def test_unlike_lines_are_noticed_in_a_sweep_that_starts_high():
    sweep = np.linspace(3e9, 10e9, 71)
    with pytest.warns(TtrecsWarning) as caught:
        loss_per_length(table(line(0.05), frequency=sweep), table(line(0.15, 56), frequency=sweep), 0.1)
    assert any("launches or the impedances" in str(warning.message) for warning in caught)


def test_lines_that_ripple_from_the_start_are_refused():
    long = table(line(0.15))
    s = long.s * np.where(np.eye(2), 1, 0.7 + 0.3 * np.cos(np.arange(len(SWEEP)) * 2.0)[:, None, None])
    with pytest.raises(InputError, match="from the lowest frequencies on"):
        loss_per_length(table(line(0.05)), replace(long, s=s), 0.1)


def test_a_wild_row_is_named_and_left_out():
    long = table(line(0.15))
    long.s[199] *= 0.2
    with pytest.warns(TtrecsWarning, match="at 4 GHz do not fit"):
        loss = loss_per_length(table(line(0.05)), long, 0.1)
    assert loss.at(16e9).loss == pytest.approx(expected(16e9), rel=0.012)
