import numpy as np
import pytest

from acquisition.bench_tools import LINE, line_s, write_bench, write_line
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.bench_file import read_bench
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.files.kit import read_kit


def read(folder, text):
    (folder / "lab.yaml").write_text(text, encoding="utf-8")
    return read_bench(folder / "lab.yaml")


@pytest.mark.parametrize("name", shipped_configs("benches"))
def test_shipped_benches_load_under_their_names(name):
    assert read_bench(name).name == name


def test_a_real_bench_is_read_with_units_and_routes(tmp_path):
    file = read(
        tmp_path,
        """
        resource: GPIB0::7::INSTR
        Timeout: 500 ms
        setup: ":CHAN1:BAND HIGH"
        device_length: 30 cm
        port2_length: 4 NS
        max_age: 2 h
        tdr: {channel: 1a, offset: 0}
        window: {span: 10ns}
        switch:
          resource: GPIB0::9::INSTR
          routes: {short: A, 007: {forward: [B, C], reverse: D}}
        """,
    )
    assert (file.timeout, file.device_length, file.port2_length, file.max_age) == (0.5, 2e-9, 4e-9, 7200)
    assert file.setup == (":CHAN1:BAND HIGH",)
    assert file.stated == {"window.span": 10e-9, "tdr.channel": "1A", "tdr.offset": 0}
    assert (file.route("short"), file.route("007"), file.route("007", True)) == (("A",), ("B", "C"), ("D",))
    assert file.route("short", True) == file.route("open") == ()
    assert file.name == str((tmp_path / "lab.yaml").resolve())


def test_tdr_and_tdt_are_a_port_with_a_step_and_one_without(tmp_path):
    named = read(tmp_path, "resource: GPIB::1\ntdr: {channel: 3}\ntdt: {channel: 4, range: 1 V}")
    listed = read(tmp_path, "resource: GPIB::1\nports: [3, {channel: 4, range: 1 V, step: no}]")
    assert [dict(port) for port in named.ports] == [dict(port) for port in listed.ports]
    assert (listed.channels, listed.port_set.sources) == (("3", "4"), (1,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("averages: 4", "needs a resource"),
        ("resource: GPIB::1\nswitch: {routes: {}}", "needs a switch.resource"),
        ("resource: GPIB::1\nsimulation: {}", "takes no resource"),
        ("resource: GPIB::1\navarages: 4", "line 2.*averages"),
        ("resource: GPIB::1\ndevice_length: 15", "line 2.*with its unit"),
        ("resource: GPIB::1\ndevice_length: 3 V", "no delay or length"),
        ("resource: GPIB::1\nsweeps: 1", "sweeps"),
        ("resource: GPIB::1\nwindow: {span: 10}", "window.span"),
        ("resource: GPIB::1\nwindow: {start: 25}", "window.start"),
        ("averages: 4\nresource: GPIB 7", "line 2.*not a VISA resource name"),
        ("resource: GPIB::1\nadapter: COM3", "line 2.*for an adapter"),
        ("resource: ASRL1\nadapter: PRLGX-ASRL::3::INTFC", "line 2.*cannot be reached through"),
        ("resource: GPIB::1\nfamily: tek800", "line 2.*Choose from hp54120"),
        ("resource: GPIB::1\nsetup: ['*IDN?']", "line 2.*is a query"),
        ("resource: GPIB::1\nswitch: {resource: GPIB::2, routes: {short: 'CLOS?'}}", "line 2.*is a query"),
        ("resource: GPIB::1\nports: [{channel: 1}]\ntdt: {channel: 2}", "both ports and tdr"),
        ("resource: GPIB::1\nports: [{channel: 1, step: no}, {channel: 2}]", "begin with"),
        ("resource: GPIB::1\nports: []", "begin with"),
        ("resource: GPIB::1\nports: [{channel: 1a}, {channel: 1A}]", "channel of its own"),
        ("resource: GPIB::1\nports: [{}, {}, {}, {}, {}]", "line 2.*ports"),
        ("simulation: {model: hp1}", "Choose from hp54120"),
        ("simulation: {default_device: x}", "no device 'x'"),
        ("simulation: {switch: {1: x}}", "no device 'x'"),
        ("simulation: {}\nswitch: {routes: {short: A}}", "needs simulation.switch"),
        ("simulation: {devices: {a: {kind: wire}}}", "needs a kind"),
        ("simulation: {devices: {a: []}}", "devices.a"),
        ("simulation: {devices: {a: {kind: touchstone, file: no.s2p}}}", "no such file"),
        ("simulation:\n  physics:\n    step: {rise_time: -1 ps}", "line 3.*above zero"),
    ],
)
def test_a_bad_bench_file_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("simulation", "named"),
    [("model: tek8000", None), ("model: tek11801", "tek11801"), ("mainframe: 86100D", "agilent86100")],
)
def test_a_mock_is_identified_by_its_reply_where_a_real_scope_would_be(tmp_path, simulation, named):
    assert read(tmp_path, f"simulation: {{{simulation}}}").driver == named


def test_a_chain_may_hold_a_touchstone_file(tmp_path):
    write_line(tmp_path / "line.s2p", np.linspace(0, 40e9, 801))
    devices = {"twice": [LINE, {"kind": "touchstone", "file": "line.s2p"}]}
    frequency = np.array([1e9, 7.3e9])
    with open_bench(write_bench(tmp_path, simulation={"devices": devices})) as bench:
        simulated = bench.simulation.devices["twice"].s_parameters(frequency)
        with pytest.warns(TtrecsWarning, match="covers 0 Hz to 40 GHz"):
            bench.hands.connect("twice", False)
    assert simulated == pytest.approx(line_s(frequency, delay=600e-12), abs=1e-4)


def test_the_mock_has_the_standards_of_the_kit_unless_the_bench_defines_them(tmp_path):
    kit, frequency = read_kit("keysight-85033e-plug"), np.array([1e9, 9e9])
    devices = {"load": {"kind": "load", "resistance": "75 ohm"}}
    with open_bench(write_bench(tmp_path, simulation={"devices": devices})) as bench:
        bench.hands.lay_out(kit)
        simulated = {
            name: part.s_parameters(frequency)[:, 0, 0] for name, part in bench.simulation.devices.items()
        }
    for name in ("short", "open"):
        assert simulated[name] == pytest.approx(kit.reflects[name].at(frequency)[:, 0, 0], abs=1e-4)
    assert simulated["load"] == pytest.approx(0.2)
