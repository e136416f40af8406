"""From a measurement to a design: SPICE models, eye diagrams, the line's model and loss-aware peeling."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import max_len_seq
from scipy.stats import exponnorm

import ngspice
import ttrecs_mocks as mocks
from board_work import PAIRS, STRIPLINES, Calibrated, Fixture, stripline_loss
from measured import FIELD
from rigs import sines_of
from rows import Rows, on_all_cores
from ttrecs_daq import (
    InputError,
    Timebase,
    eye_diagram,
    loss_per_length,
    read_touchstone,
    spice_model,
    write_spice,
)
from ttrecs_daq.correction.models.measured import Measured
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.views.two_lines import profile_of

BOARDS = "adapter_ff.s2p", *STRIPLINES, "WavePulserDemoBoard.s4p"
COMPARED_UP_TO, STEP_EDGE = 20e9, 50e-12
RATE, EDGE = 10e9, 50e-12
SECTIONS_OHMS = 50.0, 75.0, 50.0, 40.0, 50.0
SLOWNESS = 3.3**0.5 / 299_792_458


def _bench(seed: int, ports: int, real: bool = False, **window: float) -> Calibrated:
    """A good two-port bench has one step. A `real` one needs two, to follow both of its moving cables."""
    sources = range(1, ports + 1) if real or ports == 4 else (1,)
    bench = (mocks.real_bench if real else mocks.random_bench)(seed, ports, sources)
    return Calibrated(bench, seed, real, interval=4e-12, **window)


def table_of(device: mocks.Device, top: float = 60e9, points: int = 3001) -> Tabulated:
    frequency = np.linspace(0, top, points)
    return Tabulated(frequency, device.s_parameters(np.maximum(frequency, 1e3)), "exact")


def against_the_table(netlist: Path, table: Tabulated, top: float, duration: float) -> tuple[float, float]:
    """In ngspice: the rms error of S up to `top`, and the largest error of the steps from port 1."""
    frequency, s = ngspice.s_parameters(netlist, table.ports, top / 400, top, 400)
    times, steps = ngspice.steps(netlist, table.ports, STEP_EDGE, duration)
    grid = np.arange(4001) * 10e6
    lead = 4 * STEP_EDGE
    edge = np.exp(
        -2 * (np.pi * ngspice.SIGMA_PER_RISE_TIME * STEP_EDGE * grid) ** 2 - 2j * np.pi * grid * lead
    )
    pulses = np.fft.irfft(table.at(grid)[:, :, 0] * edge[:, None], 100_000, axis=0)  # in steps of 1 ps
    own_times = (np.arange(len(pulses)) + 0.5) * 1e-12 - lead
    exact = np.transpose([np.interp(times, own_times, step) for step in np.cumsum(pulses, axis=0).T])
    return float(np.sqrt(np.mean(np.abs(s - table.at(frequency)) ** 2))), float(np.abs(steps - exact).max())


def _board_model(name: str, real: bool) -> tuple[float, float, float, str]:
    table = read_touchstone(FIELD / "boards" / name)
    bench = _bench(1, table.ports, real, averages=256)
    if real:
        timebase = Timebase(sines_of(bench._rig, **bench._window))
        bench.calibration = replace(bench.calibration, timebase=timebase, timebase_error=None)
    measurement = bench.measure(mocks.Tabulated(table.frequency, table.s))
    with TemporaryDirectory() as folder:
        started = time.process_time()
        model = spice_model(measurement)
        netlist, _ = write_spice(model, Path(folder) / "board.cir")
        seconds = time.process_time() - started
        errors = against_the_table(netlist, table, COMPARED_UP_TO, 5e-9)
    whole = np.sqrt(np.mean(np.abs(model.at(model.frequency) - table.at(model.frequency)) ** 2))
    band = f"{whole:.3f} rms in all of its {model.bandwidth / 1e9:.0f} GHz; {model.order} poles"
    return *errors, seconds, band


def spice_models() -> Rows:
    """Each file is the DUT of one mock bench with 256 averages. The time is CPU time, picture included.

    Above 15 GHz the striplines' files hold a part that no causal model follows, and that no TDR sees.
    """
    if not (FIELD.is_dir() and ngspice.is_installed()):
        yield "SPICE models of measured boards", "not run: needs the field data and ngspice", "", True
        return
    for real, bench in ((False, "a good bench"), (True, "a bench with real faults, with sines")):
        outcomes = on_all_cores(partial(_board_model, real=real), BOARDS)
        for name, (rms, step, seconds, band) in zip(BOARDS, outcomes, strict=True):
            figure = f"SPICE model of `{name}` from {bench}, in ngspice against the file"
            result = f"{rms:.4f} rms up to 20 GHz ({band}); 50 ps step {step:.4f}; {seconds:.1f} s"
            if real:  # the bench's own errors are then most of the figure
                yield figure, result, "", True
            else:
                yield figure, result, "0.01, 0.02, 15 s", rms <= 0.01 and step <= 0.02 and seconds < 15


def one_pole(time_constant: float) -> tuple[np.ndarray, np.ndarray]:
    """Our height, width (UI) and worst case at 10 GBd with 20 ps edges, and those of the closed form.

    All cursors are positive, so the eye is bounded by a lone one after many zeros: by the pulse itself.
    """
    frequency, sigma = np.linspace(0, 100e9, 1001), ngspice.SIGMA_PER_RISE_TIME * 20e-12
    through = np.exp(-2j * np.pi * frequency * 1e-9) / (1 + 2j * np.pi * frequency * time_constant)
    eye = eye_diagram(Tabulated(frequency, through[:, None, None] * (1 - np.eye(2))), RATE, rise_time=20e-12)
    times = np.arange(-1000, 3000) * 0.1e-12
    rising, falling = (exponnorm.cdf(times - at, time_constant / sigma, scale=sigma) for at in (0, 1 / RATE))
    height = 2 * (rising - falling).max() - 1
    exact = height, np.sum(rising - falling > 0.5) * 0.1e-12 * RATE, height
    return np.array([eye.height, eye.width * RATE, eye.worst_case_height]), np.array(exact)


def short_channel() -> tuple[np.ndarray, np.ndarray]:
    """Our height and width (UI) behind a 35 ohm line between capacitors, and those of ngspice's transient."""
    capacitor = mocks.Shunt(capacitance=0.9e-12)
    eye = eye_diagram(table_of(mocks.Chain((capacitor, mocks.Line(35, 230e-12), capacitor))), RATE)
    bits = np.tile(max_len_seq(7, taps=[1])[0], 2)[:170].astype(float)
    corners = np.arange(len(bits) * 25) / (25 * RATE)
    edges = ngspice.edge(corners[:, None] - np.arange(1, len(bits)) / RATE, EDGE)
    circuit = f"""V1 in 0 {ngspice.piecewise(corners, 2 * (bits[0] + edges @ np.diff(bits)) - 1)}
R1 in a 50
C1 a 0 0.9p
T1 a 0 b 0 z0=35 td=230p
C2 b 0 0.9p
R2 b 0 50"""
    times, volts = ngspice.simulate(circuit, f"tran 1p {corners[-1]} 0 1p", ["b"])
    counted = np.arange(35, 35 + 127)
    traces = np.interp(counted[:, None] / RATE + np.arange(2300, 4300) * 0.1e-12, times, volts[:, 0])
    ones, zeros = traces[bits[counted] == 1].min(axis=0), traces[bits[counted] == 0].max(axis=0)
    theirs = (ones - zeros).max(), np.sum((ones > 0) & (zeros < 0)) * 0.1e-12 * RATE
    return np.array([eye.height, eye.width * RATE]), np.array(theirs)


