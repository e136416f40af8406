"""The whole job on a mock scope, and how far its result is from the DUT that the mock was given."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import yaml

from ttrecs_daq import outputs
from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.bench_file import read_bench, usual_mock_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Operator
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.files.config import shipped_configs
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.yaml_tree import read_yaml
from ttrecs_mocks import Chain, CoupledLines, Device
from ttrecs_mocks.simulation import usual_channels

_FOLDER = "ttrecs-demo"
_KIT = "paper"
_HIGHEST = 12e9  # the bandwidth of the slowest of the scopes
_ONE_STEP = "hp54120"  # its two ports, like a pulser bench's, go across a pair's near end


@dataclass(frozen=True, eq=False, kw_only=True)
class Demo:
    """The errors are |measured - known| over all the S-parameters, from DC to `highest` (Hz).

    `covered` is the share of them that lie within the 95 % uncertainty. The last of `files` is the report.
    Of a pair, `impedances` has each section's differential impedance, and `skew` is that of the whole if
    both ends were measured. These come as (measured, known).
    """

    measurement: Measurement
    files: list[Path]
    highest: float
    rms_error: float
    worst_error: float
    covered: float
    impedances: tuple[tuple[float, float], ...]
    skew: tuple[float, float] | None


def run_demo(
    folder: Path | None = None,
    *,
    model: str | None = None,
    link: str | None = None,
    differential: bool = False,
    operator: Operator | None = None,
    transcript: Path | None = None,
    overwrite: bool = False,
) -> Demo:
    """Leaves its bench file in the folder too, so that the calibration can be used for other DUTs."""
    folder = folder or (Path(_FOLDER) if overwrite else _free_folder())
    bench_path, calibration_path = folder / "demo-bench.yaml", folder / "demo.ttcal"
    name, text = "pair" if differential else "stepped", _bench_text(model, link, differential)
    outputs.require_free(name, folder, overwrite)
    outputs.require_free_calibration(calibration_path, overwrite)
    if not overwrite:
        refuse_existing(bench_path)
    write_file(bench_path, text, overwrite=overwrite)

    with open_bench(bench_path, transcript) as bench:
        calibration = calibrate(bench, _KIT, operator)
        pairs = ((1, 2), (3, 4))[: calibration.ports // 2] if differential else ()
        measurement = measure(bench, calibration, name, operator, processing=Processing(pairs=pairs))
        assert bench.simulation
        device = bench.simulation.devices[name]
    files = [bench_path, *outputs.write_calibration(calibration, calibration_path, overwrite=overwrite)]
    files += outputs.write_results(measurement, folder, overwrite=overwrite)

    inside = measurement.frequency <= _HIGHEST
    known = device.s_parameters(measurement.frequency[inside])[:, : measurement.ports, : measurement.ports]
    error, sections = np.abs(measurement.s[inside] - known), _sections(device)
    skew = measurement.skew() if len(pairs) == 2 else None
    return Demo(
        measurement=measurement,
        files=files,
        highest=min(_HIGHEST, measurement.bandwidth),
        rms_error=float(np.sqrt(np.mean(error**2))),
        worst_error=float(error.max()),
        covered=float(np.mean(error <= measurement.uncertainty[inside])),
        impedances=_impedances(measurement, sections) if differential else (),
        skew=None if skew is None else (abs(skew), abs(sum(section.skew for section in sections))),
    )


def _sections(device: Device) -> list[CoupledLines]:
    parts = device.parts if isinstance(device, Chain) else ()
    return [part for part in parts if isinstance(part, CoupledLines)]


def _impedances(measurement: Measurement, sections: list[CoupledLines]) -> tuple[tuple[float, float], ...]:
    """Read from the peeled profile, at the middle of each section."""
    profile = measurement.impedance(mode="differential")
    delays = np.array([section.delay for section in sections])
    measured = np.interp(2 * np.cumsum(delays) - delays, profile.time, profile.peeled)
    return tuple(zip(measured.tolist(), (section.differential for section in sections), strict=True))


def _free_folder() -> Path:
    names = (_FOLDER if number == 1 else f"{_FOLDER}-{number}" for number in count(1))
    return next(Path(name) for name in names if not Path(name).exists())


def _bench_text(model: str | None, link: str | None, differential: bool) -> str:
    name = usual_mock_bench(model)
    file = read_bench(name).on_mock(model, link)
    chosen = file.simulation
    assert chosen
    four_ports = differential and chosen.model != _ONE_STEP and not file.pulser
    tree = read_yaml(shipped_configs("benches")["sim-four-port" if four_ports else name]).data
    assert isinstance(tree, dict)
    tree["simulation"] |= {"model": chosen.model, "link": chosen.link}
    if four_ports:
        tree["ports"] = [{"channel": channel} for channel in usual_channels(chosen.model, [None] * 4)]
    return yaml.safe_dump(tree, sort_keys=False, default_flow_style=None)
