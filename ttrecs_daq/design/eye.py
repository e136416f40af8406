"""The eye at the far end of a measured channel, with the uncertainty of its height and width."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.models.measured import Pairs
from ttrecs_daq.design.channel import Channel
from ttrecs_daq.design.dut import Dut, require_uncertainty, rounded_down
from ttrecs_daq.design.equalizers import Auto, chosen_equalizers
from ttrecs_daq.design.link import Link
from ttrecs_daq.design.openings import OFFSETS, PATTERNS, Contour, pattern_levels
from ttrecs_daq.design.pulse import FASTEST_EDGE, PHASES, PulseGrid, continued
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.measured import Source
from ttrecs_daq.units import format_quantity, hertz, listed

_LEVELS = {"NRZ": 2, "PAM4": 4}
_USUAL_PATTERNS = {"NRZ": "PRBS7", "PAM4": "PRBS13"}
_LOWEST_RATE = 1e3
_HIGHEST_START = 0.1  # of the symbol rate; a run of five equal symbols has its fundamental there
_NOTHING = 1e-5  # of the swing


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Eye:
    """An eye diagram, as `eye_diagram` returns it. Heights are fractions of the transmitter's swing.

    Attributes
    ----------
    height, width : float
        The pattern's opening at the best moment, and for how long (s) it is open at the threshold. A closed
        eye has a negative height and no width. Of PAM4's three eyes, the smallest counts.
    worst_case_height : float
        The height that no pattern can undercut, by peak distortion.
    height_uncertainty, width_uncertainty, worst_case_uncertainty : float
        Their 95 % bounds. `left_out` names the sources of error that these do not include.
    time, pulse : ndarray, shape (samples,)
        The response to one symbol after the FFE and the CTLE. `pulse_band` is its 95 % bound, and
        `sampled_at` the time (s) of the main cursor.
    offsets : ndarray, shape (offsets,)
        The time (s) from the main cursor: one unit interval to each side.
    traces : ndarray, shape (traces, offsets)
        The pieces of the waveform that make the picture, those that bound the eye among them.
    ffe : tuple of float
        The transmitter's taps, whose sizes add up to 1.
    ctle : float or None
        By how many dB the CTLE lowers DC.
    dfe : tuple of float
        The DFE's taps, which are the postcursors that it cancels.
    parameter : str
        The path, like ``"21"`` or ``"dd21"``. It is `inverted` if it turns the signal over.
    bandwidth : float
        Up to where (Hz) the data were used.
    """

    name: str
    parameter: str
    pairs: Pairs
    inverted: bool
    bandwidth: float
    rate: float
    rise_time: float
    modulation: str
    pattern: str
    ffe: tuple[float, ...]
    ctle: float | None
    dfe: tuple[float, ...]
    height: float
    height_uncertainty: float
    width: float
    width_uncertainty: float
    worst_case_height: float
    worst_case_uncertainty: float
    time: Real
    pulse: Real
    pulse_band: Real
    sampled_at: float
    offsets: Real
    traces: Real
    contour: Contour
    left_out: tuple[str, ...]
    warnings: tuple[str, ...]
    simulated: str

    def __repr__(self) -> str:
        return f"<Eye of {self.name!r} at {baud(self.rate)}: {self.height:.3f} high>"


def eye_diagram(
    result: Source,
    rate: float,
    *,
    rise_time: float | None = None,
    modulation: str = "NRZ",
    pattern: str | None = None,
    ffe: Sequence[float] | str | None = None,
    ctle: float | Auto | None = None,
    dfe: int | Auto = 0,
    parameter: str | int | None = None,
    pairs: Pairs = (),
    uncertainty: float | None = None,
    force: bool = False,
) -> Eye:
    """Work out the eye that a channel gives between matched ends, without jitter, noise or crosstalk.

    Parameters
    ----------
    result : Measurement or path
        The channel: a measurement, a `.ttmeas` or a Touchstone file.
    rate : float
        The symbol rate in baud. The usable bandwidth must be at least as high.
    rise_time : float, optional
        That of the transmitter's Gaussian edge, 10 to 90 %, in seconds. By default half a unit interval.
    modulation : {"NRZ", "PAM4"}
    pattern : {"PRBS7", "PRBS9", "PRBS11", "PRBS13", "PRBS15"}, optional
        By default PRBS7 for NRZ and PRBS13 for PAM4. A short pattern flatters a lossy channel.
    ffe : sequence of float or str, optional
        The transmitter's taps in order of time, which are scaled so that their sizes add up to 1. "auto"
        finds the best with a tap on each side of the main one, and "auto:1,2" with one before and two after.
    ctle : float or "auto", optional
        By how many dB the receiver's CTLE lowers DC. "auto" finds the best from 0 to 20.
    dfe : int or "auto"
        The number of taps of an ideal DFE. "auto" takes the fewest that come within 0.01 of what 20 give.
    parameter : str, optional
        The path, like "S31". By default S21, and in a four-port Sdd21.
    pairs : ((int, int), (int, int)), optional
        The near and the far end of a pair. By default those of the measurement, or else found from the data.
    uncertainty : float, optional
        A 95 % radius of the transmission, on top of a measurement's own. A Touchstone file states none.
    force : bool
        Use data that the measurement's diagnostics have spoilt. The eye then carries a warning.

    Returns
    -------
    Eye
        With `height`, `width` (s) and `worst_case_height` for a swing of 1, and the uncertainty of each.
        "Best" settings are those that open the worst case most. Give it to `write_eye`.

    Examples
    --------
    >>> eye = eye_diagram("cable.s4p", 10e9, rise_time=50e-12, dfe=5)
    >>> eye.height - eye.height_uncertainty > 0.2
    """
    modulation = _one_of("modulation", modulation, _LEVELS)
    pattern = _one_of("pattern", pattern or _USUAL_PATTERNS[modulation], PATTERNS)
    rise_time, levels = _rise_time(rate, rise_time), _LEVELS[modulation]
    require_uncertainty(uncertainty)
    channel, warnings = _usable(Channel.of(Dut.read(result), parameter, pairs), rate, force)
    channel = replace(channel, bound=np.hypot(channel.bound, (uncertainty or 0.0) / math.sqrt(2)))
    dut, transmission = channel.dut, continued(channel.transmission)

    grid = PulseGrid.of(channel.frequency[1], transmission, rate, rise_time)
    spectrum = grid.spectra(transmission)
    plain = grid.pulses(spectrum)
    if np.abs(plain).max() < _NOTHING:
        raise InputError(f"Nothing gets through S{channel.parameter} of {dut.name}. Name another path.")
    polarity = -1 if -plain.min() > plain.max() else 1
    equalizers = chosen_equalizers(grid, polarity * spectrum, levels, ffe, ctle, dfe)
    link = Link(channel, grid, equalizers, polarity, pattern_levels(pattern, levels))
    (height, width, worst), (doubts, band) = link.figures, link.uncertainties()
    for message in warnings:
        warn(message)
    own = dut.measurement.left_out if dut.measurement else () if uncertainty else ("the file's own errors",)
    return Eye(
        name=dut.name,
        parameter=str(channel.parameter),
        pairs=channel.pairs,
        inverted=polarity < 0,
        bandwidth=float(channel.frequency[-1]),
        rate=rate,
        rise_time=rise_time,
        modulation=modulation,
        pattern=pattern,
        ffe=equalizers.ffe,
        ctle=equalizers.ctle,
        dfe=tuple(map(float, link.pulse[link.sample + PHASES :: PHASES][: equalizers.dfe])),
        height=float(height),
        height_uncertainty=float(doubts[0]),
        width=float(width / rate),
        width_uncertainty=float(doubts[1] / rate),
        worst_case_height=float(worst),
        worst_case_uncertainty=float(doubts[2]),
        time=grid.time,
        pulse=link.pulse,
        pulse_band=band,
        sampled_at=float(grid.time[link.sample]),
        offsets=OFFSETS / (PHASES * rate),
        traces=link.shown_traces(),
        contour=link.contour,
        left_out=own,
        warnings=tuple(warnings),
        simulated=dut.simulated,
    )


def baud(rate: float) -> str:
    return format_quantity(rate, "Hz", 7).replace("Hz", "Bd")


def _one_of(what: str, written: str, choices: Collection[str]) -> str:
    name = str(written).upper().replace("-", "")
    if name not in choices:
        raise InputError(f"There is no {what} {written!r}. The choices are {listed(choices)}.")
    return name


def _rise_time(rate: float, given: float | None) -> float:
    if not _LOWEST_RATE <= rate < math.inf:
        raise InputError(f"The symbol rate cannot be {rate:g} Bd. Give it with its unit, like 10GBd.")
    if given is not None and not FASTEST_EDGE * (1 - 1e-9) <= given * rate <= 2:
        fastest, slowest = (format_quantity(share / rate, "s") for share in (FASTEST_EDGE, 2))
        raise InputError(
            f"At {baud(rate)} the rise time must lie between {fastest} and {slowest}, unlike "
            f"{format_quantity(given, 's')}."
        )
    return given or 0.5 / rate


def _usable(channel: Channel, rate: float, force: bool) -> tuple[Channel, list[str]]:
    dut, top = channel.dut, channel.frequency[-1]
    if rate > top * (1 + 1e-9):
        raise InputError(
            f"The usable data of {dut.name} end at {hertz(top)}, and an eye at {baud(rate)} needs them up to "
            f"{hertz(rate)}. They support {baud(rounded_down(top))} at most."
        )
    if (first := dut.table.frequency[0]) > _HIGHEST_START * rate:
        raise InputError(
            f"{dut.name} starts at {hertz(first)}, and an eye at {baud(rate)} needs data from "
            f"{hertz(_HIGHEST_START * rate)} or lower. Start the sweep lower."
        )
    top, warnings = dut.trusted_band((channel.parameter,), rate, f"an eye at {baud(rate)}", force)
    return channel.up_to(top * (1 + 1e-9)), warnings
