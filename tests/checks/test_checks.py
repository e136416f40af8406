"""The right standards pass on every kind of bench, and a wrong one is named."""

import runpy
from dataclasses import replace
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import ttrecs_mocks as mocks
from ttrecs_daq.checks import check_device, check_set, check_standard, require_accepted
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.standards import Kit, Load, Open, Short
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.capture import read_capture
from ttrecs_daq.files.kit import read_kit
from ttrecs_mocks.physics.variety import DEVICE_KINDS

STANDARDS = ("short", "open", "load", "thru")
BENCH = mocks.Bench()
IDEAL = Kit()


def sweeps(device, count=1, bench=BENCH, *, start=None, unstable=False, **settings):
    rig = mocks.Rig(bench, seed=list(repr(device).encode()))
    rig.connect(device, unstable=unstable)
    records = [rig.capture(start, **{"interval": 5e-12, "points": 2048} | settings) for _ in range(count)]
    return [Capture(time[0], time[1] - time[0], tdr, tdt, f"{device}.csv") for time, tdr, tdt in records]


def capture(device, bench=BENCH, **settings):
    return sweeps(device, 1, bench, **settings)[0]


def standards(bench=BENCH, **settings):
    return {name: capture(name, bench, **settings) for name in STANDARDS}


def mapped(captures, tdr, tdt=None):
    return {
        name: replace(sweep, tdr=tdr(sweep.tdr), tdt=(tdt or tdr)(sweep.tdt))
        for name, sweep in captures.items()
    }


def with_parts(*parts, at=1, bench=BENCH):
    chain = bench.port1.parts
    return replace(bench, port1=replace(bench.port1, parts=(*chain[:at], *parts, *chain[at:])))


def said(findings, severity="refused"):
    return {finding.subject: finding.message for finding in findings if finding.severity == severity}


def amiss(findings):
    return [finding for finding in findings if finding.severity != "ok"]


def assert_never_refused(captures, kit=IDEAL):
    """As a set, and at each step of any order: that is, in every part of the set."""
    names = list(captures)
    for mask in range(1, 2 ** len(names)):
        part = {name: captures[name] for bit, name in enumerate(names) if mask >> bit & 1}
        assert not said(check_set(part, kit)), list(part)


@pytest.fixture(scope="module")
def good():
    return standards()


def test_seeded_benches():
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "wrong_standards.py"))
    tally = benchmark["run"](range(4))
    assert tally.runs.total() == 240
    assert not tally.failures


@pytest.mark.parametrize("name", ["paper", "bench", "lossy"])
def test_reference_sets_pass_without_a_word_and_a_swap_does_not(reference, name):
    captures = {standard: read_capture(reference / name / f"{standard}.csv") for standard in STANDARDS}
    kit = read_kit(reference / name / "kit.yaml")
    assert [finding.severity for finding in check_set(captures, kit)] == ["ok"] * 4
    assert_never_refused(captures, kit)
    refused = said(check_set(captures | {"short": captures["open"], "open": captures["short"]}, kit))
    assert refused.keys() == {"short", "open"}
    assert refused["short"].endswith("open.csv: This looks like an open, not a short.")
    assert refused["open"].endswith("short.csv: This looks like a short, not an open.")


def test_real_captures(field):
    folder = field / "measured-tdr"
    captures = {name: read_capture(folder / f"{name}.csv") for name in STANDARDS[:3]}
    assert_never_refused(captures)
    for name, wrong, words in (
        ("open", "labelled_open_is_short", "looks like a short, not an open"),
        ("open", "cable_cut_off", "window is too short"),
        ("load", "tee_25ohm", "ohm"),
    ):
        refused = said(check_set(captures | {name: read_capture(folder / f"{wrong}.csv")}, IDEAL))
        assert list(refused) == [name]
        assert words in refused[name]
        assert wrong in refused[name]


