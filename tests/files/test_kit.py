import csv
from dataclasses import astuple, replace

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0

from ttrecs_daq.correction.models.standards import Load, Open, Short, Thru, Tolerance
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.files.kit import read_kit
from ttrecs_daq.files.starters import write_starters

FREQUENCY = np.linspace(10e6, 9e9, 30)


def kit_from(folder, text):
    (folder / "my kit.yaml").write_text(text, encoding="utf-8")
    return read_kit(folder / "my kit.yaml")


def test_the_reference_kit(reference):
    kit = read_kit(reference / "bench" / "kit.yaml")
    assert kit.short == Short(delay=31.8e-12, inductance=(2.1e-12,))
    assert kit.open == Open(delay=29.2e-12, capacitance=(49.4e-15,))
    assert (kit.name, kit.load, kit.thru) == ("bench", Load(), Thru(delay=60e-12))


def test_the_shipped_kits(reference):
    kits = {name: read_kit(name) for name in shipped_configs("kits")}
    assert all(kit.name == name for name, kit in kits.items())
    assert kits.pop("ideal").reflects == {"short": Short(), "open": Open(), "load": Load()}
    ours, theirs = kits.pop("paper"), read_kit(reference / "paper" / "kit.yaml")
    assert (ours.reflects, ours.thru) == (theirs.reflects, theirs.thru)
    stated = read_kit(reference / "real-bench" / "kit.yaml").tolerance
    assert kits.pop("sim-real").tolerance == replace(stated, cable=2e-12)
    assert all("Check them" in kit.note for kit in kits.values())


def scikit_rf_model(kind, delay, loss, z0, coefficients):
    """Keysight's offset line (application note 1287-11) and termination, from scikit-rf's media."""
    f, band = FREQUENCY, skrf.Frequency.from_f(FREQUENCY, unit="Hz")
    attenuation = loss * delay / (2 * z0) * np.sqrt(f / 1e9)
    impedance = z0 + (1 - 1j) * loss / (4 * np.pi * f) * np.sqrt(f / 1e9)
    gamma = attenuation + 1j * (2 * np.pi * f * delay + attenuation)
    with np.errstate(divide="ignore"):  # of a line with no delay
        line = DefinedGammaZ0(band, z0_port=50, z0=impedance, gamma=gamma).line(1, "m")
    ideal, value = DefinedGammaZ0(band, z0=50), np.polyval(coefficients[::-1], f)
    if kind == "thru":
        return line.s
    if kind == "open":
        return (line ** ideal.shunt_capacitor(value) ** ideal.open()).s
    return (line ** (ideal.inductor(value) ** ideal.short() if kind == "short" else ideal.match())).s


def test_a_kit_in_the_makers_units_agrees_with_scikit_rf(tmp_path):
    kit = kit_from(
        tmp_path,
        """
        open: {delay: 29.243 ps, loss: 2.2 Gohm/s, C0: 49.433 fF, C1: -0.31013 fF/GHz,
               C2: 23.168e-36, C3: -0.15966e-45 F/Hz^3}
        short: {delay: 45.955 ps, loss: 1.087e9, z0: 49.5, l0: 3.4 pH, l1: -0.496 pH/GHz, l3: -0.78e-42}
        thru: {length: 29.9792458 mm, loss: 2 Gohm/s, z0: 51 ohm}
        """,
    )
    for kind, figures in {
        "open": (29.243e-12, 2.2e9, 50, [49.433e-15, -310.13e-27, 23.168e-36, -0.15966e-45]),
        "short": (45.955e-12, 1.087e9, 49.5, [3.4e-12, -496e-24, 0, -0.78e-42]),
        "thru": (100e-12, 2e9, 51, [0]),
    }.items():
        assert getattr(kit, kind).at(FREQUENCY) == pytest.approx(scikit_rf_model(kind, *figures), abs=2e-5)


def test_loss_in_db_is_the_loss_of_the_standard_as_measured():
    kit, one_ghz = read_kit("maury-8050ck10"), np.array([1e9])
    assert 20 * np.log10(abs(kit.thru.at(one_ghz)[0, 1, 0])) == pytest.approx(-0.0065, rel=0.01)
    # All three are the same air line, so they must come to the same loss per unit of delay.
    assert [kit.open.loss, kit.short.loss] == pytest.approx([kit.thru.loss] * 2, rel=0.02)


SHIPPED_AS = {
    "Keysight 85033E": ["keysight-85033e-plug", "keysight-85033e-socket"],
    "Generic SMA plug on SMA socket": ["generic-sma"],
    "Generic SMA plug on 3.5 mm socket": ["generic-sma-on-3p5mm"],
}


