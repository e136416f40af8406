"""How near the truth the results lie with one source, on a bench whose only faults are noise and drift."""

import numpy as np

import peers
import ttrecs_mocks as mocks
from cases import NOISY_DEVICES, TOP, Case, mock_case, random_case, reference_case, reference_table, rms
from rows import Rows, against_the_peer, coverage_row, on_all_cores
from ttrecs_daq import Step


def _case(name: str | int) -> Case:
    return reference_case(name) if isinstance(name, str) else random_case(name)


def _errors(name: str | int) -> tuple[float, float]:
    case = _case(name)
    return case.score(case.measure()).error, peers.least_error(case)


def noisy() -> Rows:
    errors = on_all_cores(_errors, NOISY_DEVICES)
    for case, (ours, theirs) in zip(map(reference_case, NOISY_DEVICES), errors, strict=True):
        textbook = rms(case.error(*peers.scikit_rf(case)))
        result = f"{ours:.5f} (SignalIntegrity {theirs:.4f}, scikit-rf {textbook:.3f})"
        yield f"Error, `{case.name}`", result, "", True
    yield against_the_peer("these five", errors, 0.5, 0.7)
    yield against_the_peer("20 mock benches", on_all_cores(_errors, range(20)), 0.5, 0.7)


def clean() -> Rows:
    case = reference_case("paper/dut")
    measurement = case.measure()
    for top, limit in ((20e9, 1e-4), (50e9, 1e-3)):
        error = case.error(measurement.frequency, measurement.s, top).max()
        yield (
            f"`paper`, largest error in S to {top / 1e9:.0f} GHz",
            f"{error:.0e}",
            f"{limit:.0e}",
            error <= limit,
        )
    for rise_time, limit in ((5, 3e-3), (30, 1e-3), (100, 1e-3), (300, 1e-3)):
        time, *exact = reference_table(f"paper/exact/dut_{rise_time}ps.csv").T
        waves = measurement.waveforms(Step(rise_time * 1e-12))
        error = np.abs(
            [np.interp(time, waves.time, wave) for wave in waves.v.values()] - np.array(exact)
        ).max()
        yield (
            f"`paper`, largest error in the {rise_time} ps pictures",
            f"{error:.0e}",
            f"{limit:.0e}",
            error <= limit,
        )


def weak_signals() -> Rows:
    """The mock's default bench has the 200 mV, 38 ps step and 90 uV of noise."""
    floors, misreadings = [], []
    for seed in range(20):
        loads, pad = (
            mock_case(mocks.Bench(), dut, seed).measure() for dut in (mocks.Load(), mocks.Attenuator(50))
        )
        floors.append(-20 * np.log10(rms(loads.s[loads.frequency <= TOP, 1, 0])))
        misreadings.append(np.abs(pad.insertion_loss()[pad.frequency <= 6e9] - 50).max())
    result = f"{np.median(floors):.0f} dB, worst {min(floors):.0f} dB"
    yield "Dynamic range to 12 GHz, 20 seeds", result, "65 dB", min(floors) >= 65
    result = f"{np.median(misreadings):.2f} dB, worst {max(misreadings):.2f} dB"
    yield "Misreading of a 50 dB pad to 6 GHz, 20 seeds", result, "1 dB", max(misreadings) <= 1

    case = reference_case("lossy/notch")
    measurement = case.measure()
    band = measurement.frequency[measurement.frequency <= TOP]
    off = abs(
        measurement.insertion_loss()[: len(band)].max()
        + 20 * np.log10(np.abs(case.exact(band)[:, 1, 0]).min())
    )
    yield "Error in the depth of `lossy/notch`", f"{off:.2f} dB", "0.2 dB", off <= 0.2


def _covered(name: str | int) -> float:
    case = _case(name)
    return case.score(case.measure()).covered


def coverage() -> Rows:
    yield coverage_row("Truth inside the 95 % circle, 200 mock benches", on_all_cores(_covered, range(200)))
    shares = [_covered(name) for name in NOISY_DEVICES]
    yield (
        "The same, the five DUTs",
        ", ".join(f"{share:.0%}" for share in shares),
        "80%",
        min(shares) >= 0.8,
    )


def peeling() -> Rows:
    profile = reference_case("bench/stepped").measure().impedance()
    ohms = np.interp(2e-12 * np.array([40, 125, 207.5, 300, 385]), profile.time, profile.peeled)
    met = np.allclose(ohms, [50, 32, 70, 41, 50], rtol=0.01)
    yield "Peeled impedance of 50/32/70/41/50 ohm", "/".join(f"{ohm:.2f}" for ohm in ohms), "1%", met


SECTIONS = (noisy, clean, weak_signals, coverage, peeling)