@pytest.mark.filterwarnings("ignore::ttrecs_daq.errors.TtrecsWarning")
def test_real_sweeps_are_steady(field):
    folder = field / "measured-tdr"
    calibration = Calibration({name: read_capture(folder / f"{name}.csv") for name in STANDARDS[:3]})
    real = [read_capture(path) for path in sorted((folder / "sweeps").iterdir())]
    for some in (real, real[:2], real[2:5], real[5:9]):
        assert not amiss(check_device(some, calibration))


GOOD_SETS = {
    "falling": lambda: mapped(standards(), lambda volts: -volts),
    "offset and scaled": lambda: mapped(standards(), lambda volts: 40 * volts - 3),
    "unequal gains": lambda: mapped(standards(), lambda volts: volts, lambda volts: 0.85 * volts),
    "coarse codes": lambda: mapped(standards(), lambda volts: np.round(volts / 4e-3) * 4e-3),
    "coarse samples": lambda: standards(interval=40e-12, points=256),
    "no averaging": lambda: standards(averages=1),
    "no noise": lambda: standards(BENCH.noiseless()),
    "splitter": lambda: standards(with_parts(mocks.Attenuator(3.0))),
    "padded port": lambda: standards(with_parts(mocks.Attenuator(10.0))),
    "lossy": lambda: standards(with_parts(mocks.Line(50.0, 1e-9, 5.0)), interval=10e-12),
    "fixture": lambda: standards(with_parts(mocks.Line(20.0, 100e-12), at=3)),
    "fixture at the plane": lambda: standards(with_parts(mocks.Line(100.0, 150e-12), at=5)),
    "60 ohm source": lambda: standards(replace(BENCH, port1=replace(BENCH.port1, resistance=60.0))),
    "30 ohm port 2": lambda: standards(replace(BENCH, port2=replace(BENCH.port2, resistance=30.0))),
    "plane at the sampler": lambda: standards(replace(BENCH, port1=mocks.Port((mocks.Line(50.0, 40e-12),)))),
    "off screen": lambda: standards(start=26.5e-9),
    "off screen at 0 V": lambda: mapped(standards(start=26.5e-9), lambda volts: volts - 0.2),
    "step at the very start": lambda: standards(start=25.96e-9, points=4096),
    "half on screen": lambda: standards(start=26e-9),
    "off screen, before a fixture": lambda: standards(with_parts(mocks.Line(20.0, 150e-12)), start=26.2e-9),
    "starting in a fixture": lambda: standards(with_parts(mocks.Line(20.0, 150e-12)), start=26.6e-9),
}


@pytest.mark.parametrize("kind", GOOD_SETS)
def test_sound_sets_pass_and_their_swaps_do_not(kind):
    captures = GOOD_SETS[kind]()
    assert_never_refused(captures)
    for one, other in (("short", "open"), ("open", "load")):
        swapped = captures | {one: captures[other], other: captures[one]}
        assert said(check_set(swapped, IDEAL)).keys() == {one, other}


def gaussian_set(plane, rise, touch):
    """Ideal standards `plane` samples behind the sampler, there and back. `touch` alters each record."""

    def edge(at):
        return 0.2 * ndtr((np.arange(200) - at) * 2.563 / rise)

    return {
        name: Capture(0.0, 5e-12, touch(edge(40) + reflection * edge(40 + plane)))
        for name, reflection in (("short", -1), ("open", 1), ("load", 0))
    }


@pytest.mark.parametrize(("plane", "rise"), [(2, 1), (4.5, 2), (5.5, 2), (4.8, 3), (6.9, 3)])
def test_coarse_clean_records_of_a_near_plane_are_not_clipped(plane, rise):
    assert not said(check_set(gaussian_set(plane, rise, lambda volts: np.round(volts / 2e-3) * 2e-3), IDEAL))


def test_a_short_that_cuts_the_step_short_is_not_of_another_step():
    def record(*edge):
        return Capture(0.0, 35e-12, np.r_[np.zeros(20), edge, np.full(80 - len(edge), edge[-1])])

    captures = {
        "short": record(0.002, 0.12, 0.206, 0.09, 0.007, 0.003, 0.0),
        "open": record(0.002, 0.12, 0.206, 0.324, 0.406, 0.4),
        "load": record(0.002, 0.12, 0.198),
        "thru": replace(record(0.002, 0.12, 0.212), tdt=record(0, 0, 0, 0.12, 0.212).tdr),
    }
    assert not said(check_set(captures, IDEAL))