def eyes() -> Rows:
    if FIELD.is_dir():
        eye = eye_diagram(FIELD / "boards" / "CABLE1_TX_pair.s4p", RATE, rise_time=EDGE)
        result = f"{eye.height:.4f} (worst case {eye.worst_case_height:.3f})"
        figure = "Eye of the measured cable pair, PRBS7 at 10 GBd with 50 ps edges"
        yield figure, result, "0.304 +/- 0.005", abs(eye.height - 0.304) <= 0.005
    off = np.abs([np.subtract(*one_pole(tau)) for tau in (20e-12, 50e-12, 80e-12)]).max(axis=0)
    figure = "Eye of three one-pole channels against the closed form"
    result = "height {:.4f}, width {:.4f} UI, worst case {:.4f}".format(*off)
    yield figure, result, "0.002", off.max() <= 0.002
    if ngspice.is_installed():
        ours, theirs = short_channel()
        result = "height {:.4f} and {:.4f}; width {:.3f} and {:.3f} UI".format(*np.c_[ours, theirs].ravel())
        yield (
            "Eye of a short channel, ours and ngspice's",
            result,
            "0.005 apart",
            np.ptp([ours, theirs], axis=0).max() <= 0.005,
        )


def eye_errors(seed: int, real: bool) -> np.ndarray:
    """The errors of height, width (UI) and worst case, and their bounds. Every fourth channel is a pair.

    The truth is the eye of the mock's exact S-parameters up to 60 GHz. A refused eye gives NaN.
    """
    pair, random = seed % 4 == 3, np.random.default_rng([seed, 22])
    fixture = Fixture.random(seed, pair)
    channel = fixture.around(
        mocks.Shunt(capacitance=random.uniform(0.1e-12, 0.6e-12)), *[fixture.trace] * (seed % 3)
    )
    rate = random.choice([5e9, 8e9, 10e9, 12.5e9])
    options = [
        {},
        {"dfe": 3},
        {"modulation": "PAM4", "pattern": "PRBS9"},
        {"ctle": 3, "ffe": (-0.05, 0.95)},
        {},
    ][seed % 5]
    measurement = _bench(seed, 4 if pair else 2, real).measure(channel, pairs=PAIRS if pair else ())
    try:
        ours = eye_diagram(measurement, rate, **options)
    except InputError:
        return np.full((2, 3), np.nan)
    true = eye_diagram(table_of(channel, points=6001), rate, **options)
    errors = (
        ours.height - true.height,
        (ours.width - true.width) * rate,
        ours.worst_case_height - true.worst_case_height,
    )
    return np.abs(
        [errors, (ours.height_uncertainty, ours.width_uncertainty * rate, ours.worst_case_uncertainty)]
    )