def test_the_shipped_kits_hold_the_published_figures(field):
    with (field / "kits" / "coefficients.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    for maker, kind, *cells in rows:
        *terms, delay, loss, z0, length, decibels = (float(cell or 0) for cell in cells)
        delay = delay * 1e-12 or length * 1e-3 / skrf.constants.c
        loss = loss * 1e9 or (decibels and decibels / 8.686 * z0 / delay * (2 if kind == "thru" else 1))
        terms = np.multiply(terms, [1e-15, 1e-27, 1e-36, 1e-45, 1e-12, 1e-24, 1e-33, 1e-42])
        expected = scikit_rf_model(kind, delay, loss, z0, terms[:4] + terms[4:])
        for name in SHIPPED_AS.get(maker, [maker.lower().replace(" ", "-")]):
            assert getattr(read_kit(name), kind).at(FREQUENCY) == pytest.approx(expected, abs=2e-5), name


def test_standards_defined_by_data_and_extra_standards(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "open.s1p").write_text("# GHz S RI R 50\n0 1 0\n9 0.6 -0.8\n", encoding="utf-8")
    kit = kit_from(
        tmp_path,
        """
        name:
        note: 007
        open: {touchstone: data/open.s1p, label: NO}
        extra:
          offset_short: {short: {delay: 60 ps}}
          mismatch: {load: {resistance: 25 ohm}}
        """,
    )
    assert (kit.name, kit.note, kit.open.label) == ("my kit", "007", "NO")
    assert kit.open.s.ravel().tolist() == [1, 0.6 - 0.8j]
    assert kit.extra == {"offset_short": Short(delay=60e-12), "mismatch": Load(resistance=25)}
    with pytest.raises(InputError, match=r"thru: .*open.s1p describes a 1-port"):
        kit_from(tmp_path, "thru: {touchstone: data/open.s1p}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("short: {delay: 30}", "short.delay: '30' means 30 s.*30 ps"),
        ("short: {delay: 30e-12 ps}", "which no standard has"),
        ("short: {delay: }", "short.delay: has no value"),
        ("open: {c0: 49.4}", "49.433 fF"),
        ("open: {c1: -310.13}", "e-27"),
        ("short: {l3: -0.01}", "e-42"),
        ("short: {loss: 2.36}", "Gohm/s"),
        ("short: {loss: -2 Gohm/s}", "negative"),
        ("short: {length: 5}", "mm"),
        ("load: {resistance: 0}", "greater than 0"),
        ("short: {c0: 1 fF}", "unknown key"),
        ("trhu: {delay: 1 ps}", "nearest valid key is 'thru'"),
        ("thru: {delay: 1 ps, length: 1 mm}", "Keep one"),
        ("thru: {loss_db: 0.1}", "length or delay"),
        ("open: {touchstone: a.s1p, delay: 1 ps}", "Remove delay"),
        ("open: {touchstone: a.s1p}", "a.s1p: there is no such file"),
        ("extra: {a: {}}", "exactly one"),
        ("extra: {Match: {load: {}}}", "cannot name"),
        ("extra: {../a: {load: {}}}", "cannot name"),
    ],
)
def test_implausible_kits_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"my kit.yaml, line 1: .*{cause}"):
        kit_from(tmp_path, text)


def test_match_and_through_are_the_load_and_the_thru(tmp_path):
    path = tmp_path / "kit.yaml"
    path.write_text("Match: {resistance: 51}\nthrough: {delay: 60 ps}\n", encoding="utf-8")
    assert (read_kit(path).load.resistance, read_kit(path).thru.delay) == (51, 60e-12)
    path.write_text("match: {resistance: 51}\nload: {resistance: 49}\n", encoding="utf-8")
    with pytest.raises(InputError, match="two names"):
        read_kit(path)


def test_real_kits_carry_typical_tolerances_and_a_top_frequency(tmp_path):
    kits = {
        name: read_kit(name) for name in shipped_configs("kits") if name not in ("ideal", "paper", "sim-real")
    }
    assert kits["keysight-85032f-plug"].top_frequency == 9e9
    assert all(kit.top_frequency for kit in kits.values())
    write_starters(tmp_path)
    for kit in (*kits.values(), read_kit(tmp_path / "kit.yaml")):
        assert all(vars(kit.tolerance).values())
    assert read_kit("ideal").tolerance == Tolerance()


def test_tolerances_in_a_data_sheets_and_a_meters_units(tmp_path):
    kit = kit_from(
        tmp_path, "tolerance: {resistance: 0.5 %, load: 40 dB, delay: 0.3 ps, connector: -60 dB, cable: 2 ps}"
    )
    assert astuple(kit.tolerance) == pytest.approx(
        (0.005, 0.01, 0.3e-12, 0.001, False, 2e-12), rel=1e-9, abs=0
    )
    assert kit_from(tmp_path, "tolerance: {resistance: 20 mohm}").tolerance.resistance == pytest.approx(
        0.0004
    )


@pytest.mark.parametrize(
    "line", ["resistance: 0.1", "resistance: -1 %", "resistance: 50 ohm", "load: 0.01", "delay: 0.3"]
)
def test_a_tolerance_that_cannot_be_meant_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=f"line 1.*{line.partition(':')[0]}"):
        kit_from(tmp_path, f"tolerance: {{{line}}}")


def test_a_meters_reading_of_the_load():
    kit = read_kit("generic-sma").with_load_resistance(51.4, 0.0004)
    assert kit.load.at(np.zeros(1)).item() == pytest.approx(1.4 / 101.4)
    assert kit.tolerance == replace(read_kit("generic-sma").tolerance, resistance=0.0004)
    with pytest.raises(InputError, match="more than 20 %"):
        kit.with_load_resistance(5.14)