def test_a_simulators_ripple_is_no_clipped_noise():
    ripple = 1e-5 * (-1) ** np.arange(200) * np.minimum(np.linspace(0.3, 1.3, 200), 1)
    assert not said(check_set(gaussian_set(60, 10, lambda volts: np.round(volts + ripple, 6)), IDEAL))


@pytest.mark.parametrize("ramp", [1, 12])
def test_ideal_edges_are_neither_clipped_nor_stepless(ramp):
    def edge(at):
        return np.clip((np.arange(400) - at) / ramp, 0, 1)

    captures = {
        name: Capture(0.0, 5e-12, edge(40) + reflection * edge(120), passed * edge(110))
        for name, reflection, passed in (("short", -1, 0), ("open", 1, 0), ("load", 0, 0), ("thru", 0, 1))
    }
    assert not amiss(check_set(captures, IDEAL))


@pytest.mark.parametrize(("name", "connected"), list(permutations(STANDARDS, 2)))
def test_a_wrong_standard_is_named_at_its_own_step(good, name, connected):
    accepted = {standard: good[standard] for standard in STANDARDS[: STANDARDS.index(name)]}
    first, *_ = check_standard(name, [capture(connected)], accepted, IDEAL)
    assert (first.subject, first.severity) == (name, "refused")
    assert f"like {'an' if connected == 'open' else 'a'} {connected}, not" in first.message


def test_an_earlier_standard_is_blamed_once_it_can_be_known_and_only_then(good):
    padded = capture(mocks.Chain((mocks.Attenuator(3.0), mocks.Short())))
    assert check_standard("short", padded, {}, IDEAL) == (
        Finding("short", "ok", "This looks like a short: it reflects 50% of the step."),
    )
    blame, verdict = check_standard("open", good["open"], {"short": padded}, IDEAL)
    assert (blame.subject, blame.severity, verdict.subject, verdict.severity) == (
        "short",
        "refused",
        "open",
        "ok",
    )
    assert "short captured earlier" in blame.message
    assert not amiss(check_standard("load", good["load"], {"short": padded, "open": good["open"]}, IDEAL))


def test_the_same_file_twice(good):
    refused = said(check_set(good | {"open": good["short"]}, IDEAL))
    assert list(refused) == ["open"]
    assert "same capture as the short" in refused["open"]


@pytest.mark.parametrize(
    ("name", "device", "severity", "words"),
    [
        ("thru", mocks.Attenuator(2.5), "refused", "attenuator of 2."),
        ("thru", mocks.Attenuator(1.5), "warning", "lose 1."),
        ("thru", mocks.Attenuator(30.0), "refused", "attenuator of 29.9 dB"),
        ("thru", mocks.Amplifier(0.0, inverting=True), "refused", "inverted"),
        ("thru", mocks.Amplifier(6.0, input_resistance=50.0), "warning", "gains"),
        ("thru", mocks.Shunt(50.0), "warning", "port 2 looks like about 2"),
        ("thru", mocks.Line(25.0, 200e-12), "warning", "it is a DUT"),
        ("load", mocks.Load(resistance=60.0), "refused", "about 59 ohm"),
        ("load", mocks.Load(resistance=45.0), "warning", "about 45 ohm"),
        ("load", mocks.Attenuator(40.0), "warning", "1.0% of the step reaches port 2"),
        ("open", mocks.Chain((mocks.Attenuator(1.0), mocks.Open())), "refused", "attenuator of 1.0 dB"),
        ("isolation", mocks.Thru(), "refused", "like a thru"),
        ("isolation", mocks.Open(), "warning", "like an open"),
        ("isolation", mocks.Load(), "ok", "Nothing passes"),
    ],
)
def test_lesser_mistakes(good, name, device, severity, words):
    findings = check_set(good | {name: capture(device)}, IDEAL)
    assert words in said(findings, severity)[name]
    assert {finding.subject for finding in amiss(findings)} <= {name}