def eye_coverage() -> Rows:
    """Seeded lossy lines and pairs with a via, at 5 to 12.5 GBd and 64 averages: NRZ and PAM4, with and
    without equalizers. The truth is the eye of the exact S-parameters.
    """
    for real, benches in ((False, "good benches"), (True, "benches with real faults and no sines")):
        outcomes = np.array(on_all_cores(partial(eye_errors, real=real), range(100, 160)))
        given = outcomes[np.isfinite(outcomes[:, 0, 0])]
        inside, bound = np.mean(given[:, 0] <= given[:, 1], axis=0), np.median(given[:, 1, 0])
        result = "height {:.0%}, width {:.0%}, worst case {:.0%}".format(*inside)
        result += f"; the height's median bound is {bound:.4f}; {len(outcomes) - len(given)} refused"
        yield (
            f"True eye inside its 95 % bounds, {len(outcomes)} {benches}",
            result,
            "90%",
            inside.min() >= 0.9,
        )


def lossy(impedance: float, length: float, copper: float = 1.0) -> mocks.Line:
    """With about the measured striplines' `copper`. It is the same at every width, unlike in our model."""
    ohms = {"resistance": 6 * copper * length, "skin": 50 * copper * length}
    return mocks.Line(impedance, length * SLOWNESS, loss_tangent=0.004, **ohms)


def level_lossy(impedance: float, length: float) -> mocks.Line:
    """With the mock's other loss, which grows as root frequency and leaves the impedance alone."""
    return mocks.Line(impedance, length * SLOWNESS, loss=14 * length)


@dataclass(frozen=True)
class Readings:
    """The relative errors of the plain and the loss-aware profile in each section, and the latter's band."""

    plain: np.ndarray
    aware: np.ndarray
    band: np.ndarray


