"""The figures that sum up a calibration, in ASCII. The terminal and the pages share them."""

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.models.two_port import TwoPortTerms
from ttrecs_daq.correction.views.conversions import decibels
from ttrecs_daq.report.cables import cable_lines
from ttrecs_daq.report.summary import Lines, Rows, drift_text, load_lines, port_count, up_to
from ttrecs_daq.units import format_difference, format_quantity, format_reading, listed


def model_name(calibration: Calibration) -> str:
    full = "SOL" if calibration.ports == 1 else "SOL and unknown thru" if calibration.unknown_thru else "SOLT"
    return f"{port_count(calibration)} {full if calibration.model == 'solt' else 'quick (no match terms)'}"


def calibration_summary(calibration: Calibration) -> Rows:
    return list(_calibration_lines(calibration))


def _calibration_lines(calibration: Calibration) -> Lines:
    if calibration.sources != (1,):
        yield "Steps", f"on port{'s' * (len(calibration.sources) > 1)} {listed(calibration.sources)}"
    yield "Usable bandwidth", format_quantity(calibration.bandwidth, "Hz", 3)
    yield "Fastest rise time", format_quantity(calibration.fastest_rise_time, "s", 3)
    yield "Dynamic range", f"{calibration.dynamic_range:z.0f} dB {up_to(calibration)}"
    yield "Drift", drift_text(list(calibration.drift.values()))
    yield from cable_lines(calibration)
    yield from load_lines(calibration, calibration.sources)
    if calibration.model == "solt":
        yield from _matches(calibration)
    if timebase := calibration.timebase:
        jumps = {0: "no jumps", 1: "1 jump"}.get(len(timebase.jumps), f"{len(timebase.jumps)} jumps")
        curve = f"{format_difference(timebase.peak_to_peak, 's')} peak to peak with {jumps}"
        yield "Time base", f"{curve}, removed, assuming that the TDR records have the sines' curve"
        if timebase.unapplied_scale is not None:
            scale = f"{timebase.unapplied_scale * 1e6:+z.0f} ppm by the sines"
            yield "Time scale", f"{scale}; not known to hold for the TDR records, so left in the uncertainty"
    elif calibration.timebase_error:
        stated = format_difference(calibration.timebase_error, "s")
        yield "Time base", f"not measured; the uncertainty allows for {stated} peak to peak"
    for name, thru in calibration.thru_found.items():
        yield f"{standard_label(name)} found", _thru(thru, calibration)
    if calibration.left_out:
        yield "Uncertainty omits", listed(calibration.left_out)


def standard_label(name: str) -> str:
    """`Short on port 3` for `short_p3`, and `Thru 1-3` for `thru_p1_p3`."""
    placement = Placement.of(name)
    standard, ports = placement.standard.replace("_", " ").capitalize(), placement.ports
    if name != placement.name or not ports:
        return standard
    return f"{standard} {ports[0]}-{ports[1]}" if ports[1:] else f"{standard} on port {ports[0]}"


def _matches(calibration: Calibration) -> Lines:
    matches: dict[str, dict[int, Complex]] = {"Source match": {}, "Load match": {}}
    for firing in calibration.sources:
        matches["Source match"][firing] = calibration.terms_of(firing).source_match
        for port in set(calibration.port_numbers) - {firing}:
            if isinstance(terms := calibration.terms_of(firing, port), TwoPortTerms):
                matches["Load match"].setdefault(port, terms.load_match)
    lower = calibration.frequency <= calibration.bandwidth / 2
    for label, by_port in matches.items():
        worst = {port: -decibels(np.abs(by_port[port][lower])).max() for port in sorted(by_port)}
        if worst:
            ports = f" (ports {', '.join(map(str, worst))})" if len(worst) > 1 else ""
            levels = ", ".join(f"{level:z.1f}" for level in worst.values())
            yield label, f"{levels} dB at worst {up_to(calibration)}{ports}"


def _thru(thru: Tabulated, calibration: Calibration) -> str:
    lower = thru.frequency <= calibration.bandwidth / 2
    loss = -decibels(np.abs(thru.s[lower]))
    delay = Tabulated(thru.frequency[lower], thru.s[lower]).delay
    return (
        f"{format_reading(delay, 's')}; at worst {format_reading(loss[:, 1, 0].max(), 'dB')} loss and "
        f"{min(loss[:, 0, 0].min(), loss[:, 1, 1].min()):z.1f} dB return loss {up_to(calibration)}"
    )