@pytest.mark.parametrize("name", STANDARDS)
def test_swapped_channels_and_no_step(good, name):
    swapped = replace(good[name], tdr=good[name].tdt, tdt=good[name].tdr)
    dead = capture(name, start=10e-9)
    for wrong, words in ((swapped, "channels are swapped"), (replace(dead, start=swapped.start), "no step")):
        refused = said(check_set(good | {name: wrong}, IDEAL))
        assert list(refused) == [name]
        assert words in refused[name]


def test_swapped_channels_and_no_step_at_the_first_capture(good):
    swapped = replace(good["short"], tdr=good["short"].tdt, tdt=good["short"].tdr)
    assert "channels are swapped" in said(check_standard("short", swapped, {}, IDEAL))["short"]
    for dead in (capture("short", start=10e-9), Capture(0.0, 1e-12, np.zeros(100))):
        assert "no step" in said(check_standard("short", dead, {}, IDEAL))["short"]


def test_a_thru_needs_its_tdt_record(good):
    assert "no TDT record" in said(check_set(good | {"thru": replace(good["thru"], tdt=None)}, IDEAL))["thru"]


def test_a_thru_whose_edge_is_before_the_window_is_not_called_an_attenuator():
    assert "before the window starts" in said(check_set(standards(start=28.02e-9), IDEAL))["thru"]


@pytest.mark.parametrize("names", [STANDARDS, STANDARDS[:3]])
@pytest.mark.parametrize("delay", [0.0, 10e-12, 25e-12])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_reference_plane_at_the_sampler(names, delay, sign):
    """The short's record is flat, or nearly, and the open's has one edge of twice the step."""
    bench = replace(BENCH, port1=mocks.Port((mocks.Line(50.0, delay),)))
    standards = {name: capture(name, bench, start=25.5e-9, points=1024) for name in names}
    captures = mapped(standards, lambda volts: sign * volts + 0.1)
    assert not amiss(check_set(captures, IDEAL))
    for one, other in combinations(names, 2):
        swapped = captures | {one: captures[other], other: captures[one]}
        assert said(check_set(swapped, IDEAL)).keys() == {one, other}


def test_one_port_with_the_step_off_screen():
    short, open_, load, _ = standards(start=26.5e-9).values()
    assert not amiss(check_set({"short": short, "open": open_, "load": load}, IDEAL))
    swapped = check_set({"short": open_, "open": short, "load": load}, IDEAL)
    assert said(swapped).keys() == {"short", "open"}
    assert "like an open, not a short" in said(swapped)["short"]
    centred = mapped({"short": open_, "open": short, "load": load}, lambda volts: volts - 0.2)
    assert said(check_set(centred, IDEAL), "warning").keys() == {"short", "open"}
    assert said(check_set({"short": short, "open": short, "load": load}, IDEAL)).keys() == {"short", "open"}


