"""Board work: loss per length, 2x-thrus and gates."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import ttrecs_mocks as mocks
from measured import FIELD
from rigs import captured, kit_of, standards_of
from rows import Rows, coverage_row, on_all_cores
from ttrecs_daq import Calibration, Measurement, Processing, loss_per_length, read_touchstone
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.thru2x import TYPICAL_TOLERANCE
from ttrecs_daq.correction.records.prediction import KEPT_BAND
from ttrecs_daq.correction.views.gate import gated
from ttrecs_daq.correction.views.loss import INCH, LineLoss
from ttrecs_mocks.physics import variety

GOOD = 0.02
PAIRS = (1, 2), (3, 4)
STRIPLINES = "pcb_stripline_119mm.s2p", "pcb_stripline_238mm.s2p"
STRIPLINE_LOSS = {4e9: 0.355, 8e9: 0.526, 16e9: 0.803}  # dB/in, from the network analyzer's data
STRIPLINE_PERMITTIVITY = 3.29  # at 4 GHz


class Calibrated:
    """A mock bench and its calibration."""

    def __init__(self, bench: mocks.Bench, seed: int = 0, real: bool = False, **window: float) -> None:
        """A `real` one is told its kit's tolerances and the error of its time base."""
        self._rig, self._window = mocks.Rig(bench, seed=seed), window
        kit, error = (kit_of(bench, **variety.TOLERANCE), 4e-12) if real else (kit_of(bench), None)
        self.calibration = Calibration(standards_of(self._rig, **window), kit, timebase_error=error)

    def measure(self, device: mocks.Device, name: str = "DUT", **processing: object) -> Measurement:
        forward = captured(self._rig, device, **self._window)
        needs_reverse = forward.ports != forward.sources
        reverse = captured(self._rig, device, reversed=True, **self._window) if needs_reverse else None
        return Measurement(self.calibration, forward, reverse, name=name, processing=Processing(**processing))


def stripline_loss(seed: int | None, folder: Path = FIELD) -> LineLoss:
    """From the files, or with a `seed` as a mock bench measures them."""
    lines = [read_touchstone(folder / "boards" / name) for name in STRIPLINES]
    if seed is not None:
        bench = Calibrated(mocks.random_bench(seed), seed, interval=4e-12, averages=256)
        lines = [bench.measure(mocks.Tabulated(line.frequency, line.s)) for line in lines]
    return loss_per_length(*lines, 0.119)


def stripline_figures(loss: LineLoss) -> np.ndarray:
    return np.array([*(loss.at(one).loss * INCH for one in STRIPLINE_LOSS), loss.at(4e9).permittivity])


def striplines() -> Rows:
    """Two striplines that a network analyzer measured, and the same data as DUTs on good mock benches."""
    if not FIELD.is_dir():
        yield "Loss of measured striplines", "not run: no field data", "", True
        return
    expected = np.array([*STRIPLINE_LOSS.values(), STRIPLINE_PERMITTIVITY])
    figures = np.array([stripline_figures(loss) for loss in on_all_cores(stripline_loss, [None, *range(8)])])
    off = np.abs(figures / expected - 1).max(axis=1)
    for label, row in (("from their files", 0), ("the worst of 8 mock benches", 1 + off[1:].argmax())):
        result = "{:.3f}, {:.3f} and {:.3f} dB/in; permittivity {:.2f}".format(*figures[row])
        figure = f"Measured striplines at 4, 8 and 16 GHz, {label}"
        yield figure, f"{result} ({off[row]:.1%} off)", "2%", off[row] <= 0.02


