"""A passive SPICE model of a measured DUT."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.design.dut import LEAST_POINTS, Dut, Progress, require_uncertainty, rounded_down
from ttrecs_daq.design.order import FitData, Refusal, best_model, echo_time, fmax_flag, require_short, rms
from ttrecs_daq.design.rational import Rational
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.measured import Source
from ttrecs_daq.units import hertz, listed

_FILE_UNCERTAINTY = 0.01  # assumed: a good coaxial calibration of a network analyzer
_LEAST_UNCERTAINTY = 0.002  # a closer fit costs poles, and no simulation gains by it
_NARROWER_BANDS = 3  # are tried, so that the one that a refusal offers is known to work


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpiceModel:
    """A passive rational model of a DUT, as `spice_model` returns it and `write_spice` writes it.

    Attributes
    ----------
    name : str
        The DUT's name.
    frequency : ndarray, shape (frequencies,)
        The points that were fitted, in hertz. The model holds up to the last of them.
    data : ndarray, shape (frequencies, ports, ports)
        The S-parameters that were fitted.
    uncertainty : ndarray, shape (frequencies, ports, ports)
        Their 95 % radius, by which the fit was weighted and judged.
    warnings : tuple of str
        All that limits the trust in the model, the measurement's own warnings included.
    simulated : str
        A notice if a mock scope made the data, and else empty.
    bench_ports : tuple of int
        The bench's ports on which the model's pins lay, if it was made from a measurement.
    left_out : tuple of str
        The sources of error that a measurement's uncertainty does not include.
    """

    name: str
    frequency: Real
    data: Complex
    uncertainty: Real
    rational: Rational
    warnings: tuple[str, ...] = ()
    simulated: str = ""
    bench_ports: tuple[int, ...] = ()
    left_out: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<SpiceModel of {self.name!r}: {self.order} poles, up to {hertz(self.bandwidth)}>"

    @property
    def bandwidth(self) -> float:
        """The highest frequency (Hz) that was fitted. Above it the model is passive, but not the DUT."""
        return float(self.frequency[-1])

    @property
    def order(self) -> int:
        """The number of poles, which all S-parameters share."""
        return len(self.rational.residues)

    @property
    def rms_error(self) -> float:
        """The rms of |model - data| over all S-parameters and frequencies."""
        return rms(self.miss)

    @cached_property
    def miss(self) -> Real:
        """|model - data|, with the shape of `data`."""
        return np.abs(self.at(self.frequency) - self.data)

    def at(self, frequency: Real) -> Complex:
        """Return the model's S-parameters at 50 ohm, with shape (frequencies, ports, ports), at any Hz."""
        return self.rational.at(np.atleast_1d(np.asarray(frequency, float)) / self.bandwidth)


