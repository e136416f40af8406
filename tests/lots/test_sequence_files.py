import pytest

from files.test_binary import workbook
from ttrecs_daq.errors import InputError
from ttrecs_daq.lots.device_list import Device, read_devices
from ttrecs_daq.lots.plan import read_plan
from ttrecs_daq.lots.sequence import read_sequence

HEAD = "bench: sim\ncalibration: {kit: ideal}\nports: 1\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="plan.yaml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


def test_values_mean_what_the_user_meant(write):
    plan = read_plan(
        write(
            HEAD + "devices: [007, NO, 1e3, 1.10, {serial: 0x1F, note: yes}]\n"
            "processing: {Rise Time: 25 PS, delay1: 1e-9}\n"
            "limits: [impedance: {nominal: 75, tolerance: 3 Ohm}, delay: {parameter: s11, max: 1.5ns}]"
        )
    )
    assert [device.serial for device in plan.devices] == ["007", "NO", "1e3", "1.10", "0x1F"]
    assert plan.devices[-1].note == "yes"
    assert (plan.sequence.processing.rise_time, plan.sequence.processing.delay1) == (25e-12, 1e-9)
    assert [limit.range for limit in plan.criteria.limits] == [(72, 78), (None, 1.5e-9)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limts: []", r"line 5: limts: .*nearest valid key is 'limits'"),
        (
            "limits:\n- impedance: {nominal: 50, tolerence: 5 %}",
            r"line 6: limits\[1\].impedance.tol.*'tolerance'",
        ),
        ("limits: [impedance: {nominal: 50, tolerance: 10}]", "'10 %' or '5 ohm'"),
        ("limits: [impedance: {nominal: 50}]", "nominal and tolerance"),
        ("limits: [impedance: {min: 55, max: 45}]", "nothing could pass"),
        ("limits: [impedance: {min: 45, from: 100 ps}]", "both as times"),
        ("limits: [impedance: {min: 45, from: 70 %, to: 30 %}]", "must run forward"),
        ("limits: [impedance: {min: 45, from: 1 mm, to: 2 mm}]", "permittivity"),
        ("limits: [impedance: {min: 45}, impedance: {max: 55}]", "two limits are called"),
        ("limits: [mask: {parameter: S11, to: 5 GHz, max: 15 dB}]", "max: -15 dB"),
        ("limits: [mask: {parameter: S11, to: 5, max: -15 dB}]", "this means 5 Hz"),
        ("limits: [mask: {parameter: S11, to: 5 GHz}]", "give min, max or both"),
        ("limits: [mask: {parameter: S21, to: 5 GHz, min: -3}]", "needs S21, which a 1-port"),
        ("limits: [delay: {parameter: S11, max: 700}]", "this means 700 s"),
        ("limits: [{}]", "exactly one of"),
        ("limits: [vswr: {to: 5 GHz, max: 2}]\nprocessing: {fmax: 4 GHz}", "beyond the fmax"),
        ("limits: [impedance: {min: 90, mode: differential}]", "Give processing.pairs"),
        (
            "limits: [mask: {parameter: Scc11, mode: differential, to: 1 GHz, max: 0 dB}]",
            "not of the differential",
        ),
        ("limits: [impedance: {min: 45, where: {layer: L1}}]", "column 'layer'.* only serial"),
        ("limits: [impedance: {min: 45, where: {serial: B*}}]", "No limit applies to 'A'"),
        ("processing: {pairs: '1,2'}", "no port 2"),
        ("reverse: symmetric", "line 5: reverse: applies only"),
        ("repeats: 0", "line 5: repeats"),
        ("processing: {delay2: 10 ps}", "no port 2"),
        ("drift_check: {standard: load}", "how often"),
        ("drift_check: {devices: 5, standard: thru}", "drift_check: thru has 2 ports"),
        ("drift_check: {devices: 5, standard: shrot}", r"drift_check: .*\(short, open, load"),
    ],
)
def test_a_mistake_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_plan(write(f"{HEAD}devices: [A]\n{text}\n"))


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ("[A1, B, a1]", "both number 1 and number 3"),
        ("[]", "is empty"),
        ("", "line 4: devices"),
        ("[A, ' ']", "is blank"),
        ("A1", "brackets"),
        ("gone.csv", "no such file"),
    ],
)
def test_a_bad_list_of_devices_is_refused(write, devices, message):
    with pytest.raises(InputError, match=message):
        read_sequence(write(f"{HEAD}devices: {devices}\n"))


