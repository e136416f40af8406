"""The same job done by scikit-rf and by SignalIntegrity, through their public interfaces."""

import numpy as np

from cases import TOP, Case, rms
from ttrecs_daq import Capture
from ttrecs_daq.correction.models.placement import Placement

GATES = (100e-12, 200e-12, 400e-12)
"""How far SignalIntegrity's window round the incident edge reaches. Each case gets the best of these."""


def scikit_rf(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The textbook method: first difference, FFT, `TwoPortOnePath`."""
    import skrf
    from skrf.calibration import TwoPortOnePath

    length = 2 * case.forward.points
    frequency = np.fft.rfftfreq(length, case.forward.interval)
    axis = skrf.Frequency.from_f(frequency, unit="Hz")

    def raw(capture: Capture) -> skrf.Network:
        s = np.zeros((len(frequency), 2, 2), complex)
        s[:, :, 0] = np.fft.rfft(np.diff([capture.tdr, capture.tdt]), length).T
        return skrf.Network(frequency=axis, s=s)

    ideals = [standard.at(frequency) * np.eye(2) for standard in case.kit.reflects.values()]
    calibration = TwoPortOnePath(
        measured=[raw(case.standards[name]) for name in (*case.kit.reflects, "thru")],
        ideals=[skrf.Network(frequency=axis, s=s) for s in (*ideals, case.kit.thru.at(frequency))],
        n_thrus=1,
        isolation=raw(case.standards["load"]),
    )
    return frequency, calibration.apply_cal((raw(case.forward), raw(case.reverse))).s


def signal_integrity(case: Case, gate: float, top: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """Its TDR converter with wavelet denoising, then its calibration of the frequencies up to `top`.

    With one source, port 2 is given the captures of port 1, since the DUT was reversed.
    """
    import SignalIntegrity.Lib as si

    converter = si.m.tdr.TDRWaveformToSParameterConverter(
        WindowForwardHalfWidthTime=gate,
        WindowReverseHalfWidthTime=gate,
        WindowRaisedCosineDuration=gate / 2,
        Denoise=True,
    )
    # It takes the highest peak of the derivative for the incident edge, so the step has to rise.
    load = next(capture.tdr for name, capture in case.standards.items() if name.startswith("load"))
    sign = np.sign(load[-1] - load[0])
    grids = []

    def raw(capture: Capture) -> dict[tuple[int, int], list[complex]]:
        axis, spectra = si.td.wf.TimeDescriptor(0.0, capture.points, 1 / capture.interval), {}
        for firing in capture.sources:
            records = {route: volts for route, volts in capture.records.items() if route[1] == firing}
            waves = [si.td.wf.Waveform(axis, (sign * volts).tolist()) for volts in records.values()]
            converted = converter.Convert(waves, list(records).index((firing, firing)))
            grids.append([point for point in converted[0].Frequencies() if point <= top])
            spectra |= {
                route: whole[: len(grids[0])] for route, whole in zip(records, converted, strict=True)
            }
        return spectra

    measured = [(Placement.of(name), raw(capture)) for name, capture in case.standards.items()]
    dut = raw(case.forward)
    if case.reverse:
        dut |= _mirrored(raw(case.reverse))
        measured += [
            (Placement(on.standard, (2, 1)[: len(on.ports)]), _mirrored(spectra)) for on, spectra in measured
        ]
    bins, frequency, steps = grids[0], np.array(grids[0]), []
    for on, spectra in measured:
        if on.standard in case.kit.standards:
            known = si.sp.SParameters(bins, case.kit.standards[on.standard].at(frequency).tolist())
        for (i, j), spectrum in spectra.items():
            if i == j and on.standard in case.kit.reflects:
                steps.append(si.m.cal.ReflectCalibrationMeasurement(spectrum, known, j - 1))
            elif i != j and on.standard == "thru":
                steps.append(
                    si.m.cal.ThruCalibrationMeasurement(spectra[j, j], spectrum, known, j - 1, i - 1)
                )
            elif i != j and on.standard in ("load", "isolation"):
                steps.append(si.m.cal.XtalkCalibrationMeasurement(spectrum, j - 1, i - 1))
    ports = case.forward.ports
    matrices = np.array([[dut[i, j] for j in ports] for i in ports]).transpose(2, 0, 1).tolist()
    calibration = si.m.cal.Calibration(len(ports), bins, steps)
    return frequency, np.array(list(calibration.DutCalculation(si.sp.SParameters(bins, matrices))))


def _mirrored(spectra: dict[tuple[int, int], list[complex]]) -> dict[tuple[int, int], list[complex]]:
    return {(3 - i, 3 - j): spectrum for (i, j), spectrum in spectra.items()}


def least_error(case: Case) -> float:
    """SignalIntegrity's rms error, with the gate that suits it best."""
    return min(rms(case.error(*signal_integrity(case, gate, TOP))) for gate in GATES)
