import pickle

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.touchstone import read_touchstone

ROW = " 0.1 0 0.2 0 0.3 0 0.4 0\n"


def read(folder, text, name="a.s1p"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_touchstone(folder / name)


@pytest.mark.parametrize(
    "text",
    [
        "# GHz S RI R 50\n2 0.2 0\n",
        "#\n2 0.2 0\n",
        "! a comment\n# r 75 ri mhz\n2000 0 0 ! matched to 75 ohm\n",
        "# MHz DB S R 50.0\n2000 -13.9794000867 0\n",
        "# GHz Z RI R 25\n2 3 0\n",
        "# GHz Y RI R 150\n2 2 0\n",
        "[Version] 2.0\n# GHz Z RI\n[Number of Ports] 1\n[Network Data]\n2 75 0\n[End]\n",
    ],
)
def test_a_75_ohm_resistor_however_it_is_written(tmp_path, text):
    data = read(tmp_path, text)
    assert data.frequency.tolist() == [2e9]
    assert data.s.ravel() == pytest.approx([(75 - 50) / (75 + 50)])


def test_s21_comes_before_s12(tmp_path):
    assert read(tmp_path, f"# Hz RI\n1{ROW}", "A.S2P").s.tolist() == [[[0.1, 0.3], [0.2, 0.4]]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s1p", "1 0 0\n", "no option line"),
        ("a.s1p", "# GHz S XY\n1 0 0\n", "option line"),
        ("a.s1p", "# R 0\n1 0 0\n", "must be positive"),
        ("a.s1p", "#\n", "no data"),
        ("a.s1p", "#\n1 0.1 0\n2 0,5 0\n", "line 3"),
        ("a.s1p", "#\n1 nan 0\n", "NaN"),
        ("a.s1p", "#\n2 0 0\n1 0 0\n", "do not rise"),
        ("a.s2p", f"#\n2{ROW}1{ROW}3{ROW}", "do not rise"),
        ("a.s2p", f"#\n1{ROW}2 0.1 0", "cut off"),
        ("a.s1p", "# RI\n1 0.5 -1.25e-02\n2 0.5 -1.50e-02\n3 0.5 -1.75", "cut off"),
        ("a.s2p", "#\n1 0.1 0\n", "another number of ports"),
        ("a.s2p", "#\n1 0.1 0\n2 0.1 0\n3 0.1 0\n", "another number of ports"),
        ("a.s1p", f"#\n1{ROW}", "another number of ports"),
        ("a.s2p", f"# H\n1{ROW}", "H-parameters"),
        ("a.txt", "#\n1 0 0\n", "Rename"),
        ("a.ts", "[Version] 2.0\n#\n[Number of Ports] 1\n[Number of Frequencies] 2\n1 0 0\n", "cut off"),
    ],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, text, name)


def test_a_pickled_network_is_not_unpickled(tmp_path):
    (tmp_path / "a.s1p").write_bytes(pickle.dumps(read(tmp_path, "#\n1 0 0\n")))
    with pytest.raises(InputError, match="not a text file"):
        read_touchstone(tmp_path / "a.s1p")


def test_every_real_file_loads(field):
    paths = [*(field / "touchstone").iterdir(), *(field / "kits").glob("*.s1p")]
    tables = {path.name: read_touchstone(path) for path in paths}
    cable = tables["cableForRLGC.s2p"]
    assert (cable.frequency[1], abs(cable.s[1, 1, 0])) == pytest.approx((40e6, 0.99641))
    impedance = 75 * 0.99 * np.exp(np.radians(-4) * 1j)
    assert tables["ex_9.s1p"].s[0, 0, 0] == pytest.approx((impedance - 50) / (impedance + 50))
    assert len(tables["ntwk_noise.s2p"].frequency) == 11
    assert tables["open(f)_101165.s1p"].frequency[-1] == 43.5e9


PIECES = [
    "1 0 0\n",
    "2 -1 0\n",
    f"3{ROW}",
    "0",
    " ",
    "\n",
    "-",
    "1e999",
    "!",
    "# Z",
    "R 75",
    "! Port Impedance",
]
PIECES += [
    "[Version] 2.0\n",
    "[Number of Ports] ",
    "[Reference] ",
    "[Noise Data]\n",
    "[Matrix Format] Lower\n",
]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=8), st.sampled_from(["a.s1p", "a.s2p", "a.ts"]))
def test_any_text_gives_finite_data_or_an_error_that_names_the_file(tmp_path_factory, pieces, name):
    try:
        outcome = read(tmp_path_factory.getbasetemp(), "#\n" + "".join(pieces), name)
    except InputError as error:
        outcome = str(error)
    assert name in outcome if isinstance(outcome, str) else np.isfinite(outcome.s).all()


@pytest.mark.parametrize(
    "text",
    [
        "# GHz S RI R50\n1.5 0.25 0\n",
        "# GHz S RI R 50 Ohm\n1.5 0.25 0\n",
        "! v1.2\n# RI R 50,0\n1,5 0,25 0\n",
    ],
)
def test_habits_outside_the_specification_that_leave_no_doubt(tmp_path, text):
    (tmp_path / "a.s1p").write_text(text, encoding="utf-8")
    table = read_touchstone(tmp_path / "a.s1p")
    assert (table.frequency.tolist(), table.s.ravel().tolist()) == ([1.5e9], [0.25])