@pytest.mark.parametrize(
    ("bench", "limit"),
    [(BENCH, 0.3), (BENCH, 0.3985), (BENCH.noiseless(), 0.33)],
    ids=["hard", "barely", "clean"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_clipping(bench, limit, sign):
    captures = mapped(
        standards(bench, interval=2.5e-12, points=4096), lambda volts: sign * np.minimum(volts, limit)
    )
    refused = said(check_set(captures, IDEAL))
    assert list(refused) == ["open"]
    assert "TDR record is clipped" in refused["open"]


@pytest.mark.parametrize(
    ("points", "severity"), [(400, "refused"), (525, "refused"), (560, "refused"), (800, "warning")]
)
def test_a_window_too_short(points, severity):
    """The reflection arrives at sample 526, and its echo from the source at 952."""
    assert "window is too short" in said(check_set(standards(points=points), IDEAL), severity)["short"]


@pytest.mark.parametrize("name", STANDARDS)
def test_an_unstable_connection(good, name):
    assert "unstable" in said(check_standard(name, sweeps(name, 4, unstable=True), good, IDEAL))[name]
    assert not amiss(check_standard(name, sweeps(name, 4, averages=1), good, IDEAL))


@pytest.mark.parametrize(
    ("time", "height", "severity"),
    [(20e-12, 0.0, "warning"), (0.0, 0.03, "warning"), (400e-12, 0.0, "refused")],
)
def test_a_scope_still_drifting(time, height, severity):
    cold = replace(BENCH, drift=mocks.Drift(warm_up_time=time, warm_up_height=height, time_constant=60.0))
    (finding,) = check_standard("short", sweeps("short", 4, cold, averages=1024), {}, IDEAL)
    assert finding.severity == severity
    assert "still drifting" in finding.message


def test_a_delay_that_disagrees_with_the_kit(good):
    captures = good | {"open": capture(mocks.Open(delay=30e-12))}
    assert not amiss(check_set(captures, Kit(open=Open(delay=30e-12))))
    (finding,) = amiss(check_set(captures, IDEAL))
    assert finding.severity == "warning"
    assert float(finding.message.split(" is ")[1].split(" ps")[0]) == pytest.approx(30, abs=1)


def test_standards_defined_by_data(good):
    frequency = np.linspace(0.1e9, 40e9, 400)
    short = Tabulated(frequency, -np.exp(-2j * np.pi * frequency * 400e-12).reshape(-1, 1, 1))
    assert not amiss(check_set(good | {"short": capture(mocks.Short(delay=200e-12))}, Kit(short=short)))


def test_extra_standards(good):
    kit = Kit(extra={"offset": Short(delay=60e-12), "mismatch": Load(resistance=100.0)})
    extras = {"offset": capture(mocks.Short(delay=60e-12)), "mismatch": capture(mocks.Load(resistance=100.0))}
    assert not amiss(check_set(good | extras, kit))
    refused = said(check_set(good | {"offset": capture(mocks.Short()), "mismatch": good["load"]}, kit))
    assert refused.keys() == {"offset", "mismatch"}
    assert "like the short, not the offset" in refused["offset"]
    with pytest.raises(InputError, match="no standard 'offset'"):
        check_set(good | extras, IDEAL)


def test_devices(good):
    calibration = Calibration(good)
    for seed in range(len(DEVICE_KINDS)):
        assert not amiss(check_device(sweeps(mocks.random_device(seed), 2), calibration))
    thru = good["thru"]
    for wrong, words in (
        (replace(thru, tdt=np.minimum(thru.tdt, 0.15)), "TDT record is clipped"),
        (replace(thru, tdr=good["load"].tdt, tdt=good["short"].tdt), "no step"),
        (replace(thru, tdr=thru.tdt, tdt=thru.tdr), "swapped"),
        (replace(thru, tdr=-thru.tdr), "same settings"),
        (sweeps("thru", 4, unstable=True), "unstable"),
    ):
        assert words in said(check_device(wrong, calibration))["thru.csv"]


def test_refusals_raise_unless_forced():
    findings = [
        Finding("short", "refused", "One."),
        Finding("open", "refused", "Two."),
        Finding("load", "warning", "Three."),
        Finding("thru", "ok", "Four."),
    ]
    with pytest.raises(InputError, match=r"(?s)'short'.*One.*'open'.*Two.*--force"):
        require_accepted(findings, force=False)
    require_accepted(findings, force=True)


@pytest.mark.filterwarnings("error")
def test_nonsense_gets_findings_and_no_crash():
    random = np.random.default_rng(0)

    def record(points):
        steps = random.normal(size=points) * (random.uniform(size=points) < random.choice([0, 0.02, 0.05, 1]))
        return np.round(np.cumsum(steps) + random.choice([0, 0.01, 1]) * random.normal(size=points), 2)

    for _ in range(60):
        points, count = random.choice([32, 50, 200]), random.integers(1, 4)
        captures = {
            name: [Capture(0.0, 1e-11, record(points), record(points)) for _ in range(count)]
            for name in random.permutation(STANDARDS)[: random.integers(1, 5)].tolist()
        }
        assert {finding.subject for finding in check_set(captures, IDEAL)} == captures.keys()
