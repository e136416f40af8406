"""Programs and scripts that were written for a release keep working.

Each `data/released-*.txt` has one release's names, signatures and flags. An `=` marks an argument with a
default, and an indented line lists a class's members. Add a file for each release, and take nothing out.
"""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
import typer

from acquisition.bench_tools import Scripted
from ttrecs_daq import correct, judge, load_calibration, load_measurement, open_bench, read_lot
from ttrecs_daq.acquisition.survey import has_step
from ttrecs_daq.cli.app import app
from ttrecs_daq.files.archive import load_limits
from ttrecs_daq.lots.tables import lot_csv

DATA = Path(__file__).parent / "data"
RELEASED = "".join(path.read_text(encoding="utf-8") for path in DATA.glob("released-*.txt"))


def require_same_calls(function, released):
    positional, _, named = (re.findall(r"\w+=?", part) for part in released.partition("*"))
    signature = inspect.signature(function)
    now = [parameter for name, parameter in signature.parameters.items() if name != "self"]
    in_order = [parameter.name for parameter in now if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == [name.rstrip("=") for name in positional], function
    assert {name.rstrip("=") for name in named} <= set(signature.parameters), function
    for parameter in now:
        if parameter.default is parameter.empty and not parameter.kind.name.startswith("VAR"):
            assert parameter.name in positional + named, function


def has_attribute(cls, name):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("ttrecs")]
    return hasattr(cls, name) or any(
        name in inspect.get_annotations(base) or f"self.{name}" in inspect.getsource(base) for base in ours
    )


@pytest.mark.parametrize("package", ["ttrecs_daq", "ttrecs_drivers", "ttrecs_mocks"])
def test_released_names_take_the_same_calls(package):
    entries = re.findall(rf"^({package}[\w.]+)(\(.*\))?(?:\n    (.*))?", RELEASED, re.M)
    assert len(entries) > 20
    for name, arguments, members in entries:
        exported = resolve_name(name)
        if arguments:
            require_same_calls(exported, arguments)
        for member, arguments in re.findall(r"(\w+)(\(.*?\))?", members):
            assert has_attribute(exported, member), (name, member)
            if arguments:
                require_same_calls(getattr(exported, member), arguments)


def test_released_commands_take_the_same_flags():
    commands = typer.main.get_command(app).commands
    released = re.findall(r"^ttrecs (\w+)(.*)", RELEASED, re.M)
    assert len(released) > 25
    for name, flags in released:
        now = {flag for option in commands[name].params for flag in (*option.opts, *option.secondary_opts)}
        assert set(flags.split()) <= now, name


def test_the_released_columns_of_a_lot_keep_their_places():
    header = lot_csv(read_lot(DATA / "archives" / "version1-lot" / "lot")).lstrip("\ufeff").split("\r\n")[0]
    figures = [re.sub(r".*: | \(.*", "", column) for column in header.split(",")]
    assert " ".join(figures).startswith(
        "serial status marginal final test repeat time calibration message note archive "
        "status value margin uncertainty mean" + 3 * " status value margin uncertainty"
    )


def test_a_bench_switches_its_step_on_by_channel():
    with open_bench("sim") as bench:
        bench.switch_step_on("1", "2", Scripted(bench))
        assert has_step(bench.scope, "1")


def test_a_four_port_of_format_2_opens_whole():
    """It holds a pair of 85 ohm and 200 ps, with 4 ps of skew."""
    pair = load_measurement(DATA / "archives" / "version2-four-port.ttmeas")
    profile = pair.impedance(1, "differential")
    assert np.interp(200e-12, profile.time, profile.peeled) == pytest.approx(85, abs=1)
    assert pair.skew() == pytest.approx(4e-12, abs=0.5e-12)
    assert (pair.kind, pair.rise_time, pair.calibration.kit.name) == ("four-port", 100e-12, "generic-sma")


@pytest.mark.filterwarnings("ignore:The capture of 'load' is in doubt")
def test_a_doubt_in_a_calibration_of_format_2_reaches_the_verdict(cases):
    calibration = load_calibration(DATA / "archives" / "version2.ttcal")
    coupon = correct(calibration, cases / "doubtful-load" / "dut.csv")
    assert coupon.untrusted("S11")
    assert judge(coupon, [{"impedance": {"max": 55}}]).status == "error"


def test_an_archive_of_format_3_opens_whole():
    """A 60 ohm line of 300 ps, after cables that were refreshed, and with a 53 ohm load that was trusted."""
    line = load_measurement(sample := DATA / "archives" / "version3.ttmeas", quiet=True)
    calibration, processing = line.calibration, line.processing
    assert line.delay() == pytest.approx(300e-12, abs=1.5e-12)
    assert (calibration.trusted, calibration.kit.tolerance.cable) == (("load",), 2e-12)
    assert list(calibration.refresh) == ["short", "thru"]
    assert (processing.terminated, processing.thru2x_tolerance, processing.line.dk) == ((2,), 5e-13, 3.3)
    assert [doubt.severity for doubt in line.diagnostics if doubt.code == "wrong-load"] == ["note"]
    assert load_limits(sample)[0].bounds[0].lower_points == ((0, -1), (4e9, -2))