def mixed_mode_file(folder, order, s):
    head = f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 4\n[Mixed-Mode Order] {order}\n[Network Data]\n"
    rows = "".join(f"{value.real} {value.imag}\n" for value in s.ravel())
    (folder / "pair.ts").write_text(f"{head}1e9 {rows}[End]\n", encoding="ascii")
    return folder / "pair.ts"


def test_mixed_mode_data_go_back_to_their_ports(tmp_path):
    s = np.random.default_rng(0).normal(0, 0.2, (1, 4, 4, 2)) @ [1, 1j]
    ports = [2, 0, 1, 3]  # scikit-rf pairs them as they come
    network = skrf.Network(f=[1e9], f_unit="Hz", s=s[:, ports][:, :, ports], z0=50)
    network.se2gmm(p=2)
    assert read_touchstone(mixed_mode_file(tmp_path, "D3,1 D2,4\nC3,1 C2,4", network.s)).s == pytest.approx(s)
    for order in ("D1,2 D3,4 C1,2", "D1,2 D3,4 C1,3 C2,4", ""):
        with pytest.raises(InputError, match="Mixed-Mode Order"):
            read_touchstone(mixed_mode_file(tmp_path, order, network.s))


HEAD = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n"


@pytest.mark.parametrize("order", ["", "[Two-Port Data Order] 21_12\n", "[two-port data order] 12_21\n"])
@pytest.mark.parametrize("half", ["Upper", "Lower"])
def test_a_triangular_two_port_in_either_order(tmp_path, order, half):
    text = f"{HEAD}[Matrix Format] {half}\n{order}[Network Data]\n1 0.1 0 0.2 0.5 0.4 0\n[End]\n"
    assert read(tmp_path, text, "a.ts").s.tolist() == [[[0.1, 0.2 + 0.5j], [0.2 + 0.5j, 0.4]]]


def test_information_blocks_and_remarks_are_skipped(tmp_path):
    text = (
        f"! Gamma of the load\n! Port impedance is 50 ohm\n! Port Impedance 50\n{HEAD}"
        "[Two-Port Data Order] 12_21 ! not 21_12\n"
        "[Begin Information]\n[Maker] A, Inc.\n# 3\n1 2 3\n[Reference] 75 75\n[End Information]\n"
        f"[Network Data]\n1{ROW}[End]\n"
    )
    assert read(tmp_path, text, "a.ts").s.tolist() == [[[0.1, 0.2], [0.3, 0.4]]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("[Begin Information]", "has no .End Information"),
        ("[Two-Port Data Order] 21-12", "21-12' is not a keyword line"),
        ("[Matrix Format] Diagonal", "Diagonal' is not a keyword line"),
        ("[Colour] red", "red' is not a keyword line"),
        ("[Reference] 50 0", "Mend the .Reference. line"),
    ],
)
def test_a_faulty_keyword_is_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"{HEAD}{line}\n[Network Data]\n1{ROW}[End]\n", "a.ts")


def hfss_file(*impedances):
    """Two matched loads, as HFSS writes them when it does not renormalize."""
    rows = (
        f"{n} 0 0 0 0 0 0 0 0\n! Gamma ! 0 61 0 61\n! Port Impedance{z}\n"
        for n, z in enumerate(impedances, 1)
    )
    return "!Data is not renormalized\n# GHZ S MA\n" + "".join(rows)


@pytest.mark.parametrize("ohms", ["75 0 25 0", " 7.5E+01 0\n!  25 0 ", "75 0 0 0\n!   0 0 25 0"])
def test_the_port_impedances_of_hfss_are_the_reference(tmp_path, ohms):
    s = read(tmp_path, hfss_file("50 0 50 0", "50 0 50 0").replace("50 0 50 0", ohms), "a.s2p").s
    assert s[1] == pytest.approx(np.diag([(75 - 50) / (75 + 50), (25 - 50) / (25 + 50)]))


@pytest.mark.parametrize(
    ("ohms", "cause"),
    [("50 0 0 310", r"port 2 an impedance of 0\+310j ohm at 2 GHz \(line 8\)"), ("50 0", "for each port")],
)
def test_unusable_port_impedances_are_blamed_on_the_comments(tmp_path, ohms, cause):
    with pytest.raises(InputError, match=f"Port Impedance' comments.*{cause}.*renormalized"):
        read(tmp_path, hfss_file("50 0 50 0", ohms), "a.s2p")


@pytest.mark.parametrize("definition", ["power", "pseudo", "traveling"])
def test_complex_port_impedances_as_scikit_rf_writes_them(tmp_path, definition):
    network = skrf.Network(f=[1, 2], f_unit="Hz", s=np.full((2, 1, 1), 0.2), z0=50, s_def=definition)
    network.renormalize(np.array([[40 + 9j], [60 - 5j]]))
    network.write_touchstone("a", dir=tmp_path, write_z0=True)
    assert read_touchstone(tmp_path / "a.s1p").s.ravel() == pytest.approx([0.2, 0.2])