@dataclass(frozen=True)
class Fixture:
    """A connector, a launch and a lossy trace or pair, from the instrument toward the DUT."""

    launch: mocks.Device
    trace: mocks.Line | mocks.CoupledLines

    @classmethod
    def random(cls, seed: int, pair: bool = False) -> "Fixture":
        uniform = np.random.default_rng([seed, 20]).uniform
        capacitor, inductor = (
            mocks.Shunt(capacitance=uniform(20e-15, 100e-15)),
            mocks.Series(inductance=uniform(50e-12, 250e-12)),
        )
        impedance, delay = uniform(45, 55), uniform(200e-12, 500e-12)
        losses = {
            "resistance": uniform(0, 0.5),
            "skin": uniform(0.5, 2.5),
            "loss_tangent": uniform(0.002, 0.015),
        }
        trace = mocks.Line(impedance, delay, **losses)
        if pair:
            common, slower = impedance / 2 * uniform(1.05, 1.3), delay * uniform(1, 1.04)
            trace = mocks.CoupledLines(2 * impedance, common, delay, common_delay=slower, **losses)
        return cls(capacitor if seed % 2 else inductor, trace)

    def around(self, *dut: mocks.Device) -> mocks.Chain:
        """With no DUT, it is the 2x-thru."""
        half = mocks.Line(50.0, 40e-12), self.launch, self.trace
        return mocks.Chain((*half, *dut, *half[::-1]))


def _loss_covered(seed: int, real: bool) -> float:
    """Two seeded lines. The truth is the attenuation of the trace alone, from cosh(gamma l) = A."""
    bench = Calibrated((mocks.real_bench if real else mocks.random_bench)(seed), seed, real, interval=4e-12)
    fixture = Fixture.random(seed)
    lines = fixture.around(), fixture.around(fixture.trace, fixture.trace)
    length = 2 * fixture.trace.delay * 1.6e8
    loss = loss_per_length(*map(bench.measure, lines), length)
    (s11, _), (s21, _) = fixture.trace.s_parameters(loss.frequency).transpose(1, 2, 0)
    exact = 2 * 8.686 * np.abs(np.arccosh((1 - s11**2 + s21**2) / (2 * s21)).real) / length
    return float(np.mean(np.abs(loss.loss - exact) <= loss.loss_uncertainty))


def loss_coverage() -> Rows:
    """Seeded lines. Benches with real faults are told their kit's tolerances and a 4 ps time base."""
    for real, benches in ((False, "good benches"), (True, "benches with real faults and no sines")):
        shares = on_all_cores(partial(_loss_covered, real=real), range(20, 40))
        yield coverage_row(f"True loss per length inside its 95 % band, 20 {benches}", shares, most=1)


@dataclass(frozen=True)
class Outcome:
    """The largest error up to the bandwidth that is `left`, and up to where the result says that it is
    `within` 0.02; and the share of points that lie inside their circles.

    At DC the error is mostly that of a lossy DUT's tail, which outlasts the record; `above_dc` leaves it out.
    """

    left: float
    worst: float
    within: float
    worst_within: float
    covered: float
    above_dc: float

    @classmethod
    def of(cls, result: Measurement, exact: np.ndarray, where: object = ...) -> "Outcome":
        error, radius = np.abs(result.s - exact)[:, where], result.uncertainty[:, where]
        within = result.bandwidth_within(GOOD)
        good = error[result.frequency <= within]
        covered = float(np.mean(error <= radius))
        return cls(result.frequency[-1], error.max(), within, good.max(), covered, error[1:].max())


def _bench(seed: int, ports: int, noise: bool, points: int = 4096) -> Calibrated:
    bench = mocks.random_bench(seed, ports, range(1, 1 + ports) if ports == 4 else (1,))
    return Calibrated(bench if noise else bench.noiseless(), seed, interval=4e-12, points=points)