def stepped_line(
    bench: Calibrated, line: Callable[[float, float], mocks.Line], length: float = 0.06
) -> Readings:
    """The model comes from two 50 ohm lines that the same bench measures."""
    model = loss_per_length(*(bench.measure(line(50, one)) for one in (0.05, 0.2)), 0.15).model
    device = mocks.Chain(tuple(line(ohms, length) for ohms in SECTIONS_OHMS))
    plain = bench.measure(device, line=model).impedance()
    place = plain.time / (2 * length * SLOWNESS)
    zones = [np.abs(place - section - 0.5) <= 0.2 for section in range(len(SECTIONS_OHMS))]
    curves = plain.peeled, plain.loss_aware.peeled, plain.loss_aware.peeled_band
    means = np.array([[curve[zone].mean() for zone in zones] for curve in curves]) / SECTIONS_OHMS
    return Readings(np.abs(means[0] - 1), np.abs(means[1] - 1), means[2])


def _stepped_on(seed: int, line: Callable[[float, float], mocks.Line]) -> Readings:
    return stepped_line(_bench(seed, 2, averages=256), line)


def stripline_rise(seed: int | None, folder: Path = FIELD) -> tuple[float, float]:
    """The spread (ohm) of the plain and the loss-aware profile's 40 mm means, centred 40 to 200 mm along."""
    model, table = stripline_loss(seed, folder).model, read_touchstone(folder / "boards" / STRIPLINES[1])
    if seed is None:
        plain = profile_of(Measured.of(table), model, 16e9)
    else:
        device = mocks.Tabulated(table.frequency, table.s)
        plain = _bench(seed, 2, averages=256).measure(device, line=model).impedance()
    zones = [np.abs(plain.time * model.speed / 2 - place) <= 0.02 for place in np.arange(1, 6) * 0.04]
    return tuple(np.ptp([one.peeled[zone].mean() for zone in zones]) for one in (plain, plain.loss_aware))


def _stripline_figures(seed: int | None) -> tuple[float, ...]:
    return stripline_loss(seed).model.dk, *stripline_rise(seed)


def line_model() -> Rows:
    """Each bench (256 averages) measures two 50 ohm lines for the model, and then the stepped line.

    The mock's copper and dielectric are of the same kind as the model's, but its sections all have the same
    resistance. Readings are the means of each section's middle 40 %, and of 40 mm of the stripline.
    """
    for label, line, target in (
        ("the striplines' copper", lossy, 0.01),
        ("half as much copper loss again", partial(lossy, copper=1.5), None),
        ("14 dB/m at constant impedance", level_lossy, 0.01),
    ):
        readings = on_all_cores(partial(_stepped_on, line=line), range(6))
        plain, aware = (max(getattr(one, name).max() for one in readings) for name in ("plain", "aware"))
        inside = np.mean([one.aware <= one.band for one in readings])
        figure = f"50/75/50/40/50 ohm line of 300 mm with {label}, the worst section on 6 mock benches"
        result = f"{aware:.2%} (plain peeling {plain:.1%}); {inside:.0%} inside the band"
        yield figure, result, f"{target:.0%}" if target else "", aware <= (target or 1)
    if not FIELD.is_dir():
        yield "Dk and profile of measured striplines", "not run: no field data", "", True
        return
    figures = np.array(on_all_cores(_stripline_figures, [None, *range(4)]))
    for label, rows in (("from their files", figures[:1]), ("through 4 mock benches", figures[1:])):
        dk, plain, aware = rows.T
        result = " to ".join(dict.fromkeys(f"{one:.3f}" for one in (dk.min(), dk.max())))
        yield (
            f"Dk of the measured striplines, {label}",
            result,
            "3.19 to 3.25",
            np.abs(dk - 3.22).max() <= 0.03,
        )
        result = f"{aware.max():.2f} ohm (plain peeling {plain.max():.2f})"
        yield f"Rise of the 238 mm stripline's loss-aware profile, {label}", result, "0.8", aware.max() < 0.8


SECTIONS = (spice_models, eyes, eye_coverage, line_model)