def spice_model(
    result: Source,
    *,
    fmax: float | None = None,
    uncertainty: float | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SpiceModel:
    """Fit a passive model for transient simulation to a DUT's S-parameters, and choose its order.

    Parameters
    ----------
    result : Measurement or path
        A passive, reciprocal DUT of one to four ports: a measurement, a `.ttmeas` or a Touchstone file.
    fmax : float, optional
        Where the model's band ends, in hertz. By default it ends where the usable data do, or with a
        warning in a measurement's upper half, if only that part cannot be fitted.
    uncertainty : float, optional
        The least 95 % radius that the S-parameters are taken to have. A Touchstone file states none, and
        gets 0.01. A measurement has its own.
    force : bool
        Use data that the measurement's diagnostics have spoilt. The model then carries a warning.
    progress : callable, optional
        Is called with a line of text at each step of the search.

    Returns
    -------
    SpiceModel
        It has passed the algebraic test of passivity. Give it to `write_spice`.

    Raises
    ------
    InputError
        If the DUT is too long, has gain or is not reciprocal, or if no passive model comes within three
        times the data's uncertainty. The message names a band that would do, if there is one.

    Examples
    --------
    >>> write_spice(spice_model("board.ttmeas"), "board.cir")
    """
    require_uncertainty(uncertainty)
    dut = Dut.read(result)
    data, warnings = _data(dut, fmax, uncertainty, force)
    progress, table = progress or (lambda _: None), data.table
    span = echo_time(table)
    require_short(table, span)
    rational = best_model(data, span, progress)
    if isinstance(rational, Refusal):
        reason = rational.reason
        top, narrower = _narrower(data, rational, span, progress)
        # A measurement's band ends where noise takes over, so the top of it was never the user's wish.
        if not (narrower and dut.measurement and not fmax and top >= table.frequency[-1] / 2):
            raise InputError(f"{reason} {_advice(dut, data, top)}")
        warnings.append(f"{reason} So the model's band ends at {hertz(top)}.")
        data, rational = data.up_to(top), narrower
        table = data.table
    if table.frequency[0] > table.frequency[-1] / 20 or table.frequency[0] * span > 0.5:
        warnings.append(
            f"{dut.name} starts at {hertz(table.frequency[0])}. Below that the model is passive but a guess, "
            "and so are the levels at which its step responses settle. Start the sweep lower."
        )
    for message in warnings:
        warn(message)
    return SpiceModel(
        name=dut.name,
        frequency=table.frequency,
        data=table.s,
        uncertainty=data.radius,
        rational=rational,
        warnings=tuple(warnings),
        simulated=dut.simulated,
        bench_ports=dut.measurement.port_numbers if dut.measurement else (),
        left_out=dut.measurement.left_out if dut.measurement else (),
    )


def _data(dut: Dut, fmax: float | None, uncertainty: float | None, force: bool) -> tuple[FitData, list[str]]:
    table, measurement = dut.table, dut.measurement
    if fmax is not None and not 0 < fmax < math.inf:
        raise InputError(f"The highest frequency must be above zero, not {fmax:g}.")
    if measurement and measurement.wiring.is_partial:
        raise InputError(
            f"{dut.name} was captured forward only, and a model needs all of its S-parameters. Capture it "
            "reversed too, or say that it is symmetric or a one-port."
        )
    if measurement:
        own = measurement.uncertainty[: len(table.frequency)]
        radius = np.maximum(own, uncertainty or _LEAST_UNCERTAINTY)
    else:
        radius = np.full(table.s.shape, uncertainty or _FILE_UNCERTAINTY)
    data = FitData(table, radius).up_to(fmax or math.inf)
    dut = replace(dut, table=data.table)
    dut.require_sweep(f"a model up to {hertz(fmax)}" if fmax else "a model")
    end = data.table.frequency[-1]
    needed = end if fmax else max(end / 4, table.frequency[LEAST_POINTS - 1])
    parameters = measurement.parameters if measurement else ()
    top, warnings = dut.trusted_band(parameters, needed, "a model", force)
    if fmax and fmax > 1.01 * table.frequency[-1]:
        warnings.append(f"The usable data of {dut.name} end at {hertz(end)}, and so does the model's band.")
    return data.up_to(top), warnings


def _narrower(
    data: FitData, refusal: Refusal, span: float, progress: Progress
) -> tuple[float, Rational | None]:
    """The top (Hz) of a narrower band that gives a model, and that model; or zero and None."""
    for _ in range(_NARROWER_BANDS):
        if refusal.frequency <= 0:
            break
        top = rounded_down(0.95 * refusal.frequency)
        data = data.up_to(top)
        if len(data.table.frequency) < LEAST_POINTS:
            break
        outcome = best_model(data, span, progress)
        if isinstance(outcome, Rational):
            return top, outcome
        refusal = outcome
    return 0.0, None


def _advice(dut: Dut, data: FitData, top: float) -> str:
    band = f"A band up to {hertz(top)} would do: give {fmax_flag(top)}." if top else "No narrower band helps."
    if not dut.measurement:
        return (
            f"{band} The file is taken to be good to {data.radius.max():g}: if it is not, give --uncertainty."
        )
    if top and (left_out := dut.measurement.left_out):
        return f"{band} The uncertainty omits {listed(left_out)}. {dut.measurement.advice}"
    return band