def through_thru2x(seed: int, ports: int, noise: bool, unlike: bool = False, points: int = 4096) -> Outcome:
    """Without `noise`, the 2x-thru is a network analyzer's file from 10 MHz to 20 GHz.

    The DUT's fixture may be `unlike` it, with a narrower trace: 6 % more impedance and resistance. Its
    length is the 2x-thru's, and the tolerance says so.
    """
    bench, fixture = _bench(seed, ports, noise, points), Fixture.random(seed, ports == 4)
    dut, pairs = (mocks.random_pair(seed), PAIRS) if ports == 4 else (mocks.random_device(seed), ())
    sweep = 10e6 * np.arange(1, 2001)
    thru = (
        bench.measure(fixture.around()) if noise else Tabulated(sweep, fixture.around().s_parameters(sweep))
    )
    if unlike:
        higher = {name: 1.06 * getattr(fixture.trace, name) for name in ("impedance", "resistance", "skin")}
        fixture = replace(fixture, trace=replace(fixture.trace, **higher))
    result = bench.measure(fixture.around(dut), thru2x=thru, thru2x_tolerance=0, pairs=pairs, active=True)
    return Outcome.of(result, dut.s_parameters(result.frequency))


def of_another_length(seed: int) -> Outcome:
    """With no tolerance given. Each half's length is drawn so that the default is its 95 % bound."""
    bench, fixture, dut = _bench(seed, 2, True), Fixture.random(seed), mocks.random_device(seed)
    longer = np.random.default_rng([seed, 22]).normal(0, TYPICAL_TOLERANCE / 1.96)
    own = replace(fixture, trace=replace(fixture.trace, delay=fixture.trace.delay + longer))
    result = bench.measure(own.around(dut), thru2x=bench.measure(fixture.around()), active=True)
    return Outcome.of(result, dut.s_parameters(result.frequency))


def ieee_370(seed: int, folder: Path = FIELD) -> Outcome:
    """scikit-rf's example: a mock bench measures the DUT in its fixtures. No tolerance is given."""
    whole, thru, dut = (
        read_touchstone(folder / "fixtures" / f"se_{name}.s2p") for name in ("fdf", "2xthru", "dut")
    )
    result = _bench(seed, 2, True).measure(mocks.Tabulated(whole.frequency, whole.s), thru2x=thru)
    return Outcome.of(result, dut.at(result.frequency))


def through_gate(seed: int, noise: bool) -> Outcome:
    """A DUT between launches and 50 ohm air lines, whose delay is taken from their thru. Reflections only."""
    uniform = np.random.default_rng([seed, 21]).uniform
    bench, fixture = (
        _bench(seed, 2, noise, 8192),
        replace(Fixture.random(seed), trace=mocks.Line(50.0, 600e-12)),
    )
    via, neck = (
        mocks.Shunt(capacitance=uniform(30e-15, 120e-15)),
        mocks.Line(uniform(42, 60), uniform(20e-12, 80e-12)),
    )
    dut, delay = mocks.Chain((via, neck)), bench.measure(fixture.around()).delay() / 2
    fmax = None if noise else 20e9  # without noise, the band has hardly an end
    result = bench.measure(
        fixture.around(dut), port_delays=(delay, delay), gate=(-400e-12, 700e-12), fmax=fmax
    )
    return Outcome.of(result, dut.s_parameters(result.frequency), np.eye(2, dtype=bool))


def droop() -> tuple[float, float]:
    """The middle one of three echoes, from a 20 GHz sweep: our largest error, and scikit-rf's."""
    import skrf

    frequency = np.linspace(0, 20e9, 1001)
    echoes = [
        size * np.exp(-2j * np.pi * frequency * time)
        for size, time in ((0.2, 0.3e-9), (0.3, 1e-9), (-0.4, 1.6e-9))
    ]
    ours = gated(frequency, np.array([sum(echoes)]), (0.8e-9, 1.2e-9))[0][0]
    network = skrf.Network(frequency=skrf.Frequency.from_f(frequency, "Hz"), s=sum(echoes))
    theirs = skrf.time.time_gate(network, start=0.8, stop=1.2, t_unit="ns").s[:, 0, 0]
    top = (frequency >= 0.9 * KEPT_BAND * 20e9) & (frequency <= KEPT_BAND * 20e9)
    return np.abs(ours - echoes[1])[top].max(), np.abs(theirs - echoes[1])[top].max()