@pytest.mark.parametrize(
    ("text", "ports", "pairs"),
    [
        ("ports: 4\nprocessing:\n  pairs: 1,2:3,4", (1, 2, 3, 4), ((1, 2), (3, 4))),
        ("ports: 4\nprocessing: {pairs: [[1, 3], [2, 4]]}", (1, 2, 3, 4), ((1, 3), (2, 4))),
        ("ports: 2\nprocessing: {pairs: [4, 3]}", (3, 4), ((4, 3),)),
        ("ports: [3]", (3,), ()),
        ("ports: 1, 3", (1, 3), ()),
        ("ports: 3", (1, 2, 3), ()),
    ],
)
def test_ports_and_pairs_as_they_may_be_written(write, text, ports, pairs):
    plan = read_plan(write(f"bench: sim-four-port\ncalibration: {{kit: ideal}}\ndevices: [A]\n{text}"))
    assert (plan.hookup.port_set.ports, plan.sequence.processing.built.pairs) == (ports, pairs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ports: 5", "count from 1 to 4"),
        ("ports: [2, 1]", "rising order"),
        ("ports: 4", "does not fit the bench"),
        ("ports: 2\nprocessing: {pairs: [1, 2]}\nlimits: [delay: {mode: common, max: 1 ns}]", "needs pair 2"),
        (
            "ports: 2\nreverse: symmetric\nprocessing: {pairs: [1, 2]}\nlimits: [skew: {max: 1 ps}]",
            "imbalance",
        ),
    ],
)
def test_ports_that_cannot_give_the_limits_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_plan(write(f"bench: sim\ncalibration: {{kit: ideal}}\ndevices: [A]\n{text}"))


def test_a_loss_written_as_a_level_is_pointed_out(write):
    text = HEAD.replace("1", "2") + "devices: [A]\nlimits: [mask: {parameter: S21, to: 1 GHz, max: 3 dB}]"
    with pytest.warns(UserWarning, match="min: -3 dB"):
        read_plan(write(text))


def test_a_workbook_lists_devices(write, tmp_path):
    workbook(tmp_path / "list.xlsx", coupons=[["Lot 12"], ["Serial", "Layer"], [1042, "L3"], ["007", 5]])
    devices = read_plan(write(f"{HEAD}devices: list.xlsx")).devices
    assert devices == (Device("1042", "", {"layer": "L3"}), Device("007", "", {"layer": "5"}))


def test_a_spreadsheet_s_device_list(write):
    table = write("Lot 12\n\nName;Serial Number;Comment\nx;007;a, b\n;;\ny;Prüfling 7;\n", "l.csv", "utf-16")
    assert read_devices(table) == (
        Device("007", "a, b", {"name": "x"}),
        Device("Prüfling 7", "", {"name": "y"}),
    )
    assert read_plan(write(f"{HEAD}devices: l.csv")).devices == read_devices(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial\nA\nB\nA\n", "line 4: 'A' is on line 2 too"),
        ("serial,note\nA,\n,lost\n", "line 3 has no serial"),
        ("serial\n", "lists no DUT"),
        ("A\nB\n", "no header row"),
    ],
)
def test_a_bad_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_devices(write(text, "list.csv"))


def test_a_row_of_totals_is_pointed_out(write):
    with pytest.warns(UserWarning, match="line 3 is taken for a DUT"):
        read_devices(write("serial,count\nA,1\nTotal,1\n", "list.csv"))


def test_init_overwrites_nothing(ttrecs, tmp_path, write):
    write("mine", "kit.yaml")
    run = ttrecs("init", tmp_path)
    assert (run.status, [path.name for path in tmp_path.iterdir()]) == (2, ["kit.yaml"])
    assert "kit.yaml exists already" in run.err


def test_the_files_of_init_run_as_they_are(ttrecs, tmp_path):
    assert ttrecs("init", tmp_path / "new").status == 0
    run = ttrecs("run", tmp_path / "new" / "sequence.yaml", "--yes", "-o", tmp_path / "lot")
    assert (run.status, run.err) == (0, "")
    assert "2 pass" in run.out


def test_a_dry_run_touches_no_instrument_and_writes_nothing(ttrecs, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.socket", None)
    monkeypatch.setattr("pyvisa.ResourceManager", None)
    monkeypatch.chdir(tmp_path)
    ttrecs("init")
    before = set(tmp_path.rglob("*"))
    run = ttrecs("run", "sequence.yaml", "--bench", "bench.yaml", "--junit", "j.xml", "--dry-run")
    assert run.status == 0
    steps = [line for line in run.out.splitlines() if line[0].isdigit()]
    assert steps == [
        "1. Calibrate with the kit my-kit",
        "2. Measure A-001",
        "3. Measure A-002",
        "4. Check for drift",
    ]
    assert "no switch" in ttrecs("run", "sequence.yaml", "--bench", "bench.yaml", "--dry-run", "--yes").err
    assert set(tmp_path.rglob("*")) == before