def gigahertz(tops: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{top / 1e9:.1f}" for top in (min(tops), max(tops)))) + " GHz"


def _rows(label: str, job: partial, count: int) -> Rows:
    exact, noisy = (on_all_cores(partial(job, noise=noise), range(count)) for noise in (False, True))
    worst, left = max(one.worst for one in exact), gigahertz([one.left for one in exact])
    figure = f"{label}, {count} fixtures without noise: worst error"
    above_dc = max(one.above_dc for one in exact)
    yield (
        figure,
        f"{worst:.3f} in all of the {left} left ({above_dc:.3f} without DC)",
        f"{GOOD}",
        worst <= GOOD,
    )
    worst, within = max(one.worst_within for one in noisy), gigahertz([one.within for one in noisy])
    beyond = (
        f"{max(one.worst for one in noisy):.2f} in all of the {gigahertz([one.left for one in noisy])} left"
    )
    result = f"{worst:.3f} up to the {within} stated for {GOOD}; {beyond}"
    yield "The same with the noise of 64 averages", result, f"{GOOD}", worst <= GOOD
    yield coverage_row("There, truth inside the 95 % circle", (one.covered for one in noisy), most=1)


def thru2x() -> Rows:
    """Seeded fixtures (a launch, and a lossy trace of 45 to 55 ohm and 200 to 500 ps) round seeded DUTs.

    The benches are good ones with exact kits and time bases, sampled every 4 ps. Each fixture has exactly the
    length of its 2x-thru, and the tolerance is given as zero. Errors above 0.02 without noise are at DC
    alone: there a lossy DUT's tail outlasts a 16 ns record, and the circle holds that.
    """
    yield from _rows(
        "2x-thru of the fixture's own length, 16 ns records", partial(through_thru2x, ports=2), 21
    )
    longer = on_all_cores(partial(through_thru2x, ports=2, noise=False, points=8192), range(21))
    worst = max(one.worst for one in longer)
    yield (
        "The same fixtures without noise, 33 ns records: worst error",
        f"{worst:.3f}",
        f"{GOOD}",
        worst <= GOOD,
    )
    yield from _rows(
        "2x-thru 6 % off the fixture's impedance, 16 ns", partial(through_thru2x, ports=2, unlike=True), 14
    )
    yield from _rows("2x-thru of a pair, 16 ns", partial(through_thru2x, ports=4), 6)


def fixture_length() -> Rows:
    """No tolerance is given, so the default of 1 ps applies. Records are 16 ns long, with 64 averages.

    The seeded fixtures' lengths are drawn so that this default is their 95 % bound; one that falls beyond it
    lies outside its circles at most frequencies. The worst error is at DC, from a lossy DUT's tail. In
    scikit-rf's IEEE 370 example the halves are 0.75 ps off, which was known when the default was chosen.
    """
    outcomes = on_all_cores(of_another_length, range(100, 130))
    worst, within = max(one.worst_within for one in outcomes), gigahertz([one.within for one in outcomes])
    figure = "2x-thru 0.5 ps rms off the fixture's length, default tolerance, 30 fixtures: worst error"
    yield figure, f"{worst:.3f} up to the {within} stated for {GOOD}", f"{GOOD}", worst <= GOOD
    yield coverage_row("There, truth inside the 95 % circle", (one.covered for one in outcomes), most=1)
    figure = "IEEE 370 example, default tolerance, 8 mock benches: truth inside the 95 % circle"
    if FIELD.is_dir():
        yield coverage_row(figure, (one.covered for one in on_all_cores(ieee_370, range(100, 108))), 0.85, 1)
    else:
        yield figure, "not run: no field data", "", True


def gate() -> Rows:
    """Seeded vias between launches and lossless 600 ps lines, on good benches with 33 ns records."""
    yield from _rows("Gate", partial(through_gate), 10)
    ours, theirs = droop()
    result = f"{ours:.5f} (scikit-rf's `time_gate` {theirs:.3f})"
    yield (
        "Gate, error of an echo of 0.3 in the top tenth of the band that is left",
        result,
        "0.002",
        ours <= 0.002,
    )


SECTIONS = (striplines, loss_coverage, thru2x, fixture_length, gate)
